//! Calls that are not compiled: built-ins, and goals that are terms.
//!
//! A control construct that is only known at run time is interpreted, by steps that push the same frames and choice
//! points as compiled code would.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use smallvec::SmallVec;

use super::pc::{Pc, Registers};
use super::{Builtin, Flow, Machine};
use crate::compile::{
    BuiltinId, Instr, Jump, MAX_ARITY, MAX_REGS, ProcedureId, Reg, Scope, Signature, Target, each_reg,
};
use crate::store::{Atom, Cell, Fault, Functor, Heap, Outcome, Revisits, Tag};
use crate::term::EndKind;

/// How the dispatch loop goes on after a slow path.
pub(super) enum Step {
    Goto(Pc),
    Proceed,
    Fail,
    Stop,
}

/// Where a goal leads.
enum Callee {
    Step(Step),
    /// A built-in, with this many arguments in the registers.
    Builtin(&'static Builtin, usize),
}

const BAR: Atom = Atom::ascii(b'|');
const CUT: Cell = Cell::atom(Atom::BANG);

pub(super) static CALL: Builtin = Builtin::step("call", 1, |_, args| Ok(Flow::Call(args[0])));
static SOLVE: Builtin = Builtin::step("call", 1, |_, args| Ok(Flow::Solve { body: args[0], barrier: args[1] }));
static THEN: Builtin = Builtin::step("call", 1, |machine, args| {
    machine.cut(args[2]);
    Ok(Flow::Solve { body: args[0], barrier: args[1] })
});
static SOFT_THEN: Builtin = Builtin::step("call", 1, |machine, args| {
    machine.soft_cut(args[2]);
    Ok(Flow::Solve { body: args[0], barrier: args[1] })
});

impl Machine {
    #[inline(always)]
    pub(super) fn entry(&self, procedure: ProcedureId) -> Pc {
        Pc::entry(self.world.image.code(procedure))
    }

    #[inline(never)]
    pub(super) fn call_inline(&mut self, id: BuiltinId, arg_regs: &[Reg], regs: &Registers, pc: Pc, no: Jump) -> Step {
        let builtin = self.world.builtins[usize::from(id.0)];
        let mut args = [Cell::ZERO; MAX_REGS];
        each_reg(arg_regs, |index, reg| args[index] = regs.get(reg));
        self.fuel -= 1;
        match self.metered(|machine| (builtin.function)(machine, &args[..arg_regs.len()])) {
            Ok(Flow::True) => Step::Goto(pc.next()),
            Ok(_) => Step::Goto(pc.jump(no)),
            Err(fault) => self.raise(fault, Some(builtin), pc.address()),
        }
    }

    #[inline(never)]
    pub(super) fn call_stored(&mut self, functor: Functor, regs: &mut Registers) -> Step {
        let goal = self.heap.compound(functor.name(), regs.args(functor.arity()));
        regs.set(0, goal);
        self.call_builtin(self.world.stored, 1, regs)
    }

    #[inline(never)]
    pub(super) fn resume_builtin(&mut self, builtin: &'static Builtin, arity: usize, regs: &mut Registers) -> Step {
        let Some(resumption) = self.rare.as_mut().and_then(|rare| rare.delivered.take()) else {
            return self.call_builtin(builtin, arity, regs);
        };
        let outcome = self.metered(|machine| resumption(machine, regs.args(arity)));
        match self.after_builtin(builtin, arity, outcome, regs) {
            Callee::Step(step) => step,
            Callee::Builtin(builtin, arity) => self.call_builtin(builtin, arity, regs),
        }
    }

    /// Runs a built-in, and any that it leads to, on the first `arity` registers.
    #[inline(never)]
    pub(super) fn call_builtin(
        &mut self,
        mut builtin: &'static Builtin,
        mut arity: usize,
        regs: &mut Registers,
    ) -> Step {
        loop {
            if self.fuel <= 0 {
                self.push_continuation(builtin, regs.args(arity));
                return Step::Stop;
            }
            self.fuel -= 1;
            self.charge(1);
            let outcome = self.metered(|machine| (builtin.function)(machine, regs.args(arity)));
            match self.after_builtin(builtin, arity, outcome, regs) {
                Callee::Step(step) => return step,
                Callee::Builtin(next, next_arity) => (builtin, arity) = (next, next_arity),
            }
        }
    }

