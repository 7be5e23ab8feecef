//! What one aggregate keeps of a run of values, and the result that it gives.

use std::cmp::Ordering;

use super::desk::Desk;
use super::keys::{Keys, spell};
use super::shelf::Place;
use super::stored::Stored;
use crate::arith::{self, Function};
use crate::store::sorting::{Keyed, Order, sorted};
use crate::store::{Cell, Fault, Heap, Number, Outcome, Tag, packets};

/// A percentile is reckoned in so many parts of a percent, as integers.
pub(super) const PERCENT: u128 = 1_000_000_000;

pub(super) enum Aggregate {
    Count,
    Sum,
    Mean,
    Min,
    Max,
    First,
    Last,
    Percentile(u128),
    Distinct,
    Top(usize),
    Bag,
    /// With its first value.
    Fold(Stored),
}

/// What one aggregate keeps.
pub(super) enum Kept {
    Nothing,
    Count(usize),
    Total(Number, usize),
    One(Stored),
    /// Packets, end to end.
    Many(Vec<Cell>),
    Greatest(Box<Greatest>),
    Set(Box<Keys<()>>),
    Folded(Place),
}

#[derive(Default)]
pub(super) struct Greatest {
    /// Packets, end to end: at most twice as many as are wanted.
    candidates: Vec<Cell>,
    count: usize,
    /// Enough of them are no less than this.
    floor: Option<Stored>,
}

impl Kept {
    #[inline]
    pub fn bytes(&self) -> usize {
        match self {
            Kept::Nothing | Kept::Count(_) | Kept::Folded(_) => 0,
            Kept::Total(Number::Big(total), _) => size_of_val(total.as_sign_words().1),
            Kept::Total(..) => 0,
            Kept::One(value) => value.bytes(),
            Kept::Many(values) => size_of_val(&values[..]),
            Kept::Greatest(greatest) => size_of::<Greatest>() + size_of_val(&greatest.candidates[..]),
            Kept::Set(set) => size_of::<Keys<()>>() + set.bytes(),
        }
    }

    pub fn folded(&self, desk: &mut Desk, first: &Stored) -> Cell {
        match *self {
            Kept::Folded(place) => desk.shelf.get(desk.machine, place),
            _ => first.to_cell(desk.heap()),
        }
    }
}

#[inline]
fn add_numbers(heap: &mut Heap, left: &Number, right: &Number) -> Outcome<Number> {
    match (left, right) {
        (&Number::Int(left), &Number::Int(right)) if let Some(sum) = left.checked_add(right) => Ok(Number::Int(sum)),
        (&Number::Float(left), &Number::Float(right)) if (left + right).is_finite() => Ok(Number::Float(left + right)),
        _ => {
            let operands = [heap.number(left), heap.number(right)];
            let sum = arith::apply(heap, Function::Add, &operands)?;
            Ok(heap.as_number(sum).expect("a sum is a number"))
        }
    }
}

#[cold]
fn not_a_number(value: Cell) -> Fault {
    if value.is(Tag::Ref) {
        return Fault::instantiation();
    }
    Fault::wrong_type("number", value).explained(
        "`sum` and `mean` take numbers; `on(G, sum)` picks one out of each value, and skips those where G fails",
    )
}

/// The `count` greatest, from the greatest down.
fn greatest(heap: &Heap, values: Vec<Cell>, count: usize) -> Outcome<Vec<Cell>> {
    let mut values = in_order(heap, values, true)?;
    values.truncate(count);
    Ok(values)
}

pub(super) fn in_order(heap: &Heap, values: Vec<Cell>, descending: bool) -> Outcome<Vec<Cell>> {
    let items = values.into_iter().map(|value| Keyed::new(value, value)).collect();
    Ok(sorted(heap, items, Order { descending, unique: false })?)
}

impl Greatest {
    fn add(&mut self, desk: &mut Desk, wanted: usize, value: Cell) -> Outcome<()> {
        let floor = self.floor.as_ref().map(|floor| floor.to_cell(desk.heap()));
        if wanted == 0 || floor.is_some_and(|floor| desk.heap().compare(value, floor).is_le()) {
            return Ok(());
        }
        desk.heap().pack(value, &mut self.candidates)?;
        self.count += 1;
        if self.count / 2 >= wanted {
            let values = packets(&self.candidates).map(|packet| desk.heap().unpack(packet)).collect();
            let values = greatest(desk.heap(), values, wanted)?;
            self.candidates.clear();
            values.iter().try_for_each(|&value| desk.heap().pack(value, &mut self.candidates))?;
            (self.count, self.floor) = (wanted, Some(desk.store(values[wanted - 1])?));
        }
        Ok(())
    }
}

impl Aggregate {
    /// Whether a later value takes the place of the one that is kept.
    #[inline]
    fn prefers(&self, heap: &mut Heap, later: Cell, kept: impl FnOnce(&mut Heap) -> Cell) -> bool {
        let wanted = match self {
            Aggregate::Min => Ordering::Less,
            Aggregate::Max => Ordering::Greater,
            _ => return matches!(self, Aggregate::Last),
        };
        let kept = kept(heap);
        heap.compare(later, kept) == wanted
    }

