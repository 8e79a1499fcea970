//! The receiving end.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use crossbeam_channel as plain;

use super::{Handover, Permit, RecvError, RecvTimeoutError, TryRecvError};
use crate::checks::{Patience, Wait};
use crate::mailbox::{Envelope, Inbox};
use crate::model::Caller;
use crate::record::Claim;

/// The receiving end of a channel. Clone it for more receivers: each message goes to one of them.
pub struct Receiver<T> {
    source: Source<T>,
}

pub(super) enum Source<T> {
    Unbounded(Inbox, plain::Receiver<Envelope<T>>),
    Bounded(Inbox, plain::Sender<Permit>, plain::Receiver<Envelope<T>>),
    Rendezvous(Inbox, plain::Receiver<Handover<T>>),
    Timer(plain::Receiver<T>),
}

/// A way to get an item out of a plain channel, whichever of them a [`Source`] has.
trait Fetch {
    fn fetch<I>(
        self,
        queue: &plain::Receiver<I>,
        inbox: Option<&Inbox>,
        caller: Caller,
    ) -> Result<I, RecvTimeoutError>;
}

impl Fetch for Patience {
    #[inline]
    fn fetch<I>(
        self,
        queue: &plain::Receiver<I>,
        inbox: Option<&Inbox>,
        caller: Caller,
    ) -> Result<I, RecvTimeoutError> {
        match take(queue, Patience::None) {
            Err(RecvTimeoutError::Timeout) if self != Patience::None => {
                let _wait = match inbox {
                    Some(inbox) => inbox.wait_for_message(self, caller, || queue.is_empty()),
                    None => Wait::for_input(),
                };
                take(queue, self)
            }
            result => result,
        }
    }
}

impl Fetch for plain::SelectedOperation<'_> {
    fn fetch<I>(
        self,
        queue: &plain::Receiver<I>,
        _: Option<&Inbox>,
        _: Caller,
    ) -> Result<I, RecvTimeoutError> {
        Ok(self.recv(queue)?)
    }
}

#[inline]
pub(super) fn take<I>(
    queue: &plain::Receiver<I>,
    patience: Patience,
) -> Result<I, RecvTimeoutError> {
    match patience {
        Patience::None => queue.try_recv().map_err(|error| match error {
            TryRecvError::Empty => RecvTimeoutError::Timeout,
            TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
        }),
        Patience::Until(deadline) => queue.recv_deadline(deadline),
        Patience::Forever => Ok(queue.recv()?),
    }
}

/// Records a receive from a bounded channel, and passes its room back to the senders.
#[inline(always)]
fn open_and_free<T>(
    inbox: &Inbox,
    freed: &plain::Sender<Permit>,
    envelope: Envelope<T>,
    caller: Caller,
) -> T {
    let message = inbox.receive(envelope, caller);
    let _ = freed.try_send(Permit::after(inbox.release()));
    message
}

impl<T> Receiver<T> {
    pub(super) const fn new(source: Source<T>) -> Self {
        Self { source }
    }

