//! Joins adjacent cheap stages of a `/` into one side, where no program can tell.
//!
//! These are the library's stages, linked by streams that nothing else names, with closures that only match, test and
//! compute. The side first runs one loop of `stdlib/fused.spl`, whose step is all their closures in a row. That ends at
//! the first element for which anything unusual happens, or at the end. Then the side runs the stages as they were
//! written, on what is left. So a failure, a close and the end of the stream need no imitating.

use super::clause::{as_end, as_variable, subterms};
use super::closures::Lambda;
use super::goals::{NO_SIDE, is_primitive};
use super::{Clause, Image, Optimisation, Scope, Target};
use crate::arith::Function;
use crate::syntax::{Parsed, Span};
use crate::term::{Builder, EndKind, NodeId, Shape, TermRef};

/// The most nodes in a cheap closure, with all that it calls. A dearer one is worth a core of its own.
const MAX_COST: usize = 160;
const MAX_STAGES: usize = 8;
const MAX_DEPTH: usize = 40;
const MAX_NODES: usize = 1500;

#[derive(Clone, Copy)]
enum Role<'a> {
    /// From, and to.
    Range([TermRef<'a>; 2]),
    /// The name of its step.
    Middle(&'static str),
    /// Its first value and its result.
    Fold([TermRef<'a>; 2]),
    /// The name of its step, and its result.
    Total(&'static str, TermRef<'a>),
}

#[derive(Clone, Copy)]
struct Stage<'a> {
    goal: TermRef<'a>,
    role: Role<'a>,
    closure: Option<TermRef<'a>>,
    exit: Option<TermRef<'a>>,
    entrance: Option<TermRef<'a>>,
}

struct Rewriter<'a> {
    image: &'a Image,
    old: &'a Parsed,
    /// The variables that are seen from outside a query.
    shown: &'a [u32],
    builder: Builder,
    spans: Vec<Span>,
    variables: Vec<Option<String>>,
    /// The span of the nodes that are being made.
    span: Span,
}

/// The clause with its stages joined, if it has any that can be. For a query, `shown` are the variables of its answers.
pub(super) fn fuse(image: &Image, clause: &Clause, shown: Option<&[u32]>) -> Option<Clause> {
    let (old, is_query, shown) = (clause.parsed(), shown.is_some(), shown.unwrap_or_default());
    let is_eligible = image.options.has(Optimisation::Stages) && clause.scope() == Scope::Program;
    let has_fork = || old.term.nodes().any(|node| node.functor() == Some(("/", 2)));
    if !is_eligible || old.streams.is_empty() || old.term.nodes().len() > MAX_NODES || !has_fork() {
        return None;
    }
    let (builder, spans, variables) = (old.term.clone().reopen().0, old.spans.clone(), old.variables.clone());
    let mut rewriter = Rewriter { image, old, shown, builder, spans, variables, span: Span::default() };
    let body = rewriter.goal(if is_query { old.term.as_ref() } else { clause.body()? }, 0)?;
    let root = if is_query { body } else { rewriter.compound(":-", &[clause.head().id(), body]) };
    let Rewriter { builder, spans, variables, .. } = rewriter;
    Some(clause.rewritten(Parsed { term: builder.finish(root), spans, variables, streams: old.streams.clone() }))
}

/// What a closure may cost, and whether it can have a second solution.
struct Survey<'a> {
    image: &'a Image,
    left: usize,
    may_choose: bool,
}

impl Survey<'_> {
    fn pay(&mut self, term: TermRef) -> Option<()> {
        let varies = |(name, arity)| Function::find(name, arity).is_some_and(|function| !function.is_pure());
        subterms(term).try_for_each(|part| {
            self.left = self.left.checked_sub(1)?;
            (as_end(part).is_none() && !part.functor().is_some_and(varies)).then_some(())
        })
    }

    fn closure(&mut self, closure: TermRef, extra: usize) -> Option<()> {
        self.pay(closure)?;
        match Lambda::of(self.image, closure) {
            Some(lambda) => self.goal(lambda.body, 0).filter(|()| lambda.free.is_none() && lambda.takes(1 << extra)),
            None => self.goal(closure, extra),
        }
    }

    fn goal(&mut self, goal: TermRef, extra: usize) -> Option<()> {
        let (name, arity) = goal.functor()?;
        match (name, arity + extra) {
            ("," | ";" | "->", 2) | ("\\+", 1) if extra == 0 => {
                self.may_choose |= name == ";" && goal.args().next()?.functor() != Some(("->", 2));
                goal.args().try_for_each(|part| self.goal(part, 0))
            }
            (name, arity) if is_primitive(name, arity) && self.image.is_standard(Scope::Program, name, arity) => {
                Some(())
            }
            _ => {
                let Target::Procedure(id) = self.image.target(Scope::Program, goal, extra) else { return None };
                let procedure = Some(self.image.procedure(id)).filter(|it| it.scope == Scope::Program)?;
                self.may_choose |= procedure.clauses.len() > 1;
                procedure.clauses.iter().try_for_each(|clause| {
                    self.pay(clause.parsed().term.as_ref())?;
                    clause.body().map_or(Some(()), |body| self.goal(body, 0))
                })
            }
        }
    }
}

