//! Text to terms, and the diagnostics that point back into the text.
//!
//! `op/3` changes the grammar as a file is read, so a clause is read in three steps. The [`lexer`] cuts it into
//! tokens, up to its full stop. The LALRPOP grammar matches brackets, and leaves what is between them as flat runs
//! of operands and operators. [`precedence`] turns each run into a term as soon as its bracket closes. None of them
//! recurses. In a program's own text, [`patterns`] and [`characters`] then rewrite the few clauses that need it.

mod characters;
mod clause_end;
mod diagnostic;
mod dialects;
mod error;
mod excerpt;
mod explain;
mod lexer;
mod literals;
mod objects;
mod patterns;
mod precedence;
mod reader;
mod source;
#[cfg(test)]
mod tests;
mod token;
mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

use std::collections::BTreeMap;

pub use clause_end::ClauseEnd;
pub use diagnostic::{Diagnostic, Label, Severity};
pub(crate) use error::SyntaxError;
pub(crate) use patterns::{HAS_KEY, IS_OBJECT};
pub(crate) use reader::{Parsed, Reader, parse_goal, parse_number};
pub(crate) use source::{Place, Source, Span};

use crate::term::Ops;

/// The language of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Dialect {
    Spl,
    Prolog,
    Kl1,
    ConcurrentProlog,
}

impl Dialect {
    /// Whether it has ends, `$names`, and the operators `!` and `?`.
    pub fn has_streams(self) -> bool {
        self == Dialect::Spl
    }

    pub fn is_committed_choice(self) -> bool {
        matches!(self, Dialect::Kl1 | Dialect::ConcurrentProlog)
    }
}

/// What `"text"` reads as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DoubleQuotes {
    Codes,
    Chars,
    Atom,
    String,
}

/// What a whole text is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Whole {
    Clause,
    Goal,
}

/// Everything that decides how a text reads.
#[derive(Clone, Debug)]
pub(crate) struct Syntax {
    pub dialect: Dialect,
    pub double_quotes: DoubleQuotes,
    pub ops: Ops,
    /// Applied outside quotes. Empty while the flag `char_conversion` is off.
    pub char_conversions: BTreeMap<char, char>,
    /// Whether the text is to be run. Otherwise it is data, which has no patterns and no expressions.
    pub is_code: bool,
}

impl Syntax {
    pub fn new(dialect: Dialect) -> Syntax {
        let double_quotes = match dialect {
            Dialect::Spl | Dialect::Kl1 | Dialect::ConcurrentProlog => DoubleQuotes::String,
            Dialect::Prolog => DoubleQuotes::Codes,
        };
        let ops = dialects::operators(dialect);
        Syntax { dialect, double_quotes, ops, char_conversions: BTreeMap::new(), is_code: false }
    }

    /// The same, for clauses and goals.
    pub fn for_code(self) -> Syntax {
        Syntax { is_code: true, ..self }
    }
}
