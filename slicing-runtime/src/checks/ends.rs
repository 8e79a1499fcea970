//! Which processes have the senders of a mailbox, or its receivers.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::deadlock;
use super::enabled::any_is_on;
use super::owner::Owner;
use super::resource::Provider;
use super::send_log::Position;
use super::state::send_log_of;
use super::waiters::Waiters;
use crate::record::{Handle, context};

/// Where an end is, as far as is known.
pub(crate) struct EndLocation {
    pub owner: Owner,
    /// When that process made the end, if nobody has used it since.
    made: Option<Position>,
}

impl EndLocation {
    pub fn with(process: Arc<Handle>, is_certain: bool) -> Self {
        let owner = Owner {
            process,
            is_certain,
        };
        Self { owner, made: None }
    }

    /// That of a sender which the current process makes now, if its deadlock check is on.
    #[inline]
    pub fn of_new_sender() -> Option<Self> {
        any_is_on().then_some(())?;
        context::with_recorder(|recorder| {
            let made = Some(send_log_of(recorder)?.position());
            let location = Self::with(Arc::clone(recorder.handle()), false);
            Some(Self { made, ..location })
        })?
    }

    /// When `process` made the end, if it did and nobody has used it since.
    #[inline]
    pub fn made_by(&self, process: &Handle) -> Option<Position> {
        (self.made).filter(|_| std::ptr::eq(&*self.owner.process, process))
    }

    /// Who can use this end for `waiter`.
    pub fn provider(&self, waiter: &Handle) -> Provider {
        (self.made_by(waiter))
            .map_or_else(|| Provider::Process(self.owner.clone()), Provider::Replier)
    }
}

/// One side of a mailbox.
#[derive(Default)]
pub(crate) struct Ends {
    made: AtomicU64,
    dropped: AtomicU64,
    /// By the ends' numbers.
    located: Mutex<BTreeMap<u64, EndLocation>>,
    waiters: OnceLock<Arc<Waiters>>,
}

impl Ends {
    /// Counts a new end, and returns its number.
    pub fn add(&self) -> u64 {
        self.made.fetch_add(1, Ordering::SeqCst)
    }

    /// Counts a drop, after the end's location was cleared. Returns whether no end is left.
    pub fn remove(&self) -> bool {
        self.dropped.fetch_add(1, Ordering::SeqCst) + 1 == self.made()
    }

    pub(super) fn made(&self) -> u64 {
        self.made.load(Ordering::SeqCst)
    }

    /// Notes where an end is. Being seen where it certainly is changes nothing.
    pub fn locate(&self, number: u64, location: Option<EndLocation>) {
        let located = &mut self.located.lock();
        let Some(now) = location else {
            located.remove(&number);
            return;
        };
        let is_known = located.get(&number).is_some_and(|before| {
            before.owner.is_certain && Arc::ptr_eq(&before.owner.process, &now.owner.process)
        });
        if !is_known {
            located.insert(number, now);
        }
    }

    /// Shows `look` where each end is, if that is known of all.
    pub fn with_locations<R>(
        &self,
        look: impl FnOnce(&mut dyn Iterator<Item = &EndLocation>) -> R,
    ) -> Option<R> {
        let located = self.located.lock();
        let dropped = self.dropped.load(Ordering::SeqCst);
        (located.len() as u64 == self.made() - dropped).then(|| look(&mut located.values()))
    }

    /// The processes that wait for this side.
    pub fn waiters(&self) -> &Arc<Waiters> {
        self.waiters.get_or_init(Arc::default)
    }

    #[inline]
    pub fn has_waiters(&self) -> bool {
        (self.waiters.get()).is_some_and(|waiters| waiters.count() > 0)
    }

    /// Has the deadlock check look again at those who wait for this side.
    #[inline]
    pub fn reconsider_waiters(&self) {
        if let Some(waiters) = self.waiters.get() {
            deadlock::search_again(waiters);
        }
    }
}
