//! Cuts one clause into tokens. Numbers and quoted text are in [`super::literals`].
//!
//! The lexer follows whether an operand or an operator comes next. That tells the entrance in `p(<S>)` from the
//! comparison in `A<B>>1`, and the compound in `X = -(1)` from the subtraction in `X-(1)`. After an error it goes on
//! to the full stop, so that the next clause is read from its start.

use super::error::Fallible;
use super::explain::stray_character;
use super::token::{Braces, Kind, Leaf, Token, Tokens};
use super::{Dialect, Span, Syntax, SyntaxError};
use crate::term::chars::{continues_word, is_layout, is_symbol, starts_variable, starts_word};
use crate::term::{EndKind, NIL, OpDefs};

#[derive(Clone, Copy, PartialEq)]
enum Expect {
    Operand,
    /// An operand, unless the prefix operator before turns out to be an atom.
    OperandOfPrefix,
    Operator,
}

pub(super) struct Lexer<'a> {
    pub source: &'a str,
    pub offset: usize,
    pub syntax: &'a Syntax,
    pub tokens: &'a mut Tokens,
    /// A byte below this is a whole character, and is not converted.
    plain_below: u8,
    expect: Expect,
    /// For each object that is open: how many other brackets are open in it.
    pub objects: Vec<u32>,
    error: Option<Box<SyntaxError>>,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a str, offset: usize, syntax: &'a Syntax, tokens: &'a mut Tokens) -> Self {
        tokens.clear();
        let plain_below = if syntax.char_conversions.is_empty() { 0x80 } else { 0 };
        Lexer { source, offset, syntax, tokens, plain_below, expect: Expect::Operand, objects: Vec::new(), error: None }
    }

    /// Reads tokens up to a full stop or the end of the text. They end with [`Kind::Stop`], unless there are none.
    pub fn clause(&mut self) -> Fallible<()> {
        loop {
            self.skip_layout();
            let Some(first) = self.peek() else {
                if let Some(last) = self.tokens.list.last() {
                    let span = Span { start: last.span.end, end: last.span.end };
                    self.push_token(Kind::Stop, span, Span::default(), OpDefs::default());
                }
                return self.finish().map_err(|error| error.incomplete_if(true));
            };
            let count = self.tokens.list.len();
            self.token(first);
            if !self.objects.is_empty() && self.tokens.list.len() > count {
                self.follow_object();
            }
            if self.tokens.list.last().is_some_and(|token| token.kind == Kind::Stop) {
                return self.finish();
            }
        }
    }

    /// The first error, if there was one.
    pub fn finish(&mut self) -> Fallible<()> {
        self.error.take().map_or(Ok(()), Err)
    }

    pub fn report(&mut self, error: Box<SyntaxError>) {
        self.error.get_or_insert(error);
    }

    /// The character at `offset` as it is written.
    #[inline]
    pub fn raw_at(&self, offset: usize) -> Option<char> {
        match *self.source.as_bytes().get(offset)? {
            byte if byte.is_ascii() => Some(char::from(byte)),
            _ => self.source[offset..].chars().next(),
        }
    }

    /// The character at `offset` after conversion, and the offset of the next.
    #[inline(always)]
    pub fn at(&self, offset: usize) -> Option<(char, usize)> {
        match *self.source.as_bytes().get(offset)? {
            byte if byte < self.plain_below => Some((char::from(byte), offset + 1)),
            _ => self.decode_at(offset),
        }
    }

    #[inline(never)]
    fn decode_at(&self, offset: usize) -> Option<(char, usize)> {
        let raw = self.raw_at(offset)?;
        Some((self.syntax.char_conversions.get(&raw).copied().unwrap_or(raw), offset + raw.len_utf8()))
    }

    #[inline]
    pub fn peek(&self) -> Option<char> {
        self.at(self.offset).map(|(c, _)| c)
    }

    /// The offset after the character at `offset`, if it passes the test.
    #[inline]
    pub fn after(&self, offset: usize, test: impl Fn(char) -> bool) -> Option<usize> {
        self.at(offset).filter(|&(c, _)| test(c)).map(|(_, next)| next)
    }

    /// The offset after all the characters from `offset` that pass the test.
    #[inline]
    pub fn after_all(&self, mut offset: usize, test: impl Fn(char) -> bool) -> usize {
        while let Some((c, next)) = self.at(offset)
            && test(c)
        {
            offset = next;
        }
        offset
    }

    #[inline]
    pub fn bump(&mut self) {
        self.offset = self.at(self.offset).map_or(self.offset, |(_, next)| next);
    }

    #[inline]
    pub fn eat(&mut self, wanted: char) -> bool {
        self.after(self.offset, |c| c == wanted).map(|next| self.offset = next).is_some()
    }

    #[inline]
    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.offset)
    }

    /// Moves on to `end`, and adds what it passes to the tokens' text.
    #[inline]
    pub fn take_to(&mut self, end: usize) {
        let passed = &self.source[self.offset..end];
        let conversions = &self.syntax.char_conversions;
        if conversions.is_empty() {
            self.tokens.text.push_str(passed);
        } else {
            self.tokens.text.extend(passed.chars().map(|c| conversions.get(&c).copied().unwrap_or(c)));
        }
        self.offset = end;
    }

    #[inline]
    pub fn skip_layout(&mut self) {
        while let Some((c, next)) = self.at(self.offset) {
            match c {
                _ if is_layout(c) => self.offset = next,
                '%' => self.offset = self.source[next..].find('\n').map_or(self.source.len(), |at| next + at),
                '/' if let Some(inside) = self.after(next, |c| c == '*') => self.block_comment(inside),
                _ => break,
            }
        }
    }

    fn block_comment(&mut self, inside: usize) {
        if let Some(length) = self.source[inside..].find("*/") {
            self.offset = inside + length + 2;
        } else {
            let span = Span::new(self.offset, inside);
            self.report(SyntaxError::new("unclosed comment", span, "it starts here").with_hint("close it with `*/`"));
            self.offset = self.source.len();
        }
    }

    #[inline]
    fn push_token(&mut self, kind: Kind, span: Span, text: Span, ops: OpDefs) {
        self.tokens.list.push(Token { kind, span, text, ops });
    }

    /// Adds a token that starts at `start` in the source, and at `text` in the tokens' text.
    #[inline]
    pub fn push(&mut self, kind: Kind, start: usize, text: usize) {
        self.expect = match kind {
            Kind::Number(_) | Kind::Leaf(_) | Kind::Close | Kind::CloseList | Kind::CloseCurly => Expect::Operator,
            _ => Expect::Operand,
        };
        let ops = match kind {
            Kind::Bar => self.syntax.ops.get("|"),
            _ => OpDefs::default(),
        };
        self.push_token(kind, self.span_from(start), Span::new(text, self.tokens.text.len()), ops);
    }

    fn token(&mut self, first: char) {
        let (start, text) = (self.offset, self.tokens.text.len());
        match first {
            '(' => self.punctuation(Kind::Open),
            ')' => self.punctuation(Kind::Close),
            '[' => self.open(Kind::OpenList, ']', NIL),
            ']' => self.punctuation(Kind::CloseList),
            '{' => self.open(Kind::OpenCurly, '}', "{}"),
            '}' => self.punctuation(Kind::CloseCurly),
            ',' => self.punctuation(Kind::Comma),
            '|' => self.punctuation(Kind::Bar),
            '!' | ';' => {
                self.bump();
                self.tokens.text.push(first);
                self.name(start, text);
            }
            '0'..='9' => {
                let number = self.number();
                self.tokens.numbers.push(number);
                self.push(Kind::Number(self.tokens.numbers.len() as u32 - 1), start, text);
            }
            '\'' | '"' | '`' => match (self.quoted_and_joined(first), first) {
                (false, _) => self.abandon_line(start),
                (true, '"') => self.push(Kind::Leaf(Leaf::DoubleQuoted), start, text),
                (true, '`') => self.push(Kind::Leaf(Leaf::BackQuoted), start, text),
                (true, _) => self.name(start, text),
            },
            _ if starts_word(first) => {
                self.take_to(self.after_all(start, continues_word));
                if !self.open_object(Braces::Term, start, text) {
                    self.name(start, text);
                }
            }
            _ if starts_variable(first) => {
                self.take_to(self.after_all(start, continues_word));
                if !self.open_object(Braces::Pattern, start, text) {
                    self.push(Kind::Leaf(Leaf::Variable), start, text);
                }
            }
            _ if is_symbol(first) => self.symbols(first),
            _ => {
                self.bump();
                if self.error.is_none() {
                    self.report(stray_character(first, self.span_from(start)));
                }
            }
        }
    }

    #[inline]
    fn punctuation(&mut self, kind: Kind) {
        let start = self.offset;
        self.bump();
        self.push(kind, start, self.tokens.text.len());
    }

    /// An opening bracket, or the atom that it makes with its closing one.
    fn open(&mut self, kind: Kind, close: char, atom: &str) {
        let (start, text) = (self.offset, self.tokens.text.len());
        self.bump();
        let span = self.span_from(start);
        self.skip_layout();
        if self.eat(close) {
            self.tokens.text.push_str(atom);
            self.name(start, text);
        } else {
            self.expect = Expect::Operand;
            self.push_token(kind, span, Span::default(), OpDefs::default());
        }
    }

    /// After an unclosed quote, which may have swallowed the full stop: the clause ends with the line, unless the
    /// layout shows that it goes on.
    pub fn abandon_line(&mut self, quote: usize) {
        let (line, rest) = (&self.source[quote..self.offset], &self.source[self.offset..]);
        let goes_on = !line.trim_end().ends_with('.') && rest.trim_start_matches(['\r', '\n']).starts_with([' ', '\t']);
        if !goes_on && !rest.is_empty() {
            self.push(Kind::Stop, self.offset, self.tokens.text.len());
        }
    }

    fn name(&mut self, start: usize, text: usize) {
        let text = Span::new(text, self.tokens.text.len());
        let name = &self.tokens.text[text.range()];
        // Only the bare comma is an operator.
        let ops = if name == "," { OpDefs::default() } else { self.syntax.ops.get(name) };
        let transfer = self.syntax.dialect.has_streams() && matches!(name, "!" | "?") && ops.postfix.is_none();
        let infix = self.expect == Expect::Operator && (ops.infix.is_some() || transfer);
        let functor = !infix && self.eat('(');
        self.expect = match self.expect {
            _ if infix || functor => Expect::Operand,
            Expect::Operand | Expect::OperandOfPrefix if ops.prefix.is_some() => Expect::OperandOfPrefix,
            Expect::OperandOfPrefix if ops.infix.is_some() => Expect::Operand,
            _ => Expect::Operator,
        };
        self.push_token(if functor { Kind::Functor } else { Kind::Name }, self.span_from(start), text, ops);
    }

    /// Whatever starts with a symbol character: a full stop, an end, a `$name` or a symbolic atom.
    fn symbols(&mut self, first: char) {
        let (start, text) = (self.offset, self.tokens.text.len());
        let (mut last, mut end) = (start, start);
        while let Some(next) = self.after(end, is_symbol) {
            (last, end) = (end, next);
        }
        // A read-only mark stands alone, as in `N?-1` and `X = Y?.`
        if first == '?' && self.expect == Expect::Operator && self.syntax.dialect == Dialect::ConcurrentProlog {
            (last, end) = (start, start + 1);
        }
        let alone = last == start;
        if alone && first == '.' && self.at(end).is_none_or(|(c, _)| is_layout(c) || c == '%') {
            return self.punctuation(Kind::Stop);
        }
        let streams = self.syntax.dialect.has_streams();
        let end_follows = if streams { self.end_at(last) } else { None };
        let name_follows = streams && self.after(last, |c| c == '$').and(self.after(end, starts_word)).is_some();
        match end_follows {
            Some((kind, close)) if alone && self.expect != Expect::Operator => {
                self.bump();
                self.take_to(close);
                self.bump();
                return self.push(Kind::Leaf(Leaf::End(kind)), start, text);
            }
            _ if alone && name_follows => {
                self.take_to(self.after_all(end, continues_word));
                if &self.tokens.text[text..] == "$eos" {
                    return self.push(Kind::Leaf(Leaf::Eos), start, text);
                }
            }
            _ => {
                self.take_to(end);
                let splits = !alone && (end_follows.is_some() || name_follows);
                if splits && !self.syntax.ops.is_op(&self.tokens.text[text..]) {
                    self.tokens.text.pop();
                    self.offset = last;
                }
            }
        }
        self.name(start, text);
    }

    /// If an end is spelled at `offset`: its kind, and the offset of its closing bracket.
    fn end_at(&self, offset: usize) -> Option<(EndKind, usize)> {
        let (kind, closer, name) = match self.at(offset)? {
            ('<', name) => (EndKind::Entrance, '>', name),
            ('>', name) => (EndKind::Exit, '<', name),
            _ => return None,
        };
        let close = self.after_all(self.after(name, starts_variable)?, continues_word);
        self.after(close, |c| c == closer).map(|_| (kind, close))
    }
}
