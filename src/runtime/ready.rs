//! The processes of a run that can go on, and the carriers that take them.
//!
//! A carrier spends half its time on the processes that have waited longest, and half on those that have had the fewest
//! turns. So none starves, and the front of a long pipeline does not queue behind all the stages that feed it.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use crate::stream::sync::{AtomicUsize, Mutex};

/// Something to run.
pub(crate) trait Ranked {
    /// Below 64, and higher for those that have had more turns.
    fn rank(&self) -> u32;
}

pub(crate) struct Ready<T> {
    state: Mutex<State<T>>,
    /// A recent count of those that are queued or running.
    active: AtomicUsize,
}

struct State<T> {
    /// Runs before any other, while what it was woken for is still in cache.
    next: Option<T>,
    /// By rank, each with its number among the arrivals.
    ranks: Vec<VecDeque<(u64, T)>>,
    /// A bit for each rank that is not empty.
    occupied: u64,
    queued: usize,
    /// The slices under way.
    running: usize,
    /// How many have ever been queued.
    arrivals: u64,
    carriers: usize,
    most_carriers: usize,
    /// The carriers that will come to the queue without being woken.
    seeking: usize,
    idle: Vec<(CarrierId, Waker)>,
    is_closed: bool,
}

pub(crate) type CarrierId = usize;

/// A carrier that the caller must set going.
pub(crate) enum Helper {
    Idle(Waker),
    New(CarrierId),
}

/// What a carrier does next.
pub(crate) enum Errand<T> {
    /// Begins a slice, which it ends by [`Ready::end_slice`].
    Run(T),
    /// There is more than the seeking carriers can take. It then asks again.
    Summon(Helper),
    /// Asks again when it is woken.
    Rest,
    Leave,
}

/// Which of the queued a carrier asks for.
#[derive(Clone, Copy)]
pub(crate) enum Wanted {
    LongestWaiting,
    LowestRank,
}

/// Who ran a slice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Runner {
    Carrier,
    /// The thread that started the run, after [`Ready::begin_slice`].
    Host,
}

impl<T: Ranked> Ready<T> {
    pub fn new(most_carriers: usize) -> Ready<T> {
        let state = State {
            next: None,
            ranks: Vec::new(),
            occupied: 0,
            queued: 0,
            running: 0,
            arrivals: 0,
            carriers: 0,
            most_carriers,
            seeking: 0,
            idle: Vec::new(),
            is_closed: false,
        };
        Ready { state: Mutex::new(state), active: AtomicUsize::new(0) }
    }

    /// Queues one that was woken outside the run's slices. It starts no carrier, for the caller may hold any lock.
    pub fn push(&self, item: T) {
        let mut state = self.state.lock();
        if state.is_closed {
            return;
        }
        state.push(item);
        self.active.store(state.queued + state.running, Relaxed);
        let idle = if state.queued > state.seeking { state.take_idle() } else { None };
        drop(state);
        idle.into_iter().for_each(Waker::wake);
    }

    /// A carrier for what the host has queued, or else the first, which an unfinished run always has.
    pub fn summon(&self) -> Option<Helper> {
        let mut state = self.state.lock();
        (!state.is_closed && (state.carriers == 0 || state.queued > state.seeking)).then(|| state.helper()).flatten()
    }

    pub fn ask(&self, carrier: CarrierId, wanted: Wanted, waker: &Waker) -> Errand<T> {
        let mut state = self.state.lock();
        // A task may be polled although no one woke it.
        if let Some(position) = state.idle.iter().position(|(id, _)| *id == carrier) {
            state.idle.swap_remove(position);
            state.seeking += 1;
        }
        if state.is_closed {
            return Errand::Leave;
        }
        if state.queued > state.seeking
            && let Some(helper) = state.helper()
        {
            return Errand::Summon(helper);
        }
        state.seeking -= 1;
        let Some(item) = state.pop(wanted) else {
            state.idle.push((carrier, waker.clone()));
            return Errand::Rest;
        };
        state.running += 1;
        Errand::Run(item)
    }

    /// Begins a slice on a thread that is no carrier.
    pub fn begin_slice(&self) {
        self.state.lock().running += 1;
    }

    /// Queues `later`, and `next` ahead of all. Returns whether nothing can go on now.
    pub fn end_slice(&self, runner: Runner, next: Option<T>, later: impl Iterator<Item = T>) -> bool {
        let mut state = self.state.lock();
        state.running -= 1;
        state.seeking += usize::from(runner == Runner::Carrier);
        if state.is_closed {
            return false;
        }
        later.for_each(|item| state.push(item));
        if let Some(next) = next {
            match state.next.replace(next) {
                Some(displaced) => state.push(displaced),
                None => state.count_arrival(),
            }
        }
        self.active.store(state.queued + state.running, Relaxed);
        state.queued + state.running == 0
    }

    /// A token that stays the same while nothing is queued or running.
    pub fn stillness(&self) -> Option<u64> {
        let state = self.state.lock();
        (state.queued + state.running == 0).then_some(state.arrivals)
    }

    /// About how many are queued or running.
    pub fn active(&self) -> usize {
        self.active.load(Relaxed)
    }

    /// Drops all that is queued, now or later, and sends the carriers away.
    pub fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        let (idle, queued) = (std::mem::take(&mut state.idle), (state.next.take(), std::mem::take(&mut state.ranks)));
        drop((state, queued));
        idle.into_iter().for_each(|(_, waker)| waker.wake());
    }

    /// Notes that a carrier of a closed queue has gone. Returns whether it was the last.
    pub fn leave(&self) -> bool {
        let mut state = self.state.lock();
        state.carriers -= 1;
        state.carriers == 0
    }
}

impl<T: Ranked> State<T> {
    fn count_arrival(&mut self) {
        self.queued += 1;
        self.arrivals += 1;
    }

    fn push(&mut self, item: T) {
        let rank = item.rank() as usize;
        if self.ranks.len() <= rank {
            self.ranks.resize_with(rank + 1, VecDeque::new);
        }
        self.ranks[rank].push_back((self.arrivals, item));
        self.occupied |= 1 << rank;
        self.count_arrival();
    }

    fn pop(&mut self, wanted: Wanted) -> Option<T> {
        self.queued = self.queued.checked_sub(1)?;
        self.next.take().or_else(|| {
            let mut ranks = std::iter::successors(Some(self.occupied), |left| Some(left & left.wrapping_sub(1)))
                .take_while(|&left| left != 0)
                .map(|left| left.trailing_zeros() as usize);
            let rank = match wanted {
                Wanted::LongestWaiting => ranks.min_by_key(|&rank| self.ranks[rank][0].0),
                Wanted::LowestRank => ranks.next(),
            }?;
            self.occupied &= !(u64::from(self.ranks[rank].len() == 1) << rank);
            self.ranks[rank].pop_front().map(|(_, item)| item)
        })
    }

    fn take_idle(&mut self) -> Option<Waker> {
        let (_, waker) = self.idle.pop()?;
        self.seeking += 1;
        Some(waker)
    }

    fn helper(&mut self) -> Option<Helper> {
        self.take_idle().map(Helper::Idle).or_else(|| {
            (self.carriers < self.most_carriers).then(|| {
                self.carriers += 1;
                self.seeking += 1;
                Helper::New(self.carriers)
            })
        })
    }
}
