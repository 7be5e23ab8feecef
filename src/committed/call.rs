//! One call from SPL, as a built-in that stops and goes on as often as its machine needs.

use std::sync::Arc;

use super::bridge::{Bridge, Hitch};
use super::concurrent::Guards;
use super::engine::{Engine, Goal, Trouble};
use super::kl1::{Lockstep, Sequential};
use super::program::{Definition, PredicateId, Program, is_shown};
use super::queue::{Queue, TOP_PRIORITY};
use super::report::Reporter;
use super::terms::{copy_in, copy_out};
use crate::effort;
use crate::machine::{Breakdown, Flow, Guest, Machine, Resumption, Stop, Wait};
use crate::store::{Atom, Cell, Fault, FaultKind, Functor, Heap, Outcome};
use crate::syntax::{Diagnostic, Dialect, Source};

/// After so many reductions, goals and inputs that have been passed over get a turn.
const PATIENCE: u64 = 1 << 20;

enum Reducer {
    Sequential(Sequential),
    Lockstep(Lockstep),
    Concurrent(Guards),
}

impl Reducer {
    fn bytes(&self) -> usize {
        match self {
            Reducer::Sequential(_) => 0,
            Reducer::Lockstep(lockstep) => lockstep.bytes(),
            Reducer::Concurrent(guards) => guards.bytes(),
        }
    }
}

/// Why a call stops for now, or for good.
pub(super) enum Pause {
    /// The machine stops, and then the call goes on.
    Again(Stop),
    /// The machine stops, and the call is over.
    Finish(Stop),
    /// The lockstep machine has a round for the other threads.
    Round,
    Done,
    Fail,
    Deadlock,
    Trouble(Trouble),
    Fault(Fault),
}

pub(super) struct Call {
    program: Arc<Program>,
    pub engine: Engine,
    pub dialect: Dialect,
    reducer: Reducer,
    bridge: Bridge,
    /// The copy of the list of the caller's variables.
    results: Cell,
    /// The reductions since [`PATIENCE`] last ran out.
    impatience: u64,
}

impl Guest for Program {
    fn call_predicate(
        self: Arc<Self>,
        machine: &mut Machine,
        module: Option<Cell>,
        goal: Cell,
    ) -> Option<Outcome<Flow>> {
        let heap = &machine.heap;
        let goal = heap.deref(goal);
        let (functor, args) = heap.as_compound(goal).or_else(|| Some((Functor::new(goal.as_atom()?, 0), &[])))?;
        let module = match module {
            Some(module) => Some(heap.deref(module).as_atom()?),
            None => None,
        };
        let (id, args) = (self.find(heap.symbols(), module, functor)?, args.to_vec());
        Some(Call::start(machine, self, id, &args, goal))
    }

    fn call_goal(self: Arc<Self>, machine: &mut Machine, text: &str, variables: Cell) -> Option<Outcome<Flow>> {
        let source = Arc::new(Source::new("goal", text));
        let mut shown = match crate::builtins::args::list(&machine.heap, variables) {
            Ok(shown) => shown.into_iter(),
            Err(fault) => return Some(Err(fault)),
        };
        let (program, id, goal) = self.with_goal(machine.heap.symbols(), &source, self.goal_dialect?).ok()?;
        let variable = |name| is_shown(name).then(|| shown.next()).flatten().unwrap_or_else(|| machine.heap.variable());
        let args: Vec<Cell> = goal.variables.iter().map(variable).collect();
        Some(Call::start(machine, Arc::new(program), id, &args, variables))
    }
}

impl Call {
    /// `whole` holds all of `args`, and is the last argument of the built-in.
    fn start(
        machine: &mut Machine,
        program: Arc<Program>,
        id: PredicateId,
        args: &[Cell],
        whole: Cell,
    ) -> Outcome<Flow> {
        let predicate = program.predicate(id);
        let (dialect, reducer, context) = match predicate.definition {
            Definition::Concurrent(_) => (Dialect::ConcurrentProlog, Reducer::Concurrent(Guards::default()), 0),
            _ if machine.world.lockstep.is_some() => (Dialect::Kl1, Reducer::Lockstep(Lockstep::default()), 0),
            _ => (Dialect::Kl1, Reducer::Sequential(Sequential::default()), TOP_PRIORITY as usize),
        };
        let heap = Heap::new(machine.heap.symbols().clone(), machine.heap.budget());
        let mut engine = Engine::new(heap, Queue::new(!matches!(reducer, Reducer::Sequential(_))));
        let mut bridge = Bridge::new(dialect);

        // One copy, so that the arguments keep the variables that they share.
        let mut parts: Vec<Cell> = args.iter().map(|&arg| if arg.is_end() { Cell::NIL } else { arg }).collect();
        parts.push(variables_of(&mut machine.heap, whole));
        let parts = machine.heap.compound(Atom::CALL, &parts);
        let parts = copy_in(&mut machine.heap, parts, &mut engine.heap, dialect)?;
        machine.charge(engine.heap.len() / 2);
        let copy = |engine: &Engine, index: usize| engine.heap.load(parts.index() + 1 + index);
        let results = copy(&engine, args.len());
        let arg = |(index, &arg): (usize, &Cell)| match arg.is_end() {
            true => bridge.connect(&mut engine, arg),
            false => copy(&engine, index),
        };
        let args: Vec<Cell> = args.iter().enumerate().map(arg).collect();
        let goal = Goal::new(&mut engine.heap, predicate.site, Cell::count(context), args.into_iter());
        engine.schedule(goal);
        Box::new(Call { program, engine, dialect, reducer, bridge, results, impatience: 0 }).go_on(machine, whole)
    }

