//! A dynamic predicate that its run has changed, with the indexes that its goals have asked for.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::head::Checks;
use super::list::{List, Slot};
use super::{Clause, Head, Position};
use crate::effort;
use crate::store::{Cell, Charge};

/// Roughly what one clause adds to one index.
const INDEX_ENTRY_BYTES: usize = 112;

#[derive(Default)]
pub(super) struct Predicate {
    all: List,
    indexes: Vec<Index>,
    /// How many clauses were ever added.
    added: i64,
}

struct Index {
    number: usize,
    keyed: FxHashMap<u64, Bucket>,
    /// The clauses with no key, which any goal may match.
    open: List,
}

/// The clauses with one key, which is most often a key to one clause.
enum Bucket {
    One(Slot),
    Many(Box<List>),
}

/// Clauses that a goal goes through.
#[derive(Clone, Copy)]
enum Source<'a> {
    Few(&'a [Slot]),
    List(&'a List),
}

impl<'a> Source<'a> {
    const NONE: Source<'static> = Source::Few(&[]);

    #[inline(always)]
    fn of(bucket: Option<&'a Bucket>) -> Source<'a> {
        match bucket {
            None => Source::NONE,
            Some(Bucket::One(slot)) => Source::Few(std::slice::from_ref(slot)),
            Some(Bucket::Many(list)) => Source::List(list),
        }
    }

    #[inline(always)]
    fn len(self) -> usize {
        match self {
            Source::Few(slots) => slots.len(),
            Source::List(list) => list.len(),
        }
    }

    /// The slots, and the first that has a clause.
    #[inline(always)]
    fn slots(self) -> (&'a [Slot], usize) {
        match self {
            Source::Few(slots) => (slots, 0),
            Source::List(list) => (list.slots(), list.range().start),
        }
    }

    /// The slots, unless the cursor has passed them all, and how many of them are in use.
    #[inline(always)]
    fn share(self, cursor: usize) -> (Option<Arc<[Slot]>>, usize) {
        match self {
            _ if cursor >= self.slots().0.len() => (None, 0),
            Source::Few(slots) => (Some(slots.into()), slots.len()),
            Source::List(list) => (list.share(), list.range().end),
        }
    }
}

/// The first clause that a goal may match, and the way to the others if there are any.
pub(crate) struct Selection {
    pub clause: Arc<Clause>,
    pub rest: Option<(Arc<Snapshot>, [usize; 2])>,
}

/// The clauses that a goal saw when it began: two sequences, to be merged. A cursor is a position in each.
pub(crate) struct Snapshot {
    lists: [(Option<Arc<[Slot]>>, usize); 2],
    generation: u64,
    checks: Checks,
}

/// The same, borrowed.
struct View<'a> {
    lists: [&'a [Slot]; 2],
    generation: u64,
    checks: Checks,
}

impl<'a> View<'a> {
    /// The clause that the cursor stands at, and which list has it.
    #[inline(always)]
    fn at(&self, cursor: [usize; 2]) -> Option<(usize, &'a Arc<Clause>)> {
        let head = |list: usize| self.lists[list].get(cursor[list]).and_then(Slot::get);
        match (head(0), head(1)) {
            (Some(keyed), Some(open)) if open.order < keyed.order => Some((1, open)),
            (Some(keyed), _) => Some((0, keyed)),
            (None, open) => Some((1, open?)),
        }
    }

    /// Moves the cursor to the next clause that may match, if there is one. Counts the erased ones passed.
    #[inline(always)]
    fn seek(&self, cursor: &mut [usize; 2], goal: Head, erased: &mut [usize; 2]) -> bool {
        while let Some((list, clause)) = self.at(*cursor) {
            if !clause.is_visible(self.generation) {
                erased[list] += 1;
            } else if goal.may_match(self.checks, || clause.packet()) {
                return true;
            }
            cursor[list] += 1;
            effort::note(1);
        }
        false
    }

    /// The clause that the cursor stands at, and whether it has gone on to another that may match.
    #[inline(always)]
    fn take(&self, cursor: &mut [usize; 2], goal: Head, erased: &mut [usize; 2]) -> Option<(Arc<Clause>, bool)> {
        let (list, clause) = self.at(*cursor)?;
        cursor[list] += 1;
        Some((clause.clone(), self.seek(cursor, goal, erased)))
    }
}

impl Snapshot {
    /// Goes on from a [`Selection::rest`].
    #[inline(always)]
    pub fn select(self: Arc<Snapshot>, mut cursor: [usize; 2], goal: Head) -> Option<Selection> {
        let slots = |list: usize| self.lists[list].0.as_ref().map_or(&[][..], |slots| &slots[..self.lists[list].1]);
        let view = View { lists: [slots(0), slots(1)], generation: self.generation, checks: self.checks };
        let (clause, has_more) = view.take(&mut cursor, goal, &mut [0; 2])?;
        Some(Selection { clause, rest: has_more.then_some((self, cursor)) })
    }
}

impl Index {
    fn key(&self, clause: &Clause) -> Option<u64> {
        Head::of_clause(clause.packet()).key(self.number)
    }

    fn insert(&mut self, clause: &Arc<Clause>, position: Position) {
        let Some(key) = self.key(clause) else { return self.open.insert(clause.clone(), position) };
        let bucket = match self.keyed.entry(key) {
            Entry::Vacant(entry) => {
                entry.insert(Bucket::One(clause.clone().into()));
                return;
            }
            Entry::Occupied(entry) => entry.into_mut(),
        };
        if let Bucket::One(slot) = bucket {
            let mut list = Box::<List>::default();
            slot.take().into_iter().for_each(|only| list.insert(only, Position::Last));
            *bucket = Bucket::Many(list);
        }
        if let Bucket::Many(list) = bucket {
            list.insert(clause.clone(), position);
        }
    }

    fn forget(&mut self, clause: &Clause) {
        let Some(key) = self.key(clause) else { return self.open.note_erased() };
        let Entry::Occupied(mut entry) = self.keyed.entry(key) else { return };
        match entry.get_mut() {
            Bucket::Many(list) if list.len() > 1 => list.note_erased(),
            _ => drop(entry.remove()),
        }
    }
}

impl Predicate {
    pub fn new(charge: &mut Charge) -> Predicate {
        charge.set(charge.bytes() + 2 * size_of::<Predicate>());
        Predicate::default()
    }

    /// Gives back all that it was charged.
    pub fn release(&self, charge: &mut Charge) {
        let clauses: usize = self.clauses().map(|clause| self.bytes_for(clause)).sum();
        charge.set(charge.bytes() - clauses - 2 * size_of::<Predicate>());
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.all.live_clauses().map(Arc::as_ref)
    }

    fn bytes_for(&self, clause: &Clause) -> usize {
        clause.bytes() + self.indexes.len() * INDEX_ENTRY_BYTES
    }

    pub fn insert(&mut self, packet: &[Cell], position: Position, charge: &mut Charge) {
        self.added += 1;
        let clause = Arc::new(Clause::new(if position == Position::First { -self.added } else { self.added }, packet));
        charge.set(charge.bytes() + self.bytes_for(&clause));
        for index in &mut self.indexes {
            index.insert(&clause, position);
        }
        self.all.insert(clause, position);
    }

    /// Takes note that one of its clauses has just been erased.
    pub fn forget(&mut self, clause: &Clause, charge: &mut Charge) {
        charge.set(charge.bytes() - self.bytes_for(clause));
        self.all.note_erased();
        if self.all.len() == 0 {
            self.indexes.clear();
        }
        self.indexes.iter_mut().for_each(|index| index.forget(clause));
    }

    #[inline(always)]
    pub fn select(&mut self, goal: Head, generation: u64, charge: &mut Charge) -> Option<Selection> {
        let best = loop {
            let mut missing = None;
            let best = goal.best_index(self.len(), |number, key| {
                let Some(index) = self.indexes.iter().find(|index| index.number == number) else {
                    missing = Some(number);
                    return (0, [Source::NONE; 2]);
                };
                let keyed = Source::of(index.keyed.get(&key));
                (keyed.len() + index.open.len(), [keyed, Source::List(&index.open)])
            });
            match missing {
                Some(number) => self.add_index(number, charge),
                None => break best,
            }
        };
        let (index, [keyed, open]) =
            best.map_or((None, [Source::List(&self.all), Source::NONE]), |it| (Some(it.0), it.1));
        let (checks, (keyed_slots, keyed_first), (open_slots, open_first)) =
            (goal.checks(index), keyed.slots(), open.slots());
        let (mut cursor, mut erased) = ([keyed_first, open_first], [0; 2]);
        let view = View { lists: [keyed_slots, open_slots], generation, checks };
        let found = view.seek(&mut cursor, goal, &mut erased).then(|| view.take(&mut cursor, goal, &mut erased));
        let selection = found.flatten().map(|(clause, has_more)| {
            let snapshot = || Snapshot { lists: [keyed.share(cursor[0]), open.share(cursor[1])], generation, checks };
            Selection { clause, rest: has_more.then(|| (Arc::new(snapshot()), cursor)) }
        });
        if erased != [0; 2] {
            self.note_waste(goal, index, erased);
        }
        selection
    }

    /// A goal has stepped over so many erased clauses, with its key and with none.
    fn note_waste(&mut self, goal: Head, number: Option<usize>, [keyed, open]: [usize; 2]) {
        let Some(index) = self.indexes.iter_mut().find(|index| Some(index.number) == number) else {
            return self.all.note_waste(keyed);
        };
        index.open.note_waste(open);
        if let Some(Bucket::Many(list)) = goal.key(index.number).and_then(|key| index.keyed.get_mut(&key)) {
            list.note_waste(keyed);
        }
    }

    #[cold]
    fn add_index(&mut self, number: usize, charge: &mut Charge) {
        let mut index = Index { number, keyed: FxHashMap::default(), open: List::default() };
        self.all.live_clauses().for_each(|clause| index.insert(clause, Position::Last));
        effort::note(8 * self.len());
        charge.set(charge.bytes() + self.len() * INDEX_ENTRY_BYTES);
        self.indexes.push(index);
    }
}
