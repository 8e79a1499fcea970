//! Everything that enters or leaves a shard, other than events.

use std::sync::Arc;

use super::needs::Needs;
use crate::model::{CheckFinding, Clock, Lane, MailboxEvent, Receipt};
use crate::slicer::detection::{EdgeReport, Finding, Gather, Intervals, Spec};
use crate::slicer::protocol::{InstanceId, JoinIrreducible, PropertyId, Token};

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
    /// To any, which passes it on to the property's coordinator.
    CheckFinding(PropertyId, CheckFinding),
    /// To any, which passes it on to the sender's shard.
    Receipt(Receipt),
    /// To any, which passes them on to the property's coordinator.
    Mailboxes(PropertyId, Vec<MailboxEvent>),
}

/// From one shard to another.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Frame {
    Token(Box<Token>),
    /// To the property's coordinator: this token's cut satisfies its instance.
    Satisfied(Box<Token>),
    /// To the property's coordinator: part of a slice that a residual is searched in.
    JoinIrreducible(InstanceId, JoinIrreducible),
    /// To each shard that coordinates a property which needs the order of events.
    Report(Box<Report>),
    Gather(Box<Gather>),
    /// To every shard that may coordinate: a process has started.
    Started {
        lane: Lane,
        name: Arc<str>,
        kind: Arc<str>,
    },
    Receipts(Vec<Receipt>),
    /// To the property's coordinator.
    CheckFinding(PropertyId, CheckFinding),
    /// To all: the property needs no more work.
    Retire(PropertyId),
    /// To all, if they have monitors of their own.
    Finding(PropertyId, Finding),
    /// To all: no more events will come, so report what stays undecided.
    Conclude,
    Control(Control),
    /// To all: these instances of the property, which are in order, need no more work.
    Discard(PropertyId, Vec<InstanceId>),
    /// To the property's coordinator, by way of another shard if there is one: launch more tokens.
    Resume(PropertyId),
    /// To the coordinator of a property with a backlog check.
    Mailboxes(PropertyId, Vec<MailboxEvent>),
}

impl Frame {
    /// The property that must be installed before this frame can be handled.
    pub(super) fn property(&self) -> Option<PropertyId> {
        match self {
            Self::Token(token) | Self::Satisfied(token) => Some(token.instance.id.property),
            Self::JoinIrreducible(instance, _) => Some(instance.property),
            Self::Report(report) => Some(report.newest),
            Self::Gather(gather) => Some(gather.instance.id.property),
            Self::Retire(id) | Self::CheckFinding(id, _) | Self::Discard(id, _) => Some(*id),
            Self::Mailboxes(id, _) => Some(*id),
            _ => None,
        }
    }
}

/// What one shard's lanes have done since it last told another shard's coordinators.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Report {
    /// The sender's latest property. Reports wait for it, and so stay in order.
    pub newest: PropertyId,
    pub edges: EdgeReport,
    pub intervals: Vec<Intervals>,
}

/// A flush that waits for a round: its shard, and its number there.
pub(super) type Ticket = (usize, u64);

/// The frames of the rounds themselves, which are not counted.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Control {
    Request {
        ticket: Option<Ticket>,
        is_last: bool,
    },
    /// Shards add their needs only to the tallies of a wave that may end the round.
    Poll { is_last: bool, wants_needs: bool },
    Tally {
        sent: u64,
        received: u64,
        needs: Needs,
    },
    End {
        needs: Needs,
        tickets: Vec<Ticket>,
        is_last: bool,
    },
}

/// From a shard to whatever drives it.
#[derive(Debug)]
pub(crate) enum Output {
    Send(usize, Frame),
    Finding(PropertyId, Finding),
    /// What the backlog check has found, for the trace.
    CheckFinding(CheckFinding),
    /// Everything recorded before this shard was asked to settle has been decided.
    Settled(u64),
    /// The last round has ended, whichever shard asked for it.
    Concluded,
}
