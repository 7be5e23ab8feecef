//! The host's ends of a query, and the processes that serve them.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use super::process::{Body, Parking, Process, Turn, Unstarted};
use super::waiting::{Timer, is_before};
use super::{Ending, Limit, Run};
use crate::data::{Delivery, Feed};
use crate::machine::{Machine, Thrown};
use crate::store::{Cell, export_packet, pack_term, packet_len};
use crate::stream::{Admission, Output, Reader, State, Stream, Supply, Writer};
use crate::term::{Shape, Term};

/// Elements from the host. An error ends them, and is raised by a reader that gets that far.
pub(crate) enum HostInput {
    Terms(Terms),
    Feed(Feed),
}

type Terms = Pin<Box<dyn futures_core::Stream<Item = Result<Term, String>> + Send>>;

pub(crate) enum HostEnd {
    /// Feeds one of the query's exits.
    Input(HostInput),
    /// Sends an entrance's elements to the outbox under this number, in order with text and answers.
    Port(usize),
    /// The host reads an entrance's stream itself.
    Reader,
}

/// The elements that a service moves in one turn.
const ELEMENTS_PER_TURN: usize = 1024;
/// So few cells are copied into a stream.
const SMALL_DELIVERY: usize = 2048;

impl HostEnd {
    /// Opens the stream, and returns the query's end of it.
    pub(super) fn connect(
        self,
        run: &Arc<Run>,
        machine: &mut Machine,
        readers: &mut Vec<Reader>,
        services: &mut Vec<Unstarted>,
    ) -> Cell {
        let world = &run.world;
        let (writer, reader) = match self {
            HostEnd::Port(port) => Stream::open_port(world.sizes, &world.budget, &world.outbox, port),
            _ => Stream::open(world.sizes, &world.budget, 0, true),
        };
        let mut reader = reader.unwrap_or_default();
        match self {
            HostEnd::Input(input) => {
                let source = Source { writer, input, failure: None, parking: Parking::Inside };
                services.push(Process::create(run, |_| Body::Source(Box::new(source))));
                return machine.ends.give_exit(reader, None);
            }
            HostEnd::Port(port) => {
                services.push(Process::create(run, |_| Body::Port(Box::new(Port { reader, port, is_blocked: false }))));
            }
            HostEnd::Reader => {
                reader.give_to_host();
                readers.push(reader);
            }
        }
        machine.ends.give_entrance(writer)
    }
}

/// Moves elements from the host into a stream.
pub(super) struct Source {
    pub writer: Writer,
    input: HostInput,
    failure: Option<Box<InputFailure>>,
    parking: Parking,
}

/// An input's error, on hold while the good elements before it go through the program. Raised at once, it would
/// cancel the later stages of a pipeline before they had seen them.
struct InputFailure {
    reason: String,
    /// Whether the source has begun to wait for a reader to come to the error.
    is_on_offer: bool,
    /// How many more times to find the run busy before raising it all the same.
    patience: u32,
    next_look: Instant,
    timer: Timer,
}

impl Source {
    pub fn turn(&mut self, run: &Run, waker: &Waker) -> Turn {
        // After a success the host may still be reading, through `$concat`.
        if run.ending().is_some_and(|ending| !matches!(ending, Ending::Success)) {
            self.writer.flush();
            self.writer.break_off("the run has ended");
            return Turn::Done;
        }
        let turn = if self.failure.is_some() { self.raise_when_calm(run, waker) } else { self.feed(run, waker) };
        if let Turn::Park(parking) = turn {
            self.parking = parking;
        }
        run.counters.elements.fetch_add(self.writer.flush(), Relaxed);
        if run.world.budget.is_exceeded() {
            run.end(Ending::Limit(Limit::Memory));
        }
        turn
    }

    /// Whether the source waits for the host, rather than for its readers.
    pub fn is_waiting_for_host(&self) -> bool {
        self.parking == Parking::Outside
    }

    fn feed(&mut self, run: &Run, waker: &Waker) -> Turn {
        if !self.writer.watch(waker) {
            return Turn::Done;
        }
        if self.writer.wait_for_room(waker) {
            return Turn::Park(Parking::Bounded);
        }
        let mut delivery = Delivery::default();
        let context = &mut Context::from_waker(waker);
        let next = match &mut self.input {
            HostInput::Terms(terms) => pack_terms(terms, run, context, &mut delivery),
            HostInput::Feed(feed) => feed.poll_next(context, &run.world.symbols).map_ok(|next| delivery = next),
        };
        let turn = match next {
            Poll::Ready(Some(Ok(()))) => Turn::Yield,
            Poll::Ready(Some(Err(reason))) => {
                let (patience, next_look) = (1000, Instant::now());
                self.failure =
                    Some(Box::new(InputFailure { reason, is_on_offer: false, patience, next_look, timer: None }));
                Turn::Yield
            }
            Poll::Ready(None) => Turn::Done,
            Poll::Pending => Turn::Park(Parking::Outside),
        };
        let Delivery { packets: cells, count, notes } = delivery;
        for note in notes {
            if !run.world.outbox.push(Output::ErrorText((note + "\n").into_bytes())) {
                run.end(Ending::Limit(Limit::Output));
            }
            run.world.outbox.flush();
        }
        // An element that cannot fit is not copied first.
        if size_of_val(&cells[..]) > run.world.budget.limit() {
            run.end(Ending::Limit(Limit::Memory));
            return Turn::Yield;
        }
        match count {
            0 => turn,
            // A large batch is handed over. Small ones join, as a writer's own would.
            _ if cells.len() >= SMALL_DELIVERY => {
                if self.writer.adopt(cells, count as u64) {
                    turn
                } else {
                    Turn::Done
                }
            }
            _ if self.writer.insert(&cells, count as u64, true) == Admission::Inserted => turn,
            _ => Turn::Done,
        }
    }

