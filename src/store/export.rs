//! From cells to owned terms.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::heap::{box_text, compound_parts};
use super::number::boxed_number;
use super::{Boxed, Cell, Fault, Heap, Number, Outcome, Symbols, Tag};
use crate::effort;
use crate::term::{Builder, NodeId, Term};

/// How many cells' worth of a term are exported before sharing and cycles are looked for.
const UNREMEMBERED: usize = 1 << 14;
/// An owned term counts its nodes and its text in 32 bits.
const MAX_CELLS: usize = 1 << 28;

impl Heap {
    /// The term as an owned one, whose variables are numbered by their heap index. A cycle is an error.
    pub fn export(&self, term: Cell) -> Outcome<Term> {
        export(self.cells(), self.symbols(), term)
    }
}

/// The first packet in `cells`, as an owned term. A cycle is an error.
pub(crate) fn export_packet(cells: &[Cell], symbols: &Symbols) -> Outcome<Term> {
    if cells[0].is(Tag::Header) { export(&cells[1..], symbols, cells[1]) } else { export(&[], symbols, cells[0]) }
}

enum Step {
    Enter(Cell),
    /// The arguments of this compound are done.
    Leave(Cell),
}

fn export(cells: &[Cell], symbols: &Symbols, root: Cell) -> Outcome<Term> {
    let mut builder = Builder::default();
    let mut steps: SmallVec<[Step; 16]> = smallvec![Step::Enter(root)];
    let mut done = SmallVec::<[NodeId; 16]>::new();
    // `None` for a compound that has been entered and not left.
    let mut made: FxHashMap<Cell, Option<NodeId>> = FxHashMap::default();
    let mut size = 0;
    while let Some(step) = steps.pop() {
        effort::spend(if size > UNREMEMBERED { 16 } else { 2 })?;
        let (cell, node) = match step {
            Step::Enter(mut cell) => {
                while cell.is(Tag::Ref) && cells[cell.index()] != cell {
                    cell = cells[cell.index()];
                }
                if let Some(known) = made.get(&cell) {
                    done.push(known.ok_or_else(Fault::cyclic)?);
                    continue;
                }
                size += if cell.is(Tag::Boxed) { 1 + cells[cell.index()].box_words() } else { 1 };
                if size > MAX_CELLS {
                    return Err(Fault::representation("max_term_size"));
                }
                if let Some((_, args)) = compound_parts(cells, cell) {
                    // Counted now, so that a wide compound inside itself is noticed before it has been unfolded much.
                    size += args.len();
                    if size > UNREMEMBERED {
                        made.insert(cell, None);
                    }
                    steps.push(Step::Leave(cell));
                    steps.extend(args.iter().rev().map(|&arg| Step::Enter(arg)));
                    continue;
                }
                (cell, export_leaf(cells, symbols, cell, &mut builder))
            }
            Step::Leave(cell) => {
                let Some((functor, _)) = compound_parts(cells, cell) else { unreachable!("only compounds are left") };
                let first = done.len() - functor.arity();
                let node = builder.compound(symbols.text(functor.name()), &done[first..]);
                done.truncate(first);
                (cell, node)
            }
        };
        if size > UNREMEMBERED && cell.is_pointer() {
            made.insert(cell, Some(node));
        }
        done.push(node);
    }
    Ok(builder.finish(done[0]))
}

fn export_leaf(cells: &[Cell], symbols: &Symbols, cell: Cell, builder: &mut Builder) -> NodeId {
    if let Some(value) = cell.as_int() {
        return builder.int(value);
    }
    if let Some(atom) = cell.as_atom() {
        return builder.atom(symbols.text(atom));
    }
    if let Some(kind) = cell.end_kind() {
        return builder.end(kind, cell.payload() as u32);
    }
    let index = cell.index();
    match cell.tag() {
        Tag::Ref => builder.var(index as u32),
        Tag::Boxed => match boxed_number(cells, index) {
            Some(Number::Int(value)) => builder.int(value),
            Some(Number::Big(value)) => builder.big(value),
            Some(Number::Float(value)) => builder.float(value),
            None if cells[index].box_kind() == Boxed::Atom => builder.atom(box_text(cells, index)),
            None => builder.string(box_text(cells, index)),
        },
        _ if cell == Cell::EOS => builder.eos(),
        _ => builder.atom("<goal>"),
    }
}
