//! A goal that has been read and compiled.

use std::sync::Arc;

use super::{Error, Result};
use crate::compile::{self, Image, Scope, Target};
use crate::load::Goal;
use crate::state::State;
use crate::store::Symbols;
use crate::syntax::{Place, Source, parse_goal};
use crate::term::EndKind;

pub(super) struct Prepared {
    pub goal: Goal,
    pub compiled: compile::Query,
    /// The names of the variables and of the host's ends, in a form that answers and events can share.
    pub variables: Arc<[String]>,
    pub ends: Vec<(Arc<str>, EndKind)>,
    /// The head of the first clause that it calls, if it is one call of the program's own.
    pub callee: Option<Place>,
}

impl Prepared {
    pub fn parse(
        text: &str,
        image: &Image,
        committed: Option<&crate::committed::Program>,
        state: &State,
        symbols: Option<&Arc<Symbols>>,
    ) -> Result<Arc<Prepared>> {
        let source = Arc::new(Source::new("goal", text));
        let parsed = parse_goal(text, &state.query_syntax());
        if let Some(program) = committed
            && let Some(wrapped) = program.wrap_goal(&image.symbols, &source, parsed.as_ref())
        {
            return Prepared::compile(Goal { parsed: wrapped.map_err(Error::load)?, source }, image, symbols);
        }
        let parsed = parsed.map_err(|error| {
            let is_incomplete = error.incomplete;
            Error::load(vec![error.into_diagnostic(&source)]).incomplete_if(is_incomplete)
        })?;
        Prepared::compile(Goal { parsed, source }, image, symbols)
    }

    /// `symbols` are those of the workspace that it will run in, if any.
    pub fn compile(goal: Goal, image: &Image, symbols: Option<&Arc<Symbols>>) -> Result<Arc<Prepared>> {
        let symbols = symbols.cloned().unwrap_or_else(|| Arc::new(image.symbols.fork()));
        let compiled = compile::Query::compile(image, symbols, goal.parsed.clone(), &goal.source);
        let compiled = compiled.map_err(Error::load)?;
        let variables = compiled.variables.as_slice().into();
        let ends = compiled.ends.iter().map(|(name, kind)| (name.as_str().into(), *kind)).collect();
        let callee = match image.target(Scope::Program, goal.parsed.term.as_ref(), 0) {
            Target::Procedure(id) => image.procedure(id).clauses.first().filter(|it| it.scope() == Scope::Program),
            _ => None,
        };
        let callee = callee.map(|clause| clause.place(clause.head()));
        Ok(Arc::new(Prepared { goal, compiled, variables, ends, callee }))
    }

    pub fn ends_of(&self, kind: EndKind) -> impl Iterator<Item = &str> {
        self.ends.iter().filter(move |end| end.1 == kind).map(|end| &*end.0)
    }

    pub fn text(&self) -> &str {
        let span = self.goal.parsed.span(self.goal.parsed.term.as_ref().id());
        self.goal.source.text.get(span.range()).unwrap_or_default()
    }
}
