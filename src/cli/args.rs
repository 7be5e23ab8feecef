//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use spl::format::Encoding;

use crate::formats::Formats;

const MAX_THREADS: u64 = 1024;

const USAGE: &str = "\
spl run [FILE]... [-g GOAL] [OPTIONS] [-- ARG...]
       spl [OPTIONS] FILE [ARG]...
       spl <COMMAND>";

/// What each example does, and its command.
pub const EXAMPLES: &[(&str, &str)] = &[
    ("Print every answer to a goal", "spl run -g 'append(X, Y, [1,2])'"),
    (
        "Pass standard input through two parallel stages",
        "seq 9 | spl run -g '$drop(2, >In<, <S>) / $take(3, >S<, <Out>)'",
    ),
    ("Turn CSV into JSON Lines", "spl run --in csv --out json -g '$copy(>In<, <Out>)' < table.csv"),
    ("Run a program's main with an argument, and stop after ten lines", "spl run primes.spl -n 10 -- 1000"),
    ("Try goals against a program", "spl repl primes.spl"),
];

fn examples() -> String {
    let style = *clap::builder::Styles::default().get_header();
    let examples = EXAMPLES.iter().map(|(purpose, command)| format!("  # {purpose}\n  {command}\n"));
    format!("{style}Examples:{style:#}\n{}", examples.collect::<Vec<_>>().join("\n"))
}

/// Runs programs in SPL, a stream-parallel logic language
#[derive(Parser)]
#[command(name = "spl", version, override_usage = USAGE, after_help = examples(), args_conflicts_with_subcommands = true)]
#[command(disable_help_subcommand = true)]
pub struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    /// A script, as in `#!/usr/bin/env spl`, and its arguments. With neither script nor goal, the REPL starts
    #[arg(value_name = "FILE", trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    script: Vec<OsString>,

    /// The goal to run
    #[arg(short, long, allow_hyphen_values = true)]
    goal: Option<String>,

    #[command(flatten)]
    options: Options,

    #[command(flatten)]
    views: Views,
}

#[derive(Subcommand)]
pub enum Command {
    /// Load files, and run a goal or their main
    #[command(after_help = examples())]
    Run(RunArgs),
    /// Look for mistakes in files, without running anything
    Check(CheckArgs),
    /// Load files, and ask goals one by one
    Repl(ReplArgs),
    /// Print a shell's completion script
    #[command(after_help = "For example: spl completions bash > ~/.local/share/bash-completion/completions/spl")]
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    #[command(after_help = "For example: spl man > ~/.local/share/man/man1/spl.1")]
    Man,
    /// Explain a command, a predicate or an arithmetic function
    #[command(after_help = "For example: spl help run, spl help append/3, spl help flat_map, spl help arithmetic")]
    Help {
        /// Its name, a topic such as `streams` or `dates`, or a word to search for
        #[arg(allow_hyphen_values = true)]
        topic: Option<String>,
    },
}

#[derive(Args)]
pub struct RunArgs {
    /// Source files, loaded in order into one program
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,

    /// The goal to run. Its <Out> is standard output, and its >In< standard input [default: main]
    #[arg(short, long, allow_hyphen_values = true)]
    pub goal: Option<String>,

    /// The program's flag `argv`
    #[arg(value_name = "ARG", last = true)]
    pub arguments: Vec<OsString>,

    #[command(flatten)]
    pub options: Options,

    #[command(flatten)]
    pub views: Views,

    #[command(flatten)]
    pub listing: Listing,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Compiler")]
pub struct Listing {
    /// Print the predicate as the compiler's passes leave it, and run no goal
    #[arg(long, value_name = "NAME/ARITY", value_parser = indicator)]
    pub ir: Option<(String, u8)>,

    /// With --ir, print it after each pass that changes it, and as bytecode
    #[arg(long, requires = "ir")]
    pub passes: bool,

    /// Turn an optimisation off. May be repeated
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    #[arg(value_parser = clap::builder::PossibleValuesParser::new(spl::Builder::optimisations()))]
    pub without: Vec<String>,
}

fn indicator(text: &str) -> Result<(String, u8), &'static str> {
    let parts = text.rsplit_once('/').and_then(|(name, arity)| Some((name.to_owned(), arity.parse().ok()?)));
    parts.ok_or("write it like main/1")
}

#[derive(Args)]
pub struct CheckArgs {
    /// Source files, loaded in order into one program
    #[arg(value_name = "FILE", required_unless_present = "goal", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,

    /// A goal to check with the program
    #[arg(short, long, allow_hyphen_values = true)]
    pub goal: Option<String>,

    /// Check each file as a program of its own
    #[arg(long)]
    pub each: bool,

    /// End with status 1 if there are warnings
    #[arg(long)]
    pub strict: bool,

