//! The sending end.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use crossbeam_channel as plain;
use crossbeam_utils::Backoff;

use super::{
    Handover, Permit, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
    receiver,
};
use crate::checks::Patience;
use crate::mailbox::{Envelope, Outbox};
use crate::model::Caller;
use crate::record::{Claim, Run, context};

/// The sending end of a channel. Clone it for more senders.
pub struct Sender<T> {
    outbox: Outbox,
    sink: Sink<T>,
}

pub(super) enum Sink<T> {
    Unbounded(plain::Sender<Envelope<T>>),
    /// A send takes a permit first, so it knows which receive it comes after.
    Bounded(plain::Receiver<Permit>, plain::Sender<Envelope<T>>),
    Rendezvous(plain::Sender<Handover<T>>),
}

impl<T> Sender<T> {
    pub(super) fn new(outbox: Outbox, sink: Sink<T>) -> Self {
        Self { outbox, sink }
    }

    /// Sends `message`, waiting for room if need be.
    ///
    /// # Errors
    /// Hands the message back if every receiver is gone.
    #[inline(always)]
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let caller = Location::caller();
        match &self.sink {
            Sink::Unbounded(queue) if !Run::any_is_open() => {
                // The queue is never full, and this is the shorter way into it.
                let sent = self.outbox.send_unrecorded(message, |e| queue.try_send(e));
                sent.map_err(|error| self.refuse(error.into_inner().into_message(), caller))
            }
            _ => self.send_and_record(message, caller),
        }
    }

    /// Keeps the cases that need no waiting free of the others' conversions.
    #[inline(never)]
    fn send_and_record(&self, message: T, caller: Caller) -> Result<(), SendError<T>> {
        let queue = match &self.sink {
            Sink::Unbounded(queue) => Some(queue),
            Sink::Bounded(permits, queue) => permits.try_recv().ok().map(|permit| {
                permit.spend(caller);
                queue
            }),
            Sink::Rendezvous(_) => None,
        };
        match queue {
            Some(queue) => self.enqueue(message, caller, |envelope| queue.send(envelope)),
            None => (self.send_with(message, Patience::Forever, caller))
                .map_err(|error| SendError(error.into_inner())),
        }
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
        match &self.sink {
            Sink::Unbounded(queue) | Sink::Bounded(_, queue) => queue.len(),
            Sink::Rendezvous(_) => 0,
        }
    }

    /// How many messages the channel holds, if it is bounded.
    pub fn capacity(&self) -> Option<usize> {
        self.outbox.capacity()
    }

    /// Whether both senders belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.sink, &other.sink) {
            (Sink::Unbounded(a), Sink::Unbounded(b))
            | (Sink::Bounded(_, a), Sink::Bounded(_, b)) => a.same_channel(b),
            (Sink::Rendezvous(a), Sink::Rendezvous(b)) => a.same_channel(b),
            _ => false,
        }
    }

    #[inline(never)]
    fn send_with(
        &self,
        message: T,
        patience: Patience,
        caller: Caller,
    ) -> Result<(), SendTimeoutError<T>> {
        match &self.sink {
            Sink::Unbounded(queue) => Ok(self.enqueue(message, caller, |e| queue.send(e))?),
            Sink::Bounded(permits, queue) => match self.take_permit(permits, patience, caller) {
                Err(SendTimeoutError::Timeout(())) => Err(SendTimeoutError::Timeout(message)),
                permit => Ok(self.spend(permit.ok(), queue, message, caller)?),
            },
            Sink::Rendezvous(queue) => {
                let wait = self.outbox.wait_for_room(patience, caller);
                self.hand_over(message, caller, |handover| {
                    wait.block(patience, handover, |handover, patience| {
                        offer(queue, handover, patience)
                    })
                })
            }
        }
    }

    pub(super) fn register<'a>(&'a self, select: &mut plain::Select<'a>) -> usize {
        match &self.sink {
            Sink::Unbounded(queue) => select.send(queue),
            Sink::Bounded(permits, _) => select.recv(permits),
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
            Sink::Unbounded(queue) => self.enqueue(message, caller, |e| selected.send(queue, e)),
            Sink::Bounded(permits, queue) => {
                self.spend(selected.recv(permits).ok(), queue, message, caller)
            }
            Sink::Rendezvous(queue) => self
                .hand_over(message, caller, |h| Ok(selected.send(queue, h)?))
                .map_err(|error| SendError(error.into_inner())),
        }
    }

    #[inline(always)]
    fn enqueue(
        &self,
        message: T,
        caller: Caller,
        push: impl FnOnce(Envelope<T>) -> Result<(), SendError<Envelope<T>>>,
    ) -> Result<(), SendError<T>> {
        // Unwrapped at once, so that a small message's result travels in registers.
        let push = |envelope| push(envelope).map_err(|SendError(envelope)| envelope.into_message());
        (self.outbox.send(message, false, caller, push))
            .map_err(|message| self.refuse(message, caller))
    }

    #[cold]
    fn refuse(&self, message: T, caller: Caller) -> SendError<T> {
        self.outbox.saw_disconnect(caller);
        SendError(message)
    }

    fn take_permit(
        &self,
        permits: &plain::Receiver<Permit>,
        patience: Patience,
        caller: Caller,
    ) -> Result<Permit, SendTimeoutError<()>> {
        let backoff = Backoff::new();
        loop {
            match permits.try_recv() {
                Ok(permit) => return Ok(permit),
                Err(TryRecvError::Disconnected) => return Err(SendTimeoutError::Disconnected(())),
                // Another thread is between the permit and the queue, and will be done at once.
                Err(TryRecvError::Empty) if !self.is_full() => backoff.snooze(),
                Err(TryRecvError::Empty) => break,
            }
        }
        let wait = self.outbox.wait_for_room(patience, caller);
        wait.block(patience, (), |(), patience| {
            receiver::take(permits, patience).map_err(|error| match error {
                RecvTimeoutError::Timeout => SendTimeoutError::Timeout(()),
                RecvTimeoutError::Disconnected => SendTimeoutError::Disconnected(()),
            })
        })
    }

    /// Sends with `permit`. There is none if the receivers are gone.
    fn spend(
        &self,
        permit: Option<Permit>,
        queue: &plain::Sender<Envelope<T>>,
        message: T,
        caller: Caller,
    ) -> Result<(), SendError<T>> {
        let Some(permit) = permit else {
            return Err(self.refuse(message, caller));
        };
        permit.spend(caller);
        self.enqueue(message, caller, |envelope| queue.send(envelope))
    }

    fn hand_over(
        &self,
        message: T,
        caller: Caller,
        offer: impl FnOnce(Handover<T>) -> Result<(), SendTimeoutError<Handover<T>>>,
    ) -> Result<(), SendTimeoutError<T>> {
        let (answer, answered) = Run::any_is_open().then(|| plain::bounded(1)).unzip();
        let offer = |envelope| offer((envelope, answer));
        match self.outbox.send(message, true, caller, offer) {
            Ok(()) => {
                if let Some(received) = answered.and_then(|answered| answered.recv().ok()) {
                    context::acquire(&received, caller);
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
        self.outbox.claim(stays);
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let sink = match &self.sink {
            Sink::Unbounded(queue) => Sink::Unbounded(queue.clone()),
            Sink::Bounded(permits, queue) => Sink::Bounded(permits.clone(), queue.clone()),
            Sink::Rendezvous(queue) => Sink::Rendezvous(queue.clone()),
        };
        Self::new(self.outbox.clone(), sink)
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Sender { .. }")
    }
}

impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}
