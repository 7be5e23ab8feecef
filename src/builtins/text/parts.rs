//! Parts of a text: `sub_atom/5`, `atom_concat/3` and their kin for strings.
//!
//! A search keeps byte offsets in its choice point, so no solution counts characters from the start again.

use super::{Form, copied, join};
use crate::builtins::args;
use crate::effort;
use crate::machine::{Builtin, Flow, Machine};
use crate::store::{Cell, Fault, Heap, Outcome};

/// The text of an atom or a string, with positions in characters.
#[derive(Clone, Copy)]
pub(super) struct Indexed<'a> {
    pub text: &'a str,
    is_ascii: bool,
}

impl<'a> Indexed<'a> {
    pub fn of(heap: &'a Heap, term: Cell) -> Outcome<Indexed<'a>> {
        Ok(Indexed { text: args::atom_or_string(heap, term)?, is_ascii: heap.is_ascii_text(heap.deref(term)) })
    }

    /// The number of characters.
    pub fn count(self) -> usize {
        if self.is_ascii {
            return self.text.len();
        }
        effort::note(self.text.len() / 64);
        self.text.chars().count()
    }

    /// The byte offset that lies `count` characters after the offset `from`, unless that is past the end.
    pub fn advance(self, from: usize, count: usize) -> Option<usize> {
        if count > self.text.len() - from {
            return None;
        }
        if self.is_ascii || count == 0 {
            return Some(from + count);
        }
        effort::note(count / 16);
        let mut rest = self.text[from..].chars();
        rest.nth(count - 1).map(|_| self.text.len() - rest.as_str().len())
    }
}

/// Text of any kind as an atom or a string, which it may already be.
pub(super) fn flatten(heap: &mut Heap, term: Cell) -> Outcome<Cell> {
    let term = heap.deref(term);
    if term != Cell::NIL && (heap.is_atom(term) || heap.as_string(term).is_some()) {
        return Ok(term);
    }
    let text = args::text(heap, term)?.into_owned();
    Form::String.build(heap, &text)
}

/// Like [`flatten`], but a variable stays as it is.
pub(super) fn flatten_known(heap: &mut Heap, term: Cell) -> Outcome<Cell> {
    if args::is_unbound(heap, term) { Ok(term) } else { flatten(heap, term) }
}

/// A place between two characters.
#[derive(Clone, Copy, Default)]
struct Place {
    chars: usize,
    bytes: usize,
}

impl Place {
    fn advance(self, whole: Indexed, count: usize) -> Option<Place> {
        whole.advance(self.bytes, count).map(|bytes| Place { chars: self.chars + count, bytes })
    }
}

/// What is known of a part: the arguments of `sub_atom/5`, and the number of characters in the whole.
struct Query<'a> {
    whole: Indexed<'a>,
    before: Option<usize>,
    length: Option<usize>,
    after: Option<usize>,
    part: Option<Indexed<'a>>,
    total: usize,
}

