//! Predicates that only route a list's elements: test one, pass it on or drop it, and go round again.
//!
//! Such a loop runs without dispatch for as long as it finds small integers and wakes no goal. The predicate's own code
//! takes the first element that is any harder.

use super::reduce::remainder;
use super::registers::Registers;
use crate::arith::Function::Remainder;
use crate::committed::engine::{Engine, is_watched};
use crate::compile::ir::{Callee, Committed, Function, Inst, Label, Op, Operand};
use crate::compile::{Filter, Invariant, LIST_KEY, Reg};
use crate::store::{Cell, Tag};

/// The filter that a predicate is, if it is one. Its `exit` is the list that it reads.
pub(super) fn find(function: &Function) -> Option<Filter> {
    let position =
        |operand: Operand| Reg::try_from(function.params().iter().position(|&param| operand == param.into())?).ok();
    let [list, unpack, rest @ ..] = &function[Label::ENTRY].insts[..] else { return None };
    let (Op::IfKey(LIST_KEY), Op::Unpack { .. }, &[head, tail]) = (&list.op, &unpack.op, &unpack.results[..]) else {
        return None;
    };
    let (input, head) = (position(list.args[0]).filter(|_| unpack.args == list.args)?, Operand::Value(head));
    let (tested, modulus, rest) = match rest {
        [divide, rest @ ..]
            if divide.op == Committed::Typed { function: Remainder, floats: false }.into()
                && divide.args[0] == head =>
        {
            (divide.results[0].into(), Some(divide.args[1]), rest)
        }
        _ => (head, None, rest),
    };
    let (test, rest) = rest.split_first()?;
    let Op::Committed(Committed::TypedCompare { orders, floats: false }) = test.op else { return None };
    let (orders, bound) = match test.args[..] {
        [left, right] if left == tested => (orders, right),
        [left, right] if right == tested => (orders.mirrored(), left),
        _ => return None,
    };
    // Where a body sends the element, if that is all that it does before it goes on with the rest of the input.
    let route = |body: &[Inst]| {
        let mut next: Vec<Operand> = function.params().iter().map(|&param| param.into()).collect();
        next[usize::from(input)] = tail.into();
        let (output, call) = match body {
            [send, call] if matches!(send.op, Op::Committed(Committed::Send { .. })) && send.args[1] == head => {
                let output = position(send.args[0]).filter(|&output| output != input)?;
                next[usize::from(output)] = send.results[0].into();
                (Some(output), call)
            }
            [call] => (None, call),
            _ => return None,
        };
        let loops = matches!(call.op, Op::TailCall(Callee::Goal { is_own: true, siblings: 0, .. }));
        (loops && call.args[..] == next).then_some(output)
    };
    let routes = [route(&function[test.exits[0].to].insts)?, route(rest)?];
    let invariant = |operand| match operand {
        Operand::Const(cell) => Some(Invariant::Const(cell)),
        _ => position(operand).filter(|&arg| arg != input && !routes.contains(&Some(arg))).map(Invariant::Arg),
    };
    let modulus = modulus.map_or(Some(None), |modulus| invariant(modulus).map(Some))?;
    Some(Filter { exit: input, modulus, orders, bound: invariant(bound)?, routes })
}

/// Does whole reductions, and leaves the engine enough fuel for one more.
#[inline(never)]
pub(super) fn run(filter: &Filter, engine: &mut Engine, regs: &mut Registers) {
    let heap = &mut engine.heap;
    let integer = |operand| match operand {
        Invariant::Const(cell) => cell.as_int(),
        Invariant::Arg(reg) => heap.deref(regs[reg]).as_int(),
    };
    let (Some(bound), modulus @ (None | Some(Some(_)))) = (integer(filter.bound), filter.modulus.map(integer)) else {
        return;
    };
    let (most, first_cell) = ((engine.fuel - 1).min(engine.lead), heap.len());
    let (mut input, mut done) = (regs[filter.exit], 0);
    while done < most
        && let Some((head, tail)) = heap.as_cons(heap.deref(input))
        && let Some(element) = head.as_int()
        && let Some(value) = modulus.flatten().map_or(Some(element), |modulus| remainder(element, modulus))
    {
        // A branch, so that the stores below need not wait for the division.
        let route = if filter.orders.has(value.cmp(&bound)) {
            filter.routes[1]
        } else {
            std::hint::black_box(filter.routes[0])
        };
        if let Some(output) = route {
            let variable = regs[output];
            if !variable.is(Tag::Ref) || heap.load(variable.index()) != variable || is_watched(heap, variable) {
                break;
            }
            regs[output] = Cell::pointer(Tag::Ref, heap.len() + 1);
            let list = heap.cons(head, regs[output]);
            heap.store(variable.index(), list);
        }
        (input, done) = (tail, done + 1);
    }
    regs[filter.exit] = input;
    engine.fuel -= done;
    engine.lead -= (heap.len() - first_cell) as i64 / 2;
}
