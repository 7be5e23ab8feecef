//! The machine's copies of large values that the run shares, so that reading one again does not cost its size.
//!
//! A copy is kept only if it is ground, since each read has fresh variables. Keeping it lifts every choice point's
//! heap top over it, so a failure-driven loop finds it again. What that strands below is ordinary garbage.

use std::sync::{Arc, Weak};

use super::Machine;
use crate::store::Cell;

/// A smaller value is copied about as quickly as it is looked up.
const LARGE: usize = 64;

pub(super) struct KeptCopy {
    source: Weak<[Cell]>,
    state: State,
}

enum State {
    /// So many cells have been copied for it.
    Paid(usize),
    HasVariables,
    /// The term, and the number of its cells. They lie together from the term's own on, and sliding keeps them so.
    Kept(Cell, usize),
}

impl KeptCopy {
    pub fn term(&self) -> Option<Cell> {
        if let State::Kept(term, _) = self.state { Some(term) } else { None }
    }

    pub fn root(&mut self) -> Option<&mut Cell> {
        if let State::Kept(term, _) = &mut self.state { Some(term) } else { None }
    }

    pub fn is_current(&self) -> bool {
        self.source.strong_count() > 0
    }
}

impl Machine {
    /// Whether [`Machine::shared_copy`] can do better for this packet than to unpack it.
    #[inline]
    pub fn is_worth_keeping(packet: &[Cell]) -> bool {
        packet.len() >= LARGE
    }

    /// A copy of a packet, which earlier and later calls may give too.
    pub fn shared_copy(&mut self, packet: &Arc<[Cell]>) -> Cell {
        let copies = &mut self.rare().copies;
        let known = copies.iter().position(|copy| std::ptr::addr_eq(copy.source.as_ptr(), Arc::as_ptr(packet)));
        let index = known.unwrap_or_else(|| {
            copies.retain(KeptCopy::is_current);
            copies.push(KeptCopy { source: Arc::downgrade(packet), state: State::Paid(0) });
            copies.len() - 1
        });
        let paid = match copies[index].state {
            State::Kept(term, _) => return term,
            State::HasVariables => return self.heap.unpack(packet),
            State::Paid(paid) => paid,
        };
        let term = self.heap.unpack(packet);
        // A value that is read once, or for less than it costs to lift the choice points, is not kept.
        self.rare().copies[index].state = if paid <= self.older_choices.len() {
            State::Paid(paid + packet.len())
        } else if self.heap.is_ground(term) {
            self.lift_choices();
            State::Kept(term, self.heap.len() - term.index())
        } else {
            State::HasVariables
        };
        term
    }

    fn lift_choices(&mut self) {
        let top = self.heap.len();
        for choice in self.older_choices.iter_mut().chain([&mut self.choice]).filter(|choice| choice.serial != 0) {
            (choice.heap, self.boundary) = (top, top);
        }
    }

    /// Stops giving out the copy that holds this cell, which is about to change.
    #[inline]
    pub(super) fn disown_copy_at(&mut self, index: usize) {
        let holds = |copy: &KeptCopy| matches!(copy.state, State::Kept(term, cells) if index.wrapping_sub(term.index()) < cells);
        if let Some(rare) = &mut self.rare {
            rare.copies.retain(|copy| !holds(copy));
        }
    }
}
