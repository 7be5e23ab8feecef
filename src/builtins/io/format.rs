//! `format/2`, with its columns.

use super::capture::{TextSink, with_output_to};
use super::directives::{Parameter, Piece, next_piece};
use super::terms::Style;
use super::writing::column_after;
use super::{Text, numerals, write_text};
use crate::builtins::args::{self, ListCursor, bound, exact_integer, natural};
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, FaultKind, Heap, Number, Outcome};
use crate::term::WriteOptions;

table! { "Formatted output";
    /// `format/2` with no arguments.
    Open Effect "format" ["+Template"] |machine, args| format(machine, None, args[0], Cell::NIL);
    /// Writes Template with each `~` directive replaced, in one call. Arguments that is not a list is one argument.
    Open Effect "format" ["+Template", "+Arguments"] |machine, args| format(machine, None, args[0], args[1]);
    /// Like `format/2`, on a stream or into a sink of `with_output_to/2`.
    Open Effect "format" ["+Output", "+Template", "+Arguments"] |machine, args| format(machine, Some(args[0]), args[1], args[2]);
    /// Calls Goal once, and puts its current output into Sink: `atom(A)`, `string(S)`, `codes(L)`, `codes(L, Tail)`,
    /// `chars(L)` or `chars(L, Tail)`.
    Open Effect "with_output_to" ["+Sink", ":Goal"] with_output_to;
}

fn format(machine: &mut Machine, output: Option<Cell>, template: Cell, arguments: Cell) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let template = args::text(heap, template)?.into_owned();
    let is_list = ListCursor::at_end(heap, arguments).rest == Cell::NIL;
    let mut arguments = if is_list { args::list(heap, arguments)? } else { vec![arguments] };
    if let Some(goal) = with_goals_first(heap, output, &template, &mut arguments) {
        return Ok(Flow::Call(goal));
    }
    let compose = |machine: &mut Machine, text: &mut Text| {
        let (start, start_column) = (text.text.len(), text.first_column);
        Formatter { machine, text, arguments: arguments.into_iter(), start, start_column, stop: 0, fills: Vec::new() }
            .run(&template)
    };
    match output.and_then(|output| TextSink::of(&machine.heap, output)) {
        Some(sink) => {
            let mut text = Text::new(machine, 0);
            compose(machine, &mut text)?;
            sink.fill(machine, &text.text)
        }
        None => write_text(machine, output, compose),
    }
}

/// If the template has any `~@`: a goal that first captures what each of them writes, and then formats that instead.
fn with_goals_first(heap: &mut Heap, output: Option<Cell>, template: &str, arguments: &mut [Cell]) -> Option<Cell> {
    template.find('@')?;
    let (mut rest, mut used, mut plain, mut goals) = (template, 0, template.to_owned(), Vec::new());
    while let Some(piece) = next_piece(&mut rest) {
        used += piece.arguments();
        if let Piece::Directive { letter: '@', .. } = piece {
            let (end, argument) = (template.len() - rest.len(), arguments.get_mut(used - 1)?);
            plain.replace_range(end - 1..end, "w");
            let captured = heap.variable();
            let (sink, goal) = (heap.named("string", &[captured]), std::mem::replace(argument, captured));
            let goal = heap.compound(Atom::SEMICOLON, &[goal, Cell::TRUE]);
            goals.push(heap.named("with_output_to", &[sink, goal]));
        }
    }
    goals.first()?;
    let parts: Vec<Cell> = output.into_iter().chain([heap.string(&plain), heap.list(arguments)]).collect();
    let last = heap.named("format", &parts);
    Some(goals.into_iter().rfold(last, |rest, goal| heap.compound(Atom::COMMA, &[goal, rest])))
}

struct Formatter<'a> {
    machine: &'a mut Machine,
    text: &'a mut Text,
    arguments: std::vec::IntoIter<Cell>,
    /// Where in the text the column being filled starts, and at which column of the line.
    start: usize,
    start_column: usize,
    /// The column of the last stop on this line, or 0.
    stop: usize,
    /// The places in that column where padding goes, each with its character.
    fills: Vec<(usize, char)>,
}

