//! The built-in predicates that only compute, as tests in a guard or as goals in a body.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::{strings, text, vectors};
use crate::committed::engine::Engine;
use crate::committed::terms::{Pairs, unground};
use crate::effort;
use crate::store::{Atom, Boxed, Cell, Fault, Functor, Heap, Tag};

/// Why a primitive gave no results. In a guard, the test has not succeeded.
pub(super) enum Miss {
    /// It has noted a variable to wait for.
    Wait,
    No,
    Fault(Fault),
}

impl From<Fault> for Miss {
    fn from(fault: Fault) -> Miss {
        Miss::Fault(fault)
    }
}

type Done = Result<(), Miss>;

pub(super) struct Primitive {
    name: &'static str,
    /// For each argument: `+` is dereferenced and bound, `?` is any term, and `-`, which comes last, is a result.
    modes: &'static str,
    pub inputs: usize,
    pub is_test: bool,
    run: fn(&mut Engine, &mut [Cell]) -> Done,
}

const fn primitive(
    is_test: bool,
    name: &'static str,
    modes: &'static str,
    run: fn(&mut Engine, &mut [Cell]) -> Done,
) -> Primitive {
    let mut inputs = 0;
    while inputs < modes.len() && modes.as_bytes()[inputs] != b'-' {
        inputs += 1;
    }
    Primitive { name, modes, inputs, is_test, run }
}

const TEST: bool = true;
const BODY: bool = false;

#[rustfmt::skip]
static PRIMITIVES: &[Primitive] = &[
    primitive(TEST, "atom", "+", |it, args| holds(is_atom(&it.heap, args[0]))),
    primitive(TEST, "atomic", "+", |it, args| holds(is_atom(&it.heap, args[0]) || class(&it.heap, args[0]) == Class::Integer)),
    primitive(TEST, "float", "+", |it, args| holds(it.heap.as_float(args[0]).is_some())),
    primitive(TEST, "list", "+", |_, args| holds(args[0].is(Tag::List))),
    primitive(TEST, "\\=", "++", differ),
    primitive(TEST, "diff", "++", differ),
    primitive(TEST, "@<", "++", |it, args| holds(order(it, args)?.is_lt())),
    primitive(TEST, "@=<", "++", |it, args| holds(order(it, args)?.is_le())),
    primitive(TEST, "@>", "++", |it, args| holds(order(it, args)?.is_gt())),
    primitive(TEST, "@>=", "++", |it, args| holds(order(it, args)?.is_ge())),
    primitive(TEST, "string_less_than", "++", |it, args| holds(string(&it.heap, args[0])? < string(&it.heap, args[1])?)),
    primitive(TEST, "string_not_less_than", "++", |it, args| holds(string(&it.heap, args[0])? >= string(&it.heap, args[1])?)),
    primitive(TEST, "less_than", "++", |it, args| holds(order(it, args)?.is_lt())),
    primitive(TEST, "not_less_than", "++", |it, args| holds(order(it, args)?.is_ge())),
    primitive(TEST, "compare", "++-", |it, args| order(it, args).map(|order| args[2] = it.heap.int(order as i64))),
    primitive(TEST, "current_priority", "-", |it, args| {
        args[0] = Cell::count(it.queue.priority() as usize);
        Ok(())
    }),
    primitive(TEST, "hash", "+-", hash),
    primitive(TEST, "functor", "+--", functor),
    primitive(TEST, "arg", "++-", |it, args| argument(&it.heap, args[0], args[1]).map(|at| args[2] = it.heap.load(at))),
    primitive(BODY, "setarg", "++?-", |it, args| set_argument(&mut it.heap, args).map(|[_, new]| args[3] = new)),
    primitive(BODY, "$setarg", "++?--", |it, args| set_argument(&mut it.heap, args).map(|it| args[3..].copy_from_slice(&it))),
    primitive(TEST, "vector", "+-", |it, args| vector(&mut it.heap, args[0]).map(|all| args[1] = Cell::count(all.len()))),
    primitive(TEST, "vector", "+", |it, args| holds(vectors::is_vector(&it.heap, args[0]))),
    primitive(TEST, "string", "+", |it, args| holds(strings::len(&it.heap, args[0]).is_some())),
    primitive(TEST, "string", "+-", |it, args| string_len(&it.heap, args[0]).map(|len| args[1] = Cell::count(len))),
    primitive(TEST, "string", "+--", string_size),
    primitive(TEST, "size", "+-", size),
    primitive(TEST, "vector_element", "++-", |it, args| holds(vectors::is_vector(&it.heap, args[0])).and_then(|()| element(it, args))),
    primitive(TEST, "string_element", "++-", |it, args| string_len(&it.heap, args[0]).map(drop).and_then(|()| element(it, args))),
    primitive(TEST, "element", "++-", element),
    primitive(BODY, "set_vector_element", "++?-", |it, args| update(it, args).map(|[_, new]| args[3] = new)),
    primitive(BODY, "set_string_element", "+++-", |it, args| update(it, args).map(|[_, new]| args[3] = new)),
    primitive(BODY, "set_element", "++?-", |it, args| update(it, args).map(|[_, new]| args[3] = new)),
    primitive(BODY, "$update", "++?--", |it, args| update(it, args).map(|both| args[3..].copy_from_slice(&both))),
    primitive(BODY, "split", "++--", split),
    primitive(BODY, "join", "++-", join),
    primitive(BODY, "search_character", "++++-", search_character),
    primitive(BODY, "$structure", "++-", structure),
    primitive(BODY, "$string", "+-", new_string),
    primitive(BODY, "$atom", "+-", |it, args| {
        let name = String::from_utf8_lossy(&string(&it.heap, args[0])?).into_owned();
        args[1] = it.heap.atom(&name);
        Ok(())
    }),
    primitive(BODY, "$printed", "?-", |it, args| {
        let text = text::printed(&mut it.heap, args[0])?;
        args[1] = strings::new(&mut it.heap, &text);
        Ok(())
    }),
    primitive(BODY, "$written", "?-", |it, args| {
        args[1] = text::written(&mut it.heap, args[0])?;
        Ok(())
    }),
    primitive(BODY, "$read", "++-", |it, args| {
        let bytes = string(&it.heap, args[0])?.into_owned();
        args[2] = text::read(&mut it.heap, &bytes, args[1] == Cell::TRUE)?;
        Ok(())
    }),
    primitive(TEST, "$unground", "?-", |it, args| {
        args[1] = unground(&mut it.heap, args[0]);
        Ok(())
    }),
    primitive(TEST, "$is_bound", "?", |it, args| holds(!it.heap.deref(args[0]).is(Tag::Ref))),
    primitive(TEST, "$merger", "?-", |it, args| {
        args[1] = it.heap.cons(args[0], Cell::count(1));
        Ok(())
    }),
    primitive(TEST, "$advance", "++---", advance),
];

