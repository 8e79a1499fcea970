//! A channel for one message, as [`tokio::sync::oneshot`].
//!
//! The monitor sees the same orderings as in [`mpsc`](super::mpsc).

use std::future::poll_fn;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll};

use ::tokio::sync::oneshot as plain;
#[doc(no_inline)]
pub use ::tokio::sync::oneshot::error;
use error::{RecvError, TryRecvError};

use crate::mailbox::{self, Envelope, Inbox, Outbox};
use crate::model::Caller;
use crate::tokio::waiting::{Waiting, block_on, settle_if_pending};

/// The sending end.
pub struct Sender<T> {
    outbox: Outbox,
    inner: plain::Sender<Envelope<T>>,
}

/// The receiving end. Await it for the message.
pub struct Receiver<T> {
    inbox: Inbox,
    waiting: Waiting,
    /// An `await` has no location, so its receive is recorded at the channel's.
    caller: Caller,
    inner: plain::Receiver<Envelope<T>>,
}

/// A channel for one message.
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (outbox, inbox) = mailbox::open(None);
    let (inner, source) = plain::channel();
    let receiver = Receiver {
        inbox,
        waiting: Waiting::default(),
        caller: Location::caller(),
        inner: source,
    };
    (Sender { outbox, inner }, receiver)
}

impl<T> Sender<T> {
    /// Sends `message`.
    ///
    /// # Errors
    /// Hands the message back if the receiver has been closed or dropped.
    #[track_caller]
    pub fn send(self, message: T) -> Result<(), T> {
        let caller = Location::caller();
        let sent = (self.outbox).send(message, false, caller, |e| self.inner.send(e));
        sent.map_err(|envelope| {
            self.outbox.saw_disconnect(caller);
            envelope.into_message()
        })
    }

    /// Waits until the receiver has been closed or dropped.
    #[track_caller]
    pub fn closed(&mut self) -> impl Future<Output = ()> {
        let caller = Location::caller();
        poll_fn(move |cx| self.poll_closed_at(cx, caller))
    }

    /// The poll form of [`closed`](Self::closed).
    #[track_caller]
    pub fn poll_closed(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.poll_closed_at(cx, Location::caller())
    }

    is_closed! {
        /// Whether the receiver has been closed or dropped.
        outbox
    }

    fn poll_closed_at(&mut self, cx: &mut Context<'_>, caller: Caller) -> Poll<()> {
        settle_if_pending(self.inner.poll_closed(cx)).map(|()| self.outbox.saw_disconnect(caller))
    }
}

impl<T> Receiver<T> {
    /// Refuses the message, unless it has been sent.
    pub fn close(&mut self) {
        self.inbox.close();
        self.inner.close();
    }

    /// The message, if it has been sent.
    ///
    /// # Errors
    /// If there is none. The error says whether one may still come.
    #[track_caller]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let (caller, received) = (Location::caller(), self.inner.try_recv());
        if let Err(TryRecvError::Closed) = received {
            self.inbox.saw_disconnect(caller);
        }
        received.map(|envelope| self.inbox.receive(envelope, caller))
    }

    /// Blocks the thread until the message comes. It panics in async code.
    ///
    /// # Errors
    /// If the sender was dropped unused.
    #[track_caller]
    pub fn blocking_recv(mut self) -> Result<T, RecvError> {
        self.caller = Location::caller();
        block_on(self)
    }

    figures! {
        /// Whether it has already given its result.
        is_terminated -> bool;
        /// Whether no message is waiting.
        is_empty -> bool;
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self {
            inbox,
            waiting,
            caller,
            inner,
        } = self.get_mut();
        let received = waiting.poll_inbox(cx, inbox, caller, |cx| Pin::new(inner).poll(cx));
        if let Poll::Ready(Err(_)) = received {
            inbox.saw_disconnect(caller);
        }
        received.map_ok(|envelope| inbox.receive(envelope, caller))
    }
}

end!(Sender, outbox);
end!(Receiver, inbox);
