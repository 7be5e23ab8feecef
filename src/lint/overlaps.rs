//! Two clauses of a loop that can both take one element. Each such element leaves a choice point, and the rest of the
//! stream is then handled once for each clause.
//!
//! It is reported only where it is sure: one clause takes all that the other does, or all their tests are simple
//! enough to find an element that passes both.

use std::cmp::Ordering;

use rustc_hash::{FxHashMap, FxHashSet};

use super::walk::{as_variable, without_extractions};
use crate::builtins::show_indicator;
use crate::compile::{Clause, Image, Procedure, Target, as_end, leaves, subterms, unchain};
use crate::syntax::{Diagnostic, HAS_KEY, IS_OBJECT};
use crate::term::{EndKind, Shape, TermRef};

/// How many clauses of a procedure are compared, and how large each may be.
const MAX_CLAUSES: usize = 64;
const MAX_NODES: usize = 1000;
/// How deep into goals and calls it is asked whether they can fail.
const MAX_DEPTH: usize = 4;

pub(super) fn check(image: &Image, procedure: &Procedure) -> Option<Diagnostic> {
    procedure.signature.iter().find(|end| end.1 == EndKind::Exit)?;
    let clauses = procedure.clauses.iter().take(MAX_CLAUSES);
    let loops: Vec<Loop> = clauses.filter_map(|clause| Loop::of(image, clause)).collect();
    let mut pairs =
        loops.iter().enumerate().flat_map(|(index, first)| loops[index + 1..].iter().map(move |it| (first, it)));
    pairs.find_map(|(first, second)| {
        let (one, other) = shared_elements(first, second).next().filter(|_| !first.commits)?;
        let is_sure = Meeting::of([first, second])?.is_sure() || Meeting::of([second, first])?.is_sure();
        let name = show_indicator(&image.symbols, procedure.functor);
        let help = "the loop then goes on once for each, and results repeat; put a cut `!` after the first clause's \
                    tests, or give the second the opposite test";
        is_sure.then(|| {
            Diagnostic::warning(format!("two clauses of {name} can take the same element"))
                .label(second.clause.place(other), "this takes an element")
                .label(first.clause.place(one), "that this has taken too")
                .help(help)
        })
    })
}

