//! Room in a bounded channel, kept for messages to come.

use std::convert::Infallible;
use std::fmt;
use std::iter::FusedIterator;
use std::panic::Location;
use std::sync::Arc;

use super::{Sender, Slots, plain};
use crate::mailbox::{Envelope, Outbox};
use crate::model::Caller;
use crate::tokio::sync::taker::Taker;

/// Sends `message` into room that is already reserved.
pub(super) fn deliver<T, R>(
    outbox: &Outbox,
    message: T,
    caller: Caller,
    push: impl FnOnce(Envelope<T>) -> R,
) -> R {
    let Ok(pushed) = outbox.send(message, false, caller, |e| Ok::<_, Infallible>(push(e)));
    pushed
}

/// Reserved room, which is freed if it is dropped unused. Declare it before tokio's permit.
pub(super) struct Room {
    slots: Arc<Slots>,
    unused: usize,
    taker: Taker,
}

impl Room {
    pub fn take(slots: Arc<Slots>, unused: usize, caller: Caller) -> Self {
        slots.take(unused, caller);
        Self {
            slots,
            unused,
            taker: Taker::current(),
        }
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        self.taker.free(&self.slots, self.unused);
    }
}

/// Room for one message. Made by [`Sender::reserve`].
pub struct Permit<'a, T> {
    outbox: &'a Outbox,
    room: Room,
    inner: plain::Permit<'a, Envelope<T>>,
}

impl<'a, T> Permit<'a, T> {
    pub(super) fn new(
        sender: &'a Sender<T>,
        inner: plain::Permit<'a, Envelope<T>>,
        caller: Caller,
    ) -> Self {
        Self {
            outbox: &sender.outbox,
            room: Room::take(Arc::clone(&sender.room), 1, caller),
            inner,
        }
    }

    /// Sends `message` at once.
    #[track_caller]
    pub fn send(mut self, message: T) {
        self.room.unused = 0;
        let push = |envelope| self.inner.send(envelope);
        deliver(self.outbox, message, Location::caller(), push);
    }
}

/// Room for several messages. Made by [`Sender::reserve_many`].
pub struct PermitIterator<'a, T> {
    outbox: &'a Outbox,
    room: Room,
    inner: plain::PermitIterator<'a, Envelope<T>>,
}

impl<'a, T> PermitIterator<'a, T> {
    pub(super) fn new(
        sender: &'a Sender<T>,
        inner: plain::PermitIterator<'a, Envelope<T>>,
        caller: Caller,
    ) -> Self {
        Self {
            outbox: &sender.outbox,
            room: Room::take(Arc::clone(&sender.room), inner.len(), caller),
            inner,
        }
    }
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Self::Item> {
        let inner = self.inner.next()?;
        self.room.unused -= 1;
        let room = Room {
            slots: Arc::clone(&self.room.slots),
            unused: 1,
            taker: self.room.taker.clone(),
        };
        let outbox = self.outbox;
        Some(Permit {
            outbox,
            room,
            inner,
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

/// Room for one message, with its sender. Made by [`Sender::reserve_owned`].
pub struct OwnedPermit<T> {
    outbox: Outbox,
    room: Room,
    inner: plain::OwnedPermit<Envelope<T>>,
}

impl<T> OwnedPermit<T> {
    pub(super) fn new(outbox: Outbox, room: Room, inner: plain::OwnedPermit<Envelope<T>>) -> Self {
        Self {
            outbox,
            room,
            inner,
        }
    }

    /// Sends `message` at once, and hands the sender back.
    #[track_caller]
    pub fn send(mut self, message: T) -> Sender<T> {
        self.room.unused = 0;
        let push = |envelope| self.inner.send(envelope);
        let inner = deliver(&self.outbox, message, Location::caller(), push);
        let (outbox, room) = (self.outbox, Arc::clone(&self.room.slots));
        Sender {
            outbox,
            room,
            inner,
        }
    }

    /// Frees the room, and hands the sender back.
    pub fn release(self) -> Sender<T> {
        let (outbox, room) = (self.outbox, Arc::clone(&self.room.slots));
        drop(self.room);
        let inner = self.inner.release();
        Sender {
            outbox,
            room,
            inner,
        }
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

end!(OwnedPermit, outbox);

impl<T> fmt::Debug for Permit<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permit").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for PermitIterator<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PermitIterator").finish_non_exhaustive()
    }
}
