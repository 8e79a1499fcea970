//! What is asked of the slicers, and what they answer.

use std::sync::Arc;

use crate::model::{Gap, Witness};
use crate::predicate::Plan;
use crate::slicer::protocol::{JoinIrreducible, PropertyId};

/// What is wanted of a property's predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Query {
    /// One satisfying cut.
    First,
    /// Every occurrence, and at most this many between two refills.
    Occurrences(u32),
    /// The whole slice. The plan has one clause, which is regular.
    Slice,
}

/// A property, as every shard is told of it.
#[derive(Clone)]
pub(crate) struct Spec {
    pub id: PropertyId,
    pub plan: Arc<Plan>,
    pub query: Query,
}

/// What the slicers have learnt about a property.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Finding {
    Satisfied(Box<Witness>),
    /// This many occurrences were over the rate limit.
    HeldBack(u64),
    JoinIrreducible(JoinIrreducible),
    /// Events that a token could have needed were forgotten.
    WindowReached,
    Gap(#[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))] Gap),
}
