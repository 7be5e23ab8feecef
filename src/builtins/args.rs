//! Checks of a built-in's arguments, with ISO's errors. Each takes its argument as it comes, not dereferenced.

use std::borrow::Cow;

use dashu_int::IBig;

use crate::effort;
use crate::store::{Atom, Cell, Fault, Heap, Number, Outcome, Tag};
use crate::term::format_float;

/// The error for a dereferenced term that is not of the `expected` type, or is not known to be.
pub(crate) fn mistyped(expected: &'static str, term: Cell) -> Fault {
    if term.is(Tag::Ref) { Fault::instantiation() } else { Fault::wrong_type(expected, term) }
}

pub(crate) fn is_unbound(heap: &Heap, term: Cell) -> bool {
    heap.deref(term).is(Tag::Ref)
}

/// Any term but a variable, dereferenced.
pub(crate) fn bound(heap: &Heap, term: Cell) -> Outcome<Cell> {
    let term = heap.deref(term);
    if term.is(Tag::Ref) { Err(Fault::instantiation()) } else { Ok(term) }
}

/// `None` for a variable, and otherwise what `check` gives: `optional(heap, term, natural)`.
#[inline]
pub(crate) fn optional<'a, T>(
    heap: &'a Heap,
    term: Cell,
    check: impl FnOnce(&'a Heap, Cell) -> Outcome<T>,
) -> Outcome<Option<T>> {
    if is_unbound(heap, term) { Ok(None) } else { check(heap, term).map(Some) }
}

/// An integer. One beyond 64 bits becomes the nearest that fits, which is past any size, place or code.
#[inline]
pub(crate) fn integer(heap: &Heap, term: Cell) -> Outcome<i64> {
    let term = heap.deref(term);
    term.as_int().map_or_else(|| large_integer(heap, term), Ok)
}

fn large_integer(heap: &Heap, term: Cell) -> Outcome<i64> {
    match heap.as_number(term) {
        Some(Number::Int(value)) => Ok(value),
        Some(Number::Big(value)) => Ok(if value < IBig::ZERO { i64::MIN } else { i64::MAX }),
        _ => Err(mistyped("integer", term)),
    }
}

/// An integer of any size.
pub(crate) fn exact_integer(heap: &Heap, term: Cell) -> Outcome<IBig> {
    match heap.as_number(heap.deref(term)) {
        Some(Number::Big(value)) => Ok(value),
        _ => integer(heap, term).map(IBig::from),
    }
}

/// An [`integer`] that is not negative.
#[inline]
pub(crate) fn natural(heap: &Heap, term: Cell) -> Outcome<usize> {
    usize::try_from(integer(heap, term)?).map_err(|_| Fault::domain("not_less_than_zero", heap.deref(term)))
}

pub(crate) fn number(heap: &Heap, term: Cell) -> Outcome<Number> {
    let term = heap.deref(term);
    heap.as_number(term).ok_or_else(|| mistyped("number", term))
}

/// An atom's text.
pub(crate) fn atom(heap: &Heap, term: Cell) -> Outcome<&str> {
    let term = heap.deref(term);
    heap.as_atom_text(term).ok_or_else(|| mistyped("atom", term))
}

pub(crate) fn boolean(heap: &Heap, term: Cell) -> Outcome<bool> {
    let term = heap.deref(term);
    heap.as_atom_text(term).and_then(|text| text.parse().ok()).ok_or_else(|| mistyped("bool", term))
}

/// An atom or a compound, dereferenced.
pub(crate) fn callable(heap: &Heap, term: Cell) -> Outcome<Cell> {
    let term = heap.deref(term);
    if heap.is_atom(term) || heap.as_compound(term).is_some() { Ok(term) } else { Err(mistyped("callable", term)) }
}

/// A one-character atom.
pub(crate) fn character(heap: &Heap, term: Cell) -> Outcome<char> {
    let term = heap.deref(term);
    heap.as_atom_text(term).and_then(|text| text.parse().ok()).ok_or_else(|| mistyped("character", term))
}

/// A character code.
#[inline]
pub(crate) fn code(heap: &Heap, term: Cell) -> Outcome<char> {
    let code = u32::try_from(integer(heap, term)?).ok();
    code.and_then(char::from_u32).ok_or_else(|| Fault::representation("character_code"))
}

/// A character or its code.
pub(crate) fn character_or_code(heap: &Heap, term: Cell) -> Outcome<char> {
    if heap.deref(term).is(Tag::Int) { code(heap, term) } else { character(heap, term) }
}

/// A place in a list, which may be partial, improper or cyclic. It does not borrow the heap.
pub(crate) struct ListCursor {
    /// What is left, dereferenced. After the last item it is `[]`, a variable, any other term, or a cycle's cell.
    pub rest: Cell,
    /// How many items have been passed.
    pub count: usize,
    landmark: Option<Cell>,
}

impl ListCursor {
    #[inline]
    pub fn new(heap: &Heap, list: Cell) -> ListCursor {
        ListCursor { rest: heap.deref(list), count: 0, landmark: None }
    }

    /// A cursor that has passed all the items.
    pub fn at_end(heap: &Heap, list: Cell) -> ListCursor {
        let mut cursor = ListCursor::new(heap, list);
        while cursor.next(heap).is_some() {}
        cursor
    }

