//! The stream predicates, and the slow paths of `!` and `?`.

use std::time::{Duration, Instant};

use crate::arith;
use crate::machine::{BagRequest, Builtin, Flow, Machine, Note, Peeked, Request, Stop, Wait};
use crate::store::{Atom, Cell, Fault, FaultKind, Number, Outcome, Tag, View};
use crate::stream::{Admission, Output, Reader, State, Supply};
use crate::term::EndKind;

table! { "Streams";
    /// Appends a copy of Element. `$eos` closes the stream. Fails if it is closed.
    Open Effect "!" ["<S>", "+Element"] insert;
    /// Waits for the next element, and unifies it with Element. At the end of the stream only `$eos` matches.
    Open Effect "?" [">S<", "?Element"] extract;
    /// Runs both goals at the same time, each with all its alternatives.
    Fixed Effect "/" [":Left", ":Right"] parallel;
    /// Closes A, whose readers go on with B: all of it for an entrance, and the rest of it for an exit.
    Fixed Effect "$concat" ["<A>", "<B> or >B<"] concat;
    /// Searches Goal in parallel, and inserts Template for each solution as it is found.
    Fixed Effect "$bag" ["?Template", ":Goal", "<S>"] |machine, args| bag(machine, args, Cell::NIL);
    /// `$bag/3` with the options `order(clause)`, `width(N)` and `limit(N)`.
    Open Effect "$bag" ["?Template", ":Goal", "<S>", "+Options"] |machine, args| bag(machine, args, args[3]);
    /// Waits until a reader is waiting for the next element.
    Open Effect "$demand" ["<S>"] demand;
    /// Sets the stream's buffer to Size elements.
    Open Effect "$buffer" ["<S>", "+Size"] buffer;
    /// Waits at most Seconds for the next element or the end of the stream, and fails if neither comes.
    Open Effect "$ready" [">S<", "+Seconds"] ready;
    /// Waits, without holding a thread.
    Open Effect "sleep" ["+Seconds"] sleep;
    /// Waits for the element Skip places on, or the end of the stream. If the input fails, the next call raises that.
    Hidden Effect "$await" [">S<", "+Skip"] await_element;
    /// A compiled `/`; see [`Request::Fork`].
    Hidden Effect "$fork" ["+Sides", "+Handed"] fork;
    /// No later goal passes the entrance to `$concat` as its second argument.
    Hidden Inline "$joined" ["<S>"] |machine, args| {
        machine.forget_start(args[0]);
        machine.uncount_call()
    };
    /// Tells a trace of a compiled extraction.
    Hidden Inline "$extracted" [">S<", "+Element"] |machine, args| {
        machine.note(Note::Extracted, args[0], args[1]);
        machine.uncount_call()
    };
    /// Tells a profile that a call has returned.
    Hidden Effect "$returned" [] |machine, _| machine.uncount_call();
}

const QUESTION: Atom = Atom::ascii(b'?');

/// The index of an end. Anything else fails, as it would against an end in a head (E1).
macro_rules! end {
    ($cell:expr, $kind:ident) => {
        match $cell.end_kind() {
            Some(EndKind::$kind) => $cell.payload() as usize,
            _ => return Ok(Flow::False),
        }
    };
}

/// Runs `End op A op B` as two goals, if `args` are of that form.
fn unchain(machine: &mut Machine, operator: Atom, args: &[Cell]) -> Option<Flow> {
    let heap = &mut machine.heap;
    let (mut end, mut goals) = (args[0], vec![args[1]]);
    while goals.len() <= heap.len()
        && let Some([inner, operand]) = heap.unpack_compound(end, operator)
    {
        end = inner;
        goals.push(operand);
    }
    if goals.len() == 1 || !end.is_end() {
        return None;
    }
    let body = goals.into_iter().fold(Cell::TRUE, |rest, operand| {
        let goal = heap.compound(operator, &[end, operand]);
        heap.compound(Atom::COMMA, &[goal, rest])
    });
    Some(Flow::Call(body))
}

