//! The heap verifier: checks what the collector, backtracking and unchecked loads take for granted.
//!
//! A debug build runs it around each collection and split of a shaken run. It shares no code with the collector, so
//! that a fault in one does not hide in the other.

use rustc_hash::FxHashMap;

use super::Machine;
use super::backtrack::{Choice, Undo, Watch};
use super::collect::FrameSet;
use super::copies::KeptCopy;
use crate::store::{Cell, Functor, Special, Tag};

/// A machine of up to this many cells is checked every time. A larger one is checked in proportion to its work.
const SMALL_MACHINE: usize = 4096;

type Verdict = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($flaw:tt)*) => {
        if !$condition {
            return Err(format!($($flaw)*));
        }
    };
}

impl Machine {
    /// Panics if the run asks for checks, and the machine is not sound.
    #[inline]
    pub(super) fn verify(&mut self, occasion: &str) {
        if !(cfg!(debug_assertions) && self.world.verifies) {
            return;
        }
        let (size, work) = (self.size(), self.work);
        let checked_at = &mut self.rare().verified_at;
        if size <= SMALL_MACHINE || checked_at.is_none_or(|then| work - then >= size as u64) {
            *checked_at = Some(work);
            self.check().unwrap_or_else(|flaw| panic!("the heap is unsound {occasion}: {flaw}"));
        }
    }

    fn check(&self) -> Verdict {
        let choices: Vec<Choice> = self.choices().copied().collect();
        self.check_marks(&choices)?;
        let mut walk = Walk::new(self, &choices);
        let mut frames = FrameSet::new(self.stack_top());
        let chains = choices.iter().map(|choice| (choice.frame, choice.heap)).chain([(self.frame, self.heap.len())]);
        for (top, heap) in chains {
            for frame in self.chain(top).take_while(|&frame| frames.insert(frame)) {
                for &slot in self.stack[self.slots(frame)].iter().filter(|slot| slot.is_pointer()) {
                    require!(slot.index() < heap, "a frame points to cell {}, of {heap} that it can see", slot.index());
                    walk.pending.push(slot);
                }
            }
        }
        for (position, change) in self.trail.iter().enumerate().filter(|(_, change)| !change.is_binding()) {
            walk.check_trailed(change.index, change.old, position)?;
            walk.pending.push(change.old);
        }
        if let Some(rare) = &self.rare {
            let saved =
                rare.undo.iter().filter_map(|(_, undo)| if let Undo::Variables(old) = undo { *old } else { None });
            let goals = rare
                .watches
                .iter()
                .filter_map(|(_, it)| if let Watch::Cleanup(goal) = it { Some(*goal) } else { None });
            for copy in rare.copies.iter().filter_map(KeptCopy::term) {
                require!(
                    choices.iter().all(|choice| copy.index() < choice.heap),
                    "backtracking would take a kept copy"
                );
                walk.pending.push(copy);
            }
            walk.pending.extend(saved.chain(goals).chain(rare.variables));
        }
        walk.finish()
    }

    /// The marks in the heap, the stack and the trail are in order, and within them.
    fn check_marks(&self, choices: &[Choice]) -> Verdict {
        let (heap, trail) = (self.heap.len(), self.trail.len());
        let now = Choice { frame: self.stack.len(), heap, trail, serial: self.clock + 1 };
        for (older, younger) in choices.iter().zip(choices.iter().skip(1).chain([&now])) {
            let is_before = older.serial < younger.serial && older.frame <= younger.frame;
            let is_below = older.heap <= younger.heap && older.trail <= younger.trail;
            require!(is_before && is_below, "choice point {} lies above what is younger", older.serial);
        }
        require!(self.old <= heap, "{} cells are old, of {heap}", self.old);
        require!(self.boundary >= self.old.max(self.choice.heap), "changes below the boundary would not be trailed");
        require!(self.trail.iter().all(|change| change.index < heap), "the trail names a cell above the top");
        Ok(())
    }
}

