//! Shard 0's part in the rounds: it polls the shards until nothing is in flight.

use super::frame::{Control, Frame, Ticket};
use super::needs::Needs;
use super::outbox::Outbox;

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
        round.needs.add(needs);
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
