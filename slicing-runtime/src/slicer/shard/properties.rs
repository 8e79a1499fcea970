//! The properties that are installed on a shard, and the coordinators of some of them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::frame::{Frame, Report};
use super::needs::{Needs, Pin};
use super::outbox::Outbox;
use crate::model::{Clock, Gap, Lane, panic_message};
use crate::slicer::detection::{
    Context, Coordinator, Directory, Finding, Intervals, Order, Scanners, Spec,
};
use crate::slicer::protocol::{Conditions, Lanes, PropertyId, Topology};

struct Property {
    spec: Spec,
    needs_order: bool,
    scanners: Scanners,
    /// On one shard only, once the founders are known.
    coordinator: Option<Coordinator>,
}

#[derive(Default)]
pub(super) struct Properties {
    table: BTreeMap<PropertyId, Property>,
    next_id: PropertyId,
    /// The starts that are in every cut. No token sets out until they are known.
    founders: Option<Clock>,
    directory: Directory,
    order: Order,
    /// By the coordinators that are gone.
    cuts_searched: u64,
}

impl Properties {
    pub fn install(&mut self, spec: Spec) {
        self.next_id = spec.id + 1;
        let property = Property {
            needs_order: spec.plan.needs_order(),
            scanners: Scanners::new(spec.id, &spec.plan),
            coordinator: None,
            spec,
        };
        self.table.insert(property.spec.id, property);
    }

    pub fn seal(&mut self, founders: Clock) {
        self.founders = Some(founders);
    }

    /// Starts the coordinators that belong on this shard, if the founders are known.
    pub fn open_coordinators(&mut self, search_budget: u64, lanes: &Lanes, out: &mut Outbox) {
        let Some(founders) = &self.founders else {
            return;
        };
        for (&id, property) in &mut self.table {
            if property.coordinator.is_none() && out.coordinates(id) {
                let mut directives = Vec::new();
                let mut cx = Context {
                    directory: &self.directory,
                    founders,
                    lanes,
                    order: &mut self.order,
                    directives: &mut directives,
                };
                let spec = property.spec.clone();
                property.coordinator = Some(Coordinator::new(spec, search_budget, &mut cx));
                out.obey(id, directives);
            }
        }
    }

    /// Whether frames for this property can be handled. It may have been removed since.
    pub fn is_ready_for(&self, id: PropertyId) -> bool {
        id < self.next_id && self.founders.is_some()
    }

    pub fn newest(&self) -> PropertyId {
        self.next_id.saturating_sub(1)
    }

    pub fn remove(&mut self, id: PropertyId, lanes: &mut Lanes) {
        if let Some(property) = self.table.remove(&id) {
            self.cuts_searched += property.coordinator.map_or(0, |c| c.cuts_searched());
            lanes.discard(|instance| instance.property == id);
        }
    }

    pub fn remove_everywhere(&mut self, id: PropertyId, lanes: &mut Lanes, out: &mut Outbox) {
        self.remove(id, lanes);
        out.broadcast(|| Frame::Retire(id));
    }

    /// Runs work that calls the user's code, if the property is still installed.
    pub fn with_spec(
        &mut self,
        id: PropertyId,
        lanes: &mut Lanes,
        out: &mut Outbox,
        work: impl FnOnce(&Spec, &mut Lanes, &mut Outbox) -> Result<(), Gap>,
    ) {
        self.guarded(id, lanes, out, |this, lanes, out| {
            (this.table.get(&id)).map_or(Ok(()), |property| work(&property.spec, lanes, out))
        });
    }

