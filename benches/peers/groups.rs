//! What each group compares, and its targets.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::Result;
use crate::measure::{Contender, Figure, measure, output_of, version};
use crate::programs::{Workload, program, project, workload, workloads};
use crate::table::Table;

type Group = fn(&Bench, &mut Table) -> Result<()>;

pub const GROUPS: [(&str, Group); 9] = [
    ("pipelines", pipelines),
    ("streams", streams),
    ("prolog", prolog),
    ("classic", classic),
    ("search", search),
    ("startup", startup),
    ("kl1", kl1),
    ("handoff", handoff),
    ("records", crate::records::records),
];

/// The capacity of a channel that suits Go and tokio best, when more than one element is in flight.
const ROOMY: u64 = 1024;

#[derive(Clone)]
pub struct Bench {
    pub runs: usize,
    pub scale: f64,
    /// Whether the peers are left out.
    pub is_alone: bool,
    pub spl: PathBuf,
    this_program: PathBuf,
    /// Where peers are compiled to.
    pub scratch: PathBuf,
}

impl Bench {
    pub fn new(runs: usize, scale: f64) -> Result<Bench> {
        let spl = env::var_os("SPL").map_or(env!("CARGO_BIN_EXE_spl").into(), PathBuf::from);
        let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers");
        fs::create_dir_all(&scratch)?;
        Ok(Bench { runs, scale, is_alone: false, spl, this_program: env::current_exe()?, scratch })
    }

    pub fn alone_on_ten_times(&self) -> Bench {
        Bench { runs: 1, scale: 10.0 * self.scale, is_alone: true, ..self.clone() }
    }

    pub fn has(&self, peer: &str, version_flag: &str) -> bool {
        let found = !self.is_alone && version(peer, version_flag).is_some();
        if !found && !self.is_alone {
            println!("  {peer} is not installed, so it is left out");
        }
        found
    }

    /// The version of each contender that is installed.
    pub fn versions(&self) -> Vec<String> {
        let peers = [("rustc", "--version"), ("go", "version"), ("gplc", "--version"), ("swipl", "--version")];
        let peers = peers
            .into_iter()
            .chain([("jq", "--version"), ("mlr", "--version")])
            .filter_map(|(peer, flag)| version(peer, flag));
        version(&self.spl, "--version").into_iter().chain(peers).collect()
    }

    fn spl(&self, files: &[&str], goal: &str) -> Contender {
        Contender::new("SPL", &self.spl).args(["run", "-g", goal]).args(files.iter().map(|file| program(file)))
    }

    fn spl_on_one_thread(&self, Workload { name, size }: &Workload) -> Contender {
        self.spl(&[&format!("{name}.pl")], &format!("bench({size}, X)")).args(["-j", "1", "-n", "1"])
    }

    fn rust(&self, name: &'static str, workload: &str, size: u64, capacity: u64) -> Contender {
        Contender::new(name, &self.this_program).args(["--peer", workload, &size.to_string(), &capacity.to_string()])
    }

    fn go(&self, name: &str) -> Result<Option<Contender>> {
        if !self.has("go", "version") {
            return Ok(None);
        }
        let built = self.scratch.join(name);
        output_of(
            Command::new("go").args(["build", "-o"]).arg(&built).arg(project(&format!("benches/peers/{name}.go"))),
        )?;
        Ok(Some(Contender::new("Go", built)))
    }

    fn gplc(&self, Workload { name, size }: &Workload) -> Result<Contender> {
        let (text, built) = (fs::read_to_string(program(&format!("{name}.pl")))?, self.scratch.join(name));
        let source = built.with_extension("pl");
        fs::write(&source, format!("{text}:- initialization((bench({size}, X), write(X), nl, halt)).\n"))?;
        output_of(Command::new("gplc").args(["--no-top-level", "-o"]).args([&built, &source]))?;
        Ok(Contender::new("GNU Prolog", built))
    }
}

fn swipl(Workload { name, size }: &Workload) -> Contender {
    let goal = format!("bench({size}, X), write(X), nl");
    Contender::new("SWI-Prolog", "swipl").args(["-O", "-g", &goal, "-t", "halt"]).args([program(&format!("{name}.pl"))])
}

