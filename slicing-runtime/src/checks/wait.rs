//! A process's wait for another.

use std::time::{Duration, Instant};

/// How long an operation waits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    None,
    Until(Instant),
    /// Only such a wait can be part of a deadlock.
    Forever,
}

impl Patience {
    pub fn of(timeout: Duration) -> Self {
        (Instant::now().checked_add(timeout)).map_or(Self::Forever, Self::Until)
    }
}

/// A wait, which lasts until this is dropped. It may be held across an `await`.
#[must_use]
pub(crate) struct Wait(());

impl Wait {
    /// A wait that no check looks at.
    pub fn unwatched() -> Self {
        Self(())
    }
}
