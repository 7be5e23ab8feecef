//! The clauses that a program loaded for one predicate: packets end to end, with indexes built on first use.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::Head;
use super::head::{Checks, index_count};
use crate::store::Cell;

/// No clause.
const NONE: u32 = u32::MAX;
/// No index.
const SCAN: u8 = u8::MAX;

#[derive(Default)]
pub(crate) struct Table {
    cells: Vec<Cell>,
    /// Where each clause ends.
    ends: Vec<usize>,
    dynamic: bool,
    indexes: OnceLock<Box<[OnceLock<Index>]>>,
}

struct Index {
    keyed: FxHashMap<u64, Chain>,
    /// The clauses with no key, which any goal may match.
    open: Chain,
    /// For each clause, the next one of its chain.
    next: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Chain {
    first: u32,
    len: u32,
}

impl Chain {
    const EMPTY: Chain = Chain { first: NONE, len: 0 };
}

/// How far a goal has gone through a table. It fits in the cells of a choice point.
#[derive(Clone, Copy)]
pub(crate) struct TableCursor {
    /// [`SCAN`] if it goes through all the clauses.
    index: u8,
    checks: Checks,
    keyed: u32,
    open: u32,
}

impl TableCursor {
    pub fn to_cells(self) -> [Cell; 3] {
        let plan = u64::from(self.checks.0) << 8 | u64::from(self.index);
        [plan, self.keyed.into(), self.open.into()].map(|number| Cell::from_bits(number << 3))
    }

    pub fn from_cells(cells: &[Cell]) -> TableCursor {
        let [plan, keyed, open] = [0, 1, 2].map(|place| cells[place].bits() >> 3);
        TableCursor { index: plan as u8, checks: Checks((plan >> 8) as u32), keyed: keyed as u32, open: open as u32 }
    }

    /// The number of the clause that it stands at.
    pub fn clause(self) -> usize {
        self.keyed.min(self.open) as usize
    }
}

impl Table {
    pub fn is_dynamic(&self) -> bool {
        self.dynamic
    }

    pub(super) fn set_dynamic(&mut self, dynamic: bool) {
        self.dynamic = dynamic;
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.cells[..])
    }

    pub(super) fn push(&mut self, packet: &[Cell]) {
        self.indexes.take();
        self.cells.extend_from_slice(packet);
        self.ends.push(self.cells.len());
    }

    #[inline]
    pub fn packet(&self, clause: usize) -> &[Cell] {
        &self.cells[clause.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[clause]]
    }

    pub fn packets(&self) -> impl Iterator<Item = &[Cell]> {
        (0..self.len()).map(|clause| self.packet(clause))
    }

    /// The first clause that may match. `work` counts the clauses passed over.
    #[inline]
    pub fn first(&self, goal: Head, work: &mut usize) -> Option<TableCursor> {
        let best = goal.best_index(self.len(), |number, key| {
            let index = self.index(number, goal.arity());
            let chain = index.keyed.get(&key).copied().unwrap_or(Chain::EMPTY);
            ((chain.len + index.open.len) as usize, [chain.first, index.open.first])
        });
        let (index, [keyed, open]) = best.map_or((SCAN, [0, NONE]), |(number, firsts)| (number as u8, firsts));
        let cursor = TableCursor { index, checks: goal.checks(best.map(|(number, _)| number)), keyed, open };
        self.seek(cursor, goal, work)
    }

    /// The next clause that may match.
    #[inline]
    pub fn after(&self, cursor: TableCursor, goal: Head, work: &mut usize) -> Option<TableCursor> {
        self.seek(self.step(cursor, goal), goal, work)
    }

    #[inline(always)]
    fn seek(&self, mut cursor: TableCursor, goal: Head, work: &mut usize) -> Option<TableCursor> {
        while cursor.clause() < self.len() {
            if goal.may_match(cursor.checks, || self.packet(cursor.clause())) {
                return Some(cursor);
            }
            *work += 1;
            cursor = self.step(cursor, goal);
        }
        None
    }

    #[inline]
    fn step(&self, cursor: TableCursor, goal: Head) -> TableCursor {
        if cursor.index == SCAN {
            return TableCursor { keyed: cursor.keyed + 1, ..cursor };
        }
        let next = self.index(cursor.index as usize, goal.arity()).next[cursor.clause()];
        if cursor.keyed < cursor.open {
            TableCursor { keyed: next, ..cursor }
        } else {
            TableCursor { open: next, ..cursor }
        }
    }

    #[inline]
    fn index(&self, number: usize, arity: usize) -> &Index {
        let indexes = self.indexes.get_or_init(|| (0..index_count(arity)).map(|_| OnceLock::new()).collect());
        indexes[number].get_or_init(|| self.build_index(number))
    }

    #[cold]
    fn build_index(&self, number: usize) -> Index {
        let mut index = Index { keyed: FxHashMap::default(), open: Chain::EMPTY, next: vec![NONE; self.len()] };
        for clause in (0..self.len()).rev() {
            let chain = match Head::of_clause(self.packet(clause)).key(number) {
                Some(key) => index.keyed.entry(key).or_insert(Chain::EMPTY),
                None => &mut index.open,
            };
            index.next[clause] = chain.first;
            *chain = Chain { first: clause as u32, len: chain.len + 1 };
        }
        index
    }
}
