//! The wakers with which a task is inspected.

use std::sync::Arc;
use std::task::{Wake, Waker};

use parking_lot::Mutex;

use crate::checks::Wait;
use crate::record::Handle;

/// An inspected task's wait. As a waker, it is the one that our own operations register.
#[derive(Default)]
pub(super) struct Sleep(pub Mutex<SleepState>);

#[derive(Default)]
pub(super) struct SleepState {
    pub executor: Option<Waker>,
    pub is_woken: bool,
    pub is_cancelled: bool,
    pub wait: Option<(Arc<Handle>, Wait)>,
    /// The last wait was reported as deadlocked, and ended only by a poll that nothing asked for.
    pub was_reported: bool,
}

impl Wake for Sleep {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut sleep = self.0.lock();
        (sleep.is_woken, sleep.was_reported) = (true, false);
        // Here and not at the next poll, by which time the waking process may itself be waiting.
        sleep.wait = None;
        let executor = sleep.executor.clone();
        drop(sleep);
        executor.into_iter().for_each(Waker::wake);
    }
}

/// The waker of one inspection, for everything but our own operations.
pub(super) struct CountedWaker(pub Arc<Sleep>);

impl Wake for CountedWaker {
    fn wake(self: Arc<Self>) {
        self.0.wake_by_ref();
    }
}
