//! The direct way from a stream's one writer to its one waiting reader, which takes no lock.
//!
//! It is one word, which holds a parcel or none. The reader leaves an empty parcel with its waker, the writer exchanges
//! that for a full one, and the reader takes it. Each step is one compare-and-swap, and whoever's succeeds owns the
//! parcel that it took out. If a step fails, its caller takes the stream's lock instead.
//!
//! Taking the lock shuts the way, and puts what was in it where it would have been anyway. So the code under the lock
//! needs to know nothing of it. Only a reader opens it, under the lock.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::task::Waker;

use super::chain::Contents;
use super::sync::AtomicPtr;

#[derive(Default)]
pub(super) struct Parcel {
    pub contents: Contents,
    pub waker: Option<Waker>,
}

// The low bits of the word. With the last two, the rest is a `Box<Parcel>` that the word owns.
const SHUT: usize = 0;
const TAKEN: usize = 1;
const ASKING: usize = 2;
const FILLED: usize = 3;
const STATE: usize = 3;

pub(super) struct Direct(AtomicPtr<Parcel>);

fn word(parcel: Box<Parcel>, state: usize) -> *mut Parcel {
    Box::into_raw(parcel).map_addr(|address| address | state)
}

fn state(word: *mut Parcel) -> usize {
    word.addr() & STATE
}

/// # Safety
///
/// The word came from [`word`], is not in a [`Direct`], and is not used again.
unsafe fn parcel(word: *mut Parcel) -> Box<Parcel> {
    // SAFETY: the caller's.
    unsafe { Box::from_raw(word.map_addr(|address| address & !STATE)) }
}

impl Direct {
    pub fn new() -> Direct {
        Direct(AtomicPtr::new(ptr::without_provenance_mut(SHUT)))
    }

    /// Opens the way with a first request. The stream is locked, and so the way is shut.
    pub fn open(&self, request: Box<Parcel>) {
        self.0.store(word(request, ASKING), Release);
    }

    /// Shuts the way, and returns what was in it. The stream is locked, so no one opens it meanwhile.
    #[inline(always)]
    pub fn shut(&self) -> Option<Box<Parcel>> {
        if state(self.0.load(Relaxed)) == SHUT {
            return None;
        }
        let old = self.0.swap(ptr::without_provenance_mut(SHUT), AcqRel);
        // SAFETY: the swap took it out.
        (state(old) >= ASKING).then(|| unsafe { parcel(old) })
    }

    /// Leaves the reader's request for more. Returns false instead if the way is shut, or holds a parcel.
    #[inline]
    pub fn ask(&self, request: Box<Parcel>) -> bool {
        let request = word(request, ASKING);
        let asked = self.0.compare_exchange(ptr::without_provenance_mut(TAKEN), request, AcqRel, Acquire).is_ok();
        if !asked {
            // SAFETY: it never went in.
            drop(unsafe { parcel(request) });
        }
        asked
    }

    #[inline]
    pub fn is_asking(&self) -> bool {
        state(self.0.load(Relaxed)) == ASKING
    }

    /// Exchanges a full parcel for the reader's request, or gives it back if there is none.
    #[inline]
    pub fn fill(&self, full: Box<Parcel>) -> Result<Box<Parcel>, Box<Parcel>> {
        let full = word(full, FILLED);
        // SAFETY: it never went in.
        self.replace(ASKING, full).ok_or_else(|| unsafe { parcel(full) })
    }

    #[inline]
    pub fn take(&self) -> Option<Box<Parcel>> {
        self.replace(FILLED, ptr::without_provenance_mut(TAKEN))
    }

    /// Whether the way is open and has nothing for the reader. Then the rest of the stream has nothing either.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        matches!(state(self.0.load(Acquire)), TAKEN | ASKING)
    }

    /// Puts `new` in the place of the parcel, if there is one in the `wanted` state.
    #[inline(always)]
    fn replace(&self, wanted: usize, new: *mut Parcel) -> Option<Box<Parcel>> {
        let seen = Some(self.0.load(Relaxed)).filter(|&seen| state(seen) == wanted)?;
        // SAFETY: the exchange took it out.
        self.0.compare_exchange(seen, new, AcqRel, Acquire).ok().map(|old| unsafe { parcel(old) })
    }
}
