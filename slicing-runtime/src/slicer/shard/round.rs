//! Rounds: the one way in which shards agree that nothing is left to do.
//!
//! In a round every shard reads its queues once, then stops reading. Shard 0 polls them in waves,
//! each of which sums the frames sent and received. When two waves in a row agree and nothing is
//! in flight, every token waits for an event that had not happened when the round began. That is
//! the moment for a flush to return, and for histories to be collected.

use super::frame::{Control, Frame, Output};
use super::leader::Leader;
use super::needs::Needs;
use super::outbox::Outbox;

/// Whether a shard's driver may read the queues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Intake {
    #[default]
    Open,
    /// Read every queue once, then call `Shard::drained`. In the last round, read what is held too.
    Drain {
        is_last: bool,
    },
    Paused,
}

/// One shard's part in the rounds.
#[derive(Default)]
pub(super) struct Rounds {
    intake: Intake,
    leader: Leader,
    /// Frames from other shards, the rounds' own aside.
    received: u64,
    /// An unanswered poll, and whether it wants the needs.
    poll: Option<bool>,
    has_requested: bool,
}

impl Rounds {
    pub fn intake(&self) -> Intake {
        self.intake
    }

    pub fn pause(&mut self) {
        self.intake = Intake::Paused;
    }

    pub fn count_received(&mut self, frame: &Frame) {
        self.received += u64::from(!matches!(frame, Frame::Control(_)));
    }

    /// Whether a round has been asked for in order to collect, and has not ended.
    pub fn has_requested(&self) -> bool {
        self.has_requested
    }

    /// Asks for a round in order to collect, unless one is coming.
    pub fn request(&mut self, out: &mut Outbox) {
        if self.intake == Intake::Open && !std::mem::replace(&mut self.has_requested, true) {
            let (ticket, is_last) = (None, false);
            out.send(0, Frame::Control(Control::Request { ticket, is_last }));
        }
    }

    /// Returns what the tokens need, if a round has ended after which histories can be collected.
    pub fn handle(&mut self, control: Control, out: &mut Outbox) -> Option<Needs> {
        match control {
            Control::Request { ticket, is_last } => self.leader.request(ticket, is_last, out),
            Control::Tally {
                sent,
                received,
                needs,
            } => self.leader.tally(sent, received, needs, out),
            Control::Poll {
                is_last,
                wants_needs,
            } => {
                if self.intake == Intake::Open {
                    self.intake = Intake::Drain { is_last };
                }
                self.poll = Some(wants_needs);
            }
            Control::End {
                needs,
                tickets,
                is_last,
            } => {
                (self.intake, self.has_requested) = (Intake::Open, false);
                out.last_outputs
                    .extend(is_last.then_some(Output::Concluded));
                let own = tickets
                    .iter()
                    .filter(|(shard, _)| *shard == out.topology.index);
                (out.last_outputs).extend(own.map(|&(_, ticket)| Output::Settled(ticket)));
                return (!is_last).then_some(needs);
            }
        }
        None
    }

    /// Takes the poll that can be answered now that the queues have been read, if there is one,
    /// and says whether it wants the needs.
    pub fn take_poll(&mut self) -> Option<bool> {
        self.poll.take_if(|_| self.intake == Intake::Paused)
    }

    /// Answers that poll. No work may be left.
    pub fn answer(&self, needs: Needs, out: &mut Outbox) {
        let tally = Control::Tally {
            needs,
            sent: out.sent,
            received: self.received,
        };
        out.send(0, Frame::Control(tally));
    }
}
