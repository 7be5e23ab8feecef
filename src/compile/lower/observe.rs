//! The extra code of a program that is observed. Without its switch in [`crate::compile::Options`], each adds nothing.

use super::Lowering;
use crate::compile::Scope;
use crate::compile::clause::{as_end, subterms};
use crate::compile::goals::End;
use crate::compile::ir::{Label, Op, Value};
use crate::store::Cell;
use crate::term::TermRef;

impl Lowering<'_, '_> {
    /// Makes this the machine's site, unless it is in the library.
    fn mark_site(&mut self) {
        if self.text.clause.scope() == Scope::Program {
            self.emit(Op::Site, &[], &[], &[]);
        }
    }

    /// Starts a closure with an instruction whose place is its whole goal.
    pub(super) fn note_entry(&mut self, goal: TermRef) {
        if self.text.image.options.observe {
            self.at(goal);
            self.mark_site();
        }
    }

    /// Gives what follows the place of one of the stream's ends.
    pub(super) fn at_stream(&mut self, stream: u32) {
        if self.text.image.options.observe {
            let mut terms = subterms(self.text.clause.parsed().term.as_ref());
            terms.find(|&term| as_end(term).is_some_and(|end| end.1 == stream)).inspect(|&end| self.at(end));
        }
    }

    pub(super) fn note_extraction(&mut self, exit: Value, element: Value) {
        if self.text.image.options.trace {
            self.mark_site();
            let builtin = self.text.image.builtin("$extracted", 2);
            self.emit(Op::Inline(builtin), &[], &[exit, element], &[Label::FAIL]);
        }
    }

    pub(super) fn note_end(&mut self, exit: End) {
        if self.text.image.options.trace {
            let (exit, end) = (self.end(exit), self.constant(Cell::EOS));
            self.note_extraction(exit, end);
        }
    }

    pub(super) fn note_return(&mut self) {
        if self.text.image.options.profile {
            self.call_builtin("$returned", &[], false);
        }
    }
}
