//! Forgetting events: those that no token can need, and at the limit the oldest of the rest.

use std::sync::Arc;

use super::frame::Finding;
use super::lane::Slicer;
use super::outbox::Outbox;
use super::round::Needs;
use super::seek::Conditions;
use super::task::Task;
use crate::model::{Clock, Gap};
use crate::predicate::Clause;

/// Events kept even when no token needs them, for reports and for properties added later.
/// They take at most a quarter of the allowance.
const SPARE_EVENTS: u64 = 1024;
/// Events kept however large they are.
const MIN_EVENTS: u64 = 32;

/// No token of `task` will read an event below `cut`.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Pin {
    pub task: Arc<Task>,
    pub cut: Clock,
    /// A token has waited for a receipt since before the last round, so it may be holding up
    /// states that really occurred.
    pub is_overdue: bool,
}

/// How much one lane may retain.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub events: u64,
    pub bytes: usize,
}

impl Slicer {
    /// The history's growth since the last round, in halves of its allowance.
    pub fn growth(&self, allowance: Allowance) -> u64 {
        let events = self.history.last() - self.settled;
        let bytes = self.bytes().saturating_sub(self.settled_bytes);
        let by_bytes = (2 * bytes / allowance.bytes.max(1)) as u64;
        (2 * events / allowance.events).max(by_bytes.min(2 * events / MIN_EVENTS))
    }

    /// Runs at the end of a round, when every token waits for something that has not happened.
    ///
    /// Each pin comes with the first event it needs here.
    pub fn collect(
        &mut self,
        pins: &[(&Pin, u64)],
        needs: &Needs,
        allowance: Allowance,
        out: &mut Outbox,
    ) {
        let (lane, last) = (self.history.lane(), self.history.last());
        let needed = pins.iter().map(|&(_, needed)| needed).min();
        let unpinned = match (needs.holds_all, needs.holds_recent) {
            (true, _) => 0,
            (false, true) => self.settled_before,
            (false, false) => last,
        };
        let first = (needed.unwrap_or(last).min(unpinned))
            .min(last.saturating_sub(SPARE_EVENTS.min(allowance.events / 4)))
            .max(self.floor(allowance));

        let pinned = |index| pins.iter().any(|(pin, _)| pin.cut.get(lane) == index);
        self.keepsakes.retain(|local| pinned(local.id.index));
        let (mut narrowed, mut overtaken) = (Vec::new(), Vec::new());
        for &(pin, needed) in pins.iter().filter(|&&(_, needed)| needed < first) {
            narrowed.push(pin.task.id.property);
            overtaken.extend(pin.is_overdue.then_some(pin.task.id.property));
            let is_kept = self.keepsakes.iter().any(|local| local.id.index == needed);
            if needed == pin.cut.get(lane) && !is_kept {
                self.keepsakes.extend(self.history.local_at(needed));
            }
        }
        narrowed.dedup();
        for property in narrowed {
            out.announce(property, Finding::WindowReached);
        }
        overtaken.dedup();
        for property in overtaken {
            let cause = "a message's receiver was not known until after the window had passed";
            out.announce(property, Finding::Gap(Gap::EdgeLost(cause.to_owned())));
        }

        self.history.forget_before(first);
        for progress in self.slices.values_mut() {
            progress.known.forget_before(first);
        }
        self.settled_before = std::mem::replace(&mut self.settled, last);
        self.settled_bytes = self.bytes();
    }

    /// The first event that a token of `pin` could take here.
    pub fn needed_by(&self, pin: &Pin, clause: &Clause) -> u64 {
        let (lane, last) = (self.history.lane(), self.history.last());
        let from = pin.cut.get(lane).max(self.history.first());
        let task = &*pin.task;
        let holding = Conditions { clause, task, lane }.first_holding(&self.history, from..=last);
        holding.unwrap_or(last)
    }

    /// The oldest event that the allowance leaves room for.
    ///
    /// It never passes what was here two rounds ago. Every state that really occurred before that
    /// was read a round ago, and has had a round more for its receipts and overlaps to come in.
    fn floor(&self, allowance: Allowance) -> u64 {
        let last = self.history.last();
        let retained = (last + 1).saturating_sub(self.history.first());
        let affordable =
            u128::from(retained) * allowance.bytes as u128 / self.bytes().max(1) as u128;
        let affordable = u64::try_from(affordable)
            .unwrap_or(u64::MAX)
            .max(MIN_EVENTS);
        let kept = allowance.events.min(affordable);
        (last + 1).saturating_sub(kept).min(self.settled_before)
    }
}
