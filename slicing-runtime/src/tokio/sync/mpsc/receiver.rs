//! The receiving ends.

use std::future::poll_fn;
use std::panic::Location;
use std::task::{Context, Poll};

use ::tokio::sync::mpsc::{self as plain, error::TryRecvError};

use crate::mailbox::{Envelope, ReceiveEnd};
use crate::model::Caller;
use crate::tokio::waiting::{Waiting, block_on};

#[cfg_attr(not(debug_assertions), inline(always))]
fn open<T>(end: &ReceiveEnd, envelope: Envelope<T>, caller: Caller) -> T {
    let message = end.receive(envelope, caller);
    end.free_room();
    message
}

macro_rules! receiver {
    ($(#[$doc:meta])* $receiver:ident) => {
        $(#[$doc])*
        pub struct $receiver<T> {
            end: ReceiveEnd,
            /// For the poll forms, which have no future to keep it in.
            waiting: Waiting,
            inner: plain::$receiver<Envelope<T>>,
        }

        impl<T> $receiver<T> {
            pub(super) fn new(end: ReceiveEnd, inner: plain::$receiver<Envelope<T>>) -> Self {
                Self { end, waiting: Waiting::default(), inner }
            }

            /// The next message, or `None` if there will be no more. It is cancel-safe.
            #[track_caller]
            pub fn recv(&mut self) -> impl Future<Output = Option<T>> {
                let (caller, mut waiting) = (Location::caller(), Waiting::default());
                poll_fn(move |cx| self.poll_one(&mut waiting, cx, caller))
            }

            /// Adds up to `limit` messages to `buffer`, and returns how many. That is 0 only if
            /// `limit` is, or if there will be no more. It is cancel-safe.
            #[track_caller]
            pub fn recv_many(
                &mut self,
                buffer: &mut Vec<T>,
                limit: usize,
            ) -> impl Future<Output = usize> {
                let (caller, mut waiting) = (Location::caller(), Waiting::default());
                poll_fn(move |cx| self.poll_many(&mut waiting, cx, buffer, limit, caller))
            }

            /// The next message, if one is waiting.
            ///
            /// # Errors
            /// If the channel is empty. The error says whether it is closed too.
            #[track_caller]
            pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
                let (caller, received) = (Location::caller(), self.inner.try_recv());
                if let Err(TryRecvError::Disconnected) = received {
                    self.end.saw_disconnect(caller);
                }
                received.map(|envelope| open(&self.end, envelope, caller))
            }

            /// The blocking form of [`recv`](Self::recv). It panics in async code.
            #[track_caller]
            pub fn blocking_recv(&mut self) -> Option<T> {
                block_on(self.recv())
            }

            /// The blocking form of [`recv_many`](Self::recv_many). It panics in async code.
            #[track_caller]
            pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                block_on(self.recv_many(buffer, limit))
            }

            /// The poll form of [`recv`](Self::recv).
            #[track_caller]
            pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
                self.poll_recv_at(cx, Location::caller())
            }

            pub(crate) fn poll_recv_at(
                &mut self,
                cx: &mut Context<'_>,
                caller: Caller,
            ) -> Poll<Option<T>> {
                let mut waiting = std::mem::take(&mut self.waiting);
                let result = self.poll_one(&mut waiting, cx, caller);
                self.waiting = waiting;
                result
            }

            #[cfg(feature = "tokio-stream")]
            pub(crate) fn is_closed_unrecorded(&self) -> bool {
                self.inner.is_closed()
            }

            /// The poll form of [`recv_many`](Self::recv_many).
            #[track_caller]
            pub fn poll_recv_many(
                &mut self,
                cx: &mut Context<'_>,
                buffer: &mut Vec<T>,
                limit: usize,
            ) -> Poll<usize> {
                let mut waiting = std::mem::take(&mut self.waiting);
                let result = self.poll_many(&mut waiting, cx, buffer, limit, Location::caller());
                self.waiting = waiting;
                result
            }

            /// Refuses further messages. Those that are waiting can still be received.
            pub fn close(&mut self) {
                self.end.close();
                self.inner.close();
            }

            is_closed! {
                /// Whether the channel has been closed, or every sender dropped.
            }

            figures! {
                /// Whether no message is waiting.
                is_empty -> bool;
                /// How many messages are waiting.
                len -> usize;
            }

            sender_counts!(sender_strong_count, sender_weak_count);

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn poll_one(
                &mut self,
                waiting: &mut Waiting,
                cx: &mut Context<'_>,
                caller: Caller,
            ) -> Poll<Option<T>> {
                let end = &self.end;
                let received = waiting.poll_receive(cx, end, caller, |cx| self.inner.poll_recv(cx));
                if let Poll::Ready(None) = received {
                    end.saw_disconnect(caller);
                }
                received.map(|envelope| Some(open(&self.end, envelope?, caller)))
            }

            fn poll_many(
                &mut self,
                waiting: &mut Waiting,
                cx: &mut Context<'_>,
                buffer: &mut Vec<T>,
                limit: usize,
                caller: Caller,
            ) -> Poll<usize> {
                let (end, mut envelopes) = (&self.end, Vec::new());
                let count = waiting.poll_receive(cx, end, caller, |cx| {
                    self.inner.poll_recv_many(cx, &mut envelopes, limit)
                });
                if count == Poll::Ready(0) && limit > 0 {
                    end.saw_disconnect(caller);
                }
                buffer.extend(envelopes.into_iter().map(|e| open(&self.end, e, caller)));
                count
            }
        }

        end!($receiver, end);
    };
}

receiver! {
    /// The receiving end of a [`channel`](super::channel).
    Receiver
}

receiver! {
    /// The receiving end of an [`unbounded_channel`](super::unbounded_channel).
    UnboundedReceiver
}

impl<T> Receiver<T> {
    figures! {
        /// How much room is free and not reserved.
        capacity -> usize;
        /// How many messages the channel holds.
        max_capacity -> usize;
    }
}
