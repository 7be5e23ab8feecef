//! From the way that a run ended to an [`Error`] that a person can act on.

mod ball;
mod deadlock;
mod failure;
mod places;
mod uncaught;
mod upstream;
mod written;

use tokio::task::JoinError;

use super::prepared::Prepared;
use super::{Error, ErrorKind, Limit, Limits};
use crate::machine::Breakdown;
use crate::runtime::{Ending, Run};
use crate::store::{Holder, Reading};
use crate::text::byte_size;
use crate::{Diagnostic, Term};
pub(super) use failure::{Failed, unexplained};
use places::{Places, Site};

/// The most places that are shown with their source lines.
const MOST_LABELS: usize = 6;
/// How many more are listed.
const MOST_LISTED: usize = 3;
/// An event stage is blamed for the memory limit if it has at least one part in so many.
const MINOR_SHARE: usize = 8;

/// The first few lines, and a count of the others.
fn list_rest(lines: impl ExactSizeIterator<Item = String>) -> impl Iterator<Item = String> {
    let more = lines.len().checked_sub(MOST_LISTED).filter(|&more| more > 0);
    lines.take(MOST_LISTED).chain(more.map(|more| format!("and {more} more")))
}

/// `None` if the goal succeeded or failed.
pub(super) fn ending(run: &Run, prepared: &Prepared, limits: &Limits) -> Option<Error> {
    Some(match run.ending()? {
        Ending::Success | Ending::Failure(_) => return None,
        Ending::Error(thrown) => uncaught::report(thrown, &run.world, prepared),
        Ending::Deadlock(stuck) => deadlock::report(stuck, &run.world, prepared),
        Ending::Breakdown(Breakdown::Failure(report)) => Error::new(ErrorKind::Failed, report.clone()),
        Ending::Breakdown(Breakdown::Deadlock(report)) => Error::new(ErrorKind::Deadlock, report.clone()),
        Ending::Limit(reached) => limit_in(run, (*reached).into(), limits),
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
        Ending::Failure(_) | Ending::Breakdown(Breakdown::Failure(_)) => "failure",
        Ending::Error(_) => "uncaught",
        Ending::Deadlock(_) | Ending::Breakdown(Breakdown::Deadlock(_)) => "deadlock",
        Ending::Limit(_) => "limit",
        Ending::Halt(_) => "halt",
        Ending::Cancelled => "cancelled",
        Ending::Panic(_) => "panic",
    }
}

/// A limit, with the place that had the most to do with it.
fn limit_in(run: &Run, limit: Limit, limits: &Limits) -> Error {
    let mut places = Places::new(&run.world.query, &run.world.image);
    if let Some(holder) = run.world.gauges.largest().filter(|it| it.reading.bytes >= limits.memory / MINOR_SHARE) {
        return held_by_stage(&holder, places.site(holder.site), limits);
    }
    let mut sites = run.busiest().map(|trace| places.chain(&trace)).unwrap_or_default().into_iter();
    let mut diagnostic = Diagnostic::error(word_limit(limit, limits));
    if let Some(running) = sites.next() {
        diagnostic = diagnostic.label(running.place.clone(), format!("{} was running here", running.owner()));
        if let Some(caller) = sites.find(|site| site.predicate != running.predicate) {
            diagnostic = diagnostic.label(caller.place.clone(), format!("called here by {}", caller.owner()));
        }
    }
    Error::new(ErrorKind::Limit(limit), diagnostic)
}

/// The memory limit, when an event stage had much of the memory.
fn held_by_stage(Holder { title, reading, .. }: &Holder, site: Option<Site>, limits: &Limits) -> Error {
    let (limit, Reading { keys, waiting, .. }) = (word_limit(Limit::Memory, limits), reading);
    let size = reading.bytes as f64 / f64::from(1 << 20);
    let counted = |count: usize, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let contents = match (*keys, *waiting) {
        (keys, 0) => counted(keys, "key"),
        (0, waiting) => counted(waiting, "waiting element"),
        (keys, waiting) => format!("{} and {}", counted(keys, "key"), counted(waiting, "waiting element")),
    };
    let diagnostic = Diagnostic::error(format!("{limit}; {title} holds {size:.1} MiB: {contents}"));
    let diagnostic = site.into_iter().fold(diagnostic, |it, site| it.label(site.place, "this stage"));
    Error::new(ErrorKind::Limit(Limit::Memory), diagnostic)
}

pub(super) fn limit(limit: Limit, limits: &Limits) -> Error {
    Error::plain(ErrorKind::Limit(limit), word_limit(limit, limits))
}

fn word_limit(limit: Limit, limits: &Limits) -> String {
    match limit {
        Limit::Time => format!("the time limit of {:?} was reached", limits.time.unwrap_or_default()),
        Limit::Inferences => format!("the limit of {} inferences was reached", limits.inferences.unwrap_or_default()),
        Limit::Memory => format!("the memory limit of {} was reached", byte_size(limits.memory)),
        Limit::Processes => format!("the limit of {} processes was reached", limits.processes.unwrap_or_default()),
        Limit::Output => {
            format!("the output limit of {} was reached", byte_size(limits.output.unwrap_or_default() as usize))
        }
    }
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
