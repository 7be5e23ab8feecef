//! Goals and closures that become functions of their own.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lowering, no_names};
use crate::compile::clause::{as_end, as_variable, subterms};
use crate::compile::closures::{Extras, Lambda};
use crate::compile::goals::{Closure, End, Goal};
use crate::compile::ir::{Function, FunctionId, Known, Label, Op, Type, Value};
use crate::compile::{Kinds, MAX_RENEWED, Optimisation, Scope};
use crate::store::{Atom, Functor};
use crate::term::{NodeId, TermRef};

/// The functions that have been made, by the address of their clause and by their term. A clause's copies share them.
pub(in crate::compile) type Functions = FxHashMap<(usize, NodeId), FunctionId>;

impl Lowering<'_, '_> {
    /// The closure as a term, under the `V^` that `whole` starts with.
    pub(super) fn quantified(&mut self, closure: &Closure, whole: TermRef) -> Value {
        let Some([variables, inner]) = whole.unpack("^").filter(|_| whole.id() != closure.term.id()) else {
            return self.closure(closure).0;
        };
        let parts = [self.build(variables), self.quantified(closure, inner)];
        self.compose_with(Functor::new(Atom::ascii(b'^'), 2), |_, index| parts[index])
    }

    /// The closure as a term: its code, the ends that it names, and the variables that it shares with its clause.
    /// Also returns those ends.
    pub(super) fn closure(&mut self, closure: &Closure) -> (Value, Vec<End>) {
        let mut counts = FxHashMap::<u32, u32>::default();
        subterms(closure.term).filter_map(as_variable).for_each(|variable| *counts.entry(variable).or_default() += 1);
        // Lambda expressions that use the same names share nothing by that.
        let seen = self.text.has_closures().then(|| self.text.seen_outside(closure.term));
        let is_seen = |variable| seen.as_ref().is_none_or(|seen| seen.contains(&variable));
        let is_shared = |variable| {
            closure.shows_all || counts[&variable] < self.text.occurrences[variable as usize] && is_seen(variable)
        };
        let (ends, slots) = self.captures(closure.term, is_shared);
        let function = self.function(closure.term, &ends, &slots, 0, |lowering, _| {
            lowering.note_entry(closure.term);
            lowering.goals(&closure.body, true);
        });
        let args: Vec<Value> = slots.iter().map(|&slot| self.named(slot)).collect();
        (self.compute(Op::Goal { function, is_pure: closure.is_pure }, &args), ends)
    }

    /// The ends in the term that are open, and the slots of these and then of the variables that `is_shared` wants.
    fn captures(&self, term: TermRef, is_shared: impl Fn(u32) -> bool) -> (Vec<End>, Vec<usize>) {
        let mut seen = FxHashSet::default();
        let is_open = |&end: &End| self.names[self.slot(end)].is_some();
        let ends: Vec<End> =
            subterms(term).filter_map(as_end).filter(|it| is_open(it) && seen.insert(self.slot(*it))).collect();
        let variables = subterms(term).filter_map(as_variable).filter(|&it| is_shared(it) && seen.insert(it as usize));
        let slots = ends.iter().map(|&end| self.slot(end)).chain(variables.map(|it| it as usize)).collect();
        (ends, slots)
    }

    /// A function of the names in `slots`, which start with `ends`, and of `more` terms. `body` is given the latter.
    fn function(
        &mut self,
        term: TermRef,
        ends: &[End],
        slots: &[usize],
        more: usize,
        body: impl FnOnce(&mut Self, &[Value]),
    ) -> FunctionId {
        let key = (std::ptr::from_ref(self.text.clause).addr(), term.id());
        if let Some(&id) = self.functions.get(&key) {
            return id;
        }
        let site = self.out.site;
        self.at(term);
        let types =
            (0..slots.len() + more).map(|it| ends.get(it).map_or(Type::DATA, |end| Type::Term(Kinds::of_end(end.0))));
        let function = Function::new(types, self.out.site);
        let (params, mut names) = (function.params().to_vec(), no_names(self.text));
        slots.iter().zip(&params).for_each(|(&slot, &param)| names[slot] = Some(param));

        let outer = std::mem::replace(&mut self.out.function, function);
        let outside = self.switch_to(super::control::Ending { block: Label::ENTRY, names, has_choices: false });
        let inner = self.compute(Op::Mark, &[]);
        let (barrier, insight) = (std::mem::replace(&mut self.barrier, inner), self.insight.take());
        body(self, &params[slots.len()..]);
        (self.barrier, self.insight, self.out.site) = (barrier, insight, site);
        self.switch_to(outside);

        let mut function = std::mem::replace(&mut self.out.function, outer);
        function.repair();
        let id = self.out.unit.add(function);
        self.functions.insert(key, id);
        id
    }

