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

/// The words of an integer's absolute value, least significant first. It does not borrow the heap.
pub(crate) enum Magnitude {
    Small([u64; 1]),
    Boxed(std::ops::Range<usize>),
}

impl Magnitude {
    pub fn len(&self) -> usize {
        if let Magnitude::Boxed(range) = self { range.len() } else { 1 }
    }

    #[inline]
    pub fn lowest(&self, heap: &Heap) -> u64 {
        self.words(heap.words())[0]
    }

    /// `heap` is [`Heap::words`].
    #[inline]
    pub fn words<'a>(&'a self, heap: &'a [u64]) -> &'a [u64] {
        match self {
            Magnitude::Small(word) => word,
            Magnitude::Boxed(range) => &heap[range.clone()],
        }
    }
}

impl Heap {
    pub fn words(&self) -> &[u64] {
        bytemuck::cast_slice(self.cells())
    }

    /// Whether a dereferenced integer is negative, and its magnitude. Only where a box's words have 64 bits.
    #[inline]
    pub fn as_magnitude(&self, cell: Cell) -> Option<(bool, Magnitude)> {
        if let Some(value) = cell.as_int().filter(|_| Word::BITS == u64::BITS) {
            return Some((value < 0, Magnitude::Small([value.unsigned_abs()])));
        }
        let kind = self.box_kind(cell).filter(|kind| matches!(kind, Boxed::Positive | Boxed::Negative))?;
        let words = cell.index() + 1..cell.index() + 1 + self.load(cell.index()).box_words();
        (Word::BITS == u64::BITS).then_some((kind == Boxed::Negative, Magnitude::Boxed(words)))
    }

    /// The integer whose `len` words `fill` writes, given [`Heap::words`]. It returns whether that is negative.
    #[inline]
    pub fn build_integer(&mut self, len: usize, fill: impl FnOnce(&[u64], &mut [u64]) -> bool) -> Cell {
        let (start, cells) = (self.len(), self.cells_mut());
        cells.resize(start + 1 + len, Cell::ZERO);
        let (older, new) = bytemuck::cast_slice_mut::<_, u64>(cells).split_at_mut(start + 1);
        let is_negative = fill(older, new);
        let len = new.iter().rposition(|&word| word != 0).map_or(1, |last| last + 1);
        let value = i64::try_from(new[0]).ok().filter(|_| len == 1);
        if let Some(small) = value.and_then(|value| Cell::try_int(if is_negative { -value } else { value })) {
            cells.truncate(start);
            return small;
        }
        cells.truncate(start + 1 + len);
        cells[start] = Cell::box_header(if is_negative { Boxed::Negative } else { Boxed::Positive }, 8 * len);
        Cell::pointer(Tag::Boxed, start)
    }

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
