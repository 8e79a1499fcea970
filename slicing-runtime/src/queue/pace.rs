//! What the two ends of a queue tell each other beside the records: who waits for whom.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use parking_lot::{Condvar, Mutex};

use super::ring::RingWriter;
use crate::model::Lane;

/// How often a waiting thread looks whether the monitor has gone.
const RECHECK: Duration = Duration::from_millis(10);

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

/// The threads that read a run's queues.
pub(crate) trait Slicers: Send + Sync {
    /// Has a shard read one of its queues soon.
    fn wake(&self, shard: usize, queue: u32);

    /// Hears that some events of `lane` found no room.
    fn note_loss(&self, lane: Lane);
}

/// How the queues of one run behave.
pub(crate) struct Policy {
    pub slicers: Weak<dyn Slicers>,
    /// Lanes are dealt out to the shards modulo this.
    pub stride: usize,
    /// The most values that one ring holds.
    pub capacity: usize,
    /// What the states in one queue may own on the heap before the next has to wait.
    pub heap_bytes: usize,
    pub when_behind: WhenBehind,
    /// How long a thread waits for room before it skips events after all.
    pub patience: Duration,
    /// Nobody reads the queues any more.
    pub is_closed: AtomicBool,
}

thread_local! {
    static IS_SLICER_THREAD: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn mark_slicer_thread() {
    IS_SLICER_THREAD.set(true);
}

/// Whether a predicate is the caller, and so must not wait for the slicers.
pub(crate) fn is_slicer_thread() -> bool {
    IS_SLICER_THREAD.get()
}

/// A message's cause is out, and its send will be recorded in a moment.
pub(super) const SENDING: u64 = 1;

#[derive(Default)]
pub(super) struct Signals {
    /// Twice the number of events that processes have begun, plus [`SENDING`].
    pub events: AtomicU64,
    /// The slicer has stopped polling, and wants to be woken.
    pub doorbell: AtomicBool,
    /// What the queued states own on the heap. It is below zero while the reader is ahead of the count.
    heap_bytes: AtomicIsize,
    wants_room: AtomicBool,
    lock: Mutex<()>,
    room: Condvar,
}

pub(super) type SharedSignals = Arc<CachePadded<Signals>>;

impl Signals {
    #[inline(always)]
    pub fn take_heap_bytes(&self, bytes: usize) {
        if bytes > 0 {
            self.heap_bytes.fetch_add(bytes as isize, Ordering::SeqCst);
        }
    }

    #[inline(always)]
    pub fn free_heap_bytes(&self, bytes: usize) {
        if bytes > 0 {
            self.heap_bytes.fetch_sub(bytes as isize, Ordering::SeqCst);
        }
    }

    /// Wakes the writer if it waits for room.
    pub fn made_room(&self) {
        if self.wants_room.swap(false, Ordering::SeqCst) {
            let _guard = self.lock.lock();
            self.room.notify_one();
        }
    }
}

/// The writer's side of the [`Signals`].
pub(super) struct Pace {
    pub signals: SharedSignals,
    pub policy: Arc<Policy>,
    pub shard: usize,
    pub queue: u32,
    /// A wait for room on the heap has timed out, and there has been none since.
    is_stuck: bool,
}

impl Pace {
    pub fn new(policy: &Arc<Policy>, shard: usize, queue: u32) -> Self {
        Self {
            signals: Arc::default(),
            policy: Arc::clone(policy),
            shard,
            queue,
            is_stuck: false,
        }
    }

    /// Call this after each push. No fence stands between the two, so the slicer reads the queue
    /// once more, a while after it has set the doorbell.
    #[inline(always)]
    pub fn ring_if_asked(&self) {
        if self.signals.doorbell.load(Ordering::Relaxed) {
            self.wake();
        }
    }

    #[inline]
    pub fn is_closed(&self) -> bool {
        self.policy.is_closed.load(Ordering::Relaxed)
    }

    /// Whether a value fits, after waiting for the slicer if need be and if `may_wait`.
    pub fn room_in<T>(&self, ring: &mut RingWriter<T>, may_wait: bool) -> bool {
        if ring.has_claimed() {
            return true;
        }
        if self.is_closed() {
            return false;
        }
        // Sooner than the slicer's next poll, so that it reads while the thread goes on.
        if ring.has_begun_to_fill() {
            self.wake();
        }
        if ring.make_room() {
            ring.is_stuck = false;
        } else if may_wait && !ring.is_stuck {
            // One wait is enough for all the processes that this thread runs.
            ring.is_stuck = !self.wait_until(&mut || ring.make_room());
        }
        ring.has_claimed()
    }

    /// The same for a state that owns memory on the heap.
    pub fn room_on_heap(&mut self, may_wait: bool) -> bool {
        let queued = || self.signals.heap_bytes.load(Ordering::SeqCst).max(0) as usize;
        let mut has_room = || queued() <= self.policy.heap_bytes;
        let fits = has_room() || (may_wait && !self.is_stuck && self.wait_until(&mut has_room));
        self.is_stuck = !fits && (may_wait || self.is_stuck);
        fits
    }

    #[cold]
    #[inline(never)]
    fn wake(&self) {
        self.signals.doorbell.store(false, Ordering::Relaxed);
        if let Some(slicers) = self.policy.slicers.upgrade() {
            slicers.wake(self.shard, self.queue);
        }
    }

    #[cold]
    fn wait_until(&self, has_room: &mut dyn FnMut() -> bool) -> bool {
        self.wake();
        let (policy, since) = (&self.policy, Instant::now());
        let waits = policy.when_behind == WhenBehind::Wait && !is_slicer_thread();
        let mut guard = self.signals.lock.lock();
        while waits && !self.is_closed() && since.elapsed() < policy.patience {
            self.signals.wants_room.store(true, Ordering::SeqCst);
            if has_room() {
                return true;
            }
            self.signals.room.wait_for(&mut guard, RECHECK);
        }
        false
    }
}