fn insert(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if !args[0].is_end() {
        return Ok(unchain(machine, Atom::BANG, args).unwrap_or(Flow::False));
    }
    let entrance = end!(args[0], Entrance);
    let element = machine.heap.deref(args[1]);
    if !machine.world.image.options.trace && machine.insert_in_batch(args[0], element) {
        return Ok(Flow::True);
    }
    if element == Cell::EOS {
        return close(machine, entrance, |machine| Ok(machine.ends.entrances[entrance].writer.close()));
    }
    let writer = &machine.ends.entrances[entrance].writer;
    if writer.has_batch() {
        // The batch is full. Its reader should have it while this machine fills the next.
        return machine.stop_and_retry(Stop::Yield);
    }
    let is_for_host = writer.port().is_some() && writer.state() == State::Open;
    if is_for_host && !machine.world.image.options.trace && machine.send_encoded(element) {
        machine.ends.entrances[entrance].writer.count_aside();
        machine.count_element();
        return Ok(Flow::True);
    }
    let mut packet = Vec::with_capacity(8);
    machine.heap.pack(element, &mut packet)?;
    machine.charge(packet.len() / 4);
    match offer(machine, entrance, &packet, false)? {
        Admission::Inserted => Ok(Flow::True),
        Admission::Full => machine.stop_and_retry(Stop::Wait(Wait::Room { entrance })),
        Admission::Refused(state) => refused(machine, entrance, state),
    }
}

/// Inserts a packet, through a writer that has no batch. With `regardless`, even into a full stream.
pub(crate) fn offer(machine: &mut Machine, entrance: usize, packet: &[Cell], regardless: bool) -> Outcome<Admission> {
    let writer = &mut machine.ends.entrances[entrance].writer;
    if let Some(&(_, port)) = writer.port()
        && writer.state() == State::Open
    {
        let element = crate::store::export_packet(packet, machine.heap.symbols())?;
        writer.count_aside();
        machine.note_insert(entrance, packet);
        machine.send(Output::Element(port, element));
        machine.count_element();
        return Ok(Admission::Inserted);
    }
    let admission = writer.insert(packet, 1, regardless);
    machine.ends.touch(entrance);
    if !matches!(admission, Admission::Full | Admission::Refused(State::Closed)) {
        machine.note_insert(entrance, packet);
    }
    Ok(admission)
}

/// What an insert does when its stream is not open (S1, C2, C3).
fn refused(machine: &mut Machine, entrance: usize, state: State) -> Outcome<Flow> {
    match state {
        State::Closed => Ok(Flow::False),
        State::Abandoned if machine.stops_at(entrance) && !machine.is_in_cleanup_goal() => machine.stop_side(),
        _ => Ok(Flow::True),
    }
}

/// Runs `action`, which closes the stream, once the branches to the left are done (O4).
fn close(machine: &mut Machine, entrance: usize, action: impl FnOnce(&mut Machine) -> Outcome<bool>) -> Outcome<Flow> {
    machine.flush();
    let ends = &mut machine.ends;
    let (writer, state) = (&ends.entrances[entrance].writer, ends.entrances[entrance].writer.state());
    if ends.follows && state == State::Open && !writer.is_only_holder() && !std::mem::take(&mut ends.has_turn) {
        return machine.stop_and_retry(Stop::Wait(Wait::Turn));
    }
    let closed = action(machine)?;
    if closed {
        machine.note(Note::Closed, Cell::end(EndKind::Entrance, entrance), Cell::EOS);
    }
    match closed {
        true if state == State::Abandoned => refused(machine, entrance, state),
        closed => Ok(closed.into()),
    }
}

fn concat(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (entrance, second) = (end!(args[0], Entrance), args[1]);
    let Some(kind) = second.end_kind() else { return Ok(Flow::False) };
    close(machine, entrance, |machine| {
        let (ends, index) = (&mut machine.ends, second.payload() as usize);
        let Some(first) = ends.entrances[entrance].writer.stream().filter(|first| first.state() != State::Closed)
        else {
            return Ok(false);
        };
        let next = match kind {
            EndKind::Exit => Some(ends.exits[index].reader.clone()),
            EndKind::Entrance => {
                let writer = &ends.entrances[index].writer;
                writer.start.as_deref().cloned().or_else(|| writer.stream()?.read_from_start())
            }
        };
        let refusal = |why| Fault::permission("concat", "stream", second).explained(why);
        let next = next.ok_or_else(|| refusal("the start of the second stream is gone; pass its exit instead"))?;
        let joining = machine.world.joining.lock();
        if next.seat().is_some_and(|(stream, _)| stream.leads_to(first)) {
            return Err(refusal("this would join streams in a ring"));
        }
        if kind == EndKind::Entrance {
            // The link now sets the pace in its place.
            ends.entrances[index].writer.start.iter().for_each(|start| start.set_idle(true));
        }
        let closed = ends.entrances[entrance].writer.close_onto(next);
        drop(joining);
        if closed {
            machine.note(Note::Joined, args[0], second);
        }
        Ok(closed)
    })
}

