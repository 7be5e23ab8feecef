//! Building the text of one output call within the run's memory, and sending it whole.

use std::io::Write;

use super::{Content, Direction, select, stream_term, system_error};
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::state::{Channel, Sink, StreamId};
use crate::store::{Cell, Fault, FaultKind, Heap, Outcome};
use crate::stream::Output;
use crate::term::chars::is_symbol;
use crate::term::{Ops, TermRef, WriteOptions, write_term};

/// The longest text of one output call. A term with shared parts can be small, and its text astronomical.
const MAX_TEXT_BYTES: usize = 256 << 20;

/// Text that refuses to outgrow its limit.
pub(in crate::builtins) struct Text {
    pub(super) text: String,
    /// The column at which it starts.
    pub(super) first_column: usize,
    limit: usize,
    ops: Ops,
}

impl Text {
    pub fn new(machine: &Machine, first_column: usize) -> Text {
        let limit = machine.heap.budget().remaining().min(MAX_TEXT_BYTES);
        Text { text: String::new(), first_column, limit, ops: machine.state().ops() }
    }

    /// Checks that so many more bytes fit.
    pub fn admit(&self, bytes: usize) -> Outcome<()> {
        if bytes <= self.limit.saturating_sub(self.text.len()) { Ok(()) } else { Err(self.too_long()) }
    }

    fn too_long(&self) -> Fault {
        match self.limit {
            MAX_TEXT_BYTES => {
                Fault::new(FaultKind::Resource("text_length")).explained("one call writes at most 256 MiB")
            }
            _ => Fault::new(FaultKind::OutOfMemory),
        }
    }

    pub fn push(&mut self, text: &str) -> Outcome<()> {
        self.admit(text.len())?;
        effort::spend(1 + text.len() / 4)?;
        self.text.push_str(text);
        Ok(())
    }

    pub fn repeat(&mut self, character: char, count: usize) -> Outcome<()> {
        self.admit(count.saturating_mul(character.len_utf8()))?;
        effort::spend(count / 2)?;
        self.text.extend(std::iter::repeat_n(character, count));
        Ok(())
    }

    pub fn term(&mut self, term: TermRef, options: &WriteOptions) -> Outcome<()> {
        let room = self.limit.saturating_sub(self.text.len());
        write_term(&mut self.text, term, &self.ops, options, room).map_err(|_| self.too_long())
    }

    pub fn cell(&mut self, heap: &Heap, term: Cell, options: &WriteOptions) -> Outcome<()> {
        let term = heap.deref(term);
        let is_plain = !options.quoted && options.priority == crate::term::MAX_PRIORITY;
        match (term.as_int(), heap.as_atom_text(term).or_else(|| heap.as_string(term))) {
            (Some(value), _) if value >= 0 || is_plain => self.push(itoa::Buffer::new().format(value)),
            (_, Some(text)) if is_plain => self.push(text),
            _ => self.term(heap.export(term)?.as_ref(), options),
        }
    }

    /// Ends a clause, apart from any symbol before it.
    pub fn full_stop(&mut self) -> Outcome<()> {
        self.push(if self.text.ends_with(is_symbol) { " ." } else { "." })
    }
}

/// The column that a stream is at after `text`, if it was at `column` before.
pub(super) fn column_after(column: usize, text: &str) -> usize {
    let (column, line) = text.rfind(['\n', '\r']).map_or((column, text), |at| (0, &text[at + 1..]));
    line.chars().fold(column, |column, character| if character == '\t' { (column | 7) + 1 } else { column + 1 })
}

/// Sends what `compose` makes to a text stream.
pub(in crate::builtins) fn write_text(
    machine: &mut Machine,
    stream: Option<Cell>,
    compose: impl FnOnce(&mut Machine, &mut Text) -> Outcome<()>,
) -> Outcome<Flow> {
    let (id, column) = select(machine, stream, Direction::Output, Content::Text)?;
    let mut text = Text::new(machine, column);
    compose(machine, &mut text)?;
    send(machine, id, text.text.as_bytes(), &text.text)
}

/// Sends any bytes to a text stream, as KL1 does. Its standard output is the current output.
pub(crate) fn write_bytes(machine: &mut Machine, stream: Cell, bytes: &[u8]) -> Outcome<Flow> {
    let stream = Some(stream).filter(|&it| machine.heap.as_atom_text(machine.heap.deref(it)) != Some("user_output"));
    let (id, _) = select(machine, stream, Direction::Output, Content::Text)?;
    send(machine, id, bytes, &String::from_utf8_lossy(bytes))
}

/// Sends bytes to an output stream. `text` is the same, or empty if they are not text.
pub(super) fn send(machine: &mut Machine, id: StreamId, bytes: &[u8], text: &str) -> Outcome<Flow> {
    effort::spend(4 + bytes.len() / 4)?;
    let Machine { heap, world, .. } = machine;
    let mut files = world.state().files();
    let Some(stream) = files.get(id) else { return Err(Fault::existence("stream", stream_term(heap, id))) };
    let Channel::Output(output) = &mut stream.channel else { unreachable!("the stream was selected for output") };
    output.column = column_after(output.column, text);
    match &mut output.sink {
        Sink::File(file) => file.write_all(bytes).map_err(|error| system_error(stream.file_name.as_deref(), error))?,
        Sink::Capture { text: captured, charge, .. } => {
            charge.budget().admit(text.len())?;
            captured.push_str(text);
            charge.set(captured.len());
        }
        Sink::Standard => {
            drop(files);
            machine.write_output(bytes);
        }
        Sink::Error => {
            drop(files);
            machine.send(Output::ErrorText(bytes.to_vec()));
        }
    }
    Ok(Flow::True)
}
