//! Arithmetic on bare floats, which a register holds as their bits.

use super::Machine;
use super::pc::{Pc, Registers};
use crate::arith::{self, Function};
use crate::compile::Instr;
use crate::store::{Cell, Outcome};

#[inline(always)]
pub(super) fn bare(value: f64) -> Cell {
    Cell::from_bits(value.to_bits())
}

#[inline(always)]
pub(super) fn value(bare: Cell) -> f64 {
    f64::from_bits(bare.bits())
}

/// `function(left, right)`, which is `quick` unless that is infinite or no number.
#[inline(always)]
pub(super) fn calculate(
    function: Function,
    left: Cell,
    right: Cell,
    quick: impl FnOnce(f64, f64) -> f64,
) -> Outcome<Cell> {
    let result = quick(value(left), value(right));
    if result.is_finite() { Ok(bare(result)) } else { apply(function, left, right) }
}

#[inline(never)]
pub(super) fn unary(function: Function, operand: Cell) -> Outcome<Cell> {
    let result = match (function, value(operand)) {
        (Function::Sqrt, operand @ 0.0..) => operand.sqrt(),
        (Function::Abs, operand) => operand.abs(),
        (Function::Negate, operand) => -operand,
        _ => return apply(function, operand, operand),
    };
    Ok(bare(result))
}

#[inline(never)]
fn apply(function: Function, left: Cell, right: Cell) -> Outcome<Cell> {
    arith::on_floats(function, value(left), value(right)).map(bare)
}

impl Machine {
    /// Evaluates any term to a bare float.
    #[inline(always)]
    pub(super) fn unbox(&mut self, term: Cell) -> Outcome<Cell> {
        let term = self.heap.deref(term);
        match term.as_int().map(|integer| integer as f64).or_else(|| self.heap.as_float(term)) {
            Some(value) => Ok(bare(value)),
            None => self.unbox_slowly(term),
        }
    }

    #[cold]
    fn unbox_slowly(&mut self, term: Cell) -> Outcome<Cell> {
        let boxed = self.metered(|machine| arith::apply(&mut machine.heap, Function::Float, &[term]))?;
        Ok(bare(self.heap.as_float(boxed).unwrap_or_default()))
    }

    /// Makes the continuation start with the function at `entry`, whose arguments are in the registers.
    #[cold]
    pub(super) fn suspend_function(&mut self, entry: Pc, regs: &mut Registers) {
        let Instr::Entry { arity, floats, .. } = *entry.previous().instr() else { unreachable!("a function has one") };
        each_float(floats, |reg| regs.set(reg, self.heap.float(value(regs.get(reg)))));
        self.suspend_code(if floats == 0 { entry } else { entry.previous() }, regs.args(arity.into()));
    }

    /// Undoes the boxing of [`Machine::suspend_function`].
    #[cold]
    pub(super) fn unbox_arguments(&self, floats: u32, regs: &mut Registers) {
        each_float(floats, |reg| regs.set(reg, bare(self.heap.as_float(regs.get(reg)).unwrap_or_default())));
    }
}

fn each_float(floats: u32, visit: impl FnMut(u8)) {
    (0..u32::BITS as u8).take_while(|reg| floats >> reg != 0).filter(|reg| floats >> reg & 1 != 0).for_each(visit);
}
