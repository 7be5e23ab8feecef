//! Reading JSON: values one after another, or the items of the arrays among them.
//!
//! serde_json cannot serve here: it recurses on nesting, cannot go on after a bad value, and keeps big integers exact
//! only with a feature that would change it for the whole of a host's program.

mod nesting;
mod skim;
#[cfg(test)]
mod tests;
mod token;
mod value;

pub(super) use nesting::Nesting;
use token::is_space;
pub(super) use token::{number, short_number};
use value::unexpected;

use super::resync::Resync;
use super::step::{Halt, Step, Window};
use crate::data::options::Bad;
use crate::store::Cell;
use crate::text::{DecodeError, Place};

/// How far along its line a constant is followed, to see whether it is the start of prose.
const PROSE_BYTES: usize = 4096;

#[derive(Clone, PartialEq)]
pub(super) struct Json {
    bad: Bad,
    gives_items: bool,
    /// `None` outside the arrays whose items are given.
    expects: Option<Expect>,
    /// How far the current line is indented, and whether anything has followed on it.
    indent: usize,
    is_mid_line: bool,
    dropping: Option<Dropping>,
}

#[derive(Clone, Copy, PartialEq)]
enum Expect {
    ItemOrClose,
    Item,
    CommaOrClose,
    /// After a bad item, which may have taken its comma with it.
    Anything,
}

#[derive(Clone, Copy, PartialEq)]
enum Dropping {
    Lines(Resync),
    /// An item, which may share its line with others.
    Item(Nesting),
}

impl Json {
    pub fn new(gives_items: bool, bad: Bad) -> Json {
        Json { bad, gives_items, expects: None, indent: 0, is_mid_line: false, dropping: None }
    }

    /// Whether it is as it would be at the start of any line between two values.
    pub fn is_at_rest(&self) -> bool {
        *self == Json::new(false, self.bad)
    }

    #[inline]
    pub fn step(&mut self, window: Window, cells: &mut Vec<Cell>) -> Result<Step, Halt> {
        if let Some(dropping) = self.dropping {
            return self.drop_more(dropping, window);
        }
        let Some(&first) = window.text.as_bytes().first() else {
            let is_cut_off = window.is_last && self.expects.take().is_some();
            return Err(if is_cut_off { Halt::bad(0, "the input ends in the middle of an array") } else { Halt::Wait });
        };
        self.expects = match (first, self.expects) {
            _ if is_space(first) => return Ok(self.pass_space(window.text)),
            // Files that have been joined keep their byte-order marks.
            (0xEF, None) if window.text.starts_with('\u{feff}') => return Ok(Step::Passed(3)),
            (b'[', None) if self.gives_items => Some(Expect::ItemOrClose),
            (b',', Some(Expect::CommaOrClose | Expect::Anything)) => Some(Expect::Item),
            (b']', Some(Expect::Item)) => {
                return Err(Halt::bad(0, "expected a JSON value, found `]`; remove the comma before it"));
            }
            (b']', Some(_)) => None,
            (_, Some(Expect::CommaOrClose)) => return Err(unexpected("`,` or `]`", window.text, 0)),
            _ => return self.element(first, window, cells),
        };
        self.is_mid_line = true;
        Ok(Step::Passed(1))
    }

    #[inline]
    fn element(&mut self, first: u8, window: Window, cells: &mut Vec<Cell>) -> Result<Step, Halt> {
        if first != b'{' && self.bad != Bad::Stop && !self.is_mid_line && self.expects.is_none() {
            self.refuse_prose(window)?;
        }
        let narrowed = window.keys.filter(|_| first == b'{').and_then(|keys| value::read_only(keys, window, cells));
        let (mut length, mended) = match narrowed {
            Some(length) => (length, None),
            None => value::read(window, self.bad == Bad::Replace, cells)?,
        };
        self.expects = self.expects.and(Some(Expect::CommaOrClose));
        self.is_mid_line = window.text.as_bytes().get(length) != Some(&b'\n');
        if !self.is_mid_line {
            (length, self.indent) = (length + 1, 0);
        }
        Ok(mended.map_or(Step::Element(length), |flaw| Step::Mended(length, flaw)))
    }

