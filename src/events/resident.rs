//! What all stages have in common: the resumption, their errors, and the count of their memory.

use std::sync::Arc;

use super::desk::{Desk, Tools};
use super::plan::Kind;
use crate::machine::{Machine, Resident};
use crate::store::{Cell, Charge, Fault, FaultKind, Gauge, Outcome, Reading};

/// Memory is counted in steps of this many bytes, so that most events leave the run's shared count alone.
const GRAIN: usize = 4096;
/// The fuel that one step takes, besides that for the terms which it copies.
const STEP_COST: usize = 6;

/// How a stage goes on after a step.
pub(super) enum Next {
    Step,
    Task(Cell),
    Done,
}

impl From<Option<Cell>> for Next {
    #[inline]
    fn from(task: Option<Cell>) -> Next {
        task.map_or(Next::Step, Next::Task)
    }
}

pub(super) trait Work: Send {
    /// Handles one element or one timer. Unless it gives a task or an output, it must leave nothing on the heap.
    fn step(&mut self, desk: &mut Desk) -> Outcome<Next>;

    /// Takes what the last task gave, if that was to call a closure.
    fn reply(&mut self, _: &mut Desk, _reply: Cell) -> Outcome<()> {
        Ok(())
    }

    fn reading(&self) -> Reading;

    /// Gives the ball back, unless it will pass it on as an element.
    fn raise(&mut self, _: &mut Desk, ball: Cell) -> Option<Cell> {
        Some(ball)
    }

    /// Steps up to the next task. `None` at the end.
    fn steps(&mut self, desk: &mut Desk) -> Outcome<Option<Cell>> {
        loop {
            let (top, outputs) = (desk.heap().len(), desk.outputs.len());
            match self.step(desk)? {
                Next::Step => {}
                Next::Task(task) => return Ok(Some(task)),
                Next::Done => return Ok(None),
            }
            let made = desk.heap().len() - top;
            desk.machine.charge(STEP_COST + made / 8);
            if desk.outputs.len() == outputs {
                desk.heap().truncate(top);
            }
            if desk.should_pause() {
                return Ok(Some(desk.term(desk.names.resume, &[])));
            }
        }
    }
}

struct Housed {
    work: Box<dyn Work>,
    kind: Kind,
    tools: Tools,
    charge: Charge,
    gauge: Arc<Gauge>,
}

pub(super) fn house(machine: &mut Machine, work: Box<dyn Work>, kind: Kind, title: String) -> Box<dyn Resident> {
    let (tools, charge) = (Tools::new(machine.heap.symbols()), Charge::new(machine.heap.budget(), 0));
    Box::new(Housed { work, kind, tools, charge, gauge: machine.add_gauge(title) })
}

impl Resident for Housed {
    fn resume(&mut self, machine: &mut Machine, args: &[Cell]) -> Outcome<bool> {
        let &[handle, reply, first, second, outputs, task] = args else {
            unreachable!("the built-in has six arguments")
        };
        self.tools.shelf.root = machine.heap.deref(handle).index() + 2;
        let desk = &mut Desk::new(machine, &mut self.tools, [first, second]);
        let next = match self.work.reply(desk, reply).and_then(|()| self.work.steps(desk)) {
            Ok(next) => next,
            // As a task, it comes after the outputs so far.
            Err(fault) => {
                let ball = self.kind.ball(desk.heap(), fault).ok_or_else(|| Fault::new(FaultKind::OutOfMemory))?;
                self.work.raise(desk, ball).map(|ball| desk.term(desk.names.throw, &[ball]))
            }
        };
        let (list, done) = (desk.machine.heap.list(desk.outputs), desk.term(desk.names.done, &[]));
        desk.outputs.clear();
        machine.unify(outputs, list);
        machine.unify(task, next.unwrap_or(done));

        let mut reading = self.work.reading();
        self.charge.set(reading.bytes.next_multiple_of(GRAIN));
        if self.tools.shelf.is_used() {
            reading.bytes += size_of_val(machine.heap.cells());
        }
        self.gauge.set(reading);
        Ok(next.is_some())
    }
}
