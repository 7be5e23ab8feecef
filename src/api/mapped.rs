//! A host's stream, with its items converted.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;

pub(super) fn mapped<S, T>(items: S, convert: fn(S::Item) -> T) -> Pin<Box<dyn Stream<Item = T> + Send>>
where
    S: Stream + Send + 'static,
    T: 'static,
{
    struct Mapped<S: Stream, T>(Pin<Box<S>>, fn(S::Item) -> T);

    impl<S: Stream, T> Stream for Mapped<S, T> {
        type Item = T;

        fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<T>> {
            self.0.as_mut().poll_next(context).map(|item| item.map(self.1))
        }
    }

    Box::pin(Mapped(Box::pin(items), convert))
}