    #[inline(always)]
    fn after_builtin(
        &mut self,
        builtin: &'static Builtin,
        arity: usize,
        outcome: Outcome<Flow>,
        regs: &mut Registers,
    ) -> Callee {
        let callee = match outcome {
            Ok(Flow::True) => return Callee::Step(Step::Proceed),
            Ok(Flow::False) => return Callee::Step(Step::Fail),
            Ok(Flow::Stop) => return Callee::Step(Step::Stop),
            Ok(Flow::Retry) => {
                self.push_continuation(builtin, regs.args(arity));
                return Callee::Step(Step::Stop);
            }
            Ok(Flow::Call(goal)) => self.call_term(goal, self.barrier(), regs),
            Ok(Flow::Apply) => self.apply(arity, regs),
            Ok(Flow::CallWithin { goal, barrier }) => self.call_term(goal, barrier, regs),
            Ok(Flow::Solve { body, barrier }) => self.solve(body, barrier, regs),
            Err(fault) => Err(fault),
        };
        callee.unwrap_or_else(|fault| Callee::Step(self.raise(fault, Some(builtin), self.site)))
    }

    fn call_term(&mut self, goal: Cell, barrier: Cell, regs: &mut Registers) -> Outcome<Callee> {
        let goal = self.heap.deref(goal);
        if goal.is(Tag::Ref) {
            return Err(Fault::instantiation());
        }
        if goal != CUT && connective(&self.heap, goal).is_none() {
            return self.call_predicate(goal, regs);
        }
        let body = to_body(&mut self.heap, goal)?;
        self.solve(body, barrier, regs)
    }

    /// `call/N`, on arguments that are no ends. `last` holds the name and arity of the last closure, and its procedure,
    /// so that a loop looks its closure up once.
    #[inline(never)]
    pub(super) fn call_closure(&mut self, call: &'static Builtin, last: &AtomicU64, regs: &mut Registers) -> Step {
        const PROCEDURE_BITS: u32 = 24;
        let closure = self.heap.deref(regs.get(0));
        let (functor, own) = match closure.as_atom() {
            Some(name) => (Functor::new(name, 0), &[][..]),
            None if closure.is(Tag::Struct) => {
                let functor = Functor::from_header(self.heap.load(closure.index()));
                (functor, &self.heap.cells()[closure.index() + 1..][..functor.arity()])
            }
            None => return self.call_builtin(call, call.arity, regs),
        };
        let (arity, known) = (own.len() + call.arity - 1, last.load(Relaxed));
        if functor.holds_ends() || arity > MAX_ARITY {
            return self.call_builtin(call, call.arity, regs);
        }
        // An empty `last` so stands for more arguments than any closure here has.
        let key = (u64::from(functor.name().id()) << 8 | own.len() as u64) ^ 0xFF;
        let procedure = if known >> PROCEDURE_BITS == key {
            ProcedureId(known as u32 & ((1 << PROCEDURE_BITS) - 1))
        } else {
            match self.world.image.resolve(Scope::Program, Functor::new(functor.name(), arity), &[]) {
                Target::Procedure(procedure) if procedure.0 >> PROCEDURE_BITS == 0 => {
                    last.store(key << PROCEDURE_BITS | u64::from(procedure.0), Relaxed);
                    procedure
                }
                _ => return self.call_builtin(call, call.arity, regs),
            }
        };
        regs.move_args(1..call.arity, own.len());
        regs.set_args(own);
        self.enter_counted(procedure, regs.args(arity))
    }

    /// Calls the closure in the first register with the others as more arguments.
    #[inline(never)]
    fn apply(&mut self, arity: usize, regs: &mut Registers) -> Outcome<Callee> {
        let closure = self.heap.deref(regs.get(0));
        let parts = match closure.as_atom() {
            Some(name) => Some((Functor::new(name, 0), &[][..])),
            None => self.heap.as_compound(closure),
        };
        // A compiled predicate needs no goal to be built.
        if let Some((functor, own)) = parts.filter(|(_, own)| own.len() + arity <= MAX_ARITY)
            && ![own, &regs.args(arity)[1..]].iter().any(|args| args.iter().any(|arg| arg.is_end()))
            && let Target::Procedure(procedure) =
                self.world.image.resolve(Scope::Program, Functor::new(functor.name(), own.len() + arity - 1), &[])
        {
            let all = own.len() + arity - 1;
            regs.move_args(1..arity, own.len());
            regs.set_args(own);
            return Ok(Callee::Step(self.enter_counted(procedure, regs.args(all))));
        }
        let goal = extended(&mut self.heap, closure, &regs.args(arity)[1..])?;
        self.call_term(goal, self.barrier(), regs)
    }

