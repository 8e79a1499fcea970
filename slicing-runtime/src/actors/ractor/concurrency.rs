//! [`ractor::concurrency`](::ractor::concurrency), whose tasks come after their spawner.
//!
//! Its channels, locks and `JoinSet` are tokio's own, and order nothing. For those that do, see
//! [`crate::tokio`].

#[doc(no_inline)]
pub use ::ractor::concurrency::*;

use crate::actors::task::after_spawner;

/// Spawns a task.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    spawn_named(None, future)
}

/// Spawns a task, with a name for tokio's console.
#[track_caller]
pub fn spawn_named<F>(name: Option<&str>, future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    ::ractor::concurrency::spawn_named(name, after_spawner(future))
}

/// Spawns a task that stays on this thread.
#[track_caller]
pub fn spawn_local<F: Future + 'static>(future: F) -> JoinHandle<F::Output> {
    ::ractor::concurrency::spawn_local(after_spawner(future))
}
