//! What to do when no process can go on: lift the bound that is in the way (F2), or report a deadlock (F3).
//!
//! Processes that have long been parked get the same remedies while others are busy, since those may never stop (O1).

use std::sync::Arc;
use std::task::Wake;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::branch::Branch;
use super::group::Failure;
use super::process::{Body, Parking, Process};
use super::survey::{Awaited, Survey, Want};
use super::waiting::Blocked;
use super::{Ending, Run, unread};
use crate::machine::{Thrown, Trace, Wait};
use crate::store::pack_term;
use crate::stream::Stream;
use crate::term::Term;

/// A buffer of this many cells or elements is taken to have an endless writer, so other bounds give way first. If its
/// growing cannot free its own readers, it grows no more.
const LARGE_BUFFER: u64 = 1 << 22;
/// With more processes than this, looking takes at most a tenth of the time of a run that waits for the outside.
const FEW_PROCESSES: usize = 64;
/// The least time between looks at a busy run.
const BUSY_PERIOD: Duration = Duration::from_millis(20);

/// A process in a deadlock.
pub(crate) struct Stuck {
    pub trace: Trace,
    pub awaited: Awaited,
    /// Those that hold the other end of that stream, as indices among the stuck.
    pub holders: Vec<usize>,
}

/// When the next look is due.
#[derive(Default)]
pub(super) struct Pace {
    not_before: Option<Instant>,
    is_scheduled: bool,
    next_while_busy: Option<Instant>,
    /// By address, the processes that were parked at the last look at a busy run, with their [`Process::stillness`].
    parked: FxHashMap<usize, u32>,
}

/// Called after a slice that leaves no process able to go on.
#[cold]
pub(super) fn look_into(run: &Arc<Run>) {
    let activity = &run.activity;
    let has_outside = activity.has_parked(Parking::Outside) || activity.has_parked(Parking::Timed);
    if has_outside && !activity.has_parked(Parking::Bounded) {
        return;
    }
    let mut pace = run.inquiry.lock();
    let Some(stillness) = activity.ready.stillness().filter(|_| run.ending().is_none()) else { return };
    let started = Instant::now();
    if let Some(due) = pace.not_before.filter(|&due| started < due) {
        if !std::mem::replace(&mut pace.is_scheduled, true) {
            look_later(run, due);
        }
        return;
    }
    let processes = run.processes();
    let Some(mut survey) = Survey::take(&processes) else { return };
    survey.link();
    if activity.ready.stillness() != Some(stillness) {
        return;
    }
    let acted = survey.act(run);
    pace.not_before = (!acted && processes.len() > FEW_PROCESSES).then(|| started + 10 * started.elapsed());
}

/// Called after any other slice.
pub(super) fn look_while_busy(run: &Arc<Run>) {
    if !run.activity.has_parked(Parking::Bounded) {
        return;
    }
    let Some(mut pace) = run.inquiry.try_lock() else { return };
    let started = Instant::now();
    if started < *pace.next_while_busy.get_or_insert(started + BUSY_PERIOD) {
        return;
    }
    let address = |process: &Arc<Process>| Arc::as_ptr(process).addr();
    let mut processes = run.processes();
    let parked = processes.iter().filter_map(|process| Some((address(process), process.stillness()?))).collect();
    let before = std::mem::replace(&mut pace.parked, parked);
    let is_still =
        |process: &Arc<Process>| process.stillness().is_some_and(|it| before.get(&address(process)) == Some(&it));
    processes.retain(is_still);
    if let Some(mut survey) = Survey::take(&processes) {
        survey.is_partial = true;
        survey.link();
        if processes.iter().all(is_still) {
            survey.act(run);
        }
    }
    pace.next_while_busy = Some(started + BUSY_PERIOD.max(50 * started.elapsed()));
}

fn look_later(run: &Arc<Run>, due: Instant) {
    let weak = Arc::downgrade(run);
    run.handle.spawn(async move {
        tokio::time::sleep_until(due.into()).await;
        if let Some(run) = weak.upgrade() {
            *run.inquiry.lock() = Pace::default();
            look_into(&run);
        }
    });
}

