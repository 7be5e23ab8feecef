//! Jobs on JSON Lines and CSV, beside jq and Miller.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::Result;
use crate::groups::Bench;
use crate::measure::{Contender, measure};
use crate::programs::program;
use crate::table::Table;

const LINES: f64 = 1e6;
/// The most that ten times the input may add to the peak memory, as a ratio. The peak itself varies by a tenth.
const SAME_MEMORY: f64 = 1.25;

fn request(i: u64) -> String {
    let (user, status) = (i * 7919 % 10_000, if i.is_multiple_of(10) { 500 + i % 4 } else { 200 });
    format!(
        r#"{{"id":{i},"time":"2024-03-01T12:{:02}:{:02}Z","user":{{"id":{user},"name":"user{user}"}},"path":"/api/items/{}","status":{status},"ms":{}.5,"tags":["a","b"]}}"#,
        i / 60 % 60,
        i % 60,
        i * 31 % 1000,
        i * 37 % 900,
    )
}

fn order(i: u64) -> String {
    let city = ["Oslo", "Lima", "\"Washington, DC\"", "Kyoto"][i as usize % 7 % 4];
    format!(
        "{i},customer{},{city},2024-03-{:02},{},{}.25",
        i * 7919 % 10_000,
        1 + i % 28,
        1 + i * 37 % 100,
        i * 13 % 500
    )
}

/// Writes a file of `count` lines between a first and a last.
fn generate(path: PathBuf, count: u64, [first, last]: [&str; 2], line: impl Fn(u64) -> String) -> Result<PathBuf> {
    let mut file = BufWriter::new(File::create(&path)?);
    file.write_all(first.as_bytes())?;
    (0..count).try_for_each(|i| writeln!(file, "{}", line(i)))?;
    file.write_all(last.as_bytes())?;
    Ok(file.flush().map(|()| path)?)
}

pub fn records(bench: &Bench, table: &mut Table) -> Result<()> {
    let (count, folder) = ((LINES * bench.scale) as u64, bench.scratch.join("records"));
    fs::create_dir_all(&folder)?;
    let spl = |from: &Path| Contender::new("SPL", &bench.spl).args(["run", "--from"]).args([from]);
    let log = |name, count| generate(folder.join(name), count, ["", ""], request);
    let orders = |name, count| generate(folder.join(name), count, ["id,customer,city,day,quantity,price\n", ""], order);
    let array = |name, count| generate(folder.join(name), count, ["[", "null]"], |i| request(i) + ",");

    let file = log("log.jsonl", count)?;
    let ours = spl(&file).args(["--out", "json"]).args([program("alerts.spl")]);
    let jq = Contender::new("jq", "jq").args(["-c", "select(.status >= 500) | {user: .user.id, path, status}"]);
    let reshape = r#"$* = {"user": $user["id"], "path": $path, "status": $status}"#;
    let miller = Contender::new("Miller", "mlr").args(["--jsonl", "filter", "$status >= 500", "then", "put", reshape]);
    let mut compare = |label, ours: &Contender, peer: Contender, command, target| -> Result<()> {
        let peer = bench.has(command, "--version").then_some(peer);
        let figures = measure(bench.runs, &[ours.clone()].into_iter().chain(peer).collect::<Vec<_>>())?;
        table.timed(label, count, &figures, figures.get(1).map(|peer| figures[0].seconds / peer.seconds), Some(target));
        Ok(())
    };
    compare("select and reshape JSON / jq", &ours, jq.args([&file]), "jq", 0.15)?;
    compare("select and reshape JSON / Miller", &ours, miller.args([&file]), "mlr", 0.25)?;

    let file = orders("orders.csv", count)?;
    let ours = spl(&file).args(["--header", "--out", "csv"]).args([program("orders.spl")]);
    let miller = Contender::new("Miller", "mlr").args(["--csv", "filter", "$quantity > 50"]).args([&file]);
    compare("filter CSV / Miller", &ours, miller, "mlr", 0.5)?;

    type Maker<'a> = &'a dyn Fn(u64) -> Result<PathBuf>;
    let sources: [(_, Maker, &[&str]); 4] = [
        ("JSON Lines", &|count| log("log.jsonl", count), &[]),
        ("CSV", &|count| orders("orders.csv", count), &["--header"]),
        ("--items", &|count| array("array.json", count), &["--items"]),
        ("--follow", &|count| log("log.jsonl", count), &["--follow"]),
    ];
    for (name, make, flags) in sources.into_iter().filter(|_| !bench.is_alone) {
        let figure = |count: u64| -> Result<_> {
            let goal = format!("$take({count}, >In<, <S>) / $count(>S<, N)");
            Ok(measure(bench.runs, &[spl(&make(count)?).args(flags).args(["-g", &goal])])?[0])
        };
        let (small, large) = (figure(count / 10)?, figure(count)?);
        if let Some((less, more)) = small.peak_mib.zip(large.peak_mib) {
            let cells = vec![("SPL", large.to_string()), ("SPL on a tenth", small.to_string())];
            table.derived(&format!("memory, {name}"), cells, more / less, Some(SAME_MEMORY));
        }
    }
    Ok(fs::remove_dir_all(folder)?)
}
