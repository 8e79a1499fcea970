//! Threads whose spawn and join the monitor sees. A drop-in for those parts of [`std::thread`],
//! with the parts that order nothing, such as [`sleep`].

use std::panic::Location;
use std::sync::{Arc, OnceLock, Weak};
use std::thread;
#[doc(no_inline)]
pub use std::thread::{
    Result, Thread, ThreadId, available_parallelism, current, panicking, sleep, yield_now,
};

use crate::causality::{Cause, Context};
use crate::checks::Wait;
use crate::record::{Handle, Probe, context};

/// As [`std::thread::JoinHandle`]. What follows a join comes after all that the thread did.
#[derive(Debug)]
pub struct JoinHandle<T> {
    thread: thread::JoinHandle<T>,
    end: Arc<OnceLock<Cause>>,
    process: Weak<Handle>,
}

impl<T> JoinHandle<T> {
    /// Waits for the thread to end.
    ///
    /// # Errors
    /// The thread's panic, if it had one.
    #[track_caller]
    pub fn join(self) -> thread::Result<T> {
        let wait = Wait::for_exit(self.process.upgrade(), Location::caller());
        let result = self.thread.join();
        drop(wait);
        if let Some(&end) = self.end.get() {
            context::acquire(end, Location::caller());
        }
        result
    }

    /// Whether the thread has ended. This orders nothing.
    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    /// The thread.
    pub fn thread(&self) -> &Thread {
        self.thread.thread()
    }
}

/// As [`std::thread::spawn`]. The thread is no process, but it comes after all that its spawner
/// did. To run an actor as a process, use [`Monitor::spawn`](crate::Monitor::spawn).
///
/// # Panics
/// If the operating system cannot start a thread.
pub fn spawn<F, T>(body: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    spawn_as(thread::Builder::new(), Probe::new(), (), body)
}

/// Runs `body` as the process that `owner` owns, if any. Drops `after` once that has exited.
pub(super) fn spawn_as<T: Send + 'static>(
    thread: thread::Builder,
    owner: Probe,
    after: impl Send + 'static,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let end = Arc::new(OnceLock::new());
    let process = owner.handle().map(Arc::downgrade).unwrap_or_default();
    let slot = Arc::clone(&end);
    // A process has come after its spawner already.
    let plain = (owner.handle().is_none()).then(|| Context::after(context::release()));
    let thread = thread.spawn(move || {
        let _after = after;
        plain.into_iter().for_each(Context::adopt);
        owner.run_to_end(body, |end| _ = slot.set(end))
    });
    JoinHandle {
        // As in `std::thread::spawn`, which this stands in for.
        thread: thread.expect("failed to spawn thread"),
        end,
        process,
    }
}
