//! The linear operations on large integers, read from their boxes and written straight into a new one.
//!
//! These are most of what programs do with large integers. For a few dozen words, copying the operands off the heap
//! and the result back would take as long as the work.

use std::cmp::Ordering;

use super::Function::{self, *};
use crate::store::{Cell, Heap};

/// Longer operands take the general way, which asks for the memory and the time.
const MOST_WORDS: usize = 1 << 12;
/// With fewer words, it does not pay to get ready for several at once.
const FEW_WORDS: usize = 12;

/// The result, if both dereferenced operands are integers and it takes one pass.
pub(super) fn apply(heap: &mut Heap, function: Function, left: Cell, right: Cell) -> Option<Cell> {
    let ((is_negative, left), (is_right_negative, right)) = (heap.as_magnitude(left)?, heap.as_magnitude(right)?);
    let (len, right_len) = (left.len(), right.len());
    if len.max(right_len) > MOST_WORDS {
        return None;
    }
    crate::effort::note((len + right_len) / 8);
    let signs_differ = is_negative != is_right_negative;
    Some(match function {
        Add | Subtract => heap.build_integer(len.max(right_len) + 1, |words, out| {
            let (left, right) = (left.words(words), right.words(words));
            let is_less = compare(left, right).is_lt();
            let (larger, smaller) = if is_less { (right, left) } else { (left, right) };
            if signs_differ == (function == Subtract) {
                ripple(larger, smaller, out, u64::carrying_add);
                return is_negative;
            }
            ripple(larger, smaller, out, u64::borrowing_sub);
            is_negative != is_less
        }),
        Multiply if len.min(right_len) == 1 => {
            let (long, factor) = if len == 1 { (&right, left.lowest(heap)) } else { (&left, right.lowest(heap)) };
            heap.build_integer(long.len() + 1, |words, out| {
                let rows = out.iter_mut().zip(long.words(words));
                out[long.len()] = rows.fold(0, |mut carry, (out, word)| {
                    (*out, carry) = word.carrying_mul(factor, carry);
                    carry
                });
                signs_differ
            })
        }
        Quotient | FlooredQuotient if right_len == 1 && (function == Quotient || !signs_differ) => {
            let divisor = Divisor::new(right.lowest(heap))?;
            heap.build_integer(len, |words, out| {
                divisor.divide(left.words(words), out);
                signs_differ
            })
        }
        Remainder | Modulo if right_len == 1 => {
            let divisor = Divisor::new(right.lowest(heap))?;
            let remainder = divisor.remainder(left.words(heap.words()));
            let is_floored = function == Modulo && signs_differ && remainder != 0;
            heap.build_integer(1, |_, out| {
                out[0] = if is_floored { divisor.value() - remainder } else { remainder };
                is_negative != is_floored
            })
        }
        _ => return None,
    })
}

fn compare(left: &[u64], right: &[u64]) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.iter().rev().cmp(right.iter().rev()))
}

/// A sum or a difference. `out` is one word longer than `larger`.
#[inline(always)]
fn ripple(larger: &[u64], smaller: &[u64], out: &mut [u64], step: impl Fn(u64, u64, bool) -> (u64, bool)) {
    let mut carry = false;
    for ((out, &left), &right) in out.iter_mut().zip(larger).zip(smaller) {
        (*out, carry) = step(left, right, carry);
    }
    for (out, &left) in out.iter_mut().zip(larger).skip(smaller.len()) {
        (*out, carry) = step(left, 0, carry);
    }
    out[larger.len()] = carry.into();
}

/// A word to divide by, with Möller and Granlund's reciprocal, which turns each division into two products.
#[derive(Clone, Copy)]
struct Divisor {
    /// Shifted until its top bit is set. So are the remainders that go from step to step.
    shifted: u64,
    shift: u32,
    reciprocal: u64,
}

impl Divisor {
    fn new(value: u64) -> Option<Divisor> {
        let shift = value.leading_zeros();
        let shifted = value.checked_shl(shift)?;
        let reciprocal = ((u128::from(!shifted) << 64 | u128::from(u64::MAX)) / u128::from(shifted)) as u64;
        Some(Divisor { shifted, shift, reciprocal })
    }

    fn value(self) -> u64 {
        self.shifted >> self.shift
    }

