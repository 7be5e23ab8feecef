//! Text to times.

use std::ops::Range;

use jiff::civil::Date;
use jiff::fmt::rfc2822;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::{directives, float, named_zone};
use crate::arith::{iso_seconds, seconds};
use crate::builtins::args;
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, Number, Outcome};

/// Text that names no zone may come from one this far ahead of UTC, and is then not last year's.
const FURTHEST_AHEAD: SignedDuration = SignedDuration::from_hours(14);

/// Those of mail headers, and Europe's, in hours east of Greenwich. Others mean different zones in different places.
const ABBREVIATIONS: &[(&[&str], i8)] = &[
    (&["Z", "UT", "UTC", "GMT", "WET"], 0),
    (&["CET", "WEST"], 1),
    (&["CEST", "EET"], 2),
    (&["EEST"], 3),
    (&["EDT"], -4),
    (&["EST", "CDT"], -5),
    (&["CST", "MDT"], -6),
    (&["MST", "PDT"], -7),
    (&["PST"], -8),
];

pub(super) fn any_format(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let format = machine.heap.variable();
    with_format(machine, &[args[0], format, args[1]])
}

pub(super) fn with_format(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (heap, format) = (&machine.heap, machine.heap.deref(args[1]));
    let text = args::text(heap, args[0])?;
    let named = |name, parse: fn(&str) -> Option<Number>| parse(&text).map(|time| (Some(name), time));
    let found = match heap.as_atom_text(format) {
        Some("iso_8601") => named("iso_8601", iso_seconds),
        Some("rfc_1123") => named("rfc_1123", header_seconds),
        _ if args::is_unbound(heap, format) => {
            named("iso_8601", iso_seconds).or_else(|| named("rfc_1123", header_seconds))
        }
        _ => {
            let pattern = args::text(heap, format)?;
            let zone = check(&pattern).map_err(|cause| Fault::domain("time_format", format).explained(cause))?;
            by_pattern(&pattern, zone, text.trim(), Timestamp::now).map(|time| (None, seconds(time)))
        }
    };
    machine.charge(8 + text.len() / 8);
    let Some((name, time)) = found else { return Ok(Flow::False) };
    let (name, time) = (name.map_or(format, |name| machine.heap.atom(name)), float(&mut machine.heap, time));
    Ok((machine.unify(format, name) && machine.unify(args[2], time)).into())
}

fn header_seconds(text: &str) -> Option<Number> {
    rfc2822::DateTimeParser::new().relaxed_weekday(true).parse_timestamp(text).ok().map(seconds)
}

/// Where the pattern has its zone, or what is wrong with it. A wrong pattern would otherwise just match no text.
fn check(pattern: &str) -> Result<Option<Range<usize>>, String> {
    let mut zone = None;
    for (place, _, letter) in directives(pattern) {
        match letter {
            Some('z' | 'Z' | 'Q') => _ = zone.get_or_insert(place),
            Some(letter) if "%AaBbhCDdeFfGgHIjklMmNnPpRSsTtUuVWwYy".contains(letter) => {}
            _ => return Err(format!("`{}` cannot be read", &pattern[place])),
        }
    }
    match pattern.contains('%') {
        true => Ok(zone),
        false => Err("a format is `iso_8601`, `rfc_1123`, or a pattern such as \"%Y-%m-%d\"".into()),
    }
}

fn by_pattern(pattern: &str, zone: Option<Range<usize>>, text: &str, now: impl Fn() -> Timestamp) -> Option<Timestamp> {
    let Some(place) = zone else { return complete(BrokenDownTime::parse(pattern, text).ok()?, None, now) };
    // A zone is read here, since `%z` is to take every spelling of one.
    let (before, after) = (&pattern[..place.start], &pattern[place.end..]);
    let (read, rest) = text.split_at_checked(BrokenDownTime::parse_prefix(before, text).ok()?.1)?;
    let (zone, rest) = leading_zone(rest)?;
    complete(BrokenDownTime::parse(format!("{before}|{after}"), format!("{read}|{rest}")).ok()?, Some(zone), now)
}

/// The zone that a text starts with, and the rest.
fn leading_zone(text: &str) -> Option<(TimeZone, &str)> {
    let length = |is_part: fn(char) -> bool| text.find(|c| !is_part(c)).unwrap_or(text.len());
    if text.starts_with(['+', '-']) {
        let (offset, rest) = text.split_at(length(|c| c.is_ascii_digit() || "+-:".contains(c)));
        let offset =
            ["%z", "%:::z"].iter().find_map(|pattern| BrokenDownTime::parse(pattern, offset).ok()?.offset())?;
        return Some((TimeZone::fixed(offset), rest));
    }
    let (name, rest) = text.split_at(length(|c| c.is_ascii_alphanumeric() || "/_+-".contains(c)));
    match ABBREVIATIONS.iter().find(|(names, _)| names.contains(&name)) {
        Some(&(_, hours)) => Some((TimeZone::fixed(Offset::constant(hours)), rest)),
        None => Some((named_zone(name)?, rest)),
    }
}

/// Fills in what the text left out.
fn complete(mut fields: BrokenDownTime, zone: Option<TimeZone>, now: impl Fn() -> Timestamp) -> Option<Timestamp> {
    if let Some(time) = fields.timestamp() {
        return time.checked_add(SignedDuration::from_nanos(fields.subsec_nanosecond().unwrap_or(0).into())).ok();
    }
    let ahead = if zone.is_some() { SignedDuration::from_mins(5) } else { FURTHEST_AHEAD };
    let (zone, clock) = (zone.unwrap_or(TimeZone::UTC), fields.to_time().ok()?);
    let on = |date: Date| zone.to_timestamp(date.to_datetime(clock)).ok();
    let weeks = [fields.iso_week(), fields.sunday_based_week(), fields.monday_based_week()];
    let is_by_month = fields.day_of_year().is_none() && weeks == [None; 3];
    let has_year = fields.year().or(fields.iso_week_year()).is_some();
    if is_by_month && !has_year && fields.month().or(fields.day()).is_none() {
        return on(zone.to_datetime(now()).date());
    }
    if is_by_month {
        fields.set_month(fields.month().or(Some(1))).and(fields.set_day(fields.day().or(Some(1)))).ok()?;
    }
    if has_year {
        return on(fields.to_date().ok()?);
    }
    let latest = now().checked_add(ahead).ok()?;
    // The 29th of February can lie eight years back.
    let years = (0..=8).map(|back| zone.to_datetime(latest).year() - back);
    fields.set_weekday(None);
    years
        .filter_map(|year| fields.set_year(Some(year)).and_then(|()| fields.to_date()).ok())
        .filter_map(on)
        .find(|&time| time <= latest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_without_a_year_is_in_the_last_twelve_months() {
        let read = |text, now: &str| by_pattern("%b %e %T", None, text, || now.parse().unwrap()).unwrap().to_string();
        assert_eq!(read("Jan  2 03:04:05", "2023-01-05T00:00Z"), "2023-01-02T03:04:05Z");
        assert_eq!(read("Dec 31 23:59:59", "2023-01-05T00:00Z"), "2022-12-31T23:59:59Z");
        assert_eq!(read("Jan  6 00:00:00", "2023-01-05T00:00Z"), "2022-01-06T00:00:00Z");
        assert_eq!(read("Jan  1 08:00:00", "2022-12-31T23:00Z"), "2023-01-01T08:00:00Z");
        assert_eq!(read("Feb 29 00:00:00", "2023-06-01T00:00Z"), "2020-02-29T00:00:00Z");
    }
}
