//! The predicates that are written in Rust: one file for each topic, each with a table.

#[macro_use]
mod table;

mod alternatives;
pub(crate) mod args;
mod assoc;
mod compare;
mod control;
mod data;
mod database;
mod dates;
mod digest;
mod events;
mod flags;
mod globals;
mod grammar;
pub(crate) mod grammar_rules;
mod io;
mod lists;
mod numbers;
mod objects;
mod random;
mod records;
mod streams;
mod system;
mod terms;
mod text;

use std::sync::LazyLock;

use crate::compile::{BuiltinId, BuiltinInfo, Definition, Image, Scope};
use crate::machine::Builtin;
use crate::store::Functor;
pub(crate) use database::{
    STORED, explain_uncaught, explain_unknown, is_reserved, missing_library, show_indicator, stored_form,
};
pub(crate) use io::write_bytes;
pub(crate) use streams::offer;
pub(crate) use table::{Entry, Standing, Topic};
pub(crate) use text::afford_parsing;

/// In the order of the reference.
pub(crate) static TOPICS: &[&Topic] = &[
    // One on each line.
    &control::TOPIC,
    &streams::TOPIC,
    &events::TOPIC,
    &compare::TOPIC,
    &terms::TOPIC,
    &numbers::TOPIC,
    &lists::TOPIC,
    &assoc::TOPIC,
    &text::atoms::TOPIC,
    &text::strings::TOPIC,
    &text::characters::TOPIC,
    &text::patterns::TOPIC,
    &objects::TOPIC,
    &data::TOPIC,
    &records::TOPIC,
    &random::TOPIC,
    &dates::TOPIC,
    &database::TOPIC,
    &globals::TOPIC,
    &grammar::TOPIC,
    &io::opening::TOPIC,
    &io::characters::TOPIC,
    &io::terms::TOPIC,
    &io::format::TOPIC,
    &flags::TOPIC,
    &system::TOPIC,
];

fn entries() -> impl Iterator<Item = &'static Entry> {
    TOPICS.iter().flat_map(|topic| topic.entries)
}

/// Every built-in, by [`BuiltinId`].
pub(crate) fn all() -> &'static [&'static Builtin] {
    static ALL: LazyLock<Vec<&Builtin>> = LazyLock::new(|| entries().map(|entry| &entry.builtin).collect());
    &ALL
}

/// Defines the built-ins in an image that is loading.
pub(crate) fn install(image: &mut Image) {
    for (Entry { builtin, standing, .. }, id) in entries().zip(0..) {
        let functor = Functor::new(image.symbols.intern(builtin.name), builtin.arity);
        let info = BuiltinInfo { id: BuiltinId(id), conduct: builtin.conduct };
        image.define(Scope::Library, functor, Definition::Builtin(info));
        if *standing == Standing::Hidden {
            image.hide(functor);
        }
    }
}

/// The built-in's arguments, each with its mode. A host predicate has none.
pub(crate) fn arguments(id: BuiltinId) -> &'static [&'static str] {
    entries().nth(id.0.into()).map_or(&[], |entry| entry.arguments)
}

/// Whether a program is forbidden to define this built-in (T6).
pub(crate) fn is_protected(id: BuiltinId) -> bool {
    static PROTECTED: LazyLock<Vec<bool>> =
        LazyLock::new(|| entries().map(|entry| entry.standing == Standing::Fixed).collect());
    PROTECTED[usize::from(id.0)]
}
