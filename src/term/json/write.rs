//! Writing a term as compact JSON.

use std::fmt::Write;

use smallvec::SmallVec;

use super::{View, split_member};
use crate::effort;
use crate::term::access::Items;
use crate::term::{CONS, EncodeError, NodeId, Shape, TermRef};

/// What is left of an array, object or compound that has been opened.
enum Rest<'a> {
    Items(Items<'a>),
    Members(Items<'a>),
    Args { ids: std::slice::Iter<'a, NodeId>, of_cell: bool },
}

/// Appends `term` to `out`, unless that makes `out` longer than `max_len`. An error leaves a part of it there.
pub(crate) fn write(term: TermRef<'_>, out: &mut String, max_len: usize) -> Result<(), EncodeError> {
    let mut open = SmallVec::<[Rest; 8]>::new();
    let mut next = Some((term, View::of(term)));
    loop {
        let mut is_first = false;
        if let Some((term, view)) = next.take() {
            if let View::Big(value) = view {
                effort::big::printing(value, 10).map_err(|_| EncodeError::too_long())?;
            }
            let before = out.len();
            let rest = begin(view, out).map_err(|()| EncodeError::unfit(term, "JSON"))?;
            effort::spend(4 + (out.len() - before) / 8).map_err(|_| EncodeError::too_long())?;
            is_first = rest.is_some();
            open.extend(rest);
        }
        if out.len() > max_len {
            return Err(EncodeError::too_long());
        }
        let Some(rest) = open.last_mut() else { return Ok(()) };
        let (key, value, closer) = match rest {
            Rest::Items(items) => (None, items.next(), "]"),
            Rest::Members(members) => {
                let (key, value) = members.next().and_then(split_member).unzip();
                (key, value, "}")
            }
            Rest::Args { ids, .. } => (None, ids.next().map(|&id| term.at(id)), "]}"),
        };
        let Some(value) = value else {
            out.push_str(closer);
            open.pop();
            continue;
        };
        if !is_first {
            out.push(',');
        }
        if let Some(key) = key {
            write_string(key, out);
            out.push(':');
        }
        let view = match (rest, value.shape()) {
            // The tail of an improper list is improper too; to look for its end each time would be quadratic.
            (Rest::Args { of_cell: true, .. }, Shape::Compound(CONS, args @ [_, _])) if !is_first => {
                View::Compound(CONS, args)
            }
            _ => View::of(value),
        };
        next = Some((value, view));
    }
}

/// Writes a constant, or the opening of anything else.
fn begin<'a>(view: View<'a>, out: &mut String) -> Result<Option<Rest<'a>>, ()> {
    match view {
        View::Null => out.push_str("null"),
        View::Bool(value) => out.push_str(if value { "true" } else { "false" }),
        View::Int(value) => out.push_str(itoa::Buffer::new().format(value)),
        View::Big(value) => _ = write!(out, "{value}"),
        View::Float(value) => _ = write!(out, "{value:?}"),
        View::Text(text) => write_string(text, out),
        View::Array(items) => {
            out.push('[');
            return Ok(Some(Rest::Items(items)));
        }
        View::Object(members) => {
            out.push('{');
            return Ok(Some(Rest::Members(members)));
        }
        View::Compound(name, args) => {
            out.push_str("{\"functor\":");
            write_string(name, out);
            out.push_str(",\"args\":[");
            return Ok(Some(Rest::Args { ids: args.iter(), of_cell: name == CONS && args.len() == 2 }));
        }
        View::Unwritable => return Err(()),
    }
    Ok(None)
}

/// Appends `text` as a JSON string.
pub(crate) fn write_string(mut text: &str, out: &mut String) {
    out.push('"');
    loop {
        let (plain, rest) = text.split_at(plain_prefix(text.as_bytes()));
        out.push_str(plain);
        match rest.as_bytes().first() {
            None => break,
            Some(b'"') => out.push_str("\\\""),
            Some(b'\\') => out.push_str("\\\\"),
            Some(b'\n') => out.push_str("\\n"),
            Some(b'\r') => out.push_str("\\r"),
            Some(b'\t') => out.push_str("\\t"),
            Some(8) => out.push_str("\\b"),
            Some(12) => out.push_str("\\f"),
            Some(byte) => _ = write!(out, "\\u{byte:04x}"),
        }
        text = &rest[1..];
    }
    out.push('"');
}

/// The length of the longest start of `bytes` that stands for itself in a JSON string.
#[inline]
pub(crate) fn plain_prefix(bytes: &[u8]) -> usize {
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let special = special_bytes(u64::from_le_bytes(*word));
        if special != 0 {
            return index * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|&&byte| byte >= 0x20 && byte != b'"' && byte != b'\\').count()
}

/// Sets the top bit of the first byte of a little-endian word that does not stand for itself, and none below it.
#[inline(always)]
pub(crate) fn special_bytes(word: u64) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    // A subtraction sets the top bit of the first byte that is below its operand.
    let equal = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
    (word.wrapping_sub(ONES * 0x20) | equal(b'"') | equal(b'\\')) & !word & (ONES * 0x80)
}
