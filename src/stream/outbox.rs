//! All that a run sends to its host, in one queue, so that it arrives in the order it was sent.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};

use parking_lot::Mutex;

use super::waiters::Waiters;
use crate::data::Encoder;
use crate::store::{Cell, Packed};
use crate::term::Term;

pub(crate) enum Output {
    /// Bytes for standard output.
    Text(Vec<u8>),
    /// Bytes for standard error.
    ErrorText(Vec<u8>),
    /// An element of the host's end with this number.
    Element(usize, Term),
    /// Elements of any of the host's ends, as its [encoder](Outbox::encoder) has written them.
    Lines(String),
    /// A compound of the values of the query's variables, or an atom if it has none.
    Answer(Term),
}

pub(crate) struct Outbox {
    /// Writers wait while the host is this many bytes behind. With 0, they go on only while the host waits.
    capacity: usize,
    /// The bytes that the run may send. What would take it past this is counted, and dropped.
    pub limit: u64,
    /// The bytes of all the runs that share the limit.
    pooled: Option<Arc<AtomicU64>>,
    /// How the host will write the elements, if it has said.
    pub encoder: OnceLock<Box<Encoder>>,
    full: AtomicBool,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    items: VecDeque<Output>,
    bytes: usize,
    total_bytes: u64,
    host: Option<Waker>,
    writers: Waiters,
    finished: bool,
}

impl Outbox {
    pub fn new(capacity: usize, limit: u64, pooled: Option<Arc<AtomicU64>>) -> Outbox {
        Outbox {
            capacity,
            limit,
            pooled,
            encoder: OnceLock::new(),
            full: AtomicBool::new(false),
            queue: Mutex::default(),
        }
    }

    /// Queues `output`, even if the outbox is full, without waking the host. False if it is past the limit.
    pub fn push(&self, output: Output) -> bool {
        let bytes = match &output {
            Output::Text(text) | Output::ErrorText(text) => text.len(),
            Output::Lines(lines) => lines.len(),
            Output::Element(_, term) | Output::Answer(term) => term.as_ref().arena_size(),
        };
        let mut queue = self.queue.lock();
        let fits = self.count(&mut queue, bytes, size_of::<Output>());
        if fits {
            queue.items.push_back(output);
        }
        fits
    }

    /// [`Outbox::push`] for standard output, which needs no allocation if text was also the last thing sent.
    pub fn push_text(&self, text: &[u8]) -> bool {
        let mut queue = self.queue.lock();
        let fits = self.count(&mut queue, text.len(), 0);
        match queue.items.back_mut() {
            _ if !fits => {}
            Some(Output::Text(last)) => last.extend_from_slice(text),
            _ => queue.items.push_back(Output::Text(text.to_vec())),
        }
        fits
    }

    /// [`Outbox::push`] for an element that can be encoded straight from its cells. `None` for any other.
    pub fn push_encoded(&self, element: (Packed, Cell)) -> Option<bool> {
        let (encoder, mut queue) = (self.encoder.get()?, self.queue.lock());
        let mut lines = match queue.items.pop_back_if(|last| matches!(last, Output::Lines(_))) {
            Some(Output::Lines(lines)) => lines,
            _ => String::new(),
        };
        let start = lines.len();
        let fits = encoder.cells(element, &mut lines).then(|| self.count(&mut queue, lines.len() - start, 0));
        if fits == Some(false) {
            lines.truncate(start);
        }
        if !lines.is_empty() {
            queue.items.push_back(Output::Lines(lines));
        }
        fits
    }

    fn count(&self, queue: &mut Queue, bytes: usize, overhead: usize) -> bool {
        queue.bytes += bytes + overhead;
        self.full.store(queue.bytes > self.capacity, Ordering::Relaxed);
        self.add_to_total(queue, bytes)
    }

    fn add_to_total(&self, queue: &mut Queue, bytes: usize) -> bool {
        queue.total_bytes += bytes as u64;
        let pooled = self.pooled.as_ref().map(|all| all.fetch_add(bytes as u64, Ordering::Relaxed) + bytes as u64);
        pooled.unwrap_or(queue.total_bytes) <= self.limit
    }

    /// Counts bytes that reached the host by another way. False if they are past the limit.
    pub fn count_aside(&self, bytes: usize) -> bool {
        self.add_to_total(&mut self.queue.lock(), bytes)
    }

    pub fn total_bytes(&self) -> u64 {
        self.queue.lock().total_bytes
    }

    pub fn is_full(&self) -> bool {
        self.full.load(Ordering::Relaxed)
    }

    /// Lets the host see what has been pushed.
    pub fn flush(&self) {
        let host = self.queue.lock().host.take();
        host.into_iter().for_each(Waker::wake);
    }

    /// Asks to be woken when there is room. Returns false instead if there is.
    pub fn wait_for_room(&self, waker: &Waker) -> bool {
        let mut queue = self.queue.lock();
        if self.is_full() {
            queue.writers.enlist(waker);
        }
        self.is_full()
    }

    /// Nothing more will come.
    pub fn finish(&self) {
        self.queue.lock().finished = true;
        self.flush();
    }

    /// Moves all that is queued into `items`, which is empty. Gives false once the run is over and nothing is left.
    pub fn poll_take(&self, waker: &Waker, items: &mut VecDeque<Output>) -> Poll<bool> {
        let mut queue = self.queue.lock();
        std::mem::swap(&mut queue.items, items);
        let taken = match (items.is_empty(), queue.finished) {
            (false, _) if self.capacity == 0 => return Poll::Ready(true),
            (false, _) => Poll::Ready(true),
            (true, true) => Poll::Ready(false),
            (true, false) => {
                queue.host = Some(waker.clone());
                Poll::Pending
            }
        };
        queue.bytes = 0;
        self.full.store(false, Ordering::Relaxed);
        let mut writers = std::mem::take(&mut queue.writers);
        drop(queue);
        writers.wake_all();
        taken
    }
}
