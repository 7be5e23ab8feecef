//! Atoms, strings and characters.

pub(super) mod atoms;
pub(super) mod characters;
mod parts;
mod pattern_search;
mod pattern_threads;
pub(super) mod patterns;
pub(super) mod strings;

use smallvec::SmallVec;

use super::args;
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, FaultKind, Heap, Outcome};

/// The kinds of term that text can be made into.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Atom,
    String,
    Chars,
    Codes,
}

impl Form {
    const ALL: [Form; 4] = [Form::Atom, Form::String, Form::Chars, Form::Codes];

    pub fn build(self, heap: &mut Heap, text: &str) -> Outcome<Cell> {
        if let Form::Chars | Form::Codes = self {
            let count = text.chars().count();
            heap.admit(2 * count)?;
            let mut items = SmallVec::<[Cell; 32]>::with_capacity(count);
            items.extend(text.chars().map(|character| self.character(heap, character)));
            return Ok(heap.list(&items));
        }
        heap.budget().admit(text.len())?;
        effort::scan(text.len())?;
        Ok(if self == Form::Atom { heap.atom(text) } else { heap.string(text) })
    }

    /// Unifies `result` with the text in this form.
    pub fn unify(self, machine: &mut Machine, result: Cell, text: &str) -> Outcome<Flow> {
        let built = self.build(&mut machine.heap, text)?;
        Ok(machine.unify(result, built).into())
    }

    /// Like [`Form::unify`], but a `result` that is already text of any kind need only be the same text.
    fn unify_loosely(self, machine: &mut Machine, result: Cell, text: &str) -> Outcome<Flow> {
        let heap = &machine.heap;
        let is_same = !args::is_unbound(heap, result) && args::text(heap, result).is_ok_and(|known| known == text);
        if is_same { Ok(Flow::True) } else { self.unify(machine, result, text) }
    }

    /// A code for [`Form::Codes`], and otherwise a one-character atom.
    fn character(self, heap: &mut Heap, character: char) -> Cell {
        match self {
            Form::Codes => Cell::count(character as usize),
            _ if character.is_ascii() => Cell::atom(Atom::ascii(character as u8)),
            _ => heap.atom(character.encode_utf8(&mut [0; 4])),
        }
    }

    /// The text of a list of this form, or of a string; `None` if a variable leaves it open.
    fn spelled(self, heap: &Heap, list: Cell) -> Outcome<Option<String>> {
        match heap.as_string(heap.deref(list)) {
            Some(text) => Ok(Some(copied(text)?)),
            None if self == Form::Codes => args::spelled(heap, list, args::code),
            None => args::spelled(heap, list, args::character),
        }
    }
}

/// Spends what it takes to read terms, JSON or CSV from a text, which is mostly a matter of how many parts it has.
pub(crate) fn afford_parsing(text: &str) -> Result<(), effort::Refused> {
    effort::scan(text.len())?;
    let marks = text.bytes().filter(|&byte| byte.is_ascii_punctuation() || byte == b'\t' || byte == b'\n').count();
    effort::spend(text.len() / 2 + 16 * marks)
}

/// A copy that does not borrow the heap.
#[inline]
fn copied(text: &str) -> Outcome<String> {
    effort::scan(text.len())?;
    Ok(text.to_owned())
}

/// Text in another letter case.
fn recased(text: &str, change: fn(&str) -> String) -> Outcome<String> {
    effort::spend(if text.is_ascii() { 0 } else { text.len() })?;
    Ok(change(text))
}

/// The number that the text spells, as `number_codes/2` reads it, or else why it is none.
fn parse_number(heap: &mut Heap, text: &str) -> Result<Cell, String> {
    if !text.starts_with('+')
        && let Ok(value) = text.parse()
    {
        return Ok(heap.int(value));
    }
    // A short decimal, as data has them, needs no reader.
    let is_digits = |part: &str| (1..32).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
    if let Some((whole, fraction)) = text.strip_prefix('-').unwrap_or(text).split_once('.')
        && is_digits(whole)
        && is_digits(fraction)
        && let Ok(value) = text.parse()
    {
        return Ok(heap.float(value));
    }
    effort::spend(text.len() / 2).map_err(|_| String::new())?;
    crate::syntax::parse_number(text).map(|number| heap.import(number.as_ref())).map_err(|error| error.message)
}

/// Like [`parse_number`] for data, in which a plus sign may come first but layout and comments may not.
fn parse_signed_number(heap: &mut Heap, text: &str) -> Option<Cell> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    digits
        .starts_with(|first: char| first.is_ascii_digit())
        .then(|| parse_number(heap, text.trim_start_matches('+')).ok())?
}

/// The pieces with `separator` between them. The same long piece may come many times, so the size is admitted first.
fn join(heap: &Heap, pieces: &[impl AsRef<str>], separator: &str) -> Outcome<String> {
    let size = pieces.iter().fold(0usize, |size, piece| size.saturating_add(piece.as_ref().len() + separator.len()));
    heap.budget().admit(size.saturating_mul(2))?;
    effort::scan(size)?;
    let mut joined = String::with_capacity(size);
    for (index, piece) in pieces.iter().enumerate() {
        joined.push_str(if index == 0 { "" } else { separator });
        joined.push_str(piece.as_ref());
    }
    Ok(joined)
}

/// Unifies `result` with a list of the pieces, each in this form.
fn unify_pieces<'a>(
    machine: &mut Machine,
    result: Cell,
    form: Form,
    pieces: impl Iterator<Item = &'a str>,
) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let (start, room) = (heap.len(), heap.budget().remaining() / size_of::<Cell>());
    let (mut list, mut last) = (Cell::NIL, None::<Cell>);
    for piece in pieces {
        effort::spend(4 + piece.len() / 16)?;
        if heap.len() - start + piece.len() / size_of::<Cell>() > room {
            return Err(Fault::new(FaultKind::OutOfMemory));
        }
        let item = if form == Form::String { heap.string(piece) } else { form.build(heap, piece)? };
        let cell = heap.cons(item, Cell::NIL);
        match last.replace(cell) {
            Some(previous) => heap.store(previous.index() + 1, cell),
            None => list = cell,
        }
    }
    Ok(machine.unify(result, list).into())
}
