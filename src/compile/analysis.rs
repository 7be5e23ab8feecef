//! Questions about the whole program: which goals are free of effects, and which ends `$concat` may read.
//!
//! Each is a search of the call graph, from the source terms, so it compiles nothing.

mod quiet;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::clause::{as_end, leaves, signature, subterms, unchain};
use super::{Conduct, Definition, Image, ProcedureId, Scope, Target};
use crate::arith::Function;
use crate::store::Functor;
use crate::term::{EndKind, TermRef};

#[derive(Default)]
pub(super) struct Cache {
    has_effects: Mutex<FxHashMap<ProcedureId, bool>>,
    pub extras: Mutex<FxHashMap<(ProcedureId, usize), u16>>,
    is_joined: Mutex<FxHashMap<(ProcedureId, usize), bool>>,
}

impl Cache {
    pub fn clear(&mut self) {
        self.has_effects.get_mut().clear();
        self.is_joined.get_mut().clear();
        self.extras.get_mut().clear();
    }
}

/// The arguments of a built-in or library predicate that are goals, and whether it has no effect of its own.
pub(crate) fn goal_arguments(name: &str, arity: usize) -> Option<(&'static [usize], bool)> {
    Some(match (name, arity) {
        ("\\+" | "not" | "once" | "ignore" | "call", 1) => (&[0], true),
        ("forall", 2) => (&[0, 1], true),
        ("findall", 3 | 4) | ("bagof" | "setof" | "aggregate_all", 3) => (&[1], true),
        ("catch", 3) => (&[0, 2], true),
        ("$bag", 3 | 4) | ("limit" | "offset" | "with_output_to", 2) => (&[1], false),
        ("time", 1) => (&[0], false),
        ("call_cleanup", 2) => (&[0, 1], false),
        ("setup_call_cleanup", 3) => (&[0, 1, 2], false),
        _ => return None,
    })
}

/// For a library predicate whose first argument is a closure: how many arguments it adds to it.
fn closure_arguments(name: &str, arity: usize) -> Option<usize> {
    match (name, arity) {
        ("call" | "maplist", 2..) | ("foldl", 4..) => Some(arity - 1),
        ("include" | "exclude", 3) | ("partition", 4) => Some(1),
        _ => None,
    }
}

/// `Goal`, from `A^B^Goal`.
pub(super) fn unquantified(mut goal: TermRef) -> TermRef {
    while let Some([_, inner]) = goal.unpack("^") {
        goal = inner;
    }
    goal
}

/// Searches a graph from `roots` for a node where `expand` returns true. Nodes found to lead to none are remembered.
fn reaches<N: Copy + Eq + std::hash::Hash>(
    cache: &Mutex<FxHashMap<N, bool>>,
    mut pending: Vec<N>,
    mut expand: impl FnMut(N, &mut Vec<N>) -> bool,
) -> bool {
    let (mut cache, mut seen) = (cache.lock(), FxHashSet::default());
    while let Some(node) = pending.pop() {
        let found = match cache.get(&node) {
            Some(&found) => found,
            None => seen.insert(node) && expand(node, &mut pending),
        };
        if found {
            cache.insert(node, true);
            return true;
        }
    }
    cache.extend(seen.into_iter().map(|node| (node, false)));
    false
}

impl Image {
    /// What a goal with this name and these arguments, and `extra` more, runs.
    pub(crate) fn target(&self, scope: Scope, goal: TermRef, extra: usize) -> Target {
        let functor =
            goal.functor().and_then(|(name, arity)| Some(Functor::new(self.symbols.find(name)?, arity + extra)));
        functor
            .map_or(Target::Stored { constant: false }, |functor| self.resolve(scope, functor, &signature(goal.args())))
    }

    /// Whether the name has its built-in or library meaning in `scope`.
    pub(crate) fn is_standard(&self, scope: Scope, name: &str, arity: usize) -> bool {
        let own = |name| self.own_definition(Scope::Program, Functor::new(name, arity));
        scope == Scope::Library || self.symbols.find(name).and_then(own).is_none()
    }

