//! Terms, in and out.

use rustc_hash::FxHashMap;

use super::capture::TextSink;
use super::reading::read;
use super::{Content, Text, write_text};
use crate::builtins::args::{self, bound, is_unbound, list, options};
use crate::builtins::text::afford_parsing;
use crate::machine::{Flow, Machine};
use crate::state::{Input, parse_double_quotes};
use crate::store::{Atom, Cell, Fault, FaultKind, Heap, Outcome, Tag};
use crate::syntax::{Parsed, Reader, Syntax, SyntaxError, parse_goal};
use crate::term::{MAX_PRIORITY, Shape, WriteOptions};
use crate::text::Place;

table! { "Reading and writing terms";
    /// Writes Term to the current output, with operators and without quotes.
    Fixed Effect "write" ["?Term"] |machine, args| write(machine, args, WriteOptions::plain(), "");
    /// Like `write/1`, on Stream.
    Fixed Effect "write" ["+Stream", "?Term"] |machine, args| write(machine, args, WriteOptions::plain(), "");
    /// Like `write/1`, and ends the line in the same call.
    Open Effect "writeln" ["?Term"] |machine, args| write(machine, args, WriteOptions::plain(), "\n");
    /// Like `writeln/1`, on Stream.
    Open Effect "writeln" ["+Stream", "?Term"] |machine, args| write(machine, args, WriteOptions::plain(), "\n");
    /// Writes Term with the quotes that it needs to read back.
    Fixed Effect "writeq" ["?Term"] |machine, args| write(machine, args, WriteOptions::quoted(), "");
    /// Like `writeq/1`, on Stream.
    Fixed Effect "writeq" ["+Stream", "?Term"] |machine, args| write(machine, args, WriteOptions::quoted(), "");
    /// The same as `writeq/1`.
    Open Effect "print" ["?Term"] |machine, args| write(machine, args, WriteOptions::quoted(), "");
    /// The same as `writeq/2`.
    Open Effect "print" ["+Stream", "?Term"] |machine, args| write(machine, args, WriteOptions::quoted(), "");
    /// Writes Term with quotes and without operators.
    Fixed Effect "write_canonical" ["?Term"] |machine, args| write(machine, args, WriteOptions::canonical(), "");
    /// Like `write_canonical/1`, on Stream.
    Fixed Effect "write_canonical" ["+Stream", "?Term"] |machine, args| write(machine, args, WriteOptions::canonical(), "");
    /// Writes Term. Options are `quoted`, `ignore_ops`, `numbervars`, `fullstop` and `nl`, each of `true` or `false`,
    /// `variable_names(List)`, `max_depth(N)`, `priority(N)` and `spacing(next_argument)`.
    Fixed Effect "write_term" ["?Term", "+Options"] |machine, args| write_term(machine, None, args[0], args[1]);
    /// Like `write_term/2`, on Stream.
    Fixed Effect "write_term" ["+Stream", "?Term", "+Options"] |machine, args| write_term(machine, Some(args[0]), args[1], args[2]);
    /// Takes the next term, up to its full stop, from the current input; or `end_of_file`.
    Fixed Effect "read" ["?Term"] |machine, args| read_term(machine, None, args[0], Cell::NIL);
    /// Like `read/1`, from Stream.
    Fixed Effect "read" ["+Stream", "?Term"] |machine, args| read_term(machine, Some(args[0]), args[1], Cell::NIL);
    /// Like `read/1`. Options are `variables(List)`, `variable_names(List)`, `singletons(List)`,
    /// `double_quotes(Meaning)`, and `syntax_errors` of `error` or `fail`.
    Fixed Effect "read_term" ["?Term", "+Options"] |machine, args| read_term(machine, None, args[0], args[1]);
    /// Like `read_term/2`, from Stream.
    Fixed Effect "read_term" ["+Stream", "?Term", "+Options"] |machine, args| read_term(machine, Some(args[0]), args[1], args[2]);
    /// Reads Term from Text, which needs no full stop, with the options of `read_term/2`.
    Open Effect "read_term_from_atom" ["+Text", "?Term", "+Options"] |machine, args| parse(machine, args[0], args[1], args[2]);
    /// Reads Term from Text. Bindings has `Name = Variable` for each of its named variables.
    Open Effect "atom_to_term" ["+Text", "?Term", "-Bindings"] atom_to_term;
    /// Reads Term from Atom or, if that is unbound, writes it there as `writeq/1` does.
    Open Effect "term_to_atom" ["?Term", "?Atom"] |machine, args| convert(machine, args, TextSink::Atom(args[1]));
    /// Like `term_to_atom/2`, with a string.
    Open Effect "term_string" ["?Term", "?String"] |machine, args| convert(machine, args, TextSink::String(args[1]));
}

