//! Gathers the KL1 and Concurrent Prolog sources of a program, which call each other across files.

use std::sync::Arc;

use super::program::{Program, Title};
use super::{concurrent, kl1};
use crate::store::Symbols;
use crate::syntax::{Diagnostic, Dialect, Parsed, Reader, Source, Syntax};

/// A source is read no further after so many errors.
const MAX_ERRORS: usize = 100;

#[derive(Default)]
pub(crate) struct Sources {
    kl1: kl1::Modules,
    concurrent: Vec<(Parsed, Arc<Source>)>,
    goal_dialect: Option<Dialect>,
}

/// Gives each clause of a source to `take`, and returns the errors.
pub(super) fn read_clauses(
    source: &Arc<Source>,
    dialect: Dialect,
    mut take: impl FnMut(Parsed) -> Result<(), Diagnostic>,
) -> Vec<Diagnostic> {
    let (mut reader, syntax) = (Reader::new(&source.text), Syntax::new(dialect).for_code());
    let clauses = std::iter::from_fn(|| reader.next(&syntax));
    let taken = clauses.map(|read| read.map_err(|error| error.into_diagnostic(source)).and_then(&mut take));
    taken.filter_map(Result::err).take(MAX_ERRORS).collect()
}

impl Sources {
    /// Returns the source's errors. The host's goals are in the language of the program's first source.
    pub fn read(
        &mut self,
        symbols: &Symbols,
        source: &Arc<Source>,
        dialect: Dialect,
        is_first: bool,
    ) -> Vec<Diagnostic> {
        if is_first {
            self.goal_dialect = Some(dialect);
        }
        if dialect == Dialect::Kl1 {
            return self.kl1.read(symbols, source);
        }
        read_clauses(source, dialect, |clause| {
            self.concurrent.push((clause, source.clone()));
            Ok(())
        })
    }

    /// Compiles all that has been read.
    pub fn link(&self, symbols: &Symbols) -> Result<Program, Vec<Diagnostic>> {
        let mut program = Program { goal_dialect: self.goal_dialect, ..Program::default() };
        let mut errors = concurrent::link(&mut program, symbols, &self.concurrent);
        errors.extend(self.kl1.link(&mut program, symbols));
        if !errors.is_empty() {
            errors.truncate(MAX_ERRORS);
            return Err(errors);
        }
        let main = symbols.intern("main");
        let own = program.kl1.iter().filter(|(name, _)| self.kl1.has_module(name.module));
        let (preferred, others): (Vec<_>, Vec<_>) = own.partition(|(name, _)| name.module == main);
        for (name, &id) in others {
            program.unqualified.entry(name.functor).and_modify(|known| *known = None).or_insert(Some(id));
        }
        for &id in program.concurrent.values().chain(preferred.into_iter().map(|(_, id)| id)) {
            let predicate = &program.predicates[id.0 as usize];
            if let (Title::Named(name), false) = (&predicate.title, concurrent::is_builtin(&predicate.definition)) {
                program.unqualified.insert(name.functor, Some(id));
                program.in_main.push(name.functor);
            }
        }
        Ok(program)
    }
}
