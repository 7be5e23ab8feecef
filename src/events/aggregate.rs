//! The aggregates of `$window` and `$group` (V9).
//!
//! A [`Tally`] holds what each of them keeps of a run of values. A result can be had from several tallies, one run after
//! another, unless there is a fold.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::desk::Desk;
use super::forms::{Forms, closure, items, name_and_arguments};
use super::keys::{Keys, spell};
use super::shelf::Place;
use super::stored::Stored;
use crate::arith::{self, Function};
use crate::store::sorting::{Keyed, Order, sorted};
use crate::store::{Cell, Fault, Heap, Number, Outcome, Tag, packets};

const FORMS: Forms = Forms {
    domain: "aggregate",
    all: &[
        "count",
        "sum",
        "min",
        "max",
        "first",
        "last",
        "mean",
        "percentile(P)",
        "distinct",
        "top(N)",
        "bag",
        "fold(G, V0)",
        "on(G, Aggregate)",
    ],
    foreign: &[
        ("avg", "mean"),
        ("average", "mean"),
        ("median", "percentile(50)"),
        ("quantile", "percentile(P)"),
        ("p50", "percentile(P)"),
        ("p95", "percentile(P)"),
        ("minimum", "min"),
        ("maximum", "max"),
        ("total", "sum"),
        ("count_distinct", "distinct"),
        ("unique", "distinct"),
        ("list", "bag"),
        ("collect", "bag"),
        ("reduce", "fold(G, V0)"),
    ],
};
const MAX_PROJECTIONS: usize = 100;
/// A percentile is reckoned in so many parts of a percent, as integers.
const PERCENT: u128 = 1_000_000_000;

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

pub(super) struct Aggregates {
    all: Vec<Aggregate>,
    /// Whether a closure must be called for each value.
    pub has_closure: bool,
    pub has_fold: bool,
}

/// What one aggregate keeps.
enum Kept {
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
struct Greatest {
    /// Packets, end to end: at most twice as many as are wanted.
    candidates: Vec<Cell>,
    count: usize,
    /// Enough of them are no less than this.
    floor: Option<Stored>,
}

pub(super) struct Tally(Box<[Kept]>);

/// Also gives whether it is inside an `on`.
fn aggregate(heap: &mut Heap, mut term: Cell) -> Outcome<(Aggregate, bool)> {
    for depth in 0..=MAX_PROJECTIONS {
        let (name, args) = name_and_arguments(heap, term);
        let aggregate = match (name.as_str(), &args[..]) {
            ("count", []) => Aggregate::Count,
            ("sum", []) => Aggregate::Sum,
            ("mean", []) => Aggregate::Mean,
            ("min", []) => Aggregate::Min,
            ("max", []) => Aggregate::Max,
            ("first", []) => Aggregate::First,
            ("last", []) => Aggregate::Last,
            ("distinct", []) => Aggregate::Distinct,
            ("bag", []) => Aggregate::Bag,
            ("percentile", &[percent]) => {
                Aggregate::Percentile((FORMS.percent(heap, term, percent)? * PERCENT as f64).round() as u128)
            }
            ("top", &[count]) => Aggregate::Top(FORMS.count(heap, term, count, 0, usize::MAX)?),
            ("fold", &[step, first]) => {
                closure(heap, step).and_then(|()| heap.packet(first)).map(|it| Aggregate::Fold(Stored::new(&it)))?
            }
            ("on", &[projection, inner]) => {
                term = closure(heap, projection).map(|()| inner)?;
                continue;
            }
            _ => return Err(FORMS.refuse(heap, term)),
        };
        return Ok((aggregate, depth > 0));
    }
    Err(Fault::representation("max_depth").explained(format!("at most {MAX_PROJECTIONS} of `on` may be nested")))
}

impl Aggregates {
    pub fn read(heap: &mut Heap, list: Cell) -> Outcome<Aggregates> {
        let all = items(heap, list, "the aggregates")?.into_iter().map(|term| aggregate(heap, term));
        let (all, projected): (Vec<_>, Vec<_>) = all.collect::<Outcome<_>>()?;
        let has_fold = all.iter().any(|aggregate| matches!(aggregate, Aggregate::Fold(_)));
        Ok(Aggregates { all, has_closure: has_fold || projected.contains(&true), has_fold })
    }

