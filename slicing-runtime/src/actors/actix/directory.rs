//! Finding an actor's mailbox from actix's address for it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use ::actix::{Actor, Addr};

use crate::actors::mailbox::{ActorMailbox, Directory};

static MAILBOXES: Directory<usize> = Directory::new();

/// An address hashes as the place of its queue, which is its only name.
fn key<A: Actor>(address: &Addr<A>) -> usize {
    struct QueueAddress(usize);

    impl Hasher for QueueAddress {
        fn write(&mut self, _: &[u8]) {}

        fn write_usize(&mut self, place: usize) {
            self.0 ^= place;
        }

        fn finish(&self) -> u64 {
            self.0 as u64
        }
    }

    let mut place = QueueAddress(0);
    address.hash(&mut place);
    place.0
}

fn open() -> ActorMailbox {
    // actix bounds each sender and not the mailbox, and `do_send` not at all.
    let mailbox = ActorMailbox::new(None);
    mailbox.receive_end.allow_recall();
    mailbox
}

/// The mailbox of an actor that a monitor has started.
pub(super) fn find<A: Actor>(address: &Addr<A>) -> Option<Arc<ActorMailbox>> {
    MAILBOXES.get(key(address))
}

pub(super) fn mailbox_of<A: Actor>(address: &Addr<A>) -> Arc<ActorMailbox> {
    find(address).unwrap_or_else(|| Arc::new(open()))
}

/// Lists an actor's mailbox. Drop it before the queue, whose place may be used again.
pub(super) struct Entry {
    key: usize,
    pub mailbox: Arc<ActorMailbox>,
}

impl Drop for Entry {
    fn drop(&mut self) {
        MAILBOXES.remove(self.key, &self.mailbox);
    }
}

impl Entry {
    pub fn new<A: Actor>(address: &Addr<A>) -> Self {
        let (key, mailbox) = (key(address), Arc::new(open()));
        MAILBOXES.insert(key, Arc::clone(&mailbox));
        Self { key, mailbox }
    }
}
