//! What a mutex and a reader-writer lock record.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, LockResult, OnceLock, PoisonError, TryLockError, TryLockResult};

use parking_lot::Mutex;

use super::Edge;
use crate::checks::{Patience, Wait};
use crate::model::Caller;
use crate::record::{Awaited, Handle, Keeper, Place, context};

/// The process that has a lock to itself, while its deadlock check is on.
#[derive(Clone, Default)]
struct Owner(Arc<Mutex<Option<Arc<Handle>>>>);

impl Awaited for Owner {
    fn keepers(&self) -> Vec<Keeper> {
        let owner = self.0.lock();
        owner.iter().map(Place::certain).map(Keeper::At).collect()
    }

    fn phrase(&self) -> &'static str {
        "for a lock held by"
    }
}

/// The unlocks of those who had a lock to themselves.
#[derive(Default)]
pub(super) struct Unlocks {
    pub edge: Edge,
    owner: OnceLock<Owner>,
}

impl Unlocks {
    pub const fn new() -> Self {
        Self {
            edge: Edge::new(),
            owner: OnceLock::new(),
        }
    }

    /// Takes the lock with `attempt`, or failing that with `block`.
    pub fn obtain<G>(
        &self,
        caller: Caller,
        attempt: impl FnOnce() -> TryLockResult<G>,
        block: impl FnOnce() -> LockResult<G>,
    ) -> LockResult<G> {
        match attempt() {
            Ok(guard) => Ok(guard),
            Err(TryLockError::Poisoned(error)) => Err(error),
            Err(TryLockError::WouldBlock) => {
                let _wait = match Wait::waiter(Patience::Forever) {
                    Some(waiter) => Wait::begin(waiter, self.owner().clone(), false, caller),
                    None => Wait::unwatched(),
                };
                block()
            }
        }
    }

    /// Records that this thread now has the lock to itself.
    pub fn hold(&self, caller: Caller) -> Hold<'_> {
        self.edge.acquire_at(caller);
        if let Some(process) = Wait::waiter(Patience::Forever) {
            *self.owner().0.lock() = Some(process);
        }
        Hold {
            unlocks: self,
            taken_by: context::current_id(),
        }
    }

    fn owner(&self) -> &Owner {
        self.owner.get_or_init(Owner::default)
    }
}

impl UnwindSafe for Unlocks {}
impl RefUnwindSafe for Unlocks {}

/// Records an unlock when it is dropped. Declare it before the real guard.
pub(super) struct Hold<'a> {
    pub unlocks: &'a Unlocks,
    taken_by: usize,
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        if let Some(owner) = self.unlocks.owner.get() {
            *owner.0.lock() = None;
        }
        let has_seen_earlier_unlocks = self.taken_by == context::current_id();
        self.unlocks.edge.release_over(has_seen_earlier_unlocks);
    }
}

/// Wraps a guard, poisoned or not.
pub(super) fn map<G, W>(result: LockResult<G>, wrap: impl FnOnce(G) -> W) -> LockResult<W> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(error) => Err(PoisonError::new(wrap(error.into_inner()))),
    }
}

pub(super) fn try_map<G, W>(
    result: TryLockResult<G>,
    wrap: impl FnOnce(G) -> W,
) -> TryLockResult<W> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(TryLockError::Poisoned(error)) => Ok(map(Err(error), wrap)?),
        Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
    }
}

/// The methods and traits of a lock that has an `inner` one and a `follow_unlocks`.
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T: ?Sized> $lock<T> {
            /// Whether a thread panicked while it had the lock to itself.
            pub fn is_poisoned(&self) -> bool {
                self.inner.is_poisoned()
            }

            /// Forgets such a panic.
            pub fn clear_poison(&self) {
                self.inner.clear_poison();
            }

            /// The value, which needs no locking now.
            ///
            /// # Errors
            /// If the lock is poisoned. The error holds the value.
            #[track_caller]
            pub fn get_mut(&mut self) -> std::sync::LockResult<&mut T> {
                self.follow_unlocks(std::panic::Location::caller());
                self.inner.get_mut()
            }

            /// Takes the value out.
            ///
            /// # Errors
            /// If the lock is poisoned. The error holds the value.
            #[track_caller]
            pub fn into_inner(self) -> std::sync::LockResult<T>
            where
                T: Sized,
            {
                self.follow_unlocks(std::panic::Location::caller());
                self.inner.into_inner()
            }
        }

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.inner.fmt(f)
            }
        }
    };
}

/// The traits of a guard that has an `inner` one.
macro_rules! guard_basics {
    (mut $guard:ident) => {
        guard_basics!($guard);

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                &mut self.inner
            }
        }
    };
    ($guard:ident) => {
        guard_basics!($guard: Debug);
        guard_basics!($guard: Display);

        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.inner
            }
        }
    };
    ($guard:ident: $format:ident) => {
        impl<T: ?Sized + std::fmt::$format> std::fmt::$format for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::$format::fmt(&self.inner, f)
            }
        }
    };
}

pub(super) use {guard_basics, lock_basics};
