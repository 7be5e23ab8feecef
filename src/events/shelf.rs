//! Numbered places on the machine's heap, for the states that closures are given.
//!
//! A packet would be copied in and out at each call, so a state that grew with its events would take quadratic time.
//! The places are the arguments of one structure, which the stage's handle holds and the collector therefore keeps.

use crate::machine::Machine;
use crate::store::{Atom, Cell, Fault, Functor, Outcome, Tag};

#[derive(Clone, Copy)]
pub(super) struct Place(u32);

#[derive(Default)]
pub(super) struct Shelf {
    capacity: usize,
    used: usize,
    free: Vec<Place>,
    /// The heap index of the cell that holds the structure. It is good for one resumption.
    pub root: usize,
}

impl Shelf {
    pub fn is_used(&self) -> bool {
        self.used > 0
    }

    fn index(&self, machine: &Machine, place: usize) -> usize {
        machine.heap.load(self.root).index() + 1 + place
    }

    /// A new place, which holds `term`.
    pub fn add(&mut self, machine: &mut Machine, term: Cell) -> Outcome<Place> {
        let place = match self.free.pop() {
            Some(place) => place,
            None => {
                if self.used == self.capacity {
                    self.grow(machine)?;
                }
                self.used += 1;
                Place(self.used as u32 - 1)
            }
        };
        self.set(machine, place, term);
        Ok(place)
    }

    fn grow(&mut self, machine: &mut Machine) -> Outcome<()> {
        let capacity = (2 * self.capacity).clamp(16, Functor::MAX_ARITY);
        if capacity == self.capacity {
            return Err(Fault::representation("max_keys"));
        }
        machine.heap.admit(capacity)?;
        let (first, start) = (self.index(machine, 0), machine.heap.len());
        let cells = machine.heap.cells_mut();
        cells.push(Functor::new(Atom::CURLY, capacity).header());
        if self.used > 0 {
            cells.extend_from_within(first..first + self.used);
        }
        cells.resize(start + 1 + capacity, Cell::ZERO);
        machine.overwrite(self.root, Cell::pointer(Tag::Struct, start));
        self.capacity = capacity;
        Ok(())
    }

    #[inline]
    pub fn get(&self, machine: &Machine, place: Place) -> Cell {
        machine.heap.load(self.index(machine, place.0 as usize))
    }

    #[inline]
    pub fn set(&self, machine: &mut Machine, place: Place, term: Cell) {
        machine.overwrite(self.index(machine, place.0 as usize), machine.heap.deref(term));
    }

    pub fn remove(&mut self, machine: &mut Machine, place: Place) {
        self.set(machine, place, Cell::ZERO);
        self.free.push(place);
    }
}
