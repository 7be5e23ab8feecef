//! Setting up one run of a query.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use futures_core::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::driver::Driver;
use super::ends::{self, Connection};
use super::format::{Encoder, Feed};
use super::mapped::mapped;
use super::plan::Plan;
use super::sight::keys_seen;
use super::{Answer, Answers, Elements, Error, ErrorKind, Events, Limits, Result, Stats};
use crate::Term;
use crate::runtime::HostInput;
use crate::term::EndKind;

/// One run of a [`Query`](crate::Query), being set up.
///
/// Give it values and streams, then choose how to read it: [`first`](Run::first), [`answers`](Run::answers),
/// [`elements`](Run::elements), [`events`](Run::events) or [`finish`](Run::finish). The future or stream that
/// these return starts the run when it is first polled, on the current tokio runtime, and cancels it when it is
/// dropped. It also reports any mistake made here, such as a name that the query does not have.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> spl::Result<()> {
/// let query = spl::Program::new("")?.query("$filter(<(Floor), >In<, <Out>)")?;
/// let numbers = futures_util::stream::iter([3, 30, 4, 40]);
/// let mut large = query.run().bind("Floor", 10).input("In", numbers).elements::<u32>("Out");
/// assert_eq!(large.next().await.transpose()?, Some(30));
/// assert_eq!(large.next().await.transpose()?, Some(40));
/// assert_eq!(large.next().await.transpose()?, None);
/// # Ok(())
/// # }
/// ```
#[must_use = "a run does nothing until it is read"]
pub struct Run(pub(super) Plan);

impl Run {
    /// Binds a variable to a value, converted by the table of [`Term::from_serde`]. Text becomes a string; for an
    /// atom, give a [`Term::atom`] or an enum.
    pub fn bind(mut self, variable: &str, value: impl Serialize) -> Run {
        let names = &self.0.prepared.variables;
        let Some(index) = names.iter().position(|name| name == variable) else {
            let error = Error::unknown("variable", variable, names.iter());
            return self.refuse(error);
        };
        match Term::from_serde(&value) {
            Ok(term) => self.0.bindings.push((index, term)),
            Err(error) => return self.refuse(Error::convert(format_args!("variable `{variable}`"), &error)),
        }
        self
    }

