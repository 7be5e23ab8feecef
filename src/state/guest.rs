//! The seam through which the built-ins reach predicates in other languages, which are implemented above them.

use std::sync::Arc;

use crate::machine::{Flow, Machine};
use crate::store::{Cell, Outcome};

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