    fn resumption(self: Box<Self>) -> Resumption {
        Box::new(|machine, args| self.go_on(machine, args[args.len() - 1]))
    }

    fn go_on(mut self: Box<Self>, machine: &mut Machine, whole: Cell) -> Outcome<Flow> {
        let pause = loop {
            if let Err(pause) = self.step(machine) {
                break pause;
            }
        };
        match pause {
            // What a built-in waits for outside only has to have happened when it is tried again.
            Pause::Again(Stop::Wait(Wait::Outside(future))) => {
                machine.wait_for(future, |machine, args, _| self.resumption()(machine, args))
            }
            Pause::Again(stop) => machine.stop_and_resume(stop, self.resumption()),
            Pause::Finish(stop) => machine.stop_and_succeed(stop),
            Pause::Round => {
                let Reducer::Lockstep(lockstep) = &mut self.reducer else { unreachable!("only it has rounds") };
                let round = lockstep.share_round(&mut self.engine, &self.program, &machine.world);
                machine.wait_for(round, |machine, args, round| {
                    let Reducer::Lockstep(lockstep) = &mut self.reducer else { unreachable!("only it has rounds") };
                    self.engine.fuel = 0;
                    let outcome = lockstep.take_round(&mut self.engine, &self.program, &machine.world, round);
                    self.pay(machine, 0);
                    match outcome {
                        Ok(()) => self.resumption()(machine, args),
                        Err(trouble) => self.report(machine, trouble),
                    }
                })
            }
            Pause::Done => {
                let values = copy_out(&mut self.engine.heap, self.results, &mut machine.heap, self.dialect)?;
                let variables = variables_of(&mut machine.heap, whole);
                Ok(machine.unify(variables, values).into())
            }
            Pause::Fail => Ok(Flow::False),
            Pause::Deadlock => {
                let diagnostic = self.deadlock();
                machine.stop_and_succeed(Stop::Breakdown(Breakdown::Deadlock(diagnostic).into()))
            }
            Pause::Trouble(trouble) => self.report(machine, trouble),
            Pause::Fault(fault) => Err(self.raise(machine, fault)),
        }
    }

    /// Does a little work, which ends with nothing in hand but the engine's own roots.
    fn step(&mut self, machine: &mut Machine) -> Result<(), Pause> {
        effort::spend(1).map_err(|_| Pause::Finish(Stop::OutOfTime))?;
        machine.charge(effort::take().unwrap_or(0));
        self.serve(machine, false)?;
        // Before the outputs are looked at, because a collection forgets that they are watched.
        self.manage_memory(machine)?;
        match self.bridge.drain(&mut self.engine, machine).map_err(Pause::Fault)? {
            None => {}
            Some(Hitch::Batch) => return Err(Pause::Again(Stop::Yield)),
            Some(Hitch::Slice) => return Err(Pause::Again(Stop::Slice)),
            Some(Hitch::Wait(wait)) => return Err(Pause::Again(Stop::Wait(wait))),
            Some(Hitch::Closed) => return Err(Pause::Fail),
            Some(Hitch::Abandoned) => return Err(Pause::Finish(Stop::Abandoned)),
        }
        if machine.fuel() <= 0 {
            return Err(Pause::Again(Stop::Slice));
        }
        let is_idle = self.engine.queue.is_empty() && !matches!(&self.reducer, Reducer::Lockstep(it) if it.has_goals());
        if is_idle {
            return self.when_idle(machine);
        }
        if self.impatience > PATIENCE {
            self.impatience = 0;
            self.engine.queue.rotate();
            self.bridge.feed(&mut self.engine, machine, true).map_err(Pause::Fault)?.ok_or(Pause::Fail)?;
            return self.serve(machine, true);
        }
        let (engine, program, fuel) = (&mut self.engine, &self.program, machine.fuel());
        engine.fuel = fuel;
        let outcome = match &mut self.reducer {
            Reducer::Sequential(sequential) => sequential.run(engine, program).map_err(Pause::Trouble),
            Reducer::Lockstep(lockstep) => lockstep.run(engine, program, &machine.world),
            Reducer::Concurrent(guards) => guards.run(engine, program).map_err(Pause::Trouble),
        };
        self.pay(machine, fuel);
        // A guard takes a refusal for a failure, so what the goals have done since counts for nothing.
        if effort::is_refused() { Err(Pause::Finish(Stop::OutOfTime)) } else { outcome }
    }

