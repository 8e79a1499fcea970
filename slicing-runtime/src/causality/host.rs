//! The monitor, as the application's threads see it.

use super::journal::LaneEnd;
use crate::model::{CheckFinding, Gap, Lane, Receipt, Stale};

/// Something rare that the monitor must hear of. Ordinary events go through the queues.
pub(crate) enum Notice {
    /// A process is about to record its first event after its start.
    FirstEvent,
    /// A process has exited, and its lane ends here.
    Exited(LaneEnd),
    /// A relay is gone, and its lane ends here.
    RelayClosed(LaneEnd),
    /// Annotated code has begun to record an actor, whose state type has this name.
    Recorded(&'static str),
    /// The process on this lane is unwinding from a panic.
    Panicked(Lane),
    /// A thread that is no process took a message.
    Receipt(Receipt),
    /// No property can hold.
    Gap(Gap),
    /// No property that counts messages between processes can hold.
    TrafficGap(Gap),
    /// No property that reads those fields can hold, or be violated at those events.
    Stale(Stale),
    CheckFinding(CheckFinding),
    /// The log of the mailboxes wants reading.
    MailboxesChanged,
}

pub(crate) trait Host: Send + Sync {
    fn notify(&self, notice: Notice);

    /// A lane for a new relay, unless the run is over or has none left.
    fn open_relay(&self) -> Option<LaneEnd>;

    /// For what is generic, and so cannot be a method here.
    #[cfg(all(feature = "kameo", not(slicing_off)))]
    fn as_any(&self) -> &dyn std::any::Any;
}
