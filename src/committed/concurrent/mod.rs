//! Concurrent Prolog: read-only variables, heads that bind, and deep guards.
//!
//! A goal first tries each of its [`clauses`] as far as it can go at once: the head and the [`builtins`] of the guard,
//! with bindings on trial ([`view`]). Only if none commits, and some have more to do, do [`guards`] start to run, each
//! with bindings of its own ([`privacy`]). All goals take turns, so no guard holds up another.

mod builtins;
mod clauses;
mod guards;
mod privacy;
mod view;

pub(super) use clauses::{Definition, add_goal, is_builtin, link};
pub(super) use guards::Guards;
