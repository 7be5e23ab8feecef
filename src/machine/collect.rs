//! Collecting a stopped machine's garbage.
//!
//! The cells that survive a collection are *old*, and most collections leave them alone. **Invariant:** an old cell
//! that points to a younger one is named in the trail, because `boundary` is never below `old`.
//!
//! A collection also frees the ends that nothing names, and forgets saved positions that backtracking cannot use.
//! Those would otherwise keep all the rest of their streams in memory.

use super::backtrack::{Undo, Watch};
use super::copies::KeptCopy;
use super::ends::{Hold, parts};
use super::{Machine, Wait};
use crate::store::{Cell, Marks, Moves};
use crate::stream::Position;
use crate::term::EndKind;

/// For each entrance and each exit, the serial number of the oldest choice point that can name it.
struct Reach([Vec<u64>; 2]);

const ONLY_NOW: u64 = u64::MAX - 1;
const NEVER: u64 = u64::MAX;

impl Reach {
    fn note(&mut self, cell: Cell, serial: u64) {
        let (cell, serial) = cell.claimed().map_or((cell, serial), |end| (end, ONLY_NOW));
        if let Some(kind) = cell.end_kind()
            && let Some(oldest) = self.0[kind as usize].get_mut(cell.payload() as usize)
        {
            *oldest = serial.min(*oldest);
        }
    }

    fn of(&self, end: Cell) -> u64 {
        let (kind, index) = parts(end);
        self.0[kind as usize][index]
    }
}

impl Machine {
    #[inline]
    pub(super) fn wants_collection(&self) -> bool {
        let allowance = 64 + self.stack_top() / 16;
        self.heap.len() >= self.collect_at
            || self.rare.as_ref().is_some_and(|rare| rare.undo.len() > 2 * rare.kept_undo + allowance)
            || self.ends.opened.as_ref().is_some_and(|opened| opened.since_collection > allowance)
    }

    /// Whether the branch holds an end only because an alternative might name it. A collection would tell.
    pub fn may_hold_too_much(&self) -> bool {
        self.ends.unreviewed && self.ends.opened.as_ref().is_some_and(|opened| !opened.releasing.is_empty())
    }

    /// Now and then finds the ends that the branch will never use again, so that they hold nothing back.
    #[inline]
    pub fn review_ends(&mut self, waiting: Option<&Wait>) {
        let awaited =
            usize::from(matches!(waiting, Some(Wait::Element { .. } | Wait::Room { .. })) || waiting.is_none());
        if self.ends.exits.len() <= awaited && !self.ends.unreviewed {
            return;
        }
        self.ends.stops = self.ends.stops.wrapping_add(1);
        let affordable = self.size() as u64 <= 256 + (self.work - self.ends.reviewed_at) / 8;
        if affordable && (self.ends.unreviewed || self.ends.stops.is_power_of_two()) {
            self.collect(true);
        }
    }

    /// Collects the cells made since the last collection, or all of them if `whole` or it is time.
    pub fn collect(&mut self, whole: bool) {
        self.verify("before a collection");
        let nursery = self.world.nursery();
        let whole = whole || self.old < nursery / 8 || self.old >= self.rare().full_collection_at;
        let floor = if whole { 0 } else { self.old };
        let remembered = self.changed_below(floor);
        self.drop_needless_changes();
        let lifted = self.lift_spent_claims();
        let (frames, mut marks, mut reach) = self.mark_frames(floor);
        self.rare.iter_mut().for_each(|rare| rare.copies.retain(KeptCopy::is_current));
        let mut roots: Vec<Cell> = remembered.iter().map(|&index| self.heap.load(index)).collect();
        roots.extend(self.trail.iter().filter(|change| !change.is_binding()).map(|change| change.old));
        self.each_other_root(|root| roots.push(*root));
        roots.into_iter().for_each(|root| marks.mark(&self.heap, root, &mut |cell| reach.note(cell, 0)));

        // A clean-up goal that is due is off the heap, and may be all that names an end.
        let due = self.rare.iter().flat_map(|rare| &rare.due).flat_map(|goal| goal.iter());
        due.for_each(|&cell| reach.note(cell, 0));

        self.retain_changes(|change, _| marks.is_live(change.index));
        self.sweep_ends(&mut reach, whole);
        self.put_back_live_claims(&lifted);
        self.tidy_undo(&reach);
        let grounds = self.grounds.take_live(floor, &marks);
        let moves = marks.compact(&mut self.heap);
        self.grounds.put_back(floor, grounds, &moves);
        self.forward(&moves, &frames, &remembered);
        if !lifted.is_empty() {
            self.drop_spent_frames();
        }

        self.old = self.heap.len();
        self.boundary = self.old;
        self.collect_at = self.old + nursery.max(self.size() - self.old);
        self.heap.shrink_to(self.collect_at);
        if self.stack.len() / 4 > self.stack_top().max(1024) {
            self.stack.truncate(self.stack_top());
            self.stack.shrink_to_fit();
        }
        if whole {
            self.ends.reviewed_at = self.work;
            if self.old >= nursery / 8 {
                self.rare().full_collection_at = 2 * self.old + nursery;
            }
        }
        self.counts.collections += 1;
        self.verify("after a collection");
    }

