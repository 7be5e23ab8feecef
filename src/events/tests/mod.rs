//! Each stage against its plain definition, on random events in random disorder, with any workers and schedule.
//!
//! `SPL_SEEDS=FROM..TO` tries other seeds than the usual ones.

mod aggregates;
mod patterns;
mod timers;
mod two_streams;

use std::fmt::{self, Display};

use fastrand::Rng;
use futures_util::TryStreamExt;

use crate::{Program, Term};

/// In the standard order.
const KEYS: [&str; 6] = ["1.5", "2", "a", "b", "\"a\"", "k(a,\"x\")"];

/// A time in half seconds. It is written as an integer where it can be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Halves(i64);

impl Halves {
    fn plus(self, seconds: i64) -> Halves {
        Halves(self.0 + 2 * seconds)
    }
}

impl Display for Halves {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.0 as f64 / 2.0)
    }
}

#[derive(Clone, Copy)]
struct Event {
    /// An index into [`KEYS`].
    key: usize,
    time: Halves,
    value: i64,
}

impl Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "event({},{},{})", KEYS[self.key], self.time, self.value)
    }
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    format!("[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(","))
}

struct Input {
    arrivals: Vec<Event>,
    /// Those that are not late, in the order in which they are handled.
    kept: Vec<Event>,
    late: Vec<Event>,
}

impl Input {
    /// A little more disorder than the lateness allows.
    fn random(rng: &mut Rng, lateness: i64) -> Input {
        let (keys, pace, mut now) = (rng.usize(1..=KEYS.len()), rng.i64(1..6), rng.i64(-20..20));
        let count = if rng.u8(..32) == 0 { 320 } else { rng.usize(..48) };
        let event = |_| {
            now += rng.i64(0..=pace);
            Event { key: rng.usize(..keys), time: Halves(now - rng.i64(0..=2 * lateness + 2)), value: rng.i64(0..12) }
        };
        let arrivals: Vec<Event> = (0..count).map(event).collect();
        let mut greatest = Halves(-1000);
        let (mut kept, late): (Vec<Event>, _) = arrivals.iter().partition(|event| {
            greatest = greatest.max(event.time);
            event.time >= greatest.plus(-lateness)
        });
        kept.sort_by_key(|event| event.time);
        Input { arrivals, kept, late }
    }
}

/// One seed's turn at a property.
struct Trial {
    seed: u64,
    rng: Rng,
    lateness: i64,
    runtime: tokio::runtime::Runtime,
}

fn trials() -> impl Iterator<Item = Trial> {
    let seeds = std::env::var("SPL_SEEDS").unwrap_or("0..16".into());
    let (from, to) = seeds.split_once("..").expect("SPL_SEEDS is like 0..10");
    (from.parse().unwrap()..to.parse().unwrap()).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        Trial { seed, lateness: rng.i64(0..4), rng, runtime }
    })
}

impl Trial {
    fn input(&mut self) -> Input {
        Input::random(&mut self.rng, self.lateness)
    }

    /// Its runs have a schedule and batches that the seed chooses.
    fn program(&self, rules: &str) -> Program {
        self.runtime.block_on(Program::builder().source("rules.spl", rules).shake(self.seed).build()).unwrap()
    }

    /// What the goal inserts into `<Out>`.
    fn outputs(&self, program: &Program, goal: &str) -> Vec<String> {
        let outputs = async {
            program.query(goal)?.run().elements::<Term>("Out").map_ok(|it| it.to_string()).try_collect().await
        };
        self.runtime.block_on(outputs).unwrap_or_else(|error| panic!("seed {}: {goal}\n{error:#}", self.seed))
    }

    /// `stage` is a goal up to the first of its own options, if it has any. It must give what is `expected` and the
    /// late events, and just the same with workers.
    fn check(&mut self, rules: &str, stage: &str, inputs: &[&Input], expected: &[String]) {
        let names = || inputs.iter().zip(["A", "B"]);
        let sources: String = names().map(|(it, name)| format!("$ltos({}, <{name}>) / ", list(&it.arrivals))).collect();
        let exits: String = names().map(|(_, name)| format!(">{name}<, ")).collect();
        let lateness = self.lateness;
        let goal =
            |workers| format!("{sources}{stage}lateness({lateness}), late(emit), workers({workers})], {exits}<Out>)");
        let context = format!("seed {}: {}\n{rules}", self.seed, goal(1));

        let program = self.program(rules);
        let alone = self.outputs(&program, &goal(1));
        let (mut late, others): (Vec<_>, Vec<_>) =
            alone.iter().cloned().partition(|output| output.starts_with("late("));
        assert_eq!(others, expected, "{context}");
        let mut expected_late: Vec<_> = inputs.iter().flat_map(|it| &it.late).map(|it| format!("late({it})")).collect();
        if inputs.len() > 1 {
            [&mut late, &mut expected_late].into_iter().for_each(|events| events.sort());
        }
        assert_eq!(late, expected_late, "{context}");
        let workers = self.rng.usize(2..=5);
        assert_eq!(self.outputs(&program, &goal(workers)), alone, "{workers} workers, {context}");
    }
}
