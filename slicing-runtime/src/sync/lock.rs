//! What the blocking mutex and reader-writer lock share.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, LockResult, OnceLock, PoisonError, TryLockError, TryLockResult};

use parking_lot::Mutex;

use super::unlocks::{Access, Hold, Unlocks};
use crate::checks::{Need, Owner, Provider, Providers, Resource, Visit, Wait};
use crate::model::Caller;
use crate::record::{Handle, context};

/// The process that has a lock to itself, while its deadlock check is on.
#[derive(Default)]
struct ExclusiveOwner(Mutex<Option<Arc<Handle>>>);

impl Providers for ExclusiveOwner {
    fn visit(&self, _: Need, _: &Arc<Handle>, visit: Visit<'_>) {
        if let Some(process) = self.0.lock().clone() {
            let _ = visit(Provider::Process(Owner::certain(process)));
        }
    }
}

/// Records for one lock.
#[derive(Default)]
pub(super) struct LockState {
    unlocks: Unlocks,
    owner: OnceLock<Arc<ExclusiveOwner>>,
}

impl LockState {
    pub const fn new() -> Self {
        Self {
            unlocks: Unlocks::new(),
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
                // With no timed form of `block`, the inspection cannot be deferred.
                let _wait = match Wait::is_checked() {
                    true => Wait::begin(Resource::Shared(Need::Lock, self.owner().clone()), caller),
                    false => Wait::unwatched(),
                };
                block()
            }
        }
    }

    /// Records that this thread now has the lock to itself.
    #[inline]
    pub fn own(&self, caller: Caller) -> ExclusiveHold<'_> {
        let _hold = Hold::new(&self.unlocks, Access::Exclusive, caller);
        if Wait::is_checked() {
            *self.owner().0.lock() = context::current();
        }
        ExclusiveHold { state: self, _hold }
    }

    /// Records that this thread shares the lock with other readers.
    pub fn share(&self, caller: Caller) -> Hold<&Unlocks> {
        Hold::new(&self.unlocks, Access::Shared, caller)
    }

    pub fn follow_unlocks(&self, caller: Caller) {
        self.unlocks.follow(Access::Exclusive, caller);
    }

    fn owner(&self) -> &Arc<ExclusiveOwner> {
        self.owner.get_or_init(Arc::default)
    }
}

impl UnwindSafe for LockState {}
impl RefUnwindSafe for LockState {}

/// A [`Hold`] that the deadlock check knows of.
pub(super) struct ExclusiveHold<'a> {
    pub state: &'a LockState,
    _hold: Hold<&'a Unlocks>,
}

impl Drop for ExclusiveHold<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(owner) = self.state.owner.get() {
            *owner.0.lock() = None;
        }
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

/// The methods and traits of a lock that has an `inner` one and a [`LockState`].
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
                self.state.follow_unlocks(std::panic::Location::caller());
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
                self.state.follow_unlocks(std::panic::Location::caller());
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
