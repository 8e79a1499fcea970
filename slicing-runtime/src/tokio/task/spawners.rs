//! Spawning through tokio's runtimes and sets. The package `slicing-tokio` makes methods of these.

use std::panic::Location;

use ::tokio::runtime::{Handle, LocalRuntime};
use ::tokio::task::LocalSet;

use super::body::{Launch, TaskState};
use super::handle::JoinHandle;
use crate::causality::{Cause, Run};
use crate::record::context;

/// As [`Handle::spawn`].
#[track_caller]
pub fn spawn_on<F>(runtime: &Handle, future: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (launch, state) = Launch::plain();
    JoinHandle::new(runtime.spawn(launch.body(future)), state)
}

/// As [`Handle::spawn_blocking`].
#[track_caller]
pub fn spawn_blocking_on<F, R>(runtime: &Handle, work: F) -> JoinHandle<R>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let (body, state) = TaskState::around(work);
    JoinHandle::new(runtime.spawn_blocking(body), state)
}

/// As [`LocalSet::spawn_local`].
#[track_caller]
pub fn spawn_local_on<F: Future + 'static>(set: &LocalSet, future: F) -> JoinHandle<F::Output> {
    let (launch, state) = Launch::plain();
    JoinHandle::new(set.spawn_local(launch.body(future)), state)
}

/// As [`LocalRuntime::spawn_local`].
#[track_caller]
pub fn spawn_local_in<F>(runtime: &LocalRuntime, future: F) -> JoinHandle<F::Output>
where
    F: Future + 'static,
{
    let (launch, state) = Launch::plain();
    JoinHandle::new(runtime.spawn_local(launch.body(future)), state)
}

/// Orders the current thread after all the tasks that have ended and were no processes.
#[track_caller]
pub fn follow_ended_tasks() {
    if Run::any_is_open() {
        context::acquire(Cause::everything(), Location::caller());
    }
}
