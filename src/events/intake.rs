//! From one or two inputs to events in the order of their times (V1, V2, V5, V11).
//!
//! Of two inputs it reads the one whose watermark is behind. So the other waits in its stream and not in memory, and
//! the output does not depend on which is faster.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::time::Instant;

use super::desk::Desk;
use super::late::Latecomers;
use super::plan::{Kind, Options};
use super::stored::Stored;
use super::time::Time;
use crate::machine::Peeked;
use crate::store::{Atom, Cell, Fault, Outcome, Reading, Tag};

/// How often to look at the clock, in seconds, when there is no telling when it will next matter.
const TICK: f64 = 0.05;

/// Its terms are dereferenced, and on the heap.
#[derive(Clone, Copy)]
pub(super) struct Event {
    pub key: Cell,
    pub time: Time,
    pub value: Cell,
    pub input: usize,
}

impl Event {
    #[inline]
    pub fn to_cell(self, desk: &mut Desk) -> Cell {
        let time = self.time.to_cell(desk.heap());
        desk.term(desk.names.event, &[self.key, time, self.value])
    }
}

pub(super) enum Arrival {
    Event(Event),
    /// An element to insert as it is.
    Output(Cell),
    /// Nothing but a change of the horizon, if that.
    Progress,
    /// The task of waiting.
    Wait(Cell),
    End,
}

/// An event that the watermark has not reached.
struct Waiting {
    time: Time,
    input: usize,
    arrival: u64,
    /// `Key-Value`
    pair: Stored,
}

impl Waiting {
    fn bytes(&self) -> usize {
        size_of::<Waiting>() + self.pair.bytes()
    }
}

/// The earliest is the greatest.
impl Ord for Waiting {
    fn cmp(&self, other: &Waiting) -> Ordering {
        (other.time, other.input, other.arrival).cmp(&(self.time, self.input, self.arrival))
    }
}

impl PartialOrd for Waiting {
    fn partial_cmp(&self, other: &Waiting) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Waiting) -> bool {
        self.arrival == other.arrival
    }
}

impl Eq for Waiting {}

#[derive(Clone, Copy)]
struct Input {
    /// [`Time::NEVER`] once it has ended.
    watermark: Time,
    has_spoken: bool,
    /// With `idle`: since when it has had no element, and its watermark then.
    quiet: Option<(Instant, Time)>,
}

pub(super) struct Intake {
    lateness: Time,
    idle: Option<f64>,
    /// A stage with one input has a second that has ended.
    inputs: [Input; 2],
    /// The lesser of theirs. At the end, the greatest time.
    watermark: Time,
    greatest: Time,
    waiting: BinaryHeap<Waiting>,
    waiting_bytes: usize,
    most_waiting: usize,
    arrivals: u64,
    /// Whether the watermarks have been moved by the clock since the last element or wait.
    has_ticked: bool,
    late: Latecomers,
}

impl Intake {
    pub fn new(options: &Options, kind: Kind) -> Intake {
        let input = |watermark| Input { watermark, has_spoken: false, quiet: None };
        Intake {
            lateness: options.lateness,
            idle: options.idle,
            inputs: [input(Time::EARLIEST), input(if kind.inputs() == 2 { Time::EARLIEST } else { Time::NEVER })],
            watermark: Time::EARLIEST,
            greatest: Time::EARLIEST,
            waiting: BinaryHeap::new(),
            waiting_bytes: 0,
            most_waiting: 0,
            arrivals: 0,
            has_ticked: false,
            late: Latecomers::new(options.late, options.title(kind)),
        }
    }

    /// No event that is still to be given is earlier than this.
    #[inline]
    pub fn horizon(&self) -> Time {
        self.waiting.peek().map_or(self.watermark, |first| first.time.min(self.watermark))
    }

    pub fn reading(&self) -> Reading {
        Reading {
            bytes: self.waiting_bytes,
            waiting: self.waiting.len(),
            most_waiting: self.most_waiting,
            late: self.late.count,
            watermark: Some(self.watermark.to_f64()).filter(|watermark| watermark.is_finite()),
            ..Reading::default()
        }
    }

    /// `alarm` is the earliest timer, which is past the horizon, and so is past any event that this gives. `None` if
    /// the timers are other processes'.
    #[inline]
    pub fn next(&mut self, desk: &mut Desk, alarm: Option<Time>) -> Outcome<Arrival> {
        if self.waiting.peek().is_some_and(|first| self.has_reached(first.time, first.input))
            && let Some(first) = self.waiting.pop()
        {
            self.waiting_bytes -= first.bytes();
            let pair = first.pair.to_cell(desk.heap());
            let [key, value] = desk.parts(pair, Atom::MINUS).expect("it was stored as a pair");
            return Ok(Arrival::Event(Event { key, time: first.time, value, input: first.input }));
        }
        let input = usize::from(self.inputs[1].watermark < self.inputs[0].watermark);
        if self.has_ended(input) {
            self.late.sum_up(desk);
            return Ok(Arrival::End);
        }
        match desk.peek(input) {
            Peeked::Element(element) => self.admit(desk, input, element, alarm),
            Peeked::End => {
                self.raise(input, Time::NEVER);
                Ok(Arrival::Progress)
            }
            Peeked::NotYet if self.idle.is_none() => Ok(Arrival::Wait(desk.wait(input, None))),
            Peeked::NotYet => self.rest(desk, input, alarm),
        }
    }

    #[inline]
    fn has_ended(&self, input: usize) -> bool {
        self.inputs[input].watermark == Time::NEVER
    }

