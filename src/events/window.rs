//! `$window` (V8).
//!
//! The events that lie in just the same windows share one tally, a *pane*, so an event costs the same however many
//! windows overlap it. Folds cannot be put together from parts, so with a fold each window is a pane of its own.
//!
//! A window of many panes also costs the same however many they are, if its aggregates keep one value each: its panes
//! are then a queue of two stacks, the [`Summary`].

use std::collections::VecDeque;

use super::aggregate::{Aggregates, Tally};
use super::desk::Desk;
use super::grid::Grid;
use super::intake::Event;
use super::stage::Logic;
use super::stored::Stored;
use super::time::Time;
use crate::store::{Cell, Fault, Outcome};

/// Up to so many panes are simply gone through for each window.
const FEW_PANES: usize = 4;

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
    summary: Option<Box<Summary>>,
}

/// The first pane's tally and `newer` together cover all the panes.
struct Summary {
    /// So many of the first panes have had the tallies of the later ones among them added to their own.
    older: usize,
    /// The tally of the `taken` panes after those.
    newer: Tally,
    taken: usize,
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
    /// Brings the summary up to date. When the older panes are gone, all the others take their place.
    fn summarise(&self, desk: &mut Desk, panes: &mut Panes) -> Outcome<()> {
        let aggregates = &self.aggregates;
        if let Some(summary) = panes.summary.as_mut().filter(|summary| summary.older > 0) {
            for pane in panes.all.range(summary.older + summary.taken..) {
                aggregates.absorb(desk, &mut summary.newer, &pane.tally)?;
                summary.taken += 1;
            }
            return Ok(());
        }
        let (mut later, mut bytes): (Option<&Tally>, _) = (None, 0);
        for pane in panes.all.iter_mut().rev() {
            later.map_or(Ok(()), |later| aggregates.absorb(desk, &mut pane.tally, later))?;
            (later, bytes) = (Some(&pane.tally), bytes + pane.tally.bytes());
        }
        panes.tally_bytes = bytes;
        panes.summary = Some(Box::new(Summary { older: panes.all.len(), newer: aggregates.tally(), taken: 0 }));
        Ok(())
    }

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
        if panes.summary.is_some() || panes.all.len() > FEW_PANES && self.aggregates.are_small() {
            self.summarise(desk, panes)?;
        }
        let span = (self.grid.start(window), self.grid.end(window));
        if let Some(summary) = &panes.summary {
            emit(desk, key, span, &self.aggregates, [&panes.all[0].tally, &summary.newer].into_iter())?;
        } else {
            let tallies = panes.all.iter().take_while(|pane| pane.first <= window).map(|pane| &pane.tally);
            emit(desk, key, span, &self.aggregates, tallies)?;
        }
        while let Some(pane) = panes.all.pop_front_if(|pane| pane.last <= window) {
            panes.tally_bytes -= pane.tally.bytes();
            pane.tally.discard(desk);
            panes.summary.iter_mut().for_each(|summary| summary.older = summary.older.saturating_sub(1));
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
        panes.all.capacity() * size_of::<Pane>()
            + panes.tally_bytes
            + panes.summary.as_ref().map_or(0, |summary| size_of::<Summary>() + summary.newer.bytes())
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
