//! Which terms of a clause are closures that are only ever called.
//!
//! Such a term is given to `call/N`, or to a *closure parameter*: one that every clause of its procedure only calls,
//! tests for its type, or hands on to another such. Nothing can take it apart or change it on the way, so the compiler
//! may go by how it is written.

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::{goal_arguments, unquantified};
use super::clause::{as_variable, subterms};
use super::{Clause, Image, Kinds, ProcedureId, Scope, Target};
use crate::term::{NodeId, TermRef};

/// How many parameters one closure is followed through, and how deep into other closures.
const MOST_FOLLOWED: usize = 64;
const MAX_NESTING: u8 = 3;
/// How deep in its body a closure may stand.
const MAX_DEPTH: u8 = 100;

/// Bit *i* says that a closure is called with *i* more arguments.
pub(super) type Extras = u16;

/// `Free/[Parameters]>>Body` or `\Parameter^Body`.
pub(super) struct Lambda<'a> {
    pub free: Option<TermRef<'a>>,
    pub params: Vec<TermRef<'a>>,
    pub body: TermRef<'a>,
}

impl<'a> Lambda<'a> {
    /// `None` unless a call with one argument for each parameter has the library's meaning.
    pub fn of(image: &Image, term: TermRef<'a>) -> Option<Lambda<'a>> {
        let is_standard = |name, arity| image.is_standard(Scope::Program, name, arity);
        let mut params = Vec::new();
        if let Some([mut body]) = term.unpack("\\") {
            while let Some([param, rest]) = body.unpack("^") {
                params.push(param);
                body = rest;
            }
            let takes = |count| is_standard("^", 2 + count);
            let is_library = is_standard("\\", 1 + params.len()) && (1..=params.len()).all(takes);
            return (is_library && matches!(params.len(), 1..=4)).then_some(Lambda { free: None, params, body });
        }
        let [head, body] = term.unpack(">>")?;
        let (free, mut list) = head.unpack("/").map_or((None, head), |[free, list]| (Some(free), list));
        while let Some([param, rest]) = list.as_cons() {
            params.push(param);
            list = rest;
        }
        let is_library = params.len() <= 6 && is_standard(">>", 2 + params.len());
        (is_library && list.functor() == Some(("[]", 0))).then_some(Lambda { free, params, body })
    }

    pub fn takes(&self, extras: Extras) -> bool {
        extras == 1 << self.params.len()
    }
}

/// What a goal does with a variable.
#[derive(Clone, Copy)]
enum Use {
    Calls(Extras),
    Passes(ProcedureId, usize),
    Tests,
}

/// Goes through a body, and through the closures in it.
struct Walk<'a, 'i> {
    image: &'i Image,
    nesting: u8,
    /// If there is one, only the closures that hold this variable matter.
    wanted: Option<u32>,
    uses: Vec<(u32, Use)>,
    called: FxHashMap<NodeId, Extras>,
    /// Each `Variable = Term`.
    namings: Vec<(u32, TermRef<'a>)>,
}

impl<'a, 'i> Walk<'a, 'i> {
    fn over(image: &'i Image, scope: Scope, body: Option<TermRef<'a>>, wanted: Option<u32>, nesting: u8) -> Self {
        let (uses, called, namings) = Default::default();
        let mut walk = Walk { image, nesting, wanted, uses, called, namings };
        body.into_iter().for_each(|body| walk.goal(scope, body, 0, 0));
        walk
    }

    fn note(&mut self, term: TermRef, how: Use) {
        self.uses.extend(as_variable(term).map(|variable| (variable, how)));
    }

    fn goal(&mut self, scope: Scope, mut goal: TermRef<'a>, extra: usize, depth: u8) {
        while let Some([first, rest]) = goal.unpack(",").filter(|_| extra == 0 && depth < MAX_DEPTH) {
            self.goal(scope, first, 0, depth + 1);
            goal = rest;
        }
        self.note(goal, Use::Calls(1 << extra));
        let Some((name, arity)) = goal.functor().filter(|&(_, arity)| arity > 0 && depth < MAX_DEPTH) else { return };
        let args: smallvec::SmallVec<[TermRef; 8]> = goal.args().collect();
        let is_standard = self.image.is_standard(scope, name, arity + extra);
        match (name, &args[..], extra) {
            (";" | "|" | "->" | "*->" | "/", [_, _], 0) => {
                args.iter().for_each(|&arg| self.goal(scope, arg, 0, depth + 1))
            }
            ("=", &[left, right], 0) => self.namings.extend(as_variable(left).map(|variable| (variable, right))),
            ("call", &[closure, ..], _) if matches!(arity + extra, 2..=8) => {
                self.closure(closure, 1 << (arity - 1 + extra), depth);
            }
            ("must_be", &[_, term], 0) if is_standard => self.note(term, Use::Tests),
            (_, &[term], 0) if is_standard && Kinds::tested_by(name).is_some() => self.note(term, Use::Tests),
            _ if let Some((goals, _)) = goal_arguments(name, arity).filter(|_| is_standard && extra == 0) => {
                goals.iter().for_each(|&position| self.goal(scope, unquantified(args[position]), 0, depth + 1));
            }
            _ if let Target::Procedure(id) = self.image.target(scope, goal, extra) => {
                for (position, &arg) in args.iter().enumerate() {
                    self.note(arg, Use::Passes(id, position));
                    if self.matters(arg) {
                        self.closure(arg, self.image.extras(id, position, self.nesting), depth);
                    }
                }
            }
            _ => {}
        }
    }

