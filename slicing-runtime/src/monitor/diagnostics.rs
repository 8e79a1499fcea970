//! What went wrong in a run, or narrows all its verdicts.

use parking_lot::{Mutex, MutexGuard};

use crate::model::Gap;
use crate::predicate::Plan;

/// Distinct causes that one list keeps. The first few explain; the rest would only grow.
const KEPT_CAUSES: usize = 32;

pub(super) fn remember<T: PartialEq>(causes: &mut Vec<T>, cause: T) {
    if causes.len() < KEPT_CAUSES && !causes.contains(&cause) {
        causes.push(cause);
    }
}

#[derive(Default)]
pub(super) struct Entries {
    /// These concern every property.
    pub gaps: Vec<Gap>,
    /// These concern the properties that count messages by receiver.
    pub traffic_gaps: Vec<Gap>,
    pub notes: Vec<String>,
    /// Sentences on the orderings that a recorded run, or another node, has added.
    pub added_orderings: Vec<String>,
}

#[derive(Default)]
pub(super) struct Diagnostics(Mutex<Entries>);

impl Diagnostics {
    pub fn add_gap(&self, gap: Gap) {
        remember(&mut self.entries().gaps, gap);
    }

    pub fn add_traffic_gap(&self, gap: Gap) {
        remember(&mut self.entries().traffic_gaps, gap);
    }

    pub fn add_note(&self, note: String) {
        remember(&mut self.entries().notes, note);
    }

    #[cfg(any(feature = "nats", feature = "trace"))]
    pub fn add_ordering(&self, sentence: String) {
        remember(&mut self.entries().added_orderings, sentence);
    }

    /// The gaps that concern every property.
    pub fn gaps(&self) -> Vec<Gap> {
        self.entries().gaps.clone()
    }

    /// The same, with the traffic's gaps if `plan` counts messages by receiver.
    pub fn gaps_of(&self, plan: &Plan) -> Vec<Gap> {
        let with_traffic = plan.counts_messages_by_receiver();
        let entries = self.entries();
        let traffic = entries.traffic_gaps.iter().filter(|_| with_traffic);
        entries.gaps.iter().chain(traffic).cloned().collect()
    }

    pub fn entries(&self) -> MutexGuard<'_, Entries> {
        self.0.lock()
    }
}
