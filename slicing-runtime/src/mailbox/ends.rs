//! The recording halves of a sender and a receiver.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use super::awaited::Need;
use super::holder::Holder;
use super::side::{Side, Whereabouts};
use super::{Envelope, Mailbox};
use crate::checks::{self, Letter, Patience, Place, Trail, Wait};
use crate::model::Caller;
use crate::record::{Handle, Past, Recorder, Stamp, context, driver};

/// What senders and receivers have in common.
struct End {
    number: u64,
    holder: Holder,
}

impl End {
    fn new(side: &Side) -> Self {
        Self {
            number: side.join(),
            holder: Holder::new(),
        }
    }

    /// Notes that the end is in the current thread's hands, for good if `is_certain`.
    #[cold]
    fn pass_to_current(&self, side: &Side, is_certain: bool) -> Option<Arc<Handle>> {
        let holder = self.holder.pass_to_current();
        let whereabouts = holder.clone().map(|process| Whereabouts {
            place: Place {
                process,
                is_certain,
            },
            made: None,
        });
        side.locate(self.number, whereabouts);
        holder
    }

    /// Returns what came before the drop, if the end was the last.
    fn leave(&mut self, side: &Side) -> Option<impl Iterator<Item = Stamp> + use<>> {
        let stamps = [Some(release()), self.holder.stamp_if_absent()];
        let stamps = stamps.into_iter().flatten();
        if side.leave(self.number, stamps.clone()) {
            return Some(stamps);
        }
        side.reconsider_waiters();
        None
    }
}

/// The source of an edge that takes no value along.
fn release() -> Stamp {
    let stamp = context::release();
    Trail::with(Trail::explain_stamp);
    stamp
}

/// Records for one sender.
pub(crate) struct Outbox {
    mailbox: Arc<Mailbox>,
    end: End,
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
    #[inline]
    pub fn send<T, R, E>(
        &self,
        message: T,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        if checks::any() {
            return self.send_checked(message, may_block, caller, deliver);
        }
        // A bounded mailbox may have filled up before the deadlock check is added.
        let is_counted = self.mailbox.capacity.is_some();
        let deliver = |stamp| deliver(Envelope::new(message, stamp, is_counted, 0));
        let sent = match context::current_id() {
            context::OUTSIDE => deliver(driver::stamp()),
            id => self.send_as(id, may_block, caller, deliver),
        };
        if is_counted && sent.is_ok() {
            self.count();
        } else if checks::any() && !is_counted {
            self.mailbox.is_undercounted.store(true, Ordering::SeqCst);
        }
        sent
    }

    #[inline]
    fn send_as<R, E>(
        &self,
        id: usize,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Stamp) -> Result<R, E>,
    ) -> Result<R, E> {
        if self.end.holder.is_new(id) {
            self.end.pass_to_current(&self.mailbox.senders, false);
        }
        let to = |recorder: &Recorder| self.mailbox.addressee.address(recorder.run());
        context::send(caller, may_block, to, deliver)
    }

    #[inline(never)]
    fn send_checked<T, R, E>(
        &self,
        message: T,
        may_block: bool,
        caller: Caller,
        deliver: impl FnOnce(Envelope<T>) -> Result<R, E>,
    ) -> Result<R, E> {
        let serial = Trail::with(|trail| trail.next_serial()).unwrap_or(0);
        let sent = self.send_as(context::current_id(), may_block, caller, |stamp| {
            Trail::with(Trail::explain_stamp);
            let delivered = deliver(Envelope::new(message, stamp.clone(), true, serial))?;
            Ok((delivered, stamp))
        });
        let (delivered, stamp) = sent?;
        // A value that needs no drop cannot hold a sender.
        if let Some((_, sent)) = stamp.source().filter(|_| std::mem::needs_drop::<T>()) {
            let to: Weak<Mailbox> = Arc::downgrade(&self.mailbox);
            Trail::with(|trail| trail.sent(Letter { sent, serial }, to));
        }
        self.count();
        self.mailbox.enter_send(stamp);
        Ok(delivered)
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

/// Records for one receiver.
pub(crate) struct Inbox {
    mailbox: Arc<Mailbox>,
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
    #[inline]
    pub fn receive<T>(&self, envelope: Envelope<T>, caller: Caller) -> T {
        let id = self.note_holder();
        let postmark = &envelope.postmark;
        if id != context::OUTSIDE || postmark.stamp.origin.is_some() {
            context::receive(&postmark.stamp, caller);
        } else {
            driver::hear(&postmark.stamp);
        }
        if postmark.is_counted {
            self.count(&postmark.stamp, postmark.serial);
        }
        envelope.into_message()
    }

    fn count(&self, stamp: &Stamp, serial: u32) {
        self.mailbox.waiting.fetch_sub(1, Ordering::SeqCst);
        if !checks::any() {
            return;
        }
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
    fn note_holder(&self) -> usize {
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
        let is_checked = checks::any();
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
