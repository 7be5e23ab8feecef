//! From the way that a run ended to an [`Error`] that a person can act on.

mod ball;
mod deadlock;
mod places;
mod uncaught;

use tokio::task::JoinError;

use super::prepared::Prepared;
use super::{Error, ErrorKind, Limit, Limits};
use crate::machine::Breakdown;
use crate::runtime::{Ending, Run};
use crate::text::byte_size;
use crate::{Diagnostic, Term};

/// The most places that are shown with their source lines.
const MOST_LABELS: usize = 6;
/// How many more are listed.
const MOST_LISTED: usize = 3;

/// The first few lines, and a count of the others.
fn list_rest(lines: impl ExactSizeIterator<Item = String>) -> impl Iterator<Item = String> {
    let more = lines.len().checked_sub(MOST_LISTED).filter(|&more| more > 0);
    lines.take(MOST_LISTED).chain(more.map(|more| format!("and {more} more")))
}

/// `None` if the goal succeeded or failed.
pub(super) fn ending(run: &Run, prepared: &Prepared, limits: &Limits) -> Option<Error> {
    Some(match run.ending()? {
        Ending::Success | Ending::Failure => return None,
        Ending::Error(thrown) => uncaught::report(thrown, &run.world, prepared),
        Ending::Deadlock(stuck) => deadlock::report(stuck, &run.world, prepared),
        Ending::Breakdown(Breakdown::Failure(report)) => Error::new(ErrorKind::Failed, report.clone()),
        Ending::Breakdown(Breakdown::Deadlock(report)) => Error::new(ErrorKind::Deadlock, report.clone()),
        Ending::Limit(reached) => limit((*reached).into(), limits),
        Ending::Halt(status) => {
            Error::plain(ErrorKind::Halt(*status), format!("the program halted with status {status}"))
        }
        Ending::Cancelled => cancelled(),
        Ending::Panic(message) => Error::plain(ErrorKind::Panic, format!("the run panicked: {message}")),
    })
}

/// A word for logs, which should not hold a program's data.
pub(super) fn name(ending: &Ending) -> &'static str {
    match ending {
        Ending::Success => "success",
        Ending::Failure | Ending::Breakdown(Breakdown::Failure(_)) => "failure",
        Ending::Error(_) => "uncaught",
        Ending::Deadlock(_) | Ending::Breakdown(Breakdown::Deadlock(_)) => "deadlock",
        Ending::Limit(_) => "limit",
        Ending::Halt(_) => "halt",
        Ending::Cancelled => "cancelled",
        Ending::Panic(_) => "panic",
    }
}

pub(super) fn limit(limit: Limit, limits: &Limits) -> Error {
    let message = match limit {
        Limit::Time => format!("the time limit of {:?} was reached", limits.time.unwrap_or_default()),
        Limit::Inferences => format!("the limit of {} inferences was reached", limits.inferences.unwrap_or_default()),
        Limit::Memory => format!("the memory limit of {} was reached", byte_size(limits.memory)),
        Limit::Processes => format!("the limit of {} processes was reached", limits.processes.unwrap_or_default()),
        Limit::Output => {
            format!("the output limit of {} was reached", byte_size(limits.output.unwrap_or_default() as usize))
        }
    };
    Error::plain(ErrorKind::Limit(limit), message)
}

pub(super) fn failure(prepared: &Prepared) -> Error {
    let failed = Diagnostic::error("the goal failed").label(prepared.goal.place(), "this has no answer");
    let failed = prepared.callee.iter().fold(failed, |it, place| it.label(place.clone(), "its clauses start here"));
    Error::new(ErrorKind::Failed, failed)
}

pub(super) fn cancelled() -> Error {
    Error::plain(ErrorKind::Cancelled, "the run was cancelled")
}

/// For a task that panicked or was aborted.
pub(super) fn lost_task(error: &JoinError) -> Error {
    if error.is_panic() { Error::plain(ErrorKind::Panic, error.to_string()) } else { cancelled() }
}

/// For a failed input that `$concat` joined straight to an output.
pub(super) fn broken_input(reason: &str) -> Error {
    let ball = Term::compound("error", [Term::compound("input_error", [reason]), Term::var()]);
    Error::plain(ErrorKind::Uncaught, format!("bad input: {reason}")).with_ball(Some(ball))
}
