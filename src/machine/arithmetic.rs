//! Inline arithmetic: small integers at once, anything else by [`crate::arith`].

use std::cmp::Ordering;

use super::Machine;
use crate::arith::{self, Function};
use crate::compile::{Kinds, Orders};
use crate::store::{Boxed, Cell, Outcome, Special, Tag};

impl Machine {
    /// The two terms as tagged words, if both are small integers.
    #[inline(always)]
    fn small_pair(&self, mut left: Cell, mut right: Cell) -> Option<(i64, i64)> {
        let both_small = |left: Cell, right: Cell| Cell::from_bits(left.bits() | right.bits()).is(Tag::Int);
        if !both_small(left, right) {
            (left, right) = (self.heap.deref(left), self.heap.deref(right));
            if !both_small(left, right) {
                return None;
            }
        }
        Some((left.bits() as i64, right.bits() as i64))
    }

    /// `function(left, right)`. `quick` gives it for tagged words, unless it cannot.
    #[inline(always)]
    pub(super) fn calculate(
        &mut self,
        function: Function,
        left: Cell,
        right: Cell,
        quick: impl FnOnce(i64, i64) -> Option<i64>,
    ) -> Outcome<Cell> {
        match self.small_pair(left, right).and_then(|(left, right)| quick(left, right)) {
            Some(word) => Ok(Cell::from_bits(word as u64)),
            None => {
                std::hint::cold_path();
                self.calculate_slowly(function, left, right)
            }
        }
    }

    #[inline(never)]
    fn calculate_slowly(&mut self, function: Function, left: Cell, right: Cell) -> Outcome<Cell> {
        if let Some(result) = arith::quick_float(&self.heap, function, self.heap.deref(left), self.heap.deref(right)) {
            return Ok(self.heap.float(result));
        }
        self.metered(|machine| arith::apply(&mut machine.heap, function, &[left, right][..function.arity()]))
    }

    #[inline(always)]
    pub(super) fn evaluate(&mut self, term: Cell) -> Outcome<Cell> {
        let term = self.heap.deref(term);
        if term.is(Tag::Int) { Ok(term) } else { self.metered(|machine| arith::evaluate(&mut machine.heap, term)) }
    }

    #[inline(always)]
    pub(super) fn compare_values(&mut self, left: Cell, right: Cell) -> Outcome<Ordering> {
        match self.small_pair(left, right) {
            Some((left, right)) => Ok(left.cmp(&right)),
            None => self.metered(|machine| arith::compare(&mut machine.heap, left, right)),
        }
    }

    /// Whether the terms stand so in the standard order. If `settled`, `None` where a binding could change that.
    #[inline(always)]
    pub(super) fn test_order(&mut self, left: Cell, right: Cell, orders: Orders, settled: bool) -> Option<bool> {
        let (left, right) = (self.heap.deref(left), self.heap.deref(right));
        if left == right {
            return Some(orders.has(Ordering::Equal));
        }
        let (is_equality, has_variable) = (orders == orders.mirrored(), left.is(Tag::Ref) || right.is(Tag::Ref));
        if is_equality && if has_variable { !settled } else { left.is_immediate() || right.is_immediate() } {
            return Some(orders.has(Ordering::Less));
        }
        let order = match settled {
            true if has_variable => None,
            true if is_equality => self.heap.settled_equality(left, right).map(|is_equal| is_equal.cmp(&true)),
            true => self.heap.settled_order(left, right),
            false => Some(self.heap.compare(left, right)),
        };
        self.pay_for_effort();
        order.map(|order| orders.has(order))
    }

    /// The kind of a dereferenced term.
    #[inline(always)]
    pub fn kind(&self, term: Cell) -> Kinds {
        const UNTOLD: Kinds = Kinds(0);
        // A table, because a jump by the tag is often mispredicted.
        const BY_TAG: [Kinds; 8] =
            [Kinds::INTEGER, Kinds::VAR, Kinds::COMPOUND, Kinds::COMPOUND, UNTOLD, Kinds::ATOM, UNTOLD, UNTOLD];
        match BY_TAG[term.tag() as usize] {
            UNTOLD => self.unusual_kind(term),
            kind => kind,
        }
    }

    #[inline(never)]
    fn unusual_kind(&self, term: Cell) -> Kinds {
        match term.tag() {
            Tag::Special if term.is_special(Special::Exit) => Kinds::EXIT,
            Tag::Special if term.is_special(Special::Entrance) => Kinds::ENTRANCE,
            Tag::Boxed => match self.heap.box_kind(term) {
                Some(Boxed::Float) => Kinds::FLOAT,
                Some(Boxed::String) => Kinds::STRING,
                Some(Boxed::Atom) => Kinds::ATOM,
                _ => Kinds::INTEGER,
            },
            _ => Kinds::EOS,
        }
    }
}

/// The product of two tagged words.
#[inline(always)]
pub(super) fn multiply(left: i64, right: i64) -> Option<i64> {
    (left >> 3).checked_mul(right)
}

/// `left mod right`, for tagged words and a positive divisor.
#[inline(always)]
pub(super) fn modulo(left: i64, right: i64) -> Option<i64> {
    match (u32::try_from(left), u32::try_from(right)) {
        (Ok(left), Ok(right)) => left.checked_rem(right).map(i64::from),
        _ => (right > 0).then(|| left.rem_euclid(right)),
    }
}

/// Any other function, for tagged words.
#[inline(always)]
pub(super) fn apply(function: Function, left: i64, right: i64) -> Option<i64> {
    Cell::try_int(function.on_small(left >> 3, right >> 3)?).map(|cell| cell.bits() as i64)
}
