//! The passes over the IR, and their order.
//!
//! Each pass is a file that opens with its algorithm, has a switch in [`Optimisation`], and has cases of IR in and IR
//! out in `tests/`. It returns whether it changed anything, and the function is then repaired.
//!
//! First [`specialise`] finds out what closures call. Then each function is improved after those that it calls, which
//! [`inline`] may so copy into it. What shapes the code for the machine comes last, as it would hinder the rest.

mod bind;
mod cuts;
mod dead;
mod floats;
mod fold;
mod inline;
mod params;
mod records;
mod shallow;
mod specialise;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;

use super::ir::{Callee, Function, FunctionId, Unit, verify};
use super::{Image, Optimisation, Options, ProcedureId};
use specialise::Specialiser;

/// How long a chain of calls is inlined.
const MAX_DEPTH: usize = 8;

type Watch<'a> = dyn Fn(Optimisation, &Unit) + 'a;

/// What the passes need of the rest of the compiler.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub image: &'a Image,
    pub options: Options,
    /// Adds a procedure's code to the unit.
    pub lower: &'a dyn Fn(&mut Unit, ProcedureId) -> FunctionId,
    /// Is shown the unit after each pass that has changed it, and the unit is then verified.
    pub watch: Option<&'a Watch<'a>>,
}

struct Optimiser<'a> {
    context: Context<'a>,
    unit: &'a mut Unit,
    specialiser: Specialiser,
    /// The procedures whose code is in the unit, for inlining.
    imported: FxHashMap<ProcedureId, FunctionId>,
    /// For each function that has been begun: whether it is done.
    progress: FxHashMap<FunctionId, bool>,
    /// How many more instructions inlining may add.
    room: usize,
}

/// `own` is the procedure that the unit's root is the code of.
pub(crate) fn optimise(unit: &mut Unit, own: Option<ProcedureId>, context: Context) {
    let size = unit.functions.iter().map(Function::size).sum::<usize>();
    let (specialiser, room) = (Specialiser::new(4000 + 8 * size), 1000 + 4 * size);
    let imported = own.map(|own| (own, FunctionId::ROOT)).into_iter().collect();
    let mut optimiser = Optimiser { context, unit, specialiser, imported, progress: FxHashMap::default(), room };
    optimiser.specialise(FunctionId::ROOT);
    let mut pending = vec![FunctionId::ROOT];
    let mut seen = rustc_hash::FxHashSet::from_iter(pending.clone());
    while let Some(id) = pending.pop() {
        optimiser.improve(id, 0);
        pending.extend(optimiser.unit[id].insts().filter_map(|inst| inst.op.function()).filter(|&id| seen.insert(id)));
    }
    optimiser.finish();
}

/// The passes for a predicate of committed choice, which is one function that calls nothing in its unit.
pub(super) fn optimise_committed(unit: &mut Unit) {
    dead::run(&mut unit[FunctionId::ROOT]);
    debug_assert_eq!(verify(unit, &unit[FunctionId::ROOT]), Ok(()));
}

impl Optimiser<'_> {
    /// Runs a pass that may change any function, and that repairs those itself.
    fn run_on_unit(&mut self, pass: Optimisation, run: impl FnOnce(&mut Self) -> bool) -> bool {
        let changed = self.context.options.has(pass) && run(self);
        if let Some(watch) = self.context.watch.filter(|_| changed) {
            watch(pass, self.unit);
            self.verify();
        }
        changed
    }

    fn run(&mut self, id: FunctionId, pass: Optimisation, run: impl FnOnce(&mut Function) -> bool) -> bool {
        self.run_on_unit(pass, |it| run(&mut it.unit[id]).then(|| it.unit[id].repair()).is_some())
    }

    fn verify(&self) {
        for function in self.unit.reachable(FunctionId::ROOT).into_iter().map(|id| &self.unit[id]) {
            if let Err(fault) = verify(self.unit, function) {
                panic!("in the code for {}: {fault}", self.unit.site(function.site).place);
            }
        }
    }

    fn specialise(&mut self, root: FunctionId) {
        self.run_on_unit(Optimisation::Specialise, |it| it.specialiser.run(it.unit, root, it.context));
    }

    /// Returns whether the function is done. It is not if it leads back to itself.
    fn improve(&mut self, id: FunctionId, depth: usize) -> bool {
        if let Some(&is_done) = self.progress.get(&id) {
            return is_done;
        }
        self.progress.insert(id, false);
        let has_grown = self.inline_calls(id, depth);
        self.run(id, Optimisation::Fold, fold::run);
        // Lowering has already done as much within one clause.
        if has_grown {
            self.bind(id);
        }
        if self.run(id, Optimisation::Shallow, shallow::run) && has_grown {
            self.bind(id);
        }
        self.run(id, Optimisation::Cuts, cuts::run);
        self.run(id, Optimisation::Dead, dead::run);
        self.progress.insert(id, true);
        true
    }

    fn bind(&mut self, id: FunctionId) {
        self.run(id, Optimisation::Dead, dead::run);
        self.run(id, Optimisation::Bind, bind::run);
        self.run(id, Optimisation::Fold, fold::run);
    }

    fn inline_calls(&mut self, id: FunctionId, depth: usize) -> bool {
        if !self.context.options.has(Optimisation::Inline) || depth == MAX_DEPTH {
            return false;
        }
        let mut chosen = FxHashMap::default();
        for callee in self.unit[id].insts().filter_map(|inst| inst.op.callee()).collect::<Vec<_>>() {
            let Some(local) = self.local(callee).filter(|&local| self.improve(local, depth + 1)) else { continue };
            if inline::is_worthwhile(self.unit, local, matches!(callee, Callee::Local(_))) {
                chosen.insert(callee, local);
            }
        }
        let run = |it: &mut Self| inline::run(it.unit, id, &chosen, &mut it.room);
        !chosen.is_empty() && self.run_on_unit(Optimisation::Inline, run)
    }

    /// The callee's code in this unit, if it may be worth inlining.
    fn local(&mut self, callee: Callee) -> Option<FunctionId> {
        match callee {
            Callee::Local(id) => Some(id),
            Callee::Procedure(id) if let Some(&local) = self.imported.get(&id) => Some(local),
            Callee::Procedure(id) if self.room > 0 && inline::is_small(self.context.image, id) => {
                let local = (self.context.lower)(self.unit, id);
                self.imported.insert(id, local);
                self.specialise(local);
                Some(local)
            }
            _ => None,
        }
    }

    fn finish(&mut self) {
        if self.specialiser.has_instances() {
            self.run_on_unit(Optimisation::Params, |it| params::run(it.unit));
        }
        self.run_on_unit(Optimisation::Floats, |it| floats::run(it.unit));
        for id in self.unit.reachable(FunctionId::ROOT) {
            if self.run(id, Optimisation::Records, records::run) {
                self.run(id, Optimisation::Dead, dead::run);
            }
        }
        if cfg!(debug_assertions) {
            self.verify();
        }
    }
}
