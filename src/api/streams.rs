//! The ways to read a run as a stream.

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use serde::de::DeserializeOwned;

use super::driver::Driver;
use super::{Answer, Blocking, Error, Event, Result, Stats};

/// The answers of a run; see [`Run::answers`](crate::Run::answers). An error is the last item. Dropping it cancels
/// the run.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> spl::Result<()> {
/// let mut answers = spl::Program::new("")?.query("between(1, inf, N)")?.run().answers();
/// while let Some(answer) = answers.next().await {
///     if answer?.get::<u32>("N")? == 3 {
///         break;
///     }
/// }
/// # Ok(())
/// # }
/// ```
#[must_use = "a run does nothing until it is read"]
pub struct Answers(pub(super) Driver);

/// All that a run sends, in order; see [`Run::events`](crate::Run::events). An error is the last item. Dropping it
/// cancels the run.
///
/// ```
/// use spl::{Event, Grants, Program, Standard, Term};
///
/// let program = Program::builder().grants(Grants::default().standard_streams()).build_blocking()?;
/// let events = program.query("write(hello), <Out> ! 1")?.run().events();
/// let events: Vec<Event> = events.blocking().collect::<Result<_, _>>()?;
/// assert_eq!(events[0], Event::Text(Standard::Output, b"hello".to_vec()));
/// assert_eq!(events[1], Event::Element("Out".into(), Term::from(1)));
/// assert!(matches!(events[2], Event::Answer(_)));
/// # Ok::<(), spl::Error>(())
/// ```
#[must_use = "a run does nothing until it is read"]
pub struct Events(pub(super) Driver);

/// The elements of one of a run's outputs; see [`Run::elements`](crate::Run::elements). Dropping it cancels the run.
///
/// It ends when the run does, and ends cleanly only if the goal succeeded. Otherwise its last item is an error, as is
/// an element that does not fit `T`.
#[must_use = "a run does nothing until it is read"]
pub struct Elements<T>(Driver, PhantomData<fn() -> T>);

impl<T> Elements<T> {
    pub(super) fn new(driver: Driver) -> Elements<T> {
        Elements(driver, PhantomData)
    }
}

impl Stream for Answers {
    type Item = Result<Answer>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Result<Answer>>> {
        self.0.poll_answer(context)
    }
}

impl Stream for Events {
    type Item = Result<Event>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Result<Event>>> {
        self.0.poll_event(context)
    }
}

impl<T: DeserializeOwned + 'static> Stream for Elements<T> {
    type Item = Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Result<T>>> {
        let driver = &mut self.0;
        driver.start()?;
        driver.check_time(context)?;
        if let Some(slot) = driver.kept()
            && let Some(outlet) = slot
        {
            match outlet.poll_next(context) {
                Poll::Ready(Some(item)) => return Poll::Ready(Some(item.inspect_err(|_| driver.close()))),
                Poll::Ready(None) => *slot = None,
                Poll::Pending => {}
            }
        }
        Poll::Ready(ready!(driver.poll_end(context)).err().map(Err))
    }
}

impl Answers {
    /// Once all has been read, and there was no answer: an error that says [why](Error::failure).
    pub fn failure(&self) -> Option<Error> {
        self.0.failure()
    }
}

impl Events {
    /// Once all has been read, and there was no answer: an error that says [why](Error::failure).
    pub fn failure(&self) -> Option<Error> {
        self.0.failure()
    }
}

macro_rules! common_methods {
    ($name:ident $(<$parameter:ident>)?, $item:ty) => {
        impl$(<$parameter: DeserializeOwned + 'static>)? $name$(<$parameter>)? {
            /// The next item. No item is lost if this future is dropped.
            pub async fn next(&mut self) -> Option<Result<$item>> {
                poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await
            }

            /// The same items as an iterator, for programs with no async runtime.
            pub fn blocking(self) -> Blocking<Self> {
                Blocking::new(self)
            }

            /// What the run has done so far.
            pub fn stats(&self) -> Stats {
                self.0.stats()
            }

            /// Whether the run is over, so that all that is left to read has already been sent.
            pub fn has_ended(&self) -> bool {
                self.0.has_ended()
            }

            /// Stops the run. What it has already sent can still be read, and then comes
            /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), unless it had ended by itself. It does not wait
            /// for room in an [output channel](crate::Run::output), so what did not fit there is dropped.
            pub fn cancel(&mut self) {
                self.0.cancel();
            }
        }

        impl$(<$parameter>)? fmt::Debug for $name$(<$parameter>)? {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.debug_struct(stringify!($name)).field("goal", &self.0.prepared.text()).finish_non_exhaustive()
            }
        }
    };
}

common_methods!(Answers, Answer);
common_methods!(Events, Event);
common_methods!(Elements<T>, T);
