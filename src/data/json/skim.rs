//! Passing over JSON that need not be built. It accepts only what is plainly good, and leaves the rest to the parser.

use super::token::is_space;
use crate::term::json::plain_prefix;

/// Shorter numbers with no exponent are all in range.
const MAX_NUMBER_BYTES: usize = 100;

/// The next byte that is not a space, and its place.
#[inline(always)]
pub(super) fn next(bytes: &[u8], mut at: usize) -> Option<(u8, usize)> {
    loop {
        match *bytes.get(at)? {
            byte if byte > b' ' || !is_space(byte) => return Some((byte, at)),
            _ => at += 1,
        }
    }
}

/// A key that has no escapes, and the end of the colon after it.
#[inline(always)]
pub(super) fn key(bytes: &[u8], at: usize) -> Option<(std::ops::Range<usize>, usize)> {
    let (b'"', quote) = next(bytes, at)? else { return None };
    let end = quote + 1 + plain_prefix(&bytes[quote + 1..]);
    let (b'"', (b':', colon)) = (*bytes.get(end)?, next(bytes, end + 1)?) else { return None };
    Some((quote + 1..end, colon + 1))
}

/// The end of the value at `at`. The caller checks what follows it.
#[inline]
pub(super) fn value(bytes: &[u8], mut at: usize) -> Option<usize> {
    // A bit for each open bracket, which is set for an object, below a leading 1.
    let mut open = 1u64;
    loop {
        let (first, start) = next(bytes, at)?;
        let word = |word: &[u8]| bytes[start..].starts_with(word).then_some(start + word.len());
        at = match first {
            b'"' => string(bytes, start + 1)?,
            b'[' | b'{' => match next(bytes, start + 1)? {
                (closer, end) if closer == first + 2 => end + 1,
                _ if open >> 63 == 1 => return None,
                _ => {
                    open = open << 1 | u64::from(first == b'{');
                    at = if first == b'{' { key(bytes, start + 1)?.1 } else { start + 1 };
                    continue;
                }
            },
            b't' => word(b"true")?,
            b'f' => word(b"false")?,
            b'n' => word(b"null")?,
            _ => number(bytes, start)?,
        };
        loop {
            if open == 1 {
                return Some(at);
            }
            match (next(bytes, at)?, open & 1 == 1) {
                ((b',', comma), is_object) => {
                    at = if is_object { key(bytes, comma + 1)?.1 } else { comma + 1 };
                    break;
                }
                ((b'}', end), true) | ((b']', end), false) => (at, open) = (end + 1, open >> 1),
                _ => return None,
            }
        }
    }
}

#[inline(always)]
fn string(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += plain_prefix(&bytes[at..]);
        at += match &bytes[at..] {
            [b'"', ..] => return Some(at + 1),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', digits @ ..] if digits.get(..4)?.iter().all(u8::is_ascii_hexdigit) => 6,
            _ => return None,
        };
    }
}

#[inline(always)]
fn number(bytes: &[u8], start: usize) -> Option<usize> {
    let digits = |from: usize| {
        Some(from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count()).filter(|&end| end > from)
    };
    let first = start + usize::from(bytes[start] == b'-');
    let mut end = digits(first).filter(|&end| end == first + 1 || bytes[first] != b'0')?;
    if bytes.get(end) == Some(&b'.') {
        end = digits(end + 1)?;
    }
    // Two digits of exponent cannot take so short a number out of range.
    if let Some([b'e' | b'E', sign]) = bytes.get(end..end + 2) {
        let from = end + 1 + usize::from(matches!(sign, b'+' | b'-'));
        end = digits(from).filter(|&end| end <= from + 2)?;
    }
    (end - start <= MAX_NUMBER_BYTES).then_some(end)
}
