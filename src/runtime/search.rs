//! The branches of one side, `$bag`, `findall` or query, from left to right.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::group::Group;
use super::lanes::Lanes;
use crate::machine::{Cause, Machine, Thrown};
use crate::store::{Cell, Charge};
use crate::stream::Reader;

/// Where a search's solutions go.
pub(super) enum Sink {
    /// To the host.
    Answers { once: bool },
    /// To the parent, as this side's, once all sides are done.
    Side(usize),
    /// Into the machines' first entrance.
    Bag { ordered: bool, allowance: AtomicU64 },
    /// To the parent's `findall`, in Prolog's order.
    Findall,
}

impl Sink {
    /// Whether a search with no solution is a failure.
    pub fn needs_solution(&self) -> bool {
        matches!(self, Sink::Side(_) | Sink::Answers { .. })
    }
}

/// What a finished branch of an ordered search leaves to the branch on its left.
pub(super) enum Piece {
    Solutions(Vec<Cell>, Charge),
    Error(Box<Thrown>),
}

/// What the branches have found.
#[derive(Default)]
pub(super) struct Findings {
    pub succeeded: bool,
    /// Until then, why the branch that read furthest failed.
    pub cause: Option<Box<Cause>>,
    /// Whether one of `solutions` binds no result.
    pub has_empty_solution: bool,
    pub solutions: Vec<Cell>,
    pub charge: Option<Charge>,
    /// For each exit that the parent wants back: the furthest that a successful branch reached.
    pub exits: SmallVec<[(u32, Reader); 0]>,
}

pub(super) struct Search {
    pub group: Arc<Group>,
    pub key: usize,
    pub sink: Sink,
    /// Whether its alternatives may run concurrently (O1).
    pub is_parallel: bool,
    pub lanes: Lanes<Piece>,
    /// The cells of solutions that wait for those to their left.
    pub held: AtomicUsize,
    findings: Mutex<Findings>,
}

impl Search {
    /// A search in `group`, for which `machine` is about to be the first branch. With no width it is sequential.
    pub fn new(group: &Arc<Group>, sink: Sink, width: Option<usize>, machine: &Machine) -> Arc<Search> {
        let exits: SmallVec<[u32; 4]> = machine.ends.exits.iter().filter_map(|exit| exit.wanted).collect();
        group.add(&exits, |key| Search {
            group: group.clone(),
            key,
            sink,
            is_parallel: width.is_some(),
            lanes: Lanes::new(width.unwrap_or(1)),
            held: AtomicUsize::new(0),
            findings: Mutex::default(),
        })
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.sink, Sink::Findall | Sink::Bag { ordered: true, .. })
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.lanes.is_stopped()
    }

    /// Ends every branch.
    pub fn stop(&self) {
        self.lanes.stop();
    }

    pub fn with_findings<T>(&self, change: impl FnOnce(&mut Findings) -> T) -> T {
        change(&mut self.findings.lock())
    }

    /// Whether there is one branch, and has been no solution. Only that branch can change this.
    pub fn is_untried(&self) -> bool {
        self.lanes.is_single() && !self.findings.lock().succeeded
    }
}
