//! The library, which is outlined when the crate is built. A clause is parsed when a program first needs it.
//!
//! A program sees only the predicates that have a line `%! name(Argument, ...)`. The library's text is built in and
//! tested, so a mistake in it is a panic.

use std::sync::{Arc, LazyLock};

use super::declarations::indicator;
use super::grammar;
use super::library_files::FILES;
use crate::builtins;
use crate::compile::{Clause, Image, Options, Scope, Signature};
use crate::store::{Functor, Symbols};
use crate::syntax::{Diagnostic, Dialect, HAS_KEY, IS_OBJECT, Parsed, Reader, Source, Syntax};
use crate::term::EndKind;

pub(super) static LIBRARY: LazyLock<Library> = LazyLock::new(Library::read);

pub(super) struct Library {
    symbols: Symbols,
    clauses: Vec<Arc<Clause>>,
    /// What `:- protected(Name/Arity)` forbids a program to define.
    pub protected: Vec<Functor>,
}

/// Where a clause is, and what `build/outline.rs` saw in its head.
struct Head {
    file: u8,
    offset: u32,
    /// A line of `NAMES`.
    name: u16,
    arity: u8,
    /// A bit for each such argument.
    entrances: u16,
    exits: u16,
    is_public: bool,
}

include!(concat!(env!("OUT_DIR"), "/outline.rs"));

impl Head {
    fn signature(&self) -> Signature {
        let kind = |index: u8| match (self.entrances >> index & 1, self.exits >> index & 1) {
            (0, 0) => None,
            (0, _) => Some((index, EndKind::Exit)),
            _ => Some((index, EndKind::Entrance)),
        };
        (0..self.arity.min(16)).filter_map(kind).collect()
    }
}

fn broken(error: impl std::fmt::Debug) -> ! {
    panic!("the library does not load: {error:?}")
}

pub(super) fn parse(source: &Arc<Source>, offset: usize) -> Parsed {
    let read = Reader::resume(&source.text, offset).next(&Syntax::new(Dialect::Spl).for_code());
    let read =
        read.map_or(Err(Diagnostic::error("no clause")), |read| read.map_err(|error| error.into_diagnostic(source)));
    read.and_then(|parsed| grammar::expand(parsed, source)).unwrap_or_else(|error| broken(error))
}

impl Library {
    fn read() -> Library {
        // The translation of a grammar rule or of a pattern may name the last few.
        let texts: Vec<&str> = NAMES.split('\n').chain(["phrase", "\\+", HAS_KEY, IS_OBJECT]).collect();
        let (symbols, names) = Symbols::of(&texts);
        let sources: Vec<_> = FILES.iter().map(|&(name, text)| Arc::new(Source::new(name, text))).collect();
        let clause = |head: &Head| {
            let (source, offset) = (&sources[usize::from(head.file)], head.offset as usize);
            let (text, functor) = (source.clone(), Functor::new(names[usize::from(head.name)], head.arity.into()));
            Arc::new(Clause::deferred(move || parse(&text, offset), source, Scope::Library, functor, head.signature()))
        };
        let protect = |&(file, offset): &(usize, usize)| {
            let directive = parse(&sources[file], offset).term;
            let name = directive.arg(0).and_then(|it| it.unpack("protected")).and_then(|[name]| indicator(name).ok());
            let (name, arity) = name.unwrap_or_else(|| broken(&directive));
            Functor::new(symbols.intern(name), arity)
        };
        let (clauses, protected) = (HEADS.iter().map(clause).collect(), DIRECTIVES.iter().map(protect).collect());
        Library { symbols, clauses, protected }
    }

    /// An image with the built-ins and the library, for a program to load into.
    pub fn image(&self, options: Options) -> Image {
        let mut image = Image::new(Arc::new(self.symbols.reopen()), options);
        let procedures = self.clauses.chunk_by(|one, next| one.functor() == next.functor()).count();
        image.reserve_library(builtins::all().len(), procedures);
        builtins::install(&mut image);
        for (clause, head) in self.clauses.iter().zip(HEADS) {
            image.add_clause(clause.clone());
            // The compiler writes calls of the fused loops into a program's clauses.
            if !head.is_public && !self.symbols.text(clause.functor().name()).starts_with("$fused_") {
                image.hide(clause.functor());
            }
        }
        image
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_clause_passes_the_checks_and_is_what_its_outline_said() {
        let library = Library::read();
        let symbols = library.symbols.reopen();
        let count = |text| {
            let (mut reader, syntax) = (Reader::new(text), Syntax::new(Dialect::Spl));
            std::iter::from_fn(|| reader.next(&syntax)).count()
        };
        assert_eq!(HEADS.len() + DIRECTIVES.len(), FILES.iter().map(|&(_, text)| count(text)).sum::<usize>());
        for clause in &library.clauses {
            let place = clause.place(clause.head());
            let checked = Clause::new(clause.parsed().clone(), &place.source, Scope::Library, &symbols).unwrap();
            assert_eq!((checked.functor(), checked.signature()), (clause.functor(), clause.signature()), "at {place}");
            let names = clause.parsed().term.nodes().filter_map(|node| node.functor());
            names.for_each(|(name, _)| _ = symbols.intern(name));
            assert_eq!(symbols.added_bytes(), 0, "a name was missed at {place}");
        }
    }
}