pub(super) fn find(name: &str, arity: usize) -> Option<u16> {
    PRIMITIVES.iter().position(|it| it.name == name && it.modes.len() == arity).map(|index| index as u16)
}

pub(super) fn get(primitive: u16) -> &'static Primitive {
    &PRIMITIVES[usize::from(primitive)]
}

/// Waits for the inputs, and then puts the results in their places in `args`.
pub(super) fn call(engine: &mut Engine, primitive: u16, args: &mut [Cell]) -> Done {
    let (primitive, top) = (get(primitive), engine.heap.len());
    for (arg, _) in args.iter_mut().zip(primitive.modes.bytes()).filter(|&(_, mode)| mode == b'+') {
        *arg = bound(engine, *arg)?;
    }
    let done = (primitive.run)(engine, args);
    engine.fuel -= ((engine.heap.len() - top) / 8 + effort::take().unwrap_or(0)) as i64;
    done
}

fn bound(engine: &mut Engine, term: Cell) -> Result<Cell, Miss> {
    let term = engine.heap.deref(term);
    if term.is(Tag::Ref) {
        engine.waiting.push(term);
        return Err(Miss::Wait);
    }
    Ok(term)
}

fn holds(holds: bool) -> Done {
    if holds { Ok(()) } else { Err(Miss::No) }
}

#[derive(PartialEq)]
enum Class {
    Integer,
    Float,
    String,
    Vector,
    Atom,
    Structure(Functor),
}

fn class(heap: &Heap, term: Cell) -> Class {
    match (heap.box_kind(term), heap.as_compound(term)) {
        _ if vectors::is_vector(heap, term) => Class::Vector,
        _ if strings::len(heap, term).is_some() => Class::String,
        _ if heap.is_atom(term) => Class::Atom,
        (Some(Boxed::Float), _) => Class::Float,
        (_, Some((functor, _))) => Class::Structure(functor),
        _ => Class::Integer,
    }
}

fn is_atom(heap: &Heap, term: Cell) -> bool {
    heap.is_atom(term) && term != Cell::atom(Atom::CURLY)
}

fn differ(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let (heap, left, right) = (&engine.heap, args[0], args[1]);
    let own = class(heap, left);
    holds(own != class(heap, right) || matches!(own, Class::Integer | Class::Atom) && !heap.identical(left, right))
}

/// The standard order of the first two arguments, which waits only for the parts that decide it.
fn order(engine: &mut Engine, args: &[Cell]) -> Result<Ordering, Miss> {
    let mut pairs = Pairs::new(&engine.heap, args[0], args[1]);
    let difference = pairs.next_difference(&mut engine.heap);
    effort::note(pairs.visited);
    let Some([left, right]) = difference else { return Ok(Ordering::Equal) };
    let (left, right) = (bound(engine, left)?, bound(engine, right)?);
    Ok(engine.heap.compare(left, right))
}

