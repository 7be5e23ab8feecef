//! The list predicates that are worth having in Rust: length, membership and sorting.

use super::args::{self, ListCursor};
use crate::effort;
use crate::machine::{Builtin, Flow, Machine};
use crate::store::sorting::{Keyed, Order, sorted};
use crate::store::{Atom, Cell, Fault, FaultKind, Heap, Outcome, Tag};

table! { "Length and sorting";
    /// List has Length items. If both are open, it gives ever longer lists.
    Open Pure "length" ["?List", "?Length"] length;
    /// Item unifies with an item of List: the first that it can.
    Open Inline "memberchk" ["?Item", "?List"] memberchk;
    /// Sorted is List in the standard order, without duplicates.
    Fixed Inline "sort" ["+List", "-Sorted"] |machine, args| sort_whole(machine, args, true);
    /// Sorted is List in the standard order, duplicates included.
    Open Inline "msort" ["+List", "-Sorted"] |machine, args| sort_whole(machine, args, false);
    /// Sorts stably on argument Key of each item, or on the whole item if Key is 0. Order is `@<` or `@>`, which keep
    /// only the first item of each key, or `@=<` or `@>=`, which keep all.
    Open Inline "sort" ["+Key", "+Order", "+List", "-Sorted"] sort_on_key;
    /// Sorts a list of `Key-Value` pairs stably by key.
    Fixed Inline "keysort" ["+Pairs", "-Sorted"] keysort;
}

fn length(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let wanted = args::optional(&machine.heap, args[1], args::natural)?;
    let end = ListCursor::at_end(&machine.heap, args[0]);
    if end.is_proper(args[0])? {
        return Ok(machine.unify(args[1], Cell::count(end.count)).into());
    }
    match wanted {
        Some(wanted) if wanted < end.count => Ok(Flow::False),
        Some(wanted) => {
            let rest = fresh_list(&mut machine.heap, wanted - end.count)?;
            Ok(machine.unify(end.rest, rest).into())
        }
        None if machine.heap.deref(args[1]) == end.rest => Err(Fault::new(FaultKind::Resource("finite_memory"))),
        None => lengthen(machine, &[end.rest, args[1], Cell::count(end.count)]),
    }
}

/// Its arguments are the open tail, the length, and the number of items before the tail.
fn lengthen(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    static LONGER: Builtin = Builtin::step("length", 2, |machine, args| {
        let (item, tail) = (machine.heap.variable(), machine.heap.variable());
        let longer = machine.heap.cons(item, tail);
        let count = Cell::count(args::natural(&machine.heap, args[2])? + 1);
        if machine.unify(args[0], longer) { lengthen(machine, &[tail, args[1], count]) } else { Ok(Flow::False) }
    });
    machine.push_choice(&LONGER, args);
    Ok((machine.unify(args[0], Cell::NIL) && machine.unify(args[1], args[2])).into())
}

fn fresh_list(heap: &mut Heap, length: usize) -> Outcome<Cell> {
    if length == 0 {
        return Ok(Cell::NIL);
    }
    heap.admit(length.saturating_mul(2))?;
    let (start, end) = (heap.len(), heap.len() + 2 * length);
    let cell = |index| {
        if (index - start) % 2 == 0 { Cell::pointer(Tag::Ref, index) } else { Cell::pointer(Tag::List, index + 1) }
    };
    heap.cells_mut().extend((start..end).map(cell));
    heap.store(end - 1, Cell::NIL);
    Ok(Cell::pointer(Tag::List, start))
}

fn memberchk(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let wanted = machine.heap.deref(args[0]);
    let mut cursor = ListCursor::new(&machine.heap, args[1]);
    let mut found = false;
    while !found && let Some(item) = cursor.next(&machine.heap) {
        found = item == wanted || !plainly_differ(&machine.heap, item, wanted) && unify_if_can(machine, item, wanted)?;
    }
    machine.charge(cursor.count / 4);
    if found || cursor.is_proper(args[1])? {
        return Ok(found.into());
    }
    let tail = machine.heap.variable();
    let rest = machine.heap.list_onto(&[wanted], tail);
    Ok(machine.unify(cursor.rest, rest).into())
}

