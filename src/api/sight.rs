//! Which keys of its input's objects a goal can see, so that a reader need build no others.
//!
//! It follows the elements through streams, variables, calls, and closures that are written in the program. Looking up
//! a key sees that key. Any use that is not understood here sees everything, which ends the search. So a wrong answer
//! needs a use that is misunderstood, and never just one that is overlooked.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::compile::{Clause, Image, Scope, Target, as_end, leaves, subterms, unchain};
use crate::syntax::{HAS_KEY, IS_OBJECT, Parsed};
use crate::term::{EndKind, NodeId, Shape, TermRef};

/// The search gives up beyond so many contexts.
const MOST_CONTEXTS: usize = 1000;

/// A clause, a lambda or the goal.
#[derive(Clone)]
struct Context<'a> {
    text: &'a Parsed,
    scope: Scope,
    /// What it is, within that text.
    whole: TermRef<'a>,
    parameters: Vec<TermRef<'a>>,
    body: Option<TermRef<'a>>,
    /// What its caller passes for each parameter, if that may be a closure.
    closures: Vec<Option<Closure<'a>>>,
}

/// A term of the program's own text.
type Closure<'a> = (&'a Parsed, TermRef<'a>);
type Identity = (*const Parsed, NodeId);

/// Something in a context that can hold the input's elements.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(u32),
    Stream(u32),
}

impl Holder {
    fn of(term: TermRef) -> Option<Holder> {
        match term.shape() {
            Shape::Var(number) => Some(Holder::Variable(number)),
            Shape::End(_, stream) => Some(Holder::Stream(stream)),
            _ => None,
        }
    }

    /// The holder that a parameter is, as in `X`, `<S>` or `>S< ? X`.
    fn of_parameter(term: TermRef) -> Option<Holder> {
        Holder::of(unchain(term, "?").map_or(term, |(exit, _)| exit))
    }

    fn uses(self, term: TermRef) -> usize {
        subterms(term).filter(|&part| Holder::of(part) == Some(self)).count()
    }
}

struct Search<'a> {
    image: &'a Image,
    contexts: Vec<Context<'a>>,
    numbers: FxHashMap<Vec<Option<Identity>>, usize>,
    /// Pairs of streams that are one, as a caller's and a callee's.
    joined: Vec<[(usize, Holder); 2]>,
    reached: FxHashSet<(usize, Holder)>,
    pending: Vec<(usize, Holder)>,
    keys: Vec<String>,
}

/// The keys that `goal` can see of the objects in its stream `input`. `None` if it may see more than keys.
pub(super) fn keys_seen(image: &Image, goal: &Parsed, input: &str) -> Option<Vec<String>> {
    let stream = goal.streams.iter().position(|name| name.as_deref() == Some(input))?;
    let whole = goal.term.as_ref();
    let root = Context {
        text: goal,
        scope: Scope::Program,
        whole,
        parameters: Vec::new(),
        body: Some(whole),
        closures: Vec::new(),
    };
    let (numbers, joined, reached, pending, keys) = Default::default();
    let mut search = Search { image, contexts: vec![root], numbers, joined, reached, pending, keys };
    search.reach((0, Holder::Stream(stream as u32)));
    while let Some((number, holder)) = search.pending.pop() {
        let context = search.contexts[number].clone();
        let understood = search.follow(number, &context, holder)?;
        let is_for_host = std::ptr::eq(context.text, goal) && is_for_host(goal, holder);
        if understood != holder.uses(context.text.term.as_ref()) || is_for_host || search.contexts.len() > MOST_CONTEXTS
        {
            return None;
        }
    }
    Some(search.keys)
}

/// Whether it is one of the goal's answers or outputs.
fn is_for_host(goal: &Parsed, holder: Holder) -> bool {
    match holder {
        Holder::Variable(number) => {
            goal.variables.get(number as usize).is_some_and(|name| name.as_ref().is_some_and(|it| !it.starts_with('_')))
        }
        Holder::Stream(stream) => {
            !subterms(goal.term.as_ref()).any(|part| as_end(part) == Some((EndKind::Exit, stream)))
        }
    }
}

impl<'a> Search<'a> {
    fn reach(&mut self, place: (usize, Holder)) {
        if self.reached.insert(place) {
            self.pending.push(place);
        }
    }

