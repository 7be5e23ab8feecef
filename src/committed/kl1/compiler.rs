//! Checks and plans a set of predicates, and finds what their goals call.

use std::collections::VecDeque;

use super::clause::{Call, Clause, Tree};
use super::expand::{Expansion, lacking};
use super::plan::Plan;
use super::{guard, is_library, is_private, primitives};
use crate::committed::program::{Definition, Name, PredicateId, Program, Title, undefined};
use crate::compile::ir::Service;
use crate::store::{Atom, Functor, Symbols};
use crate::syntax::{Diagnostic, Place};

/// KLIC's modules that are missing here.
const LACKING: &[(&str, &str)] = &[
    ("timer", "timers"),
    ("variable", "wrapped terms"),
    ("shoen", "shoen"),
    ("unparser", "unparser module; `putt` writes terms"),
    ("klic_reader", "klic_reader module; `gett` reads terms"),
];

/// The messages to `unix:unix/1` and `klicio:klicio/1` that are missing here.
const LACKING_MESSAGES: &[(&str, &[&str])] = &[
    ("sockets", &["connect", "connect2", "bind"]),
    ("subprocesses", &["system", "fork", "fork_with_pipes", "kill"]),
    ("signals", &["signal_stream"]),
    ("files open for update", &["update_open"]),
    ("way to change the process's settings or a file's mode", &["cd", "putenv", "umask", "chmod", "mktemp"]),
];

/// A predicate that is still to be compiled.
pub(super) struct Unit {
    pub module: Atom,
    pub clauses: Vec<Clause>,
    /// It is a `:=` that had to wait.
    pub is_sum: bool,
}

pub(super) struct Compiler<'a> {
    pub program: &'a mut Program,
    pub symbols: &'a Symbols,
    /// The predicate in hand, and its module.
    pub current: PredicateId,
    pub module: Atom,
    pending: VecDeque<(PredicateId, Unit)>,
}

impl<'a> Compiler<'a> {
    pub fn new(program: &'a mut Program, symbols: &'a Symbols) -> Compiler<'a> {
        Compiler { program, symbols, current: PredicateId(0), module: Atom::NIL, pending: VecDeque::new() }
    }

    pub fn declare(&mut self, title: Title, unit: Unit) -> PredicateId {
        let id = self.program.declare(title, Definition::Compiled(0), unit.clauses[0].place.clone());
        self.pending.push_back((id, unit));
        id
    }

    /// Plans all that has been declared, and returns the errors.
    pub fn finish(mut self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        while let Some((id, unit)) = self.pending.pop_front() {
            (self.current, self.module) = (id, unit.module);
            match self.plan(&unit) {
                Ok(plan) => self.program.predicates[id.0 as usize].definition = self.program.code.add(plan),
                Err(error) => errors.push(error),
            }
        }
        if errors.is_empty() {
            let Program { code, sites, predicates, .. } = self.program;
            code.link(sites, predicates);
        }
        errors
    }

    fn plan(&mut self, unit: &Unit) -> Expansion<Plan> {
        let first = &unit.clauses[0];
        let mut plan = Plan::new(first.args.len(), first.place.clone(), Service::Stuck { is_sum: unit.is_sum });
        let guard = |clause| guard::lower(self.symbols, clause, &mut plan.selection.values, &mut plan.terms);
        let guards = unit.clauses.iter().map(guard).collect::<Expansion<Vec<_>>>()?;
        for (index, (clause, (guard, size))) in unit.clauses.iter().zip(guards).enumerate() {
            plan.bodies.push(self.body(clause, guard.variables.iter().map(Option::is_some).collect(), size)?);
            plan.selection.guards.push(guard);
            plan.selection.fallbacks.extend(clause.case.is_fallback.then_some(index));
        }
        Ok(plan)
    }

    /// The predicate that a body goal calls, and whether it is a primitive.
    pub fn resolve(&mut self, call: &Call, place: &Place) -> Expansion<(PredicateId, bool)> {
        let functor = Functor::new(call.name, call.args.len());
        let (name, builtin) =
            (Name { module: call.module.unwrap_or(self.module), functor }, self.symbols.intern("builtin"));
        let (module, text) = (self.symbols.text(name.module), self.symbols.text(call.name));
        self.check_supported(module, text, &call.args, place)?;
        let is_visible = is_library(&place.source) || !is_private(module);
        let is_builtin = call.module.is_none() || matches!(module, "builtin" | "generic" | "functor_table");
        let find = |name| self.program.kl1.get(&name).copied().filter(|_| is_visible);
        if let Some(id) = find(name).or_else(|| find(Name { module: builtin, functor }).filter(|_| is_builtin)) {
            return Ok((id, false));
        }
        let service = match (text, functor.arity()) {
            _ if !is_builtin || is_private(text) && !is_library(&place.source) => None,
            ("$request", 2) => Some(Service::Request),
            ("$invoke", 2) => Some(Service::Invoke),
            (text, arity) => primitives::find(text, arity).map(Service::Primitive),
        };
        let Some(service) = service else {
            if let Some((_, feature)) = LACKING.iter().find(|(lacked, _)| *lacked == module) {
                return Err(lacking(feature, place.clone()));
            }
            let neighbours = self.program.kl1.keys().filter(|known| known.module == name.module);
            let known: Vec<Functor> = neighbours.map(|known| known.functor).collect();
            return Err(undefined(self.symbols, name, &known, place.clone()));
        };
        let private = Name { module: self.symbols.intern("$primitives"), functor };
        if let Some(&id) = self.program.kl1.get(&private) {
            return Ok((id, true));
        }
        let entry = self.program.code.add(Plan::new(functor.arity(), place.clone(), service));
        let id = self.program.declare(Title::Named(private), entry, place.clone());
        self.program.kl1.insert(private, id);
        Ok((id, true))
    }

    /// Refuses a class of object or a message that is missing here, where the text shows it.
    fn check_supported(&self, module: &str, name: &str, args: &[Tree], place: &Place) -> Expansion<()> {
        let name_of = |tree: &Tree| match tree {
            Tree::Const(cell) => cell.as_atom().map(|atom| self.symbols.text(atom)),
            Tree::Struct(functor, _) => Some(self.symbols.text(functor.name())),
            _ => None,
        };
        match (module, name, args) {
            ("generic", "new", [class, ..]) => match name_of(class) {
                None | Some("merge" | "vector" | "string" | "float" | "module" | "predicate") => Ok(()),
                Some(class) => Err(lacking(&format!("objects of the class `{class}`"), place.clone())),
            },
            ("unix", "unix", [Tree::List(messages, _)]) | ("klicio", "klicio", [Tree::List(messages, _)]) => {
                let lacked = |message| LACKING_MESSAGES.iter().find(|(_, names)| names.contains(&message));
                let found = messages.iter().filter_map(name_of).find_map(lacked);
                found.map_or(Ok(()), |(feature, _)| Err(lacking(feature, place.clone())))
            }
            _ => Ok(()),
        }
    }
}
