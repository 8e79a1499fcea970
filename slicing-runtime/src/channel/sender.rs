//! The sending end.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel as plain;
use plain::{SendError, SendTimeoutError, TrySendError};

use super::bounded::{Bounded, SendOrder};
use super::receiver::Handover;
use crate::causality::Run;
use crate::checks::{Patience, Wait};
use crate::mailbox::{Envelope, SendEnd};
use crate::model::Caller;
use crate::record::{Claim, context};
use crate::sync::{Capacity, Refusal};

/// The sending end of a channel. Clone it for more senders.
pub struct Sender<T> {
    end: SendEnd,
    sink: Sink<T>,
}

pub(super) enum Sink<T> {
    Unbounded(plain::Sender<Envelope<T>>),
    Bounded(plain::Sender<Envelope<T>>, Arc<SendOrder>),
    /// The queue is unbounded, and a send waits for a permit.
    BoundedByPermits(plain::Sender<Envelope<T>>),
    Rendezvous(plain::Sender<Handover<T>>),
}

impl<T> Sender<T> {
    pub(super) fn new(end: SendEnd, sink: Sink<T>) -> Self {
        Self { end, sink }
    }

    /// Sends `message`, waiting for room if need be.
    ///
    /// # Errors
    /// Hands the message back if every receiver is gone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let caller = Location::caller();
        let sent = match &self.sink {
            Sink::Unbounded(queue) if !Run::any_is_open() => {
                // The queue is never full, and this is the shorter way into it.
                self.end.send_unrecorded(message, |e| queue.try_send(e))
            }
            Sink::Bounded(queue, _) if !Run::any_is_open() && !self.permits().is_tracking() => {
                self.end.send_unrecorded(message, |e| queue.try_send(e))
            }
            _ => return self.send_and_record(message, caller),
        };
        sent.or_else(|error| self.send_patiently(error.into_inner().into_message(), caller))
    }

    /// Keeps the cases that need no waiting free of the others' conversions.
    #[inline(never)]
    fn send_and_record(&self, message: T, caller: Caller) -> Result<(), SendError<T>> {
        let sent = match &self.sink {
            Sink::Unbounded(queue) => return self.enqueue(message, caller, |e| queue.send(e)),
            Sink::Bounded(queue, order) => self.bounded(queue, order).send_at_once(message, caller),
            _ => Err((message, None)),
        };
        sent.or_else(|(message, _)| self.send_patiently(message, caller))
    }

    #[inline(never)]
    fn send_patiently(&self, message: T, caller: Caller) -> Result<(), SendError<T>> {
        (self.send_with(message, Patience::Forever, caller)).map_err(|e| SendError(e.into_inner()))
    }

    /// Sends `message` if that takes no waiting.
    ///
    /// # Errors
    /// Hands the message back if the channel is full or every receiver is gone.
    #[inline]
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.send_with(message, Patience::None, Location::caller())
            .map_err(|error| match error {
                SendTimeoutError::Timeout(message) => TrySendError::Full(message),
                SendTimeoutError::Disconnected(message) => TrySendError::Disconnected(message),
            })
    }

    /// Sends `message`, waiting at most `timeout` for room.
    ///
    /// # Errors
    /// Hands the message back if the time runs out or every receiver is gone.
    #[track_caller]
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.send_with(message, Patience::of(timeout), Location::caller())
    }

    /// Sends `message`, waiting for room until `deadline`.
    ///
    /// # Errors
    /// Hands the message back if the time runs out or every receiver is gone.
    #[track_caller]
    pub fn send_deadline(&self, message: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.send_with(message, Patience::Until(deadline), Location::caller())
    }

    /// Whether no message is waiting.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether there is no room. A channel of capacity 0 is always full.
    pub fn is_full(&self) -> bool {
        self.capacity().is_some_and(|most| self.len() >= most)
    }

    /// How many messages are waiting.
    pub fn len(&self) -> usize {
        self.queue().map_or(0, plain::Sender::len)
    }

    /// How many messages the channel holds, if it is bounded.
    pub fn capacity(&self) -> Option<usize> {
        self.end.capacity()
    }

    /// Whether both senders belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.sink, &other.sink) {
            (Sink::Rendezvous(a), Sink::Rendezvous(b)) => a.same_channel(b),
            _ => (self.queue().zip(other.queue())).is_some_and(|(a, b)| a.same_channel(b)),
        }
    }

    fn queue(&self) -> Option<&plain::Sender<Envelope<T>>> {
        match &self.sink {
            Sink::Unbounded(queue) | Sink::Bounded(queue, _) | Sink::BoundedByPermits(queue) => {
                Some(queue)
            }
            Sink::Rendezvous(_) => None,
        }
    }

    #[inline(always)]
    fn permits(&self) -> &Capacity {
        self.end.permits().expect("a bounded channel has permits")
    }

    #[inline(always)]
    fn bounded<'a>(
        &'a self,
        queue: &'a plain::Sender<Envelope<T>>,
        order: &'a SendOrder,
    ) -> Bounded<'a, T> {
        Bounded {
            end: &self.end,
            permits: self.permits(),
            order,
            queue,
        }
    }

    #[inline(never)]
    fn send_with(
        &self,
        message: T,
        patience: Patience,
        caller: Caller,
    ) -> Result<(), SendTimeoutError<T>> {
        let room = || Some(self.end.room());
        match &self.sink {
            Sink::Unbounded(queue) => Ok(self.enqueue(message, caller, |e| queue.send(e))?),
            Sink::Bounded(queue, order) => {
                let sent = self.bounded(queue, order).send(message, patience, caller);
                sent.map_err(|error| self.note_failure(error, caller))
            }
            Sink::BoundedByPermits(queue) => match self.take_permit(patience, caller) {
                Ok(()) => Ok(self.enqueue(message, caller, |e| queue.send(e))?),
                Err(Refusal::Full) => Err(SendTimeoutError::Timeout(message)),
                Err(Refusal::Closed) => Err(self.refuse(message, caller).into()),
            },
            Sink::Rendezvous(queue) => Wait::around(
                patience,
                room,
                caller,
                message,
                |message, patience, wait| {
                    self.hand_over(message, caller, |handover| {
                        wait.block(patience, handover, |h, patience| offer(queue, h, patience))
                    })
                },
            ),
        }
    }

    pub(super) fn register<'a>(&'a self, select: &mut plain::Select<'a>) -> usize {
        match &self.sink {
            Sink::Unbounded(queue) | Sink::BoundedByPermits(queue) => select.send(queue),
            Sink::Bounded(queue, order) => self.bounded(queue, order).register(select),
            Sink::Rendezvous(queue) => select.send(queue),
        }
    }

    pub(super) fn complete(
        &self,
        selected: plain::SelectedOperation<'_>,
        message: T,
        caller: Caller,
    ) -> Result<(), SendError<T>> {
        match &self.sink {
            Sink::Unbounded(queue) | Sink::BoundedByPermits(queue) => {
                self.enqueue(message, caller, |e| selected.send(queue, e))
            }
            Sink::Bounded(queue, order) => {
                let sent = self
                    .bounded(queue, order)
                    .complete(selected, message, caller);
                sent.map_err(|SendError(message)| self.refuse(message, caller))
            }
            Sink::Rendezvous(queue) => self
                .hand_over(message, caller, |h| Ok(selected.send(queue, h)?))
                .map_err(|error| SendError(error.into_inner())),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn enqueue(
        &self,
        message: T,
        caller: Caller,
        push: impl FnOnce(Envelope<T>) -> Result<(), SendError<Envelope<T>>>,
    ) -> Result<(), SendError<T>> {
        // Unwrapped at once, so that a small message's result travels in registers.
        let push = |envelope| push(envelope).map_err(|SendError(envelope)| envelope.into_message());
        (self.end.send(message, false, caller, push))
            .map_err(|message| self.refuse(message, caller))
    }

    #[cold]
    fn refuse(&self, message: T, caller: Caller) -> SendError<T> {
        self.end.saw_disconnect(caller);
        SendError(message)
    }

    fn note_failure(&self, error: SendTimeoutError<T>, caller: Caller) -> SendTimeoutError<T> {
        if error.is_disconnected() {
            self.end.saw_disconnect(caller);
        }
        error
    }

    fn take_permit(&self, patience: Patience, caller: Caller) -> Result<(), Refusal> {
        let await_free = |(), patience| {
            let is_free = match patience {
                Patience::None => false,
                Patience::Until(deadline) => self.permits().await_free(Some(deadline)),
                Patience::Forever => self.permits().await_free(None),
            };
            is_free.then_some(()).ok_or(SendTimeoutError::Timeout(()))
        };
        loop {
            match self.permits().try_take(caller) {
                Err(Refusal::Full) => {}
                result => return result,
            }
            let attempt = |(), patience, wait: Wait| wait.block(patience, (), await_free);
            let waited = Wait::around(patience, || Some(self.end.room()), caller, (), attempt);
            waited.map_err(|_| Refusal::Full)?;
        }
    }

    fn hand_over(
        &self,
        message: T,
        caller: Caller,
        offer: impl FnOnce(Handover<T>) -> Result<(), SendTimeoutError<Handover<T>>>,
    ) -> Result<(), SendTimeoutError<T>> {
        let (answer, answered) = Run::any_is_open().then(|| plain::bounded(1)).unzip();
        let offer = |envelope| offer((envelope, answer));
        match self.end.send(message, true, caller, offer) {
            Ok(()) => {
                if let Some(received) = answered.and_then(|answered| answered.recv().ok()) {
                    context::acquire(received, caller);
                }
                Ok(())
            }
            Err(SendTimeoutError::Timeout((envelope, _))) => {
                Err(SendTimeoutError::Timeout(envelope.into_message()))
            }
            Err(SendTimeoutError::Disconnected((envelope, _))) => {
                Err(self.refuse(envelope.into_message(), caller).into())
            }
        }
    }
}

fn offer<T>(
    queue: &plain::Sender<T>,
    item: T,
    patience: Patience,
) -> Result<(), SendTimeoutError<T>> {
    match patience {
        Patience::None => queue.try_send(item).map_err(|error| match error {
            TrySendError::Full(item) => SendTimeoutError::Timeout(item),
            TrySendError::Disconnected(item) => SendTimeoutError::Disconnected(item),
        }),
        Patience::Until(deadline) => queue.send_deadline(item, deadline),
        Patience::Forever => Ok(queue.send(item)?),
    }
}

impl<T> Claim for Sender<T> {
    fn claim(&self, stays: bool) {
        self.end.claim(stays);
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let sink = match &self.sink {
            Sink::Unbounded(queue) => Sink::Unbounded(queue.clone()),
            Sink::Bounded(queue, order) => Sink::Bounded(queue.clone(), Arc::clone(order)),
            Sink::BoundedByPermits(queue) => Sink::BoundedByPermits(queue.clone()),
            Sink::Rendezvous(queue) => Sink::Rendezvous(queue.clone()),
        };
        Self::new(self.end.clone(), sink)
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Sender { .. }")
    }
}

impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}
