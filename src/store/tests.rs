//! Terms survive every way of copying them.

use std::cmp::Ordering;
use std::sync::Arc;

use dashu_int::IBig;

use super::*;

fn heap() -> Heap {
    Heap::new(Arc::new(Symbols::loading().freeze()), &Budget::new(usize::MAX))
}

/// `f(X, [X, "text", made, 1.5, 2^70])`, where X is the head of the list.
fn sample(heap: &mut Heap) -> Cell {
    let items = [heap.string("text"), heap.atom("made"), heap.float(1.5), heap.big(&(IBig::ONE << 70))];
    let rest = heap.list(&items);
    let variable = Cell::pointer(Tag::Ref, heap.len());
    let list = heap.cons(variable, rest);
    heap.named("f", &[variable, list])
}

fn assert_is_sample(heap: &mut Heap, term: Cell) {
    let model = sample(heap);
    let [variable] = heap.variables(term)[..] else { panic!("the sample has one variable") };
    heap.store(heap.variables(model)[0].index(), variable);
    assert_eq!(heap.compare(term, model), Ordering::Equal);
}

#[test]
fn a_cell_is_eight_bytes() {
    assert_eq!(size_of::<Cell>(), 8);
    assert_eq!(Cell::try_int(Cell::MAX_INT).and_then(Cell::as_int), Some(Cell::MAX_INT));
    assert_eq!(Cell::try_int(Cell::MIN_INT - 1), None);
}

#[test]
fn a_term_survives_packing_exporting_and_collecting() {
    let mut heap = heap();
    heap.string("garbage");
    let term = sample(&mut heap);
    let copy = heap.duplicate(term).unwrap();
    assert_is_sample(&mut heap, copy);

    let mut cells = Vec::new();
    pack_term(heap.export(term).unwrap().as_ref(), heap.symbols(), &mut cells);
    let owned = export_packet(&cells, heap.symbols()).unwrap();
    let copy = heap.import(owned.as_ref());
    assert_is_sample(&mut heap, copy);

    let before = heap.len();
    let mut marks = Marks::new(&heap, 0);
    marks.mark(&heap, term, &mut |_| {});
    let term = marks.compact(&mut heap).forward(term);
    assert!(heap.len() < before / 3);
    assert_is_sample(&mut heap, term);
}

#[test]
fn shared_subterms_stay_shared() {
    let mut heap = heap();
    let term = (0..200).fold(Cell::NIL, |inner, _| heap.named("f", &[inner, inner]));
    assert!(heap.packet(term).unwrap().len() < 700);
    let owned = heap.export(term).unwrap();
    let copy = heap.import(owned.as_ref());
    assert!(heap.is_ground(copy) && heap.identical(term, copy));
}

#[test]
fn a_cyclic_term_copies_and_compares_but_does_not_export() {
    let mut heap = heap();
    let term = heap.skeleton(Functor::CONS);
    heap.store(term.index(), Cell::NIL);
    heap.store(term.index() + 1, term);
    let copy = heap.duplicate(term).unwrap();
    assert!(heap.identical(term, copy));
    assert!(heap.each_item(term, |_| {}).is(Tag::List));
    assert!(heap.export(term).is_err());
}
