//! The one error of the API.

use std::fmt;

use super::Limit;
use crate::{ConvertError, Diagnostic, Term};

/// A result whose error is by default an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text of a program or a goal has errors, or a directive failed or threw.
    Load,
    /// The host asked for something that cannot be, such as a variable that the query does not have.
    Usage,
    /// A Rust value has no term, or a term does not fit a Rust type.
    Convert,
    /// The goal threw a [ball](Error::ball) that nothing caught.
    Uncaught,
    /// The goal had no answer. Only [`Run::finish`](crate::Run::finish) and [`Elements`](crate::Elements) count that
    /// as an error. A goal of KL1 or Concurrent Prolog that fails ends its run with this error, however it is read.
    Failed,
    /// No process could go on.
    Deadlock,
    /// The run reached this limit.
    Limit(Limit),
    /// The program called `halt` with this status.
    Halt(i32),
    /// The run was cancelled, or its runtime shut down.
    Cancelled,
    /// A host predicate or a host input panicked.
    Panic,
    /// What the program wrote could not be delivered.
    Io,
}

/// Why a program did not load, or a run did not finish.
///
/// It displays as one line. `{:#}` and `{:?}` add every place and hint, and [`miette`] draws it with its source.
///
/// ```
/// let error = spl::Program::new("likes(ann, tea).\nlikes(bob tea).").unwrap_err();
/// assert_eq!(error.kind(), spl::ErrorKind::Load);
/// assert_eq!(error.diagnostics()[0].labels()[0].line(), 2);
/// ```
#[derive(Clone)]
pub struct Error(Box<Contents>);

#[derive(Clone)]
struct Contents {
    kind: ErrorKind,
    /// Never empty.
    diagnostics: Vec<Diagnostic>,
    ball: Option<Term>,
    failure: Option<Failure>,
    is_incomplete: bool,
}

/// Why a goal had no answer, as far as that is known; see [`Error::failure`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Failure {
    /// The stage that failed first, as it is written, shortened. The error's first label is its place.
    pub stage: Option<String>,
    /// What failed inside it: `Name/Arity`, or a lambda expression in backquotes.
    pub predicate: Option<String>,
    /// The element that it was handling, which is `$eos` if it did not expect the end of its stream.
    pub element: Option<Term>,
    /// Where in the input that element came from, in words.
    pub origin: Option<String>,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, diagnostic: Diagnostic) -> Error {
        Error::of(kind, vec![diagnostic])
    }

    fn of(kind: ErrorKind, diagnostics: Vec<Diagnostic>) -> Error {
        Error(Box::new(Contents { kind, diagnostics, ball: None, failure: None, is_incomplete: false }))
    }

    pub(super) fn failed(diagnostic: Diagnostic, failure: Failure) -> Error {
        let mut error = Error::new(ErrorKind::Failed, diagnostic);
        error.0.failure = Some(failure);
        error
    }

    pub(super) fn plain(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, Diagnostic::error(message))
    }

    pub(super) fn load(diagnostics: Vec<Diagnostic>) -> Error {
        Error::of(ErrorKind::Load, diagnostics)
    }

    /// `subject` is the variable or the end that the value belongs to.
    pub(super) fn convert(subject: impl fmt::Display, error: &ConvertError) -> Error {
        Error::plain(ErrorKind::Convert, format!("{subject}: {error}"))
    }

    /// For a name that is not among `known`.
    pub(super) fn unknown(what: &str, name: &str, known: impl Iterator<Item = impl AsRef<str>>) -> Error {
        let known: Vec<String> = known.map(|name| format!("`{}`", name.as_ref())).collect();
        let help = if known.is_empty() { "it has none".to_owned() } else { format!("it has {}", known.join(", ")) };
        Error::new(ErrorKind::Usage, Diagnostic::error(format!("the query has no {what} `{name}`")).help(help))
    }

    pub(super) fn with_ball(mut self, ball: Option<Term>) -> Error {
        self.0.ball = ball;
        self
    }

    pub(super) fn incomplete_if(mut self, is_incomplete: bool) -> Error {
        self.0.is_incomplete = is_incomplete;
        self
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The term that was thrown and not caught, unless it is cyclic.
    pub fn ball(&self) -> Option<&Term> {
        self.0.ball.as_ref()
    }

    /// Why the goal had no answer, for an error of the kind [`ErrorKind::Failed`] from a goal in SPL.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> spl::Result<()> {
    /// let query = spl::Program::new("half(X, Y) :- X mod 2 =:= 0, Y is X // 2.")?.query("$map(half, >In<, <_>)")?;
    /// let error = query.run().input("In", futures_util::stream::iter([2, 4, 5])).finish().await.unwrap_err();
    /// let failure = error.failure().unwrap();
    /// assert_eq!(failure.predicate.as_deref(), Some("half/2"));
    /// assert_eq!(failure.element, Some(5.into()));
    /// assert_eq!(failure.origin.as_deref(), Some("element 3 of `>In<`"));
    /// # Ok(())
    /// # }
    /// ```
    pub fn failure(&self) -> Option<&Failure> {
        self.0.failure.as_ref()
    }

    /// What went wrong and where: each error of a text that did not load, or else a single one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0.diagnostics
    }

    /// Whether a goal's text stopped short, so that more text could put it right.
    pub fn is_incomplete(&self) -> bool {
        self.0.is_incomplete
    }

    fn first(&self) -> &Diagnostic {
        &self.0.diagnostics[0]
    }
}

impl From<ConvertError> for Error {
    fn from(error: ConvertError) -> Error {
        Error::plain(ErrorKind::Convert, error.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if f.alternate() { fmt::Debug::fmt(self, f) } else { f.write_str(self.first().message()) }
    }
}

/// Written for a person, because this is what `unwrap` and a `main` that fails show.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let all = self.diagnostics().iter();
        for (index, diagnostic) in all.enumerate() {
            write!(f, "{}{diagnostic}", if index == 0 { "" } else { "\n" })?;
            for label in diagnostic.labels() {
                let separator = if label.text().is_empty() { "" } else { ": " };
                write!(f, "\n  at {}:{}:{}{separator}{}", label.file(), label.line(), label.column(), label.text())?;
            }
            if let Some(hint) = diagnostic.hint() {
                write!(f, "\n  help: {}", hint.replace('\n', "\n        "))?;
            }
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

impl miette::Diagnostic for Error {
    fn help<'a>(&'a self) -> Option<Box<dyn fmt::Display + 'a>> {
        miette::Diagnostic::help(self.first())
    }

    fn source_code(&self) -> Option<&dyn miette::SourceCode> {
        self.first().source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = miette::LabeledSpan> + '_>> {
        miette::Diagnostic::labels(self.first())
    }

    fn related<'a>(&'a self) -> Option<Box<dyn Iterator<Item = &'a dyn miette::Diagnostic> + 'a>> {
        let mut others = self.diagnostics()[1..].iter().peekable();
        others.peek()?;
        Some(Box::new(others.map(|other| other as &dyn miette::Diagnostic)))
    }
}
