//! Stopping the rings and long rows of stages that nothing else reads (C4).
//!
//! Each stream of a ring has a reader in the ring, so none is ever abandoned. In a row, each stage stops only when a
//! fresh element has come through all those before it. Once a stream has lost a reader, the run therefore looks now and
//! then for stages whose elements can reach only each other.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Run;
use super::branch::Branch;
use super::process::Body;
use super::search::Sink;
use super::wait_graph::{Needs, WaitGraph};
use super::waiting::Blocked;
use crate::stream::{Holder, State};

/// The time between the first looks after a stream has lost a reader. It doubles with each.
const FIRST_PERIOD: Duration = Duration::from_millis(1);
/// It is also at least this for each process, which is about twenty times what a look takes.
const PERIOD_PER_PROCESS: Duration = Duration::from_micros(20);
/// How long a look waits for a stage that is running.
const PATIENCE: Duration = Duration::from_millis(1);
/// The time after a fruitless look is at least this many times what it took.
const THRIFT: u32 = 200;
/// A shorter row is left to stop by its inserts.
const LONG_ROW: usize = 32;

/// When the run looks for unread stages.
#[derive(Default)]
pub(super) struct Lookout {
    /// Whether a stream has ever lost a reader, and whether one has since the last look.
    is_posted: AtomicBool,
    has_news: AtomicBool,
    last: Mutex<Option<Look>>,
}

#[derive(Clone, Copy)]
struct Look {
    at: Instant,
    /// The time until the next, with news and without.
    least_period: Duration,
    period: Duration,
}

impl Lookout {
    /// Notes that a stream has lost a reader.
    pub fn alert(&self) {
        if !self.has_news.load(Relaxed) {
            self.has_news.store(true, Relaxed);
            self.is_posted.store(true, Relaxed);
        }
    }
}

/// Called between slices.
#[inline]
pub(super) fn look_now_and_then(run: &Run) {
    if run.lookout.is_posted.load(Relaxed) {
        look_if_due(run);
    }
}

fn look_if_due(run: &Run) {
    let (Some(mut last), now) = (run.lookout.last.try_lock(), Instant::now()) else { return };
    let last = last.get_or_insert(Look { at: now, least_period: FIRST_PERIOD, period: FIRST_PERIOD });
    let period = if run.lookout.has_news.load(Relaxed) { last.least_period } else { last.period };
    let period = period.max(PERIOD_PER_PROCESS * run.world.population.load(Relaxed) as u32);
    // One look of any kind at a time, for each takes a locked process for a running one.
    let Some(_inquiry) = (now >= last.at + period).then(|| run.inquiry.try_lock()).flatten() else { return };
    run.lookout.has_news.store(false, Relaxed);
    let thrift = if stop_unread(run) { 2 } else { THRIFT };
    let least_period = FIRST_PERIOD.max(thrift * now.elapsed());
    *last = Look { at: now, least_period, period: least_period.max(period.saturating_mul(2)) };
}

/// Returns whether it stopped any. The caller holds the run's inquiry.
pub(super) fn stop_unread(run: &Run) -> bool {
    if !run.lookout.is_posted.load(Relaxed) {
        return false;
    }
    let processes = run.processes();
    // They stay locked, so that none sees a stream close before it has been stopped itself.
    let bodies = processes.iter().filter_map(|process| process.body.try_lock_for(PATIENCE));
    let mut stages: Vec<_> = bodies.filter_map(|body| MutexGuard::try_map(body, as_stage).ok()).collect();
    let unread = Flows::among(stages.iter().map(|stage| &**stage).collect()).unread();
    // One that waits for its sides goes on when they have stopped, as it would after any other stop.
    let is_leaf = |stage: &Branch| !matches!(stage.blocked, Some(Blocked::Join(_)));
    let leaves: Vec<usize> = unread.into_iter().filter(|&node| is_leaf(&stages[node])).collect();
    leaves.iter().for_each(|&node| _ = stages[node].abandon());
    !leaves.is_empty()
}

/// A side with no results, that reads and writes.
fn as_stage(body: &mut Option<Body>) -> Option<&mut Branch> {
    let Some(Body::Branch(branch)) = body else { return None };
    let is_side = matches!(branch.search.sink, Sink::Side(_)) && !branch.has_left && !branch.search.is_stopped();
    (is_side && branch.machine.is_relay()).then_some(branch)
}

