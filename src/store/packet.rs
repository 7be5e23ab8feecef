//! Packets: terms outside any heap, as elements, solutions and stored clauses are.
//!
//! A packet is one cell, if the term is a small integer or an atom. Otherwise it is a header, the term's root and
//! the cells that the root reaches, with indices that count from the root. Packets can lie end to end in one array.

use smallvec::SmallVec;

use super::{Boxed, Cell, Fault, Functor, Heap, Outcome, Special, Tag, append};
use crate::effort::{self, Refused};

const HAS_BOXES: u64 = 1 << 4;
/// The term is one structure, whose arguments are small integers and atoms.
const IS_FLAT: u64 = 1 << 5;

/// The most arguments, and cells of a box, in a term that is packed without looking for what it shares.
const SHALLOW: usize = 16;

/// The cells before a flat record's arguments: the header, the root and the functor.
pub(crate) const RECORD_PREFIX: usize = 3;

/// One packet that owns its cells.
pub(crate) type Packet = Box<[Cell]>;

/// The header for `len` cells, which follow it.
#[inline(always)]
pub(super) fn packet_header(len: usize, has_boxes: bool) -> Cell {
    Cell::from_bits((len as u64) << 8 | if has_boxes { HAS_BOXES } else { 0 } | Tag::Header as u64)
}

/// The number of cells in the packet that starts with `first`.
#[inline(always)]
pub(crate) fn packet_len(first: Cell) -> usize {
    if first.is(Tag::Header) { 1 + first.payload() as usize } else { 1 }
}

/// Each of the packets that lie end to end in `cells`.
pub(crate) fn packets(mut cells: &[Cell]) -> impl Iterator<Item = &[Cell]> {
    std::iter::from_fn(move || cells.split_off(..packet_len(*cells.first()?)))
}

#[inline(always)]
fn flat_header(arity: usize) -> Cell {
    Cell::from_bits(packet_header(arity + 2, false).bits() | IS_FLAT)
}

/// What follows the functor in the first packet of `cells`, if that is a record of `functor` from [`Heap::pack_record`].
#[inline(always)]
pub(crate) fn flat_arguments(cells: &[Cell], functor: Functor) -> Option<&[Cell]> {
    let ([header, _, found], args) = cells.split_first_chunk()?;
    (*header == flat_header(functor.arity()) && *found == functor.header()).then_some(args)
}

/// Whether the first packet in `cells` is a structure of `functor`.
#[inline]
pub(crate) fn is_packet_of(cells: &[Cell], functor: Functor) -> bool {
    matches!(*cells, [header, root, ..] if header.is(Tag::Header) && root.is(Tag::Struct) && cells[1 + root.index()] == functor.header())
}

/// The kind and the words of the box that a packet is, if it is one.
pub(crate) fn packet_box(packet: &[Cell]) -> Option<(Boxed, &[Cell])> {
    let [_, root, header, words @ ..] = packet else { return None };
    (*root == Cell::pointer(Tag::Boxed, 1)).then(|| (header.box_kind(), words))
}

impl Heap {
    /// A fresh copy of the first packet in `cells`.
    #[inline(always)]
    pub fn unpack(&mut self, cells: &[Cell]) -> Cell {
        let first = cells[0];
        if first.is(Tag::Header) { self.unpack_body(first, &cells[1..=first.payload() as usize]) } else { first }
    }

    #[inline(always)]
    fn unpack_body(&mut self, header: Cell, body: &[Cell]) -> Cell {
        let base = self.len();
        if header.bits() & IS_FLAT == 0 {
            return self.relocate(header, body);
        }
        // The root is the only pointer, and is not needed on the heap.
        let record = &body[1..];
        match record.len() {
            ..=4 => append(self.cells_mut(), record.len().min(4), |offset| record[offset]),
            _ => self.cells_mut().extend_from_slice(record),
        }
        Cell::pointer(Tag::Struct, base)
    }

    fn relocate(&mut self, header: Cell, body: &[Cell]) -> Cell {
        let base = self.len();
        let cells = self.cells_mut();
        if let [root, words @ ..] = body
            && *root == Cell::pointer(Tag::Boxed, 1)
        {
            append(cells, words.len(), |offset| words[offset]);
            return Cell::pointer(Tag::Boxed, base);
        }
        if header.bits() & HAS_BOXES == 0 {
            cells.extend(body.iter().map(|cell| cell.shifted(base)));
        } else {
            cells.extend_from_slice(body);
            let mut index = base;
            while let Some(cell) = cells.get_mut(index) {
                index += 1;
                if cell.is_box_header() {
                    // As a branch, this lets the next cell be read before this one has arrived.
                    std::hint::cold_path();
                    index += cell.box_words();
                } else {
                    *cell = cell.shifted(base);
                }
            }
        }
        body[0].shifted(base)
    }

