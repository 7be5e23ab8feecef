//! The sides of one `/`, and what they leave for their parent.

use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;
use slab::Slab;
use smallvec::SmallVec;

use super::search::Search;
use crate::machine::{Cause, Dropped, Thrown};
use crate::store::Cell;
use crate::stream::Reader;

pub(super) enum Failure {
    /// A side had no solution.
    Failed(Box<Cause>),
    Threw(Box<Thrown>),
}

/// What the parent gets once the last side is gone.
#[derive(Default)]
pub(super) struct Report {
    pub failure: Option<Failure>,
    /// For each side that has results: its number, and its solutions as packets.
    pub solutions: Vec<(usize, Vec<Cell>)>,
    /// The ends of sides that failed or were cancelled. No stream may close by them while a side can see it (P3).
    pub graveyard: Dropped,
    exits: SmallVec<[Furthest; 1]>,
}

/// How far the sides have read one of their parent's exits (P5).
struct Furthest {
    exit: u32,
    /// The sides that have yet to say.
    sides: usize,
    ordinal: u64,
    /// Only the last side's is kept: an earlier one would hold the rest of the stream in memory meanwhile.
    reader: Option<Reader>,
}

impl Report {
    /// The parent's exits, each where it now stands.
    pub fn take_exits(&mut self) -> impl Iterator<Item = (u32, Reader)> {
        self.exits.drain(..).filter_map(|Furthest { exit, ordinal, reader, .. }| {
            let mut reader = reader?;
            reader.skip_to(ordinal);
            Some((exit, reader))
        })
    }
}

pub(super) struct Group(Mutex<State>);

struct State {
    searches: Slab<Arc<Search>>,
    parent: Option<Waker>,
    stopped: bool,
    report: Report,
}

impl Group {
    /// The query itself is the one side of a group with no parent.
    pub fn new(parent: Option<Waker>) -> Arc<Group> {
        Arc::new(Group(Mutex::new(State { searches: Slab::new(), parent, stopped: false, report: Report::default() })))
    }

    /// Adds a side that will say how far it has read each of `exits`. `search` is given its key in the group.
    pub fn add(&self, exits: &[u32], search: impl FnOnce(usize) -> Search) -> Arc<Search> {
        let mut state = self.0.lock();
        for &exit in exits {
            match state.report.exits.iter_mut().find(|furthest| furthest.exit == exit) {
                Some(furthest) => furthest.sides += 1,
                None => state.report.exits.push(Furthest { exit, sides: 1, ordinal: 0, reader: None }),
            }
        }
        let entry = state.searches.vacant_entry();
        let search = Arc::new(search(entry.key()));
        entry.insert(search.clone());
        if state.stopped {
            search.stop();
        }
        search
    }

    /// Notes where one side has stopped reading an exit.
    pub fn reached(&self, exit: u32, reader: Reader) {
        let mut state = self.0.lock();
        if let Some(furthest) = state.report.exits.iter_mut().find(|furthest| furthest.exit == exit) {
            furthest.ordinal = furthest.ordinal.max(reader.position.ordinal());
            furthest.sides -= 1;
            if furthest.sides == 0 {
                furthest.reader = Some(reader);
            }
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.0.lock().stopped
    }

    /// Cancels every side. Each goes as soon as its own sides have gone.
    pub fn stop(&self) {
        self.stop_with(None);
    }

    /// Cancels every side, because of `failure` unless they already were.
    pub fn stop_with(&self, failure: Option<Failure>) {
        let mut state = self.0.lock();
        // A branch that is cleaning up must still hear that its run has ended, which comes with no failure.
        let is_news = !state.stopped || failure.is_none();
        if !std::mem::replace(&mut state.stopped, true) {
            state.report.failure = failure;
        }
        if is_news {
            state.searches.iter().for_each(|(_, search)| search.stop());
        }
    }

    pub fn bury(&self, mut ends: Dropped) {
        ends.retire();
        self.0.lock().report.graveyard.append(ends);
    }

    /// Removes a side, whose branches have all gone.
    pub fn remove(&self, key: usize, solutions: Option<(usize, Vec<Cell>)>) {
        let mut state = self.0.lock();
        let search = state.searches.remove(key);
        state.report.solutions.extend(solutions);
        let parent = if state.searches.is_empty() { state.parent.take() } else { None };
        drop((state, search));
        parent.into_iter().for_each(Waker::wake);
    }

    /// `None` while a side is left.
    pub fn take_report(&self) -> Option<Report> {
        let mut state = self.0.lock();
        state.searches.is_empty().then(|| std::mem::take(&mut state.report))
    }
}
