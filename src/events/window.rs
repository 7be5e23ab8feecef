//! `$window` (V8).
//!
//! The events that lie in just the same windows share one tally, a *pane*, so an event costs the same however many
//! windows overlap it. Folds cannot be put together from parts, so with a fold each window is a pane of its own.

use std::collections::VecDeque;

use super::aggregate::{Aggregates, Tally};
use super::desk::Desk;
use super::grid::Grid;
use super::intake::Event;
use super::stage::Logic;
use super::stored::Stored;
use super::time::Time;
use crate::store::{Cell, Fault, Outcome};

fn emit<'a>(
    desk: &mut Desk,
    key: &Stored,
    (start, end): (Time, Time),
    aggregates: &Aggregates,
    tallies: impl Iterator<Item = &'a Tally> + Clone,
) -> Outcome<()> {
    let (values, heap) = (aggregates.results(desk, tallies)?, desk.heap());
    let args = [key.to_cell(heap), start.to_cell(heap), end.to_cell(heap), values];
    let window = desk.term(desk.names.window, &args);
    desk.outputs.push(window);
    Ok(())
}

/// Tumbling and sliding windows.
pub(super) struct Regular {
    pub grid: Grid,
    pub aggregates: Aggregates,
}

struct Pane {
    /// The first of its windows that is still open, if it is the first pane.
    first: i64,
    last: i64,
    tally: Tally,
}

#[derive(Default)]
pub(super) struct Panes {
    /// In order.
    all: VecDeque<Pane>,
    tally_bytes: usize,
}

impl Panes {
    fn push(&mut self, first: i64, last: i64, tally: Tally) {
        if self.all.capacity() == 0 {
            self.all.reserve_exact(1);
        }
        self.tally_bytes += tally.bytes();
        self.all.push_back(Pane { first, last, tally });
    }
}

impl Regular {
    /// Where the panes that the latest event goes into start.
    fn current(&self, panes: &Panes) -> usize {
        if self.aggregates.has_fold { 0 } else { panes.all.len() - 1 }
    }
}

impl Logic for Regular {
    type State = Panes;

    #[inline]
    fn event(&mut self, desk: &mut Desk, panes: &mut Panes, event: Event) -> Outcome<Option<Cell>> {
        let Some((first, last)) = self.grid.windows(event.time) else {
            let help = "windows of this size cannot be told apart so far from 1970";
            return Err(Fault::domain("time_of_a_window", event.to_cell(desk)).explained(help));
        };
        match panes.all.back() {
            _ if first > last => return Ok(None),
            back if self.aggregates.has_fold => {
                let new = back.map_or(first, |pane| pane.last + 1)..=last;
                desk.heap().admit(new.size_hint().0.saturating_mul(16))?;
                new.for_each(|window| panes.push(window, window, self.aggregates.tally()));
            }
            Some(pane) if (pane.first, pane.last) == (first, last) => {}
            _ => panes.push(first, last, self.aggregates.tally()),
        }
        let current = self.current(panes);
        if self.aggregates.has_closure {
            let tallies = panes.all.range(current..).map(|pane| &pane.tally);
            return Ok(Some(self.aggregates.task(desk, tallies, event.value)));
        }
        let tally = &mut panes.all[current].tally;
        panes.tally_bytes -= tally.bytes();
        self.aggregates.add(desk, tally, event.value)?;
        panes.tally_bytes += tally.bytes();
        Ok(None)
    }

    fn reply(&mut self, desk: &mut Desk, panes: &mut Panes, _: &Stored, reply: Cell) -> Outcome<()> {
        let current = self.current(panes);
        let bytes = |panes: &Panes| panes.all.range(current..).map(|pane| pane.tally.bytes()).sum::<usize>();
        panes.tally_bytes -= bytes(panes);
        self.aggregates.take_reply(desk, panes.all.range_mut(current..).map(|pane| &mut pane.tally), reply)?;
        panes.tally_bytes += bytes(panes);
        Ok(())
    }

    fn timer(&mut self, desk: &mut Desk, panes: &mut Panes, key: &Stored) -> Outcome<Option<Cell>> {
        let window = panes.all[0].first;
        let tallies = panes.all.iter().take_while(|pane| pane.first <= window).map(|pane| &pane.tally);
        emit(desk, key, (self.grid.start(window), self.grid.end(window)), &self.aggregates, tallies)?;
        while let Some(pane) = panes.all.pop_front_if(|pane| pane.last <= window) {
            panes.tally_bytes -= pane.tally.bytes();
            pane.tally.discard(desk);
        }
        if let Some(pane) = panes.all.front_mut() {
            pane.first = pane.first.max(window + 1);
        }
        Ok(None)
    }

    #[inline]
    fn due(&self, panes: &Panes) -> Time {
        panes.all.front().map_or(Time::NEVER, |pane| self.grid.end(pane.first))
    }

    fn is_empty(panes: &Panes) -> bool {
        panes.all.is_empty()
    }

    fn bytes(panes: &Panes) -> usize {
        panes.all.capacity() * size_of::<Pane>() + panes.tally_bytes
    }
}

pub(super) struct Sessions {
    pub gap: Time,
    pub aggregates: Aggregates,
}

pub(super) struct Session {
    start: Time,
    end: Time,
    tally: Tally,
}

impl Logic for Sessions {
    type State = Option<Session>;

    #[inline]
    fn event(&mut self, desk: &mut Desk, state: &mut Option<Session>, event: Event) -> Outcome<Option<Cell>> {
        let end = event.time.plus(self.gap);
        let session = state.get_or_insert_with(|| Session { start: event.time, end, tally: self.aggregates.tally() });
        session.end = end;
        if self.aggregates.has_closure {
            return Ok(Some(self.aggregates.task(desk, [&session.tally].into_iter(), event.value)));
        }
        self.aggregates.add(desk, &mut session.tally, event.value).map(|()| None)
    }

    fn reply(&mut self, desk: &mut Desk, state: &mut Option<Session>, _: &Stored, reply: Cell) -> Outcome<()> {
        self.aggregates.take_reply(desk, state.iter_mut().map(|session| &mut session.tally), reply)
    }

    fn timer(&mut self, desk: &mut Desk, state: &mut Option<Session>, key: &Stored) -> Outcome<Option<Cell>> {
        if let Some(Session { start, end, tally }) = state.take() {
            emit(desk, key, (start, end), &self.aggregates, [&tally].into_iter())?;
            tally.discard(desk);
        }
        Ok(None)
    }

    fn due(&self, state: &Option<Session>) -> Time {
        state.as_ref().map_or(Time::NEVER, |session| session.end)
    }

    fn is_empty(state: &Option<Session>) -> bool {
        state.is_none()
    }

    fn bytes(state: &Option<Session>) -> usize {
        state.as_ref().map_or(0, |session| session.tally.bytes())
    }
}
