//! The tour of the shards that turns a satisfying cut into a witness.

use std::slice;
use std::sync::Arc;

use super::sample::Sample;
use crate::model::{Clock, EventId, Excerpt, History, Lane, Local, ShownEvent, Witness};
use crate::predicate::{Clause, Test};
use crate::slicer::protocol::{Conditions, Instance, Lanes, Slicer, Topology};

/// Events that a witness shows before its cut, over all lanes, and the bounds for one lane.
const EVENTS_BEFORE: u64 = 2_000;
const EVENTS_BEFORE_PER_LANE: (u64, u64) = (4, 100);
/// With more processes than this, a witness shows the events only of those that have a role.
const SHOWN_LANES: usize = 1024;

#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Gather {
    pub instance: Arc<Instance>,
    pub witness: Witness,
    /// States that the finder of the cut already had, in lane order.
    #[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))]
    known: Vec<Local>,
    /// The cut's last events on the lanes that are still to be visited.
    remaining: Vec<EventId>,
    /// Once there are none: the edges so far, and the next shard to add its own.
    #[cfg_attr(feature = "nats", serde(skip))]
    sample: Option<(Sample, usize)>,
}

impl Gather {
    pub fn new(
        instance: Arc<Instance>,
        cut: Clock,
        known: Vec<Local>,
        detail: Option<String>,
    ) -> Box<Self> {
        Box::new(Self {
            instance,
            known,
            remaining: cut.latest().collect(),
            witness: Witness {
                cut,
                detail,
                ..Witness::default()
            },
            sample: None,
        })
    }

    /// Whether an event of the cut is still in the queue of one of this shard's lanes.
    pub fn is_early(&self, lanes: &Lanes, topology: &Topology) -> bool {
        let mut local = self.remaining.iter().filter(|e| topology.is_local(e.lane));
        local.any(|event| {
            (lanes.history(event.lane)).is_none_or(|h| h.last() < event.index && !h.is_open())
        })
    }

    /// Adds this shard's part. Returns the next shard to visit, unless the witness is complete.
    pub fn visit(
        &mut self,
        clause: &Clause,
        lanes: &mut Lanes,
        topology: &Topology,
    ) -> Option<usize> {
        if self.sample.is_none() {
            let (local, remote) = (self.remaining.iter()).partition(|e| topology.is_local(e.lane));
            self.remaining = remote;
            let width = self.witness.cut.latest().count();
            for EventId { lane, .. } in Vec::into_iter(local) {
                let reach = (!topology.distributed).then(|| self.reach(lane, width));
                let excerpt = self.excerpt(lanes.slicer(lane), clause, reach.unwrap_or(0));
                self.witness.excerpts.extend(excerpt);
            }
            if let Some(next) = self.remaining.first() {
                return Some(topology.shard_of(next.lane));
            }
            (self.witness.excerpts).sort_by_key(|excerpt| excerpt.local.id.lane);
            self.sample = Some((Sample::new(&self.witness)?, 0));
        }
        let (mut sample, mut next) = self.sample.take()?;
        if next == topology.index {
            let own = lanes.histories().filter(|h| topology.is_local(h.lane()));
            sample.add(own, topology.count);
            next += 1;
        }
        if next >= topology.count {
            sample.order(&mut self.witness);
            return None;
        }
        self.sample = Some((sample, next));
        Some(next)
    }

    fn excerpt(&self, slicer: &mut Slicer, clause: &Clause, reach: u64) -> Option<Excerpt> {
        let (instance, lane) = (&*self.instance, slicer.history.lane());
        let index = self.witness.cut.get(lane);
        let local = match self
            .known
            .binary_search_by_key(&lane, |known| known.id.lane)
        {
            Ok(at) => self.known[at].clone(),
            Err(_) => slicer.local_at(index)?,
        };
        let history = &mut slicer.history;
        let conditions = Conditions {
            clause,
            instance,
            lane,
        };
        let state = local.state.as_deref().filter(|_| !local.exited);
        let is_tested = |test: &Test| state.is_some_and(|state| test.applies(state));
        let is_conditioned = match instance.has_role(lane) {
            true => !conditions.are_none(),
            false => clause.every.iter().any(is_tested),
        };
        let events = match (reach, is_conditioned) {
            (0, _) => Vec::new(),
            (_, true) => shown_events(history, clause, slice::from_ref(instance), index, reach),
            (_, false) => {
                let instances = with_lane_in_open_roles(instance, clause, lane);
                shown_events(history, clause, &instances, index, reach)
            }
        };
        let is_retained = (history.first()..=history.last()).contains(&index);
        Some(Excerpt {
            involved: instance.has_role(lane) || is_conditioned || !clause.residuals.is_empty(),
            counts: (is_retained.then(|| history.counts_at(index).cloned())).flatten(),
            local,
            events,
        })
    }

    /// How many events before the cut the excerpt of `lane` holds, among `width` lanes. A few
    /// processes with roles keep the most, however many others there are.
    fn reach(&self, lane: Lane, width: usize) -> u64 {
        let sharers = match self.instance.has_role(lane) {
            true => width.min(self.instance.lanes().count()),
            false => width,
        };
        let (fewest, most) = EVENTS_BEFORE_PER_LANE;
        match sharers {
            1..=SHOWN_LANES => (EVENTS_BEFORE / sharers as u64).clamp(fewest, most),
            _ => 0,
        }
    }
}

/// The events around `index`, each with whether the lane met the conditions of one of `instances`.
fn shown_events(
    history: &History,
    clause: &Clause,
    instances: &[Instance],
    index: u64,
    reach: u64,
) -> Vec<ShownEvent> {
    let holds_at = |at| {
        instances.iter().any(|instance| {
            let conditions = Conditions {
                clause,
                instance,
                lane: history.lane(),
            };
            conditions.first_holding(history, at..=at).is_some()
        })
    };
    let mut holds = false;
    let events = history.events(index.saturating_sub(reach)..=index + reach / 2);
    let shown = events.map(|event| {
        // No cut ends at a hidden event, so nothing changes there.
        let at = event.id.index;
        if history.visible_from(at) == at {
            holds = holds_at(at);
        }
        ShownEvent {
            event,
            holds,
            past: Vec::new(),
            horizon: 0,
        }
    });
    shown.collect()
}

/// `instance` with `lane` in each of the roles that any process may fill, so that a witness also
/// shows when the others met the condition.
fn with_lane_in_open_roles(instance: &Instance, clause: &Clause, lane: Lane) -> Vec<Instance> {
    let roles = clause.roles.iter().enumerate();
    let open = roles.filter(|(_, role)| role.is_quantified());
    let rebind = |(role, _): (usize, _)| {
        let mut instance = instance.clone();
        instance.bindings[role].lanes = vec![lane];
        instance
    };
    open.map(rebind).collect()
}
