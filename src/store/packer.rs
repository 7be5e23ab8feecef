//! Building a packet from the top down, and looking into one, with no heap and no owned term in between.

use dashu_int::IBig;

use super::heap::{box_text, push_box};
use super::number::push_integer;
use super::packet::packet_header;
use super::{Atom, Boxed, Cell, Functor, Heap, Symbols, Tag};

const OBJECT: Cell = Functor::new(Atom::JSON, 1).header();
const MEMBER: Cell = Functor::new(Atom::MINUS, 2).header();
const TOP_BITS: u64 = u64::MAX / 255 * 0x80;

/// A cell of the packet that is yet to be filled. Until then it holds `[]`.
#[derive(Clone, Copy)]
pub(crate) struct Slot(usize);

/// Appends one packet to an array, unless it is dropped unfinished. It needs no table of names.
pub(crate) struct Packer<'a> {
    cells: &'a mut Vec<Cell>,
    origin: usize,
}

impl<'a> Packer<'a> {
    pub const ROOT: Slot = Slot(0);

    #[inline]
    pub fn new(cells: &'a mut Vec<Cell>) -> Packer<'a> {
        cells.extend_from_slice(&[Cell::ZERO, Cell::NIL]);
        Packer { origin: cells.len() - 1, cells }
    }

    #[inline]
    pub fn finish(self) {
        let (cells, origin) = (&mut *self.cells, self.origin);
        if cells[origin].is_pointer() {
            cells[origin - 1] = packet_header(cells.len() - origin, true);
        } else {
            cells.swap_remove(origin - 1);
        }
        std::mem::forget(self);
    }

    #[inline(always)]
    fn next(&self) -> usize {
        self.cells.len() - self.origin
    }

    #[inline(always)]
    pub fn fill(&mut self, slot: Slot, value: Cell) {
        self.cells[self.origin + slot.0] = value;
    }

    /// Puts an object in `slot`, and gives the slot of its list of members.
    #[inline(always)]
    pub fn object(&mut self, slot: Slot) -> Slot {
        let at = self.next();
        self.cells.extend_from_slice(&[OBJECT, Cell::NIL]);
        self.fill(slot, Cell::pointer(Tag::Struct, at));
        Slot(at + 1)
    }

    /// Adds to the list that ends in `tail`, and gives the new item's slot.
    #[inline(always)]
    pub fn item(&mut self, tail: &mut Slot) -> Slot {
        let at = self.next();
        self.cells.extend_from_slice(&[Cell::NIL, Cell::NIL]);
        self.fill(std::mem::replace(tail, Slot(at + 1)), Cell::pointer(Tag::List, at));
        Slot(at)
    }

    /// Adds `key-Value` to the list that ends in `tail`, and gives the value's slot.
    #[inline(always)]
    pub fn member(&mut self, tail: &mut Slot, key: Cell) -> Slot {
        let at = self.next();
        self.cells.extend_from_slice(&[Cell::pointer(Tag::Struct, at + 2), Cell::NIL, MEMBER, key, Cell::NIL]);
        self.fill(std::mem::replace(tail, Slot(at + 1)), Cell::pointer(Tag::List, at));
        Slot(at + 4)
    }

    #[inline]
    pub fn string(&mut self, text: &str) -> Cell {
        let (bytes, at) = (text.as_bytes(), self.next());
        // Most fields are short enough for two loads, which may overlap.
        let bits = match (bytes.first_chunk().zip(bytes.last_chunk()), bytes.first_chunk().zip(bytes.last_chunk())) {
            (Some((&first, &last)), _) if bytes.len() <= 16 => {
                u128::from(u64::from_le_bytes(first)) | u128::from(u64::from_le_bytes(last)) << (8 * (bytes.len() - 8))
            }
            (None, Some((&first, &last))) => u128::from(
                u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (bytes.len() - 4)),
            ),
            _ => return push_box(self.cells, self.origin, Boxed::String, bytes),
        };
        let (header, words) = (Cell::box_header(Boxed::String, bytes.len()), [bits as u64, (bits >> 64) as u64]);
        let header = if (words[0] | words[1]) & TOP_BITS == 0 { header.with_ascii() } else { header };
        self.cells.extend_from_slice(&[header, Cell::from_bits(words[0].to_le()), Cell::from_bits(words[1].to_le())]);
        self.cells.truncate(self.origin + at + 1 + bytes.len().div_ceil(8));
        Cell::pointer(Tag::Boxed, at)
    }

    /// The string that starts `text` and stops at the ASCII byte `closer`, with its length, copied as it is searched.
    ///
    /// `stops` sets the top bit of the first byte of a little-endian word at which to stop, and none below it. There is
    /// no string if that byte is another, or if it lies in the last few of `text`.
    #[inline(always)]
    pub fn string_until(&mut self, text: &str, closer: u8, stops: impl Fn(u64) -> u64) -> Option<(Cell, usize)> {
        let (start, mut bits) = (self.cells.len(), 0);
        self.cells.push(Cell::ZERO);
        for (index, word) in text.as_bytes().as_chunks::<8>().0.iter().enumerate() {
            let (word, found) = (u64::from_le_bytes(*word), stops(u64::from_le_bytes(*word)));
            if found == 0 {
                self.cells.push(Cell::from_bits(word.to_le()));
                bits |= word;
                continue;
            }
            let count = found.trailing_zeros() as usize / 8;
            if (word >> (8 * count)) as u8 != closer || !closer.is_ascii() {
                break;
            }
            let rest = word & ((1 << (8 * count)) - 1);
            if count > 0 {
                self.cells.push(Cell::from_bits(rest.to_le()));
            }
            let header = Cell::box_header(Boxed::String, 8 * index + count);
            self.cells[start] = if (bits | rest) & TOP_BITS == 0 { header.with_ascii() } else { header };
            return Some((Cell::pointer(Tag::Boxed, start - self.origin), 8 * index + count));
        }
        self.cells.truncate(start);
        None
    }

