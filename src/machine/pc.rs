//! The registers, and the addresses that frames hold.
//!
//! **Contract.** A machine keeps that of [`Pc`]. The compiler writes each register before it is read, which debug builds
//! verify.

use std::mem::MaybeUninit;

use super::Builtin;
pub(super) use crate::compile::Pc;
use crate::compile::{Instr, Reg};
use crate::store::Cell;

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
