//! Data that was named where a source file belongs, as in `spl run p.spl access.log`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use spl::format::{Decoder, Format};

use crate::report::Problem;
use crate::stop::Stop;

const PROGRAMS: [&str; 7] = ["spl", "pl", "pro", "prolog", "kl1", "ghc", "cp"];
const DATA: [&str; 8] = ["log", "csv", "tsv", "json", "jsonl", "ndjson", "gz", "zst"];
/// How much of a file is looked at.
const HEAD_BYTES: u64 = 16 << 10;

/// Refuses a later file that cannot be a program, before all of it is read as one.
pub fn refuse_data(files: &[PathBuf]) -> Result<(), Stop> {
    let is_data = |file: &&PathBuf| {
        // A clause that does not parse alone may still use the operators of an earlier file.
        let has_clause_end = |head: &str| head.lines().any(|line| line.trim_end().ends_with('.') || line.contains('%'));
        odd_head(file)
            .is_some_and(|head| !has_clause_end(&head) || (has_ending(file, &DATA) && head.len() as u64 >= HEAD_BYTES))
    };
    files.iter().skip(1).find(is_data).map_or(Ok(()), |file| Err(refusal(file)))
}

/// Gives one short error in place of all the syntax errors of a later file that does not look like a program.
pub fn explain(stop: Stop, files: &[PathBuf]) -> Stop {
    let Stop::Program(error) = &stop else { return stop };
    let places = || error.diagnostics().iter().flat_map(|diagnostic| diagnostic.labels());
    let is_data = |file: &&PathBuf| places().any(|place| Path::new(place.file()) == *file) && odd_head(file).is_some();
    files.iter().skip(1).find(is_data).map_or(stop, |file| refusal(file))
}

/// The start of a file that is not named as a program, has no rule there, and does not begin with a clause.
fn odd_head(path: &Path) -> Option<String> {
    if has_ending(path, &PROGRAMS) || !path.is_file() {
        return None;
    }
    let mut head = Vec::new();
    File::open(path).ok()?.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
    let mut clauses = Decoder::new(Format::Terms);
    clauses.feed(&head);
    clauses.finish();
    let (error, text) = (clauses.next()?.err()?, String::from_utf8_lossy(&head));
    let is_only_cut_short = head.len() as u64 == HEAD_BYTES && error.line() >= text.lines().count() as u64;
    let has_signs = text.contains(":- ") || text.contains(":-\n") || text.trim_start().starts_with("/*");
    (has_ending(path, &DATA) || !(is_only_cut_short || has_signs)).then(|| text.into_owned())
}

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|found| endings.iter().any(|ending| found.eq_ignore_ascii_case(ending)))
}

fn refusal(file: &Path) -> Stop {
    let file = file.display();
    let help = format!("to read it as the program's input, write `< {file}` or `--from {file}`");
    Stop::Usage(Problem::new(format!("{file} is not a program")).help(help))
}
