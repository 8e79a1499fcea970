//! Streams of the sources that have a poll form.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;

use crate::model::Caller;
use crate::record::Claim;
use crate::tokio::sync::mpsc::{Receiver, UnboundedReceiver};
use crate::tokio::task::{JoinError, JoinSet, without_id};

macro_rules! stream {
    ($stream:ident of $source:ident) => {
        #[doc = concat!("A [`", stringify!($source), "`] as a stream.")]
        #[derive(Debug)]
        pub struct $stream<T> {
            source: $source<T>,
            caller: Caller,
        }

        impl<T> $stream<T> {
            /// Wraps `source`.
            #[track_caller]
            pub fn new(source: $source<T>) -> Self {
                let caller = Location::caller();
                Self { source, caller }
            }

            /// Unwraps it.
            pub fn into_inner(self) -> $source<T> {
                self.source
            }
        }

        impl<T> AsRef<$source<T>> for $stream<T> {
            fn as_ref(&self) -> &$source<T> {
                &self.source
            }
        }

        impl<T> AsMut<$source<T>> for $stream<T> {
            fn as_mut(&mut self) -> &mut $source<T> {
                &mut self.source
            }
        }

        impl<T> From<$source<T>> for $stream<T> {
            #[track_caller]
            fn from(source: $source<T>) -> Self {
                Self::new(source)
            }
        }
    };
    // `$most` is how many messages a closed channel can still give.
    ($stream:ident of $receiver:ident, |$source:ident| $most:expr) => {
        stream!($stream of $receiver);

        impl<T> $stream<T> {
            /// Refuses further messages. Those that are waiting can still be received.
            pub fn close(&mut self) {
                self.source.close();
            }
        }

        impl<T> Stream for $stream<T> {
            type Item = T;

            fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
                let this = self.get_mut();
                this.source.poll_recv_at(cx, this.caller)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                let $source = &self.source;
                let most = $source.is_closed_unrecorded().then(|| $most);
                ($source.len(), most)
            }
        }

        impl<T> Claim for $stream<T> {
            fn claim(&self, stays: bool) {
                self.source.claim(stays);
            }
        }
    };
}

stream!(ReceiverStream of Receiver, |source| source.max_capacity() - source.capacity());
stream!(UnboundedReceiverStream of UnboundedReceiver, |source| source.len());
stream!(JoinSetStream of JoinSet);

impl<T: 'static> Stream for JoinSetStream<T> {
    type Item = Result<T, JoinError>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        this.source.poll_at(cx, this.caller).map(without_id)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.source.len(), Some(self.source.len()))
    }
}
