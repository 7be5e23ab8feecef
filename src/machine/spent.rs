//! Forgetting the streams that a recursion through `$concat` has left behind.
//!
//! A clause that joins a stream must release it after its last call, which therefore keeps a frame. Once that stream
//! is closed and nothing names the end, the release has nothing left to do. The collector then drops the claim, and the
//! frame too if that was all it had.

use super::Machine;
use super::ends::{Hold, parts};
use crate::compile::Instr;
use crate::store::Cell;
use crate::stream::State;
use crate::term::EndKind;

/// A claim, and where it was on the stack.
pub(super) struct Lifted {
    claim: Cell,
    slot: usize,
}

impl Machine {
    /// The current frames that no choice point shares, youngest first.
    fn own_frames(&self) -> impl Iterator<Item = usize> {
        self.chain(self.frame).take_while(|&frame| frame > self.choice.frame)
    }

    /// Takes the claims on closed streams out of the frames that only release, so that they keep no end from being freed.
    pub(super) fn lift_spent_claims(&mut self) -> Vec<Lifted> {
        if self.ends.opened.is_none() {
            return Vec::new();
        }
        let slots = self.own_frames().filter(|&frame| self.only_releases(frame)).flat_map(|frame| self.slots(frame));
        let lift = |slot: usize| {
            let stream = match parts(self.stack[slot].claimed()?) {
                (EndKind::Entrance, index) => self.ends.entrances[index].writer.stream(),
                (EndKind::Exit, index) => self.ends.exits[index].reader.stream(),
            };
            stream
                .is_none_or(|stream| stream.state() == State::Closed)
                .then(|| Lifted { claim: self.stack[slot], slot })
        };
        let lifted: Vec<Lifted> = slots.filter_map(lift).collect();
        lifted.iter().for_each(|lifted| self.stack[lifted.slot] = Cell::NIL);
        lifted
    }

    /// Puts back the claims on the ends that have not been freed.
    pub(super) fn put_back_live_claims(&mut self, lifted: &[Lifted]) {
        for &Lifted { claim, slot } in lifted {
            if claim.claimed().is_some_and(|end| self.ends.status(end).hold != Hold::Free) {
                self.stack[slot] = claim;
            }
        }
    }

    /// Whether all that a frame goes on to do is to release its slots and return.
    fn only_releases(&self, frame: usize) -> bool {
        if self.code_address(frame) != Some(self.address(frame).address()) {
            return false;
        }
        let mut pc = self.address(frame);
        if !matches!(pc.instr(), Instr::Pop { dsts } if dsts.get().len() == self.slots(frame).len()) {
            return false;
        }
        loop {
            pc = pc.next();
            match pc.instr() {
                Instr::Release { .. } => {}
                instr => return matches!(instr, Instr::Proceed),
            }
        }
    }

    /// Removes the frames that have no claim left to release, and moves those above them down.
    pub(super) fn drop_spent_frames(&mut self) {
        let is_spent = |frame| self.stack[self.slots(frame)].iter().all(|&slot| slot == Cell::NIL);
        let frames: Vec<(usize, bool)> =
            self.own_frames().map(|frame| (frame, is_spent(frame) && self.only_releases(frame))).collect();
        let Some(oldest) = frames.iter().rposition(|&(_, is_spent)| is_spent) else { return };
        self.frame = self.previous(frames[oldest].0);
        for &(frame, _) in frames[..oldest].iter().rev().filter(|(_, is_spent)| !is_spent) {
            let (slots, address) = (self.stack[self.slots(frame)].to_vec(), self.address(frame).to_word());
            self.frame = self.write_frame(slots.len(), address, |new| new.copy_from_slice(&slots));
        }
    }
}
