//! Where each of a clause's streams opens (E2), and where the clause lets go of its ends (C1).
//!
//! A stream opens before the first goal that names it, in the smallest conjunction that holds all its uses. Each end
//! is released after the last goal that names it, on every path. A `/` takes the release over. A last call keeps its
//! place and needs none, for no one can see the stream after it, unless `$concat` has joined it to another.

use super::Scope;
use super::clause::{as_end, subterms};
use super::goals::{Arg, Body, End, Goal, Kind};
use super::text::Text;
use crate::store::Functor;
use crate::term::{EndKind, TermRef};

pub(super) fn place<'a>(text: &Text<'a>, body: &mut Body<'a>, given: &[End]) {
    let mut is_open = vec![false; text.clause.parsed().streams.len()];
    given.iter().for_each(|&(_, stream)| is_open[stream as usize] = true);
    if is_open.contains(&false) {
        conjunction(text, body, &is_open, true);
    }
}

fn ends_in(term: TermRef) -> impl Iterator<Item = End> {
    subterms(term).filter_map(as_end)
}

fn ends_of(goal: &Goal) -> Vec<End> {
    match goal.kind {
        Kind::Cut | Kind::Fail | Kind::Then | Kind::Open { .. } | Kind::Release(_) => Vec::new(),
        Kind::Insert(end, _) | Kind::Extract(end, _) => vec![end],
        _ => ends_in(goal.term).collect(),
    }
}

/// Whether all the goal's uses of the stream lie in smaller conjunctions, which count apart.
fn has_scope_inside(goal: &Goal, stream: u32) -> bool {
    let uses = |term| ends_in(term).any(|(_, other)| other == stream);
    match &goal.kind {
        Kind::If { .. } | Kind::Or(..) => true,
        Kind::Fork { sides, .. } => sides.iter().filter(|side| uses(side.term)).count() == 1,
        Kind::Call { args, .. } => {
            let mut users = args.iter().zip(goal.term.args()).filter(|&(_, term)| uses(term));
            matches!((users.next(), users.next()), (Some((Arg::Closure(_), _)), None))
        }
        _ => false,
    }
}

/// `is_last` says that nothing in the clause comes after this conjunction.
fn conjunction<'a>(text: &Text<'a>, body: &mut Body<'a>, is_open: &[bool], is_last: bool) {
    let mut is_open = is_open.to_vec();
    let mut users = vec![Vec::new(); is_open.len()];
    for (index, goal) in body.iter().enumerate() {
        ends_of(goal).into_iter().for_each(|(kind, stream)| users[stream as usize].push((index, kind)));
    }
    let mut opened = Vec::new();
    for (users, stream) in users.iter().zip(0..) {
        let (Some(&(first, _)), Some(&(last, _))) = (users.first(), users.last()) else { continue };
        if is_open[stream as usize] || first == last && has_scope_inside(&body[first], stream) {
            continue;
        }
        is_open[stream as usize] = true;
        let may_join = |kind| {
            let mut goals = users.iter().filter(|user| user.1 == kind).map(|&(index, _)| body[index].term);
            goals.any(|goal| text.image.may_join(text.clause.scope(), goal, (kind, stream)))
        };
        let (read, joinable) = (users.iter().any(|user| user.1 == EndKind::Exit), may_join(EndKind::Entrance));
        opened.push((first, stream, read, joinable, joinable || may_join(EndKind::Exit)));
    }
    opened.sort_by_key(|&(first, ..)| std::cmp::Reverse(first));
    for &(first, stream, read, joinable, _) in &opened {
        body.insert(first, Goal { kind: Kind::Open { stream, read, joinable }, term: body[first].term });
    }
    for (_, stream, read, joinable, is_joined) in opened {
        if joinable {
            forget_start(text, body, (EndKind::Entrance, stream));
        }
        for kind in [EndKind::Entrance, EndKind::Exit].into_iter().filter(|&kind| read || kind == EndKind::Entrance) {
            release(body, (kind, stream), is_last && !is_joined, None);
        }
    }
    let last = body.len().wrapping_sub(1);
    for (index, goal) in body.iter_mut().enumerate() {
        let is_last = is_last && index == last;
        match &mut goal.kind {
            Kind::If { condition, then, otherwise, .. } => {
                as_one(condition, then, goal.term, |both| conjunction(text, both, &is_open, is_last));
                conjunction(text, otherwise, &is_open, is_last);
            }
            Kind::Or(either, or) => {
                [either, or].into_iter().for_each(|body| conjunction(text, body, &is_open, is_last))
            }
            Kind::Fork { sides, .. } => {
                sides.iter_mut().for_each(|side| conjunction(text, &mut side.body, &is_open, true))
            }
            Kind::Call { args, .. } => {
                for arg in args {
                    if let Arg::Closure(closure) = arg {
                        conjunction(text, &mut closure.body, &is_open, true);
                    }
                }
            }
            _ => {}
        }
    }
}

