//! What a stage works with during one resumption.

use super::shelf::Shelf;
use super::stored::Stored;
use crate::machine::{Machine, Note, Peeked};
use crate::store::{Atom, Cell, Heap, Outcome, Symbols};
use crate::term::{Ops, WriteOptions, write_term};

/// A stage stops to insert its outputs once it has so many.
const MOST_OUTPUTS: usize = 128;
/// The most bytes of a term that a message quotes.
const LONGEST_TERM: usize = 160;

macro_rules! names {
    ($($name:ident)*) => {
        /// The names of the terms that a stage reads and makes.
        pub(super) struct Names { $(pub $name: Atom),* }

        impl Names {
            fn new(symbols: &Symbols) -> Names {
                Names { $($name: symbols.intern(stringify!($name))),* }
            }
        }
    };
}

names! {
    event late timer end emit forget window null
    resume done wait throw step last_step measure advance
    attempt begun item mark relayed stamped all
    exactly either guarded timed times absent
}

/// What a stage keeps between resumptions, besides its state.
pub(super) struct Tools {
    pub names: Names,
    pub shelf: Shelf,
    pub scratch: Vec<Cell>,
    /// The elements to insert, which are on the heap.
    pub outputs: Vec<Cell>,
}

impl Tools {
    pub fn new(symbols: &Symbols) -> Tools {
        Tools { names: Names::new(symbols), shelf: Shelf::default(), scratch: Vec::new(), outputs: Vec::new() }
    }
}

pub(super) struct Desk<'a> {
    pub machine: &'a mut Machine,
    pub names: &'a Names,
    pub shelf: &'a mut Shelf,
    pub scratch: &'a mut Vec<Cell>,
    pub outputs: &'a mut Vec<Cell>,
    exits: [Cell; 2],
}

impl<'a> Desk<'a> {
    pub fn new(machine: &'a mut Machine, tools: &'a mut Tools, exits: [Cell; 2]) -> Desk<'a> {
        let Tools { names, shelf, scratch, outputs } = tools;
        Desk { machine, names, shelf, scratch, outputs, exits }
    }

    #[inline(always)]
    pub fn heap(&mut self) -> &mut Heap {
        &mut self.machine.heap
    }

    /// An atom, if there are no arguments.
    #[inline]
    pub fn term(&mut self, name: Atom, args: &[Cell]) -> Cell {
        self.heap().compound(name, args)
    }

    /// The dereferenced arguments, if the term has this name and `N` of them.
    #[inline]
    pub fn parts<const N: usize>(&self, term: Cell, name: Atom) -> Option<[Cell; N]> {
        let heap = &self.machine.heap;
        heap.unpack_compound(term, name).map(|args| args.map(|arg| heap.deref(arg)))
    }

    /// The dereferenced first item of a list, which is then the rest.
    #[inline]
    pub fn pop(&self, list: &mut Cell) -> Option<Cell> {
        let heap = &self.machine.heap;
        let (item, rest) = heap.as_cons(heap.deref(*list))?;
        *list = rest;
        Some(heap.deref(item))
    }

    #[inline]
    pub fn store(&mut self, term: Cell) -> Outcome<Stored> {
        self.scratch.clear();
        self.machine.heap.pack(term, self.scratch)?;
        self.machine.charge(self.scratch.len() / 4);
        Ok(Stored::new(self.scratch))
    }

    /// The next element of the first or the second input. It stays there until [`Desk::take`].
    #[inline]
    pub fn peek(&mut self, input: usize) -> Peeked {
        self.machine.peek(self.exits[input], 0)
    }

    #[inline]
    pub fn take(&mut self, input: usize, element: Cell) {
        self.machine.advance(self.exits[input]);
        self.machine.note(Note::Extracted, self.exits[input], element);
    }

    /// The task of waiting for an input, for at most so long.
    pub fn wait(&mut self, input: usize, seconds: Option<f64>) -> Cell {
        let seconds = seconds.map_or(Cell::NIL, |seconds| self.heap().float(seconds));
        self.term(self.names.wait, &[Cell::count(input), seconds])
    }

    pub fn should_pause(&self) -> bool {
        self.machine.fuel() <= 0 || self.outputs.len() >= MOST_OUTPUTS
    }

    /// The start of a term's text, for a message.
    pub fn show(&self, term: Cell) -> String {
        let Ok(term) = self.machine.heap.export(term) else { return "a cyclic term".into() };
        let mut text = String::new();
        if write_term(&mut text, term.as_ref(), &Ops::default(), &WriteOptions::quoted(), LONGEST_TERM).is_err() {
            text.push('…');
        }
        text
    }
}
