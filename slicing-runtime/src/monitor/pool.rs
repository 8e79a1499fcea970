//! The slicer threads, and the way to each.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Sender, unbounded};
use parking_lot::{Mutex, RwLock};

use super::builder::Builder;
use super::peers::Seat;
use super::worker::{Message, Supervisor, Worker};
use crate::model::Lane;
use crate::queue::{Intake, Queues};
use crate::slicer::{Command, Frame, Limits, PropertyId, Shard, Topology, Usage};

/// With a thread per process, each shard gets the byte allowance divided by this.
const ASSUMED_PROCESSES: usize = 16;

struct SlicerThread {
    inbox: Sender<Message>,
    usage: Arc<Mutex<Usage>>,
}

pub(super) struct Pool {
    /// How this pool's threads share the work, as the first sees it at the start.
    topology: Topology,
    /// If set, the one thread is a shard among those of other machines.
    seat: Option<Seat>,
    limits: Limits,
    threads: RwLock<Vec<SlicerThread>>,
    count: AtomicUsize,
    joins: Mutex<Vec<JoinHandle<()>>>,
}

impl Pool {
    /// No thread runs until [`grow`](Self::grow).
    pub fn new(settings: &Builder) -> Self {
        let count = settings.threads.unwrap_or(1);
        Self {
            topology: Topology {
                index: 0,
                count,
                coordinators: count,
                stride: settings.threads.unwrap_or(usize::MAX),
                distributed: false,
            },
            seat: settings.seat.clone(),
            limits: Limits {
                events: settings.retained_events,
                bytes: settings.retained_bytes / settings.threads.unwrap_or(ASSUMED_PROCESSES),
                search_budget: settings.search_budget,
            },
            threads: RwLock::default(),
            count: AtomicUsize::new(0),
            joins: Mutex::default(),
        }
    }

    pub fn topology(&self) -> Topology {
        self.topology
    }

    /// Whether the thread of `lane` is running.
    pub fn serves(&self, lane: Lane) -> bool {
        self.topology.shard_of(lane) < self.count.load(Ordering::Acquire)
    }

    /// Starts threads until there are `count`. Each new one is given `briefing` first.
    pub fn grow(
        &self,
        count: usize,
        supervisor: &Arc<dyn Supervisor>,
        queues: &Arc<Queues>,
        briefing: &[Command],
    ) -> io::Result<()> {
        let mut threads = self.threads.write();
        for thread in threads.iter().filter(|_| threads.len() < count) {
            thread.inbox.send(Message::Grow(count)).ok();
        }
        for index in threads.len()..count {
            let topology = match &self.seat {
                Some(seat) => seat.topology(),
                None => Topology {
                    index,
                    count,
                    ..self.topology
                },
            };
            let (inbox, messages) = unbounded();
            for command in briefing {
                inbox.send(Message::Command(command.clone())).ok();
            }
            let (shard, intake) = (
                Shard::new(topology, self.limits),
                Intake::new(queues, index),
            );
            let worker = Worker::new(Arc::clone(supervisor), shard, intake, messages, index == 0);
            let usage = worker.usage();
            let thread = thread::Builder::new().name(format!("slicing-{index}"));
            self.joins.lock().push(thread.spawn(move || worker.run())?);
            threads.push(SlicerThread { inbox, usage });
        }
        self.count.store(threads.len(), Ordering::Release);
        Ok(())
    }

    pub fn send(&self, shard: usize, message: Message) {
        if let Some(thread) = self.threads.read_recursive().get(shard) {
            thread.inbox.send(message).ok();
        }
    }

    /// Carries frames to another shard, on this machine or not.
    pub fn send_frames(&self, shard: usize, frames: Vec<Frame>) {
        match &self.seat {
            Some(seat) => seat.peers.send(shard, frames),
            None => self.send(shard, Message::Frames(frames)),
        }
    }

    pub fn send_to_lane(&self, lane: Lane, message: Message) {
        self.send(self.topology.shard_of(lane), message);
    }

    pub fn send_to_coordinator(&self, property: PropertyId, message: Message) {
        self.send(self.topology.coordinator_of(property), message);
    }

    pub fn command_all(&self, command: &Command) {
        self.broadcast(|| Message::Command(command.clone()));
    }

    pub fn broadcast(&self, message: impl Fn() -> Message) {
        for thread in self.threads.read_recursive().iter() {
            thread.inbox.send(message()).ok();
        }
    }

    pub fn usages(&self) -> Vec<Usage> {
        let threads = self.threads.read_recursive();
        threads.iter().map(|thread| *thread.usage.lock()).collect()
    }

    /// Ends the threads. Waiting for them is safe only if none is stuck in a predicate.
    pub fn stop(&self, should_wait: bool) {
        self.broadcast(|| Message::Stop);
        let joins = std::mem::take(&mut *self.joins.lock());
        for thread in joins.into_iter().filter(|_| should_wait) {
            thread.join().ok();
        }
    }
}
