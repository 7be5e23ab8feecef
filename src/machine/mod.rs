//! The machine: one branch of one search, as plain data that can stop and resume anywhere.
//!
//! [`Machine::run`] is synchronous. Whenever it stops, all that is live is in frames (see [`crate::compile::Instr`]),
//! so a stopped machine can be collected, copied or sent to another thread.

mod arithmetic;
mod backtrack;
mod builtin;
mod call;
mod cleanup;
mod collect;
mod copies;
mod dispatch;
mod ends;
mod exception;
mod failure;
mod filter;
mod floats;
mod fork;
mod frames;
mod hot;
mod inspect;
mod join;
mod observe;
mod pc;
mod quiet;
mod renew;
mod resident;
mod seams;
mod solutions;
mod spent;
mod split;
mod steps;
mod stop;
mod streams;
mod summary;
mod trail;
mod unify;
mod verify;
mod world;

use std::sync::Arc;

pub(crate) use builtin::{Builtin, Flow, Resumption};
pub(crate) use call::to_body;
pub(crate) use exception::{Thrown, Trace};
pub(crate) use failure::{Cause, Reading, Seen, Stage};
pub(crate) use fork::Fork;
pub(crate) use hot::HotCode;
pub(crate) use observe::{Note, Noted, Subject, Upcoming};
pub(crate) use resident::Resident;
pub(crate) use seams::{Guest, Host};
use solutions::Bag;
pub(crate) use stop::{BagRequest, Breakdown, Request, Stop, Wait};
pub(crate) use streams::Peeked;
pub(crate) use summary::Summary;
pub(crate) use world::{Rounds, World};

use crate::compile::Code;
use crate::store::{Cell, Heap, Packet};
use backtrack::{Choice, Undo, Watch};
pub(crate) use ends::{Dropped, Ends};
use pc::Pc;
use trail::Change;

/// What a stopped machine does first when it is run again.
enum Next {
    Proceed,
    Backtrack,
    Throw(Box<Thrown>),
}

/// What a machine has done since [`Machine::take_counts`].
#[derive(Default, Clone, Copy)]
pub(crate) struct Counts {
    pub inferences: u64,
    pub collections: u64,
    pub elements: u64,
}

pub(crate) struct Machine {
    pub heap: Heap,
    stack: Vec<Cell>,
    /// The end of the current frame.
    frame: usize,
    /// The youngest choice point. With none, it has serial number 0.
    choice: Choice,
    older_choices: Vec<Choice>,
    /// The serial number of the last choice point made.
    clock: u64,
    /// Changes to the cells below this index are trailed.
    boundary: usize,
    trail: Vec<Change>,
    /// The [`Machine::clock`] at the last entry in `rare.undo`.
    last_undo: u64,
    /// The serial number of the last entry in `rare.watches`.
    watched: u64,
    grounds: renew::Grounds,
    /// The calls left before the machine stops.
    fuel: i64,
    /// The fuel that went on anything but calls.
    charged: i64,
    pub ends: Ends,
    /// The last place where the program called the library.
    site: usize,
    /// The instruction that last failed.
    failed_at: usize,
    stage: Stage,
    next: Next,
    stop: Option<Stop>,
    /// The cells below this index survived a collection.
    old: usize,
    collect_at: usize,
    counts: Counts,
    /// All the fuel that the machine has used.
    pub work: u64,
    rare: Option<Box<Rare>>,
    pub world: Arc<World>,
}

/// The state that many small processes never need.
#[derive(Default)]
struct Rare {
    /// See [`Machine::identity`].
    identity: Option<u64>,
    undo: Vec<(u64, Undo)>,
    watches: Vec<(u64, Watch)>,
    /// Clean-up goals that run at the next call.
    due: Vec<Packet>,
    bags: Vec<Bag>,
    /// See [`Machine::branch_variables`].
    variables: Option<Cell>,
    copies: Vec<copies::KeptCopy>,
    delivered: Option<Resumption>,
    /// Barriers below this belong to the `findall` that this machine is a part of, and hinder no split.
    outer_barriers: u64,
    /// The size of `old` at which the next collection takes in the whole heap.
    full_collection_at: usize,
    /// The length of `undo` after the last collection.
    kept_undo: usize,
    residents: resident::Residents,
    /// See [`Machine::note_closures`].
    captured: Vec<quiet::Captured>,
    /// What an observer has yet to see.
    notes: Vec<Noted>,
    /// See [`Machine::defers_cancellation`].
    is_cancelled: bool,
    /// The machine's work when it was last verified.
    verified_at: Option<u64>,
    /// Why a side last failed, and the machine's work at the time.
    cause: Option<(Box<Cause>, u64)>,
    /// An exit whose end made an instruction fail, and that instruction.
    refused_end: Option<(usize, usize)>,
}

