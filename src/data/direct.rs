//! Writing plain data straight from its cells. It gives up on anything else, which is then written from an owned term.

use std::fmt::Write;

use super::options::Format;
use super::table::RowStyle;
use crate::store::{Cell, Datum, Packed};
use crate::term::json::write_string;

/// These bound the stack, and the work spent on a term with cycles or shared parts.
const MAX_DEPTH: usize = 32;
const MAX_BYTES: usize = 1 << 16;

struct Writer<'a> {
    packet: Packed<'a>,
    out: &'a mut String,
    max_len: usize,
}

/// Appends a term as a line, or nothing. `names` are those of the table's header, if it has one.
pub(super) fn write(
    (packet, root): (Packed, Cell),
    format: Format,
    names: Option<&[String]>,
    out: &mut String,
    max_bytes: usize,
) -> bool {
    let start = out.len();
    let mut writer = Writer { packet, max_len: start + max_bytes.min(MAX_BYTES), out };
    let written = match (format, RowStyle::of(format)) {
        (Format::Text, _) => writer.text(root),
        (Format::Json | Format::JsonItems, _) => writer.json(root, 0),
        (_, Some(style)) => writer.row(root, style, names),
        _ => None,
    };
    let is_written = written.and_then(|()| writer.has_room()).is_some();
    if is_written {
        out.push('\n')
    } else {
        out.truncate(start)
    }
    is_written
}

impl<'a> Writer<'a> {
    fn has_room(&self) -> Option<()> {
        (self.out.len() <= self.max_len).then_some(())
    }

    fn text(&mut self, term: Cell) -> Option<()> {
        match self.packet.datum(term) {
            Datum::Atom(text) | Datum::String(text) if text.len() <= MAX_BYTES => self.out.push_str(text),
            Datum::Int(value) => self.out.push_str(itoa::Buffer::new().format(value)),
            _ => return None,
        }
        Some(())
    }

    /// Writes each item of a list, with `separator` between them, and gives their number.
    #[inline(always)]
    fn each(
        &mut self,
        mut list: Cell,
        separator: char,
        mut write: impl FnMut(&mut Self, usize, Cell) -> Option<()>,
    ) -> Option<usize> {
        let mut count = 0;
        loop {
            match self.packet.datum(list) {
                Datum::Nil => return Some(count),
                Datum::Cons(item, rest) => {
                    if count > 0 {
                        self.out.push(separator);
                    }
                    write(self, count, item)?;
                    self.has_room()?;
                    (list, count) = (rest, count + 1);
                }
                _ => return None,
            }
        }
    }

    #[inline(always)]
    fn member(&self, member: Cell) -> Option<(&'a str, Cell)> {
        let Datum::Member(key, value) = self.packet.datum(member) else { return None };
        let (Datum::String(key) | Datum::Atom(key)) = self.packet.datum(key) else { return None };
        Some((key, value))
    }

    fn json(&mut self, term: Cell, depth: usize) -> Option<()> {
        match self.packet.datum(term) {
            Datum::Int(value) => self.out.push_str(itoa::Buffer::new().format(value)),
            Datum::Float(value) if value.is_finite() => write_float(value, self.out),
            Datum::Atom(name @ ("null" | "true" | "false")) => self.out.push_str(name),
            Datum::Atom(text) | Datum::String(text) if text.len() <= MAX_BYTES => write_string(text, self.out),
            Datum::Nil | Datum::Cons(..) if depth < MAX_DEPTH => {
                self.out.push('[');
                self.each(term, ',', |writer, _, item| writer.json(item, depth + 1))?;
                self.out.push(']');
            }
            Datum::Object(members) if depth < MAX_DEPTH => {
                self.out.push('{');
                self.each(members, ',', |writer, _, member| {
                    let (key, value) = writer.member(member)?;
                    write_string(key, writer.out);
                    writer.out.push(':');
                    writer.json(value, depth + 1)
                })?;
                self.out.push('}');
            }
            _ => return None,
        }
        Some(())
    }

    fn row(&mut self, term: Cell, style: RowStyle, names: Option<&[String]>) -> Option<()> {
        let count = match (self.packet.datum(term), names) {
            (Datum::Object(members), Some(names)) => {
                let count = self.each(members, style.separator, |writer, index, member| {
                    let (_, value) =
                        writer.member(member).filter(|(key, _)| names.get(index).is_some_and(|it| it == key))?;
                    match writer.packet.datum(value) {
                        Datum::Atom("null") => Some(()),
                        value => writer.field(value, style),
                    }
                });
                count.filter(|&count| count == names.len())
            }
            _ => self.each(term, style.separator, |writer, _, field| writer.field(writer.packet.datum(field), style)),
        };
        // A field that stands alone has rules of its own.
        count.filter(|&count| count > 1).map(drop)
    }

    #[inline(always)]
    fn field(&mut self, value: Datum, style: RowStyle) -> Option<()> {
        let is_apart = !matches!(style.separator, '0'..='9' | '.' | '-' | 'e');
        match value {
            Datum::Int(value) if is_apart => self.out.push_str(itoa::Buffer::new().format(value)),
            Datum::Float(value) if is_apart && value.is_finite() => write_float(value, self.out),
            Datum::Atom(text) | Datum::String(text) if text.len() <= MAX_BYTES => {
                style.field(text, false, self.out).then_some(())?;
            }
            _ => return None,
        }
        Some(())
    }
}

/// Writes a finite float as `{:?}` does. Most data has few decimals, which need no search for the shortest digits.
fn write_float(value: f64, out: &mut String) {
    let thousandths = (value.abs() * 1000.0 + 0.5) as u64;
    if thousandths >= 1_000_000_000_000_000 || thousandths as f64 / 1000.0 != value.abs() {
        _ = write!(out, "{value:?}");
        return;
    }
    if value.is_sign_negative() {
        out.push('-');
    }
    out.push_str(itoa::Buffer::new().format(thousandths / 1000));
    out.push('.');
    let decimals = [thousandths / 100 % 10, thousandths / 10 % 10, thousandths % 10];
    let count = decimals.iter().rposition(|&digit| digit != 0).unwrap_or(0) + 1;
    out.extend(decimals[..count].iter().map(|&digit| char::from(b'0' + digit as u8)));
}
