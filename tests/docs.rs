//! Runs the examples in `README.md` and `docs/*.md`. `tests/README.md` says how they are written.
#![cfg(all(unix, feature = "cli"))]

#[path = "support/map.rs"]
mod map;
#[path = "support/shell.rs"]
mod shell;

use std::fs;
use std::path::Path;

use shell::{Scratch, check_all};

fn read(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// The files in a folder of the project, as paths from its root.
fn files_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    files.map(|entry| Path::new(folder).join(entry.file_name()).display().to_string()).collect()
}

/// Each fenced block's language, the number of its first line, and its lines.
fn fenced_blocks(page: &str) -> Vec<(&str, usize, Vec<&str>)> {
    let (mut blocks, mut lines) = (Vec::new(), page.lines().zip(1..));
    while let Some((line, number)) = lines.next() {
        if let Some((indent, language)) = line.split_once("```").filter(|(indent, _)| indent.trim().is_empty()) {
            let inside = lines.by_ref().map(|(line, _)| line.strip_prefix(indent).unwrap_or(line).trim_end());
            blocks.push((language, number + 1, inside.take_while(|&line| line != "```").collect()));
        }
    }
    blocks
}

/// `name.ext`, from a first line `% name.ext`.
fn file_name<'a>(block: &[&'a str]) -> Option<&'a str> {
    let name = block.first()?.strip_prefix("% ")?;
    (!name.contains(' ') && Path::new(name).extension().is_some_and(|end| !end.is_empty())).then_some(name)
}

/// Whether the lines are the expected ones, where `...` stands for any number of lines.
fn fits(expected: &[&str], found: &[&str]) -> bool {
    match expected {
        [] => found.is_empty(),
        ["...", rest @ ..] => (0..=found.len()).any(|skipped| fits(rest, &found[skipped..])),
        [first, rest @ ..] => found.first() == Some(first) && fits(rest, &found[1..]),
    }
}

fn check_command(scratch: &Scratch, command: &str, expected: &[&str]) -> Result<(), String> {
    let script = command.replace("cargo run --release --", "spl");
    let outcome = scratch.run(&format!("exec 2>&1\n{script}"), "")?;
    let output = outcome.stdout + &outcome.stderr;
    let found: Vec<_> = output.trim_end().lines().map(str::trim_end).collect();
    // A failing status needs a message to explain it.
    if fits(expected, &found) && (outcome.status == 0 || expected.iter().any(|&line| line != "...")) {
        return Ok(());
    }
    Err(format!(
        "$ {command}\nended with status {} and gave:\n{}",
        outcome.status,
        found[..found.len().min(40)].join("\n")
    ))
}

fn check_session(scratch: &Scratch, mut lines: &[&str]) -> Vec<String> {
    let mut faults = Vec::new();
    while !lines.is_empty() {
        let command_end = lines.iter().position(|line| !line.ends_with('\\')).map_or(lines.len(), |last| last + 1);
        let (command, rest) = lines.split_at(command_end);
        let (mut expected, rest) = rest.split_at(rest.iter().take_while(|line| !line.starts_with("$ ")).count());
        while let [before @ .., ""] = expected {
            expected = before;
        }
        faults.extend(match command.join("\n").strip_prefix("$ ") {
            Some(command) => check_command(scratch, command, expected).err(),
            None => Some("a console block must start with `$ `".into()),
        });
        lines = rest;
    }
    faults
}

fn check_page(path: &str) -> Result<(), String> {
    let (scratch, page, mut faults) = (Scratch::new(), read(path), Vec::new());
    files_in("spl").iter().for_each(|program| scratch.write(program, &read(program)));
    for (language, line, block) in fenced_blocks(&page) {
        let text = block.join("\n") + "\n";
        let found = match (language, file_name(&block)) {
            ("console", _) => check_session(&scratch, &block),
            (_, Some(name)) => {
                scratch.write(name, &text);
                continue;
            }
            ("prolog", None) => {
                scratch.write("unnamed.spl", &text);
                check_command(&scratch, "spl run unnamed.spl -g true", &["..."]).err().into_iter().collect()
            }
            _ => continue,
        };
        faults.extend(found.iter().map(|fault| format!("in the block at line {line}: {fault}")));
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n")) }
}

#[test]
fn every_example_does_what_its_page_shows() {
    let filter = std::env::var("SPL_CASES").unwrap_or_default();
    let mut pages = [files_in(""), files_in("docs")].concat();
    pages.retain(|path| path.ends_with(".md") && path.contains(&filter));
    check_all(&pages, |path| path, |path| check_page(path));
}
