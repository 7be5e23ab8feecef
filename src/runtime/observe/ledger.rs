//! All that the probes have reported, in memory that grows with the source and with the streams that are alive.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::gauges::StageGauges;
use super::names::GoalName;
use super::{Cost, Flow, Stage, StageKind};
use crate::stream::Stream;

pub(super) type StageId = usize;
pub(super) type Flows = BTreeMap<(StageId, StageId), Flow>;

#[derive(Default)]
pub(crate) struct Ledger {
    pub(super) stages: Vec<StageRecord>,
    stage_ids: FxHashMap<(StageKind, String, String), StageId>,
    /// By [`Stream::id`].
    pub(super) streams: FxHashMap<usize, StreamRecord>,
    /// What went through the streams that are gone.
    pub(super) flows: Flows,
    /// The size of `streams` at which to look for those that are gone.
    sweep_at: usize,
    streams_seen: u64,
    processes_seen: u64,
    pub(super) costs: Vec<Cost>,
    cost_ids: FxHashMap<(String, String), usize>,
}

pub(super) struct StageRecord {
    pub stage: Stage,
    pub callee: Option<String>,
    /// Whether it is a side in a clause of the predicate that it calls.
    pub is_recursive: bool,
    pub gauges: StageGauges,
}

pub(super) struct StreamRecord {
    /// Keeps the address from being used again.
    stream: Weak<Stream>,
    pub name: String,
    pub number: u64,
    /// Each stage that was given the entrance, with how many elements it inserted.
    pub writers: SmallVec<[(StageId, u64); 1]>,
    /// Each stage that was given the exit, with the elements that it read.
    pub readers: SmallVec<[(StageId, Range<u64>); 2]>,
    /// The stream whose readers go on with this one, by `$concat`.
    pub follows: Option<usize>,
    pub is_followed: bool,
    /// Whether the trace has said that it is closed or abandoned.
    pub has_ended: bool,
}

impl Ledger {
    pub(super) fn next_process(&mut self) -> u64 {
        self.processes_seen += 1;
        self.processes_seen
    }

    pub(super) fn stage(&mut self, kind: StageKind, goal: &GoalName, place: &str, is_recursive: bool) -> StageId {
        *self.stage_ids.entry((kind, goal.title.clone(), place.to_owned())).or_insert_with(|| {
            let stage = Stage { name: goal.title.clone(), kind, place: place.to_owned(), ..Stage::default() };
            self.stages.push(StageRecord {
                stage,
                callee: goal.callee.clone(),
                is_recursive,
                gauges: StageGauges::default(),
            });
            self.stages.len() - 1
        })
    }

    pub(super) fn cost(&mut self, predicate: String, place: String) -> usize {
        *self.cost_ids.entry((predicate, place)).or_insert_with_key(|(predicate, place)| {
            self.costs.push(Cost { predicate: predicate.clone(), place: place.clone(), ..Cost::default() });
            self.costs.len() - 1
        })
    }

    pub(super) fn stream(&mut self, stream: &Arc<Stream>, name: impl FnOnce() -> String) -> &mut StreamRecord {
        if self.streams.len() >= self.sweep_at {
            self.sweep();
        }
        self.streams.entry(stream.id()).or_insert_with(|| {
            self.streams_seen += 1;
            StreamRecord {
                stream: Arc::downgrade(stream),
                name: name(),
                number: self.streams_seen,
                writers: SmallVec::new(),
                readers: SmallVec::new(),
                follows: None,
                is_followed: false,
                has_ended: false,
            }
        })
    }

    /// Folds in the streams that are gone. Those that `$concat` joined stay, for their readers may be yet to come.
    fn sweep(&mut self) {
        self.streams.retain(|_, record| {
            let stays = record.stream.strong_count() > 0 || record.follows.is_some() || record.is_followed;
            if !stays {
                record.add_to(&mut self.flows, &[]);
            }
            stays
        });
        self.sweep_at = 2 * self.streams.len() + 1024;
    }

    /// The costliest first.
    pub fn profile(&self) -> Vec<Cost> {
        let mut costs = self.costs.clone();
        costs.sort_by_key(|cost| std::cmp::Reverse(cost.time));
        costs
    }
}

impl StreamRecord {
    pub fn wrote(&mut self, stage: StageId, elements: u64) {
        match self.writers.iter_mut().find(|writer| writer.0 == stage) {
            Some((_, total)) => *total = total.saturating_add(elements),
            None => self.writers.push((stage, elements)),
        }
    }

    pub fn read(&mut self, stage: StageId, elements: Range<u64>) {
        match self.readers.iter_mut().find(|reader| reader.0 == stage) {
            Some(_) if elements.is_empty() => {}
            Some((_, all)) if all.start >= all.end => *all = elements,
            Some((_, all)) => *all = all.start.min(elements.start)..all.end.max(elements.end),
            None => self.readers.push((stage, elements)),
        }
    }
}