    pub fn check(heap: &mut Heap, term: Cell) -> Outcome<()> {
        aggregate(heap, term).map(drop)
    }

    pub fn one(aggregate: Aggregate) -> Aggregates {
        Aggregates { all: vec![aggregate], has_closure: false, has_fold: false }
    }

    pub fn tally(&self) -> Tally {
        Tally(self.all.iter().map(|_| Kept::Nothing).collect())
    }

    /// Only without [`Aggregates::has_closure`].
    #[inline]
    pub fn add(&self, desk: &mut Desk, tally: &mut Tally, value: Cell) -> Outcome<()> {
        self.all.iter().zip(&mut tally.0).try_for_each(|(aggregate, kept)| aggregate.add(desk, kept, value))
    }

    /// The task of calling the closures for a value that goes into these tallies. It has a list for each aggregate, which
    /// for a fold holds its value in each tally.
    pub fn task<'a>(
        &self,
        desk: &mut Desk,
        tallies: impl DoubleEndedIterator<Item = &'a Tally> + Clone,
        value: Cell,
    ) -> Cell {
        let mut lists = Cell::NIL;
        for (index, aggregate) in self.all.iter().enumerate().rev() {
            let mut folded = Cell::NIL;
            if let Aggregate::Fold(first) = aggregate {
                for tally in tallies.clone().rev() {
                    let value = tally.0[index].folded(desk, first);
                    folded = desk.heap().cons(value, folded);
                }
            }
            lists = desk.heap().cons(folded, lists);
        }
        desk.term(desk.names.measure, &[value, lists])
    }

    /// The reply has a list for each aggregate again: what to put into each tally, or none of it.
    pub fn take_reply<'a>(
        &self,
        desk: &mut Desk,
        tallies: impl Iterator<Item = &'a mut Tally>,
        mut reply: Cell,
    ) -> Outcome<()> {
        let mut lists: SmallVec<[Cell; 8]> = std::iter::from_fn(|| desk.pop(&mut reply)).collect();
        for tally in tallies {
            for ((aggregate, kept), list) in self.all.iter().zip(&mut tally.0).zip(&mut lists) {
                // Any but a fold has one value for all the tallies.
                let mut shared = *list;
                if let Some(value) = desk.pop(if matches!(aggregate, Aggregate::Fold(_)) { list } else { &mut shared })
                {
                    aggregate.add(desk, kept, value)?;
                }
            }
        }
        Ok(())
    }

    /// One result for each aggregate.
    pub fn results<'a>(&self, desk: &mut Desk, tallies: impl Iterator<Item = &'a Tally> + Clone) -> Outcome<Cell> {
        let mut results = Cell::NIL;
        for (index, aggregate) in self.all.iter().enumerate().rev() {
            let result = aggregate.result(desk, &mut tallies.clone().map(|tally| &tally.0[index]))?;
            results = desk.heap().cons(result, results);
        }
        Ok(results)
    }
}

impl Tally {
    #[inline]
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0) + self.0.iter().map(Kept::bytes).sum::<usize>()
    }

    pub fn discard(self, desk: &mut Desk) {
        for kept in self.0 {
            if let Kept::Folded(place) = kept {
                desk.shelf.remove(desk.machine, place);
            }
        }
    }
}

impl Kept {
    #[inline]
    fn bytes(&self) -> usize {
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

    fn folded(&self, desk: &mut Desk, first: &Stored) -> Cell {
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
    fn add(&self, desk: &mut Desk, kept: &mut Kept, value: Cell) -> Outcome<()> {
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

    fn result(&self, desk: &mut Desk, runs: &mut dyn Iterator<Item = &Kept>) -> Outcome<Cell> {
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
