//! The aggregates of `$window` and `$group` (V9).
//!
//! A [`Tally`] holds what each of them keeps of a run of values. A result can be had from several tallies, one run
//! after another, unless there is a fold.

use smallvec::SmallVec;

use super::desk::Desk;
use super::forms::{Forms, closure, items, name_and_arguments};
use super::kept::{Aggregate, Kept, PERCENT};
use super::stored::Stored;
use crate::store::{Cell, Fault, Heap, Outcome};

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

pub(super) struct Aggregates {
    all: Vec<Aggregate>,
    /// Whether a closure must be called for each value.
    pub has_closure: bool,
    pub has_fold: bool,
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

    /// The task of calling the closures for a value that goes into these tallies. It has a list for each aggregate,
    /// which for a fold holds its value in each tally.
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

    /// Whether [`Aggregates::absorb`] can put two tallies together.
    pub fn are_small(&self) -> bool {
        self.all.iter().all(Aggregate::is_small)
    }

    pub fn absorb(&self, desk: &mut Desk, tally: &mut Tally, later: &Tally) -> Outcome<()> {
        desk.machine.charge(self.all.len());
        let mut all = self.all.iter().zip(&mut tally.0).zip(&later.0);
        all.try_for_each(|((aggregate, kept), later)| aggregate.absorb(desk.heap(), kept, later))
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
