//! Why a machine had no solution: its stage, its last failure, and how far it had read.
//!
//! Nothing is put together until it has failed. Until then a machine only keeps where it last failed, and each exit
//! whether it has looked at the element that comes next.

use super::Machine;
use super::ends::{Exit, Hold};
use super::pc::Pc;
use crate::store::{Cell, Packet, packet_len};
use crate::stream::Supply;

/// A machine that fails with no more work than this after one of its sides did, fails because of that side. It leaves
/// room for clean-up goals and spent alternatives, and not for a second attempt.
const AFTERMATH: u64 = 256;

/// The goal that a machine was made for, as code addresses. Both are 0 for the query.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stage {
    /// The side's own code, if it has any.
    pub entry: usize,
    /// The program's call that led to the `/`. It stands in for an entry in the library.
    pub site: usize,
}

#[derive(Clone)]
pub(crate) struct Cause {
    pub stage: Stage,
    /// The instruction that failed last.
    pub failed_at: usize,
    /// The last place where the program called the library.
    pub site: usize,
    /// One for each exit that had been read.
    pub readings: Vec<Reading>,
}

/// The furthest that one exit was read.
#[derive(Clone)]
pub(crate) struct Reading {
    pub seen: Seen,
    /// How many elements come before it, if that is known.
    pub number: Option<u64>,
    /// The [id](crate::stream::Stream::id) of its stream, if no code opened that.
    pub host_stream: Option<usize>,
    /// Whether the exit came with the machine's goal.
    pub is_given: bool,
}

#[derive(Clone)]
pub(crate) enum Seen {
    /// An element that was looked at, and left.
    Left(Packet),
    Taken(Packet),
    /// The end of the stream, with the instruction that failed on meeting it, if one did.
    End(Option<usize>),
}

impl Cause {
    /// Orders the causes of a search's branches: the one that read furthest says most.
    pub fn progress(&self) -> u64 {
        self.readings.iter().filter_map(|reading| reading.number).map(|number| number + 1).sum()
    }
}

/// What an exit has been used for.
#[derive(Clone, Copy, Default)]
pub(super) struct Gaze {
    /// The cells that were left in its batch at the last look. With [`Gaze::UNUSED`], when it came to stand here.
    left: usize,
    /// The highest [`Exit::mark`] that backtracking has moved it back from.
    furthest: u64,
}

impl Gaze {
    const UNUSED: usize = 1 << (usize::BITS - 1);
}

impl Exit {
    /// The rest of the batch, for one who looks at its first element and may not take it.
    #[inline(always)]
    pub(super) fn look(&mut self) -> &[Cell] {
        let rest = self.reader.rest();
        self.gaze.left = rest.len();
        rest
    }

    /// Notes that the machine has done nothing with the elements on either side of the position.
    #[inline]
    pub(super) fn look_away(&mut self) {
        self.gaze.left = self.reader.rest().len() | Gaze::UNUSED;
    }

    /// Twice the position, and one more if it has looked at what follows. 0 if it has not been used here.
    fn mark(&self) -> u64 {
        let (position, left) = (&self.reader.position, self.reader.rest().len());
        match self.gaze.left {
            _ if !position.is_somewhere() => 0,
            looked if looked == left | Gaze::UNUSED => 0,
            looked => 2 * position.ordinal() + u64::from(looked == left),
        }
    }

    /// Call this before moving the exit back.
    pub(super) fn remember_mark(&mut self) {
        self.gaze.furthest = self.gaze.furthest.max(self.mark());
    }

    /// Moves the exit to the furthest that it has been, and says what it saw there.
    fn reading(&mut self, refused_end: Option<usize>) -> Option<Reading> {
        self.remember_mark();
        let (ordinal, has_looked) = (self.gaze.furthest / 2, self.gaze.furthest % 2 == 1);
        let reader = &mut self.reader;
        reader.skip_to(ordinal);
        if self.gaze.furthest == 0 || !reader.position.is_somewhere() || reader.position.ordinal() != ordinal {
            return None;
        }
        let seen = match has_looked.then(|| reader.supply()) {
            None => Seen::Taken(reader.position.last_element()?.into()),
            Some(Supply::Element) => Seen::Left(reader.rest()[..packet_len(reader.rest()[0])].into()),
            Some(Supply::End) => Seen::End(refused_end),
            Some(Supply::NotYet) => return None,
        };
        let before = Some(reader.position.elements()).filter(|&count| count != u64::MAX);
        let number = before.and_then(|count| count.checked_sub(u64::from(!has_looked)));
        let host_stream = reader.stream().filter(|stream| stream.site == 0).map(|stream| stream.id());
        Some(Reading { seen, number, host_stream, is_given: self.status.hold == Hold::Given })
    }
}

impl Machine {
    /// Notes that the machine is made for this goal, by a `/` or a `$bag` that the program reached through `site`.
    pub(super) fn set_stage(&mut self, goal: Cell, site: usize) {
        let code = self.heap.as_compound(self.heap.deref(goal)).and_then(|(_, args)| Pc::from_cell(args[0]));
        self.stage = Stage { entry: code.map_or(0, Pc::address), site };
    }

    /// Notes that the instruction at `address` found the end of a stream, and whether it therefore fails.
    #[cold]
    pub(super) fn meet_end(&mut self, exit: Cell, address: usize, fails: bool) {
        if fails {
            self.rare().refused_end = Some((exit.payload() as usize, address));
        } else if let Some(rare) = &mut self.rare {
            rare.refused_end.take_if(|(refused, _)| *refused as u64 == exit.payload());
        }
    }

    /// Makes the machine backtrack when it is next run, because a side has failed.
    pub fn reject_for(&mut self, cause: Box<Cause>) {
        self.rare().cause = Some((cause, self.work));
        self.reject();
    }

    /// Why the machine has no more solutions.
    pub fn cause_of_failure(&mut self) -> Box<Cause> {
        match self.rare.as_mut().and_then(|rare| rare.cause.take()) {
            Some((cause, work)) if self.work - work <= AFTERMATH => cause,
            _ => self.own_cause(),
        }
    }

    fn own_cause(&mut self) -> Box<Cause> {
        let refused = self.rare.as_ref().and_then(|rare| rare.refused_end);
        let reading = |(index, exit): (usize, &Exit)| {
            exit.clone().reading(refused.filter(|&(exit, _)| exit == index).map(|(_, address)| address))
        };
        let readings = self.ends.exits.iter().enumerate().filter_map(reading).collect();
        Box::new(Cause { stage: self.stage, failed_at: self.failed_at, site: self.site, readings })
    }
}
