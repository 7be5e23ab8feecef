//! Splitting a row into fields.
//!
//! csv-core cannot serve here: it accepts any quotes at all, and its separator is one byte. The tests check against it.

use std::borrow::Cow;

use crate::data::step::{Extent, Halt, Window};

/// How a table's rows are written.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub separator: char,
    pub has_quotes: bool,
    /// Spaces may stand around a field in quotes.
    pub is_padded: bool,
}

/// Where a field's value lies in its row.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub start: u32,
    end: u32,
    pub is_quoted: bool,
    has_doubled_quotes: bool,
}

impl Field {
    #[inline(always)]
    pub fn text(self, row: &str) -> Cow<'_, str> {
        let text = &row[self.start as usize..self.end as usize];
        if self.has_doubled_quotes { text.replace("\"\"", "\"").into() } else { text.into() }
    }
}

impl Dialect {
    /// Gives the length of the row that starts the window, with its line end, and puts its fields in `fields`.
    pub fn split(self, window: Window, fields: &mut Vec<Field>) -> Result<usize, Halt> {
        let (bytes, mut buffer) = (window.text.as_bytes(), [0; 4]);
        let separator = self.separator.encode_utf8(&mut buffer).as_bytes();
        let stops = [separator[0], b'\n', if self.has_quotes { b'"' } else { b'\n' }];
        let is_separator =
            |at: usize| bytes[at] == separator[0] && (separator.len() == 1 || bytes[at..].starts_with(separator));
        let (mut start, mut at) = (0, 0);
        fields.clear();
        if bytes.is_empty() {
            return Err(Halt::Wait);
        }
        loop {
            at += find_any(&bytes[at..], stops);
            let mut field = Field { start: start as u32, end: at as u32, is_quoted: false, has_doubled_quotes: false };
            if bytes.get(at) == Some(&b'"') {
                (field, at) = self.quoted(window, start, at)?;
            }
            match bytes.get(at) {
                None if !window.is_last => return Err(Halt::Wait),
                None | Some(b'\n') => {
                    fields.push(field);
                    return Ok(bytes.len().min(at + 1));
                }
                Some(_) if is_separator(at) => {
                    fields.push(field);
                    at += separator.len();
                    start = at;
                }
                Some(_) if field.is_quoted => {
                    let cause = "stray quote; double it, or if it closes the field, check which separator follows it";
                    return Err(Halt::bad(field.end as usize, cause));
                }
                Some(_) => at += 1,
            }
        }
    }

    /// The field that starts at `start` and has its first quote at `opener`, and where it ends.
    fn quoted(self, window: Window, start: usize, opener: usize) -> Result<(Field, usize), Halt> {
        let bytes = window.text.as_bytes();
        let is_padding =
            |&byte: &u8| self.is_padded && matches!(byte, b' ' | b'\t') && char::from(byte) != self.separator;
        if !bytes[start..opener].iter().all(is_padding) {
            return Err(Halt::bad(
                opener,
                "stray quote; a field with a quote must be in quotes, with that one doubled",
            ));
        }
        let (mut end, mut has_doubled_quotes) = (opener + 1, false);
        loop {
            end += find_any(&bytes[end..], [b'"'; 3]);
            match bytes[end..] {
                [_, b'"', ..] => (end, has_doubled_quotes) = (end + 2, true),
                [] if window.is_last => {
                    return Err(Halt::spoiling(Extent::Reach(end), opener, "this quote is never closed"));
                }
                [] => return Err(Halt::Wait),
                _ => break,
            }
        }
        let field = Field { start: opener as u32 + 1, end: end as u32, is_quoted: true, has_doubled_quotes };
        Ok((field, end + 1 + bytes[end + 1..].iter().take_while(|byte| is_padding(byte)).count()))
    }
}

/// The place of the first of these bytes, or the length. Fields are too short for memchr to pay.
#[inline(always)]
pub(super) fn find_any(bytes: &[u8], wanted: [u8; 3]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let differences = wanted.map(|byte| u64::from_le_bytes(*word) ^ (ONES * u64::from(byte)));
        let [a, b, c] = differences.map(|difference| difference.wrapping_sub(ONES) & !difference);
        let found = (a | b | c) & (ONES * 0x80);
        if found != 0 {
            return index * 8 + found.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| !wanted.contains(byte)).count()
}

/// Whether a line with just this text counts as blank.
pub(super) fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| byte == b' ' || byte == b'\t')
}

/// How a first line that names the separator starts.
pub(super) const SEPARATOR_HINT: &str = "sep=";
