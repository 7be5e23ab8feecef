//! `$window`, and the stages without time.

use std::collections::{BTreeMap, BTreeSet};

use super::{Event, Halves, KEYS, list, trials};

const RULES: &str = "even(X, Y) :- X mod 2 =:= 0, Y is X // 2.  mix(X, V0, V) :- V is (V0 * 7 + X) mod 1009.";
const AGGREGATES: [&str; 17] = [
    "count",
    "sum",
    "min",
    "max",
    "first",
    "last",
    "mean",
    "percentile(0)",
    "percentile(70)",
    "distinct",
    "top(2)",
    "bag",
    "on(even, sum)",
    "on(even, mean)",
    "on(even, on(even, top(1)))",
    "fold(mix, 1)",
    "on(even, fold(mix, 1))",
];

fn result(aggregate: &str, values: &[i64]) -> String {
    if let Some(inner) = aggregate.strip_prefix("on(even, ") {
        let halves: Vec<i64> = values.iter().filter(|&value| value % 2 == 0).map(|value| value / 2).collect();
        return result(&inner[..inner.len() - 1], &halves);
    }
    let (mut sorted, sum) = (values.to_vec(), values.iter().sum::<i64>());
    sorted.sort();
    let covers = |value: &&i64| 100 * values.iter().filter(|other| other <= value).count() >= 70 * values.len();
    match aggregate {
        "count" => values.len().to_string(),
        "sum" => sum.to_string(),
        "bag" => list(values),
        "top(1)" => list(sorted.iter().rev().take(1)),
        "top(2)" => list(sorted.iter().rev().take(2)),
        "fold(mix, 1)" => values.iter().fold(1, |mixed, value| (mixed * 7 + value) % 1009).to_string(),
        _ if values.is_empty() => "null".into(),
        "min" | "percentile(0)" => sorted[0].to_string(),
        "max" => sorted[sorted.len() - 1].to_string(),
        "first" => values[0].to_string(),
        "last" => values[values.len() - 1].to_string(),
        "mean" => format!("{:?}", sum as f64 / values.len() as f64),
        "percentile(70)" => sorted.iter().find(covers).unwrap().to_string(),
        "distinct" => values.iter().collect::<BTreeSet<_>>().len().to_string(),
        _ => unreachable!("{aggregate}"),
    }
}

/// Those that keep one value, those with no closure, those with no fold, or all: each takes its own way.
fn some_aggregates(seed: u64) -> &'static [&'static str] {
    &AGGREGATES[..[7, 12, 15, 17][seed as usize % 4]]
}

fn results(aggregates: &[&str], values: &[i64]) -> String {
    list(aggregates.iter().map(|aggregate| result(aggregate, values)))
}

/// The values, by the end, the key and the start.
type Windows = BTreeMap<(Halves, usize, Halves), Vec<i64>>;

fn sliding(events: &[Event], size: i64, step: i64) -> Windows {
    let mut windows = Windows::new();
    for event in events {
        for start in (event.time.0 - 2 * size + 1..=event.time.0).filter(|start| start % (2 * step) == 0).map(Halves) {
            windows.entry((start.plus(size), event.key, start)).or_default().push(event.value);
        }
    }
    windows
}

fn sessions(events: &[Event], gap: i64) -> Windows {
    let mut windows = Windows::new();
    for key in 0..KEYS.len() {
        let own: Vec<&Event> = events.iter().filter(|event| event.key == key).collect();
        for run in own.chunk_by(|one, next| next.time < one.time.plus(gap)) {
            windows
                .insert((run[run.len() - 1].time.plus(gap), key, run[0].time), run.iter().map(|it| it.value).collect());
        }
    }
    windows
}

#[test]
fn windows_hold_the_events_of_their_times() {
    for mut trial in trials() {
        let (input, aggregates) = (trial.input(), some_aggregates(trial.seed));
        let (size, step) = (trial.rng.i64(1..24), trial.rng.i64(1..5));
        let (shape, windows) = match trial.seed / 4 % 4 {
            0 => (format!("tumbling({size})"), sliding(&input.kept, size, size)),
            1 => (format!("session({step})"), sessions(&input.kept, step)),
            _ => (format!("sliding({size}, {step})"), sliding(&input.kept, size, step)),
        };
        let show = |((end, key, start), values): ((Halves, usize, Halves), Vec<i64>)| {
            format!("window({},{start},{end},{})", KEYS[key], results(aggregates, &values))
        };
        let expected: Vec<String> = windows.into_iter().map(show).collect();
        trial.check(RULES, &format!("$window({shape}, {}, [", list(aggregates)), &[&input], &expected);
    }
}

#[test]
fn stages_without_time_take_in_the_whole_input() {
    for mut trial in trials().step_by(3) {
        let (events, aggregates, count) = (trial.input().arrivals, some_aggregates(trial.seed), trial.rng.usize(..8));
        let show = |&(key, value): &(usize, i64)| format!("{}-{value}", KEYS[key]);
        let pairs: Vec<(usize, i64)> = events.iter().map(|event| (event.key, event.value)).collect();
        let program = trial.program(RULES);
        let check = |stage: &str, expected: Vec<String>| {
            let goal = format!("$ltos({}, <In>) / {stage}>In<, <Out>)", list(pairs.iter().map(show)));
            assert_eq!(trial.outputs(&program, &goal), expected, "seed {}: {goal}", trial.seed);
        };
        let (mut sorted, mut seen, mut seen_keys) = (pairs.clone(), BTreeSet::new(), BTreeSet::new());
        sorted.sort();
        check("$sort(", sorted.iter().map(show).collect());
        check(&format!("$top({count}, "), sorted.iter().rev().take(count).map(show).collect());
        check("$distinct(", pairs.iter().filter(|&&pair| seen.insert(pair)).map(show).collect());
        let group = |&(key, _): &(usize, i64)| {
            let values: Vec<i64> = pairs.iter().filter(|pair| pair.0 == key).map(|pair| pair.1).collect();
            format!("{}-{}", KEYS[key], results(aggregates, &values))
        };
        check(
            &format!("$group({}, ", list(aggregates)),
            pairs.iter().filter(|it| seen_keys.insert(it.0)).map(group).collect(),
        );
    }
}
