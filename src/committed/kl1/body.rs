//! Plans a body. Arithmetic and unifications are done at once; the first call follows, and the others are queued.
//!
//! A part that may have to wait by itself becomes a predicate of its own: a conditional, a sum whose operands are not
//! there yet, or a call whose priority is computed.

use std::sync::Arc;

use super::clause::{Action, Call, Case, Clause, Goal, Priority, Tree, Variable};
use super::compiler::{Compiler, Unit};
use super::expand::Expansion;
use super::expression::Expression;
use super::guard::Size;
use super::plan::{Child, Step};
use crate::committed::program::{SiteId, Title};
use crate::store::Tag;

struct Body<'a, 'p> {
    compiler: &'a mut Compiler<'p>,
    clause: &'a Clause,
    /// Whether each variable has a value so far. The sums add variables of their own.
    known: Vec<bool>,
    size: Size,
    steps: Vec<Step>,
}

impl Compiler<'_> {
    /// `known` says which variables the head and the guard give values.
    pub fn body(&mut self, clause: &Clause, known: Vec<bool>, size: Size) -> Expansion<Vec<Step>> {
        let mut body = Body { compiler: self, clause, known, size, steps: Vec::new() };
        let mut goals: Vec<&Goal> = clause.case.body.iter().collect();
        // Names first and sums next, so that as few variables as possible have to be made.
        goals.retain(|goal| !body.alias(goal));
        for last_chance in [false, true] {
            let mut rest = Vec::new();
            for goal in goals {
                match &goal.action {
                    Action::Compute { expression, .. } if expression.all_variables(|it| body.known[it]) => {
                        body.sum(goal)?
                    }
                    Action::Unify(left, right) if last_chance => body.unify(left, right, goal)?,
                    _ => rest.push(goal),
                }
            }
            goals = rest;
        }
        let mut children = goals.into_iter().map(|goal| body.child(goal)).collect::<Expansion<Vec<_>>>()?;
        children.sort_by_key(|&(rank, _)| rank);
        body.finish(children.into_iter().map(|(_, child)| child).collect())
    }
}

impl Body<'_, '_> {
    fn new_variable(&self, tree: &Tree) -> Option<Variable> {
        match *tree {
            Tree::Var(variable) if !self.known[variable] => Some(variable),
            _ => None,
        }
    }

    /// Notes that the term is built, which makes those of its variables that have no value yet.
    fn learn(&mut self, tree: &Tree) -> Expansion<()> {
        let mut count = 0;
        tree.each_variable(&mut |variable| count += usize::from(!std::mem::replace(&mut self.known[variable], true)));
        self.size.add(count, self.clause)
    }

    fn name(&mut self, variable: Variable, tree: Tree) {
        self.known[variable] = true;
        self.steps.push(Step::Name(variable, tree));
    }

    /// Does a unification that only gives a value a second name.
    fn alias(&mut self, goal: &Goal) -> bool {
        let Action::Unify(Tree::Var(left), Tree::Var(right)) = goal.action else { return false };
        match (self.known[left], self.known[right]) {
            (false, true) => self.name(left, Tree::Var(right)),
            (true, false) => self.name(right, Tree::Var(left)),
            _ => return false,
        }
        true
    }

    fn unify(&mut self, left: &Tree, right: &Tree, goal: &Goal) -> Expansion<()> {
        let swaps = !matches!(left, Tree::Var(_)) || self.new_variable(right).is_some();
        let (left, right) = if swaps { (right, left) } else { (left, right) };
        if let Some(variable) = self.new_variable(left).filter(|&it| right.all_variables(|other| other != it)) {
            self.name(variable, right.clone());
        } else {
            let site = self.compiler.program.add_site(self.compiler.current, goal.place.clone());
            self.steps.push(Step::Unify(left.clone(), right.clone(), site));
            self.learn(left)?;
        }
        self.learn(right)
    }

    /// Plans a `:=` whose variables all have values.
    fn sum(&mut self, goal: &Goal) -> Expansion<()> {
        let Action::Compute { result, expression, floats } = &goal.action else { unreachable!("it is a sum") };
        let value = self.known.len();
        self.known.push(true);
        self.size.add(1, self.clause)?;
        let step = match Expression::checked(self.compiler.symbols, expression, *floats, &goal.place)? {
            Expression::Term(integer) => Step::Name(value, integer),
            expression => {
                let (site, operands) = self.waiting_sum(goal);
                Step::Sum { value, expression, site, operands }
            }
        };
        self.steps.push(step);
        self.unify(result, &Tree::Var(value), goal)
    }

    /// The predicate for a `:=` that waits. It takes the result, and then these variables.
    fn waiting_sum(&mut self, goal: &Goal) -> (SiteId, Vec<Variable>) {
        let Action::Compute { expression, floats, .. } = &goal.action else { unreachable!("it is a sum") };
        let (result, value) = (self.clause.names.len(), self.clause.names.len() + 1);
        let with = |action| vec![Goal { action, place: goal.place.clone() }];
        let guard = with(Action::Compute { result: Tree::Var(value), expression: expression.clone(), floats: *floats });
        let case = Case { is_fallback: false, guard, body: with(Action::Unify(Tree::Var(result), Tree::Var(value))) };
        let operands = distinct(|visit| expression.each_variable(&mut |variable| visit(variable)));
        (self.part(goal, &[&[result], &operands[..]].concat(), vec![case], true), operands)
    }

