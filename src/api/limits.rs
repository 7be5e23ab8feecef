//! What a run may use, and what it has used.

use std::fmt;
use std::time::Duration;

use crate::runtime;

/// Bounds on one run, and on loading. A program cannot catch the error that they bring.
///
/// By default memory is limited to 1 GiB, and nothing else is.
///
/// ```
/// use spl::{ErrorKind, Limit, Limits, Program};
///
/// let query = Program::new("spin :- spin.")?.query("catch(spin, _, true)")?;
/// let mut answers = query.run().limits(Limits::default().inferences(10_000)).answers().blocking();
/// assert_eq!(answers.next().unwrap().unwrap_err().kind(), ErrorKind::Limit(Limit::Inferences));
/// # Ok::<(), spl::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Limits {
    pub(super) time: Option<Duration>,
    pub(super) inferences: Option<u64>,
    pub(super) memory: usize,
    pub(super) processes: Option<usize>,
    pub(super) output: Option<u64>,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { time: None, inferences: None, memory: 1 << 30, processes: None, output: None }
    }
}

impl Limits {
    /// Limits the time from a run's start to its end, waits included.
    pub fn time(self, time: Duration) -> Limits {
        Limits { time: Some(time), ..self }
    }

    /// Limits the calls that all the run's processes make. A built-in that does much work counts as many.
    pub fn inferences(self, count: u64) -> Limits {
        Limits { inferences: Some(count), ..self }
    }

    /// Limits the bytes of terms, stream buffers, clauses and names that the run holds at once.
    pub fn memory(self, bytes: usize) -> Limits {
        Limits { memory: bytes, ..self }
    }

    /// Limits the processes that are alive at once. Each branch of a search is one, and so is each host input.
    pub fn processes(self, count: usize) -> Limits {
        Limits { processes: Some(count), ..self }
    }

    /// Limits the bytes of text, answers and elements that the run sends to its host. A term counts for about
    /// the length of its text.
    pub fn output(self, bytes: u64) -> Limits {
        Limits { output: Some(bytes), ..self }
    }

    pub(super) fn for_one_run(&self) -> runtime::Limits {
        let Limits { time, inferences, processes, output, .. } = *self;
        runtime::Limits { time, inferences, processes, output, pool: None }
    }
}

/// One of the [`Limits`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// [`Limits::time`]
    Time,
    /// [`Limits::inferences`]
    Inferences,
    /// [`Limits::memory`]
    Memory,
    /// [`Limits::processes`]
    Processes,
    /// [`Limits::output`]
    Output,
}

impl From<runtime::Limit> for Limit {
    fn from(limit: runtime::Limit) -> Limit {
        match limit {
            runtime::Limit::Time => Limit::Time,
            runtime::Limit::Inferences => Limit::Inferences,
            runtime::Limit::Memory => Limit::Memory,
            runtime::Limit::Processes => Limit::Processes,
            runtime::Limit::Output => Limit::Output,
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Limit::Time => "time",
            Limit::Inferences => "inferences",
            Limit::Memory => "memory",
            Limit::Processes => "processes",
            Limit::Output => "output",
        })
    }
}

/// What a run has done. The counts of a run that is still going lag a little.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Calls of predicates.
    pub inferences: u64,
    /// Processes started: the query's own, and each side of a `/`.
    pub processes: u64,
    /// Times that a search gave alternatives to a new branch.
    pub splits: u64,
    /// Elements inserted into streams.
    pub elements: u64,
    /// Garbage collections.
    pub collections: u64,
    /// The most bytes held at once, as [`Limits::memory`] counts them.
    pub peak_memory: usize,
    /// Bytes sent to the host, as [`Limits::output`] counts them.
    pub output: u64,
    /// Bytes that have been read from the regular files of [`Run::read`](crate::Run::read) and `$read`, by the run or
    /// its session.
    pub input: u64,
    /// The size of those files.
    pub input_size: u64,
    /// Rounds of [`Schedule::Lockstep`](crate::Schedule::Lockstep).
    pub rounds: u64,
    /// Goals reduced in those rounds.
    pub round_goals: u64,
    /// The most goals reduced in one round.
    pub peak_round_goals: u64,
    /// The time from start to end.
    pub time: Duration,
}

impl Stats {
    pub(super) fn of(run: &runtime::Run) -> Stats {
        let runtime::Stats { inferences, processes, splits, elements, collections, peak_memory, time } = run.stats();
        let output = run.world.outbox.total_bytes();
        let (input, input_size) = run.world.state().progress();
        let [rounds, round_goals, peak_round_goals] = run.world.lockstep.as_ref().map_or([0; 3], |it| it.counts());
        Stats {
            inferences,
            processes,
            splits,
            elements,
            collections,
            peak_memory,
            output,
            input,
            input_size,
            rounds,
            round_goals,
            peak_round_goals,
            time,
        }
    }

    pub(super) fn add(&mut self, other: &Stats) {
        self.inferences += other.inferences;
        self.processes += other.processes;
        self.splits += other.splits;
        self.elements += other.elements;
        self.collections += other.collections;
        self.peak_memory = self.peak_memory.max(other.peak_memory);
        self.output += other.output;
        self.input = self.input.max(other.input);
        self.input_size = self.input_size.max(other.input_size);
        self.rounds += other.rounds;
        self.round_goals += other.round_goals;
        self.peak_round_goals = self.peak_round_goals.max(other.peak_round_goals);
        self.time += other.time;
    }
}
