//! The data files that a run reads and writes, so that none is both.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use slab::Slab;

use super::encoder::Encoder;
use super::feed::{Feed, Meter};
use super::files::{FileId, both_ways, describe};
use super::sink::Sink;

/// The longest that a writer holds lines back while more keep coming.
const HOLD: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(crate) struct Open {
    meter: Arc<Meter>,
    lists: Mutex<Lists>,
}

#[derive(Default)]
struct Lists {
    /// All that the run has read, even to its end. Otherwise whether a short file is refused would be a race.
    read: FxHashMap<FileId, Option<PathBuf>>,
    written: Vec<FileId>,
    handles: Slab<Handle>,
}

/// What `$read` and `$write` have open.
#[derive(Clone)]
pub(crate) enum Handle {
    Reader(Feed),
    Writer(Arc<Mutex<Writer>>),
}

pub(crate) struct Writer {
    /// `None` once it is finished.
    sink: Option<Sink>,
    id: Option<FileId>,
    name: String,
    pub encoder: Encoder,
    /// What [`Writer::write_line`] writes.
    pub line: String,
    flushed: Instant,
}

impl Writer {
    pub fn write_line(&mut self) -> io::Result<()> {
        let line = std::mem::take(&mut self.line);
        let written = self.with_sink(|sink| sink.write_all(line.as_bytes()));
        self.line = line;
        self.line.clear();
        if self.flushed.elapsed() > HOLD { written.and_then(|()| self.flush()) } else { written }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.flushed = Instant::now();
        self.with_sink(Sink::flush)
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.sink.take().map_or(Ok(()), Sink::finish).map_err(|error| self.unwritable(&error))
    }

    fn with_sink(&mut self, action: impl FnOnce(&mut Sink) -> io::Result<()>) -> io::Result<()> {
        self.sink.as_mut().map_or(Ok(()), action).map_err(|error| self.unwritable(&error))
    }

    fn unwritable(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {}", self.name, describe(error)))
    }
}

impl Open {
    /// Notes that the run, which may use that much memory, reads `feed`.
    pub fn read(&self, feed: &Feed, memory: usize) -> io::Result<()> {
        let mut lists = self.lists.lock();
        for (id, name, path) in feed.files() {
            if lists.written.contains(id) {
                return Err(both_ways(name));
            }
            lists.read.insert(id.clone(), path.clone());
        }
        feed.serve(&self.meter, memory);
        Ok(())
    }

    /// Notes that the file at `path` is being written.
    pub fn write(&self, path: &std::path::Path) -> io::Result<()> {
        let (mut lists, Some(id)) = (self.lists.lock(), FileId::of_path(path)) else { return Ok(()) };
        // A file that has since been deleted may have left its number to this one.
        let is_still_there =
            |read: &Option<PathBuf>| read.as_ref().is_none_or(|read| FileId::of_path(read).as_ref() == Some(&id));
        if lists.read.get(&id).is_some_and(is_still_there) {
            return Err(both_ways(&path.display().to_string()));
        }
        lists.written.push(id);
        Ok(())
    }

    pub fn add_reader(&self, feed: Feed, memory: usize) -> io::Result<usize> {
        self.read(&feed, memory)?;
        Ok(self.lists.lock().handles.insert(Handle::Reader(feed)))
    }

    pub fn add_writer(&self, sink: Sink, encoder: Encoder) -> io::Result<usize> {
        self.write(sink.path())?;
        let (id, name) = (sink.id.clone(), sink.path().display().to_string());
        let writer = Writer { sink: Some(sink), id, name, encoder, line: String::new(), flushed: Instant::now() };
        Ok(self.lists.lock().handles.insert(Handle::Writer(Arc::new(Mutex::new(writer)))))
    }

    pub fn get(&self, handle: usize) -> Option<Handle> {
        self.lists.lock().handles.get(handle).cloned()
    }

    pub fn remove(&self, handle: usize) -> Option<Handle> {
        let mut lists = self.lists.lock();
        let removed = lists.handles.try_remove(handle)?;
        if let Handle::Writer(writer) = &removed
            && let Some(index) = lists.written.iter().position(|id| Some(id) == writer.lock().id.as_ref())
        {
            lists.written.swap_remove(index);
        }
        Some(removed)
    }

    /// Makes each file whole as it stands, forgets what only the run that has ended used, and gives the first error.
    pub fn settle(&self) -> io::Result<()> {
        let Lists { read, written, handles } = &mut *self.lists.lock();
        let mut result = Ok(());
        written.clear();
        read.retain(|id, _| {
            handles
                .iter()
                .any(|(_, it)| matches!(it, Handle::Reader(feed) if feed.files().iter().any(|file| file.0 == *id)))
        });
        for (_, handle) in &*handles {
            if let Handle::Writer(writer) = handle {
                let mut writer = writer.lock();
                written.extend(writer.id.clone());
                result = result.and(writer.with_sink(Sink::seal));
            }
        }
        result
    }

    /// How many bytes of the regular files have been read, and how many they have.
    pub fn progress(&self) -> (u64, u64) {
        (self.meter.read.load(Relaxed), self.meter.size.load(Relaxed))
    }
}
