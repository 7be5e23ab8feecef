//! Whether the side that a machine runs is free of effects, so that no one misses it if it is stopped (C4).

use std::hash::Hash;

use super::Machine;
use crate::compile::MAX_ARITY;
use crate::store::{Cell, Functor, Packet, Tag, export_packet};
use crate::syntax::{Dialect, Syntax, parse_goal};
use crate::term::Term;

/// Of a larger value, only the name is kept.
const SMALL_CLOSURE: usize = 64;

/// A value that a side was started with, and might call.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Captured {
    Whole(Packet),
    Name(Functor),
}

impl Machine {
    /// Whether the side could be part of a ring or a row that stops.
    pub fn is_relay(&self) -> bool {
        self.ends.stoppable && !self.ends.exits.is_empty() && !self.ends.entrances.is_empty()
    }

    /// Keeps what [`Machine::is_quiet`] needs of the values that the machine is about to start a side with.
    pub(super) fn note_closures(&mut self, values: &[Cell]) {
        self.rare.iter_mut().for_each(|rare| rare.captured.clear());
        if !self.is_relay() {
            return;
        }
        for &value in values.iter().filter(|value| value.is_pointer() || value.is(Tag::Atom)) {
            let value = self.heap.deref(value);
            let name = match self.heap.as_compound(value) {
                Some((functor, _)) if value.is(Tag::Struct) && functor.arity() <= MAX_ARITY => Some(functor),
                None if self.heap.is_atom(value) && value != Cell::NIL => None,
                _ => continue,
            };
            let whole = self.is_small(value).then(|| self.heap.packet(value).ok()).flatten();
            self.rare().captured.extend(whole.map(Captured::Whole).or(name.map(Captured::Name)));
        }
    }

    fn is_small(&self, term: Cell) -> bool {
        let (mut pending, mut cells) = (smallvec::SmallVec::<[Cell; 16]>::from_slice(&[term]), 0);
        while let Some(part) = pending.pop() {
            let args = self.heap.as_compound(self.heap.deref(part)).map_or(&[][..], |(_, args)| args);
            cells += args.len();
            if cells > SMALL_CLOSURE {
                return false;
            }
            pending.extend_from_slice(args);
        }
        true
    }

    /// All that [`Machine::is_quiet`] depends on.
    pub fn errand(&self) -> impl Hash + Eq {
        (self.stage.entry, self.rare.as_ref().map_or(&[][..], |rare| &rare.captured))
    }

    /// False too if that cannot be told, as for a side that was built at run time.
    pub fn is_quiet(&self) -> bool {
        let world = &self.world;
        let Some(site) = world.image.sites(&world.query, self.stage.entry).next() else { return false };
        let Ok(side) = parse_goal(site.place.text(), &Syntax::new(Dialect::Spl)) else { return false };
        let export = |captured: &Captured| match captured {
            Captured::Whole(packet) => export_packet(packet, &world.symbols).ok(),
            Captured::Name(functor) => {
                Some(Term::compound(world.symbols.text(functor.name()), vec![Term::var(); functor.arity()]))
            }
        };
        let captured: Vec<Term> = self.rare.iter().flat_map(|rare| &rare.captured).filter_map(export).collect();
        world.image.is_quiet(site.scope, side.term.as_ref(), &captured.iter().map(Term::as_ref).collect::<Vec<_>>())
    }
}
