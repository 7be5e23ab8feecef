//! From bytes, however they are cut into pieces, to batches of elements.
//!
//! A long text is read on several threads. Each but the first guesses that some line starts a record, and its work
//! counts only if the thread before it stops just there.

use std::thread;

use super::batch::Batch;
use super::cursor::{Cursor, Pause, Reading};
use super::grammar::{Grammar, Probe};
use super::options::{Bad, Format};
use super::step::{Topic, Window};
use crate::text::{DecodeError, Encoding, MAX_ELEMENT_BYTES, Place, TextDecoder};

/// The most text that one call reads, unless a record is longer.
pub(super) const BLOCK_BYTES: usize = 512 << 10;
/// The least that is worth a thread.
const SHARE_BYTES: usize = 96 << 10;
/// A record that is shorter than this so far is simply read again.
const SHORT_BYTES: usize = 4096;
/// Roughly how much larger an element is than its text.
pub(crate) const GROWTH: usize = 8;

/// All that says how bytes are read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub format: Format,
    pub encoding: Option<Encoding>,
    pub bad: Bad,
    /// The most text of one term, JSON value or row, if that is less than [`MAX_ELEMENT_BYTES`].
    pub max_structure_bytes: usize,
    pub threads: usize,
}

impl Rules {
    pub fn new(format: Format) -> Rules {
        Rules { format, encoding: None, bad: Bad::Stop, max_structure_bytes: usize::MAX, threads: 1 }
    }

    pub fn cursor(&self) -> Cursor {
        let grammar = Grammar::new(self.format, self.bad, self.max_structure_bytes.saturating_mul(GROWTH));
        Cursor { grammar, at: 0, place: Place::START }
    }
}

pub(super) struct Reader {
    pub rules: Rules,
    /// See [`Window::keys`]. Once there are some, they do not change.
    pub keys: Option<Vec<String>>,
    bytes: TextDecoder,
    text: String,
    cursor: Cursor,
    /// The length at which the next record was found unfinished.
    waiting: Option<(usize, Probe)>,
    noted: Vec<Topic>,
    state: State,
}

enum State {
    Open,
    Finished,
    /// The bytes after `text` are not text.
    Broken(DecodeError),
    Done,
}

impl Reader {
    pub fn new(rules: Rules) -> Reader {
        let bytes = TextDecoder::new(rules.encoding).replacing(rules.bad != Bad::Stop);
        Reader {
            rules,
            keys: None,
            bytes,
            text: String::new(),
            cursor: rules.cursor(),
            waiting: None,
            noted: Vec::new(),
            state: State::Open,
        }
    }

    /// Whether it has given the last element, or an error.
    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done)
    }

    pub fn push(&mut self, bytes: &[u8], last: bool) {
        if !matches!(self.state, State::Open) {
            return;
        }
        if self.cursor.at >= self.text.len() / 2 {
            let taken = std::mem::take(&mut self.cursor.at);
            self.text.drain(..taken);
            self.bytes.marks.retain(|&mark| mark >= taken);
            self.bytes.marks.iter_mut().for_each(|mark| *mark -= taken);
            if self.text.len() < BLOCK_BYTES {
                self.text.shrink_to(4 * BLOCK_BYTES);
            }
        }
        match self.bytes.push(bytes, last, &mut self.text) {
            Ok(()) if last => self.state = State::Finished,
            Ok(()) => {}
            Err(error) => self.state = State::Broken(error),
        }
    }

    /// Reads some of the text that has come, and says whether there may be more to read in it. `is_quiet` means that no
    /// more bytes are coming for now.
    pub fn read(&mut self, is_quiet: bool, batches: &mut Vec<Batch>) -> bool {
        let is_open = matches!(self.state, State::Open);
        let max_record_bytes = match self.rules.format {
            Format::Text => MAX_ELEMENT_BYTES,
            _ => MAX_ELEMENT_BYTES.min(self.rules.max_structure_bytes),
        };
        if self.is_done() || (is_open && !is_quiet && !self.may_go_on(max_record_bytes)) {
            return false;
        }
        let window = Window {
            text: &self.text,
            is_last: matches!(self.state, State::Finished),
            is_settled: is_quiet || !is_open,
            keys: self.keys.as_deref(),
        };
        let (marks, mark_cause) = (&self.bytes.marks[..], &self.bytes.mark_cause[..]);
        let reading = Reading { window, marks, mark_cause, bad: self.rules.bad, max_record_bytes };
        let (start, earlier) = (self.cursor.at, batches.len());
        let pause = read_block(&mut self.cursor, reading, self.rules.threads, batches);
        // Each thread has its own memory of what it has noted.
        for batch in &mut batches[earlier..] {
            batch.notes.retain(|(topic, _)| !self.noted.contains(topic));
            self.noted.extend(batch.notes.iter().map(|&(topic, _)| topic));
        }
        let probe = self.waiting.take().filter(|_| self.cursor.at == start).map(|(_, probe)| probe);
        match pause {
            Pause::FarEnough => return true,
            Pause::NeedsText if is_open => {
                self.waiting = Some((self.text.len() - self.cursor.at, probe.unwrap_or_default()))
            }
            Pause::NeedsText | Pause::Error => {
                if let (Pause::NeedsText, State::Broken(error)) =
                    (pause, std::mem::replace(&mut self.state, State::Done))
                {
                    batches.push(Batch { error: Some((error, self.bytes.has_begun())), ..Batch::default() });
                }
            }
        }
        false
    }

    /// A long record is tried again when it may have ended, and each time that it doubles, which finds its flaws.
    fn may_go_on(&mut self, limit: usize) -> bool {
        let Some((tried, probe)) = &mut self.waiting else { return true };
        let pending = &self.text[self.cursor.at..];
        pending.len() > *tried
            && (*tried < SHORT_BYTES
                || self.cursor.grammar.may_end(probe, pending)
                || pending.len() > limit.min(2 * *tried))
    }
}

