//! One JSON value, from text straight to the cells of a packet.

use smallvec::SmallVec;

use super::skim;
use super::token::{BadNumber, MAX_NUMBER_BYTES, is_space, number, short_number, unescape};
use crate::data::step::{Extent, Flaw, Halt, Window};
use crate::store::{Atom, Cell, Packer, Slot};
use crate::term::json::{plain_prefix, special_bytes};

/// The deepest nesting of arrays and objects.
const MAX_DEPTH: usize = 10_000;
/// From this far into a value, equal keys are stored once. In a short one the search would cost more than it saves.
const SHARED_FROM_BYTES: usize = 1024;

/// An open array or object.
struct Open {
    tail: Slot,
    closer: u8,
}

struct Parser<'a> {
    window: Window<'a>,
    at: usize,
    packer: Packer<'a>,
    mends: bool,
    mended: Option<Box<Flaw>>,
    keys: Option<Box<[Cell; 64]>>,
}

/// Appends the value that starts the window, and gives its length. If it `mends`, also the first thing that it mended.
pub(super) fn read(window: Window, mends: bool, cells: &mut Vec<Cell>) -> Result<(usize, Option<Box<Flaw>>), Halt> {
    let mut parser = Parser { window, at: 0, packer: Packer::new(cells), mends, mended: None, keys: None };
    match parser.value(Packer::ROOT, MAX_DEPTH) {
        Ok(()) => {
            parser.packer.finish();
            Ok((parser.at, parser.mended))
        }
        Err(Halt::Wait) if window.is_last => {
            Err(Halt::spoiling(Extent::Reach(window.text.len()), 0, "the input ends in the middle of this JSON value"))
        }
        Err(halt) => Err(halt),
    }
}

/// Like [`read`], for an object of which only `keys` are wanted. `None` unless all of it is there, and plainly good.
pub(super) fn read_only(keys: &[String], window: Window, cells: &mut Vec<Cell>) -> Option<usize> {
    let mut parser = Parser { window, at: 1, packer: Packer::new(cells), mends: false, mended: None, keys: None };
    let (bytes, mut tail) = (window.text.as_bytes(), parser.packer.object(Packer::ROOT));
    loop {
        let (key, colon_end) = skim::key(bytes, parser.at)?;
        let name = &bytes[key.clone()];
        if keys.iter().any(|wanted| wanted.len() == name.len() && wanted.bytes().eq(name.iter().copied())) {
            parser.at = key.start - 1;
            let slot = parser.member(&mut tail, false).ok()?;
            parser.value(slot, MAX_DEPTH - 1).ok()?;
        } else {
            parser.at = skim::value(bytes, colon_end)?;
        }
        match skim::next(bytes, parser.at)? {
            (b',', comma) => parser.at = comma + 1,
            (b'}', end) => {
                parser.packer.finish();
                return Some(end + 1);
            }
            _ => return None,
        }
    }
}