    /// The next item, dereferenced. Every item of a cyclic list comes at least once.
    #[inline(always)]
    pub fn next(&mut self, heap: &Heap) -> Option<Cell> {
        if Some(self.rest) == self.landmark {
            return None;
        }
        // A list cell that holds an end is a structure.
        let (head, tail) =
            heap.as_cons(self.rest).or_else(|| heap.unpack_compound(self.rest, Atom::DOT).map(Into::into))?;
        self.count += 1;
        if self.count.is_power_of_two() {
            self.landmark = Some(self.rest);
        }
        self.rest = heap.deref(tail);
        Some(heap.deref(head))
    }

    /// After the last item of `list`: whether it is a proper list rather than a partial one, or else a type error.
    pub fn is_proper(&self, list: Cell) -> Outcome<bool> {
        effort::spend(self.count / 4)?;
        match self.rest {
            Cell::NIL => Ok(true),
            rest if rest.is(Tag::Ref) => Ok(false),
            _ => Err(Fault::wrong_type("list", list)),
        }
    }
}

/// The items of a list or a partial list, dereferenced, and whether it is a proper list.
pub(crate) fn list_prefix(heap: &Heap, list: Cell) -> Outcome<(Vec<Cell>, bool)> {
    let mut cursor = ListCursor::new(heap, list);
    let mut items = Vec::with_capacity(16);
    while let Some(item) = cursor.next(heap) {
        items.push(item);
    }
    Ok((items, cursor.is_proper(list)?))
}

/// The items of a proper list, dereferenced.
pub(crate) fn list(heap: &Heap, list: Cell) -> Outcome<Vec<Cell>> {
    let (items, is_proper) = list_prefix(heap, list)?;
    if is_proper { Ok(items) } else { Err(Fault::instantiation()) }
}

/// Checks that a result can be a list: that it is one, a partial one or a variable.
pub(crate) fn partial_list(heap: &Heap, list: Cell) -> Outcome<()> {
    ListCursor::at_end(heap, list).is_proper(list).map(drop)
}

/// Gives `accept` the name and the dereferenced value of each `Name(Value)` in a list of options. Anything else in
/// the list, or an option that it answers `false` to, is a `domain_error(domain, Option)`.
pub(crate) fn options(
    heap: &Heap,
    options: Cell,
    domain: &'static str,
    mut accept: impl FnMut(&str, Cell) -> Outcome<bool>,
) -> Outcome<()> {
    let options = list(heap, options)?;
    options.iter().try_for_each(|&option| bound(heap, option).map(drop))?;
    options.into_iter().try_for_each(|option| match heap.as_compound(option) {
        Some((functor, &[value])) if accept(heap.symbols().text(functor.name()), heap.deref(value))? => Ok(()),
        _ => Err(Fault::domain(domain, option)),
    })
}

/// The text of an atom or a string.
pub(crate) fn atom_or_string(heap: &Heap, term: Cell) -> Outcome<&str> {
    heap.as_string(heap.deref(term)).map_or_else(|| atom(heap, term), Ok)
}

/// The text of an atom, a string or a number, with the effort of one pass over it paid.
pub(crate) fn atomic_text(heap: &Heap, term: Cell) -> Outcome<Cow<'_, str>> {
    let term = heap.deref(term);
    if let Some(text) = heap.as_atom_text(term).or_else(|| heap.as_string(term)) {
        effort::scan(text.len())?;
        return Ok(text.into());
    }
    Ok(Cow::Owned(match heap.as_number(term).ok_or_else(|| mistyped("atomic", term))? {
        Number::Int(value) => itoa::Buffer::new().format(value).to_owned(),
        Number::Big(value) => effort::big::printing(&value, 10).map(|()| value.to_string())?,
        Number::Float(value) => format_float(value),
    }))
}

/// Text of any kind: an atom, a string, a number, or a list of characters or codes. `[]` is the empty text, since
/// that is how `""` reads in a Prolog file.
pub(crate) fn text(heap: &Heap, term: Cell) -> Outcome<Cow<'_, str>> {
    let term = heap.deref(term);
    if term == Cell::NIL || term.is(Tag::List) {
        spelled(heap, term, character_or_code)?.map(Cow::Owned).ok_or_else(Fault::instantiation)
    } else {
        atomic_text(heap, term).map_err(|_| mistyped("text", term))
    }
}

/// The text of a list whose items `check` accepts; `None` if a variable leaves it open.
#[inline]
pub(crate) fn spelled(
    heap: &Heap,
    list: Cell,
    check: impl Fn(&Heap, Cell) -> Outcome<char>,
) -> Outcome<Option<String>> {
    if is_unbound(heap, list) {
        return Ok(None);
    }
    let end = ListCursor::at_end(heap, list);
    let mut is_known = end.is_proper(list)?;
    effort::spend(end.count)?;
    let (mut text, mut cursor) = (String::with_capacity(end.count), ListCursor::new(heap, list));
    while let Some(item) = cursor.next(heap) {
        match optional(heap, item, &check)? {
            Some(character) => text.push(character),
            None => is_known = false,
        }
    }
    Ok(is_known.then_some(text))
}
