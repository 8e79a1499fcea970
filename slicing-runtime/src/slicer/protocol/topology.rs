//! Which shard has which lane, and which property's coordinator.

use super::instance::PropertyId;
use crate::model::Lane;

/// Where a shard stands among the others. Shard 0 leads the rounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Topology {
    pub index: usize,
    /// How many shards exist now.
    pub count: usize,
    /// How many have existed from the start. Only those coordinate properties.
    pub coordinators: usize,
    /// Lanes are dealt out to the shards modulo this.
    pub stride: usize,
    /// Whether each shard has a monitor of its own, on another machine. Findings then go to all
    /// of them, and witnesses carry no events.
    pub distributed: bool,
}

impl Topology {
    #[inline]
    pub fn shard_of(&self, lane: Lane) -> usize {
        match self.stride {
            1 => 0,
            stride => lane as usize % stride,
        }
    }

    #[inline]
    pub fn is_local(&self, lane: Lane) -> bool {
        self.shard_of(lane) == self.index
    }

    pub fn coordinator_of(&self, property: PropertyId) -> usize {
        (property % self.coordinators as u64) as usize
    }
}
