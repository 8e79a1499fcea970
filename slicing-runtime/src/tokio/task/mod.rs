//! Tasks whose spawn, abort and join the monitor sees, with the API of [`tokio::task`].
//!
//! A task from here is no process. For one that is, use
//! [`Monitor::spawn_task`](crate::Monitor::spawn_task).

mod body;
mod handle;
mod join_set;
#[doc(hidden)]
pub mod spawners;

#[doc(no_inline)]
pub use ::tokio::task::*;
pub(crate) use body::Launch;
use body::TaskState;
pub use handle::{AbortHandle, JoinHandle};
pub use join_set::JoinSet;
#[cfg(any(feature = "tokio-stream", feature = "tokio-util"))]
pub(crate) use join_set::without_id;
#[cfg(feature = "tokio-util")]
pub(crate) use join_set::{Joined, output_of};

use crate::monitor::FinishGuard;
use crate::record::Probe;
use crate::tokio::waiting::note_yield;

/// As [`tokio::spawn`]. The task comes after all that its spawner did.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (launch, state) = Launch::plain();
    JoinHandle::new(::tokio::spawn(launch.body(future)), state)
}

/// As [`tokio::task::spawn_local`].
#[track_caller]
pub fn spawn_local<F: Future + 'static>(future: F) -> JoinHandle<F::Output> {
    let (launch, state) = Launch::plain();
    let task = ::tokio::task::spawn_local(launch.body(future));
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

/// As [`tokio::task::yield_now`].
pub async fn yield_now() {
    note_yield();
    ::tokio::task::yield_now().await;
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
    let (launch, state) = Launch::new(owner, finish_guard);
    JoinHandle::new(::tokio::spawn(launch.body(future)), state)
}