    pub(super) fn builtin(&self, name: &str, arity: usize) -> super::BuiltinId {
        match self.symbols.find(name).and_then(|name| self.own_definition(Scope::Library, Functor::new(name, arity))) {
            Some(Definition::Builtin(info)) => info.id,
            _ => unreachable!("the compiler relies on the built-in {name}/{arity}"),
        }
    }

    /// Whether nothing that the goal can call has an effect, or depends on one.
    pub(super) fn is_pure(&self, scope: Scope, goal: TermRef) -> bool {
        let mut callees = Vec::new();
        !self.has_own_effects(scope, goal, &mut callees)
            && !reaches(&self.analyses.has_effects, callees, |id, callees| {
                let procedure = self.procedure(id);
                let mut bodies = procedure.clauses.iter().filter_map(|clause| clause.body());
                !procedure.signature.is_empty()
                    || bodies.any(|body| self.has_own_effects(procedure.scope, body, callees))
            })
    }

    fn has_own_effects(&self, scope: Scope, body: TermRef, callees: &mut Vec<ProcedureId>) -> bool {
        let varies = |(name, arity)| Function::find(name, arity).is_some_and(|function| !function.is_pure());
        if subterms(body).any(|term| as_end(term).is_some() || term.functor().is_some_and(varies)) {
            return true;
        }
        let mut goals: Vec<(TermRef, usize)> = leaves(body).map(|goal| (goal, 0)).collect();
        while let Some((goal, extra)) = goals.pop() {
            let Some((name, arity)) = goal.functor() else { return true };
            let standard = self.is_standard(scope, name, arity + extra);
            let args: Vec<TermRef> = goal.args().collect();
            match (goal_arguments(name, arity + extra), closure_arguments(name, arity + extra)) {
                (Some((positions, true)), _) if standard && extra == 0 => {
                    let inner = positions.iter().flat_map(|&position| leaves(unquantified(args[position])));
                    goals.extend(inner.map(|goal| (goal, 0)));
                }
                (_, Some(added)) if standard && extra == 0 => goals.push((args[0], added)),
                (Some(_), _) if standard => return true,
                _ if matches!((name, arity + extra), ("," | ";" | "->" | "*->", 2)) => return true,
                _ => match self.target(scope, goal, extra) {
                    Target::Procedure(id) => callees.push(id),
                    Target::Builtin(info) if info.conduct != Conduct::Effect => {}
                    Target::Stored { constant: true } | Target::Mismatch => {}
                    _ => return true,
                },
            }
        }
        false
    }

    /// Whether the goals in `term` may pass this end to `$concat`, as its second argument.
    pub(crate) fn may_join(&self, scope: Scope, term: TermRef, end: (EndKind, u32)) -> bool {
        let mut passed = Vec::new();
        self.joins_directly(scope, term, end, &mut passed)
            || reaches(&self.analyses.is_joined, passed, |(id, position), passed| {
                let procedure = self.procedure(id);
                procedure.clauses.iter().any(|clause| {
                    let arg =
                        clause.head().args().nth(position).map(|arg| unchain(arg, "?").map_or(arg, |(exit, _)| exit));
                    let named = arg.and_then(as_end).zip(clause.body());
                    named.is_some_and(|(end, body)| self.joins_directly(procedure.scope, body, end, passed))
                })
            })
    }

    fn joins_directly(
        &self,
        scope: Scope,
        term: TermRef,
        end: (EndKind, u32),
        passed: &mut Vec<(ProcedureId, usize)>,
    ) -> bool {
        for goal in subterms(term) {
            for (position, _) in goal.args().enumerate().filter(|&(_, arg)| as_end(arg) == Some(end)) {
                if goal.functor() == Some(("$concat", 2)) && position == 1 {
                    return true;
                }
                if let Target::Procedure(id) = self.target(scope, goal, 0) {
                    passed.push((id, position));
                }
            }
        }
        false
    }
}
