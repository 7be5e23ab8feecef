//! The `spl` command, a client of the library's public API.
//!
//! The program runs on tokio's workers. The main thread takes what it sends, encodes that and writes it, so a slow
//! reader blocks no worker. Input and signals each have a thread.

mod args;
mod check;
mod conclude;
mod console;
mod figures;
mod formats;
mod help;
mod input;
mod interrupt;
mod job;
mod load;
mod manual;
mod misplaced;
mod observe;
mod os;
mod progress;
mod repl;
mod report;
mod run;
mod stdio;
mod stop;

use std::panic::{self, AssertUnwindSafe};

use clap::Parser;

use args::{Cli, Command};
use console::Console;
use stop::Stop;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    os::share_one_c_heap();
    conclude::record_panics();
    let command = Cli::parse().into_command();
    let mut console = Console::new();
    let result = panic::catch_unwind(AssertUnwindSafe(|| match command {
        Command::Run(args) => run::run(&args, &mut console),
        Command::Check(args) => check::check(&args, &mut console),
        Command::Repl(args) => repl::repl(&args, &mut console),
        Command::Completions { shell } => console.write(&manual::completions(shell)),
        Command::Help { topic } => help::on_word(topic.as_deref()).and_then(|text| console.write(text.as_bytes())),
        Command::Man => console.write(&manual::man_page()),
    }));
    let status = conclude::conclude(result.unwrap_or(Err(Stop::Panicked)), &mut console);
    os::exit(status)
}
