//! What happens in the mailboxes, for the backlog check.

use std::sync::Arc;

use super::clock::{EventId, Lane};

#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct MailboxEvent {
    /// Unique in the run.
    pub mailbox: u64,
    pub change: MailboxChange,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum MailboxChange {
    /// This comes first, and again when the owner changes.
    Owned(MailboxOwner),
    /// With the latest event that the send came after, if any.
    Sent(Option<EventId>),
    /// With the event, if a process took the message.
    Received(Option<EventId>),
    Closed,
}

/// The process that has a mailbox's receiver, or one of them.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct MailboxOwner {
    pub lane: Lane,
    pub name: Arc<str>,
    pub is_shared: bool,
    pub capacity: Option<usize>,
}
