//! One lane's slicer: the rules by which it serves, stalls or keeps a visiting token.

use std::collections::BTreeMap;

use super::frame::{Finding, Frame};
use super::known::Known;
use super::lattice::Element;
use super::outbox::Outbox;
use super::seek::Conditions;
use super::task::{PropertyId, TaskId};
use super::token::{Errand, Rank, Token};
use crate::model::{EventId, Gap, History, Lane, Local, Receipt};
use crate::predicate::Clause;

/// This lane's part of one slice.
#[derive(Default)]
pub(super) struct Progress {
    pub known: Known,
    /// Tokens that wait for more to be known.
    pub stalled: Vec<Box<Token>>,
}

pub(super) struct Slicer {
    pub history: History,
    /// Whether an event is under way that may take any time to complete.
    pub is_open: bool,
    /// Tokens that wait for an event or a receipt.
    pub waiting: Vec<Box<Token>>,
    pub slices: BTreeMap<TaskId, Progress>,
    /// Receipts for sends that have not been read from the queue yet.
    pub early_receipts: Vec<Receipt>,
    /// States below the floor that waiting tokens have in their cuts.
    pub keepsakes: Vec<Local>,
    /// The last event, and the history's size, at the end of the previous round.
    pub settled: u64,
    pub settled_bytes: usize,
    /// The last event at the end of the round before that.
    pub settled_before: u64,
    pub tokens_received: u64,
}

/// How a visit ended.
pub(super) enum Visit {
    /// The token has read this lane, whose event last heard from the lane given.
    Served(Option<Lane>),
    Waits,
    Stalls,
}

impl Slicer {
    pub fn new(lane: Lane) -> Self {
        Self {
            history: History::new(lane),
            is_open: false,
            waiting: Vec::new(),
            slices: BTreeMap::new(),
            early_receipts: Vec::new(),
            keepsakes: Vec::new(),
            settled: 0,
            settled_bytes: 0,
            settled_before: 0,
            tokens_received: 0,
        }
    }

    pub fn visit(
        &mut self,
        token: &mut Token,
        clause: &Clause,
        out: &mut Outbox,
    ) -> Result<Visit, Gap> {
        if let Errand::Slice { is_found: true, .. } = token.errand {
            self.emit(token, clause, out);
        }
        let lane = self.history.lane();
        let (first, last) = (self.history.first(), self.history.last());
        let needed = token.view.cut.get(lane);
        if needed < first && first > 1 && std::mem::take(&mut token.is_late) {
            out.announce(token.task.id.property, Finding::WindowReached);
        }
        let mut index = needed.max(first);
        let conditions = Conditions {
            clause,
            task: &token.task,
            lane,
        };
        match &mut token.errand {
            Errand::Explain(_) if index > last && self.is_open => {
                self.history.join_into(index, &mut token.view.cut);
                token.read.set(lane, token.view.cut.get(lane));
                return Ok(Visit::Served(None));
            }
            _ if index > last => return Ok(Visit::Waits),
            Errand::Again { has_left, .. } if !*has_left => {
                let Some(failing) = conditions.first_failing(&self.history, index) else {
                    self.history.join_into(last, &mut token.view.cut);
                    return Ok(Visit::Waits);
                };
                (index, *has_left) = (failing, true);
            }
            Errand::Slice { event, rank, .. } if event.lane == lane => {
                rank.get_or_insert_with(|| self.rank(index));
            }
            Errand::Slice {
                event,
                is_duplicate,
                ..
            } => {
                let progress = self.slices.entry(token.task.id).or_default();
                if index <= progress.known.covered(lane) {
                    let found = progress.known.get(lane, index);
                    *is_duplicate |= found.cut.contains(*event);
                    token.awaits_claim =
                        token.awaits_claim.filter(|_| found.cut.get(lane) == needed);
                    if token.awaits_claim.is_none() {
                        token.adopt(clause, found);
                        return Ok(Visit::Served(None));
                    }
                }
            }
            _ => {}
        }
        let index = token.first_within_bounds(clause, &mut self.history, index);
        let Some(index) = conditions.first_holding(&self.history, index..=last) else {
            self.history.join_into(last, &mut token.view.cut);
            token.view.cut.set(lane, last + 1);
            token.awaits_claim = None;
            return Ok(Visit::Waits);
        };
        if self.must_stall(token, index) {
            token.view.cut.set(lane, index);
            return Ok(Visit::Stalls);
        }
        if index == needed && token.awaits_claim.is_some() {
            let unclaimed = self
                .history
                .traffic_at(index)
                .map(|traffic| traffic.unclaimed);
            if unclaimed == token.awaits_claim {
                return Ok(Visit::Waits);
            }
        }
        token.awaits_claim = None;
        token.take(clause, &mut self.history, index)?;
        let follows_sender = token.task.reads_everyone;
        Ok(Visit::Served(
            follows_sender
                .then(|| self.history.last_heard_from(index))
                .flatten(),
        ))
    }

