//! An entrance: a hold on a stream, and the elements on their way into it.
//!
//! Batching must not show (S1, S6). A stream's only writer fills a batch by itself and flushes it whenever it stops.
//! With several writers each element goes straight into the stream, and only the waking of readers is put off. Only
//! a writer can make another writer, and it flushes first, so a sole writer stays sole while it has a batch.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Waker;

use super::chain::Next;
use super::direct::Parcel;
use super::shared::SMALL_BATCH;
use super::{Outbox, Reader, State, Stream};
use crate::store::Cell;

/// A writer's first batch is this small, and each after it at most [`GROWTH`] times the last. The first elements then
/// go through a long pipeline without thousands behind them.
const FIRST_BATCH: usize = 64;
const GROWTH: usize = 16;

/// What became of an element that was offered to a stream.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Admission {
    Inserted,
    Full,
    /// The stream is not open, and takes nothing.
    Refused(State),
}

/// The default writer holds nothing, and finds its stream closed.
#[derive(Default)]
pub(crate) struct Writer {
    batch: Vec<Cell>,
    /// Elements go into `batch` while it is shorter than this.
    limit: usize,
    /// The elements since the last flush, in `batch` or not.
    unflushed: u64,
    /// With `unflushed`, the elements since [`Writer::take_tally`].
    tally: u64,
    /// The size of the largest recent batch, as a guess at the next.
    usual_len: u32,
    paused: bool,
    retired: bool,
    /// The request that last came the direct way, for the next elements.
    spare: Option<Box<Parcel>>,
    stream: Option<Arc<Stream>>,
    /// Keeps the stream's start, for an entrance that `$concat` may read.
    pub start: Option<Box<Reader>>,
}

impl Writer {
    pub(super) fn new(stream: Arc<Stream>) -> Writer {
        let mut writer = Writer::default();
        writer.stream = Some(stream);
        writer
    }

    /// Another holder. This one must have been flushed.
    pub fn share(&self, with_start: bool) -> Writer {
        debug_assert!(self.batch.is_empty() && self.limit == 0);
        let Some(stream) = &self.stream else { return Writer::default() };
        let mut locked = stream.lock();
        locked.inner.entrances += 1;
        locked.inner.writers += 1;
        drop(locked);
        let mut writer = Writer::new(stream.clone());
        writer.start = if with_start { self.start.clone() } else { None };
        writer
    }

    /// Moves the hold to a new writer, and leaves this one with none. It must have been flushed.
    pub fn pass_on(&mut self, with_start: bool) -> Writer {
        debug_assert!(self.batch.is_empty() && !self.paused && !self.retired);
        let mut writer = Writer::default();
        (writer.stream, writer.start) = (self.stream.take(), self.start.take().filter(|_| with_start));
        writer
    }

    pub fn stream(&self) -> Option<&Arc<Stream>> {
        self.stream.as_ref()
    }

    pub fn state(&self) -> State {
        self.stream.as_ref().map_or(State::Closed, |stream| stream.state())
    }

    /// The outbox and port that elements go to, for a host's end that has one.
    pub fn port(&self) -> Option<&(Arc<Outbox>, usize)> {
        self.stream.as_ref()?.port.as_deref()
    }

