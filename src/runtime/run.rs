//! One run of one query: how it starts, what it counts, and how it ends.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::task::Waker;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use slab::Slab;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use super::branch::Branch;
use super::group::Group;
use super::process::{Activity, Process};
use super::search::{Search, Sink};
use super::{HostEnd, Limits, Settings, Stuck, carrier, stall, unread};
use crate::builtins;
use crate::compile::{Image, Query};
use crate::machine::{Breakdown, Builtin, Cause, Guest, Host, Machine, Rounds, Thrown, Trace, World};
use crate::state::State;
use crate::store::{Atom, Budget, Cell, Charge, Special};
use crate::stream::{Outbox, Reader};
use crate::term::Term;

/// All that a run starts from.
pub(crate) struct Launch<'a> {
    pub image: Arc<Image>,
    /// See [`World::stored`].
    pub stored: &'static Builtin,
    pub query: &'a Query,
    /// Whether the run adds its names to the query's own table, as runs that share a state must, or to a fork of it.
    pub shares_symbols: bool,
    /// Values for some of [`Query::variables`], by index.
    pub bindings: &'a [(usize, Term)],
    /// One for each of [`Query::ends`].
    pub ends: Vec<HostEnd>,
    pub state: Arc<State>,
    pub host: Option<Arc<dyn Host>>,
    pub guest: Option<Arc<dyn Guest>>,
    /// Entered whenever one of its processes runs.
    pub span: tracing::Span,
    pub budget: Arc<Budget>,
    pub settings: Settings,
    pub limits: Limits,
    /// Stop at the first answer.
    pub once: bool,
    /// Run the first slice on the caller's thread, which must be in the runtime's context.
    pub start_here: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Limit {
    Time,
    Inferences,
    Memory,
    Processes,
    Output,
}

pub(crate) enum Ending {
    /// There was at least one answer.
    Success,
    Failure(Box<Cause>),
    Error(Box<Thrown>),
    Deadlock(Vec<Stuck>),
    Breakdown(Breakdown),
    Limit(Limit),
    Halt(i32),
    Cancelled,
    Panic(String),
}

#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Stats {
    pub inferences: u64,
    pub processes: u64,
    pub splits: u64,
    pub elements: u64,
    pub collections: u64,
    pub peak_memory: usize,
    pub time: Duration,
}

#[derive(Default)]
pub(super) struct Counters {
    pub sides: AtomicU64,
    pub splits: AtomicU64,
    pub elements: AtomicU64,
    pub collections: AtomicU64,
}

#[derive(Default)]
struct Members {
    processes: Slab<Arc<Process>>,
    essential: usize,
    sources: Vec<Waker>,
    root: Weak<Group>,
    timer: Option<AbortHandle>,
    /// Pays for the functor names that the run has made.
    names: Option<Charge>,
    /// The id of each input's stream, and its place among the query's ends.
    inputs: Vec<(usize, usize)>,
    /// See [`Run::busiest`], with its claim to be so.
    busiest: Option<((bool, u64), Trace)>,
}

pub(crate) struct Run {
    pub world: Arc<World>,
    pub span: tracing::Span,
    pub(super) handle: Handle,
    pub(super) settings: Settings,
    pub(super) limits: Limits,
    pub(super) activity: Arc<Activity>,
    pub(super) counters: Counters,
    pub(super) inquiry: Mutex<stall::Pace>,
    pub(super) lookout: unread::Lookout,
    members: Mutex<Members>,
    ending: OnceLock<(Ending, Duration)>,
}

