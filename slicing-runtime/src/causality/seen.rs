//! What the application's threads can tell of how much of a run the monitor sees.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// Something that happens at least once or never. Noting it again only reads.
#[derive(Default)]
pub(crate) struct Flag(AtomicBool);

impl Flag {
    #[inline]
    pub fn set(&self) {
        if !self.is_set() {
            self.0.store(true, Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Seen {
    /// A process has had an end of a monitored channel.
    pub mailbox: Flag,
    /// A process has held a monitored lock.
    pub lock: Flag,
    /// Messages that reached a framework's actors with no cause.
    pub unstamped: AtomicU64,
}
