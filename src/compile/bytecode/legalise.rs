//! Brings a function into the shapes that the instruction set has.
//!
//! Afterwards a constant is an operand only where its instruction can hold it, which is always in second place.

use std::mem::take;

use super::MAX_REGS;
use crate::arith::Function::{Add, Multiply, Subtract};
use crate::compile::Kinds;
use crate::compile::ir::{Committed, Field, Function, Inst, Op, Operand, Type};
use crate::store::{Atom, Cell, Functor, Tag};

pub(super) fn run(function: &mut Function) {
    for label in function.order() {
        let mut code = Vec::with_capacity(function[label].insts.len());
        for inst in take(&mut function[label].insts) {
            match inst.op {
                Op::Goal { .. } => goal(function, &inst).into_iter().for_each(|inst| add(function, inst, &mut code)),
                _ => add(function, inst, &mut code),
            }
        }
        function[label].insts = code;
    }
}

fn add(function: &mut Function, mut inst: Inst, code: &mut Vec<Inst>) {
    let (held, site) = (put_constant_second(&mut inst).then_some(1), inst.site);
    for (_, operand) in inst.operands_mut().enumerate().filter(|it| Some(it.0) != held && it.1.constant().is_some()) {
        let value = function.value(Type::DATA);
        code.push(Inst::copy(value, std::mem::replace(operand, value.into()), site));
    }
    code.push(inst);
}

/// Returns whether the second operand is then a constant that the instruction holds.
fn put_constant_second(inst: &mut Inst) -> bool {
    let is_small = |operand: Operand| operand.constant().is_some_and(|cell| cell.is(Tag::Int));
    let [left, right] = &mut inst.args[..] else { return false };
    match &mut inst.op {
        Op::Unify => {
            if left.constant().is_some() {
                std::mem::swap(left, right);
            }
            return right.constant().is_some();
        }
        Op::Compare(orders) if is_small(*left) => {
            std::mem::swap(left, right);
            *orders = orders.mirrored();
        }
        Op::Apply(Add | Multiply) | Op::Committed(Committed::Typed { function: Add, floats: false })
            if is_small(*left) =>
        {
            std::mem::swap(left, right)
        }
        // Zero is left out, because adding it to -0.0 is not subtracting it.
        Op::Apply(function @ Subtract) => {
            if let Some(negated) = negated(*right).filter(|negated| negated != right) {
                (*function, *right) = (Add, negated);
            }
        }
        Op::Apply(_) | Op::Compare(_) => {}
        Op::Committed(Committed::Typed { function: function @ Subtract, floats: false }) => {
            let Some(negated) = negated(*right) else { return false };
            (*function, *right) = (Add, negated);
        }
        Op::Committed(
            Committed::Typed { function: Add, floats: false } | Committed::TypedCompare { floats: false, .. },
        ) => {}
        _ => return false,
    }
    is_small(*right)
}

fn negated(operand: Operand) -> Option<Operand> {
    Cell::try_int(-operand.constant()?.as_int()?).map(Operand::Const)
}

/// A goal is a compound of its code and its arguments.
fn goal(function: &mut Function, inst: &Inst) -> Vec<Inst> {
    let Op::Goal { function: id, is_pure } = inst.op else { return Vec::new() };
    let (address, term, site) = (function.value(Type::Token), inst.results[0], inst.site);
    let functor = Functor::new(if is_pure { Atom::PURE_CLOSURE } else { Atom::CLOSURE }, 1 + inst.args.len());
    let holds_ends = inst.args.first().is_some_and(|&arg| function.kinds(arg).meets(Kinds::END));
    let functor = if holds_ends { functor.with_ends() } else { functor };
    let mut code = vec![Inst::new(Op::Code(id), &[], &[address], site)];
    let fields = [address.into()].into_iter().chain(inst.args.iter().copied());
    if functor.arity() <= MAX_REGS {
        code.push(Inst::build(term, functor, &fields.map(Field::Given).collect::<Vec<_>>(), site));
    } else {
        code.push(Inst::new(Op::NewWide(functor), &[], &[term], site));
        code.extend(
            fields.zip(0..).map(|(field, index)| Inst::new(Op::SetField(index), &[term.into(), field], &[], site)),
        );
    }
    code
}
