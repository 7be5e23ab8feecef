//! The decision tree that chooses clauses, in any language.
//!
//! At each [`Node`] some clauses are still candidates, and something is known. The tree finds values, asks questions of
//! them and branches, and each answer is shared by all the candidates. Which question comes next, and what happens at a
//! leaf, is up to the [`Language`]: [`super::select`] makes choice points and waits, and [`super::commit`] commits and
//! suspends.

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::guard::{Guard, Question, Value, ValueId, Values};
use super::ir::{self, Builder, Label, Op};
use super::knowledge::{Key, Knowledge};
use super::{Kinds, lower};
use crate::store::{Cell, Functor, Tag};

/// With more keys than this, a table is quicker than a row of tests.
const MAX_TESTED_KEYS: usize = 4;

/// A node that is still to be built, at the end of `block`.
pub(super) struct Node<C> {
    pub block: Label,
    pub candidates: Vec<usize>,
    pub known: Knowledge,
    pub context: C,
}

pub(super) struct Tree<'t, L: Language> {
    pub language: L,
    pub out: Builder<'t>,
    /// By clause.
    pub guards: &'t [Guard],
    pub values: &'t mut Values,
    pub args: Vec<ir::Value>,
    /// The likely nodes are at the front.
    pending: VecDeque<Node<L::Context>>,
}

/// What a branch on a value's key leaves to the language.
pub(super) struct Unmatched {
    pub value: ValueId,
    /// The value as the IR has it.
    pub src: ir::Value,
    /// The keys that have arms.
    pub keys: Rc<[Cell]>,
    /// The candidates that need no key, and so are in every arm.
    pub indifferent: Vec<usize>,
    pub may_be_unbound: bool,
}

pub(super) trait Language: Sized {
    /// What a node hands on to those below it.
    type Context: Copy;
    /// The most arguments that a compound is unpacked into.
    const MAX_FIELDS: usize;

    /// Makes the node a leaf, or [asks](Tree::ask) something.
    fn build(tree: &mut Tree<Self>, node: Node<Self::Context>);

    /// The key that the clause needs the value to have, if it is time to ask.
    fn needed_key(tree: &Tree<Self>, node: &Node<Self::Context>, clause: usize, value: ValueId) -> Option<Cell>;

    /// Where any other key leads, and where an unbound value does. `None` if it has built the node in another way.
    fn unmatched(tree: &mut Tree<Self>, node: &Node<Self::Context>, unmatched: &Unmatched) -> Option<[Label; 2]>;

    /// Where a check leads that cannot be made.
    fn rescue(tree: &mut Tree<Self>, node: &Node<Self::Context>) -> Label;

    /// The language's form of a test or a sum, whose first operand is this.
    fn operation(op: Op, _first: &Value) -> Op {
        op
    }

    /// Computes a value that only this language has.
    fn make(_: &mut Tree<Self>, _: &mut Node<Self::Context>, _: ValueId) -> ir::Value {
        unreachable!("an open check's values are at hand")
    }
}

impl<'t, L: Language> Tree<'t, L> {
    pub fn new(language: L, out: Builder<'t>, guards: &'t [Guard], values: &'t mut Values) -> Self {
        Tree { language, args: out.function.params().to_vec(), out, guards, values, pending: VecDeque::new() }
    }

    /// Queues a node at which only the arguments are known.
    pub fn start(&mut self, block: Label, candidates: Vec<usize>, context: L::Context) {
        let mut known = Knowledge::default();
        for (position, &arg) in self.args.iter().enumerate() {
            known.learn_temp(self.values.id(Value::Arg(position)), arg);
        }
        self.pending.push_back(Node { block, candidates, known, context });
    }

    /// Builds the nodes that are queued, and all below them.
    pub fn grow(&mut self) {
        while let Some(node) = self.pending.pop_front() {
            L::build(self, node);
        }
    }

    /// Queues the node that the way with no jumps comes to.
    pub fn go_on(&mut self, node: Node<L::Context>) {
        self.pending.push_front(node);
    }

    /// Queues a node in a new block, and returns that.
    pub fn branch(&mut self, node: &Node<L::Context>, known: Knowledge, is_likely: bool) -> Label {
        let block = self.out.block();
        let node = Node { block, candidates: node.candidates.clone(), known, ..*node };
        if is_likely {
            self.pending.push_front(node)
        } else {
            self.pending.push_back(node)
        }
        block
    }

