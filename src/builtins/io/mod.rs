//! Input and output on files and the standard streams.
//!
//! "Stream" has ISO's meaning here: a term `'$stream'(N)`, or an alias. Where a function takes an `Option` of one,
//! `None` is the current input or output.

mod capture;
pub(super) mod characters;
mod directives;
pub(super) mod format;
mod numerals;
pub(super) mod opening;
mod properties;
mod reading;
pub(super) mod terms;
mod writing;

use super::args::bound;
use crate::machine::{Flow, Machine};
use crate::state::{Channel, Files, StreamId};
use crate::store::{Cell, Fault, FaultKind, Heap, Outcome};
pub(crate) use writing::write_bytes;
pub(super) use writing::{Text, write_text};

const STREAM: &str = "$stream";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Input,
    Output,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Text,
    Binary,
    Either,
}

impl Direction {
    fn name(self) -> &'static str {
        match self {
            Direction::Input => "input",
            Direction::Output => "output",
        }
    }
}

/// Writes on a stream, or into a sink of `with_output_to/2`.
pub(super) fn write_to(machine: &mut Machine, output: Cell, text: &str) -> Outcome<Flow> {
    match capture::TextSink::of(&machine.heap, output) {
        Some(sink) => sink.fill(machine, text),
        None => write_text(machine, Some(output), |_, out| out.push(text)),
    }
}

fn stream_term(heap: &mut Heap, id: StreamId) -> Cell {
    heap.named(STREAM, &[Cell::count(id.0)])
}

/// The number in a stream term, open or not.
fn stream_number(heap: &Heap, term: Cell) -> Option<StreamId> {
    let [number] = heap.unpack_compound(term, heap.symbols().find(STREAM)?)?;
    Some(StreamId(heap.deref(number).as_int()?.try_into().ok()?))
}

/// The open stream that a stream term or an alias names.
fn lookup(heap: &Heap, files: &mut Files, term: Cell) -> Outcome<StreamId> {
    let term = bound(heap, term)?;
    let id = match heap.as_atom_text(term) {
        Some(alias) => files.with_alias(alias),
        None => Some(stream_number(heap, term).ok_or_else(|| Fault::domain("stream_or_alias", term))?),
    };
    id.filter(|&id| files.get(id).is_some()).ok_or_else(|| Fault::existence("stream", term))
}

/// The stream that an operation is to use, after ISO's checks, and its column if it is for output.
fn select(
    machine: &mut Machine,
    stream: Option<Cell>,
    direction: Direction,
    content: Content,
) -> Outcome<(StreamId, usize)> {
    let capture = capture::innermost(machine);
    let Machine { heap, world, .. } = machine;
    let mut files = world.state().files();
    let id = match (stream, direction) {
        (Some(term), _) => lookup(heap, &mut files, term)?,
        (None, Direction::Input) => files.input,
        (None, Direction::Output) => capture::current_output(&mut files, capture),
    };
    let mut refuse = |kind| Fault::permission(direction.name(), kind, stream.unwrap_or_else(|| stream_term(heap, id)));
    let Some(found) = files.get(id) else { return Err(refuse("stream")) };
    let column = match (&found.channel, direction) {
        (Channel::Output(output), Direction::Output) => output.column,
        (Channel::Input(_), Direction::Input) => 0,
        _ => return Err(refuse("stream")),
    };
    match (content, found.binary) {
        (Content::Either, _) => Ok((id, column)),
        _ if id.is_standard() && !world.state().grants.standard_streams => {
            Err(refuse("stream").explained("the host has not granted the standard streams"))
        }
        (Content::Text, true) => Err(refuse("binary_stream")),
        (Content::Binary, false) => Err(refuse("text_stream")),
        _ => Ok((id, column)),
    }
}

/// What the operating system said of the file with this name.
fn system_error(name: Option<&str>, error: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::System(format!("{}: {error}", name.unwrap_or("standard input"))))
}
