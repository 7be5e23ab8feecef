//! Makes a one-character string that is written in an arithmetic goal into its code.
//!
//! Arithmetic itself takes no string, so that a digit that was read as text is never added up as its code.

use super::{Parsed, Whole};
use crate::term::{NodeId, Shape, TermRef};

pub(super) fn fold(mut parsed: Parsed, whole: Whole) -> Parsed {
    let codes = codes(&parsed, whole);
    let (mut builder, root) = parsed.term.reopen();
    codes.into_iter().for_each(|(node, character)| builder.set_int(node, u32::from(character).into()));
    parsed.term = builder.finish(root);
    parsed
}

/// Which arguments of a goal are goals, or clauses.
fn inner_goals(name: &str, arity: usize) -> &'static [usize] {
    match (name, arity) {
        ("," | ";" | "|" | "->" | "*->" | "/" | "forall" | "call_cleanup", 2) => &[0, 1],
        ("\\+" | "not" | "once" | "ignore" | "call" | "time" | "{}" | ":-" | "?-" | "initialization", 1)
        | ("assert" | "asserta" | "assertz", 1)
        | ("initialization" | "call_nth", 2) => &[0],
        (":-" | "-->" | "^" | ":" | "limit" | "offset" | "with_output_to", 2)
        | ("findall" | "bagof" | "setof" | "aggregate_all" | "aggregate" | "$bag", 3 | 4) => &[1],
        ("catch", 3) => &[0, 2],
        ("setup_call_cleanup", 3) => &[0, 1, 2],
        _ => &[],
    }
}

/// A term such as `X < "a"` is left as it is wherever it may be data.
fn codes(parsed: &Parsed, whole: Whole) -> Vec<(NodeId, char)> {
    let root = parsed.term.as_ref();
    let is_goal = whole == Whole::Goal || matches!(root.functor(), Some((":-" | "-->" | "?-", _)));
    let lambdas = parsed.term.nodes().filter_map(|node| match node.functor() {
        Some((">>", 2)) => node.arg(1),
        Some(("\\", 1)) => node.arg(0).filter(|hats| hats.functor() == Some(("^", 2))),
        _ => None,
    });
    let mut goals: Vec<TermRef> = is_goal.then_some(root).into_iter().chain(lambdas).collect();
    let (mut expressions, mut codes) = (Vec::new(), Vec::new());
    while let Some(goal) = goals.pop() {
        match goal.functor().unwrap_or_default() {
            ("is" | ":=", 2) => expressions.extend(goal.arg(1)),
            ("=:=" | "=\\=" | "<" | ">" | "=<" | ">=", 2) => expressions.extend(goal.args()),
            (name, arity) => goals.extend(inner_goals(name, arity).iter().filter_map(|&position| goal.arg(position))),
        }
    }
    while let Some(expression) = expressions.pop() {
        match expression.shape() {
            Shape::Str(text) => codes.extend(text.parse().map(|character| (expression.id(), character))),
            _ => expressions.extend(expression.args()),
        }
    }
    codes
}
