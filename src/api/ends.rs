//! The host's streams and channels, as the ends of a query.

use std::any::Any;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::task::coop;

use super::mapped::mapped;
use super::{Error, ErrorKind, Limit, Limits, Result};
use crate::Term;
use crate::runtime::{self, Ending, HostInput};
use crate::store::{export_packet, packet_len};
use crate::stream::{Reader, Supply};

type Forwarding = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

/// What the host does with one of a query's ends.
pub(super) enum Connection {
    Input(HostInput),
    /// Its elements are events.
    Port,
    /// Its elements go into a channel.
    Channel(Box<dyn FnOnce(Outlet) -> Forwarding + Send>),
    /// The run's reader takes its elements.
    Kept,
}

/// `value` itself, if `T` and `U` are one type. A [`Term`] then passes without a copy.
fn same<T: 'static, U: 'static>(value: T) -> Result<U, T> {
    let mut slot = Some(value);
    let same = (&mut slot as &mut dyn Any).downcast_mut::<Option<U>>().and_then(Option::take);
    same.ok_or_else(|| slot.expect("a value that was not taken"))
}

pub(super) fn to_element<T: Serialize + 'static>(item: T) -> Result<Term, String> {
    same(item).or_else(|item| Term::from_serde(&item)).map_err(|error| error.to_string())
}

pub(super) fn empty_input() -> Connection {
    let (_, closed) = async_channel::bounded::<Term>(1);
    Connection::Input(HostInput::Terms(mapped(closed, Ok)))
}

pub(super) fn channel<T: DeserializeOwned + Send + 'static>(sender: async_channel::Sender<T>) -> Connection {
    Connection::Channel(Box::new(|outlet| Box::pin(forward(outlet, sender))))
}

async fn forward<T: DeserializeOwned + 'static>(mut outlet: Outlet, sender: async_channel::Sender<T>) -> Result<()> {
    let mut closed = pin!(sender.closed());
    loop {
        let next = poll_fn(|context| match outlet.poll_next(context) {
            Poll::Pending => closed.as_mut().poll(context).map(|()| None),
            next => next,
        });
        let Some(item) = next.await else { return Ok(()) };
        let item = item.inspect_err(|_| outlet.run.end(Ending::Cancelled))?;
        if sender.send(item).await.is_err() {
            return Ok(());
        }
    }
}

/// The host's exit of a stream that a query writes.
pub(super) struct Outlet {
    pub name: Arc<str>,
    pub reader: Reader,
    pub run: Arc<runtime::Run>,
    /// It reads what there is, and then waits for no more.
    pub is_cancelled: bool,
}

impl Outlet {
    /// The end that this gives is clean only if the run's ending is.
    pub fn poll_next<T: DeserializeOwned + 'static>(&mut self, context: &mut Context) -> Poll<Option<Result<T>>> {
        let progress = ready!(coop::poll_proceed(context));
        let next = ready!(self.poll_term(context));
        progress.made_progress();
        let convert = |term: Term| {
            let value = same(term).or_else(|term| term.to_serde());
            value.map_err(|error| Error::convert(format_args!("element of `<{}>`", self.name), &error))
        };
        Poll::Ready(next.map(|term| convert(term?)))
    }

    fn poll_term(&mut self, context: &mut Context) -> Poll<Option<Result<Term>>> {
        let (reader, world) = (&mut self.reader, &self.run.world);
        loop {
            match reader.supply() {
                Supply::Element => break,
                Supply::End => return Poll::Ready(None),
                Supply::NotYet => {}
            }
            if let Some(reason) = reader.breakage() {
                let error = super::report::broken_input(reason);
                *reader = Reader::default();
                // The run's own ending says more than that it broke this stream.
                let is_news = matches!(self.run.ending(), None | Some(Ending::Success));
                return Poll::Ready(is_news.then_some(Err(error)));
            }
            if self.is_cancelled {
                return Poll::Ready(Some(Err(super::report::cancelled())));
            }
            if reader.wait(context.waker()) {
                return Poll::Pending;
            }
        }
        let element = export_packet(reader.rest(), &world.symbols);
        reader.consume(packet_len(reader.rest()[0]));
        let Ok(element) = element else {
            let message = format!("an element of `<{}>` is a cyclic term", self.name);
            return Poll::Ready(Some(Err(Error::plain(ErrorKind::Convert, message))));
        };
        if !world.outbox.count_aside(element.as_ref().arena_size()) {
            self.run.end(Ending::Limit(runtime::Limit::Output));
            *reader = Reader::default();
            // The run may have succeeded by now, and then its ending does not tell.
            return Poll::Ready(Some(Err(super::report::limit(
                Limit::Output,
                &Limits::default().output(world.outbox.limit),
            ))));
        }
        Poll::Ready(Some(Ok(element)))
    }
}
