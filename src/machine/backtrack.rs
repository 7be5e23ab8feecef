//! Choice points, and all that backtracking and cuts undo.
//!
//! Each choice point has a serial number, and a *barrier* is the last number given out. Whatever else must be undone
//! or dropped with a choice point is stamped with such a number, so choice points can be removed from below (by a
//! split) without renumbering anything.

use std::any::Any;
use std::sync::Arc;

use super::pc::Pc;
use super::{Builtin, Flow, Machine};
use crate::store::{Cell, Special};
use crate::stream::Position;

#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    /// The frame to go on with.
    pub frame: usize,
    pub heap: usize,
    pub trail: usize,
    pub serial: u64,
}

/// A change outside the heap. Those inside it are on the trail.
#[derive(Clone)]
pub(super) enum Undo {
    Moved { exit: usize, position: Position, stamp: u64 },
    Opened(Cell),
    Released(Cell),
    Variables(Option<Cell>),
}

/// Something that goes with one choice point.
#[derive(Clone)]
pub(super) enum Watch {
    Attachment(Arc<dyn Any + Send + Sync>),
    /// A goal to run if the choice point is cut.
    Cleanup(Cell),
}

/// The alternative of a choice point that has none left.
pub(super) static NO_ALTERNATIVE: Builtin = Builtin::step("fail", 0, |_, _| Ok(Flow::False));

impl Machine {
    /// A cut back to this discards the choice points made from now on.
    #[inline(always)]
    pub fn barrier(&self) -> Cell {
        Cell::special(Special::Barrier, self.clock)
    }

    #[inline(always)]
    pub(super) fn make_choice(&mut self, frame: usize) {
        self.clock += 1;
        self.older_choices.push(self.choice);
        self.choice = Choice { frame, heap: self.heap.len(), trail: self.trail.len(), serial: self.clock };
        self.boundary = self.heap.len();
    }

    /// Runs `builtin` on `args` on backtracking. Call this before binding anything for the first solution.
    ///
    /// With [`Cell::FENCE`] among the arguments, this alternative and all younger ones stay in Prolog's order (O2).
    #[inline]
    pub fn push_choice(&mut self, builtin: &'static Builtin, args: &[Cell]) {
        let frame = self.write_builtin_frame(builtin, args);
        self.make_choice(frame);
    }

    /// [`Machine::push_choice`], with Rust data that `builtin` must get by [`Machine::take_attachment`]. A cut drops it.
    pub fn push_choice_with(&mut self, builtin: &'static Builtin, args: &[Cell], data: Arc<dyn Any + Send + Sync>) {
        self.push_choice(builtin, args);
        self.watch(Watch::Attachment(data));
    }

    /// The data of the choice point that was just resumed.
    pub fn take_attachment<T: Any + Send + Sync>(&mut self) -> Arc<T> {
        match self.take_watch() {
            Some(Watch::Attachment(data)) => {
                data.downcast().unwrap_or_else(|_| unreachable!("the type it was made with"))
            }
            _ => unreachable!("a choice point with an attachment was just resumed"),
        }
    }

    #[inline]
    pub(super) fn watch(&mut self, watch: Watch) {
        let serial = self.choice.serial;
        self.watched = serial;
        self.rare().watches.push((serial, watch));
    }

    #[inline]
    pub(super) fn take_watch(&mut self) -> Option<Watch> {
        let watches = &mut self.rare().watches;
        let (_, watch) = watches.pop()?;
        self.watched = watches.last().map_or(0, |(serial, _)| *serial);
        Some(watch)
    }

    #[inline(always)]
    pub(super) fn drop_choice(&mut self) {
        self.choice = self.older_choices.pop().unwrap_or_default();
        self.boundary = self.choice.heap.max(self.old);
    }

    /// Goes back to the youngest choice point, and removes it. Returns where to go on, unless there is none.
    #[inline(always)]
    pub(super) fn backtrack(&mut self) -> Option<Pc> {
        let choice = self.choice;
        if choice.serial == 0 {
            return None;
        }
        if self.last_undo >= choice.serial {
            self.undo(choice.serial);
        }
        if !self.grounds.is_empty() {
            self.revise_grounds(&choice);
        }
        self.undo_changes(choice.trail);
        self.heap.truncate(choice.heap);
        self.old = self.old.min(choice.heap);
        self.frame = choice.frame;
        self.drop_choice();
        Some(self.address(self.frame))
    }

    #[inline(never)]
    fn undo(&mut self, serial: u64) {
        while let Some((_, undo)) = self.rare().undo.pop_if(|(stamp, _)| *stamp >= serial) {
            match undo {
                Undo::Moved { exit, position, stamp } => self.ends.move_back(exit, position, stamp),
                Undo::Opened(end) => self.ends.free(end),
                Undo::Released(end) => self.ends.hold_again(end),
                Undo::Variables(old) => self.rare().variables = old,
            }
        }
        self.last_undo = self.rare().undo.last().map_or(0, |(stamp, _)| *stamp);
    }

    pub(super) fn log(&mut self, undo: Undo) {
        let stamp = self.clock;
        self.last_undo = stamp;
        self.rare().undo.push((stamp, undo));
    }

    #[inline(always)]
    pub fn cut(&mut self, barrier: Cell) {
        let serial = barrier.payload();
        while self.choice.serial > serial {
            self.drop_choice();
        }
        if self.watched > serial {
            self.drop_watches(serial);
        }
    }

    #[inline(never)]
    fn drop_watches(&mut self, serial: u64) {
        while self.watched > serial {
            if let Some(Watch::Cleanup(goal)) = self.take_watch() {
                self.schedule_cleanup(goal);
            }
        }
    }

    /// Takes the alternative from the first choice point made after the barrier, and keeps the younger ones.
    pub(super) fn soft_cut(&mut self, barrier: Cell) {
        let serial = barrier.payload() + 1;
        if self.choice.serial == serial {
            return self.drop_choice();
        }
        // Nothing else names a choice point by its place, so one can be taken from the middle.
        if let Ok(index) = self.older_choices.binary_search_by_key(&serial, |choice| choice.serial) {
            self.older_choices.remove(index);
        }
    }

    /// The choice points, oldest first.
    pub(super) fn choices(&self) -> impl DoubleEndedIterator<Item = &Choice> {
        self.older_choices.iter().chain([&self.choice]).filter(|choice| choice.serial != 0)
    }

    /// Whether a choice point is left that was made after `first` and not after `last`.
    pub(super) fn has_choice_between(&self, first: u64, last: u64) -> bool {
        let index = self.older_choices.partition_point(|choice| choice.serial <= first);
        let serial = self.older_choices.get(index).unwrap_or(&self.choice).serial;
        first < serial && serial <= last
    }

    /// A term that belongs to the branch: backtracking restores it, and a side starts with a copy. At first `[]`.
    pub fn branch_variables(&self) -> Cell {
        self.rare.as_ref().and_then(|rare| rare.variables).unwrap_or(Cell::NIL)
    }

    pub fn set_branch_variables(&mut self, term: Cell) {
        let old = self.rare().variables.replace(term);
        if self.has_choices() {
            self.log(Undo::Variables(old));
        }
    }
}
