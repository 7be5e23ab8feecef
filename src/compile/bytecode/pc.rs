//! The program counter, by which SPL's machine and KL1's engine run bytecode.
//!
//! **Contract.** Each only ever holds addresses of instructions in its program's code, or in a `static`, and the program
//! keeps that code alive and unchanged. The compiler ends every path with a jump or a return, and aims every jump at an
//! instruction of the same code, which debug builds verify. Programs cannot forge an address: the cells that carry one
//! cannot be made from text, and [`crate::store::Heap::pack`] refuses to store them.

use super::{Code, Instr, Jump};
use crate::store::{Cell, Special};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pc(*const Instr);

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
