//! Turns a head and its guard into the compiler's checks.

use super::clause::{Action, Call, Clause, Goal, Tree};
use super::expand::Expansion;
use super::expression::Expression;
use super::vectors::MOST_COPIED;
use super::{is_library, is_private, primitives};
use crate::compile::{Check, Guard, Kinds, LIST_KEY, Orders, Question, Value, ValueId, Values};
use crate::store::{Atom, Cell, Functor, Symbols, Tag};
use crate::syntax::{Diagnostic, Place};

/// Bounds the time that one clause takes to compile.
const MAX_SIZE: usize = 1024;

/// How many variables and parts of patterns a clause has named so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Size(usize);

impl Size {
    pub fn add(&mut self, count: usize, clause: &Clause) -> Expansion<()> {
        self.0 += count;
        if self.0 <= MAX_SIZE {
            return Ok(());
        }
        let message = format!("a clause can name at most {MAX_SIZE} variables and parts of patterns");
        Err(Diagnostic::error(message).label(clause.place.clone(), "this has more"))
    }
}

/// `[Items|Rest]`, or just `Rest` if there are no items.
#[derive(Clone, Copy)]
struct Pattern<'a> {
    items: &'a [Tree],
    rest: &'a Tree,
}

impl<'a> Pattern<'a> {
    fn of(tree: &'a Tree) -> Pattern<'a> {
        match tree {
            Tree::List(items, rest) => Pattern { items, rest },
            _ => Pattern { items: &[], rest: tree },
        }
    }

    fn key(self) -> Option<Cell> {
        match (self.items, self.rest) {
            ([_, ..], _) => Some(LIST_KEY),
            (_, &Tree::Const(cell)) => Some(cell),
            (_, Tree::Struct(functor, _)) => Some(functor.header()),
            _ => None,
        }
    }

    fn parts(self) -> Vec<Pattern<'a>> {
        match (self.items, self.rest) {
            ([last], rest) => vec![Pattern::of(last), Pattern::of(rest)],
            ([first, items @ ..], rest) => vec![Pattern::of(first), Pattern { items, rest }],
            (_, Tree::Struct(_, args)) => args.iter().map(Pattern::of).collect(),
            _ => Vec::new(),
        }
    }
}

fn orders_of(name: &str) -> Option<Orders> {
    Some(match name {
        "<" => Orders::LESS,
        "=<" | "not_greater_than" => Orders::AT_MOST,
        ">" | "greater_than" => Orders::GREATER,
        ">=" => Orders::AT_LEAST,
        "=:=" | "equal" => Orders::EQUAL,
        "=\\=" | "not_equal" => Orders::UNEQUAL,
        _ => return None,
    })
}

/// The operator of a predicate like `add(X, Y, Sum)`.
fn operator_of(name: &str, arity: usize) -> Option<&'static str> {
    Some(match (name, arity) {
        ("add", 3) | ("plus", 2) => "+",
        ("subtract", 3) | ("minus", 2) => "-",
        ("multiply", 3) => "*",
        ("divide", 3) => "/",
        ("modulo", 3) => "mod",
        ("and", 3) => "/\\",
        ("or", 3) => "\\/",
        ("exclusive_or", 3) => "xor",
        ("complement", 2) => "\\",
        ("shift_left", 3) => "<<",
        ("shift_right", 3) => ">>",
        ("floating_point_to_integer", 2) => "int",
        _ => return None,
    })
}

struct Lowering<'a> {
    symbols: &'a Symbols,
    clause: &'a Clause,
    values: &'a mut Values,
    terms: &'a mut Vec<Tree>,
    guard: Guard,
    size: Size,
    /// The number of the test in hand, or none in the head.
    goal: Option<usize>,
}

