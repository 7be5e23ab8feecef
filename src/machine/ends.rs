//! The ends that a machine holds. An end's cell is an index into these tables.
//!
//! A slot is reused only when no cell can name it: after backtracking, or when the collector says so.
//!
//! **Invariant.** A running machine's tables never shrink, and ends are translated when a goal moves to another machine.
//! The compiler gives a stream instruction only the kind of end that it takes. So such an end's index is in its table.

use std::mem;

use smallvec::SmallVec;

use super::failure::Gaze;
use crate::store::Cell;
use crate::stream::{Position, Reader, Writer};
use crate::term::EndKind;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub(super) enum Hold {
    #[default]
    Free,
    /// The side holds it until it finishes.
    Given,
    /// The clause that opened it has yet to release it.
    Opened,
    /// The clause released it at this clock, and an alternative could still name it.
    Releasing(u64),
    Released,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Status {
    pub hold: Hold,
    /// The machine's clock when it was opened.
    pub born: u64,
    /// Whether it was opened since the last collection.
    pub young: bool,
}

#[derive(Default)]
pub(crate) struct Entrance {
    pub writer: Writer,
    pub(super) status: Status,
}

#[derive(Default, Clone)]
pub(crate) struct Exit {
    pub reader: Reader,
    /// The machine's clock when the position was last saved for backtracking.
    pub(super) stamp: u64,
    /// The parent's own index for this exit, if it goes on from where its sides stop (P5).
    pub wanted: Option<u32>,
    pub(super) gaze: Gaze,
    pub(super) status: Status,
}

/// Ends that nothing names any more, but that still count as held until this is dropped.
///
/// Letting go of an entrance can close its stream, which must not happen while a failure is on its way up (P3).
#[derive(Default)]
pub(crate) struct Dropped {
    readers: Vec<Reader>,
    writers: Vec<Writer>,
}

impl Dropped {
    pub fn is_empty(&self) -> bool {
        self.readers.is_empty() && self.writers.is_empty()
    }

    /// Tells the streams that these holders have been cancelled.
    pub fn retire(&mut self) {
        self.readers.iter().for_each(Reader::retire);
        self.writers.iter_mut().for_each(Writer::retire);
    }

    pub fn append(&mut self, mut other: Dropped) {
        self.readers.append(&mut other.readers);
        self.writers.append(&mut other.writers);
    }
}

#[derive(Default)]
pub(crate) struct Ends {
    // Exits first, so that a reader who sees this machine's streams close finds its exits already abandoned.
    pub exits: Vec<Exit>,
    pub entrances: Vec<Entrance>,
    /// The entrances that may have something to flush.
    pub(super) dirty: SmallVec<[u32; 4]>,
    pub(super) opened: Option<Box<Opened>>,
    /// Whether the side has no results, so that it stops when its entrances are abandoned (C2).
    pub stoppable: bool,
    /// Whether the branch may have others to its left, for which a close must wait (O4).
    pub follows: bool,
    /// Lets one close go ahead all the same (F2).
    pub has_turn: bool,
    pub wrote_output: bool,
    /// Whether a position was saved, or a release put off, since the whole heap was last collected.
    pub(super) unreviewed: bool,
    pub(super) stops: u32,
    /// The machine's work at the last collection of the whole heap.
    pub(super) reviewed_at: u64,
}

/// What only a machine that opens or drops ends needs.
#[derive(Default)]
pub(super) struct Opened {
    pub free: [Vec<u32>; 2],
    pub releasing: Vec<Cell>,
    pub dropped: Dropped,
    pub since_collection: usize,
}

pub(super) fn parts(end: Cell) -> (EndKind, usize) {
    (end.end_kind().unwrap_or(EndKind::Exit), end.payload() as usize)
}

impl Ends {
    /// The slot of an exit's cell, for the instructions that run for each element.
    #[inline(always)]
    pub(super) fn exit(&mut self, exit: Cell) -> &mut Exit {
        debug_assert!(exit.end_kind() == Some(EndKind::Exit) && (exit.payload() as usize) < self.exits.len());
        // SAFETY: the module's invariant.
        unsafe { self.exits.get_unchecked_mut(exit.payload() as usize) }
    }

    #[inline(always)]
    pub(super) fn entrance(&mut self, entrance: Cell) -> &mut Entrance {
        debug_assert!(
            entrance.end_kind() == Some(EndKind::Entrance) && (entrance.payload() as usize) < self.entrances.len()
        );
        // SAFETY: the module's invariant.
        unsafe { self.entrances.get_unchecked_mut(entrance.payload() as usize) }
    }

    pub(super) fn opened(&mut self) -> &mut Opened {
        self.opened.get_or_insert_default()
    }

    fn free_slot(&mut self, kind: EndKind) -> Option<usize> {
        self.opened.as_mut()?.free[kind as usize].pop().map(|index| index as usize)
    }

    pub(super) fn add_entrance(&mut self, writer: Writer, status: Status) -> Cell {
        let slot = self.free_slot(EndKind::Entrance);
        Cell::end(EndKind::Entrance, place(&mut self.entrances, slot, Entrance { writer, status }))
    }

    pub(super) fn add_exit(&mut self, reader: Reader, wanted: Option<u32>, status: Status) -> Cell {
        let slot = self.free_slot(EndKind::Exit);
        let mut exit = Exit { reader, stamp: status.born, wanted, gaze: Gaze::default(), status };
        exit.look_away();
        Cell::end(EndKind::Exit, place(&mut self.exits, slot, exit))
    }

    /// An entrance that the machine holds until it finishes.
    pub fn give_entrance(&mut self, writer: Writer) -> Cell {
        self.add_entrance(writer, Status { hold: Hold::Given, ..Status::default() })
    }

    /// An exit that the machine holds until it finishes.
    pub fn give_exit(&mut self, reader: Reader, wanted: Option<u32>) -> Cell {
        self.add_exit(reader, wanted, Status { hold: Hold::Given, ..Status::default() })
    }

    pub(super) fn status(&mut self, end: Cell) -> &mut Status {
        match parts(end) {
            (EndKind::Entrance, index) => &mut self.entrances[index].status,
            (EndKind::Exit, index) => &mut self.exits[index].status,
        }
    }

    /// Every slot's cell.
    pub(super) fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let all = |kind, len| (0..len).map(move |index| Cell::end(kind, index));
        all(EndKind::Exit, self.exits.len()).chain(all(EndKind::Entrance, self.entrances.len()))
    }

    /// Stops holding an end. Its slot stays taken.
    pub(super) fn let_go(&mut self, end: Cell) {
        if matches!(mem::replace(&mut self.status(end).hold, Hold::Released), Hold::Released | Hold::Free) {
            return;
        }
        let dropped = &mut self.opened.get_or_insert_default().dropped;
        match parts(end) {
            (EndKind::Entrance, index) if self.entrances[index].writer.stream().is_none() => {}
            (EndKind::Entrance, index) => dropped.writers.push(mem::take(&mut self.entrances[index].writer)),
            (EndKind::Exit, index) => {
                self.exits[index].wanted = None;
                if self.exits[index].reader.seat().is_some() {
                    dropped.readers.push(mem::take(&mut self.exits[index].reader));
                }
            }
        }
    }

    /// Lets go of an end that no cell names.
    pub(super) fn free(&mut self, end: Cell) {
        if self.status(end).hold != Hold::Free {
            self.let_go(end);
            self.status(end).hold = Hold::Free;
            let (kind, index) = parts(end);
            self.opened().free[kind as usize].push(index as u32);
        }
    }

    pub(super) fn hold_again(&mut self, end: Cell) {
        if let hold @ Hold::Releasing(_) = &mut self.status(end).hold {
            *hold = Hold::Opened;
        }
    }

    pub(super) fn move_back(&mut self, exit: usize, position: Position, stamp: u64) {
        let exit = &mut self.exits[exit];
        exit.remember_mark();
        (exit.reader.position, exit.stamp) = (position, stamp);
        exit.look_away();
    }

    /// Whether two cells are the same kind of end of one stream (E1).
    pub(super) fn are_of_one_stream(&self, left: Cell, right: Cell) -> bool {
        let stream = |end: Cell| match end.end_kind()? {
            EndKind::Entrance => self.entrances[end.payload() as usize].writer.stream().map(|stream| stream.id()),
            EndKind::Exit => self.exits[end.payload() as usize].reader.stream().map(|stream| stream.id()),
        };
        left.end_kind() == right.end_kind() && stream(left).is_some() && stream(left) == stream(right)
    }

    /// Notes that an entrance has something to flush.
    #[inline(always)]
    pub fn touch(&mut self, entrance: usize) {
        if self.dirty.is_empty() || !self.dirty.contains(&(entrance as u32)) {
            self.dirty.push(entrance as u32);
        }
    }

    /// The elements that a flush would deliver.
    pub fn unflushed(&self) -> u64 {
        self.dirty.iter().map(|&index| self.entrances[index as usize].writer.unflushed()).sum()
    }

    /// Delivers all that was inserted. Returns how many elements that was.
    pub(super) fn flush(&mut self) -> u64 {
        let mut elements = 0;
        while let Some(index) = self.dirty.pop() {
            elements += self.entrances[index as usize].writer.flush();
        }
        if let Some(opened) = &mut self.opened {
            elements += opened.dropped.writers.iter_mut().map(Writer::flush).sum::<u64>();
        }
        elements
    }

    /// The exits that still count as held.
    pub fn readers(&self) -> impl Iterator<Item = &Reader> {
        let dropped = self.opened.iter().flat_map(|opened| &opened.dropped.readers);
        self.exits.iter().map(|exit| &exit.reader).chain(dropped)
    }

    /// The entrances that still count as held.
    pub fn writers(&mut self) -> impl Iterator<Item = &mut Writer> {
        let dropped = self.opened.iter_mut().flat_map(|opened| &mut opened.dropped.writers);
        self.entrances.iter_mut().map(|entrance| &mut entrance.writer).chain(dropped)
    }

    /// The entrances that came with the side's goal.
    pub fn given_writers(&self) -> impl Iterator<Item = &Writer> {
        self.entrances.iter().filter(|entrance| entrance.status.hold == Hold::Given).map(|entrance| &entrance.writer)
    }

    /// Keeps ends from a failed `/` until the machine next settles, in case it fails too.
    pub fn inherit(&mut self, dropped: Dropped) {
        self.opened().dropped.append(dropped);
    }

    /// Lets go of all the ends, exits first.
    pub fn drop_all(&mut self) {
        self.exits.clear();
        self.opened = None;
        self.entrances.clear();
        self.dirty.clear();
    }

    /// All the ends, which the machine will not use again.
    pub fn take_all(&mut self) -> Dropped {
        let mut dropped = self.opened.take().map(|opened| opened.dropped).unwrap_or_default();
        dropped.readers.extend(self.exits.drain(..).map(|exit| exit.reader));
        dropped.writers.extend(self.entrances.drain(..).map(|entrance| entrance.writer));
        self.dirty.clear();
        dropped
    }

    /// The ends for a branch that starts from the choice point `serial`. They must have been flushed.
    pub(super) fn share(&self, serial: u64) -> Ends {
        let existed = |status: &Status| status.born < serial;
        let unborn = |status: &Status| Status {
            hold: if status.hold == Hold::Free { Hold::Free } else { Hold::Released },
            ..*status
        };
        let entrances = self.entrances.iter().map(|Entrance { writer, status }| match existed(status) {
            true => Entrance { writer: writer.share(true), status: *status },
            false => Entrance { writer: Writer::default(), status: unborn(status) },
        });
        let exits = self.exits.iter().map(|exit| match existed(&exit.status) {
            true => exit.clone(),
            false => Exit { status: unborn(&exit.status), ..Exit::default() },
        });
        let opened = self.opened.as_ref().map(|opened| {
            Box::new(Opened { free: opened.free.clone(), releasing: opened.releasing.clone(), ..Opened::default() })
        });
        let (entrances, exits) = (entrances.collect(), exits.collect());
        Ends { entrances, exits, opened, stoppable: self.stoppable, follows: true, ..Ends::default() }
    }
}

fn place<T>(table: &mut Vec<T>, slot: Option<usize>, item: T) -> usize {
    let Some(index) = slot else {
        // Most processes have one or two ends of each kind.
        if table.len() < 2 {
            table.reserve_exact(1);
        }
        table.push(item);
        return table.len() - 1;
    };
    table[index] = item;
    index
}
