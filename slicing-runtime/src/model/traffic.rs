//! Counts of the messages that a lane has sent and received.

use super::{Action, Address, Clock};

/// A lane's message counts after one of its events.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Traffic {
    /// By receiver.
    pub sent_to: Clock,
    /// By sender.
    pub received_from: Clock,
    /// Sent, with no receiver known yet.
    pub unclaimed: u64,
    /// Whoever they were for, threads that are no processes included.
    pub sent: u64,
    pub received: u64,
}

impl Traffic {
    /// Counts `action` in (`step` is 1) or out (`step` is -1).
    #[inline(always)]
    pub(super) fn count(&mut self, action: Action, step: i64) {
        let bump = |count: u64| count.saturating_add_signed(step);
        match action {
            Action::Send { to } => {
                self.sent = bump(self.sent);
                match to {
                    Address::Lane(to) => self.sent_to.add(to, step),
                    Address::Unknown => self.unclaimed = bump(self.unclaimed),
                    Address::Outside => {}
                }
            }
            Action::Receive { from, .. } => {
                self.received = bump(self.received);
                self.received_from.add(from, step);
            }
            Action::ReceiveOutside => self.received = bump(self.received),
            _ => {}
        }
    }

    /// Moves one counted message from no receiver to `taker`.
    pub(super) fn claim(&mut self, taker: Address) {
        if self.unclaimed > 0 {
            let to = Address::Unknown;
            self.count(Action::Send { to }, -1);
            self.count(Action::Send { to: taker }, 1);
        }
    }
}
