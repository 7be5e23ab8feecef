//! KL1's terms as text: what `print` and `putt` write, and what `gett` reads.

use std::fmt::Write;

use super::{strings, vectors};
use crate::committed::terms;
use crate::effort;
use crate::store::{Cell, Fault, FaultKind, Heap, Number, Outcome, View};
use crate::syntax::{Dialect, Reader, Syntax};
use crate::term::{WriteOptions, write_term};

/// A term with shared parts can be small, and its text astronomical.
const MAX_TEXT_BYTES: usize = 256 << 20;

/// The most bytes that one term's text may take.
fn text_limit(heap: &Heap) -> usize {
    heap.budget().remaining().min(MAX_TEXT_BYTES)
}

fn too_long() -> Fault {
    Fault::new(FaultKind::Resource("text_length")).explained("the term is cyclic, or its text is too long")
}

/// The term as `print` writes it: with no operators, and no quotes but those of strings.
pub(super) fn printed(heap: &mut Heap, term: Cell) -> Outcome<Vec<u8>> {
    enum Part {
        Term(Cell),
        /// What follows an item of a list.
        Tail(Cell),
        Mark(char),
    }
    let (mut text, mut pending, limit) = (Vec::new(), vec![Part::Term(term)], text_limit(heap));
    let (mut piece, mut paid) = (String::new(), 0);
    while let Some(part) = pending.pop() {
        if text.len() + pending.len() * size_of::<Part>() > limit {
            return Err(too_long());
        }
        match part {
            Part::Mark(mark) => piece.push(mark),
            Part::Tail(tail) => match (heap.deref(tail), heap.as_cons(heap.deref(tail))) {
                (Cell::NIL, _) => {}
                (_, Some((head, tail))) => pending.extend([Part::Tail(tail), Part::Term(head), Part::Mark(',')]),
                _ => pending.extend([Part::Term(tail), Part::Mark('|')]),
            },
            Part::Term(term) => {
                let term = heap.deref(term);
                let (is_vector, term) = (vectors::is_vector(heap, term), vectors::flat(heap, term));
                if let Some(bytes) = strings::bytes(heap, term) {
                    text.extend([&b"\""[..], &bytes, b"\""].concat());
                } else if let Some((head, tail)) = heap.as_cons(term) {
                    pending.extend([Part::Mark(']'), Part::Tail(tail), Part::Term(head), Part::Mark('[')]);
                } else if let Some((functor, args)) = heap.as_compound(term) {
                    let (open, close) = if is_vector { ('{', '}') } else { ('(', ')') };
                    piece.push_str(if is_vector { "" } else { heap.symbols().text(functor.name()) });
                    pending.push(Part::Mark(close));
                    for (index, &arg) in args.iter().enumerate().rev() {
                        pending.extend([Part::Term(arg), Part::Mark(if index == 0 { open } else { ',' })]);
                    }
                } else {
                    let _ = match heap.view(term) {
                        View::Atom(name) => piece.write_str(name),
                        View::Number(Number::Int(value)) => write!(piece, "{value}"),
                        View::Number(Number::Big(value)) => {
                            effort::big::printing(&value, 10)?;
                            write!(piece, "{value}")
                        }
                        View::Var => write!(piece, "_{}", term.index()),
                        _ => write!(piece, "{}", heap.export(term)?),
                    };
                }
            }
        }
        text.extend_from_slice(piece.as_bytes());
        piece.clear();
        effort::spend(2 + (text.len() - std::mem::replace(&mut paid, text.len())) / 8)?;
    }
    Ok(text)
}

/// The term as `putt` writes it: quoted, and with KL1's operators.
pub(super) fn written(heap: &mut Heap, term: Cell) -> Outcome<Cell> {
    let (term, ops) = (terms::export(heap, term, Dialect::Kl1)?, Syntax::new(Dialect::Kl1).ops);
    let (options, mut text) = (WriteOptions { number_vars: false, ..WriteOptions::quoted() }, String::new());
    write_term(&mut text, term.as_ref(), &ops, &options, text_limit(heap)).map_err(|_| too_long())?;
    Ok(heap.string(&text))
}

/// A list of the first term in the text, or `[]` if that needs more text and there may be more.
pub(super) fn read(heap: &mut Heap, bytes: &[u8], is_all: bool) -> Outcome<Cell> {
    let malformed = |message: &str| Fault::new(FaultKind::Syntax(message.into()));
    let text = str::from_utf8(bytes).map_err(|_| malformed("the text is not valid UTF-8"))?;
    crate::builtins::afford_parsing(text)?;
    let term = match Reader::resume(text, 0).next(&Syntax::new(Dialect::Kl1)) {
        Some(Ok(parsed)) => heap.import(parsed.term.as_ref()),
        Some(Err(error)) if is_all || !error.incomplete => return Err(malformed(&error.message)),
        None if is_all => heap.atom("end_of_file"),
        _ => return Ok(Cell::NIL),
    };
    Ok(heap.cons(term, Cell::NIL))
}