    /// The first input may still give an event at its watermark, which would go before one of the second.
    #[inline]
    fn has_reached(&self, time: Time, input: usize) -> bool {
        time <= self.watermark && (input == 0 || time < self.inputs[0].watermark)
    }

    #[inline]
    fn raise(&mut self, input: usize, watermark: Time) {
        if watermark > self.inputs[input].watermark {
            self.inputs[input].watermark = watermark;
            let lesser = watermark.min(self.inputs[1 - input].watermark);
            self.watermark = if lesser == Time::NEVER { self.greatest.max(self.watermark) } else { lesser };
        }
    }

    #[inline]
    fn admit(&mut self, desk: &mut Desk, input: usize, element: Cell, alarm: Option<Time>) -> Outcome<Arrival> {
        let event = read_event(desk, input, element)?;
        desk.take(input, element);
        if self.idle.is_some() {
            if !std::mem::take(&mut self.has_ticked) && self.inputs[input].quiet.is_some() {
                self.tick(input);
            }
            (self.inputs[input].quiet, self.inputs[input].has_spoken) = (None, true);
        }
        let own_watermark = self.inputs[input].watermark;
        if event.time < own_watermark {
            let (shown, needed) = (event.to_cell(desk), own_watermark.plus(self.lateness).minus(event.time));
            return Ok(self.late.meet(desk, shown, needed)?.map_or(Arrival::Progress, Arrival::Output));
        }
        self.greatest = self.greatest.max(event.time);
        self.raise(input, event.time.minus(self.lateness));
        if self.waiting.is_empty() && self.has_reached(event.time, input) && alarm.is_none_or(|it| it > event.time) {
            return Ok(Arrival::Event(event));
        }
        self.arrivals += 1;
        let pair = desk.term(Atom::MINUS, &[event.key, event.value]);
        let waiting = Waiting { time: event.time, input, arrival: self.arrivals, pair: desk.store(pair)? };
        self.waiting_bytes += waiting.bytes();
        self.waiting.push(waiting);
        self.most_waiting =
            self.most_waiting.max(self.waiting.len() - usize::from(self.has_reached(event.time, input)));
        Ok(Arrival::Progress)
    }

    /// The input that is behind has no element, and `idle` is set.
    #[cold]
    fn rest(&mut self, desk: &mut Desk, input: usize, alarm: Option<Time>) -> Outcome<Arrival> {
        let other = 1 - input;
        if std::mem::take(&mut self.has_ticked) {
            let seconds = match alarm {
                Some(alarm) if self.has_ended(other) => self.seconds_until(input, alarm),
                _ => Some(TICK),
            };
            return Ok(Arrival::Wait(desk.wait(input, seconds)));
        }
        self.tick(input);
        if !self.has_ended(other) {
            let Input { watermark, quiet, .. } = self.inputs[other];
            match desk.peek(other) {
                Peeked::Element(element) if quiet.is_some() || watermark <= self.inputs[input].watermark => {
                    return self.admit(desk, other, element, alarm);
                }
                Peeked::Element(_) => {}
                Peeked::End => self.raise(other, Time::NEVER),
                Peeked::NotYet => self.tick(other),
            }
        }
        self.has_ticked = true;
        Ok(Arrival::Progress)
    }

    /// Moves a quiet input's watermark on with the clock. One that has given no time to count from follows the other.
    fn tick(&mut self, input: usize) {
        let Input { watermark, has_spoken, quiet } = &mut self.inputs[input];
        let (since, from) = *quiet.get_or_insert((Instant::now(), *watermark));
        let has_spoken = *has_spoken;
        let seconds = since.elapsed().as_secs_f64() - self.idle.unwrap_or(f64::INFINITY);
        if seconds > 0.0 {
            let watermark = match has_spoken {
                true => from.plus(Time::Float(seconds)),
                false if self.has_ended(1 - input) => self.greatest.plus(Time::Float(TICK)),
                false => self.inputs[1 - input].watermark,
            };
            self.raise(input, watermark);
        }
    }

    /// How long the clock takes to bring a quiet input's watermark to the next timer or waiting event.
    fn seconds_until(&self, input: usize, alarm: Time) -> Option<f64> {
        let next = self.waiting.peek().map_or(alarm, |first| first.time.min(alarm));
        let (since, from) = self.inputs[input].quiet.filter(|_| next.is_finite())?;
        let seconds = next.minus(from).to_f64() + self.idle? - since.elapsed().as_secs_f64();
        Some(if seconds.is_finite() { seconds.max(0.001) } else { TICK })
    }
}

#[inline]
fn read_event(desk: &mut Desk, input: usize, element: Cell) -> Outcome<Event> {
    let refuse = |why: &str| Fault::wrong_type("event", element).explained(why);
    let Some([key, time, value]) = desk.parts(element, desk.names.event) else {
        return Err(refuse("this stage reads `event(Key, Time, Value)`; make those with $map or $flat_map"));
    };
    let heap = &desk.machine.heap;
    let Some(time) = Time::of_term(heap, time) else {
        return Err(refuse(
            "its time must be a number of seconds, or ISO 8601 text such as \"2025-03-01T09:30:00Z\"; \
             parse_time/3 reads other formats",
        ));
    };
    if !(key.is_immediate() || key.is(Tag::Boxed) || heap.is_ground(key)) {
        return Err(refuse("its key must be ground"));
    }
    Ok(Event { key, time, value, input })
}
