//! An exit: a hold on a stream, and a position in it.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Waker;

use super::Stream;
use super::chain::{Amount, Batch, Next};
use crate::store::{Cell, packet_len, packets};

/// Where an exit stands. Keeps all that follows it in memory.
#[derive(Clone, Default)]
pub(crate) struct Position {
    batch: Option<Arc<Batch>>,
    /// The part of the batch that is still to be read.
    rest: Window,
    /// The cells that come before the batch's end.
    end: u64,
    /// How many `$concat` links came before it.
    links: u32,
}

impl Position {
    /// False for the default position, which keeps nothing in memory.
    pub fn is_somewhere(&self) -> bool {
        self.batch.is_some()
    }

    /// How many elements come before it. Past a `$concat`, that is all that its first stream had, or more.
    pub fn elements(&self) -> u64 {
        match &self.batch {
            Some(_) if self.links > 0 => u64::MAX,
            Some(batch) => {
                batch.reached.elements.saturating_sub(1)
                    + packets(&batch.cells[..batch.cells.len() - self.rest().len()]).count() as u64
            }
            None => 0,
        }
    }

    /// The element just before it, unless it has since moved to another batch.
    pub fn last_element(&self) -> Option<&[Cell]> {
        let cells = &self.batch.as_ref()?.cells;
        packets(&cells[..cells.len() - self.rest().len()]).last()
    }

    /// Orders the positions of one exit and its copies.
    pub fn ordinal(&self) -> u64 {
        self.end - self.rest().len() as u64
    }

    /// The start of a batch that comes after `ordinal` cells.
    fn at_start(batch: Arc<Batch>, ordinal: u64, links: u32) -> Position {
        let (rest, end) = (Window(NonNull::from(&batch.cells[..])), ordinal + batch.cells.len() as u64);
        Position { batch: Some(batch), rest, end, links }
    }

    #[inline(always)]
    fn rest(&self) -> &[Cell] {
        // SAFETY: the window is empty or lies in `batch`, which this position keeps alive. Its cells change
        // only through this position, when no other has the batch.
        unsafe { self.rest.0.as_ref() }
    }

    /// Gives up the batch.
    pub(super) fn into_batch(self) -> Option<Arc<Batch>> {
        self.batch
    }
}

/// Saves each extraction three dependent loads.
#[derive(Clone, Copy)]
struct Window(NonNull<[Cell]>);

// SAFETY: it is a shared reference to cells, in all but its lifetime.
unsafe impl Send for Window {}
// SAFETY: as above.
unsafe impl Sync for Window {}

impl Default for Window {
    fn default() -> Window {
        Window(NonNull::from(&[][..]))
    }
}

/// What stands at a position.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Supply {
    Element,
    End,
    NotYet,
}

/// A hold on the exit of the furthest stream that a reader has come to. Backtracking does not move it.
struct Seat {
    stream: Arc<Stream>,
    place: usize,
    progress: Amount,
    links: u32,
    host: bool,
}

impl Seat {
    fn duplicate(&self, host: bool) -> Seat {
        Seat { stream: self.stream.clone(), place: self.stream.lock().add_place(self.progress, host), host, ..*self }
    }

    fn set_idle(&self, idle: bool) {
        let mut locked = self.stream.lock();
        if let Some(place) = &mut locked.inner.places[self.place] {
            place.idle = idle;
        }
        locked.wake_writers_if_room();
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.stream.lock().remove_place(self.place);
    }
}

/// The default reader holds nothing, and is at the end.
#[derive(Default)]
pub(crate) struct Reader {
    pub position: Position,
    seat: Option<Seat>,
    /// The stream that the exit was opened on.
    origin: Option<Arc<Stream>>,
    /// Set when reading made room for a writer. The reader should then let that writer run.
    pub woke_writer: bool,
}

impl Clone for Reader {
    /// Another holder, at the same position.
    fn clone(&self) -> Reader {
        let seat = self.seat.as_ref().map(|seat| seat.duplicate(false));
        Reader { position: self.position.clone(), seat, origin: self.origin.clone(), woke_writer: false }
    }
}