impl Survey<'_> {
    /// Runs `act` on those of `nodes` that are branches, and wakes each for which it returns true.
    fn each_branch(&self, nodes: &[usize], mut act: impl FnMut(usize, &mut Branch) -> bool) -> bool {
        nodes.iter().fold(false, |any, &node| {
            let acted = match self.processes[node].body.try_lock().as_deref_mut() {
                Some(Some(Body::Branch(branch))) => act(node, branch),
                _ => false,
            };
            if acted {
                self.processes[node].wake_by_ref();
            }
            any | acted
        })
    }

    /// The full streams that these processes wait on. More input from the host helps only a reader who waits for it.
    fn full_streams(&self, nodes: &[usize]) -> Vec<&Arc<Stream>> {
        let wants = nodes.iter().flat_map(|&node| self.wants[node].iter().map(move |want| (node, want)));
        wants
            .filter_map(|(node, want)| match want {
                Want::Stream(Awaited::Room, stream)
                    if !self.services.contains(&node) || stream.has_waiting_reader() =>
                {
                    Some(stream)
                }
                _ => None,
            })
            .collect()
    }

    /// Tries the remedies from the most harmless on. Returns whether it did anything.
    fn act(&mut self, run: &Run) -> bool {
        let is_stuck = self.graph.stuck();
        let is_knotted = self.graph.knotted(&is_stuck);
        let all = 0..self.processes.len();
        let stuck: Vec<usize> = all.clone().filter(|&node| is_stuck[node]).collect();
        let knotted: Vec<usize> = all.clone().filter(|&node| is_knotted[node]).collect();
        let is_writing = |node: usize| !self.full_streams(&[node]).is_empty();
        let is_hopeless = !self.is_partial && stuck.len() == all.len();

        let acted = self.each_branch(&stuck, |_, branch| release_unnameable_ends(branch))
            || self.widen(&stuck, &is_stuck, |node| !is_writing(node))
            || grow(&self.full_streams(&knotted), LARGE_BUFFER)
            || self.widen(&knotted, &is_stuck, |_| true)
            || self.let_one_close(&knotted)
            || grow(&self.full_streams(&knotted), u64::MAX)
            || is_hopeless && grow(&self.full_streams(&stuck), LARGE_BUFFER)
            || is_hopeless && self.let_one_close(&stuck)
            || self.free_cleanup_goals(&is_stuck)
            || self.grow_behind_timed_reads()
            || is_hopeless && unread::stop_unread(run);
        if !acted && is_hopeless {
            run.end(Ending::Deadlock(self.report(&stuck)));
        }
        acted
    }

    /// Widens the searches that have alternatives in hand, and no branch that will ever make room for them (O3).
    fn widen(&self, nodes: &[usize], is_stuck: &[bool], is_eligible: impl Fn(usize) -> bool) -> bool {
        let mut seen: FxHashSet<usize> =
            self.lanes.iter().filter(|&(_, &node)| !is_stuck[node]).map(|(key, _)| key.0).collect();
        self.each_branch(nodes, |node, branch| {
            let search = &branch.search;
            let is_seen = |lane: &u32| self.lanes.contains_key(&(Arc::as_ptr(search).addr(), *lane));
            let widens = search.is_parallel
                && is_eligible(node)
                && !matches!(branch.blocked, Some(Blocked::Order))
                && !seen.contains(&Arc::as_ptr(search).addr())
                && branch.machine.can_split()
                && (!self.is_partial || search.lanes.ids().iter().all(is_seen));
            if widens {
                seen.insert(Arc::as_ptr(search).addr());
                search.lanes.widen();
            }
            widens
        })
    }

    /// Lets a branch go on that waits for those to its left: by holding more solutions back, or else by closing (O4).
    fn let_one_close(&self, nodes: &[usize]) -> bool {
        let holds_more = |_, branch: &mut Branch| {
            let held = branch.held.as_mut().filter(|_| matches!(branch.blocked, Some(Blocked::Order)));
            held.map(|held| held.allowance = 2 * held.cells.len() + 1).is_some()
        };
        let mut is_first = true;
        self.each_branch(nodes, holds_more)
            || self.each_branch(nodes, |_, branch| {
                let closes =
                    matches!(branch.blocked, Some(Blocked::On(Wait::Turn, _))) && std::mem::take(&mut is_first);
                branch.machine.ends.has_turn |= closes;
                closes
            })
    }

    /// Ends the waits of cancelled branches that nothing else can end. A stream whose writers are cancelled never
    /// closes, so a read of it raises an error (P3).
    fn free_cleanup_goals(&self, is_stuck: &[bool]) -> bool {
        let stuck: Vec<usize> = self.cleaning_up.iter().copied().filter(|&node| is_stuck[node]).collect();
        let cut_short = |_, branch: &mut Branch| {
            let (error, mut ball) = (Term::compound("error", [Term::atom("cancelled"), Term::var()]), Vec::new());
            pack_term(error.as_ref(), &branch.machine.world.symbols, &mut ball);
            let thrown = Box::new(Thrown { ball: ball.into(), traces: Vec::new() });
            branch.was_cut_short = true;
            if let Some(Blocked::Join(join)) = &branch.blocked {
                join.group.stop_with(Some(Failure::Threw(thrown)));
            } else {
                branch.blocked = None;
                branch.machine.rethrow(thrown);
            }
            true
        };
        // One at a time, for that one may go on to give the others what they wait for.
        let waits_for_other = |node: &usize| self.holders(*node).any(|it| it != *node && stuck.contains(&it));
        let first = stuck.iter().take(FEW_PROCESSES).find(|node| !waits_for_other(node)).or(stuck.first());
        let chosen = if stuck.len() > FEW_PROCESSES { &stuck[..] } else { first.map_or(&[][..], std::slice::from_ref) };
        grow(&self.full_streams(&stuck), LARGE_BUFFER) || self.each_branch(chosen, cut_short)
    }

    /// Grows the buffers that keep a timed read from ever getting an element. Its deadline rules out a deadlock.
    fn grow_behind_timed_reads(&mut self) -> bool {
        let Some(deadlines) = self.deadlines else { return false };
        self.graph.cut_off(deadlines);
        let is_knotted = self.graph.knotted(&self.graph.stuck());
        let knotted: Vec<usize> = (0..self.processes.len()).filter(|&node| is_knotted[node]).collect();
        grow(&self.full_streams(&knotted), LARGE_BUFFER)
    }

    /// The processes that could end a process's first wait.
    fn holders(&self, node: usize) -> impl Iterator<Item = usize> {
        self.graph.awaited(node).iter().take(1).flat_map(|&between| self.graph.awaited(between)).copied()
    }

    fn report(&self, stuck: &[usize]) -> Vec<Stuck> {
        let branches: Vec<usize> = stuck.iter().copied().filter(|node| !self.services.contains(node)).collect();
        let mut report = Vec::new();
        self.each_branch(&branches, |node, branch| {
            let awaited = match self.wants[node].first() {
                Some(Want::Stream(awaited, _)) => *awaited,
                Some(Want::Turn(..)) => Awaited::Turn,
                _ => Awaited::Sides,
            };
            let holders = self.holders(node).filter_map(|other| branches.binary_search(&other).ok()).take(8).collect();
            report.push(Stuck { trace: branch.machine.trace(), awaited, holders });
            false
        });
        report
    }
}

/// Collects a branch that holds an end for the sake of alternatives, which may not be able to name it.
fn release_unnameable_ends(branch: &mut Branch) -> bool {
    let may = branch.machine.may_hold_too_much();
    if may {
        branch.machine.collect(true);
        branch.machine.settle();
    }
    may
}

/// Grows the smallest of the buffers that are below `ceiling`.
fn grow(streams: &[&Arc<Stream>], ceiling: u64) -> bool {
    let Some(least) = streams.iter().map(|stream| stream.backlog()).min().filter(|&least| least < ceiling) else {
        return false;
    };
    let mut grown = FxHashSet::default();
    let smallest = streams.iter().filter(|stream| stream.backlog() / 2 <= least && grown.insert(stream.id()));
    smallest.for_each(|stream| stream.grow());
    true
}
