//! The links of a stream's chain.

use std::cell::UnsafeCell;
use std::sync::Arc;
use std::sync::atomic::{Ordering, fence};

use super::Reader;
use super::sync::OnceLock;
use crate::store::{Cell, Charge};

/// An amount of a stream, in both of the units that a buffer can be measured in.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Amount {
    pub elements: u64,
    pub cells: u64,
}

/// Elements that were inserted one after another, as packets.
#[derive(Default)]
pub(super) struct Contents {
    pub cells: Vec<Cell>,
    pub elements: u64,
}

#[derive(Default)]
pub(super) struct Batch {
    contents: UnsafeCell<Contents>,
    /// How much of the stream a reader counts as having read, once it gets here.
    pub reached: Amount,
    pub next: OnceLock<Next>,
    /// Pays for this batch and for the small ones before it.
    _charge: Option<Charge>,
}

// SAFETY: the contents change only in `exchange`, when no one else can be reading them.
unsafe impl Sync for Batch {}

impl Batch {
    pub fn new(contents: Contents, reached: Amount, charge: Option<Charge>) -> Arc<Batch> {
        Arc::new(Batch { contents: UnsafeCell::new(contents), reached, next: OnceLock::new(), _charge: charge })
    }

    #[inline(always)]
    pub fn contents(&self) -> &Contents {
        // SAFETY: see `exchange`.
        unsafe { &*self.contents.get() }
    }

    /// For a stream's last batch: whether only the stream and the caller can come to it.
    #[inline(always)]
    pub fn is_private(self: &Arc<Self>) -> bool {
        let is_private = Arc::weak_count(self) == 0 && Arc::strong_count(self) == 2;
        // Those who have let go of it have finished reading it.
        fence(Ordering::Acquire);
        is_private
    }

    /// Gives the batch other contents, so that a dialogue allocates nothing.
    ///
    /// # Safety
    ///
    /// It was found [private](Batch::is_private) while it was its stream's last, and the caller has not shared it since,
    /// and keeps no reference to its contents. A stream never reads the contents of its batches.
    #[inline(always)]
    pub unsafe fn exchange(&self, contents: &mut Contents) {
        // SAFETY: the caller's.
        std::mem::swap(unsafe { &mut *self.contents.get() }, contents);
    }
}

pub(super) enum Next {
    Batch(Arc<Batch>),
    End,
    /// The host's input failed, for this reason.
    Broken(Arc<str>),
    /// `$concat`: readers go on from this position in another stream.
    Link(Box<Reader>),
}

impl Drop for Batch {
    /// A loop, because chains grow far longer than the stack is deep.
    fn drop(&mut self) {
        let mut next = self.next.take();
        while let Some(link) = next {
            let batch = match link {
                Next::Batch(batch) => Some(batch),
                Next::Link(mut reader) => std::mem::take(&mut reader.position).batch,
                Next::End | Next::Broken(_) => None,
            };
            next = batch.and_then(Arc::into_inner).and_then(|mut batch| batch.next.take());
        }
    }
}
