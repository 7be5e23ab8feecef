//! A program's predicates, and what a name means in each scope.
//!
//! A predicate is compiled when it is first called. Its clauses are grouped into *procedures* by where their heads
//! take ends. A variable never holds an end (E1), so a caller knows which procedure it means.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Clause, Code, Options, Site};
use crate::store::{Functor, Symbols};
use crate::term::EndKind;

/// The most arguments that a compiled predicate takes.
pub(crate) const MAX_ARITY: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct ProcedureId(pub u32);

/// A built-in's place in the machine's table.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct BuiltinId(pub u16);

/// What the compiler may assume of a built-in.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Conduct {
    /// Succeeds at most once, has no effect, and only ever gives `True`, `False` or a fault. It needs no frame.
    Inline,
    /// Has no effect, and depends on nothing that an effect can change, but for the goals that it is given.
    Pure,
    Effect,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct BuiltinInfo {
    pub id: BuiltinId,
    pub conduct: Conduct,
}

/// Whose text a clause is. The library's calls never see the program's definitions (T6).
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Scope {
    Program,
    Library,
}

/// Which arguments are ends.
pub(crate) type Signature = SmallVec<[(u8, EndKind); 4]>;

pub(crate) struct Procedure {
    pub functor: Functor,
    pub scope: Scope,
    pub signature: Signature,
    pub clauses: Vec<Arc<Clause>>,
    pub(super) code: OnceLock<Code>,
}

#[derive(Clone)]
pub(crate) enum Definition {
    Compiled(SmallVec<[ProcedureId; 1]>),
    /// The clauses are in the database. Those of a `constant` predicate are facts, and never change.
    Stored {
        constant: bool,
    },
    Builtin(BuiltinInfo),
}

/// What a call runs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Procedure(ProcedureId),
    Builtin(BuiltinInfo),
    /// The database, which also reports unknown predicates.
    Stored {
        constant: bool,
    },
    /// No clause takes such ends.
    Mismatch,
}

pub(crate) struct Image {
    pub symbols: Arc<Symbols>,
    pub options: Options,
    procedures: Vec<Procedure>,
    program: FxHashMap<Functor, Definition>,
    /// The library's predicates and the built-ins, each with whether a program can call it.
    library: FxHashMap<Functor, (Definition, bool)>,
    compiled: parking_lot::Mutex<Vec<ProcedureId>>,
    pub(super) analyses: super::analysis::Cache,
}

impl Image {
    pub fn new(symbols: Arc<Symbols>, options: Options) -> Image {
        let (procedures, program, library, compiled, analyses) = Default::default();
        Image { symbols, options, procedures, program, library, compiled, analyses }
    }

    /// Makes room for the library at once. Growing to it touches twice the memory, which shows in the time to start.
    pub fn reserve_library(&mut self, builtins: usize, procedures: usize) {
        self.library.reserve(builtins + procedures);
        self.procedures.reserve(2 * procedures);
    }

    /// Gives a name a meaning that has no clauses. A library name is visible to programs.
    pub fn define(&mut self, scope: Scope, functor: Functor, definition: Definition) {
        self.forget_code();
        match scope {
            Scope::Program => drop(self.program.insert(functor, definition)),
            Scope::Library => drop(self.library.insert(functor, (definition, true))),
        }
    }

    /// Keeps a library name to the library.
    pub fn hide(&mut self, functor: Functor) {
        if let Some((_, visible)) = self.library.get_mut(&functor) {
            *visible = false;
        }
    }

    /// Adds a clause to a compiled predicate, which replaces any other meaning that its name has in its scope.
    pub fn add_clause(&mut self, clause: impl Into<Arc<Clause>>) {
        let clause = clause.into();
        self.forget_code();
        let (functor, scope, signature) = (clause.functor(), clause.scope(), clause.signature());
        let fresh = || Definition::Compiled(SmallVec::new());
        let definition = match scope {
            Scope::Program => self.program.entry(functor).or_insert_with(fresh),
            Scope::Library => &mut self.library.entry(functor).or_insert_with(|| (fresh(), true)).0,
        };
        if !matches!(definition, Definition::Compiled(_)) {
            *definition = fresh();
        }
        let Definition::Compiled(ids) = definition else { return };
        let known = ids.iter().copied().find(|id| self.procedures[id.0 as usize].signature == signature);
        let id = known.unwrap_or_else(|| {
            self.procedures.push(Procedure { functor, scope, signature, clauses: Vec::new(), code: OnceLock::new() });
            ids.push(ProcedureId(self.procedures.len() as u32 - 1));
            ids[ids.len() - 1]
        });
        self.procedures[id.0 as usize].clauses.push(clause);
    }

