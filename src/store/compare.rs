//! The standard order of terms: variables, numbers, atoms, strings, then compounds.
//!
//! Numbers stand by value, and a float before an integer that equals it. Under the flag `iso`, all floats come first.

use std::cmp::Ordering;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::{Boxed, Cell, Heap, Number, Partners, Tag};
use crate::effort;

#[derive(PartialEq, Eq, PartialOrd, Ord, Clone, Copy)]
enum Rank {
    Variable,
    Number,
    Special,
    Atom,
    String,
    Compound,
}

impl Heap {
    #[inline(always)]
    pub fn compare(&self, left: Cell, right: Cell) -> Ordering {
        let (left, right) = (self.deref(left), self.deref(right));
        self.compare_alike(left, right).unwrap_or_else(|| self.compare_unlike(left, right))
    }

    #[inline(never)]
    fn compare_unlike(&self, left: Cell, right: Cell) -> Ordering {
        self.first_difference(left, right, usize::MAX).map_or(Ordering::Equal, |(order, _)| order)
    }

    /// The order of two dereferenced terms, if both are small integers, or texts or floats in boxes of one kind.
    #[inline(always)]
    fn compare_alike(&self, left: Cell, right: Cell) -> Option<Ordering> {
        if let (Some(left), Some(right)) = (left.as_int(), right.as_int()) {
            return Some(left.cmp(&right));
        }
        match (self.box_kind(left)?, self.box_kind(right)?) {
            (Boxed::String, Boxed::String) | (Boxed::Atom, Boxed::Atom) => Some(self.compare_texts(left, right)),
            (Boxed::Float, Boxed::Float) => Some(self.as_float(left)?.total_cmp(&self.as_float(right)?)),
            _ => None,
        }
    }

    /// Compares two boxes of text a word at a time, which the zeros that pad the last word allow.
    #[inline(always)]
    fn compare_texts(&self, left: Cell, right: Cell) -> Ordering {
        let (one, other) = (left.index(), right.index());
        let (header, other_header) = (self.load(one), self.load(other));
        let words = header.box_words().min(other_header.box_words());
        if words > 8 {
            effort::note(words / 8);
        }
        for word in 1..=words {
            let (left, right) = (self.load(one + word).bits(), self.load(other + word).bits());
            if left != right {
                return u64::from_be(left).cmp(&u64::from_be(right));
            }
        }
        header.payload().cmp(&other_header.payload())
    }

    #[inline]
    pub fn identical(&self, left: Cell, right: Cell) -> bool {
        let (left, right) = (self.deref(left), self.deref(right));
        left == right || (left.is_pointer() && right.is_pointer() && self.compare(left, right).is_eq())
    }

    /// The order of two terms, if no later binding can change it and a short look finds it.
    pub fn settled_order(&self, left: Cell, right: Cell) -> Option<Ordering> {
        const COMPOUNDS: usize = 32;
        if let Some(order) = self.compare_alike(self.deref(left), self.deref(right)) {
            return Some(order);
        }
        match self.first_difference(left, right, COMPOUNDS) {
            None => Some(Ordering::Equal),
            Some((order, settled)) => settled.then_some(order),
        }
    }

    /// Whether two different dereferenced values are identical, if no later binding can change it and a short look tells.
    pub fn settled_equality(&self, left: Cell, right: Cell) -> Option<bool> {
        if let Some((one, other, count @ ..=8)) = self.paired_arguments(left, right) {
            let mut has_variable = false;
            for offset in 0..count {
                let (left, right) = (self.deref(self.load(one + offset)), self.deref(self.load(other + offset)));
                if left == right {
                    continue;
                }
                if left.is(Tag::Ref) || right.is(Tag::Ref) {
                    has_variable = true;
                } else if left.is_immediate() || right.is_immediate() {
                    return Some(false);
                }
            }
            if has_variable {
                return None;
            }
        }
        self.settled_order(left, right).map(Ordering::is_eq)
    }

