//! The machine's part in `/` and `$bag`: making machines for the sides, and taking their results back.

use std::mem;
use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::call::{CALL, takes};
use super::ends::{Hold, parts};
use super::failure::Stage;
use super::frames::ANSWER_FRAME;
use super::pc::Pc;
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
        let mut note = |leaf: Cell| {
            if leaf.is(Tag::Ref) {
                side.results.push(leaf);
            } else if leaf.is_end() && !side.ends.contains(&leaf) {
                side.ends.push(leaf);
            }
            ControlFlow::<()>::Continue(())
        };
        for &part in self.heap.as_compound(self.heap.deref(goal)).map_or(&[goal][..], |(_, args)| args) {
            let _ = if part.is_pointer() { self.heap.each_leaf(part, &mut note) } else { note(part) };
        }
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

    /// Gives `start` a machine for each side but the last, which this machine becomes. It keeps only that side's ends.
    pub fn hand_over(&mut self, fork: &Fork, mut start: impl FnMut(Machine)) {
        self.flush();
        let Some((last, others)) = fork.sides.split_last() else { return };
        // An observer counts on the ends that a machine has let go of.
        let may_move = !self.world.image.options.observe;
        for (number, side) in others.iter().enumerate() {
            let is_last_use = |end| may_move && fork.sides[number + 1..].iter().all(|later| !later.ends.contains(&end));
            start(self.machine_for(side, Cell::NIL, |machine, exit| machine.ends.exits[exit].wanted, is_last_use));
        }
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
        self.begin_side(last.goal);
        self.settle();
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
        let machines = sides
            .iter()
            .zip(answers)
            .map(|(side, &answer)| self.machine_for(side, answer, wanted, |_| false))
            .collect();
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

    /// A machine that calls a copy of the side's goal. `wanted` gives the parent's index for each exit. The ends that
    /// `moves` picks go to it, and it shares the others.
    #[inline]
    fn machine_for(
        &mut self,
        side: &Side,
        answer: Cell,
        wanted: impl Fn(&Machine, usize) -> Option<u32>,
        moves: impl Fn(Cell) -> bool,
    ) -> Machine {
        let mut machine = Machine::new(self.world.clone());
        let mut given = SmallVec::<[Cell; 4]>::new();
        for &end in &side.ends {
            given.push(match parts(end) {
                (EndKind::Entrance, index) => {
                    let (writer, keeps_start) = (&mut self.ends.entrances[index].writer, side.keeps_start(end));
                    machine.ends.give_entrance(if moves(end) {
                        writer.pass_on(keeps_start)
                    } else {
                        writer.share(keeps_start)
                    })
                }
                (EndKind::Exit, index) => {
                    let (wanted, reader) = (wanted(self, index), &mut self.ends.exits[index].reader);
                    machine.ends.give_exit(if moves(end) { mem::take(reader) } else { reader.clone() }, wanted)
                }
            });
        }
        let translate = |cell| match side.ends.iter().position(|&end| end == cell) {
            Some(position) => given[position],
            // In a template or a global variable. It can be neither used nor stored there (E4).
            None if cell.is_end() => Cell::FENCE,
            None => cell,
        };
        (machine.site, machine.ends.stoppable) = (self.site, answer == Cell::NIL);
        let variables = self.branch_variables();
        // With only ends, small integers and atoms to take along, it needs no heap yet.
        if let Some((entry, mut args)) = self.side_entry(side.goal).filter(|_| [answer, variables] == [Cell::NIL; 2])
            && args.iter().all(|arg| !arg.is_pointer())
        {
            args.iter_mut().for_each(|arg| *arg = translate(*arg));
            machine.push_answer(answer);
            machine.enter_side(entry, &args);
            return machine;
        }
        let all = self.heap.compound(Atom::COMMA, &[side.goal, answer, variables]);
        let mut packet = Vec::with_capacity(16);
        self.heap.pack_with(all, &mut packet, translate);
        self.work += packet.len() as u64 / 4;
        let all = machine.heap.unpack(&packet);
        let [goal, answer, variables] = machine.heap.unpack_compound(all, Atom::COMMA).unwrap_or([Cell::NIL; 3]);
        if variables != Cell::NIL {
            machine.set_branch_variables(variables);
        }
        machine.push_answer(answer);
        machine.begin_side(goal);
        machine
    }

    /// The code and the arguments of a compiled side, unless an observer must see it called.
    #[inline]
    fn side_entry(&self, goal: Cell) -> Option<(Pc, SmallVec<[Cell; 8]>)> {
        let (functor, parts) = self.heap.as_compound(self.heap.deref(goal))?;
        let (&code, args) =
            parts.split_first().filter(|_| matches!(functor.name(), Atom::CLOSURE | Atom::PURE_CLOSURE))?;
        let entry = Pc::from_cell(code).filter(|entry| takes(entry.instr(), args))?;
        (!self.world.image.options.observe).then(|| (entry, SmallVec::from_slice(args)))
    }

    /// Makes the machine go on with `goal`, as a side.
    fn begin_side(&mut self, goal: Cell) {
        if let Some((entry, args)) = self.side_entry(goal) {
            return self.enter_side(entry, &args);
        }
        let args = self.heap.as_compound(self.heap.deref(goal)).map_or(Vec::new(), |(_, args)| args.to_vec());
        self.set_stage(goal, self.site);
        self.note_closures(&args);
        self.push_continuation(&CALL, &[goal]);
    }

    fn enter_side(&mut self, entry: Pc, args: &[Cell]) {
        self.stage = Stage { entry: entry.address(), site: self.site };
        self.counts.inferences += 1;
        self.note_closures(args);
        self.suspend_code(entry.next(), args);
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
