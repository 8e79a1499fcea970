//! Which process is on which lane, and which lanes can be used again.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fmt::Write;
use std::sync::{Arc, Weak};

use super::peers::Seat;
use crate::causality::LaneEnd;
use crate::error::Error;
use crate::model::{Clock, EventId, Lane, MAX_LANES};
use crate::record::Handle;

/// The most processes at a time, over all nodes.
const MAX_PROCESSES: usize = 200_000;
/// Up to this many processes, no lane is used twice, and every process stays in the cuts.
const ROOMY_LANES: usize = 64;
/// Beyond this many exited processes, the oldest gives up its lane even if that costs predictions.
const MAX_VACANT: usize = 256;
/// The same for relays, whose lanes take less memory.
const MAX_VACANT_RELAYS: usize = 1024;
/// Names that are remembered to have been used twice, for properties that are declared later.
const MAX_REPEATED_NAMES: usize = 4096;

/// What a new process may do about a name that is in use.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    /// It is refused.
    Unique,
    /// It follows that process, if that has exited.
    Restart,
    /// It gets a number after the name, unless a predicate speaks of the name.
    Repeatable,
}

struct Occupant {
    name: Arc<str>,
    /// Messages and predicates can name it: it has no number after its name.
    is_addressable: bool,
    /// It was started in a way that allows others of the same name.
    #[cfg_attr(not(feature = "nats"), expect(dead_code))]
    is_repeatable: bool,
    process: Weak<Handle>,
    /// Set once it has exited.
    end: Option<LaneEnd>,
    /// A process of another name has had the lane, and its messages are in the lane's counts.
    is_heir: bool,
}

/// A lane and a name for a new process.
pub(super) struct Vacancy {
    pub lane: LaneEnd,
    pub name: Arc<str>,
    pub is_addressable: bool,
    is_repeatable: bool,
    /// The name that the lane was addressed by before.
    pub evicted: Option<Arc<str>>,
    /// The newcomer is ordered after the lane's last process only to share the lane.
    pub costs_predictions: bool,
}

#[derive(Default)]
pub(super) struct Registry {
    /// This node's lanes are `node`, `node + nodes`, and so on. Alone, it has them all.
    node: usize,
    nodes: usize,
    /// By lane. A relay's has none.
    occupants: Vec<Option<Occupant>>,
    process_lanes: usize,
    lanes: HashMap<Arc<str>, Lane>,
    /// Exits, the oldest first. One is stale if its lane has been taken since.
    exits: VecDeque<EventId>,
    stale_exits: usize,
    vacant_relays: VecDeque<LaneEnd>,
    /// How many processes have had a number after their names.
    numbered: u64,
    name_buffer: String,
    repeated: HashSet<Arc<str>>,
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

    /// Finds a lane for a process that starts after the exit `joined`, if any, and takes that if
    /// it is of no further use. [`occupy`](Self::occupy) must follow.
    pub fn find_lane(
        &mut self,
        name: &str,
        naming: Naming,
        joined: &mut Option<EventId>,
    ) -> Result<Vacancy, Error> {
        if self.played_events.is_some() {
            return Err(Error::Finished);
        }
        let is_named = self.named.contains(name);
        let is_repeated = naming == Naming::Repeatable && !is_named && self.is_repeated(name);
        let namesake = (!is_repeated).then(|| self.occupant(*self.lanes.get(name)?));
        let (is_addressable, restarted) = match (namesake.flatten(), naming) {
            _ if is_repeated => (false, None),
            (None, _) => (true, None),
            (Some(&Occupant { end: Some(end), .. }), Naming::Restart) => (true, Some(end)),
            (Some(_), Naming::Repeatable) if !is_named => {
                let has_room = self.repeated.len() < MAX_REPEATED_NAMES;
                self.repeated.extend(has_room.then(|| name.into()));
                (false, None)
            }
            (Some(_), _) => return Err(Error::NameTaken(name.to_owned())),
        };
        self.stale_exits += usize::from(restarted.is_some());
        let reused = restarted.map(|end| (end, false));
        let reused = reused.or_else(|| (!is_named).then(|| self.reusable_lane(joined))?);
        let (lane, costs_predictions) = match reused {
            Some(reused) => reused,
            None => (self.new_process_lane()?, false),
        };
        let previous = self.occupant(lane.event.lane);
        let evicted = previous.filter(|previous| previous.is_addressable);
        Ok(Vacancy {
            lane,
            evicted: evicted.map(|evicted| Arc::clone(&evicted.name)),
            name: match is_addressable {
                true => name.into(),
                false => self.numbered_name(name),
            },
            is_addressable,
            is_repeatable: naming == Naming::Repeatable,
            costs_predictions,
        })
    }

    pub fn occupy(&mut self, process: &Arc<Handle>, vacancy: &Vacancy) {
        let (lane, name, slot) = (process.lane, &process.name, self.slot(process.lane));
        let previous = self.occupants[slot].take();
        self.occupants[slot] = Some(Occupant {
            is_heir: previous.is_some_and(|previous| previous.is_heir || previous.name != *name),
            name: Arc::clone(name),
            is_addressable: vacancy.is_addressable,
            is_repeatable: vacancy.is_repeatable,
            process: Arc::downgrade(process),
            end: None,
        });
        if let Some(evicted) = &vacancy.evicted {
            self.lanes.remove(evicted);
        }
        if vacancy.is_addressable {
            self.lanes.insert(Arc::clone(name), lane);
        }
        if !self.is_sealed {
            self.founders.set(lane, 1);
        }
    }

