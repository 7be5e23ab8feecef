//! What the first rows of a table show: its separator, and which of them is its header.

use super::numbers::{could_be_grouped, decimal_mark};
use super::split::Dialect;
use crate::data::step::{Extent, Halt, Note, Topic, Window};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// The most rows with something in them, and the most text, that are looked at.
const ROWS: usize = 20;
pub(super) const BYTES: usize = 1 << 20;

pub(super) struct Row {
    pub start: usize,
    /// Trimmed. There are none if its quotes are wrong.
    pub fields: Vec<String>,
    follows_blank: bool,
}

impl Row {
    fn filled(&self) -> impl Iterator<Item = &String> {
        self.fields.iter().filter(|field| !field.is_empty())
    }

    fn has_number(&self) -> bool {
        self.filled().any(|field| decimal_mark(field).is_some())
    }
}

/// The first rows that are not blank, as one dialect reads them.
pub(super) struct Sample {
    pub dialect: Dialect,
    pub rows: Vec<Row>,
    /// More input would add nothing to it.
    is_whole: bool,
}

impl Sample {
    fn take(window: Window, dialect: Dialect, most: usize) -> Sample {
        let text = &window.text[..window.text.floor_char_boundary(BYTES)];
        let head = Window { text, is_last: window.is_last && text.len() == window.text.len(), ..window };
        let (mut rows, mut fields, mut start, mut follows_blank) = (Vec::new(), Vec::new(), 0, false);
        while rows.len() < most {
            let rest = head.after(start);
            let (length, fields): (_, Vec<_>) = match (dialect.split(rest, &mut fields), rest.line()) {
                (Ok(length), _) => {
                    (length, fields.iter().map(|field| field.text(rest.text).trim().to_owned()).collect())
                }
                (Err(Halt::Bad(_)), Some(length)) => (length, Vec::new()),
                _ => break,
            };
            let is_blank = !fields.is_empty() && fields.iter().all(String::is_empty);
            if !is_blank {
                rows.push(Row { start, fields, follows_blank });
            }
            (start, follows_blank) = (start + length, is_blank);
        }
        Sample { dialect, is_whole: rows.len() == most || head.is_last || text.len() < window.text.len(), rows }
    }

    /// How many rows have the commonest number of fields above one, and that number. Of equals, the later counts.
    fn agreement(&self) -> (usize, usize) {
        let widths = || self.rows.iter().map(|row| row.fields.len()).filter(|&width| width > 1);
        let counts = widths().map(|width| (widths().filter(|&other| other == width).count(), width));
        counts.max_by_key(|&(count, _)| count).unwrap_or((0, 1))
    }

    fn split_rows(&self) -> usize {
        self.rows.iter().filter(|row| row.fields.len() > 1).count()
    }

    fn splits_first_row(&self) -> bool {
        self.rows.first().is_some_and(|row| row.fields.len() > 1)
    }

    fn fields(&self) -> impl Iterator<Item = &String> {
        self.rows.iter().flat_map(Row::filled)
    }

    /// Whether every comma in its fields is a decimal mark.
    fn has_decimal_commas(&self) -> bool {
        self.fields().filter(|field| field.contains(',')).all(|field| decimal_mark(field).is_some())
    }

    /// The decimal mark, if the numbers leave no doubt of it.
    pub fn decimal_mark(&self) -> Option<char> {
        let plain = self.fields().filter(|field| !could_be_grouped(field));
        let mut marks = plain.filter_map(|field| decimal_mark(field)).filter(|&mark| mark != ' ');
        marks.next().filter(|&first| marks.all(|mark| mark == first))
    }

    /// Which row is the header. Those above it are titles: they hold clearly less than it does.
    pub fn header(&self) -> usize {
        let (agreeing, width) = self.agreement();
        let is_title = |title: &Row, header: &Row, next: &Row| {
            let (filled, names) = (title.filled().count(), header.filled().count());
            let is_set_apart = header.follows_blank;
            let has_names = !header.has_number() || (is_set_apart && decimal_mark(&header.fields[0]).is_none());
            match filled {
                // Quotes that are wrong for a row can be right for a title.
                0 | 1 if title.fields.len() < width => {
                    names > 1 && (has_names || (width > 2 && decimal_mark(&header.fields[0]).is_none()))
                }
                1 => names > 1 && has_names && (names > 2 || !title.fields[0].is_empty()),
                _ => {
                    filled < names
                        && !header.has_number()
                        && (is_set_apart || (next.has_number() && title.fields.len() != width) || 2 * filled <= names)
                }
            }
        };
        let is_header = |&index: &usize| {
            let (titles, [header, next, ..]) = self.rows.split_at(index) else { return false };
            header.fields.len() == width
                && 2 * agreeing > self.rows.len() - index
                && titles.iter().all(|title| is_title(title, header, next))
        };
        (1..self.rows.len())
            .filter(is_header)
            .min_by_key(|&index| width - self.rows[index].filled().count())
            .unwrap_or(0)
    }

    /// Whether the first row has numbers and nothing else.
    pub fn has_only_numbers(&self) -> bool {
        self.rows.first().is_some_and(|row| row.filled().all(|field| decimal_mark(field).is_some()))
    }

    /// Whether the row below the header has text where all the later ones have numbers, and no number itself.
    pub fn has_units(&self) -> bool {
        let Some([_, first, later @ ..]) = self.rows.get(self.header()..) else { return false };
        let is_number =
            |row: &Row, column: usize| row.fields.get(column).is_some_and(|field| decimal_mark(field).is_some());
        let is_unit =
            |(column, field): (usize, &String)| !field.is_empty() && later.iter().all(|row| is_number(row, column));
        !first.has_number() && later.len() > 1 && first.fields.iter().enumerate().any(is_unit)
    }

