//! Opening, inserting, extracting and `/`. Each has a quick path inline, and calls a built-in for the rest.

use super::Lowering;
use crate::compile::Kinds;
use crate::compile::clause::as_variable;
use crate::compile::goals::{Closure, End};
use crate::compile::ir::{Builder, Callee, Label, Op, Type, Value};
use crate::compile::text::Text;
use crate::store::{Atom, Cell, Functor};
use crate::term::{EndKind, Shape, TermRef};

/// Waits for the element `skip` places after the exit, or for the end of its stream.
pub(in crate::compile) fn await_element(out: &mut Builder, block: Label, text: &Text, exit: Value, skip: u8) {
    let skip = out.constant(block, Cell::count(skip.into()));
    out.push(block, Op::Call(Callee::Builtin(text.image.builtin("$await", 2))), &[], &[exit, skip], &[]);
}

impl Lowering<'_, '_> {
    pub(super) fn end(&mut self, end: End) -> Value {
        self.names[self.slot(end)].unwrap_or_else(|| unreachable!("a stream is given or opened before it is named"))
    }

    pub(super) fn claim(&mut self, end: End) -> Value {
        self.names[self.slot(end) + 2].unwrap_or_else(|| unreachable!("a stream is opened before it is released"))
    }

    pub(super) fn open(&mut self, stream: u32, read: bool, joinable: bool) {
        self.at_stream(stream);
        let temps = [Kinds::ENTRANCE, Kinds::EXIT].map(|end| self.out.function.value(Type::Term(end)));
        self.emit(Op::Open { read, joinable }, &temps, &[], &[]);
        for (kind, temp) in [EndKind::Entrance, EndKind::Exit].into_iter().zip(temps) {
            let slot = self.slot((kind, stream));
            self.names[slot] = Some(temp);
            self.names[slot + 2] = Some(self.compute(Op::Claim, &[temp]));
        }
    }

    /// A block that calls a built-in and comes back, for the caller to finish.
    fn slow_path(&mut self, name: &str, args: &[Value]) -> Label {
        let block = self.out.block();
        self.out.push(block, Op::Call(Callee::Builtin(self.text.image.builtin(name, args.len()))), &[], args, &[]);
        block
    }

    pub(super) fn rejoin(&mut self, slow: Label) {
        let joined = self.out.block();
        [self.block, slow].into_iter().for_each(|block| self.out.goto(block, joined));
        self.block = joined;
    }

    pub(super) fn insert(&mut self, entrance: End, element: TermRef) {
        let args = [self.end(entrance), self.build(element)];
        let slow = self.slow_path("!", &args);
        match self.text.image.options.trace {
            true => self.leave(slow),
            false => self.emit(Op::Insert, &[], &args, &[slow]),
        }
        self.rejoin(slow);
    }

    /// Goes to `no` if the stream has ended and an element is wanted, or the other way round.
    pub(super) fn extract(&mut self, exit: End, pattern: TermRef, no: Label) {
        let (end, exit, element) = (exit, self.end(exit), self.out.term());
        if as_variable(pattern).is_some() && !self.is_new(pattern) {
            // It may be bound to `$eos`.
            let args = [exit, self.build(pattern)];
            let slow = self.slow_path("?", &args);
            self.emit(Op::Peek(0), &[element], &[exit], &[slow, slow]);
            self.emit(Op::Advance, &[], &[exit], &[]);
            self.note_extraction(exit, element);
            self.match_term(pattern, element, None);
            return self.rejoin(slow);
        }
        let wants_end = matches!(pattern.shape(), Shape::Eos);
        let (at_end, slow) = (if wants_end { self.out.block() } else { no }, self.out.block());
        await_element(self.out, slow, self.text, exit, 0);
        // Only a failed input leaves nothing after the wait, and waiting again raises its error.
        let broken = self.out.block();
        await_element(self.out, broken, self.text, exit, 0);
        self.out.goto(broken, Label::FAIL);
        self.out.push(slow, Op::Peek(0), &[element], &[exit], &[at_end, broken]);
        self.emit(Op::Peek(0), &[element], &[exit], &[at_end, slow]);
        self.rejoin(slow);
        if wants_end {
            self.out.goto(self.block, no);
            self.block = at_end;
            self.note_end(end);
        } else {
            self.emit(Op::Advance, &[], &[exit], &[]);
            self.note_extraction(exit, element);
            self.match_term(pattern, element, None);
        }
    }

    /// See [`crate::machine::Request::Fork`].
    pub(super) fn fork(&mut self, sides: &[Closure], handed: &[End], is_last: bool) {
        let mut keep = Cell::ZERO;
        let sides = self.compose_with(Functor::new(Atom::SLASH, 2 * sides.len()), |lowering, index| {
            if index % 2 == 1 {
                return lowering.constant(keep);
            }
            let (side, text) = (&sides[index / 2], lowering.text);
            let (goal, ends) = lowering.closure(side);
            let entrances = ends.into_iter().filter(|end| end.0 == EndKind::Entrance).take(59).enumerate();
            let unjoined = entrances.filter(|&(_, end)| !text.image.may_join(text.clause.scope(), side.term, end));
            keep = Cell::count(unjoined.fold(usize::MAX >> 4, |keep, (bit, _)| keep & !(1 << bit)));
            goal
        });
        let handed =
            self.compose_with(Functor::new(Atom::SLASH, handed.len()), |lowering, index| lowering.claim(handed[index]));
        self.call_builtin("$fork", &[sides, handed], is_last);
        self.has_choices = true;
    }
}
