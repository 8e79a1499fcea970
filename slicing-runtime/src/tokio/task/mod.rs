//! Tasks whose spawn, abort and join the monitor sees, with the API of [`tokio::task`].
//!
//! A task from here is no process. For one that is, use
//! [`Monitor::spawn_task`](crate::Monitor::spawn_task).

mod body;
mod handle;
mod join_set;

#[doc(no_inline)]
pub use ::tokio::task::*;
use body::{Body, Life};
pub use handle::{AbortHandle, JoinHandle};
pub use join_set::JoinSet;

use crate::monitor::Awaited;
use crate::record::Probe;

/// As [`tokio::spawn`]. The task comes after all that its spawner did.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let life = Life::outside();
    JoinHandle::new(::tokio::spawn(Body::outside(&life, future)), life)
}

/// As [`tokio::task::spawn_local`].
#[track_caller]
pub fn spawn_local<F: Future + 'static>(future: F) -> JoinHandle<F::Output> {
    let life = Life::outside();
    let task = ::tokio::task::spawn_local(Body::outside(&life, future));
    JoinHandle::new(task, life)
}

/// As [`tokio::task::spawn_blocking`].
#[track_caller]
pub fn spawn_blocking<F, R>(work: F) -> JoinHandle<R>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let life = Life::outside();
    JoinHandle::new(::tokio::task::spawn_blocking(life.around(work)), life)
}

/// Spawns the process that `Monitor::launch` has readied.
#[track_caller]
pub(super) fn spawn_process<F>(
    (owner, awaited): (Probe, Option<Awaited>),
    future: F,
) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let life = Life::of(&owner);
    let task = ::tokio::spawn(Body::new(&life, owner, awaited, future));
    JoinHandle::new(task, life)
}
