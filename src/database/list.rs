//! A sequence of dynamic clauses that grows at both ends, while goals go on reading it as it was.
//!
//! The clauses lie in the middle of an array of slots. A goal with alternatives shares the array and remembers its own
//! range, so it never sees a slot that is filled later. An erased clause only gets a stamp. It leaves when it is at an
//! end of an array that no goal shares, or when the live clauses move to a new array.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::Position;
use crate::store::Cell;

const LIVE: u64 = u64::MAX;
/// How much waste is not worth a move.
const SLACK: u32 = 8;

pub(crate) struct Clause {
    /// Rises along the predicate.
    pub(super) order: i64,
    /// The generation that erased it. It changes only under the database's lock.
    erased: AtomicU64,
    eraser: AtomicU64,
    packet: SmallVec<[Cell; 8]>,
}

impl Clause {
    pub(super) fn new(order: i64, packet: &[Cell]) -> Clause {
        Clause { order, erased: AtomicU64::new(LIVE), eraser: AtomicU64::new(0), packet: SmallVec::from_slice(packet) }
    }

    #[inline]
    pub fn packet(&self) -> &[Cell] {
        &self.packet
    }

    /// Roughly its memory, with its slots.
    pub(super) fn bytes(&self) -> usize {
        size_of::<Clause>() + 48 + if self.packet.spilled() { size_of_val(self.packet()) } else { 0 }
    }

    #[inline]
    pub(super) fn is_live(&self) -> bool {
        self.erased.load(Relaxed) == LIVE
    }

    /// Whether a goal that began in this generation sees it.
    #[inline]
    pub(super) fn is_visible(&self, generation: u64) -> bool {
        self.erased.load(Relaxed) > generation
    }

    pub(super) fn eraser(&self) -> u64 {
        self.eraser.load(Relaxed)
    }

    pub(super) fn mark_erased(&self, generation: u64, eraser: u64) {
        self.erased.store(generation, Relaxed);
        self.eraser.store(eraser, Relaxed);
    }
}

pub(super) type Slot = OnceLock<Arc<Clause>>;

#[derive(Default)]
pub(super) struct List {
    slots: Option<Arc<[Slot]>>,
    /// The slots `low..end` are full, and the clauses in `low..first` are erased.
    low: u32,
    first: u32,
    end: u32,
    live: u32,
    /// How many erased clauses have been stepped over since the last move.
    waste: u32,
    grows_in_front: bool,
}

impl List {
    pub fn len(&self) -> usize {
        self.live as usize
    }

    pub fn range(&self) -> Range<usize> {
        self.first as usize..self.end as usize
    }

    /// The slots up to the last clause.
    #[inline]
    pub fn slots(&self) -> &[Slot] {
        self.slots.as_ref().map_or(&[], |slots| &slots[..self.end as usize])
    }

    pub fn share(&self) -> Option<Arc<[Slot]>> {
        self.slots.clone()
    }

    pub fn live_clauses(&self) -> impl Iterator<Item = &Arc<Clause>> {
        self.slots()[self.range()].iter().filter_map(Slot::get).filter(|clause| clause.is_live())
    }

    fn is_erased(&self, slot: u32) -> bool {
        self.slots()[slot as usize].get().is_some_and(|clause| !clause.is_live())
    }

    pub fn insert(&mut self, clause: Arc<Clause>, position: Position) {
        self.trim();
        let is_full = match position {
            Position::First => self.low == 0,
            Position::Last => self.end as usize == self.slots.as_ref().map_or(0, |slots| slots.len()),
        };
        if is_full {
            self.grows_in_front |= position == Position::First;
            self.move_clauses();
        }
        let slot = match position {
            Position::First => {
                self.low -= 1;
                self.first = self.low;
                self.low
            }
            Position::Last => {
                self.end += 1;
                self.end - 1
            }
        };
        self.live += 1;
        self.slots()[slot as usize].get_or_init(|| clause);
    }

    /// One of its clauses has just been erased.
    pub fn note_erased(&mut self) {
        self.live -= 1;
        let before = self.first;
        while self.first < self.end && self.is_erased(self.first) {
            self.first += 1;
        }
        let passed = (self.first - before).saturating_sub(1);
        self.trim();
        if self.end - self.low > 2 * self.live + SLACK {
            self.move_clauses();
        } else {
            self.note_waste(passed as usize);
        }
    }

    /// A search stepped over this many erased clauses. Once that has cost as much as a move, the clauses move.
    #[inline]
    pub fn note_waste(&mut self, passed: usize) {
        self.waste = self.waste.saturating_add(passed as u32);
        if self.waste > self.live + SLACK {
            self.move_clauses();
        }
    }

    /// Empties the slots of erased clauses at both ends, unless a goal may still read them.
    #[inline]
    fn trim(&mut self) {
        if self.low == self.first && (self.first == self.end || !self.is_erased(self.end - 1)) {
            return;
        }
        let Some(slots) = self.slots.as_mut().and_then(Arc::get_mut) else { return };
        slots[self.low as usize..self.first as usize].fill_with(Slot::new);
        self.low = self.first;
        while self.end > self.first && slots[self.end as usize - 1].get().is_some_and(|clause| !clause.is_live()) {
            self.end -= 1;
            slots[self.end as usize].take();
        }
        if self.live == 0 {
            let middle = if self.grows_in_front { slots.len() as u32 / 2 } else { 0 };
            (self.low, self.first, self.end) = (middle, middle, middle);
        }
    }

    fn move_clauses(&mut self) {
        let room = if self.live == 0 { 1 } else { self.live + 3 };
        let front = if self.grows_in_front { room } else { 0 };
        let slots = {
            let mut clauses = self.live_clauses().cloned();
            let fill =
                |slot| if slot < front { Slot::new() } else { clauses.next().map_or_else(Slot::new, Slot::from) };
            (0..front + self.live + room).map(fill).collect()
        };
        *self = List { slots: Some(slots), low: front, first: front, end: front + self.live, waste: 0, ..*self };
    }
}