impl<'a> Stage<'a> {
    fn of(image: &Image, goal: TermRef<'a>) -> Option<Stage<'a>> {
        let (name, arity) = goal.functor().filter(|&(name, arity)| image.is_standard(Scope::Program, name, arity))?;
        let args: Vec<TermRef> = goal.args().take(4).collect();
        let (role, closure, exit, entrance) = match (name, arity, &args[..]) {
            ("$range", 3, &[low, high, entrance]) => (Role::Range([low, high]), None, None, Some(entrance)),
            ("$map", 3, &[it, exit, entrance]) => {
                (Role::Middle("$fused_map"), Some((it, 2)), Some(exit), Some(entrance))
            }
            ("$filter", 3, &[it, exit, entrance]) => {
                (Role::Middle("$fused_filter"), Some((it, 1)), Some(exit), Some(entrance))
            }
            ("$flat_map", 3, &[it, exit, entrance]) => {
                (Role::Middle("$fused_flat_map"), Some((it, 2)), Some(exit), Some(entrance))
            }
            ("$fold", 4, &[it, exit, first, result]) => (Role::Fold([first, result]), Some((it, 3)), Some(exit), None),
            _ if !image.is_standard(Scope::Program, "$fold", 4) => return None,
            ("$sum", 2, &[exit, result]) => (Role::Total("$fused_sum", result), None, Some(exit), None),
            ("$count", 2, &[exit, result]) => (Role::Total("$fused_count", result), None, Some(exit), None),
            _ => return None,
        };
        let is = |end: Option<TermRef>, kind| end.is_none_or(|end| as_end(end).is_some_and(|end| end.0 == kind));
        let ends = usize::from(exit.is_some()) + usize::from(entrance.is_some());
        if !is(exit, EndKind::Exit)
            || !is(entrance, EndKind::Entrance)
            || subterms(goal).filter_map(as_end).count() != ends
        {
            return None;
        }
        let mut survey = Survey { image, left: MAX_COST, may_choose: false };
        closure.map_or(Some(()), |(closure, extra)| survey.closure(closure, extra))?;
        if let Role::Range([_, high]) = role {
            survey.pay(high)?;
        }
        (name != "$flat_map" || !survey.may_choose).then_some(Stage {
            goal,
            role,
            closure: closure.map(|it| it.0),
            exit,
            entrance,
        })
    }
}

fn stream(end: Option<TermRef>) -> Option<u32> {
    as_end(end?).map(|end| end.1)
}

impl<'a> Rewriter<'a> {
    /// The goal with its stages joined, if any are.
    fn goal(&mut self, goal: TermRef<'a>, depth: usize) -> Option<NodeId> {
        let (name, _) = goal.functor().filter(|_| depth < MAX_DEPTH)?;
        let [left, right] = goal.unpack(name).filter(|_| matches!(name, "," | ";" | "->" | "*->" | "/"))?;
        if name == "/" {
            return self.fork(goal, depth);
        }
        let (new_left, new_right) = (self.goal(left, depth + 1), self.goal(right, depth + 1));
        self.span = self.old.span(goal.id());
        new_left
            .or(new_right)
            .map(|_| self.compound(name, &[new_left.unwrap_or(left.id()), new_right.unwrap_or(right.id())]))
    }

