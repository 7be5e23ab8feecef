//! The ways in which the command ends early, and the status of each.

use std::io;

use spl::ErrorKind;
use spl::format::EncodeError;

use crate::report::Problem;
use crate::{interrupt, os};

pub const FAILED: i32 = 1;
pub const WRONG_USAGE: i32 = 2;
const ERROR: i32 = 3;
const DEADLOCK: i32 = 4;
pub const LIMIT: i32 = 5;

/// For the man page.
pub const STATUSES: &[(&str, &str)] = &[
    ("0", "Success. Also, -n was reached, or the reader of standard output closed it"),
    ("1", "The goal failed"),
    ("2", "Wrong usage, or the program does not load"),
    ("3", "An uncaught error, bad input, or output that cannot be written"),
    ("4", "Deadlock"),
    ("5", "A limit was reached"),
    ("129, 130, 143", "Stopped by SIGHUP, Ctrl-C or SIGTERM"),
    ("N", "The program called halt(N)"),
];

pub enum Stop {
    /// `-n` was reached.
    Enough,
    OutputClosed,
    Interrupted,
    Panicked,
    /// The command cannot do as it was asked.
    Usage(Problem),
    /// The system refused something.
    System(Problem),
    /// An element or an answer has no text in the output format.
    Unfit(EncodeError),
    Program(spl::Error),
    /// All has been said, and this is the status.
    Reported(i32),
}

impl From<spl::Error> for Stop {
    fn from(error: spl::Error) -> Stop {
        match error.kind() {
            ErrorKind::Panic => Stop::Panicked,
            ErrorKind::Io if os::is_output_closed() => Stop::OutputClosed,
            _ => Stop::Program(error),
        }
    }
}

impl Stop {
    /// `action` completes "cannot".
    pub fn system(action: &str, error: &io::Error) -> Stop {
        Stop::System(Problem::new(format!("cannot {action}: {}", os::describe(error))))
    }

    pub fn status(&self) -> i32 {
        match self {
            Stop::Enough | Stop::OutputClosed => 0,
            Stop::Interrupted => interrupt::status(),
            Stop::Reported(status) => *status,
            Stop::Usage(_) => WRONG_USAGE,
            Stop::Unfit(error) if error.is_too_long() => LIMIT,
            Stop::Panicked | Stop::System(_) | Stop::Unfit(_) => ERROR,
            Stop::Program(error) => match error.kind() {
                ErrorKind::Failed => FAILED,
                ErrorKind::Load | ErrorKind::Usage => WRONG_USAGE,
                ErrorKind::Deadlock => DEADLOCK,
                ErrorKind::Limit(_) => LIMIT,
                ErrorKind::Halt(status) => status,
                _ => ERROR,
            },
        }
    }
}
