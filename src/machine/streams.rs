//! The stream instructions: opening, releasing, extracting and inserting.

use std::hint::cold_path;

use super::backtrack::Undo;
use super::ends::{Hold, Status};
use super::pc::Registers;
use super::{Machine, Stop};
use crate::compile::{Reg, each_reg};
use crate::store::{Atom, Cell, Functor, RECORD_PREFIX, Tag, flat_arguments, is_packet_of, packet_len};
use crate::stream::{State, Stream, Supply};

/// An element of fewer cells is copied without paying for it.
const SMALL_ELEMENT: usize = 64;

pub(crate) enum Peeked {
    Element(Cell),
    End,
    NotYet,
}

impl Machine {
    /// Returns the entrance and the exit, which is `[]` unless `read`.
    pub(super) fn open_stream(&mut self, site: usize, read: bool, joinable: bool) -> (Cell, Cell) {
        let (mut writer, mut reader) = Stream::open(self.world.sizes, &self.world.budget, site, read || joinable);
        if joinable {
            writer.start = if read { reader.clone() } else { reader.take() }.map(Box::new);
        }
        let status = Status { hold: Hold::Opened, born: self.clock, young: true };
        let entrance = self.ends.add_entrance(writer, status);
        let exit = reader.map(|reader| self.ends.add_exit(reader, None, status));
        self.ends.opened().since_collection += 1;
        self.charge(16);
        if self.has_choices() {
            [Some(entrance), exit].into_iter().flatten().for_each(|end| self.log(Undo::Opened(end)));
        }
        (entrance, exit.unwrap_or(Cell::NIL))
    }

    pub(super) fn release(&mut self, claim: Cell) {
        let Some(end) = claim.claimed() else { return };
        let Status { hold: Hold::Opened, born, .. } = *self.ends.status(end) else { return };
        if !self.has_choice_between(born, self.clock) {
            return self.ends.let_go(end);
        }
        self.ends.status(end).hold = Hold::Releasing(self.clock);
        let releasing = &mut self.ends.opened().releasing;
        if !releasing.iter().rev().take(8).any(|&other| other == end) {
            releasing.push(end);
        }
        self.ends.unreviewed = true;
        self.log(Undo::Released(end));
    }

    /// Stops keeping the start of a stream that the machine opened, unless an alternative could still join it.
    pub fn forget_start(&mut self, entrance: Cell) {
        let born = self.ends.status(entrance).born;
        if !self.has_choice_between(born, self.clock) {
            self.ends.entrance(entrance).writer.start = None;
        }
    }

    /// Delivers all that the machine has inserted or written.
    #[inline]
    pub fn flush(&mut self) {
        self.counts.elements += self.ends.flush();
        if std::mem::take(&mut self.ends.wrote_output) {
            self.world.outbox.flush();
        }
    }

    /// Flushes if this entrance has a batch, so that an element can go straight into its stream.
    pub fn flush_batch(&mut self, entrance: usize) {
        if self.ends.entrances[entrance].writer.has_batch() {
            self.flush();
        }
    }

    /// Flushes, and lets go of the ends that are no longer held. Only a machine that goes on may do this (P3).
    #[inline]
    pub fn settle(&mut self) {
        if self.ends.opened.is_some() {
            self.finish_releases();
        }
        self.flush();
        if let Some(opened) = &mut self.ends.opened {
            opened.dropped = Default::default();
        }
        if self.last_undo != 0 && !self.has_choices() {
            self.rare().undo.clear();
            self.last_undo = 0;
        }
    }

    /// Releases the ends whose alternatives have since been cut or split off.
    fn finish_releases(&mut self) {
        let mut releasing = std::mem::take(&mut self.ends.opened().releasing);
        releasing.retain(|&end| {
            let Status { hold: Hold::Releasing(at), born, .. } = *self.ends.status(end) else { return false };
            let still_held = self.has_choice_between(born, at);
            if !still_held {
                self.ends.let_go(end);
            }
            still_held
        });
        self.ends.opened().releasing = releasing;
    }

