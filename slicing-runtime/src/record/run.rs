//! What all the recorders of one monitor share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, Weak};
use std::time::Duration;

use crossbeam_utils::sync::ShardedLock;

use super::ambient::Ambient;
use super::{Beacons, Checks};
use crate::model::{Address, Clock, Gap, Lane, Receipt, Sighting};

/// What a process does when its queue is full because the slicers are behind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenBehind {
    /// Wait for the slicers, so that nothing is missed.
    #[default]
    Wait,
    /// Go on unrecorded until there is room. No property can hold after that.
    Skip,
}

/// Something rare that the monitor must hear of. Ordinary events go through the queues.
pub(crate) enum Notice {
    /// A process is about to record its first event after its start.
    FirstEvent,
    /// This lane's queue wants reading.
    Wake(Lane),
    /// The process on this lane has exited, with this clock.
    Exited(Lane, Clock),
    /// Annotated code has begun to record an actor, whose state type has this name.
    Recorded(&'static str),
    /// The process on this lane is unwinding from a panic.
    Panicked(Lane),
    /// A thread that is no process took a message.
    Receipt(Receipt),
    /// No property can hold.
    Gap(Gap),
    /// No property that counts messages between processes can hold.
    TrafficGap(Gap),
    Sighting(Sighting),
}

/// The monitor, as the recording path sees it.
pub(crate) trait Host: Send + Sync {
    fn notify(&self, notice: Notice);
}

static OPEN_RUNS: AtomicUsize = AtomicUsize::new(0);

/// One monitored run. Its address is its identity.
pub(crate) struct Run {
    host: Weak<dyn Host>,
    pub ambient: Ambient,
    pub beacons: Beacons,
    pub when_behind: WhenBehind,
    /// How long a process waits for room before it skips events after all.
    pub patience: Duration,
    /// The most events that one queue holds.
    pub queue_capacity: usize,
    pub checks: Checks,
    counts_messages: AtomicBool,
    /// Sharded, so that senders who look up a name share no cache line.
    lanes: ShardedLock<HashMap<Arc<str>, Lane>>,
    closed: AtomicBool,
}

impl Run {
    pub fn new(
        host: Weak<dyn Host>,
        when_behind: WhenBehind,
        patience: Duration,
        queue_capacity: usize,
    ) -> Self {
        OPEN_RUNS.fetch_add(1, Ordering::Relaxed);
        Self {
            host,
            ambient: Ambient::default(),
            beacons: Beacons::default(),
            when_behind,
            patience,
            queue_capacity,
            checks: Checks::default(),
            counts_messages: AtomicBool::new(false),
            lanes: ShardedLock::default(),
            closed: AtomicBool::new(false),
        }
    }

    /// Whether this program has a monitor that is not finished.
    #[inline]
    pub fn any_is_open() -> bool {
        OPEN_RUNS.load(Ordering::Relaxed) > 0
    }

    /// Notes that a property counts messages between processes. From now on, channels do not
    /// guess a message's receiver.
    pub fn count_messages(&self) {
        self.counts_messages.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn counts_messages(&self) -> bool {
        self.counts_messages.load(Ordering::Relaxed)
    }

    /// Where a message for the named process goes.
    pub fn address(&self, name: &str) -> Address {
        let lanes = self.lanes.read().unwrap_or_else(PoisonError::into_inner);
        lanes
            .get(name)
            .map_or(Address::Unknown, |&lane| Address::Lane(lane))
    }

    /// Gives `lane` to `name`, in place of the process that had it.
    pub fn readdress(&self, evicted: Option<&str>, name: Arc<str>, lane: Lane) {
        let mut lanes = self.lanes.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(evicted) = evicted {
            lanes.remove(evicted);
        }
        lanes.insert(name, lane);
    }

    #[cold]
    pub fn notify(&self, notice: Notice) {
        if let Some(host) = self.host.upgrade() {
            host.notify(notice);
        }
    }

    /// From now on nobody reads the queues, and processes run unrecorded.
    pub fn close(&self) {
        if !self.closed.swap(true, Ordering::Release) {
            OPEN_RUNS.fetch_sub(1, Ordering::Relaxed);
        }
        self.checks.close();
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }
}
