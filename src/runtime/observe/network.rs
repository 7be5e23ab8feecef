//! From the ledger's records of stages and streams to a folded [`Network`].

use rustc_hash::FxHashMap;

use super::ledger::{Flows, Ledger, StageId, StreamRecord};
use super::{Flow, Network, Stage};

/// Those that moved any elements. If none did, all that could have.
fn active(holders: impl Iterator<Item = (StageId, u64)>) -> Vec<(StageId, u64)> {
    let mut holders: Vec<_> = holders.collect();
    if holders.iter().any(|&(_, elements)| elements > 0) {
        holders.retain(|&(_, elements)| elements > 0);
    }
    holders
}

fn add(flows: &mut Flows, (from, to): (StageId, StageId), names: &[String], streams: u64, elements: u64) {
    let flow = flows.entry((from, to)).or_insert_with(|| Flow { from, to, ..Flow::default() });
    flow.streams += streams;
    flow.elements += elements;
    for name in names {
        if let Err(position) = flow.names.binary_search(name) {
            flow.names.insert(position, name.clone());
        }
    }
}

impl StreamRecord {
    fn amounts_read(&self) -> impl Iterator<Item = (StageId, u64)> {
        self.readers.iter().map(|(stage, read)| (*stage, read.end.saturating_sub(read.start)))
    }

    /// `inherited` are the readers that come to it through `$concat`.
    pub(super) fn add_to(&self, flows: &mut Flows, inherited: &[(StageId, u64)]) {
        let readers = active(self.amounts_read().chain(inherited.iter().copied()));
        for (from, inserted) in active(self.writers.iter().copied()) {
            for &(to, read) in &readers {
                // The host's ends count as endless, so between two of them the amount is not known.
                let elements = Some(inserted.min(read)).filter(|&elements| elements < u64::MAX / 2);
                add(flows, (from, to), std::slice::from_ref(&self.name), 1, elements.unwrap_or(0));
            }
        }
    }
}

impl Ledger {
    pub fn network(&self) -> Network {
        let (mut flows, mut firsts) = (self.flows.clone(), FxHashMap::default());
        for (&id, record) in &self.streams {
            let first = Some(self.first_joined(id, &mut firsts)).filter(|&first| first != id);
            let readers = first.into_iter().flat_map(|first| self.streams[&first].amounts_read());
            record.add_to(&mut flows, &readers.filter(|&(_, read)| read >= u64::MAX / 2).collect::<Vec<_>>());
        }
        let (stages, folded) = self.fold_recursion();
        let mut folded_flows = Flows::new();
        for flow in flows.values() {
            add(&mut folded_flows, (folded[flow.from], folded[flow.to]), &flow.names, flow.streams, flow.elements);
        }
        Network { stages, flows: folded_flows.into_values().collect() }
    }

    /// The stream at the head of a chain of `$concat`s. `known` keeps the work linear.
    fn first_joined(&self, mut id: usize, known: &mut FxHashMap<usize, usize>) -> usize {
        let mut path = Vec::new();
        while let Some(before) = self.streams[&id].follows.filter(|_| path.len() < self.streams.len()) {
            if let Some(&first) = known.get(&id) {
                id = first;
                break;
            }
            path.push(std::mem::replace(&mut id, before));
        }
        known.extend(path.into_iter().map(|follower| (follower, id)));
        id
    }

    /// Makes one stage of all that call a predicate which is a side in its own clauses. Gives each one's new index.
    fn fold_recursion(&self) -> (Vec<Stage>, Vec<usize>) {
        let recursive = self.stages.iter().filter(|record| record.is_recursive);
        let mut homes: FxHashMap<_, Option<usize>> = recursive.map(|record| (&record.callee, None)).collect();
        let (mut stages, mut folded) = (Vec::<Stage>::new(), Vec::new());
        for record in &self.stages {
            let home = homes.get_mut(&record.callee).map_or(stages.len(), |home| *home.get_or_insert(stages.len()));
            folded.push(home);
            let Some(stage) = stages.get_mut(home) else {
                stages.push(Stage { events: record.gauges.figures(), ..record.stage.clone() });
                continue;
            };
            stage.processes += record.stage.processes;
            stage.busy += record.stage.busy;
            stage.starved += record.stage.starved;
            stage.held_up += record.stage.held_up;
            stage.events.extend(record.gauges.figures());
            stage.idle += record.stage.idle;
        }
        (stages, folded)
    }
}
