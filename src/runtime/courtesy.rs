//! Letting the host's tasks, timers and sockets have their turn.
//!
//! tokio promises that every task is polled in the end, and that a timer fires. It does not promise that a yield makes
//! it look at timers and sockets, and the host can set how seldom it looks while there are tasks to run. So however
//! many runs are busy, only one carrier for each thread gets through the turnstile to be among those tasks. And a timer
//! is kept going as a witness: once it is overdue, they wait for it, which leaves the runtime nothing to do but look.

use std::panic::catch_unwind;
use std::pin::Pin;
use std::sync::atomic::{AtomicIsize, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::task::{Context, Waker};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::{Handle, Id};
use tokio::sync::Semaphore;
use tokio::time::{Instant, Sleep, sleep, sleep_until};

/// How far ahead the witness is set.
const PERIOD: Duration = Duration::from_millis(2);
/// How late a timer can be in a runtime that looks all the time, for it rounds to milliseconds twice.
const SLACK: Duration = Duration::from_millis(2);
/// A worker may notice that its runtime is shutting down only when it rests, so one in this many passes makes it rest.
const PASSES_PER_REST: u32 = 1024;

/// What the busy carriers of one runtime go through between slices, in the order that they come.
pub(super) struct Turnstile {
    places: Semaphore,
    passes: AtomicU32,
    /// The runtime's threads, less the carriers that have come through and not rested since.
    spare_threads: AtomicIsize,
    /// `None` in a runtime without timers.
    witness: Option<Mutex<Pin<Box<Sleep>>>>,
}

pub(super) struct Pass(Arc<Turnstile>);

impl Drop for Pass {
    fn drop(&mut self) {
        self.0.spare_threads.fetch_add(1, Relaxed);
    }
}

impl Turnstile {
    /// That of the runtime which the caller is running on.
    pub fn of(runtime: &Handle) -> Arc<Turnstile> {
        static IN_USE: Mutex<Vec<(Id, Weak<Turnstile>)>> = Mutex::new(Vec::new());
        let mut in_use = IN_USE.lock();
        let known = in_use.iter().filter(|(id, _)| *id == runtime.id()).find_map(|(_, it)| it.upgrade());
        known.unwrap_or_else(|| {
            let witness = catch_unwind(|| Mutex::new(Box::pin(sleep(PERIOD)))).ok();
            let threads = runtime.metrics().num_workers();
            let (places, spare_threads) = (Semaphore::new(threads), AtomicIsize::new(threads as isize));
            let turnstile = Arc::new(Turnstile { places, passes: AtomicU32::new(1), spare_threads, witness });
            in_use.retain(|(_, other)| other.strong_count() > 0);
            in_use.push((runtime.id(), Arc::downgrade(&turnstile)));
            turnstile
        })
    }

    /// Counts a carrier as busy for as long as the result lives.
    pub fn pass(self: &Arc<Self>) -> Pass {
        self.spare_threads.fetch_sub(1, Relaxed);
        Pass(self.clone())
    }

    /// Whether the busy carriers leave a thread to the host.
    pub fn has_spare_thread(&self) -> bool {
        self.spare_threads.load(Relaxed) > 0
    }

    /// No place is held while a slice runs, so a host's predicate that blocks keeps no other run waiting.
    pub async fn give_way(&self) {
        let _place = self.places.acquire().await;
        tokio::task::yield_now().await;
        if let Some(deadline) = self.timer_to_wait_for() {
            sleep_until(deadline).await;
        }
    }

    /// The deadline of a timer that should have fired by now and has not, or now and then of one that is just due.
    fn timer_to_wait_for(&self) -> Option<Instant> {
        let (mut witness, now) = (self.witness.as_ref()?.lock(), Instant::now());
        let context = &mut Context::from_waker(Waker::noop());
        if witness.as_mut().poll(context).is_ready() {
            witness.as_mut().reset(now + PERIOD);
            let _ = witness.as_mut().poll(context);
        }
        let rest = self.passes.fetch_add(1, Relaxed).is_multiple_of(PASSES_PER_REST).then_some(now);
        Some(witness.deadline()).filter(|&deadline| now > deadline + SLACK).or(rest)
    }
}
