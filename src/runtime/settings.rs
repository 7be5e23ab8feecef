//! How a run is scheduled, and what it may use.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use super::observe::Watch;
use crate::stream::Sizes;

const STEP: i64 = 2048;

/// None of these changes what a program means, so tests push them to their extremes.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// The runtime's workers.
    pub threads: usize,
    /// How many branches a search keeps alive (O3).
    pub width: usize,
    /// The calls that a machine makes between looks at the clock.
    pub step: i64,
    /// How long a process runs before it lets others.
    pub slice: Duration,
    pub sizes: Sizes,
    /// The most cells that a machine fills between collections.
    pub nursery: usize,
    /// The calls that a machine must have made, for each of its cells, before it is copied to split it.
    pub split_cost: u64,
    /// The cells of solutions that an ordered search holds back.
    pub hold_back: usize,
    /// The bytes that a run may be ahead of its host. With 0, it runs only while the host waits for it.
    pub lookahead: usize,
    /// Whether a `findall` that is free of effects is searched by several tasks.
    pub parallel_findall: bool,
    /// Whether KL1 runs in rounds.
    pub lockstep: bool,
    /// Whether a debug build checks the machines' heaps.
    pub verifies: bool,
    pub watch: Option<Arc<Watch>>,
}

impl Settings {
    pub fn for_threads(threads: usize) -> Settings {
        Settings {
            threads,
            width: (4 * threads).max(16),
            step: STEP,
            slice: Duration::from_micros(250),
            // A batch fits in 64 KiB, with the element that goes past its end.
            sizes: Sizes { batch: 8000, buffer: 32768 },
            nursery: 1 << 16,
            split_cost: 4,
            hold_back: 1 << 17,
            lookahead: 1 << 16,
            parallel_findall: threads > 1,
            lockstep: false,
            verifies: false,
            watch: None,
        }
    }

    /// Settings that `seed` picks from the extremes, for a run that may use `memory` bytes.
    pub fn shaken(self, seed: u64, memory: usize) -> Settings {
        // Each branch of a search fills a batch, so huge ones alone would pass a small limit.
        let roomy = (memory / 1024).clamp(16, 1 << 16);
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pick = |choices: [usize; 3]| choices[rng.usize(..3)];
        Settings {
            step: pick([1, 3, 100]) as i64,
            slice: Duration::from_micros(pick([0, 0, 20]) as u64),
            sizes: Sizes { batch: pick([1, 5, roomy]) as u32, buffer: pick([1, 16, roomy]) as u32 },
            nursery: pick([1, 30, 1 << 12]),
            split_cost: pick([1, 1, 4]) as u64,
            hold_back: pick([0, 10, 1 << 17]),
            lookahead: pick([1, 100, 1 << 16]),
            parallel_findall: true,
            verifies: true,
            ..self
        }
    }

    /// The next step of a run that has made this many calls. A shaken run eases off, so that a long one still ends.
    pub(super) fn step_after(&self, inferences: impl FnOnce() -> u64) -> i64 {
        if self.step < STEP { self.step.max((inferences() / 4096).min(STEP as u64) as i64) } else { self.step }
    }
}

/// A program cannot catch the end that these bring. The limit on memory is the run's [`crate::store::Budget`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Limits {
    pub time: Option<Duration>,
    pub inferences: Option<u64>,
    /// Processes alive at once.
    pub processes: Option<usize>,
    /// Bytes of text, answers and elements through the outbox.
    pub output: Option<u64>,
    /// If there is one, the last three bound it, and not the run's own counts.
    pub pool: Option<Arc<Pool>>,
}

/// What the runs that share their limits have used together.
#[derive(Debug, Default)]
pub(crate) struct Pool {
    pub inferences: AtomicU64,
    pub processes: AtomicUsize,
    pub output: Arc<AtomicU64>,
}
