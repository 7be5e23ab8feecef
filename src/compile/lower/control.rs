//! If-then-else and disjunction.

use super::terms::unpack;
use super::{Lowering, Names};
use crate::compile::MAX_REGS;
use crate::compile::clause::as_variable;
use crate::compile::goals::{Goal, Kind};
use crate::compile::ir::{Label, Op};
use crate::store::Functor;
use crate::term::{Shape, TermRef};

/// Where a branch ends, and what holds there.
pub(super) struct Ending {
    pub block: Label,
    pub names: Names,
    pub has_choices: bool,
}

impl Lowering<'_, '_> {
    fn ending(&self) -> Ending {
        Ending { block: self.block, names: self.names.clone(), has_choices: self.has_choices }
    }

    pub(super) fn conditional(
        &mut self,
        condition: &[Goal],
        then: &[Goal],
        otherwise: &[Goal],
        soft: bool,
        is_last: bool,
    ) {
        let no = Ending { block: self.out.block(), ..self.ending() };
        let rest = self.without_choice(condition, no.block, true);
        if !rest.is_empty() {
            let (barrier, had_choices) = (self.compute(Op::Mark, &[]), self.has_choices);
            self.push_choice(no.block);
            let inner = self.compute(Op::Mark, &[]);
            let outer = std::mem::replace(&mut self.barrier, inner);
            self.goals(rest, false);
            (self.barrier, self.has_choices) = (outer, had_choices || soft);
            self.emit(if soft { Op::SoftCut } else { Op::Cut }, &[], &[barrier], &[]);
        }
        self.branches(then, no, otherwise, is_last);
    }

    pub(super) fn disjunction(&mut self, either: &[Goal], or: &[Goal], is_last: bool) {
        let no = Ending { block: self.out.block(), ..self.ending() };
        let rest = self.without_choice(either, no.block, false);
        self.push_choice(no.block);
        self.branches(rest, no, or, is_last);
    }

    fn push_choice(&mut self, to: Label) {
        self.emit(Op::Try, &[], &[], &[to]);
        self.has_choices = true;
    }

    /// Lowers the first goals for as long as they can fail to `no` with nothing to undo. Returns the others.
    ///
    /// With `commits`, nothing comes back into these goals, so the last may have an effect once it cannot fail.
    fn without_choice<'g, 't>(&mut self, mut goals: &'g [Goal<'t>], no: Label, commits: bool) -> &'g [Goal<'t>] {
        while let Some((goal, rest)) = goals.split_first() {
            let is_final = commits && rest.is_empty();
            self.at(goal.term);
            match goal.kind {
                Kind::Test(test) => self.test(test, no),
                Kind::Member(args) if self.is_new(args[2]) => self.member(args, no),
                Kind::Is(result, _) if self.is_new(result) => self.simple_goal(&goal.kind),
                Kind::Extract(exit, pattern)
                    if is_final && (self.is_new(pattern) || matches!(pattern.shape(), Shape::Eos)) =>
                {
                    self.extract(exit, pattern, no);
                }
                Kind::Unify(left, right)
                    if is_final && (self.match_flat(left, right, no) || self.match_flat(right, left, no)) => {}
                _ => break,
            }
            goals = rest;
        }
        goals
    }

    /// Lowers `Variable = Pattern`, if only the pattern's key can fail to match.
    fn match_flat(&mut self, variable: TermRef, pattern: TermRef, no: Label) -> bool {
        let Some(src) = as_variable(variable).and_then(|variable| self.names[variable as usize]) else { return false };
        let mut variables: Vec<_> = pattern.args().filter(|&arg| self.is_new(arg)).filter_map(as_variable).collect();
        variables.sort_unstable();
        variables.dedup();
        let functor = self
            .text
            .pattern(pattern)
            .filter(|functor| functor.arity() == variables.len() && variables.len() <= MAX_REGS);
        let Some(key) = functor.map(Functor::header).or(self.text.constant(pattern)) else { return false };

        let unbound = Ending { block: self.out.block(), ..self.ending() };
        self.emit(Op::IfKey(key), &[], &[src], &[no, unbound.block]);
        let fields = functor.map(|functor| unpack(self.out, self.block, src, functor)).unwrap_or_default();
        pattern.args().zip(fields).for_each(|(arg, field)| self.match_term(arg, field, None));
        let matched = self.switch_to(unbound);
        self.match_term(pattern, src, None);
        self.join(matched);
        true
    }

    pub(super) fn switch_to(&mut self, other: Ending) -> Ending {
        let ending = self.ending();
        (self.block, self.names, self.has_choices) = (other.block, other.names, other.has_choices);
        ending
    }

    /// Lowers `first` from here and `second` from `start`.
    fn branches(&mut self, first: &[Goal], start: Ending, second: &[Goal], is_last: bool) {
        self.goals(first, is_last);
        let first_ending = self.switch_to(start);
        self.goals(second, is_last);
        let fails = |goals: &[Goal]| matches!(goals.last(), Some(Goal { kind: Kind::Fail, .. }));
        if is_last || fails(first) {
            return;
        }
        if fails(second) { drop(self.switch_to(first_ending)) } else { self.join(first_ending) }
    }

    /// Joins another path to this one. A variable that they name differently gets a value that both define.
    fn join(&mut self, other: Ending) {
        let joined = self.out.block();
        let variables = self.text.occurrences.len();
        for slot in (0..self.names.len()).filter(|&slot| self.names[slot] != other.names[slot]).collect::<Vec<_>>() {
            let shared = (slot < variables).then(|| self.out.term());
            for (block, own) in [(other.block, other.names[slot]), (self.block, self.names[slot])] {
                match (shared, own) {
                    (Some(shared), Some(own)) => self.out.push(block, Op::Copy, &[shared], &[own], &[]),
                    (Some(shared), None) => self.out.push(block, Op::NewVar, &[shared], &[], &[]),
                    (None, _) => continue,
                };
            }
            self.names[slot] = shared;
        }
        [other.block, self.block].into_iter().for_each(|block| self.out.goto(block, joined));
        self.block = joined;
        self.has_choices |= other.has_choices;
    }
}
