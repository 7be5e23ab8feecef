//! Output into a term: `with_output_to/2`, and the sinks of `format/3`.
//!
//! A capture is the current output of one branch and of the sides that it starts, so it catches no other process's text.

use std::sync::Arc;

use super::super::args::{bound, callable};
use super::super::globals::{branch_value, set_branch_value};
use crate::machine::{Builtin, Flow, Machine};
use crate::state::{Channel, Files, Output, Sink, State, Stream, StreamId};
use crate::store::{Cell, Charge, Fault, Heap, Outcome};

/// Its key among the branch's variables, where it is no atom.
const KEY: Cell = Cell::ZERO;

/// What a text is turned into, with the term that gets it.
#[derive(Clone, Copy)]
pub(super) enum TextSink {
    Atom(Cell),
    String(Cell),
    /// A list and its tail.
    Codes(Cell, Cell),
    Chars(Cell, Cell),
}

impl TextSink {
    pub fn of(heap: &Heap, term: Cell) -> Option<TextSink> {
        let (functor, args) = heap.as_compound(heap.deref(term))?;
        Some(match (heap.symbols().text(functor.name()), args) {
            ("atom", &[atom]) => TextSink::Atom(atom),
            ("string", &[string]) => TextSink::String(string),
            ("codes", &[list]) => TextSink::Codes(list, Cell::NIL),
            ("codes", &[list, tail]) => TextSink::Codes(list, tail),
            ("chars", &[list]) => TextSink::Chars(list, Cell::NIL),
            ("chars", &[list, tail]) => TextSink::Chars(list, tail),
            _ => return None,
        })
    }

    pub fn fill(self, machine: &mut Machine, text: &str) -> Outcome<Flow> {
        let heap = &mut machine.heap;
        heap.admit(if matches!(self, TextSink::Atom(_) | TextSink::String(_)) {
            text.len() / 8
        } else {
            3 * text.len()
        })?;
        let (target, value) = match self {
            TextSink::Atom(atom) => (atom, heap.atom(text)),
            TextSink::String(string) => (string, heap.string(text)),
            TextSink::Codes(list, tail) => {
                let codes: Vec<Cell> = text.chars().map(|character| Cell::count(character as usize)).collect();
                (list, heap.list_onto(&codes, tail))
            }
            TextSink::Chars(list, tail) => {
                let chars: Vec<Cell> =
                    text.chars().map(|character| heap.atom(character.encode_utf8(&mut [0; 4]))).collect();
                (list, heap.list_onto(&chars, tail))
            }
        };
        Ok(machine.unify(target, value).into())
    }
}

/// The capture that the branch is inside.
#[inline]
pub(super) fn innermost(machine: &Machine) -> Option<StreamId> {
    Some(StreamId(branch_value(machine, KEY)?.as_int()? as usize))
}

/// Where the current output is noted, for a branch inside this capture.
fn redirection(files: &mut Files, capture: Option<StreamId>) -> Option<&mut Option<StreamId>> {
    match &mut files.get(capture?)?.channel {
        Channel::Output(Output { sink: Sink::Capture { current, .. }, .. }) => Some(current),
        _ => None,
    }
}

#[inline]
pub(super) fn current_output(files: &mut Files, capture: Option<StreamId>) -> StreamId {
    let redirected = redirection(files, capture).and_then(|current| *current);
    redirected.filter(|&id| files.get(id).is_some()).or(capture).unwrap_or(files.output)
}

pub(super) fn set_current_output(files: &mut Files, capture: Option<StreamId>, id: StreamId) {
    match redirection(files, capture) {
        Some(current) => *current = Some(id),
        None => files.output = id,
    }
}

/// Closes a capture however its goal ends.
struct Guard(Arc<State>, StreamId);

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.files().remove(self.1);
    }
}

static FAILED: Builtin = Builtin::step("with_output_to", 2, |machine, _| {
    machine.take_attachment::<Guard>();
    Ok(Flow::False)
});

/// Its arguments are the sink, the capture, the one outside that, and the barrier before the goal.
static SUCCEEDED: Builtin = Builtin::step("with_output_to", 2, |machine, args| {
    let text = match machine.state().files().remove(StreamId(args[1].index())).map(|stream| stream.channel) {
        Some(Channel::Output(Output { sink: Sink::Capture { text, .. }, .. })) => text,
        _ => String::new(),
    };
    machine.cut(args[3]);
    set_branch_value(machine, KEY, Some(args[2]).filter(|&outer| outer != Cell::NIL));
    TextSink::of(&machine.heap, args[0]).map_or(Ok(Flow::False), |sink| sink.fill(machine, &text))
});

pub(super) fn with_output_to(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let sink = bound(&machine.heap, args[0])?;
    TextSink::of(&machine.heap, sink).ok_or_else(|| Fault::domain("output_sink", sink))?;
    callable(&machine.heap, args[1])?;
    let (state, charge) = (machine.state().clone(), Charge::new(machine.heap.budget(), 0));
    let id = state.files().add(Stream::output(Sink::Capture { text: String::new(), charge, current: None }));
    let (barrier, outer) = (machine.barrier(), branch_value(machine, KEY).unwrap_or(Cell::NIL));
    machine.push_choice_with(&FAILED, &[Cell::FENCE], Arc::new(Guard(state, id)));
    machine.push_continuation(&SUCCEEDED, &[sink, Cell::count(id.0), outer, barrier]);
    set_branch_value(machine, KEY, Some(Cell::count(id.0)));
    // The goal's clean-up goals, which `once` frees, write into the capture too.
    Ok(Flow::Call(machine.heap.named("once", &[args[1]])))
}