    fn raise_when_calm(&mut self, run: &Run, waker: &Waker) -> Turn {
        let Some(failure) = &mut self.failure else { return Turn::Done };
        // A reader that has asked once has come to the error, even if it has stopped waiting since.
        let was_asked = std::mem::replace(&mut failure.is_on_offer, true) && !self.writer.awaits_demand();
        if !was_asked && self.writer.wait_for_demand(waker) {
            return Turn::Park(Parking::Inside);
        }
        let activity = &run.activity;
        let is_backed_up = activity.has_parked(Parking::Bounded) || run.world.outbox.is_full();
        let is_calm = activity.ready.active() <= 1 && !activity.has_parked(Parking::Outside) && !is_backed_up;
        if is_calm || failure.patience == 0 || self.writer.state() != State::Open {
            self.writer.break_off(&failure.reason);
            return Turn::Done;
        }
        while !is_before(failure.next_look, &mut failure.timer, waker) {
            (failure.next_look, failure.timer) = (Instant::now() + Duration::from_millis(1), None);
            failure.patience = failure.patience.saturating_sub(u32::from(!run.world.outbox.is_full()));
        }
        Turn::Park(Parking::Outside)
    }
}

/// Packs the terms that are ready, up to a turn's worth, and says what came after them.
fn pack_terms(
    terms: &mut Terms,
    run: &Run,
    context: &mut Context,
    into: &mut Delivery,
) -> Poll<Option<Result<(), String>>> {
    while into.count < ELEMENTS_PER_TURN && into.packets.len() < run.settings.sizes.batch as usize {
        let Some(term) = ready!(terms.as_mut().poll_next(context)?) else { return Poll::Ready(None) };
        term.warm();
        if matches!(term.as_ref().shape(), Shape::Eos) {
            return Poll::Ready(Some(Err("an element is `$eos`".into())));
        }
        pack_term(term.as_ref(), &run.world.symbols, &mut into.packets);
        into.count += 1;
    }
    Poll::Ready(Some(Ok(())))
}

/// Sends on what `$concat` adds to a [`HostEnd::Port`]. Its own elements never come this way.
pub(super) struct Port {
    pub reader: Reader,
    port: usize,
    pub is_blocked: bool,
}

impl Port {
    pub fn turn(&mut self, run: &Run, waker: &Waker) -> Turn {
        let turn = self.send(run, waker);
        run.world.outbox.flush();
        turn
    }

    fn send(&mut self, run: &Run, waker: &Waker) -> Turn {
        let outbox = &run.world.outbox;
        for _ in 0..ELEMENTS_PER_TURN {
            self.is_blocked = false;
            match self.reader.supply() {
                _ if matches!(run.ending(), Some(Ending::Cancelled | Ending::Limit(Limit::Output))) => {
                    return Turn::Done;
                }
                Supply::End => return Turn::Done,
                Supply::NotYet if self.reader.breakage().is_some() => return self.stop(run),
                Supply::NotYet if self.reader.wait(waker) => return Turn::Park(Parking::Inside),
                Supply::NotYet => continue,
                Supply::Element if outbox.wait_for_room(waker) => {
                    self.is_blocked = true;
                    return Turn::Park(Parking::Outside);
                }
                Supply::Element => {}
            }
            let Ok(element) = export_packet(self.reader.rest(), &run.world.symbols) else { return self.stop(run) };
            self.reader.consume(packet_len(self.reader.rest()[0]));
            if !outbox.push(Output::Element(self.port, element)) {
                run.end(Ending::Limit(Limit::Output));
            }
        }
        Turn::Yield
    }

    /// Ends the run with an error for what comes next, which is a failed input or a cyclic term.
    fn stop(&self, run: &Run) -> Turn {
        let formal = match self.reader.breakage() {
            Some(reason) => Term::compound("input_error", [Term::string(reason)]),
            None => Term::compound("representation_error", [Term::atom("cyclic_term")]),
        };
        let mut ball = Vec::new();
        pack_term(Term::compound("error", [formal, Term::var()]).as_ref(), &run.world.symbols, &mut ball);
        run.end(Ending::Error(Box::new(Thrown { ball: ball.into(), traces: Vec::new() })));
        Turn::Done
    }
}
