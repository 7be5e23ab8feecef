//! Finds the procedures that only route elements: test one, pass it on or drop it, and go round again.
//!
//! Such a loop changes no argument, so the machine can look its ends and operands up once and then run through a whole
//! batch. It stops at the first element that is not a small integer, and the procedure's own code takes that one.

use super::{BlockId, Instr, Instrs, Jump, Reg};
use crate::compile::Orders;
use crate::store::{Cell, Tag};

/// A small integer, or an argument that the loop leaves alone.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Invariant {
    Const(Cell),
    Arg(Reg),
}

#[derive(Debug)]
pub(crate) struct Filter {
    pub exit: Reg,
    /// The test is of the element modulo this, if there is one.
    pub modulus: Option<Invariant>,
    pub orders: Orders,
    pub bound: Invariant,
    /// The entrance for an element that fails the test, and for one that passes. With none it is dropped.
    pub routes: [Option<Reg>; 2],
}

/// The instructions that run from a place on, while no test fails.
fn path(blocks: &[Instrs], start: BlockId) -> impl Iterator<Item = &Instr> + Clone {
    let mut rest = &blocks[start.0][..];
    std::iter::from_fn(move || {
        loop {
            match rest.split_off_first()? {
                (Instr::Goto { to }, _) => rest = &blocks[BlockId::of(*to)?.0],
                (instr, _) => return Some(instr),
            }
        }
    })
}

/// Where a path sends the element, if that is all that it does before it goes round.
fn route<'a>(mut path: impl Iterator<Item = &'a Instr>, exit: Reg, element: Reg, own: BlockId) -> Option<Option<Reg>> {
    path.next().filter(|first| matches!(first, Instr::Advance { exit: moved } if *moved == exit))?;
    let (entrance, last) = match path.next()? {
        &Instr::Insert { entrance, value, .. } if value == element => (Some(entrance), path.next()?),
        other => (None, other),
    };
    match last {
        Instr::Loop { moves, entry } if moves.is_empty() && *entry == own.jump() => Some(entrance),
        _ => None,
    }
}

pub(super) fn find(blocks: &[Instrs], entry: BlockId) -> Option<Filter> {
    let mut main = path(blocks, entry).peekable();
    let &Instr::Entry { arity, .. } = main.next()? else { return None };
    let &Instr::Peek { dst: element, exit, skip: 0, .. } = main.next()? else { return None };
    let (tested, modulus) = match **main.peek()? {
        Instr::Modulo { dst, left, right, .. } if left == element => (dst, Some(Invariant::Arg(right))),
        Instr::ModuloConst { dst, left, right, .. } if left == element => (dst, Some(Invariant::Const(right))),
        _ => (element, None),
    };
    main.next_if(|_| modulus.is_some());
    let (orders, bound, no) = match **main.peek()? {
        Instr::IfConst { src, no, value, .. } if src == tested && value.is(Tag::Int) => {
            (Orders::EQUAL, Invariant::Const(value), no)
        }
        Instr::CompareConst { left, orders, no, right, .. } if left == tested => (orders, Invariant::Const(right), no),
        Instr::Compare { left, right, orders, no, .. } if left == tested => (orders, Invariant::Arg(right), no),
        Instr::Compare { left, right, orders, no, .. } if right == tested => {
            (orders.mirrored(), Invariant::Arg(left), no)
        }
        _ => (Orders::ANY, Invariant::Const(Cell::ZERO), Jump::NONE),
    };
    main.next_if(|_| no != Jump::NONE);
    let passed = route(main, exit, element, entry)?;
    let failed = BlockId::of(no).map_or(Some(None), |no| route(path(blocks, no), exit, element, entry))?;

    let is_invariant = |operand| !matches!(operand, Invariant::Arg(reg) if reg >= arity);
    let is_sent_intact = modulus.is_none() || tested != element || passed.or(failed).is_none();
    (element.min(tested) >= arity && is_sent_intact && is_invariant(bound) && modulus.is_none_or(is_invariant))
        .then_some(Filter { exit, modulus, orders, bound, routes: [failed, passed] })
}
