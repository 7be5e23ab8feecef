//! A branch's probe: which stage it belongs to, what it spends its time on, and what it moves through streams.

use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use smallvec::SmallVec;

use super::ledger::{Ledger, StageId, StreamRecord};
use super::names::{GoalName, name_goal, one_line};
use super::profile::Meter;
use super::{Action, StageKind, Watch};
use crate::builtins::show_indicator;
use crate::compile::{Query, Scope};
use crate::machine::{Machine, Note, Stop, Subject, Upcoming, Wait, World};
use crate::runtime::Run;
use crate::runtime::branch::Branch;
use crate::runtime::process::{Turn, Unstarted};
use crate::runtime::slice::Slice;
use crate::runtime::waiting::Blocked;
use crate::stream::{Position, Stream};
use crate::term::EndKind;

pub(in crate::runtime) struct Probe {
    pub(super) watch: Arc<Watch>,
    pub(super) process: u64,
    stage: StageId,
    /// Since when it has been parked, and why.
    parked: Option<(Instant, Cause)>,
    /// In a traced run: the streams that it has held during this turn.
    pub(super) held: Vec<Arc<Stream>>,
    /// In a traced run: why its machine last stopped, should that be its end.
    pub(super) outcome: &'static str,
    /// In a traced run: whether the wait that it is in has been told.
    pub(super) has_told_wait: bool,
    meter: Option<Meter>,
}

#[derive(Clone, Copy)]
enum Cause {
    Element,
    Reader,
    Sides,
    Other,
}

impl Branch {
    pub(in crate::runtime) fn observe_query(&mut self, watch: &Arc<Watch>, query: &Query) {
        let (goal, place) = (name_goal(watch.goal.text()), watch.goal.to_string());
        let mut ledger = watch.ledger.lock();
        let ends = &self.machine.ends;
        let (mut entrances, mut exits) = (ends.entrances.iter(), ends.exits.iter());
        for (name, kind) in &query.ends {
            let (kind, stream) = match kind {
                EndKind::Entrance => (StageKind::Output, entrances.next().and_then(|end| end.writer.stream())),
                EndKind::Exit => (StageKind::Input, exits.next().and_then(|end| end.reader.stream())),
            };
            let host = ledger.stage(kind, &GoalName { title: one_line(name), callee: None }, "", false);
            match stream.map(|stream| ledger.stream(stream, || one_line(name))) {
                Some(record) if kind == StageKind::Input => record.wrote(host, u64::MAX),
                Some(record) => record.read(host, 0..u64::MAX),
                None => {}
            }
        }
        let stage = ledger.stage(StageKind::Goal, &goal, &place, false);
        let probe = Probe::new(watch, &mut ledger, stage, &self.machine.world);
        probe.take_over(&mut ledger, &mut self.machine, None);
        drop(ledger);
        let _turn = watch.tracer.as_ref().map(|tracer| tracer.turns.lock());
        probe.tell(&self.machine, Action::Start, Some(place), || goal.title);
        self.probe = Some(probe);
    }

    /// Gives probes to the sides that this branch has made. If it does not wait for them, it has become the last.
    #[inline]
    pub(in crate::runtime) fn observe_sides(&mut self, sides: &[Unstarted]) {
        let Some(probe) = &mut self.probe else { return };
        for side in sides {
            side.with_branch(|side| side.probe = Some(probe.fork(&self.machine, &mut side.machine)));
        }
        if self.blocked.is_none() {
            probe.become_side(&mut self.machine);
        }
    }

    #[inline]
    pub(in crate::runtime) fn observe_split(&self, split: &Unstarted) {
        let Some(probe) = &self.probe else { return };
        let other = Probe::new(&probe.watch, &mut probe.watch.ledger.lock(), probe.stage, &self.machine.world);
        probe.tell(&self.machine, Action::Split, None, || format!("#{}", other.process));
        split.with_branch(|branch| branch.probe = Some(other));
    }

