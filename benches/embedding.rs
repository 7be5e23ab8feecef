//! What embedding costs a service. `cargo bench --bench embedding [NAME...]` prints each figure beside its target.

#[path = "../examples/service/app.rs"]
mod app;
#[path = "../tests/support/http.rs"]
mod http;
#[path = "../tests/support/long_calls.rs"]
mod long_calls;

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{BufRead, BufReader};
use std::net::Ipv4Addr;
use std::process::{Command, ExitCode, Stdio};
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::join_all;
use http::Connection;
use spl::{Program, Query};
use tokio::runtime::Handle;

/// The system's allocator, which counts bytes while it is asked to.
struct Counting;

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);

fn count(bytes: isize) {
    if IS_COUNTING.load(Relaxed) {
        LIVE_BYTES.fetch_add(bytes, Relaxed);
    }
}

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const RULES: &str = r"
price(tea, 3). price(milk, 2). price(rice, 5).
total(Count, Total) :- price(milk, Price), Total is Count * Price.

spin(N) :- M is N + 1, spin(M).
churn(N) :- numlist(1, 200, Xs), msort(Xs, _), atomic_list_concat([a, N], _), M is N + 1, churn(M).

:- dynamic seen/1.
names(Seed, <Out>) :- $range(1, 3, <Ns>) / $map(fresh(Seed), >Ns<, <Out>).
endless_names(Seed, >In<, <Out>) :- $map(fresh(Seed), >In<, <Out>) / sleep(1000).
fresh(Seed, N, Term) :- atomic_list_concat([name, Seed, N], '_', Name), Term =.. [Name, Name], assertz(seen(Term)).
";

fn query(goal: &str) -> Query {
    Program::new(RULES).unwrap().query(goal).unwrap()
}

fn live_tasks() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

/// Resident memory in KiB, where the system says.
fn resident() -> isize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}

/// Lets cancelled tasks go, and new ones come to their first wait.
async fn settle() {
    tokio::time::sleep(Duration::from_millis(500)).await;
}

async fn short_query() -> (String, bool) {
    const RUNS: u32 = 20_000;
    let (total, mut rounds) = (query("total(Count, Total)"), Vec::new());
    for _ in 0..25 {
        let started = Instant::now();
        for count in 0..RUNS {
            let answer = total.run().bind("Count", count).first().await.unwrap().unwrap();
            assert_eq!(answer.get::<u32>("Total").unwrap(), 2 * count);
        }
        rounds.push(started.elapsed() / RUNS);
    }
    rounds.sort();
    let median = rounds[rounds.len() / 2];
    (format!("{median:.2?} a query (target 10 µs)"), median <= Duration::from_micros(10))
}

/// The 99th percentile of how late a task is that ticks each millisecond.
async fn lateness() -> Duration {
    let (mut ticks, mut delays) = (tokio::time::interval(Duration::from_millis(1)), Vec::new());
    for _ in 0..5000 {
        delays.push(ticks.tick().await.elapsed());
    }
    delays.sort();
    delays[delays.len() * 99 / 100]
}

async fn neighbour() -> (String, bool) {
    let idle = lateness().await;
    let goals = ["spin(0)", "churn(0)", "repeat, fail", "$range(1, inf, <S>) / $sum(>S<, _)"].map(query);
    let runs: Vec<_> = goals.iter().chain(&goals).map(|goal| tokio::spawn(goal.run().finish())).collect();
    let busy = lateness().await;
    assert!(runs.iter().all(|run| !run.is_finished()));
    runs.iter().for_each(|run| run.abort());
    (format!("{busy:.2?} late at p99 (target 5 ms; {idle:.2?} with no runs)"), busy <= Duration::from_millis(5))
}

