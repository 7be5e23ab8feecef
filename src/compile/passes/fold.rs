//! Finds the kinds of each value, and does now what they and the constants decide.
//!
//! One forward walk. A test that always holds goes, and one that never does becomes a jump. Arithmetic that could raise
//! an error is left for its time.

use std::mem::take;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::arith;
use crate::compile::ir::{Function, Inst, Label, Op, Operand, Type, Value};
use crate::compile::{Kinds, Orders};
use crate::store::{Boxed, Cell, Tag, packet_box};

/// What has no parts, and never will have.
const SOLID: Kinds = Kinds::VAR.or(Kinds::COMPOUND).negated();

enum Outcome {
    Stays,
    /// It falls through, and this is its result if it has one.
    Gives(Option<Operand>),
    Exits(usize),
    Fails,
}

struct Folder<'f> {
    function: &'f mut Function,
    copies: FxHashMap<Value, Operand>,
    /// The header of each compound that is built here.
    headers: FxHashMap<Value, Cell>,
    /// The packet of each string or number that is loaded here.
    boxes: FxHashMap<Value, Arc<[Cell]>>,
    /// By value: whether anything but arithmetic reads it.
    is_held: Vec<bool>,
    changed: bool,
}

pub(super) fn run(function: &mut Function) -> bool {
    let mut is_held = vec![false; function.types.len()];
    for inst in function.insts() {
        let is_arithmetic = matches!(inst.op, Op::Eval | Op::Apply(_) | Op::Compare(_));
        let held =
            inst.uses().skip(if is_arithmetic { inst.args.iter().filter_map(|it| it.value()).count() } else { 0 });
        held.for_each(|value| is_held[value.0 as usize] = true);
    }
    // By block: the types that its parameters have been given so far, once it has been reached.
    let mut given: Vec<Option<Vec<Type>>> = vec![None; function.blocks.len()];
    let (copies, headers, boxes) = Default::default();
    let mut folder = Folder { function, copies, headers, boxes, is_held, changed: false };
    for label in folder.function.order() {
        let Some(types) = given[label.index()].take().or((label == Label::ENTRY).then(Vec::new)) else { continue };
        for (param, of) in folder.function[label].params.clone().into_iter().zip(types) {
            folder.function.types[param.0 as usize] = of;
        }
        folder.block(label);
        for edge in folder.function[label].insts.iter().flat_map(Inst::edges) {
            let types = edge.args.iter().map(|&arg| folder.function.type_of(arg));
            match &mut given[edge.to.index()] {
                Some(known) => known.iter_mut().zip(types).for_each(|(known, of)| *known = known.or(of)),
                unknown => *unknown = Some(types.collect()),
            }
        }
    }
    folder.changed
}

fn test(holds: bool) -> Outcome {
    if holds { Outcome::Gives(None) } else { Outcome::Exits(0) }
}

