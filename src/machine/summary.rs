//! `aggregate_all/3`: boiling solutions down as they come, to the few that have the same summary as all of them.
//!
//! What is left is again a sequence of solutions. So the parts of a parallel search boil down their own, the parts are
//! joined in order as for any `findall`, and the library sums up the rest, and raises the errors.

use std::cmp::Ordering;

use crate::arith::{self, Function};
use crate::store::{Atom, Cell, FaultKind, Heap, Number, Outcome, packets};

/// Stands for the sum of integers that were added out of their turn. That is exact unless a float comes before them.
const INTEGERS: &str = "$integers";
/// `'$value'(Value, Witness)` is the best value of any key, while all keys have values.
const VALUE: &str = "$value";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Summary {
    /// Each solution is 1.
    Count,
    Sum,
    /// Each solution is `Key-Witness`. The first whose key stands so to all others wins.
    Best(Ordering),
}

impl Summary {
    /// Replaces the packets by fewer. `is_first` says that no solutions come before these.
    pub(super) fn boil_down(self, heap: &mut Heap, cells: &mut Vec<Cell>, is_first: bool) -> Outcome<()> {
        let top = heap.len();
        let items: Vec<Cell> = packets(cells).map(|packet| heap.unpack(packet)).collect();
        let kept = match self {
            Summary::Count => sum(heap, &items)?,
            Summary::Sum if is_first => sum(heap, &items)?,
            Summary::Sum => sum_out_of_turn(heap, items)?,
            Summary::Best(order) => best(heap, &items, order)?,
        };
        cells.clear();
        kept.into_iter().try_for_each(|item| heap.pack(item, cells))?;
        heap.truncate(top);
        Ok(())
    }
}

/// `None` for an error that a program can catch, which the library will come upon again.
fn unless_wrong(outcome: Outcome<Cell>) -> Outcome<Option<Cell>> {
    match outcome {
        Err(fault) if matches!(fault.kind(), FaultKind::OutOfMemory | FaultKind::OutOfTime) => Err(fault),
        outcome => Ok(outcome.ok()),
    }
}

/// The sum, or the sum so far and the first item that cannot be added to it.
fn sum(heap: &mut Heap, items: &[Cell]) -> Outcome<Vec<Cell>> {
    let (integers, mut total) = (heap.symbols().intern(INTEGERS), Cell::ZERO);
    for &item in items {
        let exact = heap.unpack_compound(item, integers).filter(|_| heap.as_float(total).is_none());
        match unless_wrong(arith::apply(heap, Function::ADD, &[total, exact.map_or(item, |[sum]| sum)]))? {
            Some(more) => total = more,
            None => return Ok(vec![total, item]),
        }
    }
    Ok(vec![total])
}

/// A sum of floats depends on their order, so only integers are added before it is known what comes first.
fn sum_out_of_turn(heap: &mut Heap, items: Vec<Cell>) -> Outcome<Vec<Cell>> {
    match sum(heap, &items)?[..] {
        [total] if !matches!(heap.as_number(total), Some(Number::Float(_))) => Ok(vec![heap.named(INTEGERS, &[total])]),
        _ => Ok(items),
    }
}

/// The best value, or else the first pair whose key has none; and after it, the pair whose key is best as a term.
fn best(heap: &mut Heap, items: &[Cell], order: Ordering) -> Outcome<Vec<Cell>> {
    let value_name = heap.symbols().intern(VALUE);
    let (mut by_value, mut as_term, mut valueless) = (None::<[Cell; 2]>, None::<(Cell, Cell)>, None);
    for &item in items {
        let pair = heap.unpack_compound(item, Atom::MINUS);
        let Some([key, witness]) = pair.or_else(|| heap.unpack_compound(item, value_name)) else { continue };
        if pair.is_some() && as_term.is_none_or(|(best, _)| beats(heap, key, best, order)) {
            as_term = Some((key, item));
        }
        if valueless.is_none() {
            match unless_wrong(arith::evaluate(heap, key))? {
                Some(value) if by_value.is_some_and(|[best, _]| !beats(heap, value, best, order)) => {}
                Some(value) => by_value = Some([value, witness]),
                None => valueless = Some(item),
            }
        }
    }
    let first = valueless.or_else(|| by_value.map(|pair| heap.compound(value_name, &pair)));
    Ok(first.into_iter().chain(as_term.map(|(_, item)| item)).collect())
}

/// Numbers are compared by value alone, and other terms in the standard order.
fn beats(heap: &Heap, key: Cell, other: Cell, order: Ordering) -> bool {
    match (heap.as_number(heap.deref(key)), heap.as_number(heap.deref(other))) {
        (Some(key), Some(other)) => key.compare(&other) == order,
        _ => heap.compare(key, other) == order,
    }
}
