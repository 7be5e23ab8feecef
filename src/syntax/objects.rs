//! Reading `json{key: Value}`, which is a term, and `E{key: Pattern}`, which [`super::patterns`] makes into goals.
//!
//! Between these braces the lexer takes a key and its colon as one token, so that `n:-1` holds no `:-`.

use super::lexer::Lexer;
use super::token::{Braces, Kind};
use super::tree::Tree;
use super::{Dialect, SyntaxError};
use crate::term::NodeId;
use crate::term::chars::{continues_word, starts_variable, starts_word};

/// The name of the compound that stands for an object.
pub(super) const OBJECT: &str = "json";

impl Lexer<'_> {
    /// After a word or a variable that starts at `start` in the source, and at `text` in the tokens' text: takes the
    /// `{` that makes it the start of an object, if there is one.
    #[inline]
    pub(super) fn open_object(&mut self, braces: Braces, start: usize, text: usize) -> bool {
        let opens = self.peek() == Some('{')
            && self.syntax.dialect == Dialect::Spl
            && (braces == Braces::Pattern || &self.tokens.text[text..] == OBJECT && !self.syntax.ops.is_op(OBJECT));
        if opens {
            self.bump();
            self.push(Kind::OpenObject(braces), start, text);
            self.objects.push(0);
        }
        opens
    }

    /// After each token inside an object: follows the brackets, and reads a key where one is due.
    pub(super) fn follow_object(&mut self) {
        let (Some(depth), Some(token)) = (self.objects.last_mut(), self.tokens.list.last()) else { return };
        match (token.kind, *depth) {
            (Kind::OpenObject(_) | Kind::Comma, 0) => self.key(),
            (Kind::Open | Kind::Functor | Kind::OpenList | Kind::OpenCurly, _) => *depth += 1,
            (Kind::Close | Kind::CloseList | Kind::CloseCurly, 0) => drop(self.objects.pop()),
            (Kind::Close | Kind::CloseList | Kind::CloseCurly, _) => *depth -= 1,
            _ => {}
        }
    }

    fn key(&mut self) {
        self.skip_layout();
        let (start, text) = (self.offset, self.tokens.text.len());
        match self.peek() {
            Some(quote @ ('"' | '\'')) if !self.quoted_and_joined(quote) => return self.abandon_line(start),
            Some('"' | '\'') => {}
            Some(first) if starts_word(first) => self.take_to(self.after_all(start, continues_word)),
            Some(first) if starts_variable(first) || first.is_ascii_digit() => {
                let span = super::Span::new(start, self.after_all(start, continues_word));
                let hint = "put it in double quotes; for a key that is computed, use `json_get/3` or `json_put/4`";
                let error = SyntaxError::new("a key is a name or a quoted text", span, "this is neither");
                return self.report(error.with_hint(hint));
            }
            // The grammar says what is wrong with anything else.
            _ => return,
        }
        self.push(Kind::Key, start, text);
        let span = self.span_from(start);
        self.skip_layout();
        if !self.eat(':') && self.peek().is_some() {
            let hint = "write `key: Value`, with double quotes around a key that is not a plain name";
            self.report(SyntaxError::new("expected `:` after a key", span, "this key has none").with_hint(hint));
        }
    }
}

impl Tree<'_> {
    /// Puts a key, as a string, under the value that is on top of the stack.
    pub(super) fn member(&mut self, key: usize) -> usize {
        let (value, text) = (self.pop(), self.tokens.text_of(key));
        let key = self.make(self.span(key), |builder| builder.string(text));
        let first = self.push(key);
        self.push(value);
        first
    }

    /// The object or pattern whose keys and values are on the stack from `first`, if it has any.
    pub(super) fn object(&mut self, open: usize, first: Option<usize>, close: usize) -> usize {
        let first = first.unwrap_or(self.stacks.items.len());
        let parts: Vec<_> = self.stacks.items.drain(first..).map(|item| item.resolved()).collect();
        let span = self.span(open).to(self.span(close));
        if self.tokens.list[open].kind == Kind::OpenObject(Braces::Pattern) {
            let name = super::Span { end: self.span(open).end - 1, ..self.span(open) };
            let whole = self.variable(name, self.tokens.text_of(open));
            let args: Vec<NodeId> = std::iter::once(whole).chain(parts).map(|part| part.node).collect();
            let pattern = self.make(span, |builder| builder.compound("{}", &args));
            self.patterns.push(pattern.node);
            return self.push(pattern);
        }
        let members = parts.as_chunks().0.iter().map(|[key, value]| {
            self.make(key.span.to(value.span), |builder| builder.compound("-", &[key.node, value.node])).node
        });
        let members: Vec<NodeId> = members.collect();
        let object = self.make(span, |builder| {
            let members = builder.list(&members);
            builder.compound(OBJECT, &[members])
        });
        self.push(object)
    }
}
