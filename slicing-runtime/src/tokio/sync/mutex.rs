//! A mutex whose unlock comes before the next lock.

use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync as plain;

use super::guard::{guard, mapping};
use super::lock::{SharedLock, lock_basics, lock_methods};
use crate::sync::{Access, Hold, Unlocks};
use crate::tokio::waiting::{block_on, unjudged};

/// A [`tokio::sync::Mutex`](plain::Mutex) whose unlock comes before the next lock. The value must
/// be sized: box a trait object.
pub struct Mutex<T> {
    lock: SharedLock<plain::Mutex<T>>,
}

lock_basics!(Mutex);

impl<T> Mutex<T> {
    lock_methods! {
        Exclusive: lock, try_lock, blocking_lock -> MutexGuard;
        lock_owned, try_lock_owned -> OwnedMutexGuard
    }

    /// The blocking form of [`lock_owned`](Self::lock_owned). It panics in async code.
    #[track_caller]
    pub fn blocking_lock_owned(self: Arc<Self>) -> OwnedMutexGuard<T> {
        block_on(self.lock_owned())
    }
}

guard! {
    /// Holds a [`Mutex`] until it is dropped.
    MutexGuard<'a, T>, mut
}

guard! {
    /// Holds a [`Mutex`], and gives access to a part of its value.
    MappedMutexGuard<'a, T>, mut
}

guard! {
    /// Holds a [`Mutex`] that is in an `Arc`, until it is dropped.
    OwnedMutexGuard<T> of T in Mutex by mutex, mut
}

guard! {
    /// Holds a [`Mutex`] that is in an `Arc`, and gives access to a part of its value.
    OwnedMappedMutexGuard<T, U> of U in Mutex, mut
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    mapping!(map, try_map: MutexGuard of [&mut] T => MappedMutexGuard<'a, P: ?Sized>);
}

impl<'a, T: ?Sized> MappedMutexGuard<'a, T> {
    mapping!(map, try_map: MappedMutexGuard of [&mut] T => MappedMutexGuard<'a, P>);
}

impl<T> OwnedMutexGuard<T> {
    mapping!(map, try_map: OwnedMutexGuard of [&mut] T => OwnedMappedMutexGuard<T, P: ?Sized> with lock);
}

impl<T, U: ?Sized> OwnedMappedMutexGuard<T, U> {
    mapping!(map, try_map: OwnedMappedMutexGuard of [&mut] U => OwnedMappedMutexGuard<T, P> with lock);
}
