//! `spl run`: loads the files, and runs their goals.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{process, thread};

use clap::CommandFactory;
use spl::format::{self, Feed, Sink};
use spl::observe::Observer;
use spl::{Builder, Diagnostic, ErrorKind, Program, Query};

use crate::args::{Cli, Options, RunArgs};
use crate::console::Console;
use crate::input::{Input, Source};
use crate::interrupt::{self, Stops};
use crate::job::Host;
use crate::observe::Observation;
use crate::progress::Progress;
use crate::report::{self, Problem};
use crate::stop::{LIMIT, Stop};
use crate::{check, conclude, figures, load, misplaced, stdio};

pub fn run(args: &RunArgs, console: &mut Console) -> Result<(), Stop> {
    args.files.first().map_or(Ok(()), |file| refuse_misspelt_command(file))?;
    misplaced::refuse_data(&args.files)?;
    let observation = Observation::start(&args.views)?;
    let result = load_and_run(args, observation.as_ref().map(|it| it.observer.clone()), console);
    match (result, observation.map_or(Ok(()), |observation| observation.finish(console))) {
        (Ok(()) | Err(Stop::Enough | Stop::OutputClosed), Err(stop)) => Err(stop),
        (result, shown) => {
            shown.unwrap_or_else(|stop| conclude::explain(&stop, console));
            result
        }
    }
}

fn load_and_run(args: &RunArgs, observer: Option<Observer>, console: &mut Console) -> Result<(), Stop> {
    let RunArgs { files, goal, arguments, options, views, listing } = args;
    interrupt::install(Stops::Command);
    options.limits.timeout.into_iter().for_each(enforce_timeout);
    console.progress = Progress::new(options.formats.to.is_some()).filter(|_| !options.no_progress && !views.trace);
    load::start_workers(options)?;

    let builder = load::builder(files, arguments, options, Source::Standard)?;
    // The figures count the stages as they are written.
    let off = listing.without.iter().map(String::as_str).chain(options.stats.then_some("stages"));
    let builder = off.fold(builder, Builder::without);
    let program = load::load(observer.into_iter().fold(builder, Builder::observer), console);
    let program = program.map_err(|stop| misplaced::explain(stop, files))?;
    if let Some((name, arity)) = &listing.ir {
        let missing = || Stop::Usage(Problem::new(format!("{name}/{arity} has no clauses to compile")));
        return console.write(program.listing(name, *arity, listing.passes).ok_or_else(missing)?.as_bytes());
    }
    let input = Input::new(Source::Standard);
    console.sink = sink(files, options, &input)?;
    let lines_left = options.lines.unwrap_or(u64::MAX);
    let mut host = Host { options, console, session: program.session(), input, lines_left, is_last_goal: false };
    let mut shown = program.warnings().to_vec();
    let result = run_goals(&program, goal.as_deref(), &mut host, &mut shown);
    if matches!(&result, Err(Stop::Program(error)) if matches!(error.kind(), ErrorKind::Failed | ErrorKind::Deadlock)) {
        host.console.epilogue = check::after_failure(files, goal.as_deref(), options.formats.encoding, &shown);
    }
    if options.stats {
        host.console.epilogue += &figures::table(&host.session.stats());
    }
    // The process is about to end, which frees them sooner.
    std::mem::forget((program, host));
    result
}

/// Adds the warnings that it shows to `shown`.
fn run_goals(program: &Program, goal: Option<&str>, host: &mut Host, shown: &mut Vec<Diagnostic>) -> Result<(), Stop> {
    let (initializations, mut queries) = (program.initializations(), program.queries());
    if goal.is_none() && initializations.is_empty() && queries.is_empty() {
        queries.push(main_of(program)?);
    }
    let reads_input = |query: &Query| query.inputs().next().is_some();
    // A goal that does not parse yet may use operators that the others define.
    if !host.options.formats.from.is_empty()
        && !initializations.iter().chain(&queries).any(reads_input)
        && goal.is_none_or(|goal| host.session.query(goal).is_ok_and(|query| !reads_input(&query)))
    {
        let help = "name a stream by its exit alone, as in `main(>In<, <Out>)` or `-g '$count(>In<, N)'`";
        return Err(Stop::Usage(Problem::new("no goal has an input for `--from` to feed").help(help)));
    }
    for query in &initializations {
        initialize(&host.session.adopt(query)?, host)?;
    }
    for (index, query) in queries.iter().enumerate() {
        host.is_last_goal = goal.is_none() && index + 1 == queries.len();
        answer(&host.session.adopt(query)?, host)?;
    }
    let Some(goal) = goal else { return Ok(()) };
    let query = host.session.query(goal)?;
    for warning in query.warnings() {
        host.console.report(&warning);
        shown.push(warning);
    }
    host.is_last_goal = true;
    answer(&query, host)
}

