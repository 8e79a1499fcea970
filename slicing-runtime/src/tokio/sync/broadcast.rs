//! A channel whose every receiver gets every value, as
//! [`tokio::sync::broadcast`].
//!
//! A send comes before each receive of its value, and drops come before the failures that they
//! cause. A value has any number of receivers and may be overwritten unread, so it is an ordering
//! and not a message: channel predicates and the built-in checks do not count it.

use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync::broadcast as plain;
#[doc(no_inline)]
pub use ::tokio::sync::broadcast::error;
use error::{RecvError, SendError, TryRecvError};

use crate::causality::Cause;
use crate::mailbox::{self, ReceiveEnd, SendEnd};
use crate::model::Caller;
use crate::record::context;
use crate::sync::Edge;
use crate::tokio::waiting::{block_on, unchecked};

/// A sending end. Clone it for more senders.
pub struct Sender<T> {
    /// Like a receiver's, it only records the drop.
    end: SendEnd,
    /// For a receiver that learns only that it has missed some.
    sends: Arc<Edge>,
    inner: plain::Sender<(Cause, T)>,
}

/// A [`Sender`] that does not keep the channel open.
pub struct WeakSender<T> {
    end: SendEnd,
    sends: Arc<Edge>,
    inner: plain::WeakSender<(Cause, T)>,
}

/// A receiving end. [`Sender::subscribe`] makes more.
pub struct Receiver<T> {
    end: ReceiveEnd,
    sends: Arc<Edge>,
    inner: plain::Receiver<(Cause, T)>,
}

/// A channel that keeps the latest `capacity` values, or somewhat more.
///
/// # Panics
/// If `capacity` is 0, or more than tokio allows.
#[track_caller]
pub fn channel<T: Clone>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(capacity);
    let receiver = sender.subscribe();
    (sender, receiver)
}

impl<T> Sender<T> {
    /// As [`channel`], with no receiver yet.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        Self {
            end: mailbox::open(None, None).0,
            sends: Arc::default(),
            inner: plain::Sender::new(capacity),
        }
    }

    /// Sends `value` to every receiver, and returns how many there are.
    ///
    /// # Errors
    /// Hands the value back if there is none.
    #[track_caller]
    pub fn send(&self, value: T) -> Result<usize, SendError<T>> {
        let caller = Location::caller();
        self.end.note_holder();
        self.sends.release();
        let sent = self.inner.send((context::release(), value));
        sent.map_err(|SendError((_, value))| {
            self.end.saw_disconnect(caller);
            SendError(value)
        })
    }

    /// A receiver of the values that are sent from now on.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver {
            end: self.end.subscribe(),
            sends: Arc::clone(&self.sends),
            inner: self.inner.subscribe(),
        }
    }

    /// A sender that does not keep the channel open.
    #[must_use]
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender {
            end: self.end.clone(),
            sends: Arc::clone(&self.sends),
            inner: self.inner.downgrade(),
        }
    }

    closed!();

    /// Whether both senders belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.inner.same_channel(&other.inner)
    }

    figures! {
        /// How many values some receiver has yet to see.
        len -> usize;
        /// Whether every receiver has seen every value.
        is_empty -> bool;
        /// How many receivers there are.
        receiver_count -> usize;
    }

    sender_counts!(strong_count, weak_count);
}

impl<T> WeakSender<T> {
    /// A sender, unless every other has been dropped.
    #[must_use]
    #[track_caller]
    pub fn upgrade(&self) -> Option<Sender<T>> {
        let Some(inner) = self.inner.upgrade() else {
            self.end.saw_senders_gone(Location::caller());
            return None;
        };
        let (end, sends) = (self.end.clone(), Arc::clone(&self.sends));
        Some(Sender { end, sends, inner })
    }

    sender_counts!(strong_count, weak_count);
}

impl<T> Receiver<T> {
    /// Whether both receivers belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.inner.same_channel(&other.inner)
    }

    is_closed! {
        /// Whether every sender has been dropped.
    }

    figures! {
        /// How many values this receiver has yet to see.
        len -> usize;
        /// Whether it has seen every value.
        is_empty -> bool;
    }

    sender_counts!(sender_strong_count, sender_weak_count);
}

impl<T: Clone> Receiver<T> {
    /// A receiver of the values that are sent from now on.
    #[must_use]
    pub fn resubscribe(&self) -> Self {
        Self {
            end: self.end.clone(),
            sends: Arc::clone(&self.sends),
            inner: self.inner.resubscribe(),
        }
    }

    /// The next value. It is cancel-safe.
    ///
    /// # Errors
    /// If values were overwritten unread, or there will be no more.
    #[track_caller]
    pub fn recv(&mut self) -> impl Future<Output = Result<T, RecvError>> {
        self.recv_at(Location::caller())
    }

    pub(crate) async fn recv_at(&mut self, caller: Caller) -> Result<T, RecvError> {
        let received = unchecked(self.inner.recv()).await;
        match received {
            Err(RecvError::Closed) => self.end.saw_disconnect(caller),
            Err(RecvError::Lagged(_)) => self.sends.acquire_at(caller),
            Ok(_) => {}
        }
        received.map(|sent| self.open(sent, caller))
    }

    /// The next value, if one is waiting.
    ///
    /// # Errors
    /// If none is, or values were overwritten unread.
    #[track_caller]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let (caller, received) = (Location::caller(), self.inner.try_recv());
        match received {
            Err(TryRecvError::Closed) => self.end.saw_disconnect(caller),
            Err(TryRecvError::Lagged(_)) => self.sends.acquire_at(caller),
            Err(TryRecvError::Empty) | Ok(_) => {}
        }
        received.map(|sent| self.open(sent, caller))
    }

    /// The blocking form of [`recv`](Self::recv). It panics in async code.
    ///
    /// # Errors
    /// If values were overwritten unread, or there will be no more.
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Result<T, RecvError> {
        block_on(self.recv())
    }

    fn open(&self, (sent, value): (Cause, T), caller: Caller) -> T {
        self.end.note_holder();
        context::acquire(sent, caller);
        value
    }
}

macro_rules! clone {
    ($($end:ident),*) => {$(
        impl<T> Clone for $end<T> {
            fn clone(&self) -> Self {
                let (end, sends) = (self.end.clone(), Arc::clone(&self.sends));
                Self { end, sends, inner: self.inner.clone() }
            }
        }
    )*};
}

clone!(Sender, WeakSender);
end!(Sender, end);
end!(WeakSender, end);
end!(Receiver, end);
