//! Rewriting the generated parts of `docs/performance.md`.

use std::ops::Range;
use std::{env, fs, thread};

use crate::Result;
use crate::groups::Bench;
use crate::programs::project;
use crate::table::Table;

/// Replaces one group's table.
pub fn write(group: &str, table: &Table, bench: &Bench) -> Result<()> {
    let path = project("docs/performance.md");
    let mut page = fs::read_to_string(&path)?;
    let versions: Vec<String> = bench.versions().iter().map(|version| format!("`{version}`")).collect();
    let machine = format!("{}.\n\nContenders: {}.\n", hardware(), versions.join(", "));
    for (name, text) in [(group.to_owned(), table.markdown()), ("machine".to_owned(), machine)] {
        page.replace_range(part(&page, &name)?, &format!("\n{text}\n"));
    }
    Ok(fs::write(path, page)?)
}

/// The lines between `<!-- NAME -->` and the next `<!-- end -->`.
fn part(page: &str, name: &str) -> Result<Range<usize>> {
    let marker = format!("<!-- {name} -->\n");
    let start = page.find(&marker).map(|at| at + marker.len());
    let range = start.and_then(|start| Some(start..start + page[start..].find("<!-- end -->")?));
    Ok(range.ok_or_else(|| format!("docs/performance.md has no part marked `{name}`"))?)
}

fn hardware() -> String {
    let field = |file: &str, key: &str| {
        let text = fs::read_to_string(file).ok()?;
        Some(text.lines().find(|line| line.starts_with(key))?.split_once(':')?.1.trim().to_owned())
    };
    let kib = field("/proc/meminfo", "MemTotal").and_then(|total| total.strip_suffix(" kB")?.parse::<f64>().ok());
    let facts = [
        field("/proc/cpuinfo", "model name"),
        thread::available_parallelism().ok().map(|cores| format!("{cores} cores")),
        kib.map(|kib| format!("{:.0} GiB of memory", kib / f64::from(1 << 20))),
        Some(format!("{} on {}", env::consts::OS, env::consts::ARCH)),
    ];
    format!("Hardware: {}", facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}
