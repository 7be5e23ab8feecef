//! What each built-in and library predicate does, from the tables and comments that define them.

use std::sync::LazyLock;

use super::functions::FUNCTIONS;
use crate::builtins::{Standing, TOPICS};
use crate::load::{FILES, documented};
use crate::syntax::{Dialect, Syntax, parse_goal};

/// A predicate that every program can call, or a function that it can evaluate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Predicate {
    /// The heading that it is listed under, such as `Lists`.
    pub topic: &'static str,
    /// Its name, without quotes.
    pub name: &'static str,
    /// How many arguments it takes, counting the two that a grammar rule adds.
    pub arity: usize,
    /// A goal that names its arguments and their modes, such as `last(?List, ?X)`.
    pub usage: String,
    /// What it does, as one paragraph of Markdown. Predicates that are described together have the same text.
    pub doc: String,
}

impl Predicate {
    /// A shell command that uses it, after `$ `, and the lines that it prints. Each stream predicate has one.
    pub fn example(&self) -> Option<&'static str> {
        let heading = format!("{}/{}", self.name, self.arity);
        let mut examples = include_str!("examples.txt").split("\n# ").filter_map(|example| example.split_once('\n'));
        examples.find(|(shown, _)| shown.split_whitespace().any(|it| it == heading)).map(|(_, text)| text.trim_end())
    }
}

/// Every arithmetic function.
pub fn functions() -> &'static [Predicate] {
    static ALL: LazyLock<Vec<Predicate>> = LazyLock::new(|| {
        let described = |usage: &'static str, doc: &str| {
            let term = parse_goal(usage, &Syntax::new(Dialect::Spl)).ok()?.term;
            let (name, arity) = term.functor()?;
            let name = usage.matches(name).next()?;
            Some(Predicate { topic: "Arithmetic functions", name, arity, usage: usage.into(), doc: doc.into() })
        };
        FUNCTIONS
            .iter()
            .flat_map(|&(usages, doc)| usages.iter().filter_map(move |usage| described(usage, doc)))
            .collect()
    });
    &ALL
}

/// Every built-in and library predicate, topic by topic.
///
/// ```
/// let last = spl::reference::predicates().iter().find(|found| (found.name, found.arity) == ("last", 2));
/// assert_eq!(last.map(|found| found.usage.as_str()), Some("last(?List, ?X)"));
/// ```
pub fn predicates() -> &'static [Predicate] {
    static ALL: LazyLock<Vec<Predicate>> = LazyLock::new(|| {
        let mut all: Vec<_> = built_in().chain(FILES.iter().flat_map(|&(_, text)| in_library(text))).collect();
        let topics: Vec<_> = all.iter().map(|predicate| predicate.topic).collect();
        all.sort_by_cached_key(|predicate| topics.iter().position(|&topic| topic == predicate.topic));
        all
    });
    &ALL
}

fn built_in() -> impl Iterator<Item = Predicate> {
    TOPICS.iter().flat_map(|topic| {
        topic.entries.iter().filter(|entry| entry.standing != Standing::Hidden).map(|entry| Predicate {
            topic: topic.title,
            name: entry.builtin.name,
            arity: entry.builtin.arity,
            usage: usage(entry.builtin.name, entry.arguments),
            doc: entry.doc.into(),
        })
    })
}

fn usage(name: &str, arguments: &[&str]) -> String {
    let is_operator = name == "is" || (name != "?=" && !name.contains(char::is_alphabetic));
    match arguments {
        [] => name.into(),
        _ if name.starts_with('_') => format!("'{name}'({})", arguments.join(", ")),
        [left, right] if name == "," => format!("{left}, {right}"),
        [left, right] if is_operator => format!("{left} {name} {right}"),
        [operand] if is_operator => format!("{name} {operand}"),
        _ => format!("{name}({})", arguments.join(", ")),
    }
}

/// A file's first line is its topic. One or more `%! usage` lines share the `%  text` lines below them.
fn in_library(text: &'static str) -> Vec<Predicate> {
    let lines: Vec<_> = text.lines().collect();
    let topic = lines.first().map_or("", |line| line.trim_start_matches('%').trim().trim_end_matches('.'));
    let described = |(index, line): (usize, &&'static str)| {
        let usage = line.strip_prefix("%! ")?;
        let (name, arity) = documented(usage)?;
        let below = lines[index..].iter().skip_while(|line| line.starts_with("%! "));
        let doc: Vec<_> = below.map_while(|line| line.strip_prefix("%  ")).map(str::trim).collect();
        Some(Predicate { topic, name, arity, usage: usage.into(), doc: doc.join(" ") })
    };
    lines.iter().enumerate().filter_map(described).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_function_is_described() {
        let mut described: Vec<_> = super::functions().iter().map(|function| (function.name, function.arity)).collect();
        let mut known = crate::arith::Function::NAMES.to_vec();
        described.sort_unstable();
        known.sort_unstable();
        assert_eq!(described, known);
    }
}
