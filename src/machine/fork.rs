//! The machine's part in `/` and `$bag`: making machines for the sides, and taking their results back.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::call::CALL;
use super::ends::{Hold, parts};
use super::frames::ANSWER_FRAME;
use super::{Builtin, Flow, Machine};
use crate::store::{Atom, Cell, Tag};
use crate::stream::{Position, Reader};
use crate::term::EndKind;

/// A goal that is about to become a side.
struct Side {
    goal: Cell,
    /// Its unbound variables (P4).
    results: Vec<Cell>,
    ends: SmallVec<[Cell; 4]>,
    /// Bit *i* says that its *i*th entrance keeps its stream's start; the last bit stands for all the rest.
    keep: u64,
}

impl Side {
    fn keeps_start(&self, entrance: Cell) -> bool {
        let entrances = self.ends.iter().filter(|end| end.end_kind() == Some(EndKind::Entrance));
        self.keep >> entrances.take_while(|&&end| end != entrance).count().min(59) & 1 != 0
    }
}

/// A `/` that has been asked for.
pub(crate) struct Fork {
    sides: SmallVec<[Side; 2]>,
    handed: Cell,
}

/// Its arguments are the sides' results. [`Machine::join`] stands in for it if there are any.
static JOIN: Builtin = Builtin::step("/", 2, |_, _| Ok(Flow::True));

impl Machine {
    /// Looks at the sides of a [`super::Request::Fork`].
    pub fn plan_fork(&self, sides: Cell, handed: Cell) -> Fork {
        let args = self.heap.as_compound(self.heap.deref(sides)).map_or(&[][..], |(_, args)| args);
        let side = |pair: &[Cell]| self.plan_side(pair[0], self.heap.deref(pair[1]).index() as u64);
        Fork { sides: args.chunks_exact(2).map(side).collect(), handed }
    }

    fn plan_side(&self, goal: Cell, keep: u64) -> Side {
        let mut side = Side { goal, results: Vec::new(), ends: SmallVec::new(), keep };
        let _ = self.heap.each_leaf(goal, |leaf| {
            if leaf.is(Tag::Ref) {
                side.results.push(leaf);
            } else if leaf.is_end() && !side.ends.contains(&leaf) {
                side.ends.push(leaf);
            }
            ControlFlow::<()>::Continue(())
        });
        side.results.sort_unstable();
        side.results.dedup();
        side
    }

    /// Whether the `/` is the last thing that this machine does, and its last side can take its place.
    pub fn can_hand_over(&self, fork: &Fork) -> bool {
        let Some((last, others)) = fork.sides.split_last() else { return false };
        self.frame == ANSWER_FRAME
            && !self.has_choices()
            && others.iter().all(|side| side.results.is_empty())
            && (self.answer() == Cell::NIL || !last.results.is_empty())
    }

    /// Whether the last side reads only streams that were opened for this `/`, as the front of a growing pipeline does.
    pub fn moves_downstream(&self, fork: &Fork) -> bool {
        let ends = fork.sides.last().into_iter().flat_map(|last| &last.ends).map(|&end| parts(end));
        let mut exits = ends.filter(|&(kind, _)| kind == EndKind::Exit).peekable();
        exits.peek().is_some() && exits.all(|(_, index)| self.ends.exits[index].status.hold == Hold::Opened)
    }

    /// Makes machines for all sides but the last, which this machine becomes. It keeps only the last side's ends.
    pub fn hand_over(&mut self, mut fork: Fork) -> SmallVec<[Machine; 1]> {
        self.flush();
        let Some(last) = fork.sides.pop() else { return SmallVec::new() };
        let wanted = |machine: &Machine, exit: usize| machine.ends.exits[exit].wanted;
        let machines = fork.sides.iter().map(|side| self.machine_for(side, Cell::NIL, wanted)).collect();
        for end in self.ends.cells() {
            if !last.ends.contains(&end) {
                self.ends.free(end);
                continue;
            }
            self.ends.status(end).hold = Hold::Given;
            if let (EndKind::Entrance, index) = parts(end)
                && !last.keeps_start(end)
            {
                self.ends.entrances[index].writer.start = None;
            }
        }
        self.set_stage(last.goal, self.site);
        self.note_closures(last.goal);
        self.push_continuation(&CALL, &[last.goal]);
        self.settle();
        machines
    }

    /// Makes a machine for each side. This one must then wait, and be given [`Machine::join`] if they all succeed.
    ///
    /// `alone` says that no other branch will be split off this machine while it waits.
    pub fn fork(&mut self, fork: Fork, alone: bool) -> Vec<Machine> {
        let handed = self.heap.as_compound(self.heap.deref(fork.handed)).map_or(Vec::new(), |(_, ends)| ends.to_vec());
        let results: SmallVec<[Cell; 4]> = fork.sides.iter().map(|side| self.heap.list(&side.results)).collect();
        let machines = self.lend(&fork.sides, &results, &handed, alone, true);
        let results = self.heap.list(&results);
        self.push_continuation(&JOIN, &[results]);
        machines
    }