/// Who reads from whom. The stages are the first nodes, and each "waits for" any of its readers.
struct Flows<'a> {
    stages: Vec<&'a Branch>,
    graph: WaitGraph,
    /// Stands for every reader that is no stage.
    outside: usize,
    /// For each stage, whether it writes to a stream that has lost a reader.
    is_deserted: Vec<bool>,
}

impl<'a> Flows<'a> {
    fn among(stages: Vec<&'a Branch>) -> Flows<'a> {
        let mut graph = WaitGraph::default();
        // By stream and place. A writer that keeps a stream's start is not its reader.
        let mut readers = FxHashMap::default();
        for stage in &stages {
            let (node, ends) = (graph.add(Needs::Any), &stage.machine.ends);
            let exits = ends.exits.iter().map(|exit| (&exit.reader, Some(node)));
            let starts = ends.entrances.iter().filter_map(|entrance| Some((entrance.writer.start.as_deref()?, None)));
            for (reader, node) in exits.chain(starts) {
                readers.extend(reader.seat().map(|(stream, place)| ((stream.id(), place), node)));
            }
        }
        let outside = graph.add(Needs::Nothing);
        let mut is_deserted = vec![false; stages.len()];
        for (node, stage) in stages.iter().enumerate() {
            let outputs = stage.machine.ends.given_writers().filter_map(|writer| writer.stream());
            let mut streams: Vec<_> = outputs.filter(|stream| stream.state() != State::Closed).cloned().collect();
            // Such a stage is there for its success or failure (C3).
            if streams.is_empty() || streams.iter().any(|stream| stream.state() == State::Unread) {
                graph.link(node, outside);
            }
            while let Some(stream) = streams.pop() {
                is_deserted[node] |= stream.is_deserted() || stream.state() == State::Abandoned;
                for holder in stream.holders_of_exit() {
                    let reader = match holder {
                        Holder::Place(place) => readers.get(&(stream.id(), place)).copied().unwrap_or(Some(outside)),
                        Holder::Host | Holder::Retired => Some(outside),
                        Holder::Behind(earlier) => {
                            streams.push(earlier);
                            None
                        }
                    };
                    reader.into_iter().for_each(|reader| graph.link(node, reader));
                }
            }
        }
        Flows { stages, graph, outside, is_deserted }
    }

    /// The stages to stop. Only those that would otherwise be are asked whether they have effects.
    fn unread(mut self) -> FxHashSet<usize> {
        let mut verdicts = FxHashMap::default();
        for node in self.rings_and_rows() {
            let machine = &self.stages[node].machine;
            if !*verdicts.entry(machine.errand()).or_insert_with(|| machine.is_quiet()) {
                self.graph.link(node, self.outside);
            }
        }
        self.rings_and_rows()
    }

    /// The rings and long rows that have lost a reader and lead nowhere else, with the stages after them.
    fn rings_and_rows(&self) -> FxHashSet<usize> {
        let is_unread = self.graph.stuck();
        let is_in_ring = self.graph.knotted(&is_unread);
        let mut pending: Vec<usize> =
            (0..self.stages.len()).filter(|&node| is_in_ring[node] && self.is_deserted[node]).collect();
        pending.extend(self.long_rows(&is_unread));
        let mut found = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if found.insert(node) {
                pending.extend(self.graph.awaited(node));
            }
        }
        found
    }

    /// The unread stages upstream of one whose streams are all abandoned, if they reach far enough back.
    fn long_rows(&self, is_unread: &[bool]) -> Vec<usize> {
        let (mut rows, mut is_unseen) = (Vec::new(), is_unread.to_vec());
        for last in (0..self.stages.len()).filter(|&node| self.is_deserted[node] && self.graph.awaited(node).is_empty())
        {
            let (mut row, mut next) = (vec![(last, 1)], 0);
            while let Some(&(node, length)) = row.get(next) {
                let writers = self.graph.waiters(node).iter().filter(|&&writer| std::mem::take(&mut is_unseen[writer]));
                row.extend(writers.map(|&writer| (writer, length + 1)));
                next += 1;
            }
            if row.last().is_some_and(|&(_, length)| length >= LONG_ROW) {
                rows.extend(row.into_iter().map(|(node, _)| node));
            }
        }
        rows
    }
}
