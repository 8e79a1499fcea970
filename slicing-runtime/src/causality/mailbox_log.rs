//! What happens in the mailboxes, for the backlog check. Only the slicers can tell which of those
//! events are ordered.

use std::sync::Arc;

use super::cause::Cause;
use crate::model::{EventId, Lane};

pub(crate) struct MailboxEvent {
    /// Unique in the program.
    pub mailbox: u64,
    pub change: MailboxChange,
}

pub(crate) enum MailboxChange {
    /// This process has its receiver, or one of them.
    Owned {
        lane: Lane,
        name: Arc<str>,
        is_shared: bool,
        capacity: Option<usize>,
    },
    Sent(Cause),
    /// With the event, if a process took the message.
    Received(Option<EventId>),
    Closed,
}
