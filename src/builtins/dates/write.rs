//! Times to text.

use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};

use super::record::{Record, Zone};
use super::{directives, local_zone, time};
use crate::builtins::args;
use crate::builtins::io::write_to;
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, Outcome};

/// The longest pattern, in bytes. One directive can make 255.
const LONGEST_PATTERN: usize = 1 << 16;

pub(super) fn format_time(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let pattern = args::text(heap, args[1])?;
    if pattern.len() > LONGEST_PATTERN {
        return Err(Fault::representation("max_text_length"));
    }
    let record = match heap.as_number(heap.deref(args[2])) {
        Some(_) => Record { time: time(heap, args[2])?, zone: Zone::Named(local_zone(machine)), zone_fields: None },
        None => Record::of(machine, args[2])?,
    };
    let name = record.zone_fields.filter(|_| matches!(record.zone, Zone::Offset(_)));
    let name = name.and_then(|[_, name, _]| heap.key_text(heap.deref(name))).filter(|&name| name != "-");
    let text = BrokenDownTime::from(&record.time.to_zoned_datetime(record.zone.rules()))
        .to_string_with_config(&Config::new().custom(PosixCustom::new()), translated(&pattern, name))
        .map_err(|error| Fault::domain("time_format", args[1]).explained(error.to_string()))?;
    write_to(machine, args[0], &text)
}

/// A pattern of SWI-Prolog's, as one of jiff's. `zone` is the name that a date gives.
fn translated(pattern: &str, zone: Option<&str>) -> String {
    let (mut new, mut end) = (String::new(), 0);
    for (place, flags, letter) in directives(pattern) {
        new.push_str(&pattern[end..place.start]);
        end = place.end;
        match (flags, letter, zone) {
            ("", Some('f'), _) => new.push_str("%6f"),
            ("", Some('+' | 'c'), _) => new.push_str("%a %b %e %T %Y"),
            // The locale's alternative forms are the usual ones.
            ("", Some('E' | 'O'), _) => new.push('%'),
            (_, Some('Z'), Some(zone)) => new.extend(zone.chars().filter(|&c| c != '%').take(255)),
            _ => new.push_str(&pattern[place]),
        }
    }
    new + &pattern[end..]
}
