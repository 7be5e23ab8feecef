//! What an observer gives its host.

use std::fmt;
use std::time::Duration;

/// One thing that a process did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// Since its run started.
    pub time: Duration,
    /// Processes are numbered from 1, as they start.
    pub process: u64,
    /// What kind of thing it was.
    pub action: Action,
    /// What it concerned, on one line, for people to read: `<Numbers#2> ! 7`.
    pub detail: String,
    /// `file:line:column`. What the library does has the place where the program called it.
    pub place: String,
}

/// The kind of a [`Step`]. It displays as one word in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// It started a goal: a query, or the last side of a `/` that was the last thing it had to do.
    Start,
    /// It made a process for a side of a `/`, or for the search of a `$bag`.
    Fork,
    /// It gave some of its alternatives to a new process.
    Split,
    /// It inserted an element.
    Insert,
    /// It extracted an element, or found the end of a stream.
    Extract,
    /// It began to wait.
    Wait,
    /// It closed a stream, or was the last to hold its entrance.
    Close,
    /// It was the last to hold the exit of a stream that was still open.
    Abandon,
    /// It ended.
    Finish,
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Action::Start => "start",
            Action::Fork => "fork",
            Action::Split => "split",
            Action::Insert => "insert",
            Action::Extract => "extract",
            Action::Wait => "wait",
            Action::Close => "close",
            Action::Abandon => "abandon",
            Action::Finish => "finish",
        })
    }
}

/// Processes and streams, folded by where they are in the source.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Network {
    /// In the order that they first started.
    pub stages: Vec<Stage>,
    /// At most one from each stage to each other, or to itself.
    pub flows: Vec<Flow>,
}

/// All the processes that ran one side of a `/`, or one of the host's ends. Times are sums over those processes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stage {
    /// The goal without its ends, or the name of the host's end.
    pub name: String,
    /// Whether it is the program's or the host's.
    pub kind: StageKind,
    /// `file:line:column`, or empty for an end of the host's.
    pub place: String,
    /// How many processes ran it, branches of its search included.
    pub processes: u64,
    /// The time for which they ran.
    pub busy: Duration,
    /// The time for which they waited for an element.
    pub starved: Duration,
    /// The time for which they waited for a reader: for room, for demand, or for the host.
    pub held_up: Duration,
    /// The time for which they waited for anything else but their own sides, such as a timer.
    pub idle: Duration,
    /// The event stages that they ran, such as `$window`.
    pub events: Vec<EventFigures>,
}

/// The state of an event stage. Counts are sums over its workers, and over its calls.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EventFigures {
    /// The predicate's name, and any that its options give it.
    pub name: String,
    /// How many keys have a state.
    pub keys: u64,
    /// The most keys that have had one at once.
    pub most_keys: u64,
    /// How many events wait for the watermark.
    pub waiting: u64,
    /// The most that have waited at once.
    pub most_waiting: u64,
    /// How many events were late.
    pub late: u64,
    /// In seconds. `None` before the first event, and for a stage without time.
    pub watermark: Option<f64>,
}

/// What a [`Stage`] stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StageKind {
    /// Processes of the program.
    #[default]
    Goal,
    /// The host, which feeds an exit of the query.
    Input,
    /// The host, which takes from an entrance of the query.
    Output,
}

/// All the streams from one stage to another.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Flow {
    /// The writer, as an index into [`Network::stages`].
    pub from: usize,
    /// The reader, likewise.
    pub to: usize,
    /// The streams' names in the source, sorted.
    pub names: Vec<String>,
    /// How many streams there were. One that several sides of a folded stage use counts for each.
    pub streams: u64,
    /// The elements that the one inserted and the other read.
    pub elements: u64,
}

/// What one predicate used.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Cost {
    /// `name/arity`, or `(goal)` for the queries themselves.
    pub predicate: String,
    /// The `file:line:column` of its first clause. Empty for a built-in, or a predicate in the database.
    pub place: String,
    /// How often it was called.
    pub inferences: u64,
    /// The time in its own clauses, without the predicates that they call.
    pub time: Duration,
}
