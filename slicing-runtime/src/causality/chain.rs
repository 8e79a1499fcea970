//! The one lane that follows all that a run's plain threads and tasks come after.
//!
//! By default, whatever any of them hands on comes after the chain, since a program may rely on
//! orderings between them that the monitor does not see. In a run that keeps them apart, the chain
//! serves only those whose past is not known.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use parking_lot::Mutex;

use super::cause::{SEVERAL, Source, epoch_after};
use super::relay::Relay;
use crate::model::EventId;

/// Its events are numbered by the epoch, so an epoch names a prefix of it without any lookup.
#[derive(Default)]
pub(super) struct Chain {
    /// With the last event that it followed.
    relay: Mutex<Option<(Relay, Option<EventId>)>>,
    /// Its first and its latest event, or 0. They are stored in this order, after `lane`.
    first: AtomicU64,
    latest: AtomicU64,
    lane: AtomicU32,
    /// The number of the one context that has added to it, or 0, or [`SEVERAL`].
    contributor: AtomicU32,
}

impl Chain {
    /// Follows `source` on behalf of the context of this number.
    pub fn add(&self, source: Source, context: u32, open: impl FnOnce() -> Option<Relay>) {
        let mut slot = self.relay.lock();
        if slot.is_none() {
            *slot = open().map(|relay| (relay, None));
        }
        let Some((relay, last)) = &mut *slot else {
            return;
        };
        if last.replace(source.event) == Some(source.event) {
            return;
        }
        relay.follow_at(source, epoch_after(source.time));
        let latest = relay.latest().event;
        let contributor = match self.contributor.load(Ordering::Relaxed) {
            0 => {
                self.lane.store(latest.lane, Ordering::Relaxed);
                self.first.store(latest.index, Ordering::Relaxed);
                context
            }
            known if known == context => context,
            _ => SEVERAL,
        };
        self.contributor.store(contributor, Ordering::Relaxed);
        self.latest.store(latest.index, Ordering::Release);
    }

    /// The chain as it was at `epoch`, unless it was empty.
    #[inline]
    pub fn at(&self, epoch: u64) -> Option<Source> {
        let index = epoch.min(self.latest.load(Ordering::Acquire));
        (index > 0 && index >= self.first.load(Ordering::Relaxed)).then(|| Source {
            event: EventId {
                lane: self.lane.load(Ordering::Relaxed),
                index,
            },
            time: index,
            is_direct: false,
        })
    }

    /// Whether all of it is in the own past of the context of this number.
    #[inline]
    pub fn is_only_of(&self, context: u32) -> bool {
        context != SEVERAL && self.contributor.load(Ordering::Relaxed) == context
    }
}
