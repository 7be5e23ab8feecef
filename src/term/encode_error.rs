//! Why a term cannot be written in a data format.

use std::fmt;

use super::TermRef;

/// A term that the format has no way to write, or whose text is too long.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EncodeError(Cause);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Cause {
    Unfit { found: String, target: &'static str, remedy: Option<&'static str> },
    TooLong,
}

impl EncodeError {
    pub(crate) fn unfit(term: TermRef<'_>, target: &'static str) -> EncodeError {
        EncodeError::of(term.describe(), target)
    }

    pub(crate) fn of(found: String, target: &'static str) -> EncodeError {
        EncodeError(Cause::Unfit { found, target, remedy: None })
    }

    pub(crate) fn with_remedy(mut self, text: &'static str) -> EncodeError {
        if let Cause::Unfit { remedy, .. } = &mut self.0 {
            *remedy = Some(text);
        }
        self
    }

    /// What can be done about it, where that is more than choosing another format.
    pub fn remedy(&self) -> Option<&str> {
        if let Cause::Unfit { remedy, .. } = self.0 { remedy } else { None }
    }

    pub(crate) fn too_long() -> EncodeError {
        EncodeError(Cause::TooLong)
    }

    /// Whether the cause is the limit on length.
    pub fn is_too_long(&self) -> bool {
        self.0 == Cause::TooLong
    }
}

impl fmt::Display for EncodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Unfit { found, target, .. } => write!(f, "cannot write {found} as {target}"),
            Cause::TooLong => f.write_str("the text of this term is longer than the limit on a line of output"),
        }
    }
}

impl std::error::Error for EncodeError {}
