//! The order of a search's branches, how many it may have (O3), and whether it has been stopped.
//!
//! A branch reads the two flags without the lock. Whoever changes one wakes the branch afterwards.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::Waker;

use smallvec::SmallVec;

use crate::stream::sync::{AtomicBool, AtomicU32, Mutex};

/// A finished branch of an ordered search leaves its pieces, of type `P`, to the branch on its left.
pub(crate) struct Lanes<P> {
    stopped: AtomicBool,
    leftmost: AtomicU32,
    state: Mutex<State<P>>,
}

struct State<P> {
    lanes: SmallVec<[Lane<P>; 1]>,
    next_id: u32,
    width: u32,
}

/// A branch's place in the order.
struct Lane<P> {
    id: u32,
    waker: Waker,
    /// Whether it waits with alternatives that the width held back.
    is_cramped: bool,
    /// What comes between this branch's solutions and the next branch's.
    after: Vec<P>,
}

/// What a branch must do before, or after, it leaves its search.
pub(crate) enum Leaving<P> {
    /// It is the leftmost, so it must pass these on and then try again.
    PassOn(Vec<P>),
    Left,
    Last,
}

impl<P> Lanes<P> {
    pub fn new(width: usize) -> Lanes<P> {
        let state = State { lanes: SmallVec::new(), next_id: 0, width: width.try_into().unwrap_or(u32::MAX) };
        Lanes { stopped: AtomicBool::new(false), leftmost: AtomicU32::new(0), state: Mutex::new(state) }
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Acquire)
    }

    /// Ends every branch.
    pub fn stop(&self) {
        self.stopped.store(true, Release);
        self.wake_all();
    }

    pub fn wake_all(&self) {
        self.state.lock().lanes.iter().for_each(|lane| lane.waker.wake_by_ref());
    }

    /// A branch that is leftmost stays so.
    #[inline]
    pub fn is_leftmost(&self, lane: u32) -> bool {
        self.leftmost.load(Acquire) == lane
    }

    /// Adds the first branch, or one just to the right of `left`.
    pub fn add(&self, left: Option<u32>, waker: Waker) -> u32 {
        let mut state = self.state.lock();
        let id = state.next_id;
        state.next_id = id.wrapping_add(1);
        let left = left.map(|left| state.position(left));
        let after = left.map(|left| std::mem::take(&mut state.lanes[left].after)).unwrap_or_default();
        state.lanes.insert(left.map_or(0, |left| left + 1), Lane { id, waker, is_cramped: false, after });
        id
    }

    /// Whether the search is under its width. If not, a `waiting` lane is woken when it is.
    pub fn has_room(&self, waiting: Option<u32>) -> bool {
        let mut state = self.state.lock();
        let has_room = state.lanes.len() < state.width as usize;
        if let Some(lane) = waiting.filter(|_| !has_room) {
            let position = state.position(lane);
            state.lanes[position].is_cramped = true;
        }
        has_room
    }

    /// Doubles the width (F2).
    pub fn widen(&self) {
        let mut state = self.state.lock();
        state.width = state.width.max(state.lanes.len() as u32).saturating_mul(2);
        state.wake_cramped();
    }

    /// From left to right.
    pub fn ids(&self) -> Vec<u32> {
        self.state.lock().lanes.iter().map(|lane| lane.id).collect()
    }

    /// Whether there is one branch. Only that branch can change this.
    pub fn is_single(&self) -> bool {
        self.state.lock().lanes.len() == 1
    }

    /// Takes a finished branch out of the order. `pieces` are its own solutions that have not been passed on.
    pub fn leave(&self, lane: u32, mut pieces: Vec<P>) -> Leaving<P> {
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
                let Some(first) = state.lanes.first() else { return Leaving::Last };
                self.leftmost.store(first.id, Release);
                first.waker.wake_by_ref();
            }
        }
        state.wake_cramped();
        Leaving::Left
    }
}

impl<P> State<P> {
    fn position(&self, lane: u32) -> usize {
        self.lanes.iter().position(|other| other.id == lane).unwrap_or_else(|| unreachable!("a branch has a lane"))
    }

    fn wake_cramped(&mut self) {
        let room = (self.width as usize).saturating_sub(self.lanes.len());
        for lane in self.lanes.iter_mut().filter(|lane| lane.is_cramped).take(room.saturating_add(16)) {
            lane.is_cramped = false;
            lane.waker.wake_by_ref();
        }
    }
}
