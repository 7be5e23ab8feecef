//! Where a stage's element came from, when earlier stages lie between it and the input.
//!
//! Elements carry no history, for which every run would pay. But the library has stages that make exactly one element
//! of each, so through those the Nth element is still the Nth.

use super::written::{Written, extractions, streams};
use crate::compile::{as_end, subterms};
use crate::term::{EndKind, TermRef};

pub(super) enum Supplier<'a> {
    /// The host's input of this name.
    Input(&'a str),
    /// `$read_lines`, with its path.
    Lines(Written<'a>),
}

/// What has an Nth element for each Nth element of the stream that `stage` reads. `query` is the whole query.
pub(super) fn supplier<'a>(stage: Written<'a>, query: Written<'a>) -> Option<Supplier<'a>> {
    let body = stage.clause.map_or(Some(query.term), |clause| clause.body())?;
    let holds_stage = |term: &TermRef| subterms(*term).any(|inner| inner.id() == stage.term.id());
    let pipeline = subterms(body).filter(|term| term.unpack::<2>("/").is_some()).find(holds_stage)?;
    let count = |term, kind, stream| streams(term, kind).filter(|&other| other == stream).count();

    let mut stream = stage.only_exit()?;
    for _ in 0..stage.parsed().streams.len() {
        let entrance = Some((EndKind::Entrance, stream));
        let Some(writer) = sides(pipeline).find(|side| side.args().any(|arg| as_end(arg) == entrance)) else {
            return host_input(stage, stream, query).filter(|_| count(body, EndKind::Entrance, stream) == 0);
        };
        let writer = Some(stage.with(writer)).filter(|_| count(body, EndKind::Entrance, stream) == 1)?;
        stream = match writer.standard_functor()? {
            ("$read_lines", 2) => return Some(Supplier::Lines(writer.with(writer.term.args().next()?))),
            ("$copy", 2) | ("$map" | "$take" | "$take_while", 3) | ("$par_map" | "$scan", 4) => writer.only_exit()?,
            _ => return None,
        };
        // A goal before the `/` may have read some of it.
        if count(body, EndKind::Exit, stream) != count(pipeline, EndKind::Exit, stream) {
            return None;
        }
    }
    None
}

fn sides(pipeline: TermRef) -> impl Iterator<Item = TermRef> {
    let mut pending = vec![pipeline];
    std::iter::from_fn(move || {
        loop {
            let term = pending.pop()?;
            match term.unpack::<2>("/") {
                Some(operands) => pending.extend(operands),
                None => return Some(term),
            }
        }
    })
}

/// The input that a stream is, from its first element, in the query or in the one clause that the query calls.
fn host_input<'a>(text: Written<'a>, mut stream: u32, query: Written<'a>) -> Option<Supplier<'a>> {
    if let Some(clause) = text.clause {
        let ([only], head) = (query.callee(), clause.head()) else { return None };
        let calls_itself = subterms(clause.body()?).any(|term| term.functor() == head.functor());
        if !std::ptr::eq(&**only, clause) || calls_itself || extractions(head).next().is_some() {
            return None;
        }
        let position = head.args().position(|arg| as_end(arg) == Some((EndKind::Exit, stream)))?;
        stream = as_end(query.term.args().nth(position)?)?.1;
    }
    query.parsed().streams[stream as usize].as_deref().map(Supplier::Input)
}
