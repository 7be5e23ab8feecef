//! What the host has decided for all the runs of a program.

use std::sync::Arc;

use super::host::Predicates;
use super::observe::Observer;
use super::{Grants, Limits};

/// The terms on which the host runs a program.
#[derive(Default)]
pub(super) struct Terms {
    pub limits: Limits,
    pub grants: Grants,
    pub width: Option<usize>,
    pub schedule: Schedule,
    pub observer: Option<Observer>,
    pub shake: Option<u64>,
    /// `None` if it has none.
    pub predicates: Option<Arc<Predicates>>,
}

/// The order in which KL1's goals run. It means nothing to the other languages.
///
/// ```
/// use spl::{Program, Schedule};
///
/// let rules = "leaves(0, N) :- N = 1.
///              leaves(D, N) :- D > 0 | leaves(~(D - 1), A), leaves(~(D - 1), B), N := A + B.";
/// let program = Program::builder().source("tree.kl1", rules).schedule(Schedule::Lockstep).build_blocking()?;
/// let mut answers = program.query("leaves(Depth, N)")?.run().bind("Depth", 14).answers().blocking();
/// assert_eq!(answers.next().unwrap()?.get::<u32>("N")?, 1 << 14);
/// # Ok::<(), spl::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Schedule {
    /// One goal at a time, by priority and then depth first.
    #[default]
    Queue,
    /// In rounds, in which all the goals that are ready reduce together, on all threads. Priorities are ignored.
    Lockstep,
}
