//! Which fields under a header are numbers.

use crate::data::json;
use crate::store::{Cell, Packer};

/// The decimal mark of a field that is a number, or `None` for one that is not. An integer has the mark `' '`.
///
/// A number is written as in JSON, but may start with its mark, which may be a comma. Digits around a bare `E`, as in
/// `12E3`, are more often a code.
pub(super) fn decimal_mark(text: &str) -> Option<char> {
    fn digits(text: &str) -> (&str, &str) {
        text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
    }
    let (whole, rest) = digits(text.strip_prefix('-').unwrap_or(text));
    let (mark, rest) = match rest.as_bytes() {
        _ if whole.len() > 1 && whole.starts_with('0') => return None,
        [b'.', b'0'..=b'9', ..] => ('.', digits(&rest[1..]).1),
        _ if whole.is_empty() => return None,
        [b',', b'0'..=b'9', ..] => (',', digits(&rest[1..]).1),
        _ => (' ', rest),
    };
    let exponent = match rest.as_bytes() {
        [] => return Some(mark),
        [b'e' | b'E', b'+' | b'-', ..] => &rest[2..],
        [b'e' | b'E', ..] if mark != ' ' => &rest[1..],
        _ => return None,
    };
    (!exponent.is_empty() && digits(exponent).1.is_empty()).then_some(mark)
}

/// Whether the mark of a number could also be one that groups thousands, as in `1.234`.
pub(super) fn could_be_grouped(number: &str) -> bool {
    let halves = number.trim_start_matches('-').split_once(['.', ',']);
    halves.is_some_and(|(whole, rest)| {
        matches!(whole.as_bytes(), [b'1'..=b'9', more @ ..] if more.len() < 3)
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// The value of a number that has that mark. `None` if it is past a limit.
pub(super) fn value(number: &str, mark: char, packer: &mut Packer) -> Option<Cell> {
    let float: f64 = match mark {
        ' ' => return json::number(number, packer).ok(),
        ',' => number.replace(',', ".").parse().ok()?,
        _ => number.parse().ok()?,
    };
    float.is_finite().then(|| packer.float(float))
}

/// Whether a field that is no number looks like one that a spreadsheet has formatted: `$5`, `12%`, `1,234.5` or `１２`.
pub(super) fn is_formatted(text: &str) -> bool {
    let is_unit = |c: char| matches!(c, '$' | '€' | '£' | '¥' | '₹' | '￥' | '%' | '−');
    let is_wide = |c: char| matches!(c, '０'..='９');
    let is_mark = |c: char| matches!(c, ',' | '.' | '\'' | ' ' | '\u{a0}' | '\u{202f}' | '．');
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    if !unsigned.chars().all(|c| c.is_ascii_digit() || is_mark(c) || is_unit(c) || is_wide(c)) {
        return false;
    }
    if unsigned.contains(is_unit) || unsigned.contains(is_wide) {
        return unsigned.contains(|c: char| c.is_ascii_digit() || is_wide(c));
    }
    // Points alone make versions and addresses, and spaces alone telephone numbers.
    let groups: Vec<_> = unsigned.split(is_mark).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    unsigned.contains([',', '\'', '\u{a0}', '\u{202f}'])
        && !first.is_empty()
        && !last.is_empty()
        && middle.iter().all(|group| group.len() == 3)
}
