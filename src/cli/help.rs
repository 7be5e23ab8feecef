//! `spl help WORD`, and the REPL's `help(Name)`.

use std::io;

use clap::CommandFactory;
use spl::reference::{Predicate, functions, predicates};
use spl::{Program, Session, Term};

use crate::args::Cli;
use crate::os;
use crate::report::{self, Problem};
use crate::stop::Stop;

const INDENT: &str = "    ";

/// What `spl help` says of a command, a predicate, a function, a topic or a word.
pub fn on_word(word: Option<&str>) -> Result<String, Stop> {
    let mut command = Cli::command();
    command.build();
    let shown = match word {
        None => Some(&mut command),
        Some(word) => command.find_subcommand_mut(word),
    };
    if let Some(command) = shown {
        let help = command.render_long_help();
        return Ok(if report::has_colour(&io::stdout()) { help.ansi().to_string() } else { help.to_string() });
    }
    let word = word.unwrap_or_default();
    let (name, arity) = match word.rsplit_once('/').map(|(name, arity)| (name, arity.parse().ok())) {
        Some((name, arity @ Some(_))) => (name, arity),
        _ => (word, None),
    };
    let found = named(name, arity, |_| true).or_else(|| search(word));
    found.ok_or_else(|| {
        let problem = Problem::new(format!("there is no help on `{word}`"));
        Stop::Usage(match nearest(name, entries().map(|it| it.name)) {
            Some(nearest) => problem.help(format!("did you mean `{nearest}`?")),
            None => problem.help("give a command, a predicate such as `append/3`, or a topic such as `streams`"),
        })
    })
}

/// What the REPL's `help(Topic)` says.
pub fn on_term(topic: &Term, program: &Program, session: &Session) -> Result<String, Stop> {
    if let Some(word) = topic.as_str() {
        return search(word).ok_or_else(|| Stop::Usage(Problem::new(format!("no predicate mentions {word:?}"))));
    }
    let (name, arity) = indicator(topic).ok_or_else(|| {
        Stop::Usage(Problem::new("`help` needs a name").help("as in `help(append).` or `help(append/3).`"))
    })?;
    let is_meant = |known: &str, known_arity| known == name && arity.is_none_or(|arity| arity == known_arity);
    let callable = session.predicates();
    let own = callable.iter().filter(|(name, arity)| is_meant(name, *arity) && program.defines(name, *arity));
    let mut text: String =
        own.map(|(name, arity)| format!("{name}/{arity}\n{INDENT}Your program defines it.\n")).collect();
    text.extend(named(name, arity, |it| !program.defines(it.name, it.arity)));
    if !text.is_empty() {
        return Ok(text);
    }
    let problem = Problem::new(format!("no predicate is named `{topic}`"));
    Err(Stop::Usage(match nearest(name, callable.iter().map(|(known, _)| known.as_str())) {
        Some(nearest) => problem.help(format!("did you mean `help({}).`?", Term::atom(nearest))),
        None => problem.help(format!("`help({name:?}).` searches the descriptions")),
    }))
}

fn entries() -> impl Iterator<Item = &'static Predicate> {
    predicates().iter().chain(functions())
}

fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let nearest = known.map(|known| (strsim::osa_distance(known, name), known)).min();
    nearest.filter(|&(distance, _)| distance <= 2).map(|(_, known)| known)
}

/// Describes what has this name, with or without a `$`, or else the topics that have it as a word.
fn named(name: &str, arity: Option<usize>, is_visible: impl Fn(&Predicate) -> bool) -> Option<String> {
    let has_name = |it: &&Predicate| {
        [Some(it.name), it.name.strip_prefix('$')].contains(&Some(name)) && arity.is_none_or(|arity| arity == it.arity)
    };
    let stem = |word: &str| word.trim_end_matches([',', 's']).to_lowercase();
    let mut found: Vec<_> = entries().filter(has_name).collect();
    if found.is_empty() && arity.is_none() {
        found.extend(entries().filter(|it| it.topic.split(' ').any(|word| stem(word) == stem(name))));
    }
    found.retain(|it| is_visible(it));
    (!found.is_empty()).then(|| describe(&found))
}

/// Reads `name`, `name/2`, `name//0` or `name(_, _)`.
fn indicator(topic: &Term) -> Option<(&str, Option<usize>)> {
    match topic.functor()? {
        (slash @ ("/" | "//"), 2) => {
            let arity = usize::try_from(topic.arg(1)?.as_i64()?).ok()?;
            Some((topic.arg(0)?.as_atom()?, Some(if slash == "//" { arity + 2 } else { arity })))
        }
        (name, arity) => Some((name, Some(arity).filter(|&arity| arity > 0))),
    }
}

fn describe(found: &[&Predicate]) -> String {
    let mut text = String::new();
    for alike in found.chunk_by(|one, next| one.doc == next.doc) {
        text.extend(alike.iter().map(|predicate| format!("{}\n", predicate.usage)));
        text += &wrap(alike[0].doc.split_whitespace());
        let mut examples: Vec<_> = alike.iter().filter_map(|predicate| predicate.example()).collect();
        examples.dedup();
        if !examples.is_empty() {
            text.push('\n');
            text.extend(examples.iter().flat_map(|example| example.lines()).map(|line| format!("{INDENT}{line}\n")));
            text.push('\n');
        }
    }
    format!("{}\n", text.trim_end())
}

fn search(word: &str) -> Option<String> {
    let word = word.to_lowercase();
    let mentions =
        |it: &&Predicate| [it.name, it.topic, &it.doc].iter().any(|text| text.to_lowercase().contains(&word));
    let found: Vec<_> = entries().filter(mentions).collect();
    let topics = found.chunk_by(|one, next| one.topic == next.topic).map(|topic| {
        let names = topic.iter().map(|predicate| format!("{}/{}", predicate.name, predicate.arity));
        format!("{}\n{}", topic[0].topic, wrap(names))
    });
    (!found.is_empty()).then(|| topics.collect())
}

/// An indented paragraph that fits the terminal.
fn wrap(words: impl Iterator<Item = impl AsRef<str>>) -> String {
    let (width, mut text, mut column) = (os::terminal_width().unwrap_or(80).min(100), String::new(), 0);
    for word in words {
        let length = word.as_ref().chars().count();
        if column > 0 && column + 1 + length >= width {
            text.push('\n');
            column = 0;
        }
        let space = if column == 0 { INDENT } else { " " };
        text.extend([space, word.as_ref()]);
        column += space.len() + length;
    }
    text + "\n"
}
