//! The branches of one side, `$bag`, `findall` or query, from left to right.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering};
use std::task::Waker;

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::group::Group;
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

/// A branch's place in the order.
struct Lane {
    id: u32,
    waker: Waker,
    /// Whether it waits with alternatives that the width held back.
    is_cramped: bool,
    /// What comes between this branch's solutions and the next branch's.
    after: Vec<Piece>,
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

struct State {
    lanes: SmallVec<[Lane; 1]>,
    next_id: u32,
    width: usize,
    findings: Findings,
}

pub(super) struct Search {
    pub group: Arc<Group>,
    pub key: usize,
    pub sink: Sink,
    /// Whether its alternatives may run concurrently (O1).
    pub is_parallel: bool,
    stopped: AtomicBool,
    leftmost: AtomicU32,
    /// The cells of solutions that wait for those to their left.
    pub held: AtomicUsize,
    state: Mutex<State>,
}

/// What a branch must do before, or after, it leaves its search.
pub(super) enum Leaving {
    /// It is the leftmost, so it must pass these on and then try again.
    PassOn(Vec<Piece>),
    Left,
    /// It was the last.
    Last(Findings),
}

impl Search {
    /// A search in `group`, for which `machine` is about to be the first branch. With no width it is sequential.
    pub fn new(group: &Arc<Group>, sink: Sink, width: Option<usize>, machine: &Machine) -> Arc<Search> {
        let exits: SmallVec<[u32; 4]> = machine.ends.exits.iter().filter_map(|exit| exit.wanted).collect();
        let state =
            State { lanes: SmallVec::new(), next_id: 0, width: width.unwrap_or(1), findings: Findings::default() };
        group.add(&exits, |key| Search {
            group: group.clone(),
            key,
            sink,
            is_parallel: width.is_some(),
            stopped: AtomicBool::new(false),
            leftmost: AtomicU32::new(0),
            held: AtomicUsize::new(0),
            state: Mutex::new(state),
        })
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.sink, Sink::Findall | Sink::Bag { ordered: true, .. })
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Acquire)
    }

    /// Ends every branch.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Release);
        self.wake_all();
    }

    pub fn wake_all(&self) {
        self.state.lock().lanes.iter().for_each(|lane| lane.waker.wake_by_ref());
    }

    /// A branch that is leftmost stays so.
    #[inline]
    pub fn is_leftmost(&self, lane: u32) -> bool {
        self.leftmost.load(Ordering::Acquire) == lane
    }

    /// Adds the first branch, or one just to the right of `left`.
    pub fn add_lane(&self, left: Option<u32>, waker: &Waker) -> u32 {
        let mut state = self.state.lock();
        let id = state.next_id;
        state.next_id = id.wrapping_add(1);
        let left = left.map(|left| state.position(left));
        let after = left.map_or_else(Vec::new, |left| std::mem::take(&mut state.lanes[left].after));
        state
            .lanes
            .insert(left.map_or(0, |left| left + 1), Lane { id, waker: waker.clone(), is_cramped: false, after });
        id
    }

    /// Whether the search is under its width. If not, a `waiting` lane is woken when it is.
    pub fn has_room(&self, waiting: Option<u32>) -> bool {
        let mut state = self.state.lock();
        let has_room = state.lanes.len() < state.width;
        if let Some(lane) = waiting.filter(|_| !has_room) {
            let position = state.position(lane);
            state.lanes[position].is_cramped = true;
        }
        has_room
    }

    /// Doubles the width (F2).
    pub fn widen(&self) {
        let mut state = self.state.lock();
        state.width = state.width.max(state.lanes.len()).saturating_mul(2);
        state.wake_cramped();
    }

    pub fn lanes(&self) -> Vec<u32> {
        self.state.lock().lanes.iter().map(|lane| lane.id).collect()
    }

    pub fn with_findings<T>(&self, change: impl FnOnce(&mut Findings) -> T) -> T {
        change(&mut self.state.lock().findings)
    }

    /// Whether there is one branch, and has been no solution. Only that branch can change this.
    pub fn is_untried(&self) -> bool {
        let state = self.state.lock();
        state.lanes.len() == 1 && !state.findings.succeeded
    }

    /// Takes a finished branch out of the order. `pieces` are its own solutions that have not been passed on.
    pub fn leave(&self, lane: u32, mut pieces: Vec<Piece>) -> Leaving {
        let mut state = self.state.lock();
        let position = state.position(lane);
        pieces.append(&mut state.lanes[position].after);
        if position == 0 && !pieces.is_empty() {
            return Leaving::PassOn(pieces);
        }
        state.lanes.remove(position);
        match position.checked_sub(1) {
            Some(left) => state.lanes[left].after.append(&mut pieces),
            None => {
                let Some(first) = state.lanes.first() else {
                    return Leaving::Last(std::mem::take(&mut state.findings));
                };
                self.leftmost.store(first.id, Ordering::Release);
                first.waker.wake_by_ref();
            }
        }
        state.wake_cramped();
        Leaving::Left
    }
}

impl State {
    fn position(&self, lane: u32) -> usize {
        self.lanes.iter().position(|other| other.id == lane).unwrap_or_else(|| unreachable!("a branch has a lane"))
    }

    fn wake_cramped(&mut self) {
        let room = self.width.saturating_sub(self.lanes.len());
        for lane in self.lanes.iter_mut().filter(|lane| lane.is_cramped).take(room.saturating_add(16)) {
            lane.is_cramped = false;
            lane.waker.wake_by_ref();
        }
    }
}