    /// A copy of the element `skip` places after the exit.
    #[inline(always)]
    pub fn peek(&mut self, exit: Cell, skip: usize) -> Peeked {
        let rest = self.ends.exit(exit).look();
        if let (Some(&first), 0) = (rest.first(), skip) {
            if !first.is(Tag::Header) {
                return Peeked::Element(first);
            }
            if packet_len(first) < SMALL_ELEMENT {
                return Peeked::Element(self.heap.unpack(rest));
            }
        }
        cold_path();
        self.peek_slowly(exit.payload() as usize, skip)
    }

    #[inline(never)]
    fn peek_slowly(&mut self, exit: usize, skip: usize) -> Peeked {
        let reader = &mut self.ends.exits[exit].reader;
        if skip == 0 && !reader.woke_writer && reader.is_dry() {
            return Peeked::NotYet;
        }
        let peeked = self.metered(|Machine { ends, heap, .. }| {
            ends.exits[exit].reader.ahead(skip, |reader| match reader.supply() {
                Supply::Element => Peeked::Element(heap.unpack(reader.rest())),
                Supply::End => Peeked::End,
                Supply::NotYet => Peeked::NotYet,
            })
        });
        self.ends.exits[exit].look();
        if std::mem::take(&mut self.ends.exits[exit].reader.woke_writer) {
            self.interrupt(Stop::Yield);
        }
        peeked
    }

    /// The next element, if it is at hand and takes one cell.
    #[inline(always)]
    pub(super) fn peek_small(&mut self, exit: Cell) -> Option<Cell> {
        self.ends.exit(exit).look().first().copied().filter(|element| !element.is(Tag::Header))
    }

    /// [`Machine::peek_small`], and moves past it.
    #[inline(always)]
    pub(super) fn take_small(&mut self, exit: Cell) -> Option<Cell> {
        let exit = self.ends.exit(exit);
        let element = exit.look().first().copied();
        element.filter(|it| !it.is(Tag::Header) && exit.stamp >= self.choice.serial).inspect(|_| exit.reader.consume(1))
    }

    /// Loads the next element's arguments, if it is at hand and has this name and so many.
    #[inline(always)]
    pub(super) fn peek_record(&mut self, regs: &mut Registers, exit: Reg, name: Atom, dsts: &[Reg]) -> bool {
        let (exit, functor) = (regs.get(exit), Functor::new(name, dsts.len()));
        let Some(args) = flat_arguments(self.ends.exit(exit).look(), functor).and_then(|it| it.get(..dsts.len()))
        else {
            return self.unpack_record(regs, exit, functor, dsts);
        };
        each_reg(dsts, |index, dst| regs.set(dst, args[index]));
        true
    }

    /// [`Machine::peek_record`], and moves past it.
    #[inline(always)]
    pub(super) fn take_record(&mut self, regs: &mut Registers, exit: Reg, name: Atom, dsts: &[Reg]) -> bool {
        let (end, functor) = (regs.get(exit), Functor::new(name, dsts.len()));
        let exit = self.ends.exit(end);
        let may_move = exit.stamp >= self.choice.serial;
        let args = flat_arguments(exit.look(), functor).filter(|_| may_move);
        let Some(args) = args.and_then(|args| args.get(..dsts.len())) else {
            return self.unpack_record(regs, end, functor, dsts).then(|| self.advance(end)).is_some();
        };
        each_reg(dsts, |index, dst| regs.set(dst, args[index]));
        exit.reader.consume(RECORD_PREFIX + dsts.len());
        true
    }

