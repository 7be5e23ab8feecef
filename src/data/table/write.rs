//! Writing rows, so that they read back the same and a spreadsheet runs none of their text.

use super::split::{SEPARATOR_HINT, find_any, is_blank};
use crate::data::options::{Csv, Format};
use crate::term::{EncodeError, Shape, TermRef, json};

/// How the fields of a row are written.
#[derive(Clone, Copy)]
pub(crate) struct RowStyle {
    pub separator: char,
    has_quotes: bool,
    is_raw: bool,
}

impl RowStyle {
    pub fn csv(options: Csv) -> RowStyle {
        RowStyle { separator: options.separator.character(), has_quotes: true, is_raw: options.raw }
    }

    /// `None` if the format is not a table.
    pub fn of(format: Format) -> Option<RowStyle> {
        match format {
            Format::Csv(csv) => Some(RowStyle::csv(csv)),
            Format::Tsv(csv) => Some(RowStyle { separator: '\t', has_quotes: false, is_raw: csv.raw }),
            _ => None,
        }
    }

    /// Appends a row without its line end, unless that makes `out` longer than `max_len`. An error leaves a part there.
    ///
    /// `spell` appends the text of a field that is a compound, within the length that it is given.
    pub fn row<'a>(
        self,
        fields: impl Iterator<Item = TermRef<'a>>,
        out: &mut String,
        max_len: usize,
        mut spell: impl FnMut(TermRef<'a>, &mut String, usize) -> Result<(), EncodeError>,
    ) -> Result<(), EncodeError> {
        let mut fields = fields.enumerate().peekable();
        let mut spelt = String::new();
        while let Some((index, field)) = fields.next() {
            if index > 0 {
                out.push(self.separator);
            }
            let is_alone = index == 0 && fields.peek().is_none();
            spelt.clear();
            let room = max_len.saturating_sub(out.len());
            let text = match field.shape() {
                Shape::Atom(text) | Shape::Str(text) => text,
                Shape::Int(_) | Shape::Big(_) => json::write(field, &mut spelt, room).map(|()| &spelt)?,
                Shape::Float(value) if value.is_finite() => json::write(field, &mut spelt, room).map(|()| &spelt)?,
                Shape::Compound(..) => spell(field, &mut spelt, room).map(|()| &spelt)?,
                _ => {
                    return Err(EncodeError::unfit(field, if self.has_quotes { "a CSV field" } else { "a TSV field" }));
                }
            };
            if !self.field(text, is_alone, out) {
                let remedy = "`--out csv --separator tab` puts such a field in quotes";
                return Err(EncodeError::unfit(field, "a TSV field, which has no tab or line end").with_remedy(remedy));
            }
            if out.len() > max_len {
                return Err(EncodeError::too_long());
            }
        }
        Ok(())
    }

    /// Appends a field, or gives false if it cannot be written.
    #[inline]
    pub fn field(self, text: &str, is_alone: bool, out: &mut String) -> bool {
        let holds = |bytes| find_any(text.as_bytes(), bytes) < text.len();
        if !self.has_quotes {
            // A spreadsheet would take the quotes off.
            self.guard(text.trim_start_matches(['"', ' ']), out);
            out.push_str(text);
            return !holds([b'\t', b'\n', b'\r']);
        }
        let is_special = |byte: u8| matches!(byte, b'"' | b'\n' | b'\r') || char::from(byte) == self.separator;
        let needs_quotes = text.bytes().any(is_special)
            || (!self.separator.is_ascii() && text.contains(self.separator))
            || (is_alone && is_blank(text))
            // At the start of a file these would be taken for marks.
            || text.starts_with(['\u{feff}', '\0'])
            || text.starts_with(SEPARATOR_HINT)
            || (self.separator == '\'' && could_be_formula(text));
        if !needs_quotes {
            self.guard(text, out);
            out.push_str(text);
            return true;
        }
        out.push('"');
        self.guard(text, out);
        for part in text.split_inclusive('"') {
            out.push_str(part);
            if part.ends_with('"') {
                out.push('"');
            }
        }
        out.push('"');
        true
    }

    #[inline]
    fn guard(self, text: &str, out: &mut String) {
        if !self.is_raw && !text.as_bytes().first().is_some_and(u8::is_ascii_alphanumeric) && could_be_formula(text) {
            out.push('\'');
        }
    }
}

/// Spreadsheets may trim spaces first, and some take full-width signs too. A negative number is harmless, and
/// guarding it would spoil the figures of a file that only passes through.
fn could_be_formula(text: &str) -> bool {
    let is_number = |digits: &str| digits.starts_with(|c: char| c.is_ascii_digit()) && digits.parse::<f64>().is_ok();
    text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n', '＝', '＋', '－', '＠'])
        && !text.strip_prefix('-').is_some_and(is_number)
}
