//! Reasons why a verdict cannot be `holds`.

use std::any::Any;
use std::fmt;

/// Something that kept the monitor from deciding a property. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gap {
    /// A process could not be attached, or the monitor was misused in another way.
    Misuse(String),
    /// The predicate names a process that never started.
    NeverStarted(String),
    /// The predicate ranges over a state type that no process had.
    NoSuchState(String),
    /// The predicate panicked, with this message.
    PredicatePanicked(String),
    /// The search of the slice used up its budget of this many cuts.
    BudgetExhausted(u64),
    /// The property needs more than a stated limit allows.
    LimitReached(String),
    /// Some events of this process were not recorded.
    EventsLost(String),
    /// An ordering between two events, or a message's receiver, is not known.
    EdgeLost(String),
    /// This process was still at work when the monitor finished.
    StillRunning(String),
    /// The property was removed before any cut had reached it.
    Removed,
    /// Predictions beyond the retention window were lost, and one of them may have reached it.
    WindowReached,
    /// This cycle of waits stood at the finish, but someone outside it may be able to end it.
    PossibleDeadlock(String),
    /// A slicer thread failed or did not answer.
    SlicerFailed(String),
    /// The program was built with `--cfg slicing_off`.
    MonitoringOff,
    /// The node of this name fell silent, or left before the finish.
    PeerLost(String),
    /// The nodes could not work together, for this reason.
    ClusterFailed(String),
    /// The trace or log that was played cannot settle it, for this reason.
    Trace(String),
    /// The monitor saw none of the messages or mailboxes that the property is about.
    Unseen(String),
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Misuse(cause)
            | Self::LimitReached(cause)
            | Self::Trace(cause)
            | Self::Unseen(cause) => f.write_str(cause),
            Self::NeverStarted(name) => write!(f, "no process named {name:?} ever started"),
            Self::NoSuchState(kind) => write!(f, "no process had a state of type {kind:?}"),
            Self::PredicatePanicked(message) => write!(f, "the predicate panicked: {message:?}"),
            Self::BudgetExhausted(cuts) => write!(
                f,
                "the search used up its budget of {cuts} cuts; add a regular part to the \
                 predicate, or raise `Builder::search_budget`"
            ),
            Self::EventsLost(name) => write!(f, "some events of {name:?} were not recorded"),
            Self::EdgeLost(cause) => write!(f, "an edge was lost: {cause}"),
            Self::StillRunning(name) => write!(
                f,
                "{name:?} was still running at the finish; stop it first, or raise \
                 `Builder::finish_timeout`"
            ),
            Self::Removed => f.write_str("the property was removed before it was reached"),
            Self::WindowReached => f.write_str("it may have been reached beyond the window"),
            Self::PossibleDeadlock(cycle) => write!(f, "there may be a deadlock: {cycle}"),
            Self::MonitoringOff => f.write_str("monitoring was off: this is a `slicing_off` build"),
            Self::SlicerFailed(cause) => write!(f, "a slicer failed: {cause:?}"),
            Self::PeerLost(name) => write!(f, "the node {name:?} was lost"),
            Self::ClusterFailed(cause) => write!(f, "the cluster failed: {cause}"),
        }
    }
}

/// The text of a caught panic.
pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<&str>().copied();
    let text = text.or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    text.unwrap_or("no message").to_owned()
}
