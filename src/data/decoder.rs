//! From bytes to elements.

use std::collections::VecDeque;
use std::fmt;
use std::sync::LazyLock;

use super::batch::{BadRecords, MOST_SHOWN};
use super::options::{Bad, Format};
use super::reader::{Reader, Rules};
use crate::store::{Symbols, export_packet, packets};
use crate::term::Term;
use crate::text::{DecodeError, Encoding};

/// Turns bytes into terms, however the bytes are cut into pieces.
///
/// As an iterator it gives the elements that are complete so far, and then `None` until it is fed again. Bad input
/// gives one error, after all the elements before it, and nothing more. Bytes are kept until their elements have
/// been taken, so take them after each piece. A table whose header or separator is to be found may keep its first 20
/// rows back.
///
/// ```
/// use spl::Term;
/// use spl::format::{Decoder, Format};
///
/// let mut decoder = Decoder::new(Format::Json);
/// decoder.feed(b"[1,");
/// assert!(decoder.next().is_none());
/// decoder.feed(b"2]\n{oops}");
/// assert_eq!(decoder.next(), Some(Ok(Term::list([1, 2]))));
/// assert_eq!(decoder.next().unwrap().unwrap_err().line(), 2);
/// assert!(decoder.is_done());
/// ```
pub struct Decoder {
    reader: Reader,
    ready: VecDeque<Result<Term, DecodeError>>,
    notes: Vec<DecodeError>,
    bad: BadRecords,
}

impl Decoder {
    /// A decoder of UTF-8, or of UTF-16 where the first bytes show it.
    pub fn new(format: Format) -> Decoder {
        Decoder::with_encoding(format, None)
    }

    /// A decoder of the given encoding, if there is one. A byte-order mark overrides it.
    pub fn with_encoding(format: Format, encoding: Option<Encoding>) -> Decoder {
        Decoder::by(Rules { encoding, ..Rules::new(format) })
    }

    pub(super) fn by(rules: Rules) -> Decoder {
        Decoder { reader: Reader::new(rules), ready: VecDeque::new(), notes: Vec::new(), bad: BadRecords::default() }
    }

    /// Lowers the limit of 64 MiB on the text of one term, JSON value or row. A term is also refused if it has so many
    /// parts that reading it would take eight times that much memory. Call it before the first bytes.
    pub fn max_structure_bytes(self, bytes: usize) -> Decoder {
        Decoder::by(Rules { max_structure_bytes: bytes, ..self.reader.rules })
    }

    /// Says what becomes of bad records. Call it before the first bytes.
    ///
    /// ```
    /// use spl::format::{Bad, Decoder, Format};
    ///
    /// let mut decoder = Decoder::new(Format::Json).bad(Bad::Skip);
    /// decoder.feed(b"1\nstarting up\n2\n");
    /// assert_eq!(decoder.by_ref().count(), 2);
    /// assert_eq!((decoder.bad_records().skipped, decoder.notes()[0].line()), (1, 2));
    /// ```
    pub fn bad(self, bad: Bad) -> Decoder {
        Decoder::by(Rules { bad, ..self.reader.rules })
    }

    /// Adds the next bytes of the input. After [`Decoder::finish`] or an error, they are ignored.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.reader.push(bytes, false);
    }

    /// Says that the input has ended, which completes its last element.
    pub fn finish(&mut self) {
        self.reader.push(&[], true);
    }

    /// Whether the iterator has reached the end of the input, or given an error.
    pub fn is_done(&self) -> bool {
        self.reader.is_done() && self.ready.is_empty()
    }

    /// How many records have been skipped or mended so far.
    pub fn bad_records(&self) -> BadRecords {
        self.bad
    }

    /// What a user should be told: of title rows, of rows and figures that are in doubt, and of the first few bad records.
    pub fn notes(&self) -> &[DecodeError] {
        &self.notes
    }

    /// Says whether there may be more to read.
    fn read(&mut self) -> bool {
        static SYMBOLS: LazyLock<Symbols> = LazyLock::new(Symbols::loading);
        let mut batches = Vec::new();
        let has_more = self.reader.read(false, &mut batches);
        for batch in batches {
            let export = |packet| export_packet(packet, &SYMBOLS).expect("a record is a tree, and within the limits");
            self.ready.extend(packets(&batch.cells).map(export).chain(batch.terms).map(Ok));
            self.ready.extend(batch.error.map(|(error, _)| Err(error)));
            let unshown = (MOST_SHOWN as u64).saturating_sub(self.bad.skipped + self.bad.mended);
            self.notes.extend(
                batch.notes.into_iter().map(|(_, note)| note).chain(batch.faults.into_iter().take(unshown as usize)),
            );
            self.bad.add(batch.bad);
        }
        has_more
    }
}

impl Iterator for Decoder {
    type Item = Result<Term, DecodeError>;

    fn next(&mut self) -> Option<Result<Term, DecodeError>> {
        while self.ready.is_empty() && self.read() {}
        self.ready.pop_front()
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").field("format", &self.reader.rules.format).finish_non_exhaustive()
    }
}
