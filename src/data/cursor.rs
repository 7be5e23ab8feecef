//! Taking a grammar through a text, record by record, and dealing with the bad ones.

use super::batch::{Batch, MOST_SHOWN};
use super::grammar::Grammar;
use super::options::Bad;
use super::step::{Extent, Flaw, Halt, Step, Window};
use crate::text::{DecodeError, Place};

/// A batch is full at about the size of a stream's own.
const BATCH_CELLS: usize = 7000;
const BATCH_TERMS: usize = 1024;

/// Text, and the rules by which it is read.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub window: Window<'a>,
    /// Where U+FFFD stands for bad bytes, in order, and what was wrong with those.
    pub marks: &'a [usize],
    pub mark_cause: &'a str,
    pub bad: Bad,
    pub max_record_bytes: usize,
}

pub(super) struct Cursor {
    pub grammar: Grammar,
    pub at: usize,
    pub place: Place,
}

/// Why a cursor has stopped.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pause {
    FarEnough,
    NeedsText,
    Error,
}

impl Cursor {
    /// Reads the records that start before `end`.
    pub fn read(&mut self, reading: Reading, end: usize, batches: &mut Vec<Batch>) -> Pause {
        let mut marks = &reading.marks[reading.marks.partition_point(|&mark| mark < self.at)..];
        loop {
            let mut batch = Batch::default();
            batch.cells.reserve((BATCH_CELLS + BATCH_CELLS / 8).min(reading.window.text.len() - self.at));
            let pause = self.fill(reading, end, &mut marks, &mut batch);
            if !batch.is_empty() {
                batches.push(batch);
            }
            if let Some(pause) = pause {
                return pause;
            }
        }
    }

    /// `None` if the batch is full.
    fn fill(&mut self, reading: Reading, end: usize, marks: &mut &[usize], batch: &mut Batch) -> Option<Pause> {
        let mut next_line = 0;
        while batch.cells.len() < BATCH_CELLS && batch.terms.len() < BATCH_TERMS {
            if self.at >= end {
                return Some(Pause::FarEnough);
            }
            let rest = reading.window.after(self.at);
            let (cells, terms) = (batch.cells.len(), batch.terms.len());
            let (length, mut mended, is_element) = match self.step(rest, reading.max_record_bytes, batch) {
                Ok(Step::Element(length)) => (length, None, true),
                Ok(Step::Mended(length, flaw)) => (length, Some(flaw), true),
                Ok(Step::Passed(length)) => (length, None, false),
                Ok(Step::Noted(length, note)) => {
                    batch.notes.push((note.topic, self.place.error(note.message)));
                    (length, None, false)
                }
                Ok(Step::Doubted(length, note)) => {
                    batch.notes.push((note.topic, self.place.error(note.message)));
                    (length, None, true)
                }
                Ok(Step::Dropped(length)) => {
                    self.advance(rest.text, length, marks);
                    continue;
                }
                Err(Halt::Wait) => return Some(Pause::NeedsText),
                Err(Halt::Bad(flaw)) => {
                    batch.cells.truncate(cells);
                    batch.terms.truncate(terms);
                    if reading.bad == Bad::Stop || flaw.extent == Extent::Input {
                        batch.error = Some((self.locate(rest.text, &flaw, ""), flaw.extent != Extent::Input));
                        return Some(Pause::Error);
                    }
                    self.count(rest.text, &flaw, true, batch);
                    let length = match flaw.extent {
                        Extent::Reach(reach) => self.grammar.abandon(&rest.text[..reach]),
                        Extent::Record(length) => length,
                        Extent::Input => unreachable!("that is an error"),
                    };
                    self.advance(rest.text, length, marks);
                    continue;
                }
            };
            if let Some(&mark) = marks.first().filter(|&&mark| mark < self.at + length) {
                mended = Some(Flaw::new(mark - self.at, Extent::Record(length), reading.mark_cause));
            }
            let is_skipped = mended.is_some() && is_element && reading.bad == Bad::Skip;
            if let Some(flaw) = mended {
                self.count(rest.text, &flaw, is_skipped, batch);
            }
            if is_skipped {
                batch.cells.truncate(cells);
                batch.terms.truncate(terms);
            } else if is_element {
                if self.place.line != next_line {
                    batch.lines.push((batch.count, self.place.line));
                }
                (batch.count, next_line) = (batch.count + 1, self.place.line + 1);
            }
            self.advance(rest.text, length, marks);
        }
        None
    }

    /// The grammar sees no more than a record may take, so that what it finds does not depend on how much has come.
    #[inline(always)]
    fn step(&mut self, mut window: Window, limit: usize, batch: &mut Batch) -> Result<Step, Halt> {
        if window.text.len() <= limit {
            return self.grammar.step(window, batch);
        }
        let text = &window.text[..window.text.ceil_char_boundary(limit + 1)];
        window = Window { text, is_last: false, is_settled: true, ..window };
        let extent = match self.grammar.step(window, batch) {
            Ok(Step::Element(length) | Step::Mended(length, _) | Step::Doubted(length, _))
                if text[..length].trim_end_matches('\n').len() > limit =>
            {
                Extent::Record(length)
            }
            Err(Halt::Wait) => Extent::Reach(text.len()),
            step => return step,
        };
        Err(Halt::spoiling(extent, 0, self.grammar.too_long(limit)))
    }

    #[inline(always)]
    fn advance(&mut self, rest: &str, length: usize, marks: &mut &[usize]) {
        match memchr::memchr(b'\n', &rest.as_bytes()[..length]) {
            Some(end) if end + 1 == length => self.place = Place { line: self.place.line + 1, column: 1 },
            _ => self.place.advance(&rest[..length]),
        }
        self.at += length;
        while marks.first().is_some_and(|&mark| mark < self.at) {
            *marks = &marks[1..];
        }
    }

    #[cold]
    fn count(&self, rest: &str, flaw: &Flaw, is_skipped: bool, batch: &mut Batch) {
        *if is_skipped { &mut batch.bad.skipped } else { &mut batch.bad.mended } += 1;
        if batch.faults.len() == MOST_SHOWN {
            return;
        }
        let verb = if is_skipped { "skipped: " } else { "mended: " };
        let fault = self.locate(rest, flaw, verb);
        // What is skipped is the line at which the record starts, wherever its flaw came to light.
        batch.faults.push(match fault.line() {
            line if is_skipped && line != self.place.line => {
                self.place.error(format!("{verb}on line {line}, {}", flaw.message))
            }
            _ => fault,
        });
    }

    fn locate(&self, rest: &str, flaw: &Flaw, verb: &str) -> DecodeError {
        self.place.after(&rest[..flaw.at]).error(format!("{verb}{}", flaw.message))
    }
}
