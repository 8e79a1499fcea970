//! The tour that turns a satisfying cut into a witness.

use std::sync::Arc;

use super::lane::Slicer;
use super::outbox::Topology;
use super::seek::Conditions;
use super::task::Task;
use crate::model::{Clock, EventId, Excerpt, Lane, Local, Witness};
use crate::predicate::{Clause, Test, Who};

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
                detail,
                ..Witness::default()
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

        let reach = self.reach(lane);
        let events = if topology.distributed || reach == 0 {
            Vec::new()
        } else {
            let shown = index.saturating_sub(reach)..=index + reach / 2;
            let tasks = match is_conditioned {
                true => vec![task.clone()],
                false => understudies(task, clause, lane),
            };
            let holds_at = |at| {
                let mut all = tasks.iter().map(|task| Conditions { clause, task, lane });
                all.any(|conditions| conditions.first_holding(history, at..=at).is_some())
            };
            let mut holds = false;
            let events = history.events(shown).map(|event| {
                // No cut ends at a hidden event, so nothing changes there.
                let at = event.id.index;
                if history.visible_from(at) == at {
                    holds = holds_at(at);
                }
                (event, holds)
            });
            events.collect()
        };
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

    /// How many events before the cut the excerpt of `lane` holds. A few processes with roles keep
    /// the most, however many others there are.
    fn reach(&self, lane: Lane) -> u64 {
        let width = self.witness.cut.counts().len() as u64;
        let sharers = match self.task.has_role(lane) {
            true => width.min(self.task.lanes().count() as u64),
            false => width,
        };
        let (fewest, most) = EVENTS_BEFORE_PER_LANE;
        let share = (EVENTS_BEFORE / sharers).clamp(fewest, most);
        share.min(CLOCK_WORDS / sharers / width)
    }
}

/// `task` with `lane` in each of the roles that any process may fill, so that a witness also shows
/// when the others met the condition.
fn understudies(task: &Task, clause: &Clause, lane: Lane) -> Vec<Task> {
    let roles = clause.roles.iter().enumerate();
    let open = roles.filter(|(_, role)| matches!(role.who, Who::Quorum { .. }));
    let recast = |(role, _): (usize, _)| {
        let mut task = task.clone();
        task.casts[role].lanes = vec![lane];
        task
    };
    open.map(recast).collect()
}
