//! The code that a run has made for dynamic predicates whose rules it often calls.
//!
//! A predicate's code is that of its clauses at one moment, and is entered only until they change. A goal that has
//! entered it goes on with those clauses, which is the logical update view. Frames and closures may point into it from
//! then on, so it is kept until the run ends, and the more the run has kept, the hotter the next must be.

use std::cell::Cell as Shared;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Machine;
use super::pc::Pc;
use crate::compile::{Code, MAX_ARITY};
use crate::database::{Head, Lease};
use crate::effort;
use crate::store::{Cell, Charge, Functor, packets};

/// One call of a rule in so many is counted.
const SAMPLING: u32 = 32;
/// The counted calls that pay for compiling at all, and for each clause.
const FIRST_SAMPLES: usize = 32;
const SAMPLES_PER_CLAUSE: usize = 16;
/// Code chooses among more clauses than this as quickly as the database does only by an atom or an integer.
const FEW_CLAUSES: usize = 24;
const MOST_CLAUSES: usize = 512;
const MOST_CELLS: usize = 1 << 14;
/// Roughly the effort of compiling a cell of a clause, and the memory of its code.
const CELL_EFFORT: usize = 400;
const CELL_BYTES: usize = 64;
/// Each time the run has kept so much more code, the next needs twice as many calls.
const DOUBLING_BYTES: usize = 4 << 20;
const SLOTS: usize = 512;

struct Edition {
    functor: Functor,
    lease: Lease,
    code: Code,
}

/// The calls of a predicate's rules since it last changed.
struct Heat {
    lease: Lease,
    samples: usize,
    /// When to look at the predicate next.
    wanted: usize,
}

struct Ledger {
    heats: FxHashMap<Functor, Heat>,
    /// How many slots are in use.
    filled: usize,
    charge: Charge,
}

struct Shelves {
    editions: boxcar::Vec<Edition>,
    /// A hash table of each predicate's latest edition, counted from 1, which is read with no lock.
    slots: [AtomicU32; SLOTS],
    ledger: Mutex<Ledger>,
}

#[derive(Default)]
pub(crate) struct HotCode(OnceLock<Box<Shelves>>);

impl Shelves {
    /// The predicate's slot, or else the empty one that it would take.
    #[inline]
    fn find(&self, functor: Functor) -> (&AtomicU32, Option<&Edition>) {
        let mut place = functor.name().id() as usize * 4 + functor.arity();
        loop {
            let slot = &self.slots[place % SLOTS];
            match slot.load(Ordering::Acquire).checked_sub(1).map(|index| &self.editions[index as usize]) {
                Some(other) if other.functor != functor => place += 1,
                edition => return (slot, edition),
            }
        }
    }
}

impl Machine {
    /// Makes a dereferenced goal of a dynamic predicate the next thing that the machine runs, if it has code.
    #[inline]
    pub fn enter_hot_code(&mut self, functor: Functor, goal: Cell) -> bool {
        let edition = self.world.hot.0.get().and_then(|shelves| shelves.find(functor).1);
        let Some(entry) = edition.filter(|it| it.lease.holds()).map(|it| Pc::entry(&it.code)) else { return false };
        let mut args = SmallVec::<[Cell; 12]>::new();
        for &arg in self.heap.as_compound(goal).map_or(&[][..], |(_, args)| args) {
            if arg.is_end() {
                return false;
            }
            args.push(arg);
        }
        self.suspend_code(entry, &args);
        true
    }

    /// Takes note that a rule of the database is about to be interpreted for this dereferenced goal.
    #[inline]
    pub fn note_rule_call(&mut self, functor: Functor, goal: Cell) {
        thread_local! {
            /// Random, since a fixed stride could fall in step with a loop.
            static DRAW: Shared<u32> = const { Shared::new(1) };
        }
        let draw = DRAW.get().wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        DRAW.set(draw);
        if draw < u32::MAX / SAMPLING && self.world.image.compiles_asserted() && functor.arity() <= MAX_ARITY {
            self.count_sample(functor, goal);
        }
    }

    #[cold]
    fn count_sample(&self, functor: Functor, goal: Cell) {
        let (world, database) = (&self.world, &self.state().database);
        let shelves = world.hot.0.get_or_init(|| {
            let ledger = Ledger { heats: FxHashMap::default(), filled: 0, charge: Charge::new(&world.budget, 0) };
            let slots = std::array::from_fn(|_| AtomicU32::new(0));
            Box::new(Shelves { editions: boxcar::Vec::new(), slots, ledger: Mutex::new(ledger) })
        });
        // Whoever has the lock may be compiling.
        let Some(ledger) = &mut shelves.ledger.try_lock() else { return };
        let Ledger { heats, filled, charge } = &mut **ledger;
        if heats.len() > 8 * SLOTS {
            heats.clear();
        }
        let cold = || Heat { lease: database.lease(functor), samples: 0, wanted: FIRST_SAMPLES };
        let heat = heats.entry(functor).or_insert_with(cold);
        if !heat.lease.holds() {
            *heat = cold();
        }
        heat.samples += 1;
        if heat.samples < heat.wanted {
            return;
        }
        let clauses = database.summary(functor).map_or(0, |summary| summary.clauses);
        let doublings = (charge.bytes() / DOUBLING_BYTES).min(16);
        heat.wanted = (FIRST_SAMPLES + SAMPLES_PER_CLAUSE * clauses.min(MOST_CLAUSES)) << doublings;
        if heat.samples < heat.wanted {
            return;
        }
        heat.wanted = usize::MAX;
        let (slot, earlier) = shelves.find(functor);
        if clauses > MOST_CLAUSES || doublings == 16 || earlier.is_none() && 2 * *filled >= SLOTS {
            return;
        }
        let Some(cells) = database.packets_within(functor, MOST_CELLS) else { return };
        let bytes = charge.bytes() + CELL_BYTES * cells.len();
        // Code is a luxury, which must not be what brings the run to a limit.
        let is_affordable =
            bytes < world.budget.remaining() / 16 && effort::has_time_for((4 * CELL_EFFORT * cells.len()) as u64);
        let is_keyed = || {
            Head::of_goal(&self.heap, goal).starts_with_constant()
                && packets(&cells).filter(|packet| !Head::of_clause(packet).starts_with_constant()).count()
                    <= FEW_CLAUSES
        };
        if !is_affordable || clauses > FEW_CLAUSES && !is_keyed() {
            return;
        }
        effort::note(CELL_EFFORT * cells.len());
        let Some(code) = world.image.compile_asserted(&world.symbols, &cells) else { return };
        charge.set(bytes);
        *filled += usize::from(earlier.is_none());
        let index = shelves.editions.push(Edition { functor, lease: heat.lease.clone(), code });
        slot.store(index as u32 + 1, Ordering::Release);
    }
}
