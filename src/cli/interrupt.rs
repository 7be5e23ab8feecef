//! Ctrl-C, SIGTERM and SIGHUP. Each raises a flag and wakes the main thread, which writes out what was produced before
//! it stops.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::time::Duration;
use std::{process, thread};

use crate::os;

/// How long the main thread has to end the command. It cannot while it is blocked, as on a full pipe.
const GRACE: Duration = Duration::from_secs(1);

static RAISED: AtomicBool = AtomicBool::new(false);
/// The signal that is ending the command, or 0.
static FATAL: AtomicI32 = AtomicI32::new(0);

/// What Ctrl-C stops. The other signals always stop the command.
#[derive(Clone, Copy, PartialEq)]
pub enum Stops {
    Command,
    Goal,
}

/// Call this on the main thread. If it fails, the signals keep their default effect.
pub fn install(stops: Stops) {
    let main = thread::current();
    os::on_signal(move |signal| {
        if stops == Stops::Command || signal != os::CTRL_C {
            FATAL.store(signal, SeqCst);
        }
        RAISED.store(true, SeqCst);
        main.unpark();
        if ends_command() {
            thread::sleep(GRACE);
            process::exit(status());
        }
    });
}

/// Whether a signal came since the last call.
pub fn take() -> bool {
    RAISED.load(SeqCst) && RAISED.swap(false, SeqCst)
}

pub fn ends_command() -> bool {
    FATAL.load(SeqCst) != 0
}

/// The status that a shell gives a command which the signal has killed.
pub fn status() -> i32 {
    128 + if ends_command() { FATAL.load(SeqCst) } else { os::CTRL_C }
}