impl Reader {
    pub(super) fn new(stream: Arc<Stream>, place: usize, start: Arc<Batch>) -> Reader {
        Reader {
            position: Position::at_start(start, 0, 0),
            seat: Some(Seat { stream, place, progress: Amount::default(), links: 0, host: false }),
            origin: None,
            woke_writer: false,
        }
    }

    /// The stream that this reader would wait on, and its place among that stream's readers.
    pub fn seat(&self) -> Option<(&Arc<Stream>, usize)> {
        self.seat.as_ref().map(|seat| (&seat.stream, seat.place))
    }

    /// The stream that the exit was opened on, whatever it has been joined to.
    pub fn stream(&self) -> Option<&Arc<Stream>> {
        self.origin.as_ref().or(self.seat().map(|(stream, _)| stream))
    }

    /// The rest of the current batch. If that is empty, call [`Reader::supply`].
    #[inline(always)]
    pub fn rest(&self) -> &[Cell] {
        self.position.rest()
    }

    /// Steps over the first `cells` of [`Reader::rest`].
    #[inline(always)]
    pub fn consume(&mut self, cells: usize) {
        self.position.rest = Window(NonNull::from(&self.rest()[cells..]));
    }

    /// Steps over one element, if there is one.
    #[inline]
    pub fn advance(&mut self) -> Supply {
        let supply = self.supply();
        if let Some(&first) = self.rest().first() {
            self.consume(packet_len(first));
        }
        supply
    }

    /// Runs `look` with the exit `skip` elements further on, or as far as it gets.
    #[inline(always)]
    pub fn ahead<T>(&mut self, skip: usize, look: impl FnOnce(&mut Reader) -> T) -> T {
        if skip == 0 { look(self) } else { self.further_ahead(skip, look) }
    }

    #[cold]
    fn further_ahead<T>(&mut self, skip: usize, look: impl FnOnce(&mut Reader) -> T) -> T {
        let position = self.position.clone();
        let reached = (0..skip).take_while(|_| self.advance() == Supply::Element).count();
        if reached < skip && self.supply() == Supply::Element {
            // More arrived just now, so `look` would see the wrong element.
            self.position = position;
            return self.further_ahead(skip, look);
        }
        let result = look(self);
        self.position = position;
        result
    }

    /// Says what comes next. If it is an element, [`Reader::rest`] starts with it.
    #[inline(always)]
    pub fn supply(&mut self) -> Supply {
        match self.rest() {
            [_, ..] => Supply::Element,
            [] if self.is_dry() => Supply::NotYet,
            [] => self.next_batch(),
        }
    }

    /// Whether the reader has had all that has been delivered to a stream that is still open.
    #[inline(always)]
    pub fn is_dry(&self) -> bool {
        let (Some(batch), Some(seat)) = (&self.position.batch, &self.seat) else { return false };
        self.rest().is_empty() && batch.next.get().is_none() && !seat.stream.unsealed.load(Ordering::Acquire)
    }

    #[inline(never)]
    fn next_batch(&mut self) -> Supply {
        loop {
            let position = &mut self.position;
            if !position.rest().is_empty() {
                return Supply::Element;
            }
            let ordinal = position.ordinal();
            let (Some(batch), Some(seat)) = (&mut position.batch, &mut self.seat) else { return Supply::End };
            match batch.next.get() {
                None if !seat.stream.unsealed.load(Ordering::Acquire) => return Supply::NotYet,
                None => {
                    let mut locked = seat.stream.lock();
                    if locked.refill(batch) {
                        seat.progress = batch.reached;
                        position.rest = Window(NonNull::from(&batch.cells[..]));
                        position.end += batch.cells.len() as u64;
                        self.woke_writer |= publish(&mut locked, seat);
                        return Supply::Element;
                    }
                    if batch.next.get().is_none() {
                        locked.seal();
                    }
                    if let Some(Next::Batch(next)) = batch.next.get() {
                        seat.progress = seat.progress.max(next.reached);
                        self.woke_writer |= publish(&mut locked, seat);
                    }
                }
                Some(Next::End) => return Supply::End,
                Some(Next::Broken(_)) => return Supply::NotYet,
                Some(Next::Batch(next)) => {
                    if position.links == seat.links && next.reached > seat.progress {
                        seat.progress = next.reached;
                        self.woke_writer |= publish(&mut seat.stream.lock(), seat);
                    }
                    *position = Position::at_start(next.clone(), ordinal, position.links);
                }
                Some(Next::Link(link)) => {
                    let links = position.links + 1;
                    if let Some(target) = &link.seat
                        && position.links == seat.links
                    {
                        self.origin.get_or_insert_with(|| seat.stream.clone());
                        *seat = target.duplicate(seat.host);
                        seat.links = links + (target.links - link.position.links);
                        target.set_idle(true);
                    }
                    let end = ordinal + link.position.rest().len() as u64;
                    *position = Position { end, links, ..link.position.clone() };
                }
            }
        }
    }