    /// Declares a part of the clause as a predicate of these variables, which can use two that the clause lacks.
    fn part(&mut self, goal: &Goal, variables: &[Variable], cases: Vec<Case>, is_sum: bool) -> SiteId {
        let names: Arc<[String]> = self.clause.names.iter().cloned().chain([String::new(), String::new()]).collect();
        let title = Title::Part(variables.iter().map(|&variable| names[variable].clone()).collect());
        let args: Vec<Tree> = variables.iter().copied().map(Tree::Var).collect();
        let clause = |case| Clause { args: args.clone(), case, names: names.clone(), place: goal.place.clone() };
        let unit = Unit { module: self.compiler.module, clauses: cases.into_iter().map(clause).collect(), is_sum };
        let id = self.compiler.declare(title, unit);
        self.compiler.program.predicate(id).site
    }

    /// A goal for the queue, and its rank: primitives run first, so that the others seldom wait for them.
    fn child(&mut self, goal: &Goal) -> Expansion<(u8, Child)> {
        let variables = |variables: Vec<Variable>| variables.into_iter().map(Tree::Var);
        let (rank, site, args, priority) = match &goal.action {
            Action::Compute { result, .. } => {
                let (site, operands) = self.waiting_sum(goal);
                (1, site, [result.clone()].into_iter().chain(variables(operands)).collect(), None)
            }
            Action::Call(call, Some(priority)) if !self.is_settled(&priority.amount) => {
                let shared = distinct(|visit| goal.each_variable(&mut |variable| visit(variable)));
                let case = self.prioritised(goal, call, priority);
                (1, self.part(goal, &shared, vec![case], false), variables(shared).collect(), None)
            }
            Action::Call(call, priority) => {
                let (id, is_primitive) = self.compiler.resolve(call, &goal.place)?;
                let site = self.compiler.program.add_site(id, goal.place.clone());
                (u8::from(!is_primitive), site, call.args.clone(), priority.clone())
            }
            Action::Cases(cases) => {
                let shared = self.shared_variables(goal);
                (1, self.part(goal, &shared, cases.clone(), false), variables(shared).collect(), None)
            }
            Action::Unify(..) => unreachable!("unifications are done at once"),
        };
        Ok((rank, Child { site, args, priority }))
    }

    /// Whether a priority is an integer by the time that the body runs.
    fn is_settled(&self, amount: &Tree) -> bool {
        let computes =
            |test: &Goal| matches!(&test.action, Action::Compute { result, floats: false, .. } if result == amount);
        matches!(amount, Tree::Const(cell) if cell.is(Tag::Int)) || self.clause.case.guard.iter().any(computes)
    }

    /// `Amount := Expression | Call@priority(Amount)`
    fn prioritised(&self, goal: &Goal, call: &Call, priority: &Priority) -> Case {
        let amount = Tree::Var(self.clause.names.len());
        let with = |action| vec![Goal { action, place: goal.place.clone() }];
        let guard =
            with(Action::Compute { result: amount.clone(), expression: priority.amount.clone(), floats: false });
        let body = with(Action::Call(call.clone(), Some(Priority { amount, is_relative: priority.is_relative })));
        Case { is_fallback: false, guard, body }
    }

    /// The variables of a conditional that the rest of the clause has too.
    fn shared_variables(&self, conditional: &Goal) -> Vec<Variable> {
        let mut is_outside = vec![false; self.clause.names.len()];
        let mut note = |variable: Variable| is_outside[variable] = true;
        self.clause.args.iter().for_each(|arg| arg.each_variable(&mut note));
        let others = self.clause.case.goals().filter(|&goal| !std::ptr::eq(goal, conditional));
        others.for_each(|goal| goal.each_variable(&mut note));
        let mut variables = distinct(|visit| conditional.each_variable(&mut |variable| visit(variable)));
        variables.retain(|&variable| is_outside[variable]);
        variables
    }

    fn finish(mut self, mut children: Vec<Child>) -> Expansion<Vec<Step>> {
        children.iter().flat_map(|child| &child.args).try_for_each(|arg| self.learn(arg))?;
        let next = children.iter().position(|child| child.priority.is_none()).map(|index| children.remove(index));
        let siblings = children.iter().filter(|it| it.priority.is_none()).count().try_into().unwrap_or(u8::MAX);
        // The queue is a stack, so the last goal goes on it first.
        self.steps.extend(children.into_iter().rev().map(Step::Spawn));
        self.steps.push(next.map_or(Step::Proceed, |Child { site, args, .. }| {
            let is_own = self.compiler.program.sites[site.index()].predicate == self.compiler.current;
            Step::Become { site, args, siblings, is_own }
        }));
        Ok(self.steps)
    }
}

/// The variables that `each` visits, each once.
fn distinct(each: impl FnOnce(&mut dyn FnMut(Variable))) -> Vec<Variable> {
    let mut variables = Vec::new();
    each(&mut |variable| variables.push(variable));
    variables.sort_unstable();
    variables.dedup();
    variables
}
