//! Goals as they are written. A report reads the source, since compiled code may have inlined or fused them.

use std::sync::Arc;

use crate::builtins::show_indicator;
use crate::compile::{Clause, Image, Scope, Target, as_end, leaves, subterms, unchain};
use crate::load::Goal;
use crate::syntax::{Parsed, Place};
use crate::term::{EndKind, Shape, TermRef};

/// How many wrappers are looked through for the stage that they call.
const MOST_WRAPPERS: usize = 8;

/// A subterm of the query, or of one of the program's clauses.
#[derive(Clone, Copy)]
pub(super) struct Written<'a> {
    image: &'a Image,
    query: &'a Goal,
    /// `None` in the query.
    pub clause: Option<&'a Clause>,
    pub term: TermRef<'a>,
}

impl<'a> Written<'a> {
    pub fn query(image: &'a Image, query: &'a Goal) -> Written<'a> {
        Written { image, query, clause: None, term: query.parsed.term.as_ref() }
    }

    /// The term at a place in the same program. `None` in the library.
    pub fn at(self, place: &Place) -> Option<Written<'a>> {
        let procedures = self.image.procedures().iter().filter(|procedure| procedure.scope == Scope::Program);
        let clauses = procedures.flat_map(|procedure| &procedure.clauses).map(|clause| self.whole(clause));
        let mut texts = [Written::query(self.image, self.query)].into_iter().chain(clauses);
        let covers = |text: &Written| {
            let Place { source, span } = text.place();
            Arc::ptr_eq(&source, &place.source) && span.start <= place.span.start && place.span.end <= span.end
        };
        let text = texts.find(covers)?;
        let exact = subterms(text.term).find(|term| text.parsed().span(term.id()) == place.span);
        Some(exact.map_or(text, |term| text.with(term)))
    }

    pub fn whole(self, clause: &'a Clause) -> Written<'a> {
        Written { clause: Some(clause), term: clause.parsed().term.as_ref(), ..self }
    }

    pub fn with(self, term: TermRef<'a>) -> Written<'a> {
        Written { term, ..self }
    }

    pub fn parsed(&self) -> &'a Parsed {
        self.clause.map_or(&self.query.parsed, Clause::parsed)
    }

    pub fn place(&self) -> Place {
        match self.clause {
            Some(clause) => clause.place(self.term),
            None => Place::new(&self.query.source, self.parsed().span(self.term.id())),
        }
    }

    /// `Name/Arity` of the clause that it is in.
    pub fn owner(&self) -> Option<String> {
        self.clause.map(|clause| show_indicator(&self.image.symbols, clause.functor()))
    }

    pub fn is_head(&self) -> bool {
        self.clause.is_some_and(|clause| clause.head().id() == self.term.id())
    }

    /// The clauses of the predicate that it is in, which take ends in the same places.
    pub fn siblings(self) -> &'a [Arc<Clause>] {
        let target = self.clause.map(|it| self.image.resolve(Scope::Program, it.functor(), &it.signature()));
        let Some(Target::Procedure(id)) = target else { return &[] };
        &self.image.procedure(id).clauses
    }

    /// The clauses that it calls, if they are the program's own.
    pub fn callee(self) -> &'a [Arc<Clause>] {
        match self.image.target(Scope::Program, self.term, 0) {
            Target::Procedure(id) if self.image.procedure(id).scope == Scope::Program => {
                &self.image.procedure(id).clauses
            }
            _ => &[],
        }
    }

    /// Whether it calls a predicate that takes no such ends (E1).
    pub fn misplaces_ends(&self) -> bool {
        matches!(self.image.target(Scope::Program, self.term, 0), Target::Mismatch)
    }

    /// Its name and arity, unless the program has its own meaning for them.
    pub fn standard_functor(&self) -> Option<(&'a str, usize)> {
        self.term.functor().filter(|&(name, arity)| self.image.is_standard(Scope::Program, name, arity))
    }

    /// The one stream whose exit it names.
    pub fn only_exit(&self) -> Option<u32> {
        let mut exits = streams(self.term, EndKind::Exit);
        exits.next().filter(|&first| exits.all(|other| other == first))
    }

    /// The library stage that does all its reading and fails when its closure does, and that closure.
    pub fn closure(mut self) -> Option<(Written<'a>, String)> {
        for _ in 0..MOST_WRAPPERS {
            let mut readers = leaves(self.term).filter(|&goal| streams(goal, EndKind::Exit).next().is_some());
            self = self.with(readers.next().filter(|_| readers.next().is_none())?);
            let (position, added) = match self.standard_functor() {
                Some(("$each", 2)) => (0, 1),
                Some(("$map", 3)) => (0, 2),
                Some(("$par_map", 4)) => (1, 2),
                Some(("$scan" | "$fold", 4)) => (0, 3),
                _ => {
                    let [only] = self.callee() else { return None };
                    self = self.whole(only).with(only.body().filter(|_| extractions(only.head()).next().is_none())?);
                    continue;
                }
            };
            let closure = self.with(self.term.args().nth(position)?);
            return Some((self, closure.name_closure(added)?));
        }
        None
    }

    /// `Name/Arity` of what a closure calls when it is given more arguments, or the text of a lambda expression.
    fn name_closure(&self, added: usize) -> Option<String> {
        let (name, arity) = self.term.functor()?;
        if matches!((name, arity), (">>" | "/" | "^", 2) | ("\\", 1)) {
            return Some(format!("`{}`", shorten(self.place().text())));
        }
        let functor = crate::store::Functor::new(self.image.symbols.find(name)?, arity + added);
        Some(show_indicator(&self.image.symbols, functor))
    }
}

/// The stream of each end of this kind in a term.
pub(super) fn streams(term: TermRef, kind: EndKind) -> impl Iterator<Item = u32> {
    subterms(term).filter_map(as_end).filter(move |end| end.0 == kind).map(|end| end.1)
}

/// The pattern of each extraction in a term.
pub(super) fn extractions(term: TermRef) -> impl Iterator<Item = TermRef> {
    subterms(term).filter_map(|term| unchain(term, "?")?.1.pop())
}

pub(super) fn extracts_end(clause: &Clause) -> bool {
    extractions(clause.parsed().term.as_ref()).any(|pattern| matches!(pattern.shape(), Shape::Eos))
}

/// Source text on one short line.
pub(super) fn shorten(text: &str) -> String {
    const LONGEST: usize = 80;
    let mut characters = text.split_whitespace().flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
    let mut line: String = characters.by_ref().take(LONGEST).collect();
    line.extend(characters.next().map(|_| '…'));
    line
}
