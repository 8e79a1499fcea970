//! Channels and locks that carry causality, with the API of [`tokio::sync`].
//!
//! Each item behaves as tokio's of the same name does, and has the same cancel safety. The error
//! types are tokio's own. An operation that fails, times out or is cancelled counts as no message.

/// The traits of a channel's end that do not depend on its fields.
macro_rules! opaque {
    ($end:ident) => {
        impl<T> std::fmt::Debug for $end<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($end)).finish_non_exhaustive()
            }
        }

        impl<T> std::panic::UnwindSafe for $end<T> {}
        impl<T> std::panic::RefUnwindSafe for $end<T> {}
    };
}

/// The traits of a channel's end, given the field that records for it.
macro_rules! end {
    ($end:ident, $recorder:ident) => {
        impl<T> $crate::record::Claim for $end<T> {
            fn claim(&self, stays: bool) {
                self.$recorder.claim(stays);
            }
        }

        opaque!($end);
    };
}

/// Methods that read a figure of the wrapped value, and order nothing.
macro_rules! figures {
    ($($(#[$doc:meta])* $name:ident -> $figure:ty;)*) => {$(
        $(#[$doc])*
        pub fn $name(&self) -> $figure {
            self.inner.$name()
        }
    )*};
}

/// The counts of a channel's senders.
macro_rules! sender_counts {
    ($strong:ident, $weak:ident) => {
        figures! {
            /// How many senders keep the channel open.
            $strong -> usize;
            /// How many weak senders there are.
            $weak -> usize;
        }
    };
}

/// An end's `is_closed`.
macro_rules! is_closed {
    ($(#[$doc:meta])*) => {
        $(#[$doc])*
        #[track_caller]
        pub fn is_closed(&self) -> bool {
            let is_closed = self.inner.is_closed();
            if is_closed {
                self.end.saw_disconnect(Location::caller());
            }
            is_closed
        }
    };
}

/// A sender's `closed`.
macro_rules! closed {
    () => {
        /// Waits until no receiver is left to send to.
        #[track_caller]
        pub fn closed(&self) -> impl Future<Output = ()> {
            let caller = Location::caller();
            async move {
                unchecked(self.inner.closed()).await;
                self.end.saw_disconnect(caller);
            }
        }
    };
}

mod barrier;
pub mod broadcast;
mod guard;
mod lock;
pub mod mpsc;
mod mutex;
mod notify;
mod once;
pub mod oneshot;
mod rwlock;
mod semaphore;
pub mod watch;

#[doc(no_inline)]
pub use ::tokio::sync::{
    AcquireError, BarrierWaitResult, SetError, SetOnceError, TryAcquireError, TryLockError,
};
pub use barrier::Barrier;
pub use mutex::{MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard};
pub use notify::Notify;
pub use once::{OnceCell, SetOnce};
pub use rwlock::{
    OwnedRwLockMappedWriteGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock,
    RwLockMappedWriteGuard, RwLockReadGuard, RwLockWriteGuard,
};
pub use semaphore::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

/// Named futures.
pub mod futures {
    pub use super::notify::{Notified, OwnedNotified};
}
