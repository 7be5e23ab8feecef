//! Looking at a goal or a clause's head where it lies: index keys, and a quick test for a match.
//!
//! Argument *n* has two indexes. Index 2*n* goes by the argument's top, and index 2*n* + 1 by its first few nodes.
//! One more, after all those, goes by the first few nodes of the whole head.

use std::hash::Hasher;

use rustc_hash::FxHasher;
use smallvec::SmallVec;

use crate::store::{Atom, Cell, Functor, Heap, Tag};

/// So few clauses are quicker to scan than to look up.
const FEW: usize = 8;
/// How many nodes of a term make its deep key.
const DEEP_NODES: usize = 24;
/// The arguments after these are not indexed.
const INDEXED_ARGUMENTS: usize = 32;

/// A goal on a heap, or the head of a clause in a packet.
#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    cells: &'a [Cell],
    args: &'a [Cell],
}

/// Some of a goal's first arguments, a bit for each.
#[derive(Clone, Copy)]
pub(super) struct Checks(pub u32);

/// Whether a stored clause is `Head :- Body`. A fact is stored as its head.
#[inline]
pub(crate) fn is_rule(packet: &[Cell]) -> bool {
    packet.len() > 1
        && packet[1].is(Tag::Struct)
        && packet[1 + packet[1].index()] == Functor::new(Atom::NECK, 2).header()
}

/// How many indexes a predicate can have.
pub(super) fn index_count(arity: usize) -> usize {
    2 * arity.min(INDEXED_ARGUMENTS) + 1
}

impl<'a> Head<'a> {
    #[inline]
    pub fn of_goal(heap: &'a Heap, goal: Cell) -> Head<'a> {
        Head::at(heap.cells(), goal)
    }

    #[inline(always)]
    pub fn of_clause(packet: &'a [Cell]) -> Head<'a> {
        let whole = Head { cells: &packet[1..], args: &[] };
        let args = whole.cells.first().map_or(whole.args, |&root| whole.args_of(root));
        if is_rule(packet) { Head::at(whole.cells, args[0]) } else { Head { args, ..whole } }
    }

    #[inline]
    fn at(cells: &'a [Cell], term: Cell) -> Head<'a> {
        let head = Head { cells, args: &[] };
        Head { cells, args: head.args_of(head.deref(term)) }
    }

    /// Whether the first argument is a small integer or an atom of the program's text.
    pub fn starts_with_constant(self) -> bool {
        self.args.first().is_some_and(|&arg| self.deref(arg).is_immediate())
    }

    pub(super) fn arity(self) -> usize {
        self.args.len()
    }

    #[inline]
    fn deref(self, mut cell: Cell) -> Cell {
        while cell.is(Tag::Ref) && self.cells[cell.index()] != cell {
            cell = self.cells[cell.index()];
        }
        cell
    }

    #[inline]
    fn args_of(self, term: Cell) -> &'a [Cell] {
        let index = term.index();
        match term.tag() {
            Tag::Struct => &self.cells[index + 1..=index + Functor::from_header(self.cells[index]).arity()],
            Tag::List => &self.cells[index..index + 2],
            _ => &[],
        }
    }

    fn box_of(self, term: Cell) -> &'a [Cell] {
        &self.cells[term.index()..=term.index() + self.cells[term.index()].box_words()]
    }

    /// The arguments of this goal that are worth a look in each clause that an index gives, or else in every clause.
    #[inline]
    pub(super) fn checks(self, index: Option<usize>) -> Checks {
        let bound = self.args.iter().take(INDEXED_ARGUMENTS).rev().map(|&arg| !self.deref(arg).is(Tag::Ref));
        let bound = bound.fold(0, |bits, is_bound| bits << 1 | u32::from(is_bound));
        let by_top = index.filter(|&index| index.is_multiple_of(2) && index + 1 < index_count(self.arity()));
        Checks(bound & !by_top.map_or(0, |index| 1 << (index / 2)))
    }

    /// False only if this goal cannot unify with the head of the clause, which is not fetched if there is no check.
    #[inline(always)]
    pub(super) fn may_match<'p>(self, Checks(mut bits): Checks, packet: impl FnOnce() -> &'p [Cell]) -> bool {
        if bits == 0 {
            return true;
        }
        let other = Head::of_clause(packet());
        while bits != 0 {
            let place = bits.trailing_zeros() as usize;
            let (left, right) = (self.deref(self.args[place]), other.deref(other.args[place]));
            let may_unify = match (left.tag(), right.tag()) {
                _ if left.is_immediate() && right.is_immediate() => left == right,
                (_, Tag::Ref) | (Tag::List, Tag::List) => true,
                (Tag::Struct, Tag::Struct) => self.cells[left.index()] == other.cells[right.index()],
                (Tag::Boxed, Tag::Boxed) => self.box_of(left) == other.box_of(right),
                _ => left == right,
            };
            if !may_unify {
                return false;
            }
            bits &= bits - 1;
        }
        true
    }

