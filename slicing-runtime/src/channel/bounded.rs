//! Sending into a bounded channel.
//!
//! A send must follow the receive whose room it takes before it is recorded, and so before the
//! queue has its message. If a permit is free, it takes that first and then goes to the queue. If
//! not, or in a `select!`, it has the queue reserve a slot first and then takes the permit.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Instant;

use crossbeam_channel as plain;
use crossbeam_utils::Backoff;
use plain::{SendError, SendTimeoutError, TrySendError};

use crate::causality::{Cause, Run};
use crate::checks::{Patience, Wait};
use crate::mailbox::{Envelope, SendEnd};
use crate::model::Caller;
use crate::sync::{Capacity, Refusal};

/// Keeps the two orders apart. Otherwise a send with the last permit and one with the last slot
/// could wait for each other.
#[derive(Default)]
pub(super) struct SendOrder {
    permit_first: AtomicUsize,
    slot_first: AtomicUsize,
    /// The channel has been in a `select!`, which counts in `slot_first` for good.
    is_selected: AtomicBool,
}

struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    #[inline]
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, SeqCst);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

impl SendOrder {
    #[inline]
    fn try_permit_first(&self) -> Option<Counted<'_>> {
        Some(Counted::new(&self.permit_first)).filter(|_| self.slot_first.load(SeqCst) == 0)
    }

    fn slot_first(&self) -> Counted<'_> {
        let (counted, backoff) = (Counted::new(&self.slot_first), Backoff::new());
        while self.permit_first.load(SeqCst) > 0 {
            backoff.snooze();
        }
        counted
    }
}

/// The parts of one sender.
pub(super) struct Bounded<'a, T> {
    pub end: &'a SendEnd,
    pub permits: &'a Capacity,
    pub order: &'a SendOrder,
    pub queue: &'a plain::Sender<Envelope<T>>,
}

impl<'a, T> Bounded<'a, T> {
    /// `None` in the error means that the queue is yet to be asked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send_at_once(&self, message: T, caller: Caller) -> Result<(), (T, Option<Refusal>)> {
        let push = |envelope| {
            self.queue.try_send(envelope).map_err(|error| match error {
                TrySendError::Full(e) => (e.into_message(), Some(Refusal::Full)),
                TrySendError::Disconnected(e) => (e.into_message(), Some(Refusal::Closed)),
            })
        };
        if !self.is_tracking(0) {
            return self.end.send_unrecorded(message, push);
        }
        let Some(_order) = self.order.try_permit_first() else {
            return Err((message, None));
        };
        if let Err(refusal) = self.permits.try_take(caller) {
            // A receiver may have made room, and not yet put its permit back.
            let is_sure = refusal == Refusal::Closed || self.queue.is_full();
            return Err((message, is_sure.then_some(refusal)));
        }
        let sent = self.end.send(message, false, caller, push);
        sent.inspect_err(|_| self.permits.put(|| Cause::NONE))
    }

    pub fn send(&self, mut message: T, patience: Patience, caller: Caller) -> Sent<T> {
        let backoff = Backoff::new();
        loop {
            message = match self.send_at_once(message, caller) {
                Ok(()) => return Ok(()),
                Err((message, Some(Refusal::Closed))) => return Err(SendError(message).into()),
                Err((message, Some(Refusal::Full))) if has_run_out(patience) => {
                    return Err(SendTimeoutError::Timeout(message));
                }
                Err((message, Some(Refusal::Full))) if !backoff.is_completed() => message,
                Err((message, _)) => return self.send_slot_first(message, patience, caller),
            };
            backoff.snooze();
        }
    }

    fn send_slot_first(&self, message: T, patience: Patience, caller: Caller) -> Sent<T> {
        let (_order, mut select) = (self.order.slot_first(), plain::Select::new());
        select.send(self.queue);
        let first_try = select.try_select();
        let mut reserve = |(), patience| {
            let slot = match patience {
                Patience::None => None,
                Patience::Until(deadline) => select.select_deadline(deadline).ok(),
                Patience::Forever => Some(select.select()),
            };
            slot.ok_or(SendTimeoutError::Timeout(()))
        };
        let slot = first_try.or_else(|_| {
            let attempt = |(), patience, wait: Wait| wait.block(patience, (), &mut reserve);
            Wait::around(patience, || Some(self.end.room()), caller, (), attempt)
        });
        match slot {
            Ok(slot) => Ok(self.complete(slot, message, caller)?),
            Err(_) => Err(SendTimeoutError::Timeout(message)),
        }
    }

    pub fn register(&self, select: &mut plain::Select<'a>) -> usize {
        self.is_tracking(0);
        if !self.order.is_selected.load(SeqCst) {
            std::mem::forget(self.order.slot_first());
            self.order.is_selected.store(true, SeqCst);
        }
        select.send(self.queue)
    }

    pub fn complete(
        &self,
        slot: plain::SelectedOperation<'_>,
        message: T,
        caller: Caller,
    ) -> Result<(), SendError<T>> {
        let push = |e| (slot.send(self.queue, e)).map_err(|e| SendError(e.0.into_message()));
        if !self.is_tracking(1) {
            return self.end.send_unrecorded(message, push);
        }
        self.permits.take(1, caller);
        self.end.send(message, false, caller, push)
    }

    /// Starts the tracking if a monitor is open. `own_slots` are reserved but hold no message yet.
    #[inline(always)]
    fn is_tracking(&self, own_slots: usize) -> bool {
        if Run::any_is_open() {
            (self.permits).start_tracking(|| self.queue.len().saturating_sub(own_slots));
        }
        self.permits.is_tracking()
    }
}

type Sent<T> = Result<(), SendTimeoutError<T>>;

fn has_run_out(patience: Patience) -> bool {
    match patience {
        Patience::None => true,
        Patience::Until(deadline) => deadline <= Instant::now(),
        Patience::Forever => false,
    }
}
