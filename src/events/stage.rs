//! The core of every stage with keys and time: it gives each key its events and timers, in order (V4, V5).
//!
//! A key's timers are part of its state. The stage keeps one *alarm* for each key, which is never later than its first
//! timer. So a timer that moves on with each event, as a session's does, costs nothing until the alarm rings.
//!
//! Every change to a key's state ends in [`Stage::settle`].

use std::collections::BTreeSet;

use super::desk::Desk;
use super::intake::{Arrival, Event, Intake};
use super::keys::{Keys, Slot, spell};
use super::relay::Relay;
use super::resident::{Next, Work};
use super::stored::Stored;
use super::time::Time;
use crate::store::{Cell, Outcome, Reading};

/// Roughly what an alarm takes in its tree.
const ALARM_BYTES: usize = 40;

/// What a kind of stage does with one key. A method that gives a task gets its answer in [`Logic::reply`].
pub(super) trait Logic: Send {
    type State: Default + Send;

    fn event(&mut self, desk: &mut Desk, state: &mut Self::State, event: Event) -> Outcome<Option<Cell>>;

    /// Fires the timer that [`Logic::due`] gives.
    fn timer(&mut self, desk: &mut Desk, state: &mut Self::State, key: &Stored) -> Outcome<Option<Cell>>;

    fn reply(&mut self, _: &mut Desk, _: &mut Self::State, _key: &Stored, _reply: Cell) -> Outcome<()> {
        Ok(())
    }

    /// The last event has been handled. Returns whether the timers that are left could give any output.
    fn close(&mut self) -> bool {
        true
    }

    /// For a key that is left after the last timer.
    fn end(&mut self, _: &mut Desk, _: &mut Self::State, _key: &Stored) -> Option<Cell> {
        None
    }

    /// The first timer, or [`Time::NEVER`].
    fn due(&self, state: &Self::State) -> Time;

    /// Whether the key can be forgotten.
    fn is_empty(state: &Self::State) -> bool;

    /// What the state has allocated.
    fn bytes(state: &Self::State) -> usize;
}

#[expect(clippy::large_enum_variant, reason = "a stage has one")]
pub(super) enum Source {
    Intake(Intake),
    Relay(Relay),
}

struct Filed<S> {
    state: S,
    alarm: Time,
    bytes: usize,
}

#[derive(PartialEq)]
enum Phase {
    Events,
    LastTimers,
    Ends,
}

pub(super) struct Stage<L: Logic> {
    source: Source,
    logic: L,
    keys: Keys<Filed<L::State>>,
    state_bytes: usize,
    alarms: BTreeSet<(Time, Slot)>,
    /// No later than the first of the alarms.
    first_alarm: Time,
    /// The time of the event or the timers in hand.
    now: Time,
    /// The keys whose turn it is at that time, the next one last. They have no alarm.
    ringing: Vec<Slot>,
    /// A key that has set a timer for now or before, which fires at once.
    overdue: Option<Slot>,
    /// The key whose task is out.
    asking: Option<Slot>,
    phase: Phase,
}

impl<L: Logic> Stage<L> {
    pub fn new(source: Source, logic: L) -> Stage<L> {
        Stage {
            source,
            logic,
            keys: Keys::default(),
            state_bytes: 0,
            alarms: BTreeSet::new(),
            first_alarm: Time::NEVER,
            now: Time::EARLIEST,
            ringing: Vec::new(),
            overdue: None,
            asking: None,
            phase: Phase::Events,
        }
    }

    /// Lets the logic work on one key.
    #[inline]
    fn turn(
        &mut self,
        desk: &mut Desk,
        slot: Slot,
        work: impl FnOnce(&mut L, &mut Desk, &mut L::State, &Stored) -> Outcome<Option<Cell>>,
    ) -> Outcome<Next> {
        let (first_output, (key, filed)) = (desk.outputs.len(), self.keys.entry(slot));
        let task = work(&mut self.logic, desk, &mut filed.state, key);
        if let Source::Relay(relay) = &self.source {
            relay.stamp(desk, first_output);
        }
        let task = task?;
        match task {
            Some(_) => self.asking = Some(slot),
            None => self.settle(slot),
        }
        Ok(task.into())
    }

    /// Brings the alarms and the count of memory into line with a key's new state.
    #[inline]
    fn settle(&mut self, slot: Slot) {
        let filed = &mut self.keys[slot];
        let is_gone = L::is_empty(&filed.state) || self.phase == Phase::Ends;
        let bytes = if is_gone { 0 } else { L::bytes(&filed.state) };
        self.state_bytes = self.state_bytes + bytes - std::mem::replace(&mut filed.bytes, bytes);
        let due = if is_gone { Time::EARLIEST } else { self.logic.due(&filed.state) };
        if due >= filed.alarm {
            return;
        }
        if filed.alarm.is_finite() {
            self.alarms.remove(&(std::mem::replace(&mut filed.alarm, Time::NEVER), slot));
        }
        if is_gone {
            self.keys.remove(slot);
        } else if due <= self.now {
            self.overdue = Some(slot);
        } else {
            self.set_alarm(slot, due);
        }
    }

