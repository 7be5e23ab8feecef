//! Packets that are equal exactly when their terms are, so that they can be hashed.

use rustc_hash::FxHashMap;

use super::packet::packet_header;
use super::{Cell, Fault, Functor, Heap, Outcome, Tag};

/// How many cells a term may gain when its shared parts are written out.
const MOST_UNFOLDED: usize = 1 << 22;

impl Heap {
    /// Like [`Heap::pack`], but nothing is shared, and so the cells depend only on what the term is, up to the naming
    /// of its variables. Returns whether it has none.
    #[inline]
    pub fn pack_tree(&self, term: Cell, out: &mut Vec<Cell>) -> Outcome<bool> {
        let term = self.deref(term);
        match term.tag() {
            Tag::Int | Tag::Atom => out.push(term),
            Tag::Boxed => {
                let cells = self.box_cells(term);
                out.extend_from_slice(&[packet_header(1 + cells.len(), true), Cell::pointer(Tag::Boxed, 1)]);
                out.extend_from_slice(cells);
            }
            _ => return self.unfold(term, out),
        }
        Ok(true)
    }

    fn unfold(&self, term: Cell, out: &mut Vec<Cell>) -> Outcome<bool> {
        let origin = out.len() + 1;
        out.extend_from_slice(&[Cell::ZERO, term]);
        let (mut variables, mut has_boxes, mut scan) = (FxHashMap::default(), false, origin);
        while let Some(&cell) = out.get(scan) {
            if cell.is_box_header() {
                has_boxes = true;
                scan += 1 + cell.box_words();
                continue;
            }
            let (cell, place) = (self.deref(cell), out.len() - origin);
            let len = match cell.tag() {
                Tag::Struct => 1 + Functor::from_header(self.load(cell.index())).arity(),
                Tag::Boxed => self.box_cells(cell).len(),
                Tag::List => 2,
                Tag::Special if cell != Cell::EOS => return Err(Fault::wrong_type("storable_term", term)),
                _ => 0,
            };
            out[scan] = match cell.tag() {
                Tag::Ref => *variables.entry(cell).or_insert(Cell::pointer(Tag::Ref, scan - origin)),
                _ if len == 0 => cell,
                _ if place > self.len() + MOST_UNFOLDED => {
                    let help = "it is cyclic, or too large once its shared parts are written out";
                    return Err(Fault::representation("max_key_size").explained(help));
                }
                tag => {
                    out.extend_from_slice(&self.cells()[cell.index()..cell.index() + len]);
                    Cell::pointer(tag, place)
                }
            };
            scan += 1;
        }
        out[origin - 1] = packet_header(out.len() - origin, has_boxes);
        Ok(variables.is_empty())
    }
}