    /// Whether the writer has a batch with room.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.batch.len() < self.limit
    }

    /// Adds an element of one cell to the batch, if that has room and need not grow for it.
    #[inline(always)]
    pub fn push(&mut self, element: Cell) -> bool {
        self.has_room()
            && self.batch.len() != self.batch.capacity()
            && self.batch(|batch| {
                batch.push(element);
                true
            })
    }

    /// How many more cells the batch takes.
    pub fn room(&self) -> usize {
        self.limit.saturating_sub(self.batch.len())
    }

    /// Adds those elements of one cell whose words pass `test`. The batch has room for them all.
    #[inline]
    pub fn push_all(&mut self, elements: &[Cell], test: impl Fn(i64) -> bool) {
        let start = self.batch.len();
        // Runs of elements, so that the test stays a branch and no store waits for it.
        for run in elements.split(|element| !test(element.bits() as i64)) {
            match *run {
                [] => {}
                [only] => self.batch.push(only),
                _ => self.batch.extend_from_slice(run),
            }
        }
        self.unflushed += (self.batch.len() - start) as u64;
    }

    /// Lets `pack` append one element to the batch, which has room.
    #[inline(always)]
    pub fn batch(&mut self, pack: impl FnOnce(&mut Vec<Cell>) -> bool) -> bool {
        let packed = pack(&mut self.batch);
        self.unflushed += u64::from(packed);
        packed
    }

    /// Starts a batch, if the stream allows it and the last has been flushed.
    pub fn start_batch(&mut self) -> bool {
        let Some(stream) = self.stream.as_ref().filter(|stream| stream.batching.load(Ordering::Acquire)) else {
            return false;
        };
        if self.unflushed > 0 {
            return false;
        }
        self.limit = (GROWTH * self.usual_len as usize).max(FIRST_BATCH).min(stream.batch_cells as usize);
        // Few sizes, so that the allocator can reuse them.
        self.batch.reserve((self.usual_len as usize).next_power_of_two());
        true
    }

    pub fn unflushed(&self) -> u64 {
        self.unflushed
    }

    /// Whether elements wait in the writer's own batch.
    pub fn has_batch(&self) -> bool {
        !self.batch.is_empty()
    }

    /// Puts `count` packets straight into the stream; with `regardless`, even into a full one. The writer must have no batch.
    pub fn insert(&mut self, packets: &[Cell], count: u64, regardless: bool) -> Admission {
        debug_assert!(self.batch.is_empty());
        let Some(stream) = &self.stream else { return Admission::Refused(State::Closed) };
        let mut locked = stream.lock();
        match stream.state() {
            State::Open if !regardless && locked.inner.is_full() => Admission::Full,
            State::Open => {
                let old_len = locked.inner.open.len();
                locked.inner.open.extend_from_slice(packets);
                locked.added(count, old_len);
                self.unflushed += count;
                self.limit = 0;
                Admission::Inserted
            }
            State::Closed => Admission::Refused(State::Closed),
            state => {
                locked.inner.written.elements += count;
                Admission::Refused(state)
            }
        }
    }

    /// Makes `count` packets the writer's batch, with no copy, if the stream is open. The writer must have no batch.
    pub fn adopt(&mut self, packets: Vec<Cell>, count: u64) -> bool {
        debug_assert!(self.batch.is_empty());
        let is_open = self.state() == State::Open;
        if is_open {
            (self.batch, self.unflushed) = (packets, self.unflushed + count);
        }
        is_open
    }

    /// Delivers all that was inserted, and wakes the readers. Returns how many elements that was.
    #[inline]
    pub fn flush(&mut self) -> u64 {
        self.limit = 0;
        if self.unflushed > 0 && !self.deliver_directly() {
            self.deliver();
        }
        self.tally = self.tally.wrapping_add(self.unflushed);
        mem::take(&mut self.unflushed)
    }

    /// Counts an element that went to the stream's port.
    pub fn count_aside(&mut self) {
        self.tally = self.tally.wrapping_add(1);
    }

    /// The elements that were inserted since the last call.
    pub fn take_tally(&mut self) -> u64 {
        mem::replace(&mut self.tally, self.unflushed.wrapping_neg()).wrapping_add(self.unflushed)
    }

    /// Hands a small batch to a reader that has asked for it by the direct way.
    #[inline]
    fn deliver_directly(&mut self) -> bool {
        let is_small = !self.batch.is_empty() && self.batch.capacity() <= SMALL_BATCH;
        let Some(stream) = self.stream.as_ref().filter(|stream| is_small && stream.direct.is_asking()) else {
            return false;
        };
        let mut parcel = self.spare.take().unwrap_or_default();
        mem::swap(&mut parcel.contents.cells, &mut self.batch);
        parcel.contents.elements = self.unflushed;
        match stream.direct.fill(parcel) {
            Ok(request) => {
                self.spare.insert(request).waker.take().into_iter().for_each(Waker::wake);
                true
            }
            Err(parcel) => {
                self.batch = parcel.contents.cells;
                false
            }
        }
    }

    #[inline(never)]
    fn deliver(&mut self) {
        let Some(stream) = &self.stream else { return };
        let mut locked = stream.lock();
        if !self.batch.is_empty() {
            let len = self.batch.len().min(2 * stream.batch_cells as usize) as u32;
            self.usual_len = len.max(self.usual_len - self.usual_len.div_ceil(16));
            let old_len = locked.inner.open.len();
            if stream.state() != State::Open {
                locked.inner.written.elements += self.unflushed;
            } else if old_len == 0 {
                mem::swap(&mut locked.inner.open, &mut self.batch);
                locked.added(self.unflushed, old_len);
            } else {
                locked.inner.open.extend_from_slice(&self.batch);
                locked.added(self.unflushed, old_len);
            }
            self.batch.clear();
            if self.batch.capacity() > SMALL_BATCH {
                self.batch = Vec::new();
            }
        }
        locked.wake_readers();
    }

    /// Closes the stream for every writer. Returns false if it was closed. The writer must have no batch.
    pub fn close(&mut self) -> bool {
        self.end_with(Next::End)
    }

    /// Closes the stream so that its readers raise an error where it ends.
    pub fn break_off(&mut self, reason: &str) {
        self.end_with(Next::Broken(reason.into()));
    }

    /// Closes the stream, whose readers go on from `next`. Returns false if it was closed.
    pub fn close_onto(&mut self, next: Reader) -> bool {
        if let (Some(stream), Some((next, place))) = (&self.stream, next.seat()) {
            stream.lead_into(next, place);
        }
        self.end_with(Next::Link(Box::new(next)))
    }

    fn end_with(&mut self, last: Next) -> bool {
        debug_assert!(self.batch.is_empty());
        self.limit = 0;
        let Some(stream) = &self.stream else { return false };
        let mut locked = stream.lock();
        if stream.state() == State::Closed {
            return false;
        }
        if let Next::Link(next) = &last {
            locked.inner.continued = next.seat().map_or_else(Default::default, |(next, _)| Arc::downgrade(next));
        }
        let unreached = locked.close(last);
        drop(locked);
        drop(unreached);
        true
    }

    /// Stops counting as a writer, if it is the only one, so that a side can be. Call this before sharing, and
    /// [`Writer::resume`] only when all the sides are done.
    pub fn pause(&mut self) {
        if let Some(stream) = &self.stream {
            let writers = &mut stream.lock().inner.writers;
            if *writers == 1 && !self.paused {
                (*writers, self.paused) = (0, true);
            }
        }
    }

    pub fn resume(&mut self) {
        if let Some(stream) = &self.stream
            && mem::take(&mut self.paused)
        {
            stream.lock().inner.writers += 1;
        }
    }

    /// Notes that the holder has been cancelled, and will insert no more although it still holds the entrance (P3).
    pub fn retire(&mut self) {
        if let Some(stream) = &self.stream
            && !mem::replace(&mut self.retired, true)
        {
            stream.lock().inner.retired += 1;
        }
    }

    /// Whether no one else holds the entrance.
    pub fn is_only_holder(&self) -> bool {
        self.stream.as_ref().is_none_or(|stream| stream.lock().inner.entrances == 1)
    }

    /// Asks to be woken when there is room. Returns false instead if there is, or the stream is not open.
    pub fn wait_for_room(&self, waker: &Waker) -> bool {
        let Some(stream) = &self.stream else { return false };
        let mut locked = stream.lock();
        let wait = stream.state() == State::Open && locked.inner.is_full();
        if wait {
            locked.inner.waiting_writers.enlist(waker);
        }
        wait
    }

    /// Asks to be woken when the stream is closed or abandoned. Returns false instead if it is.
    pub fn watch(&self, waker: &Waker) -> bool {
        let Some(stream) = &self.stream else { return false };
        let mut locked = stream.lock();
        let watching = matches!(stream.state(), State::Open | State::Unread);
        if watching {
            locked.inner.watchers.enlist(waker);
        }
        watching
    }

    /// Takes back a [`Writer::watch`].
    pub fn unwatch(&self, waker: &Waker) {
        if let Some(stream) = &self.stream {
            stream.lock().inner.watchers.remove(waker);
        }
    }

    /// Whether a reader is waiting for the next element.
    pub fn is_demanded(&self) -> bool {
        self.unflushed == 0 && self.stream.as_ref().is_some_and(|stream| stream.has_waiting_reader())
    }

    /// Whether a [`Writer::wait_for_demand`] has yet to be answered.
    pub fn awaits_demand(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| stream.lock().inner.demanded)
    }

    /// Asks to be woken when a reader waits. Returns false instead if one does, or the stream is not open.
    pub fn wait_for_demand(&self, waker: &Waker) -> bool {
        let Some(stream) = &self.stream else { return false };
        let mut locked = stream.lock();
        let wait = stream.state() == State::Open && locked.inner.waiting_readers.is_empty();
        if wait {
            locked.inner.demanded = true;
            locked.inner.waiting_writers.enlist(waker);
        }
        wait
    }
}

impl Drop for Writer {
    /// The last holder closes the stream (C1).
    fn drop(&mut self) {
        self.flush();
        let Some(stream) = &self.stream else { return };
        let mut locked = stream.lock();
        locked.inner.writers -= u32::from(!self.paused);
        locked.inner.retired -= u32::from(self.retired);
        locked.inner.entrances -= 1;
        if locked.inner.entrances == 0 && stream.state() != State::Closed {
            locked.close(Next::End);
        }
    }
}
