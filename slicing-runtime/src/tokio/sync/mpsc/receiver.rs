//! The receiving ends.

use std::future::poll_fn;
use std::panic::Location;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::error::TryRecvError;
use super::{Slots, plain};
use crate::mailbox::{Envelope, Inbox};
use crate::model::Caller;
use crate::tokio::waiting::{Waiting, block_on};

/// Records for a receiver.
struct Intake {
    inbox: Inbox,
    room: Option<Arc<Slots>>,
}

impl Intake {
    fn open<T>(&self, envelope: Envelope<T>, caller: Caller) -> T {
        let message = self.inbox.receive(envelope, caller);
        if let Some(room) = &self.room {
            room.put(self.inbox.release(), 1);
        }
        message
    }
}

impl Drop for Intake {
    fn drop(&mut self) {
        self.room.iter().for_each(|room| room.close());
    }
}

macro_rules! receiver {
    ($(#[$doc:meta])* $receiver:ident) => {
        $(#[$doc])*
        pub struct $receiver<T> {
            intake: Intake,
            /// For the poll forms, which have no future to keep it in.
            waiting: Waiting,
            inner: plain::$receiver<Envelope<T>>,
        }

        impl<T> $receiver<T> {
            pub(super) fn new(
                inbox: Inbox,
                room: Option<Arc<Slots>>,
                inner: plain::$receiver<Envelope<T>>,
            ) -> Self {
                let (intake, waiting) = (Intake { inbox, room }, Waiting::default());
                Self { intake, waiting, inner }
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
                    self.intake.inbox.saw_disconnect(caller);
                }
                received.map(|envelope| self.intake.open(envelope, caller))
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
                let mut waiting = std::mem::take(&mut self.waiting);
                let result = self.poll_one(&mut waiting, cx, Location::caller());
                self.waiting = waiting;
                result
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
                self.intake.inbox.close();
                self.inner.close();
            }

            is_closed! {
                /// Whether the channel has been closed, or every sender dropped.
                intake.inbox
            }

            figures! {
                /// Whether no message is waiting.
                is_empty -> bool;
                /// How many messages are waiting.
                len -> usize;
            }

            sender_counts!(sender_strong_count, sender_weak_count);

            fn poll_one(
                &mut self,
                waiting: &mut Waiting,
                cx: &mut Context<'_>,
                caller: Caller,
            ) -> Poll<Option<T>> {
                let inbox = &self.intake.inbox;
                let received = waiting.poll_inbox(cx, inbox, caller, |cx| self.inner.poll_recv(cx));
                if let Poll::Ready(None) = received {
                    inbox.saw_disconnect(caller);
                }
                received.map(|envelope| Some(self.intake.open(envelope?, caller)))
            }

            fn poll_many(
                &mut self,
                waiting: &mut Waiting,
                cx: &mut Context<'_>,
                buffer: &mut Vec<T>,
                limit: usize,
                caller: Caller,
            ) -> Poll<usize> {
                let (inbox, mut envelopes) = (&self.intake.inbox, Vec::new());
                let count = waiting.poll_inbox(cx, inbox, caller, |cx| {
                    self.inner.poll_recv_many(cx, &mut envelopes, limit)
                });
                if count == Poll::Ready(0) && limit > 0 {
                    inbox.saw_disconnect(caller);
                }
                buffer.extend(envelopes.into_iter().map(|e| self.intake.open(e, caller)));
                count
            }
        }

        end!($receiver, intake.inbox);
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
