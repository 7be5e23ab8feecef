//! A branch: a process that runs one machine, a slice at a time.

use std::sync::Arc;
use std::task::Waker;

use super::forking::Splitting;
use super::observe::Probe;
use super::process::{Body, Parking, Process, Turn, Unstarted};
use super::search::Search;
use super::slice::Slice;
use super::solutions::{Held, Verdict};
use super::waiting::Blocked;
use super::{Ending, Limit, Run};
use crate::machine::{Machine, Stop, Wait};

/// The fuel that it costs to leave the machine and come back.
const STOP_COST: i64 = 8;
/// With less fuel than this, a machine makes about a kilobyte at most.
const LITTLE_WORK: u64 = 32;

pub(super) struct Branch {
    pub machine: Machine,
    pub search: Arc<Search>,
    pub lane: u32,
    pub blocked: Option<Blocked>,
    pub splitting: Splitting,
    pub held: Option<Box<Held>>,
    /// The machine's work when its memory was last counted.
    accounted_at: u64,
    /// Whether it has been cancelled, and runs only its clean-up goals.
    is_cleaning_up: bool,
    /// Whether a clean-up goal of its has been made to raise an error, in place of waiting for ever.
    pub was_cut_short: bool,
    /// Whether it has become a later stage of its pipeline in this turn, and so counts as a new process.
    pub is_new_stage: bool,
    /// Whether it has left its search.
    pub has_left: bool,
    /// There only while the run is observed.
    pub probe: Option<Box<Probe>>,
}

impl Branch {
    /// A process for the first branch of a search, or for one that was split off the lane `left`.
    #[inline(always)]
    pub fn create(run: &Arc<Run>, machine: Machine, search: Arc<Search>, left: Option<u32>) -> Unstarted {
        Process::create(run, |waker| {
            let lane = search.lanes.add(left, waker.clone());
            let splitting = Splitting::default();
            Body::Branch(Branch {
                machine,
                search,
                lane,
                blocked: None,
                splitting,
                held: None,
                accounted_at: 0,
                is_cleaning_up: false,
                was_cut_short: false,
                is_new_stage: false,
                has_left: false,
                probe: None,
            })
        })
    }

    /// Runs until the branch must wait, is done, or has had its slice.
    pub fn turn(&mut self, run: &Arc<Run>, waker: &Waker, slice: &mut Slice) -> Turn {
        let _shift = crate::effort::until(run.deadline());
        if self.probe.is_some() { self.observed_turn(run, waker, slice) } else { self.steps(run, waker, slice) }
    }

    pub fn steps(&mut self, run: &Arc<Run>, waker: &Waker, slice: &mut Slice) -> Turn {
        loop {
            if self.search.is_stopped()
                && (run.ending().is_some()
                    || !self.is_cleaning_up && !self.machine.defers_cancellation(self.blocked.is_some()))
                && let Some(turn) = self.wind_down(run)
            {
                return turn;
            }
            if self.machine.ends.follows && self.search.lanes.is_leftmost(self.lane) {
                self.machine.ends.follows = false;
                self.pass_on_held();
                self.machine.flush();
                continue;
            }
            if self.blocked.is_some() {
                if let Some(parking) = self.wait(run, waker) {
                    return Turn::Park(parking);
                }
                continue;
            }
            if slice.fuel <= 0 {
                self.account(run);
                // In a long pipeline, batches catch up and merge until one thread has them all. This parts them.
                if self.machine.ends.unflushed() >= run.settings.step as u64 / 4 && run.is_bunched() {
                    self.machine.flush();
                }
                if !slice.renew() || slice.has_woken() {
                    slice.has_delivered = self.machine.ends.wrote_output || self.machine.ends.unflushed() > 0;
                    self.settle();
                    self.machine.review_ends(None);
                    self.share_work(run, waker);
                    return Turn::Yield;
                }
                continue;
            }
            let stop = match &mut self.probe {
                None => self.machine.run(&mut slice.fuel),
                Some(probe) => probe.run(&mut self.machine, &mut slice.fuel),
            };
            slice.fuel -= STOP_COST;
            if let Some(verdict) = self.handle(stop, run, waker, &mut slice.fuel) {
                self.finish(run, verdict);
                return Turn::Done;
            }
        }
    }

