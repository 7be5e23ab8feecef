//! What the command says as it ends.

use std::panic;
use std::sync::OnceLock;

use spl::{ErrorKind, Limit};

use crate::console::Console;
use crate::report::{Helped, Problem};
use crate::stop::Stop;

/// The most errors of one load that are drawn.
const MAX_DRAWN: usize = 20;

static FIRST_PANIC: OnceLock<String> = OnceLock::new();

/// Draws the diagnostic of a stop, if it has one.
pub fn explain(stop: &Stop, console: &mut Console) {
    match stop {
        Stop::Enough | Stop::OutputClosed | Stop::Interrupted | Stop::Reported(_) => {}
        Stop::Panicked => {
            let cause = FIRST_PANIC.get().map_or("a task was lost", String::as_str);
            let problem = Problem::new(format!("internal error: {cause}"));
            console.report(&problem.help("this is a bug in spl, not in your program"));
        }
        Stop::Usage(problem) | Stop::System(problem) => console.report(problem),
        Stop::Unfit(error) if error.is_too_long() => {
            console.report(&Problem::new(error.to_string()).help("that limit is `--max-memory`"));
        }
        Stop::Unfit(error) => {
            console.report(
                &Problem::new(error.to_string()).help(error.remedy().unwrap_or("`--out text` can write any term")),
            );
        }
        Stop::Program(error) if matches!(error.kind(), ErrorKind::Halt(_)) => {}
        Stop::Program(error) if error.kind() == ErrorKind::Limit(Limit::Memory) => {
            console.report(&Helped(error, "`--max-memory` sets it"));
        }
        Stop::Program(error) => {
            let all = error.diagnostics();
            all.iter().take(MAX_DRAWN).for_each(|diagnostic| console.report(diagnostic));
            if let more @ 1.. = all.len().saturating_sub(MAX_DRAWN) {
                console.report(&Problem::new(format!("and {more} more")));
            }
        }
    }
}

/// Keeps a panic's message for [`Stop::Panicked`], so that it is shown after the output and not in the middle of it.
pub fn record_panics() {
    panic::set_hook(Box::new(|info| {
        let place = info.location().map(|place| format!(" ({}:{})", place.file(), place.line()));
        let _ = FIRST_PANIC.set(format!("{}{}", info.payload_as_str().unwrap_or("a panic"), place.unwrap_or_default()));
    }));
}

/// Writes out all that was produced, then says how the command ended. Gives its exit status.
pub fn conclude(result: Result<(), Stop>, console: &mut Console) -> i32 {
    let has_failed = result.as_ref().is_err_and(|stop| stop.status() != 0);
    let result = match (result, console.close_sink(has_failed).and(console.flush())) {
        (Err(stop), Err(Stop::OutputClosed)) => Err(stop),
        (result, flushed) => flushed.and(result),
    };
    let status = result.err().map_or(0, |stop| {
        explain(&stop, console);
        stop.status()
    });
    console.finish();
    status
}
