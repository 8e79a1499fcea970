//! A channel for one message, as [`tokio::sync::oneshot`].
//!
//! The monitor sees the same orderings as in [`mpsc`](super::mpsc).

// A program makes one of these for each request. Tokio's has no room for what the two ends must
// share, so wrapping it would take a second allocation.

mod slot;

use std::future::poll_fn;
use std::panic::Location;
use std::pin::{Pin, pin};
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Waker, ready};

#[doc(no_inline)]
pub use ::tokio::sync::oneshot::error;
use ::tokio::task::coop;
use error::{RecvError, TryRecvError};
use parking_lot::Mutex;
use slot::Slot;

use crate::checks::EndLocation;
use crate::model::Caller;
use crate::record::Claim;
use crate::tokio::waiting::{Waiting, block_on, settle_if_pending};

struct Shared<T> {
    slot: Slot<T>,
    /// The sender has been used or dropped.
    is_complete: bool,
    /// The receiver has been closed or dropped.
    is_closed: bool,
    sender_waker: Option<Waker>,
    receiver_waker: Option<Waker>,
}

/// `None` once the end has done its part.
type End<T> = Option<Arc<Mutex<Shared<T>>>>;

/// The sending end.
pub struct Sender<T> {
    shared: End<T>,
}

/// The receiving end. Await it for the message.
pub struct Receiver<T> {
    shared: End<T>,
    waiting: Waiting,
    /// Where the sender was made, if the deadlock check was on.
    origin: Option<EndLocation>,
    /// An `await` has no location, so its receive is recorded at the channel's.
    caller: Caller,
}

/// A channel for one message.
#[inline]
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let shared = Some(Arc::new(Mutex::new(Shared {
        slot: Slot::new(),
        is_complete: false,
        is_closed: false,
        sender_waker: None,
        receiver_waker: None,
    })));
    let receiver = Receiver {
        shared: shared.clone(),
        waiting: Waiting::default(),
        origin: EndLocation::of_new_sender(),
        caller: Location::caller(),
    };
    (Sender { shared }, receiver)
}

impl<T> Sender<T> {
    /// Sends `message`.
    ///
    /// # Errors
    /// Hands the message back if the receiver has been closed or dropped.
    #[inline]
    #[track_caller]
    pub fn send(mut self, message: T) -> Result<(), T> {
        let Some(end) = self.shared.take() else {
            return Err(message);
        };
        let mut shared = end.lock();
        if shared.is_closed {
            shared.slot.saw_disconnect(Location::caller());
            return Err(message);
        }
        shared.slot.send(message, Location::caller());
        shared.is_complete = true;
        let receiver = shared.receiver_waker.take();
        drop(shared);
        wake(receiver);
        Ok(())
    }

    /// Waits until the receiver has been closed or dropped.
    #[track_caller]
    pub fn closed(&mut self) -> impl Future<Output = ()> {
        let caller = Location::caller();
        poll_fn(move |cx| settle_if_pending(self.poll_closed_at(cx, caller)))
    }

    /// The poll form of [`closed`](Self::closed).
    #[track_caller]
    pub fn poll_closed(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        settle_if_pending(self.poll_closed_at(cx, Location::caller()))
    }

    /// Whether the receiver has been closed or dropped.
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        self.is_closed_or_else(Location::caller(), |_| None)
    }

    fn poll_closed_at(&mut self, cx: &mut Context<'_>, caller: Caller) -> Poll<()> {
        let budget = ready!(coop::poll_proceed(cx));
        if !self.is_closed_or_else(caller, |shared| register(&mut shared.sender_waker, cx)) {
            return Poll::Pending;
        }
        budget.made_progress();
        Poll::Ready(())
    }

    /// `otherwise` returns a waker to drop.
    fn is_closed_or_else(
        &self,
        caller: Caller,
        otherwise: impl FnOnce(&mut Shared<T>) -> Option<Waker>,
    ) -> bool {
        let Some(end) = &self.shared else { return true };
        let mut shared = end.lock();
        if shared.is_closed {
            shared.slot.saw_disconnect(caller);
            return true;
        }
        let _replaced = otherwise(&mut shared);
        drop(shared);
        false
    }

    #[cold]
    fn drop_unused(end: &Mutex<Shared<T>>) {
        let mut shared = end.lock();
        if !shared.is_closed {
            shared.slot.note_sender_gone();
            shared.is_complete = true;
        }
        let receiver = shared.receiver_waker.take();
        drop(shared);
        wake(receiver);
    }
}

