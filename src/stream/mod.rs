//! Streams: the only thing that processes share.
//!
//! A stream is a chain of immutable batches of packets. Every reader walks the same chain, so each sees every
//! element (P5), and an exit's position is a batch and an offset that backtracking can restore (S4). A batch is freed
//! when the last position has left it. Nothing here blocks: whoever must wait leaves a [`std::task::Waker`].

mod chain;
mod direct;
mod outbox;
mod position;
mod reader;
mod shared;
pub(crate) mod sync;
mod waiters;
mod writer;

pub(crate) use outbox::{Outbox, Output};
pub(crate) use position::Position;
pub(crate) use reader::{Reader, Supply};
pub(crate) use shared::{Holder, Sizes, State, Stream};
pub(crate) use writer::{Admission, Writer};
