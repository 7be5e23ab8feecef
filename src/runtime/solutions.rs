//! What becomes of a branch's solutions, and of the branch when it has no more.

use std::sync::atomic::Ordering::Relaxed;

use super::branch::Branch;
use super::group::Failure;
use super::lanes::Leaving;
use super::search::{Findings, Piece, Sink};
use super::waiting::Blocked;
use super::{Ending, Limit, Run};
use crate::builtins::offer;
use crate::machine::{Stop, Thrown, Wait};
use crate::store::{Cell, Charge, Outcome, packets};
use crate::stream::{Admission, Output, State};

/// A `$bag`'s machines hold its stream as their first entrance.
const BAG: usize = 0;

pub(super) enum Verdict {
    Exhausted,
    Threw(Box<Thrown>),
    Cancelled,
}

/// Solutions of an ordered `$bag` that wait for the branches to their left.
#[derive(Default)]
pub(super) struct Held {
    pub cells: Vec<Cell>,
    /// The branch may hold this many cells even when the search holds all that it may (F2).
    pub allowance: usize,
}

impl Branch {
    /// Takes the machine's solution, and sets it looking for the next. Returns how the branch ends, if it does.
    pub fn solution(&mut self, run: &Run) -> Outcome<Option<Verdict>> {
        let answer = self.machine.answer();
        match self.search.sink {
            Sink::Answers { once } => {
                let answer = self.machine.heap.export(answer)?;
                let is_first = self.search.with_findings(|findings| !std::mem::replace(&mut findings.succeeded, true));
                if (is_first || !once) && !self.machine.send(Output::Answer(answer)) {
                    // The machine may never run again, to stop for this by itself.
                    run.end(Ending::Limit(Limit::Output));
                } else if once {
                    self.search.stop();
                } else if run.world.outbox.is_full() && self.machine.has_choices() {
                    self.settle();
                }
            }
            Sink::Side(_) => self.side_succeeded(answer)?,
            Sink::Bag { ordered: true, .. } if self.machine.ends.follows => {
                let held = &mut self.held.get_or_insert_default().cells;
                let before = held.len();
                self.machine.heap.pack(answer, held)?;
                if self.search.held.fetch_add(held.len() - before, Relaxed) > run.settings.hold_back {
                    self.machine.settle();
                    self.blocked = Some(Blocked::Order);
                }
            }
            Sink::Bag { .. } => {
                let mut packet = std::mem::take(&mut self.held.get_or_insert_default().cells);
                self.machine.heap.pack(answer, &mut packet)?;
                self.insert_solutions(&packet)?;
                packet.clear();
                self.held.get_or_insert_default().cells = packet;
            }
            Sink::Findall => unreachable!("a findall's goal never reaches its continuation"),
        }
        self.machine.reject();
        Ok((!self.machine.has_choices()).then_some(Verdict::Exhausted))
    }

    fn side_succeeded(&mut self, results: Cell) -> Outcome<()> {
        let machine = &mut self.machine;
        self.search.with_findings(|findings| {
            findings.succeeded = true;
            for (id, reader) in machine.ends.exits.iter().filter_map(|exit| Some((exit.wanted?, &exit.reader))) {
                let known = findings.exits.iter().position(|(known, _)| *known == id);
                if known.is_none_or(|known| findings.exits[known].1.position.ordinal() < reader.position.ordinal()) {
                    known.map(|known| findings.exits.swap_remove(known));
                    let reader = reader.clone();
                    reader.set_idle(true);
                    findings.exits.push((id, reader));
                }
            }
            if results == Cell::NIL
                || machine.binds_no_result() && std::mem::replace(&mut findings.has_empty_solution, true)
            {
                return Ok(());
            }
            machine.heap.pack(results, &mut findings.solutions)?;
            if let bytes @ 4096.. = size_of_val(&findings.solutions[..]) {
                findings.charge.get_or_insert_with(|| Charge::new(&machine.world.budget, 0)).set(bytes);
            }
            Ok(())
        })
    }

    /// The side stops here, and counts as a success (C2).
    pub fn abandon(&mut self) -> Verdict {
        // With no results to pack, this cannot go wrong.
        let _ = self.side_succeeded(Cell::NIL);
        self.search.stop();
        Verdict::Exhausted
    }

    /// Inserts a `$bag`'s solutions, all of them even if the stream fills. Stops the search when it is over.
    fn insert_solutions(&mut self, cells: &[Cell]) -> Outcome<()> {
        let Sink::Bag { allowance, .. } = &self.search.sink else { return Ok(()) };
        let mut is_full = false;
        self.machine.flush_batch(BAG);
        for packet in packets(cells) {
            let take = |left: u64| left.checked_sub(1);
            let left = if allowance.load(Relaxed) == u64::MAX {
                Ok(u64::MAX)
            } else {
                allowance.fetch_update(Relaxed, Relaxed, take)
            };
            let Ok(left) = left else { break };
            if packet == [Cell::EOS] {
                self.machine.flush();
                self.machine.ends.entrances[BAG].writer.close();
                self.search.stop();
                break;
            }
            let mut admission = offer(&mut self.machine, BAG, packet, false)?;
            if admission == Admission::Full {
                is_full = true;
                admission = offer(&mut self.machine, BAG, packet, true)?;
            }
            if left == 1 || matches!(admission, Admission::Refused(State::Closed | State::Abandoned)) {
                self.search.stop();
                break;
            }
        }
        if is_full && self.blocked.is_none() {
            self.machine.settle();
            self.blocked = Some(Blocked::on(Wait::Room { entrance: BAG }));
        } else if self.machine.ends.wrote_output && self.machine.world.outbox.is_full() {
            self.settle();
        }
        Ok(())
    }

