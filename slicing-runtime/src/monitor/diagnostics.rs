//! What went wrong in a run, or narrows all its verdicts.

use parking_lot::{Mutex, MutexGuard};

use super::causes::remember;
use super::property_state::PropertyState;
use super::stale_states::StaleStates;
use crate::model::{Gap, Stale, Witness};

#[derive(Default)]
pub(super) struct Entries {
    /// These concern every property.
    pub gaps: Vec<Gap>,
    /// These concern the properties that count messages by receiver.
    pub traffic_gaps: Vec<Gap>,
    pub stale: StaleStates,
    pub notes: Vec<String>,
    /// Sentences on the orderings that a recorded run, or another node, has added.
    pub added_orderings: Vec<String>,
}

impl Entries {
    /// The gaps that another monitor, with other properties, must take to concern all of them.
    #[cfg(any(feature = "nats", feature = "trace"))]
    pub fn exported_gaps(&self) -> Vec<Gap> {
        self.gaps.iter().chain(self.stale.gaps()).cloned().collect()
    }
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

    pub fn add_stale(&self, stale: Stale) {
        self.entries().stale.add(stale);
    }

    /// The gap, if `property` may have read a stale value at the witness's cut.
    pub fn stale_at(&self, witness: &Witness, property: &PropertyState) -> Option<Gap> {
        self.entries().stale.gap_at(witness, property)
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

    /// The same, with those of the traffic and of stale values if they concern `property`.
    pub fn gaps_of(&self, property: &PropertyState) -> Vec<Gap> {
        let with_traffic = property.plan.counts_messages_by_receiver();
        let entries = self.entries();
        let traffic = entries.traffic_gaps.iter().filter(|_| with_traffic);
        let stale = entries.stale.gaps_of(property);
        entries
            .gaps
            .iter()
            .chain(traffic)
            .chain(stale)
            .cloned()
            .collect()
    }

    pub fn entries(&self) -> MutexGuard<'_, Entries> {
        self.0.lock()
    }
}
