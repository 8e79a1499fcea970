//! The queue from one process to its slicer: a ring per column, and a word that says how far the
//! rings hold whole events.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use parking_lot::{Condvar, Mutex};

use super::ring::{Reader, Writer, ring};
use super::{Notice, Run, WhenBehind};
use crate::model::{Caller, Clock, Entry, History, Lane, Life, State, StateLog, Update, kind_of};

/// Ring space for clocks, per event of capacity.
const CLOCK_WORDS_PER_EVENT: usize = 8;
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

/// The process's end of the queue.
pub(super) struct Outlet {
    pub run: Arc<Run>,
    pub lane: Lane,
    pace: Pace,
    entries: Writer<Entry>,
    /// The event and the width of each clock in `counts`.
    clocks: Writer<(u64, u64)>,
    counts: Writer<u64>,
}

/// The process's end of its state column, and the state it last recorded.
pub(super) struct StateOutlet<S> {
    pub updates: Writer<Update<S>>,
    pub latest: S,
    pub caller: Option<Caller>,
}

impl<S: State> StateOutlet<S> {
    /// Queues the latest state as that of event `index`.
    #[inline(always)]
    pub fn push_latest(&mut self, index: u64, outlet: &Outlet) -> bool {
        outlet.pace.room_in(&mut self.updates, 1)
            && self.updates.push_with(|| Update {
                index,
                caller: self.caller,
                state: self.latest.clone(),
            })
    }
}

/// A [`StateOutlet`] of any type. As a plain `Any`, it takes one indirect call to reach.
pub(super) struct AnyStateOutlet {
    outlet: Box<dyn Any + Send>,
    push_latest: fn(&mut Self, u64, &Outlet) -> bool,
    has_room: fn(&mut Self) -> bool,
}

impl AnyStateOutlet {
    fn new<S: State>(outlet: StateOutlet<S>) -> Self {
        Self {
            outlet: Box::new(outlet),
            push_latest: |this, index, outlet| {
                (this.typed::<S>()).is_some_and(|states| states.push_latest(index, outlet))
            },
            has_room: |this| (this.typed::<S>()).is_some_and(|states| states.updates.make_room(1)),
        }
    }

    #[inline(always)]
    pub fn typed<S: State>(&mut self) -> Option<&mut StateOutlet<S>> {
        self.outlet.downcast_mut()
    }

    pub fn push_latest(&mut self, index: u64, outlet: &Outlet) -> bool {
        (self.push_latest)(self, index, outlet)
    }

    pub fn has_room(&mut self) -> bool {
        (self.has_room)(self)
    }
}

/// Holds a process back while one of its rings is full.
struct Pace {
    run: Arc<Run>,
    lane: Lane,
    signals: Arc<CachePadded<Signals>>,
}

impl Pace {
    /// Whether `count` values fit, after waiting for the slicer if need be.
    #[inline(always)]
    fn room_in<T>(&self, ring: &mut Writer<T>, count: usize) -> bool {
        ring.has_claimed(count) || self.find_room(ring, count)
    }

