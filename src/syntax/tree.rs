//! Builds a clause's term, with a span for each node, as the grammar recognises its parts.

use rustc_hash::FxHashMap;

use super::error::Fallible;
use super::precedence::Pending;
use super::token::{Kind, Leaf, Tokens};
use super::{Dialect, DoubleQuotes, Parsed, Span, Syntax, SyntaxError, Whole, characters, patterns};
use crate::term::{Builder, NIL, NodeId};

/// A finished term in a run.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub node: NodeId,
    /// Its span, with any parentheses around it.
    pub span: Span,
}

#[derive(Clone, Copy)]
pub(super) enum Item {
    Operand(Operand),
    /// A name, a number, a comma or a bar: what it means depends on its neighbours.
    Token(usize),
}

impl Item {
    #[inline]
    pub fn resolved(self) -> Operand {
        match self {
            Item::Operand(operand) => operand,
            Item::Token(_) => unreachable!("the grammar resolves a run before it uses it"),
        }
    }
}

/// Working memory, reused from clause to clause.
#[derive(Default)]
pub(super) struct Stacks {
    /// The runs of all open brackets, outermost first.
    pub items: Vec<Item>,
    pub pending: Vec<Pending>,
    arguments: Vec<NodeId>,
}

/// Numbers names in the order of their first use.
#[derive(Default)]
struct Names<'a> {
    numbers: FxHashMap<&'a str, u32>,
    names: Vec<Option<String>>,
}

impl<'a> Names<'a> {
    fn number(&mut self, name: &'a str) -> u32 {
        let fresh = self.names.len() as u32;
        let named = name != "_";
        let number = if named { *self.numbers.entry(name).or_insert(fresh) } else { fresh };
        if number == fresh {
            self.names.push(named.then(|| name.to_owned()));
        }
        number
    }
}

pub(crate) struct Tree<'a> {
    pub(super) source: &'a str,
    pub(super) syntax: &'a Syntax,
    pub(super) tokens: &'a Tokens,
    pub(super) stacks: &'a mut Stacks,
    pub(super) builder: Builder,
    pub(super) spans: Vec<Span>,
    variables: Names<'a>,
    streams: Names<'a>,
    /// The nodes that stand for object patterns.
    pub(super) patterns: Vec<NodeId>,
    /// Whether a string of one character has been read.
    has_character: bool,
}

impl<'a> Tree<'a> {
    pub(super) fn new(source: &'a str, syntax: &'a Syntax, tokens: &'a Tokens, stacks: &'a mut Stacks) -> Self {
        stacks.items.clear();
        // Nearly every node has a token of its own.
        let nodes = tokens.list.len();
        Tree {
            source,
            syntax,
            tokens,
            stacks,
            builder: Builder::with_capacity(nodes, tokens.text.len()),
            spans: Vec::with_capacity(nodes),
            variables: Names::default(),
            streams: Names::default(),
            patterns: Vec::new(),
            has_character: false,
        }
    }

    /// Builds a [flat fact](Tokens::is_flat_fact), which needs neither the grammar nor the precedence pass.
    pub(super) fn flat_fact(mut self, whole: Whole) -> Fallible<Parsed> {
        let close = self.tokens.list.len() - 2;
        for token in (1..close).step_by(2) {
            if let Kind::Leaf(_) = self.tokens.list[token].kind {
                self.leaf(token);
            } else {
                let atomic = self.atomic(token);
                self.push(atomic);
            }
        }
        self.compound(0, 0, close);
        self.finish(whole)
    }

    pub(super) fn finish(mut self, whole: Whole) -> Fallible<Parsed> {
        let root = self.pop().node;
        let mut parsed = Parsed {
            term: self.builder.finish(root),
            spans: self.spans,
            variables: self.variables.names,
            streams: self.streams.names,
        };
        // KL1 writes a code as `#"a"`, and its own compiler reads that.
        if self.has_character && self.syntax.is_code && self.syntax.dialect != Dialect::Kl1 {
            parsed = characters::fold(parsed, whole);
        }
        match self.patterns.last() {
            None => Ok(parsed),
            Some(_) if self.syntax.is_code => patterns::expand(parsed, &self.patterns, whole),
            Some(&pattern) => Err(SyntaxError::new("data cannot hold a pattern", parsed.span(pattern), "this is one")
                .with_hint("an object is written `json{key: Value}`")),
        }
    }

    #[inline]
    pub(super) fn span(&self, token: usize) -> Span {
        self.tokens.list[token].span
    }

