//! What an event did, and where in the source.

use std::borrow::Cow;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use super::clock::{EventId, Lane};
use super::state::Snapshot;

/// A source line, in the form that costs nothing to record.
pub(crate) type Caller = &'static Location<'static>;

/// A line of the monitored program's source. Displays as `file:line`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub(crate) file: Cow<'static, str>,
    pub(crate) line: u32,
}

impl Site {
    /// The file's path, as the compiler saw it.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> u32 {
        self.line
    }

    pub(crate) fn of(caller: Caller) -> Self {
        Self {
            file: Cow::Borrowed(caller.file()),
            line: caller.line(),
        }
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// Whom a message is for, as far as its sender knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Address {
    Lane(Lane),
    /// A thread that is no process. Channel predicates do not count the message.
    Outside,
    /// Settled by a [`Receipt`] when someone takes the message.
    Unknown,
}

/// Tells a sender's slicer who took a message that was addressed to [`Address::Unknown`].
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Receipt {
    pub sent: EventId,
    pub taker: Address,
}

/// Something that an event did, other than change the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Send {
        to: Address,
    },
    /// Took the message that event `sent` of lane `from` sent.
    Receive {
        from: Lane,
        sent: u64,
        owes_receipt: bool,
    },
    /// Took a message from a thread that is no process.
    ReceiveOutside,
    /// Came after event `index` of lane `from`, by something other than a message.
    Follow {
        from: Lane,
        index: u64,
    },
    /// Came after what threads that are no processes had seen.
    FollowOutside,
    /// Was about to block.
    Wait,
    Exit,
    /// No cut may end at the events from `since` up to, but not including, this one. They lie
    /// inside an atomic handler or, if `lost`, were not recorded.
    Hide {
        since: u64,
        lost: bool,
    },
}

/// An action as a process queues it and a history keeps it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub index: u64,
    pub caller: Option<Caller>,
    pub action: Action,
}

/// A whole event, put together for a report or a trace.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub id: EventId,
    pub process: Arc<str>,
    /// How many events the process had run before this one. Its start is number 0.
    pub number: u64,
    /// Its Lamport time.
    pub time: u64,
    /// The sources of its edges.
    #[cfg_attr(not(feature = "trace"), allow(dead_code))]
    pub causes: Vec<EventId>,
    /// The new state, if the event set one.
    pub update: Option<(Snapshot, Option<Site>)>,
    pub actions: Vec<(Action, Option<Site>)>,
}
