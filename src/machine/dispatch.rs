//! The dispatch loop. [`Instr`] says what each instruction does.

use super::call::Step;
use super::frames::NO_ADDRESS;
use super::pc::{Pc, Registers};
use super::streams::Peeked;
use super::{Builtin, Machine, Next, Stop, arithmetic};
use crate::arith::Function;
use crate::compile::{Instr, Jump, LIST_KEY, Moves, Reg, each_reg};
use crate::store::{Cell, Tag};

static FAIL: Instr = Instr::Fail;
static PROCEED: Instr = Instr::Proceed;

impl Machine {
    #[inline(never)]
    pub(super) fn dispatch(&mut self) -> Stop {
        let regs = &mut Registers::new();
        let mut pc = Pc::fixed(&PROCEED);

        /// Backtracks, noting where from.
        macro_rules! fail {
            () => {{
                self.failed_at = pc.address();
                Pc::fixed(&FAIL)
            }};
        }
        /// Goes on as a slow path says.
        macro_rules! follow {
            ($step:expr) => {
                match $step {
                    Step::Goto(pc) => pc,
                    Step::Proceed => self.address(self.frame),
                    Step::Fail => fail!(),
                    Step::Stop => return self.stop.take().unwrap_or(Stop::Slice),
                }
            };
        }
        /// Goes on if a unification succeeded.
        macro_rules! require {
            ($succeeded:expr) => {
                if $succeeded { pc.next() } else { as_branch(fail!()) }
            };
        }
        /// Goes on with `$next` if some arithmetic gave `$value`.
        macro_rules! attempt {
            ($outcome:expr, $rescue:expr, |$value:ident| $next:expr) => {
                match $outcome {
                    Ok($value) => $next,
                    Err(fault) => follow!(self.rescue(fault, pc, $rescue)),
                }
            };
        }
        macro_rules! calculate {
            ($dst:expr, $rescue:expr, $outcome:expr) => {
                attempt!($outcome, $rescue, |value| put(regs, $dst, value, pc))
            };
        }
        /// Counts a call, and enters its code unless the fuel is gone.
        macro_rules! enter {
            ($entry:expr, $arity:expr) => {{
                let entry = $entry;
                if self.fuel <= 0 {
                    self.suspend_code(entry, regs.args($arity));
                    self.fuel -= 1;
                    follow!(Step::Stop);
                }
                self.fuel -= 1;
                entry
            }};
        }
        /// Tests the dereferenced `$src`, which stays so in its register.
        macro_rules! select {
            ($src:expr, $no:expr, $unbound:expr, |$term:ident| $matches:expr => $next:expr) => {{
                let $term = self.heap.deref(regs.get($src));
                regs.set($src, $term);
                if $matches {
                    $next
                } else if $term.is(Tag::Ref) {
                    as_branch(pc.jump($unbound))
                } else {
                    pc.jump($no)
                }
            }};
        }

        pc = match std::mem::replace(&mut self.next, Next::Proceed) {
            Next::Proceed => pc,
            Next::Backtrack => Pc::fixed(&FAIL),
            Next::Throw(thrown) => follow!(self.unwind(thrown)),
        };
        loop {
            pc = match *pc.instr() {
                Instr::Move { dst, src } => put(regs, dst, regs.get(src), pc),
                Instr::Const { dst, value } => put(regs, dst, value, pc),
                Instr::Load { dst, ref packet } => put(regs, dst, self.metered(|it| it.heap.unpack(packet)), pc),
                Instr::NewVar { dst } => put(regs, dst, self.heap.variable(), pc),
                Instr::NewList { dst, head, tail, fresh } => {
                    let top = self.heap.len();
                    if fresh & 1 != 0 {
                        regs.set(head, Cell::pointer(Tag::Ref, top));
                    }
                    if fresh & 2 != 0 {
                        regs.set(tail, Cell::pointer(Tag::Ref, top + 1));
                    }
                    put(regs, dst, self.heap.cons(regs.get(head), regs.get(tail)), pc)
                }
                Instr::NewStruct { dst, ref args, fresh, functor } => {
                    let term = self.new_struct(regs, functor, args.get(), fresh);
                    put(regs, dst, term, pc)
                }
                Instr::NewWide { dst, functor } => put(regs, dst, self.heap.skeleton(functor), pc),
                Instr::SetArg { wide, value, offset } => {
                    self.heap.store(regs.get(wide).index() + offset as usize, regs.get(value));
                    pc.next()
                }
                Instr::Closure { .. } => pc.next(),
                Instr::CodeRef { dst, entry } => put(regs, dst, pc.jump(entry).to_cell(), pc),

                Instr::Unpack { src, ref dsts, offset } => {
                    let first = regs.get(src).index() + offset as usize;
                    each_reg(dsts.get(), |index, dst| regs.set(dst, self.heap.load(first + index)));
                    pc.next()
                }
                Instr::Arg { dst, src, offset } => {
                    put(regs, dst, self.heap.load(regs.get(src).index() + offset as usize), pc)
                }
                Instr::ArgAt { dst, number, src, slow } => match self.argument_at(regs.get(number), regs.get(src)) {
                    Some(arg) => put(regs, dst, arg, pc),
                    None => as_branch(pc.jump(slow)),
                },
                Instr::NameAndArity { name, arity, src, slow } => match self.name_and_arity(regs.get(src)) {
                    Some(found) => {
                        regs.set(name, found.0);
                        put(regs, arity, found.1, pc)
                    }
                    None => as_branch(pc.jump(slow)),
                },

                Instr::Unify { left, right } => require!(self.unify(regs.get(left), regs.get(right))),
                Instr::GetConst { src, value } => require!(self.get_const(regs.get(src), value)),
                Instr::GetListNew { src, head, tail } => require!(self.get_list_new(regs, src, head, tail)),
                Instr::GetListCell { src, head, tail } => require!(self.get_list_cell(regs, src, head, tail)),
                Instr::GetStruct { src, ref args, fresh, functor } => {
                    require!(self.get_struct(regs, src, functor, args.get(), fresh))
                }

                Instr::IfConst { src, no, unbound, value } => select!(src, no, unbound, |it| it == value => pc.next()),
                Instr::IfList { src, no, unbound } => select!(src, no, unbound, |it| it.is(Tag::List) => pc.next()),
                Instr::IfListUnpack { src, head, tail, no, unbound } => {
                    select!(src, no, unbound, |it| it.is(Tag::List) => {
                        regs.set(head, self.heap.load(it.index()));
                        put(regs, tail, self.heap.load(it.index() + 1), pc)
                    })
                }
                Instr::IfStruct { src, no, unbound, functor } => select!(src, no, unbound, |it| {
                    it.is(Tag::Struct) && self.heap.load(it.index()) == functor.header()
                } => pc.next()),
                Instr::Switch { src, no, unbound, ref table } => select!(src, no, unbound, |it| !it.is(Tag::Ref) => {
                    let key = match it.is(Tag::Struct) {
                        true => self.heap.load(it.index()),
                        false => std::hint::select_unpredictable(it.is(Tag::List), LIST_KEY, it),
                    };
                    pc.jump(table.get(&key).copied().unwrap_or(no))
                }),
                Instr::IfKind { src, kinds, no } => select!(src, no, no, |it| self.kind(it).meets(kinds) => pc.next()),
                Instr::Compare { left, right, orders, no, rescue } => {
                    let order = self.compare_values(regs.get(left), regs.get(right));
                    attempt!(order, rescue, |order| branch(orders.has(order), pc, no))
                }
                Instr::CompareConst { left, orders, no, rescue, right } => {
                    attempt!(self.compare_values(regs.get(left), right), rescue, |order| branch(
                        orders.has(order),
                        pc,
                        no
                    ))
                }
                Instr::Order { left, right, orders, no, unsure } => self
                    .test_order(regs.get(left), regs.get(right), orders, unsure != Jump::NONE)
                    .map_or(pc.jump(unsure), |holds| branch(holds, pc, no)),

                Instr::Eval { dst, src, rescue } => calculate!(dst, rescue, self.evaluate(regs.get(src))),
                Instr::Add { dst, left, right, rescue } => {
                    calculate!(
                        dst,
                        rescue,
                        self.calculate(Function::ADD, regs.get(left), regs.get(right), i64::checked_add)
                    )
                }
                Instr::AddConst { dst, left, rescue, right } => {
                    calculate!(dst, rescue, self.calculate(Function::ADD, regs.get(left), right, i64::checked_add))
                }
                Instr::Subtract { dst, left, right, rescue } => {
                    let (left, right) = (regs.get(left), regs.get(right));
                    calculate!(dst, rescue, self.calculate(Function::SUBTRACT, left, right, i64::checked_sub))
                }
                Instr::Multiply { dst, left, right, rescue } => {
                    let (left, right) = (regs.get(left), regs.get(right));
                    calculate!(dst, rescue, self.calculate(Function::MULTIPLY, left, right, arithmetic::multiply))
                }
                Instr::Modulo { dst, left, right, rescue } => {
                    let (left, right) = (regs.get(left), regs.get(right));
                    calculate!(dst, rescue, self.calculate(Function::MODULO, left, right, arithmetic::modulo))
                }
                Instr::ModuloConst { dst, left, rescue, right } => {
                    calculate!(dst, rescue, self.calculate(Function::MODULO, regs.get(left), right, arithmetic::modulo))
                }
                Instr::IfDivides { dst, left, right, rescue, no } => {
                    let remainder =
                        self.calculate(Function::MODULO, regs.get(left), regs.get(right), arithmetic::modulo);
                    attempt!(remainder, rescue, |remainder| {
                        regs.set(dst, remainder);
                        branch(remainder == Cell::ZERO, pc, no)
                    })
                }
                Instr::MultiplyConst { dst, left, rescue, right } => {
                    calculate!(
                        dst,
                        rescue,
                        self.calculate(Function::MULTIPLY, regs.get(left), right, arithmetic::multiply)
                    )
                }
                Instr::ApplyConst { dst, left, function, rescue, right } => {
                    let quick = |left, right| arithmetic::apply(function, left, right);
                    calculate!(dst, rescue, self.calculate(function, regs.get(left), right, quick))
                }
                Instr::Apply { dst, left, right, function, rescue } => {
                    let quick = |left, right| arithmetic::apply(function, left, right);
                    calculate!(dst, rescue, self.calculate(function, regs.get(left), regs.get(right), quick))
                }

                Instr::Goto { to } => pc.jump(to),
                Instr::Call { ref save, ref moves, procedure } => {
                    self.frame = self.save(regs, save.get(), pc.next().to_word());
                    shuffle(regs, moves);
                    enter!(self.entry(procedure), self.arity(procedure))
                }
                Instr::Execute { ref moves, procedure } => {
                    shuffle(regs, moves);
                    enter!(self.entry(procedure), self.arity(procedure))
                }
                Instr::Loop { ref moves, arity, entry } => {
                    shuffle(regs, moves);
                    enter!(pc.jump(entry), arity.into())
                }
                Instr::Builtin { ref moves, mark, builtin } => {
                    shuffle(regs, moves);
                    if mark {
                        self.site = pc.address();
                    }
                    let builtin = self.world.builtins[usize::from(builtin.0)];
                    follow!(self.call_builtin(builtin, builtin.arity, regs))
                }
                Instr::Dynamic { ref moves, functor } => {
                    shuffle(regs, moves);
                    self.site = pc.address();
                    follow!(self.call_stored(functor, regs))
                }
                Instr::Inline { ref args, builtin, no } => follow!(self.call_inline(builtin, args.get(), regs, pc, no)),
                Instr::Site => {
                    self.site = pc.address();
                    pc.next()
                }
                Instr::Proceed => self.resume(regs, self.address(self.frame)),
                Instr::Push { ref save, resume } => {
                    let address = if resume == Jump::NONE { NO_ADDRESS } else { pc.jump(resume).to_word() };
                    self.frame = self.save(regs, save.get(), address);
                    pc.next()
                }
                Instr::Pop { ref dsts } => {
                    self.restore(regs, dsts.get());
                    pc.next()
                }
                Instr::Try { ref save, alternative } => {
                    let frame = self.save(regs, save.get(), pc.jump(alternative).to_word());
                    self.make_choice(frame);
                    pc.next()
                }
                Instr::Fail if self.fuel <= 0 && self.has_cleanups_due() => return self.fail_after_cleanups(),
                Instr::Fail => match self.backtrack() {
                    Some(alternative) => self.resume(regs, alternative),
                    None => {
                        if pc != Pc::fixed(&FAIL) {
                            self.failed_at = pc.address();
                        }
                        return Stop::Exhausted;
                    }
                },
                Instr::Mark { dst } => put(regs, dst, self.barrier(), pc),
                Instr::Cut { barrier } => {
                    self.cut(regs.get(barrier));
                    pc.next()
                }
                Instr::SoftCut { barrier } => {
                    self.soft_cut(regs.get(barrier));
                    pc.next()
                }

                Instr::Open { entrance, exit, read, joinable } => {
                    let ends = self.open_stream(pc.address(), read, joinable);
                    regs.set(entrance, ends.0);
                    put(regs, exit, ends.1, pc)
                }
                Instr::Claim { dst, end } => put(regs, dst, regs.get(end).claim(), pc),
                Instr::Release { claim } => {
                    self.release(regs.get(claim));
                    pc.next()
                }
                Instr::Peek { dst, exit, skip, end, empty } => match self.peek(regs.get(exit), skip.into()) {
                    Peeked::Element(element) => put(regs, dst, element, pc),
                    Peeked::End => {
                        self.meet_end(regs.get(exit), pc.address(), fails(pc.jump(end)));
                        pc.jump(end)
                    }
                    Peeked::NotYet => pc.jump(empty),
                },
                Instr::Filter { ref filter } => {
                    self.filter(regs, filter);
                    pc.next()
                }
                Instr::ReadRecord { exit, offset, ref dsts, functor } => {
                    skip_if(self.read_record(regs, exit, functor, offset.into(), dsts.get()), pc, 3)
                }
                Instr::TakeRecord { exit, ref dsts, functor } => {
                    skip_if(self.take_record(regs, exit, functor, dsts.get()), pc, 3)
                }
                Instr::WriteRecord { entrance, ref args, functor } => {
                    let pc = skip_if(self.write_record(regs, entrance, functor, args.get()), pc, 2);
                    self.next_round(regs, pc)
                }
                Instr::Advance { exit } => {
                    self.advance(regs.get(exit));
                    self.next_round(regs, pc.next())
                }
                Instr::Insert { entrance, value, slow } => self.insert(regs, entrance, value, pc, slow),
                Instr::Pass { exit, entrance, value, slow } => {
                    self.advance(regs.get(exit));
                    self.insert(regs, entrance, value, pc, slow)
                }

                Instr::Solution => return Stop::Solution,
                Instr::ResumeCode => {
                    let (_, code) = self.restore_args(regs);
                    Pc::from_cell(code).unwrap_or(Pc::fixed(&FAIL))
                }
                Instr::ResumeBuiltin => {
                    let (arity, builtin) = self.restore_args(regs);
                    follow!(self.resume_builtin(Builtin::from_word(builtin), arity, regs))
                }
            }
        }
    }

