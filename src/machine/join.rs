//! The consistent combinations of the sides' solutions (P4).
//!
//! This is a hash join. The sides are taken one after another, and each side's solutions are looked up by the values of
//! the results that those before it have bound.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use smallvec::SmallVec;

use super::{Builtin, Flow, Machine};
use crate::store::{Cell, Charge, Heap, Outcome, Tag, packet_len};

/// A side with no more solutions than this is just gone through.
const FEW: usize = 8;
/// A value is hashed by this many of its first cells.
const HASHED_CELLS: usize = 256;

/// A set of a side's results. Those after the 64th are never looked up by.
type Columns = u64;

/// The solutions of one side.
struct Table {
    cells: Vec<Cell>,
    /// Where each solution's packet starts.
    starts: Vec<usize>,
    /// By the results that are bound when the side's turn comes.
    indexes: Mutex<FxHashMap<Columns, Arc<Index>>>,
}

/// Each solution is under the results that it binds among those that are looked up by, and the hash of their values.
struct Index {
    shapes: Vec<Columns>,
    rows: FxHashMap<(Columns, u64), SmallVec<[u32; 2]>>,
    _charge: Charge,
}

/// The sides that have several solutions, in the order in which they are taken.
struct Join {
    tables: Vec<Table>,
    _charge: Charge,
}

/// Its arguments are the results of the sides still to be taken, the first one's table, and how many of that table's
/// matching solutions have been tried.
static NEXT_SOLUTION: Builtin = Builtin::step("/", 2, |machine, args| {
    let join = machine.take_attachment::<Join>();
    Ok(machine.take_sides(&join, args[0], args[1].index(), args[2].index()).into())
});

impl Machine {
    /// Makes the `/` succeed with these solutions: for each side that has results, its number and their packets.
    pub fn join(&mut self, solutions: Vec<(usize, Vec<Cell>)>) {
        if !solutions.is_empty() {
            self.deliver(Box::new(move |machine, args| machine.combine(args[0], solutions)));
        }
    }

    fn combine(&mut self, results: Cell, solutions: Vec<(usize, Vec<Cell>)>) -> Outcome<Flow> {
        let mut by_side = SmallVec::<[Cell; 4]>::new();
        self.heap.each_item(results, |results| by_side.push(results));
        let mut open = Vec::new();
        for (side, cells) in solutions {
            if packet_len(cells[0]) < cells.len() {
                open.push((by_side[side], Table::new(cells)));
                continue;
            }
            let only = self.heap.unpack(&cells);
            if !self.unify(by_side[side], only) {
                return Ok(Flow::False);
            }
        }
        if open.is_empty() {
            return Ok(Flow::True);
        }
        let (results, tables): (Vec<Cell>, Vec<Table>) = self.in_join_order(open).into_iter().unzip();
        let bytes = tables.iter().map(|table| size_of_val(&table.cells[..]) + size_of_val(&table.starts[..])).sum();
        let join = Arc::new(Join { tables, _charge: Charge::new(&self.world.budget, bytes) });
        let results = self.heap.list(&results);
        Ok(self.take_sides(&join, results, 0, 0).into())
    }

    /// Each side is, if it can be, the smallest that shares a result with those before it.
    fn in_join_order(&self, mut sides: Vec<(Cell, Table)>) -> Vec<(Cell, Table)> {
        sides.sort_by_key(|(_, table)| table.starts.len());
        let variables = |side: &(Cell, Table)| self.heap.variables(side.0);
        let mut bound = FxHashSet::default();
        for next in 0..sides.len() {
            let shares = |side| variables(side).iter().any(|variable| bound.contains(variable));
            let chosen = next + sides[next..].iter().position(shares).unwrap_or(0);
            sides[next..=chosen].rotate_right(1);
            bound.extend(variables(&sides[next]));
        }
        sides
    }

    /// Unifies each side's results with one of its solutions, and leaves choice points for the others.
    fn take_sides(&mut self, join: &Arc<Join>, mut sides: Cell, first: usize, mut tried: usize) -> bool {
        for (number, table) in join.tables.iter().enumerate().skip(first) {
            let Some((results, others)) = self.heap.as_cons(self.heap.deref(sides)) else { break };
            let Some((row, is_last)) = table.matching(self, results, tried) else { return false };
            if !is_last {
                let args = [sides, Cell::count(number), Cell::count(tried + 1)];
                self.push_choice_with(&NEXT_SOLUTION, &args, join.clone());
            }
            let solution = self.heap.unpack(&table.cells[table.starts[row]..]);
            if !self.unify(results, solution) {
                return false;
            }
            (sides, tried) = (others, 0);
        }
        true
    }
}

