//! One decision tree over a procedure's extended heads.
//!
//! At each node some clauses are still candidates. The tree asks the first one's checks, and then the second's, since
//! refuting that may save the choice point. Each answer is shared by all of them. When nothing is left to ask:
//!
//! - one candidate, or a first that is sure to reach its cut, runs with no choice point;
//! - candidates that all wait for the same element wait together, and are then chosen among again;
//! - otherwise the first runs under a choice point, whose alternative is the tree for the rest.
//!
//! A leaf gets its own copy of its clause, without the checks that have been made. Both the tree and the copies are
//! bounded, and the likely paths are built first, so that it is the unlikely ones that fall back on trying in turn.

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::goals::Form;
use super::guard::{Expect, Guard, Next, Question, Value, ValueId, Values};
use super::ir::{self, Builder, Callee, FunctionId, Label, Op, Type, Unit};
use super::knowledge::{Key, Knowledge, Prospect, Status, Supply};
use super::{Kinds, MAX_REGS, Orders, lower};
use crate::store::{Cell, Functor, Tag};

/// The most copies of one small clause.
const MAX_COPIES: usize = 4;
/// With more candidates than this, the alternatives are tried in turn.
const MAX_RESELECTED: usize = 8;
/// With more keys than this, a table is quicker than a row of tests.
const MAX_TESTED_KEYS: usize = 4;
/// For how many sets of alternatives a procedure can be entered again after a wait.
const MAX_REENTRIES: usize = 16;

/// A node that is still to be built, at the end of `block`.
struct Node {
    block: Label,
    candidates: Vec<usize>,
    known: Knowledge,
    /// Whether earlier clauses may have run already.
    is_retry: bool,
}

/// What the trees of one procedure share.
struct Forest<'a> {
    forms: &'a [Form<'a>],
    guards: Vec<Guard>,
    values: Values,
    /// The function for each set of clauses: first all, and then those that are left to try after a wait.
    entries: Vec<(Vec<usize>, FunctionId)>,
    functions: lower::Functions,
}

struct Tree<'a, 'f, 'u> {
    forest: &'f mut Forest<'a>,
    id: FunctionId,
    out: Builder<'u>,
    args: Vec<ir::Value>,
    barrier: ir::Value,
    /// The likely nodes are at the front.
    pending: VecDeque<Node>,
    questions_left: usize,
    copies: Vec<usize>,
    /// By clause: its code for when nothing is known.
    general: Vec<Option<Label>>,
    alternatives: FxHashMap<Vec<usize>, Label>,
    rescues: FxHashMap<Vec<usize>, Label>,
}

/// Adds the procedure's function to the unit, with those that it needs.
pub(super) fn procedure<'a>(unit: &mut Unit, forms: &'a [Form<'a>]) -> FunctionId {
    let mut values = Values::default();
    let guards = forms.iter().map(|form| Guard::of(form, &mut values)).collect();
    let entries = vec![((0..forms.len()).collect(), unit.add(ir::Function::default()))];
    let mut forest = Forest { forms, guards, values, entries, functions: lower::Functions::default() };
    let first = forms[0].text.clause;
    let mut types = vec![Type::DATA; first.functor().arity()];
    first
        .signature()
        .iter()
        .for_each(|&(position, kind)| types[usize::from(position)] = Type::Term(Kinds::of_end(kind)));
    let mut built = 0;
    while let Some((candidates, id)) = forest.entries.get(built).cloned() {
        let text = forms[0].text;
        let mut out = Builder::new(unit, types.iter().copied(), text.site(text.clause.head()));
        let mut tree = Tree {
            forest: &mut forest,
            id,
            args: out.function.params().to_vec(),
            barrier: out.function.value(Type::Token),
            out,
            pending: VecDeque::new(),
            questions_left: 64 + 16 * candidates.len(),
            copies: vec![0; forms.len()],
            general: vec![None; forms.len()],
            alternatives: FxHashMap::default(),
            rescues: FxHashMap::default(),
        };
        let root = tree.start(Label::ENTRY, candidates);
        tree.pending.push_back(root);
        while let Some(node) = tree.pending.pop_front() {
            tree.build(node);
        }
        tree.out.finish(id);
        built += 1;
    }
    forest.entries[0].1
}

