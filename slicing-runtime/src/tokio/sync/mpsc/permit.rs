//! Room in a bounded channel, kept for messages to come.

use std::borrow::Borrow;
use std::convert::Infallible;
use std::fmt;
use std::iter::FusedIterator;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use ::tokio::sync::mpsc as plain;

use crate::mailbox::{Envelope, SendEnd};
use crate::model::Caller;
use crate::sync::{Capacity, Holder};

/// Sends `message` into room that is already taken.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn deliver<T, R>(
    end: &SendEnd,
    message: T,
    caller: Caller,
    push: impl FnOnce(Envelope<T>) -> R,
) -> R {
    let Ok(pushed) = end.send_at_once(message, caller, |e| Ok::<_, Infallible>(push(e)));
    pushed
}

#[inline]
pub(super) fn permits(end: &SendEnd) -> &Capacity {
    end.permits().expect("a bounded channel has permits")
}

/// Reserved room, which is freed if it is dropped unused. Declare it before tokio's permit.
pub(super) struct Reservation<E: Borrow<SendEnd>> {
    /// `None` only once it has been given back.
    end: Option<E>,
    unused: usize,
    holder: Holder,
}

impl<E: Borrow<SendEnd>> Reservation<E> {
    pub fn new(end: E, unused: usize, caller: Caller) -> Self {
        permits(end.borrow()).reserve(unused, caller);
        Self {
            end: Some(end),
            unused,
            holder: Holder::current(),
        }
    }

    pub fn claim(&self, stays: bool) {
        self.end().borrow().claim(stays);
    }

    fn end(&self) -> &E {
        self.end
            .as_ref()
            .expect("it has its end until it is consumed")
    }

    /// Sends `message` into the room.
    pub fn send<T, R>(&mut self, message: T, at: Caller, push: impl FnOnce(Envelope<T>) -> R) -> R {
        self.unused -= 1;
        permits(self.end().borrow()).unreserve(1);
        deliver(self.end().borrow(), message, at, push)
    }

    /// Frees the room that is left.
    pub fn into_end(mut self) -> E {
        self.free();
        self.end
            .take()
            .expect("it has its end until it is consumed")
    }

    fn free(&mut self) {
        let unused = std::mem::take(&mut self.unused);
        if let Some(end) = self.end.as_ref().filter(|_| unused > 0) {
            permits(end.borrow()).put_back(&self.holder, unused);
            permits(end.borrow()).unreserve(unused);
        }
    }
}

impl<E: Borrow<SendEnd>> Drop for Reservation<E> {
    fn drop(&mut self) {
        self.free();
    }
}

/// Room for one message. Made by [`Sender::reserve`](super::Sender::reserve).
pub struct Permit<'a, T> {
    room: Reservation<&'a SendEnd>,
    inner: plain::Permit<'a, Envelope<T>>,
}

impl<'a, T> Permit<'a, T> {
    pub(super) fn new(end: &'a SendEnd, inner: plain::Permit<'a, Envelope<T>>, at: Caller) -> Self {
        let room = Reservation::new(end, 1, at);
        Self { room, inner }
    }

    /// Sends `message` at once.
    #[track_caller]
    pub fn send(mut self, message: T) {
        (self.room).send(message, Location::caller(), |e| self.inner.send(e));
    }
}

/// Room for several messages. Made by [`Sender::reserve_many`](super::Sender::reserve_many).
pub struct PermitIterator<'a, T> {
    room: Reservation<&'a SendEnd>,
    inner: plain::PermitIterator<'a, Envelope<T>>,
}

impl<'a, T> PermitIterator<'a, T> {
    pub(super) fn new(
        end: &'a SendEnd,
        inner: plain::PermitIterator<'a, Envelope<T>>,
        caller: Caller,
    ) -> Self {
        let room = Reservation::new(end, inner.len(), caller);
        Self { room, inner }
    }
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Self::Item> {
        let inner = self.inner.next()?;
        self.room.unused -= 1;
        let room = Reservation {
            end: self.room.end,
            unused: 1,
            holder: self.room.holder.clone(),
        };
        Some(Permit { room, inner })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

impl<T> UnwindSafe for Permit<'_, T> {}
impl<T> RefUnwindSafe for Permit<'_, T> {}
impl<T> UnwindSafe for PermitIterator<'_, T> {}
impl<T> RefUnwindSafe for PermitIterator<'_, T> {}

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
