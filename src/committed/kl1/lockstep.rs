//! The data-parallel machine, in which all the goals that are ready reduce together, round after round.
//!
//! Goals are held as parallel arrays, in shares of a fixed size. In a round the heap is only read, so the shares
//! select their clauses and build their bodies on all threads at once, each as if its terms came next on the heap. A
//! prefix sum of their sizes then gives each share its true place, and the unifications are done in the shares' order.
//! So nothing depends on the number of threads.

use std::sync::Arc;

use super::code::Code;
use super::reduce::{End, Worker, reduce};
use super::registers::Registers;
use super::sequential::Sequential;
use crate::committed::call::Pause;
use crate::committed::engine::{Engine, Roots, Trouble};
use crate::committed::program::{Program, SiteId};
use crate::compile::Pc;
use crate::compile::ir::Ranking;
use crate::machine::{Rounds, World};
use crate::store::{Cell, Heap};

/// The most goals in a share.
const SHARE: usize = 4096;
/// A round with fewer goals is not worth other threads.
const WIDE: usize = 2 * SHARE;
/// In wide rounds a goal that must wait is tried again, in parallel, so many times before it is suspended.
const RETRIES: u8 = 8;

/// Where the terms that a share has built belong: those from `base` on lie `distance` further.
#[derive(Clone, Copy, Default)]
struct Shift {
    base: usize,
    distance: usize,
}

impl Shift {
    #[inline(always)]
    fn apply(self, cell: Cell) -> Cell {
        if cell.index() >= self.base { cell.shifted(self.distance) } else { cell }
    }
}

#[derive(Default)]
struct Goals {
    sites: Vec<SiteId>,
    /// How often each has been tried in vain.
    tries: Vec<u8>,
    /// Their arguments, end to end, which are shifted only as they are read.
    args: Vec<Cell>,
    shift: Shift,
}

impl Goals {
    #[inline(always)]
    fn push(&mut self, site: SiteId, tries: u8, args: impl Iterator<Item = Cell>) {
        self.sites.push(site);
        self.tries.push(tries);
        self.args.extend(args);
    }

    fn iter<'a>(&'a self, code: &'a Code) -> impl Iterator<Item = (SiteId, u8, &'a [Cell])> {
        let mut rest = &self.args[..];
        self.sites.iter().zip(&self.tries).map(move |(&site, &tries)| {
            let args;
            (args, rest) = rest.split_at(code.arity(site));
            (site, tries, args)
        })
    }

    fn settle(&mut self) {
        let shift = std::mem::take(&mut self.shift);
        self.args.iter_mut().for_each(|arg| *arg = shift.apply(*arg));
    }
}

/// What a share of a round has made.
#[derive(Default)]
struct Harvest {
    cells: Vec<Cell>,
    /// The shares that it has filled, and the one in hand.
    full: Vec<Goals>,
    goals: Goals,
    unifications: Vec<([Cell; 2], SiteId)>,
    /// The goals that suspend, fail, or need to change the heap. They are reduced one by one.
    declined: Goals,
    tried: usize,
    reduced: usize,
}

struct Lane<'a> {
    heap: &'a [Cell],
    harvest: Harvest,
    waiting: Vec<Cell>,
}

impl Worker for Lane<'_> {
    #[inline(always)]
    fn load(&self, index: usize) -> Cell {
        self.heap.get(index).copied().unwrap_or_else(|| self.harvest.cells[index - self.heap.len()])
    }

    #[inline(always)]
    fn top(&self) -> usize {
        self.heap.len() + self.harvest.cells.len()
    }

    #[inline(always)]
    fn cells(&mut self) -> &mut Vec<Cell> {
        &mut self.harvest.cells
    }

    #[inline(always)]
    fn waiting(&mut self) -> &mut Vec<Cell> {
        &mut self.waiting
    }

    #[inline(always)]
    fn unify(&mut self, left: Cell, right: Cell, site: SiteId) -> bool {
        self.harvest.unifications.push(([left, right], site));
        true
    }

    #[inline(always)]
    fn spawn(&mut self, site: SiteId, args: impl ExactSizeIterator<Item = Cell>, _: Option<(Cell, Ranking)>) {
        self.harvest.goals.push(site, 0, args);
    }

    #[inline(always)]
    fn may_go_on(&mut self) -> bool {
        false
    }

    fn slowly(&mut self, _: Pc, _: &mut Registers) -> Option<Pc> {
        None
    }
}

