//! Clauses kept as data: dynamic predicates, and static ones that are large tables of facts.
//!
//! What a program loads lies in [`Table`]s, which never change and which all its runs read without a lock. A run that
//! changes a predicate first makes a [`Predicate`] of its own from the table.

mod head;
mod list;
mod predicate;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::store::{Budget, Cell, Charge, Functor, Outcome};
pub(crate) use head::{Head, is_rule};
pub(crate) use list::Clause;
use predicate::Predicate;
pub(crate) use predicate::{Selection, Snapshot};
pub(crate) use table::{Table, TableCursor};

/// Where a new clause goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Position {
    First,
    Last,
}

pub(crate) struct Database {
    tables: Arc<FxHashMap<Functor, Table>>,
    has_changes: AtomicBool,
    changes: Mutex<Changes>,
}

struct Changes {
    /// `None` for a predicate that was abolished.
    predicates: FxHashMap<Functor, Option<Predicate>>,
    /// How many clauses have been erased. A goal sees those erased after it began.
    generation: u64,
    leases: FxHashMap<Functor, Lease>,
    charge: Charge,
}

/// Holds until a predicate next changes.
#[derive(Clone, Default)]
pub(crate) struct Lease(Arc<AtomicBool>);

impl Lease {
    #[inline]
    pub fn holds(&self) -> bool {
        !self.0.load(Ordering::Acquire)
    }
}

impl Changes {
    /// The predicate is about to change.
    #[inline]
    fn revoke(&mut self, functor: Functor) {
        if !self.leases.is_empty()
            && let Some(lease) = self.leases.remove(&functor)
        {
            lease.0.store(true, Ordering::Release);
        }
    }
}

/// Where a goal's clauses are.
pub(crate) enum Found<'a> {
    Table(&'a Table),
    /// `None` if no clause can match.
    Dynamic(Option<Selection>),
    Unknown,
}

/// What is known of a predicate in the database.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    pub dynamic: bool,
    pub clauses: usize,
}

impl Database {
    pub fn new(budget: &Arc<Budget>) -> Database {
        Database::over(Arc::default(), budget)
    }

    fn over(tables: Arc<FxHashMap<Functor, Table>>, budget: &Arc<Budget>) -> Database {
        let (predicates, leases) = Default::default();
        let changes = Changes { predicates, generation: 0, leases, charge: Charge::new(budget, 0) };
        Database { tables, has_changes: AtomicBool::new(false), changes: Mutex::new(changes) }
    }

    /// The database as it was last [frozen](Database::freeze), with changes of its own.
    pub fn fork(&self, budget: &Arc<Budget>) -> Database {
        Database::over(self.tables.clone(), budget)
    }

    /// The table that a [`Found::Table`] was.
    #[inline]
    pub fn table(&self, functor: Functor) -> &Table {
        &self.tables[&functor]
    }

