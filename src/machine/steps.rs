//! Small steps that the dispatch loop is made of. Some look ahead, and run the next instruction without a dispatch.

use super::Machine;
use super::pc::{Pc, Registers};
use crate::compile::{Instr, Jump, MAX_RENEWED, Moves, Reg};
use crate::store::Cell;

impl Machine {
    #[inline(always)]
    pub(super) fn mark_site(&mut self, marks: bool, pc: Pc) {
        if marks {
            self.site = pc.address();
        }
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, regs: &mut Registers, entrance: Reg, value: Reg, pc: Pc, slow: Jump) -> Pc {
        if self.insert_in_batch(regs.get(entrance), regs.get(value)) {
            return self.next_round(regs, pc.next());
        }
        as_branch(pc.jump(slow))
    }

    /// Goes on at `pc`. A stream's loop mostly has its `Loop` there and then looks at an element, which need no dispatch.
    #[inline(always)]
    pub(super) fn next_round(&mut self, regs: &mut Registers, pc: Pc) -> Pc {
        let (Instr::Loop { moves, entry }, 1..) = (pc.instr(), self.fuel) else { return pc };
        self.fuel -= 1;
        shuffle(regs, moves);
        self.first_look(regs, pc.jump(*entry))
    }

    /// Goes on at a function's entry, past its first instruction if that finds an element or a list cell as usual.
    #[inline(always)]
    pub(super) fn first_look(&mut self, regs: &mut Registers, pc: Pc) -> Pc {
        let (dst, element) = match *pc.instr() {
            Instr::Take { dst, exit, .. } => (dst, self.take_small(regs.get(exit))),
            Instr::Peek { dst, exit, skip: 0, .. } => (dst, self.peek_small(regs.get(exit))),
            Instr::IfListUnpack { src, head, tail, .. } => {
                let list = self.heap.deref(regs.get(src));
                let Some((first, rest)) = self.heap.as_cons(list) else { return as_branch(pc) };
                regs.set(src, list);
                regs.set(head, first);
                (tail, Some(rest))
            }
            _ => return pc,
        };
        element.map_or_else(|| as_branch(pc), |element| put(regs, dst, element, pc))
    }

    /// A copy of some terms for a lambda expression, which mostly are their own.
    #[inline(always)]
    pub(super) fn renew_registers(&mut self, regs: &mut Registers, dsts: &[Reg], srcs: &[Reg], kept: usize) {
        if let (&[dst], &[src]) = (dsts, srcs)
            && self.is_plainly_ground(regs.get(src))
        {
            return regs.set(dst, regs.get(src));
        }
        let mut terms = [Cell::ZERO; MAX_RENEWED];
        terms.iter_mut().zip(srcs).for_each(|(term, &src)| *term = regs.get(src));
        if !terms[kept..srcs.len()].iter().all(|&term| self.is_plainly_ground(self.heap.deref(term))) {
            self.renew(&mut terms[..srcs.len()], kept);
        }
        dsts.iter().zip(&terms[kept..]).for_each(|(&dst, &term)| regs.set(dst, term));
    }

    /// Goes on at the current frame's address, which is nearly always a `Pop`.
    #[inline(always)]
    pub(super) fn resume(&mut self, regs: &mut Registers, pc: Pc) -> Pc {
        let Instr::Pop { dsts } = pc.instr() else { return pc };
        self.restore(regs, dsts.get());
        pc.next()
    }
}

/// Whether the code does nothing but fail.
#[cold]
pub(super) fn fails(pc: Pc) -> bool {
    match *pc.instr() {
        Instr::Goto { to } => fails(pc.jump(to)),
        ref instr => matches!(instr, Instr::Fail),
    }
}

#[inline(always)]
pub(super) fn put(regs: &mut Registers, dst: u8, value: Cell, pc: Pc) -> Pc {
    regs.set(dst, value);
    pc.next()
}

#[inline(always)]
pub(super) fn branch(holds: bool, pc: Pc, no: Jump) -> Pc {
    if holds { pc.next() } else { as_branch(pc.jump(no)) }
}

/// Keeps a choice of address a branch. As a conditional move it would make the next dispatch wait for the test.
#[inline(always)]
pub(super) fn as_branch(pc: Pc) -> Pc {
    std::hint::black_box(());
    pc
}

#[inline(always)]
pub(super) fn shuffle(regs: &mut Registers, moves: &Moves) {
    if moves.is_empty() {
        return;
    }
    for &[dst, src] in moves.get() {
        regs.set(dst, regs.get(src));
    }
}
