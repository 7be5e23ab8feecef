//! Association lists: AVL trees as ordinary terms, which are `t` or `t(Key, Value, Height, Left, Right)`.
//!
//! A program can hand in any term as a tree, so nothing here recurses on one or trusts its heights.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::args;
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::sorting::{Keyed, Order, sorted};
use crate::store::{Atom, Boxed, Cell, Fault, Functor, Heap, Outcome, Tag, append};

table! { "Association lists";
    /// Looks Key up, in logarithmic time.
    Open Inline "get_assoc" ["+Key", "+Assoc", "-Value"] get;
    /// Assoc is Assoc0 with Value for Key.
    Open Inline "put_assoc" ["+Key", "+Assoc0", "+Value", "-Assoc"] put;
    /// Assoc is Assoc0 without Key, which had Value.
    Open Inline "del_assoc" ["+Key", "+Assoc0", "?Value", "-Assoc"] delete;
    /// Removes the first key.
    Open Inline "del_min_assoc" ["+Assoc0", "?Key", "?Value", "-Assoc"] |machine, args| outermost(machine, args, LEFT);
    /// Removes the last key.
    Open Inline "del_max_assoc" ["+Assoc0", "?Key", "?Value", "-Assoc"] |machine, args| outermost(machine, args, RIGHT);
    /// The first key, and its value.
    Open Inline "min_assoc" ["+Assoc", "-Key", "-Value"] |machine, args| outermost(machine, args, LEFT);
    /// The last key, and its value.
    Open Inline "max_assoc" ["+Assoc", "-Key", "-Value"] |machine, args| outermost(machine, args, RIGHT);
    /// Makes an association list from `Key-Value` pairs, whose keys must differ.
    Open Inline "list_to_assoc" ["+Pairs", "-Assoc"] from_pairs;
    /// The same as `list_to_assoc/2`.
    Open Inline "ord_list_to_assoc" ["+Pairs", "-Assoc"] from_pairs;
    /// The `Key-Value` pairs, in the order of the keys.
    Open Inline "assoc_to_list" ["+Assoc", "-Pairs"] |machine, args| contents(machine, args, |heap, it| heap.compound(Atom::MINUS, &it));
    /// The keys, in order.
    Open Inline "assoc_to_keys" ["+Assoc", "-Keys"] |machine, args| contents(machine, args, |_, [key, _]| key);
    /// The values, in the order of the keys.
    Open Inline "assoc_to_values" ["+Assoc", "-Values"] |machine, args| contents(machine, args, |_, [_, value]| value);
}

const EMPTY: Cell = Cell::atom(Atom::ascii(b't'));
const NODE: Functor = Functor::new(Atom::ascii(b't'), 5);
const NODE_CELLS: usize = 6;
const LEFT: usize = 0;
const RIGHT: usize = 1;

/// A key and its value.
type Entry = [Cell; 2];

/// The heap index of a node.
#[derive(Clone, Copy)]
struct Node(usize);

/// The nodes on the way down to a place, each with the side that was taken.
type Path = SmallVec<[(Node, usize); 40]>;

impl Node {
    /// `None` for the empty tree.
    #[inline(always)]
    fn of(heap: &Heap, tree: Cell) -> Outcome<Option<Node>> {
        match heap.deref(tree) {
            tree if tree.is(Tag::Struct) && heap.load(tree.index()) == NODE.header() => Ok(Some(Node(tree.index()))),
            EMPTY => Ok(None),
            other => Err(args::mistyped("assoc", other)),
        }
    }

    /// For removing and for the outermost keys, which fail on any term but a node.
    fn is_one(heap: &Heap, tree: Cell) -> Outcome<bool> {
        args::bound(heap, tree).map(|tree| matches!(Node::of(heap, tree), Ok(Some(_))))
    }

    #[inline(always)]
    fn entry(self, heap: &Heap) -> Entry {
        [heap.load(self.0 + 1), heap.load(self.0 + 2)]
    }

    #[inline(always)]
    fn child(self, heap: &Heap, side: usize) -> Cell {
        heap.load(self.0 + 4 + side)
    }

    /// A copy of the node, with this in place of the cell at `offset`.
    #[inline(always)]
    fn with(self, heap: &mut Heap, offset: usize, cell: Cell) -> Cell {
        let copy = push(heap, std::array::from_fn(|offset| heap.load(self.0 + offset)));
        heap.store(copy.index() + offset, cell);
        copy
    }
}

#[inline(always)]
fn push(heap: &mut Heap, cells: [Cell; NODE_CELLS]) -> Cell {
    let tree = Cell::pointer(Tag::Struct, heap.len());
    append(heap.cells_mut(), NODE_CELLS, |offset| cells[offset]);
    tree
}

