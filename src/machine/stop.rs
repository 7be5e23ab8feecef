//! Why a machine stopped.

use std::pin::Pin;
use std::time::Instant;

use super::{Resumption, Thrown};
use crate::store::Cell;
use crate::syntax::Diagnostic;

pub(crate) enum Stop {
    /// The fuel is used up.
    Slice,
    /// The machine could go on, but has something for another process.
    Yield,
    Solution,
    /// There are no more solutions.
    Exhausted,
    Error(Box<Thrown>),
    Wait(Wait),
    Request(Request),
    /// All the side's entrances are closed or abandoned, so it is done (C2).
    Abandoned,
    Halt(i32),
    Breakdown(Box<Breakdown>),
    OutOfMemory,
    OutOfTime,
    TooMuchOutput,
}

impl Stop {
    /// The stop for a fault that cannot be caught.
    pub(super) fn at_limit() -> Stop {
        if crate::effort::is_refused() { Stop::OutOfTime } else { Stop::OutOfMemory }
    }
}

/// How the goals of a call of KL1 or Concurrent Prolog end the run.
pub(crate) enum Breakdown {
    Failure(Diagnostic),
    Deadlock(Diagnostic),
}

/// What a machine waits for. An entrance or an exit is an index into [`super::Ends`].
pub(crate) enum Wait {
    /// The element `skip` places on, or the end of the stream, or the deadline.
    Element {
        exit: usize,
        skip: usize,
        deadline: Option<Instant>,
    },
    Room {
        entrance: usize,
    },
    Demand {
        entrance: usize,
    },
    /// The branches to the left, before a close (O4).
    Turn,
    Until(Instant),
    /// The first of several waits for an element or for room.
    Any(Vec<Wait>),
    Outside(Pin<Box<dyn Future<Output = Resumption> + Send>>),
}

/// What a machine asks of the runtime. The cells are good until it is next run.
pub(crate) enum Request {
    /// `sides` is `f(Goal, Keep, ...)`, where bit *i* of `Keep` says that the goal's *i*th entrance keeps its stream's
    /// start. The ends whose claims are in `handed` pass to the sides.
    Fork {
        sides: Cell,
        handed: Cell,
    },
    Bag(Box<BagRequest>),
}

/// `$bag`: search `goal`, and insert `template` for each solution.
pub(crate) struct BagRequest {
    pub template: Cell,
    pub goal: Cell,
    pub entrance: usize,
    pub ordered: bool,
    pub width: Option<usize>,
    pub limit: Option<u64>,
}
