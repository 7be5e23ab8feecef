//! The grammars of all the formats, behind one face.

use super::batch::Batch;
use super::json::{Json, Nesting};
use super::options::{Bad, Format};
use super::resync::Resync;
use super::step::{Halt, Step, Window};
use super::table::Table;
use super::terms::Terms;
use crate::store::Packer;
use crate::text::byte_size;

pub(super) struct Grammar {
    kind: Kind,
    resync: Option<Resync>,
}

enum Kind {
    Lines,
    Terms(Box<Terms>),
    Json(Json),
    Table(Table),
}

/// Looks for the end of a long record as its text comes, so that it is not read from its start for every piece.
#[derive(Default)]
pub(super) struct Probe {
    seen: usize,
    nesting: Nesting,
    in_quotes: bool,
}

impl Grammar {
    /// `memory` is about the most that reading one term may take.
    pub fn new(format: Format, bad: Bad, memory: usize) -> Grammar {
        let kind = match format {
            Format::Text => Kind::Lines,
            Format::Terms => Kind::Terms(Box::new(Terms::new(memory))),
            Format::Json | Format::JsonItems => Kind::Json(Json::new(format == Format::JsonItems, bad)),
            Format::Csv(options) => Kind::Table(Table::csv(options)),
            Format::Tsv(options) => Kind::Table(Table::tsv(options)),
        };
        Grammar { kind, resync: None }
    }

    /// A grammar that can start at any line that starts a record, if this one has come so far as to be such a one.
    pub fn fork(&self) -> Option<Grammar> {
        let kind = match &self.kind {
            _ if self.resync.is_some() => return None,
            Kind::Lines => Kind::Lines,
            Kind::Json(json) if json.is_at_rest() => Kind::Json(json.clone()),
            Kind::Table(table) if table.is_at_rest() => Kind::Table(table.clone()),
            _ => return None,
        };
        Some(Grammar { kind, resync: None })
    }

    /// Whether a line that starts with this byte is likely to start a record.
    pub fn may_start_with(&self, byte: u8) -> bool {
        !matches!((&self.kind, byte), (Kind::Json(_), b' ' | b'\t' | b'\n' | b'}' | b']'))
    }

    #[inline]
    pub fn step(&mut self, window: Window, batch: &mut Batch) -> Result<Step, Halt> {
        if let Some(resync) = &mut self.resync {
            match resync.step(window)? {
                Some(step) => return Ok(step),
                None => self.resync = None,
            }
        }
        match &mut self.kind {
            Kind::Lines => {
                let length = window.line().ok_or(Halt::Wait)?;
                let (line, mut packer) = (&window.text[..length], Packer::new(&mut batch.cells));
                let string = packer.string(line.strip_suffix('\n').unwrap_or(line));
                packer.fill(Packer::ROOT, string);
                packer.finish();
                Ok(Step::Element(length))
            }
            Kind::Terms(terms) => terms.step(window, &mut batch.terms),
            Kind::Json(json) => json.step(window, &mut batch.cells),
            Kind::Table(table) => table.step(window, &mut batch.cells),
        }
    }

    /// Starts to drop a bad record that has been read as far as the end of `seen`. Gives how much of that goes at once.
    pub fn abandon(&mut self, seen: &str) -> usize {
        let (resync, length) = match &mut self.kind {
            Kind::Json(json) => return json.abandon(seen),
            Kind::Terms(terms) => {
                terms.restart();
                Resync::after(seen, 0)
            }
            Kind::Lines | Kind::Table(_) => (Resync::new(None), 0),
        };
        self.resync = Some(resync);
        length
    }

    /// Whether the record that starts `pending` may have ended in what the probe has not yet seen.
    pub fn may_end(&self, probe: &mut Probe, pending: &str) -> bool {
        let new = &pending.as_bytes()[std::mem::replace(&mut probe.seen, pending.len())..];
        match &self.kind {
            Kind::Terms(_) => true,
            Kind::Json(_) => probe.nesting.may_end_in(new),
            Kind::Table(table) if table.has_quotes() => {
                memchr::memchr2_iter(b'"', b'\n', new).fold(false, |ended, at| {
                    probe.in_quotes ^= new[at] == b'"';
                    ended || (new[at] == b'\n' && !probe.in_quotes)
                })
            }
            Kind::Lines | Kind::Table(_) => memchr::memchr(b'\n', new).is_some(),
        }
    }

    pub fn too_long(&self, limit: usize) -> String {
        let (record, hint) = match &self.kind {
            Kind::Lines => ("line", ""),
            Kind::Terms(_) => ("term", "; is a full stop missing?"),
            Kind::Json(_) => ("JSON value", "; `--items` reads the items of an array one by one"),
            Kind::Table(table) => ("row", if table.has_quotes() { "; is a closing quote missing?" } else { "" }),
        };
        format!("this {record} is longer than the limit of {}{hint}", byte_size(limit))
    }
}
