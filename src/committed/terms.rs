//! Walks over terms whose variables are still being bound, and the form in which terms cross to and from SPL.

use smallvec::{SmallVec, smallvec};

use super::kl1::{strings, vectors};
use crate::effort;
use crate::store::{Atom, Cell, Functor, Heap, Outcome, Partners, Revisits, Tag};
use crate::syntax::Dialect;
use crate::term::{Builder, NodeId, Shape, Term, TermRef};

/// `X?`, in Concurrent Prolog.
pub(super) const READ_ONLY: Functor = Functor::new(Atom::ascii(b'?'), 1);

/// A dereferenced term as it would be had it been written out, rather than made by updates.
#[inline]
fn flat(heap: &mut Heap, term: Cell) -> Cell {
    let term = vectors::flat(heap, term);
    strings::flat(heap, term)
}

/// Goes through two terms side by side.
pub(super) struct Pairs {
    pending: SmallVec<[[Cell; 2]; 8]>,
    partners: Partners,
    pub visited: usize,
}

impl Pairs {
    pub fn new(heap: &Heap, left: Cell, right: Cell) -> Pairs {
        Pairs { pending: smallvec![[left, right]], partners: Partners::new(heap), visited: 0 }
    }

    pub fn pop(&mut self) -> Option<[Cell; 2]> {
        self.visited += 1;
        self.pending.pop()
    }

    /// The next two parts, dereferenced, that differ at their tops.
    pub fn next_difference(&mut self, heap: &mut Heap) -> Option<[Cell; 2]> {
        loop {
            let pair = self.pop()?.map(|term| heap.deref(term));
            if pair[0] == pair[1] {
                continue;
            }
            if pair.iter().any(|term| term.is(Tag::Ref)) {
                return Some(pair);
            }
            let flat = pair.map(|term| flat(heap, term));
            if !self.descend(heap, flat) {
                return Some(flat);
            }
        }
    }

    /// Whether two bound terms agree at their tops. If so, their arguments come next.
    pub fn descend(&mut self, heap: &Heap, [left, right]: [Cell; 2]) -> bool {
        match (heap.as_compound(left), heap.as_compound(right)) {
            (Some((functor, lefts)), Some((other, rights))) if functor == other => {
                if !self.partners.again(left, right, lefts.len()) {
                    self.pending.extend(lefts.iter().zip(rights).rev().map(|(&left, &right)| [left, right]));
                }
                true
            }
            (None, None) => heap.identical(left, right),
            _ => false,
        }
    }
}

/// Looks through a list of terms. Returns `[]` if they are ground, and otherwise a list that starts with an unbound
/// variable and holds all that is still to be looked at. So a term that grows is looked through only once.
pub(super) fn unground(heap: &mut Heap, mut terms: Cell) -> Cell {
    let (mut pending, mut revisits) = (SmallVec::<[Cell; 16]>::new(), Revisits::new(heap));
    loop {
        let next = pending.pop().or_else(|| heap.as_cons(heap.deref(terms)).map(|(head, tail)| (terms = tail, head).1));
        let Some(term) = next.map(|term| heap.deref(term)) else { return Cell::NIL };
        if term.is(Tag::Ref) {
            pending.push(term);
            return pending.into_iter().fold(terms, |rest, term| heap.cons(term, rest));
        }
        effort::note(1);
        let flat = if strings::is_draft(heap, term) { Cell::NIL } else { vectors::flat(heap, term) };
        if let Some((_, args)) = heap.as_compound(flat).filter(|(_, args)| !revisits.again_with(term, args.len())) {
            pending.extend(args.iter().rev().copied());
        }
    }
}

/// Whether the term has parts that SPL writes in another way. Its vectors and strings are left [`flat`].
fn is_foreign(heap: &mut Heap, term: Cell) -> bool {
    let (mut pending, mut revisits, mut found): (SmallVec<[Cell; 16]>, _, _) =
        (smallvec![term], Revisits::new(heap), false);
    while let Some(term) = pending.pop().map(|term| heap.deref(term)) {
        let flat = flat(heap, term);
        found |= flat != term;
        if let Some((functor, args)) = heap.as_compound(flat).filter(|(_, args)| !revisits.again_with(term, args.len()))
        {
            found |= functor.name() == Atom::CURLY || functor == READ_ONLY;
            pending.extend_from_slice(args);
        }
    }
    found
}

/// The term, with each compound for which `replace` gives a node replaced by that.
fn rewritten(term: &Term, mut replace: impl FnMut(&mut Builder, &str, &[NodeId]) -> Option<NodeId>) -> Term {
    let (mut builder, mut made) = (Builder::default(), Vec::<NodeId>::new());
    for node in term.nodes() {
        made.push(match node.shape() {
            Shape::Compound(name, args) => {
                let args: SmallVec<[NodeId; 8]> = args.iter().map(|arg| made[arg.index()]).collect();
                replace(&mut builder, name, &args).unwrap_or_else(|| builder.compound(name, &args))
            }
            _ => builder.copy(node),
        });
    }
    builder.finish(made[term.as_ref().id().index()])
}

/// The term as SPL has it: a vector is `{A, B}` around commas, and a read-only variable is the variable.
pub(super) fn export(heap: &mut Heap, term: Cell, dialect: Dialect) -> Outcome<Term> {
    let is_foreign = is_foreign(heap, term);
    let term = heap.export(term)?;
    if !is_foreign {
        return Ok(term);
    }
    Ok(rewritten(&term, |builder, name, args| match (dialect, name, args) {
        (Dialect::Kl1, "{}", [others @ .., last]) => {
            let items = others.iter().rfold(*last, |rest, &item| builder.compound(",", &[item, rest]));
            Some(builder.compound("{}", &[items]))
        }
        (Dialect::Kl1, vectors::VERSION_NAME, &[elements, _, _])
        | (Dialect::Kl1, strings::DRAFT_NAME, &[elements, _])
        | (Dialect::ConcurrentProlog, "?", &[elements]) => Some(elements),
        _ => None,
    }))
}

/// A copy on SPL's heap of a term of the engine's.
#[inline]
pub(super) fn copy_out(from: &mut Heap, term: Cell, to: &mut Heap, dialect: Dialect) -> Outcome<Cell> {
    let term = from.deref(term);
    if !term.is_pointer() {
        Ok(term)
    } else if is_foreign(from, term) {
        Ok(to.import(export(from, term, dialect)?.as_ref()))
    } else {
        Ok(to.unpack(&from.packet(term)?))
    }
}

/// A copy on the engine's heap of a term of SPL's.
#[inline]
pub(super) fn copy_in(from: &mut Heap, term: Cell, to: &mut Heap, dialect: Dialect) -> Outcome<Cell> {
    let term = from.deref(term);
    if term.is(Tag::Int) || term.is(Tag::Atom) {
        return Ok(term);
    }
    let packet = from.packet(term)?;
    if dialect != Dialect::Kl1 || !packet.contains(&Functor::new(Atom::CURLY, 1).header()) {
        return Ok(to.unpack(&packet));
    }
    let term = rewritten(&from.export(term)?, |builder, name, args| {
        let ("{}", &[items]) = (name, args) else { return None };
        let items: Vec<NodeId> = conjuncts(builder.get(items)).map(TermRef::id).collect();
        Some(builder.compound("{}", &items))
    });
    Ok(to.import(term.as_ref()))
}

/// The terms between the commas.
pub(super) fn conjuncts(term: TermRef) -> impl Iterator<Item = TermRef> {
    term.operands(",")
}
