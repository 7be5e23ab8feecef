//! Times to and from the terms `date/9` and `date/3`.

use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::{float, local_zone, microseconds, named_zone, out_of_range, time};
use crate::arith::seconds;
use crate::builtins::args::{self, is_unbound, mistyped, optional};
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, Heap, Outcome};

const UNKNOWN: Cell = Cell::atom(Atom::MINUS);

/// A zone as a program gives it.
pub(super) enum Zone {
    Offset(Offset),
    Utc,
    Named(TimeZone),
}

impl Zone {
    fn of(machine: &Machine, term: Cell) -> Outcome<Zone> {
        let (heap, term) = (&machine.heap, machine.heap.deref(term));
        let zone = match heap.key_text(term) {
            Some("UTC") => Some(Zone::Utc),
            Some("local") => Some(Zone::Named(local_zone(machine))),
            Some(name) => named_zone(name).map(Zone::Named),
            None => {
                let east = args::integer(heap, term)?.checked_neg().and_then(|east| i32::try_from(east).ok());
                east.and_then(|east| Offset::from_seconds(east).ok()).map(Zone::Offset)
            }
        };
        zone.ok_or_else(|| Fault::domain("timezone", term))
    }

    pub fn rules(&self) -> TimeZone {
        match self {
            Zone::Offset(offset) => TimeZone::fixed(*offset),
            Zone::Utc => TimeZone::UTC,
            Zone::Named(zone) => zone.clone(),
        }
    }

    /// The last three arguments of a `date/9`.
    fn fields(&self, heap: &mut Heap, time: Timestamp) -> [Cell; 3] {
        let west = |heap: &mut Heap, offset: Offset| heap.int(-i64::from(offset.seconds()));
        match self {
            Zone::Offset(offset) => [west(heap, *offset), UNKNOWN, UNKNOWN],
            Zone::Utc => [Cell::ZERO, heap.atom("UTC"), UNKNOWN],
            Zone::Named(zone) => {
                let info = zone.to_offset_info(time);
                let is_summer = if info.dst().is_dst() { "true" } else { "false" };
                [west(heap, info.offset()), heap.atom(info.abbreviation()), heap.atom(is_summer)]
            }
        }
    }
}

pub(super) fn from_time(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let time = time(&machine.heap, args[0])?;
    if is_unbound(&machine.heap, args[2]) {
        let local = machine.heap.atom("local");
        machine.unify(args[2], local);
    }
    let zone = Zone::of(machine, args[2])?;
    let (heap, at) = (&mut machine.heap, zone.rules().to_datetime(time));
    let whole = [at.year(), at.month().into(), at.day().into(), at.hour().into(), at.minute().into()];
    let mut fields = Vec::from(whole.map(|field| heap.int(field.into())));
    fields.push(heap.float((f64::from(at.second()) * 1e9 + f64::from(at.subsec_nanosecond())) / 1e9));
    fields.extend(zone.fields(heap, time));
    let date = heap.named("date", &fields);
    Ok(machine.unify(args[1], date).into())
}

pub(super) fn to_time(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Record { time, zone, zone_fields } = Record::of(machine, args[0])?;
    for (field, value) in zone_fields.into_iter().flatten().zip(zone.fields(&mut machine.heap, time)) {
        if is_unbound(&machine.heap, field) {
            machine.unify(field, value);
        }
    }
    let time = float(&mut machine.heap, seconds(time));
    Ok(machine.unify(args[1], time).into())
}

/// What a `date/9` or a `date/3` says.
pub(super) struct Record {
    pub time: Timestamp,
    pub zone: Zone,
    /// The offset, the zone's name and the summer-time flag.
    pub zone_fields: Option<[Cell; 3]>,
}

impl Record {
    pub fn of(machine: &Machine, term: Cell) -> Outcome<Record> {
        let (heap, term) = (&machine.heap, machine.heap.deref(term));
        let is_date = |name, arity| heap.symbols().text(name) == "date" && matches!(arity, 3 | 9);
        let fields = heap.as_compound(term).filter(|(functor, _)| is_date(functor.name(), functor.arity()));
        let (_, fields) = fields.ok_or_else(|| mistyped("time", term))?;
        let zone_fields = fields.get(6..).and_then(|fields| <[Cell; 3]>::try_from(fields).ok());
        let zone = match zone_fields.map(|fields| fields.map(|field| heap.deref(field))) {
            Some([offset, ..]) if !is_unbound(heap, offset) => {
                args::integer(heap, offset)?;
                Zone::of(machine, offset)?
            }
            Some([_, name, _]) if name != UNKNOWN && !is_unbound(heap, name) => Zone::of(machine, name)?,
            _ => Zone::Named(local_zone(machine)),
        };
        let field = |index: usize, least| match fields.get(index) {
            Some(&field) => Ok(optional(heap, field, args::integer)?.unwrap_or(least)),
            None => Outcome::Ok(least),
        };
        let whole = [args::integer(heap, fields[0])?, field(1, 1)?, field(2, 1)?, field(3, 0)?, field(4, 0)?];
        let second = fields.get(5).map_or(Ok(None), |&second| optional(heap, second, microseconds))?;
        let time = carried(whole, second.unwrap_or(0)).and_then(|civil| zone.rules().to_timestamp(civil).ok());
        Ok(Record { time: time.ok_or_else(|| out_of_range(term))?, zone, zone_fields })
    }
}

/// The 32nd of January is the 1st of February, and so on.
fn carried(whole: [i64; 5], microseconds: i64) -> Option<DateTime> {
    let [year, month, day, hour, minute] = whole.map(i128::from);
    let months = 12 * year + month - 1;
    let first = Date::new(months.div_euclid(12).try_into().ok()?, months.rem_euclid(12) as i8 + 1, 1).ok()?;
    let later = (((day - 1) * 24 + hour) * 60 + minute) * 60_000_000 + i128::from(microseconds);
    DateTime::from(first).checked_add(SignedDuration::from_micros(later.try_into().ok()?)).ok()
}
