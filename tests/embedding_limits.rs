//! The limits that a host sets on a run.

#[path = "support/long_calls.rs"]
mod long_calls;

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use spl::{Error, ErrorKind, Grants, Limit, Limits, Program, Query, Run};

fn query(rules: &str, goal: &str) -> Query {
    Program::new(rules).unwrap().query(goal).unwrap()
}

async fn error_of(run: Run) -> Error {
    run.finish().await.unwrap_err()
}

#[tokio::test]
async fn limits_cannot_be_caught_and_also_bound_directives() {
    const RULES: &str = "spin :- spin. grow(X) :- grow([a|X]), X = X. fork :- (fork / sleep(1000)), true.";
    let limits = Limits::default();
    for (goal, limits, limit) in [
        ("spin", limits.time(Duration::from_millis(20)), Limit::Time),
        ("sleep(1000)", limits.time(Duration::from_millis(20)), Limit::Time),
        ("spin", limits.inferences(10_000), Limit::Inferences),
        ("grow([])", limits.memory(1 << 20), Limit::Memory),
        ("(between(1, inf, N), assertz(p(N)), fail)", limits.memory(1 << 20), Limit::Memory),
        (
            "(between(1, inf, N), atomic_list_concat([f, N], F), functor(_, F, 1), fail)",
            limits.memory(1 << 20),
            Limit::Memory,
        ),
        ("fork", limits.processes(50), Limit::Processes),
        ("(repeat, write(x), fail)", limits.output(1000), Limit::Output),
    ] {
        let goal = format!("catch({goal}, _, true)");
        let builder = || Program::builder().source("p.spl", RULES).grants(Grants::default().output(|_, _| Ok(())));
        let run = builder().build().await.unwrap().query(&goal).unwrap().run().limits(limits);
        assert_eq!(error_of(run).await.kind(), ErrorKind::Limit(limit), "{goal}");
        let loaded = builder().source("d.spl", format!(":- {goal}.")).limits(limits).build().await;
        assert_eq!(loaded.unwrap_err().kind(), ErrorKind::Limit(limit), ":- {goal}");
    }
}

#[tokio::test]
async fn long_calls_end_with_the_time_limit() {
    let program = long_calls::program().await;
    for &goal in long_calls::GOALS {
        long_calls::run(&program, goal, 20_000, Duration::from_millis(10)).await;
    }
}

#[tokio::test]
async fn a_call_that_cannot_end_in_time_is_refused_beforehand() {
    // Either would take far longer than the limit.
    for goal in ["X is random(1 << 64_000_000), Y is random(X), _ is gcd(X, Y)", "catch(_ is 7 ^ (10 ^ 12), _, true)"] {
        let limits = Limits::default().memory(usize::MAX).time(Duration::from_secs(600));
        assert_eq!(
            error_of(query("", goal).run().limits(limits)).await.kind(),
            ErrorKind::Limit(Limit::Time),
            "{goal}"
        );
    }
}

#[tokio::test]
async fn a_number_that_cannot_be_read_in_time_stops_the_loading() {
    let builder = Program::builder().source("p.spl", format!("p({}).", "7".repeat(3_000_000)));
    let loaded = builder.limits(Limits::default().time(Duration::from_millis(20))).build().await;
    assert_eq!(loaded.unwrap_err().kind(), ErrorKind::Limit(Limit::Time));
}

#[tokio::test]
async fn a_search_is_not_refused_for_its_worst_case() {
    let goal = r#"format(string(A), "~*c", [200_000, 0'a]), atomic_list_concat([A, ' é k=12 ', A], S),
        re_matchsub("k=(\\d+)|x{20000}", S, [_, 1-"12"]), re_findall("\\bk=\\d+\\b|x{20000}", S, ["k=12"])"#;
    let run = query("", goal).run().limits(Limits::default().time(Duration::from_secs(150)));
    assert!(run.first().await.unwrap().is_some());
}

#[tokio::test]
async fn limits_reach_elements_however_the_host_takes_them() {
    let endless = query("", "$range(1, inf, <Out>), X = 1");
    let run = || endless.run().limits(Limits::default().output(10_000));
    let error = run().elements::<u64>("Out").try_collect::<Vec<_>>().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::Output));
    let (sender, _receiver) = async_channel::unbounded::<u64>();
    assert_eq!(error_of(run().output("Out", sender)).await.kind(), ErrorKind::Limit(Limit::Output));

    let (sender, _unread) = async_channel::bounded::<u64>(1);
    let timed = endless.run().limits(Limits::default().time(Duration::from_millis(20))).output("Out", sender);
    assert_eq!(error_of(timed).await.kind(), ErrorKind::Limit(Limit::Time));
}