/// Reduces each goal of a share once.
fn reap(heap: &Heap, code: &Code, share: &[Goals], retries: u8, regs: &mut Registers) -> Harvest {
    let mut lane = Lane { heap: heap.cells(), harvest: Harvest::default(), waiting: Vec::new() };
    for goals in share {
        for (own, tries, args) in goals.iter(code) {
            let args = args.iter().map(|&arg| goals.shift.apply(arg));
            regs.set_args(args.clone());
            let Harvest { cells, goals: made, unifications, .. } = &lane.harvest;
            let (before, mut site) = ([cells.len(), made.sites.len(), made.args.len(), unifications.len()], own);
            let end = reduce(&mut lane, code, regs, &mut site);
            let harvest = &mut lane.harvest;
            harvest.reduced += usize::from(!matches!(end, End::Stuck { .. }));
            match end {
                End::Done => {}
                End::Yield { .. } => {
                    harvest.goals.push(site, 0, regs.args(code.arity(site)).iter().copied());
                }
                End::Stuck { .. } if tries < retries && !lane.waiting.is_empty() => {
                    harvest.goals.push(own, tries + 1, args)
                }
                _ => {
                    harvest.cells.truncate(before[0]);
                    harvest.goals.sites.truncate(before[1]);
                    harvest.goals.tries.truncate(before[1]);
                    harvest.goals.args.truncate(before[2]);
                    harvest.unifications.truncate(before[3]);
                    harvest.declined.push(own, 0, args);
                }
            }
            if harvest.goals.sites.len() >= SHARE {
                let (sites, args) = (harvest.goals.sites.len() + 8, harvest.goals.args.len() + 64);
                let (sites, tries, args) =
                    (Vec::with_capacity(sites), Vec::with_capacity(sites), Vec::with_capacity(args));
                harvest
                    .full
                    .push(std::mem::replace(&mut harvest.goals, Goals { sites, tries, args, ..Goals::default() }));
            }
        }
        lane.harvest.tried += goals.sites.len();
    }
    lane.harvest
}

/// A wide round that the threads have finished.
pub(in crate::committed) struct Round {
    heap: Arc<Heap>,
    harvests: Vec<Harvest>,
}

#[derive(Default)]
pub(in crate::committed) struct Lockstep {
    /// The next round's goals, but for those in the engine's queue.
    ready: Vec<Goals>,
    /// The most bytes that they have taken since the last collection.
    pub widest: usize,
    registers: Box<Registers>,
    one_by_one: Sequential,
}

impl Lockstep {
    pub fn has_goals(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.ready.iter().map(|goals| 5 * goals.sites.len() + size_of_val(&goals.args[..])).sum()
    }

    pub fn roots(&mut self, visit: Roots) {
        self.widest = 0;
        for goals in &mut self.ready {
            goals.settle();
            goals.args.iter_mut().for_each(&mut *visit);
        }
    }

    /// Runs one round, unless it is wide.
    pub fn run(&mut self, engine: &mut Engine, program: &Program, world: &World) -> Result<(), Pause> {
        while !engine.queue.is_empty() {
            let mut goals = Goals::default();
            while goals.sites.len() < SHARE
                && let Some(goal) = engine.next_goal()
            {
                goals.push(goal.site(&engine.heap), 0, goal.args(&engine.heap).iter().copied());
            }
            self.ready.push(goals);
        }
        if self.ready.iter().map(|goals| goals.sites.len()).sum::<usize>() >= WIDE {
            return Err(Pause::Round);
        }
        let harvest = reap(&engine.heap, &program.code, &self.ready, 0, &mut self.registers);
        self.ready.clear();
        self.gather(engine, program, world, &mut [harvest]).map_err(Pause::Trouble)
    }

