//! The tokens of one clause.

use dashu_int::IBig;

use super::Span;
use crate::term::{Builder, EndKind, NodeId, OpDefs};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An atom or an operator.
    Name,
    /// A name with the `(` that opens its arguments.
    Functor,
    /// A number without its sign, by its index in [`Tokens::numbers`].
    Number(u32),
    Leaf(Leaf),
    Open,
    Close,
    OpenList,
    CloseList,
    OpenCurly,
    CloseCurly,
    /// `json{`, or a variable with its `{`.
    OpenObject(Braces),
    /// A key of an object. Its colon is no token.
    Key,
    Comma,
    Bar,
    /// The full stop. Its span is empty where it stands for the end of the text.
    Stop,
}

/// What the braces of an object do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Braces {
    Term,
    Pattern,
}

/// A token that is a term, whatever its neighbours are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Leaf {
    Variable,
    DoubleQuoted,
    BackQuoted,
    Eos,
    End(EndKind),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Span,
    /// Its name or contents, in [`Tokens::text`].
    pub text: Span,
    pub ops: OpDefs,
}

#[derive(Clone, Debug)]
pub(super) enum Number {
    Int(i64),
    Big(IBig),
    Float(f64),
}

impl Number {
    #[inline]
    pub fn build(&self, builder: &mut Builder, negative: bool) -> NodeId {
        match self {
            Number::Int(value) => builder.int(if negative { -value } else { *value }),
            Number::Big(value) => builder.big(if negative { -value } else { value.clone() }),
            Number::Float(value) => builder.float(if negative { -value } else { *value }),
        }
    }
}

/// Reused from clause to clause, so that a token allocates nothing.
#[derive(Default)]
pub(super) struct Tokens {
    pub list: Vec<Token>,
    /// The tokens' texts, with escapes and character conversions applied.
    pub text: String,
    pub numbers: Vec<Number>,
}

impl Tokens {
    #[inline]
    pub fn clear(&mut self) {
        self.list.clear();
        self.text.clear();
        self.numbers.clear();
    }

    /// Whether the clause is one compound with a single token for each argument, as most of a data file's are.
    pub fn is_flat_fact(&self) -> bool {
        let [open, arguments @ .., last, close, _stop] = &self.list[..] else { return false };
        let is_term = |token: &Token| matches!(token.kind, Kind::Name | Kind::Number(_) | Kind::Leaf(_));
        (open.kind, close.kind) == (Kind::Functor, Kind::Close)
            && is_term(last)
            && arguments
                .chunks(2)
                .all(|pair| matches!(pair, [term, comma] if is_term(term) && comma.kind == Kind::Comma))
    }

    #[inline]
    pub fn text_of(&self, index: usize) -> &str {
        &self.text[self.list[index].text.range()]
    }
}