#[inline]
fn height(heap: &Heap, tree: Cell) -> Outcome<i64> {
    let Some(node) = Node::of(heap, tree)? else { return Ok(0) };
    heap.deref(heap.load(node.0 + 3)).as_int().ok_or_else(|| Fault::wrong_type("assoc", tree))
}

/// A node with `near` on this side, and `far` on the other.
fn join(heap: &mut Heap, [key, value]: Entry, side: usize, near: Cell, far: Cell) -> Outcome<Cell> {
    let height = heap.int(height(heap, near)?.max(height(heap, far)?) + 1);
    let [left, right] = if side == LEFT { [near, far] } else { [far, near] };
    Ok(push(heap, [NODE.header(), key, value, height, left, right]))
}

/// Like [`join`], for subtrees whose heights may differ by 2.
fn balance(heap: &mut Heap, entry: Entry, side: usize, near: Cell, far: Cell) -> Outcome<Cell> {
    let (side, high, low) = match height(heap, near)? - height(heap, far)? {
        2.. => (side, near, far),
        ..-1 => (1 - side, far, near),
        _ => return join(heap, entry, side, near, far),
    };
    let node = |heap: &Heap, tree| Node::of(heap, tree)?.ok_or_else(|| Fault::wrong_type("assoc", high));
    let top = node(heap, high)?;
    let (outer, inner) = (top.child(heap, side), top.child(heap, 1 - side));
    if height(heap, outer)? > height(heap, low)? {
        let lowered = join(heap, entry, side, inner, low)?;
        return join(heap, top.entry(heap), side, outer, lowered);
    }
    let middle = node(heap, inner)?;
    let near = join(heap, top.entry(heap), side, outer, middle.child(heap, side))?;
    let far = join(heap, entry, side, middle.child(heap, 1 - side), low)?;
    join(heap, middle.entry(heap), side, near, far)
}

/// Goes down the tree to the node for which `side` gives none, if there is one.
#[inline(always)]
fn descend(heap: &Heap, mut tree: Cell, mut side: impl FnMut(Node) -> Option<usize>) -> Outcome<Option<Node>> {
    /// No balanced tree is deeper.
    const DEEP: usize = 64;
    let mut depth = 0;
    while let Some(node) = Node::of(heap, tree)? {
        let Some(side) = side(node) else {
            effort::note(depth / 2);
            return Ok(Some(node));
        };
        tree = node.child(heap, side);
        depth += 1;
        if depth > DEEP {
            effort::spend(1)?;
            if depth > heap.len() / NODE_CELLS {
                return Err(Fault::cyclic());
            }
        }
    }
    effort::note(depth / 2);
    Ok(None)
}

/// For a dereferenced small integer or boxed text: its kind, and a word that orders it among others of that kind, unless
/// they have the same.
#[inline(always)]
fn glance(heap: &Heap, key: Cell) -> Option<(Option<Boxed>, u64)> {
    match heap.box_kind(key) {
        None => key.is(Tag::Int).then_some((None, key.bits() ^ 1 << 63)),
        kind @ Some(Boxed::String | Boxed::Atom) if heap.load(key.index()).box_words() > 0 => {
            Some((kind, u64::from_be(heap.load(key.index() + 1).bits())))
        }
        Some(_) => None,
    }
}

/// The node of a key. `passed` is given each node before it, and the side that was taken.
#[inline(always)]
fn find(heap: &Heap, tree: Cell, key: Cell, mut passed: impl FnMut((Node, usize))) -> Outcome<Option<Node>> {
    let key = heap.deref(key);
    let own = glance(heap, key);
    descend(heap, tree, |node| {
        let other = heap.deref(node.entry(heap)[0]);
        // Which way to go cannot be foreseen, so it is worked out rather than branched on.
        let side = match own.zip(glance(heap, other)) {
            Some(((kind, word), (other_kind, other_word))) if kind == other_kind && word != other_word => {
                usize::from(word > other_word)
            }
            _ => match heap.compare(key, other) {
                Ordering::Equal => return None,
                order => usize::from(order.is_gt()),
            },
        };
        passed((node, side));
        Some(side)
    })
}

/// The last node on one side of a tree, and the way to it.
fn find_outermost(heap: &Heap, tree: Cell, side: usize) -> Outcome<Option<(Node, Path)>> {
    let mut path = Path::new();
    let found = descend(heap, tree, |node| {
        let goes_on = heap.deref(node.child(heap, side)) != EMPTY;
        path.extend(goes_on.then_some((node, side)));
        goes_on.then_some(side)
    })?;
    Ok(found.map(|node| (node, path)))
}