    fn fork(&mut self, goal: TermRef<'a>, depth: usize) -> Option<NodeId> {
        let (mut first, mut sides) = (goal, Vec::new());
        while let Some([left, right]) = first.unpack("/") {
            sides.insert(0, right);
            first = left;
        }
        sides.insert(0, first);
        let stages: Vec<Option<Stage>> = sides.iter().map(|&side| Stage::of(self.image, side)).collect();
        let next: Vec<Option<usize>> = stages.iter().map(|stage| self.successor(stage.as_ref()?, &stages)).collect();
        let (mut parts, mut changed) = (sides.iter().map(|side| Some(side.id())).collect::<Vec<_>>(), false);
        for start in (0..sides.len()).filter(|&side| !next.contains(&Some(side))) {
            let chain: Vec<usize> = std::iter::successors(Some(start), |&side| next[side]).take(MAX_STAGES).collect();
            let linked: Vec<Stage> = chain.iter().filter_map(|&side| stages[side]).collect();
            let new = match &linked[..] {
                [first, .., last] if first.exit.is_none() || stream(first.exit) != stream(last.entrance) => {
                    chain.iter().for_each(|&side| parts[side] = None);
                    Some(self.side(&linked))
                }
                _ => self.goal(sides[start], depth + 1),
            };
            changed |= new.is_some();
            parts[start] = new.or(parts[start]);
        }
        self.span = self.old.span(goal.id());
        let mut parts: Vec<NodeId> = parts.into_iter().flatten().collect();
        if parts.len() == 1 {
            parts.push(self.compound(NO_SIDE, &[]));
        }
        changed.then(|| self.parallel(&parts))
    }

    /// The stage that alone reads what this one writes.
    fn successor(&self, stage: &Stage, stages: &[Option<Stage>]) -> Option<usize> {
        let link = stream(stage.entrance)?;
        let uses = subterms(self.old.term.as_ref()).filter_map(as_end).filter(|end| end.1 == link).count();
        stages.iter().position(|next| uses == 2 && next.is_some_and(|next| stream(next.exit) == Some(link)))
    }

