//! The predicates that a machine runs for the layers above it, which it knows only by these traits.

use std::sync::Arc;

use super::{Flow, Machine};
use crate::store::{Cell, Functor, Outcome};

/// The host's predicates, with the data of one run.
pub(crate) trait Host: Send + Sync {
    fn defines(&self, functor: Functor) -> bool;

    /// Runs a dereferenced goal of a predicate that it defines. It is the one argument of the built-in that is running.
    fn call(self: Arc<Self>, machine: &mut Machine, functor: Functor, goal: Cell) -> Outcome<Flow>;
}

/// A program's predicates in KL1 and Concurrent Prolog.
pub(crate) trait Guest: Send + Sync {
    /// Runs a goal, if it names one of these predicates. It is the last argument of the built-in that is running.
    fn call_predicate(
        self: Arc<Self>,
        machine: &mut Machine,
        module: Option<Cell>,
        goal: Cell,
    ) -> Option<Outcome<Flow>>;

    /// Runs the goal in `text`, if it reads. `variables` is the list of those that answers show, and the last
    /// argument of the built-in that is running.
    fn call_goal(self: Arc<Self>, machine: &mut Machine, text: &str, variables: Cell) -> Option<Outcome<Flow>>;
}
