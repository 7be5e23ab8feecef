//! One function on numbers: chooses between its integer and its float form.

use std::f64::consts;
use std::time::UNIX_EPOCH;

use dashu_int::IBig;

use super::{Function, float, integer};
use crate::store::{Cell, Fault, Heap, Number, Outcome};

/// The value of a function without operands.
pub(super) fn constant(heap: &Heap, function: Function) -> Number {
    use Function::*;
    match function {
        Pi => Number::Float(consts::PI),
        E => Number::Float(consts::E),
        Infinity => Number::Float(f64::INFINITY),
        Epsilon => Number::Float(f64::EPSILON),
        MaxTagged => Number::Int(Cell::MAX_INT),
        MinTagged => Number::Int(Cell::MIN_INT),
        MaxInteger => Number::Int(i64::MAX),
        MinInteger => Number::Int(i64::MIN),
        RandomFloat => Number::Float(heap.dice().fraction()),
        CpuTime => Number::Float(cpu_time::ProcessTime::try_now().map_or(0.0, |time| time.as_duration().as_secs_f64())),
        RealTime => Number::Int(UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs() as i64)),
        _ => unreachable!("{function:?} takes operands"),
    }
}

pub(super) fn unary(heap: &mut Heap, function: Function, operand: Number) -> Outcome<Number> {
    use Function::*;
    if let Number::Int(value) = operand
        && let Some(result) = function.on_small(value, 0)
    {
        return Ok(Number::Int(result));
    }
    match (function, &operand) {
        (Identity, _) => Ok(operand),
        (Truncate | Floor | Ceiling | Round | Integer, &Number::Float(value)) => float::to_integer(function, value),
        (Truncate | Floor | Ceiling | Round | Integer, _) => Ok(operand),
        (Negate | Abs | Sign, Number::Int(_) | Number::Big(_)) | (Succ | Not | Msb | Lsb | PopCount | Random, _) => {
            let operand = integer(heap, operand)?;
            integer::unary(heap, function, operand).map(Number::from)
        }
        (Log | Log2 | Log10, Number::Big(value)) => float::large_logarithm(function, value).map(Number::Float),
        _ => float::unary(function, float::from_number(&operand)?).map(Number::Float),
    }
}

pub(super) fn binary(heap: &mut Heap, function: Function, left: Number, right: Number) -> Outcome<Number> {
    use Function::*;
    if let (&Number::Int(left), &Number::Int(right)) = (&left, &right)
        && let Some(result) = function.on_small(left, right)
    {
        return Ok(Number::Int(result));
    }
    let has_float = matches!(left, Number::Float(_)) || matches!(right, Number::Float(_));
    let has_large = matches!(left, Number::Big(_)) || matches!(right, Number::Big(_));
    let on_floats = match function {
        Min => return Ok(if left.compare(&right).is_le() { left } else { right }),
        Max => return Ok(if left.compare(&right).is_ge() { left } else { right }),
        Divide if has_large && !has_float => {
            return float::ratio(integer(heap, left)?, integer(heap, right)?).map(Number::Float);
        }
        Add | Plus | Subtract | Multiply | Power => has_float,
        Divide | FloatPower | Atan2 | CopySign | NextToward | LogBase => true,
        _ => false,
    };
    if on_floats {
        float::binary(function, float::from_number(&left)?, float::from_number(&right)?).map(Number::Float)
    } else {
        let (left, right) = (integer(heap, left)?, integer(heap, right)?);
        integer::binary(heap, function, left, right).map(Number::from)
    }
}

fn integer(heap: &mut Heap, number: Number) -> Outcome<IBig> {
    match number {
        Number::Int(value) => Ok(value.into()),
        Number::Big(value) => Ok(value),
        Number::Float(value) => Err(Fault::wrong_type("integer", heap.float(value))),
    }
}
