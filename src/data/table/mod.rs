//! CSV and TSV. A row is a list of fields or, under a header, an object.

mod columns;
mod numbers;
mod sample;
mod split;
#[cfg(test)]
mod tests;
mod write;

use std::sync::Arc;

use columns::{Columns, trim};
use split::{Dialect, Field, SEPARATOR_HINT, is_blank};
pub(crate) use write::RowStyle;

use super::json;
use super::options::{Csv, Separator};
use super::step::{Extent, Halt, Step, Topic, Window, excerpt};
use crate::store::{Cell, Packer};

#[derive(Clone)]
pub(super) struct Table {
    options: Csv,
    dialect: Dialect,
    phase: Phase,
    fields: Vec<Field>,
    /// Empty while all columns are wanted.
    unwanted: Vec<bool>,
    noted: Vec<Topic>,
}

#[derive(Clone)]
enum Phase {
    /// The first line may name the separator.
    Start,
    /// The separator is yet to be found, if so, and the header.
    Sampling {
        finds_separator: bool,
    },
    /// The header is known, and takes so many bytes. It may have a row of units below it.
    Header(usize, Arc<Columns>, bool),
    Objects(Arc<Columns>),
    Lists,
}

impl Table {
    pub fn csv(options: Csv) -> Table {
        let dialect =
            Dialect { separator: options.separator.character(), has_quotes: true, is_padded: options.header.is_some() };
        Table { options, dialect, phase: Phase::Start, fields: Vec::new(), unwanted: Vec::new(), noted: Vec::new() }
    }

    pub fn tsv(options: Csv) -> Table {
        let dialect = Dialect { separator: '\t', has_quotes: false, is_padded: false };
        Table {
            options,
            dialect,
            phase: Phase::Sampling { finds_separator: false },
            fields: Vec::new(),
            unwanted: Vec::new(),
            noted: Vec::new(),
        }
    }

    pub fn has_quotes(&self) -> bool {
        self.dialect.has_quotes
    }

    /// Whether all that is left is rows.
    pub fn is_at_rest(&self) -> bool {
        matches!(self.phase, Phase::Objects(_) | Phase::Lists)
    }

    #[inline]
    pub fn step(&mut self, window: Window, cells: &mut Vec<Cell>) -> Result<Step, Halt> {
        let columns = match &self.phase {
            Phase::Objects(columns) => Some(columns),
            Phase::Lists => None,
            _ => return self.begin(window),
        };
        let length = self.dialect.split(window, &mut self.fields)?;
        let row = &window.text[..length];
        match (columns, &self.fields[..]) {
            (Some(_), fields) if fields.iter().all(|field| trim(&field.text(row)).is_empty()) => {
                return Ok(Step::Passed(length));
            }
            (Some(columns), fields) => {
                if let Some(keys) = window.keys.filter(|_| self.unwanted.is_empty()) {
                    self.unwanted = columns.unwanted(keys);
                }
                if let Some(note) = columns.object(row, fields, &self.unwanted, &self.noted, cells)? {
                    self.noted.push(note.topic);
                    return Ok(Step::Doubted(length, note));
                }
            }
            (None, [only]) if !only.is_quoted && is_blank(&only.text(row)) => return Ok(Step::Passed(length)),
            (None, _) => self.list(row, cells),
        }
        Ok(Step::Element(length))
    }

    fn list(&self, row: &str, cells: &mut Vec<Cell>) {
        let (mut packer, mut tail) = (Packer::new(cells), Packer::ROOT);
        for field in &self.fields {
            let (slot, text) = (packer.item(&mut tail), field.text(row));
            let converts = self.options.numbers && !self.options.strings && !field.is_quoted;
            let number = converts.then(|| json::number(&text, &mut packer).ok()).flatten();
            let value = number.unwrap_or_else(|| packer.string(&text));
            packer.fill(slot, value);
        }
        packer.finish();
    }

