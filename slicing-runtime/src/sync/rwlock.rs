//! A reader-writer lock. Readers are ordered against writers, but not against each other.

use std::panic::Location;
use std::sync::{self as plain, LockResult, TryLockResult};

use super::lock::{ExclusiveHold, LockState, guard_basics, lock_basics, map, try_map};
use super::unlocks::{Hold, Unlocks};
use crate::model::Caller;

/// A [`std::sync::RwLock`] that the monitor sees. It does not order two readers.
#[derive(Default)]
pub struct RwLock<T: ?Sized> {
    state: LockState,
    inner: plain::RwLock<T>,
}

/// Holds an [`RwLock`] for reading until it is dropped.
#[must_use = "if unused the RwLock will immediately unlock"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    _hold: Hold<&'a Unlocks>,
    inner: plain::RwLockReadGuard<'a, T>,
}

/// Holds an [`RwLock`] for writing until it is dropped.
#[must_use = "if unused the RwLock will immediately unlock"]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    hold: ExclusiveHold<'a>,
    inner: plain::RwLockWriteGuard<'a, T>,
}

impl<T> RwLock<T> {
    /// An unlocked lock.
    pub const fn new(value: T) -> Self {
        Self {
            state: LockState::new(),
            inner: plain::RwLock::new(value),
        }
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits until no writer has the lock, and shares it with other readers.
    ///
    /// # Errors
    /// If the lock is poisoned. The error holds the guard.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let (caller, inner) = (Location::caller(), &self.inner);
        let locked = self
            .state
            .obtain(caller, || inner.try_read(), || inner.read());
        map(locked, |inner| self.reading(inner, caller))
    }

    /// Shares the lock if that takes no waiting.
    ///
    /// # Errors
    /// If it would, or the lock is poisoned.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let caller = Location::caller();
        try_map(self.inner.try_read(), |inner| self.reading(inner, caller))
    }

    /// Waits until nobody has the lock, and takes it.
    ///
    /// # Errors
    /// If the lock is poisoned. The error holds the guard.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let (caller, inner) = (Location::caller(), &self.inner);
        let locked = self
            .state
            .obtain(caller, || inner.try_write(), || inner.write());
        map(locked, |inner| self.writing(inner, caller))
    }

    /// Takes the lock if it is free.
    ///
    /// # Errors
    /// If it is held or poisoned.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let caller = Location::caller();
        try_map(self.inner.try_write(), |inner| self.writing(inner, caller))
    }

    fn reading<'a>(
        &'a self,
        inner: plain::RwLockReadGuard<'a, T>,
        caller: Caller,
    ) -> RwLockReadGuard<'a, T> {
        let _hold = self.state.share(caller);
        RwLockReadGuard { _hold, inner }
    }

    fn writing<'a>(
        &'a self,
        inner: plain::RwLockWriteGuard<'a, T>,
        caller: Caller,
    ) -> RwLockWriteGuard<'a, T> {
        let hold = self.state.own(caller);
        RwLockWriteGuard { hold, inner }
    }
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Lets readers in, and no writer before them.
    #[rustversion::since(1.92)]
    #[allow(clippy::incompatible_msrv, reason = "it is left out before then")]
    #[track_caller]
    pub fn downgrade(this: Self) -> RwLockReadGuard<'a, T> {
        let state = this.hold.state;
        drop(this.hold);
        RwLockReadGuard {
            _hold: state.share(Location::caller()),
            inner: plain::RwLockWriteGuard::downgrade(this.inner),
        }
    }
}

lock_basics!(RwLock);
guard_basics!(RwLockReadGuard);
guard_basics!(mut RwLockWriteGuard);
