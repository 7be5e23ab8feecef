//! The values of JSON's number and string tokens.

use dashu_int::IBig;

use crate::effort;
use crate::store::{Cell, Packer};

/// The longest number. Converting digits takes more than linear time.
pub(super) const MAX_NUMBER_BYTES: usize = 1_000_000;

#[derive(Clone, Copy)]
pub(in crate::data) enum BadNumber {
    Malformed,
    LeadingZero,
    TooLong,
    TooLarge,
    OutOfTime,
}

impl BadNumber {
    pub fn cause(self) -> &'static str {
        match self {
            BadNumber::Malformed => "this is not a JSON number",
            BadNumber::LeadingZero => "a JSON number cannot have a leading zero",
            BadNumber::TooLong => "this number is longer than the limit of 1,000,000 characters",
            BadNumber::TooLarge => "this number is too large for a float",
            BadNumber::OutOfTime => "no time is left to read this number",
        }
    }
}

/// The integer that starts `bytes`, and its length, if it fits a cell and has no leading zero.
#[inline(always)]
fn small_integer(bytes: &[u8]) -> Option<(Cell, usize)> {
    let sign = usize::from(bytes.first() == Some(&b'-'));
    let (mut value, mut end) = (0i64, sign);
    while let Some(&digit @ b'0'..=b'9') = bytes.get(end) {
        (value, end) = (value.wrapping_mul(10).wrapping_add(i64::from(digit - b'0')), end + 1);
    }
    let is_plain = end == sign + 1 || ((2..=18).contains(&(end - sign)) && bytes[sign] != b'0');
    is_plain.then(|| Cell::try_int(if sign == 1 { -value } else { value })).flatten().zip(Some(end))
}

/// The number that starts `bytes`, and its length, if it is a small integer or has a short fraction.
#[inline(always)]
pub(in crate::data) fn short_number(bytes: &[u8]) -> Option<(ShortNumber, usize)> {
    let (whole, point) = small_integer(bytes)?;
    let [b'.', fraction @ ..] = &bytes[point..] else { return Some((ShortNumber::Integer(whole), point)) };
    let count = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
    // Up to 15 digits and their power of ten are exact as floats, so their quotient is rounded but once.
    if count == 0 || point + count > 15 {
        return None;
    }
    let add = |(digits, scale): (i64, i64), digit: &u8| (10 * digits + i64::from(digit - b'0'), 10 * scale);
    let (digits, scale) = fraction[..count].iter().fold((whole.as_int()?.abs(), 1), add);
    let value = digits as f64 / scale as f64;
    Some((ShortNumber::Float(if bytes[0] == b'-' { -value } else { value }), point + 1 + count))
}

pub(in crate::data) enum ShortNumber {
    Integer(Cell),
    Float(f64),
}

impl ShortNumber {
    #[inline(always)]
    pub fn pack(self, packer: &mut Packer) -> Cell {
        match self {
            ShortNumber::Integer(cell) => cell,
            ShortNumber::Float(value) => packer.float(value),
        }
    }
}

/// Reads `text` as a JSON number: an integer if it has neither fraction nor exponent.
pub(in crate::data) fn number(text: &str, packer: &mut Packer) -> Result<Cell, BadNumber> {
    fn skip_digits(text: &[u8]) -> Result<&[u8], BadNumber> {
        let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if count == 0 { Err(BadNumber::Malformed) } else { Ok(&text[count..]) }
    }
    if text.len() > MAX_NUMBER_BYTES {
        return Err(BadNumber::TooLong);
    }
    let mut rest = match text.strip_prefix('-').unwrap_or(text).as_bytes() {
        [b'0', b'0'..=b'9', ..] => return Err(BadNumber::LeadingZero),
        unsigned => skip_digits(unsigned)?,
    };
    if rest.is_empty() {
        return match small_integer(text.as_bytes()) {
            Some((value, _)) => Ok(value),
            None if effort::big::parsing(text.len(), 10).is_err() => Err(BadNumber::OutOfTime),
            None => text.parse::<IBig>().map(|value| packer.integer(&value)).map_err(|_| BadNumber::Malformed),
        };
    }
    if let [b'.', fraction @ ..] = rest {
        rest = skip_digits(fraction)?;
    }
    if let [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] = rest {
        rest = skip_digits(exponent)?;
    }
    match text.parse::<f64>() {
        Ok(value) if rest.is_empty() && value.is_finite() => Ok(packer.float(value)),
        Ok(_) if rest.is_empty() => Err(BadNumber::TooLarge),
        _ => Err(BadNumber::Malformed),
    }
}

/// Appends the value of a string's inside to `out`. An error comes with the offset of its escape.
pub(super) fn unescape(inside: &str, out: &mut String) -> Result<(), (usize, &'static str)> {
    let mut rest = inside;
    while let Some((plain, escape)) = rest.split_once('\\') {
        out.push_str(plain);
        let (character, length) = escaped(escape).map_err(|cause| (inside.len() - escape.len() - 1, cause))?;
        out.push(character);
        rest = &escape[length..];
    }
    out.push_str(rest);
    Ok(())
}

/// The character that the text after a backslash stands for, and how many bytes spell it.
fn escaped(text: &str) -> Result<(char, usize), &'static str> {
    let character = match text.as_bytes().first() {
        Some(&byte @ (b'"' | b'\\' | b'/')) => char::from(byte),
        Some(b'b') => '\u{8}',
        Some(b'f') => '\u{c}',
        Some(b'n') => '\n',
        Some(b'r') => '\r',
        Some(b't') => '\t',
        Some(b'u') => {
            let first = code_unit(text).ok_or("`\\u` needs four hexadecimal digits")?;
            let second = text[5..].strip_prefix('\\').and_then(code_unit);
            return match char::decode_utf16([first].into_iter().chain(second)).next() {
                Some(Ok(character)) => Ok((character, 6 * character.len_utf16() - 1)),
                // Half of a surrogate pair, which text that was cut to a length often ends in.
                _ => Ok((char::REPLACEMENT_CHARACTER, 5)),
            };
        }
        _ => return Err("unknown escape; a backslash itself is written `\\\\`"),
    };
    Ok((character, 1))
}

fn code_unit(text: &str) -> Option<u16> {
    let digits = text.strip_prefix('u')?.get(..4)?;
    digits.chars().try_fold(0, |unit, digit| Some(unit * 16 + digit.to_digit(16)? as u16))
}

pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\n' | b'\t' | b'\r')
}
