//! The receiving end.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use crossbeam_channel as plain;
use plain::{RecvError, RecvTimeoutError, SendTimeoutError, TryRecvError};

use crate::causality::{Cause, Run};
use crate::checks::{Patience, Wait};
use crate::mailbox::{self, Envelope, ReceiveEnd};
use crate::model::Caller;
use crate::record::Claim;
use crate::sync::Capacity;

/// A rendezvous's message, and the way back for the cause of its receive.
pub(super) type Handover<T> = (Envelope<T>, Option<plain::Sender<Cause>>);

/// The receiving end of a channel. Clone it for more receivers: each message goes to one of them.
pub struct Receiver<T> {
    source: Source<T>,
}

pub(super) enum Source<T> {
    Unbounded(ReceiveEnd, plain::Receiver<Envelope<T>>),
    Bounded(ReceiveEnd, plain::Receiver<Envelope<T>>),
    Rendezvous(ReceiveEnd, plain::Receiver<Handover<T>>),
    Timer(plain::Receiver<T>),
}

/// A way to get an item out of a plain channel, whichever of them a [`Source`] has.
trait Fetch {
    fn fetch<I>(
        self,
        queue: &plain::Receiver<I>,
        end: Option<&ReceiveEnd>,
        caller: Caller,
    ) -> Result<I, RecvTimeoutError>;
}

impl Fetch for Patience {
    #[inline]
    fn fetch<I>(
        self,
        queue: &plain::Receiver<I>,
        end: Option<&ReceiveEnd>,
        caller: Caller,
    ) -> Result<I, RecvTimeoutError> {
        match take(queue, Patience::None) {
            Err(RecvTimeoutError::Timeout) if self != Patience::None => {}
            result => return result,
        }
        let Some(end) = end else {
            drop(Wait::for_input());
            return take(queue, self);
        };
        end.prepare_to_wait();
        // Messages from before the check was added are in no count.
        let message = || queue.is_empty().then(|| end.message());
        let attempt = |(), patience, _wait| match take(queue, patience) {
            Err(RecvTimeoutError::Timeout) => Err(SendTimeoutError::Timeout(())),
            result => Ok(result),
        };
        Wait::around(self, message, caller, (), attempt).unwrap_or(Err(RecvTimeoutError::Timeout))
    }
}

impl Fetch for plain::SelectedOperation<'_> {
    fn fetch<I>(
        self,
        queue: &plain::Receiver<I>,
        _: Option<&ReceiveEnd>,
        _: Caller,
    ) -> Result<I, RecvTimeoutError> {
        Ok(self.recv(queue)?)
    }
}

#[inline]
fn take<I>(queue: &plain::Receiver<I>, patience: Patience) -> Result<I, RecvTimeoutError> {
    match patience {
        Patience::None => queue.try_recv().map_err(|error| match error {
            TryRecvError::Empty => RecvTimeoutError::Timeout,
            TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
        }),
        Patience::Until(deadline) => queue.recv_deadline(deadline),
        Patience::Forever => Ok(queue.recv()?),
    }
}

/// Call this before a receive from a bounded channel. `own` messages have left the queue already.
#[inline(always)]
fn track_permits<T>(end: &ReceiveEnd, queue: &plain::Receiver<T>, own: usize) {
    if let Some(permits) = end.permits().filter(|_| Run::any_is_open()) {
        permits.start_tracking(|| queue.len() + own);
    }
}

/// Records a receive from a bounded channel, and passes its room back to the senders.
#[cfg_attr(not(debug_assertions), inline(always))]
fn open_and_free<T>(end: &ReceiveEnd, envelope: Envelope<T>, caller: Caller) -> T {
    #[inline(never)]
    fn record<T>(end: &ReceiveEnd, permits: &Capacity, envelope: Envelope<T>, at: Caller) -> T {
        let took_permit = !envelope.is_unrecorded();
        let message = end.receive(envelope, at);
        match took_permit {
            true => permits.put(mailbox::release),
            false => permits.put_uncounted(mailbox::release()),
        }
        message
    }

    match end.permits().filter(|permits| permits.is_tracking()) {
        Some(permits) => record(end, permits, envelope, caller),
        None => envelope.into_message(),
    }
}

impl<T> Receiver<T> {
    pub(super) const fn new(source: Source<T>) -> Self {
        Self { source }
    }

