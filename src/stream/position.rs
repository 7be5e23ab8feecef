//! A place in a stream's chain.

use std::ptr::NonNull;
use std::sync::Arc;

use super::chain::{Batch, Contents};
use crate::store::{Cell, packets};

/// Where an exit stands. Keeps all that follows it in memory.
#[derive(Clone, Default)]
pub(crate) struct Position {
    pub(super) batch: Option<Arc<Batch>>,
    /// The part of the batch that is still to be read.
    rest: Window,
    /// The cells that come before the batch's end.
    end: u64,
    /// The elements that come before the batch.
    earlier: u64,
    /// How many `$concat` links came before it.
    pub(super) links: u32,
}

impl Position {
    /// False for the default position, which keeps nothing in memory.
    pub fn is_somewhere(&self) -> bool {
        self.batch.is_some()
    }

    /// How many elements come before it. Past a `$concat`, that is all that its first stream had, or more.
    pub fn elements(&self) -> u64 {
        match &self.batch {
            Some(_) if self.links > 0 => u64::MAX,
            _ => self.earlier + packets(self.passed()).count() as u64,
        }
    }

    /// The element just before it, unless it has since moved to another batch.
    pub fn last_element(&self) -> Option<&[Cell]> {
        packets(self.passed()).last()
    }

    /// Orders the positions of one exit and its copies.
    pub fn ordinal(&self) -> u64 {
        self.end - self.rest().len() as u64
    }

    /// The start of a stream, whose first batch is empty.
    pub(super) fn first(batch: Arc<Batch>) -> Position {
        Position { batch: Some(batch), ..Position::default() }
    }

    /// Moves from the end of its batch to the start of the next.
    pub(super) fn enter(&mut self, next: Arc<Batch>) {
        let left = self.batch.replace(next);
        self.look_at_batch(left.map_or(0, |left| left.contents().elements));
    }

    /// Moves from the end of its batch to the start of `contents`, which take the place of the batch's own.
    ///
    /// # Safety
    ///
    /// As for [`Batch::exchange`].
    #[inline(always)]
    pub(super) unsafe fn refill(&mut self, contents: &mut Contents) {
        // SAFETY: the caller's. The window is made again below.
        self.batch.iter().for_each(|batch| unsafe { batch.exchange(contents) });
        contents.cells.clear();
        self.look_at_batch(std::mem::take(&mut contents.elements));
    }

    #[inline(always)]
    fn look_at_batch(&mut self, elements_left_behind: u64) {
        let cells = self.batch.as_ref().map_or(&[][..], |batch| &batch.contents().cells);
        self.rest = Window(NonNull::from(cells));
        self.end += cells.len() as u64;
        self.earlier += elements_left_behind;
    }

    /// Where a position at the end of its stream goes on, if that is joined to `target`.
    pub(super) fn across_link(&self, target: &Position) -> Position {
        Position { end: self.ordinal() + target.rest().len() as u64, links: self.links + 1, ..target.clone() }
    }

    /// Steps over the first `cells` of the rest.
    #[inline(always)]
    pub(super) fn consume(&mut self, cells: usize) {
        self.rest = Window(NonNull::from(&self.rest()[cells..]));
    }

    /// The part of the batch that has been read.
    fn passed(&self) -> &[Cell] {
        let cells = self.batch.as_ref().map_or(&[][..], |batch| &batch.contents().cells);
        &cells[..cells.len() - self.rest().len()]
    }

    #[inline(always)]
    pub(super) fn rest(&self) -> &[Cell] {
        // SAFETY: the window is empty or lies in `batch`, which this position keeps alive. Its cells change
        // only through this position, when no other has the batch.
        unsafe { self.rest.0.as_ref() }
    }
}

/// Saves each extraction three dependent loads.
#[derive(Clone, Copy)]
struct Window(NonNull<[Cell]>);

// SAFETY: it is a shared reference to cells, in all but its lifetime.
unsafe impl Send for Window {}
// SAFETY: as above.
unsafe impl Sync for Window {}

impl Default for Window {
    fn default() -> Window {
        Window(NonNull::from(&[][..]))
    }
}
