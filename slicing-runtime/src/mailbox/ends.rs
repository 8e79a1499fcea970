//! The recording halves of a sender and a receiver.

use std::sync::Arc;

use super::holder::Holder;
use super::{Envelope, Mailbox};
use crate::checks::{Patience, Wait};
use crate::model::Caller;
use crate::record::{Recorder, Stamp, context};

/// Records for one sender.
pub(crate) struct Outbox {
    mailbox: Arc<Mailbox>,
    holder: Holder,
}

impl Outbox {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        let holder = Holder::new();
        Self { mailbox, holder }
    }

    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.capacity
    }

    /// Sends `message` through `deliver`, which puts the envelope in the queue and must record
    /// nothing. It counts as a message only if that succeeds. `may_block` says whether `deliver`
    /// can wait for another thread.
    #[inline]
    pub fn send<T, R, E>(
        &self,
        message: T,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        let deliver = |stamp| deliver(Envelope::new(message, stamp));
        let id = context::current_id();
        if id == context::OUTSIDE {
            return deliver(Stamp::outside());
        }
        if self.holder.is_new(id) {
            self.holder.pass_to_current();
        }
        let to = |recorder: &Recorder| self.mailbox.addressee.address(recorder.run());
        context::send(caller, may_block, to, deliver)
    }

    /// Records that every receiver was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        self.mailbox.receivers.follow_drops(caller);
    }

    /// Begins a wait for room. Drop the guard before the `deliver` that follows returns.
    pub fn wait_for_room(&self, _patience: Patience, _caller: Caller) -> Wait {
        context::with_recorder(Recorder::settle);
        Wait::unwatched()
    }

    /// Notes that this end belongs to the current process, and stays with it.
    pub fn claim(&self) {
        self.holder.pass_to_current();
    }
}

impl Clone for Outbox {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.mailbox))
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        self.mailbox.senders.leave(&mut self.holder);
    }
}

/// Records for one receiver.
pub(crate) struct Inbox {
    mailbox: Arc<Mailbox>,
    holder: Holder,
}

impl Inbox {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        let holder = Holder::new();
        Self { mailbox, holder }
    }

    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.capacity
    }

    /// Records that `envelope` was taken from the queue, and unwraps it.
    #[inline]
    pub fn receive<T>(&self, envelope: Envelope<T>, caller: Caller) -> T {
        let id = self.note_holder();
        let stamp = &envelope.postmark.stamp;
        if id != context::OUTSIDE || stamp.origin.is_some() {
            context::receive(stamp, caller);
        }
        envelope.into_message()
    }

    /// Records that every sender was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        self.mailbox.senders.follow_drops(caller);
    }

    /// Begins a wait for a message. Drop the guard before [`receive`](Self::receive).
    pub fn wait_for_message(&self, _patience: Patience, _caller: Caller) -> Wait {
        self.note_holder();
        context::with_recorder(Recorder::close_if_open);
        Wait::unwatched()
    }

    /// Notes that this end belongs to the current process, and stays with it.
    pub fn claim(&self) {
        if let Some(owner) = self.holder.pass_to_current() {
            self.mailbox.addressee.claim(&owner);
        }
    }

    #[inline]
    fn note_holder(&self) -> usize {
        let id = context::current_id();
        if self.holder.is_new(id) {
            self.change_hands();
        }
        id
    }

    #[cold]
    fn change_hands(&self) {
        let taker = self.holder.pass_to_current();
        self.mailbox.addressee.saw(taker.as_ref());
    }
}

impl Clone for Inbox {
    fn clone(&self) -> Self {
        self.mailbox.addressee.share();
        Self::new(Arc::clone(&self.mailbox))
    }
}

impl Drop for Inbox {
    fn drop(&mut self) {
        self.mailbox.receivers.leave(&mut self.holder);
    }
}
