//! The earliest Lamport time at which any of a set of intervals starts.

use crate::model::EventId;
use crate::slicer::protocol::Lanes;

/// Looks up a time only for a start that is the earliest of its lane so far.
pub(super) struct EarliestStart {
    /// By lane.
    indices: Vec<u64>,
    time: u64,
}

impl EarliestStart {
    /// Of no intervals.
    pub fn new() -> Self {
        Self {
            indices: Vec::new(),
            time: u64::MAX,
        }
    }

    /// A lower bound, if edges have been forgotten.
    pub fn time(&self) -> u64 {
        self.time
    }

    #[inline]
    pub fn add(&mut self, start: EventId, lanes: &Lanes) {
        let slot = start.lane as usize;
        if self.indices.len() <= slot {
            self.indices.resize(slot + 1, u64::MAX);
        }
        if start.index < self.indices[slot] {
            self.indices[slot] = start.index;
            self.time = self.time.min(lanes.time_of(start));
        }
    }

    /// Adds intervals whose starts are not known.
    pub fn add_unknown(&mut self) {
        self.time = 0;
    }
}
