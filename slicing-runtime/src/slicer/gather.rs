//! The tour that turns a satisfying cut into a witness.

use std::sync::Arc;

use super::lane::Slicer;
use super::outbox::Topology;
use super::seek::Conditions;
use super::task::Task;
use crate::model::{Clock, EventId, Excerpt, Local, Witness};
use crate::predicate::{Clause, Test};

/// Events that a witness shows before its cut, over all lanes, and the bounds for one lane.
const EVENTS_BEFORE: u64 = 2_000;
const EVENTS_BEFORE_PER_LANE: (u64, u64) = (4, 100);
/// Clock entries that a witness may copy, which limits its events when there are many lanes.
const CLOCK_WORDS: u64 = 2_000_000;

#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Gather {
    pub task: Arc<Task>,
    pub witness: Witness,
    /// States that the finder of the cut already had.
    #[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))]
    known: Vec<Local>,
    /// The cut's last events on the lanes that are still to be visited.
    pub remaining: Vec<EventId>,
}

impl Gather {
    pub fn new(
        task: Arc<Task>,
        cut: Clock,
        known: Vec<Local>,
        detail: Option<String>,
    ) -> Box<Self> {
        Box::new(Self {
            task,
            known,
            remaining: cut.latest().collect(),
            witness: Witness {
                cut,
                excerpts: Vec::new(),
                detail,
            },
        })
    }

    /// Adds the excerpt of the lane that `slicer` serves.
    pub(super) fn visit(&mut self, slicer: &mut Slicer, clause: &Clause, topology: &Topology) {
        let (task, lane) = (&*self.task, slicer.history.lane());
        let index = self.witness.cut.get(lane);
        let known = self
            .known
            .iter()
            .find(|local| local.id.lane == lane)
            .cloned();
        let Some(local) = known.or_else(|| slicer.local_at(index)) else {
            return;
        };
        let history = &mut slicer.history;
        let conditions = Conditions { clause, task, lane };
        let is_tested = |test: &Test| {
            !local.exited
                && local
                    .state
                    .as_deref()
                    .is_some_and(|state| test.applies(state))
        };
        let is_conditioned = match task.has_role(lane) {
            true => !conditions.are_none(),
            false => clause.every.iter().any(is_tested),
        };

        let lanes = self.witness.cut.counts().len() as u64;
        let (fewest, most) = EVENTS_BEFORE_PER_LANE;
        let before = (EVENTS_BEFORE / lanes)
            .clamp(fewest, most)
            .min(CLOCK_WORDS / lanes / lanes);
        let shown = index.saturating_sub(before)..=index + before / 2;
        let events = history
            .events(shown)
            .filter(|_| !topology.distributed && before > 0);
        let events = events.map(|event| {
            let at = event.id.index;
            let holds = is_conditioned && conditions.first_holding(history, at..=at).is_some();
            (event, holds)
        });
        let events = events.collect();
        let is_retained = (history.first()..=history.last()).contains(&index);
        self.witness.excerpts.push(Excerpt {
            involved: task.has_role(lane) || is_conditioned || !clause.residuals.is_empty(),
            traffic: is_retained
                .then(|| history.traffic_at(index).cloned())
                .flatten(),
            local,
            events,
        });
    }
}
