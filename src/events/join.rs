//! `$join` (V12): each key keeps the recent values of both inputs.

use std::collections::VecDeque;

use super::desk::Desk;
use super::intake::Event;
use super::stage::Logic;
use super::stored::Stored;
use super::time::Time;
use crate::store::{Atom, Cell, Outcome};

pub(super) struct Join {
    pub span: Time,
}

#[derive(Default)]
pub(super) struct Recent {
    /// For each input, in order: when a value is too old to be joined, and the value.
    values: [VecDeque<(Time, Stored)>; 2],
    value_bytes: usize,
}

impl Logic for Join {
    type State = Recent;

    fn event(&mut self, desk: &mut Desk, recent: &mut Recent, event: Event) -> Outcome<Option<Cell>> {
        for values in &mut recent.values {
            while let Some((_, old)) = values.pop_front_if(|(expiry, _)| *expiry <= event.time) {
                recent.value_bytes -= old.bytes();
            }
        }
        for (_, earlier) in &recent.values[1 - event.input] {
            let mut pair = [earlier.to_cell(desk.heap()); 2];
            pair[event.input] = event.value;
            let value = desk.term(Atom::MINUS, &pair);
            let joined = Event { value, ..event }.to_cell(desk);
            desk.outputs.push(joined);
        }
        let (own, value) = (&mut recent.values[event.input], desk.store(event.value)?);
        if own.capacity() == 0 {
            own.reserve_exact(1);
        }
        recent.value_bytes += value.bytes();
        own.push_back((event.time.plus(self.span), value));
        Ok(None)
    }

    fn timer(&mut self, _: &mut Desk, recent: &mut Recent, _: &Stored) -> Outcome<Option<Cell>> {
        *recent = Recent::default();
        Ok(None)
    }

    fn close(&mut self) -> bool {
        false
    }

    /// When the latest value is too old.
    fn due(&self, recent: &Recent) -> Time {
        recent.values.iter().filter_map(|values| Some(values.back()?.0)).max().unwrap_or(Time::NEVER)
    }

    fn is_empty(recent: &Recent) -> bool {
        recent.values.iter().all(VecDeque::is_empty)
    }

    fn bytes(recent: &Recent) -> usize {
        recent.value_bytes + recent.values.iter().map(VecDeque::capacity).sum::<usize>() * size_of::<(Time, Stored)>()
    }
}