    /// The value is dereferenced. For a fold, it is the new one.
    #[inline]
    pub fn add(&self, desk: &mut Desk, kept: &mut Kept, value: Cell) -> Outcome<()> {
        match kept {
            Kept::Count(count) => *count += 1,
            Kept::Total(total, count) => {
                let number = desk.heap().as_number(value).ok_or_else(|| not_a_number(value))?;
                (*total, *count) = (add_numbers(desk.heap(), total, &number)?, *count + 1);
            }
            Kept::One(one) if self.prefers(desk.heap(), value, |heap| one.to_cell(heap)) => *one = desk.store(value)?,
            Kept::One(_) => {}
            Kept::Many(values) => desk.heap().pack(value, values)?,
            Kept::Greatest(greatest) => {
                if let &Aggregate::Top(wanted) = self {
                    greatest.add(desk, wanted, value)?;
                }
            }
            Kept::Set(set) => _ = spell(desk, value).map(|_| set.find_or_add(desk.scratch, || ()))?,
            Kept::Folded(place) => desk.shelf.set(desk.machine, *place, value),
            Kept::Nothing => return self.add_first(desk, kept, value),
        }
        Ok(())
    }

    /// Whether it keeps no more than one value, whose runs can be put together.
    pub fn is_small(&self) -> bool {
        use Aggregate::*;
        matches!(self, Count | Sum | Mean | Min | Max | First | Last)
    }

    /// Adds a later run to what is kept. Only for one that [is small](Aggregate::is_small).
    pub fn absorb(&self, heap: &mut Heap, kept: &mut Kept, later: &Kept) -> Outcome<()> {
        match (&mut *kept, later) {
            (Kept::Count(count), Kept::Count(more)) => *count += more,
            (Kept::Total(total, count), Kept::Total(sum, more)) => {
                (*total, *count) = (add_numbers(heap, total, sum)?, *count + more);
            }
            (Kept::One(one), Kept::One(other)) => {
                let value = other.to_cell(heap);
                if self.prefers(heap, value, |heap| one.to_cell(heap)) {
                    *one = other.clone();
                }
            }
            (_, &Kept::Count(count)) => *kept = Kept::Count(count),
            (_, Kept::Total(total, count)) => *kept = Kept::Total(total.clone(), *count),
            (_, Kept::One(value)) => *kept = Kept::One(value.clone()),
            _ => {}
        }
        Ok(())
    }

    fn add_first(&self, desk: &mut Desk, kept: &mut Kept, value: Cell) -> Outcome<()> {
        *kept = match self {
            Aggregate::Count => Kept::Count(0),
            Aggregate::Sum | Aggregate::Mean => Kept::Total(Number::Int(0), 0),
            Aggregate::Min | Aggregate::Max | Aggregate::First | Aggregate::Last => {
                return desk.store(value).map(|value| *kept = Kept::One(value));
            }
            Aggregate::Percentile(_) | Aggregate::Bag => Kept::Many(Vec::new()),
            Aggregate::Distinct => Kept::Set(Box::default()),
            Aggregate::Top(_) => Kept::Greatest(Box::default()),
            Aggregate::Fold(_) => Kept::Folded(desk.shelf.add(desk.machine, value)?),
        };
        self.add(desk, kept, value)
    }

    pub fn result(&self, desk: &mut Desk, runs: &mut dyn Iterator<Item = &Kept>) -> Outcome<Cell> {
        let (mut count, mut total, mut chosen) = (0, Number::Int(0), None);
        let (mut values, mut sets) = (Vec::new(), Vec::new());
        for kept in runs {
            desk.machine.charge(1);
            let heap = desk.heap();
            match kept {
                Kept::Nothing => {}
                Kept::Count(more) => count += more,
                Kept::Total(sum, more) => (total, count) = (add_numbers(heap, &total, sum)?, count + more),
                Kept::One(value) => {
                    let value = value.to_cell(heap);
                    chosen = chosen.filter(|&chosen| !self.prefers(heap, value, |_| chosen)).or(Some(value));
                }
                Kept::Many(cells) => unpack_all(heap, cells, &mut values)?,
                Kept::Greatest(greatest) => unpack_all(heap, &greatest.candidates, &mut values)?,
                Kept::Set(set) => sets.push(&**set),
                &Kept::Folded(place) => chosen = Some(desk.shelf.get(desk.machine, place)),
            }
        }
        let result = match self {
            Aggregate::Count => Some(Cell::count(count)),
            Aggregate::Sum => Some(desk.heap().number(&total)),
            Aggregate::Mean if count == 0 => None,
            Aggregate::Mean => {
                let total = desk.heap().number(&total);
                let operands = [total, desk.heap().float(count as f64)];
                Some(arith::apply(desk.heap(), Function::Divide, &operands)?)
            }
            Aggregate::Min | Aggregate::Max | Aggregate::First | Aggregate::Last => chosen,
            Aggregate::Percentile(_) if values.is_empty() => None,
            Aggregate::Percentile(percent) => {
                let rank = (percent * values.len() as u128).div_ceil(100 * PERCENT).max(1) as usize;
                Some(in_order(desk.heap(), values, false)?[rank - 1])
            }
            Aggregate::Distinct => Some(Cell::count(size_of_union(desk, &sets))),
            &Aggregate::Top(wanted) => {
                let values = greatest(desk.heap(), values, wanted)?;
                Some(desk.heap().list(&values))
            }
            Aggregate::Bag => Some(desk.heap().list(&values)),
            Aggregate::Fold(first) => chosen.or_else(|| Some(first.to_cell(desk.heap()))),
        };
        Ok(result.unwrap_or_else(|| desk.term(desk.names.null, &[])))
    }
}

fn unpack_all(heap: &mut Heap, cells: &[Cell], values: &mut Vec<Cell>) -> Outcome<()> {
    heap.admit(cells.len())?;
    values.extend(packets(cells).map(|packet| heap.unpack(packet)));
    Ok(())
}

fn size_of_union(desk: &mut Desk, sets: &[&Keys<()>]) -> usize {
    if let [only] = sets {
        return only.len();
    }
    let mut union = Keys::default();
    for set in sets {
        set.slots().for_each(|slot| _ = union.find_or_add(set.key(slot).packet(), || ()));
        desk.machine.charge(4 * set.len());
    }
    union.len()
}
