//! What a process and its slicer tell each other beside the queues: how far these hold whole
//! events, and who waits for whom.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use parking_lot::{Condvar, Mutex};

use super::ring::Writer;
use super::shorthand::{Short, Shortener};
use super::{Notice, Run, WhenBehind};
use crate::model::{Caller, Lane};

/// How often a waiting process looks whether the monitor has gone.
const RECHECK: Duration = Duration::from_millis(10);

/// What follows the last whole event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Idle,
    /// The next event's stamp is out, and the event will be whole in a moment.
    Sending,
    /// The next event's stamp is out, in a send that may block.
    Offering,
    /// The next event is a receive that an atomic handler may yet extend.
    Held,
    /// An atomic handler is under way.
    InTurn,
    /// Events are not being recorded.
    Skipping,
}

const PHASE_BITS: u32 = 3;

#[derive(Default)]
struct Signals {
    progress: AtomicU64,
    /// The slicer has stopped polling, and wants to be woken.
    doorbell: AtomicBool,
    wants_room: AtomicBool,
    lock: Mutex<()>,
    room: Condvar,
}

/// The process's side.
pub(super) struct Pace {
    pub run: Arc<Run>,
    pub lane: Lane,
    signals: Arc<CachePadded<Signals>>,
}

impl Pace {
    pub fn new(run: &Arc<Run>, lane: Lane) -> Self {
        Self {
            run: Arc::clone(run),
            lane,
            signals: Arc::default(),
        }
    }

    pub fn meter(&self) -> Meter {
        Meter(Arc::clone(&self.signals))
    }

    /// Says that the events up to `last` are whole.
    ///
    /// No fence stands between the store and the look at the doorbell, so the slicer looks at
    /// the progress once more, a while after it has set the doorbell.
    #[inline(always)]
    pub fn publish(&self, last: u64, phase: Phase) {
        let signals = &**self.signals;
        let progress = last << PHASE_BITS | phase as u64;
        signals.progress.store(progress, Ordering::Release);
        if signals.doorbell.load(Ordering::Relaxed) {
            self.ring();
        }
    }

    #[cold]
    #[inline(never)]
    fn ring(&self) {
        self.signals.doorbell.store(false, Ordering::Relaxed);
        self.run.notify(Notice::Wake(self.lane));
    }

    /// Whether `count` values fit, after waiting for the slicer if need be.
    pub fn room_in<T>(&self, ring: &mut Writer<T>, count: usize) -> bool {
        if ring.has_claimed(count) {
            return true;
        }
        // Sooner than the slicer's next poll, so that it reads while the process goes on.
        if ring.has_begun_to_fill() {
            self.run.notify(Notice::Wake(self.lane));
        }
        ring.make_room(count) || self.wait_until(&mut || ring.make_room(count))
    }

    /// The shorthand of the next record, unless there is no room to spell it out.
    pub fn shorten(&self, by: &mut Shortener, index: u64, caller: Option<Caller>) -> Option<Short> {
        by.shorten(index, caller).or_else(|| {
            self.room_in(&mut by.spellings, 1)
                .then(|| by.spell(index, caller))
        })
    }

    #[cold]
    fn wait_until(&self, has_room: &mut dyn FnMut() -> bool) -> bool {
        self.run.notify(Notice::Wake(self.lane));
        let since = Instant::now();
        let mut guard = self.signals.lock.lock();
        while self.run.when_behind == WhenBehind::Wait
            && !self.run.is_closed()
            && since.elapsed() < self.run.patience
        {
            self.signals.wants_room.store(true, Ordering::SeqCst);
            if has_room() {
                return true;
            }
            self.signals.room.wait_for(&mut guard, RECHECK);
        }
        false
    }
}

/// The slicer's side. Any thread may read it.
#[derive(Clone)]
pub(crate) struct Meter(Arc<CachePadded<Signals>>);

impl Meter {
    /// The last whole event, and what follows it. Read this first, then drain.
    pub fn progress(&self) -> (u64, Phase) {
        let progress = self.0.progress.load(Ordering::Acquire);
        let phase = match progress & ((1 << PHASE_BITS) - 1) {
            0 => Phase::Idle,
            1 => Phase::Sending,
            2 => Phase::Offering,
            3 => Phase::Held,
            4 => Phase::InTurn,
            _ => Phase::Skipping,
        };
        (progress >> PHASE_BITS, phase)
    }

    /// How many whole events the lane has had.
    pub fn events(&self) -> u64 {
        self.progress().0
    }

    /// Asks for a [`Notice::Wake`] at the next event.
    pub fn set_doorbell(&self) {
        self.0.doorbell.store(true, Ordering::SeqCst);
    }

    /// Wakes the process if it waits for room.
    pub(super) fn made_room(&self) {
        if self.0.wants_room.swap(false, Ordering::SeqCst) {
            let _guard = self.0.lock.lock();
            self.0.room.notify_one();
        }
    }
}
