//! Numbers off the heap, and their boxes on it.

use std::cmp::Ordering;

use dashu_int::{IBig, Sign, UBig, Word};

use super::heap::{box_bytes, push_box};
use super::{Boxed, Cell, Heap, Tag};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Number {
    Int(i64),
    /// Always outside the range of `Int`.
    Big(IBig),
    Float(f64),
}

impl From<IBig> for Number {
    fn from(value: IBig) -> Number {
        i64::try_from(&value).map_or(Number::Big(value), Number::Int)
    }
}

impl Number {
    /// Compares by exact value: an integer is not rounded to a float first.
    pub fn compare(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Number::Int(left), Number::Int(right)) => left.cmp(right),
            (Number::Big(left), Number::Big(right)) => left.cmp(right),
            (Number::Big(left), Number::Int(_)) => left.cmp(&IBig::ZERO),
            (Number::Float(left), Number::Float(right)) => {
                left.partial_cmp(right).unwrap_or_else(|| left.total_cmp(right))
            }
            (Number::Float(_), &Number::Int(right)) if right.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => {
                self.compare(&Number::Float(right as f64))
            }
            // Only a float too large to have a fraction is anywhere near this integer.
            (&Number::Float(left), _) => match IBig::try_from(left.trunc()) {
                Ok(left) => Number::from(left).compare(other),
                Err(_) => left.total_cmp(&0.0),
            },
            _ => other.compare(self).reverse(),
        }
    }
}

impl Heap {
    /// The number that a dereferenced cell is, if it is one.
    #[inline]
    pub fn as_number(&self, cell: Cell) -> Option<Number> {
        match cell.tag() {
            Tag::Int => cell.as_int().map(Number::Int),
            Tag::Boxed => boxed_number(self.cells(), cell.index()),
            _ => None,
        }
    }

    #[inline]
    pub fn as_float(&self, cell: Cell) -> Option<f64> {
        (self.box_kind(cell)? == Boxed::Float).then(|| f64::from_bits(self.load(cell.index() + 1).bits()))
    }

    #[inline]
    pub fn int(&mut self, value: i64) -> Cell {
        Cell::try_int(value).unwrap_or_else(|| self.big(&value.into()))
    }

    pub fn big(&mut self, value: &IBig) -> Cell {
        push_integer(self.cells_mut(), 0, value)
    }

    #[inline]
    pub fn float(&mut self, value: f64) -> Cell {
        let cell = Cell::pointer(Tag::Boxed, self.len());
        let words = [Cell::box_header(Boxed::Float, 8), Cell::from_bits(value.to_bits())];
        super::append(self.cells_mut(), 2, |offset| words[offset]);
        cell
    }

    #[inline]
    pub fn number(&mut self, number: &Number) -> Cell {
        match number {
            Number::Int(value) => self.int(*value),
            Number::Big(value) => self.big(value),
            Number::Float(value) => self.float(*value),
        }
    }
}

/// The cell for an integer, whose box, if it needs one, is appended to `cells`. Indices count from `origin`.
pub(super) fn push_integer(cells: &mut Vec<Cell>, origin: usize, value: &IBig) -> Cell {
    if let Some(cell) = i64::try_from(value).ok().and_then(Cell::try_int) {
        return cell;
    }
    let (sign, words) = value.as_sign_words();
    let kind = if sign == Sign::Negative { Boxed::Negative } else { Boxed::Positive };
    push_box(cells, origin, kind, bytemuck::cast_slice(words))
}

#[inline]
pub(super) fn boxed_number(cells: &[Cell], index: usize) -> Option<Number> {
    let sign = match cells[index].box_kind() {
        Boxed::Float => return Some(Number::Float(f64::from_bits(cells[index + 1].bits()))),
        Boxed::Positive => Sign::Positive,
        Boxed::Negative => Sign::Negative,
        Boxed::String | Boxed::Atom => return None,
    };
    let words: &[Word] = bytemuck::cast_slice(box_bytes(cells, index));
    crate::effort::note(words.len() / 16);
    Some(IBig::from_parts(sign, UBig::from_words(words)).into())
}
