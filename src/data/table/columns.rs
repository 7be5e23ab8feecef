//! Rows as objects, under the names of a header.

use rustc_hash::FxHashSet;

use super::numbers::{self, could_be_grouped, decimal_mark};
use super::sample::Sample;
use super::split::Field;
use crate::data::json::short_number;
use crate::data::options::{Csv, Header};
use crate::data::step::{Extent, Halt, Note, Topic, excerpt};
use crate::store::{Atom, Cell, Key, Packer};

pub(super) struct Columns {
    /// `None` for a column that has no name, and nothing in its first rows.
    keys: Vec<Option<Key>>,
    names: Vec<String>,
    /// The header as it is written.
    line: String,
    has_quotes: bool,
    converts: bool,
    has_decimal_commas: bool,
    /// The decimal mark of the first rows, where the other mark could group thousands.
    usual_mark: Option<char>,
}

impl Columns {
    pub fn new(line: &str, names: &[Field], sample: &Sample, options: Csv) -> Result<Columns, Halt> {
        let (mut keys, mut tidied, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        let rows = sample.rows.get(sample.header() + 1..).unwrap_or_default();
        for (index, field) in names.iter().enumerate() {
            let name = field.text(line);
            let name = match options.header {
                _ if !name.trim().is_empty() && options.header == Some(Header::Exact) => name.into_owned(),
                _ if !name.trim().is_empty() => name.split_whitespace().collect::<Vec<_>>().join("_").to_lowercase(),
                _ if rows.iter().all(|row| row.fields.get(index).is_none_or(String::is_empty)) => {
                    keys.push(None);
                    tidied.push(String::new());
                    continue;
                }
                _ => format!("column_{}", index + 1),
            };
            keys.push(Some(Key::new(&name)));
            tidied.push(name.clone());
            if let Some(name) = seen.replace(name) {
                let remedy = match options.header {
                    Some(Header::Exact) => "rename one",
                    _ => "rename one, or if they differ in case or spaces, give `--header=exact`",
                };
                let message = format!("two columns are named {}; {remedy}", excerpt(&name));
                return Err(Halt::spoiling(Extent::Input, field.start as usize, message));
            }
        }
        let has_decimal_commas = sample.dialect.separator == ';';
        let usual_mark = sample.decimal_mark().filter(|_| has_decimal_commas);
        let line = line.trim_end_matches('\n').to_owned();
        Ok(Columns {
            keys,
            names: tidied,
            line,
            has_quotes: sample.dialect.has_quotes,
            converts: !options.strings,
            has_decimal_commas,
            usual_mark,
        })
    }

    /// For each column, whether it need not be built if only `keys` are wanted.
    pub fn unwanted(&self, keys: &[String]) -> Vec<bool> {
        // One with no name, or with a number whose mark is in doubt, can make its row a bad record.
        let can_be_bad = |key: &Option<Key>| key.is_none() || self.usual_mark.is_some();
        self.keys.iter().zip(&self.names).map(|(key, name)| !can_be_bad(key) && !keys.contains(name)).collect()
    }

    /// Appends the object of a row, which has its line end. Gives a note if it is in doubt, on a topic not yet `noted`.
    pub fn object(
        &self,
        row: &str,
        fields: &[Field],
        unwanted: &[bool],
        noted: &[Topic],
        cells: &mut Vec<Cell>,
    ) -> Result<Option<Box<Note>>, Halt> {
        let bad = |at: u32, message: String| Halt::spoiling(Extent::Record(row.len()), at as usize, message);
        if fields.len() != self.keys.len() {
            let (found, due) = (fields.len(), self.keys.len());
            let plural = if found == 1 { "" } else { "s" };
            let hint = match self.has_quotes || !row.contains('"') {
                true => "",
                false => "; TSV has no quotes, so if the table does, give `--in csv --separator tab`",
            };
            let row_text = excerpt(row.trim_end());
            return Err(bad(
                0,
                format!("this row has {found} field{plural}, and the header has {due}: {row_text}{hint}"),
            ));
        }
        let bare = row.strip_suffix('\n').unwrap_or(row);
        if fields.len() > 1 && bare.strip_prefix('\u{feff}').unwrap_or(bare) == self.line {
            return Err(bad(0, "this row repeats the header".into()));
        }
        let (mut packer, mut note) = (Packer::new(cells), None);
        let mut tail = packer.object(Packer::ROOT);
        for (column, (key, field)) in self.keys.iter().zip(fields).enumerate() {
            if unwanted.get(column) == Some(&true) {
                continue;
            }
            let text = field.text(row);
            let text = trim(&text);
            let Some(key) = key else {
                if text.is_empty() {
                    continue;
                }
                return Err(bad(field.start, format!("the column of {} has no name in the header", excerpt(text))));
            };
            let key = packer.key(key);
            let slot = packer.member(&mut tail, key);
            let value = match text.as_bytes() {
                [] if self.converts => Some(Cell::atom(Atom::NULL)),
                [b'-' | b'.' | b'0'..=b'9', ..] if self.converts => {
                    self.number(text, &mut packer).map_err(|message| bad(field.start, message))?
                }
                _ => None,
            };
            if value.is_none() && !text.as_bytes().first().is_some_and(u8::is_ascii_alphabetic) {
                note = note.or_else(|| self.doubt_figure(text, noted));
            }
            if self.has_decimal_commas && self.usual_mark.is_none() && value.is_some() {
                note = note.or_else(|| doubt_point(text, noted));
            }
            let value = value.unwrap_or_else(|| packer.string(text));
            packer.fill(slot, value);
        }
        packer.finish();
        Ok(doubt_total(row, fields, noted).or(note))
    }

    fn doubt_figure(&self, text: &str, noted: &[Topic]) -> Option<Box<Note>> {
        (self.converts && !noted.contains(&Topic::Figure) && numbers::is_formatted(text)).then(|| {
            let remedy = "to have numbers, save the table with plain ones; `--strings` says that text is meant";
            Topic::Figure.note(format!("{} and the like are read as strings; {remedy}", excerpt(text)))
        })
    }

    #[inline]
    fn number(&self, text: &str, packer: &mut Packer) -> Result<Option<Cell>, String> {
        match short_number(text.as_bytes()) {
            Some((value, length)) if length == text.len() && self.usual_mark != Some(',') => {
                return Ok(Some(value.pack(packer)));
            }
            // A date, or a time.
            Some((_, length)) if matches!(text.as_bytes().get(length), Some(b'-' | b'/' | b':')) => return Ok(None),
            _ => {}
        }
        let Some(mark) = decimal_mark(text).filter(|&mark| mark != ',' || self.has_decimal_commas) else {
            return Ok(None);
        };
        if let Some(usual) = self.usual_mark.filter(|&usual| usual != mark && could_be_grouped(text)) {
            return Err(format!(
                "the `{mark}` of `{text}` may group thousands, as other numbers have `{usual}` for their decimals; \
                 save the table without grouping, or give `--strings`"
            ));
        }
        Ok(numbers::value(text, mark, packer))
    }
}

fn doubt_point(text: &str, noted: &[Topic]) -> Option<Box<Note>> {
    (text.contains('.') && could_be_grouped(text) && !noted.contains(&Topic::Point)).then(|| {
        Topic::Point
            .note(format!("the `.` of `{text}` is read as a decimal point; if it groups thousands, give `--strings`"))
    })
}

#[inline]
fn doubt_total(row: &str, fields: &[Field], noted: &[Topic]) -> Option<Box<Note>> {
    let first = fields.iter().map(|field| field.text(row)).find(|text| !text.is_empty())?;
    let label = Some(trim(&first)).filter(|text| text.ends_with(['l', 's', 'L', 'S', ':']))?.trim_end_matches(':');
    let is_total = ["total", "totals", "subtotal", "grand total"].iter().any(|word| label.eq_ignore_ascii_case(word));
    (is_total && !noted.contains(&Topic::Total)).then(|| {
        Topic::Total
            .note(format!("the row {} is read like any other; filter it out if it sums up the rest", excerpt(label)))
    })
}

#[inline(always)]
pub(super) fn trim(text: &str) -> &str {
    let is_tight = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_tight(text.as_bytes().first()) && is_tight(text.as_bytes().last()) { text } else { text.trim() }
}
