//! Whether a stage can do nothing but compute and use its ends.
//!
//! Unlike purity, this follows closures through the arguments of the predicates that pass them on, so `$map(succ)` is
//! quiet and `$map(writeln)` is not. A call of anything that it cannot follow counts as an effect.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{closure_arguments, goal_arguments, unquantified};
use crate::compile::clause::{leaves, subterms};
use crate::compile::{Conduct, Image, ProcedureId, Scope, Target};
use crate::store::Functor;
use crate::term::{Shape, TermRef};

/// How many calls are looked at before it gives up.
const MOST_CALLS: usize = 100_000;

/// Built-ins that are not pure, but leave no trace outside their process and its streams.
const UNSEEN: &[&str] = &[
    "!",
    "?",
    "$await",
    "$buffer",
    "$concat",
    "$demand",
    "$failed_on",
    "$ready",
    "atom_to_term",
    "b_getval",
    "b_setval",
    "get_time",
    "nb_getval",
    "random",
    "random_between",
    "random_member",
    "random_permutation",
    "setarg",
    "sleep",
    "term_string",
    "term_to_atom",
];

/// What a variable is known to stand for.
#[derive(Clone, Copy)]
enum Closure<'a> {
    Written(TermRef<'a>),
    /// One of the values that the stage was started with.
    Captured,
}

/// A goal, with `extra` more arguments that are not known.
#[derive(Clone)]
struct Call<'a> {
    scope: Scope,
    goal: TermRef<'a>,
    extra: usize,
    known: Rc<FxHashMap<u32, Closure<'a>>>,
}

struct Walk<'a> {
    image: &'a Image,
    captured: &'a [TermRef<'a>],
    pending: Vec<Call<'a>>,
    /// Each procedure with the text of the closures that it was given.
    entered: FxHashSet<(ProcedureId, Vec<Option<String>>)>,
}

impl Image {
    /// Whether a side is quiet. `captured` are the atoms and structures among the values of its variables.
    pub(crate) fn is_quiet(&self, scope: Scope, side: TermRef, captured: &[TermRef]) -> bool {
        let mut uses = FxHashMap::<u32, usize>::default();
        subterms(side).filter_map(variable).for_each(|number| *uses.entry(number).or_default() += 1);
        // A variable that is named twice may be the side's own.
        let known = uses.into_iter().filter(|&(_, uses)| uses == 1).map(|(number, _)| (number, Closure::Captured));
        let first = Call { scope, goal: side, extra: 0, known: Rc::new(known.collect()) };
        let mut walk = Walk { image: self, captured, pending: vec![first], entered: FxHashSet::default() };
        for _ in 0..MOST_CALLS {
            let Some(call) = walk.pending.pop() else { return true };
            if !walk.follow(&call) {
                break;
            }
        }
        false
    }
}

fn variable(term: TermRef) -> Option<u32> {
    if let Shape::Var(number) = term.shape() { Some(number) } else { None }
}

impl<'a> Call<'a> {
    fn inner(&self, goal: TermRef<'a>, extra: usize) -> Call<'a> {
        Call { goal, extra, ..self.clone() }
    }

    fn of_closure(goal: TermRef<'a>, extra: usize) -> Call<'a> {
        Call { scope: Scope::Program, goal, extra, known: Rc::default() }
    }

    fn closure(&self, term: TermRef<'a>) -> Option<Closure<'a>> {
        match variable(term) {
            Some(number) => self.known.get(&number).copied(),
            None => term.functor().filter(|_| term.as_cons().is_none()).map(|_| Closure::Written(term)),
        }
    }
}

impl<'a> Walk<'a> {
    /// Adds the calls that this one makes. Returns false if it may have an effect of its own.
    fn follow(&mut self, call: &Call<'a>) -> bool {
        let Some((name, written)) = call.goal.functor() else { return self.follow_variable(call) };
        let (arity, args) = (written + call.extra, call.goal.args().collect::<Vec<_>>());
        let is_standard = self.image.is_standard(call.scope, name, arity);
        match (name, &args[..], goal_arguments(name, arity), closure_arguments(name, arity)) {
            ("," | ";" | "->" | "*->" | "/", [_, _], ..) if arity == 2 => {
                self.pending.extend(args.iter().map(|&goal| call.inner(goal, 0)));
            }
            ("!", [], ..) if arity == 0 => {}
            (">>", &[head, body], ..) if is_standard => {
                let parameters = head.unpack("/").map_or(head, |[_, parameters]| parameters);
                let Some(parameters) = parameters.items() else { return false };
                self.pending.push(call.inner(body, call.extra.saturating_sub(parameters.count())));
            }
            ("time" | "with_output_to", ..) if is_standard => return false,
            (_, _, Some((positions, _)), _) if is_standard && call.extra == 0 => {
                self.pending.extend(positions.iter().map(|&position| call.inner(unquantified(args[position]), 0)));
            }
            (_, &[closure, ..], _, Some(added)) if is_standard => self.pending.push(call.inner(closure, added)),
            (_, _, Some(_), _) | (.., Some(_)) if is_standard => return false,
            ("," | ";" | "->" | "*->", ..) => return false,
            _ => match self.image.target(call.scope, call.goal, call.extra) {
                Target::Procedure(id) => self.enter(id, args.iter().map(|&arg| call.closure(arg)).collect()),
                Target::Builtin(info) => return info.conduct != Conduct::Effect || UNSEEN.contains(&name),
                Target::Stored { constant } => return constant,
                Target::Mismatch => return false,
            },
        }
        true
    }

    fn follow_variable(&mut self, call: &Call<'a>) -> bool {
        let before = self.pending.len();
        match call.closure(call.goal) {
            None => {}
            Some(Closure::Written(closure)) => self.pending.push(Call::of_closure(closure, call.extra)),
            Some(Closure::Captured) => {
                let closures = self.captured.iter().filter(|&&value| self.image.is_closure(value, call.extra));
                self.pending.extend(closures.map(|&closure| Call::of_closure(closure, call.extra)));
            }
        }
        self.pending.len() > before
    }

    fn enter(&mut self, id: ProcedureId, args: Vec<Option<Closure<'a>>>) {
        let text = |closure: Closure| if let Closure::Written(it) = closure { it.to_string() } else { String::new() };
        if !self.entered.insert((id, args.iter().map(|arg| arg.map(text)).collect())) {
            return;
        }
        let procedure = self.image.procedure(id);
        for clause in &procedure.clauses {
            let known = clause.head().args().zip(&args).filter_map(|(parameter, &arg)| variable(parameter).zip(arg));
            let known = Rc::new(known.collect::<FxHashMap<_, _>>());
            let call = |goal| Call { scope: procedure.scope, goal, extra: 0, known: known.clone() };
            self.pending.extend(clause.body().into_iter().flat_map(leaves).map(call));
        }
    }
}

impl Image {
    /// Whether calling the value with `extra` more arguments could do anything but raise an error.
    fn is_closure(&self, value: TermRef, extra: usize) -> bool {
        let Some((name, arity)) = value.functor() else { return false };
        let functor = self.symbols.find(name).map(|name| Functor::new(name, arity + extra));
        name.starts_with('$') || functor.is_some_and(|functor| self.definition(Scope::Program, functor).is_some())
    }
}
