//! A table of values by terms.

use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use slab::Slab;

use super::desk::Desk;
use super::stored::Stored;
use crate::store::sorting::{Keyed, Order, sorted};
use crate::store::{Cell, Fault, Outcome};

/// A key's number. Until one is removed, they count up from 0.
pub(super) type Slot = u32;

pub(super) struct Keys<V> {
    /// Each slot with its key's hash, so that growing touches no key.
    index: HashTable<(u32, Slot)>,
    entries: Slab<(Stored, V)>,
    /// Keys come from outside, so no one must be able to foresee their hashes.
    hasher: RandomState,
    key_bytes: usize,
    most: usize,
}

impl<V> Default for Keys<V> {
    fn default() -> Self {
        Keys { index: HashTable::new(), entries: Slab::new(), hasher: RandomState::default(), key_bytes: 0, most: 0 }
    }
}

/// The table takes its place from the low bits of a hash, and a tag from the high ones.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// Leaves the packet by which a term is filed in `desk.scratch`. Returns whether the term is ground.
#[inline]
pub(super) fn spell(desk: &mut Desk, term: Cell) -> Outcome<bool> {
    desk.scratch.clear();
    desk.machine.heap.pack_tree(term, desk.scratch)
}

pub(super) fn unbound_key(desk: &Desk, key: Cell) -> Fault {
    Fault::instantiation().explained(format!("a key must be ground, and `{}` is not", desk.show(key)))
}

impl<V> Keys<V> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The most keys that it has had at once.
    pub fn most(&self) -> usize {
        self.most
    }

    /// Without what the values have allocated. The index is on average half empty.
    pub fn bytes(&self) -> usize {
        self.key_bytes + self.len() * (size_of::<(Stored, V)>() + 2 * size_of::<(u32, Slot)>())
    }

    /// The slot of a key from [`spell`], which is added if it is new.
    #[inline]
    pub fn find_or_add(&mut self, key: &[Cell], value: impl FnOnce() -> V) -> Slot {
        let hash = self.hasher.hash_one(key) as u32;
        let is_wanted = |&(other, slot): &(u32, Slot)| other == hash && self.entries[slot as usize].0.packet() == key;
        if let Some(&(_, slot)) = self.index.find(widen(hash), is_wanted) {
            return slot;
        }
        let key = Stored::new(key);
        self.key_bytes += key.bytes();
        let slot = self.entries.insert((key, value())) as Slot;
        self.index.insert_unique(widen(hash), (hash, slot), |&(hash, _)| widen(hash));
        self.most = self.most.max(self.len());
        slot
    }

    pub fn remove(&mut self, slot: Slot) -> (Stored, V) {
        let (key, value) = self.entries.remove(slot as usize);
        let hash = self.hasher.hash_one(key.packet()) as u32;
        if let Ok(entry) = self.index.find_entry(widen(hash), |&(_, other)| other == slot) {
            entry.remove();
        }
        self.key_bytes -= key.bytes();
        (key, value)
    }

    pub fn key(&self, slot: Slot) -> &Stored {
        &self.entries[slot as usize].0
    }

    pub fn entry(&mut self, slot: Slot) -> (&Stored, &mut V) {
        let (key, value) = &mut self.entries[slot as usize];
        (key, value)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.entries.iter().map(|(slot, _)| slot as Slot)
    }

    /// Puts the greatest key first, in the standard order.
    pub fn sort_descending(&self, desk: &mut Desk, slots: &mut [Slot]) -> Outcome<()> {
        if slots.len() < 2 {
            return Ok(());
        }
        let heap = desk.heap();
        let top = heap.len();
        let keys =
            slots.iter().map(|&slot| Keyed::new(self.key(slot).to_cell(heap), Cell::count(slot as usize))).collect();
        let in_order = sorted(heap, keys, Order { descending: true, unique: false })?;
        heap.truncate(top);
        slots.iter_mut().zip(in_order).for_each(|(slot, sorted)| *slot = sorted.index() as Slot);
        Ok(())
    }
}

impl<V> Index<Slot> for Keys<V> {
    type Output = V;

    #[inline]
    fn index(&self, slot: Slot) -> &V {
        &self.entries[slot as usize].1
    }
}

impl<V> IndexMut<Slot> for Keys<V> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut V {
        &mut self.entries[slot as usize].1
    }
}
