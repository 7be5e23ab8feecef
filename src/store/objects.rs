//! Finding a key in an object, which is the term `json([Key-Value, ...])` with strings or atoms as its keys.

use super::heap::box_text;
use super::{Atom, Boxed, Cell, Fault, Functor, Heap, Outcome, Tag};
use crate::effort;

const OBJECT: Cell = Functor::new(Atom::JSON, 1).header();
const MEMBER: Cell = Functor::new(Atom::MINUS, 2).header();
/// A search accounts for its work after this many members, so one in an ordinary record never does.
const STRIDE: usize = 128;

/// Where a term stops being an object: an error if binding it could still make one.
#[cold]
fn no_object<T>(part: Cell) -> Outcome<Option<T>> {
    if part.is(Tag::Ref) { Err(Fault::instantiation()) } else { Ok(None) }
}

impl Heap {
    /// The value, not dereferenced, of the first member with this key. `key` is a string's [`Heap::box_cells`], from
    /// any heap or packet.
    ///
    /// `None` if there is no such member, or the term is no object. It looks no further than the member.
    #[inline]
    pub fn find_key(&self, object: Cell, key: &[Cell]) -> Outcome<Option<Cell>> {
        let header = key[0];
        let search = self.find_member(object, |found, value| {
            let is_key = match found.tag() {
                // A header holds the kind and the length, so most keys differ there.
                Tag::Boxed if self.load(found.index()) == header => {
                    (1..key.len()).all(|word| self.load(found.index() + word) == key[word])
                }
                Tag::Boxed if self.load(found.index()).box_kind() == Boxed::String => false,
                _ => match self.as_atom_text(found) {
                    Some(text) => text == box_text(key, 0),
                    None => return Some(no_object(found)),
                },
            };
            is_key.then_some(Ok(Some(value)))
        });
        match search {
            Search::Found(value) => value,
            Search::Exhausted => Ok(None),
            Search::Malformed(part) => no_object(part),
        }
    }

    /// Each key, dereferenced, with its value. `None` if the term is no object.
    pub fn members(&self, object: Cell) -> Outcome<Option<Vec<(Cell, Cell)>>> {
        let mut members = Vec::new();
        let stop = self.find_member(object, |key, value| {
            members.push((key, value));
            self.key_text(key).is_none().then_some(key)
        });
        match stop {
            Search::Exhausted => Ok(Some(members)),
            Search::Found(part) | Search::Malformed(part) => no_object(part),
        }
    }

    /// The text of a dereferenced string or atom.
    #[inline]
    pub fn key_text(&self, key: Cell) -> Option<&str> {
        self.as_string(key).or_else(|| self.as_atom_text(key))
    }

    /// The object with these keys and values.
    pub fn object(&mut self, members: &[(Cell, Cell)]) -> Cell {
        let members: Vec<Cell> =
            members.iter().map(|&(key, value)| self.compound(Atom::MINUS, &[key, value])).collect();
        let members = self.list(&members);
        self.compound(Atom::JSON, &[members])
    }

    /// Gives `look` each dereferenced key with its value, until it gives something back.
    #[inline(always)]
    fn find_member<T>(&self, object: Cell, mut look: impl FnMut(Cell, Cell) -> Option<T>) -> Search<T> {
        let has = |term: Cell, header| term.is(Tag::Struct) && self.load(term.index()) == header;
        let object = self.deref(object);
        if !has(object, OBJECT) {
            return Search::Malformed(object);
        }
        let mut rest = self.deref(self.load(object.index() + 1));
        // Only a cyclic list has more items than the heap has cells.
        for count in 1..=self.len() {
            if count % STRIDE == 0 {
                effort::note(STRIDE);
            }
            let Some((member, tail)) = self.as_cons(rest) else { break };
            let member = self.deref(member);
            if !has(member, MEMBER) {
                return Search::Malformed(member);
            }
            if let Some(found) = look(self.deref(self.load(member.index() + 1)), self.load(member.index() + 2)) {
                return Search::Found(found);
            }
            rest = self.deref(tail);
        }
        if rest == Cell::NIL { Search::Exhausted } else { Search::Malformed(rest) }
    }
}

enum Search<T> {
    Found(T),
    Exhausted,
    /// With the dereferenced part that does not belong in an object.
    Malformed(Cell),
}