    /// Whether the first two rows are so plainly a header and a row that no more need be waited for.
    fn is_plain(&self) -> bool {
        let [header, row, ..] = &self.rows[..] else { return false };
        let is_name = |name: &String| !name.is_empty() && !name.contains(SEPARATORS) && decimal_mark(name).is_none();
        // With `;`, later rows show the decimal mark.
        self.dialect.separator != ';'
            && header.fields.len() > 2
            && header.fields.len() == row.fields.len()
            && header.fields.iter().all(is_name)
            && row.has_number()
    }
}

/// Samples a table that has a header. If it `finds` the separator, that of `dialect` is not used.
pub(super) fn with_header(window: Window, dialect: Dialect, finds: bool) -> Result<Sample, Halt> {
    let separators = if finds { &SEPARATORS[..] } else { &[dialect.separator] };
    let samples =
        |rows| separators.iter().map(move |&separator| Sample::take(window, Dialect { separator, ..dialect }, rows));
    if let Some(plain) = samples(2).find(Sample::is_plain) {
        return Ok(plain);
    }
    let mut samples: Vec<_> = samples(ROWS).collect();
    let is_whole = samples.iter().all(|sample| sample.is_whole);
    if !is_whole && !window.is_settled {
        return Err(Halt::Wait);
    }
    let one_column = Sample::take(window, Dialect { separator: separators[0], ..dialect }, ROWS);
    samples.retain(|sample| sample.rows.get(sample.header()).is_some_and(|header| header.fields.len() > 1));
    let sample = choose(samples, true).map_err(|tie| tie.error())?.unwrap_or(one_column);
    // Until a row fits under the header, there is nothing to give, and so no need to guess.
    let fits =
        matches!(&sample.rows[sample.header()..], [header, .., last] if header.fields.len() == last.fields.len());
    if is_whole || fits { Ok(sample) } else { Err(Halt::Wait) }
}

/// The separator of a table that has no header. It is a comma unless the first row has another.
pub(super) fn separator(window: Window, dialect: Dialect) -> Result<(char, Option<Box<Note>>), Halt> {
    let samples = |rows| SEPARATORS.map(|separator| Sample::take(window, Dialect { separator, ..dialect }, rows));
    let [by_comma, others @ ..] = samples(1);
    if by_comma.rows.is_empty() && !by_comma.is_whole {
        // Empty fields are a row too.
        let first = window.line().map_or("", |length| &window.text[..length]);
        let found = SEPARATORS.into_iter().find(|&separator| first.contains(separator));
        return Ok((found.ok_or(Halt::Wait)?, None));
    }
    if by_comma.rows.first().is_none_or(|row| !row.fields.is_empty()) && !others.iter().any(Sample::splits_first_row) {
        return Ok((',', None));
    }
    let mut samples = Vec::from(samples(ROWS));
    if !window.is_settled && !samples.iter().all(|sample| sample.is_whole) {
        return Err(Halt::Wait);
    }
    // A bar is common in text.
    samples.retain(|it| it.splits_first_row() && (it.dialect.separator != '|' || 2 * it.split_rows() > it.rows.len()));
    match choose(samples, false) {
        Ok(sample) => Ok((sample.map_or(',', |sample| sample.dialect.separator), None)),
        // Programs rely on `--in csv` splitting such rows at their commas.
        Err(tie) if tie.favours_comma => Ok((',', Some(tie.note()))),
        Err(tie) => Err(tie.error()),
    }
}

/// Two separators that fit the rows equally well.
struct Tie {
    separators: [char; 2],
    /// One is the comma, and it cuts no number in half.
    favours_comma: bool,
}

impl Tie {
    fn message(&self) -> String {
        let [(one, one_flag), (other, other_flag)] = self.separators.map(spell);
        format!(
            "the separator could be {one} or {other}; name it with `--separator {one_flag}` or `--separator {other_flag}`"
        )
    }

    fn error(&self) -> Halt {
        Halt::spoiling(Extent::Input, 0, self.message())
    }

    fn note(&self) -> Box<Note> {
        Topic::Separator.note(format!("the rows are split at their commas, but {}", self.message()))
    }
}

/// The reading under which most rows agree.
fn choose(mut samples: Vec<Sample>, has_header: bool) -> Result<Option<Sample>, Tie> {
    let score = |sample: &Sample| (sample.agreement().0, sample.split_rows());
    let best = samples.iter().map(score).max();
    samples.retain(|sample| Some(score(sample)) == best);
    samples.sort_by_key(|sample| std::cmp::Reverse(sample.agreement().1));
    if let [widest, next, ..] = &samples[..] {
        // Among readings that all rows agree with, more fields are a good sign only if they are not halves of numbers
        // or parts of a list in one field.
        let separators = [widest, next].map(|sample| sample.dialect.separator);
        let (is_better, favours_comma) = match separators {
            [',', _] => (!next.has_decimal_commas(), !next.has_decimal_commas()),
            [_, ','] => (has_header || widest.has_decimal_commas(), !widest.has_decimal_commas()),
            _ => (true, false),
        };
        if widest.agreement().1 == next.agreement().1 || !is_better {
            return Err(Tie { separators, favours_comma });
        }
    }
    Ok(samples.into_iter().next())
}

/// A separator in a sentence, and as an option's value.
fn spell(separator: char) -> (String, String) {
    match separator {
        '\t' => ("a tab".into(), "tab".into()),
        _ => (format!("`{separator}`"), format!("'{separator}'")),
    }
}