impl Run {
    /// Starts a run. Returns the readers for its [`HostEnd::Reader`]s, in order.
    ///
    /// All that it sends goes to its world's outbox, which finishes once the run has an [`Run::ending`] and its
    /// branches are gone.
    pub fn start(launch: Launch, handle: Handle) -> (Arc<Run>, Vec<Reader>) {
        let Launch { image, stored, query, bindings, ends, state, budget, settings, limits, once, .. } = launch;
        let pooled_output = limits.pool.as_ref().map(|pool| pool.output.clone());
        let world = Arc::new(World {
            image,
            query: query.code.clone(),
            hot: Default::default(),
            builtins: builtins::all(),
            stored,
            symbols: if launch.shares_symbols { query.symbols.clone() } else { Arc::new(query.symbols.fork()) },
            budget,
            gauges: Default::default(),
            outbox: Arc::new(Outbox::new(settings.lookahead, limits.output.unwrap_or(u64::MAX), pooled_output)),
            sizes: settings.sizes,
            max_nursery: settings.nursery,
            verifies: settings.verifies,
            population: AtomicUsize::new(0),
            inferences: AtomicU64::new(0),
            joining: Mutex::new(()),
            started: Instant::now(),
            lockstep: settings.lockstep.then(|| {
                let handle = handle.clone();
                Rounds::new(move |job| drop(handle.spawn(async { job() })))
            }),
            state,
            host: launch.host,
            guest: launch.guest,
        });
        let (counters, inquiry, lookout, members, ending) = Default::default();
        let activity = Activity::new(settings.threads);
        let run = Arc::new(Run {
            world,
            span: launch.span,
            handle,
            settings,
            limits,
            activity,
            counters,
            inquiry,
            lookout,
            members,
            ending,
        });

        let mut machine = Machine::new(run.world.clone());
        let mut args: Vec<Cell> = query.variables.iter().map(|_| machine.heap.variable()).collect();
        for (index, value) in bindings {
            args[*index] = machine.heap.import(value.as_ref());
        }
        let answer = machine.heap.compound(Atom::CURLY, &args);
        machine.ends.stoppable = args.iter().all(|&arg| machine.heap.is_ground(arg));
        let (parallel, mut readers, mut services) = (!ends.is_empty(), Vec::new(), Vec::new());
        args.extend(ends.into_iter().map(|end| end.connect(&run, &mut machine, &mut readers, &mut services)));
        let input = |(index, end): (usize, &Cell)| {
            let exit = machine.ends.exits.get(end.payload() as usize).filter(|_| end.is_special(Special::Exit))?;
            Some((exit.reader.stream()?.id(), index))
        };
        let inputs = args[query.variables.len()..].iter().enumerate().filter_map(input).collect();
        machine.start(&query.code, &args, answer);

        let group = Group::new(None);
        let search = Search::new(&group, Sink::Answers { once }, parallel.then_some(run.settings.width), &machine);
        let root = Branch::create(&run, machine, search, None);
        run.settings.watch.iter().for_each(|watch| root.with_branch(|branch| branch.observe_query(watch, query)));
        let mut members = run.members.lock();
        members.inputs = inputs;
        members.root = Arc::downgrade(&group);
        members.sources = services.iter().map(|service| service.waker()).collect();
        members.timer = run.limits.time.map(|time| run.end_after(time));
        drop(members);
        if run.ending().is_some() {
            group.stop();
        }
        for service in services {
            service.start();
            carrier::staff(&run);
        }
        if launch.start_here {
            root.start_here(&run)
        } else {
            root.start()
        }
        carrier::staff(&run);
        (run, readers)
    }

    fn end_after(self: &Arc<Self>, time: Duration) -> AbortHandle {
        let run = Arc::downgrade(self);
        // Made here, so that a runtime without timers is the caller's panic rather than a limit that never comes.
        let sleep = tokio::time::sleep(time);
        let timer = async move {
            sleep.await;
            run.upgrade().inspect(|run| run.end(Ending::Limit(Limit::Time)));
        };
        self.handle.spawn(timer).abort_handle()
    }

    /// Stops every branch. The first ending counts.
    pub fn end(&self, ending: Ending) {
        if matches!(ending, Ending::Limit(Limit::Memory)) && self.ending().is_none() {
            self.world.gauges.note_largest();
        }
        if self.ending.set((ending, self.world.started.elapsed())).is_err() {
            return;
        }
        let mut members = self.members.lock();
        let (root, timer, sources) =
            (members.root.upgrade(), members.timer.take(), std::mem::take(&mut members.sources));
        drop(members);
        root.inspect(|root| root.stop());
        timer.inspect(AbortHandle::abort);
        sources.into_iter().for_each(Waker::wake);
    }

    /// Any but success is there before a stream closes because of it, so a host can tell whether an end is clean.
    pub fn ending(&self) -> Option<&Ending> {
        self.ending.get().map(|(ending, _)| ending)
    }

    /// The place among the query's ends of the input whose stream has this id.
    pub fn input_of(&self, stream: usize) -> Option<usize> {
        self.members.lock().inputs.iter().find(|input| input.0 == stream).map(|input| input.1)
    }

    /// After a limit, where the branch was that had the most to do with it: the largest, if memory ran out, and
    /// otherwise the one that had worked most among those that were not waiting.
    pub fn busiest(&self) -> Option<Trace> {
        self.members.lock().busiest.as_ref().map(|(_, trace)| trace.clone())
    }