    /// Waits for a message.
    ///
    /// # Errors
    /// If the channel is empty and every sender is gone.
    #[inline(always)]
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
            Source::Unbounded(_, queue) | Source::Bounded(_, _, queue) => queue.len(),
            Source::Rendezvous(..) => 0,
            Source::Timer(timer) => timer.len(),
        }
    }

    /// How many messages the channel holds, if it is bounded.
    pub fn capacity(&self) -> Option<usize> {
        match &self.source {
            Source::Timer(timer) => timer.capacity(),
            _ => self.inbox()?.capacity(),
        }
    }

    /// Whether both receivers belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.source, &other.source) {
            (Source::Unbounded(_, a), Source::Unbounded(_, b))
            | (Source::Bounded(_, _, a), Source::Bounded(_, _, b)) => a.same_channel(b),
            (Source::Rendezvous(_, a), Source::Rendezvous(_, b)) => a.same_channel(b),
            (Source::Timer(a), Source::Timer(b)) => a.same_channel(b),
            _ => false,
        }
    }

    fn inbox(&self) -> Option<&Inbox> {
        match &self.source {
            Source::Unbounded(inbox, _)
            | Source::Bounded(inbox, ..)
            | Source::Rendezvous(inbox, _) => Some(inbox),
            Source::Timer(_) => None,
        }
    }

    pub(super) fn register<'a>(&'a self, select: &mut plain::Select<'a>) -> usize {
        match &self.source {
            Source::Unbounded(_, queue) | Source::Bounded(_, _, queue) => select.recv(queue),
            Source::Rendezvous(_, queue) => select.recv(queue),
            Source::Timer(timer) => select.recv(timer),
        }
    }

    pub(super) fn complete(
        &self,
        selected: plain::SelectedOperation<'_>,
        caller: Caller,
    ) -> Result<T, RecvError> {
        self.receive(selected, caller).map_err(|_| RecvError)
    }

    pub(super) fn next(&self, patience: Patience, caller: Caller) -> Option<T> {
        self.receive_with(patience, caller).ok()
    }

    /// Keeps the common case small enough to inline.
    #[inline(always)]
    fn receive_with(&self, patience: Patience, caller: Caller) -> Result<T, RecvTimeoutError> {
        if let Source::Unbounded(inbox, queue) = &self.source {
            match queue.try_recv() {
                Ok(envelope) => return Ok(inbox.receive(envelope, caller)),
                Err(TryRecvError::Empty) if patience == Patience::None => {
                    return Err(RecvTimeoutError::Timeout);
                }
                Err(_) => {}
            }
        }
        self.receive_otherwise(patience, caller)
    }

    #[inline(never)]
    fn receive_otherwise(&self, patience: Patience, caller: Caller) -> Result<T, RecvTimeoutError> {
        if let Source::Bounded(inbox, freed, queue) = &self.source {
            if let Ok(envelope) = queue.try_recv() {
                return Ok(open_and_free(inbox, freed, envelope, caller));
            }
        }
        self.receive(patience, caller)
    }

    #[inline(never)]
    fn receive(&self, way: impl Fetch, caller: Caller) -> Result<T, RecvTimeoutError> {
        let failed = |error| self.note_failure(error, caller);
        match &self.source {
            Source::Unbounded(inbox, queue) => {
                let envelope = way.fetch(queue, Some(inbox), caller).map_err(failed)?;
                Ok(inbox.receive(envelope, caller))
            }
            Source::Bounded(inbox, freed, queue) => {
                let envelope = way.fetch(queue, Some(inbox), caller).map_err(failed)?;
                Ok(open_and_free(inbox, freed, envelope, caller))
            }
            Source::Rendezvous(inbox, queue) => {
                let (envelope, answer) = way.fetch(queue, Some(inbox), caller).map_err(failed)?;
                let message = inbox.receive(envelope, caller);
                if let Some(answer) = answer {
                    let _ = answer.send(inbox.release());
                }
                Ok(message)
            }
            Source::Timer(timer) => way.fetch(timer, None, caller),
        }
    }

    fn note_failure(&self, error: RecvTimeoutError, caller: Caller) -> RecvTimeoutError {
        if let (RecvTimeoutError::Disconnected, Some(inbox)) = (error, self.inbox()) {
            inbox.saw_disconnect(caller);
        }
        error
    }
}

impl<T> Claim for Receiver<T> {
    fn claim(&self, stays: bool) {
        if let Some(inbox) = self.inbox() {
            inbox.claim(stays);
        }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(match &self.source {
            Source::Unbounded(inbox, queue) => Source::Unbounded(inbox.clone(), queue.clone()),
            Source::Bounded(inbox, freed, queue) => {
                Source::Bounded(inbox.clone(), freed.clone(), queue.clone())
            }
            Source::Rendezvous(inbox, queue) => Source::Rendezvous(inbox.clone(), queue.clone()),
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