    /// Builds a closure that is only ever called, and says what calling it does.
    pub(super) fn known_closure(&mut self, term: TermRef, extras: Extras) -> Value {
        let (known, parts, whole) = match self.compiled(term, extras) {
            Some((function, parts)) => (Known::Compiled(function), parts, self.build_plainly(term)),
            None if term.args().len() > MAX_RENEWED => return self.build_plainly(term),
            None => {
                let parts: Vec<Value> = term.args().map(|arg| self.build(arg)).collect();
                let name = self.text.symbols.intern(term.functor().map_or("", |(name, _)| name));
                let whole = match self.text.pattern(term).filter(|_| !self.text.is_ground(term)) {
                    Some(functor) => self.compose_with(functor, |_, index| parts[index]),
                    None => self.build_plainly(term),
                };
                (Known::Named(Functor::new(name, parts.len())), parts, whole)
            }
        };
        self.compute(Op::Closure(known), &[&[whole], &parts[..]].concat())
    }

    /// The function of a lambda expression or a control construct, and what it captures.
    fn compiled(&mut self, term: TermRef, extras: Extras) -> Option<(FunctionId, Vec<Value>)> {
        let text = self.text;
        // The library's names are not those that its closures would find.
        if !text.image.options.has(Optimisation::Lambdas) || text.clause.scope() != Scope::Program {
            return None;
        }
        let term = text.node(term.id());
        let lambda = Lambda::of(text.image, term).filter(|lambda| lambda.takes(extras));
        let is_construct = extras == 1 && matches!(term.functor(), Some(("," | ";" | "->" | "*->", 2) | ("\\+", 1)));
        let body = text.called_body(lambda.as_ref().map(|it| it.body).or(is_construct.then_some(term))?)?;
        let shared = lambda.is_some().then(|| text.seen_outside(term));
        let (ends, slots) = self.captures(term, |variable| shared.as_ref().is_none_or(|it| it.contains(&variable)));
        if slots.len() > MAX_RENEWED || subterms(term).filter_map(as_end).any(|end| !ends.contains(&end)) {
            return None;
        }
        let more = lambda.as_ref().map_or(0, |lambda| lambda.params.len());
        let function = self.function(term, &ends, &slots, more, |lowering, args| match &lambda {
            Some(lambda) => lowering.lambda(lambda, &slots[ends.len()..], args, &body),
            None => lowering.goals(&body, true),
        });
        Some((function, slots.iter().map(|&slot| self.named(slot)).collect()))
    }

    /// One call of a lambda expression. Its own variables are new, and what it captures is copied.
    fn lambda(&mut self, lambda: &Lambda, captured: &[usize], args: &[Value], body: &[Goal]) {
        let is_free = |slot: &usize| lambda.free.into_iter().flat_map(subterms).any(|it| self.name(it) == Some(*slot));
        let (kept, renewed): (Vec<usize>, Vec<usize>) = captured.iter().partition(|slot| is_free(slot));
        if !renewed.is_empty() {
            let originals: Vec<Value> = kept.iter().chain(&renewed).map(|&slot| self.named(slot)).collect();
            let copies = self.out.terms(renewed.len());
            self.emit(Op::Renew { kept: kept.len() as u8 }, &copies, &originals, &[]);
            renewed.into_iter().zip(copies).for_each(|(slot, copy)| self.names[slot] = Some(copy));
        }
        lambda.params.iter().zip(args).for_each(|(&param, &arg)| self.match_term(param, arg, None));
        self.goals(body, true);
    }
}