/// The time of the first contender, over that of the fastest of the named ones that ran.
fn ratio(figures: &[Figure], peers: &[&str]) -> Option<f64> {
    let peers = figures.iter().filter(|figure| peers.contains(&figure.name));
    Some(figures[0].seconds / peers.map(|peer| peer.seconds).reduce(f64::min)?)
}

fn add_mean(table: &mut Table, label: &str, ratios: &[f64], target: f64) {
    if !ratios.is_empty() {
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        table.derived(label, Vec::new(), mean, Some(target));
    }
}

fn add_pair(table: &mut Table, label: &str, size: u64, [measured, against]: [Figure; 2], target: f64) {
    let figures = [measured.named("Measured"), against.named("Against")];
    table.timed(label, size, &figures, Some(measured.seconds / against.seconds), Some(target));
}

fn pipelines(bench: &Bench, table: &mut Table) -> Result<()> {
    let (go, mut ratios) = (bench.go("pipelines")?, Vec::new());
    for Workload { name, size } in workloads("pipelines", bench.scale)? {
        let mut contenders = vec![bench.spl(&[&format!("pipelines/{name}.spl")], &format!("bench({size}, X)"))];
        contenders.extend(go.clone().map(|go| go.args([&name, &size.to_string()])));

        let figures = measure(bench.runs, &contenders)?;
        let ratio = ratio(&figures, &["Go"]);
        table.timed(&name, size, &figures, ratio, Some(5.0));
        ratios.extend(ratio);
    }
    add_mean(table, "geometric mean", &ratios, 0.75);
    Ok(())
}

fn streams(bench: &Bench, table: &mut Table) -> Result<()> {
    let go = bench.go("channels")?;
    for Workload { name, size } in workloads("streams", bench.scale)? {
        let (capacity, target) = match name.as_str() {
            "sieve" => (ROOMY, 0.25),
            "sieve_library" | "records" | "records_library" => (ROOMY, 0.6),
            "pingpong" => (1, 1.0),
            _ => (1, 1.1),
        };
        let work = name.trim_end_matches("_library");
        let mut contenders = vec![bench.spl(&[&format!("{name}.spl")], &format!("bench({size}, X)"))];
        contenders.extend(go.clone().map(|go| go.args([work, &size.to_string(), &capacity.to_string()])));
        contenders.extend((!bench.is_alone).then(|| bench.rust("tokio", work, size, capacity)));
        contenders
            .extend((name == "sieve" && !bench.is_alone).then(|| bench.rust("tokio, batched", "batched", size, ROOMY)));

        let figures = measure(bench.runs, &contenders)?;
        table.timed(&name, size, &figures, ratio(&figures, &["Go", "tokio"]), Some(target));
        if name == "chain"
            && go.is_some()
            && let Some((ours, theirs)) = figures[0].peak_mib.zip(figures[1].peak_mib)
        {
            table.derived("chain, memory / Go", Vec::new(), ours / theirs, Some(1.0));
        }
    }
    Ok(())
}

fn prolog(bench: &Bench, table: &mut Table) -> Result<()> {
    let has_gplc = bench.has("gplc", "--version");
    let mut ratios = Vec::new();
    for workload in workloads("prolog", bench.scale)? {
        let mut contenders = vec![bench.spl_on_one_thread(&workload)];
        contenders.extend(has_gplc.then(|| bench.gplc(&workload)).transpose()?);

        let figures = measure(bench.runs, &contenders)?;
        let ratio = ratio(&figures, &["GNU Prolog"]);
        table.timed(&workload.name, workload.size, &figures, ratio, Some(1.5));
        ratios.extend(ratio);
    }
    add_mean(table, "geometric mean", &ratios, 1.0);
    Ok(())
}

fn classic(bench: &Bench, table: &mut Table) -> Result<()> {
    let has_swipl = bench.has("swipl", "--version");
    let mut ratios = Vec::new();
    for workload in workloads("classic", bench.scale)? {
        let mut contenders = vec![bench.spl_on_one_thread(&workload)];
        contenders.extend(has_swipl.then(|| swipl(&workload)));

        let figures = measure(bench.runs, &contenders)?;
        let ratio = ratio(&figures, &["SWI-Prolog"]);
        table.timed(&workload.name, workload.size, &figures, ratio, Some(1.0));
        ratios.extend(ratio);
    }
    add_mean(table, "geometric mean", &ratios, 0.45);
    Ok(())
}

