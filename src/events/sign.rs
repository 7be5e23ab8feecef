//! A quick test that a value cannot unify with a stored term, without unpacking the term.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use crate::store::{Cell, Heap, Tag};

/// The top of a term and of its bound arguments.
#[derive(Clone, Copy)]
pub(super) struct Sign {
    /// A bit for each of the first arguments that is bound.
    bound: u32,
    hash: u64,
}

/// `None` if the term, or one of those arguments, is unbound.
fn hash_tops(heap: &Heap, term: Cell, bound: u32) -> Option<u64> {
    let args = heap.as_compound(term).map_or(&[][..], |(_, args)| args);
    let args = args.iter().zip(0..u32::BITS).filter(|&(_, index)| bound >> index & 1 != 0);
    let mut hasher = FxHasher::default();
    for part in args.map(|(&arg, _)| heap.deref(arg)).chain([term]) {
        match heap.as_compound(part) {
            Some((functor, _)) => hasher.write_u64(functor.header().bits()),
            None if part.is(Tag::Ref) => return None,
            None if part.is(Tag::Boxed) => hasher.write(bytemuck::cast_slice(heap.box_cells(part))),
            None => hasher.write_u64(part.bits()),
        }
    }
    Some(hasher.finish())
}

impl Sign {
    /// Of a dereferenced term, unless it is unbound.
    pub fn of(heap: &Heap, term: Cell) -> Option<Sign> {
        let args = heap.as_compound(term).map_or(&[][..], |(_, args)| args);
        let is_bound = |&(&arg, _): &(&Cell, u32)| !heap.deref(arg).is(Tag::Ref);
        let bound = args.iter().zip(0..u32::BITS).filter(is_bound).map(|(_, index)| 1 << index).sum();
        hash_tops(heap, term, bound).map(|hash| Sign { bound, hash })
    }
}

/// Holds one dereferenced value against many signs.
pub(super) struct Sieve {
    value: Cell,
    /// The value's hash for the arguments of the last sign, which most share.
    last: Option<(u32, Option<u64>)>,
}

impl Sieve {
    pub fn new(value: Cell) -> Sieve {
        Sieve { value, last: None }
    }

    #[inline]
    pub fn may_fit(&mut self, heap: &Heap, sign: Sign) -> bool {
        let known = self.last.filter(|&(bound, _)| bound == sign.bound);
        let (_, hash) =
            *self.last.insert(known.unwrap_or_else(|| (sign.bound, hash_tops(heap, self.value, sign.bound))));
        hash.is_none_or(|hash| hash == sign.hash)
    }
}