    #[cold]
    pub(in crate::runtime) fn observed_turn(&mut self, run: &Arc<Run>, waker: &Waker, slice: &mut Slice) -> Turn {
        // Traced processes take their turns one at a time, so that no effect is told before its cause.
        let tracer = run.settings.watch.as_ref().and_then(|watch| watch.tracer.as_ref());
        let _turn = tracer.map(|tracer| tracer.turns.lock());
        let started = Instant::now();
        let turn = self.steps(run, waker, slice);
        let Some(probe) = &mut self.probe else { return turn };
        let blocked = self.blocked.as_ref().filter(|_| matches!(turn, Turn::Park(_)));
        probe.count_time(started, blocked);
        probe.sample(&mut self.machine);
        probe.meter.iter_mut().for_each(|meter| meter.report(&probe.watch, &self.machine.world));
        if tracer.is_some() {
            blocked.inspect(|blocked| probe.tell_wait(&self.machine, blocked));
            if matches!(turn, Turn::Done) {
                probe.tell(&self.machine, Action::Finish, None, || probe.outcome.to_owned());
            }
            probe.held.clear();
        }
        turn
    }
}

impl Probe {
    fn new(watch: &Arc<Watch>, ledger: &mut Ledger, stage: StageId, world: &World) -> Box<Probe> {
        ledger.stages[stage].stage.processes += 1;
        Box::new(Probe {
            watch: watch.clone(),
            process: ledger.next_process(),
            stage,
            parked: None,
            held: Vec::new(),
            outcome: "cancelled",
            has_told_wait: false,
            meter: world.image.options.profile.then(Meter::default),
        })
    }

    /// The stage of a side that this process made. The library's own sides stay in the stage that called it.
    fn stage_of(&self, ledger: &mut Ledger, side: &Machine) -> (StageId, String) {
        let world = &side.world;
        let stage = match side.upcoming_goal() {
            Upcoming::Code(address) => match self.watch.locate(world, address) {
                Some(side) if side.scope == Scope::Program => {
                    let is_recursive = side.owner.as_ref().is_some_and(|it| Some(&it.0) == side.goal.callee.as_ref());
                    let stage = ledger.stage(StageKind::Goal, &side.goal, &side.shown, is_recursive);
                    return (stage, side.goal.title.clone());
                }
                _ => self.stage,
            },
            Upcoming::Goal(functor) => {
                let goal = GoalName { title: one_line(&show_indicator(&world.symbols, functor)), callee: None };
                ledger.stage(StageKind::Goal, &goal, &self.watch.place(world, side.last_site()), false)
            }
            _ => self.stage,
        };
        (stage, ledger.stages[stage].stage.name.clone())
    }

    fn fork(&self, parent: &Machine, side: &mut Machine) -> Box<Probe> {
        let mut ledger = self.watch.ledger.lock();
        let (stage, title) = self.stage_of(&mut ledger, side);
        let probe = Probe::new(&self.watch, &mut ledger, stage, &side.world);
        probe.take_over(&mut ledger, side, Some(self.stage));
        drop(ledger);
        self.tell(parent, Action::Fork, None, || format!("#{} {title}", probe.process));
        probe
    }

    fn become_side(&mut self, machine: &mut Machine) {
        let mut ledger = self.watch.ledger.lock();
        let (stage, title) = self.stage_of(&mut ledger, machine);
        let (before, stages) = (std::mem::replace(&mut self.stage, stage), &mut ledger.stages);
        // A loop through the last side is one process, however often it goes round.
        if before != stage && !(stages[stage].is_recursive && stages[stage].callee == stages[before].callee) {
            stages[stage].stage.processes += 1;
        }
        self.take_over(&mut ledger, machine, Some(before));
        drop(ledger);
        self.tell(machine, Action::Start, None, || title);
    }

    /// Enters this stage as a holder of the machine's ends, in place of a parent that only passed them on.
    fn take_over(&self, ledger: &mut Ledger, machine: &mut Machine, parent: Option<StageId>) {
        let Machine { ends, world, .. } = machine;
        for stream in ends.entrances.iter().filter_map(|entrance| entrance.writer.stream()) {
            let record = self.record(ledger, world, stream);
            record.writers.retain(|(stage, inserted)| Some(*stage) != parent || *inserted > 0);
            record.wrote(self.stage, 0);
        }
        for stream in ends.exits.iter().filter_map(|exit| exit.reader.stream()) {
            let record = self.record(ledger, world, stream);
            record.readers.retain(|(stage, read)| Some(*stage) != parent || read.start < read.end);
            record.read(self.stage, 0..0);
        }
    }

