//! The three standard streams, with no buffer in between, and whether a thread is waiting in one of them.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::os;

/// Counts the starts and the ends of writes to standard output, so it is odd during one.
pub static WRITE_PHASE: AtomicU64 = AtomicU64::new(0);

/// Whether some thread is waiting in a read of standard input.
static IS_READING: AtomicBool = AtomicBool::new(false);

/// Whether the program is waiting for the user to type.
pub fn is_being_typed() -> bool {
    IS_READING.load(Relaxed) && io::stdin().is_terminal()
}

/// Reads some bytes of standard input.
pub fn read_input(bytes: &mut [u8]) -> io::Result<usize> {
    IS_READING.store(true, Relaxed);
    let result = os::read_input(bytes);
    IS_READING.store(false, Relaxed);
    result
}

/// Writes all the bytes to standard output, now.
pub fn write_output(mut bytes: &[u8]) -> io::Result<()> {
    WRITE_PHASE.fetch_add(1, Relaxed);
    let mut result = Ok(());
    while !bytes.is_empty() && result.is_ok() {
        match os::write_output(bytes) {
            Ok(0) => result = Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => result = Err(error),
        }
    }
    WRITE_PHASE.fetch_add(1, Relaxed);
    result
}

/// If this fails, there is nowhere to say so.
pub fn write_error(bytes: &[u8]) {
    let _ = io::stderr().write_all(bytes);
}