    /// Runs `work` if the property's coordinator is here, and carries out its directives.
    pub fn with_coordinator(
        &mut self,
        id: PropertyId,
        lanes: &mut Lanes,
        out: &mut Outbox,
        work: impl FnOnce(&mut Coordinator, &mut Context<'_>) -> Result<(), Gap>,
    ) {
        self.guarded(id, lanes, out, |this, lanes, out| {
            let coordinator = this.table.get_mut(&id).and_then(|p| p.coordinator.as_mut());
            let Some((coordinator, founders)) = coordinator.zip(this.founders.as_ref()) else {
                return Ok(());
            };
            let mut directives = Vec::new();
            let mut cx = Context {
                directory: &this.directory,
                founders,
                lanes,
                order: &mut this.order,
                directives: &mut directives,
            };
            let result = work(coordinator, &mut cx);
            out.obey(id, directives);
            result
        });
    }

    pub fn with_each_coordinator(
        &mut self,
        lanes: &mut Lanes,
        out: &mut Outbox,
        work: impl Fn(&mut Coordinator, &mut Context<'_>),
    ) {
        let mut next = 0;
        while let Some(id) = self.first_from(next, |property| property.coordinator.is_some()) {
            next = id + 1;
            self.with_coordinator(id, lanes, out, |coordinator, cx| {
                work(coordinator, cx);
                Ok(())
            });
        }
    }

    /// The coordinators, for work that cannot fail and sends nothing.
    pub fn coordinators_mut(&mut self) -> impl Iterator<Item = &mut Coordinator> {
        (self.table.values_mut()).filter_map(|property| property.coordinator.as_mut())
    }

    /// If `work` fails or panics, only its property suffers.
    fn guarded(
        &mut self,
        id: PropertyId,
        lanes: &mut Lanes,
        out: &mut Outbox,
        work: impl FnOnce(&mut Self, &mut Lanes, &mut Outbox) -> Result<(), Gap>,
    ) {
        let result = catch_unwind(AssertUnwindSafe(|| work(self, lanes, out)))
            .unwrap_or_else(|panic| Err(Gap::PredicatePanicked(panic_message(&*panic))));
        if let Err(gap) = result {
            out.announce(id, Finding::Gap(gap));
            self.remove_everywhere(id, lanes, out);
        }
    }

    fn first_from(&self, id: PropertyId, is_it: fn(&Property) -> bool) -> Option<PropertyId> {
        let mut properties = self.table.range(id..);
        properties.find_map(|(&id, property)| is_it(property).then_some(id))
    }

    /// A process has started.
    pub fn started(
        &mut self,
        (lane, name, kind): (Lane, Arc<str>, Arc<str>),
        lanes: &mut Lanes,
        out: &mut Outbox,
    ) {
        let is_new_lane = self.directory.insert(lane, name, kind);
        self.with_each_coordinator(lanes, out, |c, cx| c.started(lane, is_new_lane, cx));
    }

    /// The intervals that the lanes in `fed` have started or ended.
    pub fn scan(&mut self, fed: &[Lane], lanes: &mut Lanes, out: &mut Outbox) -> Vec<Intervals> {
        let (mut intervals, mut next) = (Vec::new(), 0);
        while let Some(id) = self.first_from(next, |property| property.needs_order) {
            next = id + 1;
            self.guarded(id, lanes, out, |this, lanes, out| {
                if let Some(Property { spec, scanners, .. }) = this.table.get_mut(&id) {
                    if scanners.scan(&spec.plan, lanes, fed, &mut intervals) {
                        out.announce(id, Finding::WindowReached);
                    }
                }
                Ok(())
            });
        }
        intervals
    }

    /// The shards whose coordinators need every lane's edges, each once.
    pub fn shards_needing_order(&self, topology: &Topology) -> Vec<usize> {
        let needy = self.table.iter().filter(|(_, p)| p.needs_order);
        let mut shards: Vec<_> = needy.map(|(&id, _)| topology.coordinator_of(id)).collect();
        shards.sort_unstable();
        shards.dedup();
        shards
    }

    /// Gives a report, whose edges have been copied, to the coordinators.
    pub fn receive(&mut self, report: &Report, lanes: &mut Lanes, out: &mut Outbox) {
        self.order.refresh();
        self.coordinators_mut().for_each(Coordinator::refresh);
        for intervals in &report.intervals {
            self.with_coordinator(intervals.property, lanes, out, |coordinator, cx| {
                coordinator.receive(intervals, cx);
                Ok(())
            });
        }
    }

    /// What tokens that are yet to be launched could need.
    pub fn needs(&self) -> Needs {
        let coordinators = self.table.values().filter_map(|p| p.coordinator.as_ref());
        let of_unopened = self.founders.is_none().then_some(0);
        Needs {
            holds_recent: coordinators.clone().any(Coordinator::awaits_new_lanes),
            holds_since: (coordinators.filter_map(Coordinator::needs_since))
                .chain(of_unopened)
                .min(),
            holds_edges: (self.table.values()).any(|p| p.spec.plan.checks().next().is_some()),
            ..Needs::default()
        }
    }

    /// For each of `candidates`, which are in order, the pins that concern it, each with the first
    /// event that one of its tokens could take there.
    pub fn pins_on<'a>(
        &mut self,
        candidates: &[Lane],
        pins: &'a [Pin],
        lanes: &mut Lanes,
        out: &mut Outbox,
    ) -> Vec<Vec<(&'a Pin, u64)>> {
        let mut pinned = vec![Vec::new(); candidates.len()];
        for pin in pins {
            let instance = &*pin.instance;
            let position = |lane| candidates.binary_search(&lane).ok();
            let positions: Vec<usize> = match instance.reads_everyone {
                true => (0..candidates.len()).collect(),
                false => instance.lanes().filter_map(position).collect(),
            };
            self.with_spec(instance.id.property, lanes, out, |spec, lanes, _| {
                for at in positions {
                    let (lane, clause) = (candidates[at], &spec.plan.clauses[instance.clause]);
                    let Some(history) = lanes.history(lane).filter(|h| !h.is_relay()) else {
                        continue;
                    };
                    let conditions = Conditions {
                        clause,
                        instance,
                        lane,
                    };
                    let (from, last) = (pin.cut.get(lane).max(history.first()), history.last());
                    let holding = conditions.first_holding(history, from..=last);
                    pinned[at].push((pin, holding.unwrap_or(last)));
                }
                Ok(())
            });
        }
        pinned
    }

    /// Histories have been collected, and coordinators may keep about `limit` of each thing.
    pub fn end_round(&mut self, limit: usize, lanes: &mut Lanes, out: &mut Outbox) {
        self.directory.has_collected = true;
        self.with_each_coordinator(lanes, out, |c, cx| c.end_round(limit, cx));
    }

    /// Reports why properties that no cut has satisfied may not hold all the same.
    pub fn conclude(&self, ids: RangeInclusive<PropertyId>, lanes: &mut Lanes, out: &mut Outbox) {
        for (&id, property) in self.table.range(ids.clone()) {
            if out.coordinates(id) {
                for gap in self.directory.missing(&property.spec.plan) {
                    out.announce(id, Finding::Gap(gap));
                }
            }
        }
        lanes.for_each_hosting(|slicer| {
            let undecided = slicer.awaiting_claims().filter(|instance| {
                let property = self.table.get(&instance.id.property);
                ids.contains(&instance.id.property)
                    && property
                        .is_some_and(|p| !p.spec.plan.clauses[instance.clause].channels_empty)
            });
            for instance in undecided {
                if let Some(sender) = slicer.local_at(slicer.history.last()) {
                    let cause = format!(
                        "nobody took a message from {:?}, so its receiver is not known",
                        sender.name
                    );
                    out.announce(instance.id.property, Finding::Gap(Gap::EdgeLost(cause)));
                }
            }
        });
    }

    pub fn cuts_searched(&self) -> u64 {
        let coordinators = self.table.values().filter_map(|p| p.coordinator.as_ref());
        self.cuts_searched + coordinators.map(Coordinator::cuts_searched).sum::<u64>()
    }
}
