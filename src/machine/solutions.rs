//! `findall`: the solutions that a machine has gathered off its heap, where backtracking cannot take them.

use super::{Builtin, Flow, Machine, Summary};
use crate::store::{Cell, Heap, Outcome, packet_len, packets};

/// How many cells of solutions are gathered before they are boiled down.
const BATCH: usize = 512;

/// Solutions, as packets end to end.
#[derive(Default, Clone)]
pub(crate) struct Bag {
    pub cells: Vec<Cell>,
    /// The choice point that ends the search.
    pub(super) serial: u64,
    /// Whether the goal is free of effects, so that its search may go to other machines.
    pub(super) pure: bool,
    /// All that is wanted of the solutions, unless they are wanted themselves.
    summary: Option<Summary>,
    /// Whether other machines have solutions that come before these.
    follows: bool,
    /// The cells that were left when they were last boiled down.
    kept: usize,
}

impl Bag {
    /// The bag of a machine that takes over the whole search, with what has been found so far.
    pub(super) fn hand_over(&mut self) -> Bag {
        let cells = if self.summary.is_some() { std::mem::take(&mut self.cells) } else { Vec::new() };
        Bag { cells, summary: self.summary, ..Bag::default() }
    }

    /// The bag of a branch that is split off.
    pub(super) fn follower(&self) -> Bag {
        Bag { summary: self.summary, follows: true, ..Bag::default() }
    }

    /// Whether it holds just one small integer, to which the next can be added.
    #[inline]
    fn is_total(&self, summary: Summary) -> bool {
        matches!(self.cells[..], [total] if total.as_int().is_some())
            && (summary == Summary::Count || summary == Summary::Sum && !self.follows)
    }

    #[inline]
    fn add(&mut self, heap: &mut Heap, solution: Cell) -> Outcome<()> {
        if self.summary.is_some_and(|summary| self.is_total(summary))
            && let [total] = &mut self.cells[..]
            && let Some(sum) = total.as_int().zip(heap.deref(solution).as_int()).and_then(|(a, b)| Cell::try_int(a + b))
        {
            *total = sum;
            return Ok(());
        }
        if self.summary == Some(Summary::Sum) && !self.follows && self.add_float(heap, heap.deref(solution)) {
            return Ok(());
        }
        heap.pack(solution, &mut self.cells)?;
        if self.cells.len() > 2 * self.kept + BATCH { self.boil_down(heap) } else { Ok(()) }
    }

    /// Adds a float to the total, if the bag holds just one float and the sum is finite.
    fn add_float(&mut self, heap: &Heap, solution: Cell) -> bool {
        let (Some(value), [header, _, kind, total]) = (heap.as_float(solution), &mut self.cells[..]) else {
            return false;
        };
        let sum = f64::from_bits(total.bits()) + value;
        let is_added = packet_len(*header) == 4 && *kind == heap.box_cells(solution)[0] && sum.is_finite();
        if is_added {
            *total = Cell::from_bits(sum.to_bits());
        }
        is_added
    }

    fn boil_down(&mut self, heap: &mut Heap) -> Outcome<()> {
        if let Some(summary) = self.summary.filter(|&summary| !self.is_total(summary)) {
            crate::effort::spend(self.cells.len())?;
            summary.boil_down(heap, &mut self.cells, !self.follows)?;
        }
        self.kept = self.cells.len();
        Ok(())
    }
}

/// Its arguments are the template, and a barrier that keeps the search in Prolog's order (O2).
static GATHER: Builtin = Builtin::step("findall", 3, |machine, args| {
    let Some(bag) = machine.rare.as_mut().and_then(|rare| rare.bags.last_mut()) else { return Ok(Flow::False) };
    let before = bag.cells.len();
    bag.add(&mut machine.heap, args[0])?;
    let work = bag.cells.len().saturating_sub(before) / 4;
    machine.charge(work);
    Ok(Flow::False)
});

/// Its arguments are the list and its tail.
static FINISH: Builtin = Builtin::step("findall", 3, |machine, args| {
    let mut bag = machine.rare().bags.pop().unwrap_or_default();
    bag.boil_down(&mut machine.heap)?;
    let list = machine.unpack_all(&bag.cells, args[1])?;
    Ok(machine.unify(args[0], list).into())
});

impl Machine {
    /// `findall/4`.
    pub fn find_all(&mut self, template: Cell, goal: Cell, list: Cell, tail: Cell, pure: bool) -> Flow {
        let barrier = self.barrier();
        self.push_choice(&FINISH, &[list, tail]);
        let bag = Bag { serial: self.choice.serial, pure, ..Bag::default() };
        self.rare().bags.push(bag);
        self.push_continuation(&GATHER, &[template, barrier]);
        Flow::Call(goal)
    }

    /// Makes the `findall` that has just begun keep only what this summary needs.
    pub fn keep_only(&mut self, summary: Summary) {
        self.rare().bags.last_mut().into_iter().for_each(|bag| bag.summary = Some(summary));
    }

    /// Whether the machine searches for another's `findall` that wants only a summary.
    pub fn summarises(&self) -> bool {
        self.rare.as_ref().and_then(|rare| rare.bags.first()).is_some_and(|bag| bag.summary.is_some())
    }

    /// Gives a machine that [summarises](Machine::summarises) all the solutions that come before its own.
    pub fn lead_solutions(&mut self, earlier: Vec<Cell>) {
        if let Some(bag) = self.rare().bags.first_mut() {
            bag.cells.splice(..0, earlier);
            (bag.follows, bag.kept) = (false, 0);
        }
    }

    /// A list of copies of the packets in `cells`, which ends in `tail`.
    pub fn unpack_all(&mut self, cells: &[Cell], tail: Cell) -> Outcome<Cell> {
        self.heap.admit(cells.len() + 2 * packets(cells).count())?;
        let (mut list, mut last) = (tail, None);
        for packet in packets(cells) {
            let item = self.heap.unpack(packet);
            let cell = self.heap.cons(item, tail);
            match last.replace(cell) {
                Some(previous) => self.heap.store(previous.index() + 1, cell),
                None => list = cell,
            }
        }
        Ok(list)
    }

    pub(super) fn drop_bags_after(&mut self, serial: u64) {
        if let Some(rare) = &mut self.rare {
            while rare.bags.pop_if(|bag| bag.serial > serial).is_some() {}
        }
    }

    /// What a machine that searches for another's `findall` has found since this was last called.
    pub fn take_solutions(&mut self) -> Vec<Cell> {
        self.rare().bags.first_mut().map(|bag| std::mem::take(&mut bag.cells)).unwrap_or_default()
    }

    /// Ends the innermost `findall`, whose search other machines have finished with these solutions.
    pub fn add_solutions(&mut self, cells: Vec<Cell>) {
        if let Some(bag) = self.rare().bags.last_mut() {
            if bag.cells.is_empty() { bag.cells = cells } else { bag.cells.extend(cells) }
        }
        self.reject();
    }
}
