//! Observing runs: a trace of what their processes do, their network, and a profile.
//!
//! Each branch of an observed run has a [`Probe`], which looks at its machine whenever that stops and tells the
//! [`Ledger`]. A run that is not observed has no probes, and its program has none of the code that feeds them.

mod gauges;
mod ledger;
mod names;
mod network;
mod probe;
mod profile;
mod records;
mod trace;

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

pub(crate) use ledger::Ledger;
pub(super) use probe::Probe;
pub use records::{Action, Cost, EventFigures, Flow, Network, Stage, StageKind, Step};
pub(crate) use trace::Tracer;

use crate::syntax::Place;

/// What the probes of one run share.
pub(crate) struct Watch {
    ledger: Arc<Mutex<Ledger>>,
    tracer: Option<Arc<Tracer>>,
    /// Where the query is.
    goal: Place,
    addresses: Mutex<names::Addresses>,
}

impl Watch {
    pub fn new(ledger: Arc<Mutex<Ledger>>, tracer: Option<Arc<Tracer>>, goal: Place) -> Watch {
        Watch { ledger, tracer, goal, addresses: Mutex::default() }
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Watch").field("goal", &self.goal).finish_non_exhaustive()
    }
}