    /// How to report
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    pub format: Style,

    /// The encoding of source that is not Unicode, such as windows-1252 or shift_jis
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Encoding>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Style {
    /// With source lines, on standard error
    Text,
    /// One object a line, on standard output
    Json,
}

#[derive(Args)]
pub struct ReplArgs {
    /// Source files, loaded in order into one program
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,

    #[command(flatten)]
    pub options: Options,
}

#[derive(Args)]
pub struct Options {
    /// Stop after N lines of elements and answers
    #[arg(short = 'n', long = "lines", value_name = "N", value_parser = count)]
    pub lines: Option<u64>,

    /// Worker threads [default: all cores]
    #[arg(short = 'j', long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_THREADS))]
    pub threads: Option<usize>,

    /// The most branches that an OR-parallel search keeps alive [default: 4 for each thread, and at least 16]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    pub width: Option<usize>,

    /// Run under an extreme schedule that SEED picks, to find results that depend on timing. An even seed uses one
    /// thread, and an odd one four
    #[arg(long, value_name = "SEED", env = "SPL_SHAKE")]
    pub shake: Option<u64>,

    /// The order in which KL1's goals run
    #[arg(long, value_enum, default_value = "queue")]
    pub schedule: Schedule,

    /// When done, print inferences, processes, splits, elements, collections, peak memory and time
    #[arg(long)]
    pub stats: bool,

    /// Never show the progress line
    #[arg(long)]
    pub no_progress: bool,

    #[command(flatten)]
    pub formats: Formats,

    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Schedule {
    /// One at a time, by priority
    #[default]
    Queue,
    /// In rounds, in which all ready goals reduce together, on all threads
    Lockstep,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// End the run after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,

    /// End the run after N inferences
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_inferences: Option<u64>,

    /// End the run if it needs more memory than this, such as 64M
    #[arg(long, value_name = "SIZE", default_value = "4G", value_parser = size)]
    pub max_memory: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Seeing it run")]
pub struct Views {
    /// Print each fork, split, insert, extraction, wait and close, with its process and place
    #[arg(long)]
    pub trace: bool,

    /// Draw the network of processes, as FILE.svg or FILE.dot
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub graph: Option<PathBuf>,

    /// When done, print time and inferences per predicate
    #[arg(long)]
    pub profile: bool,
}

impl Cli {
    /// What was asked for, with the short forms spelled out.
    pub fn into_command(self) -> Command {
        let Cli { command, script, goal, options, views } = self;
        let mut words = script.into_iter();
        match (command, words.next()) {
            (Some(command), _) => command,
            (None, None) if goal.is_none() && !views.are_wanted() => {
                Command::Repl(ReplArgs { files: Vec::new(), options })
            }
            (None, file) => {
                let files = file.into_iter().map(PathBuf::from).collect();
                Command::Run(RunArgs {
                    listing: Listing::default(),
                    files,
                    goal,
                    arguments: words.collect(),
                    options,
                    views,
                })
            }
        }
    }
}

impl Views {
    pub fn are_wanted(&self) -> bool {
        self.trace || self.profile || self.graph.is_some()
    }
}

fn count(text: &str) -> Result<u64, &'static str> {
    text.replace('_', "").parse().map_err(|_| "expected a whole number, such as 1000 or 1_000_000")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    // Any longer, and a deadline might not fit in an `Instant`.
    const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
    match text.strip_suffix('s').unwrap_or(text).parse::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(CENTURY))),
        _ => Err("expected a number of seconds above 0, such as 30 or 0.5"),
    }
}

fn size(text: &str) -> Result<usize, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        "T" | "TB" | "TIB" => Some(40),
        _ => None,
    };
    let bytes = number.trim().parse::<f64>().ok().zip(shift).map(|(number, shift)| number * (1u64 << shift) as f64);
    bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as usize).ok_or("expected a size, such as 512K, 64M or 1.5G")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_definitions_are_consistent() {
        <Cli as clap::CommandFactory>::command().debug_assert();
    }

    #[test]
    fn sizes_are_powers_of_1024() {
        let sizes = ["100", "512k", "64M", "64 MiB", "1.5G"].map(|text| size(text).unwrap());
        assert_eq!(sizes, [100, 512 << 10, 64 << 20, 64 << 20, 3 << 29]);
        assert!(["", "M", "0", "-1G", "4X", "inf", "1e3"].iter().all(|text| size(text).is_err()));
    }

    #[test]
    fn a_timeout_is_a_positive_number() {
        assert_eq!(seconds("0.25"), Ok(Duration::from_millis(250)));
        assert!(std::time::Instant::now().checked_add(seconds("inf").unwrap()).is_some());
        assert!(["", "0", "-1", "nan", "1m"].iter().all(|text| seconds(text).is_err()));
    }
}
