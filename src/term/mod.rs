//! Owned terms: what the reader makes, the writer prints, and a host sends and receives.

mod access;
mod arena;
pub(crate) mod chars;
mod construct;
mod encode_error;
mod equality;
pub(crate) mod json;
mod ops;
mod serde;
#[cfg(test)]
pub(crate) mod strategies;
mod write;
mod write_token;

pub use self::serde::ConvertError;
pub(crate) use self::serde::without_modules;
pub(crate) use arena::{Builder, NodeId, Shape};
pub use arena::{Term, TermRef};
pub use encode_error::EncodeError;
pub(crate) use ops::{ARGUMENT_PRIORITY, MAX_PRIORITY, Op, OpDefs, OpError, OpType, Ops};
#[cfg(test)]
pub(crate) use write::TooLong;
pub(crate) use write::{WriteOptions, write_term};
pub(crate) use write_token::format_float;

/// The name of a list cell.
pub(crate) const CONS: &str = ".";
/// The empty list, which is an atom.
pub(crate) const NIL: &str = "[]";

/// Which end of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum EndKind {
    /// `<S>`
    Entrance,
    /// `>S<`
    Exit,
}
