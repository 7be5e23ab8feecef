//! The ways in: a text of clauses, one goal, or one number.

use lalrpop_util::ParseError;

use super::error::Fallible;
use super::grammar::ClauseParser;
use super::lexer::Lexer;
use super::token::Tokens;
use super::tree::{Stacks, Tree};
use super::{Dialect, Span, Syntax, SyntaxError, Whole};
use crate::term::{Builder, NodeId, Term};

/// The longest text, in bytes. It keeps offsets and node counts within 32 bits.
const LONGEST_TEXT: usize = 1 << 30;

/// A term as it was written. It is a tree: each occurrence of a variable is a node of its own.
#[derive(Clone, Debug)]
pub(crate) struct Parsed {
    pub term: Term,
    /// The span of each node, by [`NodeId::index`], without any parentheses around it.
    pub spans: Vec<Span>,
    /// The name of each variable, by number, in the order of first use. Each `_` has its own number, and no name.
    pub variables: Vec<Option<String>>,
    /// The same for the streams of ends.
    pub streams: Vec<Option<String>>,
}

impl Parsed {
    pub fn span(&self, node: NodeId) -> Span {
        self.spans[node.index()]
    }
}

/// Reads a text clause by clause.
pub(crate) struct Reader<'a> {
    text: &'a str,
    offset: usize,
    tokens: Tokens,
    stacks: Stacks,
}

impl<'a> Reader<'a> {
    /// Skips a byte-order mark and a `#!` line.
    pub fn new(text: &'a str) -> Reader<'a> {
        let mut rest = text.strip_prefix('\u{feff}').unwrap_or(text);
        if rest.starts_with("#!") {
            rest = rest.trim_start_matches(|c| c != '\n');
        }
        Reader::resume(text, text.len() - rest.len())
    }

    /// Goes on from the [`Reader::offset`] of an earlier reader.
    pub fn resume(text: &'a str, offset: usize) -> Reader<'a> {
        Reader { text, offset, tokens: Tokens::default(), stacks: Stacks::default() }
    }

    /// How far it has read: just past the last full stop.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// The next clause. After an error, the next call reads the clause after it.
    pub fn next(&mut self, syntax: &Syntax) -> Option<Result<Parsed, SyntaxError>> {
        if let Err(error) = self.scan(syntax) {
            return Some(Err(*error));
        }
        let stop = self.tokens.list.last()?.span;
        let unfinished = stop.range().is_empty();
        Some(match self.parse(syntax, Whole::Clause) {
            Ok(_) if unfinished => Err(*SyntaxError::new("missing full stop", stop, "the text ends here")
                .with_hint("end the clause with `.`")
                .incomplete_if(true)),
            Ok(parsed) => Ok(parsed),
            Err(error) => Err(*error.incomplete_if(unfinished)),
        })
    }

    fn scan(&mut self, syntax: &Syntax) -> Fallible<()> {
        if self.offset < self.text.len() {
            check_length(self.text).inspect_err(|_| self.offset = self.text.len())?;
        }
        let mut lexer = Lexer::new(self.text, self.offset, syntax, &mut self.tokens);
        let result = lexer.clause();
        self.offset = lexer.offset;
        result
    }

    fn parse(&mut self, syntax: &Syntax, whole: Whole) -> Fallible<Parsed> {
        let mut tree = Tree::new(self.text, syntax, &self.tokens, &mut self.stacks);
        if self.tokens.is_flat_fact() {
            return tree.flat_fact(whole);
        }
        let tokens = self.tokens.list.iter().enumerate().map(|(index, token)| Ok((index, token.kind, index + 1)));
        match ClauseParser::new().parse(&mut tree, tokens) {
            Ok(_) => tree.finish(whole),
            Err(ParseError::User { error }) => Err(error),
            Err(ParseError::UnrecognizedToken { token: (index, ..), .. }) => Err(tree.unexpected(index)),
            Err(_) => unreachable!("a clause's tokens end with its only full stop"),
        }
    }
}

fn check_length(text: &str) -> Fallible<()> {
    match text.len() {
        ..=LONGEST_TEXT => Ok(()),
        _ => Err(SyntaxError::new("the text is longer than 1 GiB", Span::default(), "it starts here")),
    }
}

/// Reads exactly one term, whose full stop may be left out.
pub(crate) fn parse_goal(text: &str, syntax: &Syntax) -> Result<Parsed, SyntaxError> {
    let mut reader = Reader::resume(text, 0);
    reader.scan(syntax).map_err(|error| *error)?;
    if reader.tokens.list.is_empty() {
        return Err(*SyntaxError::new("expected a term", Span::default(), "there is none").incomplete_if(true));
    }
    let parsed = reader.parse(syntax, Whole::Goal).map_err(|error| *error)?;
    reader.scan(syntax).map_err(|error| *error)?;
    match reader.tokens.list.first() {
        None => Ok(parsed),
        Some(extra) => Err(*SyntaxError::new("text after the full stop", extra.span, "expected nothing more")
            .with_hint("only one term is read here; join goals with a comma")),
    }
}

/// Reads a number as `number_codes/2` does: layout and a minus sign may come before it, and nothing after it.
pub(crate) fn parse_number(text: &str) -> Result<Term, SyntaxError> {
    thread_local!(static SYNTAX: Syntax = Syntax::new(Dialect::Prolog));
    SYNTAX.with(|syntax| number(text, syntax)).map_err(|error| *error)
}

fn number(text: &str, syntax: &Syntax) -> Fallible<Term> {
    check_length(text)?;
    let mut tokens = Tokens::default();
    let mut lexer = Lexer::new(text, 0, syntax, &mut tokens);
    lexer.skip_layout();
    let negative = lexer.eat('-');
    // In `-/**/1` the comment's opening is part of a name.
    if lexer.peek() != Some('/') {
        lexer.skip_layout();
    }
    let number = lexer.peek().filter(char::is_ascii_digit).map(|_| lexer.number());
    lexer.finish()?;
    let Some(number) = number.filter(|_| lexer.offset == text.len()) else {
        return Err(SyntaxError::new("illegal number", Span::new(lexer.offset, text.len()), "not part of a number"));
    };
    let mut builder = Builder::default();
    let root = number.build(&mut builder, negative);
    Ok(builder.finish(root))
}