    /// `Loop, Stages`
    fn side(&mut self, chain: &[Stage<'a>]) -> NodeId {
        let (first, last) = (chain[0], chain[chain.len() - 1]);
        self.span = self.old.span(first.goal.id());
        let mut written: Vec<NodeId> = chain.iter().map(|stage| stage.goal.id()).collect();
        let mut args = vec![self.parts(chain), self.step(chain)];
        match (first.role, first.exit, first.entrance) {
            (Role::Range([low, high]), _, Some(entrance)) => {
                let [next, again] = self.variable();
                args.extend([low.id(), self.copy(high, &mut |_, variable| variable), next]);
                written[0] = self.compound("$range", &[again, high.id(), entrance.id()]);
            }
            (_, exit, _) => args.extend(exit.map(|exit| self.copy(exit, &mut |_, variable| variable))),
        }
        let rest = match last.role {
            Role::Fold([start, result]) => last.closure.map(|closure| (closure.id(), start.id(), result)),
            Role::Total(step, result) => Some((self.compound(step, &[]), self.made(|builder| builder.int(0)), result)),
            _ => None,
        };
        args.extend(last.entrance.map(|entrance| self.copy(entrance, &mut |_, variable| variable)));
        if let Some(((closure, start, result), exit)) = rest.zip(last.exit) {
            let [reached, again] = self.variable();
            args.extend([start, reached]);
            self.span = self.old.span(last.goal.id());
            written[chain.len() - 1] = self.compound("$fold", &[closure, exit.id(), again, result.id()]);
        }
        self.span = self.old.span(first.goal.id());
        let looped = self.compound(if rest.is_some() { "$fused_fold" } else { "$fused_pipe" }, &args);
        let spans = chain.iter().map(|stage| self.old.span(stage.goal.id()));
        self.span = spans.fold(self.span, |all, it| Span { start: all.start.min(it.start), end: all.end.max(it.end) });
        let written = self.parallel(&written);
        self.compound(",", &[looped, written])
    }

    /// The list of the variables of the named closures, which no copy shields.
    fn parts(&mut self, chain: &[Stage]) -> NodeId {
        let named = chain.iter().filter_map(|stage| stage.closure).filter(|&it| Lambda::of(self.image, it).is_none());
        let variables: Vec<u32> = named.flat_map(subterms).filter_map(as_variable).collect();
        self.made(|builder| {
            let variables: Vec<NodeId> = variables.into_iter().map(|variable| builder.var(variable)).collect();
            builder.list(&variables)
        })
    }

    fn step(&mut self, chain: &[Stage<'a>]) -> NodeId {
        let Some((stage, rest)) = chain.split_first() else { return self.compound("$fused_insert", &[]) };
        let closure = stage.closure.map(|closure| self.copy_apart(closure));
        match (stage.role, closure) {
            (Role::Middle(name), Some(closure)) => {
                let next = self.step(rest);
                self.compound(name, &[closure, next])
            }
            (Role::Total(name, _), _) => self.compound(name, &[]),
            (_, closure) => closure.unwrap_or_else(|| self.step(rest)),
        }
    }

    /// A copy in which the variables that are the closure's alone are others. Shared, they would be results (P4).
    fn copy_apart(&mut self, closure: TermRef) -> NodeId {
        let count = |term, variable| subterms(term).filter(|&it| as_variable(it) == Some(variable)).count();
        let (whole, shown, mut renamed) = (self.old.term.as_ref(), self.shown, rustc_hash::FxHashMap::default());
        self.copy(closure, &mut |variables, variable| match count(closure, variable) == count(whole, variable) {
            true if !shown.contains(&variable) => *renamed.entry(variable).or_insert_with(|| {
                variables.push(None);
                variables.len() as u32 - 1
            }),
            _ => variable,
        })
    }

    fn copy(&mut self, term: TermRef, rename: &mut dyn FnMut(&mut Vec<Option<String>>, u32) -> u32) -> NodeId {
        let outer = std::mem::replace(&mut self.span, self.old.span(term.id()));
        let copy = match term.shape() {
            Shape::Var(variable) => {
                let variable = rename(&mut self.variables, variable);
                self.made(|builder| builder.var(variable))
            }
            Shape::Compound(name, _) => {
                let args: Vec<NodeId> = term.args().map(|arg| self.copy(arg, rename)).collect();
                self.compound(name, &args)
            }
            _ => self.made(|builder| builder.copy(term)),
        };
        self.span = outer;
        copy
    }

    /// Two occurrences of a new variable.
    fn variable(&mut self) -> [NodeId; 2] {
        let number = self.variables.len() as u32;
        self.variables.push(None);
        [(); 2].map(|()| self.made(|builder| builder.var(number)))
    }

    fn parallel(&mut self, sides: &[NodeId]) -> NodeId {
        sides[1..].iter().fold(sides[0], |left, &right| self.compound("/", &[left, right]))
    }

    fn compound(&mut self, name: &str, args: &[NodeId]) -> NodeId {
        self.made(|builder| builder.compound(name, args))
    }

    fn made(&mut self, make: impl FnOnce(&mut Builder) -> NodeId) -> NodeId {
        let node = make(&mut self.builder);
        self.spans.resize(node.index() + 1, self.span);
        node
    }
}