    fn set_alarm(&mut self, slot: Slot, time: Time) {
        self.keys[slot].alarm = time;
        if time.is_finite() {
            self.alarms.insert((time, slot));
            self.first_alarm = self.first_alarm.min(time);
        }
    }

    /// Takes the alarms at `first_alarm`. Those keys whose timer is then will have their turn.
    fn ring(&mut self, desk: &mut Desk) -> Outcome<()> {
        self.now = self.first_alarm;
        while let Some(&(time, slot)) = self.alarms.first()
            && time <= self.now
        {
            self.alarms.pop_first();
            desk.machine.charge(4);
            match self.logic.due(&self.keys[slot].state) {
                due if due > time => self.set_alarm(slot, due),
                _ => {
                    self.keys[slot].alarm = Time::NEVER;
                    self.ringing.push(slot);
                }
            }
        }
        self.first_alarm = self.alarms.first().map_or(Time::NEVER, |&(time, _)| time);
        self.keys.sort_descending(desk, &mut self.ringing)
    }

    #[inline]
    fn read(&mut self, desk: &mut Desk) -> Outcome<Next> {
        let arrival = match &mut self.source {
            Source::Intake(intake) if self.first_alarm > intake.horizon() => {
                intake.next(desk, Some(self.first_alarm))?
            }
            Source::Relay(relay) if self.first_alarm > relay.horizon => relay.next(desk, self.first_alarm),
            _ => {
                self.ring(desk)?;
                Arrival::Progress
            }
        };
        match arrival {
            Arrival::Event(event) => {
                self.now = event.time;
                spell(desk, event.key)?;
                let new = || Filed { state: L::State::default(), alarm: Time::NEVER, bytes: 0 };
                let slot = self.keys.find_or_add(desk.scratch, new);
                return self.turn(desk, slot, |logic, desk, state, _| logic.event(desk, state, event));
            }
            Arrival::Output(output) => desk.outputs.push(output),
            Arrival::Progress => {}
            Arrival::Wait(task) => return Ok(Next::Task(task)),
            Arrival::End if matches!(&self.source, Source::Relay(relay) if !relay.is_complete) => {
                return Ok(Next::Done);
            }
            Arrival::End if !self.logic.close() => return Ok(Next::Done),
            Arrival::End => self.phase = Phase::LastTimers,
        }
        Ok(Next::Step)
    }

    fn end_round(&self, desk: &mut Desk) {
        if let Source::Relay(relay) = &self.source {
            relay.end_round(desk);
        }
    }
}

impl<L: Logic> Work for Stage<L> {
    #[inline]
    fn step(&mut self, desk: &mut Desk) -> Outcome<Next> {
        if let Some(slot) = self.overdue.take() {
            return self.turn(desk, slot, L::timer);
        }
        if let Some(slot) = self.ringing.pop() {
            if let Source::Relay(relay) = &mut self.source {
                relay.note_timer(self.now, self.keys.key(slot));
            }
            return match self.phase {
                Phase::Ends => self.turn(desk, slot, |logic, desk, state, key| Ok(logic.end(desk, state, key))),
                _ => self.turn(desk, slot, L::timer),
            };
        }
        match self.phase {
            Phase::Events => return self.read(desk),
            Phase::LastTimers if self.first_alarm.is_finite() => self.ring(desk)?,
            Phase::LastTimers => {
                self.end_round(desk);
                (self.phase, self.now, self.ringing) = (Phase::Ends, Time::ZERO, self.keys.slots().collect());
                self.keys.sort_descending(desk, &mut self.ringing)?;
            }
            Phase::Ends => {
                self.end_round(desk);
                return Ok(Next::Done);
            }
        }
        Ok(Next::Step)
    }

    #[inline]
    fn reply(&mut self, desk: &mut Desk, reply: Cell) -> Outcome<()> {
        let Some(slot) = self.asking.take() else { return Ok(()) };
        self.turn(desk, slot, |logic, desk, state, key| logic.reply(desk, state, key, reply).map(|()| None)).map(drop)
    }

    fn reading(&self) -> Reading {
        let reading = match &self.source {
            Source::Intake(intake) => intake.reading(),
            Source::Relay(_) => Reading::default(),
        };
        let bytes = reading.bytes + self.keys.bytes() + self.state_bytes + self.alarms.len() * ALARM_BYTES;
        Reading { bytes, keys: self.keys.len(), most_keys: self.keys.most(), ..reading }
    }
}