    /// A token waits for this lane's own token only if that works on an event of lower rank. So
    /// no cycle of waits forms, and of all the events that share a cut, the lowest finds it.
    fn must_stall(&self, token: &Token, index: u64) -> bool {
        let Errand::Slice { event, rank, .. } = token.errand else {
            return false;
        };
        let lane = self.history.lane();
        let covered = self
            .slices
            .get(&token.task.id)
            .map_or(0, |p| p.known.covered(lane));
        event.lane != lane && index > covered && Some(self.rank(covered + 1)) < rank
    }

    fn rank(&self, index: u64) -> Rank {
        let index = index.max(self.history.first());
        (self.history.clock_sum(index), self.history.lane())
    }

    /// Records the cut that this lane's token has brought home, and sets it on the next event.
    fn emit(&mut self, token: &mut Token, clause: &Clause, out: &mut Outbox) {
        let (lane, task) = (self.history.lane(), token.task.id);
        let covered = token.view.cut.get(lane);
        let element = Element {
            lane,
            cut: token.view.cut.clone(),
            local: self.local_at(covered),
            is_fresh: matches!(
                token.errand,
                Errand::Slice {
                    is_duplicate: false,
                    ..
                }
            ),
            is_least: token.is_founding,
        };
        if clause.residuals.is_empty() {
            out.announce(task.property, Finding::Element(element));
        } else {
            out.send_home(task.property, Frame::Element(task, element));
        }
        let progress = self.slices.entry(task).or_default();
        progress.known.push(lane, &token.view);
        out.work
            .extend(progress.stalled.drain(..).map(Frame::Token));
        token.is_founding = false;
        token.aim_at(EventId {
            lane,
            index: covered + 1,
        });
    }

    pub fn local_at(&self, index: u64) -> Option<Local> {
        let keepsake = self.keepsakes.iter().find(|local| local.id.index == index);
        keepsake.cloned().or_else(|| self.history.local_at(index))
    }

    /// Applies the receipts whose sends are here, and lets the waiting tokens look again.
    pub fn wake(&mut self, out: &mut Outbox) {
        let history = &mut self.history;
        self.early_receipts.retain(|&receipt| {
            let is_early = receipt.sent.index > history.last();
            if !is_early {
                history.claim(receipt);
            }
            is_early
        });
        out.work.extend(self.waiting.drain(..).map(Frame::Token));
    }

    pub fn forget_property(&mut self, property: PropertyId) {
        self.waiting
            .retain(|token| token.task.id.property != property);
        self.slices.retain(|task, _| task.property != property);
    }

    pub fn tokens_mut(&mut self) -> impl Iterator<Item = &mut Box<Token>> {
        let stalled = self
            .slices
            .values_mut()
            .flat_map(|progress| &mut progress.stalled);
        self.waiting.iter_mut().chain(stalled)
    }

    /// Leaves out the tokens, which come and go.
    pub fn bytes(&self) -> usize {
        let slices = self.slices.values();
        let cuts: usize = slices.map(|progress| progress.known.bytes()).sum();
        self.history.bytes() + cuts
    }
}
