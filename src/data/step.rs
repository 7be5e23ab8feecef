//! What a format's grammar is shown, and what it answers.
//!
//! A grammar reads one whole record or nothing. So a record that turns out bad is still at hand, and any line can be
//! tried as the start of one.

/// The text that a grammar may look at, from the start of a record. Its line ends are `\n`.
#[derive(Clone, Copy)]
pub(super) struct Window<'a> {
    pub text: &'a str,
    /// The input ends with it.
    pub is_last: bool,
    /// No more is coming for now, so a guess that more could improve must be made.
    pub is_settled: bool,
    /// The only keys that a record which is an object needs to have.
    pub keys: Option<&'a [String]>,
}

impl<'a> Window<'a> {
    pub fn whole(text: &'a str) -> Window<'a> {
        Window { text, is_last: true, is_settled: true, keys: None }
    }

    pub fn after(self, length: usize) -> Window<'a> {
        Window { text: &self.text[length..], ..self }
    }

    /// The length of the first line, with its line end, if all of it is here.
    pub fn line(self) -> Option<usize> {
        let end = memchr::memchr(b'\n', self.text.as_bytes()).map(|end| end + 1);
        end.or((self.is_last && !self.text.is_empty()).then_some(self.text.len()))
    }
}

/// What a grammar has made of so many bytes.
pub(super) enum Step {
    Element(usize),
    /// An element, in which something had to be replaced.
    Mended(usize, Box<Flaw>),
    /// Space, punctuation or a header.
    Passed(usize),
    /// Text that is passed over, and that the user should hear of.
    Noted(usize, Box<Note>),
    /// An element that may not be what its writer meant.
    Doubted(usize, Box<Note>),
    /// More of a record that has been found bad.
    Dropped(usize),
}

pub(super) struct Note {
    pub topic: Topic,
    pub message: String,
}

/// A file gets one note on each.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Topic {
    Separator,
    Title,
    Units,
    Total,
    Figure,
    Point,
}

impl Topic {
    #[cold]
    pub fn note(self, message: String) -> Box<Note> {
        Box::new(Note { topic: self, message })
    }
}

pub(super) enum Halt {
    /// The text ends too soon to tell.
    Wait,
    Bad(Box<Flaw>),
}

pub(super) struct Flaw {
    pub at: usize,
    pub message: String,
    pub extent: Extent,
}

/// How much a flaw spoils.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// A record whose end is not known, and which was read as far as this.
    Reach(usize),
    /// A record of this length.
    Record(usize),
    /// All that follows.
    Input,
}

impl Flaw {
    #[cold]
    pub fn new(at: usize, extent: Extent, message: impl Into<String>) -> Box<Flaw> {
        Box::new(Flaw { at, message: message.into(), extent })
    }
}

impl Halt {
    #[cold]
    pub fn bad(at: usize, message: impl Into<String>) -> Halt {
        Halt::Bad(Flaw::new(at, Extent::Reach(at), message))
    }

    #[cold]
    pub fn spoiling(extent: Extent, at: usize, message: impl Into<String>) -> Halt {
        Halt::Bad(Flaw::new(at, extent, message))
    }
}

/// The start of a text, for a message.
pub(super) fn excerpt(text: &str) -> String {
    let shown = text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c });
    format!("`{}{}`", shown.collect::<String>(), if text.chars().nth(40).is_some() { "…" } else { "" })
}