    /// Appends a copy of the term to `out`, keeping its shared subterms shared. An end is a type error (E4).
    #[inline]
    pub fn pack(&mut self, term: Cell, out: &mut Vec<Cell>) -> Outcome<()> {
        let term = self.deref(term);
        if term.is_immediate() {
            out.push(term);
            return Ok(());
        }
        let is_done = match term.tag() {
            Tag::Struct => self.pack_flat(term, out) || self.pack_shallow(term, out),
            Tag::List => self.pack_short_list(term, out),
            Tag::Boxed => self.pack_box(term, out),
            _ => false,
        };
        if is_done {
            return Ok(());
        }
        let start = out.len();
        let mut refused = None;
        self.pack_paying(term, out, |cell| *refused.insert(cell), effort::spend)?;
        let Some(cell) = refused else { return Ok(()) };
        out.truncate(start);
        let culprit = self.atom(match cell.end_kind() {
            Some(crate::term::EndKind::Entrance) => "entrance",
            Some(crate::term::EndKind::Exit) => "exit",
            None => "closure",
        });
        Err(Fault::wrong_type("storable_term", culprit).explained("an end of a stream cannot be stored or sent"))
    }

    /// [`Heap::pack`], into a packet of its own.
    pub fn packet(&mut self, term: Cell) -> Outcome<Packet> {
        let mut cells = Vec::new();
        self.pack(term, &mut cells)?;
        Ok(cells.into())
    }

    /// The common record, whose arguments are all small integers and atoms, needs no bookkeeping.
    #[inline(always)]
    fn pack_flat(&self, term: Cell, out: &mut Vec<Cell>) -> bool {
        let functor = Functor::from_header(self.load(term.index()));
        self.pack_record(functor, functor.arity(), |index| self.load(term.index() + 1 + index), out)
    }

    /// Nor does a record whose other arguments are floats and short texts, which are not worth sharing.
    fn pack_shallow(&self, term: Cell, out: &mut Vec<Cell>) -> bool {
        let Some((_, args)) = self.as_compound(term).filter(|(_, args)| args.len() <= SHALLOW) else { return false };
        let is_small = |arg: Cell| arg.is_immediate() || arg.is(Tag::Boxed) && self.box_cells(arg).len() <= SHALLOW;
        if !args.iter().all(|&arg| is_small(self.deref(arg))) {
            return false;
        }
        let origin = out.len() + 1;
        out.extend_from_slice(&[Cell::ZERO, Cell::pointer(Tag::Struct, 1), self.load(term.index())]);
        append(out, args.len(), |offset| self.deref(args[offset]));
        for place in origin + 2..out.len() {
            if out[place].is(Tag::Boxed) {
                let boxed = self.box_cells(out[place]);
                out[place] = Cell::pointer(Tag::Boxed, out.len() - origin);
                append(out, boxed.len(), |offset| boxed[offset]);
            }
        }
        out[origin - 1] = packet_header(out.len() - origin, true);
        true
    }

    /// And neither does one small box.
    #[inline]
    fn pack_box(&self, term: Cell, out: &mut Vec<Cell>) -> bool {
        let boxed = self.box_cells(term);
        let start = [packet_header(1 + boxed.len(), true), Cell::pointer(Tag::Boxed, 1)];
        let fill = || append(out, 2 + boxed.len(), |offset| if offset < 2 { start[offset] } else { boxed[offset - 2] });
        (boxed.len() <= SHALLOW).then(fill).is_some()
    }

    /// Nor a short list of the same things.
    fn pack_short_list(&self, mut list: Cell, out: &mut Vec<Cell>) -> bool {
        const MOST_CELLS: usize = 512;
        let origin = out.len() + 1;
        // `link` is the root or the last tail, which comes to point at the next list cell.
        let (mut link, mut has_boxes) = (origin, false);
        out.extend_from_slice(&[Cell::ZERO, Cell::NIL]);
        while let Some((item, tail)) = self.as_cons(list).filter(|_| out.len() - origin < MOST_CELLS) {
            let (item, place) = (self.deref(item), out.len() - origin);
            (out[link], link) = (Cell::pointer(Tag::List, place), out.len() + 1);
            if item.is_immediate() {
                append(out, 2, |offset| [item, Cell::NIL][offset]);
            } else if let Some(boxed) =
                item.is(Tag::Boxed).then(|| self.box_cells(item)).filter(|it| it.len() <= SHALLOW)
            {
                append(out, 2, |offset| [Cell::pointer(Tag::Boxed, place + 2), Cell::NIL][offset]);
                append(out, boxed.len(), |offset| boxed[offset]);
                has_boxes = true;
            } else {
                break;
            }
            list = self.deref(tail);
        }
        out[origin - 1] = packet_header(out.len() - origin, has_boxes);
        out.truncate(if list == Cell::NIL { out.len() } else { origin - 1 });
        list == Cell::NIL
    }

