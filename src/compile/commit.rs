//! Choosing a clause in committed choice, by the shared decision [`Tree`].
//!
//! A node's candidates are cut into runs whose next question is the same. Each run is asked once, and falls back on the
//! next run when none of its clauses commits. So no clause is ever copied, the code is as long as the text, and of the
//! clauses that can commit the first does. What is left at the end is for the engine to suspend or fail.

use super::guard::{Check, Guard, Question, Value, ValueId, Values};
use super::ir::{self, Builder, Callee, Committed, FunctionId, Label, Op, Operand, Service, Site, Type, Unit};
use super::knowledge::{Knowledge, Status};
use super::tree::{Language, Node, Tree, Unmatched};
use super::{Kinds, Scope, passes};
use crate::store::Cell;
use crate::syntax::Place;

/// The heads and flat guards of a predicate.
///
/// Each check is made in its turn, but the keys of one [`Check::goal`] in any order. A value that takes code to find has
/// a [`Question::Computes`] before its first use.
pub(crate) struct Selection {
    pub arity: usize,
    pub place: Place,
    pub values: Values,
    /// By clause.
    pub guards: Vec<Guard>,
    /// The clauses that come right after an `otherwise`.
    pub fallbacks: Vec<usize>,
    /// What becomes of a goal if no clause commits.
    pub service: Service,
}

/// The rest of the predicate. `variables` has those of the clause's variables that have values so far.
pub(crate) trait Bodies {
    /// Builds a [`Value::Term`].
    fn term(&self, out: &mut Builder, block: Label, term: usize, variables: Vec<Option<Operand>>) -> Operand;
    fn body(&self, out: &mut Builder, block: Label, clause: usize, variables: Vec<Option<Operand>>);
}

struct Commitment<'a>(&'a dyn Bodies);

#[derive(Clone, Copy)]
struct Context {
    /// Where to go if no candidate commits.
    fallback: Label,
    /// So many of each candidate's first checks are known to hold.
    passed: usize,
}

/// Candidates that are next to each other, and are all waiting for one question. With none, the first commits.
struct Run {
    question: Option<Question>,
    candidates: Vec<usize>,
    passed: usize,
}

impl Selection {
    pub fn lower(&self, bodies: &dyn Bodies) -> Unit {
        let (mut unit, mut values) = (Unit::default(), self.values.clone());
        unit.add(ir::Function::default());
        let site = Site { place: self.place.clone(), owner: None, scope: Scope::Program, caller: None };
        let out = Builder::new(&mut unit, vec![Type::DATA; self.arity], site);
        let mut tree = Tree::new(Commitment(bodies), out, &self.guards, &mut values);
        let (stuck, mut block, mut first) = (tree.out.block(), Label::ENTRY, 0);
        for &next in &self.fallbacks {
            let fallback = tree.out.block();
            tree.start(block, (first..next).collect(), Context { fallback, passed: 0 });
            tree.out.push(fallback, Committed::Otherwise.into(), &[], &[], &[stuck]);
            (block, first) = (fallback, next);
        }
        tree.start(block, (first..self.guards.len()).collect(), Context { fallback: stuck, passed: 0 });
        tree.out.push(stuck, Op::TailCall(Callee::Engine(self.service)), &[], &tree.args, &[]);
        tree.grow();
        tree.out.finish(FunctionId::ROOT);
        passes::optimise_committed(&mut unit);
        unit
    }
}