    /// How the terms first differ, and whether that is settled: it is not at a variable, or past `limit` compounds.
    fn first_difference(&self, mut left: Cell, mut right: Cell, mut limit: usize) -> Option<(Ordering, bool)> {
        // The arguments that are still to be compared: two heap indices and a count.
        let mut pending = SmallVec::<[(usize, usize, usize); 8]>::new();
        let mut partners = Partners::new(self);
        loop {
            (left, right) = (self.deref(left), self.deref(right));
            if left == right {
            } else if let Some((one, other, count)) =
                self.paired_arguments(left, right).or_else(|| self.paired_but_for_ends(left, right))
            {
                if !partners.again(left, right, count) {
                    if limit == 0 {
                        return Some((Ordering::Equal, false));
                    }
                    limit -= 1;
                    effort::note(1 + count / 4);
                    if count > 1 {
                        pending.push((one + 1, other + 1, count - 1));
                    }
                    (left, right) = (self.load(one), self.load(other));
                    continue;
                }
            } else if !(left.is(Tag::Boxed) && partners.again(left, right, self.load(left.index()).box_words())) {
                let order = self.compare_alike(left, right).unwrap_or_else(|| self.compare_tops(left, right));
                if order.is_ne() {
                    return Some((order, !left.is(Tag::Ref) && !right.is(Tag::Ref)));
                }
            }
            let (one, other, count) = pending.last_mut()?;
            (left, right) = (self.load(*one), self.load(*other));
            (*one, *other, *count) = (*one + 1, *other + 1, *count - 1);
            if *count == 0 {
                pending.pop();
            }
        }
    }

    /// Like [`Heap::paired_arguments`], for compounds of which only one holds an end.
    #[inline]
    fn paired_but_for_ends(&self, left: Cell, right: Cell) -> Option<(usize, usize, usize)> {
        let ((functor, _), (other, _)) = (self.as_compound(left)?, self.as_compound(right)?);
        let first = |term: Cell| term.index() + usize::from(term.is(Tag::Struct));
        (functor == other).then(|| (first(left), first(right), functor.arity()))
    }

    /// Compares all but the arguments of two dereferenced terms.
    #[inline]
    fn compare_tops(&self, left: Cell, right: Cell) -> Ordering {
        let rank = self.rank(left);
        rank.cmp(&self.rank(right)).then_with(|| match rank {
            Rank::Variable | Rank::Special => left.cmp(&right),
            Rank::Atom => self.as_atom_text(left).cmp(&self.as_atom_text(right)),
            Rank::String => self.as_string(left).cmp(&self.as_string(right)),
            Rank::Number => match (self.as_number(left), self.as_number(right)) {
                (Some(Number::Int(left)), Some(Number::Int(right))) => left.cmp(&right),
                (Some(Number::Float(left)), Some(Number::Float(right))) => left.total_cmp(&right),
                (Some(left), Some(right)) => self.compare_mixed(&left, &right),
                _ => unreachable!("both rank as numbers"),
            },
            Rank::Compound => {
                let functor = |cell| self.as_compound(cell).map(|(functor, _)| functor);
                let (left, right) = (functor(left), functor(right));
                let key = |functor: super::Functor| (functor.arity(), self.symbols().text(functor.name()));
                if left == right { Ordering::Equal } else { left.map(key).cmp(&right.map(key)) }
            }
        })
    }

    fn compare_mixed(&self, left: &Number, right: &Number) -> Ordering {
        let is_integer = |number: &Number| !matches!(number, Number::Float(_));
        let (by_kind, by_value) = (is_integer(left).cmp(&is_integer(right)), left.compare(right));
        if self.budget().iso_order.load(Relaxed) { by_kind.then(by_value) } else { by_value.then(by_kind) }
    }

    #[inline]
    fn rank(&self, cell: Cell) -> Rank {
        match cell.tag() {
            Tag::Ref => Rank::Variable,
            Tag::Int => Rank::Number,
            Tag::Atom => Rank::Atom,
            Tag::Struct | Tag::List => Rank::Compound,
            Tag::Special | Tag::Header => Rank::Special,
            Tag::Boxed => match self.load(cell.index()).box_kind() {
                Boxed::Float | Boxed::Positive | Boxed::Negative => Rank::Number,
                Boxed::Atom => Rank::Atom,
                Boxed::String => Rank::String,
            },
        }
    }
}
