//! The thread that takes a source's files through a reader, a block or two ahead of the program.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::thread;

use async_channel::Sender;

use super::batch::Batch;
use super::files::unreadable;
use super::follow::{POLL, Tail};
use super::magic::{self, Bytes};
use super::options::Format;
use super::reader::{BLOCK_BYTES, Reader, Rules};
use super::source::{Origin, Part};

/// The most that compressed input may give without an element. This is what stops a bomb that is all blank or bad.
const MAX_BARREN_BYTES: usize = 256 << 20;

pub(super) enum Message {
    /// With the name of their file, and how many more of its bytes have been read.
    Batches(Arc<str>, Vec<Batch>, u64),
    /// The objects that follow may lack the keys that the program cannot see.
    Narrowed,
    Tick,
    Note(String),
    Failure(String),
}

/// Finds the keys that the program can see, if that is all that it can.
pub(crate) type Sight = Box<dyn FnOnce() -> Option<Vec<String>> + Send>;

pub(super) struct Pump {
    pub sight: Option<Sight>,
    pub keys: Option<Vec<String>>,
    /// The bytes that have been decoded, over all the files.
    pub decoded: usize,
    pub parts: Vec<(Part, Format)>,
    pub follows: bool,
    pub ticks: bool,
    pub rules: Rules,
    pub messages: Sender<Message>,
}

/// Why the pump stops early.
enum Stop {
    /// No one listens, or the last batch has the error.
    Quietly,
    Unreadable(io::Error),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        Stop::Unreadable(error)
    }
}

impl Pump {
    /// No one waits for the thread. It ends when it next finds that no one listens.
    pub fn start(mut self) -> io::Result<()> {
        let run = move || {
            // A panic must not look like the end of the input.
            if panic::catch_unwind(AssertUnwindSafe(|| self.run())).is_err() {
                let _ = self.send(Message::Failure("the reader of the input failed".into()));
            }
        };
        thread::Builder::new().name("input".into()).spawn(run).map(drop)
    }

    fn run(&mut self) {
        self.rules.threads = self.rules.threads.min(thread::available_parallelism().map_or(1, usize::from));
        let mut parts = std::mem::take(&mut self.parts).into_iter().peekable();
        while let Some((Part { name, bytes }, format)) = parts.next() {
            let (name, rules) = (Arc::from(name), Rules { format, ..self.rules });
            let result = match bytes {
                Origin::Path(path) if self.follows && parts.peek().is_none() => self.follow(&name, &path, rules),
                Origin::Path(path) => {
                    File::open(path).map_err(Stop::from).and_then(|file| self.read_file(&name, file, rules))
                }
                Origin::File(file) => self.read_file(&name, file, rules),
                Origin::Reader(reader) => self.read(&name, reader, false, rules),
            };
            match result {
                Ok(()) => {}
                Err(Stop::Quietly) => return,
                Err(Stop::Unreadable(error)) => {
                    return drop(self.send(Message::Failure(unreadable(&name, &error).to_string())));
                }
            }
        }
    }

    fn send(&self, message: Message) -> Result<(), Stop> {
        self.messages.send_blocking(message).map_err(|_| Stop::Quietly)
    }

    /// A short input is built whole. That costs less than the search, and a failure can show all of its element.
    fn narrow(&mut self, reader: &mut Reader) -> Result<(), Stop> {
        if let Some(keys) = self.sight.take_if(|_| self.decoded >= BLOCK_BYTES).and_then(|sight| sight()) {
            self.keys = Some(keys);
            self.send(Message::Narrowed)?;
        }
        if reader.keys.is_none() {
            reader.keys.clone_from(&self.keys);
        }
        Ok(())
    }

    fn follow(&mut self, name: &Arc<str>, path: &Path, rules: Rules) -> Result<(), Stop> {
        let mut is_awaited = false;
        while !self.messages.is_closed() {
            match File::open(path) {
                Ok(file) if file.metadata()?.is_file() => {
                    self.read(name, Box::new(Tail::new(path.into(), file)?), false, rules)?;
                    self.send(Message::Note(format!(
                        "{name} has been replaced or cut short, and is read from its start"
                    )))?;
                }
                Ok(pipe) => return self.read_file(name, pipe, rules),
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
                Err(_) if std::mem::replace(&mut is_awaited, true) => thread::sleep(POLL),
                Err(_) => self.send(Message::Note(format!("waiting for {name} to appear")))?,
            }
        }
        Ok(())
    }

    fn read_file(&mut self, name: &Arc<str>, file: File, rules: Rules) -> Result<(), Stop> {
        let never_waits = file.metadata()?.is_file();
        self.read(name, Box::new(file), never_waits, rules)
    }

    fn read(&mut self, name: &Arc<str>, raw: Bytes, never_waits: bool, rules: Rules) -> Result<(), Stop> {
        let (unreported, listener) = (Rc::new(Cell::new(0)), self.messages.clone());
        let counted = Box::new(Counted(raw, unreported.clone()));
        let (mut bytes, is_compressed) = magic::decompressed(counted, move || !listener.is_closed())?;
        let (mut reader, mut block, mut barren) = (Reader::new(rules), vec![0; BLOCK_BYTES], 0);
        while !reader.is_done() {
            let (count, result) = fill(&mut bytes, &mut block, never_waits);
            reader.push(&block[..count], matches!(result, Ok(true)));
            let is_quiet = result.as_ref().is_err_and(|error| error.kind() == ErrorKind::TimedOut);
            self.narrow(&mut reader)?;
            (barren, self.decoded) = (barren + count, self.decoded + count);
            let mut has_more = true;
            while has_more {
                let mut batches = Vec::new();
                has_more = reader.read(result.is_err(), &mut batches);
                let has_failed = batches.last().is_some_and(|batch| batch.error.is_some());
                if batches.iter().any(|batch| batch.count > 0) {
                    barren = 0;
                }
                if !batches.is_empty() || (never_waits && unreported.get() > 0) {
                    self.send(Message::Batches(name.clone(), batches, unreported.take()))?;
                }
                if has_failed || self.messages.is_closed() {
                    return Err(Stop::Quietly);
                }
            }
            if !is_quiet {
                result?;
            } else if self.ticks {
                self.send(Message::Tick)?;
            }
            if is_compressed && barren > MAX_BARREN_BYTES {
                return Err(
                    io::Error::other("it decompresses to more than the limit of 256 MiB with no element").into()
                );
            }
        }
        Ok(())
    }
}

/// Reads what has come, or a whole block from what `never_waits`. Gives the count, and whether the bytes have ended.
fn fill(bytes: &mut Bytes, block: &mut [u8], never_waits: bool) -> (usize, io::Result<bool>) {
    let mut count = 0;
    while count == 0 || (never_waits && count < block.len()) {
        match bytes.read(&mut block[count..]) {
            Ok(0) => return (count, Ok(true)),
            Ok(more) => count += more,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return (count, Err(error)),
        }
    }
    (count, Ok(false))
}

struct Counted(Bytes, Rc<Cell<u64>>);

impl Read for Counted {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}
