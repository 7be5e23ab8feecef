//! What operations on unbounded integers cost. None of them can be broken off, and most take more than linear time.
//!
//! Sizes are in words of 64 bits. The formulas follow `dashu-int`'s methods, and are fitted to within a factor of two
//! from a hundred words to a million. They are scaled by one timed product, since builds and processors differ more.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::Instant;

use dashu_int::{IBig, UBig};

use super::{GRAIN, NANOSECONDS_PER_UNIT, Refused};

/// Up to this many words, an operand makes no operation more than linear.
const SHORT: usize = 8;

#[inline]
pub(crate) fn words(value: &IBig) -> usize {
    value.as_sign_words().1.len()
}

/// The nanoseconds of a product for each word of its longer factor: by rows, by splitting, or by transforms.
fn per_word(shorter: usize) -> f64 {
    let words = shorter.max(1) as f64;
    2.0 + (0.8 * words).min(11.5 * words.sqrt()).min(70.0 * words.log2())
}

/// How many products' worth it takes to halve a number again and again.
fn levels(words: usize) -> f64 {
    (0.8 * ((words.max(1) as f64).log2() - 11.0)).max(1.5)
}

/// How many times slower than the formulas this build is on this processor.
fn slowness() -> f64 {
    static SLOWNESS: LazyLock<f64> = LazyLock::new(|| {
        const WORDS: usize = 256;
        let [left, right] = [3u8, 7].map(|divisor| (UBig::ONE << (64 * WORDS)) / divisor);
        let time = |_| {
            let started = Instant::now();
            black_box(black_box(&left) * &right);
            started.elapsed()
        };
        (0..4).map(time).min().unwrap_or_default().as_nanos() as f64 / (WORDS as f64 * per_word(WORDS))
    });
    *SLOWNESS
}

fn spend(nanoseconds: f64) -> Result<(), Refused> {
    let units = nanoseconds / NANOSECONDS_PER_UNIT as f64;
    super::spend(if units > GRAIN as f64 && super::is_timed() { units * slowness() } else { units } as usize)
}

/// A sum, a shift or a copy.
#[inline]
pub(crate) fn pass(words: usize) -> Result<(), Refused> {
    super::spend(words / 2)
}

#[inline]
pub(crate) fn product(left: usize, right: usize) -> Result<(), Refused> {
    let (shorter, longer) = (left.min(right), left.max(right));
    if shorter <= SHORT { pass(longer) } else { spend(longer as f64 * per_word(shorter)) }
}

#[inline]
pub(crate) fn division(dividend: usize, divisor: usize) -> Result<(), Refused> {
    let shorter = dividend.saturating_sub(divisor).min(divisor);
    if shorter <= SHORT {
        return pass(2 * dividend);
    }
    spend((dividend - shorter) as f64 * per_word(shorter) * levels(shorter))
}

/// A power with so many words.
pub(crate) fn power(words: usize) -> Result<(), Refused> {
    spend(0.6 * words as f64 * per_word(words))
}

/// The greatest common divisor of two numbers of this size.
pub(crate) fn gcd(words: usize) -> Result<(), Refused> {
    spend(1.6 * (words as f64).powi(2))
}

/// Writing a number's digits.
pub(crate) fn printing(value: &IBig, radix: u32) -> Result<(), Refused> {
    conversion(words(value), radix, 2.0)
}

/// Reading so many digits. A short number is never refused, since the library's text is read once for all runs.
pub(crate) fn parsing(digits: usize, radix: u32) -> Result<(), Refused> {
    if digits <= 64 * SHORT {
        return Ok(());
    }
    conversion((digits as f64 * f64::from(radix).log2() / 64.0) as usize, radix, 1.0)
}

fn conversion(words: usize, radix: u32, divisions: f64) -> Result<(), Refused> {
    let for_each_word = if radix.is_power_of_two() { 0.0 } else { divisions * per_word(words) * levels(words) };
    spend(words as f64 * (50.0 + for_each_word))
}
