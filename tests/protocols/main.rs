//! Model checks of the protocols between threads.
//!
//! The product's own source files are compiled here against loom's atomics and locks. loom then runs each test under
//! every interleaving, and every stale read that the orderings allow, up to a number of preemptions.
//! `LOOM_MAX_PREEMPTIONS` sets another.

mod hand_over;
mod scheduling;
mod stand_ins;

use std::sync::Arc;
use std::task::{Wake, Waker};

use loom::sync::Notify;
use stand_ins::store;

#[allow(dead_code, reason = "the models use a part of it")]
#[path = "../../src/stream"]
mod stream {
    mod chain;
    mod direct;
    mod position;
    mod reader;
    mod shared;
    mod waiters;
    mod writer;

    pub(crate) use position::Position;
    pub(crate) use reader::{Reader, Supply};
    pub(crate) use shared::{Sizes, State, Stream};
    pub(crate) use writer::{Admission, Writer};

    pub(crate) use crate::stand_ins::{Outbox, sync};
}

#[allow(dead_code, reason = "the models use a part of it")]
#[path = "../../src/runtime"]
mod runtime {
    pub mod lanes;
    pub mod ready;
    pub mod status;
}

fn model(preemptions: usize, test: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(test);
}

/// A thread that sleeps until it is woken. If no one wakes it, loom reports a deadlock.
struct Sleeper(Notify);

impl Wake for Sleeper {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

impl Sleeper {
    fn new() -> (Arc<Sleeper>, Waker) {
        let sleeper = Arc::new(Sleeper(Notify::new()));
        (sleeper.clone(), sleeper.into())
    }

    fn sleep(&self) {
        self.0.wait();
    }
}
