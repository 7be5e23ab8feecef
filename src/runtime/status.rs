//! Parking and waking one process.
//!
//! Whoever changes what a process waits for wakes it afterwards. The process then either is scheduled, or fails to park,
//! or has yet to begin its turn; and in each case it sees the change. That needs every waking to write, even one that
//! finds the process woken: a mere load could pass the waker's own store, and miss a turn that has already looked.

use std::sync::atomic::Ordering::{AcqRel, Acquire};

use crate::stream::sync::AtomicU8;

/// It has something to look at. It is scheduled, or is running and will be.
const WOKEN: u8 = 0;
const RUNNING: u8 = 1;
const PARKED: u8 = 2;

pub(crate) struct Status(AtomicU8);

impl Status {
    /// For a process that its maker will schedule.
    pub fn new() -> Status {
        Status(AtomicU8::new(WOKEN))
    }

    /// Returns whether the process was parked, and the caller must now schedule it.
    #[inline]
    pub fn wake(&self) -> bool {
        self.0.swap(WOKEN, AcqRel) == PARKED
    }

    /// Call this before the process looks at what it waits for.
    #[inline]
    pub fn begin_turn(&self) {
        self.0.swap(RUNNING, AcqRel);
    }

    /// Returns false if the process was woken during its turn, and the caller must schedule it again.
    #[inline]
    pub fn park(&self) -> bool {
        self.0.compare_exchange(RUNNING, PARKED, AcqRel, Acquire).is_ok()
    }

    pub fn is_parked(&self) -> bool {
        self.0.load(Acquire) == PARKED
    }
}
