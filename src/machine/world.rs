//! What the machines of one run share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Instant;

use super::{Builtin, Guest, Host, Machine};
use crate::compile::{Code, Image};
use crate::state::State;
use crate::store::{Budget, Gauges, Symbols};
use crate::stream::{Outbox, Sizes};

/// The cells that all of a run's machines together may fill between collections.
const ALL_NURSERIES: usize = 1 << 21;

pub(crate) struct World {
    pub image: Arc<Image>,
    /// The code of the query, which is not in the image.
    pub query: Arc<Code>,
    pub hot: super::HotCode,
    /// By [`crate::compile::BuiltinId`].
    pub builtins: &'static [&'static Builtin],
    /// Runs a goal whose predicate has no code. Its one argument is the goal.
    pub stored: &'static Builtin,
    pub symbols: Arc<Symbols>,
    pub budget: Arc<Budget>,
    pub gauges: Gauges,
    pub outbox: Arc<Outbox>,
    pub sizes: Sizes,
    /// The most cells that one machine fills between collections.
    pub max_nursery: usize,
    /// Whether a debug build checks the machines' heaps.
    pub verifies: bool,
    /// How many machines there are.
    pub population: AtomicUsize,
    /// The calls that the machines have reported. Each reports every few thousand.
    pub inferences: AtomicU64,
    /// Held while streams are joined, so that two joins cannot make a ring unseen.
    pub joining: parking_lot::Mutex<()>,
    pub started: Instant,
    /// There if KL1 runs in lockstep.
    pub lockstep: Option<Rounds>,
    /// The database, flags and files.
    pub state: Arc<State>,
    pub host: Option<Arc<dyn Host>>,
    pub guest: Option<Arc<dyn Guest>>,
}

/// Work for any of the run's threads.
pub(crate) type Job = Box<dyn FnOnce() + Send>;

/// What the lockstep machine needs of its run, and what it has done.
pub(crate) struct Rounds {
    pub spawn: Box<dyn Fn(Job) + Send + Sync>,
    /// The rounds, the goals that they reduced, and the most in one.
    counts: [AtomicU64; 3],
}

impl Rounds {
    pub fn new(spawn: impl Fn(Job) + Send + Sync + 'static) -> Rounds {
        Rounds { spawn: Box::new(spawn), counts: Default::default() }
    }

    /// Counts a round, if it reduced any goals.
    pub fn count(&self, goals: u64) {
        let [rounds, all, most] = &self.counts;
        rounds.fetch_add(u64::from(goals > 0), Ordering::Relaxed);
        all.fetch_add(goals, Ordering::Relaxed);
        most.fetch_max(goals, Ordering::Relaxed);
    }

    pub fn counts(&self) -> [u64; 3] {
        self.counts.each_ref().map(|count| count.load(Ordering::Relaxed))
    }
}

impl Machine {
    #[inline]
    pub fn state(&self) -> &Arc<State> {
        &self.world.state
    }
}

impl World {
    #[inline]
    pub fn state(&self) -> &Arc<State> {
        &self.state
    }

    /// How many cells a machine fills between collections: fewer when there are many machines.
    pub(super) fn nursery(&self) -> usize {
        (ALL_NURSERIES / self.population.load(Ordering::Relaxed).max(1)).max(256).min(self.max_nursery)
    }
}
