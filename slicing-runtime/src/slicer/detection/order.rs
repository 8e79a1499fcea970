//! Happened-before, as a coordinator can tell it from the edges that have reached its shard.
//!
//! Those are the edges of the shard's own lanes and, if some property's plan
//! [needs the order](crate::predicate::Plan::needs_order), copies of all the others.

use super::past_search::{Found, PastSearch};
use crate::model::{EventId, Lane};
use crate::slicer::protocol::Lanes;

/// Whether one event comes before another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precedence {
    Before,
    NotBefore,
    /// It may, by way of forgotten edges. A token would take it that it does.
    BeyondWindow,
}

/// One lane's part of the greatest consistent cut of what has been reported.
#[derive(Clone, Copy, Default)]
struct Reach {
    /// The cut is known to hold the lane's events up to here.
    index: u64,
    /// The batch in which the next event was found to be outside the cut.
    blocked_in: u64,
    is_on_path: bool,
}

/// Works only when it is asked, so a run whose keys never recur pays nothing for it.
#[derive(Default)]
pub(crate) struct Order {
    reaches: Vec<Reach>,
    batch: u64,
    /// The events whose pasts are being checked, each for the sake of the one before.
    path: Vec<EventId>,
    search: PastSearch,
}

impl Order {
    /// More events may have been reported since the last question.
    pub fn refresh(&mut self) {
        self.batch += 1;
    }

    /// Whether `event` and all that comes before it have been reported. The other answers are
    /// exact only for such an event. Over a run, this reads each edge about once.
    pub fn is_complete(&mut self, lanes: &Lanes, event: EventId) -> bool {
        // Batch 0 would mean that every lane is blocked.
        let batch = self.batch + 1;
        self.path.push(event);
        while let Some(&goal) = self.path.last() {
            let reach = *self.reach(goal.lane);
            let history = lanes.history(goal.lane).filter(|h| goal.index <= h.last());
            if reach.index < goal.index {
                let Some(history) = history.filter(|_| reach.blocked_in != batch) else {
                    self.abandon_path(batch);
                    return false;
                };
                self.reach(goal.lane).is_on_path = true;
                // A source on the path closes a cycle, which only lost events can make.
                let mut edges = history.edges().between(reach.index, goal.index);
                let open = edges.find(|edge| {
                    let reach = self.reach(edge.source.lane);
                    reach.index < edge.source.index && !reach.is_on_path
                });
                self.reach(goal.lane).index = open.map_or(goal.index, |edge| edge.index - 1);
                if let Some(edge) = open {
                    self.path.push(edge.source);
                    continue;
                }
            }
            self.reach(goal.lane).is_on_path = false;
            self.path.pop();
        }
        true
    }

    /// The last event of the path is outside the cut, and so is the next of each lane before it.
    fn abandon_path(&mut self, batch: u64) {
        self.path.pop();
        while let Some(blocked) = self.path.pop() {
            let reach = self.reach(blocked.lane);
            (reach.blocked_in, reach.is_on_path) = (batch, false);
        }
    }

    /// Whether `earlier` is `later`, or happened before it.
    pub fn precedence(&mut self, lanes: &Lanes, earlier: EventId, later: EventId) -> Precedence {
        match self.search.find(lanes, earlier, later) {
            Found::Event(_) => Precedence::Before,
            Found::Nothing => Precedence::NotBefore,
            Found::Perhaps(_) => Precedence::BeyondWindow,
        }
    }

    /// The latest event of `floor`'s lane that is `event` or comes before it, unless that is below
    /// `floor`, and whether the answer is exact. If forgotten edges make it inexact, it is too late
    /// rather than too early.
    pub fn latest_in_past(
        &mut self,
        lanes: &Lanes,
        mut floor: EventId,
        event: EventId,
    ) -> (Option<u64>, bool) {
        let (mut latest, mut is_exact) = (None, true);
        loop {
            let index = match self.search.find(lanes, floor, event) {
                Found::Nothing => return (latest, is_exact),
                Found::Event(index) => index,
                Found::Perhaps(index) => {
                    is_exact = false;
                    index
                }
            };
            (latest, floor.index) = (Some(index), index + 1);
        }
    }

    #[inline]
    fn reach(&mut self, lane: Lane) -> &mut Reach {
        if self.reaches.len() <= lane as usize {
            self.reaches.resize(lane as usize + 1, Reach::default());
        }
        &mut self.reaches[lane as usize]
    }
}