    pub(super) fn record<'a>(
        &self,
        ledger: &'a mut Ledger,
        world: &World,
        stream: &Arc<Stream>,
    ) -> &'a mut StreamRecord {
        ledger.stream(stream, || {
            let opening = self.watch.locate(world, stream.site);
            opening.map_or_else(|| "_".to_owned(), |opening| one_line(opening.place.text().trim_matches(['<', '>'])))
        })
    }

    /// Stands in for [`Machine::run`].
    #[cold]
    pub(in crate::runtime) fn run(&mut self, machine: &mut Machine, fuel: &mut i64) -> Stop {
        self.sample(machine);
        let positions = machine.ends.readers().filter_map(|it| Some((it.stream()?.id(), it.position.clone())));
        let before: SmallVec<[(usize, Position); 4]> = positions.collect();
        let stop = match &mut self.meter {
            Some(meter) => meter.run(machine, fuel),
            None => machine.run(fuel),
        };
        let mut ledger = self.watch.ledger.lock();
        for (index, reader) in machine.ends.readers().filter(|reader| reader.stream().is_some()).enumerate() {
            let Some(stream) = reader.stream() else { continue };
            let is_same = |(id, _): &&(usize, Position)| *id == stream.id();
            let start = before.get(index).filter(is_same).or_else(|| before.iter().find(is_same)).map(|it| &it.1);
            if reader.position.ordinal() > start.map_or(0, Position::ordinal) {
                let first = start.map(Position::elements).filter(|&first| first != u64::MAX).unwrap_or(0);
                self.record(&mut ledger, &machine.world, stream).read(self.stage, first..reader.position.elements());
            }
        }
        drop(ledger);
        self.sample(machine);
        self.has_told_wait = false;
        self.outcome = match stop {
            Stop::Solution => "succeeded",
            Stop::Exhausted => "no more solutions",
            Stop::Error(_) => "threw",
            Stop::Abandoned => "no one reads it",
            Stop::Halt(_) => "halted",
            _ => "cancelled",
        };
        stop
    }

    /// Takes what the machine has inserted and noted since the last look.
    #[cold]
    pub(in crate::runtime) fn sample(&mut self, machine: &mut Machine) {
        let notes = machine.take_notes();
        let mut ledger = self.watch.ledger.lock();
        machine.take_gauges().into_iter().for_each(|gauge| ledger.stages[self.stage].gauges.add(gauge));
        for writer in machine.ends.writers() {
            if let (inserted @ 1.., Some(stream)) = (writer.take_tally(), writer.stream()) {
                self.record(&mut ledger, &machine.world, stream).wrote(self.stage, inserted);
            }
        }
        for noted in &notes {
            if let (Note::Joined, Subject::Stream(next)) = (noted.note, &noted.subject) {
                self.record(&mut ledger, &machine.world, &noted.stream).is_followed = true;
                self.record(&mut ledger, &machine.world, next).follows = Some(noted.stream.id());
            }
        }
        drop(ledger);
        if self.watch.tracer.is_some() {
            notes.into_iter().for_each(|noted| self.tell_note(machine, noted));
            self.tell_endings(machine);
        }
    }

    fn count_time(&mut self, started: Instant, blocked: Option<&Blocked>) {
        let now = Instant::now();
        let stage = &mut self.watch.ledger.lock().stages[self.stage].stage;
        stage.busy += now - started;
        match self.parked {
            Some((since, Cause::Element)) => stage.starved += started - since,
            Some((since, Cause::Reader)) => stage.held_up += started - since,
            Some((since, Cause::Other)) => stage.idle += started - since,
            Some((_, Cause::Sides)) | None => {}
        }
        let cause = blocked.map(|blocked| match blocked {
            Blocked::On(Wait::Element { .. } | Wait::Any(_), _) => Cause::Element,
            Blocked::On(Wait::Room { .. } | Wait::Demand { .. }, _) | Blocked::Outbox => Cause::Reader,
            Blocked::Join(_) => Cause::Sides,
            _ => Cause::Other,
        });
        self.parked = cause.map(|cause| (now, cause));
    }
}
