//! The recording half of a receiver.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::awaited::Need;
use super::end::{End, release};
use super::envelope::Postmark;
use super::{Envelope, Mailbox};
use crate::checks::{Patience, Wait};
use crate::model::Caller;
use crate::record::{Checks, Letter, Past, Run, Stamp, Trail, context, driver};

/// Records for one receiver.
pub(crate) struct Inbox {
    pub(super) mailbox: Arc<Mailbox>,
    end: End,
}

impl Inbox {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        let end = End::new(&mailbox.receivers);
        Self { mailbox, end }
    }

    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.capacity
    }

    /// Records that `envelope` was taken from the queue, and unwraps it.
    #[inline(always)]
    pub fn receive<T>(&self, envelope: Envelope<T>, caller: Caller) -> T {
        let Envelope { message, postmark } = envelope;
        if postmark.is_blank() && !Run::any_is_open() {
            std::mem::forget(postmark);
        } else {
            self.record(postmark, caller);
        }
        message
    }

    #[inline(never)]
    fn record(&self, postmark: Postmark, caller: Caller) {
        let (origin, code) = postmark.into_parts();
        let stamp = code.stamp(origin, || self.mailbox.addressee.lane());
        if self.note_holder() == context::OUTSIDE && stamp.origin.is_none() {
            driver::hear_epoch(stamp.index);
        } else {
            context::receive(&stamp, caller);
        }
        if code.is_counted() {
            self.mailbox.waiting.fetch_sub(1, Ordering::SeqCst);
            if Checks::any_is_on() {
                self.enter_in_checks(&stamp, code.serial());
            }
        }
    }

    fn enter_in_checks(&self, stamp: &Stamp, serial: u8) {
        let event = context::with_recorder(|recorder| {
            let source = stamp
                .source()
                .filter(|(run, _)| Arc::ptr_eq(run, recorder.run()));
            if let Some(((_, sent), trail)) = source.zip(Trail::of(recorder)) {
                trail.took(Letter { sent, serial });
            }
            recorder.event()
        });
        self.mailbox.enter_receive(event);
    }

    /// The stamp for whoever comes after the latest receive, such as the send that reuses its room.
    #[inline]
    pub fn release(&self) -> Stamp {
        release()
    }

    /// Records that every sender was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        self.note_holder();
        self.mailbox.senders.follow_drops(caller);
    }

    /// Begins a wait for a message. Drop the guard before [`receive`](Self::receive).
    pub fn wait_for_message(
        &self,
        patience: Patience,
        caller: Caller,
        is_empty: impl FnOnce() -> bool,
    ) -> Wait {
        self.note_holder();
        let unwatched = Wait::for_input();
        // Messages from before the check was added are in no count.
        match Wait::waiter(patience).filter(|_| is_empty()) {
            Some(waiter) => self.mailbox.wait(waiter, Need::Message, caller),
            None => unwatched,
        }
    }

    /// Notes that this end belongs to the current process. If `stays`, it never leaves it.
    pub fn claim(&self, stays: bool) {
        if let Some(owner) = self.end.pass_to_current(&self.mailbox.receivers, stays) {
            match stays {
                true => self.mailbox.addressee.claim(&owner),
                false => self.mailbox.addressee.saw(Some(&owner)),
            }
            self.mailbox.set_owner(Some(owner), true);
            self.mailbox.receivers.reconsider_waiters();
        }
    }

    #[inline]
    pub fn note_holder(&self) -> usize {
        let id = context::current_id();
        if self.end.holder.is_new(id) {
            self.change_hands();
        }
        id
    }

    #[cold]
    fn change_hands(&self) {
        let taker = self.end.pass_to_current(&self.mailbox.receivers, false);
        self.mailbox.addressee.saw(taker.as_ref());
        self.mailbox.set_owner(taker, false);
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
        let is_checked = Checks::any_is_on();
        // A process may drop its receiver without ever having used it.
        if let Some(process) = is_checked.then(context::current).flatten() {
            self.mailbox.adopt(process);
        }
        let last = self.end.leave(&self.mailbox.receivers);
        if let Some(stamps) = last.filter(|_| is_checked) {
            let mut after = Past::new();
            stamps.for_each(|stamp| after.add(stamp));
            self.mailbox.close(after);
        }
    }
}