    /// Makes a machine to search `goal`, whose answers are `template`. It also holds `entrance`, as its first.
    pub fn fork_search(&mut self, template: Cell, goal: Cell, entrance: usize, alone: bool) -> Machine {
        let mut side = self.plan_side(goal, u64::MAX);
        let entrance = Cell::end(EndKind::Entrance, entrance);
        side.ends.retain(|end| *end != entrance);
        side.ends.insert(0, entrance);
        let mut machine = self.lend(&[side], &[template], &[], alone, false).swap_remove(0);
        machine.ends.stoppable = false;
        machine
    }

    fn lend(
        &mut self,
        sides: &[Side],
        answers: &[Cell],
        handed: &[Cell],
        alone: bool,
        moves_exits: bool,
    ) -> Vec<Machine> {
        self.flush();
        let lent = || sides.iter().flat_map(|side| side.ends.iter().map(|&end| parts(end)));
        for (_, index) in lent().filter(|&(kind, _)| alone && kind == EndKind::Entrance) {
            self.ends.entrances[index].writer.pause();
        }
        // An exit that the clause is about to let go of is not wanted back.
        let is_wanted = |machine: &Machine, exit: usize| {
            let status = machine.ends.exits[exit].status;
            let is_handed = handed.contains(&Cell::end(EndKind::Exit, exit).claim()) && status.hold == Hold::Opened;
            moves_exits && !is_handed
        };
        let wanted = |machine: &Machine, exit: usize| is_wanted(machine, exit).then_some(exit as u32);
        let machines =
            sides.iter().zip(answers).map(|(side, &answer)| self.machine_for(side, answer, wanted)).collect();
        for (kind, index) in lent() {
            match kind {
                EndKind::Entrance => {
                    self.ends.entrances[index].writer.start.iter().for_each(|start| start.set_idle(true))
                }
                EndKind::Exit => {
                    self.ends.exits[index].reader.set_idle(true);
                    if moves_exits {
                        // The sides' positions are all that must keep the stream in memory.
                        self.save_position(index);
                        self.ends.exits[index].reader.position = Position::default();
                    }
                }
            }
        }
        handed.iter().for_each(|&claim| self.release(claim));
        self.settle();
        machines
    }

    /// A machine that calls a copy of the side's goal. `wanted` gives the parent's index for each exit.
    fn machine_for(&mut self, side: &Side, answer: Cell, wanted: impl Fn(&Machine, usize) -> Option<u32>) -> Machine {
        let mut machine = Machine::new(self.world.clone());
        let mut give = |end: Cell| match parts(end) {
            (EndKind::Entrance, index) => {
                machine.ends.give_entrance(self.ends.entrances[index].writer.share(side.keeps_start(end)))
            }
            (EndKind::Exit, index) => {
                machine.ends.give_exit(self.ends.exits[index].reader.clone(), wanted(self, index))
            }
        };
        let given: SmallVec<[Cell; 4]> = side.ends.iter().map(|&end| give(end)).collect();
        let translate = |cell| match side.ends.iter().position(|&end| end == cell) {
            Some(position) => given[position],
            // In a template or a global variable. It can be neither used nor stored there (E4).
            None if cell.is_end() => Cell::FENCE,
            None => cell,
        };
        let variables = self.branch_variables();
        let all = self.heap.compound(Atom::COMMA, &[side.goal, answer, variables]);
        let mut packet = Vec::with_capacity(16);
        self.heap.pack_with(all, &mut packet, translate);
        self.work += packet.len() as u64 / 4;
        let all = machine.heap.unpack(&packet);
        let [goal, answer, variables] = machine.heap.unpack_compound(all, Atom::COMMA).unwrap_or([Cell::NIL; 3]);
        if variables != Cell::NIL {
            machine.set_branch_variables(variables);
        }
        machine.site = self.site;
        machine.set_stage(goal, self.site);
        machine.ends.stoppable = answer == Cell::NIL;
        machine.note_closures(goal);
        machine.push_answer(answer);
        machine.push_continuation(&CALL, &[goal]);
        machine
    }

    /// Whether the side's results are all still distinct variables.
    pub fn binds_no_result(&self) -> bool {
        let mut all_fresh = true;
        self.heap.each_item(self.answer(), |result| {
            all_fresh &= result.is(Tag::Ref) && self.heap.deref(result).is(Tag::Ref)
        });
        let mut count = 0;
        self.heap.each_item(self.answer(), |_| count += 1);
        all_fresh && self.heap.variables(self.answer()).len() == count
    }

    /// Takes up the lent ends again, once the sides are gone. `reached` has the exits where they stopped (P5).
    pub fn take_ends_back(&mut self, reached: impl IntoIterator<Item = (u32, Reader)>) {
        for (exit, reader) in reached {
            self.ends.exits[exit as usize].reader.adopt(reader);
            self.ends.exits[exit as usize].look_away();
        }
        for exit in self.ends.exits.iter().filter(|exit| exit.reader.position.is_somewhere() || self.choice.serial != 0)
        {
            exit.reader.set_idle(false);
        }
        for entrance in &mut self.ends.entrances {
            entrance.writer.resume();
            entrance.writer.start.iter().for_each(|start| start.set_idle(false));
        }
    }
}