    #[inline(always)]
    fn insert(&mut self, regs: &mut Registers, entrance: Reg, value: Reg, pc: Pc, slow: Jump) -> Pc {
        if self.insert_in_batch(regs.get(entrance), regs.get(value)) {
            return self.next_round(regs, pc.next());
        }
        as_branch(pc.jump(slow))
    }

    /// Goes on at `pc`. A stream's loop mostly has its `Loop` there and then its `Peek`, which need no dispatch.
    #[inline(always)]
    fn next_round(&mut self, regs: &mut Registers, pc: Pc) -> Pc {
        let (Instr::Loop { moves, entry, .. }, 1..) = (pc.instr(), self.fuel) else { return pc };
        self.fuel -= 1;
        shuffle(regs, moves);
        let pc = pc.jump(*entry);
        let &Instr::Peek { dst, exit, skip: 0, .. } = pc.instr() else { return pc };
        match self.ends.exit(regs.get(exit)).look().first() {
            Some(&element) if !element.is(Tag::Header) => put(regs, dst, element, pc),
            _ => as_branch(pc),
        }
    }

    /// Goes on at the current frame's address, which is nearly always a `Pop`.
    #[inline(always)]
    fn resume(&mut self, regs: &mut Registers, pc: Pc) -> Pc {
        let Instr::Pop { dsts } = pc.instr() else { return pc };
        self.restore(regs, dsts.get());
        pc.next()
    }
}

