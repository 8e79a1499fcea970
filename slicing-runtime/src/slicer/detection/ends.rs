//! Where each lane's latest matched interval of one key ends.

use std::cmp::Reverse;

use super::interval::OPEN;
use crate::model::{EventId, Lane};

#[derive(Default)]
pub(super) struct Ends {
    /// The ends that no matched interval starts after. Under mutual exclusion there is one.
    latest: Vec<EventId>,
    /// The rest, with some that a later one of their lane has replaced. An interval that starts
    /// after all the latest ends starts after these too.
    dominated: Vec<EventId>,
    /// How many were left of those when the replaced ones were last removed.
    distinct: usize,
}

impl Ends {
    pub fn has_open(&self) -> bool {
        self.latest.iter().any(|end| end.index == OPEN)
    }

    /// The open interval of a lane has ended.
    pub fn close(&mut self, end: EventId) {
        match self.latest.iter_mut().find(|open| open.lane == end.lane) {
            Some(open) => *open = end,
            None => self.latest.push(end),
        }
    }

    /// Adds an interval that ends at `end`, and returns the other lanes whose latest interval does
    /// not end before it starts. `find_unordered` appends those of the given ends' lanes.
    pub fn add(
        &mut self,
        end: EventId,
        mut find_unordered: impl FnMut(&[EventId], &mut Vec<Lane>),
    ) -> Vec<Lane> {
        self.latest.retain(|other| other.lane != end.lane);
        self.latest
            .sort_unstable_by_key(|other| other.index == OPEN);
        let closed = self.latest.partition_point(|other| other.index != OPEN);
        let mut others: Vec<Lane> = self.latest[closed..].iter().map(|open| open.lane).collect();
        find_unordered(&self.latest[..closed], &mut others);
        if others.is_empty() {
            self.dominated.append(&mut self.latest);
            if self.dominated.len() >= 2 * self.distinct + 8 {
                self.remove_replaced();
            }
        } else {
            others.sort_unstable();
            let overlaps = |other: &EventId| others.binary_search(&other.lane).is_ok();
            let mut with_later: Vec<Lane> = self.latest.iter().map(|other| other.lane).collect();
            with_later.push(end.lane);
            with_later.sort_unstable();
            let passed: Vec<EventId>;
            (self.latest, passed) = self.latest.iter().copied().partition(overlaps);
            (self.dominated).retain(|other| with_later.binary_search(&other.lane).is_err());
            self.remove_replaced();
            find_unordered(&self.dominated, &mut others);
            self.dominated.extend(passed);
        }
        self.latest.push(end);
        others
    }

    fn remove_replaced(&mut self) {
        (self.dominated).sort_unstable_by_key(|end| (end.lane, Reverse(end.index)));
        self.dominated.dedup_by_key(|end| end.lane);
        self.distinct = self.dominated.len();
    }
}
