//! Terms to text, by ISO's rules for `write_term/2`.
//!
//! A stack of steps stands in for recursion. Writing a compound prints what comes first and pushes the rest.

use std::fmt::{self, Write};

use rustc_hash::FxHashMap;

use super::chars::is_symbol;
use super::ops::{ARGUMENT_PRIORITY, MAX_PRIORITY, Op, Ops};
use super::write_token::{Tokens, format_float, needs_quotes};
use super::{CONS, EndKind, NIL, NodeId, Shape, Term, TermRef};
use crate::effort;

/// How to write a term.
#[derive(Clone, Debug)]
pub(crate) struct WriteOptions {
    /// Quote atoms and strings so that they read back.
    pub quoted: bool,
    /// Write every compound as `name(Arguments)`, lists and `{}` too.
    pub ignore_ops: bool,
    /// Write `'$VAR'(0)` as `A`.
    pub number_vars: bool,
    /// A term above this priority is put in parentheses.
    pub priority: u16,
    /// What is nested deeper, or comes later in a list, is written as `...`. With 0 there is no limit.
    pub max_depth: usize,
    /// Put a space after the comma between arguments.
    pub spacing_next_argument: bool,
    /// Names for variables, by number. The first name for a number counts.
    pub variable_names: Vec<(u32, String)>,
}

impl Default for WriteOptions {
    /// As `write_term/2` with no options.
    fn default() -> WriteOptions {
        WriteOptions {
            quoted: false,
            ignore_ops: false,
            number_vars: false,
            priority: MAX_PRIORITY,
            max_depth: 0,
            spacing_next_argument: false,
            variable_names: Vec::new(),
        }
    }
}

impl WriteOptions {
    /// As `write/1`.
    pub fn plain() -> WriteOptions {
        WriteOptions { number_vars: true, ..WriteOptions::default() }
    }

    /// As `writeq/1`.
    pub fn quoted() -> WriteOptions {
        WriteOptions { quoted: true, ..WriteOptions::plain() }
    }

    /// As `write_canonical/1`.
    pub fn canonical() -> WriteOptions {
        WriteOptions { quoted: true, ignore_ops: true, ..WriteOptions::default() }
    }
}

/// A term's text is longer than its caller allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TooLong;

/// Appends at most `max_bytes` to `out`: shared subterms can make a small term's text exponentially long. On
/// failure `out` keeps the part that fitted. A refusal of its [`effort`] is a failure too.
pub(crate) fn write_term(
    out: &mut String,
    term: TermRef,
    ops: &Ops,
    options: &WriteOptions,
    max_bytes: usize,
) -> Result<(), TooLong> {
    let writer = Writer::new(Bounded { out, room: max_bytes }, term, ops, options);
    Writer { max_bytes: Some(max_bytes), ..writer }.run().map_err(|fmt::Error| TooLong)
}

struct Bounded<'a> {
    out: &'a mut String,
    room: usize,
}

impl Write for Bounded<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fits = text.floor_char_boundary(self.room);
        effort::spend(4 + fits / 4).map_err(|_| fmt::Error)?;
        self.out.push_str(&text[..fits]);
        self.room -= fits;
        if fits == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

/// Writes the term as `writeq/1` does, with the standard operators.
impl fmt::Display for TermRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let options = WriteOptions::quoted();
        if f.width().is_none() {
            return Writer::new(f, *self, Ops::standard(), &options).run();
        }
        let mut text = String::new();
        Writer::new(&mut text, *self, Ops::standard(), &options).run()?;
        f.pad(&text)
    }
}

impl fmt::Debug for TermRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Writes the term as `writeq/1` does, with the standard operators.
impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&self.as_ref(), f)
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A longer chain of `!` or `?` is written as compounds, which keeps the search for its end short.
const LONGEST_TRANSFER: usize = 32;

/// Where a term stands, which decides whether it needs parentheses.
#[derive(Clone, Copy)]
enum Slot {
    /// Between delimiters, with its highest priority. An operator may stand here as an atom.
    Delimited(u16),
    /// After an operator, with its highest priority.
    Right(u16),
    /// Before this operator.
    Left(Op),
    /// In parentheses whatever it is.
    Parenthesised,
}

