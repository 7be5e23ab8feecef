//! Elements that have been read, with where they were and what went wrong among them.

use std::fmt;

use super::step::Topic;
use crate::store::Cell;
use crate::term::Term;
use crate::text::DecodeError;

/// How many bad records are shown one by one.
pub(super) const MOST_SHOWN: usize = 5;

#[derive(Default)]
pub(crate) struct Batch {
    /// Packets, which name only atoms that every program has.
    pub cells: Vec<Cell>,
    /// In place of `cells`, elements that need a run's own names.
    pub terms: Vec<Term>,
    pub count: usize,
    /// The number and the line of each element that is not on the line after the last one's.
    pub(super) lines: Vec<(usize, u64)>,
    /// On text that was passed over by rule, or that is in doubt.
    pub(super) notes: Vec<(Topic, DecodeError)>,
    /// The first few of the `bad` records.
    pub(super) faults: Vec<DecodeError>,
    pub(super) bad: BadRecords,
    /// What ended the input after these elements, and whether it could have been skipped.
    pub(super) error: Option<(DecodeError, bool)>,
}

impl Batch {
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0 && self.notes.is_empty() && self.bad.is_empty() && self.error.is_none()
    }
}

/// How many records were not read as they stood. It displays as a sentence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BadRecords {
    /// Those that were dropped.
    pub skipped: u64,
    /// Those in which something was replaced.
    pub mended: u64,
}

impl BadRecords {
    /// Whether there were none.
    pub fn is_empty(&self) -> bool {
        *self == BadRecords::default()
    }

    pub(super) fn add(&mut self, other: BadRecords) {
        self.skipped += other.skipped;
        self.mended += other.mended;
    }
}

impl fmt::Display for BadRecords {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let records = |count| if count == 1 { "record" } else { "records" };
        match *self {
            BadRecords { skipped, mended: 0 } => write!(f, "skipped {skipped} bad {}", records(skipped)),
            BadRecords { skipped: 0, mended } => write!(f, "mended {mended} bad {}", records(mended)),
            BadRecords { skipped, mended } => {
                write!(f, "skipped {skipped} bad {}, and mended {mended}", records(skipped))
            }
        }
    }
}
