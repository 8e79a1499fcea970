//! The evidence for a violation.

use super::{Clock, Event, EventId, Local, Traffic};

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
    pub plain_fields: Vec<String>,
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
    pub traffic: Option<Traffic>,
    /// Consecutive events on both sides of the cut, each with whether the predicate's condition on
    /// this process held after it.
    #[cfg_attr(feature = "nats", serde(skip))]
    pub events: Vec<(Event, bool)>,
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
pub(crate) struct Sighting {
    pub check: Check,
    pub events: Vec<EventId>,
    pub detail: String,
}