fn write(machine: &mut Machine, args: &[Cell], options: WriteOptions, ending: &str) -> Outcome<Flow> {
    write_text(machine, args.get(1).map(|_| args[0]), |machine, text| {
        text.cell(&machine.heap, args[args.len() - 1], &options)?;
        text.push(ending)
    })
}

fn write_term(machine: &mut Machine, stream: Option<Cell>, term: Cell, options: Cell) -> Outcome<Flow> {
    stream.map(|stream| bound(&machine.heap, stream)).transpose()?;
    let style = Style::of(&machine.heap, options)?;
    write_text(machine, stream, |machine, text| style.write(&machine.heap, term, text))
}

/// The options of `write_term/2`.
#[derive(Default)]
pub(super) struct Style {
    options: WriteOptions,
    full_stop: bool,
    new_line: bool,
}

impl Style {
    pub fn of(heap: &Heap, list: Cell) -> Outcome<Style> {
        let mut style = Style::default();
        options(heap, list, "write_option", |name, value| {
            let (word, count) =
                (heap.as_atom_text(bound(heap, value)?), value.as_int().and_then(|count| usize::try_from(count).ok()));
            let options = &mut style.options;
            match (name, word.and_then(|word| word.parse().ok()), count) {
                ("quoted", Some(is_on), _) => options.quoted = is_on,
                ("ignore_ops", Some(is_on), _) => options.ignore_ops = is_on,
                ("numbervars", Some(is_on), _) => options.number_vars = is_on,
                ("fullstop", Some(is_on), _) => style.full_stop = is_on,
                ("nl", Some(is_on), _) => style.new_line = is_on,
                ("portray" | "cycles", Some(_), _) => {}
                ("max_depth", _, Some(depth)) => options.max_depth = depth,
                ("priority", _, Some(priority)) if priority <= MAX_PRIORITY.into() => {
                    options.priority = priority as u16
                }
                ("spacing", ..) if matches!(word, Some("standard" | "next_argument")) => {
                    options.spacing_next_argument = word != Some("standard")
                }
                ("variable_names", ..) => {
                    return Ok(variable_names(heap, value)?.map(|names| options.variable_names = names).is_some());
                }
                _ => return Ok(false),
            }
            Ok(true)
        })?;
        Ok(style)
    }

    pub fn write(&self, heap: &Heap, term: Cell, text: &mut Text) -> Outcome<()> {
        text.cell(heap, term, &self.options)?;
        if self.full_stop {
            text.full_stop()?;
        }
        text.push(if self.new_line {
            "\n"
        } else if self.full_stop {
            " "
        } else {
            ""
        })
    }
}

/// `None` if the term is not a list of `Name = Term`.
fn variable_names(heap: &Heap, pairs: Cell) -> Outcome<Option<Vec<(u32, String)>>> {
    if args::partial_list(heap, pairs).is_err() {
        return Ok(None);
    }
    let mut names = Vec::new();
    for pair in list(heap, pairs)? {
        let Some([name, value]) = heap.unpack_compound(bound(heap, pair)?, Atom::ascii(b'=')) else { return Ok(None) };
        let Some(name) = heap.as_atom_text(bound(heap, name)?) else { return Ok(None) };
        let value = heap.deref(value);
        names.extend(value.is(Tag::Ref).then(|| (value.index() as u32, name.to_owned())));
    }
    Ok(Some(names))
}

/// What an option of `read_term/2` asks to be told.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Question {
    Variables,
    Names,
    Singletons,
}

/// The options of `read_term/2`.
struct Request {
    syntax: Syntax,
    questions: Vec<(Question, Cell)>,
    raises: bool,
}

impl Request {
    fn of(machine: &Machine, list: Cell) -> Outcome<Request> {
        let heap = &machine.heap;
        let mut request = Request { syntax: machine.state().settings().syntax(), questions: Vec::new(), raises: true };
        options(heap, list, "read_option", |name, value| {
            let word = heap.as_atom_text(value);
            match (name, word, word.and_then(parse_double_quotes)) {
                ("variables", ..) => request.questions.push((Question::Variables, value)),
                ("variable_names", ..) => request.questions.push((Question::Names, value)),
                ("singletons", ..) => request.questions.push((Question::Singletons, value)),
                ("double_quotes", _, Some(meaning)) => request.syntax.double_quotes = meaning,
                ("syntax_errors", Some(action @ ("error" | "fail" | "quiet")), _) => request.raises = action == "error",
                _ => return Ok(false),
            }
            Ok(true)
        })?;
        Ok(request)
    }

