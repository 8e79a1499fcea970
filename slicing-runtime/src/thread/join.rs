//! A thread's start and end, and the handles that wait for it.

use std::fmt;
use std::panic::Location;
use std::sync::{Arc, OnceLock, Weak};
use std::thread::{self as plain, Thread};

use super::park;
use crate::causality::{Cause, Context};
use crate::checks::Wait;
use crate::record::{Handle, Probe, context};

/// What a handle knows of its thread.
pub(super) struct Ending {
    end: Arc<OnceLock<Cause>>,
    process: Weak<Handle>,
}

impl Ending {
    /// Makes `work` the body of a thread, which is the process that `owner` owns, if any. That
    /// calls `ended` with what a join comes after, on a panic too.
    pub fn of<T>(
        owner: Probe,
        work: impl FnOnce() -> T,
        ended: impl FnOnce(Cause),
    ) -> (Self, impl FnOnce() -> T) {
        let ending = Self {
            end: Arc::default(),
            process: owner.handle().map(Arc::downgrade).unwrap_or_default(),
        };
        let slot = Arc::clone(&ending.end);
        // A process has come after its spawner already.
        let context = (owner.handle().is_none()).then(|| Context::after(context::release()));
        let body = move || {
            context.into_iter().for_each(Context::adopt);
            park::forget_unparks_at_exit();
            owner.run_to_end(work, |end| ended(*slot.get_or_init(|| end)))
        };
        (ending, body)
    }

    #[track_caller]
    fn follow(&self) {
        if let Some(&end) = self.end.get() {
            context::acquire(end, Location::caller());
        }
    }
}

macro_rules! join_handle {
    ($handle:ident<$($scope:lifetime,)? T>) => {
        #[doc = concat!("As [`std::thread::", stringify!($handle), "`].")]
        /// What follows a join comes after all that the thread did.
        pub struct $handle<$($scope,)? T> {
            pub(super) thread: plain::$handle<$($scope,)? T>,
            pub(super) ending: Ending,
        }

        impl<$($scope,)? T> $handle<$($scope,)? T> {
            /// Waits for the thread to end.
            ///
            /// # Errors
            /// The thread's panic, if it had one.
            #[track_caller]
            pub fn join(self) -> plain::Result<T> {
                let wait = Wait::for_exit(self.ending.process.upgrade(), Location::caller());
                let result = self.thread.join();
                drop(wait);
                self.ending.follow();
                result
            }

            /// Whether the thread has ended. If so, what follows comes after it.
            #[track_caller]
            pub fn is_finished(&self) -> bool {
                let is_finished = self.thread.is_finished();
                if is_finished {
                    self.ending.follow();
                }
                is_finished
            }

            /// The thread. So that `handle.thread().unpark()` is seen, this call comes before the
            /// thread's later returns from [`park`](super::park).
            pub fn thread(&self) -> &Thread {
                if self.ending.end.get().is_none() {
                    park::note_unpark(self.thread.thread());
                }
                self.thread.thread()
            }
        }

        impl<$($scope,)? T> fmt::Debug for $handle<$($scope,)? T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.thread.fmt(f)
            }
        }
    };
}

join_handle!(JoinHandle<T>);
join_handle!(ScopedJoinHandle<'scope, T>);
