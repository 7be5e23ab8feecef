//! Keeps `docs/reference.md` the same as the tables and comments that it is made from.

use std::collections::HashSet;
use std::fmt::Write;
use std::{env, fs};

use spl::reference::{functions, predicates};

const INTRODUCTION: &str = "\
<!-- Generated from src/builtins, stdlib, src/api/functions.rs and src/api/examples.txt by `SPL_UPDATE=1 cargo test --test reference`. -->

# Built-in and library predicates

Every program can call these; there is nothing to import. [The language](language.md) has the rules that they follow.

| Mark | The argument |
| --- | --- |
| `+` | must be bound |
| `-` | is a result |
| `?` | may be either |
| `@` | is looked at, and not bound |
| `:` | is a goal or a closure |
| `<S>`, `>S<` | is the entrance or the exit of a stream |

A usage that ends in `//` is a grammar rule. `spl help NAME` shows one entry of this page.
";

fn page() -> String {
    let topics: Vec<_> = predicates().chunk_by(|a, b| a.topic == b.topic).chain([functions()]).collect();
    let link = |title: &str| {
        let anchor = title.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "");
        format!("- [{title}](#{anchor})\n")
    };
    let contents: String = topics.iter().map(|topic| link(topic[0].topic)).collect();
    let mut page = format!("{INTRODUCTION}\n{contents}");
    for topic in topics {
        let kind = if topic == functions() { "Expression" } else { "Goal" };
        write!(page, "\n## {}\n\n| {kind} | Meaning |\n| --- | --- |\n", topic[0].topic).unwrap();
        for row in topic.chunk_by(|a, b| a.doc == b.doc) {
            let usages: Vec<_> = row.iter().map(|predicate| format!("`{}`", predicate.usage)).collect();
            let [goal, meaning] = [&usages.join("<br>"), &row[0].doc].map(|cell| cell.replace('|', "\\|"));
            writeln!(page, "| {goal} | {meaning} |").unwrap();
        }
        let mut examples: Vec<_> = topic.iter().filter_map(|predicate| predicate.example()).collect();
        examples.dedup();
        if !examples.is_empty() {
            writeln!(page, "\n```console\n{}\n```", examples.join("\n")).unwrap();
        }
    }
    page
}

#[test]
fn the_reference_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference.md");
    if env::var_os("SPL_UPDATE").is_some() {
        fs::write(path, page()).unwrap();
    }
    let is_current = fs::read_to_string(path).unwrap().lines().eq(page().lines());
    assert!(is_current, "docs/reference.md is out of date; run `SPL_UPDATE=1 cargo test --test reference`");
}

#[test]
fn each_predicate_is_described_once() {
    let mut seen = HashSet::new();
    for predicate in predicates() {
        assert!(seen.insert((predicate.name, predicate.arity)), "{} is defined twice", predicate.usage);
        assert!(!predicate.doc.is_empty(), "{} has no description", predicate.usage);
    }
}

#[test]
fn each_stream_predicate_has_an_example() {
    let takes_end = |usage: &str| usage.starts_with('$') && usage.contains('<') && usage.contains('>');
    let lacking = predicates().iter().filter(|predicate| takes_end(&predicate.usage) && predicate.example().is_none());
    let lacking: Vec<_> = lacking.map(|predicate| &predicate.usage).collect();
    assert!(lacking.is_empty(), "src/api/examples.txt has none for {lacking:?}");
}