impl Folder<'_> {
    fn block(&mut self, label: Label) {
        let mut code = Vec::with_capacity(self.function[label].insts.len());
        for mut inst in take(&mut self.function[label].insts) {
            for operand in inst.operands_mut() {
                *operand = operand.value().and_then(|value| self.copies.get(&value)).copied().unwrap_or(*operand);
            }
            self.simplify(&mut inst, &mut code);
            let outcome = self.outcome(&inst);
            self.changed |= !matches!(outcome, Outcome::Stays);
            match outcome {
                Outcome::Stays => {
                    self.learn(&inst);
                    code.push(inst);
                }
                Outcome::Gives(result) => code.extend(result.map(|result| self.copy(inst.results[0], result, &inst))),
                Outcome::Exits(exit) => code.push(Inst::goto(inst.exits.swap_remove(exit), inst.site)),
                Outcome::Fails => code.push(Inst::goto(Label::FAIL, inst.site)),
            }
            if code.last().is_some_and(|last| last.op.ends_block()) {
                break;
            }
        }
        self.function[label].insts = code;
    }

    fn copy(&mut self, value: Value, operand: Operand, inst: &Inst) -> Inst {
        self.copies.insert(value, operand);
        Inst::copy(value, operand, inst.site)
    }

    /// Makes the instruction one that does less.
    fn simplify(&mut self, inst: &mut Inst, code: &mut Vec<Inst>) {
        match inst.op {
            // Nothing can tell a term from its copy if it is solid, or only evaluated.
            Op::Renew { kept } => {
                for position in (0..inst.results.len()).rev() {
                    let (original, copy) = (inst.args[usize::from(kept) + position], inst.results[position]);
                    if self.function.kinds(original).within(SOLID) || !self.is_held[copy.0 as usize] {
                        inst.args.remove(usize::from(kept) + position);
                        inst.results.remove(position);
                        code.push(self.copy(copy, original, inst));
                        self.changed = true;
                    }
                }
            }
            Op::Order(orders @ (Orders::EQUAL | Orders::UNEQUAL)) => {
                let packet = |index: usize| Some((self.boxes.get(&inst.args[index].value()?)?.clone(), 1 - index));
                let Some((packet, other)) = packet(0).or_else(|| packet(1)) else { return };
                if orders == Orders::EQUAL {
                    inst.exits.push(inst.exits[inst.exits.len() - 1].clone());
                    inst.exits.truncate(2);
                    (inst.op, inst.args, self.changed) = (Op::IfBoxed(packet), [inst.args[other]][..].into(), true);
                }
            }
            _ => {}
        }
    }

    fn key(&self, operand: Operand) -> Option<Cell> {
        operand.constant().or_else(|| self.headers.get(&operand.value()?).copied())
    }

    fn outcome(&self, inst: &Inst) -> Outcome {
        let kinds = |index: usize| self.function.kinds(inst.args[index]);
        let integer = |index: usize| inst.args.get(index)?.constant()?.as_int();
        let integers = integer(0).zip(integer(inst.args.len().saturating_sub(1)));
        match inst.op {
            Op::Renew { .. } if inst.results.is_empty() => Outcome::Gives(None),
            Op::Unify if inst.args[0] == inst.args[1] => Outcome::Gives(None),
            Op::Unify if inst.args.iter().all(|arg| arg.constant().is_some()) || !kinds(0).meets(kinds(1)) => {
                Outcome::Fails
            }
            Op::IfKey(key) if let Some(known) = self.key(inst.args[0]) => test(known == key),
            Op::IfKey(key) if !kinds(0).meets(Kinds::of_key(key)) => Outcome::Exits(0),
            Op::Switch(ref keys) if let Some(known) = self.key(inst.args[0]) => {
                Outcome::Exits(keys.iter().position(|&key| key == known).map_or(0, |index| index + 2))
            }
            Op::IfKind(wanted) if kinds(0).within(wanted) || !kinds(0).meets(wanted) => test(kinds(0).meets(wanted)),
            Op::Compare(orders) if let Some((left, right)) = integers => test(orders.has(left.cmp(&right))),
            Op::Eval if kinds(0).within(Kinds::NUMBER) => Outcome::Gives(Some(inst.args[0])),
            Op::Apply(function)
                if let Some(value) = integers.and_then(|(a, b)| Cell::try_int(function.on_small(a, b)?)) =>
            {
                Outcome::Gives(Some(Operand::Const(value)))
            }
            _ => Outcome::Stays,
        }
    }

    fn learn(&mut self, inst: &Inst) {
        let Some(&result) = inst.results.last() else { return };
        let kinds = match inst.op {
            Op::Build { functor, .. } | Op::NewWide(functor) => {
                self.headers.insert(result, functor.header());
                Kinds::COMPOUND
            }
            Op::Load(ref packet) if let Some((kind, _)) = packet_box(packet) => {
                self.boxes.insert(result, packet.clone());
                match kind {
                    Boxed::Float => Kinds::FLOAT,
                    Boxed::String => Kinds::STRING,
                    Boxed::Atom => Kinds::ATOM,
                    Boxed::Positive | Boxed::Negative => Kinds::INTEGER,
                }
            }
            Op::Load(ref packet) if packet[0].is(Tag::Header) && !packet[1].is(Tag::Ref) => Kinds::COMPOUND,
            Op::Eval => Kinds::NUMBER,
            Op::Apply(function) => result_kinds(function, inst.args.iter().map(|&arg| self.function.kinds(arg))),
            _ => return,
        };
        self.function.types[result.0 as usize] = Type::Term(kinds);
    }
}

fn result_kinds(function: arith::Function, mut operands: impl Iterator<Item = Kinds> + Clone) -> Kinds {
    use arith::Function::*;
    let (any_float, mut all) = (operands.clone().any(|it| it == Kinds::FLOAT), |kinds| operands.all(|it| it == kinds));
    match function {
        Add | Subtract | Multiply | Divide | Negate | Abs if any_float => Kinds::FLOAT,
        Float | Sqrt | Exp | Log | Log2 | Log10 | Sin | Cos | Tan | Asin | Acos | Atan | Atan2 => Kinds::FLOAT,
        Quotient | Remainder | Modulo | FlooredQuotient | Gcd | ShiftLeft | ShiftRight | And | Or | Xor => {
            Kinds::INTEGER
        }
        Truncate | Floor | Ceiling | Round | Integer => Kinds::INTEGER,
        Add | Subtract | Multiply | Negate | Abs if all(Kinds::INTEGER) => Kinds::INTEGER,
        _ => Kinds::NUMBER,
    }
}