/// The tree that has `subtree` at the end of the path. It may be one higher or lower than the one that was there.
#[inline(always)]
fn rebuild(heap: &mut Heap, path: &[(Node, usize)], mut subtree: Cell, mut is_level: bool) -> Outcome<Cell> {
    for &(node, side) in path.iter().rev() {
        if is_level {
            subtree = node.with(heap, 4 + side, subtree);
        } else {
            subtree = balance(heap, node.entry(heap), side, subtree, node.child(heap, 1 - side))?;
            is_level = heap.load(subtree.index() + 3) == heap.deref(heap.load(node.0 + 3));
        }
    }
    Ok(subtree)
}

fn get(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let value = find(&machine.heap, args[1], args[0], drop)?.map(|node| node.entry(&machine.heap)[1]);
    Ok(value.is_some_and(|value| machine.unify(args[2], value)).into())
}

fn put(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (heap, mut path) = (&mut machine.heap, Path::new());
    let (key, value) = (heap.deref(args[0]), heap.deref(args[2]));
    if key.is_end() || value.is_end() {
        return Ok(Flow::False);
    }
    let found = find(heap, args[1], key, |step| path.push(step))?;
    let subtree = match found {
        Some(node) => node.with(heap, 2, value),
        None => push(heap, [NODE.header(), key, value, Cell::count(1), EMPTY, EMPTY]),
    };
    let tree = rebuild(heap, &path, subtree, found.is_some())?;
    Ok(machine.unify(args[3], tree).into())
}

fn delete(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (heap, mut path) = (&mut machine.heap, Path::new());
    if !Node::is_one(heap, args[1])? {
        return Ok(Flow::False);
    }
    let Some(node) = find(heap, args[1], args[0], |step| path.push(step))? else { return Ok(Flow::False) };
    let ([_, value], left) = (node.entry(heap), node.child(heap, LEFT));
    let subtree = match find_outermost(heap, node.child(heap, RIGHT), LEFT)? {
        Some((next, way)) => {
            let right = rebuild(heap, &way, next.child(heap, RIGHT), false)?;
            balance(heap, next.entry(heap), LEFT, left, right)?
        }
        None => left,
    };
    let tree = rebuild(heap, &path, subtree, false)?;
    Ok((machine.unify(args[2], value) && machine.unify(args[3], tree)).into())
}

/// Gives the first or the last entry and, if there is a fourth argument, the tree without it.
fn outermost(machine: &mut Machine, args: &[Cell], side: usize) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let found = if Node::is_one(heap, args[0])? { find_outermost(heap, args[0], side)? } else { None };
    let Some((node, path)) = found else { return Ok(Flow::False) };
    let [key, value] = node.entry(heap);
    let rest = if args.len() > 3 { rebuild(heap, &path, node.child(heap, 1 - side), false)? } else { EMPTY };
    Ok(args[1..].iter().zip([key, value, rest]).all(|(&arg, result)| machine.unify(arg, result)).into())
}

fn from_pairs(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let pairs = args::list(heap, args[0])?;
    heap.admit(NODE_CELLS * pairs.len())?;
    let keyed = pairs.iter().map(|&pair| Ok(Keyed::new(heap.deref(entry_of(heap, pair)?[0]), pair)));
    let unique = sorted(heap, keyed.collect::<Outcome<_>>()?, Order { descending: false, unique: true })?;
    if unique.len() < pairs.len() {
        return Err(Fault::domain("unique_key_pairs", args[0]));
    }
    let tree = build(heap, &unique)?;
    Ok(machine.unify(args[1], tree).into())
}

fn entry_of(heap: &Heap, pair: Cell) -> Outcome<Entry> {
    let entry: Option<Entry> = heap.unpack_compound(pair, Atom::MINUS);
    entry.filter(|entry| !entry.iter().any(|part| part.is_end())).ok_or_else(|| args::mistyped("pair", pair))
}

/// The tree of pairs that are in order.
fn build(heap: &mut Heap, pairs: &[Cell]) -> Outcome<Cell> {
    let (before, [middle, after @ ..]) = pairs.split_at(pairs.len() / 2) else { return Ok(EMPTY) };
    let (left, right) = (build(heap, before)?, build(heap, after)?);
    join(heap, entry_of(heap, *middle)?, LEFT, left, right)
}

/// The list of what `item` makes of each entry.
fn contents(machine: &mut Machine, args: &[Cell], item: fn(&mut Heap, Entry) -> Cell) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let (mut tree, mut above, mut list) = (args[0], SmallVec::<[Node; 40]>::new(), Cell::NIL);
    let start = heap.len();
    loop {
        descend(heap, tree, |node| {
            above.push(node);
            Some(RIGHT)
        })?;
        let Some(node) = above.pop() else { break };
        // A tree with shared or cyclic parts can have any number of entries.
        effort::spend(4)?;
        heap.budget().admit((heap.len() - start + above.len()) * size_of::<Cell>())?;
        let item = item(heap, node.entry(heap));
        (list, tree) = (heap.cons(item, list), node.child(heap, LEFT));
    }
    Ok(machine.unify(args[1], list).into())
}