fn hash(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let terms = engine.heap.cons(args[0], Cell::NIL);
    let rest = unground(&mut engine.heap, terms);
    engine.heap.as_cons(rest).map(|(variable, _)| bound(engine, variable)).transpose()?;
    let mut hasher = rustc_hash::FxHasher::default();
    text::printed(&mut engine.heap, args[0])?.hash(&mut hasher);
    args[1] = Cell::count((hasher.finish() >> 36) as usize);
    Ok(())
}

fn functor(engine: &mut Engine, args: &mut [Cell]) -> Done {
    (args[1], args[2]) = match class(&engine.heap, args[0]) {
        Class::Structure(functor) => (engine.heap.name_to_atom(functor.name()), Cell::count(functor.arity())),
        _ => (args[0], Cell::ZERO),
    };
    Ok(())
}

fn natural(term: Cell) -> Result<usize, Miss> {
    let value = term.as_int().ok_or_else(|| Fault::wrong_type("integer", term))?;
    Ok(usize::try_from(value).map_err(|_| Fault::domain("not_less_than_zero", term))?)
}

fn out_of_range(index: Cell) -> Miss {
    Fault::domain("index_in_range", index).into()
}

/// Where on the heap a structure's argument is.
fn argument(heap: &Heap, position: Cell, term: Cell) -> Result<usize, Miss> {
    let Class::Structure(functor) = class(heap, term) else { return Err(Fault::wrong_type("compound", term).into()) };
    let index = Some(natural(position)?).filter(|index| (1..=functor.arity()).contains(index));
    Ok(term.index() + index.ok_or_else(|| out_of_range(position))? - usize::from(term.is(Tag::List)))
}

/// The old argument, and the new structure.
fn set_argument(heap: &mut Heap, args: &[Cell]) -> Result<[Cell; 2], Miss> {
    let (at, copy) = (argument(heap, args[0], args[1])?, vectors::copy(heap, args[1]));
    heap.store(at - args[1].index() + copy.index(), args[2]);
    Ok([heap.load(at), copy])
}

fn vector(heap: &mut Heap, term: Cell) -> Result<&[Cell], Miss> {
    Ok(vectors::elements(heap, term).ok_or_else(|| Fault::wrong_type("vector", term))?)
}

fn string(heap: &Heap, term: Cell) -> Result<std::borrow::Cow<'_, [u8]>, Miss> {
    effort::scan(string_len(heap, term)?).map_err(Fault::from)?;
    Ok(strings::bytes(heap, term).unwrap_or_default())
}

fn string_len(heap: &Heap, term: Cell) -> Result<usize, Miss> {
    Ok(strings::len(heap, term).ok_or_else(|| Fault::wrong_type("string", term))?)
}

fn byte(term: Cell) -> Result<u8, Miss> {
    Ok(term.as_int().and_then(|value| value.try_into().ok()).ok_or_else(|| Fault::wrong_type("byte", term))?)
}

fn string_size(engine: &mut Engine, args: &mut [Cell]) -> Done {
    (args[1], args[2]) = (Cell::count(string_len(&engine.heap, args[0])?), Cell::count(8));
    Ok(())
}

fn size(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let bytes = strings::len(&engine.heap, args[0]);
    args[1] = Cell::count(bytes.map_or_else(|| vector(&mut engine.heap, args[0]).map(<[Cell]>::len), Ok)?);
    Ok(())
}

fn element(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let (heap, index) = (&mut engine.heap, natural(args[1])?);
    let found = match vectors::is_vector(heap, args[0]) {
        true => vectors::element(heap, args[0], index),
        false => {
            string_len(heap, args[0])?;
            strings::byte_at(heap, args[0], index).map(|byte| Cell::count(byte.into()))
        }
    };
    args[2] = found.ok_or_else(|| out_of_range(args[1]))?;
    Ok(())
}

/// The old element, and the new vector or string.
fn update(engine: &mut Engine, args: &[Cell]) -> Result<[Cell; 2], Miss> {
    let index = natural(args[1])?;
    if vectors::is_vector(&engine.heap, args[0]) {
        return vectors::update(&mut engine.heap, args[0], index, args[2]).ok_or_else(|| out_of_range(args[1]));
    }
    string_len(&engine.heap, args[0])?;
    let new = byte(bound(engine, args[2])?)?;
    let (old, updated) = strings::update(&mut engine.heap, args[0], index, new).ok_or_else(|| out_of_range(args[1]))?;
    Ok([Cell::count(old.into()), updated])
}

