//! Which process is on which lane, and which lanes can be used again.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Weak};

use super::Error;
use super::peers::Seat;
use crate::model::{Clock, EventId, Lane, MAX_LANES};
use crate::record::{Handle, Meter};

/// Up to this many lanes, none is used twice, and every process stays in the cuts.
const ROOMY_LANES: usize = 64;
/// Beyond this many exited processes, the oldest gives up its lane even if that costs predictions.
const MAX_VACANT: usize = 256;

struct Tenant {
    name: Arc<str>,
    process: Weak<Handle>,
    meter: Meter,
    /// The clock of its exit.
    exit: Option<Clock>,
    /// A process of another name has had the lane, and its messages are in the lane's counts.
    is_heir: bool,
}

/// A lane for a new process.
pub(super) struct Vacancy {
    pub lane: Lane,
    /// The name of the process that had it before.
    pub evicted: Option<Arc<str>>,
    /// The new process was ordered after that one only to share its lane.
    pub costs_predictions: bool,
}

#[derive(Default)]
pub(super) struct Registry {
    /// This node's lanes are `node`, `node + nodes`, and so on. Alone, it has them all.
    node: usize,
    nodes: usize,
    tenants: Vec<Tenant>,
    lanes: HashMap<Arc<str>, Lane>,
    /// Lanes whose process has exited, the oldest first.
    vacant: VecDeque<Lane>,
    /// The processes that predicates name, which keep their lanes and last states.
    pub named: HashSet<Arc<str>>,
    /// Whether some property reads the last state of every process.
    pub keeps_every_lane: bool,
    pub founders: Clock,
    pub is_sealed: bool,
    /// Set if the lanes belong to a recorded run.
    pub played_events: Option<u64>,
}

impl Registry {
    pub fn new(seat: Option<&Seat>) -> Self {
        let (node, nodes) = seat.map_or((0, 1), |seat| (seat.index, seat.count));
        Self {
            node,
            nodes,
            ..Self::default()
        }
    }

    /// Finds a lane for a process that starts after `past`, and adds the lane's last exit to it.
    pub fn find_lane(
        &mut self,
        name: &str,
        is_restart: bool,
        past: &mut Clock,
    ) -> Result<Vacancy, Error> {
        if self.played_events.is_some() {
            return Err(Error::Finished);
        }
        let (lane, costs_predictions) = match self.lanes.get(name) {
            Some(&lane) if is_restart && self.tenant(lane).exit.is_some() => (lane, false),
            Some(_) => return Err(Error::NameTaken(name.to_owned())),
            None => match self
                .reusable_lane(past)
                .filter(|_| !self.named.contains(name))
            {
                Some(reusable) => reusable,
                None if self.is_full() => return Err(Error::TooManyProcesses(self.tenants.len())),
                None => (self.lane(self.tenants.len()), false),
            },
        };
        self.vacant.retain(|&vacant| vacant != lane);
        let previous = self.tenants.get(self.slot(lane));
        if let Some(exit) = previous.and_then(|tenant| tenant.exit.as_ref()) {
            past.join(exit);
        }
        Ok(Vacancy {
            lane,
            evicted: previous.map(|tenant| Arc::clone(&tenant.name)),
            costs_predictions,
        })
    }

    fn reusable_lane(&self, past: &Clock) -> Option<(Lane, bool)> {
        if self.tenants.len() < ROOMY_LANES || self.keeps_every_lane {
            return None;
        }
        let is_free = |lane: &Lane| !self.named.contains(&self.tenant(*lane).name);
        let is_past = |&lane: &Lane| {
            let index = self
                .tenant(lane)
                .exit
                .as_ref()
                .map_or(0, |exit| exit.get(lane));
            past.contains(EventId { lane, index })
        };
        let is_crowded = self.vacant.len() > MAX_VACANT || self.is_full();
        let mut vacant = self.vacant.iter().copied();
        match vacant.clone().filter(is_past).find(is_free) {
            Some(lane) => Some((lane, false)),
            None if is_crowded => vacant.find(is_free).map(|lane| (lane, true)),
            None => None,
        }
    }

    pub fn occupy(&mut self, process: &Arc<Handle>, meter: Meter) {
        let (lane, name) = (process.lane, Arc::clone(&process.name));
        let previous = self.tenants.get(self.slot(lane));
        let tenant = Tenant {
            is_heir: previous.is_some_and(|previous| previous.is_heir || previous.name != name),
            name: Arc::clone(&name),
            process: Arc::downgrade(process),
            meter,
            exit: None,
        };
        let slot = self.slot(lane);
        match self.tenants.get_mut(slot) {
            Some(previous) => {
                self.lanes.remove(&std::mem::replace(previous, tenant).name);
            }
            None => self.tenants.push(tenant),
        }
        self.lanes.insert(name, lane);
        if !self.is_sealed {
            self.founders.set(lane, 1);
        }
    }

    pub fn vacate(&mut self, lane: Lane, exit: Clock) {
        let slot = self.slot(lane);
        self.tenants[slot].exit = Some(exit);
        self.vacant.push_back(lane);
    }

    pub fn name(&self, lane: Lane) -> &Arc<str> {
        &self.tenant(lane).name
    }

    /// The processes that have not exited.
    pub fn live(&self) -> Vec<Arc<Handle>> {
        let live = self.tenants.iter().filter(|tenant| tenant.exit.is_none());
        live.filter_map(|tenant| tenant.process.upgrade()).collect()
    }

    pub fn is_heir(&self, name: &str) -> bool {
        (self.lanes.get(name)).is_some_and(|&lane| self.tenant(lane).is_heir)
    }

    pub fn is_empty(&self) -> bool {
        self.tenants.is_empty()
    }

    /// How many events each lane has recorded.
    pub fn recorded(&self) -> impl Iterator<Item = EventId> {
        self.tenants
            .iter()
            .enumerate()
            .map(|(slot, tenant)| EventId {
                lane: self.lane(slot),
                index: tenant.meter.events(),
            })
    }

    fn tenant(&self, lane: Lane) -> &Tenant {
        &self.tenants[self.slot(lane)]
    }

    fn is_full(&self) -> bool {
        self.tenants.len() >= MAX_LANES / self.nodes
    }

    fn lane(&self, slot: usize) -> Lane {
        (slot * self.nodes + self.node) as Lane
    }

    fn slot(&self, lane: Lane) -> usize {
        lane as usize / self.nodes
    }
}
