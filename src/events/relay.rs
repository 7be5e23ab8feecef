//! A worker's side of `workers(N)`: it reads what the dealer sends, and stamps its outputs.
//!
//! An output is `stamped(Time, Tie, Element)`. The stamp is the place of its cause in the order that one process would
//! have followed: by time, then timers by their keys, then events by their numbers.

use super::desk::Desk;
use super::intake::{Arrival, Event};
use super::stored::Stored;
use super::time::Time;
use crate::machine::Peeked;
use crate::store::{Atom, Cell};

enum Cause {
    Timer(Stored),
    Event(Cell),
}

pub(super) struct Relay {
    pub horizon: Time,
    stamp: (Time, Cause),
    /// Whether the dealer's own input has ended. If the dealer stops without that, it had an error.
    pub is_complete: bool,
}

impl Default for Relay {
    fn default() -> Relay {
        Relay { horizon: Time::EARLIEST, stamp: (Time::ZERO, Cause::Event(Cell::ZERO)), is_complete: false }
    }
}

impl Relay {
    /// As [`super::intake::Intake::next`].
    pub fn next(&mut self, desk: &mut Desk, alarm: Time) -> Arrival {
        let message = match desk.peek(0) {
            Peeked::Element(message) => message,
            Peeked::NotYet => return Arrival::Wait(desk.wait(0, None)),
            Peeked::End => return Arrival::End,
        };
        let [_, time, number, what] =
            desk.parts(message, desk.names.relayed).expect("only a dealer writes to a worker");
        let heap = &desk.machine.heap;
        let time = heap.as_float(time).map(Time::Float).or_else(|| Time::of_number(heap, time)).unwrap_or(self.horizon);
        self.horizon = time;
        if alarm <= time {
            return Arrival::Progress;
        }
        desk.take(0, message);
        self.stamp = (time, Cause::Event(number));
        if let Some([input, key, value]) = desk.parts(what, desk.names.item) {
            Arrival::Event(Event { key, time, value, input: input.index() })
        } else if desk.parts::<1>(what, desk.names.mark).is_some() {
            Arrival::Output(what)
        } else if desk.parts::<1>(what, desk.names.late).is_some() {
            Arrival::Output(self.stamped(desk, what))
        } else {
            self.is_complete = true;
            Arrival::End
        }
    }

    pub fn note_timer(&mut self, time: Time, key: &Stored) {
        self.stamp = (time, Cause::Timer(key.clone()));
    }

    fn stamped(&self, desk: &mut Desk, output: Cell) -> Cell {
        let tie = match &self.stamp.1 {
            Cause::Timer(key) => [Cell::count(0), key.to_cell(desk.heap())],
            &Cause::Event(number) => [Cell::count(1), number],
        };
        let (time, tie) = (self.stamp.0.to_cell(desk.heap()), desk.term(Atom::MINUS, &tie));
        desk.term(desk.names.stamped, &[time, tie, output])
    }

    /// Stamps the outputs from this one on.
    pub fn stamp(&self, desk: &mut Desk, first: usize) {
        for index in first..desk.outputs.len() {
            desk.outputs[index] = self.stamped(desk, desk.outputs[index]);
        }
    }

    pub fn end_round(&self, desk: &mut Desk) {
        let mark = desk.term(desk.names.mark, &[Cell::NIL]);
        desk.outputs.push(mark);
    }
}
