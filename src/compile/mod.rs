//! From clauses to bytecode.
//!
//! [`clause`] checks a clause as it loads. The rest happens when its procedure is first called:
//!
//! 1. [`stages`] joins adjacent cheap stages, and [`closures`] finds the closures that are only ever called.
//! 2. [`goals`] turns each body into goals whose meaning is known, and [`scopes`] says where streams open and close.
//! 3. [`guard`] finds the tests in each extended head, [`select`] makes one decision tree of them, and [`lower`] makes
//!    the clauses at its leaves into [`ir`].
//! 4. The [`passes`] improve that, and [`bytecode`] maps it to the machine.
//!
//! KL1 joins at the third step: it brings its own checks and bodies, and [`commit`] chooses by the same [`tree`].

mod analysis;
mod asserted;
mod bytecode;
mod clause;
mod closures;
mod commit;
mod goals;
mod guard;
mod image;
pub(crate) mod ir;
mod knowledge;
mod lower;
mod options;
mod passes;
mod pipeline;
mod query;
mod scopes;
mod select;
mod sets;
mod stages;
mod text;
mod tree;

pub(crate) use analysis::goal_arguments;
pub(crate) use bytecode::{
    Code, Filter, Instr, Invariant, Jump, LIST_KEY, MAX_REGS, MAX_RENEWED, Moves, Pc, Reg, each_reg, generate_committed,
};
pub(crate) use clause::{Clause, as_end, leaves, signature, subterms, unchain};
pub(crate) use commit::{Bodies, Selection};
pub(crate) use guard::{Check, Guard, Question, Value, ValueId, Values};
pub(crate) use image::{
    BuiltinId, BuiltinInfo, Conduct, Definition, Image, MAX_ARITY, Procedure, ProcedureId, Scope, Signature, Target,
};
pub(crate) use ir::Site;
pub(crate) use options::{Optimisation, Options};
pub(crate) use query::Query;
pub(crate) use sets::{Kinds, Orders};

use bytecode::MAX_BARE_ARGS;

/// A clause is past what the compiler or the machine's registers can hold.
struct TooLarge;
