//! KL1: flat Guarded Horn Clauses, in the dialect of KLIC.
//!
//! [`modules`] reads a source, and [`expand`] rewrites each clause's macros into the plain [`clause`] form. The
//! [`compiler`] makes a [`plan`] of each predicate, from the checks of its [`guard`]s and the steps of each [`body`].
//! At the predicate's first call, [`code`] has [`crate::compile`] choose among the clauses and make the bytecode, and
//! [`lower`] gives it the bodies as IR.
//!
//! [`reduce`] runs the bytecode, for [`sequential`] or for [`lockstep`]. [`filter`] runs the simplest loops without
//! dispatch. What is not an instruction is in [`primitives`], or is written in KL1 in `library.kl1`.

mod body;
mod clause;
mod code;
mod compiler;
mod expand;
mod expression;
mod filter;
mod guard;
mod lockstep;
mod lower;
mod modules;
mod plan;
mod primitives;
mod reduce;
mod registers;
mod sequential;
pub(super) mod strings;
mod text;
pub(super) mod vectors;

pub(super) use code::Code;
pub(super) use lockstep::Lockstep;
pub(super) use modules::{Modules, add_goal, is_library, is_private};
pub(super) use sequential::Sequential;
