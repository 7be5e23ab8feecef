//! A term that a stage keeps, off the heap.

use smallvec::SmallVec;

use crate::store::{Cell, Heap};

/// A packet. A small integer or an atom needs no allocation.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Stored(SmallVec<[Cell; 2]>);

impl Stored {
    #[inline]
    pub fn new(packet: &[Cell]) -> Stored {
        Stored(SmallVec::from_slice(packet))
    }

    #[inline]
    pub fn packet(&self) -> &[Cell] {
        &self.0
    }

    #[inline]
    pub fn to_cell(&self, heap: &mut Heap) -> Cell {
        heap.unpack(&self.0)
    }

    /// What it has allocated.
    #[inline]
    pub fn bytes(&self) -> usize {
        if self.0.spilled() { size_of_val(self.packet()) } else { 0 }
    }
}
