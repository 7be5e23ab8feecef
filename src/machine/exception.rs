//! `catch/3` and `throw/1`.
//!
//! A `catch` is a choice point that holds its catcher, and a frame in its goal's continuation. It is active exactly
//! while that frame is in the current chain.

use smallvec::SmallVec;

use super::call::{CALL, Step};
use super::pc::Pc;
use super::{Builtin, Flow, Machine, Next, Stop};
use crate::compile::{Instr, Jump};
use crate::store::{Atom, Cell, Fault, FaultKind, Outcome, Packet};

/// How many frames a trace shows for one process.
const TRACE_FRAMES: usize = 12;

/// Code addresses, innermost first; see [`crate::compile::Code::site`].
#[derive(Clone, Default)]
pub(crate) struct Trace {
    pub addresses: SmallVec<[usize; 4]>,
    /// The last place where the program called the library, which stands in for a first address in the library.
    pub site: usize,
}

/// A ball on its way to a catcher.
#[derive(Clone)]
pub(crate) struct Thrown {
    pub ball: Packet,
    /// One for the process that threw it, and one for each that it has come through.
    pub traces: Vec<Trace>,
}

/// Its arguments are the catcher and the recovery goal.
static CATCHER: Builtin = Builtin::step("catch", 3, |_, _| Ok(Flow::False));
/// Its argument is the barrier just before the catcher.
static CATCH_EXIT: Builtin = Builtin::step("catch", 3, |machine, args| {
    if machine.choice.serial == args[0].payload() + 1 {
        machine.drop_choice();
    }
    Ok(Flow::True)
});

impl Machine {
    /// `catch/3`.
    pub fn catch(&mut self, goal: Cell, catcher: Cell, recovery: Cell) -> Flow {
        let barrier = self.barrier();
        self.push_choice(&CATCHER, &[catcher, recovery]);
        self.push_continuation(&CATCH_EXIT, &[barrier]);
        Flow::Call(goal)
    }

    /// Where the machine is.
    pub fn trace(&self) -> Trace {
        let frames = self.chain(self.frame).take(TRACE_FRAMES).filter_map(|frame| self.code_address(frame));
        Trace { addresses: [self.site].into_iter().chain(frames).collect(), site: self.site }
    }

    /// Where the machine is, without a call of the library that it is known to have left.
    pub fn whereabouts(&self) -> Trace {
        let mut trace = self.trace();
        if self.frame != 0 && matches!(self.address(self.frame).instr(), Instr::ResumeCode) {
            trace.addresses.remove(0);
        }
        trace
    }

    /// Makes the machine throw a ball from another process when it is next run.
    pub fn rethrow(&mut self, mut thrown: Box<Thrown>) {
        if thrown.traces.len() < TRACE_FRAMES {
            thrown.traces.push(self.trace());
        }
        self.next = Next::Throw(thrown);
    }

    /// The stop for a fault that comes after the goal has succeeded, when no `catch` in it is active.
    pub fn uncaught(&mut self, fault: Fault) -> Stop {
        self.thrown(fault, None, self.site).map_or_else(Stop::at_limit, Stop::Error)
    }

    /// Deals with an error in inline arithmetic.
    #[cold]
    pub(super) fn rescue(&mut self, fault: Fault, pc: Pc, rescue: Jump) -> Step {
        if rescue == Jump::NONE || matches!(fault.kind(), FaultKind::OutOfMemory | FaultKind::OutOfTime) {
            return self.raise(fault, None, pc.address());
        }
        Step::Goto(pc.jump(rescue))
    }

    #[cold]
    pub(super) fn raise(&mut self, fault: Fault, builtin: Option<&Builtin>, address: usize) -> Step {
        match self.thrown(fault, builtin, address) {
            Some(thrown) => self.unwind(thrown),
            None => {
                (self.stop, self.site) = (Some(Stop::at_limit()), address);
                Step::Stop
            }
        }
    }

    fn thrown(&mut self, fault: Fault, builtin: Option<&Builtin>, address: usize) -> Option<Box<Thrown>> {
        let predicate = match builtin {
            _ if matches!(fault.kind(), FaultKind::Ball(_)) => Cell::NIL,
            Some(builtin) => {
                let name = self.heap.atom(builtin.name);
                self.heap.compound(Atom::SLASH, &[name, Cell::count(builtin.arity)])
            }
            None => self.heap.variable(),
        };
        let is_ball = matches!(fault.kind(), FaultKind::Ball(_));
        let ball = fault.into_ball(&mut self.heap, predicate)?;
        let packed: Outcome<Packet> = if is_ball { self.heap.packet(ball) } else { Ok(self.pack_naming_ends(ball)) };
        let ball = match packed {
            Ok(ball) => ball,
            Err(fault) => return self.thrown(fault, builtin, address),
        };
        let mut trace = self.trace();
        trace.addresses[0] = address;
        Some(Box::new(Thrown { ball, traces: vec![trace] }))
    }

    /// Packs an error term whose culprit may hold ends, which go in as atoms.
    fn pack_naming_ends(&mut self, term: Cell) -> Packet {
        let mut cells = Vec::new();
        self.heap.pack_with(term, &mut cells, |cell| match cell.end_kind() {
            Some(crate::term::EndKind::Entrance) => Cell::atom(Atom::ENTRANCE),
            Some(crate::term::EndKind::Exit) => Cell::atom(Atom::EXIT),
            None => Cell::atom(Atom::CALL),
        });
        cells.into()
    }

    /// Goes back to the innermost active `catch` whose catcher unifies with the ball.
    #[cold]
    pub(super) fn unwind(&mut self, thrown: Box<Thrown>) -> Step {
        loop {
            let active = self.chain(self.frame).find_map(|frame| self.arguments_for(frame, &CATCH_EXIT));
            let serial = active.map(|args| args[0].payload() + 1);
            // A part of a `findall` has its parent's frames, but not their choice points.
            let serial = serial.filter(|&serial| self.has_choice_between(serial - 1, serial));
            self.cut_for_throw(serial.unwrap_or(0));
            let Some(serial) = serial else {
                self.frame = super::frames::ANSWER_FRAME;
                self.stop = Some(Stop::Error(thrown));
                return Step::Stop;
            };
            self.drop_bags_after(serial);
            self.backtrack();
            let Some(&[catcher, recovery]) = self.arguments_for(self.frame, &CATCHER) else {
                unreachable!("a catch's choice point holds its catcher");
            };
            self.frame = self.previous(self.frame);
            let ball = self.metered(|machine| machine.heap.unpack(&thrown.ball));
            if self.tentatively(|machine| machine.unify(catcher, ball)) {
                self.push_continuation(&CALL, &[recovery]);
                return Step::Proceed;
            }
        }
    }
}
