//! Unification.

use smallvec::SmallVec;

use super::Machine;
use super::pc::Registers;
use crate::compile::Reg;
use crate::store::{Cell, Functor, Partners, Tag, append};

impl Machine {
    /// After a failure some bindings may remain, which backtracking undoes.
    #[inline(always)]
    pub fn unify(&mut self, left: Cell, right: Cell) -> bool {
        let (left, right) = (self.heap.deref(left), self.heap.deref(right));
        left == right || self.unify_variable(left, right).unwrap_or_else(|| self.unify_shallow(left, right))
    }

    /// Unifies two different values. Small compounds need no bookkeeping until their arguments are compound too.
    #[inline(never)]
    fn unify_shallow(&mut self, left: Cell, right: Cell) -> bool {
        let Some((one, other, count @ ..=8)) = self.heap.paired_arguments(left, right) else {
            return !left.is_immediate() && !right.is_immediate() && self.unify_values(left, right);
        };
        (0..count).all(|offset| {
            let (left, right) = (self.heap.load(one + offset), self.heap.load(other + offset));
            let (left, right) = (self.heap.deref(left), self.heap.deref(right));
            left == right
                || self
                    .unify_variable(left, right)
                    .unwrap_or_else(|| !left.is_immediate() && !right.is_immediate() && self.unify_values(left, right))
        })
    }

    /// Unifies two different dereferenced terms, if one is a variable.
    #[inline(always)]
    fn unify_variable(&mut self, left: Cell, right: Cell) -> Option<bool> {
        // Of two variables the younger is bound, so that references never point up the heap.
        let (variable, value) = match (left.is(Tag::Ref), right.is(Tag::Ref)) {
            (true, true) => (left.max(right), left.min(right)),
            (true, false) => (left, right),
            (false, true) => (right, left),
            (false, false) => return None,
        };
        if value.is(Tag::Special) && value.is_end() {
            return Some(false);
        }
        self.bind(variable, value);
        Some(true)
    }

    #[inline(never)]
    fn unify_values(&mut self, mut left: Cell, mut right: Cell) -> bool {
        // The arguments that are still to be unified: two heap indices and a count.
        let mut pending = SmallVec::<[(usize, usize, usize); 8]>::new();
        let mut partners = Partners::new(&self.heap);
        loop {
            let arguments = match (left.tag(), right.tag()) {
                (Tag::Boxed, Tag::Boxed) => {
                    let cells = self.heap.box_cells(left).len();
                    self.charge(cells / 16);
                    if !partners.again(left, right, cells) && self.heap.box_cells(left) != self.heap.box_cells(right) {
                        return false;
                    }
                    None
                }
                (Tag::Special, Tag::Special) if self.ends.are_of_one_stream(left, right) => None,
                _ => match self.heap.paired_arguments(left, right) {
                    None => return false,
                    arguments => arguments,
                },
            };
            if let Some(arguments) = arguments
                && !partners.again(left, right, arguments.2)
            {
                self.charge(1 + arguments.2 / 4);
                pending.push(arguments);
            }
            loop {
                let Some((one, other, count)) = pending.last_mut() else { return true };
                (left, right) = (self.heap.deref(self.heap.load(*one)), self.heap.deref(self.heap.load(*other)));
                (*one, *other, *count) = (*one + 1, *other + 1, *count - 1);
                if *count == 0 {
                    pending.pop();
                }
                match if left == right { Some(true) } else { self.unify_variable(left, right) } {
                    Some(true) => {}
                    Some(false) => return false,
                    None => break,
                }
            }
        }
    }

    /// Whether the terms would unify. Binds nothing.
    pub fn unifiable(&mut self, left: Cell, right: Cell) -> bool {
        let mut unified = false;
        self.tentatively(|machine| {
            unified = machine.unify(left, right);
            false
        });
        unified
    }

    #[inline(always)]
    pub(super) fn get_const(&mut self, term: Cell, value: Cell) -> bool {
        let term = self.heap.deref(term);
        if term.is(Tag::Ref) {
            self.bind(term, value);
            return true;
        }
        term == value
    }

    #[inline(always)]
    pub(super) fn get_list_new(&mut self, regs: &mut Registers, src: Reg, head: Reg, tail: Reg) -> bool {
        let term = self.heap.deref(regs.get(src));
        let parts = if let Some(parts) = self.heap.as_cons(term) {
            parts
        } else if term.is(Tag::Ref) {
            let top = self.heap.len();
            let parts = (Cell::pointer(Tag::Ref, top), Cell::pointer(Tag::Ref, top + 1));
            let list = self.heap.cons(parts.0, parts.1);
            self.bind(term, list);
            parts
        } else {
            return false;
        };
        regs.set(head, parts.0);
        regs.set(tail, parts.1);
        true
    }

    #[inline(always)]
    pub(super) fn get_list_cell(&mut self, regs: &mut Registers, src: Reg, head: Reg, tail: Reg) -> bool {
        let (term, head) = (self.heap.deref(regs.get(src)), regs.get(head));
        if term.is(Tag::Ref) {
            let rest = Cell::pointer(Tag::Ref, self.heap.len() + 1);
            let list = self.heap.cons(head, rest);
            self.bind(term, list);
            regs.set(tail, rest);
            return true;
        }
        let Some((first, rest)) = self.heap.as_cons(term) else { return false };
        regs.set(tail, rest);
        self.unify(first, head)
    }

    #[inline(always)]
    pub(super) fn get_struct(
        &mut self,
        regs: &mut Registers,
        src: Reg,
        functor: Functor,
        args: &[Reg],
        fresh: u16,
    ) -> bool {
        let term = self.heap.deref(regs.get(src));
        let first = match term.tag() {
            Tag::Ref => {
                let built = self.new_struct(regs, functor, args, fresh);
                self.bind(term, built);
                return true;
            }
            Tag::Struct if self.heap.load(term.index()) == functor.header() => term.index() + 1,
            Tag::List if functor == Functor::CONS => term.index(),
            _ => return false,
        };
        for (offset, &reg) in args.iter().enumerate() {
            let arg = self.heap.load(first + offset);
            if fresh >> offset & 1 != 0 {
                regs.set(reg, arg);
            } else if !self.unify(arg, regs.get(reg)) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    pub(super) fn new_struct(&mut self, regs: &mut Registers, functor: Functor, args: &[Reg], fresh: u16) -> Cell {
        let cells = self.heap.cells_mut();
        let term = Cell::pointer(if functor == Functor::CONS { Tag::List } else { Tag::Struct }, cells.len());
        if functor != Functor::CONS {
            cells.push(functor.header());
        }
        let first = cells.len();
        append(cells, args.len(), |offset| {
            if fresh >> offset & 1 != 0 {
                regs.set(args[offset], Cell::pointer(Tag::Ref, first + offset));
            }
            regs.get(args[offset])
        });
        term
    }
}
