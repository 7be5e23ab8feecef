//! The operations that only committed choice has.
//!
//! A test that finds a variable where it needs a value *notes* the variable, and leaves by its last exit. So a goal
//! that no clause commits to suspends if anything was noted, and otherwise fails. A `site` is the engine's number for a
//! goal in the text.

use std::ops::RangeInclusive;

use super::{Effects, Op};
use crate::arith::Function;
use crate::compile::Orders;

/// Each line gives `results = operands`, and then the exits.
#[derive(Clone, Copy, PartialEq, Debug)]
#[rustfmt::skip]
pub(crate) enum Committed {
    // In a guard.
    /// `term -> no`: is it bound, and with `integer`, to an integer?
    Await { integer: bool },
    /// `left, right -> no, unsure`: are they the same term?
    Same,
    /// `number = operands -> no`, which must all be integers, or all floats. None is evaluated or converted.
    Typed { function: Function, floats: bool },
    /// `left, right -> no, neither`, likewise.
    TypedCompare { orders: Orders, floats: bool },
    /// `outputs = inputs -> no`: one of the engine's primitives.
    Test(u16),
    /// `-> waiting`, if anything has been noted.
    Otherwise,

    // In a body.
    /// `left, right`: unifies them. If that fails, so does the whole run.
    Tell { site: u32 },
    /// `tail = list, head`: `Tell` of `list` and `[head|tail]`.
    Send { site: u32 },
    /// `arguments`, after the priority if there is one: adds a goal.
    Spawn { site: u32, priority: Option<Ranking> },

    // For more values than there are registers.
    /// `value`: puts it in this slot.
    Spill(u32),
    /// `value =` what is in this slot, dereferenced.
    Reload(u32),
}

/// How a new goal's priority is given.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Ranking {
    Absolute,
    /// As so much less than its parent's.
    Lower,
}

/// What the engine does with the goal in hand, where code cannot.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Service {
    /// No clause can commit, so it suspends or fails. For a sum, to fail is an error.
    Stuck {
        is_sum: bool,
    },
    Primitive(u16),
    /// It asks SPL for input or output.
    Request,
    /// It calls a module's goal.
    Invoke,
}

impl From<Committed> for Op {
    fn from(op: Committed) -> Op {
        Op::Committed(op)
    }
}

impl Committed {
    pub(super) fn effects(self) -> Effects {
        match self {
            Committed::Reload(_) => Effects::NONE,
            Committed::Tell { .. } | Committed::Send { .. } => Effects::BINDS,
            _ => Effects::ACTS,
        }
    }

    /// How many operands, results and exits it should have, given how many of the first two it has.
    pub(super) fn shape(self, args: usize, results: usize) -> (usize, usize, RangeInclusive<usize>) {
        use Committed::*;
        match self {
            Await { .. } => (1, 0, 1..=1),
            Same | TypedCompare { .. } => (2, 0, 2..=2),
            Typed { function, .. } => (function.arity(), 1, 1..=1),
            Test(_) => (args, results, 1..=1),
            Otherwise => (0, 0, 1..=1),
            Tell { .. } => (2, 0, 0..=0),
            Send { .. } => (2, 1, 0..=0),
            Spawn { priority, .. } => (args.max(priority.is_some().into()), 0, 0..=0),
            Spill(_) => (1, 0, 0..=0),
            Reload(_) => (0, 1, 0..=0),
        }
    }
}