    #[inline(never)]
    fn find_room<T>(&self, ring: &mut Writer<T>, count: usize) -> bool {
        // Sooner than the slicer's next poll, so that it reads while the process goes on.
        if ring.has_begun_to_fill() {
            self.run.notify(Notice::Wake(self.lane));
        }
        ring.make_room(count) || self.wait_until(&mut || ring.make_room(count))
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

impl Outlet {
    #[inline(always)]
    pub fn push_entry(&mut self, entry: impl FnOnce() -> Entry) -> bool {
        self.pace.room_in(&mut self.entries, 1) && self.entries.push_with(entry)
    }

    #[inline(always)]
    pub fn push_clock(&mut self, index: u64, clock: &Clock) -> bool {
        let counts = clock.counts();
        self.pace.room_in(&mut self.clocks, 1)
            && self.pace.room_in(&mut self.counts, counts.len())
            && self.counts.push_slice(counts)
            && self.clocks.push_with(|| (index, counts.len() as u64))
    }

    /// Whether an action and `clock` fit without waiting.
    pub fn has_room(&mut self, clock: &Clock) -> bool {
        self.entries.make_room(1)
            && self.clocks.make_room(1)
            && self.counts.make_room(clock.counts().len())
    }

    /// Says that the events up to `last` are whole.
    ///
    /// No fence stands between the store and the look at the doorbell, so the slicer looks at
    /// the progress once more, a while after it has set the doorbell.
    #[inline(always)]
    pub fn publish(&self, last: u64, phase: Phase) {
        let progress = last << PHASE_BITS | phase as u64;
        self.pace
            .signals
            .progress
            .store(progress, Ordering::Release);
        if self.pace.signals.doorbell.load(Ordering::Relaxed) {
            self.ring();
        }
    }

    #[cold]
    fn ring(&self) {
        self.pace.signals.doorbell.store(false, Ordering::Relaxed);
        self.run.notify(Notice::Wake(self.lane));
    }
}

type DrainStates = Box<dyn FnMut(&mut dyn StateLog) + Send>;

/// The slicer's end of the queue.
pub(crate) struct Feed {
    pub lane: Lane,
    pub name: Arc<str>,
    pub kind: Arc<str>,
    /// Until the first drain moves it into the history.
    life: Option<Life>,
    signals: Arc<CachePadded<Signals>>,
    entries: Reader<Entry>,
    clocks: Reader<(u64, u64)>,
    counts: Reader<u64>,
    states: DrainStates,
}

/// Makes the queue of a process whose start is event `start` of `lane`.
pub(super) fn queue<S: State>(
    run: &Arc<Run>,
    lane: Lane,
    name: &Arc<str>,
    start: u64,
    initial: S,
    caller: Option<Caller>,
) -> (Outlet, AnyStateOutlet, Feed) {
    let (entry_writer, entries) = ring(run.queue_capacity);
    let (clock_writer, clocks) = ring(run.queue_capacity);
    let (count_writer, counts) = ring(run.queue_capacity * CLOCK_WORDS_PER_EVENT);
    let (updates, mut update_reader) = ring(run.queue_capacity);
    let signals = Arc::<CachePadded<Signals>>::default();
    let states = Box::new(VecDeque::from([Update {
        index: start,
        caller,
        state: initial.clone(),
    }]));
    let feed = Feed {
        lane,
        name: Arc::clone(name),
        kind: states.state(0).kind().into(),
        life: Some(Life {
            name: Arc::clone(name),
            start,
            exit: None,
            states,
        }),
        signals: Arc::clone(&signals),
        entries,
        clocks,
        counts,
        states: Box::new(move |log| {
            let log: Option<&mut VecDeque<Update<S>>> = log.as_any_mut().downcast_mut();
            let log = log.unwrap_or_else(|| unreachable!("a log of {}", kind_of::<S>()));
            update_reader.drain_into(log);
        }),
    };
    let outlet = Outlet {
        run: Arc::clone(run),
        lane,
        pace: Pace {
            run: Arc::clone(run),
            lane,
            signals,
        },
        entries: entry_writer,
        clocks: clock_writer,
        counts: count_writer,
    };
    let state_outlet = StateOutlet {
        updates,
        latest: initial,
        caller,
    };
    (outlet, AnyStateOutlet::new(state_outlet), feed)
}

impl Feed {
    /// The last whole event, and what follows it. Read this first, then drain.
    pub fn progress(&self) -> (u64, Phase) {
        let progress = self.signals.progress.load(Ordering::Acquire);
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

    /// Moves what is queued into the columns of `history`.
    pub fn drain_into(&mut self, history: &mut History) {
        if let Some(life) = self.life.take() {
            history.begin(life);
        }
        let Some((states, entries, clocks)) = history.columns() else {
            return;
        };
        (self.states)(states);
        self.entries.drain_into(entries);
        clocks.append(|clocks, counts| {
            self.clocks.drain_into(clocks);
            self.counts.drain_into(counts);
        });
        if self.signals.wants_room.swap(false, Ordering::SeqCst) {
            let _guard = self.signals.lock.lock();
            self.signals.room.notify_one();
        }
    }

    pub fn meter(&self) -> Meter {
        Meter(Arc::clone(&self.signals))
    }

    /// Asks for a [`Notice::Wake`] at the next event.
    pub fn set_doorbell(&self) {
        self.signals.doorbell.store(true, Ordering::SeqCst);
    }
}

/// Reads how far a queue has got, from any thread.
pub(crate) struct Meter(Arc<CachePadded<Signals>>);

impl Meter {
    /// How many whole events the lane has had.
    pub fn events(&self) -> u64 {
        self.0.progress.load(Ordering::Relaxed) >> PHASE_BITS
    }
}
