//! The sending ends.

use std::panic::Location;
use std::task::Poll;
use std::time::Duration;

use ::tokio::sync::mpsc as plain;
use plain::error::{SendError, SendTimeoutError, TrySendError};

use super::permit::{Permit, PermitIterator, Reservation, deliver, permits};
use crate::mailbox::{Envelope, SendEnd};
use crate::model::Caller;
use crate::tokio::waiting::{Waiting, block_on, poll_through, unchecked};

/// A sending end of a [`channel`](super::channel). Clone it for more senders.
pub struct Sender<T> {
    pub(super) end: SendEnd,
    pub(super) inner: plain::Sender<Envelope<T>>,
}

/// A sending end of an [`unbounded_channel`](super::unbounded_channel). Clone it for more senders.
pub struct UnboundedSender<T> {
    pub(super) end: SendEnd,
    pub(super) inner: plain::UnboundedSender<Envelope<T>>,
}

impl<T> Sender<T> {
    /// Sends `message`, waiting for room if need be. If this is cancelled, nothing was sent.
    ///
    /// # Errors
    /// Hands the message back if the channel is closed.
    #[track_caller]
    pub fn send(&self, message: T) -> impl Future<Output = Result<(), SendError<T>>> {
        let caller = Location::caller();
        async move {
            let Ok(permit) = await_room(&self.end, self.inner.reserve(), caller).await else {
                return Err(SendError(message));
            };
            self.spend(permit, message, caller);
            Ok(())
        }
    }

    /// Sends `message` if there is room.
    ///
    /// # Errors
    /// Hands the message back if the channel is full or closed.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let caller = Location::caller();
        match self.inner.try_reserve() {
            Ok(permit) => self.spend(permit, message, caller),
            Err(error) => return Err(self.refuse(error, caller, message)),
        }
        Ok(())
    }

    /// Sends `message`, waiting at most `timeout` for room.
    ///
    /// # Errors
    /// Hands the message back if the time runs out or the channel is closed.
    #[track_caller]
    pub fn send_timeout(
        &self,
        message: T,
        timeout: Duration,
    ) -> impl Future<Output = Result<(), SendTimeoutError<T>>> {
        let caller = Location::caller();
        async move {
            match unchecked(::tokio::time::timeout(timeout, self.inner.reserve())).await {
                Ok(Ok(permit)) => self.spend(permit, message, caller),
                Ok(Err(_)) => {
                    self.end.saw_disconnect(caller);
                    return Err(SendTimeoutError::Closed(message));
                }
                Err(_) => return Err(SendTimeoutError::Timeout(message)),
            }
            Ok(())
        }
    }

    /// The blocking form of [`send`](Self::send). It panics in async code.
    ///
    /// # Errors
    /// Hands the message back if the channel is closed.
    #[track_caller]
    pub fn blocking_send(&self, message: T) -> Result<(), SendError<T>> {
        block_on(self.send(message))
    }

    /// Waits for room for one message, and keeps it.
    ///
    /// # Errors
    /// If the channel is closed.
    #[track_caller]
    pub fn reserve(&self) -> impl Future<Output = Result<Permit<'_, T>, SendError<()>>> {
        let caller = Location::caller();
        async move {
            let inner = await_room(&self.end, self.inner.reserve(), caller).await?;
            Ok(Permit::new(&self.end, inner, caller))
        }
    }

    /// Waits for room for `count` messages, and keeps it.
    ///
    /// # Errors
    /// If the channel is closed, or holds fewer.
    #[track_caller]
    pub fn reserve_many(
        &self,
        count: usize,
    ) -> impl Future<Output = Result<PermitIterator<'_, T>, SendError<()>>> {
        let caller = Location::caller();
        async move {
            let inner = await_room(&self.end, self.inner.reserve_many(count), caller).await?;
            Ok(PermitIterator::new(&self.end, inner, caller))
        }
    }

    /// As [`reserve`](Self::reserve), but the permit owns the sender.
    ///
    /// # Errors
    /// If the channel is closed.
    #[track_caller]
    pub fn reserve_owned(self) -> impl Future<Output = Result<OwnedPermit<T>, SendError<()>>> {
        self.reserve_owned_at(Location::caller())
    }

    pub(crate) async fn reserve_owned_at(
        self,
        at: Caller,
    ) -> Result<OwnedPermit<T>, SendError<()>> {
        let Self { end, inner } = self;
        // On a cancellation, the channel must stay open until the end has been dropped.
        let held = (end, inner.clone());
        let inner = await_room(&held.0, inner.reserve_owned(), at).await?;
        Ok(OwnedPermit::new(held.0, inner, at))
    }

    /// Keeps room for one message, if there is any.
    ///
    /// # Errors
    /// If the channel is full or closed.
    #[track_caller]
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        let caller = Location::caller();
        match self.inner.try_reserve() {
            Ok(inner) => Ok(Permit::new(&self.end, inner, caller)),
            Err(error) => Err(self.refuse(error, caller, ())),
        }
    }

    /// Keeps room for `count` messages, if there is that much.
    ///
    /// # Errors
    /// If there is not, or the channel is closed.
    #[track_caller]
    pub fn try_reserve_many(
        &self,
        count: usize,
    ) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        let caller = Location::caller();
        match self.inner.try_reserve_many(count) {
            Ok(inner) => Ok(PermitIterator::new(&self.end, inner, caller)),
            Err(error) => Err(self.refuse(error, caller, ())),
        }
    }

    /// As [`try_reserve`](Self::try_reserve), but the permit owns the sender.
    ///
    /// # Errors
    /// Hands the sender back if the channel is full or closed.
    #[track_caller]
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        let (Self { end, inner }, caller) = (self, Location::caller());
        match inner.try_reserve_owned() {
            Ok(inner) => Ok(OwnedPermit::new(end, inner, caller)),
            Err(TrySendError::Full(inner)) => Err(TrySendError::Full(Self { end, inner })),
            Err(TrySendError::Closed(inner)) => {
                end.saw_disconnect(caller);
                Err(TrySendError::Closed(Self { end, inner }))
            }
        }
    }

    figures! {
        /// How much room is free and not reserved.
        capacity -> usize;
        /// How many messages the channel holds.
        max_capacity -> usize;
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn spend(&self, permit: plain::Permit<'_, Envelope<T>>, message: T, caller: Caller) {
        permits(&self.end).take(1, caller);
        deliver(&self.end, message, caller, |e| permit.send(e));
    }

    fn refuse<M>(&self, error: TrySendError<()>, caller: Caller, message: M) -> TrySendError<M> {
        if error == TrySendError::Full(()) {
            return TrySendError::Full(message);
        }
        self.end.saw_disconnect(caller);
        TrySendError::Closed(message)
    }
}

