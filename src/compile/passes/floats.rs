//! Keeps floats out of their boxes.
//!
//! Arithmetic that is known to give a float is done on bare ones, and a box is made only where a term is wanted. A loop
//! that passes itself floats goes on in a *version* of its function that takes them bare. More may be known there, so
//! that can lead to another version.

use std::mem::take;

use rustc_hash::FxHashMap;

use super::{dead, fold};
use crate::arith;
use crate::compile::ir::{Callee, Edge, Function, FunctionId, Inst, Label, Op, Operand, SiteId, Type, Unit, Value};
use crate::compile::{Kinds, MAX_BARE_ARGS};
use crate::store::{Boxed, packet_box};

const MAX_VERSIONS: usize = 3;
/// A larger function gets no versions.
const MAX_SIZE: usize = 400;
/// Up to here, every integer is a float too.
const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

/// Bit *i* says that parameter *i* is a bare float.
type Bare = u32;

struct Unboxer<'a> {
    unit: &'a mut Unit,
    function: Function,
    /// The function that this is a version of, and all its versions.
    origin: FunctionId,
    versions: &'a mut Vec<(Bare, FunctionId)>,
    /// The values that have no box, with the floats that stand for them.
    bare: FxHashMap<Value, Value>,
    constants: FxHashMap<Value, f64>,
    /// The other form of each value that has been boxed or unboxed in this block.
    converted: FxHashMap<Value, Value>,
    code: Vec<Inst>,
}

pub(super) fn run(unit: &mut Unit) -> bool {
    let mut changed = false;
    for origin in unit.reachable(FunctionId::ROOT) {
        if !unit[origin].insts().any(|inst| is_on_floats(&unit[origin], inst)) {
            continue;
        }
        let (template, mut versions, mut done) = (unit[origin].clone(), vec![(0, origin)], 0);
        while let Some(&(params, id)) = versions.get(done) {
            let (function, (bare, constants, converted, code)) = (template.clone(), Default::default());
            unit[id] = Unboxer { unit, function, origin, versions: &mut versions, bare, constants, converted, code }
                .rewrite(params);
            done += 1;
        }
        changed = true;
    }
    changed
}

fn is_on_floats(function: &Function, inst: &Inst) -> bool {
    use arith::Function::*;
    let is_float = |arg: &Operand| function.kinds(*arg) == Kinds::FLOAT;
    let is_exact =
        |arg: &Operand| arg.constant().and_then(|it| it.as_int()).is_some_and(|it| it.unsigned_abs() <= EXACT);
    match inst.op {
        Op::Apply(Float) => true,
        Op::Apply(Add | Subtract | Multiply | Divide | Negate | Abs | Sqrt | Exp | Log | Sin | Cos | Tan | Atan) => {
            inst.args.iter().any(is_float)
        }
        Op::Compare(_) => inst.args.iter().any(is_float) && inst.args.iter().all(|arg| is_float(arg) || is_exact(arg)),
        _ => false,
    }
}