/// The notation of a term.
#[derive(Clone, Copy)]
enum Form<'a> {
    Prefix(&'a str, Op, NodeId),
    Infix(NodeId, &'a str, Op, NodeId),
    Postfix(NodeId, &'a str, Op),
    /// An atom that is an operator, or an end that a program's own `!` or `?` must not seem to follow.
    Operator,
    /// Anything that needs no parentheses anywhere.
    Closed,
}

impl Form<'_> {
    fn needs_parentheses(self, slot: Slot) -> bool {
        match (self, slot) {
            (_, Slot::Parenthesised) => true,
            (Form::Closed, _) | (Form::Operator, Slot::Delimited(_)) => false,
            (Form::Operator, _) => true,
            // Its right operand would take in the operator that follows.
            (Form::Prefix(_, op, _) | Form::Infix(_, _, op, _), Slot::Left(next)) if op.right() >= next.priority => {
                true
            }
            (Form::Prefix(_, op, _) | Form::Infix(_, _, op, _) | Form::Postfix(_, _, op), _) => match slot {
                Slot::Left(next) => op.priority > next.left(),
                Slot::Delimited(max) | Slot::Right(max) => op.priority > max,
                Slot::Parenthesised => true,
            },
        }
    }
}

enum Step<'a> {
    Term {
        id: NodeId,
        slot: Slot,
        depth: usize,
    },
    /// The arguments after the first, and the closing bracket.
    Arguments {
        rest: &'a [NodeId],
        depth: usize,
    },
    /// What follows an item of a list.
    Tail {
        id: NodeId,
        depth: usize,
    },
    Infix(&'a str),
    Postfix(&'a str),
    Close(&'static str),
}

struct Writer<'a, W> {
    out: Tokens<W>,
    root: TermRef<'a>,
    ops: &'a Ops,
    options: &'a WriteOptions,
    names: FxHashMap<u32, &'a str>,
    steps: Vec<Step<'a>>,
    /// With none, writing cannot be refused.
    max_bytes: Option<usize>,
}

impl<'a, W: Write> Writer<'a, W> {
    fn new(out: W, root: TermRef<'a>, ops: &'a Ops, options: &'a WriteOptions) -> Self {
        let names = options.variable_names.iter().rev().map(|(number, name)| (*number, name.as_str())).collect();
        Writer { out: Tokens::new(out), root, ops, options, names, steps: Vec::new(), max_bytes: None }
    }

    fn run(mut self) -> fmt::Result {
        let priority = self.options.priority;
        let slot = if priority < ARGUMENT_PRIORITY { Slot::Right(priority) } else { Slot::Delimited(priority) };
        self.term(self.root.id(), slot, 1)?;
        while let Some(step) = self.steps.pop() {
            match step {
                Step::Term { id, slot, depth } => self.term(id, slot, depth)?,
                Step::Arguments { rest: [], .. } => self.out.text(")")?,
                Step::Arguments { rest: [next, rest @ ..], depth } => {
                    self.comma()?;
                    self.steps.push(Step::Arguments { rest, depth });
                    self.push_argument(*next, depth);
                }
                Step::Tail { id, depth } => self.tail(id, depth)?,
                Step::Infix(name) => self.infix(name)?,
                Step::Postfix(name) => self.atom(name)?,
                Step::Close(bracket) => self.out.text(bracket)?,
            }
        }
        Ok(())
    }

    /// Fails rather than work out a great many digits that will not fit, or that there is no time for.
    fn admit_digits(&self, value: &dashu_int::IBig) -> fmt::Result {
        const QUICK: usize = 20_000;
        let least_digits = 19 * effort::big::words(value).saturating_sub(1);
        match self.max_bytes {
            Some(most) if least_digits > most.max(QUICK) => Err(fmt::Error),
            Some(_) => effort::big::printing(value, 10).map_err(|_| fmt::Error),
            None => Ok(()),
        }
    }

    fn shape(&self, id: NodeId) -> Shape<'a> {
        self.root.at(id).shape()
    }

    fn too_deep(&self, depth: usize) -> bool {
        self.options.max_depth != 0 && depth > self.options.max_depth
    }

    fn push_argument(&mut self, id: NodeId, depth: usize) {
        self.steps.push(Step::Term { id, slot: Slot::Delimited(ARGUMENT_PRIORITY), depth });
    }

    fn form(&self, id: NodeId) -> Form<'a> {
        match self.shape(id) {
            Shape::Atom(name) if self.ops.is_op(name) => Form::Operator,
            _ if self.options.ignore_ops => Form::Closed,
            Shape::End(..) if !self.writes_transfers() => Form::Operator,
            Shape::Compound(name, &[operand]) if self.variable_number(name, operand).is_none() => {
                let defs = self.ops.get(name);
                let postfix = defs.postfix.map(|op| Form::Postfix(operand, name, op));
                postfix.or(defs.prefix.map(|op| Form::Prefix(name, op, operand))).unwrap_or(Form::Closed)
            }
            Shape::Compound(name, &[left, right]) if name != CONS => {
                let op = if self.is_transfer(id) { Some(Op::TRANSFER) } else { self.ops.get(name).infix };
                op.map_or(Form::Closed, |op| Form::Infix(left, name, op, right))
            }
            _ => Form::Closed,
        }
    }

    /// `<S> ! X` is written so only while it cannot be confused with a program's own `!` or `?`.
    fn writes_transfers(&self) -> bool {
        !self.ops.is_op("!") && !self.ops.is_op("?")
    }

    /// Whether this is an end followed by one or more `! X` or `? X`.
    fn is_transfer(&self, mut id: NodeId) -> bool {
        for _ in 0..=LONGEST_TRANSFER {
            match self.shape(id) {
                Shape::Compound("!" | "?", &[left, _]) => id = left,
                shape => return matches!(shape, Shape::End(..)) && self.writes_transfers(),
            }
        }
        false
    }

    /// The `N` of a `'$VAR'(N)` that is to be written as a variable.
    fn variable_number(&self, name: &str, argument: NodeId) -> Option<u64> {
        match self.shape(argument) {
            Shape::Int(number) if self.options.number_vars && name == "$VAR" => u64::try_from(number).ok(),
            _ => None,
        }
    }

    /// Whether a `-` before this operand would read as the sign of a number.
    fn starts_with_digit(&self, mut id: NodeId, mut slot: Slot) -> bool {
        loop {
            match (self.form(id), self.shape(id)) {
                (form, _) if form.needs_parentheses(slot) => return false,
                (Form::Infix(left, _, op, _) | Form::Postfix(left, _, op), _) => (id, slot) = (left, Slot::Left(op)),
                (_, Shape::Int(value)) => return value >= 0,
                (_, Shape::Big(value)) => return value.sign() == dashu_int::Sign::Positive,
                (_, Shape::Float(value)) => return value.is_sign_positive() || value.is_nan(),
                _ => return false,
            }
        }
    }

    fn term(&mut self, id: NodeId, slot: Slot, depth: usize) -> fmt::Result {
        if self.too_deep(depth) {
            return self.out.text("...");
        }
        let form = self.form(id);
        if form.needs_parentheses(slot) {
            self.out.text("(")?;
            self.steps.push(Step::Close(")"));
        }
        let depth = depth + 1;
        match form {
            Form::Prefix(name, op, id) => {
                let slot = Slot::Right(op.right());
                let slot = if name == "-" && self.starts_with_digit(id, slot) { Slot::Parenthesised } else { slot };
                self.steps.push(Step::Term { id, slot, depth });
                self.atom(name)?;
                self.out.mark_prefix_operator();
            }
            Form::Infix(left, name, op, right) => self.steps.extend([
                Step::Term { id: right, slot: Slot::Right(op.right()), depth },
                Step::Infix(name),
                Step::Term { id: left, slot: Slot::Left(op), depth },
            ]),
            Form::Postfix(id, name, op) => {
                self.steps.extend([Step::Postfix(name), Step::Term { id, slot: Slot::Left(op), depth }]);
            }
            Form::Operator | Form::Closed => self.closed(id, depth)?,
        }
        Ok(())
    }

    fn closed(&mut self, id: NodeId, depth: usize) -> fmt::Result {
        let first = |negative| if negative { '-' } else { '0' };
        match self.shape(id) {
            Shape::Var(number) => match self.names.get(&number) {
                Some(name) => self.out.text(name),
                None => self.out.numeral('_', format_args!("_{number}")),
            },
            Shape::Int(value) => self.out.numeral(first(value < 0), format_args!("{value}")),
            Shape::Big(value) => {
                self.admit_digits(value)?;
                self.out.numeral(first(value.sign() == dashu_int::Sign::Negative), format_args!("{value}"))
            }
            Shape::Float(value) => self.out.text(&format_float(value)),
            Shape::Atom(name) => self.atom(name),
            Shape::Str(text) if self.options.quoted => self.out.quoted(text, '"'),
            Shape::Str(text) => self.out.text(text),
            Shape::Eos => self.out.text("$eos"),
            Shape::End(EndKind::Entrance, stream) => self.out.text(&format!("<_{stream}>")),
            Shape::End(EndKind::Exit, stream) => self.out.text(&format!(">_{stream}<")),
            Shape::Compound(name, args) => self.compound(name, args, depth),
        }
    }

    fn compound(&mut self, name: &str, args: &'a [NodeId], depth: usize) -> fmt::Result {
        match (name, args) {
            (CONS, &[head, tail]) if !self.options.ignore_ops => {
                self.steps.push(Step::Tail { id: tail, depth: depth + 1 });
                self.push_argument(head, depth);
                self.out.text("[")
            }
            ("{}", &[id]) if !self.options.ignore_ops => {
                self.steps.extend([Step::Close("}"), Step::Term { id, slot: Slot::Delimited(MAX_PRIORITY), depth }]);
                self.out.text("{")
            }
            (_, &[argument]) if let Some(number) = self.variable_number(name, argument) => {
                let letter = char::from(b'A' + (number % 26) as u8);
                match number / 26 {
                    0 => self.out.text(letter.encode_utf8(&mut [0; 4])),
                    round => self.out.numeral(letter, format_args!("{letter}{round}")),
                }
            }
            (_, [first, rest @ ..]) => {
                self.steps.push(Step::Arguments { rest, depth });
                self.push_argument(*first, depth);
                self.atom(name)?;
                self.out.text("(")
            }
            (_, []) => self.atom(name),
        }
    }

    fn tail(&mut self, id: NodeId, depth: usize) -> fmt::Result {
        match self.shape(id) {
            Shape::Atom(NIL) => self.out.text("]"),
            Shape::Compound(CONS, &[head, tail]) if !self.too_deep(depth) => {
                self.steps.push(Step::Tail { id: tail, depth: depth + 1 });
                self.push_argument(head, depth);
                self.comma()
            }
            _ => {
                self.steps.push(Step::Close("]"));
                self.push_argument(id, depth);
                self.out.text("|")
            }
        }
    }

    fn comma(&mut self) -> fmt::Result {
        self.out.text(if self.options.spacing_next_argument { ", " } else { "," })
    }

    fn infix(&mut self, name: &str) -> fmt::Result {
        match name {
            "," => self.comma(),
            "|" | ";" => self.out.text(name),
            "!" if self.writes_transfers() => self.out.text(" ! "),
            "?" if self.writes_transfers() => self.out.text(" ? "),
            // A word that needs a space on its left gets one on its right too.
            _ if self.out.after_word() && !name.starts_with(is_symbol) => {
                self.atom(name)?;
                self.out.text(" ")
            }
            _ => self.atom(name),
        }
    }

    fn atom(&mut self, name: &str) -> fmt::Result {
        if self.options.quoted && needs_quotes(name) { self.out.quoted(name, '\'') } else { self.out.text(name) }
    }
}
