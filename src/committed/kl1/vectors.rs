//! Vectors, whose update takes constant time and keeps the old version.
//!
//! A vector is a structure named `{}`, or that atom if it is empty. A small one is copied to update it. Updating a
//! large one gives a *version*, a structure of three arguments that no program can make:
//!
//! - the newest has a `{}` structure of its own, which no term shares, and is updated in place;
//! - an older one has the version that came after it, an index, and the element that it had there.

use crate::store::{Atom, Cell, Functor, Heap, Tag};

/// A vector with no more elements than this is never a version, so a pattern can match it.
pub(super) const MOST_COPIED: usize = 64;

const VERSION: Functor = Functor::new(Atom::ENTRANCE, 3).with_ends();
/// What an exported version is called.
pub(in crate::committed) const VERSION_NAME: &str = "<entrance>";
/// The index of a newest version.
const NEWEST: Cell = Cell::NIL;

/// The arguments of a dereferenced version.
#[inline]
fn version(heap: &Heap, term: Cell) -> Option<[Cell; 3]> {
    (term.is(Tag::Struct) && heap.load(term.index()) == VERSION.header())
        .then(|| [1, 2, 3].map(|field| heap.load(term.index() + field)))
}

fn set_version(heap: &mut Heap, term: Cell, args: [Cell; 3]) {
    (1..).zip(args).for_each(|(field, arg)| heap.store(term.index() + field, arg));
}

fn new_version(heap: &mut Heap, elements: Cell) -> Cell {
    let term = Cell::pointer(Tag::Struct, heap.len());
    heap.cells_mut().extend_from_slice(&[VERSION.header(), elements, NEWEST, Cell::ZERO]);
    term
}

/// A copy of the top of a structure or a list cell.
pub(super) fn copy(heap: &mut Heap, structure: Cell) -> Cell {
    let (start, copy) = (structure.index(), Cell::pointer(structure.tag(), heap.len()));
    let end = if structure.is(Tag::List) { start + 1 } else { start + Functor::from_header(heap.load(start)).arity() };
    heap.cells_mut().extend_from_within(start..=end);
    copy
}

/// For a version, a `{}` structure of its elements, which is only to be read and only until the next update. Any
/// other dereferenced term is returned as it is. An older version gets elements of its own, once.
#[inline]
pub(in crate::committed) fn flat(heap: &mut Heap, term: Cell) -> Cell {
    match version(heap, term) {
        None => term,
        Some([elements, NEWEST, _]) => elements,
        Some(_) => revive(heap, term),
    }
}

#[cold]
fn revive(heap: &mut Heap, term: Cell) -> Cell {
    let elements = heap.compound(Atom::CURLY, &to_vec(heap, term));
    set_version(heap, term, [elements, NEWEST, Cell::ZERO]);
    elements
}

/// A copy of the elements of a dereferenced vector.
pub(super) fn to_vec(heap: &Heap, vector: Cell) -> Vec<Cell> {
    let (mut changes, mut next) = (Vec::new(), vector);
    while let Some([later, index, element]) = version(heap, next) {
        changes.extend((index != NEWEST).then_some((index.index(), element)));
        next = later;
    }
    let mut elements = heap.as_compound(next).map_or_else(Vec::new, |(_, elements)| elements.to_vec());
    crate::effort::note(changes.len() + elements.len() / 4);
    changes.into_iter().rev().for_each(|(index, element)| elements[index] = element);
    elements
}

pub(super) fn is_vector(heap: &Heap, term: Cell) -> bool {
    let is_flat = || heap.as_compound(term).is_some_and(|(functor, _)| functor.name() == Atom::CURLY);
    term == Cell::atom(Atom::CURLY) || version(heap, term).is_some() || is_flat()
}

/// The elements of a dereferenced term, if it is a vector.
pub(super) fn elements(heap: &mut Heap, term: Cell) -> Option<&[Cell]> {
    let flat = is_vector(heap, term).then(|| flat(heap, term))?;
    Some(heap.as_compound(flat).map_or(&[], |(_, elements)| elements))
}

/// One element. A recent version is read through its changes, so that reading it costs no copy.
pub(super) fn element(heap: &mut Heap, vector: Cell, index: usize) -> Option<Cell> {
    let mut next = vector;
    for _ in 0..MOST_COPIED {
        match version(heap, next) {
            None | Some([_, NEWEST, _]) => return elements(heap, next)?.get(index).copied(),
            Some([_, changed, element]) if changed.index() == index => return Some(element),
            Some([later, ..]) => next = later,
        }
    }
    elements(heap, vector)?.get(index).copied()
}

/// The element that was at `index`, and the vector with `element` there.
pub(super) fn update(heap: &mut Heap, vector: Cell, index: usize, element: Cell) -> Option<[Cell; 2]> {
    let all = elements(heap, vector)?;
    let (old, is_small) = (*all.get(index)?, all.len() <= MOST_COPIED);
    let newest = version(heap, vector).map(|[elements, ..]| elements);
    let own = newest.unwrap_or_else(|| copy(heap, vector));
    heap.store(own.index() + 1 + index, element);
    let updated = if is_small { own } else { new_version(heap, own) };
    if newest.is_some() {
        set_version(heap, vector, [updated, Cell::count(index), old]);
    }
    Some([old, updated])
}
