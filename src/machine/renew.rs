//! The copy that a lambda expression works on: new variables, and whatever is ground shared.
//!
//! To know that a large term is ground would take as long as to copy it. So a machine remembers the compounds that it has
//! found ground, and the cells that this rests on. It forgets all if one of those is unbound again or overwritten.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Machine;
use super::backtrack::Choice;
use crate::store::{Atom, Cell, Heap, Marks, Moves, Tag};

/// A term of up to this many cells is looked through each time, rather than remembered.
const SMALL: usize = 24;

/// A ground compound starts at the cell.
const GROUND: u8 = 1;
/// A ground compound holds the cell, or refers to it.
const RELIED_ON: u8 = 2;

/// Flags for the first cells of the heap.
#[derive(Default)]
pub(super) struct Grounds(Vec<u8>);

impl Grounds {
    #[inline(always)]
    fn has(&self, index: usize, flag: u8) -> bool {
        self.0.get(index).is_some_and(|flags| flags & flag != 0)
    }

    fn set(&mut self, index: usize, flag: u8) {
        if self.0.len() <= index {
            self.0.resize(index + 1, 0);
        }
        self.0[index] |= flag;
    }

    fn note_compound(&mut self, heap: &Heap, compound: Cell, arity: usize) {
        let first = compound.index() + usize::from(compound.is(Tag::Struct));
        for mut index in (first..first + arity).rev() {
            self.set(index, RELIED_ON);
            while heap.load(index).is(Tag::Ref) {
                index = heap.load(index).index();
                self.set(index, RELIED_ON);
            }
        }
        self.set(compound.index(), GROUND);
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Call this when a cell is overwritten.
    pub fn note_assignment(&mut self, index: usize, value: Cell) {
        if self.has(index, RELIED_ON) && value.is_pointer() && !value.is(Tag::Boxed) {
            self.0.clear();
        }
    }

    /// Takes out the flags of the live cells from `floor` up, before a collection moves those.
    pub fn take_live(&mut self, floor: usize, marks: &Marks) -> Vec<u8> {
        let young = self.0.split_off(floor.min(self.0.len()));
        young
            .into_iter()
            .zip(floor..)
            .map(|(flags, index)| if flags != 0 && marks.is_live(index) { flags } else { 0 })
            .collect()
    }

    pub fn put_back(&mut self, floor: usize, young: Vec<u8>, moves: &Moves) {
        young
            .into_iter()
            .zip(floor..)
            .filter(|it| it.0 != 0)
            .for_each(|(flags, index)| self.set(moves.index(index), flags));
        self.0.truncate(self.0.iter().rposition(|&flags| flags != 0).map_or(0, |last| last + 1));
    }
}

impl Machine {
    /// Forgets what will not hold once the machine is back at this choice point.
    #[cold]
    pub(super) fn revise_grounds(&mut self, choice: &Choice) {
        self.grounds.0.truncate(choice.heap);
        if self.trail[choice.trail..].iter().any(|change| self.grounds.has(change.index, RELIED_ON)) {
            self.grounds.0.clear();
        }
    }

    /// Whether a dereferenced term is ground, as far as a glance tells.
    #[inline(always)]
    pub(super) fn is_plainly_ground(&self, term: Cell) -> bool {
        match term.tag() {
            Tag::Ref => false,
            Tag::Struct | Tag::List => self.grounds.has(term.index(), GROUND),
            _ => true,
        }
    }

    fn is_small_and_ground(&self, term: Cell) -> bool {
        let (mut pending, mut left) = (SmallVec::<[Cell; SMALL]>::from_slice(&[term]), SMALL);
        while let Some(part) = pending.pop().map(|part| self.heap.deref(part)) {
            match self.heap.as_compound(part) {
                _ if self.is_plainly_ground(part) => {}
                Some((_, args)) if args.len() < left => {
                    left -= args.len();
                    args.iter().for_each(|&arg| pending.push(arg));
                }
                _ => return false,
            }
        }
        true
    }

    /// Replaces the terms after the first `kept` by one copy of them, with new variables but for those in the kept ones.
    #[inline(never)]
    pub fn renew(&mut self, terms: &mut [Cell], kept: usize) {
        terms.iter_mut().for_each(|term| *term = self.heap.deref(*term));
        let is_flat = |&term: &Cell| term.is(Tag::Ref) || self.is_small_and_ground(term);
        if terms[kept..].iter().all(|&term| self.is_small_and_ground(term)) {
            return;
        }
        let originals = SmallVec::<[Cell; 12]>::from_slice(terms);
        if terms.iter().all(is_flat) {
            for position in (kept..terms.len()).filter(|&position| originals[position].is(Tag::Ref)) {
                let earlier = originals[..position].iter().position(|&it| it == originals[position]);
                terms[position] = earlier.map_or_else(|| self.heap.variable(), |earlier| terms[earlier]);
            }
            return;
        }
        let (mut variables, mut steps) = (FxHashMap::default(), 0);
        let mut copies = terms.iter_mut().enumerate().map(|(position, term)| {
            self.copy_loose(*term, &mut variables, position < kept, &mut steps).map(|copy| *term = copy)
        });
        if copies.any(|copy| copy.is_none()) {
            self.copy_whole(&originals, terms, kept);
        }
        self.charge(steps / 2);
    }

    /// `None` if the term is cyclic, or shares so much that it has more parts than the heap has cells.
    fn copy_loose(
        &mut self,
        term: Cell,
        variables: &mut FxHashMap<Cell, Cell>,
        keeps: bool,
        steps: &mut usize,
    ) -> Option<Cell> {
        let (most, heap) = (*steps + self.heap.len(), &mut self.heap);
        // The compounds that are open, each with where its arguments start among the copies, and the loose parts before.
        let (mut open, mut copies) = (SmallVec::<[(Cell, usize, usize); 16]>::new(), SmallVec::<[Cell; 32]>::new());
        let (mut next, mut loose) = (term, 0);
        loop {
            *steps = Some(*steps + 1).filter(|&steps| steps <= most)?;
            match heap.deref(next) {
                part if part.is(Tag::Ref) => {
                    loose += 1;
                    copies.push(*variables.entry(part).or_insert_with(|| if keeps { part } else { heap.variable() }));
                }
                part if heap.as_compound(part).is_none() || self.grounds.has(part.index(), GROUND) => copies.push(part),
                part => open.push((part, copies.len(), loose)),
            }
            next = loop {
                let Some(&(compound, start, loose_before)) = open.last() else { return copies.pop() };
                let (functor, args) = heap.as_compound(compound)?;
                if let Some(&arg) = args.get(copies.len() - start) {
                    break arg;
                }
                let copy = match loose == loose_before {
                    true => {
                        self.grounds.note_compound(heap, compound, functor.arity());
                        compound
                    }
                    false if keeps => compound,
                    false => heap.compound(functor.name(), &copies[start..]),
                };
                open.pop();
                copies.truncate(start);
                copies.push(copy);
            };
        }
    }

    #[cold]
    fn copy_whole(&mut self, originals: &[Cell], terms: &mut [Cell], kept: usize) {
        let all = self.heap.compound(Atom::COMMA, originals);
        // After a refusal the run ends, whatever is given here.
        let Ok(copy) = self.heap.duplicate(all) else { return };
        terms.iter_mut().zip(copy.index() + 1..).for_each(|(term, index)| *term = self.heap.load(index));
        originals.iter().zip(&*terms).take(kept).for_each(|(&original, &copy)| _ = self.unify(original, copy));
    }
}
