//! One goal as it runs: its input is connected, and what it sends goes to the console.

use std::path::Path;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_core::Stream;
use spl::format::{BadRecords, Encoder, Feed};
use spl::{Answer, ErrorKind, Event, Events, Query, Run, Session, Standard, Stats};

use crate::args::Options;
use crate::console::Console;
use crate::input::Input;
use crate::interrupt;
use crate::report::Problem;
use crate::stop::Stop;

/// How long a cancelled run has to stop. Only one that is deep in a built-in takes so long.
const GRACE: Duration = Duration::from_millis(500);
/// The events between looks at the clock.
const EVENTS_PER_LOOK: u32 = 256;

/// What the goals of one program share.
pub struct Host<'a> {
    pub options: &'a Options,
    pub console: &'a mut Console,
    pub session: Session,
    pub input: Input,
    /// How many more elements and answers `-n` allows.
    pub lines_left: u64,
    /// No later goal will read the input.
    pub is_last_goal: bool,
}

/// Dropping it stops the run, and lets it flush its files.
pub struct Job<'a, 'b> {
    pub host: &'a mut Host<'b>,
    events: Events,
    /// Made anew after each wait and for each answer, as the goal may define operators.
    encoder: Option<Encoder>,
    /// The bad records of the input that earlier goals have reported.
    earlier_bad: BadRecords,
    line: String,
    taken: u32,
    /// When to stop waiting for a run that has been cancelled.
    deadline: Option<Instant>,
}

impl<'b> Host<'b> {
    /// Sets up a run of the goal, which stops at its first answer if it has nothing to show.
    pub fn plan(&self, query: &Query) -> Result<Run, Stop> {
        if self.lines_left == 0 {
            return Err(Stop::Enough);
        }
        let (mut inputs, formats) = (query.inputs(), &self.options.formats);
        // With `>>` to a file of `--from`, there would be no end to it.
        let written = formats.to.as_deref().or((!formats.from.is_empty()).then_some(Path::new("/dev/stdout")));
        let run = written.into_iter().fold(query.run(), Run::writes_to);
        match (inputs.next(), inputs.next()) {
            (Some(first), Some(second)) => {
                let problem = Problem::new(format!("both `>{first}<` and `>{second}<` would read standard input"));
                Err(Stop::Usage(problem.help("write to one of them, or give both the same name")))
            }
            (Some(name), None) if self.is_last_goal => Ok(run.read_last(name, self.input.feed(self.options)?)),
            (Some(name), None) => Ok(run.read(name, self.input.feed(self.options)?)),
            _ if query.outputs().chain(query.variables()).next().is_none() => Ok(run.once()),
            _ => Ok(run),
        }
    }

    fn encoder(&self) -> Encoder {
        let encoder = self.session.encoder(self.options.formats.output());
        encoder.max_line_bytes(self.options.limits.max_memory).continuing(&self.console.table)
    }

    pub fn start(&mut self, run: Run) -> Job<'_, 'b> {
        // `-n` must count the elements one by one.
        let events = if self.options.lines.is_none() { run.encoded_events(&self.encoder()) } else { run.events() };
        let earlier_bad = self.input.opened().map(Feed::bad_records).unwrap_or_default();
        Job { host: self, events, encoder: None, earlier_bad, line: String::new(), taken: 0, deadline: None }
    }
}

impl Job<'_, '_> {
    /// Writes elements and text up to the next answer.
    pub fn next_answer(&mut self) -> Result<Option<Answer>, Stop> {
        loop {
            match self.next_event()? {
                None => return Ok(None),
                Some(Event::Answer(answer)) => return Ok(Some(answer)),
                Some(Event::Element(_, element)) => {
                    self.line.clear();
                    let encoder = self.encoder.get_or_insert_with(|| self.host.encoder());
                    encoder.element(&element, &mut self.line).map_err(Stop::Unfit)?;
                    self.host.console.emit(self.line.as_bytes())?;
                    self.count_line()?;
                }
                Some(Event::Lines(lines)) => self.host.console.emit(lines.as_bytes())?,
                Some(Event::Text(Standard::Output, bytes)) => self.host.console.write(&bytes)?,
                Some(Event::Text(Standard::Error, bytes)) => self.host.console.write_error(&bytes)?,
                Some(_) => {}
            }
        }
    }

    /// An answer's line, with its line end. It is empty if there is nothing to show.
    pub fn spell(&mut self, answer: &Answer) -> Result<&str, Stop> {
        self.line.clear();
        self.encoder.insert(self.host.encoder()).answer(answer.iter(), &mut self.line).map_err(Stop::Unfit)?;
        Ok(&self.line)
    }

    /// Writes an answer. False if there is nothing to show.
    pub fn print(&mut self, answer: &Answer) -> Result<bool, Stop> {
        if self.spell(answer)?.is_empty() {
            return Ok(false);
        }
        self.host.console.emit(self.line.as_bytes())?;
        self.count_line().map(|()| true)
    }

    pub fn count_line(&mut self) -> Result<(), Stop> {
        self.host.lines_left -= 1;
        if self.host.lines_left == 0 { Err(Stop::Enough) } else { Ok(()) }
    }

    /// The error for a goal that has given no answer.
    pub fn failure(&self, query: &Query) -> spl::Error {
        self.events.failure().unwrap_or_else(|| query.failure())
    }

    pub fn stats(&self) -> Stats {
        self.events.stats()
    }

    pub fn has_ended(&self) -> bool {
        self.events.has_ended()
    }

    /// After Ctrl-C this still gives what the run had sent.
    fn next_event(&mut self) -> Result<Option<Event>, Stop> {
        loop {
            if interrupt::take() {
                self.cancel();
            }
            let polled = self.poll();
            self.taken = self.taken.wrapping_add(1);
            let is_bulky = matches!(polled, Poll::Ready(Some(Ok(Event::Lines(_)))));
            if polled.is_pending() || is_bulky || self.taken.is_multiple_of(EVENTS_PER_LOOK) {
                self.host.console.tick(|| Some(self.events.stats()))?;
                self.encoder = None;
            }
            match polled {
                Poll::Ready(Some(Err(error))) if error.kind() == ErrorKind::Cancelled => return Err(Stop::Interrupted),
                Poll::Ready(None) if self.deadline.is_some() => return Err(Stop::Interrupted),
                Poll::Ready(event) => return Ok(event.transpose()?),
                Poll::Pending if self.is_overdue() => return Err(Stop::Interrupted),
                Poll::Pending => self.host.console.pause()?,
            }
        }
    }

    fn poll(&mut self) -> Poll<Option<spl::Result<Event>>> {
        Pin::new(&mut self.events).poll_next(&mut Context::from_waker(self.host.console.waker()))
    }

    fn cancel(&mut self) {
        self.events.cancel();
        self.deadline.get_or_insert_with(|| Instant::now() + GRACE);
    }

    fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }
}

impl Drop for Job<'_, '_> {
    fn drop(&mut self) {
        self.cancel();
        while !std::thread::panicking() {
            match self.poll() {
                Poll::Ready(Some(_)) => {}
                Poll::Pending if !self.is_overdue() => std::thread::park_timeout(GRACE / 10),
                _ => break,
            }
        }
        if let Some(bad) = self.host.input.opened().map(Feed::bad_records).filter(|&bad| bad != self.earlier_bad) {
            let _ = self.host.console.write_error(format!("{bad}\n").as_bytes());
        }
    }
}
