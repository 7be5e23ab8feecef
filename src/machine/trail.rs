//! The trail: every change to a heap cell that backtracking must undo, or that the collector must know of.
//!
//! An entry is a cell's index and what the cell held before. A binding is thus an assignment like any other, and all
//! are undone by one loop, youngest first.

use rustc_hash::FxHashSet;

use super::Machine;
use super::backtrack::Choice;
use crate::store::{Cell, Heap, Tag};

#[derive(Clone, Copy)]
pub(super) struct Change {
    pub index: usize,
    pub old: Cell,
}

impl Change {
    /// The room that an entry takes, in cells.
    pub const CELLS: usize = size_of::<Change>() / size_of::<Cell>();

    /// Whether the cell was an unbound variable, which it can have been only once.
    pub fn is_binding(&self) -> bool {
        self.old == Cell::pointer(Tag::Ref, self.index)
    }
}

impl Machine {
    /// Binds an unbound variable to a term that is not an end.
    #[inline(always)]
    pub fn bind(&mut self, variable: Cell, value: Cell) {
        let index = variable.index();
        self.heap.store(index, value);
        if index < self.boundary {
            self.trail.push(Change { index, old: variable });
        }
    }

    /// Overwrites the heap cell at `index` until backtracking, for `setarg/3`.
    pub fn overwrite(&mut self, index: usize, value: Cell) {
        self.disown_copy_at(index);
        let old = self.heap.load(index);
        self.heap.store(index, value);
        self.grounds.note_assignment(index, value);
        if index < self.boundary && old != value {
            self.trail.push(Change { index, old });
            // A loop can assign for ever without making a cell, and only a collection shortens the trail.
            self.collect_at = self.collect_at.saturating_sub(Change::CELLS);
        }
    }

    /// Undoes the changes made since the trail had this length.
    #[inline(always)]
    pub(super) fn undo_changes(&mut self, len: usize) {
        while self.trail.len() > len
            && let Some(Change { index, old }) = self.trail.pop()
        {
            self.heap.store(index, old);
        }
    }

    /// Runs `attempt`, and undoes the bindings that it made unless it returns true.
    pub fn tentatively(&mut self, attempt: impl FnOnce(&mut Machine) -> bool) -> bool {
        let (boundary, len) = (self.boundary, self.trail.len());
        self.boundary = usize::MAX;
        let keep = attempt(self);
        self.boundary = boundary;
        if keep {
            let mut kept = len;
            for position in len..self.trail.len() {
                self.trail[kept] = self.trail[position];
                kept += usize::from(self.trail[position].index < boundary);
            }
            self.trail.truncate(kept);
        } else {
            self.undo_changes(len);
        }
        keep
    }

    /// A copy of the heap as backtracking to `choice` would leave it.
    pub(super) fn heap_at(&self, choice: &Choice) -> Heap {
        let mut heap = self.heap.copy_prefix(choice.heap);
        for change in self.trail[choice.trail..].iter().rev().filter(|change| change.index < choice.heap) {
            heap.store(change.index, change.old);
        }
        heap
    }

    /// The changed cells below `floor`, each once. Only these can point above it.
    pub(super) fn changed_below(&self, floor: usize) -> Vec<usize> {
        let changes = self.trail.iter().filter(|change| change.index < floor);
        let mut cells: Vec<usize> = changes.clone().map(|change| change.index).collect();
        if !changes.clone().all(Change::is_binding) {
            cells.sort_unstable();
            cells.dedup();
        }
        cells
    }

    /// Drops the entries that no choice point needs: those of cells younger than it, and all but the first
    /// assignment to a cell since it was made.
    pub(super) fn drop_needless_changes(&mut self) {
        let mut assigned = FxHashSet::default();
        self.retain_changes(|change, choice| {
            change.index < choice.heap && (change.is_binding() || assigned.insert((change.index, choice.serial)))
        });
    }

    /// Keeps the entries that `keep` wants. It is also given the youngest choice point that each was made under.
    pub(super) fn retain_changes(&mut self, mut keep: impl FnMut(&Change, &Choice) -> bool) {
        let (len, mut read, mut kept, mut under) = (self.trail.len(), 0, 0, Choice::default());
        let mut keep_until = |end: usize, under: &Choice| {
            for position in read..end {
                let change = self.trail[position];
                self.trail[kept] = change;
                kept += usize::from(keep(&change, under));
            }
            read = end;
            kept
        };
        for choice in self.older_choices.iter_mut().chain([&mut self.choice]) {
            choice.trail = keep_until(choice.trail, &under);
            under = *choice;
        }
        let kept = keep_until(len, &under);
        self.trail.truncate(kept);
    }
}
