//! The input of the command's goals: standard input, or the files of `--from`.

use std::cell::OnceCell;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use spl::format::Feed;

use crate::args::Options;
use crate::report::Problem;
use crate::stop::Stop;
use crate::{os, stdio};

const READ_BYTES: usize = 1 << 16;
/// After so long with nothing to read, the first rows of a table are held back no longer.
const PATIENCE: Duration = Duration::from_millis(200);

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

/// Each goal reads on from the last.
pub struct Input {
    source: Source,
    feed: OnceCell<Feed>,
}

impl Input {
    pub fn new(source: Source) -> Input {
        Input { source, feed: OnceCell::new() }
    }

    pub fn opened(&self) -> Option<&Feed> {
        self.feed.get()
    }

    /// The first call checks the files and the options. Nothing is read before a goal asks for an element.
    pub fn feed(&self, Options { formats, threads, .. }: &Options) -> Result<&Feed, Stop> {
        const NAME: &str = "standard input";
        if let Some(feed) = self.feed.get() {
            return Ok(feed);
        }
        let standard = |files: spl::format::Source| match os::input_file()
            .filter(|_| matches!(self.source, Source::Standard))
        {
            Some(file) => files.file(NAME, file),
            None => files.reader(NAME, Pipe { goal: self.source.goal(), source: self.source.clone(), is_quiet: false }),
        };
        let mut files = threads.iter().fold(formats.source(), |files, &threads| files.threads(threads));
        for path in &formats.from {
            files = if path.as_os_str() == "-" { standard(files) } else { files.path(path) };
        }
        let feed = Feed::open(if formats.from.is_empty() { standard(files) } else { files });
        let feed = feed.map_err(|error| Stop::Usage(Problem::new(error.to_string())))?;
        Ok(self.feed.get_or_init(|| feed))
    }
}

/// Standard input that is no regular file.
struct Pipe {
    source: Source,
    goal: u64,
    is_quiet: bool,
}

impl Read for Pipe {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.is_quiet = !self.is_quiet && !matches!(self.source, Source::Empty) && !os::is_input_ready(PATIENCE);
        if self.is_quiet {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.source.read(self.goal, bytes)
    }
}
