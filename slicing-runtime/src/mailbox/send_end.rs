//! The recording half of a sender.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use super::end::End;
use super::envelope::Envelope;
use super::receive_end::ReceiveEnd;
use super::shared::Mailbox;
use crate::causality::Run;
use crate::checks::{self, Destination, EndLocation, Need, Resource};
use crate::model::Caller;
use crate::record::{Recorder, context};
use crate::sync::Capacity;

pub(crate) struct SendEnd {
    mailbox: Arc<Mailbox>,
    end: End,
}

impl SendEnd {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        let end = End::new(&mailbox.checked.senders, EndLocation::of_new_sender());
        Self { mailbox, end }
    }

    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.checked.capacity
    }

    #[inline(always)]
    pub fn permits(&self) -> Option<&Capacity> {
        self.mailbox.permits.as_ref()
    }

    /// Sends `message` through `deliver`, which puts the envelope in the queue and must record
    /// nothing. It counts as a message only if that succeeds. `may_block` says whether `deliver`
    /// can wait for another thread.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send<T, R, E>(
        &self,
        message: T,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        if checks::any_is_on() {
            return self.send_counted(message, may_block, caller, deliver);
        }
        if self.end.has_moved() && context::current_id() != context::OUTSIDE {
            self.note_holder();
        }
        let to = |recorder: &Recorder| self.mailbox.addressee.address(recorder.run());
        let sent = Envelope::send(message, may_block, caller, to, deliver);
        self.note_uncounted();
        sent
    }

    /// [`send`](Self::send), for a `deliver` that cannot block and a receiver that does not ask
    /// whether an envelope [is unrecorded](Envelope::is_unrecorded).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send_at_once<T, R, E>(
        &self,
        message: T,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        match Run::any_is_open() {
            true => self.send_out_of_line(message, caller, deliver),
            false => self.send_unrecorded(message, deliver),
        }
    }

    #[inline(never)]
    fn send_out_of_line<T, R, E>(
        &self,
        message: T,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        self.send(message, false, caller, deliver)
    }

    /// [`send`](Self::send), while no monitor is open.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send_unrecorded<T, R>(&self, message: T, deliver: impl FnOnce(Envelope<T>) -> R) -> R {
        let sent = deliver(Envelope::unrecorded(message));
        self.note_uncounted();
        sent
    }

    #[inline(always)]
    fn note_uncounted(&self) {
        if checks::any_is_on() {
            self.mailbox.is_undercounted.store(true, Ordering::SeqCst);
        }
    }

    #[inline(never)]
    fn send_counted<T, R, E>(
        &self,
        message: T,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        self.note_holder();
        let to = |recorder: &Recorder| self.mailbox.addressee.address(recorder.run());
        let destination = || Destination::Mailbox(Arc::downgrade(&self.mailbox) as Weak<Mailbox>);
        let (sent, cause) =
            Envelope::send_counted(message, may_block, caller, to, destination, deliver)?;
        self.mailbox.checked.count_send(cause);
        self.note_room_taken();
        Ok(sent)
    }

    /// [`send`](Self::send), for a timer or the like, which is no process. The receive comes after
    /// `cause`, and the backlog check takes the send to come after `sent`.
    #[cfg(any(feature = "kameo", feature = "ractor"))]
    pub fn relay<T, R, E>(
        &self,
        message: T,
        cause: crate::causality::Cause,
        sent: crate::causality::Cause,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        let is_counted = checks::any_is_on();
        let delivered = deliver(Envelope::relayed(message, cause, is_counted))?;
        match is_counted {
            true => self.mailbox.checked.count_send(sent.passed_on()),
            false => self.note_uncounted(),
        }
        Ok(delivered)
    }

    /// A send may have taken the room that another sender was woken for.
    pub fn note_room_taken(&self) {
        let receivers = &self.mailbox.checked.receivers;
        if receivers.has_waiters() && self.mailbox.lacks(Need::Room) {
            receivers.reconsider_waiters();
        }
    }

    /// Notes that the current process uses this end.
    #[inline(always)]
    pub fn note_holder(&self) {
        if self.end.has_moved() {
            self.claim(false);
        }
    }

    /// Notes that this end belongs to the current process. If `stays`, it never leaves it.
    pub fn claim(&self, stays: bool) {
        (self.end).pass_to_current(&self.mailbox.checked.senders, stays);
    }

    /// Records that every receiver was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        self.mailbox.receiver_drops.follow(caller);
    }

    /// Records that a weak sender found the others gone.
    pub fn saw_senders_gone(&self, caller: Caller) {
        self.mailbox.sender_drops.follow(caller);
    }

    /// What a wait for room is for. It must end before a permit is taken or the send returns.
    pub fn room(&self) -> Resource {
        Resource::Shared(Need::Room, self.mailbox.clone())
    }

    /// A further receiver.
    pub fn subscribe(&self) -> ReceiveEnd {
        self.mailbox.share();
        ReceiveEnd::new(Arc::clone(&self.mailbox))
    }
}

impl Clone for SendEnd {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.mailbox))
    }
}

impl Drop for SendEnd {
    fn drop(&mut self) {
        (self.end).leave(&self.mailbox.checked.senders, &self.mailbox.sender_drops);
    }
}
