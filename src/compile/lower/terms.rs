//! Building terms and matching them.

use super::{Insight, Lowering};
use crate::compile::clause::{as_end, as_variable};
use crate::compile::guard::{self, Check, Question, ValueId};
use crate::compile::ir::{Builder, Field, Inst, Label, Op, Type, Value};
use crate::compile::knowledge::Status;
use crate::compile::{Kinds, MAX_REGS, Orders};
use crate::store::{Cell, Functor};
use crate::term::TermRef;

/// The arguments of a compound that has just been tested.
pub(in crate::compile) fn unpack(out: &mut Builder, block: Label, src: Value, functor: Functor) -> Vec<Value> {
    let of = if functor.holds_ends() { Type::Term(Kinds::ANY) } else { Type::DATA };
    let fields: Vec<Value> = (0..functor.arity()).map(|_| out.function.value(of)).collect();
    for (chunk, first) in fields.chunks(MAX_REGS).zip((0..).step_by(MAX_REGS)) {
        out.push(block, Op::Unpack { functor, first }, chunk, &[src], &[]);
    }
    fields
}

impl Insight<'_> {
    fn are_identical(&self, one: ValueId, other: ValueId) -> bool {
        let check =
            Check { question: Question::Order(one, other, Orders::EQUAL), binds: true, is_urgent: false, goal: None };
        self.known.status(self.values, &check, false) == Status::Holds
    }
}

impl Lowering<'_, '_> {
    /// The index in `names` of a variable or an end.
    pub(super) fn name(&self, term: TermRef) -> Option<usize> {
        as_variable(term).map(|variable| variable as usize).or(as_end(term).map(|end| self.slot(end)))
    }

    /// Whether the term is a variable that has not been met.
    pub(super) fn is_new(&self, term: TermRef) -> bool {
        as_variable(term).is_some_and(|variable| self.names[variable as usize].is_none())
    }

    /// The value for a slot of `names`, which becomes a new variable if it has none.
    pub(super) fn named(&mut self, slot: usize) -> Value {
        let temp = self.names[slot].unwrap_or_else(|| self.compute(Op::NewVar, &[]));
        *self.names[slot].insert(temp)
    }

    pub(super) fn build(&mut self, term: TermRef) -> Value {
        match self.text.extras(term) {
            Some(extras) => self.known_closure(term, extras),
            None => self.build_plainly(term),
        }
    }

    pub(super) fn build_plainly(&mut self, term: TermRef) -> Value {
        if let Some(slot) = self.name(term) {
            if as_end(term).is_some() && self.names[slot].is_none() {
                // A head would have to make this end, and no variable takes one (E1).
                self.leave(Label::FAIL);
            }
            return self.named(slot);
        }
        if let Some(value) = self.text.constant(term) {
            return self.constant(value);
        }
        let Some(functor) = self.text.pattern(term).filter(|_| !self.text.is_ground(term)) else {
            return self.load(term);
        };
        if functor.arity() > MAX_REGS {
            return self
                .compose_with(functor, |lowering, index| lowering.build(term.args().nth(index).unwrap_or(term)));
        }
        // The last argument first, so that a list keeps few values waiting.
        let mut temps: Vec<Option<Value>> =
            term.args().rev().map(|arg| as_variable(arg).is_none().then(|| self.build(arg))).collect();
        temps.reverse();
        let mut fields = Vec::new();
        for (arg, temp) in term.args().zip(temps) {
            let is_repeated = || term.args().filter(|&other| as_variable(other) == as_variable(arg)).count() > 1;
            fields.push(match (temp, self.name(arg)) {
                (None, Some(slot)) if self.is_new(arg) && !is_repeated() => {
                    Field::Fresh(*self.names[slot].insert(self.out.term()))
                }
                _ => Field::Given(temp.unwrap_or_else(|| self.build(arg)).into()),
            });
        }
        self.new_compound(functor, &fields)
    }

    fn new_compound(&mut self, functor: Functor, fields: &[Field]) -> Value {
        let term = self.out.term();
        self.out.add(self.block, Inst::build(term, functor, fields, self.out.site));
        term
    }

    /// A compound whose arguments `arg` makes, in order. With none it is `[]`.
    pub(super) fn compose_with(&mut self, functor: Functor, mut arg: impl FnMut(&mut Self, usize) -> Value) -> Value {
        match functor.arity() {
            0 => self.constant(Cell::NIL),
            arity @ ..=MAX_REGS => {
                let fields: Vec<Field> = (0..arity).map(|index| Field::Given(arg(self, index).into())).collect();
                self.new_compound(functor, &fields)
            }
            arity => {
                let wide = self.compute(Op::NewWide(functor), &[]);
                for index in 0..arity {
                    let value = arg(self, index);
                    self.emit(Op::SetField(index as u32), &[], &[wide, value], &[]);
                }
                wide
            }
        }
    }