impl Language for Commitment<'_> {
    type Context = Context;
    const MAX_FIELDS: usize = usize::MAX;

    fn build(tree: &mut Tree<Self>, node: Node<Context>) {
        let (mut runs, mut block) = (tree.runs(&node).into_iter().peekable(), node.block);
        while let Some(Run { question, candidates, passed }) = runs.next() {
            let Some(question) = question else {
                let variables = tree.variables(candidates[0], &node.known);
                return tree.language.0.body(&mut tree.out, block, candidates[0], variables);
            };
            if runs.peek().is_none() {
                let context = Context { passed, ..node.context };
                return tree.ask(Node { block, candidates, known: node.known, context }, question);
            }
            let context = Context { fallback: tree.out.block(), passed };
            tree.ask(Node { block, candidates, known: node.known.clone(), context }, question);
            block = context.fallback;
        }
        tree.out.goto(block, node.context.fallback);
    }

    fn needed_key(tree: &Tree<Self>, node: &Node<Context>, clause: usize, value: ValueId) -> Option<Cell> {
        let checks = &tree.guards[clause].checks[tree.progress(node, clause)..];
        checks.iter().take_while(|check| check.goal == checks[0].goal).find_map(|check| match check.question {
            Question::Key { value: asked, key, .. } if asked == value => {
                (tree.status(node, check) == Status::Open).then_some(key)
            }
            _ => None,
        })
    }

    fn unmatched(tree: &mut Tree<Self>, node: &Node<Context>, unmatched: &Unmatched) -> Option<[Label; 2]> {
        let fallback = node.context.fallback;
        if !unmatched.may_be_unbound {
            return Some([fallback; 2]);
        }
        let unbound = tree.out.block();
        tree.out.push(unbound, Committed::Await { integer: false }.into(), &[], &[unmatched.src], &[fallback]);
        tree.out.goto(unbound, fallback);
        Some([fallback, unbound])
    }

    fn rescue(_: &mut Tree<Self>, node: &Node<Context>) -> Label {
        node.context.fallback
    }

    fn operation(op: Op, first: &Value) -> Op {
        let floats = matches!(first, Value::Float(_));
        Op::Committed(match op {
            Op::IfKind(kinds) => Committed::Await { integer: kinds == Kinds::INTEGER },
            Op::Order(_) => Committed::Same,
            Op::Compare(orders) => Committed::TypedCompare { orders, floats },
            Op::Apply(function) => Committed::Typed { function, floats },
            _ => return op,
        })
    }

    fn make(tree: &mut Tree<Self>, node: &mut Node<Context>, value: ValueId) -> ir::Value {
        match tree.values.get(value).clone() {
            Value::Float(operand) => tree.find(node, operand),
            Value::Term(term) => {
                let variables = tree.variables(node.candidates[0], &node.known);
                let (term, result) =
                    (tree.language.0.term(&mut tree.out, node.block, term, variables), tree.out.term());
                tree.out.add(node.block, ir::Inst::copy(result, term, tree.out.site));
                result
            }
            Value::Test(primitive, inputs, outputs) => {
                let inputs: Vec<_> = inputs.iter().map(|&input| tree.find(node, input)).collect();
                let outputs = tree.out.terms(outputs);
                tree.out.push(
                    node.block,
                    Committed::Test(primitive).into(),
                    &outputs,
                    &inputs,
                    &[node.context.fallback],
                );
                for (index, output) in outputs.into_iter().enumerate() {
                    node.known.learn_temp(tree.values.id(Value::Output(value, index)), output);
                }
                tree.out.constant(node.block, Cell::TRUE)
            }
            _ => unreachable!("an open check's values are at hand"),
        }
    }
}

impl Tree<'_, Commitment<'_>> {
    fn status(&self, node: &Node<Context>, check: &Check) -> Status {
        node.known.status(self.values, check, true)
    }

    /// How many of the clause's first checks are known to hold.
    fn progress(&self, node: &Node<Context>, clause: usize) -> usize {
        let later = &self.guards[clause].checks[node.context.passed..];
        node.context.passed + later.iter().take_while(|check| self.status(node, check) == Status::Holds).count()
    }

    fn runs(&self, node: &Node<Context>) -> Vec<Run> {
        let mut runs = Vec::<Run>::new();
        for &clause in &node.candidates {
            let passed = self.progress(node, clause);
            let next = self.guards[clause].checks.get(passed);
            // Only its next check can rule a clause out, since that may have to wait before a later one fails.
            if next.is_some_and(|check| self.status(node, check) != Status::Open) {
                continue;
            }
            let question = next.map(|check| check.question);
            match runs.last_mut().filter(|run| self.shares(node, clause, run.question, question)) {
                Some(run) => {
                    run.candidates.push(clause);
                    run.passed = run.passed.min(passed);
                }
                None => runs.push(Run { question, candidates: vec![clause], passed }),
            }
        }
        runs
    }

    /// Whether each answer to `asked` but one rules out the clause, whose own next question is `own`.
    fn shares(&self, node: &Node<Context>, clause: usize, asked: Option<Question>, own: Option<Question>) -> bool {
        use Question::*;
        match asked.zip(own) {
            Some((Key { value, .. }, Key { .. })) => Commitment::needed_key(self, node, clause, value).is_some(),
            Some((Computes(value), Computes(own))) => value == own,
            Some((Kind(value, kinds), Kind(own, own_kinds))) => (value, kinds) == (own, own_kinds),
            Some((Compare(left, right, orders), Compare(own_left, own_right, own_orders))) => {
                (left, right) == (own_left, own_right) && [orders, orders.negated()].contains(&own_orders)
            }
            _ => false,
        }
    }

    fn variables(&self, clause: usize, known: &Knowledge) -> Vec<Option<Operand>> {
        let operand = |value| match *self.values.get(value) {
            Value::Const(cell) => Some(Operand::Const(cell)),
            _ => known.temp(value).map(Operand::Value),
        };
        self.guards[clause].variables.iter().map(|value| value.and_then(operand)).collect()
    }
}
