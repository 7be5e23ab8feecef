//! The wording of syntax errors, and the guesses at what their author meant.

use super::precedence::Use;
use super::token::{Kind, Leaf};
use super::tree::Tree;
use super::{Span, SyntaxError};
use crate::term::chars::{is_unprintable, starts_variable};

const SIDE_HINT: &str = "a side of `/` that is an operator expression needs parentheses, as in `(<S> ! 1) / (>S< ? X)`";

/// A character that starts no token.
pub(super) fn stray_character(c: char, span: Span) -> Box<SyntaxError> {
    let replace = |name: &str, plain: &str| (name.to_owned(), format!("replace it with {plain}"));
    let (name, hint) = match c {
        '\u{3000}' => replace("full-width space", "an ordinary space"),
        '\u{a0}' | '\u{202f}' => replace("no-break space", "an ordinary space"),
        _ if c.is_whitespace() => replace("Unicode space", "an ordinary space"),
        '‘' | '’' | '‚' | '‛' | '′' | '´' => replace("typographic quote", "a straight quote, '"),
        '“' | '”' | '„' | '‟' | '″' | '«' | '»' => replace("typographic quote", "a straight quote, \""),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => replace("typographic dash", "`-`"),
        '。' => replace("ideographic full stop", "`.`"),
        '、' => replace("ideographic comma", "`,`"),
        '\u{ff01}'..='\u{ff5e}' => {
            let plain = char::from((u32::from(c) - 0xfee0) as u8);
            replace("full-width character", &format!("`{plain}`"))
        }
        '\u{feff}' => ("byte-order mark".to_owned(), "delete it".to_owned()),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' => ("invisible character".to_owned(), "delete it".to_owned()),
        _ if is_unprintable(c) => ("control character".to_owned(), "delete it".to_owned()),
        _ => (format!("character `{c}`"), "put an atom that contains it in single quotes".to_owned()),
    };
    SyntaxError::new(format!("unexpected {name}"), span, format!("this is U+{:04X}", u32::from(c))).with_hint(hint)
}

/// The bracket that closes what this token opens.
fn closer(kind: Kind) -> Option<(Kind, char)> {
    match kind {
        Kind::Open | Kind::Functor => Some((Kind::Close, ')')),
        Kind::OpenList => Some((Kind::CloseList, ']')),
        Kind::OpenCurly | Kind::OpenObject(_) => Some((Kind::CloseCurly, '}')),
        _ => None,
    }
}

fn is_closer(kind: Kind) -> bool {
    matches!(kind, Kind::Close | Kind::CloseList | Kind::CloseCurly)
}

