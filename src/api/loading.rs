//! Loading a program: reading its sources, and running its directives.

use std::future::poll_fn;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use super::account::Account;
use super::driver::Driver;
use super::format::Encoding;
use super::host::{Predicate, Predicates};
use super::loaded::Loaded;
use super::plan::{Plan, Workspace};
use super::prepared::Prepared;
use super::terms::Terms;
use super::{Error, ErrorKind, Limit, Result, Stats, report};
use crate::Diagnostic;
use crate::compile::{MAX_ARITY, Options};
use crate::effort;
use crate::load::{FILES, Goal, Loader, dialect_of};
use crate::store::Budget;

/// All that a program is loaded from.
#[derive(Default)]
pub(super) struct Sources {
    pub texts: Vec<Text>,
    pub encoding: Option<Encoding>,
    pub skips_directives: bool,
    pub options: Options,
    pub predicates: Vec<(String, usize, Predicate)>,
    pub terms: Terms,
}

pub(super) enum Text {
    Given { name: String, text: String },
    File(PathBuf),
}

impl Text {
    /// The name of the library's file that this is a copy of. A program could not define all that those do.
    pub fn library_name(&self) -> Option<&'static str> {
        let Text::File(path) = self else { return None };
        let size = path.metadata().ok()?.len();
        let is_copy =
            |text: &str| text.len() as u64 == size && std::fs::read(path).is_ok_and(|it| it == text.as_bytes());
        FILES.iter().find(|(_, text)| is_copy(text)).map(|&(name, _)| name)
    }
}

fn install(predicates: Vec<(String, usize, Predicate)>, loader: &mut Loader) -> Result<Predicates> {
    let install = |(name, arity, predicate): (String, usize, Predicate)| {
        let flaw = if arity < predicate.inputs {
            format!("its closure takes {} arguments", predicate.inputs)
        } else if arity > MAX_ARITY {
            format!("the most arguments are {MAX_ARITY}")
        } else if let Some(functor) = loader.reserve_for_host(&name, arity) {
            return Ok((functor, predicate));
        } else {
            "it is built in, or already defined".to_owned()
        };
        Err(Error::plain(ErrorKind::Usage, format!("cannot define the host predicate {name}/{arity}: {flaw}")))
    };
    predicates.into_iter().map(install).collect()
}

pub(super) struct Loading {
    pub loader: Loader,
    terms: Arc<Terms>,
    budget: Arc<Budget>,
    started: Instant,
    spent: Stats,
}

pub(super) enum Step {
    Directive(Box<Loading>, Goal),
    Loaded(Arc<Loaded>),
}

impl Loading {
    pub fn new(
        Sources { texts, encoding, skips_directives, options, predicates, mut terms }: Sources,
    ) -> Result<Box<Loading>> {
        let (started, budget) = (Instant::now(), Budget::new(terms.limits.memory));
        let options = terms.observer.as_ref().map_or(options, |observer| observer.options(options));
        let mut loader = Loader::new(options, terms.grants.inner.files);
        loader.grant(terms.grants.inner.clone(), &budget);
        loader.set_deadline(terms.limits.time.and_then(|time| started.checked_add(time)));
        if skips_directives {
            loader.skip_directives();
        }
        if !predicates.is_empty() {
            terms.predicates = Some(Arc::new(install(predicates, &mut loader)?));
        }
        for text in texts {
            match text {
                Text::Given { name, text } => loader.add_source(&name, text, dialect_of(Path::new(&name))),
                Text::File(path) => loader.add_file(path, encoding),
            }
        }
        Ok(Box::new(Loading { loader, terms: Arc::new(terms), budget, started, spent: Stats::default() }))
    }

    pub fn advance(mut self: Box<Self>) -> Result<Step> {
        let shift = effort::until(self.loader.deadline());
        let (directive, is_refused) = (self.loader.advance(), effort::is_refused());
        drop(shift);
        self.spent.time = self.started.elapsed();
        if is_refused || self.terms.limits.time.is_some_and(|limit| self.spent.time >= limit) {
            return Err(report::limit(Limit::Time, &self.terms.limits));
        }
        if self.budget.is_exceeded() {
            return Err(report::limit(Limit::Memory, &self.terms.limits));
        }
        match directive {
            Some(directive) => Ok(Step::Directive(self, directive)),
            None => self.finish().map(Step::Loaded),
        }
    }

    /// Runs a directive. Only an error that must stop the loading at once is returned.
    pub async fn run(&mut self, directive: Goal) -> Result<()> {
        let (image, state, place) = (self.loader.image(), self.loader.state(), directive.place());
        let holders = || (Arc::strong_count(&image), Arc::strong_count(&state));
        let (before, account) = (holders(), Account::new(self.spent));
        let outcome = async {
            let prepared = Prepared::compile(directive, &image, Some(&image.symbols))?;
            let (symbols, budget) = (image.symbols.clone(), self.budget.clone());
            let workspace = Workspace { state: state.clone(), symbols, budget, account: account.clone() };
            let mut plan = Plan::new(&prepared, &image, &state, &self.terms, Some(workspace));
            (plan.committed, plan.once) = (self.loader.committed(), true);
            plan.connect_ports();
            plan.ends.iter_mut().for_each(|end| _ = end.get_or_insert_with(super::ends::empty_input));
            let mut driver = Driver::new(plan);
            poll_fn(|context| driver.poll_end(context)).await
        };
        let outcome = outcome.await;
        self.spent = account.stats();
        match outcome {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Failed => {
                self.loader.report(Diagnostic::error("a directive failed").label(place, "this has no answer"));
            }
            Err(error) if matches!(error.kind(), ErrorKind::Load | ErrorKind::Uncaught) => {
                error.diagnostics().iter().for_each(|diagnostic| self.loader.report(diagnostic.clone()));
            }
            Err(error) => return Err(error),
        }
        // The loader changes both in place, and the run's last task may still be on its way out.
        while holders() != before {
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Arc<Loaded>> {
        let loaded = self.loader.finish().map_err(Error::load)?;
        let (mut warnings, mut errors) = (loaded.warnings, Vec::new());
        let goals: Vec<_> = loaded.initializations.iter().chain(&loaded.queries).chain(&loaded.skipped).collect();
        warnings.extend(crate::lint::slips::in_program(&loaded.image, &goals));
        let mut prepare = |goals: Vec<Goal>| -> Vec<_> {
            let prepared = goals.into_iter().map(|goal| Prepared::compile(goal, &loaded.image, None));
            prepared.filter_map(|it| it.map_err(|error| errors.extend_from_slice(error.diagnostics())).ok()).collect()
        };
        let (initializations, queries) = (prepare(loaded.initializations), prepare(loaded.queries));
        prepare(loaded.skipped);
        if !errors.is_empty() {
            return Err(Error::load(errors));
        }
        let (image, state, committed) = (loaded.image, loaded.state, loaded.committed);
        let (terms, spent) = (self.terms, self.spent);
        Ok(Arc::new(Loaded { image, state, committed, terms, initializations, queries, warnings, spent }))
    }
}
