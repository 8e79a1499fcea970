//! Threads whose spawn and join the monitor sees, with the API of [`std::thread`].
//!
//! A thread from here is no process. For one that is, use [`Monitor::spawn`](crate::Monitor::spawn).

mod join;
mod park;
mod scope;
mod spawn;

#[doc(no_inline)]
pub use std::thread::{
    AccessError, LocalKey, Result, Thread, ThreadId, available_parallelism, current, panicking,
    sleep, yield_now,
};

pub use join::{JoinHandle, ScopedJoinHandle};
pub use park::{park, park_timeout, unpark};
pub use scope::{Scope, scope};
pub(crate) use spawn::spawn_as;
pub use spawn::{Builder, spawn};
