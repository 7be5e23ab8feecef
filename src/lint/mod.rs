//! Warnings about a program that loads, but probably does not do what its author meant.
//!
//! Each check reads source terms, and says nothing where it cannot be fairly sure.

mod calls;
mod ends;
mod names;
mod overlaps;
mod readers;
mod sides;
pub(crate) mod slips;
mod stages;
#[cfg(test)]
mod tests;
mod walk;

use std::sync::Arc;

use crate::compile::{Clause, Image, Scope};
use crate::load::Goal;
use crate::state::State;
use crate::syntax::{Diagnostic, Parsed, Place, Source};
use crate::term::TermRef;
use walk::Call;

const MAX_WARNINGS: usize = 200;

/// What there is to check.
#[derive(Default)]
pub(crate) struct Texts {
    /// The program's clauses, but for facts that name no variable and no stream.
    pub clauses: Vec<Goal>,
    /// Its directives, initializations and queries.
    pub goals: Vec<Goal>,
    /// The names of those of the library's files that are to be checked too.
    pub library: Vec<&'static str>,
}

/// A clause or a goal.
struct Text<'a> {
    parsed: &'a Parsed,
    source: Arc<Source>,
    scope: Scope,
    head: Option<TermRef<'a>>,
    body: Option<TermRef<'a>>,
    /// All that its body is seen to call, in the order of the text.
    calls: Vec<Call<'a>>,
}

impl<'a> Text<'a> {
    fn new(image: &Image, parsed: &'a Parsed, source: Arc<Source>, scope: Scope, is_clause: bool) -> Text<'a> {
        let whole = parsed.term.as_ref();
        let (head, body) = match whole.unpack(":-") {
            _ if !is_clause => (None, Some(whole)),
            Some([head, body]) => (Some(head), Some(body)),
            None => (Some(whole), None),
        };
        let calls = body.map(|body| walk::calls(image, scope, body)).unwrap_or_default();
        Text { parsed, source, scope, head, body, calls }
    }

    fn place(&self, term: TermRef) -> Place {
        Place::new(&self.source, self.parsed.span(term.id()))
    }
}

/// Adds its warnings to those of loading, and sorts them all by place.
pub(crate) fn check(image: &Image, state: &State, texts: &Texts, mut warnings: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let library_files = &texts.library;
    let library = image.procedures().iter().flat_map(|procedure| &procedure.clauses).filter_map(|clause| {
        let source = clause.place(clause.head()).source;
        let is_wanted = clause.scope() == Scope::Library && library_files.contains(&source.name.as_str());
        is_wanted.then(|| Text::new(image, clause.parsed(), source, Scope::Library, true))
    });
    let own = texts.clauses.iter().map(|clause| (clause, true)).chain(texts.goals.iter().map(|goal| (goal, false)));
    let own = own.map(|(it, is_clause)| Text::new(image, &it.parsed, it.source.clone(), Scope::Program, is_clause));
    let texts: Vec<Text> = own.chain(library).collect();

    let (known, mut modes) = (calls::Known::new(image, state, &texts), sides::Modes::new(image));
    for text in &texts {
        if warnings.len() >= MAX_WARNINGS {
            break;
        }
        warnings.extend(text.calls.iter().filter_map(|call| known.check(text, call)).take(MAX_WARNINGS));
        names::check(image, text, &mut warnings);
        modes.check(text, &mut warnings);
    }
    warnings.extend(stages::check(image, &texts));
    warnings.extend(readers::check(image, &texts).chain(readers::check_spelling(image)).take(MAX_WARNINGS));
    let checked = image.procedures().iter().filter(|it| {
        let is_wanted =
            |clause: &Arc<Clause>| library_files.contains(&clause.place(clause.head()).source.name.as_str());
        it.scope == Scope::Program || !library_files.is_empty() && it.clauses.first().is_some_and(is_wanted)
    });
    warnings.extend(checked.filter_map(|procedure| overlaps::check(image, procedure)).take(MAX_WARNINGS));
    warnings.sort_by_cached_key(|it| it.labels().first().map(|at| (at.file().to_owned(), at.line(), at.column())));
    warnings.truncate(MAX_WARNINGS);
    warnings
}
