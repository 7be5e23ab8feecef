//! Gathering the sources of a program, and the terms on which it runs.

use std::fmt;
use std::path::PathBuf;

use futures_core::Stream;
use serde::Serialize;
use tokio::runtime::Handle;

use super::blocking::LazyRuntime;
use super::format::Encoding;
use super::host::Predicate;
use super::loading::{Loading, Sources, Step, Text};
use super::observe::Observer;
use super::terms::Terms;
use super::{Exception, Grants, HostFn, Limits, Program, Result, Schedule, report};
use crate::compile::Optimisation;

/// Gathers the sources of a [`Program`], and the terms on which it runs.
///
/// Sources load in the order they are added. Directives run as they are met, under the same limits and grants as
/// queries; one that fails or throws is a load error.
///
/// ```
/// use std::time::Duration;
/// use spl::{Limits, Program};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> spl::Result<()> {
/// let program = Program::builder()
///     .source("prices.spl", "price(tea, 3).")
///     .source("rules.pl", "cheap(Item) :- price(Item, Price), Price < 5.")
///     .limits(Limits::default().time(Duration::from_secs(60)).memory(16 << 20))
///     .build()
///     .await?;
/// assert!(program.query("cheap(tea)")?.run().first().await?.is_some());
/// # Ok(())
/// # }
/// ```
#[derive(Default)]
#[must_use]
pub struct Builder(pub(super) Sources);

impl Program {
    /// Loads SPL text with the default [`Limits`] and no [`Grants`]. Diagnostics call it `program`.
    ///
    /// This blocks while it loads; [`Builder::build`] does not.
    pub fn new(text: impl Into<String>) -> Result<Program> {
        Program::builder().source("program", text).build_blocking()
    }

    /// Starts a program of several sources, or with limits, grants or host predicates.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Builder {
    /// Adds a text, under the name that diagnostics will give it. The name's ending gives its language: `.pl` for
    /// Prolog, `.kl1` or `.ghc` for KL1, `.cp` for Concurrent Prolog, and any other for SPL.
    pub fn source(mut self, name: impl Into<String>, text: impl Into<String>) -> Builder {
        self.0.texts.push(Text::Given { name: name.into(), text: text.into() });
        self
    }

