//! Rounds: the one way in which shards agree that nothing is left to do.
//!
//! In a round every shard reads its queues once, then stops reading. Shard 0 polls them in waves,
//! each of which sums the frames sent and received. When two waves in a row agree and nothing is
//! in flight, every token waits for an event that had not happened when the round began. That is
//! the moment for a flush to return, and for histories to be collected.

use super::collect::Pin;
use super::frame::Frame;
use super::outbox::Outbox;

/// Whether a shard's driver may read the queues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intake {
    Open,
    /// Read every queue once, then call `Shard::drained`. In the last round, read what is held too.
    Drain {
        is_last: bool,
    },
    Paused,
}

/// A flush that waits for a round: its shard, and its number there.
pub(super) type Ticket = (usize, u64);

/// What tokens still need, gathered from all shards.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Needs {
    pub pins: Vec<Pin>,
    /// Tokens may yet be launched, which could need any event.
    pub holds_all: bool,
    /// A process that starts would set a token going. It may have started during this round.
    pub holds_recent: bool,
}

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

#[derive(Default)]
struct Round {
    tickets: Vec<Ticket>,
    is_last: bool,
    has_concluded: bool,
    /// How many shards the current wave polled, and how many have yet to answer.
    polled: usize,
    awaited: usize,
    sent: u64,
    received: u64,
    needs: Needs,
    /// The previous wave's count, if nothing was in flight by its sums.
    balanced_at: Option<u64>,
}

/// Shard 0's part.
#[derive(Default)]
pub(super) struct Leader {
    current: Option<Round>,
    next: Option<Round>,
}

impl Leader {
    pub fn request(&mut self, ticket: Option<Ticket>, is_last: bool, out: &mut Outbox) {
        let next = self.next.get_or_insert_default();
        next.tickets.extend(ticket);
        next.is_last |= is_last;
        if self.current.is_none() {
            self.start_next(out);
        }
    }

    pub fn tally(&mut self, sent: u64, received: u64, needs: Needs, out: &mut Outbox) {
        let Some(round) = &mut self.current else {
            return;
        };
        round.sent += sent;
        round.received += received;
        round.needs.pins.extend(needs.pins);
        round.needs.holds_all |= needs.holds_all;
        round.needs.holds_recent |= needs.holds_recent;
        round.awaited -= 1;
        if round.awaited > 0 {
            return;
        }
        let is_whole = round.polled == out.topology.count;
        let balanced_at = (is_whole && round.sent == round.received).then_some(round.sent);
        if balanced_at.is_none() || balanced_at != round.balanced_at {
            round.balanced_at = balanced_at;
            return round.poll(out);
        }
        if round.is_last && !round.has_concluded {
            round.has_concluded = true;
            round.balanced_at = None;
            out.broadcast(|| Frame::Conclude);
            return round.poll(out);
        }
        let end = Control::End {
            needs: std::mem::take(&mut round.needs),
            tickets: std::mem::take(&mut round.tickets),
            is_last: round.is_last,
        };
        out.broadcast(|| Frame::Control(end.clone()));
        self.start_next(out);
    }

    fn start_next(&mut self, out: &mut Outbox) {
        self.current = self.next.take();
        if let Some(round) = &mut self.current {
            round.poll(out);
        }
    }
}

impl Round {
    fn poll(&mut self, out: &mut Outbox) {
        (self.polled, self.awaited) = (out.topology.count, out.topology.count);
        (self.sent, self.received, self.needs) = Default::default();
        let poll = Control::Poll {
            is_last: self.is_last,
            wants_needs: self.balanced_at.is_some(),
        };
        out.broadcast(|| Frame::Control(poll.clone()));
    }
}
