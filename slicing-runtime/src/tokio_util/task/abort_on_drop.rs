//! Handles that abort their task when they are dropped.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::tokio::task::{AbortHandle, JoinError, JoinHandle};

macro_rules! abort_on_drop {
    ($guard:ident $(<$output:ident>)? wraps $handle:ident) => {
        #[doc = concat!("As [`tokio_util::task::", stringify!($guard), "`], for a monitored task.")]
        #[must_use = "dropping it aborts the task"]
        pub struct $guard$(<$output>)?(Option<$handle$(<$output>)?>);

        impl$(<$output>)? $guard$(<$output>)? {
            /// Wraps `handle`.
            pub fn new(handle: $handle$(<$output>)?) -> Self {
                Self(Some(handle))
            }

            /// Cancels the task now.
            pub fn abort(&self) {
                self.handle().abort();
            }

            /// Whether the task has ended. If so, what follows comes after it.
            #[track_caller]
            pub fn is_finished(&self) -> bool {
                self.handle().is_finished()
            }

            /// Unwraps the handle, and lets the task run on.
            pub fn detach(mut self) -> $handle$(<$output>)? {
                self.0.take().expect(HAS_HANDLE)
            }

            fn handle(&self) -> &$handle$(<$output>)? {
                self.0.as_ref().expect(HAS_HANDLE)
            }
        }

        impl$(<$output>)? Drop for $guard$(<$output>)? {
            fn drop(&mut self) {
                self.0.iter().for_each($handle::abort);
            }
        }

        impl$(<$output>)? fmt::Debug for $guard$(<$output>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let id = self.handle().id();
                f.debug_struct(stringify!($guard)).field("id", &id).finish()
            }
        }
    };
}

const HAS_HANDLE: &str = "it has its handle until it is consumed";

abort_on_drop!(AbortOnDrop wraps AbortHandle);
abort_on_drop!(AbortOnDropHandle<T> wraps JoinHandle);

impl<T> AbortOnDropHandle<T> {
    /// A handle that can abort the task, but not join it.
    pub fn abort_handle(&self) -> AbortHandle {
        self.handle().abort_handle()
    }
}

impl<T> AsRef<JoinHandle<T>> for AbortOnDropHandle<T> {
    fn as_ref(&self) -> &JoinHandle<T> {
        self.handle()
    }
}

impl<T> Future for AbortOnDropHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(self.get_mut().0.as_mut().expect(HAS_HANDLE)).poll(cx)
    }
}