    /// Feeds the exit `>name<` from a stream, such as an [`async_channel::Receiver`]. It is polled only a buffer's
    /// length ahead of the program, and dropped once the program has no more use for it.
    pub fn input<T: Serialize + 'static>(self, name: &str, items: impl Stream<Item = T> + Send + 'static) -> Run {
        self.connect(name, EndKind::Exit, Connection::Input(HostInput::Terms(mapped(items, ends::to_element))))
    }

    /// Like [`Run::input`], for a stream that can fail. The first `Err` ends it: a goal that reads that far throws
    /// `error(input_error(Message), _)`, and never sees `$eos`.
    pub fn try_input<T, E>(self, name: &str, items: impl Stream<Item = Result<T, E>> + Send + 'static) -> Run
    where
        T: Serialize + 'static,
        E: fmt::Display + 'static,
    {
        let convert = |item: Result<T, E>| ends::to_element(item.map_err(|error| error.to_string())?);
        self.connect(name, EndKind::Exit, Connection::Input(HostInput::Terms(mapped(items, convert))))
    }

    /// Feeds the exit `>name<` from files. This is several times faster than a [`Decoder`](crate::format::Decoder) and
    /// [`Run::try_input`], and treats an error in the same way. One term, value or row may have an eighth as much text
    /// as the run may have [memory](Limits::memory).
    pub fn read(self, name: &str, feed: &Feed) -> Run {
        if feed.is_reserved() {
            return self.refuse(Error::plain(ErrorKind::Usage, "an earlier run was the last to read this feed"));
        }
        self.connect(name, EndKind::Exit, Connection::Input(HostInput::Feed(feed.clone())))
    }

    /// Like [`Run::read`], for the last run that reads this feed. If all that the goal can do with its objects is to look
    /// up some keys, a long input is read faster, as the others are checked but not built.
    pub fn read_last(self, name: &str, feed: &Feed) -> Run {
        let (image, prepared, input) = (self.0.image.clone(), self.0.prepared.clone(), name.to_owned());
        // A trace shows the elements.
        let seen = move || keys_seen(&image, &prepared.goal.parsed, &input).filter(|_| !image.options.trace);
        let run = self.read(name, feed);
        feed.reserve(Box::new(seen));
        run
    }

    /// Says that the host writes this file while the run goes on. Neither [`Run::read`] nor `$read` may then read it.
    pub fn writes_to(mut self, path: impl Into<PathBuf>) -> Run {
        self.0.written.push(path.into());
        self
    }

    /// Sends the elements of the entrance `<name>` into a channel, and drops `sender` after the last.
    ///
    /// The program waits while the channel is full. If the channel closes, the stream is abandoned. A channel cannot
    /// carry the run's error, so see how the run ended before taking what it sent for the whole.
    pub fn output<T: DeserializeOwned + Send + 'static>(self, name: &str, sender: async_channel::Sender<T>) -> Run {
        self.connect(name, EndKind::Entrance, ends::channel(sender))
    }

    /// Gives this run's host predicates a value, which they take as a [`Data<T>`](crate::Data). It replaces any other
    /// of its type, and is dropped with the run.
    pub fn data<T: Send + Sync + 'static>(mut self, value: T) -> Run {
        self.0.data.push(Arc::new(value));
        self
    }

    /// Replaces the program's limits, for this run.
    pub fn limits(mut self, limits: Limits) -> Run {
        self.0.limits = Some(limits);
        self
    }

    /// Sets how many branches an OR-parallel search keeps alive. With 1 it is depth-first.
    pub fn width(mut self, width: usize) -> Run {
        self.0.width = Some(width);
        self
    }

    /// Ends the run at its first answer.
    pub fn once(mut self) -> Run {
        self.0.once = true;
        self
    }

    /// Looks for the next answer only when it is asked for. By default a run goes about 64 KiB ahead of its reader.
    pub fn on_demand(mut self) -> Run {
        self.0.on_demand = true;
        self
    }

    /// The first answer, if there is one.
    pub fn first(self) -> impl Future<Output = Result<Option<Answer>>> + Send + 'static {
        let mut answers = self.once().answers();
        async move {
            let first = answers.next().await.transpose()?;
            answers.next().await.transpose().map(|_| first)
        }
    }

    /// Each answer, as it is found.
    pub fn answers(self) -> Answers {
        Answers(Driver::new(self.0))
    }

    /// The elements of the entrance `<name>`, as they are inserted. The goal's answers are dropped.
    pub fn elements<T: DeserializeOwned + 'static>(self, name: &str) -> Elements<T> {
        Elements::new(Driver::new(self.connect(name, EndKind::Entrance, Connection::Kept).0))
    }

    /// Answers, text, and the elements of each entrance that has no [channel](Run::output), in the order they were sent.
    pub fn events(mut self) -> Events {
        self.0.starts_on_worker = true;
        self.0.connect_ports();
        Events(Driver::new(self.0))
    }

    /// Like [`Run::events`], and much faster, for a host that writes every element with `encoder`. Elements that are plain
    /// data come already written, as [`Event::Lines`](crate::Event::Lines). The host writes the others as before.
    pub fn encoded_events(mut self, encoder: &Encoder) -> Events {
        self.0.encoder = Some(encoder.clone());
        self.events()
    }

    /// Runs the goal to its last answer, for its effects and its [channels](Run::output). With no answer it gives
    /// [`ErrorKind::Failed`].
    pub fn finish(self) -> impl Future<Output = Result<Stats>> + Send + 'static {
        let mut driver = Driver::new(self.0);
        async move {
            std::future::poll_fn(|context| driver.poll_end(context)).await?;
            Ok(driver.stats())
        }
    }

    fn connect(mut self, name: &str, kind: EndKind, connection: Connection) -> Run {
        let prepared = &self.0.prepared;
        let what = if kind == EndKind::Exit { "input" } else { "output" };
        let error = match prepared.ends.iter().position(|end| (&*end.0, end.1) == (name, kind)) {
            None => Error::unknown(what, name, prepared.ends_of(kind)),
            Some(index) if self.0.ends[index].replace(connection).is_none() => return self,
            Some(_) => Error::plain(ErrorKind::Usage, format!("the {what} `{name}` is connected twice")),
        };
        self.refuse(error)
    }

    fn refuse(mut self, error: Error) -> Run {
        self.0.mistake.get_or_insert(error);
        self
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Run").field("goal", &self.0.prepared.text()).finish_non_exhaustive()
    }
}