impl Tree<'_, '_, '_> {
    fn start(&mut self, block: Label, candidates: Vec<usize>) -> Node {
        let mut known = Knowledge::default();
        for (position, &arg) in self.args.iter().enumerate() {
            known.learn_temp(self.forest.values.id(Value::Arg(position)), arg);
        }
        Node { block, candidates, known, is_retry: block != Label::ENTRY }
    }

    fn prospect(&self, clause: usize, known: &Knowledge) -> Option<Prospect> {
        known.prospect(&self.forest.values, &self.forest.guards[clause])
    }

    fn build(&mut self, mut node: Node) {
        node.candidates.retain(|&clause| self.prospect(clause, &node.known).is_some());
        let Some((&first, rest)) = node.candidates.split_first() else {
            self.out.site = self.out.function.site;
            return self.out.goto(node.block, Label::FAIL);
        };
        let text = self.forest.forms[first].text;
        self.out.at(text.site(text.clause.head()));
        let (guard, prospect) = (&self.forest.guards[first], self.prospect(first, &node.known).unwrap_or_default());
        if rest.is_empty() || guard.commits && prospect.is_sure {
            return self.run(node.block, first, &node.known, None);
        }
        // The first of the others that would need a choice point.
        let waits_too =
            |&clause: &usize| prospect.waits.is_some() && self.next_wait(clause, &node.known) == prospect.waits;
        let rival = rest.iter().copied().find(|clause| !waits_too(clause)).filter(|_| !guard.commits);
        if let Some(question) = self.choose(&node, first, rival).filter(|_| self.questions_left > 0) {
            self.questions_left -= 1;
            return self.ask(node, question);
        }
        let waits = prospect.waits.filter(|_| rival.is_none() && guard.covers_head && prospect.open.is_empty());
        match waits.and_then(|next| Some((next, self.reentry(&node)?))) {
            Some((next, again)) => self.wait(node.block, next, again),
            None => {
                let alternative = self.alternative(rest);
                self.run(node.block, first, &node.known, Some(alternative));
            }
        }
    }

    /// The first element that the clause looks at, and that is not known to be there.
    fn next_wait(&self, clause: usize, known: &Knowledge) -> Option<Next> {
        self.forest.guards[clause].checks.iter().find_map(|check| match check.question {
            Question::Next(next, _) if !matches!(known.supply(next), Some(Supply::Element | Supply::End)) => Some(next),
            _ => None,
        })
    }

    /// The key that the clause needs the value to have.
    fn needed_key(&self, clause: usize, value: ValueId, known: &Knowledge) -> Option<Cell> {
        known.statuses(&self.forest.values, &self.forest.guards[clause]).find_map(|(check, status)| {
            match check.question {
                Question::Key { value: asked, key, holds: true } if asked == value && status == Status::Open => {
                    Some(key)
                }
                _ => None,
            }
        })
    }

    fn choose(&self, node: &Node, first: usize, rival: Option<usize>) -> Option<Question> {
        let known = &node.known;
        let is_shared = |question| {
            let Question::Key { value, .. } = question else { return false };
            node.candidates.iter().filter(|&&clause| self.needed_key(clause, value, known).is_some()).nth(1).is_some()
        };
        let open = |clause: usize, only_urgent: bool| {
            let (guard, prospect) = (&self.forest.guards[clause], self.prospect(clause, known)?);
            // A clause that is left unsure by one unification is making terms, and its others will tell nothing.
            let is_making = prospect.waits.is_none()
                && known
                    .statuses(&self.forest.values, guard)
                    .any(|(check, status)| check.binds && status == Status::Unsure);
            let mut checks = prospect.open.iter().map(|&index| &guard.checks[index]);
            let check = checks.find(|check| match check.question {
                _ if only_urgent => check.is_urgent || is_shared(check.question),
                Question::Order(..) => !(is_making && check.binds),
                _ => true,
            })?;
            Some(match check.question {
                // Before a cut, it pays to know that this is an output.
                Question::Order(_, later, _)
                    if check.binds
                        && guard.commits
                        && known.kinds(later).meets(Kinds::VAR)
                        && matches!(self.forest.values.get(later), Value::Arg(_)) =>
                {
                    Question::Kind(later, Kinds::VAR)
                }
                question => question,
            })
        };
        [true, false].into_iter().find_map(|only_urgent| open(first, only_urgent).or_else(|| open(rival?, only_urgent)))
    }

    /// Queues a node in a new block, and returns that.
    fn branch(&mut self, node: &Node, known: Knowledge, is_likely: bool) -> Label {
        let block = self.out.block();
        let node = Node { block, candidates: node.candidates.clone(), known, ..*node };
        if is_likely {
            self.pending.push_front(node)
        } else {
            self.pending.push_back(node)
        }
        block
    }

    fn ask(&mut self, mut node: Node, question: Question) {
        let known = match question {
            Question::Key { value, key, .. } => return self.switch(node, value, key),
            Question::Next(next, Expect::ElementOr(value)) if node.known.supply(next).is_some() => {
                return self.switch(node, value, Cell::EOS);
            }
            Question::Next(next, _) => self.peek(&node, next),
            Question::Has(member) => self.member(&mut node, member),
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
                self.out.push(node.block, Op::IfKind(kinds), &[], &[src], &[no]);
                node.known.with_kinds(value, kinds)
            }
            Question::Compare(left, right, orders) => {
                let operands = [self.find(&mut node, left), self.find(&mut node, right)];
                let no = self.branch(
                    &node,
                    node.known.clone().with_relation((left, right), true, Some(orders.negated())),
                    true,
                );
                let rescue = self.rescue(&node.candidates);
                self.out.push(node.block, Op::Compare(orders), &[], &operands, &[no, rescue]);
                node.known.with_relation((left, right), true, Some(orders))
            }
            Question::Order(left, right, orders) => {
                let uses = [self.find(&mut node, left), self.find(&mut node, right)];
                let outcome = |orders| node.known.clone().with_relation((left, right), false, orders);
                let (no, unsure) = (
                    self.branch(&node, outcome(Some(orders.negated())), true),
                    self.branch(&node, outcome(None), true),
                );
                self.out.push(node.block, Op::Order(orders), &[], &uses, &[no, unsure]);
                outcome(Some(orders))
            }
        };
        self.pending.push_front(Node { known, ..node });
    }

    /// Returns what is known if the object has the member.
    fn member(&mut self, node: &mut Node, member: ValueId) -> Knowledge {
        let Value::Member(object, key) = self.forest.values.get(member).clone() else {
            unreachable!("it is asked of members")
        };
        let object = self.find(node, object);
        let absent = self.branch(node, node.known.clone().with_kinds(member, Kinds::NONE), true);
        let exits = [absent, self.rescue(&node.candidates)];
        let mut known = node.known.clone();
        known.learn_temp(member, self.out.compute(node.block, Op::Member(key.into()), &[object], &exits));
        known
    }

    /// Returns what is known if there is an element.
    fn peek(&mut self, node: &Node, next: Next) -> Knowledge {
        let (exit, supplied) =
            (self.args[usize::from(next.exit)], |supply| node.known.clone().with_supply(next, supply));
        // If two arguments are one exit, what is seen through one is stale once a clause has read the other. So the
        // first look at an exit tells it from all the others that the candidates read.
        let is_new = |exit: u8| node.known.supplies.iter().all(|(seen, _)| seen.exit != exit);
        let checks = node.candidates.iter().flat_map(|&clause| &self.forest.guards[clause].checks);
        let read =
            checks.filter_map(|check| if let Question::Next(it, _) = check.question { Some(it.exit) } else { None });
        let others: FxHashSet<u8> = read.filter(|&it| it != next.exit && is_new(next.exit) && is_new(it)).collect();
        for other in others {
            let no = self.rescue(&node.candidates);
            self.out.push(node.block, Op::Order(Orders::UNEQUAL), &[], &[exit, self.args[usize::from(other)]], &[no]);
        }
        let (end, empty) =
            (self.branch(node, supplied(Supply::End), true), self.branch(node, supplied(Supply::NotYet), true));
        let element = self.out.compute(node.block, Op::Peek(next.skip), &[exit], &[end, empty]);
        let mut known = supplied(Supply::Element);
        known.learn_temp(self.forest.values.id(Value::Element(next)), element);
        known
    }

    /// Branches on the value's key: `first_key`, each that a candidate needs, any other, or none yet.
    fn switch(&mut self, mut node: Node, value: ValueId, first_key: Cell) {
        let src = self.find(&mut node, value);
        let (mut keys, mut needing, mut indifferent) =
            (vec![first_key], FxHashMap::<Cell, Vec<usize>>::default(), Vec::new());
        for &clause in &node.candidates {
            let Some(key) = self.needed_key(clause, value, &node.known) else {
                indifferent.push(clause);
                continue;
            };
            let clauses = needing.entry(key).or_default();
            keys.extend((clauses.is_empty() && key != first_key).then_some(key));
            clauses.push(clause);
        }
        if keys.len() * indifferent.len() > 64 * 64 {
            return self.in_turn(node.block, &node.candidates);
        }
        // Recursive cases are compounds, and come up most.
        keys.sort_by_key(|key| !key.is(Tag::Header));
        let may_be_unbound = node.known.kinds(value).meets(Kinds::VAR) && !self.forest.values.is_computed(value);
        let others = Node { candidates: indifferent.clone(), known: Knowledge::default(), ..node };
        let no = self.branch(&others, node.known.clone().with_key(value, Key::NoneOf(Rc::from(&keys[..]))), true);
        let is_output = matches!(self.forest.values.get(value), Value::Arg(1..)) && keys.len() == 1;
        let unbound = if may_be_unbound {
            self.branch(&node, node.known.clone().with_kinds(value, Kinds::VAR), is_output)
        } else {
            no
        };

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
            let functor =
                key.is(Tag::Header).then(|| Functor::from_header(key)).filter(|functor| functor.arity() <= MAX_REGS);
            for (index, field) in functor
                .map(|functor| lower::unpack(&mut self.out, block, src, functor))
                .into_iter()
                .flatten()
                .enumerate()
            {
                known.learn_temp(self.forest.values.id(Value::Field(value, key, index)), field);
            }
            let mut candidates = [&needing.remove(&key).unwrap_or_default()[..], &indifferent].concat();
            candidates.sort_unstable();
            self.pending.push_front(Node { block, candidates, known, ..node });
        }
    }

    /// The value as the IR has it, computed if need be.
    fn find(&mut self, node: &mut Node, value: ValueId) -> ir::Value {
        if let Some(temp) = node.known.temp(value) {
            return temp;
        }
        let temp = match self.forest.values.get(value).clone() {
            Value::Const(value) => self.out.constant(node.block, value),
            Value::Packet(packet) => self.out.compute(node.block, Op::Load(packet.into()), &[], &[]),
            Value::Eval(term) => {
                let (src, rescue) = (self.find(node, term), self.rescue(&node.candidates));
                self.out.compute(node.block, Op::Eval, &[src], &[rescue])
            }
            Value::Apply(function, left, right) => {
                let (operands, rescue) =
                    ([self.find(node, left), self.find(node, right)], self.rescue(&node.candidates));
                self.out.compute(node.block, Op::Apply(function), &operands[..function.arity()], &[rescue])
            }
            Value::Arg(_) | Value::Field(..) | Value::Element(_) | Value::Member(..) => {
                unreachable!("an open check's values are at hand")
            }
        };
        node.known.learn_temp(value, temp);
        temp
    }

    /// Where an error in a check leads: to the candidates in turn, so that it is raised only if its clause gets to it.
    fn rescue(&mut self, candidates: &[usize]) -> Label {
        if let Some(&block) = self.rescues.get(candidates) {
            return block;
        }
        let block = self.out.block();
        self.rescues.insert(candidates.to_vec(), block);
        self.in_turn(block, candidates);
        block
    }

    fn in_turn(&mut self, mut block: Label, candidates: &[usize]) {
        for (index, &clause) in candidates.iter().enumerate() {
            let alternative = (index + 1 < candidates.len()).then(|| self.out.block());
            self.run(block, clause, &Knowledge::default(), alternative);
            block = alternative.unwrap_or(block);
        }
    }

    /// The block that backtracking resumes, to try these clauses.
    fn alternative(&mut self, candidates: &[usize]) -> Label {
        if let Some(&block) = self.alternatives.get(candidates) {
            return block;
        }
        let block = self.out.block();
        self.alternatives.insert(candidates.to_vec(), block);
        if candidates.len() > MAX_RESELECTED {
            self.questions_left = self.questions_left.saturating_sub(candidates.len());
            self.in_turn(block, candidates);
        } else {
            let node = self.start(block, candidates.to_vec());
            self.pending.push_back(node);
        }
        block
    }

    /// The function that chooses among the node's clauses again, if there can be one.
    fn reentry(&mut self, node: &Node) -> Option<FunctionId> {
        let entries = &mut self.forest.entries;
        if !node.is_retry {
            return Some(self.id);
        }
        if entries.len() <= MAX_REENTRIES && entries.iter().all(|entry| entry.0 != node.candidates) {
            entries.push((node.candidates.clone(), self.out.unit.add(ir::Function::default())));
        }
        entries.iter().find(|entry| entry.0 == node.candidates).map(|entry| entry.1)
    }

    fn wait(&mut self, block: Label, next: Next, again: FunctionId) {
        lower::await_element(
            &mut self.out,
            block,
            self.forest.forms[0].text,
            self.args[usize::from(next.exit)],
            next.skip,
        );
        self.out.push(block, Op::TailCall(Callee::Local(again)), &[], &self.args, &[]);
    }

    /// Runs a clause, under a choice point if it has an alternative.
    fn run(&mut self, block: Label, clause: usize, known: &Knowledge, alternative: Option<Label>) {
        self.out.push(block, Op::Mark, &[self.barrier], &[], &[]);
        if let Some(alternative) = alternative {
            self.out.push(block, Op::Try, &[], &[], &[alternative]);
        }
        let is_small = self.forest.forms[clause].text.clause.parsed().term.nodes().len() < 150;
        let is_copied = self.forest.forms.len() == 1
            || known.is_informed() && self.copies[clause] < if is_small { MAX_COPIES } else { 1 };
        if is_copied {
            self.copies[clause] += 1;
            return self.lower(block, clause, known, alternative.is_some());
        }
        let general = self.general[clause].unwrap_or_else(|| {
            let general = self.out.block();
            self.lower(general, clause, &Knowledge::default(), true);
            general
        });
        self.general[clause] = Some(general);
        self.out.goto(block, general);
    }

    fn lower(&mut self, block: Label, clause: usize, known: &Knowledge, has_choices: bool) {
        let leaf = lower::Leaf { own: self.forest.entries[0].1, args: &self.args, barrier: self.barrier, has_choices };
        let insight = lower::Insight { known, values: &self.forest.values, guard: &self.forest.guards[clause] };
        lower::clause(&mut self.out, &mut self.forest.functions, block, &self.forest.forms[clause], leaf, insight);
    }
}