    /// Why nothing will ever come, if [`Reader::supply`] said that nothing has yet and the host's input failed here.
    #[inline]
    pub fn breakage(&self) -> Option<&Arc<str>> {
        match self.position.batch.as_ref()?.next.get()? {
            Next::Broken(reason) if self.rest().is_empty() => Some(reason),
            _ => None,
        }
    }

    /// Marks the reader as the host's, so that waiting for it is never a deadlock.
    pub fn give_to_host(&mut self) {
        if let Some(seat) = &mut self.seat {
            seat.host = true;
            seat.stream.lock().inner.places[seat.place].iter_mut().for_each(|place| place.host = true);
        }
    }

    /// Asks to be woken when there is more than now. Returns false instead if there already is.
    pub fn wait(&mut self, waker: &Waker) -> bool {
        if self.supply() != Supply::NotYet {
            return false;
        }
        let (Some(batch), Some(seat)) = (&self.position.batch, &mut self.seat) else { return false };
        let mut locked = seat.stream.lock();
        if batch.next.get().is_some() || !locked.inner.open.is_empty() {
            return false;
        }
        locked.inner.waiting_readers.enlist(waker);
        seat.progress = locked.inner.sealed();
        publish(&mut locked, seat);
        if locked.inner.demanded {
            locked.wake_writers();
        }
        true
    }

    /// Takes back a [`Reader::wait`], so that it does not count as demand.
    pub fn stop_waiting(&self, waker: &Waker) {
        if let Some(seat) = &self.seat {
            seat.stream.lock().inner.waiting_readers.remove(waker);
        }
    }

    /// An idle reader holds the exit, and holds no writer back while another reads.
    pub fn set_idle(&self, idle: bool) {
        if let Some(seat) = &self.seat {
            seat.set_idle(idle);
        }
    }

    /// Notes that the readers of `stream` will come to this position.
    pub(super) fn stand_behind(&self, stream: &Arc<Stream>) {
        if let Some(seat) = &self.seat
            && let Some(place) = &mut seat.stream.lock().inner.places[seat.place]
        {
            place.behind = Some(Arc::downgrade(stream));
        }
    }

    /// Moves on to a position that a copy of this exit has reached.
    pub fn skip_to(&mut self, ordinal: u64) {
        while self.position.ordinal() < ordinal && self.supply() == Supply::Element {
            let distance = ordinal - self.position.ordinal();
            self.consume(self.rest().len().min(distance as usize));
        }
    }

    /// Takes the position of a copy of this exit.
    pub fn adopt(&mut self, mut copy: Reader) {
        let links = |reader: &Reader| reader.seat.as_ref().map(|seat| seat.links);
        if links(&copy) >= links(self) {
            std::mem::swap(&mut self.seat, &mut copy.seat);
            self.origin = copy.origin.take();
        }
        self.position = std::mem::take(&mut copy.position);
    }
}

/// Tells the stream how far a reader has come. Returns whether that woke a writer.
#[inline(always)]
fn publish(locked: &mut super::shared::Locked, seat: &Seat) -> bool {
    if let Some(place) = &mut locked.inner.places[seat.place] {
        place.progress = seat.progress;
    }
    locked.wake_writers_if_room()
}
