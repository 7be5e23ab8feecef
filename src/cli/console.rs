//! Standard output, standard error, the file of `--to`, and waiting for the program. All of it happens on the main thread.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use spl::Stats;
use spl::format::{Encoder, Format, Sink};

use crate::progress::Progress;
use crate::stdio::{write_error, write_output};
use crate::stop::Stop;
use crate::{os, report};

/// What a pipe holds on Linux.
const BUFFER_BYTES: usize = 1 << 16;
/// How often to look for a closed pipe, and to redraw the progress line.
const TICK: Duration = Duration::from_millis(100);

pub struct Console {
    buffer: Vec<u8>,
    is_mid_line: bool,
    next_tick: Instant,
    waker: Waker,
    /// Where elements and answers go, if not to standard output.
    pub sink: Option<Sink>,
    /// It knows the header of the table that is being written.
    pub table: Encoder,
    pub progress: Option<Progress>,
    /// The last thing to go to standard error, after any diagnostic.
    pub epilogue: String,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

impl Console {
    pub fn new() -> Console {
        Console {
            buffer: Vec::new(),
            is_mid_line: false,
            next_tick: Instant::now() + TICK,
            waker: Arc::new(Unpark(thread::current())).into(),
            sink: None,
            table: Encoder::new(Format::Text),
            progress: None,
            epilogue: String::new(),
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.is_mid_line = bytes.last().map_or(self.is_mid_line, |&last| last != b'\n');
        if self.buffer.len() + bytes.len() > BUFFER_BYTES {
            self.flush()?;
            if bytes.len() > BUFFER_BYTES {
                return self.send(bytes);
            }
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Writes elements or answers.
    pub fn emit(&mut self, lines: &[u8]) -> Result<(), Stop> {
        if self.sink.is_some() { self.with_sink(|sink| sink.write_all(lines)) } else { self.write(lines) }
    }

    /// Lets the next object write a header of its own, unless the table is in a file.
    pub fn begin_table(&mut self) {
        if self.sink.is_none() {
            self.table = Encoder::new(Format::Text);
        }
    }

    /// Completes the file of `--to`. A command that has failed with no output leaves it as it was.
    pub fn close_sink(&mut self, has_failed: bool) -> Result<(), Stop> {
        let Some(mut sink) = self.sink.take() else { return Ok(()) };
        let action = format!("write {}", sink.path().display());
        if has_failed { sink.seal() } else { sink.finish() }.map_err(|error| Stop::system(&action, &error))
    }

    fn with_sink(&mut self, action: impl FnOnce(&mut Sink) -> io::Result<()>) -> Result<(), Stop> {
        let Some(sink) = &mut self.sink else { return Ok(()) };
        action(sink).map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Stop::OutputClosed,
            _ => Stop::system(&format!("write {}", sink.path().display()), &error),
        })
    }

    /// Ends the current line of standard output, if it has begun.
    pub fn end_line(&mut self) -> Result<(), Stop> {
        if self.is_mid_line { self.write(b"\n") } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let result = if buffer.is_empty() { Ok(()) } else { self.send(&buffer) };
        buffer.clear();
        self.buffer = buffer;
        result
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.progress.iter_mut().for_each(Progress::make_way_for_output);
        write_output(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe | io::ErrorKind::ConnectionReset => Stop::OutputClosed,
            _ => Stop::system("write to standard output", &error),
        })
    }

    /// Writes to standard error, after what is waiting for standard output.
    pub fn write_error(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let flushed = self.flush();
        self.progress.iter_mut().for_each(|progress| progress.make_way_for_error(bytes));
        write_error(bytes);
        flushed
    }

    /// Draws a diagnostic. Flush first, to learn whether the output before it could be written.
    pub fn report(&mut self, diagnostic: &dyn miette::Diagnostic) {
        self.tell(&report::draw(diagnostic));
    }

    fn tell(&mut self, text: &str) {
        let shares_line = self.is_mid_line && io::stdout().is_terminal() && io::stderr().is_terminal();
        self.is_mid_line &= !shares_line;
        let _ = self.write_error([if shares_line { "\n" } else { "" }, text].concat().as_bytes());
    }

    pub fn finish(&mut self) {
        self.progress.iter_mut().for_each(Progress::erase);
        let epilogue = std::mem::take(&mut self.epilogue);
        if !epilogue.is_empty() {
            self.tell(&epilogue);
        }
    }

    /// Ends a [`Console::pause`].
    pub fn waker(&self) -> &Waker {
        &self.waker
    }

    /// Writes out all that is ready, and sleeps until it is woken, or for a tick.
    pub fn pause(&mut self) -> Result<(), Stop> {
        self.flush()?;
        thread::park_timeout(TICK);
        Ok(())
    }

    /// Does what is due by the clock.
    pub fn tick(&mut self, stats: impl FnOnce() -> Option<Stats>) -> Result<(), Stop> {
        let now = Instant::now();
        if now < self.next_tick {
            return Ok(());
        }
        self.next_tick = now + TICK;
        self.flush()?;
        self.with_sink(Sink::flush)?;
        if let Some(progress) = &mut self.progress {
            progress.update(now, stats(), self.is_mid_line);
        }
        if self.sink.is_none() && os::is_output_closed() { Err(Stop::OutputClosed) } else { Ok(()) }
    }
}