    /// Lends the heap to the run's threads, for one round.
    pub fn share_round(
        &mut self,
        engine: &mut Engine,
        program: &Arc<Program>,
        world: &World,
    ) -> impl Future<Output = Round> + use<> {
        let stand_in = Heap::new(engine.heap.symbols().clone(), engine.heap.budget());
        let heap = Arc::new(std::mem::replace(&mut engine.heap, stand_in));
        let (sender, receiver) = async_channel::unbounded();
        let (mut ready, mut count) = (self.ready.drain(..).peekable(), 0);
        while ready.peek().is_some() {
            let mut size = 0;
            let fits = || ready.next_if(|_| size < SHARE).inspect(|goals| size += goals.sites.len());
            let share: Vec<Goals> = std::iter::from_fn(fits).collect();
            let (heap, program, sender) = (heap.clone(), program.clone(), sender.clone());
            let job = move || {
                if !sender.is_closed() {
                    let harvest = reap(&heap, &program.code, &share, RETRIES, &mut Registers::default());
                    drop(heap);
                    let _ = sender.try_send((count, harvest));
                }
            };
            (rounds(world).spawn)(Box::new(job));
            count += 1;
        }
        async move {
            let mut harvests: Vec<Harvest> = (0..count).map(|_| Harvest::default()).collect();
            for _ in 0..count {
                // A job is lost only with the runtime, which also drops this future.
                let Ok((index, harvest)) = receiver.recv().await else { return std::future::pending().await };
                harvests[index] = harvest;
            }
            Round { heap, harvests }
        }
    }

    pub fn take_round(
        &mut self,
        engine: &mut Engine,
        program: &Program,
        world: &World,
        round: Round,
    ) -> Result<(), Trouble> {
        let Round { heap, mut harvests } = round;
        engine.heap = Arc::into_inner(heap).expect("each job lets go of the heap before it reports");
        self.gather(engine, program, world, &mut harvests)
    }

    /// The end of a round: places the new terms, and then does all that changes the heap.
    fn gather(
        &mut self,
        engine: &mut Engine,
        program: &Program,
        world: &World,
        harvests: &mut [Harvest],
    ) -> Result<(), Trouble> {
        let (base, cells) = (engine.heap.len(), engine.heap.cells_mut());
        cells.reserve(harvests.iter().map(|harvest| harvest.cells.len()).sum());
        for harvest in &mut *harvests {
            let (shift, mut raw_words) = (Shift { base, distance: cells.len() - base }, 0);
            cells.extend(std::mem::take(&mut harvest.cells).into_iter().map(|cell| {
                if raw_words > 0 {
                    raw_words -= 1;
                    return cell;
                }
                if cell.is_box_header() {
                    raw_words = cell.box_words();
                }
                shift.apply(cell)
            }));
            harvest.goals.shift = shift;
        }
        rounds(world).count(harvests.iter().map(|harvest| harvest.reduced as u64).sum());
        for harvest in &*harvests {
            engine.fuel -= (harvest.tried - harvest.declined.sites.len()) as i64;
            for (site, _, args) in harvest.declined.iter(&program.code) {
                self.one_by_one.step(engine, program, site, args)?;
            }
        }
        for harvest in harvests {
            let Harvest { full, goals, unifications, .. } = std::mem::take(harvest);
            let shift = goals.shift;
            for (terms, site) in unifications {
                let terms = terms.map(|term| shift.apply(term));
                if !engine.unify(terms[0], terms[1]) {
                    return Err(Trouble::Mismatch(site, terms));
                }
            }
            let made = full.into_iter().chain([goals]).filter(|goals| !goals.sites.is_empty());
            self.ready.extend(made.map(|goals| Goals { shift, ..goals }));
        }
        self.widest = self.widest.max(self.bytes());
        Ok(())
    }
}

fn rounds(world: &World) -> &Rounds {
    world.lockstep.as_ref().expect("only such a world runs in lockstep")
}