fn search(bench: &Bench, table: &mut Table) -> Result<()> {
    let size = workload("prolog", "queens", bench.scale)?.size;
    let queens =
        |(goal, threads)| bench.spl(&["queens.pl", "bag.spl"], &format!("{goal}({size}, X)")).args(["-j", threads]);
    let contenders = [("bench", "1"), ("bench", "2"), ("streamed", "1"), ("streamed", "2")].map(queens);
    let figures = measure(bench.runs, &contenders)?;
    let (findall, bag) = figures.split_at(2);
    add_pair(table, "`$bag`, 1 thread / `findall`", size, [bag[0], findall[0]], 1.05);
    add_pair(table, "`$bag`, 2 threads / 1 thread", size, [bag[1], bag[0]], 0.54);
    add_pair(table, "`findall`, 2 threads / 1 thread", size, [findall[1], findall[0]], 0.56);
    Ok(())
}

fn startup(bench: &Bench, table: &mut Table) -> Result<()> {
    if bench.scale > 1.0 {
        println!("  it has only one size");
        return Ok(());
    }
    let swipl = Contender::new("SWI-Prolog", "swipl").args(["-g", "true", "-t", "halt"]);
    let mut contenders = vec![bench.spl(&[], "append([1], [2], _)")];
    contenders.extend(bench.has("swipl", "--version").then_some(swipl));
    let figures = measure(bench.runs * 10, &contenders)?;
    table.timed("start-up / SWI-Prolog", 1, &figures, ratio(&figures, &["SWI-Prolog"]), Some(0.35));
    Ok(())
}

fn kl1(bench: &Bench, table: &mut Table) -> Result<()> {
    let size = workload("kl1", "sieve", bench.scale)?.size;
    let mut contenders = vec![bench.spl(&["sieve.kl1"], &format!("sieve({size}, X)"))];
    contenders.extend(bench.go("channels")?.map(|go| go.args(["sieve", &size.to_string(), &ROOMY.to_string()])));
    match measure(bench.runs, &contenders)?[..] {
        [ours, go] => add_pair(table, "KL1 sieve / Go", size, [ours, go], 0.5),
        ref alone => table.timed("KL1 sieve / Go", size, alone, None, None),
    }

    let size = workload("kl1", "tree", bench.scale)?.size;
    let lockstep = bench.spl(&["tree.kl1"], &format!("leaves({size}, X)")).args(["--schedule", "lockstep"]);
    let figures = measure(bench.runs, &["2", "1"].map(|threads| lockstep.clone().args(["-j", threads])))?;
    add_pair(table, "KL1 lockstep, 2 threads / 1 thread", size, [figures[0], figures[1]], 0.7);
    Ok(())
}

fn handoff(bench: &Bench, table: &mut Table) -> Result<()> {
    const ROUNDS: u64 = 2_000_000;
    const STREAMS: u64 = 500_000;
    /// The batches that a stream can hold.
    const CAPACITY: u64 = 4;

    if bench.scale > 1.0 {
        println!("  it has only one size");
        return Ok(());
    }
    let both = |workload: &str, size| {
        let designs = [("Linked directly", "direct"), ("Through a channel", "channel")];
        let contender = |(name, design)| bench.rust(name, &format!("{workload}-{design}"), size, CAPACITY);
        measure(bench.runs, &designs.map(contender))
    };
    let mut add = |label, unit, figures: &[Figure], costs: [f64; 2]| {
        let cells = figures.iter().zip(costs).map(|(figure, cost)| (figure.name, format!("{cost:.0} {unit}")));
        table.derived(label, cells.collect(), costs[0] / costs[1], None);
    };

    let rally = both("rally", ROUNDS)?;
    add("time for a hand-over", "ns", &rally, [0, 1].map(|i| rally[i].seconds * 1e9 / (2 * ROUNDS) as f64));

    let (none, many) = (both("idle", 0)?, both("idle", STREAMS)?);
    let bytes = |i: usize| Some((many[i].peak_mib? - none[i].peak_mib?) * f64::from(1 << 20) / STREAMS as f64);
    if let Some(bytes) = bytes(0).zip(bytes(1)) {
        add("memory for an idle stream", "bytes", &many, bytes.into());
    }
    Ok(())
}
