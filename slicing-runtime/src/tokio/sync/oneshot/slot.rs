//! The place for a oneshot's message, and what is recorded about it.

use std::sync::Arc;

use crate::causality::{Cause, Run, SyncPoint};
use crate::checks::{
    self, CheckedMailbox, Destination, EndLocation, Need, Owner, Provider, Resource, Wait,
};
use crate::mailbox::{self, Envelope};
use crate::model::{Address, Caller, Lane};
use crate::record::{Recorder, context};
use crate::sync::Holder;

pub(super) struct Slot<T> {
    envelope: Option<Envelope<T>>,
    /// The one that the send named, if it named one.
    lane: Lane,
    /// The receiver has been polled. With no `receiver`, that was by a thread that is no process.
    is_awaited: bool,
    /// The [`context::current_id`] of whoever made the channel.
    maker: usize,
    /// The process that last had the receiver.
    receiver: Option<Owner>,
    rare: Option<Box<Rare>>,
}

/// What a channel does not need if its message is the reply to its maker, and arrives.
#[derive(Default)]
struct Rare {
    /// What came before the drop or the close of either end.
    disconnects: SyncPoint,
    /// Set if the sender has been a field of an actor.
    sender: Option<EndLocation>,
    /// The receiver has been one.
    is_claimed: bool,
    /// Set once the message can violate a check.
    checked: Option<Arc<CheckedMailbox>>,
}

impl<T> Slot<T> {
    #[inline]
    pub fn new() -> Self {
        Self {
            envelope: None,
            lane: Lane::default(),
            is_awaited: false,
            maker: context::current_id(),
            receiver: None,
            rare: None,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.envelope.is_none()
    }

    #[inline]
    pub fn send(&mut self, message: T, caller: Caller) {
        match Run::any_is_open() {
            true => self.record_send(message, caller),
            false => self.envelope = Some(Envelope::unrecorded(message)),
        }
    }

    #[inline(never)]
    fn record_send(&mut self, message: T, caller: Caller) {
        let receiver = &self.receiver;
        let to = |sender: &Recorder| {
            sender.run().seen.mailbox.set();
            let owner = match receiver {
                Some(owner) => owner,
                None if self.is_awaited => return mailbox::address_outside(sender.run()),
                None => return Address::Unknown,
            };
            self.lane = owner.process.lane;
            mailbox::address_of(&owner.process, owner.is_certain, sender.run())
        };
        let deliver = |envelope| {
            self.envelope = Some(envelope);
            Ok::<_, std::convert::Infallible>(())
        };
        if checks::any_is_on() {
            let destination = || Destination::Oneshot(receiver.clone());
            let Ok(_) = Envelope::send_counted(message, false, caller, to, destination, deliver);
            self.check_message();
        } else {
            let Ok(()) = Envelope::send(message, false, caller, to, deliver);
        }
    }

    #[inline]
    pub fn receive(&mut self, caller: Caller) -> Option<T> {
        match Run::any_is_open() {
            true => self.record_receive(caller),
            false => self.envelope.take().map(Envelope::into_message),
        }
    }

    #[inline(never)]
    fn record_receive(&mut self, caller: Caller) -> Option<T> {
        if self.envelope.as_ref()?.counted_send().is_some() {
            self.note_receiver();
        }
        let envelope = self.envelope.take()?;
        let count = |event| {
            self.checked()
                .into_iter()
                .for_each(|c| c.count_receive(event))
        };
        Some(envelope.receive(|| self.lane, caller, count))
    }

    /// Call this before waiting for the message.
    #[inline(always)]
    pub fn note_waiting(&mut self) {
        if Run::any_is_open() {
            self.is_awaited = true;
            self.note_receiver();
            drop(Wait::for_input());
        }
    }

    /// Notes that the current thread uses the receiver.
    #[inline]
    pub fn note_receiver(&mut self) {
        let known = (self.receiver.as_ref()).map_or(context::OUTSIDE, |owner| owner.process.id());
        if known != context::current_id() {
            self.pass_receiver_to_current(false);
        }
    }

    pub fn claim_receiver(&mut self, stays: bool) {
        if context::current_id() != context::OUTSIDE {
            self.rare().is_claimed = true;
            self.pass_receiver_to_current(stays);
        }
    }

    fn pass_receiver_to_current(&mut self, is_certain: bool) {
        self.receiver = context::current().map(|process| Owner {
            process,
            is_certain,
        });
        if let Some(owner) = &self.receiver {
            owner.process.run.seen.mailbox.set();
        }
        match self.checked() {
            Some(checked) => checked.set_owner(context::current(), self.is_claimed(), false),
            None => self.check_message(),
        }
    }

    pub fn claim_sender(&mut self, stays: bool) {
        self.rare().sender = context::current().map(|process| EndLocation::with(process, stays));
    }

    /// Shows the message to the checks, unless it cannot violate one.
    #[inline]
    fn check_message(&mut self) {
        let send = self.envelope.as_ref().and_then(Envelope::counted_send);
        let Some((send, owner)) = send.zip(self.receiver.as_ref()) else {
            return;
        };
        if CheckedMailbox::minds_one_message(&owner.process, self.is_claimed(), self.maker) {
            let checked = CheckedMailbox::new(Some(1), self.maker);
            checked.set_owner(Some(Arc::clone(&owner.process)), self.is_claimed(), false);
            checked.count_send(send);
            self.rare().checked = Some(checked);
        }
    }

    /// What the current process waits for. `origin` is where the sender was made.
    #[inline]
    pub fn message(&self, origin: Option<&EndLocation>) -> Resource {
        let claimed = self.rare.as_ref().and_then(|rare| rare.sender.as_ref());
        let waiter = self.receiver.as_ref().map(|owner| &*owner.process);
        let provider = (claimed.or(origin).zip(waiter)).map(|(end, waiter)| end.provider(waiter));
        match provider {
            Some(Provider::Replier(_)) => Resource::Fixed(Need::Reply, provider),
            _ => Resource::Fixed(Need::Message, provider),
        }
    }

    /// Records that the sender is dropped unused.
    pub fn note_sender_gone(&mut self) {
        if Run::any_is_open() {
            let sender = self.rare().sender.take();
            self.disconnect(sender.map(|sender| sender.owner));
        }
    }

    /// Records that the receiver refuses the message.
    pub fn note_closed(&mut self) -> [Cause; 2] {
        match Run::any_is_open() {
            true => self.disconnect(self.receiver.clone()),
            false => [Cause::NONE; 2],
        }
    }

    /// Records that the receiver is dropped. Returns the message that it leaves unread.
    pub fn abandon(&mut self) -> Option<Envelope<T>> {
        // A process may drop its receiver without ever having used it.
        if self.receiver.is_none() && !self.is_empty() {
            self.note_receiver();
        }
        let after = self.note_closed();
        self.checked().into_iter().for_each(|c| c.close(after));
        self.envelope.take()
    }

    /// Records that the other end was found gone.
    pub fn saw_disconnect(&self, caller: Caller) {
        if let Some(rare) = &self.rare {
            context::acquire_all(&rare.disconnects, caller);
        }
    }

    fn disconnect(&mut self, owner: Option<Owner>) -> [Cause; 2] {
        let causes = mailbox::release_by(&Holder(owner.map(|owner| owner.process)));
        let disconnects = &mut self.rare().disconnects;
        causes.into_iter().for_each(|cause| disconnects.add(cause));
        causes
    }

    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn is_claimed(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.is_claimed)
    }

    fn checked(&self) -> Option<&Arc<CheckedMailbox>> {
        self.rare.as_ref()?.checked.as_ref()
    }
}