impl Formatter<'_> {
    fn run(mut self, mut template: &str) -> Outcome<()> {
        while let Some(piece) = next_piece(&mut template) {
            let before = self.text.text.len();
            match piece {
                Piece::Literal(literal) => self.text.push(literal)?,
                Piece::Unfinished => return Err(self.error("the template ends inside a directive")),
                Piece::Directive { parameter, colon, letter } => {
                    let number = match parameter {
                        Parameter::None => None,
                        Parameter::Number(number) => Some(number),
                        Parameter::Argument => {
                            Some(self.argument().and_then(|count| natural(&self.machine.heap, count))?)
                        }
                    };
                    self.directive(letter, number, colon)?;
                }
            }
            if let Some(at) = self.text.text.as_bytes()[before..].iter().rposition(|&byte| byte == b'\n') {
                (self.start, self.start_column, self.stop) = (before + at + 1, 0, 0);
                self.fills.clear();
            }
        }
        if self.arguments.len() > 0 { Err(self.error("too many arguments")) } else { Ok(()) }
    }

    fn error(&mut self, message: &str) -> Fault {
        let message = self.machine.heap.atom(message);
        Fault::new(FaultKind::Formal(self.machine.heap.named("format", &[message])))
    }

    fn argument(&mut self) -> Outcome<Cell> {
        self.arguments.next().ok_or_else(|| self.error("not enough arguments"))
    }

    fn column(&self) -> usize {
        column_after(self.start_column, &self.text.text[self.start..])
    }

    fn directive(&mut self, letter: char, number: Option<usize>, colon: bool) -> Outcome<()> {
        match letter {
            '~' => self.text.push("~"),
            'n' => self.text.repeat('\n', number.unwrap_or(1)),
            'N' => self.text.repeat('\n', usize::from(self.column() > 0)),
            '|' => self.pad_to(number.unwrap_or_else(|| self.column())),
            '+' => self.pad_to(self.stop.saturating_add(number.unwrap_or(8))),
            't' => {
                let fill = number.map_or(Some(' '), |code| char::from_u32(code.try_into().ok()?));
                self.fills.push((self.text.text.len(), fill.ok_or_else(|| Fault::representation("character_code"))?));
                Ok(())
            }
            'W' => {
                let (term, options) = (self.argument()?, self.argument()?);
                Style::of(&self.machine.heap, options)?.write(&self.machine.heap, term, self.text)
            }
            'w' | 'p' | 'q' | 'k' | 'a' | 's' | 'c' | 'i' | '@' => {
                self.argument().and_then(|term| self.term(letter, number, term))
            }
            'd' | 'D' | 'I' | 'r' | 'R' | 'f' | 'e' | 'g' => {
                self.text.admit(number.unwrap_or(0))?;
                effort::spend(number.unwrap_or(0) / 2)?;
                let numeral = self.argument().and_then(|value| self.numeral(letter, number, colon, value))?;
                self.text.push(&numeral)
            }
            _ => Err(self.error(&format!("unknown directive ~{letter}"))),
        }
    }

    fn term(&mut self, letter: char, number: Option<usize>, term: Cell) -> Outcome<()> {
        let heap = &self.machine.heap;
        match letter {
            'w' => self.text.cell(heap, term, &WriteOptions::plain()),
            'p' | 'q' => self.text.cell(heap, term, &WriteOptions::quoted()),
            'k' => self.text.cell(heap, term, &WriteOptions::canonical()),
            'a' => self
                .text
                .push(&args::atomic_text(heap, term).or_else(|fault| args::text(heap, term).map_err(|_| fault))?),
            's' => self.text.push(&args::text(heap, term)?),
            'c' => self.text.repeat(args::code(heap, term)?, number.unwrap_or(1)),
            _ => Ok(()),
        }
    }

    fn numeral(&mut self, letter: char, number: Option<usize>, colon: bool, value: Cell) -> Outcome<String> {
        if let 'f' | 'e' | 'g' = letter {
            let (value, digits) = (numerals::evaluate(self.machine, value)?, number.unwrap_or(6));
            let float = match &value {
                Number::Int(value) => *value as f64,
                Number::Big(value) => value.to_f64().value(),
                Number::Float(value) => *value,
            };
            if let ('f', Number::Big(value)) = (letter, &value) {
                effort::big::printing(value, 10)?;
            }
            return Ok(match letter {
                'f' => numerals::fixed(&value, digits),
                'e' => numerals::scientific(float, digits),
                _ => numerals::general(float, digits),
            });
        }
        let value = exact_integer(&self.machine.heap, bound(&self.machine.heap, value)?)?;
        let radix = number.filter(|radix| matches!((letter, radix), ('r' | 'R', 2..=36)));
        effort::big::printing(&value, radix.unwrap_or(10) as u32)?;
        Ok(match (letter, number) {
            ('d' | 'D', _) => {
                numerals::decimal(&value, number.unwrap_or(0), (colon || letter == 'D').then_some((',', 3)))
            }
            ('I', _) => numerals::decimal(&value, 0, Some(('_', number.unwrap_or(3)))),
            ('r', Some(radix @ 2..=36)) => value.in_radix(radix as u32).to_string(),
            ('R', Some(radix @ 2..=36)) => value.in_radix(radix as u32).to_string().to_uppercase(),
            _ => return Err(self.error("~r needs a radix from 2 to 36")),
        })
    }

    /// Ends a column. Its padding is shared among its fills, the last ones getting what does not divide.
    fn pad_to(&mut self, stop: usize) -> Outcome<()> {
        let column = self.column();
        let padding = stop.saturating_sub(column);
        if self.fills.is_empty() {
            self.fills.push((self.text.text.len(), ' '));
        }
        let (content, count) = (self.text.text.split_off(self.start), self.fills.len());
        let mut copied = 0;
        for (index, (at, fill)) in self.fills.drain(..).enumerate() {
            self.text.push(&content[copied..at - self.start])?;
            self.text.repeat(fill, padding / count + usize::from(count - index <= padding % count))?;
            copied = at - self.start;
        }
        self.text.push(&content[copied..])?;
        (self.start, self.start_column, self.stop) = (self.text.text.len(), column + padding, column + padding);
        Ok(())
    }
}
