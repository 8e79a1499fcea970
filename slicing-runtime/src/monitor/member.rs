//! A monitor as one node of a run across machines: what the transport may ask of it.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::engine::Engine;
use super::ledger::{Claim, remember};
use super::peers::Seat;
use super::worker::Message;
use super::{Builder, Monitor};
use crate::model::wire::mirrored;
use crate::model::{Address, Clock, Gap, Lane};
use crate::record::Run;
use crate::slicer::{Command, Finding, Frame, PropertyId, Spec};

/// What a node brings to the join.
pub(crate) struct Terms {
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
pub(crate) struct Member(Arc<Engine>);

impl Member {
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
    pub fn freeze(&self) -> Terms {
        let mut registry = self.0.registry.lock();
        let mut book = self.0.book.write();
        (registry.is_sealed, book.is_frozen) = (true, true);
        let properties = book.active.iter().map(|(&id, (ledger, goal))| Declared {
            name: Arc::clone(&ledger.name),
            is_sometimes: matches!(ledger.claim, Claim::Sometimes),
            spec: ledger.spec(id, *goal),
        });
        let founders = registry.founders.latest().map(|start| start.lane);
        Terms {
            properties: properties.collect(),
            founders: founders
                .map(|lane| (lane, Arc::clone(registry.name(lane))))
                .collect(),
        }
    }

    /// Lets the tokens set out, from the founders of all nodes.
    pub fn seal(&self, founders: Clock) {
        (self.0.pool).send(0, Message::Command(Command::Seal(founders)));
    }

    /// Makes a process of another node addressable by its name.
    pub fn introduce(&self, lane: Lane, name: &Arc<str>, evicted: Option<&str>) {
        // Held so that a process of this node cannot take the name in between.
        let _registry = self.0.registry.lock();
        if matches!(self.0.run.address(name), Address::Lane(other) if other != lane) {
            let cause = format!("the process name {name:?} was used on two nodes");
            self.record_gap(Gap::Misuse(cause));
        }
        self.0.run.readdress(evicted, Arc::clone(name), lane);
    }

    /// Hands frames from another node to the shard.
    pub fn deliver(&self, mut frames: Vec<Frame>) {
        // A finding is entered at once, so that it stands even if the run fails before the shard
        // gets to it. An empty frame takes its place in the rounds' counts.
        for frame in (frames.iter_mut()).filter(|frame| matches!(frame, Frame::Finding(..))) {
            if let Frame::Finding(id, finding) = std::mem::replace(frame, Frame::Receipts(vec![])) {
                self.0.book.read().record(id, finding);
            }
        }
        self.0.pool.send(0, Message::Frames(frames));
    }

    pub fn request_last_round(&self) {
        let (done, _) = crossbeam_channel::bounded(1);
        let is_last = true;
        self.0.pool.send(0, Message::Settle { is_last, done });
    }

    /// How many events each of this node's lanes has recorded.
    pub fn recorded(&self) -> Clock {
        self.0.registry.lock().recorded().collect()
    }

    pub fn record_gap(&self, gap: Gap) {
        self.0.record_gap(gap);
    }

    pub fn caveats(&self) -> Caveats {
        let book = self.0.book.read();
        let properties = (book.active.iter()).map(|(&id, (ledger, _))| PropertyCaveats {
            id,
            gaps: ledger.outcome(&[]).gaps,
            has_reached_window: ledger.windows_reached() > 0,
        });
        let properties = properties.collect();
        let troubles = self.0.troubles.lock();
        Caveats {
            gaps: troubles.gaps.clone(),
            traffic_gaps: troubles.traffic_gaps.clone(),
            notes: troubles.notes.clone(),
            properties,
        }
    }

    /// Makes another node's caveats this node's too.
    pub fn adopt(&self, caveats: Caveats) {
        for property in caveats.properties {
            let book = self.0.book.read();
            let Some((ledger, _)) = book.active.get(&property.id) else {
                continue;
            };
            for gap in property.gaps {
                ledger.record(Finding::Gap(gap));
            }
            if property.has_reached_window && ledger.windows_reached() == 0 {
                ledger.record(Finding::WindowReached);
            }
        }
        for gap in caveats.traffic_gaps {
            remember(&mut self.0.troubles.lock().traffic_gaps, gap);
        }
        (caveats.gaps.into_iter()).for_each(|gap| self.record_gap(gap));
        (caveats.notes.into_iter()).for_each(|note| self.0.note(note));
    }

    /// The run is over, so the program goes on unmonitored.
    pub fn stop(&self) {
        self.0.run.close();
        self.0.pool.broadcast(|| Message::Stop);
    }
}
