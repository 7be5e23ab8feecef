//! What the holders of a stream's ends share: the end of the chain, who holds what, and who waits.

use std::mem::{self, ManuallyDrop};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use smallvec::SmallVec;

use super::chain::{Amount, Batch, Contents, Next};
use super::direct::{Direct, Parcel};
use super::sync::{AtomicBool, AtomicU8, Mutex, MutexGuard};
use super::waiters::Waiters;
use super::{Outbox, Reader, Writer};
use crate::store::{Budget, Cell, Charge};

/// Smaller batches are counted against the budget several at a time.
const CHARGE_BYTES: usize = 4096;
/// Room for this many cells is kept for the next batch.
pub(super) const SMALL_BATCH: usize = 16;
/// Up to this `$buffer` size each element is a batch, so that the writer sees every step of its readers.
const EXACT_BUFFER: u64 = 64;
/// About the cells that a stream takes while it waits in a row of joined ones.
const LINK_CELLS: u64 = 128;

/// How much a stream holds, in cells, unless `$buffer` says otherwise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    pub batch: u32,
    pub buffer: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum State {
    Open = 0,
    Closed = 1,
    /// Its exit was named and is no longer held (C2).
    Abandoned = 2,
    /// Its exit was never named (C3).
    Unread = 3,
}

pub(crate) struct Stream {
    state: AtomicU8,
    /// Whether `Inner::open` has elements, so that a reader can find nothing without taking the lock.
    pub(super) unsealed: AtomicBool,
    /// Whether a sole writer can fill a batch without asking: there is room, and no reason to insert directly.
    pub(super) batching: AtomicBool,
    /// Whether a side has finished while it held the exit.
    deserted: AtomicBool,
    pub(super) batch_cells: u32,
    pub(super) direct: Direct,
    /// The address of the code that opened the stream, for diagnostics.
    pub site: usize,
    /// Where elements go instead, for a host's end that is ordered with the run's other output.
    pub(super) port: Option<Box<(Arc<Outbox>, usize)>>,
    inner: Mutex<Inner>,
}

#[derive(Clone, Copy)]
enum Capacity {
    Cells(u64),
    Elements(u64),
}

/// One holder of the exit.
#[derive(Clone, Default)]
pub(super) struct Place {
    pub progress: Amount,
    /// An idle holder is not reading. It sets the pace only when all are idle.
    pub idle: bool,
    pub host: bool,
    /// It has been cancelled.
    pub retired: bool,
    /// For the holder that `$concat` leaves: the cells that its readers had to get through first, until one has.
    pub ahead: u32,
    /// For the holder that `$concat` leaves: the stream whose readers will come.
    pub behind: Option<Weak<Stream>>,
}

pub(super) struct Inner {
    tail: Option<Arc<Batch>>,
    start: Weak<Batch>,
    /// Elements that are in the stream, and not yet in a batch.
    pub open: Vec<Cell>,
    sealed: Amount,
    pub written: Amount,
    capacity: Capacity,
    pub entrances: u32,
    /// Those holders of the entrance that are not waiting for their sides.
    pub writers: u32,
    /// Those that have been cancelled.
    pub retired: u32,
    exits: u32,
    pub places: SmallVec<[Option<Place>; 2]>,
    pub waiting_readers: Waiters,
    pub waiting_writers: Waiters,
    /// Woken when the stream is closed or abandoned.
    pub watchers: Waiters,
    /// Whether a waiting writer waits for demand, not for room.
    pub demanded: bool,
    pub continued: Weak<Stream>,
    budget: Arc<Budget>,
    uncharged: usize,
}

/// Who holds an exit.
pub(crate) enum Holder {
    Place(usize),
    Host,
    /// One that has been cancelled.
    Retired,
    /// All the readers of this stream, which has been joined to that of the exit.
    Behind(Arc<Stream>),
}

/// The locked state. Unlocking it publishes the flags, and then wakes whoever was picked to wake.
pub(super) struct Locked<'a> {
    stream: &'a Stream,
    pub inner: MutexGuard<'a, Inner>,
    after: Afterwards,
}

/// Dropping it empties its fields. Most locks leave them empty, and that is then one test.
#[derive(Default)]
struct Afterwards {
    woken: ManuallyDrop<Waiters>,
    dropped: ManuallyDrop<Option<Arc<Batch>>>,
}

impl Afterwards {
    #[inline(never)]
    fn carry_out(&mut self) {
        self.woken.wake_all();
        *self.dropped = None;
    }
}

impl Drop for Afterwards {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.woken.is_empty() || self.dropped.is_some() {
            self.carry_out();
        }
    }
}

