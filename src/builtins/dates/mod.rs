//! Dates, with SWI-Prolog's predicates. A time is a number of seconds since 1970 in UTC.

mod parse;
mod record;
mod write;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::args;
use crate::machine::Machine;
use crate::store::{Cell, Fault, Heap, Number, Outcome};

table! { "Dates";
    /// Time is the seconds since 1970, as a float, of a text in ISO 8601 or in the format of mail and HTTP headers.
    /// Text without a zone is in UTC. It fails on any other text.
    Open Inline "parse_time" ["+Text", "-Time"] parse::any_format;
    /// Like `parse_time/2`. Format is `iso_8601`, `rfc_1123`, or a `strptime` pattern such as
    /// `"%d/%b/%Y:%H:%M:%S %z"`. Text without a year is in the last twelve months.
    Open Inline "parse_time" ["+Text", "?Format", "-Time"] parse::with_format;
    /// Writes a time or a date by a `strftime` pattern, on a stream or into a sink such as `string(S)`. A time is shown
    /// in the local zone.
    Open Effect "format_time" ["+Output", "+Pattern", "+TimeOrDate"] write::format_time;
    /// Date is Time in Zone, as `date(Year, Month, Day, Hour, Minute, Second, Offset, ZoneName, Summer)`. Zone is
    /// `'UTC'`, `local`, a name such as `'Europe/Paris'`, or an offset. Offsets are seconds west of Greenwich.
    Open Inline "stamp_date_time" ["+Time", "-Date", "?Zone"] record::from_time;
    /// Time is that of a `date/9`, or of the local midnight that starts `date(Year, Month, Day)`. A field past its
    /// range carries over. An unbound offset is found from the zone's name, or else from the local zone.
    Open Inline "date_time_stamp" ["+Date", "-Time"] record::to_time;
}

/// The machine's own zone is a part of the environment, and is UTC unless that is granted.
fn local_zone(machine: &Machine) -> TimeZone {
    if machine.state().grants.environment { TimeZone::try_system().unwrap_or(TimeZone::UTC) } else { TimeZone::UTC }
}

fn named_zone(name: &str) -> Option<TimeZone> {
    TimeZone::get(name).ok().filter(|zone| !zone.is_unknown())
}

fn out_of_range(term: Cell) -> Fault {
    Fault::domain("time", term).explained("a time is in seconds, not milliseconds, and within the years -9999 to 9999")
}

/// A number of seconds in microseconds, which is as fine as a float tells today's times apart.
fn microseconds(heap: &Heap, term: Cell) -> Outcome<i64> {
    let microseconds = match args::number(heap, term)? {
        Number::Int(seconds) => seconds.checked_mul(1_000_000),
        Number::Float(seconds) => (seconds.floor() as i64)
            .checked_mul(1_000_000)
            .and_then(|whole| whole.checked_add(((seconds - seconds.floor()) * 1e6).round() as i64)),
        Number::Big(_) => None,
    };
    microseconds.ok_or_else(|| out_of_range(term))
}

fn time(heap: &Heap, term: Cell) -> Outcome<Timestamp> {
    Timestamp::from_microsecond(microseconds(heap, term)?).map_err(|_| out_of_range(term))
}

fn float(heap: &mut Heap, seconds: Number) -> Cell {
    match seconds {
        Number::Int(whole) => heap.float(whole as f64),
        _ => heap.number(&seconds),
    }
}

/// Each directive of a pattern: its place, its flags and width, and its letter, unless the pattern ends first.
fn directives(pattern: &str) -> impl Iterator<Item = (std::ops::Range<usize>, &str, Option<char>)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + pattern[end..].find('%')?;
        let rest = &pattern[start + 1..];
        let flags = &rest[..rest.find(|c: char| !c.is_ascii_digit() && !"-_^#.:".contains(c)).unwrap_or(rest.len())];
        let letter = rest[flags.len()..].chars().next();
        end = start + 1 + flags.len() + letter.map_or(0, char::len_utf8);
        Some((start..end, flags, letter))
    })
}
