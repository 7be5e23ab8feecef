//! The values of JSON's number and string tokens.

use dashu_int::IBig;

use crate::term::{Builder, NodeId};

/// The longest number. Converting digits takes more than linear time.
pub(super) const MAX_NUMBER_BYTES: usize = 1_000_000;

/// Reads `text` as a JSON number: an integer if it has neither fraction nor exponent.
pub(crate) fn number(text: &str, builder: &mut Builder) -> Result<NodeId, &'static str> {
    const MALFORMED: &str = "this is not a JSON number";
    fn skip_digits(text: &[u8]) -> Result<&[u8], &'static str> {
        let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if count == 0 { Err(MALFORMED) } else { Ok(&text[count..]) }
    }
    if text.len() > MAX_NUMBER_BYTES {
        return Err("this number is longer than the limit of 1,000,000 characters");
    }
    let mut rest = match text.strip_prefix('-').unwrap_or(text).as_bytes() {
        [b'0', b'0'..=b'9', ..] => return Err("a JSON number cannot have a leading zero"),
        unsigned => skip_digits(unsigned)?,
    };
    if rest.is_empty() {
        return match text.parse() {
            Ok(value) => Ok(builder.int(value)),
            Err(_) if crate::effort::big::parsing(text.len(), 10).is_err() => {
                Err("no time is left to read this number")
            }
            Err(_) => text.parse::<IBig>().map(|value| builder.big(value)).map_err(|_| MALFORMED),
        };
    }
    if let [b'.', fraction @ ..] = rest {
        rest = skip_digits(fraction)?;
    }
    if let [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] = rest {
        rest = skip_digits(exponent)?;
    }
    match text.parse::<f64>() {
        Ok(value) if rest.is_empty() && value.is_finite() => Ok(builder.float(value)),
        Ok(_) if rest.is_empty() => Err("this number is too large for a float"),
        _ => Err(MALFORMED),
    }
}

/// The length of the longest start of `bytes` that stands for itself in a JSON string.
pub(super) fn plain_prefix(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        // A subtraction sets the top bit of the first byte that is below its operand.
        let word = u64::from_le_bytes(*word);
        let equal = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
        let special = (word.wrapping_sub(ONES * 0x20) | equal(b'"') | equal(b'\\')) & !word & (ONES * 0x80);
        if special != 0 {
            return index * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|&&byte| byte >= 0x20 && byte != b'"' && byte != b'\\').count()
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
                _ => Err("this escape is half of a surrogate pair, and the other half is missing"),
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