/// Lets go of a stream's first elements after the last goal that may join it, if a later one writes more.
fn forget_start<'a>(text: &Text<'a>, body: &mut Body<'a>, entrance: End) {
    let names = |goal: &Goal| ends_of(goal).contains(&entrance);
    let joins = |goal: &Goal| names(goal) && text.image.may_join(text.clause.scope(), goal.term, entrance);
    if let Some(index) = body.iter().rposition(joins).filter(|&index| body[index + 1..].iter().any(names))
        && let Some(term) = subterms(body[index].term).find(|&term| as_end(term) == Some(entrance))
    {
        let functor = Functor::new(text.symbols.intern("$joined"), 1);
        let target = text.image.resolve(Scope::Library, functor, &[]);
        body.insert(index + 1, Goal { kind: Kind::Call { target, functor, args: vec![Arg::Term(term)] }, term });
    }
}

/// Lets `change` see a condition and its `then` as one conjunction.
fn as_one<'a>(condition: &mut Body<'a>, then: &mut Body<'a>, term: TermRef<'a>, change: impl FnOnce(&mut Body<'a>)) {
    condition.push(Goal { kind: Kind::Then, term });
    condition.append(then);
    change(condition);
    let marker = condition.iter().position(|goal| matches!(goal.kind, Kind::Then)).unwrap_or_default();
    *then = condition.split_off(marker + 1);
    condition.truncate(marker);
}

/// Releases `end` after the last goal that names it, or else where it opens, or else first. `within` is the
/// construct that this body is a branch of.
fn release<'a>(body: &mut Body<'a>, end: End, may_omit: bool, within: Option<TermRef<'a>>) {
    let opens = |goal: &Goal| matches!(goal.kind, Kind::Open { stream, .. } if stream == end.1);
    let Some(index) = body.iter().rposition(|goal| opens(goal) || ends_of(goal).contains(&end)) else {
        if let Some(term) = within.filter(|_| !matches!(body[..], [Goal { kind: Kind::Fail, .. }])) {
            body.insert(0, Goal { kind: Kind::Release(end), term });
        }
        return;
    };
    let may_omit = may_omit && index + 1 == body.len();
    let Goal { kind, term } = &mut body[index];
    let term = *term;
    match kind {
        Kind::Fork { handed, .. } => handed.push(end),
        Kind::Or(either, or) => [either, or].into_iter().for_each(|body| release(body, end, may_omit, Some(term))),
        Kind::If { condition, then, otherwise, .. } => {
            let is_named = |body: &Body| body.iter().any(|goal| ends_of(goal).contains(&end));
            if is_named(condition) && !matches!(then[..], [Goal { kind: Kind::Fail, .. }]) {
                as_one(condition, then, term, |both| release(both, end, may_omit, Some(term)));
            } else {
                release(then, end, may_omit, Some(term));
            }
            release(otherwise, end, may_omit, Some(term));
        }
        Kind::Call { .. } if may_omit => {}
        _ => body.insert(index + 1, Goal { kind: Kind::Release(end), term }),
    }
}
