//! The work that a thread does inside one step of a run, and whether the run has the time for it.
//!
//! A machine stops only between calls, so whatever can take long inside one call accounts for itself here. A loop
//! [spends](spend) as it goes, and gives up when the time limit has passed. Work that cannot be broken off spends its
//! estimated cost beforehand, and is refused if it would end after the limit. With no limit, nothing is refused.
//!
//! A refusal stands until the thread leaves the run, and the machine then drops whatever the built-in gave. So a
//! built-in may give up with any error or any answer, as long as it has no effect afterwards.
//!
//! One unit is about ten nanoseconds, as one unit of a machine's fuel is.

pub(crate) mod big;

use std::cell::Cell;
use std::time::{Duration, Instant};

const NANOSECONDS_PER_UNIT: u64 = 10;
/// How many units pass between two looks at the clock.
const GRAIN: u64 = 1 << 14;
/// Fewer units than this are left to add up before a machine pays for them.
const PETTY: u64 = 64;
/// More than any machine has fuel for.
const MOST_OWED: u64 = 1 << 24;

/// The run's time limit has passed, or would before the work is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Refused;

#[derive(Clone, Copy)]
struct Terms {
    deadline: Option<Instant>,
    is_refused: bool,
}

thread_local! {
    /// The units that no machine has paid fuel for.
    static OWED: Cell<u64> = const { Cell::new(0) };
    /// What is owed when the clock is next looked at.
    static NEXT_LOOK: Cell<u64> = const { Cell::new(GRAIN) };
    static TERMS: Cell<Terms> = const { Cell::new(Terms { deadline: None, is_refused: false }) };
}

/// Keeps the thread to a deadline until it is dropped.
#[must_use]
pub(crate) struct Shift(Terms);

/// From now on, the thread works for a run with this deadline.
#[inline]
pub(crate) fn until(deadline: Option<Instant>) -> Shift {
    Shift(TERMS.replace(Terms { deadline, is_refused: false }))
}

impl Drop for Shift {
    #[inline]
    fn drop(&mut self) {
        TERMS.set(self.0);
        if self.0.is_refused { refuse() } else { start_afresh() }
    }
}

/// Accounts for work that is about to be done.
#[inline]
pub(crate) fn spend(units: usize) -> Result<(), Refused> {
    note(units);
    if OWED.get() < NEXT_LOOK.get() { Ok(()) } else { look(units as u64) }
}

/// [`spend`], for one pass over so many bytes.
#[inline]
pub(crate) fn scan(bytes: usize) -> Result<(), Refused> {
    spend(bytes / 16)
}

/// Accounts for work that is done whatever the time. It must take no more than one pass over the heap.
#[inline]
pub(crate) fn note(units: usize) {
    OWED.set(OWED.get().saturating_add(units as u64));
}

#[cold]
fn look(units: u64) -> Result<(), Refused> {
    if is_refused() || !has_time_for(units) {
        refuse();
        return Err(Refused);
    }
    OWED.set(OWED.get().min(MOST_OWED));
    NEXT_LOOK.set(OWED.get() + GRAIN);
    Ok(())
}

fn refuse() {
    TERMS.set(Terms { is_refused: true, ..TERMS.get() });
    OWED.set(MOST_OWED);
    NEXT_LOOK.set(0);
}

#[inline]
fn start_afresh() {
    OWED.set(0);
    NEXT_LOOK.set(GRAIN);
}

/// Whether [`spend`] would allow so much.
pub(crate) fn has_time_for(units: u64) -> bool {
    let needed = Duration::from_nanos(units.saturating_mul(NANOSECONDS_PER_UNIT));
    TERMS.get().deadline.is_none_or(|deadline| deadline.saturating_duration_since(Instant::now()) > needed)
}

/// So much time, in units.
pub(crate) fn units(time: Duration) -> usize {
    (time.as_nanos() / u128::from(NANOSECONDS_PER_UNIT)) as usize
}

/// Whether the run has a time limit.
#[inline]
pub(crate) fn is_timed() -> bool {
    TERMS.get().deadline.is_some()
}

#[inline]
pub(crate) fn is_refused() -> bool {
    TERMS.get().is_refused
}

/// The units to pay fuel for, unless they are petty. They are never petty after a refusal.
#[inline(always)]
pub(crate) fn take() -> Option<usize> {
    (OWED.get() >= PETTY).then(take_all)
}

#[cold]
fn take_all() -> usize {
    let owed = OWED.get().min(MOST_OWED);
    if !is_refused() {
        start_afresh();
    }
    owed as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    const YEAR: usize = 3 << 50;

    #[test]
    fn nothing_is_refused_without_a_deadline() {
        assert_eq!((spend(YEAR), spend(usize::MAX), spend(1)), (Ok(()), Ok(()), Ok(())));
    }

    #[test]
    fn a_refusal_stands_until_the_shift_ends() {
        let shift = until(Some(Instant::now() + Duration::from_secs(3600)));
        assert_eq!((spend(1 << 20), spend(YEAR), spend(1)), (Ok(()), Err(Refused), Err(Refused)));
        drop(until(None));
        assert!(is_refused() && take().is_some() && take().is_some());
        drop(shift);
        assert_eq!((is_refused(), take(), spend(YEAR)), (false, None, Ok(())));
    }

    #[test]
    fn small_steps_notice_the_deadline() {
        let _shift = until(Some(Instant::now()));
        assert!((0..2 * GRAIN).any(|_| spend(1).is_err()));
    }
}
