//! Flags, operators and character conversions.

use std::collections::BTreeMap;

use crate::syntax::{Dialect, DoubleQuotes, Syntax};
use crate::term::Ops;

/// What a call of an unknown predicate does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknown {
    Error,
    Warning,
    Fail,
}

#[derive(Clone)]
pub(crate) struct Settings {
    pub ops: Ops,
    /// That of the source being loaded, and afterwards of the last one.
    pub dialect: Dialect,
    /// `None` leaves it to the dialect.
    pub double_quotes: Option<DoubleQuotes>,
    pub conversions: BTreeMap<char, char>,
    pub converts_characters: bool,
    pub debug: bool,
    /// Whether the standard order is ISO's, with all floats before all integers.
    pub iso: bool,
    pub unknown: Unknown,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            ops: Ops::default(),
            dialect: Dialect::Spl,
            double_quotes: None,
            conversions: BTreeMap::new(),
            converts_characters: false,
            debug: false,
            iso: false,
            unknown: Unknown::Error,
        }
    }
}

impl Settings {
    /// How the program's own text reads, and what it reads with `read/1`.
    pub fn syntax(&self) -> Syntax {
        self.syntax_for(self.dialect)
    }

    pub(super) fn syntax_for(&self, dialect: Dialect) -> Syntax {
        let plain = Syntax::new(dialect);
        Syntax {
            dialect,
            double_quotes: self.double_quotes.unwrap_or(plain.double_quotes),
            ops: self.ops.clone(),
            char_conversions: if self.converts_characters { self.conversions.clone() } else { plain.char_conversions },
            is_code: false,
        }
    }

    pub fn convert(&mut self, from: char, to: char) {
        if from == to {
            self.conversions.remove(&from)
        } else {
            self.conversions.insert(from, to)
        };
    }
}

pub(crate) fn double_quotes_name(meaning: DoubleQuotes) -> &'static str {
    match meaning {
        DoubleQuotes::Codes => "codes",
        DoubleQuotes::Chars => "chars",
        DoubleQuotes::Atom => "atom",
        DoubleQuotes::String => "string",
    }
}

pub(crate) fn parse_double_quotes(name: &str) -> Option<DoubleQuotes> {
    let all = [DoubleQuotes::Codes, DoubleQuotes::Chars, DoubleQuotes::Atom, DoubleQuotes::String];
    all.into_iter().find(|&meaning| double_quotes_name(meaning) == name)
}