    /// Unifies the term that was read, or `end_of_file`, and the answers to the questions. An error has its place.
    fn answer(
        &self,
        machine: &mut Machine,
        read: Option<Result<Parsed, (String, Place)>>,
        term: Cell,
    ) -> Outcome<Flow> {
        let parsed = match read.transpose() {
            Ok(parsed) => parsed,
            Err(_) if !self.raises => return Ok(Flow::False),
            Err((message, Place { line, column })) => {
                return Err(
                    Fault::new(FaultKind::Syntax(message)).explained(format!("at line {line}, column {column}"))
                );
            }
        };
        let (mut value, mut variables) = (Cell::atom(Atom::END_OF_FILE), Vec::new());
        if let Some(parsed) = &parsed {
            machine.heap.admit(2 * parsed.spans.len())?;
            let mut cells = FxHashMap::default();
            value = machine.heap.import_with(parsed.term.as_ref(), &mut cells);
            variables
                .extend(parsed.variables.iter().zip(0..).map(|(name, number)| (name.as_deref(), cells[&number], 0)));
            for node in parsed.term.nodes() {
                if let Shape::Var(number) = node.shape() {
                    variables[number as usize].2 += 1;
                }
            }
        }
        let answered = self.questions.iter().all(|&(question, answer)| {
            let heap = &mut machine.heap;
            let items = variables.iter().filter_map(|&(name, variable, uses)| match question {
                Question::Variables => Some(variable),
                Question::Singletons if uses > 1 => None,
                Question::Names | Question::Singletons => {
                    let name = heap.atom(name?);
                    Some(heap.compound(Atom::ascii(b'='), &[name, variable]))
                }
            });
            let items: Vec<Cell> = items.collect();
            let items = machine.heap.list(&items);
            machine.unify(answer, items)
        });
        Ok((answered && machine.unify(term, value)).into())
    }
}

/// Gives an error its place, in a text that starts at `start`. Data can neither name a stream nor close one (T3).
fn as_data(read: Result<Parsed, SyntaxError>, text: &str, start: Place) -> Result<Parsed, (String, Place)> {
    let place = |span: crate::syntax::Span| start.after(&text[..text.floor_char_boundary(span.range().start)]);
    let parsed = read.map_err(|error| (error.message, place(error.span)))?;
    let reserved =
        parsed.term.nodes().find(|node| matches!(node.shape(), Shape::End(..) | Shape::Eos)).map(|node| node.id());
    match reserved {
        Some(node) => Err(("data cannot hold `$eos` or an end of a stream".to_owned(), place(parsed.span(node)))),
        None => Ok(parsed),
    }
}

fn read_term(machine: &mut Machine, stream: Option<Cell>, term: Cell, options: Cell) -> Outcome<Flow> {
    stream.map(|stream| bound(&machine.heap, stream)).transpose()?;
    let request = Request::of(machine, options)?;
    let take = |input: &mut Input, ended: bool| {
        let len = input.clause_len().or(ended.then_some(input.text().len()))?;
        let text = &input.text()[..len];
        afford_parsing(text).ok()?;
        let mut reader = if input.offset().bytes == 0 { Reader::new(text) } else { Reader::resume(text, 0) };
        let read = reader.next(&request.syntax).map(|read| as_data(read, text, input.offset().place));
        input.take(len);
        read
    };
    read(machine, stream, (Content::Text, true), take, |machine, read| request.answer(machine, read, term))
}

fn parse(machine: &mut Machine, text: Cell, term: Cell, options: Cell) -> Outcome<Flow> {
    let request = Request::of(machine, options)?;
    let text = args::atomic_text(&machine.heap, text).or_else(|_| args::text(&machine.heap, text))?;
    afford_parsing(&text)?;
    let read = as_data(parse_goal(&text, &request.syntax), &text, Place::START);
    request.answer(machine, Some(read), term)
}

fn atom_to_term(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let option = machine.heap.named("variable_names", &args[2..]);
    let options = machine.heap.list(&[option]);
    parse(machine, args[0], args[1], options)
}

fn convert(machine: &mut Machine, args: &[Cell], sink: TextSink) -> Outcome<Flow> {
    if !is_unbound(&machine.heap, args[1]) {
        return parse(machine, args[1], args[0], Cell::NIL);
    }
    let mut text = Text::new(machine, 0);
    text.cell(&machine.heap, args[0], &WriteOptions::quoted())?;
    sink.fill(machine, &text.text)
}
