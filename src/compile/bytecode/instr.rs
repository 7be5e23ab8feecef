//! The instruction set.
//!
//! The machine has 256 registers, which no call preserves, and a stack of immutable *frames*. A frame holds the
//! registers that are live across one call, and the address to go on at. A choice point is a frame as well: the
//! registers that its alternative needs. So every slot of every frame is live, and the collector needs no maps.
//!
//! Tests fall through when they hold. A [`Jump`] of zero, where one is allowed, means that there is none.

use std::sync::atomic::AtomicU64;

use rustc_hash::FxHashMap;

use super::Filter;
use crate::arith::Function;
use crate::compile::ir::{Ranking, Service};
use crate::compile::{BuiltinId, Kinds, Orders, ProcedureId};
use crate::store::{Atom, Cell, Functor, Packet};

pub(crate) type Reg = u8;

/// The distance in bytes from an instruction to another in the same code.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Jump(pub i32);

impl Jump {
    pub const NONE: Jump = Jump(0);
}

/// A short list, inside an instruction.
#[derive(Clone, Copy)]
pub(crate) struct Few<T, const N: usize> {
    len: u8,
    items: [T; N],
}

pub(crate) const MAX_REGS: usize = 11;
pub(crate) const MAX_MOVES: usize = 3;
pub(crate) const MAX_RENEWED: usize = 10;
/// Only so many of a function's first parameters can be bare floats.
pub(crate) const MAX_BARE_ARGS: usize = u32::BITS as usize;

pub(crate) type Regs = Few<Reg, MAX_REGS>;
/// Pairs of destination and source, to do one after another.
pub(crate) type Moves = Few<[Reg; 2], MAX_MOVES>;

impl<T: Copy + Default, const N: usize> Few<T, N> {
    pub fn none() -> Self {
        Few::new(&[])
    }

    pub fn new(items: &[T]) -> Self {
        let mut few = Few { len: items.len() as u8, items: [T::default(); N] };
        few.items[..items.len()].copy_from_slice(items);
        few
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn get(&self) -> &[T] {
        &self.items[..usize::from(self.len).min(N)]
    }
}

/// Visits the registers of a [`Regs`], with their indices.
///
/// This unrolls wholly. A plain loop spends longer getting ready than most lists take.
#[inline(always)]
pub(crate) fn each_reg(regs: &[Reg], mut visit: impl FnMut(usize, Reg)) {
    macro_rules! unrolled {
        ($($index:literal)*) => {$(
            let Some(&reg) = regs.get($index) else { return };
            visit($index, reg);
        )*};
    }
    unrolled!(0 1 2 3 4 5 6 7 8 9 10);
    const { assert!(MAX_REGS == 11) }
}

impl<T: Copy + Default + std::fmt::Debug, const N: usize> std::fmt::Debug for Few<T, N> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.get().fmt(f)
    }
}

/// One line of operands and effect for each instruction.
///
/// In `fresh`, bit *i* says that argument *i* is a first occurrence: its register is written, not read.
/// An arithmetic error goes to `rescue`, and is raised if there is none.
#[derive(Debug)]
#[repr(u8)]
#[rustfmt::skip]
pub(crate) enum Instr {
    // Building.
    /// `dst = src`
    Move { dst: Reg, src: Reg },
    /// `dst = value`, a small integer or an atom.
    Const { dst: Reg, value: Cell },
    /// `dst =` a copy of the packet.
    Load { dst: Reg, packet: Packet },
    /// `dst =` a new variable.
    NewVar { dst: Reg },
    /// `dst = [head|tail]`
    NewList { dst: Reg, head: Reg, tail: Reg, fresh: u8 },
    /// `dst = functor(args...)`
    NewStruct { dst: Reg, args: Regs, fresh: u16, functor: Functor },
    /// `dst = functor(_, ...)`, for one with too many arguments to list.
    NewWide { dst: Reg, functor: Functor },
    /// The cell `offset` into the new structure `wide` becomes `value`.
    SetArg { wide: Reg, value: Reg, offset: u32 },
    /// `dst =` the address of the code at `entry`, for a closure.
    CodeRef { dst: Reg, entry: Jump },
    /// `dsts =` one copy of the `srcs` after the first `kept`, with new variables but for those in the kept ones.
    Renew { kept: u8, dsts: Few<Reg, MAX_RENEWED>, srcs: Few<Reg, MAX_RENEWED> },

