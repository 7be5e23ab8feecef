//! The dispatch loop. [`Instr`] says what each instruction does.

use super::call::Step;
use super::frames::NO_ADDRESS;
use super::pc::{Pc, Registers};
use super::steps::{as_branch, branch, fails, put, shuffle};
use super::streams::Peeked;
use super::{Builtin, Machine, Next, Stop, arithmetic, floats};
use crate::arith::Function;
use crate::compile::{Instr, Jump, LIST_KEY, each_reg};
use crate::store::{Cell, Tag};

/// Code that only backtracks makes no calls. So each time that it has made so many choice points, it pays for them.
const CHOICES_PER_CHARGE: u64 = 1024;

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
        macro_rules! on_floats {
            ($dst:ident = $left:ident $operator:tt $right:ident, $function:ident, $rescue:expr) => {{
                let (left, right) = (regs.get($left), regs.get($right));
                calculate!($dst, $rescue, floats::calculate(Function::$function, left, right, |x, y| x $operator y))
            }};
        }
        /// Goes on with `$next` if there is an `$element` so many places after the exit.
        macro_rules! peek {
            ($exit:expr, $skip:expr, $end:expr, $empty:expr, |$element:ident| $next:expr) => {
                match self.peek(regs.get($exit), $skip) {
                    Peeked::Element($element) => $next,
                    Peeked::End => {
                        self.meet_end(regs.get($exit), pc.address(), fails(pc.jump($end)));
                        pc.jump($end)
                    }
                    Peeked::NotYet => pc.jump($empty),
                }
            };
        }
        /// Counts a call, and enters its code unless the fuel is gone.
        macro_rules! enter {
            ($entry:expr) => {{
                let entry = $entry;
                if self.fuel <= 0 {
                    self.suspend_function(entry, regs);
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
                Instr::CodeRef { dst, entry } => put(regs, dst, pc.jump(entry).to_cell(), pc),
                Instr::Renew { kept, ref dsts, ref srcs } => {
                    self.renew_registers(regs, dsts.get(), srcs.get(), kept.into());
                    pc.next()
                }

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
                Instr::Member { dst, src, no, rescue, ref key } => {
                    attempt!(self.member(regs.get(src), key), rescue, |found| match found {
                        Some(value) => put(regs, dst, value, pc),
                        None => as_branch(pc.jump(no)),
                    })
                }

                Instr::Unify { left, right } => require!(self.unify(regs.get(left), regs.get(right))),
                Instr::GetConst { src, value } => require!(self.get_const(regs.get(src), value)),
                Instr::GetListNew { src, head, tail } => require!(self.get_list_new(regs, src, head, tail)),
                Instr::GetListCell { src, head, tail } => require!(self.get_list_cell(regs, src, head, tail)),
                Instr::GetStruct { src, ref args, fresh, functor } => {
                    require!(self.get_struct(regs, src, functor, args.get(), fresh))
                }

                Instr::IfConst { src, no, unbound, value } => select!(src, no, unbound, |it| it == value => pc.next()),
                Instr::IfBoxed { src, no, unbound, ref cells } => {
                    select!(src, no, unbound, |it| self.is_box_of(it, cells) => pc.next())
                }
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
                Instr::IfDivides { dst, left, right, holds, rescue, no } => {
                    let remainder =
                        self.calculate(Function::MODULO, regs.get(left), regs.get(right), arithmetic::modulo);
                    attempt!(remainder, rescue, |remainder| {
                        regs.set(dst, remainder);
                        branch((remainder == Cell::ZERO) == holds, pc, no)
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

                Instr::Float { dst, value } => put(regs, dst, floats::bare(value), pc),
                Instr::ToFloat { dst, src, rescue } => calculate!(dst, rescue, self.unbox(regs.get(src))),
                Instr::FromFloat { dst, src } => put(regs, dst, self.heap.float(floats::value(regs.get(src))), pc),
                Instr::FloatAdd { dst, left, right, rescue } => on_floats!(dst = left + right, Add, rescue),
                Instr::FloatSubtract { dst, left, right, rescue } => on_floats!(dst = left - right, Subtract, rescue),
                Instr::FloatMultiply { dst, left, right, rescue } => on_floats!(dst = left * right, Multiply, rescue),
                Instr::FloatDivide { dst, left, right, rescue } => on_floats!(dst = left / right, Divide, rescue),
                Instr::FloatApply { dst, src, function, rescue } => {
                    calculate!(dst, rescue, floats::unary(function, regs.get(src)))
                }
                Instr::FloatCompare { left, right, orders, no } => {
                    let (left, right) = (floats::value(regs.get(left)), floats::value(regs.get(right)));
                    branch(orders.has((left > right).cmp(&(left < right))), pc, no)
                }

                Instr::Entry { floats, .. } => {
                    self.unbox_arguments(floats, regs);
                    pc.next()
                }
                Instr::Goto { to } => pc.jump(to),
                Instr::Call { ref save, ref moves, procedure } => {
                    self.frame = self.save(regs, save.get(), pc.next().to_word());
                    shuffle(regs, moves);
                    enter!(self.entry(procedure))
                }
                Instr::Execute { ref moves, procedure } => {
                    shuffle(regs, moves);
                    enter!(self.entry(procedure))
                }
                Instr::Loop { ref moves, entry } => {
                    shuffle(regs, moves);
                    let entry = enter!(pc.jump(entry));
                    self.first_look(regs, entry)
                }
                Instr::CallLocal { ref save, ref moves, entry } => {
                    self.frame = self.save(regs, save.get(), pc.next().to_word());
                    shuffle(regs, moves);
                    enter!(pc.jump(entry))
                }
                Instr::Closure { ref moves, mark, builtin, ref last } => {
                    shuffle(regs, moves);
                    self.mark_site(mark, pc);
                    follow!(self.call_closure(self.world.builtins[usize::from(builtin.0)], last, regs))
                }
                Instr::Builtin { ref moves, mark, builtin } => {
                    shuffle(regs, moves);
                    self.mark_site(mark, pc);
                    let builtin = self.world.builtins[usize::from(builtin.0)];
                    follow!(self.call_builtin(builtin, builtin.arity, regs))
                }
                Instr::Dynamic { ref moves, mark, functor } => {
                    shuffle(regs, moves);
                    self.mark_site(mark, pc);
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
                    if self.clock.is_multiple_of(CHOICES_PER_CHARGE) {
                        std::hint::cold_path();
                        self.charge(CHOICES_PER_CHARGE as usize);
                    }
                    pc.next()
                }
                Instr::Fail if self.fuel <= 0 && self.has_cleanups_due() => return self.fail_after_cleanups(),
                Instr::Fail => match self.backtrack() {
                    Some(_) if self.fuel < -(CHOICES_PER_CHARGE as i64) => follow!(Step::Stop),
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
                Instr::Peek { dst, exit, skip, end, empty } => {
                    peek!(exit, skip.into(), end, empty, |element| put(regs, dst, element, pc))
                }
                Instr::Filter { ref filter } => {
                    self.filter(regs, filter);
                    pc.next()
                }
                Instr::Take { dst, exit, end, empty } => peek!(exit, 0, end, empty, |element| {
                    self.advance(regs.get(exit));
                    put(regs, dst, element, pc)
                }),
                Instr::PeekRecord { exit, ref dsts, name, slow } => {
                    branch(self.peek_record(regs, exit, name, dsts.get()), pc, slow)
                }
                Instr::TakeRecord { exit, ref dsts, name, slow } => {
                    branch(self.take_record(regs, exit, name, dsts.get()), pc, slow)
                }
                Instr::InsertRecord { entrance, ref args, name, slow } => {
                    match self.insert_record(regs, entrance, name, args.get()) {
                        true => self.next_round(regs, pc.next()),
                        false => as_branch(pc.jump(slow)),
                    }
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
                Instr::Await { .. }
                | Instr::Same { .. }
                | Instr::TypedApply { .. }
                | Instr::TypedAddConst { .. }
                | Instr::TypedRemainder { .. }
                | Instr::TypedCompare { .. }
                | Instr::TypedCompareConst { .. }
                | Instr::Test { .. }
                | Instr::Otherwise { .. }
                | Instr::Tell { .. }
                | Instr::Send { .. }
                | Instr::Spawn { .. }
                | Instr::Become { .. }
                | Instr::Engine { .. }
                | Instr::Spill { .. }
                | Instr::Reload { .. } => unreachable!("only KL1's engine runs these"),
            }
        }
    }
}