    /// Takes from the machine what the engine has used of the fuel that it was given.
    fn pay(&mut self, machine: &mut Machine, given: i64) {
        let used = given - self.engine.fuel - std::mem::take(&mut self.engine.reserve);
        machine.spend(used);
        self.impatience += used as u64;
    }

    fn when_idle(&mut self, machine: &mut Machine) -> Result<(), Pause> {
        let fed = self.bridge.feed(&mut self.engine, machine, false).map_err(Pause::Fault)?.ok_or(Pause::Fail)?;
        if fed.any {
            Ok(())
        } else if !self.engine.requests.is_empty() {
            self.serve(machine, true)
        } else if !fed.waits.is_empty() {
            Err(Pause::Again(Stop::Wait(Wait::Any(fed.waits))))
        } else if self.suspended().next().is_some() || self.bridge.unsent(&self.engine).is_some() {
            Err(Pause::Deadlock)
        } else if self.bridge.complete(&self.engine, self.results) {
            Ok(())
        } else {
            Err(Pause::Done)
        }
    }

    fn suspended(&self) -> impl Iterator<Item = (Goal, Cell)> {
        self.engine.suspended().filter(|(goal, _)| match &self.reducer {
            Reducer::Concurrent(guards) => guards.is_live(goal.context(&self.engine.heap)),
            _ => !self.program.callee(goal.site(&self.engine.heap)).is_passive,
        })
    }

    fn manage_memory(&mut self, machine: &mut Machine) -> Result<(), Pause> {
        // A collection is serial, so the heap may grow as large as the rounds have been.
        let held = if let Reducer::Lockstep(lockstep) = &self.reducer { lockstep.widest } else { self.reducer.bytes() };
        let is_due = self.engine.wants_collection(machine.world.max_nursery + held / size_of::<Cell>());
        if self.account() && !is_due {
            return Ok(());
        }
        let Call { engine, reducer, bridge, results, .. } = self;
        let liveness = if let Reducer::Concurrent(guards) = reducer { Some(guards.liveness()) } else { None };
        engine.collect(
            |context| liveness.as_ref().is_none_or(|is_live| is_live(context)),
            |visit| {
                visit(results);
                bridge.roots(visit);
                match reducer {
                    Reducer::Sequential(_) => {}
                    Reducer::Lockstep(lockstep) => lockstep.roots(visit),
                    Reducer::Concurrent(guards) => guards.roots(visit),
                }
            },
        );
        machine.count_collection(self.engine.heap.len());
        if self.account() { Ok(()) } else { Err(Pause::Finish(Stop::OutOfMemory)) }
    }

    /// Counts the call's memory, and returns whether the run is within its budget.
    fn account(&mut self) -> bool {
        // In steps, so that most of them leave the shared count alone.
        self.engine.heap.account((self.engine.bytes() + self.reducer.bytes() + 1).next_multiple_of(16 << 10));
        !self.engine.heap.budget().is_exceeded()
    }

    fn deadlock(&mut self) -> Diagnostic {
        let (suspended, unsent): (Vec<_>, _) = (self.suspended().collect(), self.bridge.unsent(&self.engine));
        let mut reporter = Reporter::new(&self.program, &mut self.engine.heap, self.dialect);
        match unsent.filter(|_| suspended.is_empty()) {
            Some(element) => reporter.unsent(element),
            None => reporter.deadlock(suspended),
        }
    }

    fn report(&mut self, machine: &mut Machine, trouble: Trouble) -> Outcome<Flow> {
        let mut reporter = Reporter::new(&self.program, &mut self.engine.heap, self.dialect);
        let diagnostic = match trouble {
            Trouble::NoClause(goal) => reporter.no_clause(goal),
            Trouble::Mismatch(site, terms) => reporter.mismatch(site, terms),
            Trouble::Fault(goal, fault) => {
                let is_explained = matches!(fault.kind(), FaultKind::Explained(..));
                let fault = if is_explained { fault } else { fault.explained(reporter.whereabouts(goal)) };
                return Err(self.raise(machine, fault));
            }
        };
        machine.stop_and_succeed(Stop::Breakdown(Breakdown::Failure(diagnostic).into()))
    }

    /// The same fault, with its cells on the machine's heap.
    fn raise(&mut self, machine: &mut Machine, fault: Fault) -> Fault {
        let heap = &mut self.engine.heap;
        let context = heap.variable();
        let Some(ball) = fault.into_ball(heap, context) else { return Fault::new(FaultKind::OutOfMemory) };
        copy_out(heap, ball, &mut machine.heap, self.dialect).map_or_else(|it| it, |it| Fault::new(FaultKind::Ball(it)))
    }
}

/// The list of a term's variables.
fn variables_of(heap: &mut Heap, term: Cell) -> Cell {
    let variables = heap.variables(term);
    heap.list(&variables)
}
