//! The program counter, the registers, and the addresses that frames hold.
//!
//! **Contract.** A machine only ever holds addresses of instructions in its world's code, or in a `static`. The world
//! keeps that code alive and unchanged. The compiler ends every path with a jump or a return, aims every jump at an
//! instruction of the same code, and writes each register before it is read, which
//! debug builds verify. Programs cannot forge an address: the
//! cells that carry one cannot be made from text, and [`crate::store::Heap::pack`] refuses to store them.

use std::mem::MaybeUninit;

use super::Builtin;
use crate::compile::{Code, Instr, Jump, Reg};
use crate::store::{Cell, Special};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Pc(*const Instr);

impl Pc {
    #[inline(always)]
    pub fn entry(code: &Code) -> Pc {
        Pc(code.instrs().as_ptr()).next()
    }

    pub const fn fixed(instr: &'static Instr) -> Pc {
        Pc(instr)
    }

    #[inline(always)]
    pub fn instr<'a>(self) -> &'a Instr {
        // SAFETY: the module's contract.
        unsafe { &*self.0 }
    }

    #[inline(always)]
    pub fn next(self) -> Pc {
        Pc(self.0.wrapping_add(1))
    }

    #[inline(always)]
    pub fn previous(self) -> Pc {
        Pc(self.0.wrapping_sub(1))
    }

    #[inline(always)]
    pub fn jump(self, jump: Jump) -> Pc {
        Pc(self.0.wrapping_byte_offset(jump.0 as isize))
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.expose_provenance()
    }

    /// As a frame's last word. Instructions are aligned, so the collector takes it for an integer.
    #[inline(always)]
    pub fn to_word(self) -> Cell {
        Cell::from_bits(self.address() as u64)
    }

    #[inline(always)]
    pub fn from_word(word: Cell) -> Pc {
        Pc(std::ptr::with_exposed_provenance(word.bits() as usize))
    }

    /// As a term, in a closure or a frame's slot.
    #[inline(always)]
    pub fn to_cell(self) -> Cell {
        Cell::special(Special::Code, self.address() as u64)
    }

    #[inline(always)]
    pub fn from_cell(cell: Cell) -> Option<Pc> {
        cell.is_special(Special::Code).then(|| Pc(std::ptr::with_exposed_provenance(cell.payload() as usize)))
    }
}

impl Builtin {
    /// As a frame's slot, where the collector takes it for an integer.
    #[inline(always)]
    pub(super) fn to_word(&'static self) -> Cell {
        Cell::from_bits(std::ptr::from_ref(self).expose_provenance() as u64)
    }

    #[inline(always)]
    pub(super) fn from_word(word: Cell) -> &'static Builtin {
        // SAFETY: called only on the last slot of a frame that resumes a built-in, which `to_word` made.
        unsafe { &*std::ptr::with_exposed_provenance(word.bits() as usize) }
    }
}

const _: () = assert!(align_of::<Instr>() >= 8 && align_of::<Builtin>() >= 8);

/// The registers. They live on the native stack while a machine runs, and are not cleared, because a process may
/// run for only a few instructions at a time.
pub(super) struct Registers([MaybeUninit<Cell>; 256]);

impl Registers {
    #[inline(always)]
    pub fn new() -> Registers {
        let unwritten =
            if cfg!(debug_assertions) { MaybeUninit::new(Registers::POISON) } else { MaybeUninit::uninit() };
        Registers([unwritten; 256])
    }

    const POISON: Cell = Cell::from_bits(u64::MAX);

    #[inline(always)]
    pub fn get(&self, reg: Reg) -> Cell {
        // SAFETY: the module's contract.
        let cell = unsafe { self.0[usize::from(reg)].assume_init() };
        debug_assert_ne!(cell, Registers::POISON);
        cell
    }

    #[inline(always)]
    pub fn set(&mut self, reg: Reg, cell: Cell) {
        self.0[usize::from(reg)].write(cell);
    }

    /// The arguments of a call.
    #[inline(always)]
    pub fn args(&self, arity: usize) -> &[Cell] {
        // SAFETY: the module's contract.
        unsafe { self.0[..arity].assume_init_ref() }
    }

    /// Moves a few arguments so that they start at `to`.
    #[inline(always)]
    pub fn move_args(&mut self, from: std::ops::Range<usize>, to: usize) {
        let shift = |registers: &mut Self, index: usize| registers.0[index - from.start + to] = registers.0[index];
        if to < from.start {
            from.clone().for_each(|index| shift(self, index));
        } else {
            from.clone().rev().for_each(|index| shift(self, index));
        }
    }

    #[inline(always)]
    pub fn set_args(&mut self, args: &[Cell]) {
        for (index, &arg) in args.iter().enumerate() {
            self.set(index as Reg, arg);
        }
    }
}