    #[inline(always)]
    pub fn find(&self, functor: Functor, goal: Head) -> Found<'_> {
        let table = self.tables.get(&functor);
        if table.is_none_or(Table::is_dynamic) && self.has_changes.load(Ordering::Acquire) {
            let changes = &mut *self.changes.lock();
            match changes.predicates.get_mut(&functor) {
                Some(Some(predicate)) => {
                    return Found::Dynamic(predicate.select(goal, changes.generation, &mut changes.charge));
                }
                Some(None) => return Found::Unknown,
                None => {}
            }
        }
        table.map_or(Found::Unknown, Found::Table)
    }

    /// Like [`Database::find`], for clauses that may then be [erased](Database::erase). The predicate is dynamic.
    pub fn find_to_erase(&self, functor: Functor, goal: Head) -> Outcome<Option<Selection>> {
        let changes = &mut *self.changes.lock();
        if let Some(Some(predicate)) = changes.predicates.get_mut(&functor) {
            return Ok(predicate.select(goal, changes.generation, &mut changes.charge));
        }
        if changes.predicates.contains_key(&functor) || !self.tables.contains_key(&functor) {
            return Ok(None);
        }
        let generation = changes.generation;
        self.change(changes, functor, |predicate, charge| predicate.select(goal, generation, charge))
    }

    /// Adds a packet to a dynamic predicate, which need not exist yet.
    pub fn insert(&self, functor: Functor, packet: &[Cell], position: Position) -> Outcome<()> {
        let changes = &mut *self.changes.lock();
        changes.charge.budget().admit(size_of_val(packet))?;
        changes.revoke(functor);
        self.change(changes, functor, |predicate, charge| predicate.insert(packet, position, charge))
    }

    /// Makes sure that a dynamic predicate exists.
    pub fn declare(&self, functor: Functor) -> Outcome<()> {
        if self.summary(functor).is_some() { Ok(()) } else { self.change(&mut self.changes.lock(), functor, |_, _| ()) }
    }

    /// Erases a clause on behalf of `eraser`. False if anyone else has already erased it.
    pub fn erase(&self, functor: Functor, clause: &Clause, eraser: u64) -> bool {
        let changes = &mut *self.changes.lock();
        changes.revoke(functor);
        match changes.predicates.get_mut(&functor) {
            Some(Some(predicate)) if clause.is_live() => {
                changes.generation += 1;
                clause.mark_erased(changes.generation, eraser);
                predicate.forget(clause, &mut changes.charge);
                true
            }
            _ => clause.eraser() == eraser,
        }
    }

    /// Removes a dynamic predicate and its clauses.
    pub fn abolish(&self, functor: Functor, eraser: u64) {
        let changes = &mut *self.changes.lock();
        changes.revoke(functor);
        self.has_changes.store(true, Ordering::Release);
        let old = match self.tables.contains_key(&functor) {
            true => changes.predicates.insert(functor, None),
            false => changes.predicates.remove(&functor),
        };
        if let Some(Some(predicate)) = old {
            changes.generation += 1;
            predicate.release(&mut changes.charge);
            predicate.clauses().for_each(|clause| clause.mark_erased(changes.generation, eraser));
        }
    }

    #[inline]
    fn change<T>(
        &self,
        changes: &mut Changes,
        functor: Functor,
        edit: impl FnOnce(&mut Predicate, &mut Charge) -> T,
    ) -> Outcome<T> {
        let Changes { predicates, charge, .. } = changes;
        let table = match predicates.get_mut(&functor) {
            Some(Some(predicate)) => return Ok(edit(predicate, charge)),
            Some(None) => None,
            None => self.tables.get(&functor),
        };
        charge.budget().admit(table.map_or(0, Table::bytes))?;
        crate::effort::spend(8 * table.map_or(0, Table::len))?;
        let mut predicate = Predicate::new(charge);
        table.into_iter().flat_map(Table::packets).for_each(|packet| predicate.insert(packet, Position::Last, charge));
        let result = edit(&mut predicate, charge);
        predicates.insert(functor, Some(predicate));
        self.has_changes.store(true, Ordering::Release);
        Ok(result)
    }

    /// Whether the program loaded the predicate as one that cannot change.
    #[inline]
    pub fn is_static(&self, functor: Functor) -> bool {
        self.tables.get(&functor).is_some_and(|table| !table.is_dynamic())
    }

    /// Whether the run has made or changed the predicate.
    pub fn is_changed(&self, functor: Functor) -> bool {
        self.has_changes.load(Ordering::Acquire)
            && matches!(self.changes.lock().predicates.get(&functor), Some(Some(_)))
    }

    /// `None` if the database does not have the predicate.
    pub fn summary(&self, functor: Functor) -> Option<Summary> {
        match self.changes.lock().predicates.get(&functor) {
            Some(predicate) => predicate.as_ref().map(|predicate| Summary { dynamic: true, clauses: predicate.len() }),
            None => {
                self.tables.get(&functor).map(|table| Summary { dynamic: table.is_dynamic(), clauses: table.len() })
            }
        }
    }

    /// Every predicate, in no set order.
    pub fn functors(&self) -> Vec<Functor> {
        let predicates = &self.changes.lock().predicates;
        let loaded = self.tables.keys().filter(|functor| !predicates.contains_key(functor));
        loaded
            .chain(predicates.iter().filter(|(_, predicate)| predicate.is_some()).map(|(functor, _)| functor))
            .copied()
            .collect()
    }

    pub fn lease(&self, functor: Functor) -> Lease {
        self.changes.lock().leases.entry(functor).or_default().clone()
    }

    /// [`Database::packets`], unless they have more cells than this.
    pub fn packets_within(&self, functor: Functor, most: usize) -> Option<Vec<Cell>> {
        let cells = match self.changes.lock().predicates.get(&functor) {
            Some(predicate) => predicate.iter().flat_map(Predicate::clauses).map(|clause| clause.packet().len()).sum(),
            None => self.tables.get(&functor)?.bytes() / size_of::<Cell>(),
        };
        (cells <= most).then(|| self.packets(functor))
    }

    /// A copy of a predicate's clauses, as packets end to end.
    pub fn packets(&self, functor: Functor) -> Vec<Cell> {
        match self.changes.lock().predicates.get(&functor) {
            Some(predicate) => {
                predicate.iter().flat_map(Predicate::clauses).flat_map(Clause::packet).copied().collect()
            }
            None => self.tables.get(&functor).into_iter().flat_map(Table::packets).flatten().copied().collect(),
        }
    }
}

/// While a program loads, nothing else has its tables.
impl Database {
    fn tables_mut(&mut self) -> &mut FxHashMap<Functor, Table> {
        Arc::get_mut(&mut self.tables).expect("a database is not forked until it has loaded")
    }

    /// Makes the predicate a table, if the database does not have it. A table that it has takes the new kind.
    pub fn define(&mut self, functor: Functor, dynamic: bool) {
        let predicates = &mut self.changes.get_mut().predicates;
        if let Some(None) = predicates.get(&functor) {
            predicates.remove(&functor);
            self.tables_mut().remove(&functor);
        }
        self.tables_mut().entry(functor).or_default().set_dynamic(dynamic);
    }

    /// Adds a clause of the program's text to a predicate that the database has.
    pub fn load(&mut self, functor: Functor, packet: &[Cell]) {
        let Changes { predicates, charge, .. } = self.changes.get_mut();
        match predicates.get_mut(&functor) {
            Some(slot) => slot.get_or_insert_with(|| Predicate::new(charge)).insert(packet, Position::Last, charge),
            None => self.tables_mut().entry(functor).or_default().push(packet),
        }
    }

    /// Takes a table out.
    pub fn remove(&mut self, functor: Functor) -> Option<Table> {
        self.tables_mut().remove(&functor)
    }

    /// Makes what directives have changed a part of the tables.
    pub fn freeze(&mut self) {
        let changes = self.changes.get_mut();
        changes.charge.set(0);
        for (functor, predicate) in std::mem::take(&mut changes.predicates) {
            self.remove(functor);
            if let Some(predicate) = predicate {
                self.define(functor, true);
                predicate.clauses().for_each(|clause| self.load(functor, clause.packet()));
            }
        }
        *self.has_changes.get_mut() = false;
    }
}
