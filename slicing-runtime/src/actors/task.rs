//! The tasks that a framework spawns for an actor, which the monitor does not see being spawned.

use std::panic::Location;
use std::task::{Poll, ready};

use super::signal;
use crate::record::context;
use crate::tokio::waiting::poll_through;

/// Has `task` come after the current thread. An actor may await its end, so that is a signal.
#[track_caller]
pub fn after_spawner<F: Future>(task: F) -> impl Future<Output = F::Output> {
    let (mut spawner, process) = (context::release(), context::current());
    let caller = Location::caller();
    poll_through(task, move |task, cx| {
        context::acquire(std::mem::take(&mut spawner), caller);
        let output = ready!(task.poll(cx));
        process.iter().for_each(|process| signal::give(process));
        Poll::Ready(output)
    })
}
