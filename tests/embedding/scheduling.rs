//! Runs beside the host's own tasks, on runtimes that are set up in every way.

use std::time::Duration;

use cpu_time::ThreadTime;
use spl::{ErrorKind, Program};
use tokio::runtime::{Builder, Runtime};

const RULES: &str = "
    spin :- spin.
    echo(>I< ? X, <O>) :- <O> ! X, echo(>I<, <O>).
    chatter :- (<A> ! 1, echo(>B<, <A>)) / echo(>A<, <B>).
    crowd(0) :- spin.
    crowd(N) :- N > 0, M is N - 1, spin / crowd(M).
    job(Sum) :- (sleep(0.001), $range(1, 2000, <A>)) / echo_all(>A<, <B>) / $sum(>B<, Sum).
    echo_all(>I<, <O>) :- $copy(>I<, <O>).
";

const ENDLESS: [&str; 4] = ["spin", "chatter", "crowd(300)", "$range(1, inf, <S>) / $count(>S<, _)"];

/// With no threads, the caller's own. It looks at its timers once in `interval` tasks, and has thousands that idle.
fn runtime(threads: usize, interval: u32) -> Runtime {
    let mut builder = if threads == 0 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    let runtime = builder.worker_threads(threads.max(1)).event_interval(interval).enable_all().build().unwrap();
    (0..3000).for_each(|_| drop(runtime.spawn(std::future::pending::<()>())));
    runtime
}

fn start_endless(program: &Program, runs: usize) {
    for goal in ENDLESS.iter().cycle().take(runs) {
        let run = program.query(goal).unwrap().run();
        tokio::spawn(run.finish());
    }
}

#[test]
fn a_run_and_the_hosts_timers_go_on_beside_endless_runs() {
    let program = Program::new(RULES).unwrap();
    for (threads, interval) in [0, 1, 3].into_iter().flat_map(|threads| [(threads, 1), (threads, u32::MAX)]) {
        runtime(threads, interval).block_on(async {
            start_endless(&program, ENDLESS.len());
            tokio::time::sleep(Duration::from_millis(2)).await;
            let answer = program.query("job(Sum)").unwrap().run().first().await.unwrap().unwrap();
            assert_eq!(answer.get::<i64>("Sum").unwrap(), 2_001_000, "{threads} threads, interval {interval}");
        });
    }
}

/// The thread's own time, so that a busy machine does not count. A slice for each run would be far more.
#[test]
fn a_timer_waits_for_few_slices_however_many_runs_are_busy() {
    let program = Program::new(RULES).unwrap();
    runtime(0, u32::MAX).block_on(async {
        let spin = program.query("spin").unwrap();
        (0..1000).for_each(|_| drop(tokio::spawn(spin.run().finish())));
        start_endless(&program, ENDLESS.len());
        // Each run's first slice is on the task that polls it.
        for _ in 0..3 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        let started = ThreadTime::now();
        for _ in 0..10 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        assert!(started.elapsed() < 10 * 250 * Duration::from_micros(250), "{:?}", started.elapsed());
    });
}

#[test]
fn a_run_has_no_more_tasks_than_its_runtime_has_threads() {
    let runtime = runtime(2, 61);
    let before = runtime.metrics().num_alive_tasks();
    runtime.block_on(async {
        let program = Program::new(
            "row(0, <O>) :- <O> ! up, sleep(1000). row(N, <O>) :- N > 0, M is N - 1, sleep(1000) / row(M, <O>).",
        );
        let mut up = program.unwrap().query("row(500, <O>)").unwrap().run().elements::<String>("O");
        assert_eq!(up.next().await.unwrap().unwrap(), "up");
        assert!(runtime.metrics().num_alive_tasks() <= before + 2);
    });
}

#[test]
fn a_runtime_that_shuts_down_cancels_its_runs() {
    let program = Program::new(RULES).unwrap();
    for goal in ["crowd(20)", "sleep(1000) / sleep(1000)"] {
        let mut run = Box::pin(program.query(goal).unwrap().run().finish());
        let first = runtime(2, 61);
        assert!(first.block_on(async { tokio::time::timeout(Duration::from_millis(5), &mut run).await }).is_err());
        drop(first);
        assert_eq!(runtime(0, 61).block_on(run).unwrap_err().kind(), ErrorKind::Cancelled, "{goal}");
    }
}