    /// Offers a machine that a limit has stopped as the [`Run::busiest`].
    pub(super) fn note_stopped(&self, machine: &Machine, is_waiting: bool) {
        let claim = match self.ending() {
            Some(Ending::Limit(Limit::Memory)) => (true, machine.size() as u64),
            Some(Ending::Limit(_)) => (!is_waiting, machine.work),
            _ => return,
        };
        let busiest = &mut self.members.lock().busiest;
        if busiest.as_ref().is_none_or(|(known, _)| *known < claim) {
            *busiest = Some((claim, machine.whereabouts()));
        }
    }

    /// When its time limit is up.
    pub fn deadline(&self) -> Option<Instant> {
        self.world.started.checked_add(self.limits.time?)
    }

    pub fn has_processes(&self) -> bool {
        self.world.population.load(Relaxed) > 0
    }

    pub fn stats(&self) -> Stats {
        let Counters { sides, splits, elements, collections } = &self.counters;
        Stats {
            inferences: self.world.inferences.load(Relaxed),
            processes: 1 + sides.load(Relaxed),
            splits: splits.load(Relaxed),
            elements: elements.load(Relaxed),
            collections: collections.load(Relaxed),
            peak_memory: self.world.budget.peak(),
            time: self.ending.get().map_or_else(|| self.world.started.elapsed(), |&(_, time)| time),
        }
    }

    pub(super) fn register(&self, process: &Arc<Process>, essential: bool) -> usize {
        let mut members = self.members.lock();
        let key = members.processes.insert(process.clone());
        members.essential += usize::from(essential);
        let population = members.processes.len();
        self.world.population.store(population, Relaxed);
        drop(members);
        let population = self.limits.pool.as_ref().map_or(population, |pool| pool.processes.fetch_add(1, Relaxed) + 1);
        if self.limits.processes.is_some_and(|limit| population > limit) {
            self.end(Ending::Limit(Limit::Processes));
        }
        key
    }

    pub(super) fn deregister(&self, key: usize, essential: bool) {
        let mut members = self.members.lock();
        let process = members.processes.remove(key);
        members.essential -= usize::from(essential);
        let is_over = essential && members.essential == 0;
        let population = members.processes.len();
        self.world.population.store(population, Relaxed);
        drop((members, process));
        self.limits.pool.iter().for_each(|pool| _ = pool.processes.fetch_sub(1, Relaxed));
        if is_over {
            self.end(Ending::Success);
            self.world.outbox.finish();
        }
        if population == 0 {
            // Another thread may have taken out the last branch, and have yet to say so.
            self.end(Ending::Success);
            self.activity.ready.close();
        }
    }

    pub(super) fn processes(&self) -> Vec<Arc<Process>> {
        self.members.lock().processes.iter().map(|(_, process)| process.clone()).collect()
    }

    /// The fuel for a machine's next step.
    pub(super) fn step(&self) -> i64 {
        self.settings.step_after(|| self.world.inferences.load(Relaxed))
    }

    /// Whether it has started many processes, and yet too few can go on to keep each thread supplied.
    pub(super) fn is_bunched(&self) -> bool {
        let threads = self.settings.threads;
        threads > 1
            && self.activity.ready.active() < 4 * threads
            && self.counters.sides.load(Relaxed) > 16 * threads as u64
    }

    /// Adds what a machine has done to the run's counts, and ends the run if that is too much.
    pub(super) fn count(&self, machine: &mut Machine) {
        let counts = machine.take_counts();
        let add = |total: &AtomicU64| total.fetch_add(counts.inferences, Relaxed) + counts.inferences;
        let own = add(&self.world.inferences);
        let inferences = self.limits.pool.as_ref().map_or(own, |pool| add(&pool.inferences));
        for (counter, count) in
            [(&self.counters.elements, counts.elements), (&self.counters.collections, counts.collections)]
        {
            if count > 0 {
                counter.fetch_add(count, Relaxed);
            }
        }
        if self.limits.inferences.is_some_and(|limit| inferences > limit) {
            self.end(Ending::Limit(Limit::Inferences));
        }
        if let bytes @ 4096.. = self.world.symbols.added_bytes() {
            self.members.lock().names.get_or_insert_with(|| Charge::new(&self.world.budget, 0)).set(bytes);
        }
    }
}
