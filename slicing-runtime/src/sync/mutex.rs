//! A mutex whose unlock comes before the next lock.

use std::panic::Location;
use std::sync::{self as plain, LockResult, TryLockResult};

use super::lock::{ExclusiveHold, LockState, guard_basics, lock_basics, map, try_map};
use crate::model::Caller;

/// A [`std::sync::Mutex`] that the monitor sees.
///
/// ```
/// use slicing_runtime::sync::Mutex;
///
/// static COUNT: Mutex<u32> = Mutex::new(0);
/// *COUNT.lock().unwrap() += 1;
/// assert_eq!(*COUNT.lock().unwrap(), 1);
/// ```
#[derive(Default)]
pub struct Mutex<T: ?Sized> {
    state: LockState,
    inner: plain::Mutex<T>,
}

/// Holds a [`Mutex`] until it is dropped.
#[must_use = "if unused the Mutex will immediately unlock"]
pub struct MutexGuard<'a, T: ?Sized> {
    pub(super) hold: ExclusiveHold<'a>,
    pub(super) inner: plain::MutexGuard<'a, T>,
}

impl<T> Mutex<T> {
    /// An unlocked mutex.
    pub const fn new(value: T) -> Self {
        Self {
            state: LockState::new(),
            inner: plain::Mutex::new(value),
        }
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock.
    ///
    /// # Errors
    /// If the mutex is poisoned. The error holds the guard.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let (caller, inner) = (Location::caller(), &self.inner);
        let locked = (self.state).obtain(caller, || inner.try_lock(), || inner.lock());
        map(locked, |inner| MutexGuard::new(&self.state, inner, caller))
    }

    /// Takes the lock if it is free.
    ///
    /// # Errors
    /// If the mutex is held or poisoned.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let caller = Location::caller();
        let locked = self.inner.try_lock();
        try_map(locked, |inner| MutexGuard::new(&self.state, inner, caller))
    }
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    pub(super) fn new(
        state: &'a LockState,
        inner: plain::MutexGuard<'a, T>,
        caller: Caller,
    ) -> Self {
        let hold = state.own(caller);
        Self { hold, inner }
    }
}

lock_basics!(Mutex);
guard_basics!(mut MutexGuard);
