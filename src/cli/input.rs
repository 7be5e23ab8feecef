//! Standard input as a stream of elements.
//!
//! A thread of its own reads and decodes, a few batches ahead of the program. It starts when an element is first asked
//! for, and no one waits for it to end.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;
use std::{thread, vec};

use async_channel::{Receiver, Sender};
use futures_core::Stream;
use parking_lot::{Mutex, MutexGuard};
use spl::Term;
use spl::format::Decoder;

use crate::args::Options;
use crate::{os, stdio};

const READ_BYTES: usize = 1 << 16;
const BATCH_ELEMENTS: usize = 1024;
const BATCHES_AHEAD: usize = 4;
/// Roughly how much larger a term is than its text.
const GROWTH: usize = 8;

type Batch = Result<Vec<Term>, String>;

/// Where the program's standard input comes from.
#[derive(Clone)]
pub enum Source {
    Standard,
    /// The REPL's terminal, which a read must let go of when its goal is over.
    Keyboard(Keyboard),
    Empty,
}

/// The terminal, which the REPL shares with its goals.
#[derive(Clone, Default)]
pub struct Keyboard {
    goals_ended: Arc<AtomicU64>,
    reader: Arc<Mutex<()>>,
}

impl Keyboard {
    /// Keeps all others from reading.
    pub fn take(&self) -> MutexGuard<'_, ()> {
        self.reader.lock()
    }

    /// Gives each read that is waiting the end of its input.
    pub fn end_goal(&self) {
        let _reader = self.take();
        self.goals_ended.fetch_add(1, Relaxed);
    }
}

impl Source {
    /// Reads for the goal of that [number](Source::goal). 0 is the end of the input.
    fn read(&self, goal: u64, bytes: &mut [u8]) -> io::Result<usize> {
        match self {
            Source::Standard => stdio::read_input(bytes),
            Source::Keyboard(keyboard) => loop {
                os::is_input_ready(Duration::from_millis(50));
                let _reader = keyboard.take();
                if self.goal() != goal {
                    return Ok(0);
                }
                if os::is_input_ready(Duration::ZERO) {
                    return os::read_input(bytes);
                }
            },
            Source::Empty => Ok(0),
        }
    }

    fn goal(&self) -> u64 {
        if let Source::Keyboard(keyboard) = self { keyboard.goals_ended.load(Relaxed) } else { 0 }
    }

    /// For the built-ins that read. The read takes a thread of the blocking pool, not a worker.
    pub async fn next_bytes(self) -> io::Result<Vec<u8>> {
        let goal = self.goal();
        let read = move || {
            let mut bytes = vec![0; READ_BYTES];
            let count = self.read(goal, &mut bytes)?;
            bytes.truncate(count);
            Ok(bytes)
        };
        tokio::task::spawn_blocking(read).await?
    }
}

/// Clones share their place in the input, so that each goal of a run reads on from the last.
#[derive(Clone)]
pub struct Input(Arc<Mutex<Shared>>);

struct Shared {
    /// Until its thread starts.
    reader: Option<(Reader, Sender<Batch>)>,
    batches: Pin<Box<Receiver<Batch>>>,
    current: vec::IntoIter<Term>,
}

impl Input {
    pub fn new(source: Source, Options { formats, limits, .. }: &Options) -> Input {
        let decoder = Decoder::with_encoding(formats.input(), formats.encoding);
        let decoder = decoder.max_structure_bytes(limits.max_memory / GROWTH);
        let reader = Reader { goal: source.goal(), source, decoder, doubts_separator: formats.assumes_comma() };
        let (sender, receiver) = async_channel::bounded(BATCHES_AHEAD);
        let (reader, batches) = (Some((reader, sender)), Box::pin(receiver));
        Input(Arc::new(Mutex::new(Shared { reader, batches, current: Default::default() })))
    }
}

impl Stream for Input {
    type Item = Result<Term, String>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Self::Item>> {
        let Shared { reader, batches, current } = &mut *self.0.lock();
        loop {
            if let Some(element) = current.next() {
                return Poll::Ready(Some(Ok(element)));
            }
            if let Some((reader, sender)) = reader.take() {
                reader.start(sender)?;
            }
            match ready!(batches.as_mut().poll_next(context)?) {
                Some(batch) => *current = batch.into_iter(),
                None => return Poll::Ready(None),
            }
        }
    }
}

struct Reader {
    source: Source,
    goal: u64,
    decoder: Decoder,
    /// The next element is the first row of CSV whose separator the user has not named.
    doubts_separator: bool,
}

impl Reader {
    fn start(self, batches: Sender<Batch>) -> Result<(), String> {
        let read = move || {
            // A panic must not look like the end of the input.
            let result = panic::catch_unwind(AssertUnwindSafe(|| self.read(&batches)));
            if let Err(reason) = result.unwrap_or_else(|_| Err("the decoder of standard input failed".into())) {
                let _ = batches.send_blocking(Err(reason));
            }
        };
        thread::Builder::new().name("input".into()).spawn(read).map(drop).map_err(unreadable)
    }

    fn read(mut self, batches: &Sender<Batch>) -> Result<(), String> {
        let mut bytes = vec![0; READ_BYTES];
        while !self.decoder.is_done() {
            let mut batch = Vec::new();
            let result = self.fill(&mut batch);
            let needs_bytes = batch.len() < BATCH_ELEMENTS;
            if !batch.is_empty() && batches.send_blocking(Ok(batch)).is_err() {
                break;
            }
            result?;
            if needs_bytes && !self.decoder.is_done() {
                match self.source.read(self.goal, &mut bytes).map_err(unreadable)? {
                    0 => self.decoder.finish(),
                    count => self.decoder.feed(&bytes[..count]),
                }
            }
        }
        Ok(())
    }

    fn fill(&mut self, batch: &mut Vec<Term>) -> Result<(), String> {
        for element in self.decoder.by_ref().take(BATCH_ELEMENTS) {
            let element = element.map_err(|error| format!("standard input, {error}"))?;
            if std::mem::take(&mut self.doubts_separator) {
                check_separator(&element)?;
            }
            batch.push(element);
        }
        Ok(())
    }
}

/// Read with commas, a table with another separator would pass for a single column.
fn check_separator(first_row: &Term) -> Result<(), String> {
    let only_field = first_row.items().filter(|fields| fields.len() == 1).and_then(|mut fields| fields.next());
    let (found, option) = match only_field.and_then(|field| field.as_str()) {
        Some(text) if text.contains('\t') => ("a tab", "tab"),
        Some(text) if text.contains(';') => ("`;`", "';'"),
        _ => return Ok(()),
    };
    Err(format!(
        "the first row of standard input has {found} but no comma; \
         give `--separator {option}`, or `--separator ,` if it is one column"
    ))
}

fn unreadable(error: io::Error) -> String {
    format!("standard input cannot be read: {}", os::describe(&error))
}
