//! What a monitor's handles, processes and threads share.
//!
//! Locks are taken in the order `registry`, `book`, then any other.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, RwLock};

use super::book::Book;
use super::census::Census;
use super::ledger::{Ledger, remember};
use super::peers::Peers;
use super::pool::Pool;
use super::registry::Registry;
use super::worker::{Message, is_worker_thread};
use super::{Builder, Counters, Error, IS_OFF};
use crate::model::{Caller, Gap, Lane, State};
use crate::record::{Birth, Handle, Host, Notice, Run, WhenBehind, context};
use crate::slicer::Command;
#[cfg(feature = "trace")]
use crate::trace::{Item, Tap};

/// A thread that starts processes faster than their slicer reads them waits at this backlog.
const MAX_UNREAD_STARTS: usize = 256;
const BACKLOG_RECHECK: Duration = Duration::from_micros(100);
const QUEUE_CAPACITY: (u64, u64) = (16, 8192);

#[derive(Default)]
pub(super) struct Troubles {
    pub gaps: Vec<Gap>,
    pub traffic_gaps: Vec<Gap>,
    pub notes: Vec<String>,
}

pub(super) struct Engine {
    pub settings: Builder,
    pub run: Arc<Run>,
    pub pool: Pool,
    #[cfg(feature = "trace")]
    pub tap: Option<Tap>,
    pub registry: Mutex<Registry>,
    pub book: RwLock<Book>,
    pub troubles: Mutex<Troubles>,
    pub census: Mutex<Census>,
    /// The processes that `finish` waits for, by a number of their own.
    pub spawned: Mutex<BTreeMap<usize, Arc<str>>>,
    pub spawned_changed: Condvar,
    /// How many events had been recorded at the end.
    pub concluded: OnceLock<u64>,
}

impl Engine {
    pub fn start(settings: Builder) -> Arc<Self> {
        let (least, most) = QUEUE_CAPACITY;
        let capacity = (settings.retained_events / 2).clamp(least, most) as usize;
        let engine = Arc::new_cyclic(|engine: &Weak<Self>| {
            let host: Weak<dyn Host> = engine.clone();
            let run = Run::new(
                host,
                settings.when_behind,
                settings.slicer_timeout,
                capacity,
            );
            Self {
                #[cfg(feature = "trace")]
                tap: settings.start_tap(&run),
                run: Arc::new(run),
                pool: Pool::new(&settings),
                registry: Mutex::new(Registry::new(settings.seat.as_ref())),
                settings,
                book: RwLock::default(),
                troubles: Mutex::default(),
                census: Mutex::default(),
                spawned: Mutex::default(),
                spawned_changed: Condvar::new(),
                concluded: OnceLock::new(),
            }
        });
        if IS_OFF {
            engine.record_gap(Gap::MonitoringOff);
        }
        (engine.pool).grow(&engine, engine.pool.topology().count, Vec::new);
        engine
    }

    /// Starts a process after all that the calling thread has seen. The thread sees the start.
    pub fn start_process<S: State>(
        self: &Arc<Self>,
        name: &str,
        is_restart: bool,
        initial: S,
        caller: Caller,
    ) -> Result<Arc<Handle>, Error> {
        if self.run.is_closed() {
            return Err(Error::Finished);
        }
        let mut past = context::release().past(&self.run);
        let mut registry = self.registry.lock();
        let vacancy = registry
            .find_lane(name, is_restart, &mut past)
            .map_err(|e| self.refuse(e))?;
        let (lane, name, is_late) = (vacancy.lane, Arc::<str>::from(name), registry.is_sealed);
        self.ensure_thread(lane, &registry);
        self.run
            .readdress(vacancy.evicted.as_deref(), Arc::clone(&name), lane);
        let birth = Birth {
            run: &self.run,
            lane,
            name: Arc::clone(&name),
            past,
            caller: Some(caller),
        };
        let (handle, feed, started) = Handle::start(birth, initial);
        registry.occupy(&handle, feed.meter.clone());
        self.pool
            .send_to_lane(lane, Message::Attach(Box::new(feed)));
        drop(registry);

        if vacancy.costs_predictions {
            #[cfg(feature = "trace")]
            self.trace(|| Item::Crowded);
            self.book.read().narrow_all();
        }
        if is_late {
            context::acquire(&started, caller);
            self.wait_for_slicer(lane);
        }
        Ok(handle)
    }

    pub fn ensure_thread(self: &Arc<Self>, lane: Lane, registry: &Registry) {
        let book = self.book.read();
        self.pool
            .grow(self, self.pool.topology().shard_of(lane) + 1, || {
                let seal = registry
                    .is_sealed
                    .then(|| Command::Seal(registry.founders.clone()));
                let specs = book
                    .active
                    .iter()
                    .map(|(&id, (ledger, query))| ledger.spec(id, *query));
                specs
                    .map(Command::Install)
                    .chain(seal)
                    .map(Message::Command)
                    .collect()
            });
    }

