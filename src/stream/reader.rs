//! An exit: a hold on a stream, and a position in it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Waker;

use super::chain::{Amount, Batch, Next};
use super::direct::Parcel;
use super::shared::Locked;
use super::{Position, Stream};
use crate::store::{Cell, packet_len};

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
    talk: Talk,
    /// The parcel that last came the direct way, for the next request.
    spare: Option<Box<Parcel>>,
}

/// How a reader's last elements came.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Talk {
    InBatches,
    /// They were few, and no one else could see them.
    InDialogue,
    /// It has opened the [direct way](super::direct), and not yet found it shut.
    Direct,
}

impl Seat {
    fn new(stream: Arc<Stream>, place: usize) -> Seat {
        Seat { stream, place, progress: Amount::default(), links: 0, host: false, talk: Talk::InBatches, spare: None }
    }

    fn duplicate(&self, host: bool) -> Seat {
        let mut seat = Seat::new(self.stream.clone(), self.stream.lock().add_place(self.progress, host));
        (seat.progress, seat.links, seat.host) = (self.progress, self.links, host);
        seat
    }

    /// Whether nothing has been delivered that comes after `batch`.
    ///
    /// Elements move from the direct way to the open batch to the chain, so it looks in that order. Otherwise they
    /// could slip past it, and a reader that had been told of an element would find none.
    #[inline(always)]
    fn has_nothing_after(&self, batch: &Batch) -> bool {
        match self.talk {
            Talk::Direct => self.stream.direct.is_quiet(),
            _ => !self.stream.unsealed.load(Ordering::Acquire) && batch.next.get().is_none(),
        }
    }

    fn set_idle(&self, idle: bool) {
        let mut locked = self.stream.lock();
        if let Some(place) = &mut locked.inner.places[self.place] {
            (place.idle, place.ahead) = (idle, 0);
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
            position: Position::first(start),
            seat: Some(Seat::new(stream, place)),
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

    /// Whether its last elements came the direct way.
    #[cfg(test)]
    #[allow(dead_code, reason = "only the model checks ask")]
    pub fn is_direct(&self) -> bool {
        self.seat.as_ref().is_some_and(|seat| seat.talk == Talk::Direct && seat.spare.is_some())
    }

    /// The rest of the current batch. If that is empty, call [`Reader::supply`].
    #[inline(always)]
    pub fn rest(&self) -> &[Cell] {
        self.position.rest()
    }

    /// Steps over the first `cells` of [`Reader::rest`].
    #[inline(always)]
    pub fn consume(&mut self, cells: usize) {
        self.position.consume(cells);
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
        self.rest().is_empty() && seat.has_nothing_after(batch)
    }

    #[inline(never)]
    fn next_batch(&mut self) -> Supply {
        if let (Some(batch), Some(seat @ Seat { talk: Talk::Direct, .. })) = (&self.position.batch, &mut self.seat) {
            if batch.is_private()
                && let Some(mut parcel) = seat.stream.direct.take()
            {
                // SAFETY: the way was still open after the batch was found private, so it was the last then.
                unsafe { self.position.refill(&mut parcel.contents) };
                seat.spare = Some(parcel);
                return Supply::Element;
            }
            drop(seat.stream.lock());
            seat.talk = Talk::InDialogue;
        }
        self.follow_chain()
    }

    #[inline(never)]
    fn follow_chain(&mut self) -> Supply {
        let position = &mut self.position;
        while position.rest().is_empty() {
            let (Some(batch), Some(seat)) = (&position.batch, &mut self.seat) else { return Supply::End };
            match batch.next.get() {
                None if seat.has_nothing_after(batch) => return Supply::NotYet,
                None => {
                    let mut locked = seat.stream.lock();
                    if let Some((mut contents, reached)) = locked.take_for_refill(batch) {
                        // SAFETY: it has just been found private and last, under the lock.
                        unsafe { position.refill(&mut contents) };
                        locked.inner.open = contents.cells;
                        (seat.progress, seat.talk) = (reached, Talk::InDialogue);
                        self.woke_writer |= publish(&mut locked, seat);
                        break;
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
                    seat.talk = Talk::InBatches;
                    position.enter(next.clone());
                }
                Some(Next::Link(link)) => {
                    if let Some(target) = &link.seat
                        && position.links == seat.links
                    {
                        self.origin.get_or_insert_with(|| seat.stream.clone());
                        *seat = target.duplicate(seat.host);
                        seat.links = position.links + 1 + (target.links - link.position.links);
                        target.set_idle(true);
                    }
                    *position = position.across_link(&link.position);
                }
            }
        }
        Supply::Element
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
    #[inline]
    pub fn wait(&mut self, waker: &Waker) -> bool {
        if self.supply() != Supply::NotYet {
            return false;
        }
        if let Some(seat @ Seat { talk: Talk::Direct, .. }) = &mut self.seat
            && let Some(mut request) = seat.spare.take()
        {
            request.waker = Some(waker.clone());
            if seat.stream.direct.ask(request) {
                return true;
            }
        }
        self.wait_under_lock(waker)
    }

    #[inline(never)]
    fn wait_under_lock(&mut self, waker: &Waker) -> bool {
        let (Some(batch), Some(seat)) = (&self.position.batch, &mut self.seat) else { return false };
        let mut locked = seat.stream.lock();
        if seat.talk == Talk::Direct {
            seat.talk = Talk::InDialogue;
        }
        if batch.next.get().is_some() || !locked.inner.open.is_empty() {
            return false;
        }
        seat.progress = locked.inner.sealed();
        publish(&mut locked, seat);
        if seat.talk == Talk::InDialogue && locked.allows_direct() && batch.is_private() {
            seat.stream.direct.open(Box::new(Parcel { waker: Some(waker.clone()), ..Parcel::default() }));
            seat.talk = Talk::Direct;
        } else {
            locked.inner.waiting_readers.enlist(waker);
            locked.answer_demand();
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

    /// Notes that the holder has been cancelled, and will read no more although it still holds the exit (P3).
    pub fn retire(&self) {
        if let Some(seat) = &self.seat {
            seat.stream.lock().inner.places[seat.place].iter_mut().for_each(|place| place.retired = true);
        }
    }

    /// Wakes a writer that waits for demand, for a reader that looks for an element and does not wait.
    pub fn knock(&self) {
        self.seat.iter().for_each(|seat| seat.stream.lock().answer_demand());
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
fn publish(locked: &mut Locked, seat: &Seat) -> bool {
    if let Some(place) = &mut locked.inner.places[seat.place] {
        place.progress = seat.progress;
    }
    locked.wake_writers_if_room()
}
