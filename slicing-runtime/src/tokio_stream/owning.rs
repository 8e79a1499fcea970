//! Streams of the receivers that have no poll form. A future owns the receiver, and hands it back
//! with each item.

use std::fmt;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use ::tokio_stream::wrappers::errors::BroadcastStreamRecvError;
use ::tokio_util::sync::ReusableBoxFuture;
use futures_core::Stream;

use crate::model::Caller;
use crate::tokio::sync::broadcast::error::RecvError;
use crate::tokio::sync::{broadcast, watch};

macro_rules! stream {
    ($stream:ident of $module:ident by $next:ident, where T: [$($bound:tt)+], gives $item:ty) => {
        #[doc = concat!("A [`", stringify!($module), "::Receiver`] as a stream.")]
        pub struct $stream<T> {
            next: ReusableBoxFuture<'static, (Option<$item>, $module::Receiver<T>)>,
            caller: Caller,
        }

        impl<T: $($bound)+> $stream<T> {
            #[track_caller]
            fn of(receiver: $module::Receiver<T>) -> Self {
                let caller = Location::caller();
                let next = ReusableBoxFuture::new($next(receiver, caller));
                Self { next, caller }
            }
        }

        impl<T: $($bound)+> Stream for $stream<T> {
            type Item = $item;

            fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<$item>> {
                let this = self.get_mut();
                let (item, receiver) = ready!(this.next.poll(cx));
                this.next.set($next(receiver, this.caller));
                Poll::Ready(item)
            }
        }

        impl<T: $($bound)+> From<$module::Receiver<T>> for $stream<T> {
            #[track_caller]
            fn from(receiver: $module::Receiver<T>) -> Self {
                Self::new(receiver)
            }
        }

        impl<T> fmt::Debug for $stream<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($stream)).finish_non_exhaustive()
            }
        }
    };
}

stream! {
    BroadcastStream of broadcast by next_value, where T: [Clone + Send + 'static],
    gives Result<T, BroadcastStreamRecvError>
}

impl<T: Clone + Send + 'static> BroadcastStream<T> {
    /// Wraps `receiver`.
    #[track_caller]
    pub fn new(receiver: broadcast::Receiver<T>) -> Self {
        Self::of(receiver)
    }
}

async fn next_value<T: Clone>(
    mut receiver: broadcast::Receiver<T>,
    caller: Caller,
) -> (
    Option<Result<T, BroadcastStreamRecvError>>,
    broadcast::Receiver<T>,
) {
    let item = match receiver.recv_at(caller).await {
        Ok(value) => Some(Ok(value)),
        Err(RecvError::Lagged(count)) => Some(Err(BroadcastStreamRecvError::Lagged(count))),
        Err(RecvError::Closed) => None,
    };
    (item, receiver)
}

stream! {
    WatchStream of watch by next_change, where T: [Clone + Send + Sync + 'static], gives T
}

impl<T: Clone + Send + Sync + 'static> WatchStream<T> {
    /// Gives the current value, and then each change.
    #[track_caller]
    pub fn new(mut receiver: watch::Receiver<T>) -> Self {
        receiver.mark_changed();
        Self::of(receiver)
    }

    /// Gives only the changes.
    #[track_caller]
    pub fn from_changes(receiver: watch::Receiver<T>) -> Self {
        Self::of(receiver)
    }
}

async fn next_change<T: Clone>(
    mut receiver: watch::Receiver<T>,
    caller: Caller,
) -> (Option<T>, watch::Receiver<T>) {
    let changed = receiver.changed_at(caller).await;
    let value = changed.map(|()| receiver.borrow_and_update_at(caller).clone());
    (value.ok(), receiver)
}