impl Tree<'_> {
    fn kind(&self, token: usize) -> Kind {
        self.tokens.list[token].kind
    }

    /// The source of a span, if it is short enough to quote in a message.
    fn short(&self, span: Span) -> Option<&str> {
        Some(&self.source[span.range()]).filter(|text| text.len() <= 40 && !text.contains('\n'))
    }

    fn quote(&self, token: usize) -> String {
        self.short(self.span(token)).map_or("this operator".to_owned(), |text| format!("`{text}`"))
    }

    fn ends_text(&self, token: usize) -> bool {
        self.span(token).range().is_empty()
    }

    /// The innermost bracket that is open at `token`.
    fn enclosing(&self, token: usize) -> Option<usize> {
        let mut closed = 0_usize;
        (0..token).rev().find(|&before| {
            let opens = closer(self.kind(before)).is_some();
            let found = opens && closed == 0;
            closed = closed.saturating_sub(usize::from(opens)) + usize::from(is_closer(self.kind(before)));
            found
        })
    }

    /// A token that the grammar has no place for.
    pub(super) fn unexpected(&self, token: usize) -> Box<SyntaxError> {
        let (kind, span) = (self.kind(token), self.span(token));
        let open = self.enclosing(token).and_then(|open| Some((open, closer(self.kind(open))?)));
        match open {
            None if is_closer(kind) => {
                SyntaxError::new(format!("unmatched {}", self.quote(token)), span, "no bracket is open here")
            }
            Some((open, (_, wanted))) if kind == Kind::Stop => {
                SyntaxError::new("unclosed bracket", self.span(open), "this is never closed")
                    .with_context(span, "the clause ends here")
                    .with_hint(format!("add the missing `{wanted}`"))
                    .incomplete_if(self.ends_text(token))
            }
            Some((open, (close, wanted))) if is_closer(kind) && kind != close => {
                SyntaxError::new("mismatched bracket", span, format!("expected `{wanted}`"))
                    .with_context(self.span(open), "to close this")
            }
            Some((open, _)) if kind == Kind::Close && open + 1 == token && self.kind(open) == Kind::Functor => {
                SyntaxError::new("empty argument list", self.span(open).to(span), "needs an argument")
                    .with_hint("a name with no arguments is written without parentheses")
            }
            Some((open, _))
                if matches!(self.kind(open), Kind::OpenObject(_))
                    && (open + 1 == token || self.kind(token - 1) == Kind::Comma) =>
            {
                let hint = match kind {
                    Kind::CloseCurly => "remove the comma before it",
                    _ => "an object has members such as `name: X` and `\"any text\": X`, with commas between them",
                };
                SyntaxError::new("expected a key", span, "a key should come before this").with_hint(hint)
            }
            _ if is_closer(kind) || token == 0 => self.missing_operand(token),
            _ if closer(self.kind(token - 1)).is_some()
                || matches!(self.kind(token - 1), Kind::Comma | Kind::Bar | Kind::Key) =>
            {
                self.missing_operand(token)
            }
            Some((open, _)) if self.kind(open) == Kind::OpenList => {
                SyntaxError::new("a list goes on after its tail", span, "expected `]`")
                    .with_hint("one term follows the `|`, as in `[A, B | Rest]`")
            }
            _ => SyntaxError::new(format!("unexpected {}", self.quote(token)), span, "expected `,` or `)`")
                .with_hint("an argument that contains `|` needs parentheses of its own; the atom is written '|'"),
        }
    }

    /// A term should have come before `token`.
    pub(super) fn missing_operand(&self, token: usize) -> Box<SyntaxError> {
        let label = if self.ends_text(token) { "the text ends here" } else { "a term should come before this" };
        let error = SyntaxError::new("expected a term", self.span(token), label).incomplete_if(self.ends_text(token));
        let Some(before) = token.checked_sub(1) else { return error };
        match self.kind(before) {
            _ if let Some(hint) = self.misread_end(before) => error.with_hint(hint),
            Kind::Comma => error.with_hint("remove the comma before it, or add what is missing"),
            Kind::Name => error.with_hint(format!("{} needs an operand on its right", self.quote(before))),
            _ => error,
        }
    }

    /// A hint, if `token` is part of something that is spelled like an end but was not read as one.
    fn misread_end(&self, token: usize) -> Option<&'static str> {
        let spelled = |name: usize| {
            let (span, Some(open)) = (self.tokens.list.get(name)?.span, name.checked_sub(1)) else { return None };
            let (left, right) = (self.tokens.text_of(open), self.tokens.list.get(name + 1).map(|_| name + 1)?);
            let brackets = (left.chars().next_back()?, self.tokens.text_of(right).chars().next()?);
            let tight = self.span(open).end == span.start && span.end == self.span(right).start;
            (self.kind(name) == Kind::Leaf(Leaf::Variable) && matches!(brackets, ('<', '>') | ('>', '<')))
                .then_some((tight, left.len() > 1))
        };
        Some(match (token.saturating_sub(2)..=token + 1).find_map(spelled)? {
            _ if !self.syntax.dialect.has_streams() => {
                "ends such as `<S>` belong in `.spl` files; this is read as Prolog"
            }
            (false, _) => "an end has no space inside its brackets: `<S>` or `>S<`",
            (true, true) => "put a space between the operator and the end",
            (true, false) => "a comma may be missing before the end",
        })
    }

    /// Whether a `{` after this token is likely meant to open an object.
    fn may_tag(&self, token: usize) -> bool {
        let touches = self.span(token).end == self.span(token + 1).start;
        match self.kind(token) {
            Kind::Name => touches || self.tokens.text_of(token) == super::objects::OBJECT,
            kind => kind == Kind::Leaf(Leaf::Variable),
        }
    }

    /// Two terms stand side by side.
    pub(super) fn missing_operator(&self, before: Span, found: Span) -> Box<SyntaxError> {
        let token = self.tokens.list.partition_point(|token| token.span.start < found.start);
        let error = SyntaxError::new("expected an operator or a comma", found, "unexpected here");
        let (previous, streams) = (token - 1, self.syntax.dialect.has_streams());
        let (name, previous_name) = (self.tokens.text_of(token), self.tokens.text_of(previous));
        let gap = &self.source[before.end as usize..found.start as usize];
        let inside = self.enclosing(token);
        let after_name = self.kind(previous) == Kind::Name;
        let hint = match self.kind(token) {
            _ if gap.ends_with('\n') && inside.is_none() => {
                return error
                    .with_context(self.span(previous), "the clause may end after this")
                    .with_hint("a full stop may be missing at the end of the clause before");
            }
            _ if gap.contains('\n') => {
                return error
                    .with_context(self.span(previous), "nothing joins it to this")
                    .with_hint("a comma may be missing at the end of the line before");
            }
            _ if let Some(hint) = self.misread_end(token) => hint.to_owned(),
            Kind::OpenCurly | Kind::Name if self.source[found.range()].starts_with('{') && self.may_tag(previous) => {
                match (streams, gap.is_empty()) {
                    (false, _) => "objects and patterns with braces belong in `.spl` files",
                    (true, false) => "remove the space before the `{`",
                    (true, true) => "an object is built by `json{key: Value}`, and matched by `_{key: Value}`",
                }
                .to_owned()
            }
            Kind::Open if after_name && !gap.is_empty() => "remove the space between the name and its `(`".to_owned(),
            Kind::Open if gap.is_empty() && self.kind(previous) == Kind::Leaf(Leaf::Variable) => {
                "a variable cannot take arguments: use `call/N`, or start the name with a lower-case letter".to_owned()
            }
            Kind::Name
                if name == "." && streams && gap.is_empty() && self.kind(previous) == Kind::Leaf(Leaf::Variable) =>
            {
                "take a field with a pattern, as in `Record = _{key: Value}`; a full stop needs a space after it"
                    .to_owned()
            }
            Kind::Name | Kind::Functor if name == "." => "a full stop needs a space or a new line after it".to_owned(),
            Kind::Name if name == "!" && self.tokens.text_of(token + 1) == "=" => {
                "\"not equal\" is `\\=` for terms and `=\\=` for numbers".to_owned()
            }
            Kind::Name if streams && name == "?" => "`?` extracts from an exit, as in `>S< ? X`".to_owned(),
            Kind::Name if streams && name == "!" => {
                "`!` inserts after an entrance, as in `<S> ! X`; as a cut it needs a comma before it".to_owned()
            }
            Kind::Name if name == "<=" => "\"less than or equal\" is written `=<`".to_owned(),
            Kind::Name if name == "=>" => {
                "\"greater than or equal\" is written `>=`; rules with `=>` are not supported".to_owned()
            }
            Kind::Name if matches!(name, "#=" | "#\\=" | "#<" | "#>" | "#=<" | "#>=" | "ins") => {
                format!("`{name}` belongs to constraints, which are not supported")
            }
            _ if after_name && previous_name == "$" && gap.is_empty() && !name.starts_with(starts_variable) => {
                "`$name` is an atom only in `.spl` files; here, put it in single quotes".to_owned()
            }
            _ if after_name && previous_name == "not" => "write `\\+ Goal` or `not(Goal)`".to_owned(),
            _ if after_name && matches!(previous_name, "//" | "#") => "a comment starts with `%`".to_owned(),
            _ if self.kind(token) == Kind::Bar => "`|` is not an operator here".to_owned(),
            Kind::Name if name.starts_with(crate::term::chars::is_symbol) => format!(
                "{} is not an infix operator: put a space between two operators, or declare it with `op/3`",
                self.quote(token)
            ),
            _ => "a comma or an operator may be missing before it".to_owned(),
        };
        error.with_hint(hint)
    }

    /// Two operators, in the order of the text, neither of which can contain the other.
    pub(super) fn priority_clash(&self, first: Use, second: Use) -> Box<SyntaxError> {
        let describe = |of: Use| format!("{} ({} {})", self.quote(of.token), of.op.kind.name(), of.op.priority);
        let message = format!("operator priority clash between {} and {}", describe(first), describe(second));
        let level = self.enclosing(second.token);
        let slash =
            (first.token..second.token).rev().find(|&at| self.kind(at) == Kind::Name && self.operator_name(at) == "/");
        let is_side = self.syntax.dialect.has_streams() && slash.is_some_and(|slash| self.enclosing(slash) == level);
        let hint = match self.misread_end(second.token) {
            _ if is_side => SIDE_HINT,
            Some(hint) => hint,
            None if self.operator_name(first.token) == ":-" && self.operator_name(second.token) == ":-" => {
                "the clause before may end in a comma where it needs a full stop"
            }
            None => "add parentheses to show which operator applies first",
        };
        SyntaxError::new(message, self.span(second.token), "this operator")
            .with_context(self.span(first.token), "clashes with this one")
            .with_hint(hint)
    }

    /// An argument or a list item whose operator binds more loosely than the comma.
    pub(super) fn argument_too_loose(&self, principal: Use, argument: Span) -> Box<SyntaxError> {
        let label = format!("its priority is {}, and an argument's is at most 999", principal.op.priority);
        let hint = match self.short(argument) {
            Some(text) => format!("put the argument in parentheses: `({text})`"),
            None => "put the argument in parentheses".to_owned(),
        };
        let message = format!("operator priority clash: {} in an argument", self.quote(principal.token));
        SyntaxError::new(message, self.span(principal.token), label).with_hint(hint)
    }
}
