//! Clean-up goals: when they run after an exit, a failure, a cut or a throw, and how they hold off a cancellation.

use super::backtrack::{NO_ALTERNATIVE, Watch};
use super::call::CALL;
use super::{Builtin, Flow, Machine, Next, Stop, Thrown};
use crate::store::{Atom, Cell, Outcome, Special};

static CLEANUP_EXIT: Builtin = Builtin::step("setup_call_cleanup", 3, |machine, args| {
    if machine.choice.serial != args[0].payload() + 1 {
        return Ok(Flow::True);
    }
    machine.drop_choice();
    Ok(machine.take_cleanup())
});
static CLEANUP_FAILED: Builtin = Builtin::step("setup_call_cleanup", 3, |machine, _| {
    machine.push_continuation(&NO_ALTERNATIVE, &[]);
    Ok(machine.take_cleanup())
});
/// Its arguments are the goal and the clean-up goal.
static SETUP_DONE: Builtin = Builtin::step("setup_call_cleanup", 3, |machine, args| {
    machine.allow_cancellation();
    Ok(machine.call_with_cleanup(args[0], args[1]))
});
static CLEANUP_DONE: Builtin = Builtin::step("setup_call_cleanup", 3, |machine, _| {
    machine.allow_cancellation();
    Ok(Flow::True)
});
static RETHROW: Builtin = Builtin::step("throw", 1, |machine, _| {
    let thrown = machine.take_attachment::<Thrown>();
    machine.stop_and_succeed(Stop::Error(Box::new(Thrown::clone(&thrown))))
});
static STOP_SIDE: Builtin = Builtin::step("!", 2, |machine, _| machine.stop_side());

impl Machine {
    /// Calls `goal`, and then `cleanup` once when it has finished, failed, thrown or been cut.
    pub fn call_with_cleanup(&mut self, goal: Cell, cleanup: Cell) -> Flow {
        let barrier = self.barrier();
        self.push_choice(&CLEANUP_FAILED, &[]);
        self.watch(Watch::Cleanup(cleanup));
        self.push_continuation(&CLEANUP_EXIT, &[barrier]);
        Flow::Call(goal)
    }

    /// Calls `setup`, and then [`Machine::call_with_cleanup`] with no cancellation in between.
    pub fn call_with_setup(&mut self, setup: Cell, goal: Cell, cleanup: Cell) -> Flow {
        self.push_continuation(&SETUP_DONE, &[goal, cleanup]);
        Flow::Call(self.heap.named("once", &[setup]))
    }

    fn is_inside(&self, step: &'static Builtin) -> bool {
        self.chain(self.frame).any(|frame| self.arguments_for(frame, step).is_some())
    }

    pub fn is_in_cleanup_goal(&self) -> bool {
        self.is_inside(&CLEANUP_DONE)
    }

    /// Whether a cancellation must wait for a clean-up goal, or for a setup goal that is not itself waiting. If so, the
    /// machine yields when that is done.
    pub fn defers_cancellation(&mut self, is_waiting: bool) -> bool {
        let defers = self.is_in_cleanup_goal() || !is_waiting && self.is_inside(&SETUP_DONE);
        if defers {
            self.rare().is_cancelled = true;
        }
        defers
    }

    fn allow_cancellation(&mut self) {
        if self.rare.as_mut().is_some_and(|rare| std::mem::take(&mut rare.is_cancelled)) {
            self.interrupt(Stop::Yield);
        }
    }

    /// Stops the side (C2). That cuts every goal it is inside, so their clean-up goals run first.
    pub fn stop_side(&mut self) -> Outcome<Flow> {
        self.cut(Cell::special(Special::Barrier, 0));
        self.stop_and_succeed(Stop::Abandoned)
    }

    /// Makes the machine run its pending clean-up goals and then fail. Returns false if it has none.
    pub fn discard(&mut self) -> bool {
        if self.watched == 0 {
            return false;
        }
        self.cut_for_throw(0);
        (self.frame, self.next, self.ends.stoppable) = (super::frames::ANSWER_FRAME, Next::Backtrack, false);
        self.rare().delivered = None;
        !self.rare().due.is_empty()
    }

    fn take_cleanup(&mut self) -> Flow {
        match self.take_watch() {
            Some(Watch::Cleanup(goal)) => {
                self.push_continuation(&CLEANUP_DONE, &[]);
                Flow::Call(self.ignoring_failure(goal))
            }
            _ => unreachable!("a choice point with a clean-up goal was just removed"),
        }
    }

    /// `(Goal -> true ; true)`
    fn ignoring_failure(&mut self, goal: Cell) -> Cell {
        let once = self.heap.compound(Atom::ARROW, &[goal, Cell::TRUE]);
        self.heap.compound(Atom::SEMICOLON, &[once, Cell::TRUE])
    }

    /// Runs a copy of `goal` at the next call or failure. A throw may take the goal itself away before then.
    pub(super) fn schedule_cleanup(&mut self, goal: Cell) {
        let goal = self.ignoring_failure(goal);
        let mut cells = Vec::new();
        self.heap.pack_with(goal, &mut cells, |end| end);
        self.rare().due.push(cells.into());
        self.charge(self.fuel.max(0) as usize);
    }

    #[inline(always)]
    pub(super) fn has_cleanups_due(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| !rare.due.is_empty())
    }

    /// Gives `stop` back, unless clean-up goals must run first. The machine will then come to it again.
    pub(super) fn unless_cleanups_are_due(&mut self, stop: Stop) -> Option<Stop> {
        if !self.has_cleanups_due() {
            return Some(stop);
        }
        let stop = match stop {
            Stop::Slice | Stop::Solution => None,
            Stop::Exhausted => {
                self.push_continuation(&NO_ALTERNATIVE, &[]);
                None
            }
            Stop::Error(thrown) => {
                self.push_choice_with(&RETHROW, &[Cell::FENCE], std::sync::Arc::new(*thrown));
                self.push_continuation(&NO_ALTERNATIVE, &[]);
                None
            }
            Stop::Abandoned => {
                self.push_continuation(&STOP_SIDE, &[]);
                None
            }
            stop => Some(stop),
        };
        self.push_continuation(&CLEANUP_DONE, &[]);
        while let Some(goal) = self.rare().due.pop() {
            let goal = self.heap.unpack(&goal);
            self.push_continuation(&CALL, &[goal]);
        }
        stop.or(Some(Stop::Slice))
    }

    /// A cut whose clean-up goals cannot throw, since the ball or cancellation on its way takes precedence.
    pub(super) fn cut_for_throw(&mut self, serial: u64) {
        while self.watched > serial {
            if let Some(Watch::Cleanup(goal)) = self.take_watch() {
                let any = self.heap.variable();
                let goal = self.heap.named("catch", &[goal, any, Cell::TRUE]);
                self.schedule_cleanup(goal);
            }
        }
        self.cut(Cell::special(Special::Barrier, serial));
    }

    /// Stops before backtracking, so that clean-up goals run inside the same `catch` calls as the cut that freed them.
    #[cold]
    pub(super) fn fail_after_cleanups(&mut self) -> Stop {
        self.push_continuation(&NO_ALTERNATIVE, &[]);
        self.stop.take().unwrap_or(Stop::Slice)
    }
}
