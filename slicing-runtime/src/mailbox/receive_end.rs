//! The recording half of a receiver.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::end::{End, release};
use super::envelope::Envelope;
use super::shared::Mailbox;
use crate::causality::{Cause, Run};
use crate::checks::{self, Need, Resource, Wait};
use crate::model::{Caller, EventId};
use crate::record::context;
use crate::sync::Capacity;

pub(crate) struct ReceiveEnd {
    mailbox: Arc<Mailbox>,
    end: End,
}

impl ReceiveEnd {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        let end = End::new(&mailbox.checked.receivers, None);
        Self { mailbox, end }
    }

    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.checked.capacity
    }

    #[inline(always)]
    pub fn permits(&self) -> Option<&Capacity> {
        self.mailbox.permits.as_ref()
    }

    /// Records that `envelope` was taken from the queue, and unwraps it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn receive<T>(&self, envelope: Envelope<T>, caller: Caller) -> T {
        match Run::any_is_open() || envelope.counted_send().is_some() {
            true => self.record(envelope, caller),
            false => envelope.into_message(),
        }
    }

    #[inline(never)]
    fn record<T>(&self, envelope: Envelope<T>, caller: Caller) -> T {
        self.note_holder();
        let count = |event| self.mailbox.checked.count_receive(event);
        envelope.receive(|| self.mailbox.addressee.lane(), caller, count)
    }

    /// Puts a message's permit back, if there are permits. Its next taker comes after this call.
    #[inline(always)]
    pub fn free_room(&self) {
        if let Some(permits) = self.permits() {
            permits.put(release);
        }
    }

    /// Records that every sender was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        self.note_holder();
        self.mailbox.sender_drops.follow(caller);
    }

    /// Call this before waiting for a message.
    #[inline]
    pub fn prepare_to_wait(&self) {
        if Run::any_is_open() {
            self.note_holder();
            drop(Wait::for_input());
        }
    }

    /// What a wait for a message is for. That wait must end before [`receive`](Self::receive).
    pub fn message(&self) -> Resource {
        Resource::Shared(Need::Message, self.mailbox.clone())
    }

    /// Notes that the current process uses this end.
    #[inline(always)]
    pub fn note_holder(&self) {
        if self.end.has_moved() {
            self.pass_to_current(false, false);
        }
    }

    /// Notes that this end belongs to the current process. If `stays`, it never leaves it.
    pub fn claim(&self, stays: bool) {
        if context::current_id() != context::OUTSIDE {
            self.pass_to_current(true, stays);
            self.mailbox.checked.receivers.reconsider_waiters();
        }
    }

    #[cold]
    fn pass_to_current(&self, is_claim: bool, stays: bool) {
        let (addressee, checked) = (&self.mailbox.addressee, &self.mailbox.checked);
        let process = self.end.pass_to_current(&checked.receivers, stays);
        match &process {
            Some(owner) if stays => addressee.claim(owner),
            _ => addressee.saw(process.as_ref()),
        }
        checked.set_owner(process, is_claim, addressee.is_shared());
    }

    /// Records that this receiver is about to refuse further messages.
    pub fn close(&self) {
        self.note_holder();
        let cause = release();
        self.mailbox.receiver_drops.0.lock().add(cause);
    }

    /// Announces that messages may be [recalled](Self::recall).
    pub fn allow_recall(&self) {
        (self.mailbox.addressee.allows_recall).store(true, Ordering::Relaxed);
    }

    /// Takes back a message that its sender gave up. It left the queue at about `event`.
    pub fn recall<T>(&self, envelope: Envelope<T>, event: Option<EventId>) {
        if envelope.counted_send().is_some() {
            self.mailbox.checked.count_receive(event);
        }
        (self.permits().into_iter()).for_each(|permits| permits.put(|| Cause::NONE));
    }

    /// Notes that the queue is gone, although this end lives on.
    pub fn note_destroyed(&self, after: Cause) {
        if checks::any_is_on() {
            self.mailbox.checked.close([after, Cause::NONE]);
        }
    }
}

impl Clone for ReceiveEnd {
    fn clone(&self) -> Self {
        self.mailbox.share();
        Self::new(Arc::clone(&self.mailbox))
    }
}

impl Drop for ReceiveEnd {
    fn drop(&mut self) {
        let (checked, is_checked) = (&self.mailbox.checked, checks::any_is_on());
        // A process may drop its receiver without ever having used it.
        if let Some(process) = is_checked.then(context::current).flatten() {
            checked.adopt(process);
        }
        let last = (self.end).leave(&checked.receivers, &self.mailbox.receiver_drops);
        let Some(after) = last else { return };
        self.permits().into_iter().for_each(Capacity::close);
        if is_checked {
            checked.close(after);
        }
    }
}
