//! A goal that is ready to run.

use std::fmt;
use std::sync::Arc;

use super::loaded::Loaded;
use super::plan::{Plan, Workspace};
use super::prepared::Prepared;
use super::{Error, Run};
use crate::term::EndKind;

/// A goal, compiled once and run any number of times, at once if need be. Cloning it is cheap.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> spl::Result<()> {
/// let square = spl::Program::new("square(X, Y) :- Y is X * X.")?.query("square(X, Y)")?;
/// for x in 1..=3 {
///     let answer = square.run().bind("X", x).first().await?.expect("an answer");
///     assert_eq!(answer.get::<i32>("Y")?, x * x);
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Query {
    pub(super) program: Arc<Loaded>,
    pub(super) session: Option<Workspace>,
    pub(super) prepared: Arc<Prepared>,
}

impl Query {
    /// Sets up one run.
    pub fn run(&self) -> Run {
        let program = &*self.program;
        let state = self.session.as_ref().map_or(&program.state, |session| &session.state);
        let plan = Plan::new(&self.prepared, &program.image, state, &program.terms, self.session.clone());
        Run(Plan { committed: program.committed.clone(), ..plan })
    }

    /// The variables that can be bound and that answers show: those that do not start with `_`, in order of first use.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.prepared.variables.iter().map(String::as_str)
    }

    /// The streams that the goal names only by their exits, as in `>In<`. The host gives their elements.
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        self.prepared.ends_of(EndKind::Exit)
    }

    /// The streams that the goal names only by their entrances, as in `<Out>`. The host takes their elements.
    pub fn outputs(&self) -> impl Iterator<Item = &str> {
        self.prepared.ends_of(EndKind::Entrance)
    }

    /// An error which says that the goal has no answer, and points at it. A run's own error also says [why](Error::failure).
    pub fn failure(&self) -> Error {
        super::report::unexplained(&self.prepared)
    }
}

/// The goal's text.
impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.prepared.text())
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Query").field(&self.prepared.text()).finish()
    }
}
