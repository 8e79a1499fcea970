//! The parts of a monitor, which its handles, processes and threads share, and what passes
//! between those parts.
//!
//! Locks are taken in the order `registry`, `properties`, then any other.

use std::sync::{Arc, OnceLock, Weak};

use parking_lot::{Mutex, RwLock};

use super::IS_OFF;
use super::actor_types::ActorTypes;
use super::builder::Builder;
use super::causes::remember;
use super::counters::Counters;
use super::diagnostics::Diagnostics;
use super::peers::Peers;
use super::pool::Pool;
use super::property_table::PropertyTable;
#[cfg(feature = "trace")]
use super::recording::Recording;
use super::registry::Registry;
use super::spawned::Spawned;
use super::ticker::Ticker;
use super::worker::{Message, Supervisor};
use crate::causality::{AddedOrdering, Host, LaneEnd, Notice, Run, plain};
use crate::checks;
use crate::error::Error;
use crate::model::{CheckFinding, Gap, History, Lane};
use crate::queue::{Policy, Slicers};
use crate::slicer::{Command, Finding, Frame, PropertyId, Shard};
#[cfg(feature = "trace")]
use crate::trace::Item;

/// The least and the most records that one queue holds. Between those it follows the window.
const QUEUE_CAPACITY: (u64, u64) = (32, 16_384);
/// The states in one queue own at most this part of `retained_bytes`.
const QUEUE_SHARE: usize = 32;

pub(super) struct Engine {
    pub settings: Builder,
    pub run: Arc<Run>,
    pub pool: Pool,
    #[cfg(feature = "trace")]
    pub recording: Recording,
    pub registry: Mutex<Registry>,
    pub properties: RwLock<PropertyTable>,
    pub diagnostics: Diagnostics,
    pub actor_types: Mutex<ActorTypes>,
    pub spawned: Arc<Spawned>,
    pub ticker: Ticker,
    /// How many events had been recorded at the end.
    pub concluded: OnceLock<u64>,
    this: Weak<Self>,
}

impl Engine {
    pub fn start(settings: Builder) -> Arc<Self> {
        plain::begin();
        let engine = Arc::new_cyclic(|this: &Weak<Self>| {
            let (pool, (least, most)) = (Pool::new(&settings), QUEUE_CAPACITY);
            let policy = Policy {
                slicers: this.clone(),
                stride: pool.topology().stride,
                capacity: settings.retained_events.clamp(least, most) as usize,
                heap_bytes: settings.retained_bytes / QUEUE_SHARE,
                when_behind: settings.when_behind,
                patience: settings.slicer_timeout,
                is_closed: false.into(),
            };
            let run = Run::open(this.clone(), policy, settings.separates_tasks);
            Self {
                #[cfg(feature = "trace")]
                recording: Recording::start(&settings, &run),
                run,
                pool,
                registry: Mutex::new(Registry::new(settings.seat.as_ref())),
                settings,
                properties: RwLock::default(),
                diagnostics: Diagnostics::default(),
                actor_types: Mutex::default(),
                spawned: Arc::default(),
                ticker: Ticker::default(),
                concluded: OnceLock::new(),
                this: this.clone(),
            }
        });
        if IS_OFF {
            engine.diagnostics.add_gap(Gap::MonitoringOff);
        }
        engine.start_threads(engine.pool.topology().count, &[]);
        engine
    }

    /// Starts the thread of `lane`, if need be.
    pub fn ensure_thread(&self, lane: Lane, registry: &Registry) {
        if !self.pool.serves(lane) {
            let properties = self.properties.read();
            let seal = (registry.is_sealed).then(|| Command::Seal(registry.founders.clone()));
            let briefing: Vec<_> = properties
                .specs()
                .map(Command::Install)
                .chain(seal)
                .collect();
            self.start_threads(self.pool.topology().shard_of(lane) + 1, &briefing);
        }
    }

    fn start_threads(&self, count: usize, briefing: &[Command]) {
        let Some(this) = self.this.upgrade().filter(|_| !IS_OFF) else {
            return;
        };
        let supervisor: Arc<dyn Supervisor> = this;
        if let Err(error) = (self.pool).grow(count, &supervisor, &self.run.queues, briefing) {
            self.fail(Gap::SlicerFailed(error.to_string()));
        }
    }

    /// Fixes which processes are in every cut, so that tokens can set out.
    pub fn seal(&self) {
        let mut registry = self.registry.lock();
        if !registry.is_sealed && !registry.is_empty() {
            registry.is_sealed = true;
            #[cfg(feature = "trace")]
            (self.recording).push(|| Item::Founders(registry.founders.clone()));
            // Across machines, the join brings the founders of all nodes together.
            if self.peers().is_none() {
                (self.pool).command_all(&Command::Seal(registry.founders.clone()));
            }
        }
        if registry.is_sealed {
            self.run.mark_sealed();
        }
    }

    /// Notes that a newcomer was ordered after a lane's last user only to share the lane.
    pub fn note_lane_reuse(&self) {
        self.run.note_added(AddedOrdering::LaneReuse);
        #[cfg(feature = "trace")]
        self.recording.push(|| Item::Crowded);
        self.properties.read().narrow_all();
    }

    pub fn peers(&self) -> Option<&dyn Peers> {
        self.settings.seat.as_ref().map(|seat| &*seat.peers)
    }

    /// Puts `error` in the verdict, in case the caller ignores it.
    pub fn refuse(&self, error: Error) -> Error {
        self.diagnostics.add_gap(Gap::Misuse(error.to_string()));
        error
    }

    /// The slicers cannot go on, so the program goes on without them.
    pub fn fail(&self, gap: Gap) {
        self.diagnostics.add_gap(gap);
        self.close();
    }