    // Taking apart what is known to be a compound.
    /// `dsts =` the cells from `offset` into the compound `src`.
    Unpack { src: Reg, dsts: Regs, offset: u32 },
    /// `dst =` the cell `offset` into the compound `src`.
    Arg { dst: Reg, src: Reg, offset: u32 },

    // Taking apart any term. Each goes to `slow` in the unusual cases.
    /// `arg(number, src, Dst)`
    ArgAt { dst: Reg, number: Reg, src: Reg, slow: Jump },
    /// `functor(src, Name, Arity)`
    NameAndArity { name: Reg, arity: Reg, src: Reg, slow: Jump },
    /// `dst =` what the object `src` has under the key, which is a string's box. Goes to `no` if it has nothing.
    Member { dst: Reg, src: Reg, no: Jump, rescue: Jump, key: Box<Packet> },

    // Unification. Each backtracks if it fails.
    /// `left = right`
    Unify { left: Reg, right: Reg },
    /// `src = value`
    GetConst { src: Reg, value: Cell },
    /// `src = [Head|Tail]`, both first occurrences.
    GetListNew { src: Reg, head: Reg, tail: Reg },
    /// `src = [head|Tail]`, whose tail is a first occurrence.
    GetListCell { src: Reg, head: Reg, tail: Reg },
    /// `src = functor(args...)`, or any other list cell.
    GetStruct { src: Reg, args: Regs, fresh: u16, functor: Functor },

    // Tests. Those on `src` leave it dereferenced.
    /// Is `src` this small integer or atom?
    IfConst { src: Reg, no: Jump, unbound: Jump, value: Cell },
    /// Is `src` a box of these cells?
    IfBoxed { src: Reg, no: Jump, unbound: Jump, cells: Box<Packet> },
    /// Is `src` a list cell?
    IfList { src: Reg, no: Jump, unbound: Jump },
    /// `IfList`, then `[head|tail] = src`.
    IfListUnpack { src: Reg, head: Reg, tail: Reg, no: Jump, unbound: Jump },
    /// Is `src` a structure with this functor?
    IfStruct { src: Reg, no: Jump, unbound: Jump, functor: Functor },
    /// Goes where the table says for the [`key`] of `src`.
    Switch { src: Reg, no: Jump, unbound: Jump, table: Box<FxHashMap<Cell, Jump>> },
    /// Is `src` of one of these kinds?
    IfKind { src: Reg, kinds: Kinds, no: Jump },
    /// Do the two values compare so?
    Compare { left: Reg, right: Reg, orders: Orders, no: Jump, rescue: Jump },
    /// `Compare` with a small integer.
    CompareConst { left: Reg, orders: Orders, no: Jump, rescue: Jump, right: Cell },
    /// Do the two terms stand so in the standard order? Goes to `unsure`, if any, when a binding could change that.
    Order { left: Reg, right: Reg, orders: Orders, no: Jump, unsure: Jump },

