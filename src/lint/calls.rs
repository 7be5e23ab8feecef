//! Calls of predicates that do not exist.

use rustc_hash::FxHashSet;

use super::walk::Call;
use super::{Text, ends};
use crate::builtins::{explain_unknown, show_indicator};
use crate::compile::{Image, MAX_ARITY, Scope, subterms};
use crate::state::State;
use crate::store::{Functor, Symbols};
use crate::syntax::Diagnostic;
use crate::term::TermRef;

/// The predicates that there are, or may be once the program runs.
pub(super) struct Known<'a> {
    image: &'a Image,
    symbols: Symbols,
    stored: FxHashSet<Functor>,
    /// For suggestions.
    visible: Vec<Functor>,
    /// Whether the program asserts clauses whose names are not in its text.
    asserts_blindly: bool,
    /// Whether it sets the flag `unknown`, and so means to call what is not there.
    allows_unknown: bool,
}

impl<'a> Known<'a> {
    pub fn new(image: &'a Image, state: &State, texts: &[Text]) -> Known<'a> {
        let (symbols, stored) = (image.symbols.fork(), state.database.functors().into_iter().collect());
        let mut known =
            Known { image, symbols, stored, visible: Vec::new(), asserts_blindly: false, allows_unknown: false };
        texts.iter().filter_map(|text| text.body).flat_map(subterms).for_each(|term| known.note(term));
        known.visible = [image.names(Scope::Program), image.names(Scope::Library)].concat();
        known.visible.extend(&known.stored);
        known
    }

    fn functor(&self, (name, arity): (&str, usize)) -> Option<Functor> {
        (arity <= MAX_ARITY).then(|| Functor::new(self.symbols.intern(name), arity))
    }

    fn note(&mut self, term: TermRef) {
        let first = term.arg(0).unwrap_or(term);
        let names: Vec<_> = match term.functor().unwrap_or_default() {
            ("assert" | "asserta" | "assertz", 0) => return self.asserts_blindly = true,
            ("assert" | "asserta" | "assertz" | "retractall", 1) => {
                let head = first.unpack(":-").map_or(first, |[head, _]| head);
                let name = head.unpack(":").map_or(head, |[_, head]| head).functor();
                self.asserts_blindly |= name.is_none();
                name.into_iter().collect()
            }
            ("dynamic" | "current_predicate", 1) => subterms(first).filter_map(indicator).collect(),
            ("set_prolog_flag", 2) => return self.allows_unknown |= first.as_atom() == Some("unknown"),
            _ => return,
        };
        for name in names {
            self.stored.extend(self.functor(name));
        }
    }

    pub fn check(&self, text: &Text, call: &Call) -> Option<Diagnostic> {
        let functor = self.functor(call.functor())?;
        match self.image.definition(text.scope, functor) {
            None if !self.stored.contains(&functor) => self.unknown(text, call, functor),
            definition => ends::check(self.image, text, call, definition?, &|| show_indicator(&self.symbols, functor)),
        }
    }

    fn unknown(&self, text: &Text, call: &Call, functor: Functor) -> Option<Diagnostic> {
        if self.allows_unknown || call.may_be_missing {
            return None;
        }
        let (name, hint) =
            (show_indicator(&self.symbols, functor), explain_unknown(&self.symbols, functor, &self.visible));
        if self.asserts_blindly && hint.is_none() {
            return None;
        }
        let label = match call.extra {
            0 => "not defined".to_owned(),
            1 => "called with 1 more argument".to_owned(),
            extra => format!("called with {extra} more arguments"),
        };
        let hint =
            hint.unwrap_or_else(|| format!("define it, or declare `:- dynamic {name}.` if it may have no clauses"));
        Some(Diagnostic::warning(format!("unknown predicate {name}")).label(text.place(call.goal), label).help(hint))
    }
}

fn indicator(term: TermRef<'_>) -> Option<(&str, usize)> {
    let [name, arity] = term.unpack("/")?;
    Some((name.as_atom()?, arity.as_i64()?.try_into().ok()?))
}
