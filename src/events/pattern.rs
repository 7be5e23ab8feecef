//! `$match`: the books of each key's attempts (V13 to V15). Fitting an event to a step is `stdlib/events.spl`'s work.
//!
//! Attempts that have the same steps left and the same output go together, as a *party*, and an event is fitted to a
//! party once. So a thousand failed logins cost no more for each event than five do.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::desk::Desk;
use super::intake::Event;
use super::plan::Options;
use super::sign::{Sieve, Sign};
use super::stage::Logic;
use super::stored::Stored;
use super::time::Time;
use crate::store::{Atom, Cell, Fault, FaultKind, Outcome};

/// How many of the parties that changed last are compared with one that has just moved on.
const COMPARED: usize = 32;

pub(super) struct Match {
    overlap: bool,
    most_attempts: usize,
    /// Counts the attempts that have begun.
    begun: u64,
    /// That of the event whose task is out.
    time: Time,
}

#[derive(Clone, Copy)]
struct Attempt {
    number: u64,
    deadline: Time,
}

struct Party {
    /// Which solution of the rules it follows.
    rule: usize,
    /// `Steps-Output`
    rest: Stored,
    /// The sign of each term in its next steps. `None` if any value could fit.
    awaits: Option<Signs>,
    /// Whether all its steps are `not`, so that its deadline completes it.
    is_absence: bool,
    /// In the order in which they began. It is empty only while they are moved.
    attempts: VecDeque<Attempt>,
}

#[derive(Default)]
pub(super) struct Parties(Vec<Party>);

type Signs = SmallVec<[Sign; 1]>;

/// A rule's number, an attempt's, and the output.
type Found = (usize, u64, Cell);

/// The signs for [`Party::awaits`], from the steps up to the first that is not `absent`.
fn awaited(desk: &Desk, mut steps: Cell) -> Option<Signs> {
    let (heap, names) = (&desk.machine.heap, desk.names);
    let (mut pending, mut signs) = (SmallVec::<[Cell; 4]>::new(), SmallVec::new());
    while let Some(step) = desk.pop(&mut steps) {
        pending.push(step);
        if desk.parts::<1>(step, names.absent).is_none() {
            break;
        }
    }
    while let Some(step) = pending.pop() {
        let (functor, args) = heap.as_compound(heap.deref(step))?;
        match functor.name() {
            name if name == names.exactly => signs.push(Sign::of(heap, heap.deref(args[0]))?),
            name if name == names.either => pending.extend_from_slice(args),
            name if name == names.times => pending.push(args[1]),
            name if [names.guarded, names.timed, names.absent].contains(&name) => pending.push(args[0]),
            _ => return None,
        }
    }
    Some(signs)
}

impl Parties {
    /// Files attempts that have `rest` left to do, or adds them to `found` if that is nothing.
    fn file(
        &mut self,
        desk: &mut Desk,
        rule: usize,
        rest: Cell,
        attempts: VecDeque<Attempt>,
        found: &mut Vec<Found>,
    ) -> Outcome<()> {
        let Some([steps, output]) = desk.parts(rest, Atom::MINUS) else { return Ok(()) };
        if steps == Cell::NIL {
            found.extend(attempts.iter().map(|attempt| (rule, attempt.number, output)));
            return Ok(());
        }
        let (rest, nearest) = (desk.store(rest)?, self.0.len().saturating_sub(COMPARED));
        let is_same = |party: &Party| party.rule == rule && party.rest == rest && !party.attempts.is_empty();
        if let Some(party) = self.0[nearest..].iter_mut().rfind(|party| is_same(party)) {
            let is_in_order = party.attempts.back().map(|it| it.number) < attempts.front().map(|it| it.number);
            party.attempts.extend(attempts);
            if !is_in_order {
                party.attempts.make_contiguous().sort_by_key(|attempt| attempt.number);
            }
            return Ok(());
        }
        let mut left = steps;
        let is_absence =
            std::iter::from_fn(|| desk.pop(&mut left)).all(|it| desk.parts::<1>(it, desk.names.absent).is_some());
        self.0.push(Party { rule, rest, awaits: awaited(desk, steps), is_absence, attempts });
        Ok(())
    }
}

impl Match {
    pub fn new(options: &Options) -> Match {
        Match { overlap: options.overlap, most_attempts: options.attempts, begun: 0, time: Time::ZERO }
    }
}

fn emit_in_order(desk: &mut Desk, mut found: Vec<Found>) {
    found.sort_unstable();
    desk.outputs.extend(found.into_iter().map(|(.., output)| output));
}

impl Logic for Match {
    type State = Parties;