    /// Waits for a message.
    ///
    /// # Errors
    /// If the channel is empty and every sender is gone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.receive_with(Patience::Forever, Location::caller())
            .map_err(|_| RecvError)
    }

    /// Takes a message if one is there.
    ///
    /// # Errors
    /// If the channel is empty. The error says whether every sender is gone.
    #[inline]
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.receive_with(Patience::None, Location::caller())
            .map_err(|error| match error {
                RecvTimeoutError::Timeout => TryRecvError::Empty,
                RecvTimeoutError::Disconnected => TryRecvError::Disconnected,
            })
    }

    /// Waits at most `timeout` for a message.
    ///
    /// # Errors
    /// If the time runs out, or the channel is empty and every sender is gone.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.receive_with(Patience::of(timeout), Location::caller())
    }

    /// Waits for a message until `deadline`.
    ///
    /// # Errors
    /// If the time runs out, or the channel is empty and every sender is gone.
    #[track_caller]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.receive_with(Patience::Until(deadline), Location::caller())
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
        match &self.source {
            Source::Unbounded(_, queue) | Source::Bounded(_, queue) => queue.len(),
            Source::Rendezvous(..) => 0,
            Source::Timer(timer) => timer.len(),
        }
    }

    /// How many messages the channel holds, if it is bounded.
    pub fn capacity(&self) -> Option<usize> {
        match &self.source {
            Source::Timer(timer) => timer.capacity(),
            _ => self.end()?.capacity(),
        }
    }

    /// Whether both receivers belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.source, &other.source) {
            (Source::Unbounded(_, a), Source::Unbounded(_, b))
            | (Source::Bounded(_, a), Source::Bounded(_, b)) => a.same_channel(b),
            (Source::Rendezvous(_, a), Source::Rendezvous(_, b)) => a.same_channel(b),
            (Source::Timer(a), Source::Timer(b)) => a.same_channel(b),
            _ => false,
        }
    }

    fn end(&self) -> Option<&ReceiveEnd> {
        match &self.source {
            Source::Unbounded(end, _) | Source::Bounded(end, ..) | Source::Rendezvous(end, _) => {
                Some(end)
            }
            Source::Timer(_) => None,
        }
    }

    pub(super) fn register<'a>(&'a self, select: &mut plain::Select<'a>) -> usize {
        match &self.source {
            Source::Unbounded(_, queue) => select.recv(queue),
            Source::Bounded(end, queue) => {
                track_permits(end, queue, 0);
                select.recv(queue)
            }
            Source::Rendezvous(_, queue) => select.recv(queue),
            Source::Timer(timer) => select.recv(timer),
        }
    }

    pub(super) fn complete(
        &self,
        selected: plain::SelectedOperation<'_>,
        caller: Caller,
    ) -> Result<T, RecvError> {
        if let Source::Bounded(end, queue) = &self.source {
            track_permits(end, queue, 1);
        }
        self.receive(selected, caller).map_err(|_| RecvError)
    }

    pub(super) fn next(&self, patience: Patience, caller: Caller) -> Option<T> {
        self.receive_with(patience, caller).ok()
    }

    /// Keeps the common case small enough to inline.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn receive_with(&self, patience: Patience, caller: Caller) -> Result<T, RecvTimeoutError> {
        match &self.source {
            Source::Unbounded(end, queue) => match queue.try_recv() {
                Ok(envelope) => return Ok(end.receive(envelope, caller)),
                Err(TryRecvError::Empty) if patience == Patience::None => {
                    return Err(RecvTimeoutError::Timeout);
                }
                Err(_) => {}
            },
            Source::Bounded(end, queue) => {
                track_permits(end, queue, 0);
                if let Ok(envelope) = queue.try_recv() {
                    return Ok(open_and_free(end, envelope, caller));
                }
            }
            _ => {}
        }
        self.receive(patience, caller)
    }

    #[inline(never)]
    fn receive(&self, way: impl Fetch, caller: Caller) -> Result<T, RecvTimeoutError> {
        let failed = |error| self.note_failure(error, caller);
        match &self.source {
            Source::Unbounded(end, queue) => {
                let envelope = way.fetch(queue, Some(end), caller).map_err(failed)?;
                Ok(end.receive(envelope, caller))
            }
            Source::Bounded(end, queue) => {
                let envelope = way.fetch(queue, Some(end), caller).map_err(failed)?;
                Ok(open_and_free(end, envelope, caller))
            }
            Source::Rendezvous(end, queue) => {
                let (envelope, answer) = way.fetch(queue, Some(end), caller).map_err(failed)?;
                let message = end.receive(envelope, caller);
                if let Some(answer) = answer {
                    let _ = answer.send(mailbox::release());
                }
                Ok(message)
            }
            Source::Timer(timer) => way.fetch(timer, None, caller),
        }
    }

    fn note_failure(&self, error: RecvTimeoutError, caller: Caller) -> RecvTimeoutError {
        if let (RecvTimeoutError::Disconnected, Some(end)) = (error, self.end()) {
            end.saw_disconnect(caller);
        }
        error
    }
}

impl<T> Claim for Receiver<T> {
    fn claim(&self, stays: bool) {
        if let Some(end) = self.end() {
            end.claim(stays);
        }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(match &self.source {
            Source::Unbounded(end, queue) => Source::Unbounded(end.clone(), queue.clone()),
            Source::Bounded(end, queue) => Source::Bounded(end.clone(), queue.clone()),
            Source::Rendezvous(end, queue) => Source::Rendezvous(end.clone(), queue.clone()),
            Source::Timer(timer) => Source::Timer(timer.clone()),
        })
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Receiver { .. }")
    }
}

impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}