    /// Adds a file, which is read when the program is built. It can load others only if [files](Grants::files) are granted.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Builder {
        self.0.texts.push(Text::File(path.into()));
        self
    }

    /// Sets the encoding of the source files. By default it is UTF-8, or what a byte-order mark says.
    pub fn encoding(mut self, encoding: Encoding) -> Builder {
        self.0.encoding = Some(encoding);
        self
    }

    /// Sets the limits on loading, and on each run that does not [set its own](crate::Run::limits).
    pub fn limits(mut self, limits: Limits) -> Builder {
        self.0.terms.limits = limits;
        self
    }

    /// Sets what directives and runs may do outside the program.
    pub fn grants(mut self, grants: Grants) -> Builder {
        self.0.terms.grants = grants;
        self
    }

    /// Sets the [width](crate::Run::width) for directives, and for each run that does not set its own.
    pub fn width(mut self, width: usize) -> Builder {
        self.0.terms.width = Some(width);
        self
    }

    /// Pushes slices, batches, buffers, splitting and collection to extremes that `seed` picks. Runs get slower, and
    /// a program whose result changes depends on its schedule.
    pub fn shake(mut self, seed: u64) -> Builder {
        self.0.terms.shake = Some(seed);
        self
    }

    /// The names that [`Builder::without`] takes. For the command; they change with the compiler.
    #[doc(hidden)]
    pub fn optimisations() -> impl Iterator<Item = &'static str> {
        Optimisation::ALL.iter().map(|optimisation| optimisation.name())
    }

    /// Turns one of the compiler's optimisations off.
    #[doc(hidden)]
    pub fn without(mut self, name: &str) -> Builder {
        let named = Optimisation::ALL.iter().filter(|optimisation| optimisation.name() == name);
        self.0.options = named.fold(self.0.options, |options, &off| options.without(off));
        self
    }

    #[cfg(test)]
    pub(crate) fn options(self, options: crate::compile::Options) -> Builder {
        Builder(Sources { options, ..self.0 })
    }

    /// Defines `name/arity` by a closure, which must not block.
    ///
    /// The closure's parameters take the goal's first arguments, converted by the table of
    /// [`Term::from_serde`](crate::Term::from_serde), and perhaps the run's [`Data`](crate::Data). Its result is for
    /// the arguments that are left:
    ///
    /// | Left | Result |
    /// | --- | --- |
    /// | none | `false` fails, and any other value succeeds |
    /// | one | it is unified with the value |
    /// | several | they are unified with the items of a tuple |
    ///
    /// `Ok(None)` always fails, and an `Err` is thrown. A panic ends that run alone.
    ///
    /// ```
    /// let program = spl::Program::builder()
    ///     .predicate("even", 1, |n: i64| Ok(n % 2 == 0))
    ///     .predicate("halves", 3, |text: String| Ok(text.split_once('=').map(|(a, b)| (a.to_owned(), b.to_owned()))))
    ///     .build_blocking()?;
    /// let query = program.query(r#"even(4), \+ even(5), halves("size=9", Key, Value)"#)?;
    /// let answer = query.run().answers().blocking().next().unwrap()?;
    /// assert_eq!(answer.to_string(), r#"Key = "size", Value = "9""#);
    /// # Ok::<(), spl::Error>(())
    /// ```
    pub fn predicate<P, T: Serialize + 'static>(
        self,
        name: &str,
        arity: usize,
        function: impl HostFn<P, Output = Result<T, Exception>>,
    ) -> Builder {
        self.define(name, arity, Predicate::plain(function))
    }

    /// Like [`Builder::predicate`], for a closure that returns a future.
    ///
    /// The goal waits for it without holding a thread. If its branch or its run is cancelled, the future is dropped.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> spl::Result<()> {
    /// let stock = |item: String| async move {
    ///     tokio::task::yield_now().await;
    ///     Ok((item == "tea").then_some(12))
    /// };
    /// let program = spl::Program::builder().async_predicate("stock", 2, stock).build().await?;
    /// let answer = program.query("member(Item, [milk, tea]), stock(Item, N)")?.run().first().await?;
    /// assert_eq!(answer.unwrap().to_string(), "Item = tea, N = 12");
    /// # Ok(())
    /// # }
    /// ```
    pub fn async_predicate<P, F, T>(self, name: &str, arity: usize, function: impl HostFn<P, Output = F>) -> Builder
    where
        F: Future<Output = Result<T, Exception>> + Send + 'static,
        T: Serialize,
    {
        self.define(name, arity, Predicate::waiting(function))
    }

    /// Like [`Builder::predicate`], for a closure that returns a stream with a result for each solution.
    ///
    /// The stream is polled for another only on backtracking, and a cut drops it.
    ///
    /// ```
    /// use futures_util::stream;
    ///
    /// let from = |first: u64| stream::iter((first..).map(Ok));
    /// let program = spl::Program::builder().stream_predicate("from", 2, from).build_blocking()?;
    /// let mut answers = program.query("from(10, N), N mod 7 =:= 0, !")?.run().answers().blocking();
    /// assert_eq!(answers.next().unwrap()?.get::<u64>("N")?, 14);
    /// # Ok::<(), spl::Error>(())
    /// ```
    pub fn stream_predicate<P, S, T>(self, name: &str, arity: usize, function: impl HostFn<P, Output = S>) -> Builder
    where
        S: Stream<Item = Result<T, Exception>> + Send + 'static,
        T: Serialize + 'static,
    {
        self.define(name, arity, Predicate::searching(function))
    }

    fn define(mut self, name: &str, arity: usize, predicate: Predicate) -> Builder {
        self.0.predicates.push((name.to_owned(), arity, predicate));
        self
    }

    /// Shows the directives, and every run of the program, to an observer.
    pub fn observer(mut self, observer: Observer) -> Builder {
        self.0.terms.observer = Some(observer);
        self
    }

    /// Sets the order in which KL1's goals run.
    pub fn schedule(mut self, schedule: Schedule) -> Builder {
        self.0.terms.schedule = schedule;
        self
    }

    /// Loads without running any goal. Declarations, such as `op/3` and `dynamic/1`, still take effect.
    pub fn skip_directives(mut self) -> Builder {
        self.0.skips_directives = true;
        self
    }

    /// Loads the program. Text is read on the runtime's pool for blocking work, so no worker is held up.
    pub async fn build(self) -> Result<Program> {
        let mut step = off_the_workers(|| Loading::new(self.0)?.advance()).await?;
        loop {
            let (mut loading, directive) = match step {
                Step::Loaded(program) => return Ok(Program(program)),
                Step::Directive(loading, directive) => (loading, directive),
            };
            loading.run(directive).await?;
            step = off_the_workers(|| loading.advance()).await?;
        }
    }

    /// Loads the program on this thread. It needs no runtime, and makes a temporary one only to run directives.
    pub fn build_blocking(self) -> Result<Program> {
        let (mut step, mut runtime) = (Loading::new(self.0)?.advance()?, LazyRuntime::default());
        loop {
            let (mut loading, directive) = match step {
                Step::Loaded(program) => return Ok(Program(program)),
                Step::Directive(loading, directive) => (loading, directive),
            };
            runtime.block_on(loading.run(directive))??;
            step = loading.advance()?;
        }
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Terms { limits, grants, .. } = &self.0.terms;
        f.debug_struct("Builder").field("limits", limits).field("grants", grants).finish_non_exhaustive()
    }
}

async fn off_the_workers(work: impl FnOnce() -> Result<Step> + Send + 'static) -> Result<Step> {
    match Handle::try_current() {
        Ok(handle) => handle.spawn_blocking(work).await.map_err(|error| report::lost_task(&error))?,
        Err(_) => work(),
    }
}
