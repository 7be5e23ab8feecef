//! A walk from a term's leaves to its root, which finds cycles and computes hashes.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::effort;
use crate::machine::Machine;
use crate::store::{Cell, Heap};

/// How many arguments are visited before sharing and cycles are looked for, unless the heap has fewer cells.
const UNREMEMBERED: usize = 1 << 22;

pub(super) fn is_acyclic(machine: &mut Machine, term: Cell) -> bool {
    digest(machine, term, |_, _| 0).is_some()
}

/// A hash that depends neither on where the ground term lies nor on what it shares. `None` if it is cyclic.
pub(super) fn hash(machine: &mut Machine, term: Cell) -> Option<u64> {
    digest(machine, term, |heap, cell| {
        if let Some((functor, _)) = heap.as_compound(cell) {
            FxBuildHasher.hash_one((heap.symbols().text(functor.name()), functor.arity()))
        } else if let Some(text) = heap.as_atom_text(cell) {
            effort::note(text.len() / 32);
            FxBuildHasher.hash_one(text)
        } else if heap.box_kind(cell).is_some() {
            effort::note(heap.box_cells(cell).len() / 4);
            FxBuildHasher.hash_one(heap.box_cells(cell))
        } else {
            FxBuildHasher.hash_one(cell)
        }
    })
}

/// A compound that the walk is inside.
struct Open<'a> {
    term: Cell,
    rest: &'a [Cell],
    digest: u64,
}

/// Mixes what `top` gives for each part of the term, without its arguments. `None` if the term is cyclic.
fn digest(machine: &mut Machine, term: Cell, top: impl Fn(&Heap, Cell) -> u64) -> Option<u64> {
    let heap = &machine.heap;
    let unremembered = heap.len().min(UNREMEMBERED);
    // `None` for a compound that is open.
    let mut remembered = FxHashMap::<Cell, Option<u64>>::default();
    let mut open = SmallVec::<[Open; 8]>::new();
    let (mut term, mut visits) = (heap.deref(term), 0);
    'walk: loop {
        visits += 1;
        if effort::spend(if visits > unremembered { 16 } else { 2 }).is_err() {
            break None;
        }
        let mut finished = match (heap.as_compound(term), remembered.get(&term)) {
            (None, _) => Some(top(heap, term)),
            (_, Some(None)) => break None,
            (_, Some(&known)) => known,
            (Some((_, rest)), None) => {
                if visits > unremembered {
                    remembered.insert(term, None);
                }
                open.push(Open { term, rest, digest: top(heap, term) });
                None
            }
        };
        term = loop {
            let Some(parent) = open.last_mut() else { break 'walk finished };
            if let Some(argument) = finished {
                parent.digest = FxBuildHasher.hash_one((parent.digest, argument));
            }
            if let Some(&next) = parent.rest.split_off_first() {
                break heap.deref(next);
            }
            finished = Some(parent.digest);
            if visits > unremembered {
                remembered.insert(parent.term, finished);
            }
            open.pop();
        };
    }
}
