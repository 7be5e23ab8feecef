//! The public API, as a host uses it.

#[path = "embedding/scheduling.rs"]
mod scheduling;

use std::future::pending;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_channel::{Receiver, Sender};
use futures_util::{StreamExt, TryStreamExt, stream};
use spl::{Data, Error, ErrorKind, Event, Exception, Grants, Limit, Limits, Program, Query, Run, Standard, Term};

fn query(rules: &str, goal: &str) -> Query {
    Program::new(rules).unwrap().query(goal).unwrap()
}

async fn lines(run: Run) -> spl::Result<Vec<String>> {
    run.answers().map_ok(|answer| answer.to_string()).try_collect().await
}

async fn answers(program: &Program, goal: &str) -> Vec<String> {
    lines(program.query(goal).unwrap().run()).await.unwrap()
}

async fn error_of(run: Run) -> Error {
    run.finish().await.unwrap_err()
}

/// A value, and a channel that closes when all its clones have been dropped.
fn tracked() -> (Sender<()>, Receiver<()>) {
    async_channel::bounded(1)
}

/// On a `current_thread` runtime, lets every other task run until it waits.
async fn let_others_run() {
    for _ in 0..3000 {
        tokio::task::yield_now().await;
    }
}

fn live_tasks() -> usize {
    tokio::runtime::Handle::current().metrics().num_alive_tasks()
}

#[test]
fn what_a_host_holds_can_cross_threads() {
    fn shared<T: Send + Sync + Clone + 'static>() {}
    fn owned<T: Send + 'static>() {}
    shared::<(Program, Query, spl::Session, spl::Answer, Event, Error, Limits, Grants)>();
    owned::<(Run, spl::Builder, spl::Answers, spl::Events, spl::Elements<std::rc::Rc<u8>>)>();
}

#[tokio::test]
async fn a_bound_value_is_never_read_as_a_goal() {
    let text = "x), halt, (y\n'\"";
    let answer = query("", "Out = In").run().bind("In", text).first().await.unwrap().unwrap();
    assert_eq!(answer.get::<String>("Out").unwrap(), text);
}

#[tokio::test]
async fn a_mismatch_names_the_variable_and_both_types() {
    let answer = query("", "X = tea").run().first().await.unwrap().unwrap();
    let error = answer.get::<u32>("X").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Convert);
    assert_eq!(error.to_string(), "variable `X`: expected `u32`, found the atom `tea`");
    assert_eq!(answer.get::<Term>("X").unwrap(), Term::atom("tea"));
    assert_eq!(answer.get::<u32>("Y").unwrap_err().kind(), ErrorKind::Usage);
}

#[tokio::test]
async fn failure_is_no_answers_unless_the_run_is_for_its_effects() {
    let failing = query("", "fail");
    assert_eq!(failing.run().first().await.unwrap(), None);
    assert!(lines(failing.run()).await.unwrap().is_empty());
    assert_eq!(error_of(failing.run()).await.kind(), ErrorKind::Failed);
}

#[tokio::test]
async fn mistakes_in_setting_up_a_run_are_errors() {
    let copy = query("", "$take(N, >In<, <Out>)");
    let none = || stream::empty::<u8>();
    for (run, message) in [
        (copy.run().bind("M", 1), "the query has no variable `M`"),
        (copy.run().input("Out", none()), "the query has no input `Out`"),
        (copy.run().input("In", none()).input("In", none()), "the input `In` is connected twice"),
        (copy.run(), "nothing feeds the input `>In<`"),
        (copy.run().input("In", none()), "nothing takes the output `<Out>`"),
    ] {
        let error = error_of(run).await;
        assert_eq!((error.kind(), error.to_string().as_str()), (ErrorKind::Usage, message));
    }
    assert_eq!(error_of(copy.run().bind("N", f64::NAN)).await.kind(), ErrorKind::Convert);
}

#[tokio::test]
async fn a_variable_that_is_bound_again_takes_the_later_value() {
    assert_eq!(lines(query("", "X = X").run().bind("X", 1).bind("X", 2)).await.unwrap(), ["X = 2"]);
}

#[test]
fn polling_without_a_runtime_is_an_error() {
    let polled = futures_util::FutureExt::now_or_never(query("", "true").run().first());
    assert_eq!(polled.unwrap().unwrap_err().kind(), ErrorKind::Usage);
}