    /// Follows the uses of a holder, and gives how many it has understood.
    fn follow(&mut self, number: usize, context: &Context<'a>, holder: Holder) -> Option<usize> {
        for pair in self.joined.clone().into_iter().filter(|pair| pair.contains(&(number, holder))) {
            pair.into_iter().for_each(|place| self.reach(place));
        }
        let is_it = |term: &TermRef| Holder::of(*term) == Some(holder);
        let goals = self.goals(context);
        // Those where it gets its value. A variable with two compares whole elements.
        let mut sources = context.parameters.iter().filter(|term| is_it(term)).count();
        for (exit, elements) in context.parameters.iter().chain(&goals).filter_map(|&term| unchain(term, "?")) {
            sources += elements.iter().chain([&exit]).filter(|term| is_it(term)).count();
            if is_it(&exit) {
                elements.into_iter().try_for_each(|element| self.give(number, element))?;
            }
        }
        if sources > 1 && matches!(holder, Holder::Variable(_)) {
            return None;
        }
        let mut understood = sources;
        for goal in goals.into_iter().filter(|&goal| unchain(goal, "?").is_none() && holder.uses(goal) > 0) {
            if let Some((entrance, elements)) = unchain(goal, "!") {
                understood += elements.iter().chain([&entrance]).filter(|term| is_it(term)).count();
                self.reach((number, Holder::of(entrance)?));
            } else if let Some([_, key, _]) = goal.unpack::<3>(HAS_KEY).filter(|[object, ..]| is_it(object)) {
                self.keys.push(key.as_str()?.to_owned());
                understood += 1;
            } else if self.is_standard(context.scope, goal)
                && matches!(goal.functor()?, (IS_OBJECT, 1) | ("$ready" | "$buffer", 2))
            {
                understood += goal.args().take(1).filter(is_it).count();
            } else {
                understood += self.call(number, context, goal, holder)?;
            }
        }
        Some(understood)
    }

    /// Matches an element against a term.
    fn give(&mut self, number: usize, term: TermRef) -> Option<()> {
        match term.shape() {
            Shape::Var(variable) => self.reach((number, Holder::Variable(variable))),
            Shape::Compound(..) | Shape::End(..) => return None,
            _ => {}
        }
        Some(())
    }

    fn is_standard(&self, scope: Scope, goal: TermRef) -> bool {
        match self.image.target(scope, goal, 0) {
            Target::Builtin(_) => true,
            Target::Procedure(id) => self.image.procedure(id).scope == Scope::Library,
            Target::Stored { .. } | Target::Mismatch => false,
        }
    }

    /// The goals of a body, below the constructs that only run them.
    fn goals(&self, context: &Context<'a>) -> Vec<TermRef<'a>> {
        let (mut goals, mut pending) = (Vec::new(), Vec::from_iter(context.body));
        while let Some(body) = pending.pop() {
            for goal in leaves(body) {
                match goal.functor() {
                    Some(("/" | "forall", 2) | ("\\+" | "not" | "once" | "ignore", 1))
                        if self.is_standard(context.scope, goal) =>
                    {
                        pending.extend(goal.args());
                    }
                    _ => goals.push(goal),
                }
            }
        }
        goals
    }

    /// Follows a holder into what a goal calls, and gives how many of its arguments are that holder.
    fn call(&mut self, number: usize, context: &Context<'a>, goal: TermRef<'a>, holder: Holder) -> Option<usize> {
        let closure = |term: TermRef<'a>| match term.shape() {
            Shape::Var(_) => context
                .parameters
                .iter()
                .position(|&it| Holder::of(it) == Holder::of(term))
                .and_then(|at| context.closures[at]),
            Shape::Atom(_) | Shape::Compound(..) if context.scope == Scope::Program => Some((context.text, term)),
            _ => None,
        };
        let mut arguments: Vec<_> = goal.args().map(Some).collect();
        let mut closures: Vec<_> = goal.args().map(closure).collect();
        let (mut text, mut callee, mut scope, mut added) = (context.text, goal, context.scope, 0);
        if goal.functor()?.0 == "call" && self.is_standard(scope, goal) {
            ((text, callee), scope, added) = (closures.remove(0)?, Scope::Program, arguments.len() - 1);
            if subterms(callee).chain(goal.args()).any(|part| as_end(part).is_some()) {
                return None;
            }
            // What a closure brings with it are the variables of another context.
            arguments.splice(..1, callee.args().map(|_| None));
            closures.splice(..0, callee.args().map(|_| None));
        }
        let Target::Procedure(id) = self.image.target(scope, callee, added) else { return None };
        let procedure = self.image.procedure(id);
        let callees: Vec<_> = match callee.unpack(">>").filter(|_| procedure.scope == Scope::Library) {
            Some([parameters, body]) => {
                let parameters: Vec<_> =
                    parameters.items().filter(|items| added > 0 && items.len() == added)?.collect();
                arguments.drain(..2);
                vec![Context {
                    text,
                    scope,
                    whole: callee,
                    parameters,
                    body: Some(body),
                    closures: closures.split_off(2),
                }]
            }
            None => procedure.clauses.iter().map(|clause| Context::of(clause, closures.clone())).collect(),
        };
        for callee in callees {
            let parameters = callee.parameters.clone();
            let inner = self.number(callee);
            for (argument, parameter) in arguments.iter().map(|it| it.and_then(Holder::of)).zip(parameters) {
                if let Some(stream @ Holder::Stream(_)) = argument {
                    self.join([(number, stream), (inner, Holder::of_parameter(parameter)?)]);
                } else if argument == Some(holder) {
                    self.give(inner, parameter)?;
                }
            }
        }
        Some(arguments.iter().filter(|it| it.and_then(Holder::of) == Some(holder)).count())
    }