    /// Brings down one more word. Gives its digit of the quotient, and the next remainder.
    #[inline(always)]
    fn step(self, remainder: u64, word: u64) -> (u64, u64) {
        let (high, low) = (remainder | word >> 1 >> (63 - self.shift), word << self.shift);
        let guess =
            (u128::from(high) * u128::from(self.reciprocal)).wrapping_add(u128::from(high) << 64 | u128::from(low));
        let mut digit = ((guess >> 64) as u64).wrapping_add(1);
        let mut remainder = low.wrapping_sub(digit.wrapping_mul(self.shifted));
        let is_over = remainder > guess as u64;
        digit = digit.wrapping_sub(is_over.into());
        remainder = std::hint::select_unpredictable(is_over, remainder.wrapping_add(self.shifted), remainder);
        if remainder >= self.shifted {
            std::hint::cold_path();
            return (digit + 1, remainder - self.shifted);
        }
        (digit, remainder)
    }

    fn remainder(self, words: &[u64]) -> u64 {
        let slowly = |start, words: &[u64]| words.iter().rfold(start, |remainder, &word| self.step(remainder, word).1);
        if words.len() < FEW_WORDS || self.shift < 2 {
            return slowly(0, words) >> self.shift;
        }
        // Two words at a time are folded into two, by the remainders of the first three powers of the base.
        let mut power = slowly(0, &[1]);
        let [first, second, third] = [(); 3].map(|()| {
            power = self.step(power, 0).1;
            u128::from(power >> self.shift)
        });
        let (rest, pairs) = words.as_rchunks();
        let folded = pairs.iter().rfold(0u128, |folded, &[low, high]| {
            u128::from(low) + u128::from(high) * first + u128::from(folded as u64) * second + (folded >> 64) * third
        });
        slowly(slowly(0, &[folded as u64, (folded >> 64) as u64]), rest) >> self.shift
    }

    fn divide(self, words: &[u64], out: &mut [u64]) {
        // Each step waits for the one before, so the two halves go side by side.
        let half = if words.len() < 2 * FEW_WORDS { 0 } else { words.len() / 2 };
        let ((low, high), (low_out, high_out)) = (words.split_at(half), out.split_at_mut(half));
        let (mut lower, mut upper) = (if half == 0 { 0 } else { self.remainder(high) << self.shift }, 0);
        for index in (half..high.len()).rev() {
            (high_out[index], upper) = self.step(upper, high[index]);
        }
        for index in (0..half).rev() {
            (high_out[index], upper) = self.step(upper, high[index]);
            (low_out[index], lower) = self.step(lower, low[index]);
        }
    }
}

#[cfg(test)]
mod tests {
    use dashu_int::{IBig, UBig};

    use super::*;
    use crate::arith::integer;
    use crate::store::{Budget, Symbols};

    #[test]
    fn the_results_are_those_of_the_general_way() {
        let mut heap = Heap::new(Symbols::loading().into(), &Budget::new(usize::MAX));
        let mut random = fastrand::Rng::with_seed(1);
        let mut integer = |lengths: &[usize]| {
            let len = lengths[random.usize(..lengths.len())];
            let mut word = || {
                [0, 1, u64::MAX, 1 << 60, 1 << 63, random.u64(..), random.u64(..) >> random.u32(..64)]
                    [random.usize(..7)]
            };
            let bytes: Vec<u8> = (0..len).flat_map(|_| word().to_le_bytes()).collect();
            IBig::from(UBig::from_le_bytes(&bytes)) * if random.bool() { 1 } else { -1 }
        };
        let mut taken = 0;
        for _ in 0..3000 {
            let (left, right) = (integer(&[1, 2, 3, 13, 24, 31]), integer(&[1, 1, 1, 2, 13]));
            for function in [Add, Subtract, Multiply, Quotient, FlooredQuotient, Remainder, Modulo] {
                let operands = [&left, &right].map(|operand| heap.big(operand));
                let Some(result) = apply(&mut heap, function, operands[0], operands[1]) else { continue };
                let expected = integer::binary(&mut heap, function, left.clone(), right.clone()).unwrap();
                let expected = heap.big(&expected);
                let is_same = result == expected || heap.box_cells(result) == heap.box_cells(expected);
                assert!(is_same, "{function:?} of {left} and {right}");
                taken += 1;
            }
        }
        assert!(taken > 10_000);
    }
}