/// Puts each of the guard's tests after those that give it its values. `values` and `terms` are the predicate's.
pub(super) fn lower(
    symbols: &Symbols,
    clause: &Clause,
    values: &mut Values,
    terms: &mut Vec<Tree>,
) -> Expansion<(Guard, Size)> {
    let guard = Guard { variables: vec![None; clause.names.len()], ..Guard::default() };
    let args =
        clause.args.iter().enumerate().map(|(position, arg)| (values.id(Value::Arg(position)), Pattern::of(arg)));
    let args = args.collect();
    let mut lowering = Lowering { symbols, clause, values, terms, guard, size: Size::default(), goal: None };
    lowering.size.add(clause.args.len(), clause)?;
    lowering.match_all(args)?;
    let mut tests: Vec<&Goal> = clause.case.guard.iter().collect();
    while !tests.is_empty() {
        let Some(index) = tests.iter().position(|test| lowering.is_ready(test)) else {
            let error = Diagnostic::error("this test has a variable that nothing can give a value");
            return Err(error.label(tests[0].place.clone(), "it would wait for ever"));
        };
        lowering.next_goal();
        lowering.test(tests.remove(index))?;
    }
    Ok((lowering.guard, lowering.size))
}

impl Lowering<'_> {
    fn next_goal(&mut self) {
        self.goal = Some(self.goal.map_or(0, |goal| goal + 1));
    }

    fn knows(&self, tree: &Tree) -> bool {
        tree.all_variables(|variable| self.guard.variables[variable].is_some())
    }

    fn is_ready(&self, test: &Goal) -> bool {
        match &test.action {
            Action::Unify(left, right) => self.knows(left) || self.knows(right),
            Action::Compute { expression, .. } => self.knows(expression),
            Action::Call(call, _) => {
                let name = self.symbols.text(call.name);
                let inputs = match primitives::find(name, call.args.len()) {
                    Some(primitive) => primitives::get(primitive).inputs,
                    None => call.args.len() - usize::from(operator_of(name, call.args.len()).is_some()),
                };
                call.args[..inputs].iter().all(|arg| self.knows(arg))
            }
            Action::Cases(_) => true,
        }
    }

    fn check(&mut self, question: Question) {
        self.guard.checks.push(Check { question, binds: false, is_urgent: true, goal: self.goal });
    }

    fn compute(&mut self, value: Value) -> ValueId {
        let value = self.values.id(value);
        self.check(Question::Computes(value));
        value
    }

    /// The value of a term whose variables are known.
    fn value(&mut self, tree: &Tree) -> ValueId {
        match *tree {
            Tree::Var(variable) => self.guard.variables[variable].expect("tests are in the order of their values"),
            Tree::Const(cell) => self.values.id(Value::Const(cell)),
            _ => {
                self.terms.push(tree.clone());
                self.compute(Value::Term(self.terms.len() - 1))
            }
        }
    }

    fn matches(&mut self, value: ValueId, pattern: &Tree) -> Expansion<()> {
        self.next_goal();
        self.match_all(vec![(value, Pattern::of(pattern))])
    }

    /// The keys come first, depth first, and then the comparisons with boxes and with variables that have been met.
    fn match_all(&mut self, mut patterns: Vec<(ValueId, Pattern)>) -> Expansion<()> {
        loop {
            patterns.retain(|&(value, pattern)| match (pattern.items, pattern.rest) {
                ([], &Tree::Var(variable)) => *self.guard.variables[variable].get_or_insert(value) != value,
                _ => true,
            });
            let Some((index, key)) = patterns.iter().enumerate().find_map(|(index, it)| Some((index, it.1.key()?)))
            else {
                break;
            };
            let (value, parts) = (patterns[index].0, patterns[index].1.parts());
            if key.is(Tag::Header) && Functor::from_header(key).name() == Atom::CURLY && parts.len() > MOST_COPIED {
                let error = Diagnostic::error(format!("a vector in a pattern has at most {MOST_COPIED} elements"));
                return Err(error
                    .label(self.clause.place.clone(), "in this clause")
                    .help("use vector/2 and vector_element/3"));
            }
            self.size.add(parts.len(), self.clause)?;
            self.check(Question::Key { value, key, holds: true });
            let fields = (0..parts.len()).map(|index| self.values.id(Value::Field(value, key, index)));
            patterns.splice(index..=index, fields.zip(parts));
        }
        for (value, pattern) in patterns.into_iter().rev() {
            let other = self.value(pattern.rest);
            self.check(Question::Order(value, other, Orders::EQUAL));
        }
        Ok(())
    }

    fn test(&mut self, test: &Goal) -> Expansion<()> {
        match &test.action {
            Action::Unify(left, right) => {
                let is_value = |tree: &Tree| self.knows(tree) && matches!(tree, Tree::Var(_));
                let swaps = !self.knows(left) || !is_value(left) && is_value(right);
                let (value, pattern) = if swaps { (right, left) } else { (left, right) };
                let value = self.value(value);
                self.matches(value, pattern)
            }
            Action::Compute { result, expression, floats } => self.sum(result, expression, *floats, &test.place),
            Action::Call(call, _) => self.call(call, &test.place),
            Action::Cases(_) => unreachable!("a guard has no conditionals"),
        }
    }

    fn call(&mut self, call: &Call, place: &Place) -> Expansion<()> {
        let name = self.symbols.text(call.name);
        let is_builtin = call.module.is_none_or(|module| matches!(self.symbols.text(module), "builtin" | "generic"));
        let primitive = primitives::find(name, call.args.len()).filter(|&primitive| {
            primitives::get(primitive).is_test && (!is_private(name) || is_library(&place.source))
        });
        let unknown = || {
            Diagnostic::error(format!("`{name}/{}` is not a guard test", call.args.len()))
                .label(place.clone(), "in this guard")
                .help("KL1's guards are flat: they can only use the built-in tests")
        };
        // Of the numbers, only floats are objects with methods.
        let is_method = call.module.is_some_and(|module| self.symbols.text(module) == "generic");
        match (name, &call.args[..]) {
            _ if !is_builtin => return Err(unknown()),
            (_, [left, right]) if let Some(orders) = orders_of(name.strip_prefix('$').unwrap_or(name)) => {
                let floats = is_method || name.starts_with('$');
                let (left, right, orders) = match left {
                    Tree::Const(_) => (right, left, orders.mirrored()),
                    _ => (left, right, orders),
                };
                let left = self.operand(&Expression::of(self.symbols, left, floats, place)?, floats);
                let right = self.operand(&Expression::of(self.symbols, right, floats, place)?, floats);
                self.check(Question::Compare(left, right, orders));
            }
            (_, [operands @ .., result]) if let Some(operator) = operator_of(name, call.args.len()) => {
                let function = Functor::new(self.symbols.intern(operator), operands.len());
                self.sum(result, &Tree::Struct(function, operands.to_vec()), is_method, place)?;
            }
            ("wait" | "integer", [value]) => {
                let value = self.value(value);
                self.check(Question::Kind(value, if name == "wait" { Kinds::VAR.negated() } else { Kinds::INTEGER }));
            }
            _ => {
                let primitive = primitive.ok_or_else(unknown)?;
                let (inputs, outputs) = call.args.split_at(primitives::get(primitive).inputs);
                let inputs = inputs.iter().map(|input| self.value(input)).collect();
                let test = self.compute(Value::Test(primitive, inputs, outputs.len()));
                for (index, pattern) in outputs.iter().enumerate() {
                    let output = self.values.id(Value::Output(test, index));
                    self.matches(output, pattern)?;
                }
            }
        }
        Ok(())
    }

    fn sum(&mut self, result: &Tree, expression: &Tree, floats: bool, place: &Place) -> Expansion<()> {
        let value = self.expression(&Expression::checked(self.symbols, expression, floats, place)?);
        self.matches(value, result)
    }

    fn operand(&mut self, expression: &Expression, floats: bool) -> ValueId {
        let value = self.expression(expression);
        if floats { self.values.id(Value::Float(value)) } else { value }
    }

    fn expression(&mut self, expression: &Expression) -> ValueId {
        match *expression {
            Expression::Term(ref tree) => self.value(tree),
            Expression::Apply { function, floats, ref operands } => {
                let left = self.operand(&operands[0], floats);
                let right = operands.get(1).map_or(left, |right| self.operand(right, floats));
                self.compute(Value::Apply(function, left, right))
            }
        }
    }
}
