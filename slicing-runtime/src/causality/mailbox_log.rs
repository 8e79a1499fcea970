//! The mailboxes' events on their way to the backlog check. Only the slicers can tell which of them
//! are ordered.

use std::collections::HashMap;

use parking_lot::Mutex;

use crate::model::{MailboxChange, MailboxEvent, MailboxOwner};

#[derive(Default)]
struct Entries {
    unread: Vec<MailboxEvent>,
    /// Of the open mailboxes, for a check that is added later.
    owners: HashMap<u64, MailboxOwner>,
}

#[derive(Default)]
pub(crate) struct MailboxLog(Mutex<Entries>);

impl MailboxLog {
    /// Says whether it is the first event since the log was taken.
    pub(super) fn push(&self, event: MailboxEvent) -> bool {
        let entries = &mut *self.0.lock();
        match &event.change {
            MailboxChange::Owned(owner) => {
                drop(entries.owners.insert(event.mailbox, owner.clone()))
            }
            MailboxChange::Closed => drop(entries.owners.remove(&event.mailbox)),
            MailboxChange::Sent(_) | MailboxChange::Received(_) => {}
        }
        entries.unread.push(event);
        entries.unread.len() == 1
    }

    pub fn take(&self) -> Vec<MailboxEvent> {
        std::mem::take(&mut self.0.lock().unread)
    }

    /// Names each mailbox's owner again, ahead of the unread events.
    pub fn repeat_owners(&self) {
        let Entries { unread, owners } = &mut *self.0.lock();
        let repeated = owners.iter().map(|(&mailbox, owner)| MailboxEvent {
            mailbox,
            change: MailboxChange::Owned(owner.clone()),
        });
        unread.splice(..0, repeated);
    }
}
