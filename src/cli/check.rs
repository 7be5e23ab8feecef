//! `spl check`: errors and warnings, without running anything.

use spl::format::{Encoder, Format};
use spl::{Builder, Diagnostic, Grants, Program, Severity, Term};

use crate::args::{CheckArgs, Style};
use crate::console::Console;
use crate::stop::{FAILED, Stop, WRONG_USAGE};

pub fn check(args: &CheckArgs, console: &mut Console) -> Result<(), Stop> {
    let mut status = 0;
    for files in args.files.chunks(if args.each { 1 } else { args.files.len() }) {
        let builder = files.iter().fold(Program::builder(), Builder::file).grants(Grants::default().files());
        for diagnostic in args.encoding.into_iter().fold(builder, Builder::encoding).check() {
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
