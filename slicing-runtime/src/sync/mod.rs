//! Locks, barriers and once-cells that carry causality, with the API of [`std::sync`]. [`Edge`] and
//! [`Envelope`] tell the monitor of the orderings and messages that it cannot see.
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
mod envelope;
#[cfg(not(slicing_off))]
mod holder;
#[cfg(not(slicing_off))]
mod initialised;
#[cfg(not(slicing_off))]
mod lock;
#[cfg(not(slicing_off))]
mod mutex;
#[cfg(not(slicing_off))]
mod once;
#[cfg(not(slicing_off))]
mod rwlock;
#[cfg(not(slicing_off))]
mod unlocks;

#[doc(no_inline)]
pub use std::sync::{
    Arc, BarrierWaitResult, LockResult, OnceState, PoisonError, TryLockError, TryLockResult,
    WaitTimeoutResult, Weak, atomic,
};
#[cfg(slicing_off)]
pub use std::sync::{
    Barrier, Condvar, LazyLock, Mutex, MutexGuard, Once, OnceLock, RwLock, RwLockReadGuard,
    RwLockWriteGuard,
};

pub use edge::Edge;
pub use envelope::Envelope;
#[cfg(not(slicing_off))]
pub use {
    barrier::Barrier,
    condvar::Condvar,
    mutex::{Mutex, MutexGuard},
    once::{LazyLock, Once, OnceLock},
    rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard},
};
#[cfg(all(feature = "tokio", not(slicing_off)))]
pub(crate) use {
    barrier::Rounds,
    capacity::KEPT_RELEASES,
    initialised::Initialised,
    unlocks::{Access, Hold, Unlocks},
};
#[cfg(not(slicing_off))]
pub(crate) use {
    capacity::{Capacity, Refusal},
    holder::Holder,
};
