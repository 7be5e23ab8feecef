//! A search that follows all the ways through a pattern in step, and can be broken off after any byte.
//!
//! It is the regex crate's slowest method, and stands in for it where that might pass the run's time limit.

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::{NonMaxUsize, StateID};
use regex_automata::{Anchored, Input};

use crate::effort::{self, Refused};

/// Where a group starts or ends.
pub(super) type Slot = Option<NonMaxUsize>;

/// The states that wait for the next byte, the most preferred first, each with its slots.
#[derive(Default)]
struct Threads {
    states: Vec<StateID>,
    slots: Vec<Slot>,
}

enum Step {
    Enter(StateID),
    Restore(usize, Slot),
}

struct Walk<'a> {
    nfa: &'a NFA,
    text: &'a [u8],
    /// For each state, one more than the last place at which it was entered.
    entered: Vec<usize>,
    steps: Vec<Step>,
}

impl Walk<'_> {
    /// Adds the threads that go on from `state` at this place without reading a byte.
    fn spread(&mut self, state: StateID, at: usize, slots: &mut [Slot], threads: &mut Threads) -> Result<(), Refused> {
        self.steps.push(Step::Enter(state));
        while let Some(step) = self.steps.pop() {
            effort::spend(1)?;
            let state = match step {
                Step::Enter(state) if std::mem::replace(&mut self.entered[state], at + 1) != at + 1 => state,
                Step::Enter(_) => continue,
                Step::Restore(slot, value) => {
                    slots[slot] = value;
                    continue;
                }
            };
            match *self.nfa.state(state) {
                State::Look { look, next } => {
                    self.steps.extend(self.nfa.look_matcher().matches(look, self.text, at).then_some(Step::Enter(next)))
                }
                State::Union { ref alternates } => self.steps.extend(alternates.iter().rev().copied().map(Step::Enter)),
                State::BinaryUnion { alt1, alt2 } => self.steps.extend([alt2, alt1].map(Step::Enter)),
                State::Capture { next, slot, .. } => {
                    if let Some(value) = slots.get_mut(slot.as_usize()) {
                        self.steps.push(Step::Restore(slot.as_usize(), std::mem::replace(value, NonMaxUsize::new(at))));
                    }
                    self.steps.push(Step::Enter(next));
                }
                _ => {
                    effort::note(slots.len() / 8);
                    threads.states.push(state);
                    threads.slots.extend_from_slice(slots);
                }
            }
        }
        Ok(())
    }
}

/// Whether there is a match. If so, `found` has its first slots, of which there must be at least two.
pub(super) fn search(nfa: &NFA, input: &Input, found: &mut [Slot]) -> Result<bool, Refused> {
    effort::spend(nfa.states().len() / 16)?;
    let mut walk = Walk { nfa, text: input.haystack(), entered: vec![0; nfa.states().len()], steps: Vec::new() };
    let (mut now, mut next, mut has_match) = (Threads::default(), Threads::default(), false);
    let mut fresh = vec![None; found.len()];
    for at in input.start()..=input.end() {
        if !has_match && (at == input.start() || input.get_anchored() == Anchored::No) {
            walk.spread(nfa.start_anchored(), at, &mut fresh, &mut now)?;
        } else if now.states.is_empty() {
            break;
        }
        let byte = input.haystack()[..input.end()].get(at).copied();
        for (&state, slots) in now.states.iter().zip(now.slots.chunks_mut(found.len())) {
            let onward = match (nfa.state(state), byte) {
                (State::Match { .. }, _) => {
                    found.copy_from_slice(slots);
                    has_match = true;
                    break;
                }
                (State::ByteRange { trans }, Some(byte)) => trans.matches_byte(byte).then_some(trans.next),
                (State::Sparse(sparse), Some(byte)) => sparse.matches_byte(byte),
                (State::Dense(dense), Some(byte)) => dense.matches_byte(byte),
                _ => None,
            };
            onward.map_or(Ok(()), |state| walk.spread(state, at + 1, slots, &mut next))?;
        }
        now.states.clear();
        now.slots.clear();
        std::mem::swap(&mut now, &mut next);
    }
    Ok(has_match)
}
