//! The host's hold on a run: starts it when first polled, reads its outbox, and cancels it when dropped.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::task::{JoinHandle, coop};
use tokio::time::Sleep;

use super::ends::{Connection, Outlet};
use super::format::Feed;
use super::host::{DISPATCH, Host};
use super::plan::{Plan, Workspace};
use super::prepared::Prepared;
use super::terms::Terms;
use super::{Answer, Error, ErrorKind, Event, Limit, Limits, Result, Standard, Stats, report};
use crate::runtime::{self, Ending, HostEnd, HostInput, Launch, Settings};
use crate::store::Budget;
use crate::stream::Output;
use crate::term::EndKind;
use crate::{Diagnostic, builtins};

/// tokio lets a task spend 128 units before it must yield.
const MICROS_PER_UNIT: u128 = 4;

pub(super) struct Driver {
    pub prepared: Arc<Prepared>,
    phase: Phase,
    /// Each input that is a feed, by its place among the host's ends, and how many elements other runs had of it.
    feeds: Vec<(usize, Feed, u64)>,
}

enum Phase {
    Planned(Plan),
    Running(Running),
    /// With why the goal failed, if it did.
    Over(Stats, Option<Box<report::Failed>>),
}

struct Running {
    run: Arc<runtime::Run>,
    terms: Arc<Terms>,
    limits: Limits,
    has_own_limits: bool,
    workspace: Option<Workspace>,
    /// What has been taken from the outbox, and not yet read.
    taken: VecDeque<Output>,
    /// The tasks that fill the host's channels.
    forwarders: Vec<JoinHandle<Result<()>>>,
    kept: Option<Outlet>,
    /// For the time limit, while outputs outlast the goal.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Driver {
    pub fn new(plan: Plan) -> Driver {
        let feeds = plan.ends.iter().enumerate().filter_map(|(port, end)| match end {
            Some(Connection::Input(HostInput::Feed(feed))) => Some((port, feed.clone(), feed.elements())),
            _ => None,
        });
        Driver { prepared: plan.prepared.clone(), feeds: feeds.collect(), phase: Phase::Planned(plan) }
    }

    /// Starts the run, if it has not started.
    pub fn start(&mut self) -> Result<()> {
        if matches!(self.phase, Phase::Planned(_))
            && let Phase::Planned(plan) = std::mem::replace(&mut self.phase, Phase::Over(Stats::default(), None))
        {
            self.phase = Phase::Running(Running::start(plan)?);
        }
        Ok(())
    }

    /// The exit of the [`Connection::Kept`] stream, while the run is going.
    pub fn kept(&mut self) -> Option<&mut Option<Outlet>> {
        if let Phase::Running(running) = &mut self.phase { Some(&mut running.kept) } else { None }
    }

    /// Ends a run that only passes input on, if its time is up.
    pub fn check_time(&mut self, context: &mut Context) -> Result<()> {
        let Phase::Running(running) = &mut self.phase else { return Ok(()) };
        if !running.passes_input_on() {
            return Ok(());
        }
        let Poll::Ready(error) = running.poll_overtime(&self.prepared, context) else { return Ok(()) };
        self.close();
        Err(error)
    }

    pub fn stats(&self) -> Stats {
        match &self.phase {
            Phase::Planned(_) => Stats::default(),
            Phase::Running(running) => Stats::of(&running.run),
            Phase::Over(stats, _) => *stats,
        }
    }

    pub fn has_ended(&self) -> bool {
        match &self.phase {
            Phase::Planned(_) => false,
            Phase::Running(running) => running.run.ending().is_some(),
            Phase::Over(..) => true,
        }
    }

    pub fn cancel(&mut self) {
        match &mut self.phase {
            Phase::Planned(plan) => _ = plan.mistake.get_or_insert_with(report::cancelled),
            Phase::Running(running) => {
                running.run.end(Ending::Cancelled);
                running.forwarders.iter().for_each(JoinHandle::abort);
                // Through `$concat`, an output can outlast the goal.
                if matches!(running.run.ending(), Some(Ending::Success))
                    && let Some(outlet) = &mut running.kept
                {
                    outlet.is_cancelled = true;
                }
            }
            Phase::Over(..) => {}
        }
    }

    /// Lets go of the run.
    pub fn close(&mut self) {
        if let Phase::Running(Running { run, .. }) = &self.phase {
            self.phase = Phase::Over(Stats::of(run), report::Failed::of(run));
        }
    }

    /// The next event. An error is the last.
    pub fn poll_event(&mut self, context: &mut Context) -> Poll<Option<Result<Event>>> {
        let progress = ready!(coop::poll_proceed(context));
        let event = ready!(self.poll_unmetered(context));
        progress.made_progress();
        Poll::Ready(event)
    }