fn extract(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if !args[0].is_end() {
        return Ok(unchain(machine, QUESTION, args).unwrap_or(Flow::False));
    }
    let exit = end!(args[0], Exit);
    match machine.peek(args[0], 0) {
        Peeked::Element(element) => {
            machine.advance(args[0]);
            machine.note(Note::Extracted, args[0], element);
            Ok(machine.unify(args[1], element).into())
        }
        Peeked::End if machine.heap.deref(args[1]) != Cell::EOS => Ok(Flow::False),
        Peeked::End => {
            machine.note(Note::Extracted, args[0], Cell::EOS);
            Ok(Flow::True)
        }
        Peeked::NotYet => wait_for_element(machine, exit, None),
    }
}

fn await_element(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (exit, skip) = (end!(args[0], Exit), args[1].index());
    check_unbroken(machine, exit, skip)?;
    machine.stop_and_succeed(Stop::Wait(Wait::Element { exit, skip, deadline: None }))
}

/// Waits for the next element, and then tries again.
fn wait_for_element(machine: &mut Machine, exit: usize, deadline: Option<Instant>) -> Outcome<Flow> {
    check_unbroken(machine, exit, 0)?;
    machine.stop_and_retry(Stop::Wait(Wait::Element { exit, skip: 0, deadline }))
}

/// Raises the error of a host's input that failed where the element would be. The caller has just found none there.
#[inline(always)]
fn check_unbroken(machine: &mut Machine, exit: usize, skip: usize) -> Outcome<()> {
    let is_sound = skip == 0 && machine.ends.exits[exit].reader.breakage().is_none();
    if is_sound { Ok(()) } else { raise_any_breakage(machine, exit, skip) }
}

#[cold]
fn raise_any_breakage(machine: &mut Machine, exit: usize, skip: usize) -> Outcome<()> {
    let broken =
        |reader: &mut Reader| (reader.supply() == Supply::NotYet).then(|| reader.breakage().cloned()).flatten();
    let Some(reason) = machine.ends.exits[exit].reader.ahead(skip, broken) else { return Ok(()) };
    let (reason, context) = (machine.heap.string(&reason), machine.heap.variable());
    let formal = machine.heap.named("input_error", &[reason]);
    Err(Fault::new(FaultKind::Ball(machine.heap.compound(Atom::ERROR, &[formal, context]))))
}

/// A time, which is not negative and at most some decades.
fn duration(machine: &mut Machine, seconds: Cell) -> Outcome<Duration> {
    const LONGEST: f64 = 1e9;
    let value = arith::evaluate(&mut machine.heap, seconds)?;
    let seconds = match machine.heap.as_number(value) {
        Some(Number::Int(seconds)) => seconds as f64,
        Some(Number::Float(seconds)) => seconds,
        Some(Number::Big(seconds)) => seconds.to_f64().value(),
        None => return Err(Fault::wrong_type("number", value)),
    };
    Ok(Duration::try_from_secs_f64(seconds.clamp(0.0, LONGEST)).unwrap_or_default())
}

fn sleep(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let deadline = Instant::now() + duration(machine, args[0])?;
    machine.stop_and_succeed(Stop::Wait(Wait::Until(deadline)))
}

fn ready(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    /// Its arguments are the exit, and the deadline in microseconds since the run started.
    static UNTIL: Builtin = Builtin::step("$ready", 2, |machine, args| {
        let exit = end!(args[0], Exit);
        let deadline = machine.world.started + Duration::from_micros(args[1].index() as u64);
        machine.settle();
        match machine.ends.exits[exit].reader.supply() {
            Supply::NotYet if Instant::now() >= deadline => {
                machine.ends.exits[exit].reader.knock();
                check_unbroken(machine, exit, 0).map(|()| Flow::False)
            }
            Supply::NotYet => wait_for_element(machine, exit, Some(deadline)),
            _ => Ok(Flow::True),
        }
    });
    let deadline = machine.world.started.elapsed() + duration(machine, args[1])?;
    machine.push_continuation(&UNTIL, &[args[0], Cell::count(deadline.as_micros() as usize)]);
    Ok(Flow::True)
}

