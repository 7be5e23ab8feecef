//! The registers of a reduction, and the slots for what does not fit in them.

use std::ops::{Index, IndexMut};

use crate::compile::{MAX_ARITY, Moves, Reg};
use crate::store::Cell;

/// A goal's arguments are in the first registers. If it has more than [`MAX_ARITY`], they are all in the first slots.
pub(super) struct Registers {
    cells: [Cell; 1 << Reg::BITS],
    slots: Vec<Cell>,
}

impl Default for Registers {
    fn default() -> Registers {
        Registers { cells: [Cell::ZERO; _], slots: Vec::new() }
    }
}

impl Registers {
    #[inline(always)]
    pub fn args(&self, arity: usize) -> &[Cell] {
        if arity <= MAX_ARITY { &self.cells[..arity] } else { &self.slots[..arity] }
    }

    #[inline(always)]
    pub fn set_args(&mut self, args: impl ExactSizeIterator<Item = Cell>) {
        if args.len() <= MAX_ARITY {
            self.cells.iter_mut().zip(args).for_each(|(cell, arg)| *cell = arg);
        } else {
            std::hint::cold_path();
            self.slots.clear();
            self.slots.extend(args);
        }
    }

    #[inline(always)]
    pub fn shuffle(&mut self, moves: &Moves) {
        if !moves.is_empty() {
            moves.get().iter().for_each(|&[dst, src]| self[dst] = self[src]);
        }
    }

    #[inline(never)]
    pub fn spill(&mut self, src: Reg, slot: u32) {
        self.slots.resize(self.slots.len().max(slot as usize + 1), Cell::ZERO);
        self.slots[slot as usize] = self[src];
    }

    pub fn slot(&self, slot: u32) -> Cell {
        self.slots[slot as usize]
    }
}

impl Index<Reg> for Registers {
    type Output = Cell;

    #[inline(always)]
    fn index(&self, reg: Reg) -> &Cell {
        &self.cells[usize::from(reg)]
    }
}

impl IndexMut<Reg> for Registers {
    #[inline(always)]
    fn index_mut(&mut self, reg: Reg) -> &mut Cell {
        &mut self.cells[usize::from(reg)]
    }
}