impl Drop for Locked<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        let publish = |flag: &AtomicBool, value| {
            if flag.load(Ordering::Relaxed) != value {
                flag.store(value, Ordering::Release);
            }
        };
        publish(&self.stream.batching, self.allows_batches());
        publish(&self.stream.unsealed, !self.inner.open.is_empty());
    }
}

impl Stream {
    /// A new stream's entrance, and its exit if that is named.
    pub fn open(sizes: Sizes, budget: &Arc<Budget>, site: usize, read: bool) -> (Writer, Option<Reader>) {
        Stream::with_port(sizes, budget, site, read, None)
    }

    /// A stream whose elements go straight to `outbox`. Its exit gives only what `$concat` adds.
    pub fn open_port(
        sizes: Sizes,
        budget: &Arc<Budget>,
        outbox: &Arc<Outbox>,
        port: usize,
    ) -> (Writer, Option<Reader>) {
        Stream::with_port(sizes, budget, 0, true, Some(Box::new((outbox.clone(), port))))
    }

    fn with_port(
        sizes: Sizes,
        budget: &Arc<Budget>,
        site: usize,
        read: bool,
        port: Option<Box<(Arc<Outbox>, usize)>>,
    ) -> (Writer, Option<Reader>) {
        let start = read.then(Arc::<Batch>::default);
        let place = read.then_some(Place::default());
        let stream = Arc::new(Stream {
            state: AtomicU8::new(if read { State::Open } else { State::Unread } as u8),
            unsealed: AtomicBool::new(false),
            batching: AtomicBool::new(read && port.is_none()),
            deserted: AtomicBool::new(false),
            batch_cells: sizes.batch,
            direct: Direct::new(),
            site,
            port,
            inner: Mutex::new(Inner {
                start: start.as_ref().map_or_else(Weak::new, Arc::downgrade),
                tail: start.clone(),
                open: Vec::new(),
                sealed: Amount::default(),
                written: Amount::default(),
                capacity: Capacity::Cells(sizes.buffer.into()),
                entrances: 1,
                writers: 1,
                retired: 0,
                exits: read.into(),
                places: smallvec::smallvec![place],
                waiting_readers: Waiters::default(),
                waiting_writers: Waiters::default(),
                watchers: Waiters::default(),
                demanded: false,
                continued: Weak::new(),
                budget: budget.clone(),
                uncharged: 0,
            }),
        });
        let reader = start.map(|start| Reader::new(stream.clone(), 0, start));
        (Writer::new(stream), reader)
    }

    #[inline]
    pub fn state(&self) -> State {
        match self.state.load(Ordering::Acquire) {
            0 => State::Open,
            1 => State::Closed,
            2 => State::Abandoned,
            _ => State::Unread,
        }
    }