    /// `Left = Right`
    pub(super) fn unify(&mut self, left: TermRef, right: TermRef) {
        if as_end(left).is_some() != as_end(right).is_some() {
            return self.leave(Label::FAIL);
        }
        let is_swapped = self.is_new(left) || !self.is_new(right) && as_variable(right).is_some();
        let (value, pattern) = if is_swapped { (right, left) } else { (left, right) };
        let temp = self.build(value);
        self.match_term(pattern, temp, None);
    }

    /// Unifies a term with `temp`, which is `value` if the decision tree has a name for it.
    pub(super) fn match_term(&mut self, term: TermRef, temp: Value, value: Option<ValueId>) {
        let insight = self.insight.zip(value);
        let has_key = |key| insight.is_some_and(|(insight, value)| insight.known.has_key(value, key));
        if let Some(slot) = self.name(term) {
            match self.names[slot] {
                None => self.names[slot] = Some(temp),
                Some(earlier) if earlier == temp || self.is_known_same(earlier, term, value) => {}
                Some(earlier) => self.emit(Op::Unify, &[], &[earlier, temp], &[]),
            }
        } else if let Some(value) = self.text.constant(term) {
            if !has_key(value) {
                let value = self.constant(value);
                self.emit(Op::Unify, &[], &[temp, value], &[]);
            }
        } else {
            let is_new_end = |arg| as_end(arg).is_some_and(|end| self.names[self.slot(end)].is_none());
            match self.text.pattern(term) {
                Some(functor) if term.args().any(is_new_end) => self.match_ends(term, temp, functor),
                Some(functor) if functor.arity() <= MAX_REGS && !functor.holds_ends() => {
                    let Some((insight, value)) = insight.filter(|_| has_key(functor.header())) else {
                        return self.match_compound(term, temp, functor);
                    };
                    for (index, arg) in term.args().enumerate() {
                        let field = insight.values.find(&guard::Value::Field(value, functor.header(), index));
                        let Some(temp) = field.and_then(|field| insight.known.temp(field)) else {
                            unreachable!("a known key's fields are")
                        };
                        self.match_term(arg, temp, field);
                    }
                }
                _ if self.is_known_packet(term, value) => {}
                _ => {
                    let built = self.build(term);
                    self.emit(Op::Unify, &[], &[built, temp], &[]);
                }
            }
        }
    }

    /// Whether the decision tree found a value identical to a variable's, which is in `earlier`.
    fn is_known_same(&self, earlier: Value, variable: TermRef, value: Option<ValueId>) -> bool {
        let same = || {
            let insight = self.insight?;
            let first = (*insight.guard.variables.get(as_variable(variable)? as usize)?)?;
            Some(insight.known.temp(first) == Some(earlier) && insight.are_identical(first, value?))
        };
        same() == Some(true)
    }

    /// Whether the decision tree found a value identical to this ground term.
    fn is_known_packet(&self, term: TermRef, value: Option<ValueId>) -> bool {
        self.insight.zip(value).filter(|_| self.text.is_ground(term)).is_some_and(|(insight, value)| {
            let packet = insight.values.find(&guard::Value::Packet(self.text.packet(term)));
            packet.is_some_and(|packet| insight.are_identical(packet, value))
        })
    }

    fn match_compound(&mut self, term: TermRef, src: Value, functor: Functor) {
        let (mut fields, mut fresh, mut later) = (Vec::new(), Vec::new(), Vec::new());
        for arg in term.args() {
            let earlier = self.name(arg).and_then(|slot| self.names[slot]).filter(|temp| !fresh.contains(temp));
            match earlier.or_else(|| self.text.constant(arg).map(|value| self.constant(value))) {
                Some(temp) => fields.push(Field::Given(temp.into())),
                None => {
                    let temp = self.out.term();
                    fresh.push(temp);
                    fields.push(Field::Fresh(temp));
                    if self.is_new(arg) { self.match_term(arg, temp, None) } else { later.push((arg, temp)) }
                }
            }
        }
        self.out.add(self.block, Inst::matching(src.into(), functor, &fields, self.out.site));
        later.into_iter().for_each(|(arg, temp)| self.match_term(arg, temp, None));
    }

    /// Takes ends from inside an argument, as in `p(wrap(<S>))`.
    fn match_ends(&mut self, term: TermRef, src: Value, functor: Functor) {
        self.emit(Op::IfKey(functor.header()), &[], &[src], &[Label::FAIL; 2]);
        for (arg, temp) in term.args().zip(unpack(self.out, self.block, src, functor)) {
            let kinds = as_end(arg).map_or(Kinds::DATA, |(kind, _)| Kinds::of_end(kind));
            self.emit(Op::IfKind(kinds), &[], &[temp], &[Label::FAIL]);
            self.match_term(arg, temp, None);
        }
    }
}
