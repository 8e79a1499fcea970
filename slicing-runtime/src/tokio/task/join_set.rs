//! A set of tasks that are joined as they end.

use std::collections::HashMap;
use std::fmt;
use std::future::poll_fn;
use std::panic::{Location, resume_unwind};
use std::sync::Arc;
use std::task::{Context, Poll};

use ::tokio::runtime::Handle;
use ::tokio::task::{self as plain, Id, JoinError, LocalSet};

use super::body::{Launch, TaskState};
use super::handle::AbortHandle;
use crate::model::Caller;
use crate::tokio::waiting::settle_if_pending;

pub(crate) type Joined<T> = Option<Result<T, JoinError>>;

/// As [`tokio::task::JoinSet`](plain::JoinSet). Dropping it aborts its tasks.
pub struct JoinSet<T> {
    states: HashMap<Id, Arc<TaskState>>,
    tasks: plain::JoinSet<T>,
}

impl<T> JoinSet<T> {
    /// An empty set.
    pub fn new() -> Self {
        Self {
            states: HashMap::new(),
            tasks: plain::JoinSet::new(),
        }
    }

    /// How many tasks have not been joined.
    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    /// Whether every task has been joined.
    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    fn note_aborts(&self) {
        self.states.values().for_each(|state| state.note_abort());
    }
}

impl<T: 'static> JoinSet<T> {
    /// Spawns a task into the set.
    #[track_caller]
    pub fn spawn<F>(&mut self, future: F) -> AbortHandle
    where
        F: Future<Output = T> + Send + 'static,
        T: Send,
    {
        self.spawn_on(future, &Handle::current())
    }

    /// Spawns a task into the set, on the given runtime.
    #[track_caller]
    pub fn spawn_on<F>(&mut self, future: F, runtime: &Handle) -> AbortHandle
    where
        F: Future<Output = T> + Send + 'static,
        T: Send,
    {
        let (launch, state) = Launch::plain();
        let task = self.tasks.spawn_on(launch.body(future), runtime);
        self.enter(task, state)
    }

    /// Spawns a task into the set, on this thread.
    #[track_caller]
    pub fn spawn_local<F: Future<Output = T> + 'static>(&mut self, future: F) -> AbortHandle {
        let (launch, state) = Launch::plain();
        let task = self.tasks.spawn_local(launch.body(future));
        self.enter(task, state)
    }

    /// Spawns a task into the set, on the given set's thread.
    #[track_caller]
    pub fn spawn_local_on<F>(&mut self, future: F, local: &LocalSet) -> AbortHandle
    where
        F: Future<Output = T> + 'static,
    {
        let (launch, state) = Launch::plain();
        let task = self.tasks.spawn_local_on(launch.body(future), local);
        self.enter(task, state)
    }

    /// Spawns blocking work into the set.
    #[track_caller]
    pub fn spawn_blocking<F>(&mut self, work: F) -> AbortHandle
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send,
    {
        self.spawn_blocking_on(work, &Handle::current())
    }

    /// Spawns blocking work into the set, on the given runtime.
    #[track_caller]
    pub fn spawn_blocking_on<F>(&mut self, work: F, runtime: &Handle) -> AbortHandle
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send,
    {
        let (body, state) = TaskState::around(work);
        let task = self.tasks.spawn_blocking_on(body, runtime);
        self.enter(task, state)
    }

    /// Joins the next task to end, unless the set is empty. It is cancel-safe.
    #[track_caller]
    pub fn join_next(&mut self) -> impl Future<Output = Joined<T>> {
        let next = self.join_next_with_id();
        async { without_id(next.await) }
    }

    /// The same, with the task's id.
    #[track_caller]
    pub fn join_next_with_id(&mut self) -> impl Future<Output = Joined<(Id, T)>> {
        let caller = Location::caller();
        poll_fn(move |cx| self.poll_at(cx, caller))
    }

    /// Joins a task that has ended, if there is one.
    #[track_caller]
    pub fn try_join_next(&mut self) -> Joined<T> {
        without_id(self.try_join_next_with_id())
    }

    /// The same, with the task's id.
    #[track_caller]
    pub fn try_join_next_with_id(&mut self) -> Joined<(Id, T)> {
        let joined = self.tasks.try_join_next_with_id();
        self.follow(joined, Location::caller())
    }

    /// The poll form of [`join_next`](Self::join_next).
    #[track_caller]
    pub fn poll_join_next(&mut self, cx: &mut Context<'_>) -> Poll<Joined<T>> {
        self.poll_join_next_with_id(cx).map(without_id)
    }

    /// The same, with the task's id.
    #[track_caller]
    pub fn poll_join_next_with_id(&mut self, cx: &mut Context<'_>) -> Poll<Joined<(Id, T)>> {
        self.poll_at(cx, Location::caller())
    }

    /// Joins every task, and returns the outputs in the order in which they ended.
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

    /// Aborts every task. They stay in the set until they are joined.
    pub fn abort_all(&mut self) {
        self.note_aborts();
        self.tasks.abort_all();
    }

    /// Empties the set, and lets the tasks run on.
    pub fn detach_all(&mut self) {
        self.states.clear();
        self.tasks.detach_all();
    }

    fn enter(&mut self, task: plain::AbortHandle, state: Arc<TaskState>) -> AbortHandle {
        self.states.insert(task.id(), Arc::clone(&state));
        AbortHandle { task, state }
    }

    pub(crate) fn poll_at(
        &mut self,
        cx: &mut Context<'_>,
        caller: Caller,
    ) -> Poll<Joined<(Id, T)>> {
        settle_if_pending(self.tasks.poll_join_next_with_id(cx)).map(|j| self.follow(j, caller))
    }

    fn follow(&mut self, joined: Joined<(Id, T)>, caller: Caller) -> Joined<(Id, T)> {
        let id = match joined.as_ref()? {
            Ok((id, _)) => *id,
            Err(error) => error.id(),
        };
        if let Some(state) = self.states.remove(&id) {
            state.follow_end(caller);
        }
        joined
    }
}

/// Passes a task's panic on, and panics if it was cancelled.
pub(crate) fn output_of<T>(joined: Result<T, JoinError>) -> T {
    match joined.map_err(JoinError::try_into_panic) {
        Ok(output) => output,
        Err(Ok(panic)) => resume_unwind(panic),
        Err(Err(cancelled)) => panic!("{cancelled}"),
    }
}

pub(crate) fn without_id<T>(joined: Joined<(Id, T)>) -> Joined<T> {
    Some(joined?.map(|(_, output)| output))
}

impl<T> Drop for JoinSet<T> {
    fn drop(&mut self) {
        self.note_aborts();
    }
}

impl<T> Default for JoinSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for JoinSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tasks.fmt(f)
    }
}

impl<F: Future<Output: Send + 'static> + Send + 'static> Extend<F> for JoinSet<F::Output> {
    fn extend<I: IntoIterator<Item = F>>(&mut self, futures: I) {
        for future in futures {
            self.spawn(future);
        }
    }
}

impl<F: Future<Output: Send + 'static> + Send + 'static> FromIterator<F> for JoinSet<F::Output> {
    fn from_iter<I: IntoIterator<Item = F>>(futures: I) -> Self {
        let mut set = Self::new();
        set.extend(futures);
        set
    }
}