/// Whether the code does nothing but fail.
#[cold]
fn fails(pc: Pc) -> bool {
    match *pc.instr() {
        Instr::Goto { to } => fails(pc.jump(to)),
        ref instr => matches!(instr, Instr::Fail),
    }
}

#[inline(always)]
fn put(regs: &mut Registers, dst: u8, value: Cell, pc: Pc) -> Pc {
    regs.set(dst, value);
    pc.next()
}

#[inline(always)]
fn branch(holds: bool, pc: Pc, no: Jump) -> Pc {
    if holds { pc.next() } else { as_branch(pc.jump(no)) }
}

#[inline(always)]
fn skip_if(is_done: bool, pc: Pc, instructions: usize) -> Pc {
    if is_done { pc.jump(Jump(((1 + instructions) * size_of::<Instr>()) as i32)) } else { as_branch(pc.next()) }
}

/// Keeps a choice of address a branch. As a conditional move it would make the next dispatch wait for the test.
#[inline(always)]
fn as_branch(pc: Pc) -> Pc {
    std::hint::black_box(());
    pc
}

#[inline(always)]
fn shuffle(regs: &mut Registers, moves: &Moves) {
    if moves.is_empty() {
        return;
    }
    for &[dst, src] in moves.get() {
        regs.set(dst, regs.get(src));
    }
}
