//! Terms as a running program holds them: tagged cells on a heap, and packets that travel between heaps.
//!
//! Nothing here recurses on a term, and every walk follows a term's size in memory, so shared subterms and cycles
//! cost no more than their cells.

mod budget;
mod cell;
mod collect;
mod compare;
mod dice;
mod export;
mod fault;
mod gauge;
mod heap;
mod import;
mod number;
mod objects;
mod packer;
mod packet;
pub(crate) mod sorting;
mod symbols;
#[cfg(test)]
mod tests;
mod tree;
mod walk;

pub(crate) use budget::{Budget, Charge};
pub(crate) use cell::{Boxed, Cell, Functor, Special, Tag};
pub(crate) use collect::{Marks, Moves};
pub(crate) use dice::Dice;
pub(crate) use export::export_packet;
pub(crate) use fault::{Fault, FaultKind, Outcome};
pub(crate) use gauge::{Gauge, Gauges, Holder, Reading};
pub(crate) use heap::{Heap, View, append};
pub(crate) use import::pack_term;
pub(crate) use number::Number;
pub(crate) use packer::{Datum, Key, Packed, Packer, Slot};
pub(crate) use packet::{Packet, RECORD_PREFIX, flat_arguments, is_packet_of, packet_box, packet_len, packets};
pub(crate) use symbols::{Atom, Symbols};
pub(crate) use walk::{Partners, Revisits, last_of_class};
