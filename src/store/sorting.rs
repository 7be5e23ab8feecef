//! Stable sorting in the standard order.
//!
//! Comparing terms means following pointers. So where the keys are alike, each first gets an *abbreviation*: one word
//! that orders two keys rightly whenever it tells them apart. Only keys with the same abbreviation are compared in full.

use std::cmp::Ordering;

use super::{Cell, Heap, Tag};
use crate::effort::{self, Refused};

/// The standard library sorts so many abbreviations at once, which cannot be broken off.
const RUN: usize = 1 << 14;
/// How far the first arguments are followed, for something to abbreviate.
const DEPTH: usize = 3;
const SIGN: u64 = 1 << 63;

/// An item, with the dereferenced part of it that it is sorted on.
#[derive(Clone, Copy)]
pub(crate) struct Keyed {
    abbreviation: u64,
    key: Cell,
    item: Cell,
}

impl Keyed {
    pub fn new(key: Cell, item: Cell) -> Keyed {
        Keyed { abbreviation: 0, key, item }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Order {
    pub descending: bool,
    /// Only the first item of each key is kept.
    pub unique: bool,
}

/// The items, in order.
pub(crate) fn sorted(heap: &Heap, mut items: Vec<Keyed>, order: Order) -> Result<Vec<Cell>, Refused> {
    let mut scratch = Vec::new();
    if abbreviate(heap, &mut items, order.descending)? {
        for run in items.chunks_mut(RUN) {
            effort::spend(4 * run.len())?;
            run.sort_by_key(|keyed| keyed.abbreviation);
        }
        merge_runs(&mut items, RUN, &mut scratch, &|left, right| left.abbreviation <= right.abbreviation)?;
    }
    let wrong = if order.descending { Ordering::Less } else { Ordering::Greater };
    let mut sorted = Vec::with_capacity(items.len());
    for ties in items.chunk_by_mut(|left, right| left.abbreviation == right.abbreviation) {
        merge_runs(ties, 1, &mut scratch, &|left, right| heap.compare(left.key, right.key) != wrong)?;
        sorted.push(ties[0].item);
        for pair in ties.windows(2) {
            effort::spend(1)?;
            if !(order.unique && heap.identical(pair[0].key, pair[1].key)) {
                sorted.push(pair[1].item);
            }
        }
    }
    Ok(sorted)
}

/// Gives every item an abbreviation, or else none.
fn abbreviate(heap: &Heap, items: &mut [Keyed], descending: bool) -> Result<bool, Refused> {
    let Some(&Keyed { key: model, .. }) = items.first().filter(|_| items.len() > 4) else { return Ok(false) };
    for index in 0..items.len() {
        effort::spend(1)?;
        let Some(abbreviation) = abbreviation(heap, items[index].key, model) else {
            items[..index].iter_mut().for_each(|item| item.abbreviation = 0);
            return Ok(false);
        };
        items[index].abbreviation = if descending { !abbreviation } else { abbreviation };
    }
    Ok(true)
}

/// The abbreviation of the key's first leaf, if the way to it and its kind are the same as in `model`.
#[inline]
fn abbreviation(heap: &Heap, mut key: Cell, mut model: Cell) -> Option<u64> {
    for _ in 0..DEPTH {
        let Some((one, other, _)) = heap.paired_arguments(key, model) else { break };
        (key, model) = (heap.deref(heap.load(one)), heap.deref(heap.load(other)));
    }
    if key.is(Tag::Int) {
        return model.is(Tag::Int).then_some(key.bits() ^ SIGN);
    }
    if let Some(bits) = heap.as_float(key).map(f64::to_bits) {
        return heap.as_float(model).map(|_| if bits & SIGN == 0 { bits | SIGN } else { !bits });
    }
    let (text, _) = match heap.as_string(key) {
        Some(text) => (text, heap.as_string(model)?),
        None => (heap.as_atom_text(key)?, heap.as_atom_text(model)?),
    };
    let (mut first, len) = ([0; 8], text.len().min(8));
    first[..len].copy_from_slice(&text.as_bytes()[..len]);
    Some(u64::from_be_bytes(first))
}

/// Sorts items that are in order within each `run` of them. The standard library's sorts cannot be broken off, and may
/// panic unless the order is total, which among cyclic terms it is not.
fn merge_runs(
    items: &mut [Keyed],
    run: usize,
    scratch: &mut Vec<Keyed>,
    in_order: &impl Fn(&Keyed, &Keyed) -> bool,
) -> Result<(), Refused> {
    if items.len() <= run {
        return Ok(());
    }
    let middle = items.len().div_ceil(run) / 2 * run;
    merge_runs(&mut items[..middle], run, scratch, in_order)?;
    merge_runs(&mut items[middle..], run, scratch, in_order)?;
    effort::spend(1)?;
    if in_order(&items[middle - 1], &items[middle]) {
        return Ok(());
    }
    scratch.clear();
    scratch.extend_from_slice(&items[..middle]);
    let (mut left, mut right) = (0, middle);
    while left < middle {
        effort::spend(1)?;
        let place = left + right - middle;
        let takes_left = right == items.len() || in_order(&scratch[left], &items[right]);
        items[place] = *if takes_left { &scratch[left] } else { &items[right] };
        left += usize::from(takes_left);
        right += usize::from(!takes_left);
    }
    Ok(())
}
