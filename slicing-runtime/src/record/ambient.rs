//! The one clock that threads and tasks outside any process share.
//!
//! Such a thread cannot know which monitor its message is bound for. So it stamps the message
//! with a global epoch only, and the receiver looks up what its own monitor's shared clock held
//! at that epoch.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::model::EventId;
use crate::record::PackedClock;

/// Past values kept. An older stamp gets the oldest, which only adds edges that were real.
const VERSIONS: usize = 256;

/// Counts changes to the shared clocks of all monitors. Relaxed is enough: a thread that is
/// ordered after a change reads at least that change's count.
static EPOCH: AtomicU64 = AtomicU64::new(0);

#[inline]
pub(super) fn epoch() -> u64 {
    EPOCH.load(Ordering::Relaxed)
}

#[derive(Default)]
pub(crate) struct Ambient {
    versions: Mutex<VecDeque<(u64, PackedClock)>>,
}

impl Ambient {
    /// Notes that an outside thread has come after `event`, whose past is `clock`.
    pub fn learn(&self, event: EventId, clock: &PackedClock) {
        let mut versions = self.versions.lock();
        if versions
            .back()
            .is_some_and(|(_, known)| known.contains(event))
        {
            return;
        }
        let recycled = (versions.len() == VERSIONS).then(|| versions.pop_front());
        let (_, mut next) = recycled.flatten().unwrap_or_default();
        next.assign(clock);
        next.set(event.lane, event.index.max(clock.get(event.lane)));
        if let Some((_, known)) = versions.back() {
            next.join(known);
        }
        versions.push_back((EPOCH.fetch_add(1, Ordering::Relaxed) + 1, next));
    }

    /// Shows `read` what the outside knew at `epoch`, if it knew anything.
    pub fn read<R>(&self, epoch: u64, read: impl FnOnce(&PackedClock) -> R) -> Option<R> {
        let versions = self.versions.lock();
        let position = match versions.partition_point(|&(made, _)| made <= epoch) {
            0 if versions.len() < VERSIONS => return None,
            count => count.saturating_sub(1),
        };
        Some(read(&versions[position].1))
    }
}