/// Opens the file of `--to`, which must be neither the input nor the program.
pub fn sink(files: &[PathBuf], options: &Options, input: &Input) -> Result<Option<Sink>, Stop> {
    let Some(path) = options.formats.to.as_ref().filter(|path| !matches!(path.to_str(), Some("-" | "/dev/stdout")))
    else {
        return Ok(None);
    };
    let feed = input.feed(options)?;
    let sink = Sink::create(path).map_err(|error| Stop::system(&format!("write {}", path.display()), &error))?;
    let program = Feed::open(files.iter().fold(format::Source::new(), format::Source::path));
    let checked = program.iter().chain([feed]).try_for_each(|read| sink.check_apart(read));
    checked.map(|()| Some(sink)).map_err(|error| Stop::Usage(Problem::new(error.to_string())))
}

fn main_of(program: &Program) -> Result<Query, Stop> {
    program.main()?.ok_or_else(|| {
        let help = "give a goal with `-g`, or define `main`, `main(>In<)`, `main(<Out>)` or `main(>In<, <Out>)`";
        Stop::Usage(Problem::new("there is nothing to run: no goal, and no `main`").help(help))
    })
}

/// Runs a goal to its first answer, which is not shown.
pub fn initialize(query: &Query, host: &mut Host) -> Result<(), Stop> {
    let mut job = host.start(host.plan(query)?.once());
    job.next_answer()?.ok_or_else(|| job.failure(query))?;
    job.next_answer().map(drop)
}

fn answer(query: &Query, host: &mut Host) -> Result<(), Stop> {
    let (mut job, mut has_answer) = (host.start(host.plan(query)?), false);
    while let Some(answer) = job.next_answer()? {
        has_answer = true;
        job.print(&answer)?;
    }
    if has_answer { Ok(()) } else { Err(job.failure(query).into()) }
}

/// `spl rnu p.spl` reads as the script `rnu`.
fn refuse_misspelt_command(file: &Path) -> Result<(), Stop> {
    let is_first_word = std::env::args_os().nth(1).is_some_and(|word| word == file);
    let Some(word) = file.to_str().filter(|_| is_first_word && !file.exists()) else { return Ok(()) };
    match Cli::command().get_subcommands().find(|known| strsim::osa_distance(known.get_name(), word) == 1) {
        Some(nearest) => {
            let problem = Problem::new(format!("`{word}` is neither a command nor a file"));
            Err(Stop::Usage(problem.help(format!("did you mean `spl {}`?", nearest.get_name()))))
        }
        None => Ok(()),
    }
}

/// The library ends a run on time, unless it is stuck in one step, such as opening a named pipe. This ends the command
/// then too, but never while it is still writing its output.
fn enforce_timeout(timeout: Duration) {
    const GRACE: Duration = Duration::from_secs(1);
    let watch = move || {
        thread::sleep(timeout);
        loop {
            let phase = stdio::WRITE_PHASE.load(Relaxed);
            thread::sleep(GRACE);
            if phase.is_multiple_of(2) && phase == stdio::WRITE_PHASE.load(Relaxed) {
                let problem = Problem::new(format!("the time limit of {timeout:?} was reached"));
                stdio::write_error(report::draw(&problem).as_bytes());
                process::exit(LIMIT);
            }
        }
    };
    let _ = thread::Builder::new().name("timeout".into()).spawn(watch);
}
