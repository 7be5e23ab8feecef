//! How a branch makes others: the sides of a `/`, the search of a `$bag`, and splits of its own alternatives.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::Run;
use super::branch::Branch;
use super::group::{Failure, Group};
use super::process::{Parking, Unstarted};
use super::search::{Search, Sink};
use super::waiting::{Blocked, Timer, is_before};
use crate::machine::{BagRequest, Fork, Machine, Request};
use crate::stream::Reader;

/// The fuel that it costs to start a process.
const PROCESS_COST: i64 = 128;
/// A machine of up to this many cells is copied whenever it helps.
const SMALL_MACHINE: usize = 1024;
/// How long a larger one waits, for each of its cells, before it is copied.
const WAIT_PER_CELL: Duration = Duration::from_nanos(40);

/// What keeps the cost of splitting in proportion to a branch's work.
#[derive(Default)]
pub(super) struct Splitting {
    /// The machine's work at the last attempt.
    tried_at: u64,
    /// The `findall` that was under way at the end of the last slice.
    findall: Option<u64>,
    pub timer: Option<Box<(Instant, Timer)>>,
}

/// A parent's wait for a group.
pub(super) struct Join {
    pub group: Arc<Group>,
    purpose: Purpose,
}

#[derive(Clone, Copy)]
enum Purpose {
    Sides,
    Bag { entrance: usize },
    Findall,
}

impl Join {
    /// Once the group is gone, makes the machine go on as it says.
    pub fn poll(&self, machine: &mut Machine, waker: &Waker) -> Poll<()> {
        let writer = match self.purpose {
            Purpose::Bag { entrance } => Some(&machine.ends.entrances[entrance].writer),
            _ => None,
        };
        if writer.is_some_and(|writer| !writer.watch(waker)) {
            self.group.stop();
        }
        let Some(mut report) = self.group.take_report() else { return Poll::Pending };
        writer.inspect(|writer| writer.unwatch(waker));
        let reached: SmallVec<[_; 2]> =
            if report.failure.is_none() { report.take_exits().collect() } else { SmallVec::new() };
        machine.take_ends_back(reached);
        if !report.graveyard.is_empty() {
            machine.ends.inherit(report.graveyard);
        }
        match (report.failure, self.purpose) {
            (Some(Failure::Failed(cause)), _) => machine.reject_for(cause),
            (Some(Failure::Threw(thrown)), _) => machine.rethrow(thrown),
            (None, Purpose::Sides) => machine.join(report.solutions),
            (None, Purpose::Bag { .. }) => {}
            (None, Purpose::Findall) => machine.add_solutions(report.solutions.pop().unwrap_or_default().1),
        }
        Poll::Ready(())
    }
}

impl Branch {
    /// Starts what the machine asks for. Returns the fuel that it cost.
    pub fn serve(&mut self, request: Request, run: &Arc<Run>, waker: &Waker) -> i64 {
        let alone = !(self.search.is_parallel && self.machine.has_choices());
        let width = run.settings.width;
        let processes = match request {
            Request::Fork { sides, handed } => {
                let fork = self.machine.plan_fork(sides, handed);
                let is_side = matches!(self.search.sink, Sink::Side(_));
                if is_side && self.machine.can_hand_over(&fork) && self.search.is_untried() {
                    self.hand_over(&fork, run)
                } else {
                    let machines = self.machine.fork(fork, alone).into_iter().enumerate();
                    self.wait_for(
                        machines.map(|(side, machine)| (machine, Sink::Side(side))),
                        width,
                        Purpose::Sides,
                        run,
                        waker,
                    )
                }
            }
            Request::Bag(request) => {
                let BagRequest { template, goal, entrance, ordered, width: own_width, limit } = *request;
                let machine = self.machine.fork_search(template, goal, entrance, alone);
                let sink = Sink::Bag { ordered, allowance: AtomicU64::new(limit.unwrap_or(u64::MAX)) };
                self.wait_for([(machine, sink)], own_width.unwrap_or(width), Purpose::Bag { entrance }, run, waker)
            }
        };
        let count = processes.len();
        run.counters.sides.fetch_add(count as u64, Relaxed);
        self.observe_sides(&processes);
        processes.into_iter().for_each(Unstarted::start);
        PROCESS_COST * count as i64
    }

    /// Makes a group of these machines, and blocks on it. None may start before all are in the group.
    fn wait_for(
        &mut self,
        machines: impl IntoIterator<Item = (Machine, Sink)>,
        width: usize,
        purpose: Purpose,
        run: &Arc<Run>,
        waker: &Waker,
    ) -> SmallVec<[Unstarted; 2]> {
        let group = Group::new(Some(waker.clone()));
        let processes = machines.into_iter().map(|(machine, sink)| start(run, &group, machine, sink, width)).collect();
        self.blocked = Some(Blocked::Join(Join { group, purpose }));
        processes
    }

