//! Times as numbers of seconds since 1970, from ISO 8601 text.

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};

use crate::store::Number;

/// An integer if it is whole. Text without a zone is in UTC.
pub(crate) fn iso_seconds(text: &str) -> Option<Number> {
    iso_time(text).map(seconds)
}

/// An integer if it is whole.
pub(crate) fn seconds(time: Timestamp) -> Number {
    match time.subsec_nanosecond() {
        0 => Number::Int(time.as_second()),
        nanoseconds => Number::Float(time.as_second() as f64 + f64::from(nanoseconds) / 1e9),
    }
}

fn iso_time(text: &str) -> Option<Timestamp> {
    calendar_time(text).or_else(|| calendar_time(&respelled(text)?))
}

fn calendar_time(text: &str) -> Option<Timestamp> {
    let pieces = Pieces::parse(text).ok()?;
    let civil = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    match pieces.to_numeric_offset() {
        Some(offset) => offset.to_timestamp(civil).ok(),
        None if pieces.time_zone_annotation().is_none() => Offset::UTC.to_timestamp(civil).ok(),
        None => pieces.to_time_zone().ok()?.unwrap_or(TimeZone::UTC).to_timestamp(civil).ok(),
    }
}

/// A calendar date for a month, a week date or an ordinal date, and no space before the zone, as databases write.
#[cold]
fn respelled(text: &str) -> Option<String> {
    const DATES: [(&str, &str); 6] = [
        ("9999-99-99", "%F"),
        ("9999-99", "%Y-%m"),
        ("9999-999", "%Y-%j"),
        ("9999999", "%Y%j"),
        ("9999-W99-9", "%G-W%V-%u"),
        ("9999W999", "%GW%V%u"),
    ];
    let text = text.trim();
    let (date, time) = text.split_at(text.find(['T', 't', ' ']).unwrap_or(text.len()));
    let shape = date.bytes().map(|byte| if byte.is_ascii_digit() { b'9' } else { byte });
    let date = match DATES.iter().find(|(known, _)| known.bytes().eq(shape.clone()))?.1 {
        "%Y-%m" if time.is_empty() => Date::strptime("%F", format!("{date}-01")),
        pattern => Date::strptime(pattern, date),
    };
    let (clock, zone) = match time.rsplit_once(' ') {
        Some((clock, "UTC" | "GMT")) if !clock.is_empty() => (clock, "Z"),
        Some((clock, zone)) if zone.starts_with(['+', '-', 'Z']) => (clock, zone),
        _ => (time, ""),
    };
    Some(format!("{}{clock}{zone}", date.ok()?))
}
