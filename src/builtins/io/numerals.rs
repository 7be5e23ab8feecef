//! Numbers as `format/2` writes them. Callers bound the counts of digits.

use dashu_int::IBig;

use crate::machine::Machine;
use crate::store::{Cell, Number, Outcome};

/// A float has no digit but 0 further than this after its point.
const EXACT_DECIMALS: usize = 1100;

pub(super) fn evaluate(machine: &mut Machine, expression: Cell) -> Outcome<Number> {
    let value = crate::arith::evaluate(&mut machine.heap, expression)?;
    crate::builtins::args::number(&machine.heap, value)
}

/// The integer with a point before its last `decimals` digits, and with the others in groups if there is a separator.
pub(super) fn decimal(value: &IBig, decimals: usize, grouping: Option<(char, usize)>) -> String {
    let signed =
        i64::try_from(value).map_or_else(|_| value.to_string(), |small| itoa::Buffer::new().format(small).to_owned());
    if decimals == 0 && grouping.is_none() {
        return signed;
    }
    let digits = signed.trim_start_matches('-');
    let padded = "0".repeat((decimals + 1).saturating_sub(digits.len())) + digits;
    let (whole, fraction) = padded.split_at(padded.len() - decimals);
    let mut text = signed[..signed.len() - digits.len()].to_owned();
    for (index, digit) in whole.chars().enumerate() {
        text.extend(
            grouping
                .filter(|&(_, size)| index > 0 && (whole.len() - index).is_multiple_of(size))
                .map(|(separator, _)| separator),
        );
        text.push(digit);
    }
    if decimals > 0 { text + "." + fraction } else { text }
}

fn non_finite(value: f64) -> Option<String> {
    (!value.is_finite()).then(|| value.to_string().to_lowercase())
}

/// `~Nf`, which is exact for integers of any size.
pub(super) fn fixed(value: &Number, decimals: usize) -> String {
    let point = if decimals > 0 { "." } else { "" };
    match *value {
        Number::Int(value) => format!("{value}{point}{}", "0".repeat(decimals)),
        Number::Big(ref value) => format!("{value}{point}{}", "0".repeat(decimals)),
        Number::Float(value) => non_finite(value).unwrap_or_else(|| {
            let exact = decimals.min(EXACT_DECIMALS);
            format!("{value:.exact$}{}", "0".repeat(decimals - exact))
        }),
    }
}

fn mantissa_and_exponent(value: f64, decimals: usize) -> (String, i32) {
    let exact = decimals.min(EXACT_DECIMALS);
    let text = format!("{value:.exact$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.to_owned() + &"0".repeat(decimals - exact), exponent.parse().unwrap_or(0))
}

/// `~Ne`, as C's `%e`.
pub(super) fn scientific(value: f64, decimals: usize) -> String {
    non_finite(value).unwrap_or_else(|| {
        let (mantissa, exponent) = mantissa_and_exponent(value, decimals);
        format!("{mantissa}e{exponent:+03}")
    })
}

/// `~Ng`, as C's `%g`.
pub(super) fn general(value: f64, digits: usize) -> String {
    let digits = digits.clamp(1, EXACT_DECIMALS);
    let shortened = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    non_finite(value).unwrap_or_else(|| match mantissa_and_exponent(value, digits - 1) {
        (_, exponent) if (-4..digits as i32).contains(&exponent) => {
            shortened(&fixed(&Number::Float(value), (digits as i32 - 1 - exponent) as usize))
        }
        (mantissa, exponent) => format!("{}e{exponent:+03}", shortened(&mantissa)),
    })
}