impl<'a> Query<'a> {
    fn of(heap: &'a Heap, args: &[Cell], total: Option<usize>) -> Outcome<Query<'a>> {
        let whole = Indexed::of(heap, args[0])?;
        let part = args::optional(heap, args[4], Indexed::of)?;
        let count = |index: usize| args::optional(heap, args[index], args::natural);
        let (mut before, mut length, after) = (count(1)?, count(2)?, count(3)?);
        let total = total.unwrap_or_else(|| whole.count());
        length = part.map(Indexed::count).or(length);
        // Two counts give the third. If they are too large, so is it, and nothing is found.
        let rest = |one: usize, other| total.checked_sub(one.saturating_add(other)).or(Some(usize::MAX));
        match (before, length, after) {
            (None, Some(length), Some(after)) => before = rest(length, after),
            (Some(before), None, Some(after)) => length = rest(before, after),
            _ => {}
        }
        Ok(Query { whole, before, length, after, part, total })
    }

    fn first(&self) -> Option<(Place, Place)> {
        let start = Place::default().advance(self.whole, self.before.unwrap_or(0))?;
        if let Some(part) = self.part {
            return self.find(part, start);
        }
        let length = match (self.length, self.after) {
            (Some(length), _) => length,
            (None, Some(after)) => self.total.checked_sub(after)?,
            (None, None) => 0,
        };
        Some((start, start.advance(self.whole, length)?))
    }

    fn next(&self, (start, end): (Place, Place)) -> Option<(Place, Place)> {
        let step = |place: Place| place.advance(self.whole, 1);
        match (self.before, self.length, self.after) {
            (Some(_), Some(_), _) => None,
            _ if let Some(part) = self.part => self.find(part, step(start)?),
            (Some(_), None, _) => Some((start, step(end)?)),
            (None, Some(_), _) => step(start).zip(step(end)),
            (None, None, Some(_)) => step(start).filter(|start| start.chars <= end.chars).zip(Some(end)),
            (None, None, None) => Some(start).zip(step(end)).or_else(|| step(start).map(|start| (start, start))),
        }
    }

    /// The first occurrence of `part` from a place, or just at it if the number of characters before is known.
    fn find(&self, part: Indexed, from: Place) -> Option<(Place, Place)> {
        let rest = &self.whole.text[from.bytes..];
        let offset = if self.before.is_some() {
            rest.starts_with(part.text).then_some(0)
        } else {
            memchr::memmem::find(rest.as_bytes(), part.text.as_bytes())
        };
        let searched = if self.before.is_some() { 0 } else { offset.unwrap_or(rest.len()) };
        effort::note((searched + part.text.len()) / 16);
        let offset = offset?;
        let skipped = Indexed { text: &rest[..offset], ..self.whole }.count();
        let start = Place { chars: from.chars + skipped, bytes: from.bytes + offset };
        Some((start, Place { chars: start.chars + self.length?, bytes: start.bytes + part.text.len() }))
    }
}

/// `sub_atom/5`, with a part in this form. The whole, and the part if it is known, are atoms or strings.
pub(super) fn sub_text(machine: &mut Machine, args: &[Cell], form: Form) -> Outcome<Flow> {
    static ATOM: Builtin = Builtin::step("sub_atom", 5, |machine, args| sub_text(machine, args, Form::Atom));
    static STRING: Builtin = Builtin::step("sub_string", 5, |machine, args| sub_text(machine, args, Form::String));
    let heap = &machine.heap;
    // A later step has five more arguments: the total, and the next part's start and end.
    let saved = |index: usize| args::natural(heap, args[index]);
    let place = |index| Ok::<_, Fault>(Place { chars: saved(index)?, bytes: saved(index + 1)? });
    let is_resumed = args.len() > 5;
    let query = Query::of(heap, args, is_resumed.then(|| saved(5)).transpose()?)?;
    let found = if is_resumed { Some((place(6)?, place(8)?)) } else { query.first() };
    let Some((start, end)) = found else { return Ok(Flow::False) };
    let (total, next) = (query.total, query.next((start, end)));
    let part = query.part.is_none().then(|| copied(&query.whole.text[start.bytes..end.bytes])).transpose()?;
    if let Some((start, end)) = next {
        let mut state =
            [total, total, total, total, total, total, start.chars, start.bytes, end.chars, end.bytes].map(Cell::count);
        state[..5].copy_from_slice(&args[..5]);
        machine.push_choice(if form == Form::Atom { &ATOM } else { &STRING }, &state);
    }
    let counts = [start.chars, end.chars - start.chars, total - end.chars];
    if !args[1..].iter().zip(counts).all(|(&arg, count)| machine.unify(arg, Cell::count(count))) {
        return Ok(Flow::False);
    }
    part.map_or(Ok(Flow::True), |part| form.unify(machine, args[4], &part))
}

/// `atom_concat/3`, with results in this form. The arguments that are known are atoms or strings.
pub(super) fn concat(machine: &mut Machine, args: &[Cell], form: Form) -> Outcome<Flow> {
    let heap = &machine.heap;
    let is_unbound = |index: usize| args::is_unbound(heap, args[index]);
    if is_unbound(2) && (is_unbound(0) || is_unbound(1)) {
        return Err(Fault::instantiation());
    }
    let known = |index: usize| args::optional(heap, args[index], args::atom_or_string);
    let (front, back, whole) = (known(0)?, known(1)?, known(2)?);
    effort::scan(whole.map_or(0, |_| front.map_or(0, str::len) + back.map_or(0, str::len)))?;
    let (result, text) = match (front, back, whole) {
        (Some(front), Some(back), Some(whole)) => return Ok((whole.strip_prefix(front) == Some(back)).into()),
        (Some(front), Some(back), None) => (args[2], Some(join(heap, &[front, back], "")?)),
        (Some(front), None, Some(whole)) => (args[1], whole.strip_prefix(front).map(str::to_owned)),
        (None, Some(back), Some(whole)) => (args[0], whole.strip_suffix(back).map(str::to_owned)),
        _ => return split(machine, &[args[0], args[1], args[2], Cell::ZERO, Cell::count(form as usize)]),
    };
    text.map_or(Ok(Flow::False), |text| form.unify(machine, result, &text))
}

/// Its arguments are the front, the back, the whole, the byte offset to split at, and the number of the form.
fn split(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    static NEXT: Builtin = Builtin::step("atom_concat", 3, split);
    let whole = copied(args::atom_or_string(&machine.heap, args[2])?)?;
    let (front, back) = whole.split_at(args::natural(&machine.heap, args[3])?);
    let form = Form::ALL[args::natural(&machine.heap, args[4])?];
    if let Some(next) = back.chars().next() {
        machine.push_choice(&NEXT, &[args[0], args[1], args[2], Cell::count(front.len() + next.len_utf8()), args[4]]);
    }
    let (front, back) = (form.build(&mut machine.heap, front)?, form.build(&mut machine.heap, back)?);
    Ok((machine.unify(args[0], front) && machine.unify(args[1], back)).into())
}
