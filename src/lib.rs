//! SPL, a stream-parallel logic language: Prolog with one-way streams, a parallel AND and OR-parallel search.
//!
//! Load rules once into a [`Program`], prepare a [`Query`], and start any number of [`Run`]s on your own tokio runtime.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> spl::Result<()> {
//! let program = spl::Program::new("double(X, Y) :- Y is 2 * X.")?;
//!
//! let answer = program.query("double(X, Y)")?.run().bind("X", 21).first().await?;
//! assert_eq!(answer.unwrap().get::<u32>("Y")?, 42);
//!
//! let (sender, receiver) = async_channel::bounded(8);
//! let mut doubled = program.query("$map(double, >In<, <Out>)")?.run().input("In", receiver).elements::<u32>("Out");
//! sender.send(4).await.unwrap();
//! assert_eq!(doubled.next().await.transpose()?, Some(8));
//! # Ok(())
//! # }
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | Load files, or let rules call Rust | [`Builder`] |
//! | Pass values and streams in and out | [`Run`], [`Answer`], [`Term::from_serde`] |
//! | Bound a run, or let it reach outside | [`Limits`], [`Grants`] |
//! | Keep what runs assert | [`Session`] |
//! | Run with no async runtime | [`Blocking`] |
//! | Read and write files of text, JSON, CSV and TSV | [`mod@format`] |
//!
//! The runtime must have its timers enabled. The default feature `cli` builds the `spl` command; a library should turn
//! it off with `default-features = false`. The feature `compression` adds gzip and zstd.

#![warn(missing_docs)]

mod api;
mod arith;
mod builtins;
mod committed;
mod compile;
mod data;
mod database;
mod effort;
mod events;
mod lint;
mod load;
mod machine;
#[cfg(test)]
mod properties;
mod runtime;
mod state;
mod store;
mod stream;
mod syntax;
mod term;
mod text;

pub use api::*;
pub use syntax::{Diagnostic, Label, Severity};
pub use term::{ConvertError, Term, TermRef};
