//! The checks in a clause's *extended head*: its arguments, its extractions and its leading tests.
//!
//! A check is about *values*, which are named by how they are found from the call's arguments. So the same value has
//! the same name in every clause, and what one clause's check finds out can decide another's.

use rustc_hash::FxHashMap;

use super::clause::{as_end, as_variable};
use super::goals::{End, Form, Goal, Kind, Test};
use super::text::Text;
use super::{Kinds, MAX_REGS, Optimisation, Orders};
use crate::arith::Function;
use crate::store::{Cell, Packet};
use crate::term::{Shape, TermRef};

/// How deep into a pattern or an expression, and for how many checks, a guard goes.
const MAX_DEPTH: usize = 4;
const MAX_CHECKS: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ValueId(pub u32);

/// The element that is `skip` places after the exit in argument `exit`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Next {
    pub exit: u8,
    pub skip: u8,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Arg(usize),
    /// An argument of a value, if that has this key.
    Field(ValueId, Cell, usize),
    Element(Next),
    /// What an object has under the key in this packet.
    Member(ValueId, Packet),
    Const(Cell),
    Packet(Packet),
    Eval(ValueId),
    Apply(Function, ValueId, ValueId),
    /// In committed choice, arithmetic is on floats if its operands are of this form, and otherwise on integers.
    Float(ValueId),
    /// A primitive of committed choice, on these inputs and with so many outputs. Only those are read.
    Test(u16, Box<[ValueId]>, usize),
    Output(ValueId, usize),
    /// A term that only one clause names, and that its language builds.
    Term(usize),
}

#[derive(Clone, Default)]
pub(crate) struct Values {
    list: Vec<Value>,
    ids: FxHashMap<Value, ValueId>,
}

impl Values {
    pub fn id(&mut self, value: Value) -> ValueId {
        *self.ids.entry(value).or_insert_with_key(|value| {
            self.list.push(value.clone());
            ValueId(self.list.len() as u32 - 1)
        })
    }

    pub fn find(&self, value: &Value) -> Option<ValueId> {
        self.ids.get(value).copied()
    }

    pub fn get(&self, id: ValueId) -> &Value {
        &self.list[id.0 as usize]
    }

