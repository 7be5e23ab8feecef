//! From a rule's pattern, as it is written, to the steps that `stdlib/events.spl` follows (V14).
//!
//! Those are `exactly(Term)`, `guarded(Step, Goal)`, `timed(Step, Time)`, `either(A, B)`, `times(N, Step)` and
//! `absent(Step)`. They are told apart before any event is unified with them, so a value that looks like a step is not
//! one.

use super::forms::{Forms, closure, items};
use crate::store::{Cell, Fault, Heap, Outcome, Tag};

const PATTERN: Forms = Forms { domain: "pattern", all: &["within(Seconds, Steps)"], foreign: &[] };
const STEP: Forms = Forms { domain: "step", all: &[], foreign: &[] };
const MAX_DEPTH: usize = 100;
const MAX_PARTS: usize = 10_000;

#[derive(Clone, Copy)]
enum Written {
    Where(Cell, Cell),
    At(Cell, Cell),
    Either(Cell, Cell),
    Times(Cell, Cell),
    Not(Cell),
    Value,
}

fn written(heap: &Heap, step: Cell) -> Written {
    match heap.as_compound(step).map(|(functor, args)| (heap.symbols().text(functor.name()), args)) {
        Some(("where", &[step, goal])) => Written::Where(step, goal),
        Some(("at", &[step, time])) => Written::At(step, time),
        Some((";", &[one, other])) => Written::Either(one, other),
        Some(("times", &[count, step])) => Written::Times(count, step),
        Some(("not", &[step])) => Written::Not(step),
        _ => Written::Value,
    }
}

/// `parts` counts those made so far.
fn plain_step(heap: &mut Heap, step: Cell, depth: usize, parts: &mut usize) -> Outcome<Cell> {
    let step = heap.deref(step);
    *parts += 1;
    if depth > MAX_DEPTH || *parts > MAX_PARTS {
        let help = format!("a pattern may have {MAX_PARTS} parts, nested {MAX_DEPTH} deep");
        return Err(Fault::representation("max_pattern").explained(help));
    }
    let form = written(heap, step);
    let mut inner = |heap: &mut Heap, step| plain_step(heap, step, depth + 1, parts);
    let (name, args) = match form {
        Written::Where(step, goal) if heap.deref(goal).is(Tag::Ref) => {
            return inner(heap, step)
                .and(Err(Fault::instantiation().explained("the goal of `where` must be written out")));
        }
        Written::Where(step, goal) => ("guarded", [inner(heap, step)?, closure(heap, goal).map(|()| goal)?]),
        Written::At(step, time) => ("timed", [inner(heap, step)?, time]),
        Written::Either(one, other) => ("either", [inner(heap, one)?, inner(heap, other)?]),
        Written::Times(count, repeated) => {
            ("times", [Cell::count(STEP.count(heap, step, count, 1, Cell::MAX_INT as usize)?), inner(heap, repeated)?])
        }
        Written::Not(_) => {
            return Err(Fault::domain(STEP.domain, step).explained("`not` cannot be inside a step; put it outermost"));
        }
        Written::Value => return Ok(heap.named("exactly", &[step])),
    };
    Ok(heap.named(name, &args))
}

/// The seconds and the list of steps of `within(Seconds, Steps)`.
pub(crate) fn plain_pattern(heap: &mut Heap, pattern: Cell) -> Outcome<(Cell, Cell)> {
    let Some([seconds, list]) = heap.unpack_compound(pattern, heap.symbols().intern("within")) else {
        return Err(PATTERN.refuse(heap, pattern));
    };
    let (mut steps, mut parts) = (Vec::new(), 0);
    for step in items(heap, list, "the steps")? {
        match written(heap, step) {
            Written::Times(count, _) if heap.deref(count) == Cell::ZERO => {}
            Written::Not(_) if steps.is_empty() => {
                return Err(Fault::domain("first_step", step)
                    .explained("a match begins with an event, so `not` cannot be first"));
            }
            Written::Not(absent) => {
                let absent = plain_step(heap, absent, 1, &mut parts)?;
                steps.push(heap.named("absent", &[absent]));
            }
            _ => steps.push(plain_step(heap, step, 0, &mut parts)?),
        }
    }
    if steps.is_empty() {
        return Err(Fault::domain(PATTERN.domain, heap.deref(pattern)).explained("it needs a step that takes an event"));
    }
    let seconds = PATTERN.seconds(heap, pattern, seconds)?.to_cell(heap);
    Ok((seconds, heap.list(&steps)))
}
