//! Who waits for whom among the parked processes of a run.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::branch::Branch;
use super::process::{Body, Process};
use super::wait_graph::{Needs, WaitGraph};
use super::waiting::Blocked;
use crate::machine::Wait;
use crate::stream::{Holder, Reader, Stream, Writer};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Awaited {
    Element,
    Room,
    Demand,
    /// The sides of its `/`, or its `$bag`'s search.
    Sides,
    /// The branches to its left.
    Turn,
}

/// One thing that a process waits for.
pub(super) enum Want {
    Outside,
    /// The deadline of a timed read.
    Deadline,
    Stream(Awaited, Arc<Stream>),
    /// The group with this address.
    Sides(usize),
    /// The branches of a search, at this address, in these lanes.
    Turn(usize, Vec<u32>),
}

/// The parked processes, which are the first nodes of the graph, and what they hold and want.
#[derive(Default)]
pub(super) struct Survey<'a> {
    pub processes: &'a [Arc<Process>],
    /// Whether the run has other processes, which count as the outside.
    pub is_partial: bool,
    pub graph: WaitGraph,
    pub wants: Vec<Vec<Want>>,
    /// By stream: a node that any holder of its entrance frees.
    writers: FxHashMap<usize, usize>,
    /// By stream and place.
    readers: FxHashMap<(usize, usize), usize>,
    /// By group: a node that needs all its branches.
    groups: FxHashMap<usize, usize>,
    /// By search and lane.
    pub lanes: FxHashMap<(usize, u32), usize>,
    /// The processes that are not branches.
    pub services: FxHashSet<usize>,
    /// The branches that have been cancelled, and wait in a clean-up goal.
    pub cleaning_up: Vec<usize>,
    /// The node that timed reads wait for, beside their streams, if there are any.
    pub deadlines: Option<usize>,
}