    pub fn is_computed(&self, id: ValueId) -> bool {
        matches!(self.get(id), Value::Eval(_) | Value::Apply(..))
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Expect {
    Element,
    End,
    /// An element, or the end if this value is `$eos`.
    ElementOr(ValueId),
}

#[derive(Clone, Copy)]
pub(crate) enum Question {
    /// Is the value this constant, or has it this functor's header? Or, unless `holds`, not?
    Key {
        value: ValueId,
        key: Cell,
        holds: bool,
    },
    Next(Next, Expect),
    Compare(ValueId, ValueId, Orders),
    /// For a unification: the earlier value first.
    Order(ValueId, ValueId, Orders),
    Kind(ValueId, Kinds),
    /// Can the value be computed?
    Computes(ValueId),
    /// Has the object this member?
    Has(ValueId),
}

pub(crate) struct Check {
    pub question: Question,
    /// Whether it is a unification, which a variable passes.
    pub binds: bool,
    /// Whether it is a test or an extraction, or finds a value for one. The others mostly look at outputs.
    pub is_urgent: bool,
    /// The goal that it comes from.
    pub goal: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Guard {
    pub checks: Vec<Check>,
    /// For each leading goal: the value that it matches or computes.
    pub roots: Vec<Option<ValueId>>,
    /// By variable.
    pub variables: Vec<Option<ValueId>>,
    /// Whether the head's arguments can fail to match only by a check.
    pub covers_head: bool,
    /// Whether the same goes for the leading goals.
    pub covers_all: bool,
    /// Whether a cut comes right after them.
    pub commits: bool,
}

struct Finder<'a> {
    text: &'a Text<'a>,
    values: &'a mut Values,
    guard: Guard,
    /// Each exit among the arguments, and what its next extraction looks at.
    exits: Vec<(End, Option<Next>)>,
    goal: Option<usize>,
}

impl Guard {
    pub(super) fn of(form: &Form, values: &mut Values) -> Guard {
        let Some(body) = form.body.as_ref().filter(|_| form.text.image.options.has(Optimisation::Select)) else {
            return Guard::default();
        };
        let guard = Guard { variables: vec![None; form.text.occurrences.len()], covers_all: true, ..Guard::default() };
        let mut finder = Finder { text: form.text, values, guard, exits: Vec::new(), goal: None };
        for (position, &arg) in form.args.iter().enumerate() {
            match as_end(arg) {
                Some(end) if finder.exits.iter().any(|known| known.0 == end) => finder.guard.covers_all = false,
                Some(end) => finder.exits.push((end, Some(Next { exit: position as u8, skip: 0 }))),
                None => {
                    let value = finder.values.id(Value::Arg(position));
                    finder.pattern(arg, value, 0);
                }
            }
        }
        finder.guard.covers_head = finder.guard.covers_all;
        for (index, goal) in body.iter().enumerate() {
            finder.goal = Some(index);
            let root = (finder.guard.checks.len() < MAX_CHECKS).then(|| finder.leading_goal(goal)).flatten();
            let Some(root) = root else { break };
            finder.guard.roots.push(root);
        }
        let mut guard = finder.guard;
        guard.commits = matches!(body.get(guard.roots.len()), Some(Goal { kind: Kind::Cut, .. }));
        while !guard.commits && guard.checks.pop_if(|check| matches!(check.question, Question::Computes(_))).is_some() {
        }
        guard
    }
}

impl Finder<'_> {
    fn check(&mut self, question: Question, binds: bool) {
        self.guard.checks.push(Check { question, binds, is_urgent: !binds, goal: self.goal });
    }

    /// Adds the checks for unifying `term` with a value.
    fn pattern(&mut self, term: TermRef, value: ValueId, depth: usize) {
        if let Some(variable) = as_variable(term) {
            match self.guard.variables[variable as usize] {
                Some(earlier) => self.check(Question::Order(earlier, value, Orders::EQUAL), true),
                None => self.guard.variables[variable as usize] = Some(value),
            }
        } else if let Some(key) = self.text.constant(term) {
            self.check(Question::Key { value, key, holds: true }, true);
        } else if let Some(functor) = self.text.pattern(term) {
            self.check(Question::Key { value, key: functor.header(), holds: true }, true);
            if functor.holds_ends()
                || functor.arity() > MAX_REGS
                || depth == MAX_DEPTH
                || self.guard.checks.len() > MAX_CHECKS
            {
                // A variable in what is left out may later be taken for new, which only loses a check.
                self.guard.covers_all = false;
                return;
            }
            for (index, arg) in term.args().enumerate() {
                let field = self.values.id(Value::Field(value, functor.header(), index));
                self.pattern(arg, field, depth + 1);
            }
        } else {
            let packet = self.values.id(Value::Packet(self.text.packet(term)));
            self.check(Question::Order(packet, value, Orders::EQUAL), true);
        }
    }

    /// The value of a variable that has one. The checks that find it become urgent.
    fn variable(&mut self, term: TermRef) -> Option<ValueId> {
        let value = self.guard.variables[as_variable(term)? as usize]?;
        let mut part = value;
        while let Value::Field(whole, ..) = *self.values.get(part) {
            let finds = |check: &&mut Check| matches!(check.question, Question::Key { value, .. } if value == whole);
            self.guard.checks.iter_mut().filter(finds).for_each(|check| check.is_urgent = true);
            part = whole;
        }
        Some(value)
    }

    /// The value of a variable or a ground term.
    fn operand(&mut self, term: TermRef) -> Option<ValueId> {
        if !self.text.is_ground(term) {
            return self.variable(term);
        }
        let value = self.text.constant(term).map_or_else(|| Value::Packet(self.text.packet(term)), Value::Const);
        Some(self.values.id(value))
    }

    /// A value that evaluates as the expression does.
    fn expression(&mut self, term: TermRef, depth: usize) -> Option<ValueId> {
        let Some((name, arity)) = term.functor() else { return self.operand(term) };
        let function = Function::find(name, arity).filter(|function| function.is_pure() && depth <= MAX_DEPTH)?;
        let operands = term.args().map(|arg| self.expression(arg, depth + 1)).collect::<Option<Vec<_>>>()?;
        match operands[..] {
            [] => self.operand(term),
            [left] => Some(self.values.id(Value::Apply(function, left, left))),
            [left, right] => Some(self.values.id(Value::Apply(function, left, right))),
            _ => None,
        }
    }

    fn evaluated(&mut self, term: TermRef) -> Option<ValueId> {
        let value = self.expression(term, 0)?;
        Some(if self.values.is_computed(value) { value } else { self.values.id(Value::Eval(value)) })
    }

    /// Adds a goal's checks, and returns its root. `None` if the guard ends before it.
    fn leading_goal(&mut self, goal: &Goal) -> Option<Option<ValueId>> {
        match goal.kind {
            Kind::Test(test) => self.test(test).map(|()| None),
            Kind::Is(result, expression) => {
                // With a pattern left out, the variable might not be new.
                let variable =
                    as_variable(result).filter(|&variable| self.guard.variables[variable as usize].is_none());
                let (variable, value) = (variable.filter(|_| self.guard.covers_all)?, self.evaluated(expression)?);
                self.guard.variables[variable as usize] = Some(value);
                self.check(Question::Computes(value), false);
                Some(Some(value))
            }
            Kind::Unify(left, right) if as_end(left).or(as_end(right)).is_none() => {
                let has_value = |term| as_variable(term).and_then(|variable| self.guard.variables[variable as usize]);
                let (value, pattern) =
                    has_value(left).map(|value| (value, right)).or(has_value(right).map(|value| (value, left)))?;
                self.pattern(pattern, value, 0);
                Some(Some(value))
            }
            Kind::Member([object, key, pattern]) => {
                let object = self.variable(object).filter(|_| self.guard.covers_all)?;
                let member = self.values.id(Value::Member(object, self.text.packet(key)));
                self.check(Question::Has(member), false);
                self.pattern(pattern, member, 0);
                Some(Some(member))
            }
            Kind::Extract(exit, pattern) => self.extraction(exit, pattern).map(Some),
            _ => None,
        }
    }

    fn extraction(&mut self, exit: End, pattern: TermRef) -> Option<ValueId> {
        let index = self.exits.iter().position(|known| known.0 == exit)?;
        let next = self.exits[index].1?;
        let earlier = as_variable(pattern).and_then(|variable| self.guard.variables[variable as usize]);
        if as_variable(pattern).is_some() && earlier.is_none() && !self.guard.covers_all {
            return None;
        }
        let (expect, after) = match (pattern.shape(), earlier) {
            (Shape::Eos, _) => (Expect::End, Some(next)),
            (_, Some(earlier)) => (Expect::ElementOr(earlier), None),
            _ => (Expect::Element, Some(Next { skip: next.skip + 1, ..next })),
        };
        self.exits[index].1 = after;
        self.check(Question::Next(next, expect), false);
        let element = self.values.id(Value::Element(next));
        if !matches!(expect, Expect::End) {
            self.pattern(pattern, element, 0);
        }
        Some(element)
    }

    fn test(&mut self, test: Test) -> Option<()> {
        let question = match test {
            Test::Compare(left, right, orders) => {
                Question::Compare(self.expression(left, 0)?, self.expression(right, 0)?, orders)
            }
            Test::Kind(term, kinds) => Question::Kind(self.variable(term)?, kinds),
            Test::Value { integer, expression, holds } => {
                Question::Key { value: self.evaluated(expression)?, key: integer, holds }
            }
            Test::Differ(left, right) => self.order(left, right, Orders::UNEQUAL)?,
            Test::Order(left, right, orders) => self.order(left, right, orders)?,
        };
        self.check(question, false);
        Some(())
    }

    fn order(&mut self, left: TermRef, right: TermRef, orders: Orders) -> Option<Question> {
        let (left_value, right_value) = (self.operand(left)?, self.operand(right)?);
        let constant = self
            .text
            .constant(right)
            .map(|key| (left_value, key))
            .or(self.text.constant(left).map(|key| (right_value, key)));
        Some(match constant.filter(|_| orders == orders.mirrored()) {
            Some((value, key)) => Question::Key { value, key, holds: orders == Orders::EQUAL },
            None => Question::Order(left_value, right_value, orders),
        })
    }
}
