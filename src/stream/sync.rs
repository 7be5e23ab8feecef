//! What the protocols between threads are built from.
//!
//! `tests/protocols` compiles the same source files against loom's versions of these, and tries every interleaving.

pub(crate) use std::sync::OnceLock;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicUsize};

pub(crate) use parking_lot::{Mutex, MutexGuard};