    fn matters(&self, term: TermRef) -> bool {
        may_be_closure(term) && self.wanted.is_none_or(|wanted| count(term, wanted) > 0)
    }

    /// A closure's name is looked up in the program, wherever it was written.
    fn closure(&mut self, term: TermRef<'a>, extras: Extras, depth: u8) {
        self.note(term, Use::Calls(extras));
        if extras == 0 || !may_be_closure(term) {
            return;
        }
        self.called.insert(term.id(), extras);
        match Lambda::of(self.image, term) {
            Some(lambda) if lambda.takes(extras) => self.goal(Scope::Program, lambda.body, 0, depth + 1),
            None if extras.is_power_of_two() => self.goal(Scope::Program, term, extras.ilog2() as usize, depth + 1),
            _ => {}
        }
    }

    fn uses_of(&self, variable: u32) -> impl Iterator<Item = Use> {
        self.uses.iter().filter(move |it| it.0 == variable).map(|it| it.1)
    }
}

/// Leaves out the names that `call/N` does not simply look up.
fn may_be_closure(term: TermRef) -> bool {
    term.functor().is_some_and(|(name, _)| !matches!(name, "." | "[]" | ":" | "|" | "$closure" | "$pure_closure"))
}

fn count(term: TermRef, variable: u32) -> usize {
    subterms(term).filter(|&term| as_variable(term) == Some(variable)).count()
}

impl Image {
    /// How the procedure calls this parameter, if it is a closure parameter. Otherwise 0.
    pub(super) fn closure_extras(&self, id: ProcedureId, position: usize) -> Extras {
        self.extras(id, position, 0)
    }

    fn extras(&self, id: ProcedureId, position: usize, nesting: u8) -> Extras {
        if let Some(&known) = self.analyses.extras.lock().get(&(id, position)) {
            return known;
        }
        let extras = if nesting < MAX_NESTING { self.follow(id, position, nesting + 1).unwrap_or(0) } else { 0 };
        if nesting == 0 {
            self.analyses.extras.lock().insert((id, position), extras);
        }
        extras
    }

    fn follow(&self, id: ProcedureId, position: usize, nesting: u8) -> Option<Extras> {
        let (mut pending, mut seen, mut extras) = (vec![(id, position)], FxHashSet::default(), 0);
        while let Some((id, position)) = pending.pop() {
            if !seen.insert((id, position)) {
                continue;
            }
            for clause in self.procedure(id).clauses.iter() {
                let variable =
                    as_variable(clause.head().args().nth(position)?).filter(|_| seen.len() <= MOST_FOLLOWED)?;
                let walk = Walk::over(self, clause.scope(), clause.body(), Some(variable), nesting);
                if 1 + walk.uses_of(variable).count() != count(clause.parsed().term.as_ref(), variable) {
                    return None;
                }
                for how in walk.uses_of(variable) {
                    match how {
                        Use::Calls(more) => extras |= more,
                        Use::Passes(id, position) => pending.push((id, position)),
                        Use::Tests => {}
                    }
                }
            }
        }
        Some(extras)
    }
}

/// The closures in a clause's `body` that are only ever called, and how. `occurrences` is by variable.
pub(super) fn called_in(
    image: &Image,
    clause: &Clause,
    body: Option<TermRef>,
    occurrences: &[u32],
) -> FxHashMap<NodeId, Extras> {
    let mut walk = Walk::over(image, clause.scope(), body, None, 0);
    // A closure may first be given a name. A later one may hold that name, so those come first.
    while let Some((variable, term)) = walk.namings.pop() {
        if !may_be_closure(term) || 1 + walk.uses_of(variable).count() != occurrences[variable as usize] as usize {
            continue;
        }
        let extras = walk.uses_of(variable).try_fold(0, |all, how| match how {
            Use::Calls(extras) => Some(all | extras),
            Use::Passes(id, position) => {
                Some(image.closure_extras(id, position)).filter(|&it| it != 0).map(|it| all | it)
            }
            Use::Tests => Some(all),
        });
        walk.closure(term, extras.unwrap_or(0), 0);
    }
    walk.called
}
