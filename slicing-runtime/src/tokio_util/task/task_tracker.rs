//! Waiting until a group of tasks has ended, as [`tokio_util::task::task_tracker`].

use std::fmt;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use ::tokio::runtime::Handle;
use ::tokio::task::LocalSet;
use ::tokio_util::task::task_tracker as plain;

use crate::model::Caller;
use crate::sync::Edge;
use crate::tokio::task::{self, JoinHandle, spawners};
use crate::tokio::waiting::settle_if_pending;

/// A [`tokio_util::task::TaskTracker`](plain::TaskTracker) whose wait comes after its close, and
/// after the end of each task.
#[derive(Clone, Default)]
pub struct TaskTracker {
    /// Released by each close and each end.
    progress: Arc<Edge>,
    inner: plain::TaskTracker,
}

impl TaskTracker {
    /// An open tracker with no tasks.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Waits until it is closed and empty.
    #[track_caller]
    pub fn wait(&self) -> TaskTrackerWaitFuture<'_> {
        TaskTrackerWaitFuture {
            progress: &self.progress,
            caller: Location::caller(),
            inner: self.inner.wait(),
        }
    }

    /// Lets a wait end once there are no tasks. Says whether it was open.
    pub fn close(&self) -> bool {
        self.progress.release();
        self.inner.close()
    }

    /// Undoes [`close`](Self::close). Says whether it was closed.
    pub fn reopen(&self) -> bool {
        self.inner.reopen()
    }

    /// Whether it is closed. If so, what follows comes after that.
    #[must_use]
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        self.progress.acquire_if(self.inner.is_closed())
    }

    /// How many tasks have not ended.
    #[must_use]
    pub fn len(&self) -> usize {
        self.inner.len()
    }

    /// Whether all have. If so, what follows comes after them.
    #[must_use]
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.progress.acquire_if(self.inner.is_empty())
    }

    /// Spawns a tracked task.
    #[track_caller]
    pub fn spawn<F>(&self, future: F) -> JoinHandle<F::Output>
    where
        F: Future<Output: Send + 'static> + Send + 'static,
    {
        task::spawn(self.track_future(future))
    }

    /// The same, on the given runtime.
    #[track_caller]
    pub fn spawn_on<F>(&self, future: F, runtime: &Handle) -> JoinHandle<F::Output>
    where
        F: Future<Output: Send + 'static> + Send + 'static,
    {
        spawners::spawn_on(runtime, self.track_future(future))
    }

    /// The same, on this thread.
    #[track_caller]
    pub fn spawn_local<F: Future + 'static>(&self, future: F) -> JoinHandle<F::Output> {
        task::spawn_local(self.track_future(future))
    }

    /// The same, in the given set.
    #[track_caller]
    pub fn spawn_local_on<F: Future + 'static>(
        &self,
        future: F,
        set: &LocalSet,
    ) -> JoinHandle<F::Output> {
        spawners::spawn_local_on(set, self.track_future(future))
    }

    /// Spawns tracked blocking work.
    #[track_caller]
    pub fn spawn_blocking<F, T>(&self, work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.spawn_blocking_on(work, &Handle::current())
    }

    /// The same, on the given runtime.
    #[track_caller]
    pub fn spawn_blocking_on<F, T>(&self, work: F, runtime: &Handle) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        let token = self.token();
        spawners::spawn_blocking_on(runtime, move || {
            let _until_the_work_is_done = token;
            work()
        })
    }

    /// Counts `future` as a task until it is dropped.
    pub fn track_future<F: Future>(&self, future: F) -> TrackedFuture<F> {
        let token = self.token();
        TrackedFuture { future, token }
    }

    /// Counts as a task until it is dropped.
    pub fn token(&self) -> TaskTrackerToken {
        TaskTrackerToken {
            tracker: self.clone(),
            _inner: self.inner.token(),
        }
    }

    /// Whether both are handles to one tracker.
    #[must_use]
    pub fn ptr_eq(left: &Self, right: &Self) -> bool {
        plain::TaskTracker::ptr_eq(&left.inner, &right.inner)
    }
}

impl fmt::Debug for TaskTracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

/// Counts as one task of a [`TaskTracker`], whose end is this value's drop.
#[derive(Clone, Debug)]
#[must_use]
pub struct TaskTrackerToken {
    tracker: TaskTracker,
    _inner: plain::TaskTrackerToken,
}

impl TaskTrackerToken {
    /// The tracker.
    #[must_use]
    pub fn task_tracker(&self) -> &TaskTracker {
        &self.tracker
    }
}

impl Drop for TaskTrackerToken {
    fn drop(&mut self) {
        self.tracker.progress.release();
    }
}

pin_project_lite::pin_project! {
    /// The future of [`TaskTracker::track_future`].
    #[derive(Debug)]
    #[must_use = "futures do nothing unless polled"]
    pub struct TrackedFuture<F> {
        #[pin]
        future: F,
        // Last, so that the future's drop is part of the task.
        token: TaskTrackerToken,
    }
}

impl<F: Future> Future for TrackedFuture<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        self.project().future.poll(cx)
    }
}

pin_project_lite::pin_project! {
    /// The future of [`TaskTracker::wait`].
    #[derive(Debug)]
    #[must_use = "futures do nothing unless polled"]
    pub struct TaskTrackerWaitFuture<'a> {
        progress: &'a Edge,
        caller: Caller,
        #[pin]
        inner: plain::TaskTrackerWaitFuture<'a>,
    }
}

impl Future for TaskTrackerWaitFuture<'_> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        settle_if_pending(this.inner.poll(cx)).map(|()| this.progress.acquire_at(this.caller))
    }
}
