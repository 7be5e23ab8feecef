//! The dynamic database, and questions about predicates.

mod change;
mod inspect;
mod listing;
mod resolve;
mod unknown;

use super::args::{atom, bound, callable, integer, natural, optional};
use crate::compile::{Definition, Image, Scope};
use crate::database::Position;
use crate::store::{Atom, Cell, Fault, Functor, Heap, Outcome, Symbols, Tag};
use crate::term::Term;
pub(crate) use change::stored_form;
pub(crate) use resolve::STORED;
pub(crate) use unknown::{explain_uncaught, explain_unknown, missing_library};

table! { "The database";
    /// Adds a copy of Clause before the others of its predicate.
    Fixed Effect "asserta" ["+Clause"] |machine, args| change::assert(machine, args[0], Position::First);
    /// Adds a copy of Clause after the others of its predicate.
    Fixed Effect "assertz" ["+Clause"] |machine, args| change::assert(machine, args[0], Position::Last);
    /// The same as `assertz/1`.
    Open Effect "assert" ["+Clause"] |machine, args| change::assert(machine, args[0], Position::Last);
    /// Removes a clause that unifies with Clause, and another on backtracking. Only one process gets each.
    Fixed Effect "retract" ["+Clause"] resolve::retract;
    /// Removes every clause whose head unifies with Head. An unknown predicate becomes dynamic.
    Fixed Effect "retractall" ["+Head"] change::retract_all;
    /// Removes a dynamic predicate, given as `Name/Arity`.
    Fixed Effect "abolish" ["+Indicator"] change::abolish;
    /// Makes dynamic each `Name/Arity` in a list or a sequence.
    Open Effect "dynamic" ["+Indicators"] change::dynamic;
    /// `Head :- Body` is a clause of a dynamic predicate. A fact's body is `true`.
    Fixed Effect "clause" ["+Head", "?Body"] resolve::clause;
    /// The program has the predicate `Name/Arity`.
    Fixed Effect "current_predicate" ["?Indicator"] inspect::current_predicate;
    /// Head's predicate is `defined`, `visible`, `dynamic`, `static` or `built_in`, or has a `number_of_clauses(N)`.
    Open Effect "predicate_property" ["?Head", "?Property"] inspect::predicate_property;
    /// Writes the clauses of all the dynamic predicates.
    Open Effect "listing" [] listing::all;
    /// Writes the clauses of the program's predicates with this `Name` or `Name/Arity`, or with each in a list.
    Open Effect "listing" ["+Names"] listing::named;
    /// Writes Clause laid out as source text, with a full stop.
    Open Effect "portray_clause" ["?Clause"] |machine, args| listing::portray(machine, None, args[0]);
    /// Like `portray_clause/1`, on Stream.
    Open Effect "portray_clause" ["+Stream", "?Clause"] |machine, args| listing::portray(machine, Some(args[0]), args[1]);
}

/// Whether a program can never define the predicate: a protected built-in, or a part of the syntax of clauses.
pub(crate) fn is_reserved(image: &Image, functor: Functor) -> bool {
    match image.own_definition(Scope::Library, functor) {
        Some(Definition::Builtin(info)) => super::is_protected(info.id),
        _ => is_punctuation(functor),
    }
}

fn is_punctuation(functor: Functor) -> bool {
    functor == Functor::new(Atom::NECK, 2) || functor == Functor::new(Atom::ascii(b'|'), 2)
}

/// `Name/Arity`, for a message.
pub(crate) fn show_indicator(symbols: &Symbols, functor: Functor) -> String {
    let name = symbols.text(functor.name());
    let is_bare = name.strip_prefix('$').is_some_and(|rest| rest.starts_with(char::is_lowercase));
    if is_bare { format!("{name}/{}", functor.arity()) } else { format!("{}/{}", Term::atom(name), functor.arity()) }
}

/// `Term` for `Module:Term`, dereferenced, since there is one namespace.
#[inline]
fn unqualified(heap: &Heap, term: Cell) -> Cell {
    heap.deref(heap.unpack_compound(term, Atom::ascii(b':')).map_or(term, |[_, inner]| inner))
}

/// The head, unqualified, and the body of a clause.
#[inline]
fn split(heap: &Heap, clause: Cell) -> [Cell; 2] {
    let clause = unqualified(heap, clause);
    heap.unpack_compound(clause, Atom::NECK)
        .map_or([clause, Cell::TRUE], |[head, body]| [unqualified(heap, head), heap.deref(body)])
}

/// The predicate of a dereferenced goal or head.
#[inline(always)]
fn functor_of(heap: &Heap, head: Cell) -> Outcome<Functor> {
    match head.is(Tag::Struct) {
        true => Ok(Functor::from_header(heap.load(head.index())).without_ends()),
        false => unusual_functor_of(heap, head),
    }
}

fn unusual_functor_of(heap: &Heap, head: Cell) -> Outcome<Functor> {
    let name = heap.atom_to_name(callable(heap, head)?);
    Ok(name.map_or(Functor::CONS, |name| Functor::new(name, 0)))
}

/// The predicate `Name/Arity` or `Name//Arity`.
fn indicated(heap: &Heap, indicator: Cell) -> Outcome<Functor> {
    let indicator = bound(heap, unqualified(heap, indicator))?;
    let plain = heap.unpack_compound(indicator, Atom::SLASH).map(|parts| (parts, 0));
    let parts = plain.or_else(|| heap.unpack_compound(indicator, heap.symbols().find("//")?).map(|parts| (parts, 2)));
    let ([name, arity], more) = parts.ok_or_else(|| Fault::wrong_type("predicate_indicator", indicator))?;
    let (name, arity) = (bound(heap, name)?, bound(heap, arity)?);
    optional(heap, arity, integer)?;
    let name = heap.symbols().intern(atom(heap, name)?);
    match natural(heap, arity)?.saturating_add(more) {
        arity if arity <= Functor::MAX_ARITY => Ok(Functor::new(name, arity)),
        _ => Err(Fault::representation("max_arity")),
    }
}
