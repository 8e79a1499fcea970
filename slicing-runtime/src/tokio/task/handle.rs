//! Joining and aborting a task.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use ::tokio::task::{self as plain, Id, JoinError};

use super::body::TaskState;
use crate::checks::Resource;
use crate::model::Caller;
use crate::tokio::waiting::Waiting;

/// As [`tokio::task::JoinHandle`](plain::JoinHandle). What follows a join comes after all that the
/// task did.
pub struct JoinHandle<T> {
    task: plain::JoinHandle<T>,
    state: Arc<TaskState>,
    waiting: Waiting,
    /// An `await` has no location, so a join is recorded at the spawn's.
    spawned_at: Caller,
}

impl<T> JoinHandle<T> {
    #[track_caller]
    pub(crate) fn new(task: plain::JoinHandle<T>, state: Arc<TaskState>) -> Self {
        Self {
            task,
            state,
            waiting: Waiting::default(),
            spawned_at: Location::caller(),
        }
    }

    /// A handle that can abort the task, but not join it.
    #[must_use]
    pub fn abort_handle(&self) -> AbortHandle {
        AbortHandle {
            task: self.task.abort_handle(),
            state: Arc::clone(&self.state),
        }
    }
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let caller = this.spawned_at;
        let exit = || this.state.process.clone().map(Resource::exit_of);
        let join = |cx: &mut Context<'_>| Pin::new(&mut this.task).poll(cx);
        let result = this.waiting.poll(cx, caller, join, exit);
        if result.is_ready() {
            this.state.follow_end(caller);
        }
        result
    }
}

/// As [`tokio::task::AbortHandle`](plain::AbortHandle).
#[derive(Clone)]
pub struct AbortHandle {
    pub(super) task: plain::AbortHandle,
    pub(super) state: Arc<TaskState>,
}

macro_rules! handle {
    ($handle:ident $(<$output:ident>)?) => {
        impl$(<$output>)? $handle$(<$output>)? {
            /// Cancels the task. Its cancellation comes after this call.
            pub fn abort(&self) {
                self.state.note_abort();
                self.task.abort();
            }

            /// Whether the task has ended. If so, what follows comes after it.
            #[track_caller]
            pub fn is_finished(&self) -> bool {
                let is_finished = self.task.is_finished();
                if is_finished {
                    self.state.follow_end(Location::caller());
                }
                is_finished
            }

            /// The task's id.
            pub fn id(&self) -> Id {
                self.task.id()
            }
        }

        impl$(<$output>)? fmt::Debug for $handle$(<$output>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let name = stringify!($handle);
                f.debug_struct(name).field("id", &self.id()).finish()
            }
        }

        impl$(<$output>)? UnwindSafe for $handle$(<$output>)? {}
        impl$(<$output>)? RefUnwindSafe for $handle$(<$output>)? {}
    };
}

handle!(JoinHandle<T>);
handle!(AbortHandle);
