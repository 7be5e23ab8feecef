//! Terms as data: Prolog text with the default operators, each term ended by a full stop.

use super::step::{Extent, Halt, Step, Window};
use crate::syntax::{self, ClauseEnd, Dialect, Parsed, Syntax, SyntaxError};
use crate::term::{EncodeError, Shape, Term, TermRef};

/// The memory that the parser takes for each operator or bracket, with the operand that follows it.
const BYTES_PER_PART: usize = 192;

pub(super) struct Terms {
    syntax: Syntax,
    end: ClauseEnd,
    /// How much of the current term `end` has seen.
    scanned: usize,
    max_parts: usize,
}

impl Terms {
    /// Reading one term may take about that much memory.
    pub fn new(memory: usize) -> Terms {
        Terms {
            syntax: Syntax::new(Dialect::Spl),
            end: ClauseEnd::new(),
            scanned: 0,
            max_parts: (memory / BYTES_PER_PART).max(1024),
        }
    }

    pub fn step(&mut self, window: Window, terms: &mut Vec<Term>) -> Result<Step, Halt> {
        if let space @ 1.. = window.text.len() - window.text.trim_ascii_start().len() {
            return Ok(Step::Passed(space));
        }
        let found = self.end.feed(&window.text[self.scanned..]);
        self.scanned = found.map_or(window.text.len(), |length| self.scanned + length);
        if window.text.is_empty() || (found.is_none() && !window.is_last) {
            return Err(Halt::Wait);
        }
        let text = &window.text[..self.scanned];
        self.restart();
        if text.len() > self.max_parts && count_parts(text) > self.max_parts {
            let message = format!("this term has more than the {} parts that the memory limit allows", self.max_parts);
            return Err(Halt::spoiling(Extent::Record(text.len()), 0, message));
        }
        let mut reader = syntax::Reader::new(text);
        let Some(parsed) = reader.next(&self.syntax) else { return Ok(Step::Passed(text.len())) };
        let term = parsed.map_err(describe).and_then(element);
        terms.push(
            term.map_err(|(at, cause)| Halt::spoiling(Extent::Reach(text.len()), text.floor_char_boundary(at), cause))?,
        );
        Ok(Step::Element(reader.offset()))
    }

    /// Forgets the term that it has begun.
    pub fn restart(&mut self) {
        (self.end, self.scanned) = (ClauseEnd::new(), 0);
    }
}

/// About how many operators and brackets a text has, outside its quotes.
fn count_parts(text: &str) -> usize {
    let (mut bytes, mut quote, mut previous, mut count) = (text.bytes(), None, b' ', 0);
    while let Some(byte) = bytes.next() {
        match (byte, quote) {
            (b'\\', Some(_)) => _ = bytes.next(),
            (_, Some(open)) => quote = quote.filter(|_| byte != open && byte != b'\n'),
            (b'\'', None) if previous.is_ascii_digit() => _ = bytes.next(),
            (b'"' | b'\'' | b'`', None) => quote = Some(byte),
            (b')' | b']' | b'}' | b'_', None) => {}
            _ => {
                count += usize::from(byte.is_ascii_punctuation() || (byte == b' ' && previous.is_ascii_alphanumeric()))
            }
        }
        previous = byte;
    }
    count
}

/// An offset in a term's text, and what is wrong there.
type Fault = (usize, String);

fn describe(error: SyntaxError) -> Fault {
    let hint = error.hint.as_ref().map_or(String::new(), |hint| format!("; {hint}"));
    (error.span.range().start, format!("{error}{hint}"))
}

/// Data can neither name a stream nor close one.
fn element(parsed: Parsed) -> Result<Term, Fault> {
    let fault = |term: TermRef<'_>, cause: &str| Err((parsed.span(term.id()).range().start, cause.to_string()));
    if let Some(end) = parsed.term.nodes().find(|node| matches!(node.shape(), Shape::End(..))) {
        return fault(end, "input cannot hold an end of a stream");
    }
    if let Shape::Eos = parsed.term.as_ref().shape() {
        return fault(parsed.term.as_ref(), "`$eos` cannot be an element; the atom is written `'$eos'`");
    }
    Ok(parsed.term)
}

/// Refuses a term that would not read back. The work follows its printed size, so write it first.
pub(super) fn check_readable(term: TermRef<'_>) -> Result<(), EncodeError> {
    let mut pending = smallvec::SmallVec::<[TermRef; 16]>::from_elem(term, 1);
    while let Some(part) = pending.pop() {
        match part.shape() {
            Shape::Float(value) if value.is_finite() => {}
            Shape::Float(_) | Shape::End(..) => return Err(EncodeError::unfit(part, "a term that reads back")),
            _ => pending.extend(part.args().rev()),
        }
    }
    Ok(())
}