    /// Delivers what the machine has made, and makes it wait if the host is too far behind.
    pub fn settle(&mut self) {
        let wrote = self.machine.ends.wrote_output;
        self.machine.settle();
        if wrote && self.blocked.is_none() && self.machine.world.outbox.is_full() {
            self.blocked = Some(Blocked::Outbox);
        }
    }

    /// [`Branch::account`], unless the machine has done too little to have grown much.
    #[inline(always)]
    pub fn account_if_changed(&mut self, run: &Run) {
        if self.machine.work - self.accounted_at >= LITTLE_WORK || run.world.budget.is_exceeded() {
            self.account(run);
        }
    }

    /// Brings the run's counts of work and memory up to date, and ends it if it is over a limit.
    pub fn account(&mut self, run: &Run) {
        self.accounted_at = self.machine.work;
        if self.machine.counts().inferences >= if run.limits.inferences.is_some() { 64 } else { 8192 } {
            run.count(&mut self.machine);
        }
        self.machine.account();
        if run.world.budget.is_exceeded() {
            self.machine.collect(true);
            self.machine.account();
            if run.world.budget.is_exceeded() {
                run.end(Ending::Limit(Limit::Memory));
            }
        }
    }

    #[inline(always)]
    fn block_on(&mut self, wait: Wait) {
        self.machine.review_ends(Some(&wait));
        self.machine.settle();
        self.blocked.get_or_insert_with(|| Blocked::on(wait));
    }

    /// Acts on a stop. Returns how the branch ends, if it does.
    pub fn handle(&mut self, stop: Stop, run: &Arc<Run>, waker: &Waker, fuel: &mut i64) -> Option<Verdict> {
        match stop {
            Stop::Slice => {}
            Stop::Yield => {
                self.settle();
                *fuel = 0;
            }
            Stop::Wait(wait) => self.block_on(wait),
            Stop::Request(request) => *fuel -= self.serve(request, run, waker),
            Stop::Solution => {
                return match self.solution(run) {
                    Ok(verdict) => verdict,
                    Err(fault) => {
                        let stop = self.machine.uncaught(fault);
                        self.handle(stop, run, waker, fuel)
                    }
                };
            }
            Stop::Exhausted | Stop::Error(_) if self.is_cleaning_up => return Some(Verdict::Cancelled),
            Stop::Error(_) if self.was_cut_short => return Some(Verdict::Cancelled),
            Stop::Exhausted => return Some(Verdict::Exhausted),
            Stop::Error(thrown) => return Some(Verdict::Threw(thrown)),
            Stop::Abandoned => return Some(self.abandon()),
            Stop::Halt(status) => run.end(Ending::Halt(status)),
            Stop::Breakdown(breakdown) => run.end(Ending::Breakdown(*breakdown)),
            Stop::OutOfMemory => run.end(Ending::Limit(Limit::Memory)),
            Stop::OutOfTime => run.end(Ending::Limit(Limit::Time)),
            Stop::TooMuchOutput => run.end(Ending::Limit(Limit::Output)),
        }
        run.ending()?;
        run.note_stopped(&self.machine, self.blocked.is_some());
        // An ending reaches this branch through its ancestors, and it must not go on meanwhile.
        (!matches!(self.blocked, Some(Blocked::Join(_)))).then_some(Verdict::Cancelled)
    }

    /// Ends a branch whose search has been stopped, once its own sides have gone. `None` if it first has clean-up goals
    /// to run, which it does unless the whole run is ending.
    fn wind_down(&mut self, run: &Run) -> Option<Turn> {
        if let Some(Blocked::Join(join)) = &self.blocked {
            join.group.stop();
            let Some(report) = join.group.take_report() else { return Some(Turn::Park(Parking::Inside)) };
            self.machine.take_ends_back([]);
            self.machine.ends.inherit(report.graveyard);
        }
        if !matches!(self.blocked, Some(Blocked::Join(_))) {
            run.note_stopped(&self.machine, self.blocked.is_some());
        }
        (self.blocked, self.splitting.timer) = (None, None);
        self.is_cleaning_up = run.ending().is_none() && self.machine.discard();
        if self.is_cleaning_up {
            return None;
        }
        self.finish(run, Verdict::Cancelled);
        Some(Turn::Done)
    }

    /// Ends the branch, if it has not ended, when it cannot be run again.
    pub fn give_up(&mut self, run: &Run) {
        if let Some(Blocked::Join(join)) = &self.blocked {
            join.group.stop();
        }
        if !self.has_left {
            self.finish(run, Verdict::Cancelled);
        }
    }
}
