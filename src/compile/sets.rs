//! Small sets that tests are made of: outcomes of a comparison, and kinds of term.

use crate::store::{Cell, Tag};
use crate::term::EndKind;

/// A set of outcomes of a comparison.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Orders(pub u8);

impl Orders {
    pub const LESS: Orders = Orders(1);
    pub const EQUAL: Orders = Orders(2);
    pub const AT_MOST: Orders = Orders(3);
    pub const GREATER: Orders = Orders(4);
    pub const UNEQUAL: Orders = Orders(5);
    pub const AT_LEAST: Orders = Orders(6);
    pub const ANY: Orders = Orders(7);

    #[inline(always)]
    pub fn has(self, order: std::cmp::Ordering) -> bool {
        self.0 >> (order as i8 + 1) & 1 != 0
    }

    pub fn negated(self) -> Orders {
        Orders(!self.0 & Orders::ANY.0)
    }

    /// The same test with its operands exchanged.
    pub fn mirrored(self) -> Orders {
        Orders(self.0 & 2 | (self.0 & 1) << 2 | self.0 >> 2)
    }
}

/// A set of kinds of term.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Kinds(pub u16);

impl Kinds {
    pub const VAR: Kinds = Kinds(1);
    pub const INTEGER: Kinds = Kinds(2);
    pub const FLOAT: Kinds = Kinds(4);
    pub const ATOM: Kinds = Kinds(8);
    pub const STRING: Kinds = Kinds(16);
    pub const COMPOUND: Kinds = Kinds(32);
    pub const EOS: Kinds = Kinds(64);
    pub const ENTRANCE: Kinds = Kinds(128);
    pub const EXIT: Kinds = Kinds(256);
    pub const END: Kinds = Kinds::ENTRANCE.or(Kinds::EXIT);
    pub const ANY: Kinds = Kinds(511);
    pub const NONE: Kinds = Kinds(0);
    pub const NUMBER: Kinds = Kinds::INTEGER.or(Kinds::FLOAT);
    /// All that a variable can hold (E1).
    pub const DATA: Kinds = Kinds::END.negated();

    /// The kind of a constant, or of the terms that have this header.
    pub fn of_key(key: Cell) -> Kinds {
        match key.tag() {
            Tag::Int => Kinds::INTEGER,
            Tag::Atom => Kinds::ATOM,
            Tag::Header => Kinds::COMPOUND,
            _ => Kinds::EOS,
        }
    }

    pub fn of_end(kind: EndKind) -> Kinds {
        if kind == EndKind::Exit { Kinds::EXIT } else { Kinds::ENTRANCE }
    }

    /// The kinds that a type test accepts.
    pub fn tested_by(name: &str) -> Option<Kinds> {
        Some(match name {
            "var" => Kinds::VAR,
            "nonvar" => Kinds::VAR.negated(),
            "integer" => Kinds::INTEGER,
            "float" => Kinds::FLOAT,
            "number" => Kinds::NUMBER,
            "atom" => Kinds::ATOM,
            "string" => Kinds::STRING,
            "atomic" => Kinds::NUMBER.or(Kinds::ATOM).or(Kinds::STRING).or(Kinds::EOS),
            "compound" => Kinds::COMPOUND,
            "callable" => Kinds::ATOM.or(Kinds::COMPOUND),
            _ => return None,
        })
    }

    /// Whether each of these kinds is among the others.
    pub const fn within(self, other: Kinds) -> bool {
        !self.meets(other.negated())
    }

    pub const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    pub const fn negated(self) -> Kinds {
        Kinds(!self.0 & Kinds::ANY.0)
    }

    pub const fn and(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }

    pub const fn meets(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }
}