#[tokio::test]
async fn the_memory_limit_bounds_the_text_of_a_program() {
    let facts: String = (0..50_000).map(|n| format!("fact({n}, \"some text\").\n")).collect();
    let builder = Program::builder().source("facts.spl", facts).limits(Limits::default().memory(1 << 20));
    assert_eq!(builder.build().await.unwrap_err().kind(), ErrorKind::Limit(Limit::Memory));
}

#[tokio::test]
async fn the_output_limit_holds_for_a_goal_that_has_already_succeeded() {
    let run = |goal| query("", goal).run().limits(Limits::default().output(100));
    let (sender, _receiver) = async_channel::unbounded::<i32>();
    let errors = [
        run("$range(1, 1000, <O>)").elements::<i32>("O").try_collect::<Vec<_>>().await.unwrap_err(),
        error_of(run("$range(1, 1000, <O>)").output("O", sender)).await,
        run("numlist(1, 1000, L)").first().await.unwrap_err(),
    ];
    assert_eq!(errors.map(|error| error.kind()), [ErrorKind::Limit(Limit::Output); 3]);
}

#[tokio::test]
async fn the_time_limit_holds_for_outputs_that_outlast_the_goal() {
    let run = |goal| query("", goal).run().limits(Limits::default().time(Duration::from_millis(30)));
    let (unread, _receiver) = async_channel::bounded::<i32>(1);
    let last = async |run: Run| run.elements::<i32>("O").try_for_each(async |_| Ok(())).await.unwrap_err();
    let errors = [
        error_of(run("$range(1, 10, <O>)").output("O", unread)).await,
        last(run("$concat(<O>, >I<)").input("I", stream::pending::<i32>())).await,
        last(run("$concat(<O>, >I<)").input("I", stream::repeat(1))).await,
    ];
    assert_eq!(errors.map(|error| error.kind()), [ErrorKind::Limit(Limit::Time); 3]);
}

#[tokio::test]
async fn a_limit_ends_a_run_whose_host_stream_panics_as_it_is_dropped() {
    struct Fragile;
    impl Drop for Fragile {
        fn drop(&mut self) {
            panic!("dropped");
        }
    }
    let numbers = || stream::iter(0..).scan(Fragile, |_, number: i64| std::future::ready(Some(Ok(number))));
    let builder = Program::builder().stream_predicate("number_from_host", 1, numbers);
    let program = builder.limits(Limits::default().inferences(1000)).build().await.unwrap();
    let error = error_of(program.query("number_from_host(_), repeat, fail").unwrap().run()).await;
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::Inferences));
}

#[tokio::test]
async fn overlapping_runs_of_a_session_share_one_budget() {
    let limits = Limits::default();
    // One run of each goal fits. It stays open until all have started, and then does its work.
    for (goal, limits, limit) in [
        ("forall(between(1, 10000, _), true)", limits.inferences(100_000), Limit::Inferences),
        ("format(\"~*c\", [400, 0'x])", limits.output(1000), Limit::Output),
        ("true", limits.processes(10), Limit::Processes),
    ] {
        let grants = Grants::default().output(|_, _| Ok(()));
        let program = Program::builder().limits(limits).grants(grants).build().await.unwrap();
        for (runs, expected) in [(1, None), (20, Some(ErrorKind::Limit(limit)))] {
            let query = program.session().query(&format!(">Go< ? $eos, {goal}")).unwrap();
            let (go, wait) = async_channel::bounded::<i32>(1);
            let all = futures_util::future::join_all((0..runs).map(|_| query.run().input("Go", wait.clone()).finish()));
            let (results, _) = tokio::join!(biased; all, async { tokio::task::yield_now().await; go.close() });
            assert_eq!(results.into_iter().find_map(Result::err).map(|error| error.kind()), expected, "{goal}");
        }
    }
}

#[tokio::test]
async fn the_time_of_a_session_passes_while_any_run_does() {
    let limits = Limits::default().time(Duration::from_secs(1));
    let session = Program::builder().limits(limits).build().await.unwrap().session();
    let first = session.query("sleep(1000)").unwrap().run().finish();
    let second = async {
        tokio::time::sleep(Duration::from_millis(900)).await;
        session.query("sleep(0.8)").unwrap().run().finish().await
    };
    let (first, second) = tokio::join!(biased; first, second);
    assert_eq!([first, second].map(|result| result.unwrap_err().kind()), [ErrorKind::Limit(Limit::Time); 2]);
}
