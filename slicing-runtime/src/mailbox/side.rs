//! All the senders of a mailbox, or all its receivers.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::checks;
use crate::model::Caller;
use crate::record::{Checks, Handle, Mark, Past, Place, Stamp};

/// Where an end is, as far as is known.
#[derive(Clone)]
pub(super) struct Whereabouts {
    pub place: Place,
    /// When that process made the end, if nobody has used it since.
    pub made: Option<Mark>,
}

#[derive(Default)]
pub(super) struct Side(Mutex<Ends>);

#[derive(Default)]
struct Ends {
    made: u64,
    dropped: u64,
    /// What came before each drop.
    before_drops: Past,
    /// By the ends' numbers.
    located: BTreeMap<u64, Whereabouts>,
    /// The processes that wait for this side, while the deadlock check is on.
    waiters: Vec<Arc<Handle>>,
}

impl Side {
    /// Counts a new end, and returns its number.
    pub fn join(&self) -> u64 {
        let mut ends = self.0.lock();
        ends.made += 1;
        ends.made
    }

    /// Notes that an end was dropped after `stamps`. Returns whether it was the last.
    pub fn leave(&self, number: u64, stamps: impl Iterator<Item = Stamp>) -> bool {
        let mut ends = self.0.lock();
        stamps.for_each(|stamp| ends.before_drops.add(stamp));
        ends.located.remove(&number);
        ends.dropped += 1;
        ends.dropped == ends.made
    }

    /// Notes that the side refuses the other after `stamp`, though an end is left.
    #[cfg(feature = "tokio")]
    pub fn disconnect_after(&self, stamp: Stamp) {
        self.0.lock().before_drops.add(stamp);
    }

    /// Orders the current thread after every drop.
    #[cold]
    pub fn follow_drops(&self, caller: Caller) {
        let before_drops = self.0.lock().before_drops.clone();
        before_drops.acquire(caller);
    }

    pub fn ends_made(&self) -> u64 {
        self.0.lock().made
    }

    /// Notes where an end is. Being seen where it certainly is changes nothing.
    pub fn locate(&self, number: u64, whereabouts: Option<Whereabouts>) {
        let located = &mut self.0.lock().located;
        let Some(now) = whereabouts else {
            located.remove(&number);
            return;
        };
        let is_known = located.get(&number).is_some_and(|before| {
            before.place.is_certain && Arc::ptr_eq(&before.place.process, &now.place.process)
        });
        if !is_known {
            located.insert(number, now);
        }
    }

    /// Where each end is. Empty unless that is known of all.
    pub fn whereabouts(&self) -> Vec<Whereabouts> {
        let ends = self.0.lock();
        if ends.located.len() as u64 != ends.made - ends.dropped {
            return Vec::new();
        }
        ends.located.values().cloned().collect()
    }

    pub fn add_waiter(&self, process: &Arc<Handle>) {
        self.0.lock().waiters.push(Arc::clone(process));
    }

    pub fn remove_waiter(&self, process: &Arc<Handle>) {
        let waiters = &mut self.0.lock().waiters;
        if let Some(position) = waiters.iter().position(|w| Arc::ptr_eq(w, process)) {
            waiters.swap_remove(position);
        }
    }

    pub fn is_awaited(&self) -> bool {
        !self.0.lock().waiters.is_empty()
    }

    /// Has the deadlock check look again at those who wait for this side.
    pub fn reconsider_waiters(&self) {
        if Checks::any_is_on() {
            let waiters = self.0.lock().waiters.clone();
            waiters.iter().for_each(checks::search_from);
        }
    }
}
