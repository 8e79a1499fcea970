//! The slicer threads, and the way to each.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Sender, unbounded};
use crossbeam_utils::sync::ShardedLock;
use parking_lot::Mutex;

use super::engine::Engine;
use super::peers::Seat;
use super::worker::{Message, Worker};
use super::{Builder, IS_OFF};
use crate::model::{Gap, Lane};
use crate::slicer::{Frame, Limits, PropertyId, Shard, Topology, Usage};

/// With a thread per process, each shard gets the byte allowance divided by this.
const ASSUMED_PROCESSES: usize = 16;

struct Member {
    inbox: Sender<Message>,
    usage: Arc<Mutex<Usage>>,
}

pub(super) struct Pool {
    /// How this pool's threads share the work, as the first sees it at the start.
    topology: Topology,
    /// If set, the one thread is a shard among those of other machines.
    seat: Option<Seat>,
    limits: Limits,
    members: ShardedLock<Vec<Member>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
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
            members: ShardedLock::default(),
            threads: Mutex::default(),
        }
    }

    pub fn topology(&self) -> Topology {
        self.topology
    }

    /// Starts threads until there are `count`. Each new one is told `briefing` first.
    pub fn grow(&self, engine: &Arc<Engine>, count: usize, briefing: impl Fn() -> Vec<Message>) {
        if IS_OFF || self.with_members(|members| members.len() >= count) {
            return;
        }
        let Ok(mut members) = self.members.write() else {
            return;
        };
        for member in members.iter() {
            member.inbox.send(Message::Grow(count)).ok();
        }
        for index in members.len()..count {
            let topology = match &self.seat {
                Some(seat) => seat.topology(),
                None => Topology {
                    index,
                    count,
                    ..self.topology
                },
            };
            let (inbox, messages) = unbounded();
            for message in briefing() {
                inbox.send(message).ok();
            }
            let usage = Arc::default();
            let shard = Shard::new(topology, self.limits);
            let worker = Worker::new(Arc::clone(engine), shard, messages, Arc::clone(&usage));
            let thread = thread::Builder::new().name(format!("slicing-{index}"));
            match thread.spawn(move || worker.run()) {
                Ok(thread) => self.threads.lock().push(thread),
                Err(error) => engine.fail(Gap::SlicerFailed(error.to_string())),
            }
            members.push(Member { inbox, usage });
        }
    }

    pub fn send(&self, shard: usize, message: Message) {
        self.with_members(|members| members.get(shard).map(|m| m.inbox.send(message).is_ok()));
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

    pub fn send_home(&self, property: PropertyId, message: Message) {
        self.send(self.topology.coordinator_of(property), message);
    }

    pub fn broadcast(&self, message: impl Fn() -> Message) {
        self.with_members(|members| {
            for member in members {
                member.inbox.send(message()).ok();
            }
        });
    }

    /// How many messages wait for a lane's thread.
    pub fn backlog(&self, lane: Lane) -> usize {
        let shard = self.topology.shard_of(lane);
        self.with_members(|members| members.get(shard).map_or(0, |member| member.inbox.len()))
    }

    pub fn usages(&self) -> Vec<Usage> {
        self.with_members(|members| members.iter().map(|member| *member.usage.lock()).collect())
    }

    /// Ends the threads. Waiting for them is safe only if none is stuck in a predicate.
    pub fn stop(&self, should_wait: bool) {
        self.broadcast(|| Message::Stop);
        let threads = std::mem::take(&mut *self.threads.lock());
        for thread in threads.into_iter().filter(|_| should_wait) {
            thread.join().ok();
        }
    }

    fn with_members<R>(&self, read: impl FnOnce(&[Member]) -> R) -> R {
        read(
            &self
                .members
                .read()
                .unwrap_or_else(|poisoned| poisoned.into_inner()),
        )
    }
}
