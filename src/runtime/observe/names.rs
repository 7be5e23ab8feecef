//! From code addresses to places, and from places to the names of sides and streams.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Watch;
use crate::builtins::show_indicator;
use crate::compile::{Scope, Site, as_end};
use crate::machine::World;
use crate::syntax::{Dialect, Place, Syntax, parse_goal};

const LONGEST_NAME: usize = 36;

/// Addresses mean something only during one run.
pub(super) type Addresses = FxHashMap<usize, Option<Arc<Located>>>;

pub(super) struct Located {
    pub place: Place,
    /// `file:line:column`
    pub shown: String,
    pub scope: Scope,
    /// The predicate whose code it is, and its place. `None` in the query.
    pub owner: Option<(String, String)>,
    /// The text there, taken as a goal.
    pub goal: GoalName,
}

#[derive(Clone, Default)]
pub(super) struct GoalName {
    pub title: String,
    /// The predicate that it calls, if it is one plain call.
    pub callee: Option<String>,
}

impl Watch {
    pub(super) fn locate(&self, world: &World, address: usize) -> Option<Arc<Located>> {
        self.addresses.lock().entry(address).or_insert_with(|| locate(world, address).map(Arc::new)).clone()
    }

    /// The place of an address, or else of the query.
    pub(super) fn place(&self, world: &World, address: usize) -> String {
        self.locate(world, address).map_or_else(|| self.goal.to_string(), |located| located.shown.clone())
    }
}

fn locate(world: &World, address: usize) -> Option<Located> {
    let &Site { ref place, scope, owner, .. } = world.image.sites(&world.query, address).next()?;
    let owner = owner.map(|id| world.image.procedure(id)).and_then(|procedure| {
        let first = procedure.clauses.first()?;
        Some((show_indicator(&world.symbols, procedure.functor), first.place(first.head()).to_string()))
    });
    Some(Located { place: place.clone(), shown: place.to_string(), scope, owner, goal: name_goal(place.text()) })
}

/// Names a call by its text without its ends, and any other goal by its text.
pub(super) fn name_goal(text: &str) -> GoalName {
    let call = parse_goal(text, &Syntax::new(Dialect::Spl)).ok().and_then(|parsed| {
        let goal = parsed.term.as_ref();
        let (name, arity) = goal.functor().filter(|(name, _)| text.starts_with(name))?;
        let args = goal.args().filter(|&arg| as_end(arg).is_none());
        let args: Vec<&str> = args.filter_map(|arg| text.get(parsed.span(arg.id()).range())).collect();
        let title = if args.is_empty() { name.to_owned() } else { format!("{name}({})", args.join(", ")) };
        Some(GoalName { title: one_line(&title), callee: Some(format!("{name}/{arity}")) })
    });
    call.unwrap_or_else(|| GoalName { title: one_line(text), callee: None })
}

/// A short form of a text, with no control characters.
pub(super) fn one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    let mut characters = words.flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
    let mut line: String = characters.by_ref().take(LONGEST_NAME).collect();
    line.extend(characters.next().map(|_| '…'));
    line
}