    fn poll_unmetered(&mut self, context: &mut Context) -> Poll<Option<Result<Event>>> {
        self.start()?;
        let Phase::Running(running) = &mut self.phase else { return Poll::Ready(None) };
        let Some(output) = ready!(running.poll_output(context)) else {
            let outcome = ready!(running.poll_outcome(&self.prepared, context));
            self.close();
            return Poll::Ready(outcome.err().map(Err));
        };
        Poll::Ready(Some(Ok(match output {
            Output::Answer(values) => Event::Answer(Answer { names: self.prepared.variables.clone(), values }),
            Output::Element(port, element) => Event::Element(self.prepared.ends[port].0.clone(), element),
            Output::Lines(lines) => Event::Lines(lines),
            Output::Text(bytes) => Event::Text(Standard::Output, bytes),
            Output::ErrorText(bytes) => Event::Text(Standard::Error, bytes),
        })))
    }

    /// The next answer. Text goes where the grants say.
    pub fn poll_answer(&mut self, context: &mut Context) -> Poll<Option<Result<Answer>>> {
        loop {
            match ready!(self.poll_event(context)?) {
                None => return Poll::Ready(None),
                Some(Event::Answer(answer)) => return Poll::Ready(Some(Ok(answer))),
                Some(Event::Text(stream, bytes)) => self.write(stream, &bytes)?,
                Some(Event::Element(..) | Event::Lines(_)) => {}
            }
        }
    }

    /// Drops answers until the run has ended. Failure is an error, which is given once.
    pub fn poll_end(&mut self, context: &mut Context) -> Poll<Result<()>> {
        while ready!(self.poll_answer(context)?).is_some() {}
        let failure = self.failure();
        self.phase = Phase::Over(self.stats(), None);
        Poll::Ready(failure.map_or(Ok(()), Err))
    }

    /// Why the run had no answer, once it has been read to its end.
    pub fn failure(&self) -> Option<Error> {
        let Phase::Over(_, Some(failed)) = &self.phase else { return None };
        Some(failed.report(&self.prepared, &|port, index| self.origin(port, index)))
    }

    /// Where an element of an input came from.
    fn origin(&self, port: usize, index: u64) -> Option<String> {
        let (_, feed, earlier) = self.feeds.iter().find(|feed| feed.0 == port)?;
        feed.describe(earlier + index)
    }

    fn write(&mut self, stream: Standard, bytes: &[u8]) -> Result<()> {
        let Phase::Running(running) = &self.phase else { return Ok(()) };
        running.terms.grants.write(stream, bytes).map_err(|error| {
            self.close();
            Error::plain(ErrorKind::Io, format!("cannot write the program's output: {error}"))
        })
    }
}

impl Running {
    fn start(plan: Plan) -> Result<Running> {
        let Plan { prepared, image, state, terms, workspace, bindings, ends, data, limits, mistake, .. } = plan;
        mistake.map_or(Ok(()), Err)?;
        let handle = Handle::try_current().map_err(|_| {
            let error = Diagnostic::error("a run must be polled on a tokio runtime");
            Error::new(ErrorKind::Usage, error.help("with no runtime, read it through `blocking()`"))
        })?;

        let (has_own_limits, limits) = (limits.is_some(), limits.unwrap_or(terms.limits));
        let (state, budget) = match &workspace {
            Some(workspace) => (state, workspace.budget.clone()),
            None => {
                let budget = Budget::new(limits.memory);
                (Arc::new(state.fork(terms.grants.inner.clone(), &budget)), budget)
            }
        };
        let refused = |error: std::io::Error| Error::plain(ErrorKind::Usage, error.to_string());
        plan.written.iter().try_for_each(|path| state.data_files().write(path)).map_err(refused)?;

        let mut takers = Vec::new();
        let connect = |(port, connection): (usize, Option<Connection>)| match connection {
            None => Err(unconnected(&prepared, port)),
            Some(Connection::Input(input)) => {
                if let HostInput::Feed(feed) = &input {
                    state.data_files().read(feed, budget.limit()).map_err(refused)?;
                }
                Ok(HostEnd::Input(input))
            }
            Some(Connection::Port) => Ok(HostEnd::Port(port)),
            Some(taker) => {
                takers.push((prepared.ends[port].0.clone(), taker));
                Ok(HostEnd::Reader)
            }
        };
        let ends = ends.into_iter().enumerate().map(connect).collect::<Result<_>>()?;

        let mut settings = Settings::for_threads(handle.metrics().num_workers());
        if let Some(seed) = terms.shake {
            settings = settings.shaken(seed, budget.limit());
        }
        settings.width = plan.width.unwrap_or(settings.width).max(1);
        settings.watch = terms.observer.as_ref().map(|observer| observer.watch(prepared.goal.place()));
        settings.lockstep = terms.schedule == super::Schedule::Lockstep;
        settings.lookahead = if plan.on_demand { 0 } else { settings.lookahead };
        let shared_limits = workspace.as_ref().map(|workspace| workspace.account.enter(&limits));
        let host = terms.predicates.clone().map(|predicates| Arc::new(Host { predicates, data }) as _);
        let launch = Launch {
            image,
            stored: if host.is_some() { &DISPATCH } else { &builtins::STORED },
            host,
            query: &prepared.compiled,
            shares_symbols: workspace.is_some(),
            bindings: &bindings,
            ends,
            state,
            guest: plan.committed.map(|program| program as _),
            budget,
            settings,
            limits: shared_limits.filter(|_| !has_own_limits).unwrap_or_else(|| limits.for_one_run()),
            once: plan.once,
            span: tracing::debug_span!("run", goal = prepared.text()),
            start_here: !plan.starts_on_worker,
        };
        let (run, readers) = runtime::Run::start(launch, handle);
        plan.encoder.into_iter().for_each(|encoder| _ = run.world.outbox.encoder.set(Box::new(encoder)));
        pay_for(run.stats().time);

        let (mut forwarders, mut kept) = (Vec::new(), None);
        for ((name, taker), reader) in takers.into_iter().zip(readers) {
            let outlet = Outlet { name, reader, run: run.clone(), is_cancelled: false };
            match taker {
                Connection::Channel(forward) => forwarders.push(tokio::spawn(forward(outlet))),
                _ => kept = Some(outlet),
            }
        }
        Ok(Running {
            run,
            terms,
            limits,
            has_own_limits,
            workspace,
            taken: VecDeque::new(),
            forwarders,
            kept,
            timer: None,
        })
    }