fn read_block(cursor: &mut Cursor, reading: Reading, threads: usize, batches: &mut Vec<Batch>) -> Pause {
    let (text, end) = (reading.window.text, cursor.at + BLOCK_BYTES + BLOCK_BYTES / 4);
    let length = text.len().min(end) - cursor.at;
    let shares = threads.min(length / SHARE_BYTES);
    let (mut guesses, mut at, mut place) = (Vec::new(), cursor.at, cursor.place);
    for share in 1..shares {
        let (from, bytes) = (at.max(cursor.at + length * share / shares), &text.as_bytes()[..cursor.at + length]);
        let mut lines = memchr::memchr_iter(b'\n', &bytes[from..]).map(|end| from + end + 1);
        let start = lines.find(|&start| bytes.get(start).is_some_and(|&byte| cursor.grammar.may_start_with(byte)));
        let Some((start, grammar)) = start.zip(cursor.grammar.fork()) else { break };
        (place, at) = (place.after(&text[at..start]), start);
        guesses.push(Cursor { grammar, at, place });
    }
    if guesses.is_empty() {
        return cursor.read(reading, end, batches);
    }
    let starts: Vec<_> = guesses.iter().map(|guess| guess.at).chain([end]).collect();
    thread::scope(|scope| {
        let helpers = guesses.into_iter().zip(&starts[1..]).map(|(mut guess, &end)| {
            let work = move || {
                let mut batches = Vec::new();
                (guess.read(reading, end, &mut batches), guess, batches)
            };
            thread::Builder::new().name("parser".into()).spawn_scoped(scope, work).ok()
        });
        let helpers: Vec<_> = helpers.collect();
        let mut pause = cursor.read(reading, starts[0], batches);
        for (helper, range) in helpers.into_iter().zip(starts.windows(2)) {
            let work = helper.map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            match work {
                _ if pause != Pause::FarEnough => {}
                Some((its_pause, guess, its_batches)) if cursor.at == range[0] && cursor.grammar.fork().is_some() => {
                    (pause, *cursor) = (its_pause, guess);
                    batches.extend(its_batches);
                }
                _ => pause = cursor.read(reading, range[1], batches),
            }
        }
        pause
    })
}

/// The rows of a text whose line ends are `\n`.
pub(crate) fn read_rows(text: &str, options: super::options::Csv) -> Result<Vec<Batch>, DecodeError> {
    let reading = Reading {
        window: Window::whole(text),
        marks: &[],
        mark_cause: "",
        bad: Bad::Stop,
        max_record_bytes: 512 << 20,
    };
    let mut batches = Vec::new();
    Rules::new(Format::Csv(options)).cursor().read(reading, usize::MAX, &mut batches);
    batches.last_mut().and_then(|batch| batch.error.take()).map_or(Ok(batches), |(error, _)| Err(error))
}
