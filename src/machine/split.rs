//! Giving a machine's oldest alternatives to a new machine (O1), unless something could still discard them (O2).
//!
//! Whatever can discard alternatives, be it a cut, `->`, `\+`, `catch` or `findall`, keeps a barrier in a frame for
//! as long as it can. Frames hold only what is live, so a scan of them finds exactly the cuts still to come.

use super::Machine;
use super::backtrack::Choice;
use super::collect::FrameSet;
use super::solutions::Bag;
use crate::store::{Cell, Heap, Special};

impl Machine {
    /// The oldest choice point that can be given away together with those before it.
    ///
    /// Only choice points made after `floor` are looked at, and barriers made before it are ignored.
    fn split_point(&self, floor: u64) -> Option<Choice> {
        let mut seen = FrameSet::new(self.stack_top());
        let mut lowest_barrier = |top: usize| {
            let frames = self.chain(top).take_while(|&frame| seen.insert(frame));
            let slots = frames.flat_map(|frame| &self.stack[self.slots(frame)]);
            let barriers = slots.filter(|slot| slot.is_special(Special::Barrier)).map(|barrier| barrier.payload());
            barriers.filter(|&barrier| barrier >= floor).min().unwrap_or(u64::MAX)
        };
        let mut lowest = lowest_barrier(self.frame);
        let mut oldest = None;
        for choice in self.choices().rev().take_while(|choice| choice.serial > floor) {
            if self.stack[self.slots(choice.frame)].contains(&Cell::FENCE) {
                oldest = None;
            } else if choice.serial <= lowest {
                oldest = Some(*choice);
            }
            lowest = lowest.min(lowest_barrier(choice.frame));
        }
        oldest
    }

    fn floor(&self) -> u64 {
        self.rare.as_ref().map_or(0, |rare| rare.outer_barriers)
    }

    pub fn can_split(&self) -> bool {
        self.has_choices() && self.split_point(self.floor()).is_some()
    }

    /// A machine that runs the oldest alternatives, which this one then lacks. This one must have been flushed.
    pub fn split(&mut self) -> Option<Machine> {
        let point = self.split_point(self.floor())?;
        let mut branch = self.copy(self.heap_at(&point), point.frame);
        branch.trail = self.trail[..point.trail].to_vec();
        branch.ends = self.ends.share(point.serial);

        self.older_choices.push(self.choice);
        let given = self.older_choices.partition_point(|choice| choice.serial <= point.serial);
        branch.older_choices = self.older_choices.splice(..given, [Choice::default()]).collect();
        branch.drop_choice();
        self.drop_choice();

        if let Some(rare) = &mut self.rare {
            let copy = branch.rare();
            copy.undo = rare.undo.clone();
            copy.variables = rare.variables;
            copy.captured = rare.captured.clone();
            copy.outer_barriers = rare.outer_barriers;
            copy.bags = rare.bags.first().filter(|_| rare.outer_barriers != 0).map(Bag::follower).into_iter().collect();
            let given = rare.watches.partition_point(|(serial, _)| *serial <= point.serial);
            copy.watches = rare.watches.drain(..given).collect();
            branch.note_log_ends();
            self.note_log_ends();
        }
        // At once, because until then the branch's undo log names cells that it lacks.
        branch.backtrack();
        self.verify("after a split");
        branch.verify("in a new branch");
        Some(branch)
    }

    /// A machine that takes over the search of the outermost `findall` that is free of effects and has alternatives
    /// to share. This one must then wait for [`Machine::add_solutions`].
    pub fn split_findall(&mut self) -> Option<Machine> {
        let bags = &self.rare.as_ref()?.bags;
        let level = bags.iter().position(|bag| bag.pure && self.split_point(bag.serial).is_some())?;
        let floor = bags[level].serial;
        let mut search = self.copy(self.heap.copy_prefix(self.heap.len()), self.stack_top());
        search.frame = self.frame;
        search.trail = self.trail.clone();

        self.older_choices.push(self.choice);
        let kept = self.older_choices.partition_point(|choice| choice.serial <= floor);
        search.older_choices = [Choice::default()].into_iter().chain(self.older_choices.drain(kept..)).collect();
        search.drop_choice();
        self.drop_choice();
        self.frame = self.choice.frame;

        let (rare, copy) = (self.rare(), search.rare());
        copy.outer_barriers = floor;
        copy.bags = [rare.bags[level].hand_over()].into_iter().chain(rare.bags.drain(level + 1..)).collect();
        copy.watches = rare.watches.split_off(rare.watches.partition_point(|(serial, _)| *serial <= floor));
        search.note_log_ends();
        self.note_log_ends();
        self.verify("after a split");
        search.verify("in a new search");
        Some(search)
    }

    /// Identifies the outermost `findall` under way that is free of effects.
    pub fn pure_findall(&self) -> Option<u64> {
        self.rare.as_ref()?.bags.iter().find(|bag| bag.pure).map(|bag| bag.serial)
    }

    /// A machine with `heap`, which is the start of this one's, the start of its stack, and nothing else.
    fn copy(&self, heap: Heap, stack: usize) -> Machine {
        let mut copy = Machine::with_heap(heap, self.world.clone());
        copy.stack = self.stack[..stack].to_vec();
        copy.frame = stack;
        copy.clock = self.clock;
        (copy.site, copy.stage) = (self.site, self.stage);
        copy.old = self.old.min(copy.heap.len());
        copy.collect_at = copy.heap.len() + self.world.nursery().max(stack);
        copy
    }

    fn note_log_ends(&mut self) {
        let rare = self.rare();
        let (last_undo, watched) =
            (rare.undo.last().map(|(stamp, _)| *stamp), rare.watches.last().map(|(serial, _)| *serial));
        (self.last_undo, self.watched) = (last_undo.unwrap_or(0), watched.unwrap_or(0));
    }
}
