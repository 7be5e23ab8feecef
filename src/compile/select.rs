//! Choosing among a procedure's clauses, by the shared decision [`Tree`] over their extended heads.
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

use rustc_hash::{FxHashMap, FxHashSet};

use super::goals::Form;
use super::guard::{Expect, Guard, Next, Question, Value, ValueId, Values};
use super::ir::{self, Builder, Callee, FunctionId, Label, Op, Type, Unit};
use super::knowledge::{Key, Knowledge, Prospect, Status, Supply};
use super::tree::{self, Language, Tree, Unmatched};
use super::{Kinds, MAX_REGS, Orders, lower};
use crate::store::Cell;

/// The most copies of one small clause.
const MAX_COPIES: usize = 4;
/// With more candidates than this, the alternatives are tried in turn.
const MAX_RESELECTED: usize = 8;
/// For how many sets of alternatives a procedure can be entered again after a wait.
const MAX_REENTRIES: usize = 16;

/// Its context is whether earlier clauses may have run already.
type Node = tree::Node<bool>;

/// What the trees of one procedure share.
struct Forest<'a> {
    forms: &'a [Form<'a>],
    /// The function for each set of clauses: first all, and then those that are left to try after a wait.
    entries: Vec<(Vec<usize>, FunctionId)>,
    functions: lower::Functions,
}

struct Search<'t, 'a> {
    forest: &'t mut Forest<'a>,
    id: FunctionId,
    barrier: ir::Value,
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
    let guards: Vec<Guard> = forms.iter().map(|form| Guard::of(form, &mut values)).collect();
    let entries = vec![((0..forms.len()).collect(), unit.add(ir::Function::default()))];
    let mut forest = Forest { forms, entries, functions: lower::Functions::default() };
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
        let search = Search {
            forest: &mut forest,
            id,
            barrier: out.function.value(Type::Token),
            questions_left: 64 + 16 * candidates.len(),
            copies: vec![0; forms.len()],
            general: vec![None; forms.len()],
            alternatives: FxHashMap::default(),
            rescues: FxHashMap::default(),
        };
        let mut tree = Tree::new(search, out, &guards, &mut values);
        tree.start(Label::ENTRY, candidates, false);
        tree.grow();
        tree.out.finish(id);
        built += 1;
    }
    forest.entries[0].1
}

impl Language for Search<'_, '_> {
    type Context = bool;
    const MAX_FIELDS: usize = MAX_REGS;

    fn build(tree: &mut Tree<Self>, node: Node) {
        tree.decide(node);
    }

    fn needed_key(tree: &Tree<Self>, node: &Node, clause: usize, value: ValueId) -> Option<Cell> {
        node.known.statuses(tree.values, &tree.guards[clause]).find_map(|(check, status)| match check.question {
            Question::Key { value: asked, key, holds: true } if asked == value && status == Status::Open => Some(key),
            _ => None,
        })
    }

    fn unmatched(tree: &mut Tree<Self>, node: &Node, unmatched: &Unmatched) -> Option<[Label; 2]> {
        let Unmatched { value, ref keys, ref indifferent, may_be_unbound, .. } = *unmatched;
        if keys.len() * indifferent.len() > 64 * 64 {
            tree.in_turn(node.block, &node.candidates);
            return None;
        }
        let others = Node { candidates: indifferent.clone(), known: Knowledge::default(), ..*node };
        let no = tree.branch(&others, node.known.clone().with_key(value, Key::NoneOf(keys.clone())), true);
        let is_output = matches!(tree.values.get(value), Value::Arg(1..)) && keys.len() == 1;
        let unbound =
            may_be_unbound.then(|| tree.branch(node, node.known.clone().with_kinds(value, Kinds::VAR), is_output));
        Some([no, unbound.unwrap_or(no)])
    }

    fn rescue(tree: &mut Tree<Self>, node: &Node) -> Label {
        tree.rescue(&node.candidates)
    }
}

