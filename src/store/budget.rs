//! The memory that one run may use, and has used.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::{Dice, Fault, FaultKind, Outcome};

pub(crate) struct Budget {
    limit: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
    /// Kept here because this is what all the heaps of one run share.
    pub(super) dice: Dice,
    /// The run's flag `iso`, kept here for the same reason.
    pub(super) iso_order: AtomicBool,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Budget> {
        Arc::new(Budget {
            limit,
            used: AtomicUsize::new(0),
            peak: AtomicUsize::new(0),
            dice: Dice::default(),
            iso_order: AtomicBool::new(false),
        })
    }

    /// Whether the run's standard order has all floats before all integers.
    pub fn set_iso_order(&self, is_iso: bool) {
        self.iso_order.store(is_iso, Relaxed);
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// The bytes that can still be taken.
    pub fn remaining(&self) -> usize {
        self.limit.saturating_sub(self.used.load(Relaxed))
    }

    /// Call this before making anything whose size the program chooses.
    pub fn admit(&self, bytes: usize) -> Outcome<()> {
        if bytes > self.remaining() { Err(Fault::new(FaultKind::OutOfMemory)) } else { Ok(()) }
    }

    pub fn is_exceeded(&self) -> bool {
        self.used.load(Relaxed) > self.limit
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }
}

/// Bytes counted against a budget until this is dropped. The runtime ends a run that is over its budget.
pub(crate) struct Charge {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Charge {
    pub fn new(budget: &Arc<Budget>, bytes: usize) -> Charge {
        let mut charge = Charge { budget: budget.clone(), bytes: 0 };
        charge.set(bytes);
        charge
    }

    pub fn budget(&self) -> &Arc<Budget> {
        &self.budget
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub fn set(&mut self, bytes: usize) {
        if bytes > self.bytes {
            let more = bytes - self.bytes;
            let used = self.budget.used.fetch_add(more, Relaxed) + more;
            if used > self.budget.peak.load(Relaxed) {
                self.budget.peak.fetch_max(used, Relaxed);
            }
        } else if bytes < self.bytes {
            self.budget.used.fetch_sub(self.bytes - bytes, Relaxed);
        }
        self.bytes = bytes;
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