/// What a clause that reads on asks before it does anything.
struct Loop<'a> {
    clause: &'a Clause,
    /// The position of each exit that it extracts from, with the element.
    elements: Vec<(usize, TermRef<'a>)>,
    /// Each object, key and value of its patterns. `_{}` has neither key nor value.
    members: Vec<(TermRef<'a>, Option<(TermRef<'a>, TermRef<'a>)>)>,
    unifications: Vec<[TermRef<'a>; 2]>,
    comparisons: Vec<TermRef<'a>>,
    has_other_tests: bool,
    commits: bool,
}

impl<'a> Loop<'a> {
    fn of(image: &Image, clause: &'a Clause) -> Option<Loop<'a>> {
        let (head, body) = (clause.head(), clause.body().filter(|_| clause.parsed().spans.len() <= MAX_NODES)?);
        let position = |end| head.args().position(|arg| as_end(without_extractions(arg)) == end);
        let reads_on = |goal: TermRef| {
            let is_exit = |arg| as_end(arg).is_some_and(|end| end.0 == EndKind::Exit && position(Some(end)).is_some());
            let is_own = |id| image.procedure(id).scope == clause.scope();
            goal.args().any(is_exit)
                && matches!(image.target(clause.scope(), goal, 0), Target::Procedure(id) if is_own(id))
        };
        if !leaves(body).any(reads_on) {
            return None;
        }
        let commits = leaves(body).any(|goal| goal.as_atom() == Some("!"));
        let (elements, members, unifications, comparisons) = Default::default();
        let mut it = Loop { clause, elements, members, unifications, comparisons, has_other_tests: false, commits };
        let mut computed = FxHashSet::default();
        for goal in head.args().filter(|&arg| unchain(arg, "?").is_some()).chain(body.operands(",")) {
            let is_given = |term| as_variable(term).is_none_or(|variable| !computed.contains(&variable));
            if let Some((Some(exit), elements)) = unchain(goal, "?").map(|(end, all)| (position(as_end(end)), all)) {
                it.elements.extend(elements.into_iter().map(|element| (exit, element)));
            } else if let Some([object, key, value]) = goal.unpack(HAS_KEY).filter(|_| subterms(goal).all(is_given)) {
                it.members.push((object, Some((key, value))));
            } else if let Some([object]) = goal.unpack(IS_OBJECT).filter(|_| subterms(goal).all(is_given)) {
                it.members.push((object, None));
            } else if let Some(sides) = goal.unpack("=").filter(|_| subterms(goal).all(is_given)) {
                it.unifications.push(sides);
            } else if accepted_orders(goal).is_some() && subterms(goal).all(is_given) {
                it.comparisons.push(goal);
            } else if unchain(goal, "!").is_some() || reads_on(goal) {
                break;
            } else {
                it.has_other_tests |= !always_succeeds(image, clause, goal, 0);
                computed.extend(subterms(goal).filter(|&term| is_new(clause, term)).filter_map(as_variable));
            }
        }
        Some(it)
    }
}

/// The elements that both clauses extract at the same place in the same stream.
fn shared_elements<'a>(one: &Loop<'a>, other: &Loop<'a>) -> impl Iterator<Item = (TermRef<'a>, TermRef<'a>)> {
    let mut others = other.elements.clone();
    one.elements.iter().filter_map(move |&(exit, element)| {
        Some((element, others.remove(others.iter().position(|other| other.0 == exit)?).1))
    })
}

/// Whether this is where a variable is first named.
fn is_new(clause: &Clause, term: TermRef) -> bool {
    let mut uses = subterms(clause.parsed().term.as_ref()).filter(|&other| as_variable(other) == as_variable(term));
    as_variable(term).is_some() && uses.next().is_some_and(|first| first.id() == term.id())
}

fn always_succeeds(image: &Image, clause: &Clause, goal: TermRef, depth: usize) -> bool {
    let succeeds = |part: Option<TermRef>| part.is_some_and(|it| always_succeeds(image, clause, it, depth + 1));
    let is_result = |position| goal.arg(position).is_some_and(|arg| is_new(clause, arg));
    let Some((name, arity)) = goal.functor().filter(|_| depth <= MAX_DEPTH) else { return false };
    match (name, arity) {
        (",", 2) => goal.operands(",").all(|part| succeeds(Some(part))),
        (";", 2) => {
            succeeds(goal.arg(1))
                && goal.arg(0).and_then(|it| it.unpack("->")).is_none_or(|[_, then]| succeeds(Some(then)))
        }
        _ if !image.is_standard(clause.scope(), name, arity) => {
            let Target::Procedure(id) = image.target(clause.scope(), goal, 0) else { return false };
            let [only] = &image.procedure(id).clauses[..] else { return false };
            only.parsed().spans.len() <= MAX_NODES
                && only.head().args().all(|arg| as_end(arg).is_some() || is_new(only, arg))
                && only.body().is_none_or(|body| always_succeeds(image, only, body, depth + 1))
        }
        ("true" | "!" | "nl" | "write" | "writeln" | "writeq" | "print" | "format" | "ignore" | "sleep", _)
        | ("assert" | "asserta" | "assertz" | "retractall" | "nb_setval", _) => true,
        ("is" | "=", 2) => is_result(0),
        ("string_length" | "atom_length" | "length" | "string_upper" | "string_lower", 2) => is_result(1),
        _ => false,
    }
}

/// The outcomes that a comparison accepts.
fn accepted_orders(goal: TermRef) -> Option<fn(Ordering) -> bool> {
    Some(match goal.functor()? {
        ("<" | "@<", 2) => Ordering::is_lt,
        (">" | "@>", 2) => Ordering::is_gt,
        ("=<" | "@=<", 2) => Ordering::is_le,
        (">=" | "@>=", 2) => Ordering::is_ge,
        ("=:=" | "==", 2) => Ordering::is_eq,
        ("=\\=" | "\\==" | "\\=", 2) => Ordering::is_ne,
        _ => return None,
    })
}

/// A term of the first clause, 0, or of the second, 1.
type Owned<'a> = (usize, TermRef<'a>);
type Variable = (usize, u32);

/// Two clauses, matched with one call and the same elements.
struct Meeting<'a, 'b> {
    loops: [&'b Loop<'a>; 2],
    bindings: FxHashMap<Variable, Owned<'a>>,
    /// Whether the first clause has asked nothing that the second has not.
    first_is_wider: bool,
    steps: usize,
}

impl<'a, 'b> Meeting<'a, 'b> {
    /// `None` if nothing matches both, or that is not known.
    fn of(loops: [&'b Loop<'a>; 2]) -> Option<Meeting<'a, 'b>> {
        let [one, other] = loops;
        let first_is_wider = shared_elements(one, other).count() == one.elements.len();
        let mut meeting = Meeting { loops, bindings: FxHashMap::default(), first_is_wider: true, steps: 0 };
        for &[left, right] in &other.unifications {
            meeting.unify((1, left), (1, right))?;
        }
        meeting.first_is_wider = first_is_wider;
        let args = one.clause.head().args().zip(other.clause.head().args());
        for (left, right) in args.filter(|&(arg, _)| as_end(without_extractions(arg)).is_none()) {
            meeting.unify((0, left), (1, right))?;
        }
        for (left, right) in shared_elements(one, other) {
            let is_end = |term: TermRef| matches!(term.shape(), Shape::Eos);
            meeting.unify((0, left), (1, right)).filter(|()| !is_end(left) && !is_end(right))?;
        }
        for &[left, right] in &one.unifications {
            meeting.unify((0, left), (0, right))?;
        }
        meeting.match_members().map(|()| meeting)
    }

    fn match_members(&mut self) -> Option<()> {
        for &(object, member) in &self.loops[0].members {
            let mut is_asked = false;
            for &(other, other_member) in &self.loops[1].members {
                match (member, other_member) {
                    _ if self.variable((0, object)) != self.variable((1, other)) => {}
                    (Some((key, value)), Some((other_key, other_value))) if key.as_text() == other_key.as_text() => {
                        self.unify((0, value), (1, other_value))?;
                        is_asked = true;
                    }
                    _ => is_asked |= member.is_none(),
                }
            }
            self.first_is_wider &= is_asked;
        }
        let objects = (0..2).flat_map(|side| self.loops[side].members.iter().map(move |it| (side, it.0)));
        objects.into_iter().all(|object| self.variable(object).is_some()).then_some(())
    }

    fn resolved(&self, mut term: Owned<'a>) -> Owned<'a> {
        while let Some(&value) = as_variable(term.1).and_then(|number| self.bindings.get(&(term.0, number))) {
            term = value;
        }
        term
    }

    fn variable(&self, term: Owned<'a>) -> Option<Variable> {
        let (side, term) = self.resolved(term);
        Some((side, as_variable(term)?))
    }

    fn unify(&mut self, left: Owned<'a>, right: Owned<'a>) -> Option<()> {
        let mut pending = vec![(left, right)];
        while let Some((left, right)) = pending.pop() {
            // With no occurs check, it could go round for ever.
            self.steps = Some(self.steps + 1).filter(|&steps| steps < 10 * MAX_NODES)?;
            let (left, right) = (self.resolved(left), self.resolved(right));
            let variables = [(self.variable(left), right), (self.variable(right), left)];
            match variables.into_iter().filter_map(|(it, value)| Some((it?, value))).min_by_key(|it| it.0.0) {
                Some((variable, value)) if self.variable(value) == Some(variable) => {}
                Some((variable, value)) => {
                    self.first_is_wider &= variable.0 == 0;
                    self.bindings.insert(variable, value);
                }
                None if left.1.args().len() > 0 && left.1.functor() == right.1.functor() => {
                    pending.extend(
                        left.1.args().zip(right.1.args()).map(|(one, other)| ((left.0, one), (right.0, other))),
                    );
                }
                None if left.1.args().len() == 0 && left.1.to_term() == right.1.to_term() => {}
                None => return None,
            }
        }
        Some(())
    }

    fn is_sure(&self) -> bool {
        let [one, other] = self.loops;
        let takes_all = self.first_is_wider && one.comparisons.is_empty();
        !one.has_other_tests && (takes_all || !other.has_other_tests && self.comparisons_can_hold().is_some())
    }

    /// Looks for numbers that pass all the comparisons, if those are between at most two variables and constants.
    fn comparisons_can_hold(&self) -> Option<()> {
        let (mut variables, mut constants, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        for (side, &goal) in (0..2).flat_map(|side| self.loops[side].comparisons.iter().map(move |it| (side, it))) {
            let mut operand = |position| {
                let (side, term) = self.resolved((side, goal.arg(position)?));
                match term.shape() {
                    Shape::Var(number) => Some(Operand::Variable(index_in(&mut variables, (side, number)))),
                    Shape::Int(value) => Some(Operand::Number(value as f64)),
                    Shape::Float(value) => Some(Operand::Number(value)),
                    _ => None,
                }
            };
            let operands = [operand(0)?, operand(1)?];
            constants.extend(
                operands.iter().filter_map(|&it| if let Operand::Number(number) = it { Some(number) } else { None }),
            );
            tests.push((operands, accepted_orders(goal)?));
        }
        let candidates: Vec<f64> =
            constants.into_iter().take(8).chain([0.0]).flat_map(|it| [it - 1.0, it, it + 1.0]).collect();
        let pass = |values: [f64; 2]| {
            tests.iter().all(|(operands, accepts)| {
                let [left, right] = operands.map(|operand| match operand {
                    Operand::Number(number) => number,
                    Operand::Variable(index) => values[index],
                });
                left.partial_cmp(&right).is_some_and(accepts)
            })
        };
        (variables.len() <= 2 && candidates.iter().any(|&one| candidates.iter().any(|&other| pass([one, other]))))
            .then_some(())
    }
}

#[derive(Clone, Copy)]
enum Operand {
    Number(f64),
    Variable(usize),
}

fn index_in(variables: &mut Vec<Variable>, variable: Variable) -> usize {
    variables.iter().position(|&known| known == variable).unwrap_or_else(|| {
        variables.push(variable);
        variables.len() - 1
    })
}
