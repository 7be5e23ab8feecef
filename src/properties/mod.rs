//! Random programs give the same answers however they are compiled, collected and searched.
//!
//! Each program comes from a seed, which a failure prints. `tests/README.md` says how to try more of them.

mod closures;
mod compare;
mod effects;
mod programs;

use std::time::{Duration, Instant};

use compare::{Property, Tally, compilations, shaken};
use programs::Kind;

const PURE: Property = Property {
    sample: |seed| programs::sample(seed, Kind::Pure),
    model: answers,
    variants: compilations,
    forms: &[answers],
};

const EXTRACTIONS: Property = Property {
    sample: |seed| programs::sample(seed, Kind::Streams),
    model: written_first,
    variants: compilations,
    forms: &[written_first, written_on_demand],
};

const ORDERED_SEARCH: Property =
    Property { model: in_order, variants: shaken, forms: &[in_order, bag_in_order], ..PURE };

const SEARCH: Property = Property { model: gathered, variants: shaken, forms: &[streamed, inserted], ..PURE };

const ASSIGNING_SEARCH: Property = Property { sample: |seed| programs::sample(seed, Kind::Assignments), ..SEARCH };

const EFFECTS: Property = Property {
    sample: |seed| programs::sample(seed, Kind::Effects),
    model: answers_and_effects,
    variants: compilations,
    forms: &[answers_and_effects],
};

const COMMITTED_EFFECTS: Property = Property { model: in_turn, forms: &[in_turn], ..EFFECTS };

const CLOSURES: Property =
    Property { sample: closures::calls, model: values, variants: compilations, forms: &[values] };

const PIPELINES: Property = Property { sample: closures::pipelines, ..CLOSURES };

/// Every answer in order, up to any error.
fn answers(goal: &str) -> String {
    format!("findall(s(_A,_B,_C,_E), catch({goal}, error(_,_), _E = error), Result)")
}

fn reading(goal: &str) -> String {
    format!("findall(s(_A,_B,_C,_E,_Rest), (catch({goal}, error(_,_), _E = error), $stol(>S<, _Rest)), Result)")
}

fn written_first(goal: &str) -> String {
    format!("elements(_Xs), once($ltos(_Xs, <S>)), {}", reading(goal))
}

/// The reader finds the stream empty at every element.
fn written_on_demand(goal: &str) -> String {
    format!("(elements(_Xs), forall(member(_X, _Xs), ($demand(<S>), <S> ! _X))) / {}", reading(goal))
}

fn in_order(goal: &str) -> String {
    format!("catch(findall(s(_A,_B,_C), (between(1, 3, _), {goal}), Result), error(_E,_), functor(_E, Result, _))")
}

fn bag_in_order(goal: &str) -> String {
    let bag = format!("$bag(s(_A,_B,_C), (between(1, 3, _), {goal}), <S>, [order(clause)])");
    format!("catch({bag} / $stol(>S<, Result), error(_E,_), functor(_E, Result, _))")
}

fn sorted(gather: &str) -> String {
    let number = "findall(_S, (member(_S, _L), numbervars(_S, 0, _)), _Ground), msort(_Ground, Result)";
    format!("catch(({gather}, {number}), error(_,_), Result = error)")
}

/// The state is older than the choice points that are split off.
fn searched(goal: &str) -> String {
    format!("start(_M), between(1, 3, _), {goal}, state(_M, _D)")
}

fn gathered(goal: &str) -> String {
    sorted(&format!("findall(s(_A,_B,_C,_D), ({}), _L)", searched(goal)))
}

fn streamed(goal: &str) -> String {
    sorted(&format!("$bag(s(_A,_B,_C,_D), ({}), <S>) / $stol(>S<, _L)", searched(goal)))
}

fn inserted(goal: &str) -> String {
    sorted(&format!("({}, <S> ! s(_A,_B,_C,_D), fail ; true) / $stol(>S<, _L)", searched(goal)))
}

fn answers_and_effects(goal: &str) -> String {
    let answers = format!("findall(s(_A,_B,_C,_E,_D), (caught({goal}, _E), state(_M, _D)), _L)");
    format!("start(_M), {answers}, effects(_F), Result = _L-_F")
}

/// With no choice point between the calls, only the collector needs the trail.
fn in_turn(goal: &str) -> String {
    let turn = |n: u32| format!("(caught({goal}, _E{n}) -> true ; true), put({n}, _M, [_A]), litter");
    let turns = (1..=3).map(turn).collect::<Vec<_>>().join(", ");
    format!("start(_M), litter, {turns}, state(_M, _D), effects(_F), Result = s(_A,_B,_C,_E1,_E2,_E3,_D,_F)")
}

/// Every value in order, and then the exact error.
fn values(goal: &str) -> String {
    format!("findall(_R, catch(({goal}, _R = s(_V)), _Ball, formal(_Ball, _R)), Result)")
}

/// Checks the first few seeds, and that they were worth checking.
fn check(property: &Property, seeds: u64) {
    let (runtime, mut tally) = (compare::runtime(), Tally::default());
    (0..seeds).for_each(|seed| property.check(seed, &runtime, &mut tally));
    assert!(tally.with_answers > seeds && tally.compared > 2 * tally.with_answers, "only {tally:?}");
}

#[test]
fn optimising_and_collecting_change_no_answer() {
    check(&PURE, 10);
}

#[test]
fn choosing_clauses_by_their_extractions_changes_no_answer() {
    check(&EXTRACTIONS, 6);
}

#[test]
fn an_ordered_parallel_search_gives_prologs_answers_and_its_first_error() {
    check(&ORDERED_SEARCH, 8);
}

#[test]
fn a_parallel_search_gives_the_same_solutions() {
    check(&SEARCH, 8);
}

#[test]
fn no_branch_sees_anothers_assignments() {
    check(&ASSIGNING_SEARCH, 8);
}

#[test]
fn optimising_and_collecting_change_no_effect() {
    check(&EFFECTS, 5);
    check(&COMMITTED_EFFECTS, 5);
}

#[test]
fn closures_and_arithmetic_give_what_an_interpreter_gives() {
    check(&CLOSURES, 8);
}

#[test]
fn pipelines_give_the_same_elements_failures_and_errors() {
    check(&PIPELINES, 5);
}

/// Checks one seed, or as many as `SPL_SECONDS` allows, from `SPL_SEED` on.
#[test]
fn every_property_holds_for_further_seeds() {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().expect("a whole number"));
    let (first, deadline) =
        (setting("SPL_SEED", 1000), Instant::now() + Duration::from_secs(setting("SPL_SECONDS", 0)));
    let all =
        [PURE, EXTRACTIONS, ORDERED_SEARCH, SEARCH, ASSIGNING_SEARCH, EFFECTS, COMMITTED_EFFECTS, CLOSURES, PIPELINES];
    let (runtime, mut tally) = (compare::runtime(), Tally::default());
    for seed in first.. {
        all.iter().for_each(|property| property.check(seed, &runtime, &mut tally));
        if Instant::now() >= deadline {
            return println!("seeds {first} to {seed}: {tally:?}");
        }
    }
}
