//! A bounded sender as a `Sink`.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

use ::tokio_util::sync::ReusableBoxFuture;
use futures_sink::Sink;

use crate::model::Caller;
use crate::tokio::sync::mpsc::error::SendError;
use crate::tokio::sync::mpsc::{OwnedPermit, Sender};

/// The channel, or the [`PollSender`], is closed.
#[derive(Debug)]
pub struct PollSendError<T>(Option<T>);

impl<T> PollSendError<T> {
    /// The message, if the call that failed was given one.
    pub fn into_inner(self) -> Option<T> {
        self.0
    }
}

impl<T> fmt::Display for PollSendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("channel closed")
    }
}

impl<T: fmt::Debug> std::error::Error for PollSendError<T> {}

/// How far the next send has got.
enum Room<T> {
    Unasked,
    Awaited(ReusableBoxFuture<'static, Result<OwnedPermit<T>, SendError<()>>>),
    Reserved(OwnedPermit<T>),
    Refused,
}

/// As [`tokio_util::sync::PollSender`], for the monitored sender. Its sends are recorded at the
/// line that made it.
pub struct PollSender<T> {
    /// `None` once this has been closed.
    sender: Option<Sender<T>>,
    room: Room<T>,
    caller: Caller,
}

impl<T: Send + 'static> PollSender<T> {
    /// Wraps `sender`.
    #[track_caller]
    pub fn new(sender: Sender<T>) -> Self {
        Self {
            sender: Some(sender),
            room: Room::Unasked,
            caller: Location::caller(),
        }
    }

    /// Waits for room for one message, and keeps it for [`send_item`](Self::send_item).
    ///
    /// # Errors
    /// If the channel or this sender is closed.
    pub fn poll_reserve(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), PollSendError<T>>> {
        if let (Room::Unasked, Some(sender)) = (&self.room, &self.sender) {
            let reserving = sender.clone().reserve_owned_at(self.caller);
            self.room = Room::Awaited(ReusableBoxFuture::new(reserving));
        }
        if let Room::Awaited(reserving) = &mut self.room {
            self.room = ready!(reserving.poll(cx)).map_or(Room::Refused, Room::Reserved);
        }
        Poll::Ready(match self.room {
            Room::Reserved(_) => Ok(()),
            _ => Err(PollSendError(None)),
        })
    }

    /// Sends `message` into the room.
    ///
    /// # Errors
    /// Hands the message back if the channel or this sender is closed.
    ///
    /// # Panics
    /// If no room has been reserved.
    #[track_caller]
    pub fn send_item(&mut self, message: T) -> Result<(), PollSendError<T>> {
        if self.is_closed() && !matches!(self.room, Room::Reserved(_)) {
            return Err(PollSendError(Some(message)));
        }
        let Room::Reserved(permit) = mem::replace(&mut self.room, Room::Unasked) else {
            panic!("`send_item` needs a `poll_reserve` that has succeeded");
        };
        permit.send_at(message, self.caller);
        Ok(())
    }

    /// Whether this has been closed, or has found the channel closed.
    pub fn is_closed(&self) -> bool {
        self.sender.is_none() || matches!(self.room, Room::Refused)
    }

    /// The sender, unless this has been closed.
    pub fn get_ref(&self) -> Option<&Sender<T>> {
        self.sender.as_ref()
    }

    /// Drops the sender. Room that is already reserved can still be used.
    pub fn close(&mut self) {
        self.sender = None;
        if matches!(self.room, Room::Awaited(_)) {
            self.room = Room::Unasked;
        }
    }

    /// Gives up the room, or the wait for it. Says whether there was either.
    pub fn abort_send(&mut self) -> bool {
        let is_under_way = matches!(self.room, Room::Awaited(_) | Room::Reserved(_));
        if is_under_way {
            self.room = Room::Unasked;
        }
        is_under_way
    }
}

impl<T> Clone for PollSender<T> {
    fn clone(&self) -> Self {
        Self {
            sender: self.sender.clone(),
            room: Room::Unasked,
            caller: self.caller,
        }
    }
}

impl<T> fmt::Debug for PollSender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PollSender").finish_non_exhaustive()
    }
}

impl<T: Send + 'static> Sink<T> for PollSender<T> {
    type Error = PollSendError<T>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().poll_reserve(cx)
    }

    fn start_send(self: Pin<&mut Self>, message: T) -> Result<(), Self::Error> {
        self.get_mut().send_item(message)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        let this = self.get_mut();
        this.close();
        Pin::new(this).poll_flush(cx)
    }
}
