//! Runs every case again under schedules that a seed pushes to their extremes; see `spl run --shake`.
//!
//! `SPL_SEEDS=FROM..TO` tries other seeds than the usual ones.
#![cfg(all(unix, feature = "cli"))]

#[path = "support/case/mod.rs"]
mod case;
#[path = "support/shell.rs"]
mod shell;

use case::Case;
use shell::{Scratch, check_all};

/// A case, its seed, and a name that shows both.
type Trial<'a> = (&'a Case, u64, String);

fn check((case, seed, _): &Trial) -> Result<(), String> {
    let scratch = Scratch::new();
    case.files.iter().for_each(|(path, text)| scratch.write(path, text));
    let outcome = scratch.run(&format!("export SPL_SHAKE={seed}\n{}", case.script), &case.stdin)?;
    case.fault(outcome.status, &outcome.stdout, &outcome.stderr).map_or(Ok(()), Err)
}

#[test]
fn no_schedule_changes_a_result() {
    let seeds = std::env::var("SPL_SEEDS").unwrap_or("0..1".into());
    let (from, to) = seeds.split_once("..").expect("SPL_SEEDS is like 0..10");
    let (rounds, cases) = (from.parse::<u64>().unwrap()..to.parse().unwrap(), case::selected());
    // Each case has seeds of its own. An even seed runs on one thread, and an odd one on several.
    let seed = |case: &Case, round| {
        case.name.bytes().fold(0u64, |hash, byte| (hash * 31 + u64::from(byte)) % 1_000_003) * 1001 + round
    };
    let trials = rounds.flat_map(|round| cases.iter().map(move |case| (case, seed(case, round))));
    let trials: Vec<Trial> =
        trials.map(|(case, seed)| (case, seed, format!("{} (SPL_SHAKE={seed})", case.name))).collect();
    check_all(&trials, |trial| &trial.2, check);
}