    fn join(&mut self, pair: [(usize, Holder); 2]) {
        if !self.joined.contains(&pair) {
            self.joined.push(pair);
        }
        if pair.iter().any(|place| self.reached.contains(place)) {
            pair.into_iter().for_each(|place| self.reach(place));
        }
    }

    fn number(&mut self, context: Context<'a>) -> usize {
        let parts = [Some((context.text, context.whole))].into_iter().chain(context.closures.iter().copied());
        let identity = parts.map(|part| part.map(|(text, term)| (std::ptr::from_ref(text), term.id()))).collect();
        *self.numbers.entry(identity).or_insert_with(|| {
            self.contexts.push(context);
            self.contexts.len() - 1
        })
    }
}

impl<'a> Context<'a> {
    fn of(clause: &'a Clause, closures: Vec<Option<Closure<'a>>>) -> Context<'a> {
        let (text, parameters) = (clause.parsed(), clause.head().args().collect());
        Context { text, scope: clause.scope(), whole: text.term.as_ref(), parameters, body: clause.body(), closures }
    }
}

#[cfg(test)]
mod tests {
    use super::keys_seen;
    use crate::Program;

    #[test]
    fn only_looking_up_keys_sees_less_than_all() {
        const RULES: &str = "
            a(_{a: A}, A).   big(_{n: N}) :- N > 9.   above(M, _{n: N}) :- N > M.   same(X, X).   both(E{a: _}, E).
            loop(>I< ? _{k: 1}, <O>) :- <O> ! one, loop(>I<, <O>).
            loop(>I< ? E, <O>) :- a(E, A), <O> ! A, loop(>I<, <O>).
            loop(>_< ? $eos, <_>).
            first(>I< ? X, X).   twice(>I< ? X ? X).   raw(json([_|_])).   show(E) :- write(E).
            pass(X, <O>) :- <O> ! X.   relay(>I< ? X, <O>) :- pass(X, <O>).
            swap(_, >I<, <O>) :- $map(same, >I<, <O>).   once(X, _) :- call(X).   not(G) :- write(G).
            :- dynamic stored/2.";
        let program = Program::new(RULES).unwrap();
        for (goal, expected) in [
            ("$count(>In<, N)", Some("")),
            ("$map(a, >In<, <Out>)", Some("a")),
            ("$flat_map([_{b: _B}, _B]>>true, >In<, <Out>)", Some("b")),
            ("$filter(above(3), >In<, <S>) / $take(5, >S<, <T>) / $map(a, >T<, <Out>)", Some("a n")),
            ("loop(>In<, <Out>)", Some("a k")),
            ("relay(>In<, <S>) / $each(big, >S<)", Some("n")),
            ("$filter(big, >In<, <Out>)", None),
            ("relay(>In<, <Out>)", None),
            ("relay(>In<, <S>) / $each(show, >S<)", None),
            ("$map(a, >In<, <Out>) / $each(show, >In<)", None),
            ("$map(same, >In<, <S>) / $each(big, >S<)", None),
            ("$map(both, >In<, <Out>)", None),
            ("swap(a, >In<, <Out>)", None),
            ("$map(G, >In<, <Out>)", None),
            ("$map(stored, >In<, <Out>)", None),
            ("$filter(raw, >In<, <S>) / $count(>S<, N)", None),
            ("$concat(<Out>, >In<)", None),
            ("first(>In<, _X)", None),
            ("twice(>In<)", None),
            (">In< ? X, a(X, _)", None),
            (">In< ? _X, not(a(_X, _))", None),
            (">In< ? _X, findall(_X, true, L)", None),
            ("_E = json{a: 1}, $each([_E]>>a(_E, _), >In<)", None),
            ("$each([_E]>>write(_E), >In<)", None),
        ] {
            let keys = keys_seen(&program.0.image, &program.query(goal).unwrap().prepared.goal.parsed, "In").map(
                |mut keys| {
                    keys.sort();
                    keys.dedup();
                    keys.join(" ")
                },
            );
            assert_eq!(keys.as_deref(), expected, "{goal}");
        }
    }
}
