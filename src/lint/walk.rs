//! Finding what a body calls, through control constructs, meta-calls and lambdas.

use crate::compile::{Image, Scope, goal_arguments};
use crate::term::{Shape, TermRef};

#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    /// An atom or a compound.
    pub goal: TermRef<'a>,
    /// How many arguments it gets besides its own.
    pub extra: usize,
    /// Whether those are sure to be no ends.
    pub gets_values: bool,
    /// Whether its failure leads somewhere, as in a condition or before a `;`.
    pub may_fail: bool,
    /// Whether it is under a `catch` for existence errors.
    pub may_be_missing: bool,
}

impl<'a> Call<'a> {
    pub fn functor(&self) -> (&'a str, usize) {
        self.goal.functor().map(|(name, arity)| (name, arity + self.extra)).unwrap_or_default()
    }
}

/// Which argument of a standard predicate is a closure, and how many arguments that gets.
fn closure_argument(name: &str, arity: usize) -> Option<(usize, usize)> {
    Some(match (name, arity) {
        ("call" | "maplist" | "map_assoc", 2..) | ("foldl", 4..) => (0, arity - 1),
        ("include" | "exclude" | "$filter" | "$take_while", 3) | ("partition", 4) | ("$each", 2) => (0, 1),
        ("$map" | "$flat_map" | "$sort_by" | "convlist" | "map_list_to_pairs", 3) | ("partition", 5) => (0, 2),
        ("$scan" | "$fold" | "scanl", 4) | ("predsort", 3) => (0, 3),
        ("$match", 4) => (0, 3),
        ("$keyed", 5) => (0, 4),
        ("$par_map", 4) => (1, 2),
        ("aggregate", 3) => (1, 0),
        ("call_nth", 2) => (0, 0),
        _ => return None,
    })
}

/// The closures in the aggregates of `$window` and `$group`, each with how many arguments it gets.
fn aggregate_closures<'a>(name: &str, args: &[TermRef<'a>]) -> Vec<(TermRef<'a>, usize)> {
    let (("$window", &[_, aggregates, _, _, _]) | ("$group", &[aggregates, _, _])) = (name, args) else {
        return Vec::new();
    };
    let parts = aggregates.items().into_iter().flatten();
    let parts = parts.flat_map(|whole| std::iter::successors(Some(whole), |part| Some(part.unpack::<2>("on")?[1])));
    let closure = |part: TermRef<'a>| match part.functor()? {
        ("on", 2) => Some((part.arg(0)?, 2)),
        ("fold", 2) => Some((part.arg(0)?, 3)),
        _ => None,
    };
    parts.filter_map(closure).collect()
}

/// Whether a grammar body is one nonterminal.
fn is_nonterminal(body: TermRef) -> bool {
    body.as_cons().is_none()
        && !matches!(body.functor(), Some(("," | ";" | "|" | "->" | "*->", 2) | ("{}" | "\\+", 1) | ("[]" | "!", 0)))
}

/// The calls in a body, each before those in its arguments. A `/` is one of them; `,` `;` and `->` are not.
pub(super) fn calls<'a>(image: &Image, scope: Scope, body: TermRef<'a>) -> Vec<Call<'a>> {
    let (mut found, mut pending) =
        (Vec::new(), vec![Call { goal: body, extra: 0, gets_values: false, may_fail: false, may_be_missing: false }]);
    while let Some(call) = pending.pop() {
        if !matches!(call.goal.shape(), Shape::Atom(_) | Shape::Compound(..)) {
            continue;
        }
        let ((name, arity), args) = (call.functor(), call.goal.args().collect::<Vec<_>>());
        let part = |position: usize, extra| Call { goal: args[position], extra, ..call };
        let tried = |position| Call { may_fail: true, ..part(position, 0) };
        let first_part = pending.len();
        match (name, args.len(), call.extra) {
            (",", 2, 0) => pending.extend([part(0, 0), part(1, 0)]),
            (";" | "|" | "->" | "*->", 2, 0) => pending.extend([tried(0), part(1, 0)]),
            _ if !image.is_standard(scope, name, arity) => found.push(call),
            (":", 2, extra) => pending.push(part(1, extra)),
            ("\\", 1, extra @ 1..) => pending.push(part(0, extra)),
            ("^", 2, extra) => pending.push(part(1, extra.saturating_sub(1))),
            (">>", 2, extra) => {
                let parameters = args[0].unpack("/").map_or(args[0], |[_, parameters]| parameters);
                let left = parameters.items().and_then(|items| extra.checked_sub(items.count()));
                pending.extend(left.map(|left| part(1, left)));
            }
            (_, _, 1..) => found.push(call),
            _ => {
                found.push(call);
                let goals = if (name, arity) == ("/", 2) {
                    &[0, 1]
                } else {
                    goal_arguments(name, arity).unzip().0.unwrap_or(&[])
                };
                let may_fail = call.may_fail || !matches!(name, "/" | "call" | "once" | "catch" | "time");
                let may_be_missing = call.may_be_missing
                    || (name, arity) == ("catch", 3)
                        && args[1].arg(0).and_then(TermRef::functor) == Some(("existence_error", 2));
                pending.extend(goals.iter().map(|&position| Call { may_fail, may_be_missing, ..part(position, 0) }));
                let closure = closure_argument(name, arity).map(|(position, extra)| part(position, extra));
                pending.extend(closure.map(|closure| Call { gets_values: name != "call", ..closure }));
                pending.extend(aggregate_closures(name, &args).into_iter().map(|(goal, extra)| Call {
                    goal,
                    extra,
                    ..call
                }));
                if matches!((name, arity), ("phrase", 2 | 3)) && is_nonterminal(args[0]) {
                    pending.push(part(0, 2));
                }
            }
        }
        pending[first_part..].reverse();
    }
    found
}

pub(super) fn as_variable(term: TermRef) -> Option<u32> {
    if let Shape::Var(number) = term.shape() { Some(number) } else { None }
}

/// The end of `>S< ? X ? Y`, or else the term itself.
pub(super) fn without_extractions(mut term: TermRef) -> TermRef {
    while let Some([inner, _]) = term.unpack("?") {
        term = inner;
    }
    term
}
