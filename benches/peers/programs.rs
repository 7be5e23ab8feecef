//! The programs in `benches/programs`, and their sizes.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Result;

pub struct Workload {
    pub name: String,
    pub size: u64,
}

/// A path in the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn program(file: &str) -> PathBuf {
    project("benches/programs").join(file)
}

/// The lines of `sizes.txt` for one group, sized for `scale` times the usual work.
pub fn workloads(group: &str, scale: f64) -> Result<Vec<Workload>> {
    let mut workloads = Vec::new();
    for line in fs::read_to_string(program("sizes.txt"))?.lines().filter(|line| !line.starts_with('#')) {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [of, name, usual] if of == group => {
                let usual = usual.parse().map_err(|_| format!("sizes.txt: `{usual}` is not a size"))?;
                workloads.push(Workload { name: name.to_owned(), size: scaled(group, name, usual, scale) });
            }
            [] | [_, _, _] => {}
            _ => return Err(format!("sizes.txt: `{line}` is not a group, a program and a size").into()),
        }
    }
    Ok(workloads)
}

/// The one workload that a group has by this name.
pub fn workload(group: &str, name: &str, scale: f64) -> Result<Workload> {
    let found = workloads(group, scale)?.into_iter().find(|workload| workload.name == name);
    Ok(found.ok_or_else(|| format!("sizes.txt has no line for `{group} {name}`"))?)
}

fn scaled(group: &str, name: &str, usual: f64, scale: f64) -> u64 {
    let size = match name {
        // The hops grow as the square of the number of primes.
        "sieve" | "sieve_library" => usual * scale.powf(0.55),
        // One more queen is nearly six times the work.
        "queens" => usual + scale.log(5.7),
        // Go needs 1.4 GB at the usual size.
        "chain" => usual * scale.min(3.0),
        // Its size is its depth, and a whole level of it is in memory at once.
        "tree" if group == "kl1" => usual + scale.min(4.0).log2(),
        _ => usual * scale,
    };
    size.round().max(1.0) as u64
}
