//! Where the actors of a framework have got to, for orderings that carry no cause.
//!
//! A framework passes supervision events, stop signals and other crates' messages by ways that
//! cannot be wrapped. Whoever gets one does not know its sender, and so follows every actor.
//!
//! An actor may also get a reply or news of a stop that way, in the middle of a handler, and no
//! code of ours runs when it does. So whoever may be giving such a *signal* counts it, and an
//! actor that finds the count changed follows every actor before it goes on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::Mutex;

use super::cause::Source;
use super::relay::Relay;
use crate::model::{EventId, Lane};

/// A process's latest event, for other threads to read.
#[derive(Default)]
pub(crate) struct LatestEvent {
    /// Stored first and loaded last: a time that is too late does no harm.
    time: AtomicU64,
    index: AtomicU64,
}

impl LatestEvent {
    #[inline(always)]
    pub fn set(&self, latest: Source, order: Ordering) {
        self.time.store(latest.time, Ordering::Relaxed);
        self.index.store(latest.event.index, order);
    }

    #[inline(always)]
    pub fn clear(&self) {
        self.index.store(0, Ordering::Relaxed);
    }

    pub fn get(&self, lane: Lane) -> Option<Source> {
        let index = self.index.load(Ordering::SeqCst);
        (index > 0).then(|| Source {
            event: EventId { lane, index },
            time: self.time.load(Ordering::Relaxed),
            is_direct: true,
        })
    }
}

/// The latest event of one actor, which it keeps up to date while it runs.
pub(crate) struct Announcement {
    lane: Lane,
    latest: LatestEvent,
    /// It is among the [`Actors`] that have moved.
    is_listed: AtomicBool,
    /// While set, each of its events may be a signal.
    is_signalling: AtomicBool,
    /// The count of signals that it has followed, or cannot have been waiting for.
    heard: AtomicU64,
}

impl Announcement {
    pub fn new(lane: Lane) -> Arc<Self> {
        Arc::new(Self {
            lane,
            latest: LatestEvent::default(),
            is_listed: AtomicBool::new(false),
            is_signalling: AtomicBool::new(false),
            heard: AtomicU64::new(0),
        })
    }

    pub fn latest(&self) -> Option<Source> {
        self.latest.get(self.lane)
    }

    /// Says whether its events from now on may be signals. Returns the earlier answer.
    #[allow(dead_code, reason = "only the adapters call it")]
    pub fn set_signalling(&self, is_signalling: bool) -> bool {
        self.is_signalling.swap(is_signalling, Ordering::Relaxed)
    }
}

/// Following every actor costs one edge, and one for each actor that has moved since the last time.
#[derive(Default)]
pub(crate) struct Actors {
    moved: Mutex<Vec<Arc<Announcement>>>,
    relay: Mutex<Option<Relay>>,
    signals: AtomicU64,
}

impl Actors {
    /// Whether any has been announced.
    pub fn has_any(&self) -> bool {
        let relay = self.relay.lock();
        relay.is_some() || !self.moved.lock().is_empty()
    }

    /// Notes an actor's latest event.
    #[inline]
    pub fn announce(&self, actor: &Arc<Announcement>, latest: Source) {
        if actor.latest.index.load(Ordering::Relaxed) == latest.event.index {
            return;
        }
        // Sequentially consistent: either `join` sees this event, or this sees the cleared flag.
        actor.latest.set(latest, Ordering::SeqCst);
        if !actor.is_listed.load(Ordering::SeqCst) {
            actor.is_listed.store(true, Ordering::Relaxed);
            self.moved.lock().push(Arc::clone(actor));
        }
        if actor.is_signalling.load(Ordering::Relaxed) {
            self.signal(Some(actor));
        }
    }

    /// Counts a signal. It is no news to its `giver`.
    pub fn signal(&self, giver: Option<&Announcement>) {
        let earlier = self.signals.fetch_add(1, Ordering::SeqCst);
        if let Some(giver) = giver.filter(|giver| giver.heard.load(Ordering::Relaxed) == earlier) {
            giver.heard.store(earlier + 1, Ordering::Relaxed);
        }
    }

    /// Whether there has been a signal since `actor` last asked.
    #[inline]
    pub fn take_signals(&self, actor: &Announcement) -> bool {
        let count = self.signals.load(Ordering::SeqCst);
        let has_changed = count != actor.heard.load(Ordering::Relaxed);
        if has_changed {
            actor.heard.store(count, Ordering::Relaxed);
        }
        has_changed
    }

    /// An event that comes after all that the actors have announced, if they have.
    pub(super) fn join(&self, open: impl FnOnce() -> Option<Relay>) -> Option<Source> {
        let mut relay = self.relay.lock();
        let moved = std::mem::take(&mut *self.moved.lock());
        if relay.is_none() && !moved.is_empty() {
            *relay = open();
        }
        let relay = relay.as_mut()?;
        for actor in moved {
            actor.is_listed.store(false, Ordering::SeqCst);
            (actor.latest().into_iter()).for_each(|latest| relay.follow(latest));
        }
        Some(relay.latest())
    }
}
