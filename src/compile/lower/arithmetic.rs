//! Arithmetic and tests.

use super::Lowering;
use crate::arith::Function;
use crate::compile::Orders;
use crate::compile::goals::Test;
use crate::compile::ir::{Label, Op, Value};
use crate::store::Cell;
use crate::term::{Shape, TermRef};

/// A deeper expression is built as a term, and evaluated from there.
const MAX_DEPTH: usize = 60;

impl Lowering<'_, '_> {
    /// Something that evaluates as the term does, and whether it is known to be a number.
    fn operand(&mut self, term: TermRef, depth: usize) -> (Value, bool) {
        let functor = term.functor().filter(|&(_, arity)| matches!(arity, 1 | 2) && depth < MAX_DEPTH);
        let Some(function) = functor.and_then(|(name, arity)| Function::find(name, arity)) else {
            return (self.build(term), matches!(term.shape(), Shape::Int(_) | Shape::Big(_) | Shape::Float(_)));
        };
        let operands: Vec<Value> = term.args().map(|arg| self.operand(arg, depth + 1).0).collect();
        (self.compute(Op::Apply(function), &operands), true)
    }

    pub(super) fn evaluate(&mut self, expression: TermRef) -> Value {
        let (operand, is_number) = self.operand(expression, 0);
        if is_number { operand } else { self.compute(Op::Eval, &[operand]) }
    }

    /// Falls through if the test holds.
    pub(super) fn test(&mut self, test: Test, no: Label) {
        match test {
            Test::Compare(left, right, orders) => {
                let operands = [self.operand(left, 0).0, self.operand(right, 0).0];
                self.emit(Op::Compare(orders), &[], &operands, &[no]);
            }
            Test::Kind(term, kinds) => {
                let src = self.build(term);
                self.emit(Op::IfKind(kinds), &[], &[src], &[no]);
            }
            Test::Value { integer, expression, holds } => {
                let value = self.evaluate(expression);
                self.test_constant(value, integer, holds, no, holds);
            }
            Test::Order(left, right, orders) => {
                match self.beside_constant(left, right).filter(|_| orders == orders.mirrored()) {
                    Some((term, key)) => {
                        let (src, holds) = (self.build(term), orders == Orders::EQUAL);
                        self.test_constant(src, key, holds, no, holds);
                    }
                    None => {
                        let uses = [self.build(left), self.build(right)];
                        self.emit(Op::Order(orders), &[], &uses, &[no]);
                    }
                }
            }
            Test::Differ(left, right) => {
                let has_no_end = |term| crate::compile::clause::as_end(term).is_none();
                if let Some((term, key)) = self.beside_constant(left, right).filter(|&(term, _)| has_no_end(term)) {
                    let src = self.build(term);
                    return self.test_constant(src, key, false, no, true);
                }
                let (uses, builtin) = ([self.build(left), self.build(right)], self.text.image.builtin("\\=", 2));
                self.emit(Op::Inline(builtin), &[], &uses, &[no]);
            }
        }
    }

    /// One of two terms, and the other if that is a constant.
    pub(super) fn beside_constant<'t>(&self, left: TermRef<'t>, right: TermRef<'t>) -> Option<(TermRef<'t>, Cell)> {
        self.text.constant(right).map(|key| (left, key)).or(self.text.constant(left).map(|key| (right, key)))
    }

    /// Falls through if whether `src` is the constant is `holds`.
    fn test_constant(&mut self, src: Value, key: Cell, holds: bool, no: Label, unbound_fails: bool) {
        if holds {
            return self.emit(Op::IfKey(key), &[], &[src], &[no, no]);
        }
        let differs = self.out.block();
        self.emit(Op::IfKey(key), &[], &[src], &[differs, if unbound_fails { no } else { differs }]);
        self.out.goto(self.block, no);
        self.block = differs;
    }
}
