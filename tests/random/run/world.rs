//! The objects of one run. Agents find them through std's own locks, which the monitor cannot see.

use std::any::Any;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use slicing_runtime::sync::{self, Edge};
use slicing_runtime::{Monitor, Predicate, channel, thread, tokio};

use super::baton::{Faults, Schedule};
use super::ends::{self, Receiver, Sender};
use super::node::Node;
use crate::oracle::Plan;
use crate::program::{self, Agent, LockKind, Op, Program};

/// A place for a value that agents hand to each other unseen.
pub struct Slot<T>(Mutex<Option<T>>);

impl<T> Slot<T> {
    fn empty(count: usize) -> Vec<Self> {
        (0..count).map(|_| Self(Mutex::new(None))).collect()
    }

    pub fn put(&self, value: T) {
        *self.0.lock().unwrap() = Some(value);
    }

    pub fn try_take(&self) -> Option<T> {
        self.0.lock().unwrap().take()
    }

    pub fn take(&self) -> T {
        self.try_take().expect("the plan has put a value here")
    }

    pub fn clone_or_take(&self, try_clone: fn(&T) -> Option<T>) -> T {
        let clone = self.0.lock().unwrap().as_ref().and_then(try_clone);
        clone.unwrap_or_else(|| self.take())
    }
}

pub enum Guarded {
    Mutex(sync::Mutex<()>),
    RwLock(sync::RwLock<()>),
    TokioMutex(Arc<tokio::sync::Mutex<()>>),
    TokioRwLock(Arc<tokio::sync::RwLock<()>>),
    Semaphore(Arc<tokio::sync::Semaphore>),
}

/// Any guard.
pub trait Held {}

impl<T> Held for T {}

impl Guarded {
    fn new(kind: LockKind) -> Self {
        match kind {
            LockKind::Mutex => Self::Mutex(sync::Mutex::new(())),
            LockKind::RwLock => Self::RwLock(sync::RwLock::new(())),
            LockKind::TokioMutex => Self::TokioMutex(Arc::default()),
            LockKind::TokioRwLock => Self::TokioRwLock(Arc::default()),
            LockKind::Semaphore(permits) => {
                Self::Semaphore(tokio::sync::Semaphore::new(permits).into())
            }
        }
    }

    /// Takes the lock, unless it is tokio's.
    pub fn scoped(&self, is_reader: bool) -> Option<Box<dyn Held + '_>> {
        match self {
            Self::Mutex(lock) => Some(Box::new(lock.lock().unwrap())),
            Self::RwLock(lock) if is_reader => Some(Box::new(lock.read().unwrap())),
            Self::RwLock(lock) => Some(Box::new(lock.write().unwrap())),
            _ => None,
        }
    }

    pub async fn owned(&self, is_reader: bool) -> Box<dyn Any + Send + Sync> {
        match self {
            Self::TokioMutex(lock) => Box::new(lock.clone().lock_owned().await),
            Self::TokioRwLock(lock) if is_reader => Box::new(lock.clone().read_owned().await),
            Self::TokioRwLock(lock) => Box::new(lock.clone().write_owned().await),
            Self::Semaphore(lock) => Box::new(lock.clone().acquire_owned().await.unwrap()),
            _ => unreachable!("only threads take the other locks"),
        }
    }
}

pub enum JoinHandle {
    Thread(thread::JoinHandle<()>),
    Task(tokio::task::JoinHandle<()>),
}

pub struct World {
    pub monitor: Monitor,
    pub schedule: Arc<Schedule>,
    /// Attached actors that are in no method.
    pub actors: Vec<Slot<Box<Node>>>,
    pub join_handles: Vec<Slot<JoinHandle>>,
    /// The ends that were made with each channel.
    pub senders: Vec<Slot<Sender>>,
    pub receivers: Vec<Slot<Receiver>>,
    /// A channel of capacity 0 for each step that needs one.
    pub meetings: HashMap<usize, (channel::Sender<usize>, channel::Receiver<usize>)>,
    pub locks: Vec<Guarded>,
    pub edges: Vec<Edge>,
    /// The properties that are yet to be declared.
    pub late: Mutex<Vec<(String, Predicate)>>,
    /// The processes that need names of their own, if not all do.
    named: Option<HashSet<Agent>>,
}

impl World {
    pub fn new(
        program: &Program,
        plan: Plan,
        monitor: Monitor,
        named: HashSet<Agent>,
        faults: Faults,
    ) -> Self {
        let meetings = plan
            .actions
            .iter()
            .filter(|action| matches!(action.op, Op::Meet(_)));
        let world = Self {
            monitor,
            actors: Slot::empty(program.agents),
            join_handles: Slot::empty(program.agents),
            senders: Slot::empty(program.channels.len()),
            receivers: Slot::empty(program.channels.len()),
            meetings: meetings
                .map(|action| (action.step, channel::bounded(0)))
                .collect(),
            locks: program.locks.iter().copied().map(Guarded::new).collect(),
            edges: (0..program.edges).map(|_| Edge::new()).collect(),
            late: Mutex::default(),
            named: program.settings.repeats_names.then_some(named),
            schedule: Arc::new(Schedule::new(plan, faults)),
        };
        for (channel, &flavor) in program.channels.iter().enumerate() {
            let (sender, receiver) = ends::open(flavor);
            world.senders[channel].put(sender);
            world.receivers[channel].put(receiver);
        }
        world
    }

    /// Says whether a late property was left.
    pub fn declare_next(&self) -> bool {
        let next = self.late.lock().unwrap().pop();
        next.map(|(name, predicate)| self.monitor.never(name, predicate))
            .is_some()
    }

    pub fn close_channels(&self) {
        self.senders.iter().for_each(|slot| drop(slot.try_take()));
        self.receivers.iter().for_each(|slot| drop(slot.try_take()));
    }

    /// For an actor that was not attached before its spawn.
    pub fn spawn_name(&self, agent: Agent) -> String {
        match &self.named {
            Some(named) if !named.contains(&agent) => "worker".to_owned(),
            _ => program::name(agent),
        }
    }
}
