//! `spl check`: errors and warnings, without running anything.

use std::path::PathBuf;

use spl::format::{Encoder, Encoding, Format};
use spl::{Builder, Diagnostic, Grants, Program, Severity, Term};

use crate::args::{CheckArgs, Style};
use crate::console::Console;
use crate::report::{self, Problem};
use crate::stop::{FAILED, Stop, WRONG_USAGE};

/// The most warnings that follow a failure.
const MAX_AFTER_FAILURE: usize = 10;

fn diagnostics(files: &[PathBuf], goal: Option<&str>, encoding: Option<Encoding>) -> Vec<Diagnostic> {
    let builder = files.iter().fold(Program::builder(), Builder::file).grants(Grants::default().files());
    let builder = encoding.into_iter().fold(builder, Builder::encoding);
    match goal {
        Some(goal) => builder.check_with_goal(goal),
        None => builder.check(),
    }
}

/// What `spl check` says of a program that failed or deadlocked, drawn, but for the warnings that have been `shown`.
pub fn after_failure(
    files: &[PathBuf],
    goal: Option<&str>,
    encoding: Option<Encoding>,
    shown: &[Diagnostic],
) -> String {
    // A pipe cannot be read again.
    if !files.iter().all(|file| file.is_file()) {
        return String::new();
    }
    let key = |it: &Diagnostic| {
        (it.message().to_owned(), it.labels().first().map(|at| (at.file().to_owned(), at.line(), at.column())))
    };
    let (shown, mut warnings): (Vec<_>, _) = (shown.iter().map(key).collect(), diagnostics(files, goal, encoding));
    // Errors here come from text that reads only once its directives have run.
    warnings.retain(|it| it.severity() != Severity::Error && !shown.contains(&key(it)));
    let mut text: String = warnings.iter().take(MAX_AFTER_FAILURE).map(|warning| report::draw(warning)).collect();
    if let more @ 1.. = warnings.len().saturating_sub(MAX_AFTER_FAILURE) {
        text += &report::draw(&Problem::new(format!("`spl check` has {more} more warnings")));
    }
    text
}

pub fn check(args: &CheckArgs, console: &mut Console) -> Result<(), Stop> {
    let mut status = 0;
    let is_apart = args.each && !args.files.is_empty();
    for files in if is_apart { args.files.chunks(1).collect() } else { vec![&args.files[..]] } {
        for diagnostic in diagnostics(files, args.goal.as_deref(), args.encoding) {
            status = status.max(match diagnostic.severity() {
                Severity::Error => WRONG_USAGE,
                _ if args.strict => FAILED,
                _ => 0,
            });
            match args.format {
                Style::Text => console.report(&diagnostic),
                Style::Json => {
                    let mut line = String::new();
                    Encoder::new(Format::Json).element(&json(&diagnostic), &mut line).map_err(Stop::Unfit)?;
                    console.write(line.as_bytes())?;
                }
            }
        }
    }
    if status == 0 { Ok(()) } else { Err(Stop::Reported(status)) }
}

fn json(diagnostic: &Diagnostic) -> Term {
    let labels = diagnostic.labels().iter().map(|label| {
        let number = |number: usize| Term::from(number as i64);
        object([
            ("file", Term::string(label.file())),
            ("line", number(label.line())),
            ("column", number(label.column())),
            ("length", number(label.length())),
            ("text", Term::string(label.text())),
        ])
    });
    object([
        ("severity", Term::string(&diagnostic.severity().to_string())),
        ("message", Term::string(diagnostic.message())),
        ("help", diagnostic.hint().map_or_else(|| Term::atom("null"), Term::string)),
        ("labels", Term::list(labels)),
    ])
}

fn object<const N: usize>(fields: [(&str, Term); N]) -> Term {
    Term::compound("json", [Term::list(fields.map(|(key, value)| Term::compound("-", [Term::string(key), value])))])
}