    // Arithmetic. Operands may be any terms, and are evaluated.
    /// `dst is src`
    Eval { dst: Reg, src: Reg, rescue: Jump },
    /// `dst is left + right`
    Add { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst is left + right`, a small integer.
    AddConst { dst: Reg, left: Reg, rescue: Jump, right: Cell },
    /// `dst is left - right`
    Subtract { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst is left * right`
    Multiply { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst is left mod right`
    Modulo { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst is left mod right`, a small integer.
    ModuloConst { dst: Reg, left: Reg, rescue: Jump, right: Cell },
    /// `Modulo`, then: is `dst` zero, or unless `holds`, not?
    IfDivides { dst: Reg, left: Reg, right: Reg, holds: bool, rescue: Jump, no: Jump },
    /// `dst is left * right`, a small integer.
    MultiplyConst { dst: Reg, left: Reg, rescue: Jump, right: Cell },
    /// `dst is function(left, right)`, a small integer.
    ApplyConst { dst: Reg, left: Reg, function: Function, rescue: Jump, right: Cell },
    /// `dst is function(left, right)`; a function of one argument ignores `right`.
    Apply { dst: Reg, left: Reg, right: Reg, function: Function, rescue: Jump },

    // Arithmetic on bare floats, which a register holds as their bits.
    /// `dst = value`
    Float { dst: Reg, value: f64 },
    /// `dst is float(src)`, of any term.
    ToFloat { dst: Reg, src: Reg, rescue: Jump },
    /// `dst =` a box of `src`.
    FromFloat { dst: Reg, src: Reg },
    /// `dst = left + right`
    FloatAdd { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst = left - right`
    FloatSubtract { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst = left * right`
    FloatMultiply { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst = left / right`
    FloatDivide { dst: Reg, left: Reg, right: Reg, rescue: Jump },
    /// `dst = function(src)`
    FloatApply { dst: Reg, src: Reg, function: Function, rescue: Jump },
    /// Do the two compare so?
    FloatCompare { left: Reg, right: Reg, orders: Orders, no: Jump },

    // Control.
    /// Stands before a function, which takes `arity` arguments. The first `ends` are ends: exits where `exits` has their
    /// bit. Those in `floats` are bare. It is run only to resume the function with these in boxes, and unboxes them.
    Entry { arity: u8, ends: u8, floats: u32, exits: [u64; 2] },
    /// Goes to `to`.
    Goto { to: Jump },
    /// `Push`es `save` for the next instruction, then `Execute`s.
    Call { save: Regs, moves: Moves, procedure: ProcedureId },
    /// Does the moves, and enters the procedure with its arguments in the first registers.
    Execute { moves: Moves, procedure: ProcedureId },
    /// `Execute` for a function of the same code. `entry` is just after its `Entry`.
    Loop { moves: Moves, entry: Jump },
    /// `Call` for such a function.
    CallLocal { save: Regs, moves: Moves, entry: Jump },
    /// `Execute` for a built-in. `mark` does the work of `Site`.
    Builtin { moves: Moves, mark: bool, builtin: BuiltinId },
    /// `Builtin` for a `call/N` that is given no ends. `last` remembers what the last closure led to.
    Closure { moves: Moves, mark: bool, builtin: BuiltinId, last: Box<AtomicU64> },
    /// `Execute` for a predicate that has no code: it is in the database, or unknown.
    Dynamic { moves: Moves, mark: bool, functor: Functor },
    /// Runs a built-in that needs no frame, on these registers. If it fails, goes to `no`.
    Inline { args: Regs, builtin: BuiltinId, no: Jump },
    /// Notes this place in the program, for errors and waits in the library code that it is about to call.
    Site,
    /// Goes on at the current frame's address.
    Proceed,
    /// Makes a frame of `save` current, to go on at `resume`.
    Push { save: Regs, resume: Jump },
    /// `dsts =` the current frame's slots; the frame before it becomes current.
    Pop { dsts: Regs },
    /// Makes a choice point of `save`, to go on at `alternative`.
    Try { save: Regs, alternative: Jump },
    /// Backtracks.
    Fail,
    /// `dst =` a barrier, which is older than any choice point made from now on.
    Mark { dst: Reg },
    /// Discards the choice points that are younger than the barrier.
    Cut { barrier: Reg },
    /// Discards only the oldest of them, for `*->`.
    SoftCut { barrier: Reg },

    // Streams.
    /// Opens a stream. It has an exit if `read`, and its entrance keeps its start if `joinable`.
    Open { entrance: Reg, exit: Reg, read: bool, joinable: bool },
    /// `dst =` the claim on an end that was just opened.
    Claim { dst: Reg, end: Reg },
    /// The clause has done with the end, once no alternative can name it again.
    Release { claim: Reg },
    /// `dst =` a copy of the element `skip` places on, if there is one; else goes to `end` or `empty`.
    Peek { dst: Reg, exit: Reg, skip: u8, end: Jump, empty: Jump },
    /// `Peek` at the next element, then `Advance`.
    Take { dst: Reg, exit: Reg, end: Jump, empty: Jump },
    /// `name(dsts...) =` the next element, if that is at hand and of this form; else goes to `slow`.
    PeekRecord { exit: Reg, dsts: Regs, name: Atom, slow: Jump },
    /// `PeekRecord`, then `Advance`.
    TakeRecord { exit: Reg, dsts: Regs, name: Atom, slow: Jump },
    /// Adds `name(args...)` to the entrance's batch, or goes to `slow` if it is not that simple.
    InsertRecord { entrance: Reg, args: Regs, name: Atom, slow: Jump },
    /// Does as many rounds of the procedure that it starts as it can do quickly.
    Filter { filter: Box<Filter> },
    /// Moves the exit past the element that was peeked.
    Advance { exit: Reg },
    /// Adds `value` to the entrance's batch, or goes to `slow` if it is not that simple.
    Insert { entrance: Reg, value: Reg, slow: Jump },
    /// `Advance`, then `Insert`.
    Pass { exit: Reg, entrance: Reg, value: Reg, slow: Jump },

    // Committed choice, which only KL1's engine runs. A variable where a value is needed is noted, and the last jump
    // is taken. The `Typed` ones take only integers, or only floats.
    /// Is `src` bound, and with `integer`, to an integer?
    Await { src: Reg, integer: bool, no: Jump },
    /// Are the two the same term?
    Same { left: Reg, right: Reg, no: Jump, unsure: Jump },
    /// `dst = function(left, right)`; a function of one argument has it in both.
    TypedApply { dst: Reg, left: Reg, right: Reg, function: Function, floats: bool, no: Jump },
    /// `dst = left + right`, a small integer.
    TypedAddConst { dst: Reg, left: Reg, no: Jump, right: Cell },
    /// `dst = left rem right`
    TypedRemainder { dst: Reg, left: Reg, right: Reg, no: Jump },
    /// Do the two numbers compare so?
    TypedCompare { left: Reg, right: Reg, orders: Orders, floats: bool, no: Jump, neither: Jump },
    /// `TypedCompare` with a small integer.
    TypedCompareConst { left: Reg, orders: Orders, no: Jump, neither: Jump, right: Cell },
    /// Does the primitive hold of the first `inputs` of `regs`? Then the others take its outputs.
    Test { inputs: u8, regs: Regs, primitive: u16, no: Jump },
    /// Goes to `waiting` if anything has been noted.
    Otherwise { waiting: Jump },
    /// `left = right`, or the run fails.
    Tell { left: Reg, right: Reg, site: u32 },
    /// `list = [head|Tail]`, likewise.
    Send { list: Reg, head: Reg, tail: Reg, site: u32 },
    /// Adds a goal.
    Spawn { priority: Option<(Reg, Ranking)>, site: u32, args: Box<[Reg]> },
    /// Does the moves, and goes on as a goal of `site`, at `entry` if that is in this code.
    Become { moves: Moves, siblings: u8, site: u32, entry: Jump },
    /// Does the moves, and leaves the goal to the engine.
    Engine { moves: Moves, service: Service },
    /// Puts `src` in a slot.
    Spill { src: Reg, slot: u32 },
    /// `dst =` what is in a slot, dereferenced.
    Reload { dst: Reg, slot: u32 },

    // The addresses in frames that the machine makes itself.
    /// The goal has succeeded.
    Solution,
    /// Loads the frame's slots into the first registers, and goes on at the code in its last.
    ResumeCode,
    /// The same, for a built-in.
    ResumeBuiltin,
}

/// What [`Instr::Switch`] looks up for any list cell.
pub(crate) const LIST_KEY: Cell = Functor::CONS.header();

impl Instr {
    /// The instruction that makes this last call and comes back, with a frame of `save`, if there is one.
    pub(super) fn returning(&self, save: Regs) -> Option<Instr> {
        match *self {
            Instr::Execute { moves, procedure } => Some(Instr::Call { save, moves, procedure }),
            Instr::Loop { moves, entry } => Some(Instr::CallLocal { save, moves, entry }),
            _ => None,
        }
    }

    /// Shows `visit` every jump in the instruction.
    pub fn each_jump(&mut self, mut visit: impl FnMut(&mut Jump)) {
        use Instr::*;
        match self {
            Switch { no, unbound, table, .. } => [no, unbound].into_iter().chain(table.values_mut()).for_each(visit),
            IfConst { no: first, unbound: second, .. }
            | IfBoxed { no: first, unbound: second, .. }
            | Member { no: first, rescue: second, .. }
            | Take { end: first, empty: second, .. }
            | IfList { no: first, unbound: second, .. }
            | IfListUnpack { no: first, unbound: second, .. }
            | IfStruct { no: first, unbound: second, .. }
            | Compare { no: first, rescue: second, .. }
            | CompareConst { no: first, rescue: second, .. }
            | Order { no: first, unsure: second, .. }
            | IfDivides { no: first, rescue: second, .. }
            | Same { no: first, unsure: second, .. }
            | TypedCompare { no: first, neither: second, .. }
            | TypedCompareConst { no: first, neither: second, .. }
            | Peek { end: first, empty: second, .. } => [first, second].into_iter().for_each(visit),
            CodeRef { entry: jump, .. }
            | IfKind { no: jump, .. }
            | Inline { no: jump, .. }
            | Eval { rescue: jump, .. }
            | Add { rescue: jump, .. }
            | AddConst { rescue: jump, .. }
            | Subtract { rescue: jump, .. }
            | Multiply { rescue: jump, .. }
            | Modulo { rescue: jump, .. }
            | Apply { rescue: jump, .. }
            | ModuloConst { rescue: jump, .. }
            | MultiplyConst { rescue: jump, .. }
            | ApplyConst { rescue: jump, .. }
            | ToFloat { rescue: jump, .. }
            | FloatAdd { rescue: jump, .. }
            | FloatSubtract { rescue: jump, .. }
            | FloatMultiply { rescue: jump, .. }
            | FloatDivide { rescue: jump, .. }
            | FloatApply { rescue: jump, .. }
            | FloatCompare { no: jump, .. }
            | PeekRecord { slow: jump, .. }
            | TakeRecord { slow: jump, .. }
            | InsertRecord { slow: jump, .. }
            | CallLocal { entry: jump, .. }
            | Pass { slow: jump, .. }
            | ArgAt { slow: jump, .. }
            | NameAndArity { slow: jump, .. }
            | Await { no: jump, .. }
            | TypedApply { no: jump, .. }
            | TypedAddConst { no: jump, .. }
            | TypedRemainder { no: jump, .. }
            | Test { no: jump, .. }
            | Otherwise { waiting: jump }
            | Become { entry: jump, .. }
            | Goto { to: jump }
            | Loop { entry: jump, .. }
            | Push { resume: jump, .. }
            | Try { alternative: jump, .. }
            | Insert { slow: jump, .. } => visit(jump),
            _ => {}
        }
    }
}

const _: () = assert!(size_of::<Instr>() == 24);
