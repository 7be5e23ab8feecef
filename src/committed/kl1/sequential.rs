//! Runs KL1 goals one at a time, on the engine's own heap.

use smallvec::SmallVec;

use super::code::Code;
use super::primitives::{self, Miss};
use super::reduce::{End, Worker, reduce};
use super::registers::Registers;
use super::{filter, is_private};
use crate::arith::{self, Function};
use crate::committed::engine::{Engine, Goal, Trouble};
use crate::committed::program::{Name, Program, SiteId};
use crate::committed::queue::TOP_PRIORITY;
use crate::committed::terms::Pairs;
use crate::compile::ir::{Ranking, Service};
use crate::compile::{Filter, Instr, Pc};
use crate::store::{Boxed, Cell, Fault, Functor, Heap, Outcome, Tag};

#[derive(Default)]
pub(in crate::committed) struct Sequential {
    registers: Box<Registers>,
}

impl Sequential {
    /// Runs until the fuel is used up, no goal is ready, or one asks for input or output.
    pub fn run(&mut self, engine: &mut Engine, program: &Program) -> Result<(), Trouble> {
        let requests = engine.requests.len();
        while engine.fuel > 0
            && engine.requests.len() == requests
            && let Some(goal) = engine.next_goal()
        {
            let (site, args) = (goal.site(&engine.heap), goal.args(&engine.heap));
            self.registers.set_args(args.iter().copied());
            self.reduce(engine, program, site)?;
            engine.fuel += std::mem::take(&mut engine.reserve);
        }
        Ok(())
    }

    /// Reduces one goal, and queues all of its body.
    pub(super) fn step(
        &mut self,
        engine: &mut Engine,
        program: &Program,
        site: SiteId,
        args: &[Cell],
    ) -> Result<(), Trouble> {
        self.registers.set_args(args.iter().copied());
        engine.interrupt();
        let outcome = self.reduce(engine, program, site);
        engine.fuel += std::mem::take(&mut engine.reserve);
        outcome
    }

    /// The goal's arguments are in the registers.
    #[inline(always)]
    fn reduce(&mut self, engine: &mut Engine, program: &Program, mut site: SiteId) -> Result<(), Trouble> {
        let end = run_goal(engine, &program.code, &mut self.registers, &mut site);
        if let End::Done = end {
            engine.fuel -= 1;
            return Ok(());
        }
        let args = self.registers.args(program.code.arity(site));
        let goal = |engine: &mut Engine| {
            let priority = Cell::count(engine.queue.priority() as usize);
            Goal::new(&mut engine.heap, site, priority, args.iter().copied())
        };
        if !matches!(end, End::Yield { .. }) {
            engine.fuel -= 1;
        }
        let outcome = match end {
            End::Done => Ok(()),
            End::Yield { siblings } => {
                let goal = goal(engine);
                engine.schedule(goal);
                if engine.lead < 0 {
                    engine.renew_lead();
                    engine.queue.park(1 + usize::from(siblings));
                }
                Ok(())
            }
            End::Mismatch(site, terms) => return Err(Trouble::Mismatch(site, terms)),
            End::Stuck { .. } if !engine.waiting.is_empty() => Err(Miss::Wait),
            End::Stuck { is_sum } => Err(engine.fault.take().filter(|_| is_sum).map_or(Miss::No, Miss::Fault)),
            End::Service(Service::Primitive(primitive)) => {
                let mut cells = SmallVec::<[Cell; 8]>::from_slice(args);
                let outcome = primitives::call(engine, primitive, &mut cells);
                let outputs = args.iter().zip(cells).skip(primitives::get(primitive).inputs);
                for (&arg, value) in outputs.filter(|_| outcome.is_ok()) {
                    if !engine.unify(arg, value) {
                        return Err(Trouble::Mismatch(site, [arg, value]));
                    }
                }
                outcome
            }
            End::Service(Service::Invoke) => invoke(engine, program, args),
            End::Declined => unreachable!("the engine runs every instruction"),
            End::Service(_) => {
                let goal = goal(engine);
                engine.requests.push_back(goal);
                Ok(())
            }
        };
        let Err(miss) = outcome else { return Ok(()) };
        let goal = goal(engine);
        match miss {
            Miss::Wait => engine.suspend(goal),
            Miss::No => return Err(Trouble::NoClause(goal)),
            Miss::Fault(fault) => return Err(Trouble::Fault(goal, fault)),
        }
        Ok(())
    }
}

#[inline(never)]
fn run_goal(engine: &mut Engine, code: &Code, registers: &mut Registers, site: &mut SiteId) -> End {
    reduce(engine, code, registers, site)
}

/// `'$invoke'(Module, Goal)`, both of which are bound.
fn invoke(engine: &mut Engine, program: &Program, args: &[Cell]) -> Result<(), Miss> {
    let heap = &mut engine.heap;
    let (module, goal) = (heap.deref(args[0]).as_atom().ok_or(Miss::No)?, heap.deref(args[1]));
    let (functor, args) =
        heap.as_compound(goal).or_else(|| Some((Functor::new(goal.as_atom()?, 0), &[]))).ok_or(Miss::No)?;
    let found = program.kl1.get(&Name { module, functor }).filter(|_| !is_private(heap.symbols().text(module)));
    let Some(&id) = found else { return Err(Miss::Fault(Fault::existence("procedure", heap.indicator(functor)))) };
    let args = SmallVec::<[Cell; 8]>::from_slice(args);
    engine.spawn(program.predicate(id).site, args.into_iter(), None);
    Ok(())
}

