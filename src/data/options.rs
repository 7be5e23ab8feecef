//! The formats, and the choices within them.

use std::path::Path;

/// How elements are spelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Coming in, each line is a string, without its line end. Going out, an atom or a string is written as it is,
    /// and any other term as `writeq` writes it.
    #[default]
    Text,
    /// Terms with the default operators, each ended by a full stop. What is written reads back unchanged.
    Terms,
    /// JSON values, one after another. Going out, they are compact, one to a line.
    ///
    /// Numbers, strings and arrays are numbers, strings and lists; `true`, `false` and `null` are those atoms; an
    /// object is `json([Key-Value, ...])` with string keys, in order. Going out, a key may be an atom, any other atom
    /// is a string, and any other compound is `{"functor":"f","args":[...]}`.
    Json,
    /// Like [`Format::Json`], but coming in, an array at the top gives its items, one by one.
    JsonItems,
    /// Rows, each a list of fields or, under a [header](Csv::header), an object. Blank lines are skipped.
    ///
    /// Going out, a compound in a list is as `writeq` writes it. Objects go under a header made of the first one's keys.
    Csv(Csv),
    /// Like [`Format::Csv`], with tabs between the fields and no quotes. The options' separator is not used.
    Tsv(Csv),
}

impl Format {
    /// The format that a file's name gives: `.json`, `.jsonl`, `.ndjson`, `.csv` or `.tsv`, each perhaps followed by
    /// `.gz` or `.zst`. A table gets the options `csv`.
    pub fn of_path(path: impl AsRef<Path>, csv: Csv) -> Option<Format> {
        let name = path.as_ref().file_name()?.to_string_lossy().to_ascii_lowercase();
        let plain = name.strip_suffix(".gz").or(name.strip_suffix(".zst")).unwrap_or(&name);
        match plain.rsplit_once('.')?.1 {
            "json" | "jsonl" | "ndjson" => Some(Format::Json),
            "csv" => Some(Format::Csv(csv)),
            "tsv" => Some(Format::Tsv(csv)),
            _ => None,
        }
    }
}

/// The options of a table. By default fields are separated by commas, read as strings, and guarded when written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Csv {
    pub(super) separator: Separator,
    pub(super) header: Option<Header>,
    pub(super) numbers: bool,
    pub(super) strings: bool,
    pub(super) raw: bool,
}

impl Csv {
    /// Sets the separator. On input, a first line such as Excel's `sep=;` overrides it.
    #[must_use]
    pub fn separator(self, separator: Separator) -> Csv {
        Csv { separator, ..self }
    }

    /// On input, makes each row an object, with the names in the header as its keys.
    ///
    /// Title rows above the header and rows with nothing in them are skipped. Fields are trimmed, an empty one is
    /// `null`, and a number is a number, quoted or not. Codes such as `007`, `+44` and `12E3` stay strings.
    #[must_use]
    pub fn header(self, header: Header) -> Csv {
        Csv { header: Some(header), ..self }
    }

    /// On input with no header, makes a number of each unquoted field that is one in JSON. `007` and `1,5` stay strings.
    #[must_use]
    pub fn numbers(self, numbers: bool) -> Csv {
        Csv { numbers, ..self }
    }

    /// On input, converts nothing: every field is a string.
    #[must_use]
    pub fn strings(self, strings: bool) -> Csv {
        Csv { strings, ..self }
    }

    /// On output, leaves text as it is. Otherwise text that a spreadsheet would take for a formula, because it starts
    /// with `=`, `+`, `-`, `@`, a tab or a line end and is not a plain number, gets a `'` in front.
    #[must_use]
    pub fn raw(self, raw: bool) -> Csv {
        Csv { raw, ..self }
    }
}

/// How the names in a header become keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// Trimmed and in lower case, with `_` for inner spaces: `Order Date` is `order_date`.
    Tidy,
    /// As they are.
    Exact,
}

/// What stands between the fields of a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// `,`
    #[default]
    Comma,
    /// `;`
    Semicolon,
    /// A tab.
    Tab,
    /// Any other character; see [`Separator::new`].
    #[non_exhaustive]
    Other(char),
    /// On input, whichever of `,`, `;`, a tab and `|` fits the first rows. On output, a comma.
    Found,
}

impl Separator {
    /// `None` for a double quote or a line end, which mean something else.
    pub fn new(character: char) -> Option<Separator> {
        match character {
            ',' => Some(Separator::Comma),
            ';' => Some(Separator::Semicolon),
            '\t' => Some(Separator::Tab),
            '"' | '\n' | '\r' => None,
            other => Some(Separator::Other(other)),
        }
    }

    pub(super) fn character(self) -> char {
        match self {
            Separator::Comma | Separator::Found => ',',
            Separator::Semicolon => ';',
            Separator::Tab => '\t',
            Separator::Other(character) => character,
        }
    }
}

/// What becomes of a line, value or row that cannot be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bad {
    /// It is an error, which ends the input.
    #[default]
    Stop,
    /// It is dropped and counted, and reading goes on at the next line.
    Skip,
    /// It is mended if it can be, and otherwise skipped. A bad byte is U+FFFD, and in JSON `NaN`, `Infinity` and a
    /// float out of range are `null`.
    Replace,
}