impl Unboxer<'_> {
    fn rewrite(mut self, params: Bare) -> Function {
        let is_bare = |position: usize| position < MAX_BARE_ARGS && params >> position & 1 != 0;
        for (_, param) in self.function.params().to_vec().into_iter().enumerate().filter(|it| is_bare(it.0)) {
            self.function.types[param.0 as usize] = Type::Term(Kinds::FLOAT);
        }
        fold::run(&mut self.function);
        self.function.repair();
        let order = self.function.order();
        for &label in &order {
            for (position, param) in self.function[label].params.clone().into_iter().enumerate() {
                if self.function.kinds(param) == Kinds::FLOAT {
                    self.function[label].params[position] = self.unbox(param);
                }
            }
        }
        for label in order {
            self.converted.clear();
            take(&mut self.function[label].insts).into_iter().for_each(|inst| self.inst(inst));
            self.function[label].insts = take(&mut self.code);
        }
        dead::run(&mut self.function);
        self.function.repair();
        self.function
    }

    /// A new float, to stand for the value from now on.
    fn unbox(&mut self, value: Value) -> Value {
        *self.bare.entry(value).or_insert(self.function.value(Type::Float))
    }

    fn inst(&mut self, mut inst: Inst) {
        let site = inst.site;
        for edge in inst.exits.iter_mut().filter(|edge| edge.to != Label::FAIL) {
            let params = &self.function[edge.to].params;
            let is_bare: Vec<bool> = params.iter().map(|&param| self.function.type_of(param) == Type::Float).collect();
            self.convert(&mut edge.args, |position| is_bare[position], site);
        }
        match inst.op {
            Op::Load(ref packet) if let Some((Boxed::Float, &[bits])) = packet_box(packet) => {
                self.constants.insert(inst.results[0], f64::from_bits(bits.bits()));
            }
            Op::Compare(orders) if is_on_floats(&self.function, &inst) => {
                self.convert(&mut inst.args, |_| true, site);
                inst.op = Op::FloatCompare(orders);
                inst.exits.truncate(1);
            }
            Op::Apply(function) if is_on_floats(&self.function, &inst) => {
                inst.args = inst.args.iter().map(|&arg| self.float(arg, inst.exits.first(), site)).collect();
                inst.results[0] = self.unbox(inst.results[0]);
                inst.op = Op::FloatApply(function);
                if function == arith::Function::Float {
                    inst = Inst::copy(inst.results[0], inst.args[0], site);
                }
            }
            Op::TailCall(Callee::Local(id)) if id == self.origin => {
                let (params, version) = self.version(&inst.args);
                self.convert(&mut inst.args, |position| position < MAX_BARE_ARGS && params >> position & 1 != 0, site);
                inst.op = Op::TailCall(Callee::Local(version));
            }
            _ => self.convert(&mut inst.args, |_| false, site),
        }
        self.code.push(inst);
    }

    fn version(&mut self, args: &[Operand]) -> (Bare, FunctionId) {
        let floats =
            args.iter().take(MAX_BARE_ARGS).zip(0..).filter(|(arg, _)| self.function.kinds(**arg) == Kinds::FLOAT);
        let params = floats.fold(0, |params, (_, position)| params | 1 << position);
        let is_new = self.versions.iter().all(|version| version.0 != params);
        if is_new && self.versions.len() <= MAX_VERSIONS && self.function.size() <= MAX_SIZE {
            self.versions.push((params, self.unit.add(Function::default())));
        }
        let possible = self.versions.iter().filter(|version| version.0 & !params == 0);
        possible.max_by_key(|version| version.0.count_ones()).copied().unwrap_or((0, self.origin))
    }

    /// Makes the operands bare or terms. Those to be bare are floats, or small integers.
    fn convert(&mut self, operands: &mut [Operand], is_bare: impl Fn(usize) -> bool, site: SiteId) {
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = if is_bare(position) { self.float(*operand, None, site) } else { self.term(*operand, site) };
        }
    }

    fn term(&mut self, operand: Operand, site: SiteId) -> Operand {
        let Some((value, &float)) = operand.value().and_then(|value| Some((value, self.bare.get(&value)?))) else {
            return operand;
        };
        let boxed = self.converted.entry(value).or_insert_with(|| {
            let boxed = self.function.value(Type::Term(Kinds::FLOAT));
            self.code.push(Inst::new(Op::FromFloat, &[float.into()], &[boxed], site));
            boxed
        });
        (*boxed).into()
    }

    fn float(&mut self, operand: Operand, rescue: Option<&Edge>, site: SiteId) -> Operand {
        let known = operand.value().and_then(|value| self.bare.get(&value).or(self.converted.get(&value)));
        if let Some(&known) = known {
            return known.into();
        }
        let float = self.function.value(Type::Float);
        let constant = match operand {
            Operand::Value(value) => self.constants.get(&value).copied(),
            Operand::Const(cell) => cell.as_int().map(|integer| integer as f64),
        };
        self.code.push(match constant {
            Some(constant) => Inst::new(Op::Float(constant), &[], &[float], site),
            None => Inst {
                exits: rescue.cloned().into_iter().collect(),
                ..Inst::new(Op::ToFloat, &[operand], &[float], site)
            },
        });
        // What is not known to be a number may be an expression that gives another each time.
        if let Some(value) = operand.value().filter(|&value| self.function.kinds(value).within(Kinds::NUMBER)) {
            self.converted.insert(value, float);
        }
        float.into()
    }
}
