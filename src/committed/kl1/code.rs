//! The bytecode of a program's predicates. Each is compiled when it is first called.

use std::sync::{Arc, OnceLock};

use super::filter;
use super::plan::Plan;
use crate::committed::program::{Definition, Predicate, Program, Site, SiteId};
use crate::compile::ir::{FunctionId, Listing, Unit};
use crate::compile::{self, Image, Pc};
use crate::store::{Cell, Functor};

struct Routine {
    plan: Plan,
    code: OnceLock<compile::Code>,
}

impl Routine {
    fn lower(&self) -> Unit {
        self.plan.selection.lower(&self.plan)
    }

    fn code(&self) -> &compile::Code {
        self.code.get_or_init(|| {
            let unit = self.lower();
            let filter = filter::find(&unit[FunctionId::ROOT]);
            compile::generate_committed(unit, filter)
        })
    }
}

/// What a site calls.
#[derive(Clone, Default)]
struct Entry {
    routine: u32,
    arity: u32,
    /// The address of the routine's code, which every clone of the [`Code`] keeps alive.
    start: OnceLock<Cell>,
}

#[derive(Clone, Default)]
pub(in crate::committed) struct Code {
    routines: Vec<Arc<Routine>>,
    /// By site.
    entries: Vec<Entry>,
}

impl Code {
    pub(super) fn add(&mut self, plan: Plan) -> Definition {
        self.routines.push(Arc::new(Routine { plan, code: OnceLock::new() }));
        Definition::Compiled(self.routines.len() as u32 - 1)
    }

    /// Gives each new site its entry.
    pub(super) fn link(&mut self, sites: &[Site], predicates: &[Predicate]) {
        let entry = |site: &Site| match predicates[site.predicate.0 as usize].definition {
            Definition::Compiled(routine) => {
                let arity = self.routines[routine as usize].plan.selection.arity as u32;
                Entry { routine, arity, start: OnceLock::new() }
            }
            Definition::Concurrent(_) => Entry::default(),
        };
        self.entries.extend(sites[self.entries.len()..].iter().map(entry));
    }

    #[inline(always)]
    pub(super) fn arity(&self, site: SiteId) -> usize {
        self.entries[site.index()].arity as usize
    }

    #[inline(always)]
    pub(super) fn start(&self, site: SiteId) -> Pc {
        let entry = &self.entries[site.index()];
        Pc::from_word(entry.start.get().copied().unwrap_or_else(|| self.first_start(entry)))
    }

    #[cold]
    #[inline(never)]
    fn first_start(&self, entry: &Entry) -> Cell {
        *entry.start.get_or_init(|| Pc::entry(self.routines[entry.routine as usize].code()).to_word())
    }
}

impl Program {
    /// The IR of the KL1 predicate that SPL would call by this name. With `with_bytecode`, its bytecode too.
    pub fn listing(&self, image: &Image, functor: Functor, with_bytecode: bool) -> Option<String> {
        let id = self.find(&image.symbols, None, functor)?;
        let Definition::Compiled(routine) = self.predicate(id).definition else { return None };
        let routine = &self.code.routines[routine as usize];
        let ir = Listing { unit: &routine.lower(), image, symbols: &image.symbols }.to_string();
        Some(if with_bytecode { format!("{ir}% bytecode\n{}", routine.code()) } else { ir })
    }
}