    /// `None` once the run has ended and all that it sent has been read.
    fn poll_output(&mut self, context: &mut Context) -> Poll<Option<Output>> {
        if self.taken.is_empty() {
            ready!(self.run.world.outbox.poll_take(context.waker(), &mut self.taken));
        }
        Poll::Ready(self.taken.pop_front())
    }

    /// Whether the goal has succeeded, and `$concat` has left an input flowing into an output.
    fn passes_input_on(&self) -> bool {
        matches!(self.run.ending(), Some(Ending::Success)) && self.run.has_processes()
    }

    /// Once the time limit is up, the error for a run that has ended and whose elements are still on their way.
    fn poll_overtime(&mut self, prepared: &Prepared, context: &mut Context) -> Poll<Error> {
        let Some(deadline) = self.run.deadline() else { return Poll::Pending };
        let timer = self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(deadline.into())));
        ready!(timer.as_mut().poll(context));
        let ending = report::ending(&self.run, prepared, &self.limits);
        Poll::Ready(ending.unwrap_or_else(|| report::limit(Limit::Time, &self.limits)))
    }

    /// How a run that has ended went, once its elements have been delivered.
    fn poll_outcome(&mut self, prepared: &Prepared, context: &mut Context) -> Poll<Result<()>> {
        // Neither of these endings waits for a host that does not read.
        let is_cut_short = matches!(self.run.ending(), Some(Ending::Cancelled | Ending::Limit(runtime::Limit::Time)));
        while let Some(forwarder) = self.forwarders.last_mut() {
            if is_cut_short {
                forwarder.abort();
            }
            let Poll::Ready(forwarded) = Pin::new(forwarder).poll(context) else {
                return self.poll_overtime(prepared, context).map(Err);
            };
            self.forwarders.pop();
            match forwarded {
                Err(error) if error.is_cancelled() && is_cut_short => {}
                forwarded => forwarded.unwrap_or_else(|error| Err(report::lost_task(&error)))?,
            }
        }
        // An outlet leaves at its end, which wakes this task.
        if self.kept.is_some() {
            return if self.passes_input_on() { self.poll_overtime(prepared, context).map(Err) } else { Poll::Pending };
        }
        let flushed = self.run.world.state().flush_files();
        report::ending(&self.run, prepared, &self.limits).map_or(Ok(()), Err)?;
        Poll::Ready(flushed.map_err(|error| Error::plain(ErrorKind::Io, error.to_string())))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.run.end(Ending::Cancelled);
        self.forwarders.iter().for_each(JoinHandle::abort);
        tracing::debug!(parent: &self.run.span, ending = self.run.ending().map(report::name), stats = ?Stats::of(&self.run), "ended");
        if let Some(workspace) = &self.workspace {
            workspace.account.leave(&Stats::of(&self.run), self.has_own_limits);
        }
    }
}

/// Counts a first slice, which ran on the host's task, against that task's share of its worker. A loop of short runs
/// then yields after about a slice, although none of them waits.
fn pay_for(time: Duration) {
    for _ in (0..time.as_micros() / MICROS_PER_UNIT).take_while(|_| coop::has_budget_remaining()) {
        if let Poll::Ready(progress) = coop::poll_proceed(&mut Context::from_waker(Waker::noop())) {
            progress.made_progress();
        }
    }
}

fn unconnected(prepared: &Prepared, port: usize) -> Error {
    let (message, help) = match &prepared.ends[port] {
        (name, EndKind::Exit) => (format!("nothing feeds the input `>{name}<`"), "give it a stream with `Run::input`"),
        (name, EndKind::Entrance) => {
            (format!("nothing takes the output `<{name}>`"), "use `Run::elements`, `Run::output` or `Run::events`")
        }
    };
    Error::new(ErrorKind::Usage, Diagnostic::error(message).label(prepared.goal.place(), "in this goal").help(help))
}