    /// The solutions that this branch of an ordered search has not passed on.
    fn take_pieces(&mut self) -> Vec<Piece> {
        let cells = match self.search.sink {
            Sink::Findall => self.machine.take_solutions(),
            _ => self.held.take().map(|held| held.cells).unwrap_or_default(),
        };
        let charge = (!cells.is_empty()).then(|| Charge::new(&self.machine.world.budget, size_of_val(&cells[..])));
        charge.map(|charge| Piece::Solutions(cells, charge)).into_iter().collect()
    }

    /// Passes on what an ordered `$bag` held back in this branch, which has become the leftmost. A branch that only
    /// sums up solutions takes over those before its own instead.
    pub fn pass_on_held(&mut self) {
        if matches!(self.search.sink, Sink::Bag { ordered: true, .. }) {
            let pieces = self.take_pieces();
            self.pass_on(pieces);
        } else if matches!(self.search.sink, Sink::Findall) && self.machine.summarises() {
            let earlier = self.search.with_findings(|findings| {
                findings.charge = None;
                std::mem::take(&mut findings.solutions)
            });
            self.machine.lead_solutions(earlier);
        }
    }

    fn pass_on(&mut self, pieces: Vec<Piece>) {
        for piece in pieces {
            let stop = match piece {
                _ if self.search.is_stopped() => return,
                Piece::Error(thrown) => Stop::Error(thrown),
                Piece::Solutions(cells, charge) if matches!(self.search.sink, Sink::Findall) => {
                    self.search.with_findings(|findings| {
                        findings.solutions.extend(cells);
                        findings.charge.get_or_insert(charge).set(size_of_val(&findings.solutions[..]));
                    });
                    continue;
                }
                Piece::Solutions(cells, _) => {
                    self.search.held.fetch_sub(cells.len(), Relaxed);
                    self.search.lanes.wake_all();
                    let Err(fault) = self.insert_solutions(&cells) else { continue };
                    self.machine.uncaught(fault)
                }
            };
            let failure = match stop {
                Stop::Error(thrown) => Failure::Threw(thrown),
                _ => Failure::Failed(self.machine.cause_of_failure()),
            };
            self.search.group.stop_with(Some(failure));
        }
    }

    /// Takes the branch out of its search, and the search out of its group if this was its last branch.
    pub fn finish(&mut self, run: &Run, verdict: Verdict) {
        let search = self.search.clone();
        let mut pieces = if search.is_ordered() { self.take_pieces() } else { Vec::new() };
        match verdict {
            Verdict::Threw(thrown) if search.is_ordered() => pieces.push(Piece::Error(thrown)),
            Verdict::Threw(thrown) => self.fail(run, Failure::Threw(thrown)),
            Verdict::Cancelled if run.ending().is_some() && !search.group.is_stopped() => search.group.stop(),
            Verdict::Exhausted => self.note_cause(),
            Verdict::Cancelled => {}
        }
        let mut findings = loop {
            // Its elements must come before those of any branch that waits for it to leave (O4).
            self.machine.flush();
            match search.lanes.leave(self.lane, std::mem::take(&mut pieces)) {
                Leaving::PassOn(pieces) => self.pass_on(pieces),
                Leaving::Left => break None,
                Leaving::Last => break Some(search.with_findings(std::mem::take)),
            }
        };
        self.has_left = true;
        self.blocked = None;
        run.count(&mut self.machine);
        self.machine.account();
        if let (Some(Findings { succeeded: false, cause, .. }), true) = (&mut findings, search.sink.needs_solution()) {
            let cause = cause.take().unwrap_or_else(|| self.machine.cause_of_failure());
            self.fail(run, Failure::Failed(cause));
        }
        self.probe.iter_mut().for_each(|probe| probe.sample(&mut self.machine));
        if findings.as_ref().is_some_and(|findings| findings.succeeded) {
            self.desert_exits(run);
        }
        if search.is_stopped() && search.group.is_stopped() {
            search.group.bury(self.machine.ends.take_all());
        } else {
            self.machine.ends.drop_all();
        }
        let Some(Findings { solutions, exits, .. }) = findings else { return };
        exits.into_iter().for_each(|(exit, reader)| search.group.reached(exit, reader));
        let side = if let Sink::Side(side) = search.sink { side } else { 0 };
        search.group.remove(search.key, (!solutions.is_empty()).then_some((side, solutions)));
    }

    /// Notes which open streams lose a reader with this side, for what is left of their readers may have none (C4).
    fn desert_exits(&self, run: &Run) {
        let streams = self.machine.ends.exits.iter().filter_map(|exit| Some(exit.reader.seat()?.0));
        for stream in streams.filter(|stream| stream.state() == State::Open) {
            stream.desert();
            run.lookout.alert();
        }
    }

    /// Keeps why this branch failed, in case all the others do.
    fn note_cause(&mut self) {
        let search = &self.search;
        if !search.sink.needs_solution() || search.with_findings(|findings| findings.succeeded) {
            return;
        }
        let cause = self.machine.cause_of_failure();
        search.with_findings(|findings| {
            if findings.cause.as_ref().is_none_or(|known| known.progress() < cause.progress()) {
                findings.cause = Some(cause);
            }
        });
    }

    fn fail(&self, run: &Run, failure: Failure) {
        match (&self.search.sink, failure) {
            (Sink::Answers { .. }, Failure::Failed(cause)) => run.end(Ending::Failure(cause)),
            (Sink::Answers { .. }, Failure::Threw(thrown)) => run.end(Ending::Error(thrown)),
            (_, failure) => self.search.group.stop_with(Some(failure)),
        }
    }
}
