//! Taking from an input stream: reading ahead, waiting for standard input, and the end of the stream.

use std::sync::Arc;

use super::{Content, Direction, select, stream_term, system_error};
use crate::effort;
use crate::machine::{Flow, Machine, Stop};
use crate::state::{Channel, EofAction, Input, State, Stream, StreamId};
use crate::store::{Cell, Fault, Outcome};

/// Reading and decoding one piece of a file.
const FILL_EFFORT: usize = 4096;

/// Reads something, and gives it to `finish`: `None` at the end of the stream.
///
/// `take` looks at what has been read ahead, knowing whether that is all, and gives `None` if it is not enough. Unless
/// the operation `consumes`, it does not pass the end of the stream.
pub(super) fn read<T>(
    machine: &mut Machine,
    stream: Option<Cell>,
    (content, consumes): (Content, bool),
    mut take: impl FnMut(&mut Input, bool) -> Option<T>,
    finish: impl FnOnce(&mut Machine, Option<T>) -> Outcome<Flow>,
) -> Outcome<Flow> {
    let (id, _) = select(machine, stream, Direction::Input, content)?;
    let Machine { heap, world, .. } = machine;
    let state = world.state();
    let mut files = state.files();
    let mut culprit = || stream.unwrap_or_else(|| stream_term(heap, id));
    let Some(Stream { channel: Channel::Input(input), binary, eof_action, file_name, .. }) = files.get(id) else {
        return Err(Fault::existence("stream", culprit()));
    };
    match eof_action {
        EofAction::Error if input.past_end && content != Content::Either => {
            return Err(Fault::permission("input", "past_end_of_stream", culprit()));
        }
        EofAction::Reset if input.past_end && consumes => input.reset(),
        _ => {}
    }
    let before = input.offset().bytes;
    let found = loop {
        effort::spend(1)?;
        let ended = input.has_ended();
        if let Some(found) = take(input, ended == Ok(true)) {
            break Some(found);
        }
        if ended.map_err(|error| system_error(file_name.as_deref(), error))? {
            input.past_end |= consumes;
            break None;
        }
        if input.is_file() {
            effort::spend(FILL_EFFORT)?;
            input.fill(*binary);
        } else if state.grants.stdin.is_none() || !state.grants.standard_streams {
            input.feed(Ok(Vec::new()), *binary);
        } else {
            let more = more_standard_input(state.clone(), input.feeds);
            drop(files);
            return machine.wait_for(more, |machine, _, ()| machine.stop_and_retry(Stop::Slice));
        }
    };
    let work = input.offset().bytes - before;
    drop(files);
    machine.charge(4 + work as usize);
    finish(machine, found)
}

/// Gives up the turn to wait for standard input, even if the wait is cancelled.
struct Turn(async_channel::Receiver<()>);

impl Drop for Turn {
    fn drop(&mut self) {
        let _ = self.0.try_recv();
    }
}

/// Waits until standard input has been fed more than `feeds` times. One process waits for the host, so pieces keep their order.
async fn more_standard_input(state: Arc<State>, feeds: u64) {
    let (turns, turn) = state.files().stdin_turn.clone();
    let _ = turns.send(()).await;
    let _turn = Turn(turn);
    let is_stale = with_standard_input(&state, |input, _| input.feeds == feeds);
    if let (Some(source), Some(true)) = (&state.grants.stdin, is_stale) {
        let piece = source().await;
        with_standard_input(&state, |input, binary| input.feed(piece, binary));
    }
}

fn with_standard_input<T>(state: &State, work: impl FnOnce(&mut Input, bool) -> T) -> Option<T> {
    match state.files().get(StreamId::INPUT)? {
        Stream { channel: Channel::Input(input), binary, .. } => Some(work(input, *binary)),
        _ => None,
    }
}