impl<'a> Survey<'a> {
    /// `None` if a process turns out to be active.
    pub fn take(processes: &'a [Arc<Process>]) -> Option<Survey<'a>> {
        let mut survey = Survey { processes, ..Survey::default() };
        processes.iter().for_each(|_| _ = survey.graph.add(Needs::Any));
        for (node, process) in processes.iter().enumerate() {
            let body = process.body.try_lock().filter(|_| process.is_parked())?;
            let wants = match body.as_ref()? {
                Body::Branch(branch) => survey.branch(node, branch),
                Body::Source(source) => {
                    survey.services.insert(node);
                    survey.writer(node, &source.writer);
                    let room = source.writer.stream().map(|stream| Want::Stream(Awaited::Room, stream.clone()));
                    vec![room.filter(|_| !source.is_waiting_for_host()).unwrap_or(Want::Outside)]
                }
                Body::Port(port) => {
                    survey.services.insert(node);
                    survey.reader(node, &port.reader);
                    let element = port.reader.seat().map(|(stream, _)| Want::Stream(Awaited::Element, stream.clone()));
                    vec![element.filter(|_| !port.is_blocked).unwrap_or(Want::Outside)]
                }
            };
            survey.wants.push(wants);
        }
        Some(survey)
    }

    fn reader(&mut self, node: usize, reader: &Reader) {
        self.readers.extend(reader.seat().map(|(stream, place)| ((stream.id(), place), node)));
    }

    fn writer(&mut self, node: usize, writer: &Writer) {
        if let Some(stream) = writer.stream() {
            let holders = *self.writers.entry(stream.id()).or_insert_with(|| self.graph.add(Needs::Any));
            self.graph.link(holders, node);
        }
        writer.start.iter().for_each(|start| self.reader(node, start));
    }

    fn branch(&mut self, node: usize, branch: &Branch) -> Vec<Want> {
        let (ends, search) = (&branch.machine.ends, Arc::as_ptr(&branch.search).addr());
        ends.exits.iter().for_each(|exit| self.reader(node, &exit.reader));
        ends.entrances.iter().for_each(|entrance| self.writer(node, &entrance.writer));
        let group =
            *self.groups.entry(Arc::as_ptr(&branch.search.group).addr()).or_insert_with(|| self.graph.add(Needs::All));
        self.graph.link(group, node);
        self.lanes.insert((search, branch.lane), node);

        let turn = || {
            Want::Turn(search, branch.search.lanes.ids().into_iter().take_while(|&lane| lane != branch.lane).collect())
        };
        let on_stream = |awaited, stream: Option<&Arc<Stream>>| {
            stream.map_or(Want::Outside, |it| Want::Stream(awaited, it.clone()))
        };
        let want = |wait: &Wait| match *wait {
            Wait::Element { exit, .. } => on_stream(Awaited::Element, ends.exits[exit].reader.seat().map(|it| it.0)),
            Wait::Room { entrance } => on_stream(Awaited::Room, ends.entrances[entrance].writer.stream()),
            Wait::Demand { entrance } => on_stream(Awaited::Demand, ends.entrances[entrance].writer.stream()),
            Wait::Turn => turn(),
            _ => Want::Outside,
        };
        let mut wants = match &branch.blocked {
            Some(Blocked::On(Wait::Any(waits), _)) => waits.iter().map(want).collect(),
            Some(Blocked::On(wait, _)) => vec![want(wait)],
            Some(Blocked::Join(join)) => vec![Want::Sides(Arc::as_ptr(&join.group).addr())],
            Some(Blocked::Order) => vec![turn()],
            Some(Blocked::Outbox) | None => vec![Want::Outside],
        };
        if let Some(Blocked::On(Wait::Element { deadline: Some(_), .. }, _)) = branch.blocked {
            wants.push(Want::Deadline);
        }
        if branch.search.is_stopped() && branch.machine.is_in_cleanup_goal() {
            self.cleaning_up.push(node);
        }
        wants.extend(branch.splitting.timer.as_ref().map(|_| Want::Outside));
        wants
    }

    pub fn link(&mut self) {
        let outside = self.graph.add(Needs::Nothing);
        let unseen = self.unseen(outside);
        let wants = std::mem::take(&mut self.wants);
        for (node, want) in
            wants.iter().enumerate().flat_map(|(node, wants)| wants.iter().map(move |want| (node, want)))
        {
            let awaited = match want {
                Want::Outside => Some(outside),
                Want::Deadline => Some(*self.deadlines.get_or_insert_with(|| self.graph.add(Needs::Nothing))),
                Want::Sides(group) => self.groups.get(group).copied().or(unseen),
                Want::Stream(Awaited::Element, stream) if self.has_unseen_writer(stream) => Some(outside),
                Want::Stream(Awaited::Element, stream) => self.writers.get(&stream.id()).copied(),
                Want::Stream(awaited, stream) => Some(self.readers_of(stream, *awaited == Awaited::Demand, outside)),
                Want::Turn(search, lanes) => {
                    let left = self.graph.add(Needs::All);
                    let branches =
                        lanes.iter().filter_map(|&lane| self.lanes.get(&(*search, lane)).copied().or(unseen));
                    branches.for_each(|branch| self.graph.link(left, branch));
                    Some(left)
                }
            };
            awaited.into_iter().for_each(|awaited| self.graph.link(node, awaited));
        }
        self.wants = wants;
    }

    /// The node for a process that the survey has not met.
    fn unseen(&self, outside: usize) -> Option<usize> {
        self.is_partial.then_some(outside)
    }

    fn has_unseen_writer(&self, stream: &Stream) -> bool {
        let seen = || self.writers.get(&stream.id()).map_or(0, |&holders| self.graph.awaited(holders).len());
        self.is_partial && seen() < stream.holders_of_entrance()
    }

    /// A node that needs any reader of the stream, or else all those that are a full buffer behind.
    fn readers_of(&mut self, stream: &Arc<Stream>, any: bool, outside: usize) -> usize {
        let node = self.graph.add(if any { Needs::Any } else { Needs::All });
        let mut streams = vec![(stream.clone(), any)];
        while let Some((stream, all)) = streams.pop() {
            let blockers = stream.blockers(all);
            if blockers.is_empty() && !all {
                // The host has just made room, and is about to wake the writer.
                self.graph.link(node, outside);
            }
            for blocker in blockers {
                match blocker {
                    Holder::Retired => {}
                    Holder::Host => self.graph.link(node, outside),
                    Holder::Behind(earlier) => streams.push((earlier, true)),
                    Holder::Place(place) => {
                        let reader = self.readers.get(&(stream.id(), place)).copied().or(self.unseen(outside));
                        reader.into_iter().for_each(|reader| self.graph.link(node, reader));
                    }
                }
            }
        }
        node
    }
}
