//! What more a mailbox needs when its queue is an actor framework's.

use std::sync::atomic::Ordering;

use super::{Envelope, Inbox};
use crate::model::EventId;
use crate::record::{Checks, Past};

impl Inbox {
    /// Announces that messages may be [recalled](Self::recall).
    pub fn allow_recall(&self) {
        (self.mailbox.addressee.allows_recall).store(true, Ordering::Relaxed);
    }

    /// Takes back a message that its sender gave up. It left the queue at about `event`.
    pub fn recall<T>(&self, envelope: Envelope<T>, event: Option<EventId>) {
        if envelope.postmark.code.is_counted() {
            self.mailbox.waiting.fetch_sub(1, Ordering::SeqCst);
            if Checks::any_is_on() {
                self.mailbox.enter_receive(event);
            }
        }
    }

    /// Notes that the queue is gone, although this end lives on.
    pub fn note_destroyed(&self, after: Past) {
        if Checks::any_is_on() {
            self.mailbox.close(after);
        }
    }
}