fn split(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let (heap, at, missed) = (&mut engine.heap, natural(args[1])?, out_of_range(args[1]));
    (args[2], args[3]) = if let Some(all) = vectors::elements(heap, args[0]).map(<[Cell]>::to_vec) {
        let (lower, upper) = all.split_at_checked(at).ok_or(missed)?;
        (heap.compound(Atom::CURLY, lower), heap.compound(Atom::CURLY, upper))
    } else {
        let all = string(heap, args[0])?.into_owned();
        let (lower, upper) = all.split_at_checked(at).ok_or(missed)?;
        (strings::new(heap, lower), strings::new(heap, upper))
    };
    Ok(())
}

fn join(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let heap = &mut engine.heap;
    args[2] = if let Some(mut all) = vectors::elements(heap, args[0]).map(<[Cell]>::to_vec) {
        all.extend_from_slice(vector(heap, args[1])?);
        admit_arity(heap, all.len())?;
        heap.compound(Atom::CURLY, &all)
    } else {
        let all = [string(heap, args[0])?, string(heap, args[1])?].concat();
        heap.admit(all.len() / 8)?;
        strings::new(heap, &all)
    };
    Ok(())
}

/// As in KLIC, both ends are included, and the search goes backwards if the end comes first.
fn search_character(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let (heap, string) = (&mut engine.heap, args[0]);
    let (len, start, end) = (string_len(heap, string)?, natural(args[1])?, natural(args[2])?);
    let (mut range, wanted) = (start.min(end)..len.min(start.max(end) + 1), byte(args[3])?);
    let found = if let Some(text) = heap.as_string(string) {
        let part = text.as_bytes().get(range.clone()).unwrap_or_default();
        let found = if start <= end { memchr::memchr(wanted, part) } else { memchr::memrchr(wanted, part) };
        effort::note(found.map_or(part.len(), |at| (range.start + at).abs_diff(start).min(part.len())) / 128);
        found.map(|at| range.start + at)
    } else {
        let is_wanted = |&at: &usize| effort::spend(1).is_err() || strings::byte_at(heap, string, at) == Some(wanted);
        if start <= end { range.find(is_wanted) } else { range.rfind(is_wanted) }
    };
    args[4] = heap.int(found.map_or(-1, |at| at as i64));
    Ok(())
}

fn admit_arity(heap: &Heap, arity: usize) -> Done {
    heap.admit(arity)?;
    if arity > Functor::MAX_ARITY { Err(Fault::representation("max_arity").into()) } else { Ok(()) }
}

/// So many zeros, or the items of a list whose spine is there.
fn contents(heap: &Heap, contents: Cell) -> Result<Vec<Cell>, Miss> {
    if contents.is(Tag::Int) {
        let count = natural(contents)?;
        return admit_arity(heap, count).map(|()| vec![Cell::ZERO; count]);
    }
    let items = crate::builtins::args::list(heap, contents)?;
    admit_arity(heap, items.len()).map(|()| items)
}

/// `'$structure'(Name, Contents, Term)`
fn structure(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let (heap, items) = (&engine.heap, contents(&engine.heap, args[1])?);
    args[2] = match heap.atom_to_name(args[0]) {
        _ if items.is_empty() => args[0],
        Some(name) => engine.heap.compound(name, &items),
        None => return Err(Fault::wrong_type("atom", args[0]).into()),
    };
    Ok(())
}

/// `'$string'(Contents, String)`, where an item is a byte or a string.
fn new_string(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let mut bytes = Vec::new();
    for item in contents(&engine.heap, args[0])? {
        let before = bytes.len();
        match strings::bytes(&engine.heap, item) {
            Some(part) => bytes.extend_from_slice(&part),
            None => bytes.push(byte(item)?),
        }
        engine.heap.budget().admit(bytes.len())?;
        effort::spend(1 + (bytes.len() - before) / 8).map_err(Fault::from)?;
    }
    args[1] = strings::new(&mut engine.heap, &bytes);
    Ok(())
}

/// `'$advance'(Merger, More, Tail, NewTail, Inputs)`. A merger is a list cell of its output's tail and its number of
/// inputs, which no program can see and which is changed in place. With `More = message`, it gets a new tail; with an
/// integer, so many more inputs.
fn advance(engine: &mut Engine, args: &mut [Cell]) -> Done {
    let heap = &mut engine.heap;
    let (tail, inputs) = heap.as_cons(args[0]).ok_or(Miss::No)?;
    (args[2], args[3], args[4]) = match args[1].as_int().zip(inputs.as_int()) {
        Some((more, inputs)) => (tail, tail, heap.int(inputs + more)),
        None => (tail, heap.variable(), inputs),
    };
    heap.store(args[0].index(), args[3]);
    heap.store(args[0].index() + 1, args[4]);
    Ok(())
}
