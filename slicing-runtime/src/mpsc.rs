//! Channels that carry causality, with the API of [`std::sync::mpsc`].
//!
//! Change the import and nothing else. The error types are the standard library's own, and the
//! orderings are those of [`crate::channel`].
//!
//! ```
//! use slicing_runtime::mpsc;
//!
//! let (sender, receiver) = mpsc::channel();
//! std::thread::spawn(move || sender.send(7));
//! assert_eq!(receiver.iter().collect::<Vec<_>>(), [7]);
//! ```

use std::fmt;
#[doc(no_inline)]
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::time::Duration;

use crate::channel;
pub use crate::channel::{IntoIter, Iter, TryIter};
use crate::record::Claim;

/// A channel that holds any number of messages.
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = channel::unbounded();
    (Sender(sender), Receiver(receiver))
}

/// A channel that holds `bound` messages. At 0, a send and its receive wait for each other.
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let (sender, receiver) = channel::bounded_by_permits(bound);
    (SyncSender(sender), Receiver(receiver))
}

/// The sending end of a [`channel()`]. Clone it for more senders.
pub struct Sender<T>(channel::Sender<T>);

impl<T> Sender<T> {
    /// Sends `message`, which never waits.
    ///
    /// # Errors
    /// Hands the message back if the receiver is gone.
    #[inline]
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(|error| SendError(error.0))
    }
}

/// The sending end of a [`sync_channel`]. Clone it for more senders.
pub struct SyncSender<T>(channel::Sender<T>);

impl<T> SyncSender<T> {
    /// Sends `message`, waiting for room if need be.
    ///
    /// # Errors
    /// Hands the message back if the receiver is gone.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(|error| SendError(error.0))
    }

    /// Sends `message` if that takes no waiting.
    ///
    /// # Errors
    /// Hands the message back if the channel is full or the receiver is gone.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.try_send(message).map_err(|error| match error {
            channel::TrySendError::Full(message) => TrySendError::Full(message),
            channel::TrySendError::Disconnected(message) => TrySendError::Disconnected(message),
        })
    }
}

/// The receiving end of a channel.
pub struct Receiver<T>(channel::Receiver<T>);

impl<T> Receiver<T> {
    /// Waits for a message.
    ///
    /// # Errors
    /// If the channel is empty and every sender is gone.
    #[inline]
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.0.recv().map_err(|_| RecvError)
    }

    /// Takes a message if one is there.
    ///
    /// # Errors
    /// If the channel is empty. The error says whether every sender is gone.
    #[inline]
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.0.try_recv().map_err(|error| match error {
            channel::TryRecvError::Empty => TryRecvError::Empty,
            channel::TryRecvError::Disconnected => TryRecvError::Disconnected,
        })
    }

    /// Waits at most `timeout` for a message.
    ///
    /// # Errors
    /// If the time runs out, or the channel is empty and every sender is gone.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.0.recv_timeout(timeout).map_err(|error| match error {
            channel::RecvTimeoutError::Timeout => RecvTimeoutError::Timeout,
            channel::RecvTimeoutError::Disconnected => RecvTimeoutError::Disconnected,
        })
    }

    /// Waits for each message, until every sender is gone.
    #[track_caller]
    pub fn iter(&self) -> Iter<'_, T> {
        self.0.iter()
    }

    /// Takes the messages that are there, without waiting.
    #[track_caller]
    pub fn try_iter(&self) -> TryIter<'_, T> {
        self.0.try_iter()
    }
}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    #[track_caller]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    #[track_caller]
    fn into_iter(self) -> IntoIter<T> {
        self.0.into_iter()
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Clone for SyncSender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

macro_rules! ends {
    ($($end:ident)*) => {$(
        impl<T> Claim for $end<T> {
            fn claim(&self, stays: bool) {
                self.0.claim(stays);
            }
        }

        impl<T> fmt::Debug for $end<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($end)).finish_non_exhaustive()
            }
        }
    )*};
}

ends!(Sender SyncSender Receiver);
