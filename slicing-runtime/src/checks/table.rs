//! The inspected waits that stand in a run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::task::Waker;

use super::resource::Resource;
use super::send_log::SendLog;
use crate::model::{EventId, Lane};
use crate::record::Handle;

/// A lane, and the number of one of its waits.
pub(super) type WaitId = (Lane, u64);

pub(super) struct Blocked {
    pub process: Arc<Handle>,
    pub resource: Resource,
    /// The process's log when the wait began.
    pub log: SendLog,
    /// `None` while recording the wait would split an atomic handler.
    pub event: Option<EventId>,
    pub is_deadlocked: bool,
    pub is_reported: bool,
    /// Woken when a wait with no event proves to be deadlocked.
    pub waker: Option<Waker>,
    /// That wake-up has been sent, and the task has not been polled for it.
    pub is_woken: bool,
}

impl Blocked {
    pub fn new(process: Arc<Handle>, resource: Resource, log: SendLog) -> Self {
        Self {
            process,
            resource,
            log,
            event: None,
            is_deadlocked: false,
            is_reported: false,
            waker: None,
            is_woken: false,
        }
    }
}

#[derive(Default)]
pub(super) struct WaitTable {
    pub blocked: BTreeMap<WaitId, Blocked>,
    /// The waits whose search is left to the next tick.
    pub unsearched: BTreeSet<WaitId>,
    begun: u64,
}

impl WaitTable {
    pub fn insert(&mut self, blocked: Blocked) -> WaitId {
        self.begun += 1;
        let id = (blocked.process.lane, self.begun);
        self.blocked.insert(id, blocked);
        id
    }

    pub fn remove(&mut self, id: WaitId) -> Option<Blocked> {
        self.unsearched.remove(&id);
        self.blocked.remove(&id)
    }

    /// A process with several waits at once, as in a join of futures, counts as running.
    pub fn wait_of(&self, process: &Arc<Handle>) -> Option<WaitId> {
        let mut on_lane = (self.blocked).range((process.lane, 0)..=(process.lane, u64::MAX));
        let (&id, blocked) = on_lane.next()?;
        (on_lane.next().is_none() && Arc::ptr_eq(&blocked.process, process)).then_some(id)
    }

    pub fn describe(&self, cycle: &[WaitId]) -> String {
        let steps = cycle.iter().zip(cycle.iter().cycle().skip(1));
        let steps = steps.map(|(waiter, provider)| {
            let (waiter, provider) = (&self.blocked[waiter], &self.blocked[provider].process.name);
            let phrase = waiter.resource.phrase(&waiter.process);
            format!("{:?} waits {phrase} {provider:?}", waiter.process.name)
        });
        steps.collect::<Vec<_>>().join(", and ")
    }
}