    /// Makes one or more nodes, which all get `span`.
    #[inline]
    pub(super) fn make(&mut self, span: Span, build: impl FnOnce(&mut Builder) -> NodeId) -> Operand {
        let node = build(&mut self.builder);
        while self.spans.len() <= node.index() {
            self.spans.push(span);
        }
        Operand { node, span }
    }

    #[inline]
    pub(super) fn push(&mut self, operand: Operand) -> usize {
        self.stacks.items.push(Item::Operand(operand));
        self.stacks.items.len() - 1
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Operand {
        self.stacks.items.pop().expect("a run is never empty").resolved()
    }

    #[inline]
    pub(super) fn token(&mut self, token: usize) -> usize {
        self.stacks.items.push(Item::Token(token));
        self.stacks.items.len() - 1
    }

    pub(super) fn leaf(&mut self, token: usize) -> usize {
        let (span, text) = (self.span(token), self.tokens.text_of(token));
        let Kind::Leaf(leaf) = self.tokens.list[token].kind else { unreachable!("the grammar matched a leaf") };
        let operand = match leaf {
            Leaf::Variable => self.variable(span, text),
            Leaf::End(kind) => {
                let number = self.streams.number(text);
                self.make(span, |builder| builder.end(kind, number))
            }
            Leaf::Eos => self.make(span, Builder::eos),
            Leaf::DoubleQuoted => self.text(span, text, self.syntax.double_quotes),
            Leaf::BackQuoted => self.text(span, text, DoubleQuotes::Codes),
        };
        self.push(operand)
    }

    pub(super) fn variable(&mut self, span: Span, name: &'a str) -> Operand {
        let number = self.variables.number(name);
        self.make(span, |builder| builder.var(number))
    }

    fn text(&mut self, span: Span, text: &str, meaning: DoubleQuotes) -> Operand {
        self.has_character |= meaning == DoubleQuotes::String && text.parse::<char>().is_ok();
        self.make(span, |builder| match meaning {
            DoubleQuotes::String => builder.string(text),
            DoubleQuotes::Atom => builder.atom(text),
            DoubleQuotes::Codes | DoubleQuotes::Chars => text.chars().rfold(builder.atom(NIL), |tail, c| {
                let head = match meaning {
                    DoubleQuotes::Codes => builder.int(i64::from(u32::from(c))),
                    _ => builder.atom(c.encode_utf8(&mut [0; 4])),
                };
                builder.cons(head, tail)
            }),
        })
    }

    pub(super) fn compound(&mut self, open: usize, first: usize, close: usize) -> usize {
        let mut arguments = std::mem::take(&mut self.stacks.arguments);
        arguments.clear();
        arguments.extend(self.stacks.items[first..].iter().map(|item| item.resolved().node));
        self.stacks.items.truncate(first);
        let name = self.tokens.text_of(open);
        let compound = self.make(self.span(open).to(self.span(close)), |builder| builder.compound(name, &arguments));
        self.stacks.arguments = arguments;
        self.push(compound)
    }

    pub(super) fn parenthesised(&mut self, open: usize, close: usize) -> usize {
        let node = self.pop().node;
        self.push(Operand { node, span: self.span(open).to(self.span(close)) })
    }

    pub(super) fn curly(&mut self, open: usize, close: usize) -> usize {
        let Operand { node: mut last, span } = self.pop();
        // In KL1 it is a vector, with an argument for each term between commas that are not in parentheses.
        let mut elements = Vec::new();
        while self.syntax.dialect == Dialect::Kl1
            && self.spans[last.index()].end == span.end
            && let Some([element, rest]) = self.builder.get(last).unpack(",")
        {
            elements.push(element.id());
            last = rest.id();
        }
        elements.push(last);
        let curly = self.make(self.span(open).to(self.span(close)), |builder| builder.compound("{}", &elements));
        self.push(curly)
    }

    pub(super) fn list(&mut self, open: usize, first: usize, close: usize) -> usize {
        let nil = self.make(self.span(close), |builder| builder.atom(NIL));
        self.push(nil);
        self.list_with_tail(open, first, close)
    }

    pub(super) fn list_with_tail(&mut self, open: usize, first: usize, close: usize) -> usize {
        let mut list = self.pop();
        while self.stacks.items.len() > first {
            let head = self.pop();
            let start = if self.stacks.items.len() == first { self.span(open) } else { head.span };
            list = self.make(start.to(self.span(close)), |builder| builder.cons(head.node, list.node));
        }
        self.push(list)
    }
}
