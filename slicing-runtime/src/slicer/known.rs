//! The J of a lane's events, for visiting tokens to copy.

use std::collections::VecDeque;

use super::token::View;
use crate::model::{Clock, ClockLog, Lane, count_through};

/// The cuts that one lane's token has found, in order.
///
/// Most differ from the one before only in the lane's own entry, so the rest is stored only when
/// it changes.
#[derive(Default)]
pub(super) struct Known {
    /// The cuts' own entries, as runs of consecutive ones: the first and the last. A cut is J of
    /// all events since the entry before. One with readings is a run by itself.
    ends: VecDeque<(u64, u64)>,
    others: ClockLog,
    /// What was read at each cut. Empty if the clause has only local conditions.
    readings: VecDeque<View>,
    latest: Clock,
    scratch: View,
}

impl Known {
    /// The last event whose J is known.
    pub fn covered(&self, lane: Lane) -> u64 {
        self.latest.get(lane)
    }

    pub fn push(&mut self, lane: Lane, found: &View) {
        let end = found.cut.get(lane);
        self.latest.set(lane, end);
        if self.ends.is_empty() || self.latest != found.cut {
            self.latest.assign(&found.cut);
            self.others.push(end, found.cut.counts());
        }
        self.readings.extend(found.without_cut());
        match self.ends.back_mut() {
            Some((_, last)) if *last + 1 == end && self.readings.is_empty() => *last = end,
            _ => self.ends.push_back((end, end)),
        }
    }

    /// J of event `index`, which must be covered and retained.
    pub fn get(&mut self, lane: Lane, index: u64) -> &View {
        let position = count_through(&self.ends, index - 1, |&(_, last)| last);
        let end = self.ends[position].0.max(index);
        if let Some(readings) = self.readings.get(position) {
            self.scratch.assign_readings(readings);
        }
        self.scratch.cut.clear();
        self.others.join_into(end, &mut self.scratch.cut);
        self.scratch.cut.set(lane, end);
        &self.scratch
    }

    pub fn forget_before(&mut self, index: u64) {
        let stale = self.ends.partition_point(|&(_, last)| last < index);
        self.ends.drain(..stale);
        self.readings.drain(..stale.min(self.readings.len()));
        self.others.forget_before(index);
    }

    pub fn bytes(&self) -> usize {
        let readings = self.readings.back().map_or(0, View::bytes) * self.readings.len();
        self.ends.len() * size_of::<(u64, u64)>() + self.others.bytes() + readings
    }
}
