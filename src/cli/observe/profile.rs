//! The tables that `--profile` prints.

use std::fmt::Write;
use std::time::Duration;

use spl::observe::{Cost, Network};

use super::caption::watermark;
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

/// Empty if the run had no event stage.
pub fn event_table(network: &Network) -> String {
    let mut table = String::new();
    let mut row = |[keys, waiting, late, watermark]: [&str; 4], stage: &str| {
        let _ = writeln!(table, "{keys:>11} {waiting:>13} {late:>11} {watermark:>15}  {}", printable(stage));
    };
    let stages = network.stages.iter().flat_map(|stage| stage.events.iter().map(move |figures| (stage, figures)));
    for (number, (stage, figures)) in stages.enumerate() {
        if number == 0 {
            row(["most keys", "most waiting", "late", "watermark"], "stage");
        }
        let [keys, waiting, late] = [figures.most_keys, figures.most_waiting, figures.late].map(grouped);
        let time = figures.watermark.map_or("-".into(), watermark);
        row([&keys, &waiting, &late, &time], &format!("{}  {}", figures.name, stage.place));
    }
    if table.is_empty() { table } else { format!("\n{table}") }
}
