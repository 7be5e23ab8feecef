//! Times and spans of time: integers where they can be, so that nothing is rounded.

use std::cmp::Ordering;

use crate::arith::iso_seconds;
use crate::store::{Cell, Heap, Number};
use crate::term::format_float;

/// Seconds. Times compare by value, so `1` and `1.0` are one time.
#[derive(Clone, Copy, Debug)]
pub(super) enum Time {
    Int(i64),
    Float(f64),
}

/// Every time that a program gives is nearer to 0 than this, so sums of them stay finite.
const BOUND: f64 = i64::MAX as f64;

impl Time {
    pub const ZERO: Time = Time::Int(0);
    pub const EARLIEST: Time = Time::Float(f64::NEG_INFINITY);
    pub const NEVER: Time = Time::Float(f64::INFINITY);

    /// A dereferenced number, unless it is out of bounds.
    #[inline]
    pub fn of_number(heap: &Heap, term: Cell) -> Option<Time> {
        match term.as_int() {
            Some(seconds) => Some(Time::Int(seconds)),
            None => Time::within_bounds(heap.as_number(term)?),
        }
    }

    /// A dereferenced number, or text in ISO 8601.
    #[inline]
    pub fn of_term(heap: &Heap, term: Cell) -> Option<Time> {
        Time::of_number(heap, term).or_else(|| {
            let text = heap.as_string(term).or_else(|| heap.as_atom_text(term))?;
            Time::within_bounds(iso_seconds(text)?)
        })
    }

    fn within_bounds(number: Number) -> Option<Time> {
        match number {
            Number::Int(seconds) => Some(Time::Int(seconds)),
            Number::Float(seconds) if seconds.abs() < BOUND => Some(Time::Float(seconds)),
            _ => None,
        }
    }

    #[inline]
    pub fn to_cell(self, heap: &mut Heap) -> Cell {
        match self {
            Time::Int(seconds) => heap.int(seconds),
            Time::Float(seconds) => heap.float(seconds),
        }
    }

    #[inline]
    pub fn to_f64(self) -> f64 {
        match self {
            Time::Int(seconds) => seconds as f64,
            Time::Float(seconds) => seconds,
        }
    }

    pub fn is_finite(self) -> bool {
        self.to_f64().is_finite()
    }

    #[inline]
    pub fn plus(self, span: Time) -> Time {
        self.combine(span, i64::checked_add, |time, span| time + span)
    }

    #[inline]
    pub fn minus(self, span: Time) -> Time {
        self.combine(span, i64::checked_sub, |time, span| time - span)
    }

    #[inline(always)]
    fn combine(self, other: Time, exact: fn(i64, i64) -> Option<i64>, rounded: fn(f64, f64) -> f64) -> Time {
        if let (Time::Int(left), Time::Int(right)) = (self, other)
            && let Some(result) = exact(left, right)
        {
            return Time::Int(result);
        }
        Time::Float(rounded(self.to_f64(), other.to_f64()))
    }

    /// For a message: rounded up to a millisecond.
    pub fn shown(self) -> String {
        match self {
            Time::Int(seconds) => seconds.to_string(),
            Time::Float(seconds) => format_float((seconds * 1e3).ceil() / 1e3),
        }
    }
}

/// Exact, though a float cannot hold every integer.
#[inline]
fn compare_mixed(int: i64, float: f64) -> Ordering {
    match (int as f64).partial_cmp(&float) {
        Some(Ordering::Equal) | None => i128::from(int).cmp(&(float as i128)),
        Some(order) => order,
    }
}

impl Ord for Time {
    #[inline]
    fn cmp(&self, other: &Time) -> Ordering {
        match (*self, *other) {
            (Time::Int(left), Time::Int(right)) => left.cmp(&right),
            (Time::Float(left), Time::Float(right)) => left.partial_cmp(&right).unwrap_or(Ordering::Equal),
            (Time::Int(left), Time::Float(right)) => compare_mixed(left, right),
            (Time::Float(left), Time::Int(right)) => compare_mixed(right, left).reverse(),
        }
    }
}

impl PartialOrd for Time {
    #[inline]
    fn partial_cmp(&self, other: &Time) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Time {
    #[inline]
    fn eq(&self, other: &Time) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Time {}
