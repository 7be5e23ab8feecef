//! Seeing what a program does: a trace, its network of processes, and a profile.
//!
//! ```
//! use spl::observe::Observer;
//!
//! let observer = Observer::new();
//! let program = spl::Program::builder().observer(observer.clone()).build_blocking()?;
//! for answer in program.query("$range(1, 100, <Numbers>) / $sum(>Numbers<, Sum)")?.run().answers().blocking() {
//!     assert_eq!(answer?.get::<i32>("Sum")?, 5050);
//! }
//! let network = observer.network();
//! let flow = &network.flows[0];
//! assert_eq!(network.stages[flow.from].name, "$range(1, 100)");
//! assert_eq!(network.stages[flow.to].name, "$sum(Sum)");
//! assert_eq!(flow.elements, 100);
//! # Ok::<(), spl::Error>(())
//! ```

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::compile::Options;
pub use crate::runtime::observe::{Action, Cost, EventFigures, Flow, Network, Stage, StageKind, Step};
use crate::runtime::observe::{Ledger, Tracer, Watch};
use crate::syntax::Place;

/// Watches all the runs of the programs that it is [given to](crate::Builder::observer), and adds them up.
///
/// Its clones share what it has seen, which can be asked for at any time. A program with no observer pays nothing
/// for any of this.
#[derive(Clone, Default)]
pub struct Observer {
    ledger: Arc<Mutex<Ledger>>,
    tracer: Option<Arc<Tracer>>,
    profiles: bool,
}

impl Observer {
    /// An observer of the [network](Observer::network) alone, which slows a run little.
    pub fn new() -> Observer {
        Observer::default()
    }

    /// Also calls `listener` for each step, causes before their effects. Processes then run one at a time, and all
    /// wait while the listener does. It must not start a run that this observer watches.
    #[must_use]
    pub fn with_trace(self, listener: impl Fn(&Step) + Send + Sync + 'static) -> Observer {
        Observer { tracer: Some(Arc::new(Tracer::new(listener))), ..self }
    }

    /// Also keeps a [profile](Observer::profile). Every call is then timed, which makes a run several times slower.
    #[must_use]
    pub fn with_profile(self) -> Observer {
        Observer { profiles: true, ..self }
    }

    /// The processes and streams so far.
    pub fn network(&self) -> Network {
        self.ledger.lock().network()
    }

    /// What each predicate has used so far, the costliest first.
    pub fn profile(&self) -> Vec<Cost> {
        self.ledger.lock().profile()
    }

    pub(super) fn options(&self, options: Options) -> Options {
        Options { observe: true, trace: self.tracer.is_some(), profile: self.profiles, ..options }
    }

    pub(super) fn watch(&self, goal: Place) -> Arc<Watch> {
        Arc::new(Watch::new(self.ledger.clone(), self.tracer.clone(), goal))
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let traces = self.tracer.is_some();
        f.debug_struct("Observer").field("traces", &traces).field("profiles", &self.profiles).finish_non_exhaustive()
    }
}