    #[cold]
    fn begin(&mut self, window: Window) -> Result<Step, Halt> {
        let step;
        (self.phase, step) = match self.phase.clone() {
            _ if window.text.is_empty() => return Err(Halt::Wait),
            Phase::Start => self.read_hint(window)?,
            Phase::Sampling { .. } if window.text.starts_with('\n') => return Ok(Step::Passed(1)),
            Phase::Sampling { finds_separator } if self.options.header.is_some() => {
                self.find_header(window, finds_separator)?
            }
            Phase::Sampling { finds_separator: false } => (Phase::Lists, Step::Passed(0)),
            Phase::Sampling { finds_separator: true } => {
                let doubt;
                (self.dialect.separator, doubt) = sample::separator(window, self.dialect)?;
                (Phase::Lists, doubt.map_or(Step::Passed(0), |note| Step::Noted(0, note)))
            }
            Phase::Header(length, columns, false) => (Phase::Objects(columns), Step::Passed(length)),
            Phase::Header(length, columns, true) => {
                let note = "the row below this header has none of the numbers of the later rows; it is read like them, \
                            so drop it if it holds units or more of the header";
                (Phase::Objects(columns), Step::Noted(length, Topic::Units.note(note.into())))
            }
            rows => (rows, Step::Passed(0)),
        };
        Ok(step)
    }

    fn read_hint(&mut self, window: Window) -> Result<(Phase, Step), Halt> {
        let is_open = !window.is_last;
        match window.text.strip_prefix(SEPARATOR_HINT).map(str::as_bytes) {
            None if is_open && SEPARATOR_HINT.starts_with(window.text) => Err(Halt::Wait),
            Some([] | [b',' | b';' | b'\t' | b'|']) if is_open => Err(Halt::Wait),
            Some(&[named @ (b',' | b';' | b'\t' | b'|')] | &[named @ (b',' | b';' | b'\t' | b'|'), b'\n', ..]) => {
                self.dialect.separator = named.into();
                Ok((Phase::Sampling { finds_separator: false }, Step::Passed(SEPARATOR_HINT.len() + 1)))
            }
            _ => Ok((Phase::Sampling { finds_separator: self.options.separator == Separator::Found }, Step::Passed(0))),
        }
    }

    fn find_header(&mut self, window: Window, finds_separator: bool) -> Result<(Phase, Step), Halt> {
        let sample = sample::with_header(window, self.dialect, finds_separator)?;
        let spoilt = |at, message| Halt::spoiling(Extent::Input, at, message);
        let Some(start) = sample.rows.get(sample.header()).map(|header| header.start) else {
            let is_empty = window.is_last && window.text.len() <= sample::BYTES;
            let too_far = || spoilt(0, "the header must end within the first 1 MiB".into());
            return if is_empty { Ok((Phase::Lists, Step::Passed(window.text.len()))) } else { Err(too_far()) };
        };
        self.dialect = sample.dialect;
        let header = window.after(start);
        let read = self.dialect.split(header, &mut self.fields).and_then(|length| {
            let line = &header.text[..length];
            if !self.dialect.has_quotes && self.fields.len() == 1 && line.contains([',', ';', '|']) {
                return Err(spoilt(
                    0,
                    "this header has no tab; if the table has another separator, give `--in csv`".into(),
                ));
            }
            let is_in_quotes = |field: &Field| matches!(field.text(line).as_bytes(), [] | [b'"', .., b'"']);
            if !self.dialect.has_quotes && self.fields.iter().all(is_in_quotes) {
                return Err(spoilt(
                    0,
                    "this header is in quotes, which TSV does not have; give `--in csv --separator tab`".into(),
                ));
            }
            Ok(Phase::Header(
                length,
                Arc::new(Columns::new(line, &self.fields, &sample, self.options)?),
                sample.has_units(),
            ))
        });
        let phase = read.map_err(|halt| match halt {
            Halt::Bad(flaw) => spoilt(start + flaw.at, flaw.message),
            wait => wait,
        })?;
        let step = match (sample.header(), excerpt(window.text.lines().next().unwrap_or_default())) {
            (0, first) if sample.has_only_numbers() => Step::Noted(
                start,
                Topic::Title.note(format!("the header {first} is all numbers; if it is a row, leave out `--header`")),
            ),
            (0, _) => Step::Passed(start),
            (1, first) => {
                Step::Noted(start, Topic::Title.note(format!("skipped a title row above the header: {first}")))
            }
            (count, first) => Step::Noted(
                start,
                Topic::Title.note(format!("skipped {count} title rows above the header, from {first}")),
            ),
        };
        Ok((phase, step))
    }
}
