//! Tasks whose spawn, abort and join the monitor sees, with the API of [`tokio::task`].
//!
//! A task from here is no process. For one that is, use
//! [`Monitor::spawn_task`](crate::Monitor::spawn_task).

mod body;
mod handle;
mod join_set;

#[doc(no_inline)]
pub use ::tokio::task::*;
use body::{Body, TaskState};
pub use handle::{AbortHandle, JoinHandle};
pub use join_set::JoinSet;

use crate::monitor::FinishGuard;
use crate::record::Probe;

/// As [`tokio::spawn`]. The task comes after all that its spawner did.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (body, state) = Body::plain(future);
    JoinHandle::new(::tokio::spawn(body), state)
}

/// As [`tokio::task::spawn_local`].
#[track_caller]
pub fn spawn_local<F: Future + 'static>(future: F) -> JoinHandle<F::Output> {
    let (body, state) = Body::plain(future);
    let task = ::tokio::task::spawn_local(body);
    JoinHandle::new(task, state)
}

/// As [`tokio::task::spawn_blocking`].
#[track_caller]
pub fn spawn_blocking<F, R>(work: F) -> JoinHandle<R>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let (body, state) = TaskState::around(work);
    JoinHandle::new(::tokio::task::spawn_blocking(body), state)
}

/// Spawns the process that `Monitor::launch` has readied.
#[track_caller]
pub(super) fn spawn_process<F>(
    (owner, finish_guard): (Probe, Option<FinishGuard>),
    future: F,
) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (body, state) = Body::new(owner, finish_guard, future);
    JoinHandle::new(::tokio::spawn(body), state)
}
