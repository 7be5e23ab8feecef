//! Values by name that backtracking leaves alone.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::store::{Budget, Cell, Charge, Outcome};

/// Each kind has names of its own.
#[derive(Clone, Copy)]
pub(crate) enum GlobalKind {
    /// `nb_setval/2`
    Variable,
    /// `flag/3`
    Counter,
    /// The last readings of `statistics/2`.
    Reading,
}

type Values = FxHashMap<Arc<str>, Arc<[Cell]>>;

pub(crate) struct Globals {
    /// Shared with the loaded program until one changes.
    values: Arc<[Values; 3]>,
    charge: Charge,
}

impl Globals {
    pub(super) fn new(budget: &Arc<Budget>) -> Globals {
        Globals { values: Arc::default(), charge: Charge::new(budget, 0) }
    }

    pub(super) fn fork(&self, budget: &Arc<Budget>) -> Globals {
        Globals { values: self.values.clone(), charge: Charge::new(budget, 0) }
    }

    /// The value, as a packet.
    pub fn get(&self, kind: GlobalKind, name: &str) -> Option<&[Cell]> {
        self.values[kind as usize].get(name).map(Arc::as_ref)
    }

    /// [`Globals::get`], for a reader that remembers what it has read. Each new value is a new allocation.
    pub fn get_shared(&self, kind: GlobalKind, name: &str) -> Option<&Arc<[Cell]>> {
        self.values[kind as usize].get(name)
    }

    pub fn names(&self, kind: GlobalKind) -> impl Iterator<Item = &str> {
        self.values[kind as usize].keys().map(Arc::as_ref)
    }

    pub fn set(&mut self, kind: GlobalKind, name: &str, packet: &[Cell]) -> Outcome<()> {
        self.charge.budget().admit(bytes(name, packet))?;
        let values = &mut Arc::make_mut(&mut self.values)[kind as usize];
        let old = match values.get_mut(name) {
            Some(value) => Some(std::mem::replace(value, packet.into())),
            None => values.insert(name.into(), packet.into()),
        };
        let freed = old.map_or(0, |old| bytes(name, &old));
        self.charge.set(self.charge.bytes().saturating_sub(freed) + bytes(name, packet));
        Ok(())
    }

    pub fn remove(&mut self, kind: GlobalKind, name: &str) {
        if let Some(old) = Arc::make_mut(&mut self.values)[kind as usize].remove(name) {
            self.charge.set(self.charge.bytes().saturating_sub(bytes(name, &old)));
        }
    }
}

fn bytes(name: &str, packet: &[Cell]) -> usize {
    name.len() + size_of_val(packet) + 96
}