impl<T> Drop for Sender<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(end) = &self.shared {
            Self::drop_unused(end);
        }
    }
}

impl<T> Receiver<T> {
    /// Refuses the message, unless it has been sent.
    pub fn close(&mut self) {
        if let Some(end) = &self.shared {
            Self::close_with(end, |slot| {
                slot.note_receiver();
                slot.note_closed()
            });
        }
    }

    /// The message, if it has been sent.
    ///
    /// # Errors
    /// If there is none. The error says whether one may still come.
    #[track_caller]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let end = self.shared.as_ref().ok_or(TryRecvError::Closed)?;
        let Poll::Ready(message) = end.lock().take(Location::caller()) else {
            return Err(TryRecvError::Empty);
        };
        (self.shared, self.waiting) = (None, Waiting::default());
        message.ok_or(TryRecvError::Closed)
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

    /// Whether it has already given its result.
    pub fn is_terminated(&self) -> bool {
        self.shared.is_none()
    }

    /// Whether no message is waiting.
    pub fn is_empty(&self) -> bool {
        (self.shared.as_ref()).is_none_or(|end| end.lock().slot.is_empty())
    }

    #[cold]
    fn close_with<R>(end: &Mutex<Shared<T>>, record: impl FnOnce(&mut Slot<T>) -> R) -> R {
        let mut shared = end.lock();
        let recorded = record(&mut shared.slot);
        shared.is_closed = true;
        let (sender, _own) = (shared.sender_waker.take(), shared.receiver_waker.take());
        let is_complete = shared.is_complete;
        drop(shared);
        wake(sender.filter(|_| !is_complete));
        recorded
    }
}

impl<T> Shared<T> {
    /// Gives `None` if no message will come.
    #[inline]
    fn take(&mut self, caller: Caller) -> Poll<Option<T>> {
        if !self.is_complete && !self.is_closed {
            return Poll::Pending;
        }
        let message = self.slot.receive(caller);
        if message.is_none() {
            self.slot.saw_disconnect(caller);
        }
        Poll::Ready(message)
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let (end, caller) = (this.shared.as_ref(), this.caller);
        let end = end.expect("called after complete");
        let attempt = |cx: &mut Context<'_>| {
            let budget = ready!(coop::poll_proceed(cx));
            let mut shared = end.lock();
            let taken = shared.take(caller);
            if taken.is_ready() {
                budget.made_progress();
            } else {
                shared.slot.note_waiting();
                let _replaced = register(&mut shared.receiver_waker, cx);
                drop(shared);
            }
            taken
        };
        let message = || Some(end.lock().slot.message(this.origin.as_ref()));
        let Poll::Ready(message) = this.waiting.poll(cx, caller, attempt, message) else {
            return Poll::Pending;
        };
        this.shared = None;
        Poll::Ready(message.ok_or_else(recv_error))
    }
}

impl<T> Drop for Receiver<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(end) = &self.shared {
            drop(Self::close_with(end, Slot::abandon));
        }
    }
}

/// Returns the waker that it replaced. Dropping or waking one may run any code, so unlock first.
#[inline]
fn register(slot: &mut Option<Waker>, cx: &Context<'_>) -> Option<Waker> {
    match slot {
        Some(waker) if waker.will_wake(cx.waker()) => None,
        _ => slot.replace(cx.waker().clone()),
    }
}

#[inline]
fn wake(waker: Option<Waker>) {
    if let Some(waker) = waker {
        waker.wake();
    }
}

/// Only a channel of tokio's can make one.
#[cold]
fn recv_error() -> RecvError {
    static ERROR: LazyLock<RecvError> = LazyLock::new(|| {
        let receiver = ::tokio::sync::oneshot::channel::<()>().1;
        match pin!(coop::unconstrained(receiver)).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Err(error)) => error,
            _ => unreachable!("its sender is gone"),
        }
    });
    ERROR.clone()
}

impl<T> Claim for Sender<T> {
    fn claim(&self, stays: bool) {
        let Some(end) = &self.shared else { return };
        let mut shared = end.lock();
        shared.slot.claim_sender(stays);
        // Its next poll tells the deadlock check whom it waits for.
        let receiver = shared.receiver_waker.take();
        drop(shared);
        wake(receiver);
    }
}

impl<T> Claim for Receiver<T> {
    fn claim(&self, stays: bool) {
        (self.shared.iter()).for_each(|end| end.lock().slot.claim_receiver(stays));
    }
}

opaque!(Sender);
opaque!(Receiver);