    /// The task has `attempt(Index, Value, Steps-Output)` for each party that the event may concern.
    fn event(&mut self, desk: &mut Desk, parties: &mut Parties, event: Event) -> Outcome<Option<Cell>> {
        self.time = event.time;
        let (mut sieve, mut is_ground, mut concerned) = (Sieve::new(event.value), None, Cell::NIL);
        desk.machine.charge(parties.0.len());
        for (index, party) in parties.0.iter().enumerate().rev() {
            let heap = desk.heap();
            if party.awaits.as_ref().is_some_and(|signs| !signs.iter().any(|&sign| sieve.may_fit(heap, sign))) {
                continue;
            }
            let is_ground = *is_ground.get_or_insert_with(|| heap.is_ground(event.value));
            let value = if is_ground { event.value } else { heap.duplicate(event.value)? };
            let args = [Cell::count(index), value, party.rest.to_cell(heap)];
            let attempt = desk.term(desk.names.attempt, &args);
            concerned = desk.heap().cons(attempt, concerned);
        }
        let event = event.to_cell(desk);
        Ok(Some(desk.term(desk.names.advance, &[event, concerned])))
    }

    /// The reply is `Moves-Beginnings`. A move is `Index-Rest`, where Rest is `Steps-Output`, or `[]` if the party has
    /// ended. Beginnings has `begun(Seconds, Rest)` or `[]` for each rule.
    fn reply(&mut self, desk: &mut Desk, parties: &mut Parties, key: &Stored, reply: Cell) -> Outcome<()> {
        let Some([mut moves, mut beginnings]) = desk.parts(reply, Atom::MINUS) else { return Ok(()) };
        let mut changes = SmallVec::<[_; 8]>::new();
        while let Some([index, rest]) = desk.pop(&mut moves).and_then(|it| desk.parts(it, Atom::MINUS)) {
            let party = &mut parties.0[index.index()];
            changes.push((party.rule, rest, std::mem::take(&mut party.attempts)));
        }
        for (rule, beginning) in std::iter::from_fn(|| desk.pop(&mut beginnings)).enumerate() {
            if let Some([seconds, rest]) = desk.parts(beginning, desk.names.begun) {
                self.begun += 1;
                let deadline = self.time.plus(Time::of_number(&desk.machine.heap, seconds).unwrap_or(Time::ZERO));
                changes.push((rule, rest, [Attempt { number: self.begun, deadline }].into()));
            }
        }
        if changes.is_empty() {
            return Ok(());
        }
        parties.0.retain(|party| !party.attempts.is_empty());
        let mut found = Vec::new();
        changes
            .into_iter()
            .try_for_each(|(rule, rest, attempts)| parties.file(desk, rule, rest, attempts, &mut found))?;
        if !self.overlap && !found.is_empty() {
            found.sort_unstable();
            found.dedup_by_key(|&mut (rule, ..)| rule);
            parties.0.retain(|party| found.binary_search_by_key(&party.rule, |&(rule, ..)| rule).is_err());
        }
        emit_in_order(desk, found);
        if parties.0.iter().map(|party| party.attempts.len()).sum::<usize>() > self.most_attempts {
            let key = key.to_cell(desk.heap());
            return Err(Fault::new(FaultKind::Resource("attempts")).explained(format!(
                "the key {} has more than {} matches under way; raise `attempts(N)`, or narrow the rule",
                desk.show(key),
                self.most_attempts
            )));
        }
        Ok(())
    }

    fn timer(&mut self, desk: &mut Desk, parties: &mut Parties, _: &Stored) -> Outcome<Option<Cell>> {
        let (now, mut found) = (self.due(parties), Vec::new());
        desk.machine.charge(parties.0.len());
        parties.0.retain_mut(|party| {
            while let Some(attempt) = party.attempts.pop_front_if(|attempt| attempt.deadline <= now) {
                if party.is_absence {
                    let rest = party.rest.to_cell(desk.heap());
                    found.extend(desk.parts(rest, Atom::MINUS).map(|[_, output]| (party.rule, attempt.number, output)));
                }
            }
            !party.attempts.is_empty()
        });
        emit_in_order(desk, found);
        Ok(None)
    }

    fn due(&self, parties: &Parties) -> Time {
        parties.0.iter().filter_map(|party| Some(party.attempts.front()?.deadline)).min().unwrap_or(Time::NEVER)
    }

    fn is_empty(parties: &Parties) -> bool {
        parties.0.is_empty()
    }

    fn bytes(parties: &Parties) -> usize {
        let own = |party: &Party| party.rest.bytes() + party.attempts.capacity() * size_of::<Attempt>();
        parties.0.capacity() * size_of::<Party>() + parties.0.iter().map(own).sum::<usize>()
    }
}
