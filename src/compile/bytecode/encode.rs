//! The instruction for each operation, once its values have registers.

use rustc_hash::FxHashMap;

use super::instr::{Few, Regs};
use super::{BlockId, Instr, Jump, Moves, Reg, committed};
use crate::arith::Function::{Add, Divide, Modulo, Multiply, Subtract};
use crate::compile::ir::{Callee, Field, Function, FunctionId, Inst, Op, Site, Type};
use crate::compile::{Kinds, Options, ProcedureId, Scope};
use crate::store::{Functor, Tag};

pub(super) struct Encoder<'a> {
    pub sites: &'a [Site],
    pub entries: FxHashMap<FunctionId, BlockId>,
    /// The procedure that the root is the code of.
    pub own: Option<ProcedureId>,
    pub options: Options,
}

impl Encoder<'_> {
    pub fn entry(function: &Function) -> Instr {
        let types = function.params().iter().map(|&param| function.type_of(param));
        let bits =
            |of: Type| types.clone().zip(0..u128::BITS).fold(0, |bits, (it, bit)| bits | u128::from(it == of) << bit);
        let (exits, floats) = (bits(Type::Term(Kinds::EXIT)), bits(Type::Float) as u32);
        let ends = types.clone().take_while(|of| of.kinds().meets(Kinds::END)).count() as u8;
        Instr::Entry { arity: types.len() as u8, ends, floats, exits: [exits as u64, (exits >> 64) as u64] }
    }

    pub fn last_call(&self, callee: Callee, moves: Moves, inst: &Inst, function: &Function) -> Instr {
        let mark = self.sites[inst.site.0 as usize].scope == Scope::Program;
        let is_plain = || inst.args.iter().all(|&arg| function.kinds(arg).within(Kinds::DATA)) && !self.options.profile;
        match callee {
            Callee::Local(id) => Instr::Loop { moves, entry: self.entries[&id].jump() },
            Callee::Procedure(id) if Some(id) == self.own => {
                Instr::Loop { moves, entry: self.entries[&FunctionId::ROOT].jump() }
            }
            Callee::Procedure(procedure) => Instr::Execute { moves, procedure },
            Callee::Closure(builtin) if is_plain() => Instr::Closure { moves, mark, builtin, last: Box::default() },
            Callee::Builtin(builtin) | Callee::Closure(builtin) => Instr::Builtin { moves, mark, builtin },
            Callee::Stored(functor) => Instr::Dynamic { moves, mark, functor },
            Callee::Goal { site, siblings, is_own } => {
                let entry = if is_own { self.entries[&FunctionId::ROOT].jump() } else { Jump::NONE };
                Instr::Become { moves, siblings, site, entry }
            }
            Callee::Engine(service) => Instr::Engine { moves, service },
        }
    }

    /// `defs` and `uses` have a register for each result, and for each operand that is no constant.
    pub fn operation(&self, inst: &Inst, defs: &[Reg], uses: &[Reg], jumps: &[Jump]) -> Instr {
        let (def, used) =
            (|index: usize| defs.get(index).map_or(0, |&it| it), |index: usize| uses.get(index).map_or(0, |&it| it));
        let jump = |index: usize| jumps.get(index).copied().unwrap_or(Jump::NONE);
        let (dst, src, no) = (def(0), used(0), jump(0));
        let (left, right) = (src, if inst.args.len() == 1 { src } else { used(1) });
        let constant = inst.args.last().and_then(|arg| arg.constant());
        match inst.op {
            Op::Copy | Op::Closure(_) => constant.map_or(Instr::Move { dst, src }, |value| Instr::Const { dst, value }),
            Op::Load(ref packet) => Instr::Load { dst, packet: packet[..].into() },
            Op::NewVar => Instr::NewVar { dst },
            Op::Build { functor, fresh } => match (functor, def(defs.len() - 1), &fields(inst, defs, uses)[..]) {
                (Functor::CONS, dst, &[head, tail]) => Instr::NewList { dst, head, tail, fresh: fresh as u8 },
                (_, dst, args) => Instr::NewStruct { dst, args: Regs::new(args), fresh, functor },
            },
            Op::NewWide(functor) => Instr::NewWide { dst, functor },
            Op::SetField(index) => Instr::SetArg { wide: left, value: right, offset: index + 1 },
            Op::Code(id) => Instr::CodeRef { dst, entry: self.entries[&id].jump() },
            Op::Renew { kept } => Instr::Renew { dsts: Few::new(defs), srcs: Few::new(uses), kept },

            Op::Unpack { functor, first } => match first + u32::from(functor != Functor::CONS) {
                offset if defs.len() == 1 => Instr::Arg { dst, src, offset },
                offset => Instr::Unpack { src, dsts: Regs::new(defs), offset },
            },
            Op::ArgAt => Instr::ArgAt { dst, number: left, src: right, slow: no },
            Op::NameAndArity => Instr::NameAndArity { name: dst, arity: def(1), src, slow: no },
            Op::Member(ref key) => Instr::Member { dst, src, no, rescue: jump(1), key: Box::new(key[2..].into()) },

            Op::Unify => constant.map_or(Instr::Unify { left, right }, |value| Instr::GetConst { src, value }),
            Op::Match { functor, fresh } => match (functor, fresh, &fields(inst, defs, &uses[1..])[..]) {
                (Functor::CONS, 0b11, &[head, tail]) => Instr::GetListNew { src, head, tail },
                (Functor::CONS, 0b10, &[head, tail]) => Instr::GetListCell { src, head, tail },
                (.., args) => Instr::GetStruct { src, args: Regs::new(args), fresh, functor },
            },

            Op::IfKey(key) => match (key.is(Tag::Header).then(|| Functor::from_header(key)), jump(1)) {
                (Some(Functor::CONS), unbound) => Instr::IfList { src, no, unbound },
                (Some(functor), unbound) => Instr::IfStruct { src, no, unbound, functor },
                (None, unbound) => Instr::IfConst { src, no, unbound, value: key },
            },
            Op::IfBoxed(ref packet) => {
                Instr::IfBoxed { src, no, unbound: jump(1), cells: Box::new(packet[2..].into()) }
            }
            Op::Switch(ref keys) => {
                let table = Box::new(keys.iter().copied().zip(jumps[2..].iter().copied()).collect());
                Instr::Switch { src, no, unbound: jump(1), table }
            }
            Op::IfKind(kinds) => Instr::IfKind { src, kinds, no },
            Op::Compare(orders) => match constant {
                Some(right) => Instr::CompareConst { left, orders, no, rescue: jump(1), right },
                None => Instr::Compare { left, right, orders, no, rescue: jump(1) },
            },
            Op::Order(orders) => Instr::Order { left, right, orders, no, unsure: jump(1) },

            Op::Eval => Instr::Eval { dst, src, rescue: no },
            Op::Apply(function) => match (function, constant, no) {
                (Add, Some(right), rescue) => Instr::AddConst { dst, left, rescue, right },
                (Multiply, Some(right), rescue) => Instr::MultiplyConst { dst, left, rescue, right },
                (Modulo, Some(right), rescue) => Instr::ModuloConst { dst, left, rescue, right },
                (_, Some(right), rescue) => Instr::ApplyConst { dst, left, function, rescue, right },
                (Add, _, rescue) => Instr::Add { dst, left, right, rescue },
                (Subtract, _, rescue) => Instr::Subtract { dst, left, right, rescue },
                (Multiply, _, rescue) => Instr::Multiply { dst, left, right, rescue },
                (Modulo, _, rescue) => Instr::Modulo { dst, left, right, rescue },
                (.., rescue) => Instr::Apply { dst, left, right, function, rescue },
            },

            Op::Float(value) => Instr::Float { dst, value },
            Op::ToFloat => Instr::ToFloat { dst, src, rescue: no },
            Op::FromFloat => Instr::FromFloat { dst, src },
            Op::FloatApply(Add) => Instr::FloatAdd { dst, left, right, rescue: no },
            Op::FloatApply(Subtract) => Instr::FloatSubtract { dst, left, right, rescue: no },
            Op::FloatApply(Multiply) => Instr::FloatMultiply { dst, left, right, rescue: no },
            Op::FloatApply(Divide) => Instr::FloatDivide { dst, left, right, rescue: no },
            Op::FloatApply(function) => Instr::FloatApply { dst, src, function, rescue: no },
            Op::FloatCompare(orders) => Instr::FloatCompare { left, right, orders, no },

            Op::Inline(builtin) => Instr::Inline { args: Regs::new(uses), builtin, no },
            Op::Return => Instr::Proceed,
            Op::Mark => Instr::Mark { dst },
            Op::Cut => Instr::Cut { barrier: src },
            Op::SoftCut => Instr::SoftCut { barrier: src },
            Op::Site => Instr::Site,

            Op::Open { read, joinable } => Instr::Open { entrance: dst, exit: def(1), read, joinable },
            Op::Claim => Instr::Claim { dst, end: src },
            Op::Release => Instr::Release { claim: src },
            Op::Peek(skip) => Instr::Peek { dst, exit: src, skip, end: no, empty: jump(1) },
            Op::PeekRecord(functor) => {
                Instr::PeekRecord { exit: src, dsts: Regs::new(defs), name: functor.name(), slow: no }
            }
            Op::Advance => Instr::Advance { exit: src },
            Op::Insert => Instr::Insert { entrance: left, value: right, slow: no },
            Op::InsertRecord(functor) => {
                Instr::InsertRecord { entrance: src, args: Regs::new(&uses[1..]), name: functor.name(), slow: no }
            }
            Op::Committed(op) => committed::encode(op, inst, defs, uses, [no, jump(1)]),
            Op::Goal { .. } | Op::Call(_) | Op::TailCall(_) | Op::Goto | Op::Try => {
                unreachable!("it is no plain operation")
            }
        }
    }
}

/// The registers of a compound's fields, in order.
fn fields(inst: &Inst, defs: &[Reg], given: &[Reg]) -> Vec<Reg> {
    let (mut defs, mut given) = (defs.iter(), given.iter());
    let reg = |field| if let Field::Fresh(_) = field { defs.next() } else { given.next() };
    inst.fields().into_iter().filter_map(reg).copied().collect()
}