    /// Enters a procedure as one inference, or stops at its entry if the fuel is spent.
    #[inline]
    fn enter_counted(&mut self, procedure: ProcedureId, args: &[Cell]) -> Step {
        let entry = self.entry(procedure);
        let step = if self.fuel > 0 {
            Step::Goto(entry)
        } else {
            self.suspend_code(entry, args);
            Step::Stop
        };
        self.fuel -= 1;
        step
    }

    /// Runs a body as far as its first call.
    fn solve(&mut self, mut body: Cell, mut barrier: Cell, regs: &mut Registers) -> Outcome<Callee> {
        loop {
            body = self.heap.deref(body);
            let Some((name, [mut left, right])) = connective(&self.heap, body) else {
                if body == CUT {
                    self.cut(barrier);
                }
                return if body == CUT || body == Cell::TRUE {
                    Ok(Callee::Step(Step::Proceed))
                } else {
                    self.call_predicate(body, regs)
                };
            };
            // A barrier in a frame keeps alternatives from being split off, so it goes only where it can be used.
            let barrier_for =
                |heap: &Heap, body| if barrier != Cell::NIL && may_cut(heap, body) { barrier } else { Cell::NIL };
            let rest = [right, barrier_for(&self.heap, right)];
            let before = self.barrier();
            let conditional = match name {
                Atom::COMMA => {
                    self.push_continuation(&SOLVE, &rest);
                    None
                }
                Atom::ARROW | Atom::SOFT_ARROW => {
                    self.push_choice(&super::backtrack::NO_ALTERNATIVE, &[]);
                    Some((name, [left, right]))
                }
                _ => {
                    self.push_choice(&SOLVE, &rest);
                    connective(&self.heap, self.heap.deref(left))
                        .filter(|(name, _)| matches!(*name, Atom::ARROW | Atom::SOFT_ARROW))
                }
            };
            if let Some((arrow, [condition, then])) = conditional {
                let step = if arrow == Atom::ARROW { &THEN } else { &SOFT_THEN };
                self.push_continuation(step, &[then, barrier_for(&self.heap, then), before]);
                (left, barrier) = (condition, self.barrier());
            }
            body = left;
        }
    }

