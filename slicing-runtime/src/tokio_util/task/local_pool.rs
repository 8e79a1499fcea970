//! A pool of threads for tasks that are not `Send`.

use ::tokio_util::task as plain;

use crate::tokio::task::{JoinHandle, Launch};

/// A [`tokio_util::task::LocalPoolHandle`](plain::LocalPoolHandle) whose spawns the monitor sees.
#[derive(Clone, Debug)]
pub struct LocalPoolHandle(plain::LocalPoolHandle);

impl LocalPoolHandle {
    /// Starts `threads` threads.
    ///
    /// # Panics
    /// If that is 0.
    #[track_caller]
    pub fn new(threads: usize) -> Self {
        Self(plain::LocalPoolHandle::new(threads))
    }

    /// How many threads there are.
    pub fn num_threads(&self) -> usize {
        self.0.num_threads()
    }

    /// How many tasks each has.
    pub fn get_task_loads_for_each_worker(&self) -> Vec<usize> {
        self.0.get_task_loads_for_each_worker()
    }

    /// Runs the future that `make` gives on the least busy thread.
    #[track_caller]
    pub fn spawn_pinned<F, Fut>(&self, make: F) -> JoinHandle<Fut::Output>
    where
        F: FnOnce() -> Fut + Send + 'static,
        Fut: Future<Output: Send + 'static> + 'static,
    {
        let (launch, state) = Launch::plain();
        let body = || launch.body(async { make().await });
        JoinHandle::new(self.0.spawn_pinned(body), state)
    }

    /// The same, on the thread of this `index`.
    ///
    /// # Panics
    /// If there is no such thread.
    #[track_caller]
    pub fn spawn_pinned_by_idx<F, Fut>(&self, make: F, index: usize) -> JoinHandle<Fut::Output>
    where
        F: FnOnce() -> Fut + Send + 'static,
        Fut: Future<Output: Send + 'static> + 'static,
    {
        let (launch, state) = Launch::plain();
        let body = || launch.body(async { make().await });
        JoinHandle::new(self.0.spawn_pinned_by_idx(body, index), state)
    }
}
