//! Checks on frames from another machine, so that none is misrouted, indexes out of range or waits
//! for ever for a property that does not exist. Decoding has bounded their clocks and events.

use std::collections::BTreeMap;

use super::frame::{Finding, Frame, Spec};
use super::lattice::Element;
use super::outbox::Topology;
use super::round::{Control, Needs};
use super::stretch::Stretch;
use super::task::{PropertyId, Task};
use super::token::{Errand, Token};
use crate::model::{Address, Lane, MAX_LANES, Receipt};
use crate::predicate::{Clause, Who};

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
        let is_home = |id| is_known(id) && self.topology.home_of(id) == self.topology.index;
        match frame {
            Frame::Token(token) => self.admits_token(token) && self.is_on(token.at, None),
            Frame::Satisfied(token) => self.admits_token(token) && is_home(token.task.id.property),
            Frame::Element(task, element) => is_home(task.property) && admits_element(element),
            Frame::Stretches(report) => {
                let fits = |stretch| self.admits_stretch(from, report.property, stretch);
                is_home(report.property) && report.stretches.iter().all(fits)
            }
            Frame::Gather(gather) => self.clause(&gather.task).is_some(),
            Frame::Started { lane, .. } => self.is_on(*lane, Some(from)),
            Frame::Receipts(receipts) => receipts.iter().all(|r| self.admits_receipt(r)),
            Frame::Sighting(id, _) => is_home(*id),
            Frame::Finding(id, Finding::Element(element)) => {
                is_known(*id) && admits_element(element)
            }
            Frame::Retire(id) | Frame::Finding(id, _) => is_known(*id),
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

    /// The task's clause, if the task casts its roles.
    fn clause(&self, task: &Task) -> Option<&Clause> {
        let spec = self.specs.get(&task.id.property)?;
        let clause = spec.plan.clauses.get(task.clause)?;
        let is_cast = task.casts.len() == clause.roles.len()
            && (clause.check.is_some() || task.casts.iter().all(|cast| !cast.lanes.is_empty()))
            && task.lanes().all(is_lane);
        is_cast.then_some(clause)
    }

    fn admits_token(&self, token: &Token) -> bool {
        let fits = |clause: &Clause| token.view.readings.len() == 2 * clause.bounds.len();
        self.clause(&token.task).is_some_and(fits)
            && is_lane(token.at)
            && token.view.facts.len() <= MAX_LANES
            && !matches!(token.errand, Errand::Again { lane, .. } if !is_lane(lane))
    }

    fn admits_stretch(&self, from: usize, id: PropertyId, stretch: &Stretch) -> bool {
        let (clause, role) = stretch.role;
        let is_quorum = |spec: &Spec| {
            let role = spec
                .plan
                .clauses
                .get(clause)
                .and_then(|c| c.roles.get(role));
            role.is_some_and(|role| matches!(role.who, Who::Quorum { .. }))
        };
        self.is_on(stretch.lane, Some(from)) && self.specs.get(&id).is_none_or(is_quorum)
    }

    fn admits_receipt(&self, receipt: &Receipt) -> bool {
        self.is_on(receipt.sent.lane, None)
            && !matches!(receipt.taker, Address::Lane(lane) if !is_lane(lane))
    }

    fn admits_needs(&self, needs: &Needs) -> bool {
        (needs.pins.iter()).all(|pin| self.clause(&pin.task).is_some())
    }
}

fn admits_element(element: &Element) -> bool {
    is_lane(element.lane) && element.cut.get(element.lane) > 0
}
