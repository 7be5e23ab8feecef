//! Functions on unbounded integers. A result that can be much larger than its operands is first admitted by the
//! run's memory budget, and each operation by its time limit.

use dashu_int::ops::{Abs as _, BitTest, DivRem as _, EstimatedLog2 as _, Gcd as _, UnsignedAbs};
use dashu_int::{IBig, UBig};

use super::Function::{self, *};
use crate::effort::big::{self, words};
use crate::store::{Fault, Heap, Outcome};

/// A result is held once where it is computed and once on the heap, and a large product needs far more to work in.
const COPIES: usize = 16;

fn admit(heap: &Heap, bits: usize) -> Outcome<()> {
    heap.budget().admit((bits / 8).saturating_mul(COPIES))
}

pub(super) fn unary(heap: &mut Heap, function: Function, x: IBig) -> Outcome<IBig> {
    big::pass(words(&x))?;
    Ok(match function {
        Msb | Lsb | Random if x < IBig::ONE => return Err(Fault::wrong_type("not_less_than_one", heap.big(&x))),
        PopCount if x < IBig::ZERO => return Err(Fault::wrong_type("not_less_than_zero", heap.big(&x))),
        Negate => -x,
        Abs => x.abs(),
        Sign => x.signum(),
        Succ => x + 1,
        Not => !x,
        Msb => (x.bit_len() - 1).into(),
        Lsb => x.trailing_zeros().unwrap_or(0).into(),
        PopCount => x.unsigned_abs().count_ones().into(),
        Random => heap.dice().below(&x.unsigned_abs()).into(),
        _ => unreachable!("{function:?} takes no single integer"),
    })
}

pub(super) fn binary(heap: &mut Heap, function: Function, x: IBig, y: IBig) -> Outcome<IBig> {
    match function {
        Quotient | Remainder | Modulo | FlooredQuotient => big::division(words(&x), words(&y))?,
        _ => big::pass(words(&x) + words(&y))?,
    }
    Ok(match function {
        Quotient | Remainder | FlooredQuotient | Modulo if y.is_zero() => {
            return Err(Fault::evaluation("zero_divisor"));
        }
        Add | Plus => x + y,
        Subtract => x - y,
        Multiply => {
            admit(heap, x.bit_len() + y.bit_len())?;
            big::product(words(&x), words(&y))?;
            x * y
        }
        Quotient => x / y,
        Remainder => x % y,
        FlooredQuotient => match x.div_rem(&y) {
            (quotient, remainder) if remainder.is_zero() || remainder.sign() == y.sign() => quotient,
            (quotient, _) => quotient - 1,
        },
        Modulo => modulo(&x, &y),
        Gcd | Lcm if x.is_zero() && y.is_zero() => x,
        Gcd => gcd(&x, &y)?.into(),
        Lcm => {
            let divisor = gcd(&x, &y)?;
            let factor = binary(heap, Quotient, x, divisor.into())?;
            binary(heap, Multiply, factor, y)?.abs()
        }
        Power => power(heap, x, y)?,
        ShiftLeft => shift_left(heap, x, y)?,
        ShiftRight => shift_left(heap, x, -y)?,
        And => x & y,
        Or => x | y,
        Xor => x ^ y,
        GetBit if x.clone().min(y.clone()) < IBig::ZERO => {
            return Err(Fault::wrong_type("not_less_than_zero", heap.big(&x.min(y))));
        }
        GetBit => x.unsigned_abs().bit(saturated(y)).into(),
        _ => unreachable!("{function:?} takes no pair of integers"),
    })
}

/// The magnitude, or the largest `usize`.
fn saturated(value: IBig) -> usize {
    usize::try_from(value.unsigned_abs()).unwrap_or(usize::MAX)
}

/// The remainder with the divisor's sign.
fn modulo(dividend: &IBig, divisor: &IBig) -> IBig {
    let remainder = dividend % divisor;
    if remainder.is_zero() || remainder.sign() == divisor.sign() { remainder } else { remainder + divisor }
}

/// One of the two is not zero.
fn gcd(x: &IBig, y: &IBig) -> Outcome<UBig> {
    let (mut larger, mut smaller) = (x.unsigned_abs(), y.unsigned_abs());
    // Numbers that are near each other's multiples end after a few divisions, however long they are.
    for _ in 0..8 {
        if smaller.as_words().len() < 64 {
            break;
        }
        big::division(larger.as_words().len(), smaller.as_words().len())?;
        larger %= &smaller;
        (larger, smaller) = (smaller, larger);
    }
    let lengths = [&larger, &smaller].map(|value| value.as_words().len());
    big::division(lengths[0], lengths[1])?;
    big::gcd(lengths[0].min(lengths[1]))?;
    Ok(larger.gcd(smaller))
}

fn shift_left(heap: &Heap, value: IBig, places: IBig) -> Outcome<IBig> {
    if places < IBig::ZERO || value.is_zero() {
        let places = saturated(places).min(value.bit_len() + 1);
        return Ok(value >> places);
    }
    let places = saturated(places);
    admit(heap, value.bit_len().saturating_add(places))?;
    big::pass(places / 32)?;
    Ok(value << places)
}

fn power(heap: &mut Heap, base: IBig, exponent: IBig) -> Outcome<IBig> {
    if exponent.is_zero() {
        Ok(IBig::ONE)
    } else if base.is_zero() {
        if exponent < IBig::ZERO { Err(Fault::evaluation("undefined")) } else { Ok(base) }
    } else if (&base).unsigned_abs() == UBig::ONE {
        Ok(if exponent.trailing_zeros() == Some(0) { base } else { IBig::ONE })
    } else if exponent < IBig::ZERO {
        Err(Fault::wrong_type("float", heap.big(&base)))
    } else {
        let exponent = saturated(exponent);
        admit(heap, base.bit_len().saturating_mul(exponent))?;
        // A factor of two is only shifted.
        let twos = base.trailing_zeros().unwrap_or(0);
        big::pass(twos.saturating_mul(exponent) / 32)?;
        big::power(((&base >> twos).log2_est() * exponent as f32 / 64.0) as usize)?;
        Ok(base.pow(exponent))
    }
}
