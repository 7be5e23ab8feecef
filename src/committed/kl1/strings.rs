//! KL1's strings, which are arrays of bytes.
//!
//! Bytes that are UTF-8 are an ordinary string. Any others are `'$bytes'(String)`, with two letters for each byte.
//!
//! Updating a long string gives a *draft*, a structure that no program can make. After a second update its contents
//! are a [vector](vectors) of the bytes, so further updates take constant time.

use std::borrow::Cow;

use super::vectors;
use crate::store::{Atom, Cell, Functor, Heap, Tag};

const BYTES: &str = "$bytes";
/// A string with no more bytes than this is copied to update it.
const MOST_COPIED: usize = 256;

/// Its arguments are the contents, and their length.
const DRAFT: Functor = Functor::new(Atom::EXIT, 2).with_ends();
/// What an exported draft is called.
pub(in crate::committed) const DRAFT_NAME: &str = ">exit<";

/// The contents and the length of a dereferenced draft.
#[inline]
fn draft(heap: &Heap, term: Cell) -> Option<(Cell, usize)> {
    (term.is(Tag::Struct) && heap.load(term.index()) == DRAFT.header())
        .then(|| (heap.load(term.index() + 1), heap.load(term.index() + 2).index()))
}

fn contents(heap: &Heap, term: Cell) -> Cell {
    draft(heap, term).map_or(term, |(contents, _)| contents)
}

pub(in crate::committed) fn is_draft(heap: &Heap, term: Cell) -> bool {
    draft(heap, term).is_some()
}

/// The bytes of a dereferenced term, if it is a string.
pub(in crate::committed) fn bytes(heap: &Heap, term: Cell) -> Option<Cow<'_, [u8]>> {
    let contents = contents(heap, term);
    if let Some(text) = heap.as_string(contents) {
        return Some(text.as_bytes().into());
    }
    if contents != term && vectors::is_vector(heap, contents) {
        return Some(vectors::to_vec(heap, contents).into_iter().map(|byte| byte.index() as u8).collect());
    }
    Some(pairs(heap, contents)?.iter().map(decode).collect())
}

/// The length of [`bytes`], in constant time.
pub(super) fn len(heap: &Heap, term: Cell) -> Option<usize> {
    let plain = || heap.as_string(term).map(str::len).or_else(|| Some(pairs(heap, term)?.len()));
    draft(heap, term).map(|(_, len)| len).or_else(plain)
}

/// One of the [`bytes`] of a string, in constant time.
pub(super) fn byte_at(heap: &mut Heap, string: Cell, index: usize) -> Option<u8> {
    let contents = contents(heap, string);
    match heap.as_string(contents) {
        Some(text) => text.as_bytes().get(index).copied(),
        None if vectors::is_vector(heap, contents) => {
            vectors::element(heap, contents, index).map(|it| it.index() as u8)
        }
        None => pairs(heap, contents)?.get(index).map(decode),
    }
}

/// The byte that was at `index`, and the string with `byte` there.
pub(super) fn update(heap: &mut Heap, string: Cell, index: usize, byte: u8) -> Option<(u8, Cell)> {
    let (len, mut vector) = (len(heap, string)?, contents(heap, string));
    if !vectors::is_vector(heap, vector) {
        let mut all = bytes(heap, string)?.into_owned();
        // The first update is a copy, which is smaller and quicker than a vector if there is no second.
        if len <= MOST_COPIED || len > Functor::MAX_ARITY || vector == string {
            let old = std::mem::replace(all.get_mut(index)?, byte);
            let copy = new(heap, &all);
            return Some((old, if len <= MOST_COPIED { copy } else { new_draft(heap, copy, len) }));
        }
        vector = heap.compound(Atom::CURLY, &all.into_iter().map(|byte| Cell::count(byte.into())).collect::<Vec<_>>());
    }
    let [old, updated] = vectors::update(heap, vector, index, Cell::count(byte.into()))?;
    Some((old.index() as u8, new_draft(heap, updated, len)))
}

fn new_draft(heap: &mut Heap, contents: Cell, len: usize) -> Cell {
    let term = Cell::pointer(Tag::Struct, heap.len());
    heap.cells_mut().extend_from_slice(&[DRAFT.header(), contents, Cell::count(len)]);
    term
}

/// For a draft, the plain string, which it has as its contents from then on. Any other dereferenced term is returned as
/// it is.
#[inline]
pub(in crate::committed) fn flat(heap: &mut Heap, term: Cell) -> Cell {
    let Some((contents, _)) = draft(heap, term) else { return term };
    if !vectors::is_vector(heap, contents) {
        return contents;
    }
    let all = bytes(heap, term).unwrap_or_default().into_owned();
    let plain = new(heap, &all);
    heap.store(term.index() + 1, plain);
    plain
}

fn pairs(heap: &Heap, term: Cell) -> Option<&[[u8; 2]]> {
    let [text] = heap.unpack_compound(term, heap.as_compound(term).and_then(|_| heap.symbols().find(BYTES))?)?;
    Some(heap.as_string(heap.deref(text))?.as_bytes().as_chunks().0)
}

fn encode(byte: &u8) -> [char; 2] {
    [byte >> 4, byte & 15].map(|half| char::from(b'@' | half))
}

fn decode([high, low]: &[u8; 2]) -> u8 {
    high << 4 | low & 15
}

pub(super) fn new(heap: &mut Heap, bytes: &[u8]) -> Cell {
    if let Ok(text) = str::from_utf8(bytes) {
        return heap.string(text);
    }
    let text = heap.string(&bytes.iter().flat_map(encode).collect::<String>());
    heap.named(BYTES, &[text])
}