    pub fn vacate(&mut self, end: LaneEnd) {
        let slot = self.slot(end.event.lane);
        if let Some(occupant) = &mut self.occupants[slot] {
            occupant.end = Some(end);
            self.exits.push_back(end.event);
        }
        if self.stale_exits > MAX_VACANT.max(self.exits.len() / 2) {
            let mut exits = std::mem::take(&mut self.exits);
            exits.retain(|&exit| self.free_after(exit).is_some());
            (self.exits, self.stale_exits) = (exits, 0);
        }
    }

    /// A lane for a relay, and whether taking it orders that after an earlier one.
    pub fn find_relay_lane(&mut self) -> Option<(LaneEnd, bool)> {
        let room = (MAX_LANES - MAX_PROCESSES) / self.nodes;
        let is_full = self.occupants.len() - self.process_lanes >= room;
        if self.vacant_relays.len() > MAX_VACANT_RELAYS || is_full {
            return self.vacant_relays.pop_front().map(|end| (end, true));
        }
        Some((self.new_lane(), false))
    }

    pub fn vacate_relay(&mut self, end: LaneEnd) {
        self.vacant_relays.push_back(end);
    }

    /// The name of the lane's latest process, unless it is a relay's.
    pub fn name(&self, lane: Lane) -> Option<&Arc<str>> {
        Some(&self.occupant(lane)?.name)
    }

    /// The process of this name, unless it has exited.
    pub fn process(&self, name: &str) -> Option<Arc<Handle>> {
        self.occupant(*self.lanes.get(name)?)?.process.upgrade()
    }

    /// The processes that have not exited.
    pub fn live(&self) -> Vec<Arc<Handle>> {
        let live = self.occupants.iter().flatten().filter(|o| o.end.is_none());
        live.filter_map(|o| o.process.upgrade()).collect()
    }

    pub fn is_heir(&self, name: &str) -> bool {
        let occupant = self.lanes.get(name).and_then(|&lane| self.occupant(lane));
        occupant.is_some_and(|occupant| occupant.is_heir)
    }

    /// Whether several processes have been started under this name.
    pub fn is_repeated(&self, name: &str) -> bool {
        self.repeated.contains(name)
    }

    /// The names that several processes have been started under, in order.
    #[cfg(feature = "trace")]
    pub fn repeated_names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.repeated.iter().map(ToString::to_string).collect();
        names.sort_unstable();
        names
    }

    #[cfg(feature = "nats")]
    pub fn has_name(&self, name: &str) -> bool {
        self.lanes.contains_key(name)
    }

    /// True if a process of this node has this name, and a predicate or its caller relies on no
    /// other process having it.
    #[cfg(feature = "nats")]
    pub fn needs_name_alone(&self, name: &str) -> bool {
        let occupant = self.lanes.get(name).and_then(|&lane| self.occupant(lane));
        occupant.is_some_and(|occupant| !occupant.is_repeatable || self.named.contains(name))
    }

    pub fn is_empty(&self) -> bool {
        self.process_lanes == 0
    }

    /// The newcomer comes after `joined` anyway, so taking that lane adds no ordering.
    fn reusable_lane(&mut self, joined: &mut Option<EventId>) -> Option<(LaneEnd, bool)> {
        if self.process_lanes < ROOMY_LANES || self.keeps_every_lane {
            return None;
        }
        if let Some(end) = joined.take().and_then(|exit| self.free_after(exit)) {
            self.stale_exits += 1;
            return Some((end, false));
        }
        while self.exits.len().saturating_sub(self.stale_exits) > MAX_VACANT || self.is_full() {
            let exit = self.exits.pop_front()?;
            match self.free_after(exit) {
                Some(end) => return Some((end, true)),
                None => self.stale_exits = self.stale_exits.saturating_sub(1),
            }
        }
        None
    }

    /// The end of the lane, if `exit` is still that and no predicate needs its process.
    fn free_after(&self, exit: EventId) -> Option<LaneEnd> {
        let occupant = self.occupant(exit.lane)?;
        let is_needed = || occupant.is_addressable && self.named.contains(&occupant.name);
        (occupant.end).filter(|end| end.event == exit && !is_needed())
    }

    fn numbered_name(&mut self, name: &str) -> Arc<str> {
        self.numbered += 1;
        // Nodes number apart, so that no two processes of a run show alike.
        let number = 1 + self.numbered * self.nodes as u64 + self.node as u64;
        self.name_buffer.clear();
        self.name_buffer.push_str(name);
        let _ = write!(self.name_buffer, "#{number}");
        self.name_buffer.as_str().into()
    }

    fn new_process_lane(&mut self) -> Result<LaneEnd, Error> {
        if self.is_full() {
            return Err(Error::TooManyProcesses(self.process_lanes));
        }
        self.process_lanes += 1;
        Ok(self.new_lane())
    }

    fn new_lane(&mut self) -> LaneEnd {
        let lane = self.occupants.len() * self.nodes + self.node;
        self.occupants.push(None);
        LaneEnd::of_unused(lane as Lane)
    }

    fn is_full(&self) -> bool {
        self.process_lanes >= MAX_PROCESSES / self.nodes
    }

    fn occupant(&self, lane: Lane) -> Option<&Occupant> {
        let occupant = self.occupants.get(self.slot(lane))?.as_ref();
        occupant.filter(|_| lane as usize % self.nodes == self.node)
    }

    fn slot(&self, lane: Lane) -> usize {
        lane as usize / self.nodes
    }
}