    /// Marks from the frames of each choice point, oldest first, and then from the current ones.
    fn mark_frames(&self, floor: usize) -> (FrameSet, Marks, Reach) {
        let mut frames = FrameSet::new(self.stack_top());
        let mut marks = Marks::new(&self.heap, floor);
        let mut reach = Reach([vec![NEVER; self.ends.entrances.len()], vec![NEVER; self.ends.exits.len()]]);
        let chains = self.choices().map(|choice| (choice.frame, choice.serial)).chain([(self.frame, ONLY_NOW)]);
        for (top, serial) in chains {
            for frame in self.chain(top).take_while(|&frame| frames.insert(frame)) {
                for &root in &self.stack[self.slots(frame)] {
                    marks.mark(&self.heap, root, &mut |cell| reach.note(cell, serial));
                }
            }
        }
        (frames, marks, reach)
    }

    /// The roots that are neither in frames nor in the trail.
    fn each_other_root(&mut self, mut visit: impl FnMut(&mut Cell)) {
        let Some(rare) = &mut self.rare else { return };
        rare.variables.iter_mut().chain(rare.copies.iter_mut().filter_map(KeptCopy::root)).for_each(&mut visit);
        for (_, undo) in &mut rare.undo {
            if let Undo::Variables(Some(old)) = undo {
                visit(old);
            }
        }
        for (_, watch) in &mut rare.watches {
            if let Watch::Cleanup(goal) = watch {
                visit(goal);
            }
        }
    }

    fn sweep_ends(&mut self, reach: &mut Reach, whole: bool) {
        for end in self.ends.cells() {
            let (kind, index) = parts(end);
            let young = std::mem::take(&mut self.ends.status(end).young);
            if !(whole || young) || kind == EndKind::Exit && self.ends.exits[index].wanted.is_some() {
                reach.note(end, 0);
            }
            match (self.ends.status(end).hold, kind) {
                (Hold::Releasing(at), _) if (at + 1..NEVER).contains(&reach.of(end)) => self.ends.let_go(end),
                _ if reach.of(end) != NEVER => {}
                (Hold::Given, EndKind::Entrance) => {}
                (Hold::Given, EndKind::Exit) => {
                    let reader = &mut self.ends.exits[index].reader;
                    reader.position = Position::default();
                    reader.set_idle(true);
                }
                _ => self.ends.free(end),
            }
        }
        self.ends.unreviewed &= !whole;
        if let Some(opened) = &mut self.ends.opened {
            opened.since_collection = 0;
        }
    }

    /// Keeps only the entries that backtracking to some choice point needs.
    fn tidy_undo(&mut self, reach: &Reach) {
        let Some(rare) = &mut self.rare else { return };
        let mut choices = self.older_choices.iter().chain([&self.choice]).peekable();
        let mut serial = 0;
        let mut saved_for = vec![0; self.ends.exits.len()];
        let mut variables_saved_for = 0;
        rare.undo.retain(|(stamp, undo)| {
            while let Some(choice) = choices.next_if(|choice| choice.serial <= *stamp) {
                serial = choice.serial;
            }
            serial != 0
                && match *undo {
                    Undo::Moved { exit, .. } => {
                        reach.of(Cell::end(EndKind::Exit, exit)) <= serial
                            && std::mem::replace(&mut saved_for[exit], serial) != serial
                    }
                    Undo::Opened(end) | Undo::Released(end) => reach.of(end) != NEVER,
                    Undo::Variables(_) => std::mem::replace(&mut variables_saved_for, serial) != serial,
                }
        });
        rare.kept_undo = rare.undo.len();
        self.last_undo = rare.undo.last().map_or(0, |(stamp, _)| *stamp);
    }

    fn forward(&mut self, moves: &Moves, frames: &FrameSet, remembered: &[usize]) {
        for frame in frames.iter() {
            let slots = self.slots(frame);
            self.stack[slots].iter_mut().for_each(|slot| *slot = moves.forward(*slot));
        }
        remembered.iter().for_each(|&index| self.heap.store(index, moves.forward(self.heap.load(index))));
        for change in &mut self.trail {
            (change.index, change.old) = (moves.index(change.index), moves.forward(change.old));
        }
        self.each_other_root(|root| *root = moves.forward(*root));
        for choice in self.older_choices.iter_mut().chain([&mut self.choice]) {
            choice.heap = moves.index(choice.heap);
        }
    }
}

/// A set of frames, for walks over chains that share their older parts.
pub(super) struct FrameSet(Vec<u64>);

impl FrameSet {
    pub fn new(stack_top: usize) -> FrameSet {
        FrameSet(vec![0; stack_top / 64 + 1])
    }

    /// Returns whether the frame is new to the set.
    pub fn insert(&mut self, frame: usize) -> bool {
        let (word, bit) = (&mut self.0[frame / 64], 1 << (frame % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    }

    fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(number, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| number * 64 + rest.trailing_zeros() as usize)
        })
    }
}