#[tokio::test]
async fn the_blocking_forms_work_even_inside_a_runtime() {
    let sleeper = query(":- sleep(0.001), assertz(p(1)).", "p(X), sleep(0.001)");
    assert_eq!(sleeper.run().answers().blocking().map(Result::unwrap).count(), 1);
}

fn counting_program() -> (Program, Arc<AtomicUsize>) {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    (Program::builder().predicate("tick", 0, move || Ok(counter.fetch_add(1, SeqCst))).build_blocking().unwrap(), count)
}

#[tokio::test]
async fn a_search_runs_a_bounded_way_ahead_or_on_demand() {
    for (on_demand, most) in [(false, 5000), (true, 2)] {
        let (program, count) = counting_program();
        let run = program.query("between(1, inf, X), tick").unwrap().run();
        let mut answers = if on_demand { run.on_demand() } else { run }.answers();
        for _ in 0..2 {
            answers.next().await.unwrap().unwrap();
            let_others_run().await;
        }
        assert!((2..=most).contains(&count.load(SeqCst)), "{count:?}");
    }
}

#[tokio::test]
async fn back_pressure_reaches_from_the_output_to_the_input() {
    let pulled = Arc::new(AtomicUsize::new(0));
    let counter = pulled.clone();
    let input = stream::repeat_with(move || counter.fetch_add(1, SeqCst));
    let (sender, receiver) = async_channel::bounded::<usize>(1);
    let run = tokio::spawn(query("", "$copy(>In<, <Out>)").run().input("In", input).output("Out", sender).finish());
    let_others_run().await;
    assert!((1..100_000).contains(&pulled.load(SeqCst)), "{pulled:?}");
    for expected in 0..100_000 {
        assert_eq!(receiver.recv().await, Ok(expected));
    }
    drop(receiver);
    run.await.unwrap().expect("a closed channel abandons the stream, which stops its writer");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn each_channel_gets_all_its_elements_whatever_the_other_does() {
    let split = query("", "$range(1, 50000, <A>) / ($range(1, 50000, <B>), <B> ! $eos)");
    let ((a, from_a), (b, from_b)) = (async_channel::bounded::<u32>(4), async_channel::bounded::<u32>(4));
    let run = tokio::spawn(split.run().output("A", a).output("B", b).finish());
    for receiver in [from_b, from_a] {
        assert!(receiver.collect::<Vec<_>>().await.into_iter().eq(1..=50000));
    }
    assert_eq!(run.await.unwrap().unwrap().elements, 100_000);
}

#[tokio::test]
async fn a_failed_input_is_never_a_clean_end() {
    let input = || stream::iter([Ok(1), Ok(2), Err("the cable broke")]);
    for goal in ["$copy(>In<, <Out>)", "$concat(<Out>, >In<)", "$copy(>In<, <S>) / $copy(>S<, <Out>)"] {
        let items: Vec<_> = query("", goal).run().try_input("In", input()).elements::<u8>("Out").collect().await;
        assert!(matches!(items[..], [Ok(1), Ok(2), Err(_)]), "{goal}: {items:?}");
        assert_eq!(items[2].as_ref().unwrap_err().to_string(), "bad input: the cable broke");
    }
    let caught = query("", "catch($count(>In<, _), error(E, _), true)").run().try_input("In", input());
    assert_eq!(lines(caught).await.unwrap(), [r#"E = input_error("the cable broke")"#]);
}

#[tokio::test]
async fn elements_end_cleanly_only_if_the_goal_succeeds() {
    for (rest, kind) in [
        ("true", None),
        ("fail", Some(ErrorKind::Failed)),
        ("<Out> ! $eos, sleep(0.001), throw(late)", Some(ErrorKind::Uncaught)),
        ("<Out> ! two, sleep(1000)", Some(ErrorKind::Convert)),
    ] {
        let mut elements = query("", &format!("<Out> ! 1, {rest}")).run().elements::<u8>("Out");
        assert_eq!(elements.next().await.unwrap().unwrap(), 1);
        assert_eq!(elements.next().await.map(|item| item.unwrap_err().kind()), kind, "{rest}");
        assert!(elements.next().await.is_none());
    }
}

#[tokio::test]
async fn an_element_that_does_not_fit_its_channel_ends_the_run() {
    let (sender, _receiver) = async_channel::bounded::<u8>(1);
    let error = error_of(query("", "<Out> ! two, sleep(1000)").run().output("Out", sender)).await;
    assert_eq!(error.to_string(), "element of `<Out>`: expected `u8`, found the atom `two`");
}

#[tokio::test]
async fn host_predicates_take_and_give_typed_values() {
    let program = Program::builder()
        .predicate("divide", 4, |a: u8, b: u8| Ok(a.checked_div(b).map(|quotient| (quotient, a % b))))
        .predicate("nothing", 1, || Ok(()))
        .predicate("pair", 2, || Ok(1))
        .predicate("same", 2, |term: Term| Ok(term))
        .predicate("secret", 1, |secret: Data<u32>| Ok(*secret))
        .predicate("plus", 3, |a: String, b: String| Ok(a + &b))
        .build_blocking()
        .unwrap();
    for (goal, expected) in [
        ("divide(7, 2, Q, R)", &["Q = 3, R = 1"][..]),
        ("divide(7, 2, 4, _) ; divide(7, 0, _, _)", &[]),
        ("nothing(X)", &["X = null"]),
        ("plus(a, b, X)", &[r#"X = "ab""#]),
        ("maplist(same, [f(a), \"b\"], L)", &[r#"L = [f(a),"b"]"#]),
        ("$ltos([1], <A>), $map(same, >A<, <B>), $stol(>B<, L)", &["L = [1]"]),
        ("catch(divide(_, 1, _, _), error(E, context(P, _)), true)", &["E = instantiation_error, P = divide/4"]),
        ("catch(divide(1, 256, _, _), error(E, _), true)", &["E = type_error(u8,256)"]),
        ("catch(secret(_), error(E, _), true)", &["E = existence_error(host_data,u32)"]),
        ("catch((_X = f(_X), same(_X, _)), error(E, _), true)", &["E = representation_error(host_value)"]),
        ("catch(pair(_, _), error(host_error(_), _), true)", &["true"]),
        ("catch(assertz(same(a, b)), error(permission_error(A, _, _), _), true)", &["A = modify"]),
        ("assertz(other(1)), other(X)", &["X = 1"]),
    ] {
        assert_eq!(answers(&program, goal).await, expected, "{goal}");
    }
    assert_eq!(lines(program.query("secret(X)").unwrap().run().data(7u32)).await.unwrap(), ["X = 7"]);
}

#[test]
fn a_host_predicate_cannot_take_a_name_or_lose_it() {
    let kind = |builder: spl::Builder| builder.build_blocking().unwrap_err().kind();
    let with = |name, arity| Program::builder().predicate(name, arity, |_: u8| Ok(()));
    assert_eq!(kind(with("atom", 1)), ErrorKind::Usage);
    assert_eq!(kind(with("p", 0)), ErrorKind::Usage);
    assert_eq!(kind(with("p", usize::MAX)), ErrorKind::Usage);
    assert_eq!(kind(with("p", 1).predicate("p", 1, || Ok(1))), ErrorKind::Usage);
    assert_eq!(kind(with("p", 1).source("p.spl", "p(1).")), ErrorKind::Load);
    assert_eq!(kind(with("p", 1).source("p.spl", ":- dynamic p/1.")), ErrorKind::Load);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_stream_of_solutions_is_read_once_even_in_a_parallel_search() {
    let upto = |last: u32| stream::iter(1..=last).then(|n| async move { Ok((tokio::task::yield_now().await, n).1) });
    let program = Program::builder().stream_predicate("upto", 2, upto).build().await.unwrap();
    assert_eq!(answers(&program, "upto(3, X)").await, ["X = 1", "X = 2", "X = 3"]);
    let goal = "$bag(X, (between(1, 20, _), upto(100, X), member(_, [a, b])), <S>) / $sum(>S<, Sum)";
    assert_eq!(answers(&program, goal).await, ["Sum = 202000"]);
}

#[tokio::test]
async fn a_cut_or_a_cancellation_drops_what_a_host_predicate_returned() {
    for goal in ["ones(_), !, sleep(1000)", "\\+ (forever / (sleep(0.01), fail)), sleep(1000)"] {
        let (token, dropped) = tracked();
        let slot = Arc::new(Mutex::new(Some(token)));
        let take = move || slot.lock().unwrap().take().unwrap();
        let take_too = take.clone();
        let ones = move || stream::repeat(take()).map(|_| Ok(1));
        let forever = move || {
            let token = take_too();
            async move { (pending::<Result<(), Exception>>().await, token).0 }
        };
        let builder = Program::builder().stream_predicate("ones", 1, ones).async_predicate("forever", 0, forever);
        let run = tokio::spawn(builder.build().await.unwrap().query(goal).unwrap().run().finish());
        assert!(dropped.recv().await.is_err());
        assert!(!run.is_finished());
    }
}

#[tokio::test]
async fn a_panic_fails_its_run_alone() {
    let check = |n: u8| if n == 0 { panic!("zero") } else { Ok(()) };
    let builder =
        Program::builder().predicate("now", 1, check).async_predicate("later", 1, move |n| async move { check(n) });
    let program = builder.build().await.unwrap();
    for goal in ["catch(now(N), _, true)", "later(N) / sleep(N)"] {
        let goal = program.query(goal).unwrap();
        let error = error_of(goal.run().bind("N", 0)).await;
        assert_eq!((error.kind(), error.to_string().as_str()), (ErrorKind::Panic, "the run panicked: zero"));
    }
    assert_eq!(answers(&program, "now(1), later(1)").await, ["true"]);
    let input = stream::iter([0]).map(move |n| check(n).is_ok());
    assert_eq!(error_of(query("", "$count(>In<, _)").run().input("In", input)).await.kind(), ErrorKind::Panic);
}

#[tokio::test]
async fn dropping_a_run_frees_it_even_if_the_host_keeps_its_wakers() {
    let program = Program::builder().source("p.spl", "spin :- spin.").predicate("p", 0, || Ok(())).build_blocking();
    let busy = program.unwrap().query("spin / sleep(1000) / $copy(>In<, <A>) / $range(1, inf, <B>)").unwrap();
    let wakers = Arc::new(Mutex::new(Vec::new()));
    let kept = wakers.clone();
    let input = stream::poll_fn(move |context| {
        kept.lock().unwrap().push(context.waker().clone());
        std::task::Poll::<Option<u8>>::Pending
    });
    let ((token, dropped), (sender, _receiver)) = (tracked(), async_channel::bounded::<u8>(1));
    let run = busy.run().data(token).input("In", input).output("A", sender);
    let mut elements = run.limits(Limits::default().time(Duration::from_secs(1000))).elements::<u64>("B");
    elements.next().await.unwrap().unwrap();
    while wakers.lock().unwrap().is_empty() {
        tokio::task::yield_now().await;
    }
    assert!(live_tasks() > 0);
    drop(elements);
    assert!(dropped.recv().await.is_err());
    let_others_run().await;
    assert_eq!(live_tasks(), 0);
}

#[tokio::test]
async fn a_cancelled_run_delivers_what_it_has_sent() {
    let mut events = query("", "<Out> ! 1, <Out> ! 2, sleep(1000)").run().events();
    events.next().await.unwrap().unwrap();
    events.cancel();
    assert_eq!(events.next().await.unwrap().unwrap(), Event::Element("Out".into(), Term::from(2)));
    assert_eq!(events.next().await.unwrap().unwrap_err().kind(), ErrorKind::Cancelled);

    let input = stream::iter([1]).chain(stream::pending());
    let mut joined = query("", "$concat(<Out>, >In<)").run().input("In", input).elements::<u8>("Out");
    joined.next().await.unwrap().unwrap();
    joined.cancel();
    assert_eq!(joined.next().await.unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[tokio::test]
async fn nothing_outside_is_granted_by_default() {
    let program = Program::new("").unwrap();
    for goal in [
        "open('Cargo.toml', read, _)",
        "$read_lines('Cargo.toml', <_>)",
        "write(x)",
        "read(_)",
        "getenv('PATH', _)",
        "halt",
    ] {
        let error = error_of(program.query(goal).unwrap().run()).await;
        assert_eq!(error.ball().and_then(|ball| ball.arg(0)?.functor()), Some(("permission_error", 3)), "{goal}");
    }
    assert_eq!(Program::new(":- include('Cargo.toml').").unwrap_err().to_string(), "this program may not read files");
}

#[tokio::test]
async fn granted_streams_use_the_hosts_source_and_sink() {
    let written = Arc::new(Mutex::new(Vec::new()));
    let (sink, pieces) = (written.clone(), Mutex::new(vec![b"x).".to_vec(), b"f(".to_vec()]));
    let grants = Grants::default()
        .argv(["one"])
        .stdin(move || std::future::ready(Ok(pieces.lock().unwrap().pop().unwrap_or_default())))
        .output(move |stream, bytes| {
            sink.lock().unwrap().push((stream, String::from_utf8(bytes.into()).unwrap()));
            Ok(())
        });
    let program = Program::builder().source("p.spl", ":- write(loading).").grants(grants).build().await.unwrap();
    assert_eq!(
        answers(&program, "read(X), current_prolog_flag(argv, A), write(user_error, X)").await,
        ["X = f(x), A = [one]"]
    );
    assert_eq!(*written.lock().unwrap(), [(Standard::Output, "loading".into()), (Standard::Error, "f(x)".into())]);

    let broken = Grants::default().output(|_, _| Err(std::io::ErrorKind::BrokenPipe.into()));
    let loaded = Program::builder().source("p.spl", ":- repeat, nl, fail.").grants(broken).build().await;
    assert_eq!(loaded.unwrap_err().kind(), ErrorKind::Io);
}

#[tokio::test]
async fn runs_share_changes_only_within_a_session() {
    const CHANGE: &str =
        "retract(p(0)), _F =.. [fresh, a], assertz(p(_F)), op(700, xfx, ===), set_prolog_flag(unknown, fail)";
    const LOOK: &str = "p(X), findall(P, current_op(P, xfx, ===), Ps), current_prolog_flag(unknown, U)";
    let program = Program::new(":- assertz(p(0)).").unwrap();
    let (session, look) = (program.session(), program.query(LOOK).unwrap());
    assert_eq!(answers(&program, CHANGE).await, ["true"]);
    session.query(CHANGE).unwrap().run().finish().await.unwrap();
    assert_eq!(lines(look.run()).await.unwrap(), ["X = 0, Ps = [], U = error"]);
    assert_eq!(lines(session.adopt(&look).unwrap().run()).await.unwrap(), ["X = fresh(a), Ps = [700], U = fail"]);
    assert!(session.query("X = (a === b)").is_ok() && program.query("X = (a === b)").is_err());
    assert!(session.predicates().contains(&("p".into(), 1)));
}

#[tokio::test]
async fn a_sessions_limits_bound_all_its_runs_together() {
    let builder = Program::builder().source("p.spl", "down(0) :- !. down(N) :- M is N - 1, down(M).");
    let session = builder.limits(Limits::default().inferences(150_000)).build().await.unwrap().session();
    let work = session.query("down(100000)").unwrap();
    let stats = work.run().finish().await.unwrap();
    assert!((100_000..100_100).contains(&stats.inferences) && session.stats().inferences == stats.inferences);
    assert_eq!(error_of(work.run()).await.kind(), ErrorKind::Limit(Limit::Inferences));
    work.run().limits(Limits::default().inferences(150_000)).finish().await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn loading_goes_on_after_directives_that_start_processes() {
    let rules: String =
        (0..200).map(|n| format!(":- \\+ (sleep(9) / fail), true / assertz(p({n})).\nq({n}).\n")).collect();
    let limits = Limits::default().time(Duration::from_secs(1000));
    let program = Program::builder().source("p.spl", rules).limits(limits).build().await.unwrap();
    assert_eq!(answers(&program, "aggregate_all(count, (p(_N), q(_N)), Count)").await, ["Count = 200"]);
}

#[test]
fn a_program_gives_its_goals_and_all_its_errors() {
    let program = Program::new(":- initialization(main).\n?- $copy(>I<, <O>), X = 1.\nmain.").unwrap();
    assert_eq!(program.initializations()[0].to_string(), "main");
    let goal = &program.queries()[0];
    assert_eq!(goal.variables().chain(goal.inputs()).chain(goal.outputs()).collect::<Vec<_>>(), ["X", "I", "O"]);
    assert!(program.defines("main", 0) && !program.defines("main", 1) && !program.defines("append", 3));
    assert!(program.query("p(1,").unwrap_err().is_incomplete() && !program.query("p(1,)").unwrap_err().is_incomplete());

    assert_eq!(Program::new("p(a b).\nq(.\n").unwrap_err().diagnostics().len(), 2);
    for directive in [":- fail.", ":- throw(x)."] {
        assert_eq!(Program::new(directive).unwrap_err().kind(), ErrorKind::Load);
        Program::builder().source("p.spl", directive).skip_directives().build_blocking().unwrap();
    }
}

#[test]
fn a_runtime_that_shuts_down_cancels_its_runs() {
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut answers = query("", "true ; sleep(1000)").run().answers();
    runtime().block_on(answers.next()).unwrap().unwrap();
    assert_eq!(runtime().block_on(answers.next()).unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
}
