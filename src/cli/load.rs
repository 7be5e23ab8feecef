//! From the command line to a program that has loaded.

use std::ffi::OsString;
use std::path::PathBuf;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use spl::{Builder, Grants, Limits, Program, Standard};
use tokio::runtime::Runtime;

use crate::args::Options;
use crate::console::Console;
use crate::input::Source;
use crate::report::Problem;
use crate::stop::Stop;
use crate::{interrupt, stdio};

/// Starts the workers, for the rest of the command's life, and makes them this thread's runtime.
pub fn start_workers(options: &Options) -> Result<(), Stop> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let shaken = options.shake.map(|seed| if seed % 2 == 0 { 1 } else { 4 });
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = options.threads.or(shaken).unwrap_or_else(cores);
    builder.worker_threads(threads);
    if threads > 1 {
        builder.on_thread_park(linger);
    }
    let runtime = builder.enable_time().build().map_err(|error| Stop::system("start the workers", &error))?;
    let runtime: &Runtime = Box::leak(Box::new(runtime));
    std::mem::forget(runtime.enter());
    Ok(())
}

/// Keeps a worker awake a little before it sleeps. tokio gives it any task that comes meanwhile, without a system call.
fn linger() {
    /// About what it takes to wake a sleeping thread.
    const TIME: Duration = Duration::from_micros(20);
    let started = Instant::now();
    while started.elapsed() < TIME {
        std::hint::spin_loop();
    }
}

pub fn limits(options: &Options) -> Limits {
    let mut limits = Limits::default().memory(options.limits.max_memory);
    if let Some(time) = options.limits.timeout {
        limits = limits.time(time);
    }
    if let Some(count) = options.limits.max_inferences {
        limits = limits.inferences(count);
    }
    limits
}

/// A program that may do all that the user may.
pub fn builder(files: &[PathBuf], arguments: &[OsString], options: &Options, input: Source) -> Result<Builder, Stop> {
    let not_text = |argument| Stop::Usage(Problem::new(format!("the argument {argument:?} is not valid UTF-8")));
    let arguments = arguments.iter().map(|argument| argument.to_str().ok_or_else(|| not_text(argument)));
    let mut grants = Grants::default().files().environment().halt().argv(arguments.collect::<Result<Vec<_>, _>>()?);
    grants = grants.stdin(move || input.clone().next_bytes()).output(|stream, bytes| match stream {
        Standard::Output => stdio::write_output(bytes),
        Standard::Error => {
            stdio::write_error(bytes);
            Ok(())
        }
    });
    let mut builder = files.iter().fold(Program::builder(), Builder::file).limits(limits(options));
    if let Some(encoding) = options.formats.encoding {
        (builder, grants) = (builder.encoding(encoding), grants.encoding(encoding));
    }
    if let crate::args::Schedule::Lockstep = options.schedule {
        builder = builder.schedule(spl::Schedule::Lockstep);
    }
    if let Some(width) = options.width {
        builder = builder.width(width);
    }
    if let Some(seed) = options.shake {
        builder = builder.shake(seed);
    }
    Ok(builder.grants(grants))
}

/// Loads the program, and shows its warnings.
pub fn load(builder: Builder, console: &mut Console) -> Result<Program, Stop> {
    let program = build(builder, console)?;
    program.warnings().iter().for_each(|warning| console.report(warning));
    Ok(program)
}

pub fn build(builder: Builder, console: &mut Console) -> Result<Program, Stop> {
    let mut loading = pin!(builder.build());
    loop {
        if let Poll::Ready(program) = loading.as_mut().poll(&mut Context::from_waker(console.waker())) {
            return Ok(program?);
        }
        console.pause()?;
        console.tick(|| None)?;
        if interrupt::take() {
            return Err(Stop::Interrupted);
        }
    }
}
