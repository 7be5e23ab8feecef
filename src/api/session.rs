//! Runs that share one state.

use std::fmt;
use std::sync::Arc;

use super::account::Account;
use super::format::{Encoder, Format};
use super::loaded::Loaded;
use super::plan::Workspace;
use super::prepared::Prepared;
use super::{Query, Result, Stats};
use crate::compile::Scope;
use crate::store::Budget;

/// Runs that share their clauses, flags, operators, global variables and open files. A clone is the same session.
///
/// A session goes on from where loading stopped, so the program's [`Limits`](crate::Limits) bound loading and all
/// the session's runs together. A run with [limits of its own](crate::Run::limits) counts from zero, except for memory.
/// Runs that overlap draw on the same budget as they go, and the session's time passes while any of them runs.
///
/// ```
/// let session = spl::Program::new(":- dynamic seen/1.")?.session();
/// let count = |goal| session.query(goal).map(|query| query.run().answers().blocking().count());
/// assert_eq!(count("assertz(seen(1)), assertz(seen(2))")?, 1);
/// assert_eq!(count("seen(X)")?, 2);
/// # Ok::<(), spl::Error>(())
/// ```
#[derive(Clone)]
pub struct Session {
    program: Arc<Loaded>,
    workspace: Workspace,
}

impl Session {
    pub(super) fn new(loaded: &Arc<Loaded>) -> Session {
        let budget = Budget::new(loaded.terms.limits.memory);
        let state = Arc::new(loaded.state.fork(loaded.terms.grants.inner.clone(), &budget));
        state.adopt_files(&loaded.state);
        let (symbols, account) = (Arc::new(loaded.image.symbols.fork()), Account::new(loaded.spent));
        Session { program: loaded.clone(), workspace: Workspace { state, symbols, budget, account } }
    }

    /// Prepares a goal whose runs belong to this session. It is read with the operators now in force.
    pub fn query(&self, goal: &str) -> Result<Query> {
        let Workspace { state, symbols, .. } = &self.workspace;
        Ok(self.own(Prepared::parse(
            goal,
            &self.program.image,
            self.program.committed.as_deref(),
            state,
            Some(symbols),
        )?))
    }

    /// The same goal, prepared so that its runs belong to this session.
    pub fn adopt(&self, query: &Query) -> Result<Query> {
        let goal = query.prepared.goal.clone();
        Ok(self.own(Prepared::compile(goal, &self.program.image, Some(&self.workspace.symbols))?))
    }

    fn own(&self, prepared: Arc<Prepared>) -> Query {
        Query { program: self.program.clone(), session: Some(self.workspace.clone()), prepared }
    }

    /// An encoder that writes with the operators now in force.
    pub fn encoder(&self, format: Format) -> Encoder {
        Encoder::new(format).with_ops(Arc::new(self.workspace.state.ops()))
    }

    /// The name and arity of each predicate that a goal can now call, sorted.
    pub fn predicates(&self) -> Vec<(String, usize)> {
        let (image, Workspace { state, symbols, .. }) = (&self.program.image, &self.workspace);
        let functors = [image.names(Scope::Program), image.names(Scope::Library), state.database.functors()].concat();
        let mut names: Vec<_> = functors.iter().map(|it| (symbols.text(it.name()).to_owned(), it.arity())).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// The sums over loading and the session's runs that have ended or been dropped.
    pub fn stats(&self) -> Stats {
        self.workspace.account.stats()
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Session").field("stats", &self.stats()).finish_non_exhaustive()
    }
}
