//! A slice: what a thread does for a run between two visits to its queue.
//!
//! A process that wakes one other and then waits hands the rest of its slice straight to it. A dialogue then stays on
//! one core with its data in cache, and touches nothing that the other cores share.
//!
//! Those that a slice wakes or starts are queued only when it ends. So one that wakes another and goes on yields soon.

use std::cell::RefCell;
use std::mem;
use std::sync::Arc;
use std::time::Instant;

use super::Run;
use super::process::{Process, Turn};
use super::ready::Runner;

/// The fuel that it costs to pass from one process to another.
const HAND_OVER_COST: i64 = 16;

/// A slice that starts this many processes in its first step goes on, so that an idle thread is woken less often.
const SPREE: usize = 8;

/// What the slice that a thread is in has made ready.
#[derive(Default)]
struct Woken {
    /// The address of its run's activity, or 0 if there is no slice.
    run: usize,
    processes: Vec<Arc<Process>>,
    /// How many of them are new.
    started: usize,
}

thread_local! {
    static WOKEN: RefCell<Woken> = const { RefCell::new(Woken { run: 0, processes: Vec::new(), started: 0 }) };
}

/// Sees to it that a process that has become ready is run.
#[inline]
pub(super) fn schedule(process: Arc<Process>, is_new: bool) {
    let mut process = Some(process);
    // A host's waker may be used while its thread ends.
    let _ = WOKEN.try_with(|woken| {
        let woken = &mut *woken.borrow_mut();
        if let Some(process) = process.take_if(|process| woken.run == Arc::as_ptr(&process.activity).addr()) {
            woken.processes.push(process);
            woken.started += usize::from(is_new);
        }
    });
    if let Some(process) = process {
        process.activity.clone().ready.push(process);
    }
}

pub(super) struct Slice<'a> {
    run: &'a Arc<Run>,
    /// What is left of the current step.
    pub fuel: i64,
    /// Whether its last process yielded with something that the host may be waiting for.
    pub has_delivered: bool,
    /// When the first step ended. A short turn never looks at the clock.
    started: Option<Instant>,
    /// The process that could go on when the slice ended.
    yielded: Option<Arc<Process>>,
    /// That of the slice which this one is inside, by way of a host predicate.
    outer: Option<Woken>,
}

impl<'a> Slice<'a> {
    /// Runs the process, and then, while the time lasts, each that is alone in being woken by one that stops.
    pub fn run(run: &'a Arc<Run>, mut process: Arc<Process>) -> Slice<'a> {
        let _entered = run.span.enter();
        let outer = WOKEN.with_borrow_mut(|woken| {
            let outer = (woken.run != 0).then(|| mem::take(woken));
            woken.run = Arc::as_ptr(&run.activity).addr();
            outer
        });
        let mut slice = Slice { run, fuel: run.step(), has_delivered: false, started: None, yielded: None, outer };
        loop {
            match process.take_turn(run, &mut slice) {
                Turn::Done | Turn::Park(_) => {}
                Turn::Again => schedule(process, false),
                Turn::Yield => {
                    slice.yielded = Some(process);
                    return slice;
                }
            }
            let Some(next) = slice.hand_over() else { return slice };
            process = next;
        }
    }

    /// Queues all that can go on; with `follow`, the last to be woken first. Returns whether nothing in the run can.
    pub fn end(mut self, runner: Runner, follow: bool) -> bool {
        // One that is on a spree goes on while another thread starts what it has made, and so stays one spree ahead.
        let (is_spree, mut yielded) = (!self.has_woken(), self.yielded.take());
        let maker = yielded.take_if(|_| is_spree);
        let mut woken = WOKEN.with_borrow_mut(|woken| mem::take(&mut woken.processes));
        let next = woken.pop_if(|_| follow && maker.is_none());
        let later = maker.into_iter().chain(woken.drain(..)).chain(yielded);
        let is_still = self.run.activity.ready.end_slice(runner, next, later);
        WOKEN.with_borrow_mut(|kept| kept.processes = woken);
        is_still
    }

    /// Whether a process is waiting for this slice to end.
    pub fn has_woken(&self) -> bool {
        WOKEN.with_borrow(|woken| woken.processes.len() > woken.started || (1..SPREE).contains(&woken.started))
    }

    /// Starts another step, unless the time is up.
    pub fn renew(&mut self) -> bool {
        self.fuel = self.run.step();
        self.started.get_or_insert_with(Instant::now).elapsed() < self.run.settings.slice
    }

    /// A service's turn counts as a whole step.
    pub fn after_service(&mut self, turn: Turn) -> Turn {
        self.fuel = 0;
        turn
    }

    /// The process to run next, now that one has stopped. If there are several, other threads should have some.
    #[inline]
    fn hand_over(&mut self) -> Option<Arc<Process>> {
        self.fuel -= HAND_OVER_COST;
        if self.fuel <= 0 && !self.renew() {
            return None;
        }
        WOKEN.with_borrow_mut(|woken| {
            woken.started = 0;
            if woken.processes.len() == 1 { woken.processes.pop() } else { None }
        })
    }
}

impl Drop for Slice<'_> {
    fn drop(&mut self) {
        WOKEN.with_borrow_mut(|woken| match self.outer.take() {
            Some(outer) => *woken = outer,
            None => (woken.run, woken.started) = (0, 0),
        });
    }
}
