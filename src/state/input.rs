//! What has been read ahead from a file or from standard input, as bytes or as clean text.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;

use crate::store::{Budget, Charge};
use crate::syntax::ClauseEnd;
use crate::text::{Encoding, MAX_ELEMENT_BYTES, Place, TextDecoder, byte_size};

const PIECE_BYTES: usize = 32 << 10;

/// How much of an input has been taken.
#[derive(Clone, Copy)]
pub(crate) struct Offset {
    /// Of a text, in its clean UTF-8 form.
    pub bytes: u64,
    pub place: Place,
}

pub(crate) struct Input {
    /// `None` for standard input, which is [fed](Input::feed).
    file: Option<File>,
    encoding: Option<Encoding>,
    /// Made when text first arrives.
    decoder: Option<TextDecoder>,
    /// One of these is in use, from `start` on.
    text: String,
    bytes: Vec<u8>,
    start: usize,
    offset: Offset,
    /// Nothing follows what has been read ahead, but for `failure`.
    ended: bool,
    failure: Option<String>,
    /// The program has read the end.
    pub past_end: bool,
    /// How many times it has been fed.
    pub feeds: u64,
    /// How much of the text a search for a line's end, and one for a clause's end, have been through.
    line_search: usize,
    clause_search: (usize, ClauseEnd),
    charge: Charge,
}

impl Input {
    pub fn new(file: Option<File>, encoding: Option<Encoding>, budget: &Arc<Budget>) -> Input {
        let (decoder, text, bytes, start, ended, failure, past_end, feeds, line_search, clause_search) =
            Default::default();
        let (offset, charge) = (Offset { bytes: 0, place: Place::START }, Charge::new(budget, 0));
        Input {
            file,
            encoding,
            decoder,
            text,
            bytes,
            start,
            offset,
            ended,
            failure,
            past_end,
            feeds,
            line_search,
            clause_search,
            charge,
        }
    }

    pub fn is_file(&self) -> bool {
        self.file.is_some()
    }

    pub fn offset(&self) -> Offset {
        self.offset
    }

    /// Whether nothing follows what has been read ahead. An error if what follows could not be read.
    pub fn has_ended(&self) -> Result<bool, String> {
        self.failure.clone().map_or(Ok(self.ended), Err)
    }

    pub fn text(&self) -> &str {
        self.text.get(self.start..).unwrap_or_default()
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.get(self.start..).unwrap_or_default()
    }

    /// Takes so many bytes of what has been read ahead.
    pub fn take(&mut self, len: usize) {
        if let Some(text) = self.text.get(self.start..self.start + len) {
            self.offset.place.advance(text);
        }
        self.start += len;
        self.offset.bytes += len as u64;
        (self.line_search, self.clause_search) = Default::default();
    }

    /// The length of the next line, with its line end, if it has one yet.
    pub fn line_len(&mut self) -> Option<usize> {
        let found =
            memchr::memchr(b'\n', &self.text().as_bytes()[self.line_search..]).map(|at| self.line_search + at + 1);
        self.line_search = if found.is_some() { 0 } else { self.text().len() };
        found
    }

    /// The length of the next clause, with its full stop, if it has one yet.
    pub fn clause_len(&mut self) -> Option<usize> {
        let (scanned, end) = &mut self.clause_search;
        let text = &self.text[self.start..];
        let found = end.feed(&text[*scanned..]).map(|len| *scanned + len);
        *scanned = if found.is_some() { 0 } else { text.len() };
        found
    }

    /// Reads further ahead in a file.
    pub fn fill(&mut self, binary: bool) {
        let mut piece = Vec::with_capacity(PIECE_BYTES);
        let read =
            self.file.iter().try_for_each(|file| file.take(PIECE_BYTES as u64).read_to_end(&mut piece).map(drop));
        self.feed(read.map(|()| piece), binary);
    }

    /// Adds the next piece of input, which is empty at the end.
    pub fn feed(&mut self, piece: io::Result<Vec<u8>>, binary: bool) {
        self.feeds += 1;
        let result = piece.map_err(|error| error.to_string()).and_then(|piece| {
            self.ended = piece.is_empty();
            let taken = ..std::mem::take(&mut self.start);
            if binary {
                self.bytes.drain(taken);
                self.bytes.extend(piece);
                return Ok(());
            }
            self.text.drain(taken);
            if self.text.len() > MAX_ELEMENT_BYTES {
                let (line, limit) = (self.offset.place.line, byte_size(MAX_ELEMENT_BYTES));
                return Err(format!("line {line}: this line or term is longer than the limit of {limit}"));
            }
            let decoder = self.decoder.get_or_insert_with(|| TextDecoder::new(self.encoding));
            decoder.push(&piece, self.ended, &mut self.text).map_err(|error| error.to_string())
        });
        self.failure = result.err();
        self.charge.set(self.text.capacity() + self.bytes.capacity());
    }

    /// Makes the next read try again for input after the end.
    pub fn reset(&mut self) {
        (self.past_end, self.ended, self.decoder) = (false, false, None);
    }

    /// Goes to an offset in a file. Text that is no longer at hand is decoded again from the start.
    pub fn seek(&mut self, target: Offset, binary: bool) -> io::Result<()> {
        let at_hand = self.offset.bytes - self.start as u64;
        if let Some(file) = self.file.as_mut().filter(|_| binary || target.bytes < at_hand) {
            self.offset.bytes = file.seek(io::SeekFrom::Start(if binary { target.bytes } else { 0 }))?;
            (self.text, self.bytes, self.start, self.failure) = Default::default();
            self.reset();
        } else {
            (self.offset.bytes, self.start) = (at_hand, 0);
        }
        loop {
            let wanted = usize::try_from(target.bytes - self.offset.bytes).unwrap_or(usize::MAX);
            let is_reached = wanted <= self.text().len();
            self.take(self.text().floor_char_boundary(wanted));
            if is_reached || self.has_ended().map_err(io::Error::other)? {
                break;
            }
            self.fill(binary);
        }
        (self.offset.place, self.past_end) = (target.place, false);
        Ok(())
    }
}
