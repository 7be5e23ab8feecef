//! The loop that runs KL1's bytecode, over whatever holds the terms and takes the new goals.

use std::cmp::Ordering;

use super::code::Code;
use super::registers::Registers;
use crate::arith::Function;
use crate::committed::program::SiteId;
use crate::compile::ir::{Ranking, Service};
use crate::compile::{Filter, Instr, Jump, LIST_KEY, Pc, Reg, each_reg};
use crate::store::{Cell, Tag};

/// How a reduction ended. But for `Done`, the goal in hand is that of the site, with its arguments in the registers.
pub(super) enum End {
    Done,
    /// A goal has to give way, and so do the `siblings` that were queued just before it.
    Yield {
        siblings: u8,
    },
    /// No clause can commit, for now or for good.
    Stuck {
        is_sum: bool,
    },
    Mismatch(SiteId, [Cell; 2]),
    /// The goal is one that the engine runs itself.
    Service(Service),
    /// The worker cannot run one of its instructions.
    Declined,
}

/// What a reduction needs of its surroundings.
pub(super) trait Worker {
    fn load(&self, index: usize) -> Cell;
    /// The index of the next new cell.
    fn top(&self) -> usize;
    fn cells(&mut self) -> &mut Vec<Cell>;
    /// The variables that the goal in hand has found unbound.
    fn waiting(&mut self) -> &mut Vec<Cell>;
    fn unify(&mut self, left: Cell, right: Cell, site: SiteId) -> bool;
    /// Counts a list cell that is about to be bound.
    fn count_message(&mut self) {}
    /// Does as many of a filter's reductions as it may.
    fn filter(&mut self, _: &Filter, _: &mut Registers) {}
    fn spawn(&mut self, site: SiteId, args: impl ExactSizeIterator<Item = Cell>, priority: Option<(Cell, Ranking)>);
    /// Counts a reduction, and says whether the next may follow at once.
    fn may_go_on(&mut self) -> bool;
    /// Runs an instruction of a guard in full generality. Returns where to go on, unless it declines.
    fn slowly(&mut self, pc: Pc, regs: &mut Registers) -> Option<Pc>;

    #[inline(always)]
    fn deref(&self, mut cell: Cell) -> Cell {
        while cell.is(Tag::Ref) {
            let next = self.load(cell.index());
            if next == cell {
                break;
            }
            cell = next;
        }
        cell
    }
}

#[inline(always)]
fn small_pair(left: Cell, right: Cell) -> Option<(i64, i64)> {
    left.as_int().zip(right.as_int())
}

#[inline(always)]
fn order(left: Cell, right: Cell) -> Ordering {
    (left.bits() as i64).cmp(&(right.bits() as i64))
}

#[inline(always)]
pub(super) fn remainder(left: i64, right: i64) -> Option<i64> {
    // Many processors divide 32 bits much faster than 64.
    match (u32::try_from(left), u32::try_from(right)) {
        (Ok(left), Ok(right)) => left.checked_rem(right).map(i64::from),
        _ => left.checked_rem(right),
    }
}

/// The hint keeps this a branch. As a conditional move, it would make the next instruction wait for the test's operands.
#[inline(always)]
fn next_unless(holds: bool, pc: Pc, no: Jump) -> Pc {
    if holds {
        pc.next()
    } else {
        std::hint::cold_path();
        pc.jump(no)
    }
}

/// The cell for a field of a new compound, which goes at `index`.
#[inline(always)]
fn field(regs: &mut Registers, reg: Reg, is_fresh: bool, index: usize) -> Cell {
    if is_fresh {
        regs[reg] = Cell::pointer(Tag::Ref, index);
    }
    regs[reg]
}

