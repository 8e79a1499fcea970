//! A monitor as one node of a run across machines: what the transport may ask of it.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::builder::Builder;
use super::engine::Engine;
use super::handle::Monitor;
use super::peers::Seat;
use super::property_state::Expectation;
use super::worker::Message;
use crate::causality::Run;
use crate::model::wire::mirrored;
use crate::model::{Address, Clock, Gap, Lane};
use crate::slicer::{Command, Finding, Frame, PropertyId, Spec};

/// What a node declares at the join.
pub(crate) struct Declarations {
    pub properties: Vec<Declared>,
    pub founders: Vec<(Lane, Arc<str>)>,
}

pub(crate) struct Declared {
    pub name: Arc<str>,
    pub is_sometimes: bool,
    pub spec: Spec,
}

/// What narrows the verdict on one node, and may be unknown to the others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Caveats {
    #[serde(with = "mirrored")]
    gaps: Vec<Gap>,
    #[serde(with = "mirrored")]
    traffic_gaps: Vec<Gap>,
    notes: Vec<String>,
    added_orderings: Vec<String>,
    properties: Vec<PropertyCaveats>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct PropertyCaveats {
    id: PropertyId,
    #[serde(with = "mirrored")]
    gaps: Vec<Gap>,
    has_reached_window: bool,
}

#[derive(Clone)]
pub(crate) struct NodeMonitor(Arc<Engine>);

impl NodeMonitor {
    /// Starts a monitor whose every wait for a slicer also allows for an `outage` of the network.
    pub fn start(mut settings: Builder, seat: Seat, outage: Duration) -> Monitor {
        settings.slicer_timeout = settings.slicer_timeout.saturating_add(outage);
        settings.seat = Some(seat);
        settings.slicer_threads(1).build()
    }

    pub fn of(monitor: &Monitor) -> Self {
        Self(Arc::clone(monitor.engine()))
    }

    pub fn run(&self) -> &Arc<Run> {
        &self.0.run
    }

    pub fn finish_timeout(&self) -> Duration {
        self.0.settings.finish_timeout
    }

    pub fn slicer_timeout(&self) -> Duration {
        self.0.settings.slicer_timeout
    }

    /// Fixes this node's founders and properties.
    pub fn freeze(&self) -> Declarations {
        let mut registry = self.0.registry.lock();
        let mut table = self.0.properties.write();
        (registry.is_sealed, table.is_frozen) = (true, true);
        let properties = table
            .active
            .iter()
            .map(|(&id, (property, query))| Declared {
                name: Arc::clone(&property.name),
                is_sometimes: matches!(property.expected, Expectation::Sometimes),
                spec: property.spec(id, *query),
            });
        let founders = registry.founders.latest().map(|start| start.lane);
        Declarations {
            properties: properties.collect(),
            founders: founders
                .filter_map(|lane| Some((lane, Arc::clone(registry.name(lane)?))))
                .collect(),
        }
    }

    /// Starts the tokens, from the founders of all nodes.
    pub fn seal(&self, founders: Clock) {
        (self.0.pool).send(0, Message::Command(Command::Seal(founders)));
    }

    /// Makes a process of another node addressable by its name, unless one of this node has it.
    pub fn introduce(&self, lane: Lane, name: &Arc<str>, evicted: Option<&str>) {
        // Held so that a process of this node cannot take the name in between.
        let (registry, run) = (self.0.registry.lock(), &self.0.run);
        let is_own = registry.has_name(name);
        if registry.needs_name_alone(name) || (is_own && run.counts_messages()) {
            let cause = format!("the process name {name:?} was used on two nodes");
            self.record_gap(Gap::Misuse(cause));
        }
        let evicted = evicted.filter(|evicted| run.address(evicted) == Address::Lane(lane));
        run.readdress(evicted, (!is_own).then(|| (Arc::clone(name), lane)));
    }

    /// Hands frames from another node to the shard.
    pub fn deliver(&self, mut frames: Vec<Frame>) {
        // A finding is entered at once, so that it stands even if the run fails before the shard
        // gets to it. An empty frame takes its place in the rounds' counts.
        for frame in (frames.iter_mut()).filter(|frame| matches!(frame, Frame::Finding(..))) {
            if let Frame::Finding(id, finding) = std::mem::replace(frame, Frame::Receipts(vec![])) {
                self.0
                    .properties
                    .read()
                    .record(id, finding, &self.0.diagnostics);
            }
        }
        self.0.pool.send(0, Message::Frames(frames));
    }

    pub fn request_last_round(&self) {
        let (done, _) = crossbeam_channel::bounded(1);
        let is_last = true;
        self.0.pool.send(0, Message::Settle { is_last, done });
    }

    pub fn record_gap(&self, gap: Gap) {
        self.0.diagnostics.add_gap(gap);
    }

    pub fn caveats(&self) -> Caveats {
        let table = self.0.properties.read();
        let properties = (table.active.iter()).map(|(&id, (property, _))| PropertyCaveats {
            id,
            gaps: property.outcome(&[]).gaps,
            has_reached_window: property.windows_reached() > 0,
        });
        let properties = properties.collect();
        let added_orderings = self.0.added_orderings();
        let entries = self.0.diagnostics.entries();
        Caveats {
            gaps: entries.exported_gaps(),
            traffic_gaps: entries.traffic_gaps.clone(),
            notes: entries.notes.clone(),
            added_orderings,
            properties,
        }
    }

    /// Makes another node's caveats this node's too.
    pub fn adopt(&self, caveats: Caveats) {
        for theirs in caveats.properties {
            let table = self.0.properties.read();
            let Some((property, _)) = table.active.get(&theirs.id) else {
                continue;
            };
            for gap in theirs.gaps {
                property.record(Finding::Gap(gap));
            }
            if theirs.has_reached_window && property.windows_reached() == 0 {
                property.record(Finding::WindowReached);
            }
        }
        let diagnostics = &self.0.diagnostics;
        for gap in caveats.traffic_gaps {
            diagnostics.add_traffic_gap(gap);
        }
        (caveats.gaps.into_iter()).for_each(|gap| self.record_gap(gap));
        (caveats.notes.into_iter()).for_each(|note| diagnostics.add_note(note));
        (caveats.added_orderings.into_iter()).for_each(|text| diagnostics.add_ordering(text));
    }

    /// The run is over, so the program goes on unmonitored.
    pub fn stop(&self) {
        self.0.close();
        self.0.pool.broadcast(|| Message::Stop);
    }
}