    /// Gives up the string made last for an equal one that `earlier` remembers, or has it remember this one.
    pub fn share(&mut self, string: Cell, earlier: &mut [Cell; 64]) -> Cell {
        let (before, words) = self.cells[self.origin..].split_at(string.index());
        let hash = words.iter().fold(0u64, |hash, word| (hash ^ word.bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let known = &mut earlier[(hash >> 58) as usize];
        if known.is(Tag::Boxed) && before[known.index()..].starts_with(words) {
            self.cells.truncate(self.origin + string.index());
        } else {
            *known = string;
        }
        *known
    }

    #[inline(always)]
    pub fn key(&mut self, key: &Key) -> Cell {
        let at = self.next();
        match key.0[..] {
            [header, word] => self.cells.extend_from_slice(&[header, word]),
            _ => self.cells.extend_from_slice(&key.0),
        }
        Cell::pointer(Tag::Boxed, at)
    }

    pub fn float(&mut self, value: f64) -> Cell {
        let at = self.next();
        self.cells.extend_from_slice(&[Cell::box_header(Boxed::Float, 8), Cell::from_bits(value.to_bits())]);
        Cell::pointer(Tag::Boxed, at)
    }

    pub fn integer(&mut self, value: &IBig) -> Cell {
        push_integer(self.cells, self.origin, value)
    }
}

impl Drop for Packer<'_> {
    fn drop(&mut self) {
        self.cells.truncate(self.origin - 1);
    }
}

/// A string that is made once, for many packets.
#[derive(Clone)]
pub(crate) struct Key(Vec<Cell>);

impl Key {
    pub fn new(text: &str) -> Key {
        let mut cells = Vec::new();
        push_box(&mut cells, 0, Boxed::String, text.as_bytes());
        Key(cells)
    }
}

/// Terms, to be read where they lie.
#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    cells: &'a [Cell],
    symbols: &'a Symbols,
}

/// The top of a term, seen as data.
pub(crate) enum Datum<'a> {
    Int(i64),
    Float(f64),
    Atom(&'a str),
    String(&'a str),
    Nil,
    Cons(Cell, Cell),
    /// The argument of `json/1`.
    Object(Cell),
    Member(Cell, Cell),
    Other,
}

impl<'a> Packed<'a> {
    /// The first packet of `cells`, and its root.
    #[cfg(test)]
    pub fn new(cells: &'a [Cell], symbols: &'a Symbols) -> (Packed<'a>, Cell) {
        let cells = &cells[usize::from(cells[0].is(Tag::Header))..];
        (Packed { cells, symbols }, cells[0])
    }

    /// The terms of a heap lie in the same way.
    pub fn of_heap(heap: &'a Heap) -> Packed<'a> {
        Packed { cells: heap.cells(), symbols: heap.symbols() }
    }

    #[inline(always)]
    pub fn datum(self, mut cell: Cell) -> Datum<'a> {
        let cells = self.cells;
        while cell.is(Tag::Ref) && cells[cell.index()] != cell {
            cell = cells[cell.index()];
        }
        let at = cell.index();
        match cell.tag() {
            Tag::Int => cell.as_int().map_or(Datum::Other, Datum::Int),
            Tag::Atom if cell == Cell::NIL => Datum::Nil,
            Tag::Atom => cell.as_atom().map_or(Datum::Other, |atom| Datum::Atom(self.symbols.text(atom))),
            Tag::List => Datum::Cons(cells[at], cells[at + 1]),
            Tag::Struct if cells[at] == MEMBER => Datum::Member(cells[at + 1], cells[at + 2]),
            Tag::Struct if cells[at] == OBJECT => Datum::Object(cells[at + 1]),
            Tag::Boxed => match cells[at].box_kind() {
                Boxed::String => Datum::String(box_text(cells, at)),
                Boxed::Atom => Datum::Atom(box_text(cells, at)),
                Boxed::Float => Datum::Float(f64::from_bits(cells[at + 1].bits())),
                Boxed::Positive | Boxed::Negative => Datum::Other,
            },
            _ => Datum::Other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_has_the_same_cells_however_it_is_made() {
        for text in
            (0..20).flat_map(|length| ["", "é"].map(|last| format!("{}{last}", &"abcdefghijklmnopqrst"[..length])))
        {
            let mut cells = Vec::new();
            let mut packer = Packer::new(&mut cells);
            packer.string(&text);
            packer.string_until(&format!("{text}\"        "), b'"', crate::term::json::special_bytes).unwrap();
            assert_eq!(packer.cells[2..], Key::new(&text).0.repeat(2), "{text}");
        }
    }
}