    /// A line such as `404 not found` or `[1] done` is one bad record, and not a good one and a bad one.
    fn refuse_prose(&self, window: Window) -> Result<(), Halt> {
        let head = &window.text[..window.text.ceil_char_boundary(PROSE_BYTES)];
        let is_whole = head.len() == window.text.len();
        let Some(length) = Window { text: head, is_last: window.is_last && is_whole, ..window }.line() else {
            return if is_whole { Err(Halt::Wait) } else { Ok(()) };
        };
        let (mut at, mut scratch) = (0, Vec::new());
        while at < length {
            let rest = Window { text: &head[at..length], is_last: false, ..window };
            match value::read(rest, self.bad == Bad::Replace, &mut scratch) {
                Ok((taken, _)) => at += taken,
                Err(Halt::Wait) => break,
                Err(Halt::Bad(flaw)) => return Err(Halt::bad(at + flaw.at, flaw.message)),
            }
        }
        Ok(())
    }

    fn pass_space(&mut self, text: &str) -> Step {
        let length = text.bytes().take_while(|&byte| is_space(byte)).count();
        match text[..length].rfind('\n') {
            Some(end) => (self.indent, self.is_mid_line) = (length - end - 1, false),
            None if !self.is_mid_line => self.indent += length,
            None => {}
        }
        Step::Passed(length)
    }

    /// Starts to drop a bad record that has been read as far as the end of `seen`. Gives how much of that goes at once.
    pub fn abandon(&mut self, seen: &str) -> usize {
        let (resync, length) = Resync::after(seen, self.indent);
        let is_item = self.expects.is_some() && length == 0;
        self.dropping = Some(if is_item { Dropping::Item(Nesting::default()) } else { Dropping::Lines(resync) });
        self.expects = self.expects.and(Some(Expect::Anything));
        length
    }

    #[cold]
    fn drop_more(&mut self, dropping: Dropping, window: Window) -> Result<Step, Halt> {
        match dropping {
            Dropping::Lines(mut resync) => {
                let step = resync.step(window)?;
                self.dropping = step.as_ref().map(|_| Dropping::Lines(resync));
                (self.indent, self.is_mid_line) = (0, false);
                Ok(step.unwrap_or(Step::Dropped(0)))
            }
            Dropping::Item(_) if window.text.is_empty() => Err(Halt::Wait),
            Dropping::Item(mut nesting) => {
                let end = window.text.bytes().position(|byte| {
                    let ends = byte == b'\n' || (nesting.is_outside() && matches!(byte, b',' | b']'));
                    if !ends {
                        nesting.pass(byte);
                    }
                    ends
                });
                self.is_mid_line = true;
                self.dropping = match end {
                    None => Some(Dropping::Item(nesting)),
                    Some(_) if nesting.is_outside() => None,
                    Some(_) => Some(Dropping::Lines(Resync::new(Some(self.indent)))),
                };
                Ok(Step::Dropped(end.unwrap_or(window.text.len())))
            }
        }
    }
}

/// The packet of a text that holds exactly one value.
pub(crate) fn read_one(text: &str) -> Result<Vec<Cell>, DecodeError> {
    let skip_space = |from: usize| from + text[from..].bytes().take_while(|&byte| is_space(byte)).count();
    let (start, mut cells) = (skip_space(0), Vec::new());
    let (from, halt) = match value::read(Window::whole(&text[start..]), false, &mut cells) {
        _ if start == text.len() => (start, Halt::Wait),
        Ok((length, _)) if skip_space(start + length) == text.len() => return Ok(cells),
        Ok((length, _)) => (0, unexpected("nothing after the JSON value", text, skip_space(start + length))),
        Err(halt) => (start, halt),
    };
    Err(match halt {
        Halt::Bad(flaw) => Place::START.after(&text[..from + flaw.at]).error(flaw.message),
        Halt::Wait => Place::START.after(text).error("expected a JSON value, found the end of the text"),
    })
}