    /// From now on nothing is recorded or checked.
    pub fn close(&self) {
        self.run.close();
        checks::close(&self.run);
    }

    pub fn has_processes(&self) -> bool {
        let registry = self.registry.lock();
        !registry.is_empty() || registry.played_events.is_some()
    }

    /// A sentence for each way in which the monitor may have ordered more than the program did.
    pub fn added_orderings(&self) -> Vec<String> {
        let mut sentences = self.diagnostics.entries().added_orderings.clone();
        for ordering in AddedOrdering::ALL {
            if self.run.has_added(ordering) {
                remember(&mut sentences, ordering.to_string());
            }
        }
        sentences
    }

    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        (self.pool.usages().into_iter()).for_each(|usage| counters.add(usage));
        let played = self.registry.lock().played_events;
        counters.events = self.run.queues.events() + played.unwrap_or(0);
        let declared = &self.properties.read().declared;
        counters.windows_reached = declared.iter().map(|p| p.windows_reached()).sum();
        counters
    }

    fn name(&self, lane: Lane) -> String {
        let name = self.registry.lock().name(lane).map(ToString::to_string);
        name.unwrap_or_else(|| "the threads and tasks that are no processes".to_owned())
    }

    fn forward(&self, finding: &CheckFinding) {
        self.seal();
        #[cfg(feature = "trace")]
        self.recording.push(|| Item::Finding(finding.clone()));
        for (&id, (property, _)) in &self.properties.read().active {
            if property.plan.checks().any(|check| check == finding.check) {
                let command = Command::CheckFinding(id, finding.clone());
                (self.pool).send_to_coordinator(id, Message::Command(command));
            }
        }
    }
}

impl Host for Engine {
    fn notify(&self, notice: Notice) {
        if self.run.is_closed() {
            return;
        }
        match notice {
            Notice::FirstEvent if self.run.is_sealed() => {}
            Notice::FirstEvent => self.seal(),
            Notice::Exited(end) => self.registry.lock().vacate(end),
            Notice::RelayClosed(end) => self.registry.lock().vacate_relay(end),
            Notice::Recorded(state) => self.actor_types.lock().mark_recorded(state, &self.run),
            Notice::Panicked(lane) => {
                let note = format!("the process {:?} panicked", self.name(lane));
                self.diagnostics.add_note(note);
            }
            Notice::Receipt(receipt) => {
                #[cfg(feature = "trace")]
                self.recording.push(|| Item::Receipt(receipt));
                let message = Message::Command(Command::Receipt(receipt));
                self.pool.send_to_lane(receipt.sent.lane, message);
            }
            Notice::Gap(gap) => self.diagnostics.add_gap(gap),
            Notice::Stale(stale) => self.diagnostics.add_stale(stale),
            Notice::TrafficGap(gap) => self.diagnostics.add_traffic_gap(gap),
            Notice::CheckFinding(finding) => self.forward(&finding),
            Notice::MailboxesChanged => self.pool.send(0, Message::Mailboxes),
        }
    }

    #[cfg(all(feature = "kameo", not(slicing_off)))]
    fn as_any(&self) -> &dyn std::any::Any {
        self
    }

    fn open_relay(&self) -> Option<LaneEnd> {
        let mut registry = self.registry.lock();
        let is_live = !self.run.is_closed() && registry.played_events.is_none();
        let (end, costs_predictions) = is_live.then(|| registry.find_relay_lane())??;
        self.ensure_thread(end.event.lane, &registry);
        if costs_predictions {
            self.note_lane_reuse();
        }
        Some(end)
    }
}

impl Slicers for Engine {
    fn wake(&self, shard: usize, queue: u32) {
        self.pool.send(shard, Message::Wake(queue));
    }

    fn note_loss(&self, lane: Lane) {
        self.notify(Notice::Gap(Gap::EventsLost(self.name(lane))));
    }
}

impl Supervisor for Engine {
    fn send_frames(&self, shard: usize, frames: Vec<Frame>) {
        self.pool.send_frames(shard, frames);
    }

    fn record_finding(&self, property: PropertyId, mut finding: Finding) {
        if let Some(peers) = self.peers() {
            finding = peers.withhold_if_unsure(finding);
        }
        if let Finding::Satisfied(witness) = &mut finding {
            witness.unseen_fields = self.actor_types.lock().unseen_fields(witness);
        }
        (self.properties.read()).record(property, finding, &self.diagnostics);
    }

    fn observe(&self, _history: &History, _before: u64) {
        #[cfg(feature = "trace")]
        self.recording.copy(_history, _before);
    }

    fn take_mailbox_log(&self) -> Vec<Command> {
        let mut events = self.run.mailbox_log.take();
        if events.is_empty() {
            return Vec::new();
        }
        if let Some(seat) = &self.settings.seat {
            let (node, nodes) = (seat.index as u64, seat.count as u64);
            (events.iter_mut()).for_each(|event| event.mailbox = event.mailbox * nodes + node);
        }
        let properties = self.properties.read();
        let active = properties.active.iter();
        let checking = active.filter(|(_, (property, _))| property.checks_backlog());
        let command = |(&id, _)| Command::Mailboxes(id, events.clone());
        checking.map(command).collect()
    }

    fn record_check_finding(&self, _finding: CheckFinding) {
        #[cfg(feature = "trace")]
        self.recording.push(|| Item::Finding(_finding));
    }

    fn note_unfinished(&self, lane: Lane) {
        self.diagnostics.add_gap(Gap::StillRunning(self.name(lane)));
    }

    fn last_round_ended(&self, shard: &Shard) {
        if let Some(peers) = self.peers() {
            peers.last_round_ended(shard.linked_events());
        }
    }

    fn give_up(&self, gap: Gap) {
        self.fail(gap);
        self.pool.stop(false);
    }
}