/// Checks that a bound operand is of the right kind, for KL1 never converts between integers and floats.
fn number(heap: &Heap, operand: Cell, floats: bool) -> Outcome<Cell> {
    let operand = heap.deref(operand);
    let is_integer = operand.is(Tag::Int) || matches!(heap.box_kind(operand), Some(Boxed::Positive | Boxed::Negative));
    match floats {
        true if heap.as_float(operand).is_none() => Err(Fault::wrong_type("float", operand)),
        false if !is_integer => Err(Fault::wrong_type("integer", operand)),
        _ => Ok(operand),
    }
}

fn apply(heap: &mut Heap, function: Function, floats: bool, [left, right]: [Cell; 2]) -> Outcome<Cell> {
    let operands = [number(heap, left, floats)?, number(heap, right, floats)?];
    arith::apply(heap, function, &operands[..function.arity()])
}

impl Engine {
    /// Whether the terms are the same, unless that is still open. Then the variables that will decide it are noted.
    fn are_equal(&mut self, left: Cell, right: Cell) -> Option<bool> {
        let (mut pairs, noted) = (Pairs::new(&self.heap, left, right), self.waiting.len());
        while let Some(pair) = pairs.next_difference(&mut self.heap) {
            if pair.iter().all(|term| !term.is(Tag::Ref)) {
                self.waiting.truncate(noted);
                return Some(false);
            }
            if self.waiting.len() == noted {
                self.waiting.extend(pair.into_iter().filter(|term| term.is(Tag::Ref)));
            }
        }
        self.fuel -= pairs.visited as i64 / 2;
        (self.waiting.len() == noted).then_some(true)
    }
}

impl Worker for Engine {
    #[inline(always)]
    fn load(&self, index: usize) -> Cell {
        self.heap.load(index)
    }

    #[inline(always)]
    fn top(&self) -> usize {
        self.heap.len()
    }

    #[inline(always)]
    fn cells(&mut self) -> &mut Vec<Cell> {
        self.heap.cells_mut()
    }

    #[inline(always)]
    fn waiting(&mut self) -> &mut Vec<Cell> {
        &mut self.waiting
    }

    #[inline(always)]
    fn unify(&mut self, left: Cell, right: Cell, _: SiteId) -> bool {
        Engine::unify(self, left, right)
    }

    #[inline(always)]
    fn count_message(&mut self) {
        self.lead -= 1;
    }

    #[inline(always)]
    fn filter(&mut self, filter: &Filter, regs: &mut Registers) {
        filter::run(filter, self, regs);
    }

    #[inline(always)]
    fn spawn(&mut self, site: SiteId, args: impl ExactSizeIterator<Item = Cell>, priority: Option<(Cell, Ranking)>) {
        let own = self.queue.priority();
        let priority = priority.map_or(own, |(amount, ranking)| {
            let is_negative = self.heap.box_kind(amount) == Some(Boxed::Negative);
            let amount = amount.as_int().unwrap_or(if is_negative { 0 } else { TOP_PRIORITY });
            if ranking == Ranking::Lower { own - amount } else { amount }.clamp(0, TOP_PRIORITY)
        });
        let goal = Goal::new(&mut self.heap, site, Cell::count(priority as usize), args);
        self.schedule(goal);
    }

    #[inline(always)]
    fn may_go_on(&mut self) -> bool {
        self.fuel -= 1;
        (self.fuel - 1) | self.lead >= 0
    }

    #[inline(never)]
    fn slowly(&mut self, pc: Pc, regs: &mut Registers) -> Option<Pc> {
        let (heap, before) = (&mut self.heap, self.fuel);
        let top = heap.len();
        let mut compare = |left, right, floats| {
            let (left, right) = (number(heap, left, floats).ok()?, number(heap, right, floats).ok()?);
            arith::compare(heap, left, right).ok()
        };
        let (holds, no) = match *pc.instr() {
            Instr::TypedCompare { orders, floats, left, right, no, neither } => {
                compare(regs[left], regs[right], floats).map_or((false, neither), |order| (orders.has(order), no))
            }
            Instr::TypedCompareConst { orders, left, right, no, neither } => {
                compare(regs[left], right, false).map_or((false, neither), |order| (orders.has(order), no))
            }
            Instr::Await { src, no, .. } => (number(heap, regs[src], false).is_ok(), no),
            Instr::Same { left, right, no, unsure } => {
                self.are_equal(regs[left], regs[right]).map_or((false, unsure), |holds| (holds, no))
            }
            Instr::Test { inputs, regs: operands, primitive, no } => {
                let mut cells: SmallVec<[Cell; 8]> = operands.get().iter().map(|&reg| regs[reg]).collect();
                let holds = primitives::call(self, primitive, &mut cells).is_ok();
                let outputs = operands.get().iter().zip(cells).skip(inputs.into());
                outputs.filter(|_| holds).for_each(|(&reg, value)| regs[reg] = value);
                (holds, no)
            }
            ref instr => {
                let (function, floats, dst, operands, no) = match *instr {
                    Instr::TypedApply { function, floats, dst, left, right, no } => {
                        (function, floats, dst, [regs[left], regs[right]], no)
                    }
                    Instr::TypedAddConst { dst, left, right, no } => {
                        (Function::Add, false, dst, [regs[left], right], no)
                    }
                    Instr::TypedRemainder { dst, left, right, no } => {
                        (Function::Remainder, false, dst, [regs[left], regs[right]], no)
                    }
                    _ => unreachable!("no other instruction has a slow way"),
                };
                self.fault = apply(heap, function, floats, operands).map(|value| regs[dst] = value).err();
                (self.fault.is_none(), no)
            }
        };
        self.fuel = self.fuel.min(before - (self.heap.len() - top) as i64 / 4);
        Some(if holds { pc.next() } else { pc.jump(no) })
    }
}