    /// Tells streams apart while they live.
    pub fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Locked<'_> {
        let mut locked = Locked { stream: self, inner: self.inner.lock(), after: Afterwards::default() };
        if let Some(parcel) = self.direct.shut() {
            locked.take_in(*parcel);
        }
        locked
    }

    /// A reader at the first element, unless that is gone.
    pub fn read_from_start(self: &Arc<Self>) -> Option<Reader> {
        let mut locked = self.lock();
        let state = self.state();
        let untouched = locked.inner.written.elements == 0 && locked.inner.continued.strong_count() == 0;
        let start = match locked.inner.start.upgrade() {
            Some(start) if matches!(state, State::Open | State::Closed) => start,
            _ if untouched => {
                let start = Arc::<Batch>::default();
                locked.inner.start = Arc::downgrade(&start);
                if state == State::Closed {
                    let _ = start.next.set(Next::End);
                } else {
                    locked.inner.tail = Some(start.clone());
                    self.state.store(State::Open as u8, Ordering::Release);
                }
                start
            }
            _ => return None,
        };
        let place = locked.add_place(Amount::default(), false);
        Some(Reader::new(self.clone(), place, start))
    }

    /// Whether the readers of this stream go on, in the end, with `other`, or it is `other`.
    pub fn leads_to(self: &Arc<Self>, other: &Stream) -> bool {
        let mut streams = std::iter::successors(Some(self.clone()), |stream| stream.inner.lock().continued.upgrade());
        streams.any(|stream| stream.id() == other.id())
    }

    pub fn set_buffer(&self, elements: u64) {
        let mut locked = self.lock();
        locked.inner.capacity = Capacity::Elements(elements);
        locked.wake_writers();
    }

    /// Doubles the buffer, or more if that would leave it full (F2).
    pub fn grow(&self) {
        let mut locked = self.lock();
        let behind = locked.inner.behind();
        let (Capacity::Cells(size) | Capacity::Elements(size)) = &mut locked.inner.capacity;
        *size = behind.max(*size).saturating_mul(2);
        locked.wake_writers();
    }

    /// How much the slowest reader has yet to read.
    pub fn backlog(&self) -> u64 {
        self.inner.lock().behind()
    }

    /// Those that have not been cancelled.
    pub fn holders_of_entrance(&self) -> usize {
        let inner = self.inner.lock();
        (inner.entrances - inner.retired) as usize
    }

    /// Notes that a side has finished while it held the exit.
    pub fn desert(&self) {
        self.deserted.store(true, Ordering::Relaxed);
    }

    pub fn is_deserted(&self) -> bool {
        self.deserted.load(Ordering::Relaxed)
    }

    /// Notes that the readers of this stream will go on from `place` in `next`. What they have yet to read here counts
    /// against the buffer there, or a writer could get any distance ahead by joining streams.
    pub(super) fn lead_into(self: &Arc<Self>, next: &Stream, place: usize) {
        let inner = self.inner.lock();
        let (ahead, size) = match inner.capacity {
            Capacity::Cells(size) => (inner.behind() + LINK_CELLS, size),
            Capacity::Elements(_) => (0, 0),
        };
        drop(inner);
        let mut next = next.lock();
        if let Capacity::Cells(own) = &mut next.inner.capacity {
            *own = size.max(*own);
        }
        if let Some(place) = &mut next.inner.places[place] {
            (place.behind, place.ahead) = (Some(Arc::downgrade(self)), ahead.try_into().unwrap_or(u32::MAX));
        }
    }

    pub fn has_waiting_reader(&self) -> bool {
        !self.lock().inner.waiting_readers.is_empty()
    }

    /// The readers that are a full buffer behind, or all that set the pace.
    pub fn blockers(&self, all: bool) -> Vec<Holder> {
        let inner = self.inner.lock();
        let only_idle = inner.places.iter().flatten().all(|place| place.idle);
        inner.holders(|place| (only_idle || !place.idle) && (all || inner.lag(place) >= inner.size()))
    }

    pub fn holders_of_exit(&self) -> Vec<Holder> {
        self.inner.lock().holders(|_| true)
    }
}

impl Inner {
    fn holders(&self, is_wanted: impl Fn(&Place) -> bool) -> Vec<Holder> {
        let holder = |index, place: &Place| match place.behind.as_ref().and_then(Weak::upgrade) {
            Some(earlier) => Holder::Behind(earlier),
            None if place.host => Holder::Host,
            None if place.retired => Holder::Retired,
            None => Holder::Place(index),
        };
        let places = self.places.iter().enumerate().filter_map(|(index, place)| Some((index, place.as_ref()?)));
        places.filter(|(_, place)| is_wanted(place)).map(|(index, place)| holder(index, place)).collect()
    }

    fn size(&self) -> u64 {
        let (Capacity::Cells(size) | Capacity::Elements(size)) = self.capacity;
        size
    }

    fn lag(&self, place: &Place) -> u64 {
        match self.capacity {
            Capacity::Cells(_) => self.written.cells - place.progress.cells + u64::from(place.ahead),
            Capacity::Elements(_) => self.written.elements - place.progress.elements,
        }
    }

    #[inline(always)]
    fn behind(&self) -> u64 {
        match &self.places[..] {
            [Some(only)] | [None, Some(only)] | [Some(only), None] => self.lag(only),
            _ => self.slowest_lag(),
        }
    }

    #[inline(never)]
    fn slowest_lag(&self) -> u64 {
        let slowest = self.places.iter().flatten().map(|place| (!place.idle, self.lag(place))).max();
        slowest.map_or(0, |(_, lag)| lag)
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.behind() >= self.size()
    }

    /// The elements that are not in a batch, and how far a reader has come once it is at them.
    fn take_open(&mut self) -> (Contents, Amount) {
        let before = mem::replace(&mut self.sealed, self.written);
        let contents = Contents { cells: mem::take(&mut self.open), elements: self.written.elements - before.elements };
        (contents, Amount { elements: before.elements + 1, cells: self.written.cells })
    }

    pub fn sealed(&self) -> Amount {
        self.sealed
    }
}