    fn wait_for_slicer(&self, lane: Lane) {
        let since = Instant::now();
        while self.pool.backlog(lane) > MAX_UNREAD_STARTS
            && self.settings.when_behind == WhenBehind::Wait
            && since.elapsed() < self.settings.slicer_timeout
            && !self.run.is_closed()
            && !is_worker_thread()
        {
            std::thread::sleep(BACKLOG_RECHECK);
        }
    }

    /// Fixes which processes are in every cut, so that tokens can set out.
    pub fn seal(&self) {
        let mut registry = self.registry.lock();
        if !registry.is_sealed && !registry.is_empty() {
            registry.is_sealed = true;
            #[cfg(feature = "trace")]
            self.trace(|| Item::Founders(registry.founders.clone()));
            // Across machines, the join brings the founders of all nodes together.
            if self.peers().is_none() {
                self.command_all(&Command::Seal(registry.founders.clone()));
            }
        }
    }

    pub fn peers(&self) -> Option<&dyn Peers> {
        self.settings.seat.as_ref().map(|seat| &*seat.peers)
    }

    pub fn command_all(&self, command: &Command) {
        self.pool.broadcast(|| Message::Command(command.clone()));
    }

    pub fn record_gap(&self, gap: Gap) {
        remember(&mut self.troubles.lock().gaps, gap);
    }

    pub fn note(&self, note: String) {
        remember(&mut self.troubles.lock().notes, note);
    }

    /// Puts `error` in the verdict, in case the caller ignores it.
    pub fn refuse(&self, error: Error) -> Error {
        self.record_gap(Gap::Misuse(error.to_string()));
        error
    }

    /// The slicers cannot go on, so the program goes on without them.
    pub fn fail(&self, gap: Gap) {
        self.record_gap(gap);
        self.run.close();
    }

    /// The gaps that concern every property.
    pub fn run_gaps(&self) -> Vec<Gap> {
        self.troubles.lock().gaps.clone()
    }

    /// The same, with the traffic's gaps if the property counts messages by receiver.
    pub fn run_gaps_of(&self, ledger: &Ledger) -> Vec<Gap> {
        let with_traffic = ledger.plan.counts_messages_by_receiver();
        let troubles = self.troubles.lock();
        let traffic = troubles.traffic_gaps.iter().filter(|_| with_traffic);
        troubles.gaps.iter().chain(traffic).cloned().collect()
    }

    pub fn has_processes(&self) -> bool {
        let registry = self.registry.lock();
        !registry.is_empty() || registry.played_events.is_some()
    }

    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.pool
            .usages()
            .into_iter()
            .for_each(|usage| counters.add(usage));
        let registry = self.registry.lock();
        let recorded = registry.recorded().map(|last| last.index);
        counters.events = recorded.chain(registry.played_events).sum();
        drop(registry);
        let book = self.book.read();
        counters.windows_reached = book.declared.iter().map(|l| l.windows_reached()).sum();
        counters
    }
}

impl Host for Engine {
    fn notify(&self, notice: Notice) {
        if self.run.is_closed() {
            return;
        }
        match notice {
            Notice::FirstEvent => self.seal(),
            Notice::Wake(lane) => self.pool.send_to_lane(lane, Message::Wake(lane)),
            Notice::Exited(lane, clock) => self.registry.lock().vacate(lane, clock),
            Notice::Recorded(state) => self.census.lock().mark_recorded(state),
            Notice::Panicked(lane) => {
                let note = format!("the process {:?} panicked", self.registry.lock().name(lane));
                self.note(note);
            }
            Notice::Receipt(receipt) => {
                #[cfg(feature = "trace")]
                self.trace(|| Item::Receipt(receipt));
                let message = Message::Command(Command::Receipt(receipt));
                self.pool.send_to_lane(receipt.sent.lane, message);
            }
            Notice::Gap(gap) => self.record_gap(gap),
            Notice::TrafficGap(gap) => remember(&mut self.troubles.lock().traffic_gaps, gap),
            Notice::Sighting(sighting) => {
                self.seal();
                #[cfg(feature = "trace")]
                self.trace(|| Item::Sighting(sighting.clone()));
                for (&id, (ledger, _)) in &self.book.read().active {
                    if ledger.plan.checks().any(|check| check == sighting.check) {
                        let command = Command::CheckFinding(id, sighting.clone());
                        self.pool.send_home(id, Message::Command(command));
                    }
                }
            }
        }
    }
}
