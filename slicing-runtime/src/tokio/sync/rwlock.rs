//! A reader-writer lock that orders writers with everyone, and readers not with each other.

use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync as plain;

use super::guard::{LazyLock, guard, lock_basics, lock_methods};
use crate::sync::{Access, Hold, Unlocks};
use crate::tokio::waiting::{block_on, unjudged};

/// A [`tokio::sync::RwLock`](plain::RwLock) that the monitor sees. Readers stay concurrent. The
/// value must be sized: box a trait object.
pub struct RwLock<T> {
    lock: LazyLock<plain::RwLock<T>>,
}

lock_basics!(RwLock);

/// Reading.
impl<T> RwLock<T> {
    lock_methods! {
        Shared: read, try_read, blocking_read -> RwLockReadGuard;
        read_owned, try_read_owned -> OwnedRwLockReadGuard
    }
}

/// Writing.
impl<T> RwLock<T> {
    lock_methods! {
        Exclusive: write, try_write, blocking_write -> RwLockWriteGuard;
        write_owned, try_write_owned -> OwnedRwLockWriteGuard
    }
}

guard! {
    /// Shares a [`RwLock`] with other readers until it is dropped.
    RwLockReadGuard<'a> maps to RwLockReadGuard
}

guard! {
    /// Has a [`RwLock`] to itself until it is dropped.
    RwLockWriteGuard<'a> maps to RwLockMappedWriteGuard, mut
}

guard! {
    /// Has a [`RwLock`] to itself, and gives access to a part of its value.
    RwLockMappedWriteGuard<'a> maps to RwLockMappedWriteGuard, mut
}

guard! {
    /// Shares a [`RwLock`] that is in an `Arc`, until it is dropped.
    OwnedRwLockReadGuard owns its rwlock: RwLock
}

guard! {
    /// Has a [`RwLock`] that is in an `Arc` to itself, until it is dropped.
    OwnedRwLockWriteGuard owns its rwlock: RwLock, mut
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Lets readers in, and no writer before them.
    pub fn downgrade(self) -> RwLockReadGuard<'a, T> {
        RwLockReadGuard {
            hold: self.hold.downgrade(),
            inner: self.inner.downgrade(),
        }
    }
}

impl<T> OwnedRwLockWriteGuard<T> {
    /// Lets readers in, and no writer before them.
    pub fn downgrade(self) -> OwnedRwLockReadGuard<T> {
        OwnedRwLockReadGuard {
            _hold: self._hold.downgrade(),
            inner: self.inner.downgrade(),
            lock: self.lock,
        }
    }
}
