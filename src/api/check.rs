//! Looking for mistakes without running anything.

use super::loaded::Loaded;
use super::loading::Loading;
use super::prepared::Prepared;
use super::{Builder, Query};
use crate::{Diagnostic, lint};

impl Builder {
    /// Looks for mistakes, on this thread and without running any goal.
    ///
    /// Gives the errors if the program does not load. Otherwise it gives the first 200 warnings: unknown predicates,
    /// singletons, clauses that lie apart or overlap, and misused streams.
    ///
    /// ```
    /// let warnings = spl::Program::builder().source("p.spl", "size(N) :- lenght([a], N).").check();
    /// assert_eq!(warnings[0].message(), "unknown predicate lenght/2");
    /// assert_eq!(warnings[0].hint(), Some("did you mean length/2?"));
    /// ```
    pub fn check(self) -> Vec<Diagnostic> {
        self.check_all(None)
    }

    /// Like [`Builder::check`], for the program together with a goal.
    pub fn check_with_goal(self, goal: &str) -> Vec<Diagnostic> {
        self.check_all(Some(goal))
    }

    fn check_all(mut self, goal: Option<&str>) -> Vec<Diagnostic> {
        let mut library = Vec::new();
        self.0.texts.retain(|text| text.library_name().map(|name| library.push(name)).is_none());
        let checked = Loading::new(self.0).and_then(|mut loading| {
            let (clauses, mut goals) = loading.loader.read_texts();
            let Loaded { image, state, committed, warnings, .. } = &*loading.finish()?;
            let mut warnings = warnings.clone();
            if let Some(goal) = goal {
                let prepared = Prepared::parse(goal, image, committed.as_deref(), state, None)?;
                warnings.extend(lint::slips::in_goal(image, &prepared.goal));
                goals.push(prepared.goal.clone());
            }
            Ok(lint::check(image, state, &lint::Texts { clauses, goals, library }, warnings))
        });
        checked.unwrap_or_else(|error| error.diagnostics().to_vec())
    }
}

impl Query {
    /// What is suspicious in the goal's own text, as [`Program::warnings`](super::Program::warnings) has for the program's.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        lint::slips::in_goal(&self.program.image, &self.prepared.goal)
    }
}
