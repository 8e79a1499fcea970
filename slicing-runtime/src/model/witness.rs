//! The evidence for a violation.

use super::{Clock, Event, EventId, Lane, Local, MessageCounts};

/// A satisfying cut, with what the slicers still knew of the run around it.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Witness {
    pub cut: Clock,
    /// In lane order, for the lanes that are in the cut.
    pub excerpts: Vec<Excerpt>,
    /// What a built-in check saw, such as the cycle of a deadlock.
    pub detail: Option<String>,
    /// Actors' fields that hold a channel or lock which the monitor cannot see.
    #[cfg_attr(feature = "nats", serde(skip))]
    pub unseen_fields: Vec<UnseenField>,
}

/// One lane's part of a [`Witness`].
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Excerpt {
    #[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))]
    pub local: Local,
    /// Whether the predicate speaks of this process.
    pub involved: bool,
    /// Message counts at the cut, if they are known.
    pub counts: Option<MessageCounts>,
    /// Consecutive events on both sides of the cut.
    #[cfg_attr(feature = "nats", serde(skip))]
    pub events: Vec<ShownEvent>,
}

/// An event of a [`Witness`], and how it is ordered with the witness's other events.
#[derive(Clone, Debug)]
pub(crate) struct ShownEvent {
    pub event: Event,
    /// Whether the predicate's condition on the process held after it.
    pub holds: bool,
    /// For the lanes that the witness shows, in order, the latest event known to be this one or to
    /// come before it.
    pub past: Vec<EventId>,
    /// An event of an earlier Lamport time than this may come before it without being in `past`,
    /// by way of edges that were not at hand.
    pub horizon: u64,
}

impl ShownEvent {
    /// The index that `past` has for `lane`, or 0.
    pub fn latest_on(&self, lane: Lane) -> u64 {
        let found = self.past.binary_search_by_key(&lane, |event| event.lane);
        found.map_or(0, |at| self.past[at].index)
    }
}

/// An actor's field whose type is a channel, lock or signal that the monitor cannot see.
#[derive(Clone, Debug)]
pub(crate) struct UnseenField {
    /// As `Node::inbox`.
    pub name: String,
    pub remedy: &'static str,
}

/// A check that needs no predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Check {
    Deadlock,
    LostMessages,
    BacklogAbove(usize),
}

/// What a [`Check`] found. The slicers turn it into the least consistent cut with these events.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct CheckFinding {
    pub check: Check,
    pub events: Vec<EventId>,
    pub detail: String,
}