/// How long after its time limit the latest of many runs ends, each of which is in a long built-in call by then.
async fn overrun() -> (String, bool) {
    const LIMIT: Duration = Duration::from_millis(50);
    const TARGET: Duration = Duration::from_millis(100);
    let (program, mut overruns) = (long_calls::program().await, Vec::new());
    for &goal in long_calls::GOALS {
        for size in [60_000, 400_000, 2_000_000, 10_000_000, 50_000_000] {
            let started = Instant::now();
            long_calls::run(&program, goal, size, LIMIT).await;
            // The host is told at the limit, but a worker is held until the run's tasks are gone.
            while live_tasks() > 1 {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            let overrun = started.elapsed().saturating_sub(LIMIT);
            if overrun > TARGET / 2 {
                eprintln!("{overrun:.0?} late: N = {size}, {}, {}", goal.0, goal.1);
            }
            overruns.push(overrun);
        }
    }
    let latest = overruns.iter().copied().max().unwrap_or_default();
    (
        format!("{latest:.0?} after the limit, the latest of {} runs (target {TARGET:?})", overruns.len()),
        latest <= TARGET,
    )
}

async fn open_runs() -> (String, bool) {
    const RUNS: isize = 10_000;
    let copy = query("$map(succ, >In<, <Out>)");
    IS_COUNTING.store(true, Relaxed);
    let (before, resident_before, mut runs) = (LIVE_BYTES.load(Relaxed), resident(), Vec::new());
    for _ in 0..RUNS {
        let (sender, receiver) = async_channel::bounded(1);
        let mut run = copy.run().input("In", receiver).elements::<u32>("Out");
        sender.send(1).await.unwrap();
        assert_eq!(run.next().await.unwrap().unwrap(), 2);
        assert!(run.next().now_or_never().is_none());
        runs.push((sender, run));
    }
    settle().await;
    let (each, resident_each) =
        ((LIVE_BYTES.load(Relaxed) - before) / RUNS, (resident() - resident_before) * 1024 / RUNS);
    (format!("{each} bytes a run, {resident_each} resident (target 16384)"), each.max(resident_each) <= 16 << 10)
}

/// The example service, until standard input ends. It has a process of its own, to have its own 10,000 descriptors.
#[tokio::main(worker_threads = 2)]
async fn serve() {
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    println!("{}", listener.local_addr().unwrap());
    app::serve(listener, tokio::task::spawn_blocking(|| std::io::stdin().lines().count()).map(drop)).await.unwrap();
}

async fn service() -> (String, bool) {
    const STREAMS: usize = 10_000;
    const POSTS: u32 = 10;
    let mut command = Command::new(std::env::current_exe().unwrap());
    let mut server = command.arg("--serve").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let address = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap().parse().unwrap();
    let rules = include_str!("../examples/service/rises.spl");
    assert_eq!(Connection::to(address).await.request("PUT", "/rules", rules).await.0, 204);
    // Each amount is thrice the last, so each but the first is a match, and no two streams have the same.
    let amount = |stream: usize, index: u32| (3 * stream as u64 + 1) * 3u64.pow(index);

    let mut readers = Vec::new();
    for stream in 0..STREAMS {
        let mut connection = Connection::subscribe(address, &format!("/streams/{stream}")).await;
        readers.push(tokio::spawn(async move {
            let (mut index, mut is_right) = (0, true);
            while let Some(event) = connection.event().await {
                is_right &=
                    event == format!(r#"{{"from":{},"to":{}}}"#, amount(stream, index), amount(stream, index + 1));
                index += 1;
            }
            is_right && index == 2 * POSTS - 1
        }));
    }
    let started = Instant::now();
    let send = async |first: usize| {
        let mut client = Connection::to(address).await;
        for (post, stream) in (0..POSTS).flat_map(|post| (first..STREAMS).step_by(16).map(move |it| (post, it))) {
            let [one, two] = [2 * post, 2 * post + 1].map(|index| amount(stream, index));
            let body = format!(r#"[{{"amount":{one}}},{{"amount":{two}}}]"#);
            assert_eq!(client.request("POST", &format!("/streams/{stream}"), &body).await.0, 202);
        }
    };
    join_all((0..16).map(send)).await;
    drop(server.stdin.take());
    let whole = join_all(readers).await.into_iter().filter(|reader| matches!(reader, Ok(true))).count();
    assert!(server.wait().unwrap().success());
    let (events, time) = (2 * POSTS as usize * STREAMS, started.elapsed());
    (format!("{whole} of {STREAMS} streams whole and in order; {events} events in {time:.2?}"), whole == STREAMS)
}

async fn leaks() -> (String, bool) {
    IS_COUNTING.store(true, Relaxed);
    let (finite, endless) = (query("names(Seed, <Out>)"), query("endless_names(Seed, >In<, <Out>)"));
    let mut marks = Vec::with_capacity(2);
    for seed in 1..=1_000_000 {
        if seed % 3 == 0 {
            let (sender, receiver) = async_channel::bounded(1);
            sender.send(1).await.unwrap();
            let mut names = endless.run().bind("Seed", seed).input("In", receiver).elements::<spl::Term>("Out");
            names.next().await.unwrap().unwrap();
        } else {
            let mut names = finite.run().bind("Seed", seed).elements::<spl::Term>("Out");
            while names.next().await.transpose().unwrap().is_some() {}
        }
        if seed == 1000 || seed == 1_000_000 {
            settle().await;
            marks.push((LIVE_BYTES.load(Relaxed), resident(), live_tasks()));
        }
    }
    let [(bytes, resident, tasks), (last_bytes, last_resident, last_tasks)] = marks[..] else { unreachable!() };
    let (bytes, resident) = (last_bytes - bytes, last_resident - resident);
    let figure = format!("{bytes:+} bytes allocated, {resident:+} KiB resident, {tasks} then {last_tasks} tasks");
    (figure, bytes <= 4096 && last_tasks == tasks)
}

fn main() -> ExitCode {
    if std::env::args().any(|arg| arg == "--serve") {
        serve();
        return ExitCode::SUCCESS;
    }
    let wanted: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let checks = [
        ("query", short_query().boxed()),
        ("neighbour", neighbour().boxed()),
        ("overrun", overrun().boxed()),
        ("open", open_runs().boxed()),
        ("leaks", leaks().boxed()),
        ("service", service().boxed()),
    ];
    let mut all_met = true;
    for (name, check) in checks.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|it| it == name))
    {
        IS_COUNTING.store(false, Relaxed);
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let (figure, is_met) = runtime.block_on(runtime.spawn(check)).unwrap();
        println!("{name:10} {:7} {figure}", if is_met { "met" } else { "MISSED" });
        all_met &= is_met;
    }
    if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
