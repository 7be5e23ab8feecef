//! The stages that keep nothing by key, and only pass events on in order: a merge, and the dealer of `workers(N)`.
//!
//! A dealer sends `relayed(Worker, Time, Number, What)`, where the numbers count up. It ends each *round* by sending
//! all the workers a `mark`. Their outputs are merged round by round, so none waits long for another that has nothing.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::desk::Desk;
use super::intake::{Arrival, Event, Intake};
use super::keys::spell;
use super::resident::{Next, Work};
use super::time::Time;
use crate::store::{Cell, Outcome, Reading};

/// The most events in a round.
const ROUND: u64 = 256;
const BUCKETS: usize = 1 << 12;
const UNDEALT: u16 = u16::MAX;

pub(super) struct Forward {
    intake: Intake,
    dealer: Option<Dealer>,
}

struct Dealer {
    workers: usize,
    /// The worker for the keys of each hash. They take turns as hashes are first seen, which shares even a few keys
    /// evenly.
    owners: Vec<u16>,
    turn: usize,
    sent: u64,
    /// `sent` and the horizon at the last mark.
    marked: (u64, Time),
}

impl Forward {
    pub fn plain(intake: Intake) -> Forward {
        Forward { intake, dealer: None }
    }

    pub fn dealing(intake: Intake, workers: usize) -> Forward {
        let dealer = Dealer { workers, owners: vec![UNDEALT; BUCKETS], turn: 0, sent: 0, marked: (0, Time::EARLIEST) };
        Forward { intake, dealer: Some(dealer) }
    }
}

impl Dealer {
    /// With no worker, to all.
    fn send(&mut self, desk: &mut Desk, worker: Option<usize>, time: Time, what: Cell) {
        self.sent += 1;
        // Before the first event there is no time, and no timer.
        let time = if time.is_finite() { time } else { Time::Int(i64::MIN) }.to_cell(desk.heap());
        let address = worker.map_or_else(|| desk.term(desk.names.all, &[]), Cell::count);
        let element = desk.term(desk.names.relayed, &[address, time, Cell::count(self.sent as usize), what]);
        desk.outputs.push(element);
    }

    fn deal(&mut self, desk: &mut Desk, event: Event) -> Outcome<()> {
        spell(desk, event.key)?;
        let owner = &mut self.owners[FxBuildHasher.hash_one(&desk.scratch) as usize % BUCKETS];
        if *owner == UNDEALT {
            *owner = self.turn as u16;
            self.turn = (self.turn + 1) % self.workers;
        }
        let (worker, item) =
            (usize::from(*owner), desk.term(desk.names.item, &[Cell::count(event.input), event.key, event.value]));
        self.send(desk, Some(worker), event.time, item);
        Ok(())
    }

    /// `then` is the task for the process that has merged the round.
    fn mark(&mut self, desk: &mut Desk, horizon: Time, then: Cell) {
        let mark = desk.term(desk.names.mark, &[then]);
        self.send(desk, None, horizon, mark);
        self.marked = (self.sent, horizon);
    }
}

impl Work for Forward {
    fn step(&mut self, desk: &mut Desk) -> Outcome<Next> {
        let Some(dealer) = &mut self.dealer else {
            let output = match self.intake.next(desk, Some(Time::NEVER))? {
                Arrival::Event(event) => event.to_cell(desk),
                Arrival::Output(output) => output,
                Arrival::Progress => return Ok(Next::Step),
                Arrival::Wait(task) => return Ok(Next::Task(task)),
                Arrival::End => return Ok(Next::Done),
            };
            desk.outputs.push(output);
            return Ok(Next::Step);
        };
        let (arrival, horizon) = (self.intake.next(desk, None)?, self.intake.horizon());
        let next = match arrival {
            Arrival::Event(event) => dealer.deal(desk, event).map(|()| Next::Step)?,
            Arrival::Output(late) => {
                dealer.send(desk, Some(0), horizon, late);
                Next::Step
            }
            Arrival::Progress => Next::Step,
            Arrival::Wait(task) => Next::Task(task),
            Arrival::End => Next::Done,
        };
        if dealer.sent - dealer.marked.0 >= ROUND
            || !matches!(next, Next::Step) && dealer.marked != (dealer.sent, horizon)
        {
            dealer.mark(desk, horizon, Cell::NIL);
        }
        if matches!(next, Next::Done) {
            let end = desk.term(desk.names.end, &[]);
            dealer.send(desk, None, horizon, end);
        }
        Ok(next)
    }

    fn reading(&self) -> Reading {
        self.intake.reading()
    }

    fn raise(&mut self, desk: &mut Desk, ball: Cell) -> Option<Cell> {
        let Some(dealer) = &mut self.dealer else { return Some(ball) };
        let throw = desk.term(desk.names.throw, &[ball]);
        dealer.mark(desk, self.intake.horizon(), throw);
        None
    }
}
