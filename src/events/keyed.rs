//! `$keyed`: a state and timers for each key, which the program's own step changes (V6).

use std::collections::VecDeque;

use super::desk::Desk;
use super::forms::Forms;
use super::intake::Event;
use super::shelf::Place;
use super::stage::Logic;
use super::stored::Stored;
use super::time::Time;
use crate::arith;
use crate::store::{Atom, Cell, Fault, Outcome, Tag};

const ACTIONS: Forms = Forms { domain: "action", all: &["emit(X)", "timer(Time)", "forget"], foreign: &[] };

pub(super) struct Keyed {
    initial: Stored,
    ttl: Option<Time>,
    is_closed: bool,
}

#[derive(Default)]
pub(super) struct State {
    place: Option<Place>,
    /// In order.
    timers: VecDeque<Time>,
    /// By `ttl`.
    expiry: Option<Time>,
}

impl State {
    fn forget(&mut self, desk: &mut Desk) {
        self.timers.clear();
        if let Some(place) = self.place.take() {
            desk.shelf.remove(desk.machine, place);
        }
    }

    /// A timer at the moment when the key expires still fires.
    fn first_timer(&self) -> Option<Time> {
        self.timers.front().copied().filter(|&time| self.expiry.is_none_or(|expiry| time <= expiry))
    }
}

impl Keyed {
    pub fn new(initial: Stored, ttl: Option<Time>) -> Keyed {
        Keyed { initial, ttl, is_closed: false }
    }

    #[inline]
    fn task(&self, desk: &mut Desk, name: Atom, input: Cell, state: &State) -> Cell {
        let before = match state.place {
            Some(place) => desk.shelf.get(desk.machine, place),
            None => self.initial.to_cell(desk.heap()),
        };
        desk.term(name, &[input, before])
    }

    fn act(&self, desk: &mut Desk, state: &mut State, action: Cell) -> Outcome<()> {
        if let Some([output]) = desk.parts(action, desk.names.emit) {
            desk.outputs.push(output);
        } else if let Some([time]) = desk.parts(action, desk.names.timer) {
            let time = if time.is(Tag::Struct) { arith::evaluate(desk.heap(), time)? } else { time };
            let refusal = || Fault::domain(ACTIONS.domain, action).explained("a timer takes a time");
            let time = Time::of_term(desk.heap(), time).ok_or_else(refusal)?;
            if let (Err(position), false) = (state.timers.binary_search(&time), self.is_closed) {
                state.timers.insert(position, time);
            }
        } else if action.as_atom() == Some(desk.names.forget) || desk.heap().as_atom_text(action) == Some("forget") {
            state.forget(desk);
        } else {
            return Err(ACTIONS.refuse(desk.heap(), action));
        }
        Ok(())
    }
}

impl Logic for Keyed {
    type State = State;

    #[inline]
    fn event(&mut self, desk: &mut Desk, state: &mut State, event: Event) -> Outcome<Option<Cell>> {
        state.expiry = self.ttl.map(|ttl| event.time.plus(ttl));
        let input = event.to_cell(desk);
        Ok(Some(self.task(desk, desk.names.step, input, state)))
    }

    fn timer(&mut self, desk: &mut Desk, state: &mut State, key: &Stored) -> Outcome<Option<Cell>> {
        let Some(time) = state.first_timer() else {
            state.forget(desk);
            return Ok(None);
        };
        state.timers.pop_front();
        let args = [key.to_cell(desk.heap()), time.to_cell(desk.heap())];
        let input = desk.term(desk.names.timer, &args);
        Ok(Some(self.task(desk, desk.names.step, input, state)))
    }

    /// The reply is `State-Actions`.
    #[inline]
    fn reply(&mut self, desk: &mut Desk, state: &mut State, _: &Stored, reply: Cell) -> Outcome<()> {
        let Some([after, mut actions]) = desk.parts(reply, Atom::MINUS) else { return Ok(()) };
        match state.place {
            Some(place) => desk.shelf.set(desk.machine, place, after),
            None => state.place = Some(desk.shelf.add(desk.machine, after)?),
        }
        if desk.heap().each_item(actions, drop) != Cell::NIL {
            return Err(
                Fault::wrong_type("list", actions).explained("a step gives a list of actions, which may be `[]`")
            );
        }
        while let Some(action) = desk.pop(&mut actions) {
            self.act(desk, state, action)?;
        }
        Ok(())
    }

    fn close(&mut self) -> bool {
        self.is_closed = true;
        true
    }

    fn end(&mut self, desk: &mut Desk, state: &mut State, key: &Stored) -> Option<Cell> {
        state.place?;
        let key = key.to_cell(desk.heap());
        let input = desk.term(desk.names.end, &[key]);
        Some(self.task(desk, desk.names.last_step, input, state))
    }

    /// The end of the input is no passing of time, so the keys that are alive then do not expire.
    #[inline]
    fn due(&self, state: &State) -> Time {
        state.first_timer().or(state.expiry.filter(|_| !self.is_closed)).unwrap_or(Time::NEVER)
    }

    fn is_empty(state: &State) -> bool {
        state.place.is_none() && state.timers.is_empty()
    }

    fn bytes(state: &State) -> usize {
        state.timers.capacity() * size_of::<Time>()
    }
}
