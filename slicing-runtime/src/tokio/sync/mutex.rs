//! A mutex whose unlock comes before the next lock.

use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync as plain;

use super::guard::{LazyLock, guard, lock_basics, lock_methods};
use crate::sync::{Access, Hold, Unlocks};
use crate::tokio::waiting::{block_on, unjudged};

/// A [`tokio::sync::Mutex`](plain::Mutex) whose unlock comes before the next lock. The value must
/// be sized: box a trait object.
pub struct Mutex<T> {
    lock: LazyLock<plain::Mutex<T>>,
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
    MutexGuard<'a> maps to MappedMutexGuard, mut
}

guard! {
    /// Holds a [`Mutex`], and gives access to a part of its value.
    MappedMutexGuard<'a> maps to MappedMutexGuard, mut
}

guard! {
    /// Holds a [`Mutex`] that is in an `Arc`, until it is dropped.
    OwnedMutexGuard owns its mutex: Mutex, mut
}