/// Whether a look at the tops of two different dereferenced terms, and of their first arguments, shows that they do not
/// unify. That settles most of a search through `Key-Value` pairs.
#[inline]
fn plainly_differ(heap: &Heap, left: Cell, right: Cell) -> bool {
    let tops_differ = |left: Cell, right: Cell| match (left.tag(), right.tag()) {
        (Tag::Ref | Tag::Special, _) | (_, Tag::Ref | Tag::Special) | (Tag::List, Tag::List) => false,
        (Tag::Struct, Tag::Struct) => heap.load(left.index()) != heap.load(right.index()),
        (Tag::Boxed, Tag::Boxed) => heap.box_cells(left).iter().zip(heap.box_cells(right)).take(4).any(|(a, b)| a != b),
        _ => left != right,
    };
    match heap.paired_arguments(left, right) {
        Some((one, other, _)) => tops_differ(heap.deref(heap.load(one)), heap.deref(heap.load(other))),
        None => tops_differ(left, right),
    }
}

/// Unifies the terms, or else binds nothing.
fn unify_if_can(machine: &mut Machine, left: Cell, right: Cell) -> Outcome<bool> {
    let fuel = machine.fuel();
    let unified = machine.tentatively(|machine| machine.unify(left, right));
    effort::spend(1 + (fuel - machine.fuel()) as usize)?;
    Ok(unified)
}

fn sort_whole(machine: &mut Machine, args: &[Cell], unique: bool) -> Outcome<Flow> {
    let items = keyed(&machine.heap, args[0], Ok)?;
    sort(machine, items, Order { descending: false, unique }, args[1])
}

fn sort_on_key(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let number = args::natural(heap, args[0])?;
    let order = match args::atom(heap, args[1])? {
        "@<" | "<" => Order { descending: false, unique: true },
        "@=<" | "=<" => Order { descending: false, unique: false },
        "@>" | ">" => Order { descending: true, unique: true },
        "@>=" | ">=" => Order { descending: true, unique: false },
        _ => return Err(Fault::domain("order", args[1])),
    };
    let items = keyed(heap, args[2], |item| {
        let Some(index) = number.checked_sub(1) else { return Ok(item) };
        let (_, arguments) = heap.as_compound(item).ok_or_else(|| args::mistyped("compound", item))?;
        arguments.get(index).map(|&key| heap.deref(key)).ok_or_else(|| Fault::existence("argument", item))
    })?;
    sort(machine, items, order, args[3])
}

fn keysort(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let pairs = keyed(heap, args[0], |pair| key_of(heap, pair))?;
    for pair in args::list_prefix(heap, args[1])?.0 {
        args::optional(heap, pair, key_of)?;
    }
    sort(machine, pairs, Order { descending: false, unique: false }, args[1])
}

fn key_of(heap: &Heap, pair: Cell) -> Outcome<Cell> {
    let [key, _] = heap.unpack_compound(pair, Atom::MINUS).ok_or_else(|| args::mistyped("pair", pair))?;
    Ok(heap.deref(key))
}

fn keyed(heap: &Heap, list: Cell, key: impl Fn(Cell) -> Outcome<Cell>) -> Outcome<Vec<Keyed>> {
    let items = args::list(heap, list)?;
    effort::spend(2 * items.len())?;
    let mut keyed = Vec::with_capacity(items.len());
    for item in items {
        keyed.push(Keyed::new(key(item)?, item));
    }
    Ok(keyed)
}

fn sort(machine: &mut Machine, items: Vec<Keyed>, order: Order, result: Cell) -> Outcome<Flow> {
    args::partial_list(&machine.heap, result)?;
    let items = sorted(&machine.heap, items, order)?;
    let list = machine.heap.list(&items);
    Ok(machine.unify(result, list).into())
}