impl Tree<'_, Search<'_, '_>> {
    fn prospect(&self, clause: usize, known: &Knowledge) -> Option<Prospect> {
        known.prospect(self.values, &self.guards[clause])
    }

    fn decide(&mut self, mut node: Node) {
        node.candidates.retain(|&clause| self.prospect(clause, &node.known).is_some());
        let Some((&first, rest)) = node.candidates.split_first() else {
            self.out.site = self.out.function.site;
            return self.out.goto(node.block, Label::FAIL);
        };
        let text = self.language.forest.forms[first].text;
        self.out.at(text.site(text.clause.head()));
        let (guard, prospect) = (&self.guards[first], self.prospect(first, &node.known).unwrap_or_default());
        if rest.is_empty() || guard.commits && prospect.is_sure {
            return self.run(node.block, first, &node.known, None);
        }
        // The first of the others that would need a choice point.
        let waits_too =
            |&clause: &usize| prospect.waits.is_some() && self.next_wait(clause, &node.known) == prospect.waits;
        let rival = rest.iter().copied().find(|clause| !waits_too(clause)).filter(|_| !guard.commits);
        if let Some(question) = self.choose(&node, first, rival).filter(|_| self.language.questions_left > 0) {
            self.language.questions_left -= 1;
            return self.pose(node, question);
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
        self.guards[clause].checks.iter().find_map(|check| match check.question {
            Question::Next(next, _) if !matches!(known.supply(next), Some(Supply::Element | Supply::End)) => Some(next),
            _ => None,
        })
    }

    fn choose(&self, node: &Node, first: usize, rival: Option<usize>) -> Option<Question> {
        let known = &node.known;
        let is_shared = |question| {
            let Question::Key { value, .. } = question else { return false };
            node.candidates
                .iter()
                .filter(|&&clause| Search::needed_key(self, node, clause, value).is_some())
                .nth(1)
                .is_some()
        };
        let open = |clause: usize, only_urgent: bool| {
            let (guard, prospect) = (&self.guards[clause], self.prospect(clause, known)?);
            // A clause that is left unsure by one unification is making terms, and its others will tell nothing.
            let is_making = prospect.waits.is_none()
                && known.statuses(self.values, guard).any(|(check, status)| check.binds && status == Status::Unsure);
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
                        && matches!(self.values.get(later), Value::Arg(_)) =>
                {
                    Question::Kind(later, Kinds::VAR)
                }
                question => question,
            })
        };
        [true, false].into_iter().find_map(|only_urgent| open(first, only_urgent).or_else(|| open(rival?, only_urgent)))
    }

    /// Asks about streams and objects, and leaves other questions to the shared tree.
    fn pose(&mut self, mut node: Node, question: Question) {
        let known = match question {
            Question::Next(next, Expect::ElementOr(value)) if node.known.supply(next).is_some() => {
                return self.switch(node, value, Cell::EOS);
            }
            Question::Next(next, _) => self.peek(&node, next),
            Question::Has(member) => self.member(&mut node, member),
            _ => return self.ask(node, question),
        };
        self.go_on(Node { known, ..node });
    }

    /// Returns what is known if the object has the member.
    fn member(&mut self, node: &mut Node, member: ValueId) -> Knowledge {
        let Value::Member(object, key) = self.values.get(member).clone() else {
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
        let checks = node.candidates.iter().flat_map(|&clause| &self.guards[clause].checks);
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
        known.learn_temp(self.values.id(Value::Element(next)), element);
        known
    }

    /// Where an error in a check leads: to the candidates in turn, so that it is raised only if its clause gets to it.
    fn rescue(&mut self, candidates: &[usize]) -> Label {
        if let Some(&block) = self.language.rescues.get(candidates) {
            return block;
        }
        let block = self.out.block();
        self.language.rescues.insert(candidates.to_vec(), block);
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
        if let Some(&block) = self.language.alternatives.get(candidates) {
            return block;
        }
        let block = self.out.block();
        self.language.alternatives.insert(candidates.to_vec(), block);
        if candidates.len() > MAX_RESELECTED {
            self.language.questions_left = self.language.questions_left.saturating_sub(candidates.len());
            self.in_turn(block, candidates);
        } else {
            self.start(block, candidates.to_vec(), true);
        }
        block
    }

    /// The function that chooses among the node's clauses again, if there can be one.
    fn reentry(&mut self, node: &Node) -> Option<FunctionId> {
        let entries = &mut self.language.forest.entries;
        if !node.context {
            return Some(self.language.id);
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
            self.language.forest.forms[0].text,
            self.args[usize::from(next.exit)],
            next.skip,
        );
        self.out.push(block, Op::TailCall(Callee::Local(again)), &[], &self.args, &[]);
    }

    /// Runs a clause, under a choice point if it has an alternative.
    fn run(&mut self, block: Label, clause: usize, known: &Knowledge, alternative: Option<Label>) {
        self.out.push(block, Op::Mark, &[self.language.barrier], &[], &[]);
        if let Some(alternative) = alternative {
            self.out.push(block, Op::Try, &[], &[], &[alternative]);
        }
        let is_small = self.language.forest.forms[clause].text.clause.parsed().term.nodes().len() < 150;
        let is_copied = self.language.forest.forms.len() == 1
            || known.is_informed() && self.language.copies[clause] < if is_small { MAX_COPIES } else { 1 };
        if is_copied {
            self.language.copies[clause] += 1;
            return self.lower(block, clause, known, alternative.is_some());
        }
        let general = self.language.general[clause].unwrap_or_else(|| {
            let general = self.out.block();
            self.lower(general, clause, &Knowledge::default(), true);
            general
        });
        self.language.general[clause] = Some(general);
        self.out.goto(block, general);
    }

    fn lower(&mut self, block: Label, clause: usize, known: &Knowledge, has_choices: bool) {
        let leaf = lower::Leaf {
            own: self.language.forest.entries[0].1,
            args: &self.args,
            barrier: self.language.barrier,
            has_choices,
        };
        let insight = lower::Insight { known, values: self.values, guard: &self.guards[clause] };
        lower::clause(
            &mut self.out,
            &mut self.language.forest.functions,
            block,
            &self.language.forest.forms[clause],
            leaf,
            insight,
        );
    }
}