impl Parser<'_> {
    fn value(&mut self, mut slot: Slot, max_depth: usize) -> Result<(), Halt> {
        let mut open = SmallVec::<[Open; 8]>::new();
        let mut expected = "a JSON value";
        loop {
            let is_first = match self.peek()? {
                opener @ (b'[' | b'{') => {
                    if open.len() == max_depth {
                        return Err(Halt::bad(
                            self.at,
                            format!("JSON nests deeper than the limit of {MAX_DEPTH} levels"),
                        ));
                    }
                    self.at += 1;
                    open.push(match opener {
                        b'[' => Open { tail: slot, closer: b']' },
                        _ => Open { tail: self.packer.object(slot), closer: b'}' },
                    });
                    true
                }
                first => {
                    let value = self.constant(first, expected)?;
                    self.packer.fill(slot, value);
                    false
                }
            };
            let Some((inner, is_first)) = self.close(&mut open, is_first)? else { return Ok(()) };
            (slot, expected) = match inner.closer {
                b'}' => (self.member(&mut inner.tail, is_first)?, "a JSON value"),
                _ => (self.packer.item(&mut inner.tail), if is_first { "a JSON value or `]`" } else { "a JSON value" }),
            };
        }
    }

    /// Goes through closing brackets and a comma, to the array or object that has more, if any.
    #[inline(always)]
    fn close<'o>(
        &mut self,
        open: &'o mut SmallVec<[Open; 8]>,
        mut is_first: bool,
    ) -> Result<Option<(&'o mut Open, bool)>, Halt> {
        while let Some(&Open { closer, .. }) = open.last() {
            match self.peek()? {
                b',' if !is_first => {
                    self.at += 1;
                    break;
                }
                found if found == closer => (self.at, is_first, _) = (self.at + 1, false, open.pop()),
                _ if is_first => break,
                _ => return Err(self.unexpected(if closer == b'}' { "`,` or `}`" } else { "`,` or `]`" })),
            }
        }
        Ok(open.last_mut().map(|inner| (inner, is_first)))
    }

    /// Reads a key and its colon, and gives the slot of its value.
    #[inline(always)]
    fn member(&mut self, tail: &mut Slot, is_first: bool) -> Result<Slot, Halt> {
        if self.peek()? != b'"' {
            return Err(self.unexpected(if is_first {
                "a key in double quotes or `}`"
            } else {
                "a key in double quotes"
            }));
        }
        let mut key = self.string()?;
        if self.at > SHARED_FROM_BYTES {
            key = self.packer.share(key, self.keys.get_or_insert_with(|| Box::new([Cell::ZERO; 64])));
        }
        if self.peek()? != b':' {
            return Err(self.unexpected("`:`"));
        }
        self.at += 1;
        Ok(self.packer.member(tail, key))
    }

    /// Moves to the next byte that is not a space.
    #[inline(always)]
    fn peek(&mut self) -> Result<u8, Halt> {
        loop {
            match self.window.text.as_bytes().get(self.at) {
                Some(&byte) if byte > b' ' || !is_space(byte) => return Ok(byte),
                Some(_) => self.at += 1,
                None => return Err(Halt::Wait),
            }
        }
    }

    #[inline(always)]
    fn constant(&mut self, first: u8, expected: &str) -> Result<Cell, Halt> {
        match first {
            b'"' => self.string(),
            b'-' | b'0'..=b'9' => {
                let rest = &self.window.text.as_bytes()[self.at..];
                match short_number(rest) {
                    Some((value, length)) if rest.get(length).is_some_and(|&next| !is_in_number(next)) => {
                        self.at += length;
                        Ok(value.pack(&mut self.packer))
                    }
                    _ => self.number(expected),
                }
            }
            b't' => self.literal("true", Atom::TRUE),
            b'f' => self.literal("false", Atom::FALSE),
            b'n' => self.literal("null", Atom::NULL),
            b'N' | b'I' => self.number(expected),
            _ => Err(self.unexpected(expected)),
        }
    }

    #[inline(always)]
    fn string(&mut self) -> Result<Cell, Halt> {
        self.at += 1;
        match self.packer.string_until(&self.window.text[self.at..], b'"', special_bytes) {
            Some((string, length)) => {
                self.at += length + 1;
                Ok(string)
            }
            None => self.string_with_escapes(),
        }
    }

    #[inline(never)]
    fn string_with_escapes(&mut self) -> Result<Cell, Halt> {
        let (text, start) = (self.window.text, self.at);
        loop {
            self.at += plain_prefix(&text.as_bytes()[self.at..]);
            match text.as_bytes()[self.at..] {
                [b'"', ..] => break,
                [b'\\', b'"' | b'\\', ..] => self.at += 2,
                [b'\\', ..] => self.at += 1,
                [b'\n', ..] => return Err(Halt::bad(self.at, "the line ends inside a string")),
                [byte, ..] => return Err(Halt::bad(self.at, format!("a string must have U+{byte:04X} as an escape"))),
                [] => return Err(Halt::Wait),
            }
        }
        let mut value = String::with_capacity(self.at - start);
        unescape(&text[start..self.at], &mut value).map_err(|(escape, cause)| Halt::bad(start + escape, cause))?;
        self.at += 1;
        Ok(self.packer.string(&value))
    }

    /// Letters count as part of the token, so that `12px` is one bad number and not a good one and a surprise.
    fn number(&mut self, expected: &str) -> Result<Cell, Halt> {
        let rest = &self.window.text[self.at..];
        let length = rest.bytes().take_while(|&byte| is_in_number(byte)).count();
        if length == rest.len() && !self.window.is_last && length <= MAX_NUMBER_BYTES {
            return Err(Halt::Wait);
        }
        let token = &rest[..length];
        let value = match number(token, &mut self.packer) {
            Ok(value) => value,
            Err(BadNumber::TooLarge) => self.mend(BadNumber::TooLarge.cause().into())?,
            Err(_) if matches!(token, "NaN" | "Infinity" | "-Infinity") => {
                self.mend(format!("JSON has no `{token}`"))?
            }
            Err(_) if token.starts_with(['N', 'I']) => return Err(self.unexpected(expected)),
            Err(bad) => return Err(Halt::bad(self.at, bad.cause())),
        };
        self.at += length;
        Ok(value)
    }

    #[cold]
    fn mend(&mut self, cause: String) -> Result<Cell, Halt> {
        let flaw = Flaw::new(self.at, Extent::Reach(self.at), cause);
        if !self.mends {
            return Err(Halt::Bad(flaw));
        }
        self.mended.get_or_insert(flaw);
        Ok(Cell::atom(Atom::NULL))
    }

    #[inline(always)]
    fn literal(&mut self, name: &str, atom: Atom) -> Result<Cell, Halt> {
        let rest = &self.window.text.as_bytes()[self.at..];
        if rest.starts_with(name.as_bytes()) {
            self.at += name.len();
            Ok(Cell::atom(atom))
        } else if name.as_bytes().starts_with(rest) {
            Err(Halt::Wait)
        } else {
            Err(Halt::bad(self.at, format!("expected `{name}`, or a string in double quotes")))
        }
    }

    #[cold]
    fn unexpected(&self, expected: &str) -> Halt {
        unexpected(expected, self.window.text, self.at)
    }
}

#[inline(always)]
fn is_in_number(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'+' | b'-')
}

pub(super) fn unexpected(expected: &str, text: &str, at: usize) -> Halt {
    let found = text[at..].chars().next().unwrap_or_default();
    let hint = match found {
        ']' | '}' if text[..at].trim_end().ends_with(',') => "; remove the comma before it",
        '`' => "; if that is a Markdown fence, remove it",
        '/' | '#' => "; JSON has no comments, so remove them",
        '\'' | '“' | '”' => "; JSON's strings are in straight double quotes",
        _ => "",
    };
    let code = if found.is_ascii_graphic() { String::new() } else { format!(" (U+{:04X})", u32::from(found)) };
    let found = if found.is_ascii_graphic() { found.to_string() } else { found.escape_debug().to_string() };
    Halt::bad(at, format!("expected {expected}, found `{found}`{code}{hint}"))
}
