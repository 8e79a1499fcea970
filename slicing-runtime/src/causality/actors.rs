//! Where the actors of a framework have got to, for orderings that carry no cause.
//!
//! A framework passes supervision events, stop signals and other crates' messages by ways that
//! cannot be wrapped. Whoever gets one does not know its sender, and so follows every actor.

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
}

impl Announcement {
    pub fn new(lane: Lane) -> Arc<Self> {
        Arc::new(Self {
            lane,
            latest: LatestEvent::default(),
            is_listed: AtomicBool::new(false),
        })
    }

    pub fn latest(&self) -> Option<Source> {
        self.latest.get(self.lane)
    }
}

/// Following every actor costs one edge, and one for each actor that has moved since the last time.
#[derive(Default)]
pub(crate) struct Actors {
    moved: Mutex<Vec<Arc<Announcement>>>,
    relay: Mutex<Option<Relay>>,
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
