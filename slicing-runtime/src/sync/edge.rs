//! An ordering that the program states itself.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use parking_lot::Mutex;

use crate::causality::{Run, SyncPoint};
use crate::model::Caller;
use crate::record::context;

/// Tells the monitor of an ordering that goes through an atomic, a file or anything else that it
/// cannot see. It orders nothing itself.
///
/// Call [`release`](Self::release) before giving the signal, and [`acquire`](Self::acquire) after
/// seeing it.
///
/// ```
/// use slicing_runtime::sync::Edge;
/// use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
///
/// static DONE: AtomicBool = AtomicBool::new(false);
/// static DONE_EDGE: Edge = Edge::new();
///
/// let worker = std::thread::spawn(|| {
///     DONE_EDGE.release();
///     DONE.store(true, SeqCst);
/// });
/// while !DONE.load(SeqCst) {
///     std::thread::yield_now();
/// }
/// DONE_EDGE.acquire();
/// assert!(worker.join().is_ok());
/// ```
#[derive(Default)]
pub struct Edge {
    releases: Mutex<SyncPoint>,
}

impl Edge {
    /// An edge that nobody has released.
    pub const fn new() -> Self {
        Self {
            releases: Mutex::new(SyncPoint::new()),
        }
    }

    /// Says that what this thread has done so far comes before every later
    /// [`acquire`](Self::acquire).
    pub fn release(&self) {
        self.release_over(false);
    }

    /// Says that what this thread does next comes after every [`release`](Self::release) so far.
    #[track_caller]
    pub fn acquire(&self) {
        self.acquire_at(Location::caller());
    }

    /// Releases, in place of the earlier releases if it `covers` them.
    pub(crate) fn release_over(&self, covers: bool) {
        if is_observed() {
            let cause = context::release();
            let mut releases = self.releases.lock();
            if covers {
                releases.clear();
            }
            releases.add(cause);
        }
    }

    /// Acquires if a signal `is_seen`, and returns that.
    #[cfg(not(slicing_off))]
    #[track_caller]
    pub(crate) fn acquire_if(&self, is_seen: bool) -> bool {
        if is_seen {
            self.acquire();
        }
        is_seen
    }

    pub(crate) fn acquire_at(&self, caller: Caller) {
        if is_observed() {
            context::acquire_all(&self.releases.lock(), caller);
        }
    }
}

fn is_observed() -> bool {
    cfg!(not(slicing_off)) && Run::any_is_open()
}

impl fmt::Debug for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Edge").finish_non_exhaustive()
    }
}

impl UnwindSafe for Edge {}
impl RefUnwindSafe for Edge {}
