//! Locks and barriers that carry causality, with the API of [`std::sync`], and [`Edge`] for an
//! ordering that the monitor cannot see.
//!
//! The monitor takes an unlock to come before the next lock. It predicts no run in which the
//! threads got a lock in another order.

#[cfg(not(slicing_off))]
mod barrier;
#[cfg(not(slicing_off))]
mod capacity;
#[cfg(not(slicing_off))]
mod condvar;
mod edge;
#[cfg(not(slicing_off))]
mod holder;
#[cfg(not(slicing_off))]
mod lock;
#[cfg(not(slicing_off))]
mod mutex;
#[cfg(not(slicing_off))]
mod rwlock;
#[cfg(not(slicing_off))]
mod unlocks;

#[doc(no_inline)]
pub use std::sync::{
    Arc, BarrierWaitResult, LockResult, PoisonError, TryLockError, TryLockResult,
    WaitTimeoutResult, Weak,
};
#[cfg(slicing_off)]
pub use std::sync::{
    Barrier, Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};

pub use edge::Edge;
#[cfg(not(slicing_off))]
pub use {
    barrier::Barrier,
    condvar::Condvar,
    mutex::{Mutex, MutexGuard},
    rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard},
};
#[cfg(all(feature = "tokio", not(slicing_off)))]
pub(crate) use {
    barrier::Rounds,
    capacity::KEPT_RELEASES,
    unlocks::{Access, Hold, Unlocks},
};
#[cfg(not(slicing_off))]
pub(crate) use {
    capacity::{Capacity, Refusal},
    holder::Holder,
};
