//! What a run sends.

use std::sync::Arc;

use super::{Answer, Standard};
use crate::Term;

/// Something that a run sent to its host.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// An answer to the query.
    Answer(Answer),
    /// An element, after the name of its stream.
    Element(Arc<str>, Term),
    /// Whole lines of elements, for [`Run::encoded_events`](crate::Run::encoded_events).
    Lines(String),
    /// Bytes for a standard stream. One output call of the program's is never split between events.
    Text(Standard, Vec<u8>),
}
