//! The events of a run that were recorded with stale values, and the properties that this concerns.

use std::collections::HashMap;
use std::ops::Range;

use super::causes::remember;
use super::property_state::PropertyState;
use crate::model::{Gap, Lane, Stale, Witness};

/// The ranges kept apart on one lane. Further ones widen the last.
const MOST_RANGES: usize = 64;

/// All that is stale of one set of fields.
struct Entry {
    kind: &'static str,
    fields: Vec<&'static str>,
    may_hide_cuts: bool,
    gaps: Vec<Gap>,
    events: HashMap<Lane, Vec<Range<u64>>>,
}

#[derive(Default)]
pub(super) struct StaleStates(Vec<Entry>);

impl StaleStates {
    pub fn add(&mut self, stale: Stale) {
        let is_same = |entry: &Entry| {
            (entry.kind, &entry.fields, entry.may_hide_cuts)
                == (stale.kind, &stale.fields, stale.may_hide_cuts)
        };
        let position = self.0.iter().position(is_same).unwrap_or_else(|| {
            self.0.push(Entry {
                kind: stale.kind,
                fields: stale.fields,
                may_hide_cuts: stale.may_hide_cuts,
                gaps: Vec::new(),
                events: HashMap::new(),
            });
            self.0.len() - 1
        });
        let entry = &mut self.0[position];
        remember(&mut entry.gaps, stale.gap);
        let (ranges, new) = (entry.events.entry(stale.lane).or_default(), stale.events);
        match ranges.get_mut(MOST_RANGES - 1) {
            Some(last) => *last = last.start.min(new.start)..last.end.max(new.end),
            None => ranges.push(new),
        }
    }

    #[cfg(any(feature = "nats", feature = "trace"))]
    pub fn gaps(&self) -> impl Iterator<Item = &Gap> {
        let entries = self.0.iter().filter(|entry| entry.may_hide_cuts);
        entries.flat_map(|entry| &entry.gaps)
    }

    pub fn gaps_of(&self, property: &PropertyState) -> impl Iterator<Item = &Gap> {
        let entries = self.read_by(property).filter(|entry| entry.may_hide_cuts);
        entries.flat_map(|entry| &entry.gaps)
    }

    /// The gap, if the witness's cut ends at a stale event of a process that `property` reads.
    pub fn gap_at(&self, witness: &Witness, property: &PropertyState) -> Option<Gap> {
        let covers = |entry: &&Entry| {
            let excerpts = witness.excerpts.iter().filter(|excerpt| excerpt.involved);
            excerpts.map(|excerpt| excerpt.local.id).any(|id| {
                let mut ranges = entry.events.get(&id.lane).into_iter().flatten();
                ranges.any(|range| range.contains(&id.index))
            })
        };
        self.read_by(property).find(covers)?.gaps.first().cloned()
    }

    fn read_by(&self, property: &PropertyState) -> impl Iterator<Item = &Entry> {
        (self.0.iter()).filter(|entry| property.may_read(entry.kind, &entry.fields))
    }
}
