//! Who can see a variable, and who has bound it in private, found without going through all the guards around a goal.
//!
//! A variable *belongs* to the guard in which it was made, and after that commits, to the guard around it. Nothing
//! outside that guard can see it, so the guard binds it on the heap, and has no binding to export.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::committed::engine::Roots;
use crate::store::{Cell, Heap, Tag, last_of_class};

#[derive(Default)]
pub(super) struct Privacy {
    /// For an unbound variable, the guard that it was made in.
    makers: FxHashMap<Cell, Cell>,
    /// For a guard that has committed, one that its variables have passed to.
    heirs: FxHashMap<Cell, Cell>,
    binders: FxHashMap<Cell, Binders>,
}

/// The guards that have a private binding of one variable.
#[derive(Default)]
pub(super) struct Binders {
    pub guards: SmallVec<[Cell; 2]>,
    /// A context that is known to be none of them, and inside none. A search from further in can stop there.
    pub clear: std::cell::Cell<Option<Cell>>,
}

impl Privacy {
    /// Gives the guard the unbound variables among these cells, which are whole terms.
    pub fn adopt(&mut self, heap: &Heap, cells: std::ops::Range<usize>, guard: Cell) {
        let mut index = cells.start;
        while index < cells.end {
            let cell = heap.load(index);
            if cell == Cell::pointer(Tag::Ref, index) {
                self.makers.insert(cell, guard);
            }
            index += 1 + if cell.is_box_header() { cell.box_words() } else { 0 };
        }
    }

    /// Another variable now stands for this one.
    pub fn rename(&mut self, variable: Cell, other: Cell) {
        if let Some(guard) = self.makers.remove(&variable) {
            self.makers.insert(other, guard);
        }
    }

    pub fn bequeath(&mut self, guard: Cell, outer: Cell) {
        self.heirs.insert(guard, outer);
    }

    /// Whether the variable belongs to the guard. If so, the guard must now bind it.
    pub fn surrender(&mut self, variable: Cell, guard: Cell) -> bool {
        self.makers.get(&variable).is_some_and(|&maker| last_of_class(&mut self.heirs, maker) == guard)
            && self.makers.remove(&variable).is_some()
    }

    /// The guard has bound a variable that the context around it sees unbound.
    pub fn note_bound(&mut self, variable: Cell, guard: Cell, outer: Cell) {
        let binders = self.binders.entry(variable).or_default();
        binders.guards.push(guard);
        binders.clear.set(Some(outer));
    }

    pub fn note_unbound(&mut self, variable: Cell, guard: Cell) {
        let Some(Binders { guards: binders, .. }) = self.binders.get_mut(&variable) else { return };
        if let Some(place) = binders.iter().rposition(|&binder| binder == guard) {
            binders.swap_remove(place);
        }
        if binders.is_empty() {
            self.binders.remove(&variable);
        }
    }

    pub fn binders(&self, variable: Cell) -> Option<&Binders> {
        self.binders.get(&variable)
    }

    /// Forgets the guards that are gone, and the variables that belong to none that is left.
    pub fn prune(&mut self, is_running: impl Fn(Cell) -> bool) {
        self.makers.retain(|_, maker| {
            *maker = last_of_class(&mut self.heirs, *maker);
            is_running(*maker)
        });
        self.heirs = FxHashMap::default();
    }

    pub fn bytes(&self) -> usize {
        (self.makers.len() + self.heirs.len() + 2 * self.binders.len()) * 32
    }

    pub fn roots(&mut self, visit: Roots) {
        visit_keys(&mut self.makers, visit);
        visit_keys(&mut self.binders, visit);
    }
}

fn visit_keys<T>(map: &mut FxHashMap<Cell, T>, visit: Roots) {
    let visited = |(mut variable, value)| {
        visit(&mut variable);
        (variable, value)
    };
    *map = std::mem::take(map).into_iter().map(visited).collect();
}
