//! A source that is being read, as the runs that take its elements see it.

use std::fs::File;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::{fmt, io, vec};

use async_channel::Receiver;
use futures_core::Stream;
use parking_lot::Mutex;

use super::batch::{BadRecords, Batch, MOST_SHOWN};
use super::files::{FileId, unreadable};
use super::options::Bad;
use super::origins::Origins;
use super::pump::{Message, Pump, Sight};
use super::reader::GROWTH;
use super::source::{Origin, Source};
use crate::store::{Cell, Symbols, pack_term};

/// The elements of a [`Source`], for [`Run::read`](crate::Run::read).
///
/// A thread of its own reads ahead, from when an element is first asked for until the last clone is dropped. Clones
/// share their place, so a later run goes on after what an earlier one took into its buffer.
#[derive(Clone)]
pub struct Feed(Arc<Shared>);

struct Shared {
    /// Each regular file, with its name, and its path if it has one.
    files: Vec<(FileId, String, Option<PathBuf>)>,
    size: u64,
    state: Mutex<State>,
}

struct State {
    /// Until its thread starts.
    pump: Option<Pump>,
    messages: Pin<Box<Receiver<Message>>>,
    file: Arc<str>,
    batches: vec::IntoIter<Batch>,
    failure: Option<String>,
    origins: Origins,
    is_reserved: bool,
    /// The first element that may lack keys.
    narrowed_from: u64,
    stops_at_bad: bool,
    bad: BadRecords,
    meter: Option<Arc<Meter>>,
}

/// How far some feeds have come.
#[derive(Default)]
pub(super) struct Meter {
    pub read: AtomicU64,
    pub size: AtomicU64,
}

/// The next elements, and what the user should be told before them.
#[derive(Default)]
pub(crate) struct Delivery {
    pub packets: Vec<Cell>,
    pub count: usize,
    pub notes: Vec<String>,
}

impl Feed {
    /// Checks that the files can be read, and that the options go with their formats. It reads nothing yet.
    pub fn open(mut source: Source) -> io::Result<Feed> {
        let (mut parts, mut files, mut size) = (Vec::new(), Vec::new(), 0);
        let count = source.parts.len();
        for (index, part) in std::mem::take(&mut source.parts).into_iter().enumerate() {
            let name = &part.name;
            let mismatch =
                |cause| io::Error::new(io::ErrorKind::InvalidInput, format!("{cause}, and {name} is not read as that"));
            let format = source.format_of(name).map_err(mismatch)?;
            let (metadata, path) = match &part.bytes {
                Origin::Path(path) if source.follows && index + 1 == count && !path.exists() => (None, None),
                // Opening a named pipe would wait for its writer.
                Origin::Path(path) if path.is_file() => {
                    (Some(File::open(path).and_then(|it| it.metadata())), Some(path.clone()))
                }
                Origin::Path(path) if path.is_dir() => (Some(Err(io::ErrorKind::IsADirectory.into())), None),
                Origin::Path(path) => (Some(path.metadata()), None),
                Origin::File(file) => (Some(file.metadata()), None),
                Origin::Reader(_) => (None, None),
            };
            if let Some(metadata) = metadata.transpose().map_err(|error| unreadable(name, &error))? {
                size += if metadata.is_file() && !source.follows { metadata.len() } else { 0 };
                files.extend(FileId::of(&metadata, path.as_deref()).map(|id| (id, name.clone(), path)));
            }
            parts.push((part, format));
        }
        let (sender, receiver) = async_channel::bounded(1);
        let state = State {
            pump: Some(Pump {
                sight: None,
                keys: None,
                decoded: 0,
                parts,
                follows: source.follows,
                ticks: source.ticks,
                rules: source.rules,
                messages: sender,
            }),
            messages: Box::pin(receiver),
            file: "".into(),
            batches: Default::default(),
            failure: None,
            origins: Origins::default(),
            is_reserved: false,
            narrowed_from: u64::MAX,
            stops_at_bad: source.rules.bad == Bad::Stop,
            bad: BadRecords::default(),
            meter: None,
        };
        Ok(Feed(Arc::new(Shared { files, size, state: Mutex::new(state) })))
    }

    /// How many records have been skipped or mended so far.
    pub fn bad_records(&self) -> BadRecords {
        self.0.state.lock().bad
    }