    /// A `/` that is the last thing a side does joins that side's own group, so no chain of parents builds up.
    fn hand_over(&mut self, fork: &Fork, run: &Arc<Run>) -> SmallVec<[Unstarted; 2]> {
        let wanted = |machine: &Machine| -> SmallVec<[(u32, Reader); 1]> {
            machine.ends.exits.iter().filter_map(|exit| Some((exit.wanted?, exit.reader.clone()))).collect()
        };
        let before = wanted(&self.machine);
        self.is_new_stage |= self.machine.moves_downstream(fork);
        let (group, width) = (&self.search.group, run.settings.width);
        let mut processes = SmallVec::new();
        self.machine
            .hand_over(fork, |machine| processes.push(start(run, group, machine, Sink::Side(usize::MAX), width)));
        for (id, reader) in before {
            if self.machine.ends.exits.iter().all(|exit| exit.wanted != Some(id)) {
                reader.set_idle(true);
                group.reached(id, reader);
            }
        }
        processes
    }

    /// Whether the machine has worked enough since the last attempt to pay for a copy. If so, this is the next.
    fn can_afford_copy(&mut self, run: &Run) -> bool {
        let cost = self.machine.size().saturating_sub(SMALL_MACHINE) as u64 * run.settings.split_cost;
        let can = self.machine.work - self.splitting.tried_at >= cost;
        if can {
            self.splitting.tried_at = self.machine.work;
        }
        can
    }

    /// Gives the oldest alternatives to a new branch, if there are any that may run now.
    fn split(&mut self, run: &Arc<Run>) -> bool {
        let Some(mut machine) = self.machine.split() else { return false };
        // The alternatives may have been all that kept an end held, on either side.
        machine.settle();
        self.machine.settle();
        run.counters.splits.fetch_add(1, Relaxed);
        let process = Branch::create(run, machine, self.search.clone(), Some(self.lane));
        self.observe_split(&process);
        process.start();
        true
    }

    /// At the end of a slice: splits the search, or spreads a `findall` that has lasted since the slice before.
    pub fn share_work(&mut self, run: &Arc<Run>, waker: &Waker) {
        if !self.machine.has_choices() || self.blocked.is_some() {
            return;
        }
        let findall = self.machine.pure_findall().filter(|_| run.settings.parallel_findall);
        let spreads = findall.is_some() && std::mem::replace(&mut self.splitting.findall, findall) == findall;
        let splits = self.search.is_parallel && self.search.lanes.has_room(None);
        if !(splits || spreads) || !self.can_afford_copy(run) || splits && self.split(run) {
            return;
        }
        // Within another's `findall` the cores are busy already, unless this is its only branch.
        let is_busy = matches!(self.search.sink, Sink::Findall) && !self.search.is_untried();
        if let Some(machine) = (spreads && !is_busy).then(|| self.machine.split_findall()).flatten() {
            let processes = self.wait_for([(machine, Sink::Findall)], run.settings.width, Purpose::Findall, run, waker);
            processes.iter().for_each(|process| self.observe_split(process));
            processes.into_iter().for_each(Unstarted::start);
        }
    }

    /// Gives away all the alternatives that it can. Returns what those that are left wait for.
    pub fn share_while_waiting(&mut self, run: &Arc<Run>, waker: &Waker) -> Parking {
        let is_findall = matches!(self.blocked, Some(Blocked::Join(Join { purpose: Purpose::Findall, .. })));
        while self.search.is_parallel && self.machine.has_choices() && !(is_findall && self.search.is_ordered()) {
            if !self.search.lanes.has_room(Some(self.lane)) {
                return Parking::Bounded;
            }
            if !self.can_afford_copy(run) {
                let patience = WAIT_PER_CELL * self.machine.size().min(u32::MAX as usize) as u32;
                let timer = self.splitting.timer.get_or_insert_with(|| Box::new((Instant::now() + patience, None)));
                if is_before(timer.0, &mut timer.1, waker) {
                    return Parking::Outside;
                }
                self.splitting.timer = None;
            }
            if !self.split(run) {
                break;
            }
        }
        if self.machine.may_hold_too_much() { Parking::Bounded } else { Parking::Inside }
    }
}

#[inline(always)]
fn start(run: &Arc<Run>, group: &Arc<Group>, mut machine: Machine, sink: Sink, width: usize) -> Unstarted {
    machine.account();
    let search = Search::new(group, sink, Some(width), &machine);
    Branch::create(run, machine, search, None)
}
