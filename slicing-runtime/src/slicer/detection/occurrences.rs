//! Which satisfying cuts are reported: each once, and no more than the query allows.

use std::collections::HashSet;

use super::query::Query;
use crate::model::Clock;

/// The fewest reported cuts that are remembered, so as not to report them again.
const REMEMBERED_CUTS: usize = 256;

pub(super) struct Occurrences {
    query: Query,
    /// The cuts reported lately, the older generation first. Another token may find one again,
    /// even a round later if it was waiting for an event or a receipt.
    reported: [HashSet<Clock>; 2],
    reports_left: u32,
    held_back: u64,
}

impl Occurrences {
    pub fn new(query: Query) -> Self {
        let mut this = Self {
            query,
            reported: Default::default(),
            reports_left: 1,
            held_back: 0,
        };
        this.refill();
        this
    }

    /// Renews the rate limit.
    pub fn refill(&mut self) {
        if let Query::Occurrences(limit) = self.query {
            self.reports_left = limit;
        }
    }

    /// Whether the one cut that was asked for has been found.
    pub fn are_enough(&self) -> bool {
        self.query == Query::First && self.reports_left == 0
    }

    /// Whether `cut` has not been found lately.
    pub fn is_new(&mut self, cut: &Clock) -> bool {
        let [older, newer] = &mut self.reported;
        !older.contains(cut) && newer.insert(cut.clone())
    }

    /// Counts a new occurrence, and says whether it may be reported.
    pub fn admit(&mut self) -> bool {
        let may_report = self.reports_left > 0;
        self.reports_left -= u32::from(may_report);
        self.held_back += u64::from(!may_report && self.query != Query::First);
        may_report
    }

    /// How many were over the rate limit since the last call.
    pub fn take_held_back(&mut self) -> u64 {
        std::mem::take(&mut self.held_back)
    }

    pub fn end_round(&mut self) {
        if self.reported[1].len() >= REMEMBERED_CUTS {
            self.reported[0] = std::mem::take(&mut self.reported[1]);
        }
    }
}
