//! Tasks that are joined in the order of their spawns.

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use ::tokio::runtime::Handle;
use ::tokio::task::coop::unconstrained;

use super::abort_on_drop::AbortOnDropHandle;
use crate::tokio::task::{
    self, AbortHandle, Id, JoinHandle, Joined, output_of, spawners, without_id,
};

/// As [`tokio_util::task::JoinQueue`], for monitored tasks. Dropping it aborts them.
pub struct JoinQueue<T>(VecDeque<AbortOnDropHandle<T>>);

impl<T> JoinQueue<T> {
    /// An empty queue.
    pub const fn new() -> Self {
        Self(VecDeque::new())
    }

    /// The same, with room for `capacity` tasks.
    pub fn with_capacity(capacity: usize) -> Self {
        Self(VecDeque::with_capacity(capacity))
    }

    /// How many tasks have not been joined.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether every task has been joined.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Spawns a task at the back.
    #[track_caller]
    pub fn spawn<F>(&mut self, future: F) -> AbortHandle
    where
        F: Future<Output = T> + Send + 'static,
        T: Send + 'static,
    {
        self.push(task::spawn(future))
    }

    /// The same, on the given runtime.
    #[track_caller]
    pub fn spawn_on<F>(&mut self, future: F, runtime: &Handle) -> AbortHandle
    where
        F: Future<Output = T> + Send + 'static,
        T: Send + 'static,
    {
        self.push(spawners::spawn_on(runtime, future))
    }

    /// The same, on this thread.
    #[track_caller]
    pub fn spawn_local<F: Future<Output = T> + 'static>(&mut self, future: F) -> AbortHandle {
        self.push(task::spawn_local(future))
    }

    /// Spawns blocking work at the back.
    #[track_caller]
    pub fn spawn_blocking<F>(&mut self, work: F) -> AbortHandle
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.push(task::spawn_blocking(work))
    }

    /// The same, on the given runtime.
    #[track_caller]
    pub fn spawn_blocking_on<F>(&mut self, work: F, runtime: &Handle) -> AbortHandle
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.push(spawners::spawn_blocking_on(runtime, work))
    }

    /// Joins the task at the front, unless the queue is empty. It is cancel-safe.
    pub async fn join_next(&mut self) -> Joined<T> {
        without_id(self.join_next_with_id().await)
    }

    /// The same, with the task's id.
    pub async fn join_next_with_id(&mut self) -> Joined<(Id, T)> {
        poll_fn(|cx| self.poll_join_next_with_id(cx)).await
    }

    /// Joins the task at the front, if it has ended.
    pub fn try_join_next(&mut self) -> Joined<T> {
        without_id(self.try_join_next_with_id())
    }

    /// The same, with the task's id.
    pub fn try_join_next_with_id(&mut self) -> Joined<(Id, T)> {
        // A poll of a task that has not ended would replace the waker that waits for it.
        self.0.front()?.is_finished().then_some(())?;
        let mut joining = unconstrained(poll_fn(|cx| self.poll_join_next_with_id(cx)));
        match Pin::new(&mut joining).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(joined) => joined,
            Poll::Pending => None,
        }
    }

    /// The poll form of [`join_next`](Self::join_next).
    pub fn poll_join_next(&mut self, cx: &mut Context<'_>) -> Poll<Joined<T>> {
        self.poll_join_next_with_id(cx).map(without_id)
    }

    /// The same, with the task's id.
    pub fn poll_join_next_with_id(&mut self, cx: &mut Context<'_>) -> Poll<Joined<(Id, T)>> {
        let Some(front) = self.0.front_mut() else {
            return Poll::Ready(None);
        };
        let (id, result) = (front.as_ref().id(), ready!(Pin::new(front).poll(cx)));
        self.0.pop_front();
        Poll::Ready(Some(result.map(|output| (id, output))))
    }

    /// Joins every task, and returns the outputs in order.
    ///
    /// # Panics
    /// If a task panics or is cancelled. The others are then aborted.
    pub async fn join_all(mut self) -> Vec<T> {
        let mut outputs = Vec::with_capacity(self.len());
        while let Some(joined) = self.join_next().await {
            outputs.push(output_of(joined));
        }
        outputs
    }

    /// Aborts every task, and waits until all have ended.
    pub async fn shutdown(&mut self) {
        self.abort_all();
        while self.join_next().await.is_some() {}
    }

    /// Aborts every task. They stay in the queue until they are joined.
    pub fn abort_all(&mut self) {
        self.0.iter().for_each(AbortOnDropHandle::abort);
    }

    /// Empties the queue, and lets the tasks run on.
    pub fn detach_all(&mut self) {
        self.0.drain(..).for_each(|task| drop(task.detach()));
    }

    fn push(&mut self, task: JoinHandle<T>) -> AbortHandle {
        let abort = task.abort_handle();
        self.0.push_back(AbortOnDropHandle::new(task));
        abort
    }
}

impl<T> Default for JoinQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for JoinQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.0.iter().map(|task| task.as_ref().id()))
            .finish()
    }
}

impl<F: Future<Output: Send + 'static> + Send + 'static> FromIterator<F> for JoinQueue<F::Output> {
    fn from_iter<I: IntoIterator<Item = F>>(futures: I) -> Self {
        let tasks = futures.into_iter().map(task::spawn);
        Self(tasks.map(AbortOnDropHandle::new).collect())
    }
}