fn demand(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let entrance = end!(args[0], Entrance);
    let writer = &machine.ends.entrances[entrance].writer;
    match writer.state() {
        State::Open if writer.port().is_some() || writer.is_demanded() => Ok(Flow::True),
        State::Open => machine.stop_and_retry(Stop::Wait(Wait::Demand { entrance })),
        state => refused(machine, entrance, state),
    }
}

/// An integer that is at least `least`, which is 0 or 1.
fn at_least(machine: &Machine, term: Cell, least: i64) -> Outcome<u64> {
    let term = machine.heap.deref(term);
    match machine.heap.view(term) {
        View::Var => Err(Fault::instantiation()),
        View::Number(Number::Int(value)) if value >= least => Ok(value as u64),
        View::Number(Number::Big(value)) if value > 0.into() => Ok(u64::MAX),
        View::Number(Number::Int(_) | Number::Big(_)) => {
            Err(Fault::domain(if least == 0 { "not_less_than_zero" } else { "positive_integer" }, term))
        }
        _ => Err(Fault::wrong_type("integer", term)),
    }
}

fn buffer(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (entrance, size) = (end!(args[0], Entrance), at_least(machine, args[1], 1)?);
    machine.flush();
    machine.ends.entrances[entrance].writer.stream().inspect(|stream| stream.set_buffer(size));
    Ok(Flow::True)
}

fn fork(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    machine.stop_and_succeed(Stop::Request(Request::Fork { sides: args[0], handed: args[1] }))
}

/// A `/` that is only known at run time.
fn parallel(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let keep_all = Cell::count(usize::MAX >> 4);
    let (mut first, mut sides) = (args[0], vec![keep_all, args[1]]);
    while let Some([left, right]) = machine.heap.unpack_compound(first, Atom::SLASH) {
        if sides.len() > 2 * machine.heap.len() {
            return Err(Fault::cyclic());
        }
        sides.extend([keep_all, right]);
        first = left;
    }
    sides.extend([keep_all, first]);
    sides.reverse();
    let sides = machine.heap.compound(Atom::SLASH, &sides);
    fork(machine, &[sides, Cell::NIL])
}

fn bag(machine: &mut Machine, args: &[Cell], options: Cell) -> Outcome<Flow> {
    /// Its argument is the entrance. After the search, `$bag` does what an insert would do if the stream is not open.
    static DONE: Builtin = Builtin::step("$bag", 3, |machine, args| {
        let entrance = end!(args[0], Entrance);
        match machine.ends.entrances[entrance].writer.state() {
            State::Open => Ok(Flow::True),
            state => refused(machine, entrance, state),
        }
    });
    let entrance = end!(args[2], Entrance);
    let (mut ordered, mut width, mut limit) = (false, None, None);
    let mut items = Vec::new();
    let rest = machine.heap.each_item(options, |item| items.push(machine.heap.deref(item)));
    if rest != Cell::NIL {
        return Err(if rest.is(Tag::Ref) { Fault::instantiation() } else { Fault::wrong_type("list", options) });
    }
    for option in items {
        let heap = &machine.heap;
        let unknown =
            || Fault::domain("bag_option", option).explained("the options are order(clause), width(N) and limit(N)");
        match heap.view(option) {
            View::Var => return Err(Fault::instantiation()),
            View::Compound(name, &[value]) => match heap.symbols().text(name) {
                "order" if heap.as_atom_text(heap.deref(value)) == Some("clause") => ordered = true,
                "width" => width = Some(at_least(machine, value, 1)?.try_into().unwrap_or(usize::MAX)),
                "limit" => limit = Some(at_least(machine, value, 0)?),
                _ => return Err(unknown()),
            },
            _ => return Err(unknown()),
        }
    }
    machine.push_continuation(&DONE, &[args[2]]);
    if limit == Some(0) || matches!(machine.ends.entrances[entrance].writer.state(), State::Closed | State::Abandoned) {
        return Ok(Flow::True);
    }
    let (template, goal) = (args[0], args[1]);
    let request = BagRequest { template, goal, entrance, ordered, width, limit };
    machine.stop_and_succeed(Stop::Request(Request::Bag(Box::new(request))))
}
