//! A carrier: one of the tokio tasks that run a run's processes.
//!
//! A run has at most one for each of the runtime's threads, however many processes it has. So the order in which
//! processes run is the run's own business, and the host's tasks never queue behind thousands of them.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::courtesy::{Pass, Turnstile};
use super::process::Process;
use super::ready::{CarrierId, Errand, Helper, Runner, Wanted};
use super::slice::Slice;
use super::{Ending, Run, stall, unread};

/// How many slices a carrier runs in a row while it has one process, and the host has a thread. Each return to tokio may
/// wake an idle worker, which can take a tenth of a slice.
const LONE_SLICES: u32 = 8;

struct Carrier {
    run: Arc<Run>,
    id: CarrierId,
    /// How long it has computed since it last gave way to the host's tasks.
    busy: Duration,
    /// Found only once it has computed for a whole slice.
    turnstile: Option<Arc<Turnstile>>,
    pass: Option<Pass>,
}

/// Gives a new run's first process a slice on this thread. A short query then needs no task at all.
pub(super) fn start_here(run: &Arc<Run>, process: Arc<Process>) {
    run.activity.ready.begin_slice();
    let is_still = Slice::run(run, process).end(Runner::Host, true);
    look_around(run, is_still);
}

/// Sees to it that a run that has not ended has carriers.
pub(super) fn staff(run: &Arc<Run>) {
    if let Some(helper) = run.activity.ready.summon() {
        set_going(run, helper);
    }
}

fn set_going(run: &Arc<Run>, helper: Helper) {
    match helper {
        Helper::Idle(waker) => waker.wake(),
        Helper::New(id) => {
            run.handle
                .spawn(Carrier { run: run.clone(), id, busy: Duration::ZERO, turnstile: None, pass: None }.carry());
        }
    }
}

fn look_around(run: &Arc<Run>, is_still: bool) {
    unread::look_now_and_then(run);
    if is_still { stall::look_into(run) } else { stall::look_while_busy(run) }
}

impl Carrier {
    async fn carry(mut self) {
        for wanted in [Wanted::LongestWaiting, Wanted::LowestRank].into_iter().cycle() {
            loop {
                let Some(process) = self.next_process(wanted).await else { return };
                if !self.run_slice(process) {
                    break;
                }
            }
            let turnstile = self.turnstile.get_or_insert_with(|| Turnstile::of(&self.run.handle));
            self.pass.get_or_insert_with(|| turnstile.pass());
            turnstile.give_way().await;
            self.busy = Duration::ZERO;
        }
    }

    async fn next_process(&mut self, wanted: Wanted) -> Option<Arc<Process>> {
        poll_fn(|context| match self.run.activity.ready.ask(self.id, wanted, context.waker()) {
            Errand::Run(process) => Poll::Ready(Some(process)),
            Errand::Summon(helper) => {
                set_going(&self.run, helper);
                // The helper may be kept for this very thread. Then it starts at once, and another thread takes this.
                context.waker().wake_by_ref();
                Poll::Pending
            }
            Errand::Rest => {
                self.pass = None;
                Poll::Pending
            }
            Errand::Leave => Poll::Ready(None),
        })
        .await
    }

    /// Returns whether there is time for another.
    fn run_slice(&mut self, process: Arc<Process>) -> bool {
        let (run, started) = (&self.run, Instant::now());
        let slice = Slice::run(run, process);
        self.busy += started.elapsed();
        let (has_time, has_delivered) = (self.busy < run.settings.slice, slice.has_delivered);
        look_around(run, slice.end(Runner::Carrier, has_time));
        let may_stay = || !has_delivered && self.busy < LONE_SLICES * run.settings.slice && self.is_alone();
        (has_time || may_stay()) && tokio::task::coop::has_budget_remaining()
    }

    fn is_alone(&self) -> bool {
        let has_spare_thread = self.turnstile.as_ref().is_some_and(|turnstile| turnstile.has_spare_thread());
        self.pass.is_some() && has_spare_thread && self.run.activity.ready.active() <= 1
    }
}

impl Drop for Carrier {
    /// The host's runtime may shut down under a run.
    fn drop(&mut self) {
        let run = &self.run;
        run.end(Ending::Cancelled);
        run.activity.ready.close();
        if run.activity.ready.leave() {
            run.processes().iter().for_each(|process| process.finish(run));
        }
    }
}