    /// The key in an index. Two heads that both have one unify only if their keys are equal.
    #[inline]
    pub(super) fn key(self, index: usize) -> Option<u64> {
        if index + 1 == index_count(self.arity()) {
            self.deep_key(self.args)
        } else if index.is_multiple_of(2) {
            self.top_key(self.deref(self.args[index / 2]))
        } else {
            self.deep_key(&self.args[index / 2..=index / 2])
        }
    }

    #[inline(always)]
    fn top_key(self, term: Cell) -> Option<u64> {
        Some(match term.tag() {
            Tag::Ref => return None,
            Tag::Struct => self.cells[term.index()].bits(),
            Tag::List => Functor::CONS.header().bits(),
            Tag::Boxed => {
                let mut hasher = FxHasher::default();
                self.box_of(term).iter().for_each(|word| hasher.write_u64(word.bits()));
                hasher.finish()
            }
            _ => term.bits(),
        })
    }

    fn deep_key(self, terms: &[Cell]) -> Option<u64> {
        let mut hasher = FxHasher::default();
        let mut pending = SmallVec::<[_; DEEP_NODES + 1]>::new();
        pending.push(terms.iter());
        let mut nodes = 0;
        while nodes < DEEP_NODES
            && let Some(siblings) = pending.last_mut()
        {
            match siblings.next().map(|&term| self.deref(term)) {
                Some(term) => {
                    hasher.write_u64(self.top_key(term)?);
                    pending.push(self.args_of(term).iter());
                    nodes += 1;
                }
                None => drop(pending.pop()),
            }
        }
        Some(hasher.finish())
    }

    /// The index that leaves this goal the fewest of `total` clauses, if any leaves fewer, and what it has for the goal.
    ///
    /// `look_up` gives how many clauses an index has for a key, and which. It is not asked again once few are left.
    #[inline(always)]
    pub(super) fn best_index<T>(
        self,
        total: usize,
        mut look_up: impl FnMut(usize, u64) -> (usize, T),
    ) -> Option<(usize, T)> {
        if total <= FEW {
            return None;
        }
        let (mut best, mut fewest) = (None, total);
        let mut consider = |index, key| {
            let (left, found) = look_up(index, key);
            if left < fewest {
                (best, fewest) = (Some((index, found)), left);
            }
            fewest <= FEW
        };
        let (args, mut bound, mut compound) = (&self.args[..self.arity().min(INDEXED_ARGUMENTS)], 0, 0);
        for (place, &arg) in args.iter().enumerate() {
            let arg = self.deref(arg);
            let Some(key) = self.top_key(arg) else { continue };
            if consider(2 * place, key) {
                return best;
            }
            bound += 1;
            compound |= u32::from(arg.is(Tag::Struct) || arg.is(Tag::List)) << place;
        }
        if compound != 0 || bound > 1 {
            let deep = (0..args.len()).filter(|place| compound >> place & 1 != 0).map(|place| 2 * place + 1);
            let mut others = deep.chain((self.arity() > 1).then_some(2 * args.len()));
            others.any(|index| self.key(index).is_some_and(|key| consider(index, key)));
        }
        best
    }
}
