//! Times `spl` beside the peers that are installed. `docs/performance.md` has the method.

mod channels;
mod groups;
mod handoff;
mod measure;
mod page;
mod programs;
mod records;
mod table;

use std::env;
use std::error::Error;
use std::process::ExitCode;

use groups::{Bench, GROUPS};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const USAGE: &str = "usage: cargo bench --bench peers [-- [GROUP...] [--runs N] [--scale N] [--growth] [--write]]

  GROUP      pipelines, streams, prolog, classic, search, startup, kl1, handoff or records; by default, all
  --runs N   take the median of N runs; by default, 3
  --scale N  do N times the usual work
  --growth   also time SPL alone, once, on ten times that
  --write    put the results in docs/performance.md; implies --growth, and needs a scale of 1

SPL=PATH names another spl to time.";

struct Options {
    groups: Vec<String>,
    runs: usize,
    scale: f64,
    growth: bool,
    write: bool,
}

impl Options {
    fn parse(args: &[&str]) -> Option<Options> {
        let mut options = Options { groups: Vec::new(), runs: 3, scale: 1.0, growth: false, write: false };
        let mut args = args.iter().copied();
        while let Some(arg) = args.next() {
            match arg {
                "--bench" => {}
                "--runs" => options.runs = args.next()?.parse().ok().filter(|&runs| runs > 0)?,
                "--scale" => options.scale = args.next()?.parse().ok().filter(|&scale| scale > 0.0)?,
                "--growth" => options.growth = true,
                "--write" => (options.growth, options.write) = (true, true),
                group if GROUPS.iter().any(|(name, _)| *name == group) => options.groups.push(group.to_owned()),
                _ => return None,
            }
        }
        (!options.write || options.scale == 1.0).then_some(options)
    }
}

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let outcome = match args[..] {
        ["--peer", workload, size, capacity] => run_peer(workload, size, capacity),
        // Only `cargo bench` passes this flag. `cargo test --all-targets` starts us too.
        _ if !args.contains(&"--bench") => Ok(()),
        _ => Options::parse(&args).ok_or(USAGE.into()).and_then(compare),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn compare(options: Options) -> Result<()> {
    let bench = Bench::new(options.runs, options.scale)?;
    let mut faults = Vec::new();
    for (name, run) in GROUPS {
        if !options.groups.is_empty() && !options.groups.iter().any(|group| group == name) {
            continue;
        }
        println!("\n{name}");
        let mut table = table::Table::default();
        let grow = |table: &mut table::Table| {
            println!("  at ten times the work:");
            let mut larger = table::Table::default();
            run(&bench.alone_on_ten_times(), &mut larger).map(|()| table.add_growth(&larger))
        };
        match run(&bench, &mut table).and_then(|()| if options.growth { grow(&mut table) } else { Ok(()) }) {
            Ok(()) if options.write && !table.is_empty() => page::write(name, &table, &bench)?,
            Ok(()) => {}
            Err(error) => {
                println!("  stopped: {error}");
                faults.push(format!("stopped: {name}"));
            }
        }
        faults.extend(table.missed().map(|label| format!("missed: {label}")));
    }
    println!();
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n").into()) }
}

/// The peers that are written in Rust run in this program, in a process of their own like every other contender.
fn run_peer(workload: &str, size: &str, capacity: &str) -> Result<()> {
    let (size, capacity) = (size.parse()?, capacity.parse()?);
    let runtime = tokio::runtime::Runtime::new()?;
    let task = match workload {
        "sieve" => runtime.spawn(channels::sieve(size, capacity)),
        "batched" => runtime.spawn(channels::batched(size, capacity)),
        "records" => runtime.spawn(channels::records(size, capacity)),
        "pingpong" => runtime.spawn(channels::pingpong(size, capacity)),
        "chain" => runtime.spawn(channels::chain(size, capacity)),
        "rally-direct" => runtime.spawn(handoff::rally::<handoff::Direct>(size, capacity)),
        "rally-channel" => runtime.spawn(handoff::rally::<handoff::Channelled>(size, capacity)),
        "idle-direct" => runtime.spawn(handoff::idle::<handoff::Direct>(size, capacity)),
        "idle-channel" => runtime.spawn(handoff::idle::<handoff::Channelled>(size, capacity)),
        other => return Err(format!("no workload is named {other}").into()),
    };
    println!("{}", runtime.block_on(task)?);
    Ok(())
}