/// A walk over every cell that the machine can reach.
struct Walk<'a> {
    machine: &'a Machine,
    choices: &'a [Choice],
    /// For each changed cell, the places of its entries in the trail, in order.
    changes: FxHashMap<usize, Vec<usize>>,
    /// For each cell, whether it is a word of a box, and so no cell at all.
    is_raw: Vec<bool>,
    is_seen: Vec<bool>,
    pending: Vec<Cell>,
}

impl<'a> Walk<'a> {
    fn new(machine: &'a Machine, choices: &'a [Choice]) -> Walk<'a> {
        let mut changes = FxHashMap::<usize, Vec<usize>>::default();
        for (position, change) in machine.trail.iter().enumerate() {
            changes.entry(change.index).or_default().push(position);
        }
        let mut words = 0;
        let is_raw = |cell: &Cell| {
            let is_raw = words > 0;
            words = if is_raw {
                words - 1
            } else if cell.is_box_header() {
                cell.box_words()
            } else {
                0
            };
            is_raw
        };
        let (is_raw, is_seen) = (machine.heap.cells().iter().map(is_raw).collect(), vec![false; machine.heap.len()]);
        Walk { machine, choices, changes, is_raw, is_seen, pending: Vec::new() }
    }

    fn finish(mut self) -> Verdict {
        let cells = self.machine.heap.cells();
        while let Some(pointer) = self.pending.pop() {
            if !pointer.is_pointer() {
                continue;
            }
            let (tag, start) = (pointer.tag(), pointer.index());
            require!(start < cells.len(), "a {tag:?} points to cell {start}, of {}", cells.len());
            let first = cells[start];
            let is_functor = first.is(Tag::Header) && !first.is_box_header();
            let (parts, end) = match tag {
                _ if self.is_raw[start] => return Err(format!("a {tag:?} points into a box, at cell {start}")),
                Tag::Ref => (start, start + 1),
                Tag::List => (start, start + 2),
                Tag::Struct if is_functor => (start + 1, start + 1 + Functor::from_header(first).arity()),
                Tag::Boxed if first.is_box_header() => (start + 1 + first.box_words(), start + 1 + first.box_words()),
                _ => return Err(format!("a {tag:?} points to cell {start}, which is not its header")),
            };
            require!(end <= cells.len(), "the {tag:?} at cell {start} ends above the top");
            (parts..end).try_for_each(|index| self.visit(index, cells[index]))?;
        }
        Ok(())
    }

    fn visit(&mut self, index: usize, value: Cell) -> Verdict {
        if std::mem::replace(&mut self.is_seen[index], true) {
            return Ok(());
        }
        let is_moved = value.is_special(Special::MovedCell) || value.is_special(Special::MovedWhole);
        require!(!value.is(Tag::Header) && !is_moved, "cell {index} should hold a term, and holds {value:?}");
        self.pending.push(value);
        self.check_trailed(index, value, self.machine.trail.len())
    }

    /// Checks a value that a cell had when the trail had this length. If it points past the old cells, or past a choice
    /// point's, the change must be on the trail.
    fn check_trailed(&self, index: usize, value: Cell, trail: usize) -> Verdict {
        if !value.is_pointer() || value.index() <= index {
            return Ok(());
        }
        let positions = self.changes.get(&index).map_or(&[][..], Vec::as_slice);
        let last = positions[..positions.partition_point(|&position| position < trail)].last();
        let parts = |boundary: usize| index < boundary && boundary <= value.index();
        require!(last.is_some() || !parts(self.machine.old), "old cell {index} points to a young one, untrailed");
        let below = self.choices.partition_point(|choice| choice.heap <= value.index() && choice.trail <= trail);
        if let Some(choice) = self.choices[..below].last().filter(|choice| parts(choice.heap)) {
            let is_undone = last.is_some_and(|&position| position >= choice.trail);
            require!(is_undone, "cell {index} would dangle after backtracking to choice point {}", choice.serial);
        }
        Ok(())
    }
}
