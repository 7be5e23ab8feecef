//! The KL1 and Concurrent Prolog predicates of a program, and the places that call them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{concurrent, kl1};
use crate::store::{Atom, Functor, Symbols};
use crate::syntax::{Diagnostic, Dialect, Parsed, Place, Source, Syntax, SyntaxError, parse_goal};
use crate::term::{Builder, Term};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct PredicateId(pub u32);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct SiteId(pub u32);

impl SiteId {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A predicate's module and functor.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Name {
    pub module: Atom,
    pub functor: Functor,
}

impl Name {
    pub fn show(self, symbols: &Symbols) -> String {
        let name = crate::builtins::show_indicator(symbols, self.functor);
        match symbols.text(self.module) {
            "main" => name,
            module => format!("{}:{name}", Term::atom(module)),
        }
    }
}

/// What a report calls a predicate's goals.
#[derive(Clone)]
pub(super) enum Title {
    Named(Name),
    /// A part of a clause that waits by itself. Its arguments are variables with these names.
    Part(Arc<[String]>),
}

#[derive(Clone)]
pub(super) enum Definition {
    /// Where its code starts.
    Compiled(u32),
    Concurrent(concurrent::Definition),
}

#[derive(Clone)]
pub(super) struct Predicate {
    pub title: Title,
    pub definition: Definition,
    /// The site of the calls that the text does not show.
    pub site: SiteId,
    /// Its goals stand for a passive object, such as a merger, so that their waiting is no deadlock.
    pub is_passive: bool,
}

/// A goal in the text.
#[derive(Clone)]
pub(super) struct Site {
    pub predicate: PredicateId,
    pub place: Place,
}

#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(super) predicates: Vec<Predicate>,
    pub(super) sites: Vec<Site>,
    pub(super) code: kl1::Code,
    pub(super) kl1: FxHashMap<Name, PredicateId>,
    pub(super) concurrent: FxHashMap<Functor, PredicateId>,
    /// What SPL can call with no module: the predicates of `main`, and the others whose names are unique.
    pub(super) unqualified: FxHashMap<Functor, Option<PredicateId>>,
    /// The predicates of `main`, and those of Concurrent Prolog.
    pub(super) in_main: Vec<Functor>,
    /// That of the first source, if goals are to be read in it.
    pub(super) goal_dialect: Option<Dialect>,
}

impl Program {
    pub(super) fn predicate(&self, id: PredicateId) -> &Predicate {
        &self.predicates[id.0 as usize]
    }

    pub(super) fn callee(&self, site: SiteId) -> &Predicate {
        self.predicate(self.sites[site.index()].predicate)
    }

    pub(super) fn add_site(&mut self, predicate: PredicateId, place: Place) -> SiteId {
        self.sites.push(Site { predicate, place });
        SiteId(self.sites.len() as u32 - 1)
    }

    pub(super) fn declare(&mut self, title: Title, definition: Definition, place: Place) -> PredicateId {
        let id = PredicateId(self.predicates.len() as u32);
        let site = self.add_site(id, place);
        self.predicates.push(Predicate { title, definition, site, is_passive: false });
        id
    }

    /// What a call from SPL runs.
    pub(super) fn find(&self, symbols: &Symbols, module: Option<Atom>, functor: Functor) -> Option<PredicateId> {
        match module {
            Some(module) if !kl1::is_private(symbols.text(module)) => self.kl1.get(&Name { module, functor }).copied(),
            Some(_) => None,
            None => *self.unqualified.get(&functor)?,
        }
    }

    /// Those that count as the program's own, as if they were SPL's.
    pub fn main_predicates(&self, symbols: &Symbols) -> Vec<Functor> {
        self.in_main.iter().copied().filter(|&functor| self.defines(symbols, functor)).collect()
    }

    /// Whether SPL can call it with no module. `main/0` is the only entry, so it hides its namesakes.
    pub fn defines(&self, symbols: &Symbols, functor: Functor) -> bool {
        let has = |functor| self.find(symbols, None, functor).is_some();
        let is_main = symbols.text(functor.name()) == "main" && functor.arity() > 0;
        has(functor) && !(is_main && has(Functor::new(functor.name(), 0)))
    }

    /// The SPL goal that runs a host's goal, unless that is SPL itself. `spl` is how SPL reads it, if it can.
    pub fn wrap_goal(
        &self,
        symbols: &Symbols,
        source: &Arc<Source>,
        spl: Result<&Parsed, &SyntaxError>,
    ) -> Option<Result<Parsed, Vec<Diagnostic>>> {
        // An unfinished goal is left to SPL, whose error says that more text could put it right.
        let dialect = self.goal_dialect.filter(|&dialect| match spl {
            // `main` may be in a later file.
            Ok(parsed) if parsed.term.as_ref().as_atom() == Some("main") => {
                self.defines(symbols, Functor::new(symbols.fork().intern("main"), 0))
            }
            Ok(parsed) => parsed.streams.is_empty(),
            Err(error) => !error.incomplete || parse_goal(&source.text, &Syntax::new(dialect)).is_ok(),
        })?;
        Some(self.with_goal(&symbols.fork(), source, dialect).map(|(_, _, goal)| {
            let mut builder = Builder::default();
            let shown = goal.variables.iter().zip(0..).filter(|(name, _)| is_shown(name));
            let variables: Vec<_> = shown.map(|(_, number)| builder.var(number)).collect();
            let args = [builder.string(&source.text), builder.list(&variables)];
            let root = builder.compound("$committed", &args);
            let spans = vec![goal.span(goal.term.as_ref().id()); root.index() + 1];
            Parsed { term: builder.finish(root), spans, ..goal }
        }))
    }

    /// The program with one more predicate, whose body is the goal and whose arguments are the goal's variables.
    pub(super) fn with_goal(
        &self,
        symbols: &Symbols,
        source: &Arc<Source>,
        dialect: Dialect,
    ) -> Result<(Program, PredicateId, Parsed), Vec<Diagnostic>> {
        let goal = parse_goal(&source.text, &Syntax::new(dialect).for_code())
            .map_err(|it| vec![it.into_diagnostic(source)])?;
        let mut program = self.clone();
        let id = match dialect {
            Dialect::Kl1 => kl1::add_goal(&mut program, symbols, &goal, source)?,
            _ => concurrent::add_goal(&mut program, symbols, &goal, source)?,
        };
        Ok((program, id, goal))
    }
}

/// Whether answers show a goal's variable. The others are no results, so a stream that one names is not kept whole.
pub(super) fn is_shown(name: &Option<String>) -> bool {
    name.as_ref().is_some_and(|name| !name.starts_with('_'))
}

/// The error for a call of a predicate that is not among `known`.
pub(super) fn undefined(symbols: &Symbols, name: Name, known: &[Functor], place: Place) -> Diagnostic {
    let error = Diagnostic::error(format!("{} is not defined", name.show(symbols))).label(place, "called here");
    let hint = crate::builtins::explain_unknown(symbols, name.functor, known);
    hint.into_iter().filter(|hint| hint.starts_with("did you mean")).fold(error, Diagnostic::help)
}
