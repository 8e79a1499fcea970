//! A monitor's figures, readable at any time.

use crate::slicer::Usage;

/// What a monitor has done so far. The slicers' figures are a few milliseconds old, and exact
/// after a [`flush`](crate::Monitor::flush).
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub(super) events: u64,
    pub(super) windows_reached: u64,
    pub(super) usage: Usage,
}

impl Counters {
    /// Events recorded, the start of each process included.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// Events that the slicers have not read yet.
    pub fn lag(&self) -> u64 {
        self.events.saturating_sub(self.usage.events)
    }

    /// Moves of a token from one slicer to another.
    pub fn token_moves(&self) -> u64 {
        self.usage.token_moves
    }

    /// Cuts that [`global`](crate::global) closures were tried on.
    pub fn cuts_searched(&self) -> u64 {
        self.usage.cuts_searched
    }

    /// Bytes of history that the slicers hold, with an estimate of what watched values own.
    pub fn retained_bytes(&self) -> usize {
        self.usage.retained_bytes
    }

    /// How often a retention limit has narrowed some property's predictions.
    pub fn windows_reached(&self) -> u64 {
        self.windows_reached
    }

    /// The most events and tokens that any one slicer has received.
    pub fn busiest_slicer_messages(&self) -> u64 {
        self.usage.busiest_messages
    }

    /// The most bytes that any one slicer has held at a time.
    pub fn busiest_slicer_bytes(&self) -> usize {
        self.usage.busiest_bytes
    }

    pub(super) fn add(&mut self, shard: Usage) {
        let sum = &mut self.usage;
        sum.events += shard.events;
        sum.tally += shard.tally;
        sum.token_moves += shard.token_moves;
        sum.cuts_searched += shard.cuts_searched;
        sum.retained_bytes += shard.retained_bytes;
        sum.busiest_messages = sum.busiest_messages.max(shard.busiest_messages);
        sum.busiest_bytes = sum.busiest_bytes.max(shard.busiest_bytes);
    }
}