/// Reduces the goal of `site`, and the first goals of the bodies that follow, for as long as the worker allows.
#[inline(always)]
pub(super) fn reduce(worker: &mut impl Worker, code: &Code, regs: &mut Registers, site: &mut SiteId) -> End {
    let mut pc = code.start(*site);
    worker.waiting().clear();
    loop {
        /// The value in a register, which stays dereferenced. For a variable, it takes the jump.
        macro_rules! value {
            ($reg:expr, $jump:expr $(, $note:expr)?) => {{
                let mut value = regs[$reg];
                if value.is(Tag::Ref) {
                    value = worker.deref(value);
                    if value.is(Tag::Ref) {
                        std::hint::cold_path();
                        $($note.push(value);)?
                        pc = pc.jump($jump);
                        continue;
                    }
                    regs[$reg] = value;
                }
                value
            }};
        }
        /// The same, and a variable is noted.
        macro_rules! bound {
            ($reg:expr, $no:expr) => {
                value!($reg, $no, worker.waiting())
            };
        }
        macro_rules! slowly {
            () => {{
                std::hint::cold_path();
                let Some(next) = worker.slowly(pc, regs) else { return End::Declined };
                next
            }};
        }
        macro_rules! put {
            ($dst:expr, $value:expr) => {{
                regs[$dst] = $value;
                pc.next()
            }};
        }
        /// Puts a small integer in a register, if there is one.
        macro_rules! result {
            ($dst:expr, $value:expr) => {
                match $value.and_then(Cell::try_int) {
                    Some(value) => put!($dst, value),
                    None => slowly!(),
                }
            };
        }
        macro_rules! unify {
            ($left:expr, $right:expr, $site:expr) => {{
                let terms = [$left, $right];
                if !worker.unify(terms[0], terms[1], SiteId($site)) {
                    return End::Mismatch(SiteId($site), terms);
                }
                pc.next()
            }};
        }
        macro_rules! go_on {
            ($moves:expr, $siblings:expr, $next:expr, $entry:expr) => {{
                regs.shuffle($moves);
                *site = SiteId($next);
                if !worker.may_go_on() {
                    return End::Yield { siblings: $siblings };
                }
                worker.waiting().clear();
                if $entry == Jump::NONE { code.start(*site) } else { pc.jump($entry) }
            }};
        }
        let branch = move |holds, no| next_unless(holds, pc, no);
        pc = match *pc.instr() {
            Instr::Filter { ref filter } => {
                worker.filter(filter, regs);
                pc.next()
            }
            Instr::IfListUnpack { src, head, tail, no, unbound } => {
                let value = value!(src, unbound);
                if !value.is(Tag::List) {
                    pc = pc.jump(no);
                    continue;
                }
                (regs[head], regs[tail]) = (worker.load(value.index()), worker.load(value.index() + 1));
                pc.next()
            }
            Instr::IfList { src, no, unbound } => branch(value!(src, unbound).is(Tag::List), no),
            Instr::IfConst { src, no, unbound, value } => branch(value!(src, unbound) == value, no),
            Instr::IfStruct { src, no, unbound, functor } => {
                let value = value!(src, unbound);
                branch(value.is(Tag::Struct) && worker.load(value.index()) == functor.header(), no)
            }
            Instr::Switch { src, no, unbound, ref table } => {
                let key = match value!(src, unbound) {
                    value if value.is(Tag::List) => LIST_KEY,
                    value if value.is(Tag::Struct) => worker.load(value.index()),
                    value => value,
                };
                pc.jump(table.get(&key).copied().unwrap_or(no))
            }
            Instr::Unpack { src, ref dsts, offset } => {
                let first = regs[src].index() + offset as usize;
                each_reg(dsts.get(), |index, dst| regs[dst] = worker.load(first + index));
                pc.next()
            }
            Instr::Arg { dst, src, offset } => put!(dst, worker.load(regs[src].index() + offset as usize)),
            Instr::Await { src, integer, no } => match bound!(src, no) {
                value if integer && value.is(Tag::Boxed) => slowly!(),
                value => branch(!integer || value.is(Tag::Int), no),
            },
            Instr::Same { left, right, no, .. } => match (worker.deref(regs[left]), worker.deref(regs[right])) {
                (left, right) if left != right && (left.is_pointer() || right.is_pointer()) => slowly!(),
                (left, right) => branch(left == right, no),
            },
            Instr::TypedApply { dst, left, right, function, floats, no } => {
                let operands = small_pair(bound!(left, no), bound!(right, no)).filter(|_| !floats);
                result!(
                    dst,
                    operands.and_then(|(left, right)| match function {
                        Function::Add => Some(left + right),
                        Function::Subtract => Some(left - right),
                        _ => function.on_small(left, right),
                    })
                )
            }
            Instr::TypedAddConst { dst, left, no, right } => {
                result!(dst, small_pair(bound!(left, no), right).map(|(left, right)| left + right))
            }
            Instr::TypedRemainder { dst, left, right, no } => {
                let value = small_pair(bound!(left, no), bound!(right, no)).and_then(|(a, b)| remainder(a, b));
                match (value.and_then(Cell::try_int), pc.next().instr()) {
                    // A remainder is usually compared at once.
                    (Some(value), &Instr::TypedCompareConst { left, orders, no, right, .. }) if left == dst => {
                        regs[dst] = value;
                        next_unless(orders.has(order(value, right)), pc.next(), no)
                    }
                    _ => result!(dst, value),
                }
            }
            Instr::TypedCompare { left, right, orders, floats, no, neither } => {
                match (bound!(left, neither), bound!(right, neither)) {
                    (left, right) if small_pair(left, right).is_none() || floats => slowly!(),
                    (left, right) => branch(orders.has(order(left, right)), no),
                }
            }
            Instr::TypedCompareConst { left, orders, no, neither, right } => match bound!(left, neither) {
                left if left.is(Tag::Int) => branch(orders.has(order(left, right)), no),
                _ => slowly!(),
            },
            Instr::Test { .. } => slowly!(),
            Instr::Otherwise { waiting } => branch(worker.waiting().is_empty(), waiting),

            Instr::Goto { to } => pc.jump(to),
            Instr::Const { dst, value } => put!(dst, value),
            Instr::Move { dst, src } => put!(dst, regs[src]),
            Instr::NewVar { dst } => {
                regs[dst] = Cell::pointer(Tag::Ref, worker.top());
                worker.cells().push(regs[dst]);
                pc.next()
            }
            // KL1 loads only boxes, which hold no pointers.
            Instr::Load { dst, ref packet } => {
                let top = worker.top();
                worker.cells().extend_from_slice(&packet[2..]);
                put!(dst, Cell::pointer(Tag::Boxed, top))
            }
            Instr::NewList { dst, head, tail, fresh } => {
                let top = worker.top();
                let cells = [field(regs, head, fresh & 1 != 0, top), field(regs, tail, fresh & 2 != 0, top + 1)];
                worker.cells().extend_from_slice(&cells);
                put!(dst, Cell::pointer(Tag::List, top))
            }
            Instr::NewStruct { dst, ref args, fresh, functor } => {
                let (top, cells) = (worker.top(), worker.cells());
                cells.push(functor.header());
                let args = args.get().iter().enumerate();
                cells.extend(args.map(|(index, &reg)| field(regs, reg, fresh >> index & 1 != 0, top + 1 + index)));
                put!(dst, Cell::pointer(Tag::Struct, top))
            }
            Instr::NewWide { dst, functor } => {
                let (top, cells) = (worker.top(), worker.cells());
                cells.push(functor.header());
                cells.extend((1..=functor.arity()).map(|offset| Cell::pointer(Tag::Ref, top + offset)));
                put!(dst, Cell::pointer(Tag::Struct, top))
            }
            Instr::SetArg { wide, value, offset } => {
                let (from_top, cells) = (worker.top() - regs[wide].index(), worker.cells());
                let start = cells.len() - from_top;
                cells[start + offset as usize] = regs[value];
                pc.next()
            }
            Instr::Spill { src, slot } => {
                regs.spill(src, slot);
                pc.next()
            }
            Instr::Reload { dst, slot } => put!(dst, worker.deref(regs.slot(slot))),

            Instr::Tell { left, right, site } => {
                if regs[right].is(Tag::List) {
                    worker.count_message();
                }
                unify!(regs[left], regs[right], site)
            }
            Instr::Send { list, head, tail, site: own } => {
                let (top, list) = (worker.top(), regs[list]);
                let rest = Cell::pointer(Tag::Ref, top + 1);
                worker.cells().extend_from_slice(&[regs[head], rest]);
                regs[tail] = rest;
                worker.count_message();
                pc = unify!(list, Cell::pointer(Tag::List, top), own);
                // A stream's producer usually loops next, and looking for that is cheaper than a dispatch.
                match *pc.instr() {
                    Instr::Become { ref moves, siblings, site, entry } => go_on!(moves, siblings, site, entry),
                    _ => pc,
                }
            }
            Instr::Spawn { site, ref args, priority } => {
                let site = SiteId(site);
                match priority {
                    None if !args.is_empty() => worker.spawn(site, args.iter().map(|&reg| regs[reg]), None),
                    _ => spawn_unusual(worker, code, regs, site, args, priority),
                }
                pc.next()
            }
            Instr::Become { ref moves, siblings, site, entry } => go_on!(moves, siblings, site, entry),
            Instr::Proceed => return End::Done,
            Instr::Engine { ref moves, service } => {
                regs.shuffle(moves);
                return if let Service::Stuck { is_sum } = service {
                    End::Stuck { is_sum }
                } else {
                    End::Service(service)
                };
            }
            _ => unreachable!("KL1 compiles to no other instruction"),
        };
    }
}

/// Adds a goal that has a priority, or that has no arguments in the registers.
#[inline(never)]
fn spawn_unusual(
    worker: &mut impl Worker,
    code: &Code,
    regs: &Registers,
    site: SiteId,
    args: &[Reg],
    priority: Option<(Reg, Ranking)>,
) {
    let priority = priority.map(|(amount, ranking)| (worker.deref(regs[amount]), ranking));
    match args {
        [] => worker.spawn(site, regs.args(code.arity(site)).iter().copied(), priority),
        _ => worker.spawn(site, args.iter().map(|&reg| regs[reg]), priority),
    }
}