    #[inline(never)]
    fn unpack_record(&mut self, regs: &mut Registers, exit: Cell, functor: Functor, dsts: &[Reg]) -> bool {
        let rest = self.ends.exit(exit).look();
        if !is_packet_of(rest, functor) || packet_len(rest[0]) >= SMALL_ELEMENT {
            return false;
        }
        let first = self.heap.unpack(rest).index() + 1;
        each_reg(dsts, |index, dst| regs.set(dst, self.heap.load(first + index)));
        true
    }

    /// Adds a record to the writer's batch, if that has room and the record's arguments are atomic.
    #[inline(always)]
    pub(super) fn insert_record(&mut self, regs: &Registers, entrance: Reg, name: Atom, args: &[Reg]) -> bool {
        let writer = &mut self.ends.entrance(regs.get(entrance)).writer;
        let (arg, functor) = (|index: usize| regs.get(args[index]), Functor::new(name, args.len()));
        writer.has_room() && writer.batch(|batch| self.heap.pack_record(functor, args.len(), arg, batch))
    }

    /// Moves the exit past its next element, which is there.
    #[inline(always)]
    pub fn advance(&mut self, exit: Cell) {
        let index = exit.payload() as usize;
        let exit = self.ends.exit(exit);
        match exit.reader.rest().first() {
            // Two branches, so that the next position does not have to wait for this element to be loaded.
            Some(&first) if exit.stamp >= self.choice.serial && first.is(Tag::Header) => {
                exit.reader.consume(std::hint::black_box(packet_len(first)));
            }
            Some(_) if exit.stamp >= self.choice.serial => exit.reader.consume(1),
            _ => self.advance_slowly(index),
        }
    }

    #[cold]
    fn advance_slowly(&mut self, exit: usize) {
        self.save_position(exit);
        self.ends.exits[exit].reader.advance();
    }

    /// Makes backtracking put the exit back where it is now (S4).
    #[inline(never)]
    pub(super) fn save_position(&mut self, exit: usize) {
        let slot = &mut self.ends.exits[exit];
        if slot.stamp < self.choice.serial {
            let stamp = std::mem::replace(&mut slot.stamp, self.clock);
            let position = slot.reader.position.clone();
            self.ends.unreviewed = true;
            self.log(Undo::Moved { exit, position, stamp });
        }
    }

    /// Inserts, if all it takes is to add to the writer's batch.
    #[inline(always)]
    pub fn insert_in_batch(&mut self, entrance: Cell, value: Cell) -> bool {
        value.is(Tag::Int) && self.ends.entrance(entrance).writer.push(value) || self.insert_term(entrance, value)
    }

    #[inline(never)]
    fn insert_term(&mut self, entrance: Cell, value: Cell) -> bool {
        let (value, writer) = (self.heap.deref(value), &mut self.ends.entrance(entrance).writer);
        value.is_immediate() && writer.push(value) || self.pack_in_batch(entrance.payload() as usize, value)
    }

    fn pack_in_batch(&mut self, entrance: usize, value: Cell) -> bool {
        if !self.ends.entrances[entrance].writer.has_room() {
            if value == Cell::EOS || !self.ends.entrances[entrance].writer.start_batch() {
                return false;
            }
            self.ends.touch(entrance);
            if value.is_immediate() && self.ends.entrances[entrance].writer.push(value) {
                return true;
            }
        }
        let heap = &mut self.heap;
        value != Cell::EOS && self.ends.entrances[entrance].writer.batch(|batch| heap.pack(value, batch).is_ok())
    }

    /// Whether an insert into this abandoned stream stops the side (C2).
    pub fn stops_at(&self, entrance: usize) -> bool {
        let given = |entrance: &&super::ends::Entrance| entrance.status.hold == Hold::Given;
        let mut entrances = self.ends.entrances.iter().filter(given);
        self.ends.stoppable
            && given(&&self.ends.entrances[entrance])
            && entrances.all(|entrance| matches!(entrance.writer.state(), State::Closed | State::Abandoned))
    }

    /// Counts an element that did not go through a writer.
    pub fn count_element(&mut self) {
        self.counts.elements += 1;
    }
}