impl Table {
    fn new(cells: Vec<Cell>) -> Table {
        let after = |&start: &usize| Some(start + packet_len(cells[start])).filter(|&next| next < cells.len());
        Table { starts: std::iter::successors(Some(0), after).collect(), cells, indexes: Mutex::default() }
    }

    /// The solution that comes after `skip` others among those that may match `results`, and whether it is the last.
    fn matching(&self, machine: &mut Machine, results: Cell, mut skip: usize) -> Option<(usize, bool)> {
        let key = (self.starts.len() > FEW).then(|| Key::of(&machine.heap, results, Columns::MAX));
        let Some(key) = key.filter(|key| key.columns != 0) else { return Some((skip, skip + 1 == self.starts.len())) };
        let index = self.indexes.lock().entry(key.columns).or_insert_with(|| self.index(machine, key.columns)).clone();
        let mut buckets = index.shapes.iter().filter_map(|&shape| index.rows.get(&(shape, key.hash(shape))));
        loop {
            let bucket = buckets.next()?;
            match bucket.get(skip) {
                Some(&row) => return Some((row as usize, skip + 1 == bucket.len() && buckets.next().is_none())),
                None => skip -= bucket.len(),
            }
        }
    }

    fn index(&self, machine: &mut Machine, columns: Columns) -> Arc<Index> {
        let (mut shapes, mut rows) = (Vec::new(), FxHashMap::<_, SmallVec<_>>::default());
        let top = machine.heap.len();
        for (&start, row) in self.starts.iter().zip(0..) {
            let solution = machine.heap.unpack(&self.cells[start..]);
            let key = Key::of(&machine.heap, solution, columns);
            machine.heap.truncate(top);
            if !shapes.contains(&key.columns) {
                shapes.push(key.columns);
            }
            rows.entry((key.columns, key.hash(key.columns))).or_default().push(row);
        }
        machine.charge(self.cells.len());
        Arc::new(Index { shapes, rows, _charge: Charge::new(&machine.world.budget, 48 * self.starts.len()) })
    }
}

/// The hashes of those items of a list that are bound far enough to have one.
struct Key {
    columns: Columns,
    hashes: SmallVec<[(Columns, u64); 4]>,
}

impl Key {
    fn of(heap: &Heap, list: Cell, wanted: Columns) -> Key {
        let (mut key, mut column) = (Key { columns: 0, hashes: SmallVec::new() }, 1);
        heap.each_item(list, |item| {
            if let Some(hash) = (column & wanted != 0).then(|| hash_of(heap, item)).flatten() {
                key.columns |= column;
                key.hashes.push((column, hash));
            }
            column <<= 1;
        });
        key
    }

    fn hash(&self, columns: Columns) -> u64 {
        let mut hasher = FxHasher::default();
        self.hashes.iter().filter(|(column, _)| column & columns != 0).for_each(|(_, hash)| hash.hash(&mut hasher));
        hasher.finish()
    }
}

/// The same for any two terms that have one and unify. `None` if there is a variable among the first cells.
fn hash_of(heap: &Heap, term: Cell) -> Option<u64> {
    let (mut hasher, mut pending) = (FxHasher::default(), SmallVec::<[Cell; 16]>::from_slice(&[term]));
    for _ in 0..HASHED_CELLS {
        let Some(part) = pending.pop().map(|part| heap.deref(part)) else { break };
        if let Some((functor, args)) = heap.as_compound(part) {
            (heap.symbols().text(functor.name()), args.len()).hash(&mut hasher);
            pending.extend(args.iter().take(HASHED_CELLS).rev().copied());
        } else if let Some(text) = heap.as_atom_text(part) {
            text.hash(&mut hasher);
        } else if heap.box_kind(part).is_some() {
            heap.box_cells(part).hash(&mut hasher);
        } else if part.is(Tag::Ref) {
            return None;
        } else {
            part.hash(&mut hasher);
        }
    }
    Some(hasher.finish())
}
