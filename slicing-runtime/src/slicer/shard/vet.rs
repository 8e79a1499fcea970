//! Checks on frames from another machine, so that none is misrouted, indexes out of range or waits
//! for ever for a property that does not exist. Decoding has bounded their clocks and events.

use std::collections::BTreeMap;

use super::frame::{Control, Frame};
use super::needs::Needs;
use crate::model::wire::MAX_EVENTS;
use crate::model::{Address, Lane, MAX_LANES, MailboxChange, MailboxEvent, Receipt};
use crate::predicate::{Clause, Role};
use crate::slicer::detection::{Finding, Intervals, Spec};
use crate::slicer::protocol::{Goal, Instance, JoinIrreducible, PropertyId, Token, Topology};

/// What the frames for one shard must fit.
pub(crate) struct Vetter {
    topology: Topology,
    specs: BTreeMap<PropertyId, Spec>,
}

fn is_lane(lane: Lane) -> bool {
    (lane as usize) < MAX_LANES
}

impl Vetter {
    pub fn new(topology: Topology, specs: impl IntoIterator<Item = Spec>) -> Self {
        let specs = specs.into_iter().map(|spec| (spec.id, spec)).collect();
        Self { topology, specs }
    }

    /// Whether shard `from` could have sent `frame` to this one.
    pub fn admits(&self, from: usize, frame: &Frame) -> bool {
        // A property that was installed anew before the join has left its old id behind.
        let is_known = |id| {
            self.specs
                .keys()
                .next_back()
                .is_some_and(|&last| id <= last)
        };
        let is_coordinated =
            |id| is_known(id) && self.topology.coordinator_of(id) == self.topology.index;
        match frame {
            Frame::Token(token) => self.admits_token(token) && self.is_on(token.at, None),
            Frame::Satisfied(token) => {
                self.admits_token(token) && is_coordinated(token.instance.id.property)
            }
            Frame::JoinIrreducible(instance, irreducible) => {
                is_coordinated(instance.property) && admits_irreducible(irreducible)
            }
            Frame::Report(report) => {
                let fits = |intervals: &Intervals| {
                    is_coordinated(intervals.property) && self.admits_intervals(from, intervals)
                };
                is_known(report.newest)
                    && (report.edges).is_well_formed(|lane| self.is_on(lane, Some(from)))
                    && report.intervals.iter().all(fits)
            }
            Frame::Discard(id, instances) => {
                is_known(*id) && instances.iter().all(|instance| instance.property == *id)
            }
            Frame::Gather(gather) => self.clause(&gather.instance).is_some(),
            Frame::Started { lane, .. } => self.is_on(*lane, Some(from)),
            Frame::Receipts(receipts) => receipts.iter().all(|r| self.admits_receipt(r)),
            Frame::CheckFinding(id, _) => is_coordinated(*id),
            Frame::Mailboxes(id, events) => {
                let fits = |event: &MailboxEvent| match &event.change {
                    MailboxChange::Owned(owner) => self.is_on(owner.lane, Some(from)),
                    _ => true,
                };
                is_coordinated(*id) && events.iter().all(fits)
            }
            Frame::Finding(id, Finding::JoinIrreducible(irreducible)) => {
                is_known(*id) && admits_irreducible(irreducible)
            }
            Frame::Retire(id) | Frame::Resume(id) | Frame::Finding(id, _) => is_known(*id),
            Frame::Conclude => from == 0,
            Frame::Control(control) => match control {
                Control::Request { .. } => self.topology.index == 0,
                Control::Tally { needs, .. } => {
                    self.topology.index == 0 && self.admits_needs(needs)
                }
                Control::Poll { .. } => from == 0,
                Control::End { needs, .. } => from == 0 && self.admits_needs(needs),
            },
        }
    }

    /// Whether `lane` belongs to `shard`, or else to this one.
    fn is_on(&self, lane: Lane, shard: Option<usize>) -> bool {
        is_lane(lane) && self.topology.shard_of(lane) == shard.unwrap_or(self.topology.index)
    }

    /// The instance's clause, if the instance binds its roles.
    fn clause(&self, instance: &Instance) -> Option<&Clause> {
        let spec = self.specs.get(&instance.id.property)?;
        let clause = spec.plan.clauses.get(instance.clause)?;
        let is_bound = instance.bindings.len() == clause.roles.len()
            && (clause.check.is_some()
                || instance
                    .bindings
                    .iter()
                    .all(|binding| !binding.lanes.is_empty()))
            && instance.lanes().all(is_lane);
        is_bound.then_some(clause)
    }

    fn admits_token(&self, token: &Token) -> bool {
        let of_goal = match token.goal {
            Goal::Again { lane, .. } => Some(lane),
            _ => token.own_lane(),
        };
        let trips = token.catch_up.iter();
        let of_trip = trips.flat_map(|trip| trip.postponed.iter().chain([&trip.origin]));
        (self.clause(&token.instance)).is_some_and(|clause| token.readings.fit(clause))
            && token.frontier.is_well_formed()
            && of_trip
                .chain(&of_goal)
                .chain([&token.at])
                .all(|&lane| is_lane(lane))
    }

    fn admits_intervals(&self, from: usize, intervals: &Intervals) -> bool {
        let (clause, role) = intervals.role;
        let is_quantified = |spec: &Spec| {
            let clause = spec.plan.clauses.get(clause);
            (clause.and_then(|clause| clause.roles.get(role))).is_some_and(Role::is_quantified)
        };
        let mut list = intervals.list.iter();
        (self.specs.get(&intervals.property)).is_none_or(is_quantified)
            && list.all(|each| self.is_on(each.lane, Some(from)) && each.start < MAX_EVENTS)
    }

    fn admits_receipt(&self, receipt: &Receipt) -> bool {
        self.is_on(receipt.sent.lane, None)
            && !matches!(receipt.taker, Address::Lane(lane) if !is_lane(lane))
    }

    fn admits_needs(&self, needs: &Needs) -> bool {
        (needs.pins.iter()).all(|pin| self.clause(&pin.instance).is_some())
    }
}

fn admits_irreducible(irreducible: &JoinIrreducible) -> bool {
    is_lane(irreducible.lane) && irreducible.cut.get(irreducible.lane) > 0
}
