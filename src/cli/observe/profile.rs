//! The table that `--profile` prints.

use std::fmt::Write;
use std::time::Duration;

use spl::observe::Cost;

use crate::figures::{duration, grouped};
use crate::report::printable;

const MAX_ROWS: usize = 30;

pub fn table(costs: &[Cost]) -> String {
    let total = costs.iter().map(|cost| cost.time).sum::<Duration>().max(Duration::from_nanos(1));
    let (shown, rest) = costs.split_at(costs.len().min(MAX_ROWS));
    let width = shown.iter().map(|cost| cost.predicate.chars().count()).max().unwrap_or(0).clamp(9, 40);
    let mut table = format!("{:>6} {:>9} {:>14}  {:<width$}  defined at\n", "share", "time", "inferences", "predicate");
    let mut row = |time: Duration, inferences, name: &str, place: &str| {
        let share = 100.0 * time.div_duration_f64(total);
        let line = format!("{share:>5.1}% {:>9} {:>14}  {name:<width$}  {place}", duration(time), grouped(inferences));
        let _ = writeln!(table, "{}", printable(line.trim_end()));
    };
    shown.iter().for_each(|cost| row(cost.time, cost.inferences, &cost.predicate, &cost.place));
    if !rest.is_empty() {
        let (time, inferences) = (rest.iter().map(|it| it.time).sum(), rest.iter().map(|it| it.inferences).sum());
        row(time, inferences, &format!("({} more)", rest.len()), "");
    }
    table
}
