//! The recording half of a sender.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use super::awaited::Need;
use super::end::End;
use super::envelope::Postmark;
use super::side::Whereabouts;
use super::{Envelope, Mailbox};
use crate::checks::{Patience, Wait};
use crate::model::{Address, Caller};
use crate::record::{Checks, Place, Recorder, Trail, context};

/// Records for one sender.
pub(crate) struct Outbox {
    pub(super) mailbox: Arc<Mailbox>,
    pub(super) end: End,
}

impl Outbox {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        let end = End::new(&mailbox.senders);
        if let Some((made, process)) =
            Trail::with(|t| t.mark()).and_then(|m| Some((m, context::current()?)))
        {
            let place = Place {
                process,
                is_certain: false,
            };
            let made = Some(made);
            (mailbox.senders).locate(end.number, Some(Whereabouts { place, made }));
        }
        Self { mailbox, end }
    }

    pub fn capacity(&self) -> Option<usize> {
        self.mailbox.capacity
    }

    /// Sends `message` through `deliver`, which puts the envelope in the queue and must record
    /// nothing. It counts as a message only if that succeeds. `may_block` says whether `deliver`
    /// can wait for another thread.
    #[inline(always)]
    pub fn send<T, R, E>(
        &self,
        message: T,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        let deliver = |postmark| deliver(Envelope { message, postmark });
        if Checks::any_is_on() {
            return self.send_checked(std::mem::needs_drop::<T>(), may_block, caller, deliver);
        }
        if context::current_id() != context::OUTSIDE {
            self.note_holder();
        }
        let is_bounded = self.mailbox.capacity.is_some();
        let to = |recorder: &Recorder| self.address(recorder);
        let deliver = |stamp| deliver(Postmark::new(stamp, is_bounded, 0));
        let sent = context::send(caller, may_block, to, deliver);
        // A bounded mailbox always counts, as it may fill up before the deadlock check is added.
        if !is_bounded {
            self.note_uncounted();
        } else if sent.is_ok() {
            self.count();
        }
        sent
    }

    /// [`send`](Self::send) for an unbounded mailbox, while no monitor is open.
    #[inline(always)]
    pub fn send_unrecorded<T, R>(&self, message: T, deliver: impl FnOnce(Envelope<T>) -> R) -> R {
        let postmark = Postmark::BLANK;
        let sent = deliver(Envelope { message, postmark });
        self.note_uncounted();
        sent
    }

    #[inline(always)]
    fn note_uncounted(&self) {
        if Checks::any_is_on() {
            self.mark_undercounted();
        }
    }

    #[cold]
    fn mark_undercounted(&self) {
        self.mailbox.is_undercounted.store(true, Ordering::SeqCst);
    }

    /// Notes that the current process uses this end.
    #[inline(always)]
    pub fn note_holder(&self) {
        if self.end.holder.is_new(context::current_id()) {
            self.end.pass_to_current(&self.mailbox.senders, false);
        }
    }

    #[inline(always)]
    fn address(&self, sender: &Recorder) -> Address {
        self.mailbox.addressee.address(sender.run())
    }

    /// A message that needs no drop cannot hold a sender, so it is left out of the trail.
    #[inline(never)]
    fn send_checked<R, E>(
        &self,
        needs_drop: bool,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Postmark) -> Result<R, E>,
    ) -> Result<R, E> {
        self.note_holder();
        let to = |recorder: &Recorder| self.address(recorder);
        let (sent, stamp, letter) = context::send(caller, may_block, to, |stamp| {
            let letter = stamp
                .source()
                .and_then(|(_, sent)| Trail::with(|trail| trail.letter(sent)));
            let serial = letter.map_or(0, |letter| letter.serial);
            Ok((
                deliver(Postmark::new(stamp.clone(), true, serial))?,
                stamp,
                letter,
            ))
        })?;
        if let Some(letter) = letter.filter(|_| needs_drop) {
            let to: Weak<Mailbox> = Arc::downgrade(&self.mailbox);
            Trail::with(|trail| trail.sent(letter, to));
        }
        self.count();
        self.mailbox.enter_send(stamp);
        Ok(sent)
    }

    fn count(&self) {
        self.mailbox.waiting.fetch_add(1, Ordering::SeqCst);
        // This send may have taken the room that another sender was woken for.
        if self.mailbox.lacks(Need::Room) {
            self.mailbox.receivers.reconsider_waiters();
        }
    }

    /// Records that every receiver was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        self.mailbox.receivers.follow_drops(caller);
    }

    /// Begins a wait for room. Drop the guard before the `deliver` that follows returns.
    pub fn wait_for_room(&self, patience: Patience, caller: Caller) -> Wait {
        match Wait::waiter(patience) {
            Some(waiter) => self.mailbox.wait(waiter, Need::Room, caller),
            None => Wait::unwatched(),
        }
    }

    /// Notes that this end belongs to the current process. If `stays`, it never leaves it.
    pub fn claim(&self, stays: bool) {
        self.end.pass_to_current(&self.mailbox.senders, stays);
    }
}

impl Clone for Outbox {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.mailbox))
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        self.end.leave(&self.mailbox.senders);
    }
}