impl Machine {
    /// A machine with no goal yet; see [`Machine::start`].
    pub fn new(world: Arc<World>) -> Machine {
        Machine::with_heap(Heap::new(world.symbols.clone(), &world.budget), world)
    }

    fn with_heap(heap: Heap, world: Arc<World>) -> Machine {
        Machine {
            heap,
            stack: Vec::new(),
            frame: 0,
            choice: Choice::default(),
            older_choices: Vec::new(),
            clock: 0,
            boundary: 0,
            trail: Vec::new(),
            last_undo: 0,
            watched: 0,
            grounds: renew::Grounds::default(),
            fuel: 0,
            charged: 0,
            ends: Ends::default(),
            site: 0,
            failed_at: 0,
            stage: Stage::default(),
            next: Next::Proceed,
            stop: None,
            old: 0,
            collect_at: world.nursery(),
            counts: Counts::default(),
            work: 0,
            rare: None,
            world,
        }
    }

    /// Makes the machine run `code` on `args`. Each solution shows `answer`.
    ///
    /// The code must be the world's own or its image's, which keeps it alive.
    pub fn start(&mut self, code: &Code, args: &[Cell], answer: Cell) {
        self.push_answer(answer);
        self.suspend_code(Pc::entry(code), args);
    }

    /// The term that was given to be shown with each solution.
    pub fn answer(&self) -> Cell {
        self.stack[0]
    }

    /// Makes the machine backtrack when it is next run.
    pub fn reject(&mut self) {
        self.next = Next::Backtrack;
    }

    pub fn has_choices(&self) -> bool {
        self.choice.serial != 0
    }

    /// Runs for about `fuel` calls, and takes what it used from `fuel`.
    #[inline(always)]
    pub fn run(&mut self, fuel: &mut i64) -> Stop {
        if self.wants_collection() {
            self.collect(false);
        }
        (self.fuel, self.charged) = (*fuel, 0);
        let mut stop = self.dispatch();
        if self.has_cleanups_due() {
            stop = self.run_cleanups_before(stop);
        }
        self.counts.inferences += (*fuel - self.fuel - self.charged).max(0) as u64;
        self.work += (*fuel - self.fuel) as u64;
        *fuel = self.fuel;
        if self.stop.is_some() && matches!(self.stop.take(), Some(Stop::TooMuchOutput)) {
            return Stop::TooMuchOutput;
        }
        stop
    }

    #[cold]
    fn run_cleanups_before(&mut self, mut stop: Stop) -> Stop {
        loop {
            match self.unless_cleanups_are_due(stop) {
                Some(stop) => return stop,
                None => stop = self.dispatch(),
            }
        }
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    /// Uses up fuel for work that is not a call. One unit is about ten nanoseconds.
    #[inline]
    pub fn charge(&mut self, units: usize) {
        self.fuel -= units as i64;
        self.charged += units as i64;
    }

    /// The calls left before the machine stops.
    pub fn fuel(&self) -> i64 {
        self.fuel
    }

    /// Uses up fuel for calls that a built-in has made itself.
    pub fn spend(&mut self, calls: i64) {
        self.fuel -= calls;
    }

    /// Counts the collection of a built-in's own heap, which kept so many cells.
    pub fn count_collection(&mut self, cells: usize) {
        self.counts.collections += 1;
        self.charge(cells);
    }

    /// Makes the machine stop at its next call.
    pub fn interrupt(&mut self, stop: Stop) {
        self.stop.get_or_insert(stop);
        self.charge(self.fuel.max(0) as usize);
    }

    /// Roughly the cells that a copy or a collection must go through.
    pub fn size(&self) -> usize {
        self.heap.len() + self.stack_top() + Change::CELLS * self.trail.len() + 4 * self.older_choices.len()
    }

    /// Counts the machine's memory against the run's budget.
    #[inline]
    pub fn account(&mut self) {
        let rare = self.rare.as_ref().map_or(0, |rare| {
            rare.bags.iter().map(|bag| bag.cells.len()).sum::<usize>() + 8 * (rare.undo.len() + rare.watches.len())
        });
        // Roughly a kilobyte for each stream. The first few are part of a machine's own allowance.
        let streams = 1024 * self.ends.entrances.len().max(self.ends.exits.len()).saturating_sub(4);
        // In steps, so that most stops leave the shared count alone.
        let bytes =
            ((self.size() + rare) * size_of::<Cell>()).next_multiple_of(1024) + 2 * size_of::<Machine>() + streams;
        self.heap.account(bytes);
    }

    /// A number that no other machine has.
    pub fn identity(&mut self) -> u64 {
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        *self.rare().identity.get_or_insert_with(|| NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed))
    }

    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }
}
