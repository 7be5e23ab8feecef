//! The stages without time: `$group`, `$distinct`, `$sort` and `$top` (V10).

use super::aggregate::{Aggregates, Tally};
use super::desk::Desk;
use super::kept::{Aggregate, in_order};
use super::keys::{Keys, Slot, spell, unbound_key};
use super::resident::{Next, Work};
use crate::machine::Peeked;
use crate::store::{Atom, Cell, Fault, Outcome, Reading};

/// The next element, dereferenced, or else what to do: wait, or be done.
#[inline]
fn read(desk: &mut Desk) -> Result<Cell, Next> {
    match desk.peek(0) {
        Peeked::Element(element) => {
            desk.take(0, element);
            Ok(desk.heap().deref(element))
        }
        Peeked::NotYet => Err(Next::Task(desk.wait(0, None))),
        Peeked::End => Err(Next::Done),
    }
}

fn reading<V>(keys: &Keys<V>, value_bytes: usize) -> Reading {
    Reading { bytes: keys.bytes() + value_bytes, keys: keys.len(), most_keys: keys.most(), ..Reading::default() }
}

pub(super) struct Groups {
    aggregates: Aggregates,
    /// No key is removed before the end, so their slots are in the order in which they came.
    keys: Keys<Tally>,
    tally_bytes: usize,
    /// The key whose task is out.
    asking: Option<Slot>,
    /// How many keys have been inserted.
    told: Slot,
}

impl Groups {
    pub fn new(aggregates: Aggregates) -> Groups {
        Groups { aggregates, keys: Keys::default(), tally_bytes: 0, asking: None, told: 0 }
    }

    #[inline]
    fn change(&mut self, slot: Slot, change: impl FnOnce(&Aggregates, &mut Tally) -> Outcome<()>) -> Outcome<()> {
        let tally = &mut self.keys[slot];
        self.tally_bytes -= tally.bytes();
        change(&self.aggregates, tally)?;
        self.tally_bytes += tally.bytes();
        Ok(())
    }

    fn tell_next(&mut self, desk: &mut Desk) -> Outcome<Next> {
        if self.keys.len() == 0 {
            return Ok(Next::Done);
        }
        let (key, tally) = self.keys.remove(self.told);
        (self.told, self.tally_bytes) = (self.told + 1, self.tally_bytes - tally.bytes());
        let pair = [key.to_cell(desk.heap()), self.aggregates.results(desk, [&tally].into_iter())?];
        tally.discard(desk);
        let pair = desk.term(Atom::MINUS, &pair);
        desk.outputs.push(pair);
        Ok(Next::Step)
    }
}

impl Work for Groups {
    #[inline]
    fn step(&mut self, desk: &mut Desk) -> Outcome<Next> {
        let element = match read(desk) {
            Ok(element) => element,
            Err(Next::Done) => return self.tell_next(desk),
            Err(next) => return Ok(next),
        };
        let Some([key, value]) = desk.parts(element, Atom::MINUS) else {
            let help = "this stage reads `Key-Value`; make those with $map or $flat_map";
            return Err(Fault::wrong_type("pair", element).explained(help));
        };
        if !spell(desk, key)? {
            return Err(unbound_key(desk, key));
        }
        let slot = self.keys.find_or_add(desk.scratch, || {
            let tally = self.aggregates.tally();
            self.tally_bytes += tally.bytes();
            tally
        });
        if self.aggregates.has_closure {
            self.asking = Some(slot);
            return Ok(Next::Task(self.aggregates.task(desk, [&self.keys[slot]].into_iter(), value)));
        }
        self.change(slot, |aggregates, tally| aggregates.add(desk, tally, value)).map(|()| Next::Step)
    }

    fn reply(&mut self, desk: &mut Desk, reply: Cell) -> Outcome<()> {
        let Some(slot) = self.asking.take() else { return Ok(()) };
        self.change(slot, |aggregates, tally| aggregates.take_reply(desk, [tally].into_iter(), reply))
    }

    fn reading(&self) -> Reading {
        reading(&self.keys, self.tally_bytes)
    }
}

#[derive(Default)]
pub(super) struct Distinct(Keys<()>);

impl Work for Distinct {
    #[inline]
    fn step(&mut self, desk: &mut Desk) -> Outcome<Next> {
        let element = match read(desk) {
            Ok(element) => element,
            Err(next) => return Ok(next),
        };
        spell(desk, element)?;
        self.0.find_or_add(desk.scratch, || desk.outputs.push(element));
        Ok(Next::Step)
    }

    fn reading(&self) -> Reading {
        reading(&self.0, 0)
    }
}

/// `$top`, or with no count `$sort`.
pub(super) struct Ranking {
    is_whole: bool,
    aggregates: Aggregates,
    /// Until the end.
    tally: Option<Tally>,
    elements: usize,
    most_kept: usize,
}

impl Ranking {
    pub fn new(count: Option<usize>) -> Ranking {
        let aggregates = Aggregates::one(count.map_or(Aggregate::Bag, Aggregate::Top));
        let (tally, most_kept) = (Some(aggregates.tally()), count.unwrap_or(usize::MAX));
        Ranking { is_whole: count.is_none(), aggregates, tally, elements: 0, most_kept }
    }
}

impl Work for Ranking {
    #[inline]
    fn step(&mut self, desk: &mut Desk) -> Outcome<Next> {
        let Some(tally) = &mut self.tally else { return Ok(Next::Done) };
        match read(desk) {
            Ok(element) => {
                self.elements += 1;
                self.aggregates.add(desk, tally, element).map(|()| Next::Step)
            }
            Err(Next::Done) => {
                let mut results = self.aggregates.results(desk, [&*tally].into_iter())?;
                self.tally = None;
                let mut list = desk.pop(&mut results).unwrap_or(Cell::NIL);
                let elements = std::iter::from_fn(|| desk.pop(&mut list)).collect();
                *desk.outputs = if self.is_whole { in_order(desk.heap(), elements, false)? } else { elements };
                Ok(Next::Done)
            }
            Err(next) => Ok(next),
        }
    }

    fn reading(&self) -> Reading {
        let (bytes, kept) = (self.tally.as_ref().map_or(0, Tally::bytes), self.elements.min(self.most_kept));
        Reading {
            bytes,
            waiting: if self.tally.is_some() { kept } else { 0 },
            most_waiting: kept,
            ..Reading::default()
        }
    }
}