#[inline(always)]
fn await_room<P>(
    end: &SendEnd,
    reserve: impl Future<Output = Result<P, SendError<()>>>,
    caller: Caller,
) -> impl Future<Output = Result<P, SendError<()>>> {
    let mut waiting = Waiting::default();
    poll_through(
        reserve,
        #[inline(always)]
        move |reserve, cx| {
            let reserved = waiting.poll(cx, caller, |cx| reserve.poll(cx), || Some(end.room()));
            if let Poll::Ready(Err(_)) = reserved {
                end.saw_disconnect(caller);
            }
            reserved
        },
    )
}

/// Room for one message, with its sender. Made by [`Sender::reserve_owned`].
pub struct OwnedPermit<T> {
    room: Reservation<SendEnd>,
    inner: plain::OwnedPermit<Envelope<T>>,
}

impl<T> OwnedPermit<T> {
    fn new(end: SendEnd, inner: plain::OwnedPermit<Envelope<T>>, caller: Caller) -> Self {
        let room = Reservation::new(end, 1, caller);
        Self { room, inner }
    }

    /// Sends `message` at once, and hands the sender back.
    #[track_caller]
    pub fn send(self, message: T) -> Sender<T> {
        self.send_at(message, Location::caller())
    }

    pub(crate) fn send_at(mut self, message: T, caller: Caller) -> Sender<T> {
        let inner = (self.room).send(message, caller, |e| self.inner.send(e));
        let end = self.room.into_end();
        Sender { end, inner }
    }

    /// Frees the room, and hands the sender back.
    pub fn release(self) -> Sender<T> {
        let (end, inner) = (self.room.into_end(), self.inner.release());
        Sender { end, inner }
    }

    /// Whether both permits belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.inner.same_channel(&other.inner)
    }

    /// Whether this permit belongs to the channel of `sender`.
    pub fn same_channel_as_sender(&self, sender: &Sender<T>) -> bool {
        self.inner.same_channel_as_sender(&sender.inner)
    }
}

end!(OwnedPermit, room);

impl<T> UnboundedSender<T> {
    /// Sends `message`.
    ///
    /// # Errors
    /// Hands the message back if the channel is closed.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let caller = Location::caller();
        let sent = (self.end).send_at_once(message, caller, |e| self.inner.send(e));
        sent.map_err(|SendError(envelope)| {
            self.end.saw_disconnect(caller);
            SendError(envelope.into_message())
        })
    }
}

/// What both kinds of sender have, and their weak forms.
macro_rules! sender {
    ($sender:ident, $weak:ident) => {
        impl<T> $sender<T> {
            closed!();

            is_closed! {
                /// Whether the receiver has been closed or dropped.
            }

            /// Whether both senders belong to one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                self.inner.same_channel(&other.inner)
            }

            /// A sender that does not keep the channel open.
            #[must_use]
            pub fn downgrade(&self) -> $weak<T> {
                $weak {
                    end: self.end.clone(),
                    inner: self.inner.downgrade(),
                }
            }

            sender_counts!(strong_count, weak_count);
        }

        #[doc = concat!("A [`", stringify!($sender), "`] that does not keep the channel open.")]
        pub struct $weak<T> {
            /// To the deadlock check it is a sender, since it can become one.
            end: SendEnd,
            inner: plain::$weak<Envelope<T>>,
        }

        impl<T> $weak<T> {
            /// A sender, unless every other has been dropped.
            #[track_caller]
            pub fn upgrade(&self) -> Option<$sender<T>> {
                let Some(inner) = self.inner.upgrade() else {
                    self.end.saw_senders_gone(Location::caller());
                    return None;
                };
                let end = self.end.clone();
                Some($sender { end, inner })
            }

            sender_counts!(strong_count, weak_count);
        }

        sender!(@traits $sender);
        sender!(@traits $weak);
    };
    (@traits $end:ident) => {
        impl<T> Clone for $end<T> {
            fn clone(&self) -> Self {
                Self {
                    end: self.end.clone(),
                    inner: self.inner.clone(),
                }
            }
        }

        end!($end, end);
    };
}

sender!(Sender, WeakSender);
sender!(UnboundedSender, WeakUnboundedSender);