impl Locked<'_> {
    /// Whether a sole writer can fill a batch without asking.
    #[inline(always)]
    fn allows_batches(&self) -> bool {
        let inner = &*self.inner;
        let plain = matches!(inner.capacity, Capacity::Cells(_)) && self.stream.port.is_none();
        plain && inner.writers == 1 && self.stream.state() == State::Open && !inner.is_full()
    }

    /// Whether a reader that is about to wait may open the direct way.
    pub fn allows_direct(&self) -> bool {
        self.allows_batches() && self.inner.waiting_readers.is_empty() && !self.inner.demanded
    }

    /// Takes what was on the direct way: a waiting reader, or elements.
    #[cold]
    fn take_in(&mut self, Parcel { contents, waker }: Parcel) {
        match waker {
            Some(waker) => self.inner.waiting_readers.enlist(&waker),
            None => {
                self.inner.open = contents.cells;
                self.added(contents.elements, 0);
            }
        }
    }

    pub fn answer_demand(&mut self) {
        if self.inner.demanded {
            self.wake_writers();
        }
    }

    /// Counts the elements that were just appended to `open`, after its first `old_len` cells.
    #[inline(always)]
    pub fn added(&mut self, elements: u64, old_len: usize) {
        let inner = &mut *self.inner;
        inner.written.elements += elements;
        inner.written.cells += (inner.open.len() - old_len) as u64;
        let exact = matches!(inner.capacity, Capacity::Elements(..=EXACT_BUFFER));
        if exact || inner.open.len() >= self.stream.batch_cells as usize / 4 {
            self.seal();
        }
    }

    /// Makes a batch of the elements that are not in one.
    pub fn seal(&mut self) {
        let inner = &mut *self.inner;
        if inner.open.is_empty() {
            return;
        }
        let (contents, reached) = inner.take_open();
        inner.uncharged += contents.cells.capacity() * size_of::<Cell>() + size_of::<Batch>();
        let charge =
            (inner.uncharged >= CHARGE_BYTES).then(|| Charge::new(&inner.budget, mem::take(&mut inner.uncharged)));
        let batch = Batch::new(contents, reached, charge);
        if let Some(tail) = inner.tail.replace(batch.clone()) {
            let _ = tail.next.set(Next::Batch(batch));
        }
    }

    /// The elements that are not in a batch, if they are few, and `batch` is the last, and private, and small. With
    /// them comes how far a reader has come once it is at them.
    #[inline(always)]
    pub fn take_for_refill(&mut self, batch: &Arc<Batch>) -> Option<(Contents, Amount)> {
        let inner = &mut *self.inner;
        let is_ours = inner.tail.as_ref().is_some_and(|tail| Arc::ptr_eq(tail, batch)) && batch.is_private();
        let are_small = inner.open.capacity().max(batch.contents().cells.capacity()) <= SMALL_BATCH;
        (is_ours && are_small && !inner.open.is_empty()).then(|| inner.take_open())
    }

    /// Ends the chain with `last`. Returns it instead if no one will come to it.
    pub fn close(&mut self, last: Next) -> Option<Next> {
        self.seal();
        self.stream.state.store(State::Closed as u8, Ordering::Release);
        self.wake_readers();
        self.wake_writers();
        self.after.woken.append(&mut self.inner.watchers);
        *self.after.dropped = self.inner.tail.take();
        match &*self.after.dropped {
            Some(tail) => tail.next.set(last).err(),
            None => Some(last),
        }
    }

    pub fn add_place(&mut self, progress: Amount, host: bool) -> usize {
        let inner = &mut *self.inner;
        let place = Some(Place { progress, host, ..Place::default() });
        inner.exits += 1;
        let free = (inner.exits as usize <= inner.places.len()).then(|| inner.places.iter().position(Option::is_none));
        let index = free.flatten().unwrap_or_else(|| {
            inner.places.push(None);
            inner.places.len() - 1
        });
        inner.places[index] = place;
        index
    }

    pub fn remove_place(&mut self, index: usize) {
        let inner = &mut *self.inner;
        let Some(removed) = inner.places[index].take() else { return };
        inner.exits -= 1;
        // An idle holder takes over from the furthest reader (P5).
        for place in inner.places.iter_mut().flatten().filter(|place| place.idle) {
            place.progress = place.progress.max(removed.progress);
        }
        if inner.exits == 0 && self.stream.state() == State::Open {
            self.stream.state.store(State::Abandoned as u8, Ordering::Release);
            inner.open = Vec::new();
            self.after.woken.append(&mut inner.watchers);
            *self.after.dropped = inner.tail.take();
        }
        self.wake_writers_if_room();
    }

    #[inline(always)]
    pub fn wake_readers(&mut self) {
        self.after.woken.append(&mut self.inner.waiting_readers);
    }

    pub fn wake_writers(&mut self) {
        self.inner.demanded = false;
        self.after.woken.append(&mut self.inner.waiting_writers);
    }

    /// Returns whether it woke any.
    #[inline(always)]
    pub fn wake_writers_if_room(&mut self) -> bool {
        let wake = !self.inner.waiting_writers.is_empty() && !self.inner.is_full();
        if wake {
            self.wake_writers();
        }
        wake
    }
}