    /// How many elements it has given to runs.
    pub fn elements(&self) -> u64 {
        self.0.state.lock().origins.count
    }

    /// The file and the line at which an element starts, counting elements from 0. It is known for at least the last 65,536.
    pub fn origin(&self, element: u64) -> Option<(Arc<str>, u64)> {
        self.0.state.lock().origins.locate(element)
    }

    /// Where an element came from, for a report that shows it.
    pub(crate) fn describe(&self, element: u64) -> Option<String> {
        let state = self.0.state.lock();
        let caveat =
            if element < state.narrowed_from { "" } else { " (keys that the program never looks at are left out)" };
        state.origins.locate(element).map(|(file, line)| format!("{file}, line {line}{caveat}"))
    }

    /// Keeps it for one last run, which has that sight of the objects.
    pub(crate) fn reserve(&self, sight: Sight) {
        let state = &mut *self.0.state.lock();
        if let (Some(pump), false) = (&mut state.pump, std::mem::replace(&mut state.is_reserved, true)) {
            pump.sight = Some(sight);
        }
    }

    pub(crate) fn is_reserved(&self) -> bool {
        self.0.state.lock().is_reserved
    }

    pub(super) fn files(&self) -> &[(FileId, String, Option<PathBuf>)] {
        &self.0.files
    }

    /// Tells it of the first run that reads it: where to count its bytes, and how much memory that run may use.
    pub(super) fn serve(&self, meter: &Arc<Meter>, memory: usize) {
        let State { pump, meter: own, .. } = &mut *self.0.state.lock();
        if let (Some(pump), None) = (pump, &own) {
            pump.rules.max_structure_bytes = memory / GROWTH;
            if self.0.size > 0 {
                meter.size.fetch_add(self.0.size, Relaxed);
                *own = Some(meter.clone());
            }
        }
    }

    /// An error is the last, and comes again for each run that asks.
    pub(crate) fn poll_next(&self, context: &mut Context, symbols: &Symbols) -> Poll<Option<Result<Delivery, String>>> {
        let state = &mut *self.0.state.lock();
        if let Some(Err(error)) = state.pump.take().map(Pump::start) {
            state.failure = Some(unreadable("the input", &error).to_string());
        }
        loop {
            if let Some(failure) = &state.failure {
                return Poll::Ready(Some(Err(failure.clone())));
            }
            if let Some(batch) = state.batches.next() {
                return Poll::Ready(Some(Ok(state.deliver(batch, symbols))));
            }
            match ready!(state.messages.as_mut().poll_next(context)) {
                None => return Poll::Ready(None),
                Some(Message::Tick) => return Poll::Ready(Some(Ok(Delivery::default()))),
                Some(Message::Narrowed) => state.narrowed_from = state.origins.count,
                Some(Message::Failure(failure)) => state.failure = Some(failure),
                Some(Message::Note(note)) => {
                    return Poll::Ready(Some(Ok(Delivery { notes: vec![note], ..Delivery::default() })));
                }
                Some(Message::Batches(file, batches, bytes)) => {
                    (state.file, state.batches) = (file, batches.into_iter());
                    state.meter.iter().for_each(|meter| _ = meter.read.fetch_add(bytes, Relaxed));
                }
            }
        }
    }
}

impl State {
    fn deliver(&mut self, mut batch: Batch, symbols: &Symbols) -> Delivery {
        batch.terms.iter().for_each(|term| pack_term(term.as_ref(), symbols, &mut batch.cells));
        self.origins.add(&self.file, &batch.lines, batch.count);
        let unshown = (MOST_SHOWN as u64).saturating_sub(self.bad.skipped + self.bad.mended);
        self.bad.add(batch.bad);
        let file = &self.file;
        let notes = batch.notes.iter().map(|(_, note)| note).chain(batch.faults.iter().take(unshown as usize));
        let notes = notes.map(|note| format!("{file}, line {}: {}", note.line(), note.message())).collect();
        self.failure = batch.error.map(|(error, is_record)| match is_record && self.stops_at_bad {
            true => {
                format!("{file}, {error}. `--bad skip` drops bad records, and `--bad replace` first mends what it can")
            }
            false => format!("{file}, {error}"),
        });
        Delivery { packets: batch.cells, count: batch.count, notes }
    }
}

impl fmt::Debug for Feed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Feed").field("elements", &self.elements()).finish_non_exhaustive()
    }
}