    /// Calls a dereferenced goal that is not a control construct.
    #[inline]
    fn call_predicate(&mut self, goal: Cell, regs: &mut Registers) -> Outcome<Callee> {
        let (functor, args) = match self.heap.as_compound(goal) {
            Some(parts) => parts,
            None => {
                let name = self.heap.atom_to_name(goal).ok_or_else(|| Fault::wrong_type("callable", goal))?;
                (Functor::new(name, 0), &[][..])
            }
        };
        if matches!(functor.name(), Atom::CLOSURE | Atom::PURE_CLOSURE)
            && let Some(entry) = args.first().and_then(|&code| Pc::from_cell(self.heap.deref(code)))
            && takes(entry.instr(), &args[1..])
        {
            regs.set_args(&args[1..]);
            return Ok(Callee::Step(Step::Goto(entry.next())));
        }
        let mut signature = Signature::new();
        if goal.is(Tag::Struct) && Functor::from_header(self.heap.load(goal.index())).holds_ends() {
            signature.extend(args.iter().zip(0..=u8::MAX).filter_map(|(arg, index)| Some((index, arg.end_kind()?))));
        }
        Ok(match self.world.image.resolve(Scope::Program, functor, &signature) {
            Target::Procedure(procedure) => {
                regs.set_args(args);
                Callee::Step(self.enter_counted(procedure, regs.args(functor.arity())))
            }
            Target::Builtin(info) => {
                regs.set_args(args);
                Callee::Builtin(self.world.builtins[usize::from(info.id.0)], args.len())
            }
            Target::Stored { .. } => {
                regs.set(0, goal);
                Callee::Builtin(self.world.stored, 1)
            }
            Target::Mismatch => Callee::Step(Step::Fail),
        })
    }
}

/// Whether these are the arguments that a closure's code was compiled for. A program can take a closure apart.
pub(super) fn takes(entry: &Instr, args: &[Cell]) -> bool {
    let &Instr::Entry { arity, ends, exits, .. } = entry else { return false };
    let kind = |index: usize| {
        let is_exit = exits.get(index / 64).is_some_and(|bits| bits >> (index % 64) & 1 != 0);
        (index < ends.into()).then_some(if is_exit { EndKind::Exit } else { EndKind::Entrance })
    };
    args.len() == usize::from(arity) && args.iter().enumerate().all(|(index, arg)| arg.end_kind() == kind(index))
}

/// A dereferenced closure with more arguments, inside any `Module:`.
fn extended(heap: &mut Heap, closure: Cell, extra: &[Cell]) -> Outcome<Cell> {
    const COLON: Atom = Atom::ascii(b':');
    let (module, closure) = match heap.unpack_compound(closure, COLON) {
        Some([module, inner]) => (Some(module), heap.deref(inner)),
        None => (None, closure),
    };
    let (name, mut args) = match heap.as_compound(closure) {
        Some((functor, own)) => (functor.name(), SmallVec::<[Cell; 12]>::from_slice(own)),
        None if closure.is(Tag::Ref) => return Err(Fault::instantiation()),
        None => (heap.atom_to_name(closure).ok_or_else(|| Fault::wrong_type("callable", closure))?, SmallVec::new()),
    };
    args.extend_from_slice(extra);
    if args.len() > Functor::MAX_ARITY {
        return Err(Fault::representation("max_arity"));
    }
    let goal = heap.compound(name, &args);
    Ok(module.map_or(goal, |module| heap.compound(COLON, &[module, goal])))
}

/// The name and operands of a dereferenced `,` `;` `->` or `*->`.
#[inline]
fn connective(heap: &Heap, body: Cell) -> Option<(Atom, [Cell; 2])> {
    let (functor, args) = heap.as_compound(body)?;
    let is_connective = matches!(functor.name(), Atom::COMMA | Atom::SEMICOLON | BAR | Atom::ARROW | Atom::SOFT_ARROW);
    Some((functor.name(), args.try_into().ok().filter(|_| is_connective)?))
}

/// False only if a short look shows that the body has no cut.
fn may_cut(heap: &Heap, body: Cell) -> bool {
    let mut pending = SmallVec::<[Cell; 8]>::from_slice(&[body]);
    for _ in 0..64 {
        let Some(goal) = pending.pop().map(|goal| heap.deref(goal)) else { return false };
        match connective(heap, goal) {
            Some((Atom::ARROW | Atom::SOFT_ARROW, [_, then])) => pending.push(then),
            Some((_, [left, right])) => pending.extend([right, left]),
            None if goal == CUT => break,
            None => {}
        }
    }
    true
}

/// A goal as a clause's body: each variable in a goal's place is wrapped in `call/1`, and a number there is an error.
pub(crate) fn to_body(heap: &mut Heap, goal: Cell) -> Outcome<Cell> {
    let mut pending = SmallVec::<[Cell; 8]>::from_slice(&[goal]);
    let mut revisits = Revisits::new(heap);
    let mut has_variable = false;
    while let Some(part) = pending.pop().map(|part| heap.deref(part)) {
        match connective(heap, part) {
            Some(_) if revisits.again(part) => return Err(Fault::cyclic()),
            Some((_, operands)) => pending.extend(operands),
            None if part.is(Tag::Ref) => has_variable = true,
            None if heap.is_atom(part) || heap.as_compound(part).is_some() => {}
            None => return Err(Fault::wrong_type("callable", goal)),
        }
    }
    if !has_variable {
        return Ok(goal);
    }
    // Copies the connectives, top down. Each pending index is a new cell that still holds its old operand.
    let root = heap.len();
    heap.cells_mut().push(goal);
    let mut pending = vec![root];
    while let Some(index) = pending.pop() {
        let part = heap.deref(heap.load(index));
        let copy = match connective(heap, part) {
            Some((name, operands)) => {
                pending.extend([heap.len() + 1, heap.len() + 2]);
                heap.compound(name, &operands)
            }
            None if part.is(Tag::Ref) => heap.compound(Atom::CALL, &[part]),
            None => part,
        };
        heap.store(index, copy);
    }
    Ok(heap.load(root))
}
