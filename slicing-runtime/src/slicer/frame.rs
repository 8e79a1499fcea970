//! Everything that enters or leaves a shard, other than events.

use std::sync::Arc;

use super::gather::Gather;
use super::lattice::Element;
use super::round::Control;
use super::stretch::Stretches;
use super::task::{PropertyId, TaskId};
use super::token::Token;
use crate::model::{Clock, Gap, Lane, Receipt, Sighting, Witness};
use crate::predicate::Plan;

/// What is wanted of a property's predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Goal {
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
    pub goal: Goal,
}

/// From the monitor to a shard.
#[derive(Clone)]
pub(crate) enum Command {
    /// To a lane's shard: a process of this name and state type has started on it.
    Start {
        lane: Lane,
        name: Arc<str>,
        kind: Arc<str>,
    },
    /// To all: these starts are in every cut, and tokens may set out.
    Seal(Clock),
    /// To all, in the order of the ids.
    Install(Spec),
    /// To all, after a round: report what stays undecided of a property that is about to go.
    Conclude(PropertyId),
    /// To all.
    Remove(PropertyId),
    /// To any, which passes it on to the property's home.
    Sighting(PropertyId, Sighting),
    /// To any, which passes it on to the sender's shard.
    Receipt(Receipt),
}

/// From one shard to another.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Frame {
    Token(Box<Token>),
    /// To the property's home: this token's cut satisfies its task.
    Satisfied(Box<Token>),
    /// To the property's home: part of a slice that a residual is searched in.
    Element(TaskId, Element),
    Stretches(Stretches),
    Gather(Box<Gather>),
    /// To every home: a process has started.
    Started {
        lane: Lane,
        name: Arc<str>,
        kind: Arc<str>,
    },
    Receipts(Vec<Receipt>),
    /// To the property's home.
    Sighting(PropertyId, Sighting),
    /// To all: the property needs no more work.
    Retire(PropertyId),
    /// To all, if they have monitors of their own.
    Finding(PropertyId, Finding),
    /// To all: no more events will come, so report what stays undecided.
    Conclude,
    Control(Control),
}

impl Frame {
    /// The property that must be installed before this frame can be handled.
    pub(super) fn property(&self) -> Option<PropertyId> {
        match self {
            Self::Token(token) | Self::Satisfied(token) => Some(token.task.id.property),
            Self::Element(task, _) => Some(task.property),
            Self::Stretches(stretches) => Some(stretches.property),
            Self::Gather(gather) => Some(gather.task.id.property),
            Self::Retire(property) | Self::Sighting(property, _) => Some(*property),
            _ => None,
        }
    }
}

/// What the slicers have learnt about a property.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Finding {
    Satisfied(Box<Witness>),
    /// This many occurrences were over the rate limit.
    HeldBack(u64),
    Element(Element),
    /// Events that a token could have needed were forgotten.
    WindowReached,
    Gap(#[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))] Gap),
}

/// From a shard to whatever drives it.
#[derive(Debug)]
pub(crate) enum Output {
    Send(usize, Frame),
    Finding(PropertyId, Finding),
    /// Everything recorded before this shard was asked to settle has been decided.
    Settled(u64),
    /// The last round has ended, whichever shard asked for it.
    Concluded,
}
