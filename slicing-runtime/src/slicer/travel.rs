//! Moving tokens and tours through a shard's slicers.

use super::frame::{Finding, Frame, Goal};
use super::gather::Gather;
use super::lane::Visit;
use super::round::Intake;
use super::shard::Shard;
use super::token::{Errand, Step, Token};
use crate::model::{EventId, Gap};

impl Shard {
    /// Takes `token` as far as this shard can. A move between its slicers costs no frame.
    pub(super) fn advance(&mut self, mut token: Box<Token>) -> Result<(), Gap> {
        let id = token.task.id;
        let Some(property) = self.properties.get(&id.property) else {
            return Ok(());
        };
        let clause = &property.spec.plan.clauses[token.task.clause];
        loop {
            let slicer = self.slicers.get(token.at);
            slicer.tokens_received += u64::from(std::mem::take(&mut token.has_moved));
            let sender = match slicer.visit(&mut token, clause, &mut self.out)? {
                Visit::Served(sender) => sender,
                Visit::Waits => {
                    slicer.waiting.push(token);
                    return Ok(());
                }
                Visit::Stalls => {
                    slicer.slices.entry(id).or_default().stalled.push(token);
                    return Ok(());
                }
            };
            let next = match (token.step(clause, sender)?, &mut token.errand) {
                (Step::Visit(lane), _) => lane,
                (Step::Never, _) => return Ok(()),
                (
                    Step::Holds,
                    Errand::Slice {
                        event, is_found, ..
                    },
                ) => {
                    *is_found = true;
                    event.lane
                }
                (Step::Holds, Errand::Again { lane, has_left }) => {
                    let lane = *lane;
                    *has_left = false;
                    self.out
                        .send_home(id.property, Frame::Satisfied(token.clone()));
                    lane
                }
                (Step::Holds, Errand::Least | Errand::Explain(_)) => {
                    self.out.send_home(id.property, Frame::Satisfied(token));
                    return Ok(());
                }
            };
            token.has_moved = next != token.at;
            token.at = next;
            if !self.out.is_local(next) {
                self.out.send_token(token);
                return Ok(());
            }
        }
    }

    /// Adds this shard's excerpts to a witness, and passes it on or announces it.
    pub(super) fn gather(&mut self, mut gather: Box<Gather>) {
        let (id, topology) = (gather.task.id.property, self.out.topology);
        let Some(property) = self.properties.get(&id) else {
            return;
        };
        let clause = &property.spec.plan.clauses[gather.task.clause];
        let (local, remote): (Vec<_>, Vec<_>) =
            (gather.remaining.iter()).partition(|event| self.out.is_local(event.lane));
        let is_unread = local.iter().any(|event: &EventId| {
            let slicer = self.slicers.get(event.lane);
            slicer.history.last() < event.index && !slicer.is_open
        });
        if is_unread && self.intake() != Intake::Paused {
            return self.gathers.push(gather);
        }
        for event in local {
            gather.visit(self.slicers.get(event.lane), clause, &topology);
        }
        gather.remaining = remote;
        if let Some(next) = gather.remaining.first() {
            return self
                .out
                .send(topology.shard_of(next.lane), Frame::Gather(gather));
        }
        let is_decided = property.spec.goal == Goal::First;
        let mut witness = gather.witness;
        witness
            .excerpts
            .sort_by_key(|excerpt| excerpt.local.id.lane);
        self.out.announce(id, Finding::Satisfied(Box::new(witness)));
        if is_decided {
            self.retire_everywhere(id);
        }
    }
}
