//! Looking into terms: boxes, the keys of objects, and the usual cases of `arg/3` and `functor/3`, which give `None`
//! where the built-in must decide.

use super::Machine;
use crate::store::{Cell, Functor, Outcome, Tag};

impl Machine {
    /// Whether a dereferenced term is a box with this header and these words.
    #[inline(always)]
    pub(super) fn is_box_of(&self, term: Cell, cells: &[Cell]) -> bool {
        term.is(Tag::Boxed) && cells.iter().zip(term.index()..).all(|(&cell, index)| self.heap.load(index) == cell)
    }

    #[inline(never)]
    pub(super) fn member(&self, object: Cell, key: &[Cell]) -> Outcome<Option<Cell>> {
        self.heap.find_key(object, key)
    }

    #[inline(always)]
    pub(super) fn argument_at(&self, number: Cell, term: Cell) -> Option<Cell> {
        let (number, (_, args)) = (self.heap.deref(number).as_int()?, self.heap.as_compound(self.heap.deref(term))?);
        args.get((number as usize).wrapping_sub(1)).copied().filter(|arg| !arg.is(Tag::Special))
    }

    #[inline(always)]
    pub(super) fn name_and_arity(&self, term: Cell) -> Option<(Cell, Cell)> {
        let term = self.heap.deref(term);
        let functor = if term.is(Tag::Struct) {
            Functor::from_header(self.heap.load(term.index()))
        } else if term.is(Tag::List) {
            Functor::CONS
        } else {
            return term.is_immediate().then_some((term, Cell::ZERO));
        };
        let is_immediate = self.heap.symbols().is_immediate(functor.name());
        is_immediate.then(|| (Cell::atom(functor.name()), Cell::count(functor.arity())))
    }
}
