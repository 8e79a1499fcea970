//! What only the async channels need of a mailbox.

use std::sync::Arc;

use super::awaited::Need;
use super::end::release;
use super::{Inbox, Outbox};
use crate::checks::Wait;
use crate::model::Caller;
use crate::record::Handle;

impl Outbox {
    /// A wait for room that a process may begin later, once it is known to have no timeout.
    pub fn later_wait(&self, caller: Caller) -> impl FnOnce(Arc<Handle>) -> Wait + use<> {
        let mailbox = Arc::clone(&self.mailbox);
        move |waiter| mailbox.wait(waiter, Need::Room, caller)
    }

    /// A further receiver.
    pub fn subscribe(&self) -> Inbox {
        self.mailbox.addressee.share();
        Inbox::new(Arc::clone(&self.mailbox))
    }

    /// Records that a weak sender found the others gone.
    pub fn saw_senders_gone(&self, caller: Caller) {
        self.mailbox.senders.follow_drops(caller);
    }
}

impl Inbox {
    /// A wait for a message that a process may begin later, once it is known to have no timeout.
    pub fn later_wait(&self, caller: Caller) -> impl FnOnce(Arc<Handle>) -> Wait + use<> {
        let mailbox = Arc::clone(&self.mailbox);
        move |waiter| mailbox.wait(waiter, Need::Message, caller)
    }

    /// Records that this receiver is about to refuse further messages.
    pub fn close(&self) {
        self.note_holder();
        self.mailbox.receivers.disconnect_after(release());
    }
}