    /// Removes a predicate of the program, and returns its clauses.
    pub fn remove(&mut self, functor: Functor) -> Vec<Arc<Clause>> {
        self.forget_code();
        let Some(Definition::Compiled(ids)) = self.program.remove(&functor) else { return Vec::new() };
        ids.iter().flat_map(|id| std::mem::take(&mut self.procedures[id.0 as usize].clauses)).collect()
    }

    /// Code depends on what its names meant when it was compiled.
    fn forget_code(&mut self) {
        for id in self.compiled.get_mut().drain(..) {
            self.procedures[id.0 as usize].code.take();
        }
        self.analyses.clear();
    }

    pub(super) fn builtin_name(&self, id: BuiltinId) -> Option<Functor> {
        self.library
            .iter()
            .find(|(_, (it, _))| matches!(it, Definition::Builtin(info) if info.id == id))
            .map(|it| *it.0)
    }

    /// What the name means in `scope` itself, hidden or not.
    pub fn own_definition(&self, scope: Scope, functor: Functor) -> Option<&Definition> {
        match scope {
            Scope::Program => self.program.get(&functor),
            Scope::Library => self.library.get(&functor).map(|(definition, _)| definition),
        }
    }

    /// What the name means to a clause of `scope`.
    #[inline]
    pub fn definition(&self, scope: Scope, functor: Functor) -> Option<&Definition> {
        match scope {
            Scope::Library => self.own_definition(scope, functor),
            Scope::Program => self.program.get(&functor).or_else(|| {
                self.library.get(&functor).filter(|(_, visible)| *visible).map(|(definition, _)| definition)
            }),
        }
    }

    #[inline(always)]
    pub fn resolve(&self, scope: Scope, functor: Functor, signature: &[(u8, EndKind)]) -> Target {
        match self.definition(scope, functor) {
            Some(Definition::Compiled(ids)) => ids
                .iter()
                .find(|&&id| *self.procedure(id).signature == *signature)
                .map_or(Target::Mismatch, |&id| Target::Procedure(id)),
            Some(&Definition::Builtin(info)) => Target::Builtin(info),
            Some(&Definition::Stored { constant }) => Target::Stored { constant },
            None => Target::Stored { constant: false },
        }
    }

    /// The names that `scope` itself defines, and that a program can call.
    pub fn names(&self, scope: Scope) -> Vec<Functor> {
        match scope {
            Scope::Program => self.program.keys().copied().collect(),
            Scope::Library => self.library.iter().filter(|(_, (_, visible))| *visible).map(|(name, _)| *name).collect(),
        }
    }

    #[inline(always)]
    pub fn procedure(&self, id: ProcedureId) -> &Procedure {
        &self.procedures[id.0 as usize]
    }

    pub fn procedures(&self) -> &[Procedure] {
        &self.procedures
    }

    #[inline(always)]
    pub fn code(&self, id: ProcedureId) -> &Code {
        self.procedure(id).code.get().unwrap_or_else(|| self.compile(id))
    }

    #[cold]
    fn compile(&self, id: ProcedureId) -> &Code {
        self.procedure(id).code.get_or_init(|| {
            self.compiled.lock().push(id);
            super::pipeline::procedure(self, id, None)
        })
    }

    /// [`Code::sites`], for an address in any procedure or in the query.
    pub fn sites<'a>(&'a self, query: &'a Code, address: usize) -> impl Iterator<Item = &'a Site> {
        let compiled = self.compiled.lock();
        let mut codes = [query].into_iter().chain(compiled.iter().filter_map(|&id| self.procedure(id).code.get()));
        codes.find(|code| code.holds(address)).into_iter().flat_map(move |code| code.sites(address))
    }
}