    /// Appends the packet of a structure, if the arguments that `arg` gives are all small integers and atoms.
    #[inline(always)]
    pub fn pack_record(
        &self,
        functor: Functor,
        arity: usize,
        arg: impl Fn(usize) -> Cell,
        out: &mut Vec<Cell>,
    ) -> bool {
        if out.capacity() - out.len() < RECORD_PREFIX + arity {
            std::hint::cold_path();
            out.reserve(RECORD_PREFIX + arity);
        }
        let len = out.len();
        let Some(([header, root, name], args)) = out.spare_capacity_mut().split_first_chunk_mut() else { return false };
        header.write(flat_header(arity));
        root.write(Cell::pointer(Tag::Struct, 1));
        name.write(functor.header());
        for (index, slot) in args[..arity].iter_mut().enumerate() {
            let arg = *slot.write(arg(index));
            if !arg.is(Tag::Int) && !slot.write(self.deref(arg)).is_immediate() {
                return false;
            }
        }
        // SAFETY: all those cells lie in the spare capacity, and have been written.
        unsafe { out.set_len(len + RECORD_PREFIX + arity) };
        true
    }

    /// Like [`Heap::pack`], but `translate` says what stands in the packet for each end or closure.
    pub fn pack_with(&mut self, term: Cell, out: &mut Vec<Cell>, translate: impl FnMut(Cell) -> Cell) {
        let Ok(()) = self.pack_paying(term, out, translate, |_| Ok::<_, std::convert::Infallible>(()));
    }

    /// Cheney's scan. Whatever has been copied is overwritten with its new place, and restored at the end.
    ///
    /// If `pay` refuses the effort of a stretch of cells, nothing is appended.
    fn pack_paying<E>(
        &mut self,
        term: Cell,
        out: &mut Vec<Cell>,
        mut translate: impl FnMut(Cell) -> Cell,
        pay: fn(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        const STRETCH: usize = 1024;
        let term = self.deref(term);
        if !term.is_pointer() {
            out.push(if term.is(Tag::Special) && term != Cell::EOS { translate(term) } else { term });
            return Ok(());
        }
        let origin = out.len() + 1;
        out.extend_from_slice(&[Cell::ZERO, term]);
        let mut overwritten = SmallVec::<[(usize, Cell); 16]>::new();
        let mut has_boxes = false;
        let (mut scan, mut paid_to, mut paid) = (origin, origin + STRETCH, Ok(()));
        while let Some(&(mut cell)) = out.get(scan) {
            if scan > paid_to {
                (paid_to, paid) = (scan + STRETCH, pay(2 * STRETCH));
                if paid.is_err() {
                    break;
                }
            }
            if cell.is_box_header() {
                has_boxes = true;
                scan += 1 + cell.box_words();
                continue;
            }
            cell = self.deref(cell);
            out[scan] = match cell.tag() {
                Tag::Special if cell.is_special(Special::MovedCell) || cell.is_special(Special::MovedWhole) => {
                    Cell::pointer(Tag::Ref, cell.payload() as usize)
                }
                Tag::Special if cell != Cell::EOS => translate(cell),
                Tag::Ref => {
                    overwritten.push((cell.index(), cell));
                    self.store(cell.index(), Cell::special(Special::MovedCell, (scan - origin) as u64));
                    Cell::pointer(Tag::Ref, scan - origin)
                }
                tag @ (Tag::Struct | Tag::List | Tag::Boxed) => {
                    let first = self.load(cell.index());
                    if first.is_special(Special::MovedWhole) {
                        Cell::pointer(tag, first.payload() as usize)
                    } else {
                        let len = match tag {
                            Tag::Struct => 1 + Functor::from_header(first).arity(),
                            Tag::Boxed => 1 + first.box_words(),
                            _ => 2,
                        };
                        let place = out.len() - origin;
                        out.extend_from_slice(&self.cells()[cell.index()..cell.index() + len]);
                        overwritten.push((cell.index(), first));
                        self.store(cell.index(), Cell::special(Special::MovedWhole, place as u64));
                        Cell::pointer(tag, place)
                    }
                }
                _ => cell,
            };
            scan += 1;
        }
        for (index, cell) in overwritten.into_iter().rev() {
            self.store(index, cell);
        }
        out[origin - 1] = packet_header(out.len() - origin, has_boxes);
        paid.inspect_err(|_| out.truncate(origin - 1))
    }

    /// A copy of the term with fresh variables. Its ends stay the same ends.
    pub fn duplicate(&mut self, term: Cell) -> Result<Cell, Refused> {
        let mut cells = Vec::new();
        self.pack_paying(term, &mut cells, |cell| cell, effort::spend)?;
        effort::spend(cells.len() / 2)?;
        Ok(self.unpack(&cells))
    }
}
