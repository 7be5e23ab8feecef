//! Walks over terms that stay within a term's size in memory, whatever it shares and wherever it loops.

use std::hash::Hash;
use std::ops::ControlFlow;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{Cell, Heap, Tag};
use crate::effort;

/// How many cells a walk takes in before it looks out for a while.
const CAREFREE: usize = 1 << 22;
const WATCHFUL: usize = 1 << 16;

/// Decides when a walk remembers where it has been.
///
/// A walk over a tree visits no more cells than the heap has, so the usual walk remembers nothing, and pays one
/// subtraction for each compound. In a large heap it looks out now and then, so that a cycle is noticed sooner.
struct Vigil {
    carefree: usize,
    watchful: usize,
    /// The cells that a tree can have after those.
    rest: usize,
}

impl Vigil {
    #[inline]
    fn new(heap: &Heap) -> Vigil {
        Vigil { carefree: heap.len().min(CAREFREE), watchful: WATCHFUL, rest: heap.len().saturating_sub(CAREFREE) }
    }

    /// What `look` says of a place with so many cells, unless it is not asked.
    #[inline]
    fn again(&mut self, cells: usize, look: impl FnOnce() -> bool) -> bool {
        if let Some(left) = self.carefree.checked_sub(cells) {
            self.carefree = left;
            return false;
        }
        std::hint::cold_path();
        let is_again = look();
        effort::note(4);
        (self.carefree, self.watchful) = (0, self.watchful.saturating_sub(cells));
        if is_again {
            self.rest = 0;
        } else if self.watchful == 0 {
            (self.carefree, self.watchful) = (self.rest.min(CAREFREE), WATCHFUL);
            self.rest = self.rest.saturating_sub(self.carefree.max(cells));
        }
        is_again
    }
}

/// Tells a walk when it has been somewhere before.
pub(crate) struct Revisits<K> {
    vigil: Vigil,
    seen: FxHashSet<K>,
}

impl<K: Hash + Eq> Revisits<K> {
    pub fn new(heap: &Heap) -> Revisits<K> {
        Revisits { vigil: Vigil::new(heap), seen: FxHashSet::default() }
    }

    /// Whether the walk should skip `place`, having been there.
    #[inline]
    pub fn again(&mut self, place: K) -> bool {
        self.again_with(place, 1)
    }

    /// Like [`Revisits::again`], for a place whose visit takes in this many cells. A wide compound that contains
    /// itself is then not unfolded millions of times before it is noticed.
    #[inline]
    pub fn again_with(&mut self, place: K, cells: usize) -> bool {
        self.vigil.again(cells, || !self.seen.insert(place))
    }
}

/// Tells a walk over two terms, which ends at their first difference, when it already takes two parts for equal.
///
/// It keeps classes of parts. Keeping the pairs themselves could take the product of the terms' sizes.
pub(crate) struct Partners {
    vigil: Vigil,
    /// For each part but the last of its class, one that is nearer to the last.
    links: FxHashMap<Cell, Cell>,
}

impl Partners {
    #[inline]
    pub fn new(heap: &Heap) -> Partners {
        Partners { vigil: Vigil::new(heap), links: FxHashMap::default() }
    }

    /// Whether the walk should skip two dereferenced parts, which have this many cells each.
    #[inline]
    pub fn again(&mut self, left: Cell, right: Cell, cells: usize) -> bool {
        self.vigil.again(cells, || {
            let [left, right] = [left, right].map(|part| last_of_class(&mut self.links, part));
            left == right || self.links.insert(left, right).is_some()
        })
    }
}

/// Follows `links` from `part` to their end, and halves the way there as it goes.
pub(crate) fn last_of_class(links: &mut FxHashMap<Cell, Cell>, mut part: Cell) -> Cell {
    while let Some(&next) = links.get(&part) {
        let Some(&after) = links.get(&next) else { return next };
        links.insert(part, after);
        part = after;
    }
    part
}

impl Heap {
    /// Visits what is not compound in the term, dereferenced, left to right. Shared parts may be visited again.
    pub fn each_leaf<B>(&self, term: Cell, mut visit: impl FnMut(Cell) -> ControlFlow<B>) -> ControlFlow<B> {
        let mut pending: SmallVec<[Cell; 16]> = smallvec![term];
        let mut revisits = Revisits::new(self);
        while let Some(cell) = pending.pop() {
            let cell = self.deref(cell);
            match self.as_compound(cell) {
                Some((_, args)) if revisits.again_with(cell, args.len()) => {}
                Some((_, args)) => args.iter().rev().for_each(|&arg| pending.push(arg)),
                None => visit(cell)?,
            }
        }
        ControlFlow::Continue(())
    }

    pub fn is_ground(&self, term: Cell) -> bool {
        self.each_leaf(term, |leaf| if leaf.is(Tag::Ref) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            .is_continue()
    }

    /// The term's unbound variables, each once, in order of first occurrence.
    pub fn variables(&self, term: Cell) -> Vec<Cell> {
        let mut seen = FxHashSet::default();
        let mut variables = Vec::new();
        let _ = self.each_leaf(term, |leaf| {
            if leaf.is(Tag::Ref) && seen.insert(leaf) {
                variables.push(leaf);
            }
            ControlFlow::<()>::Continue(())
        });
        variables
    }

    /// Visits a list's items, and returns what ends it, dereferenced: `[]`, a variable, any other term, or a list
    /// cell if the list is cyclic.
    #[inline]
    pub fn each_item(&self, list: Cell, mut visit: impl FnMut(Cell)) -> Cell {
        let mut rest = self.deref(list);
        let (mut landmark, mut steps) = (rest, 0usize);
        while let Some((head, tail)) = self.as_cons(rest) {
            visit(head);
            rest = self.deref(tail);
            if rest == landmark {
                break;
            }
            steps += 1;
            if steps.is_power_of_two() {
                landmark = rest;
            }
        }
        rest
    }
}
