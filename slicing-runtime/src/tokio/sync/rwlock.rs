//! A reader-writer lock that orders writers with everyone, and readers not with each other.

use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync as plain;

use super::guard::{guard, mapping};
use super::lock::{SharedLock, lock_basics, lock_methods};
use crate::sync::{Access, Hold, Unlocks};
use crate::tokio::waiting::{block_on, unjudged};

/// A [`tokio::sync::RwLock`](plain::RwLock) that the monitor sees. Readers stay concurrent. The
/// value must be sized: box a trait object.
pub struct RwLock<T> {
    lock: SharedLock<plain::RwLock<T>>,
}

lock_basics!(RwLock);

impl<T> RwLock<T> {
    /// An unlocked lock, which admits `readers` at a time.
    ///
    /// # Panics
    /// If that is 0, or more than tokio allows.
    #[track_caller]
    pub fn with_max_readers(value: T, readers: u32) -> Self {
        let lock = SharedLock::new(plain::RwLock::with_max_readers(value, readers));
        Self { lock }
    }

    /// The same, for a `static`.
    pub const fn const_with_max_readers(value: T, readers: u32) -> Self {
        let lock = SharedLock::new(plain::RwLock::const_with_max_readers(value, readers));
        Self { lock }
    }
}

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
    RwLockReadGuard<'a, T>
}

guard! {
    /// Has a [`RwLock`] to itself until it is dropped.
    RwLockWriteGuard<'a, T>, mut
}

guard! {
    /// Has a [`RwLock`] to itself, and gives access to a part of its value.
    RwLockMappedWriteGuard<'a, T>, mut
}

guard! {
    /// Shares a [`RwLock`] that is in an `Arc`, until it is dropped.
    OwnedRwLockReadGuard<T, U> of U in RwLock by rwlock
}

guard! {
    /// Has a [`RwLock`] that is in an `Arc` to itself, until it is dropped.
    OwnedRwLockWriteGuard<T> of T in RwLock by rwlock, mut
}

guard! {
    /// Has a [`RwLock`] that is in an `Arc` to itself, and gives access to a part of its value.
    OwnedRwLockMappedWriteGuard<T, U> of U in RwLock by rwlock, mut
}

impl<'a, T: ?Sized> RwLockReadGuard<'a, T> {
    mapping!(map, try_map: RwLockReadGuard of [&] T => RwLockReadGuard<'a, P: ?Sized>);
}

impl<'a, T: ?Sized> RwLockMappedWriteGuard<'a, T> {
    mapping!(map, try_map: RwLockMappedWriteGuard of [&mut] T => RwLockMappedWriteGuard<'a, P: ?Sized>);
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    mapping!(map, try_map: RwLockWriteGuard of [&mut] T => RwLockMappedWriteGuard<'a, P: ?Sized>);

    mapping! {
        downgrade_map, try_downgrade_map:
        RwLockWriteGuard of [&] T => RwLockReadGuard<'a, P: ?Sized> after downgrade
    }

    /// A mapped guard of the whole value.
    pub fn into_mapped(this: Self) -> RwLockMappedWriteGuard<'a, T> {
        Self::map(this, |value| value)
    }

    /// Lets readers in, and no writer before them.
    pub fn downgrade(self) -> RwLockReadGuard<'a, T> {
        Self::downgrade_map(self, |value| value)
    }
}

impl<T, U: ?Sized> OwnedRwLockReadGuard<T, U> {
    mapping!(map, try_map: OwnedRwLockReadGuard of [&] U => OwnedRwLockReadGuard<T, P: ?Sized> with lock);
}

impl<T, U: ?Sized> OwnedRwLockMappedWriteGuard<T, U> {
    mapping! {
        map, try_map:
        OwnedRwLockMappedWriteGuard of [&mut] U => OwnedRwLockMappedWriteGuard<T, P: ?Sized> with lock
    }
}

impl<T> OwnedRwLockWriteGuard<T> {
    mapping! {
        map, try_map: OwnedRwLockWriteGuard of [&mut] T => OwnedRwLockMappedWriteGuard<T, P: ?Sized> with lock
    }

    mapping! {
        downgrade_map, try_downgrade_map:
        OwnedRwLockWriteGuard of [&] T => OwnedRwLockReadGuard<T, P: ?Sized> with lock after downgrade
    }

    /// A mapped guard of the whole value.
    pub fn into_mapped(this: Self) -> OwnedRwLockMappedWriteGuard<T> {
        Self::map(this, |value| value)
    }

    /// Lets readers in, and no writer before them.
    pub fn downgrade(self) -> OwnedRwLockReadGuard<T> {
        Self::downgrade_map(self, |value| value)
    }
}