    pub fn ask(&mut self, mut node: Node<L::Context>, question: Question) {
        let known = match question {
            Question::Key { value, key, .. } => return self.switch(node, value, key),
            Question::Computes(value) => {
                self.find(&mut node, value);
                node.known
            }
            Question::Kind(value, kinds) => {
                let src = self.find(&mut node, value);
                let possible = node.known.kinds(value);
                let kinds =
                    if possible.meets(kinds) && possible.meets(kinds.negated()) { kinds } else { Kinds::VAR.negated() };
                let no = self.branch(&node, node.known.clone().with_kinds(value, kinds.negated()), true);
                self.out.push(node.block, self.operation(Op::IfKind(kinds), value), &[], &[src], &[no]);
                node.known.with_kinds(value, kinds)
            }
            Question::Compare(left, right, orders) => {
                let operands = [self.find(&mut node, left), self.find(&mut node, right)];
                let refuted = node.known.clone().with_relation((left, right), true, Some(orders.negated()));
                let exits = [self.branch(&node, refuted, true), L::rescue(self, &node)];
                self.out.push(node.block, self.operation(Op::Compare(orders), left), &[], &operands, &exits);
                node.known.with_relation((left, right), true, Some(orders))
            }
            Question::Order(left, right, orders) => {
                let operands = [self.find(&mut node, left), self.find(&mut node, right)];
                let outcome = |orders| node.known.clone().with_relation((left, right), false, orders);
                let exits = [Some(orders.negated()), None].map(|orders| self.branch(&node, outcome(orders), true));
                self.out.push(node.block, self.operation(Op::Order(orders), left), &[], &operands, &exits);
                outcome(Some(orders))
            }
            Question::Next(..) | Question::Has(_) => unreachable!("SPL asks these itself"),
        };
        self.go_on(Node { known, ..node });
    }

    fn operation(&self, op: Op, first: ValueId) -> Op {
        L::operation(op, self.values.get(first))
    }

    /// Branches on the value's key: `first_key`, each that a candidate needs, any other, or none yet.
    pub fn switch(&mut self, mut node: Node<L::Context>, value: ValueId, first_key: Cell) {
        let src = self.find(&mut node, value);
        let (mut keys, mut needing, mut indifferent) =
            (vec![first_key], FxHashMap::<Cell, Vec<usize>>::default(), Vec::new());
        for &clause in &node.candidates {
            let Some(key) = L::needed_key(self, &node, clause, value) else {
                indifferent.push(clause);
                continue;
            };
            let clauses = needing.entry(key).or_default();
            keys.extend((clauses.is_empty() && key != first_key).then_some(key));
            clauses.push(clause);
        }
        // Recursive cases are compounds, and come up most.
        keys.sort_by_key(|key| !key.is(Tag::Header));
        let may_be_unbound = node.known.kinds(value).meets(Kinds::VAR) && !self.values.is_computed(value);
        let unmatched = Unmatched { value, src, keys: keys[..].into(), indifferent, may_be_unbound };
        let Some([no, unbound]) = L::unmatched(self, &node, &unmatched) else { return };

        let mut arms = Vec::new();
        if keys.len() > MAX_TESTED_KEYS {
            arms.extend(keys.iter().map(|_| self.out.block()));
            self.out.push(node.block, Op::Switch(keys[..].into()), &[], &[src], &[&[no, unbound], &arms[..]].concat());
        } else {
            arms.push(node.block);
            arms.extend(keys[1..].iter().map(|_| self.out.block()));
            for (index, &key) in keys.iter().enumerate() {
                let no = arms.get(index + 1).copied().unwrap_or(no);
                self.out.push(arms[index], Op::IfKey(key), &[], &[src], &[no, if index == 0 { unbound } else { no }]);
            }
        }
        for (key, block) in keys.into_iter().zip(arms).rev() {
            let mut known = node.known.clone().with_key(value, Key::Is(key));
            let functor = key.is(Tag::Header).then(|| Functor::from_header(key));
            if let Some(functor) = functor.filter(|functor| functor.arity() <= L::MAX_FIELDS) {
                for (index, field) in lower::unpack(&mut self.out, block, src, functor).into_iter().enumerate() {
                    known.learn_temp(self.values.id(Value::Field(value, key, index)), field);
                }
            }
            let mut candidates = [&needing.remove(&key).unwrap_or_default()[..], &unmatched.indifferent].concat();
            candidates.sort_unstable();
            self.go_on(Node { block, candidates, known, ..node });
        }
    }

    /// The value as the IR has it, computed if need be.
    pub fn find(&mut self, node: &mut Node<L::Context>, value: ValueId) -> ir::Value {
        if let Some(temp) = node.known.temp(value) {
            return temp;
        }
        let temp = match *self.values.get(value) {
            Value::Const(value) => self.out.constant(node.block, value),
            Value::Packet(ref packet) => self.out.compute(node.block, Op::Load(packet[..].into()), &[], &[]),
            Value::Eval(term) => {
                let (src, rescue) = (self.find(node, term), L::rescue(self, node));
                self.out.compute(node.block, Op::Eval, &[src], &[rescue])
            }
            Value::Apply(function, left, right) => {
                let (operands, rescue) = ([self.find(node, left), self.find(node, right)], L::rescue(self, node));
                let op = self.operation(Op::Apply(function), left);
                self.out.compute(node.block, op, &operands[..function.arity()], &[rescue])
            }
            _ => L::make(self, node, value),
        };
        node.known.learn_temp(value, temp);
        temp
    }
}
