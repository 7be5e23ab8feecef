//! KL1 and Concurrent Prolog: the committed-choice languages, in which a stream is a list with an unbound tail.
//!
//! Their goals share variables, so all the goals of one call from SPL live in one [`engine`]: a heap, a [`queue`] of
//! ready goals, and a list of suspended goals on each variable. That call is a built-in step of an SPL machine
//! ([`call`]), which gives it fuel, limits and cancellation, and joins its lists to streams ([`bridge`]).
//!
//! [`load`] reads the sources into a [`program`]. [`kl1`] compiles and reduces flat clauses, one at a time or in
//! rounds. [`concurrent`] reduces clauses with deep guards.

mod bridge;
mod call;
mod concurrent;
mod effects;
mod engine;
mod kl1;
mod load;
mod program;
mod queue;
mod report;
mod terms;

pub(crate) use load::Sources;
pub(crate) use program::Program;
