//! What runs inside a task.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{self, Poll};

use crate::causality::{Cause, Context};
use crate::model::Caller;
use crate::monitor::FinishGuard;
use crate::record::{Handle, Probe, Recorder, context};
use crate::sync::Edge;
use crate::tokio::waiting::Root;

/// What a task shares with its handles.
#[derive(Default)]
pub(crate) struct TaskState {
    pub process: Option<Arc<Handle>>,
    root: Root,
    aborts: Edge,
    end: OnceLock<Cause>,
}

impl TaskState {
    /// The body of a blocking task, which comes after all that the current thread did.
    pub fn around<R, F: FnOnce() -> R>(work: F) -> (impl FnOnce() -> R, Arc<Self>) {
        let (state, mut context) = (Arc::<Self>::default(), Context::after(context::release()));
        let shared = Arc::clone(&state);
        (
            move || state.end_after(Probe::new(), &mut context, work),
            shared,
        )
    }

    fn end_after<R>(&self, owner: Probe, context: &mut Context, work: impl FnOnce() -> R) -> R {
        // Whatever runs the executor may itself be a process.
        context::with_recorder(Recorder::settle);
        context::apart(|| context.during(|| owner.run_to_end(work, |end| _ = self.end.set(end))))
    }

    /// Call this before tokio hears of the abort.
    pub fn note_abort(&self) {
        if self.end.get().is_none() {
            self.aborts.release();
            self.root.cancel();
        }
    }

    /// Orders the current process after the task, if that has ended.
    pub fn follow_end(&self, caller: Caller) {
        if let Some(&end) = self.end.get() {
            context::acquire(end, caller);
        }
    }
}

pin_project_lite::pin_project! {
    /// A task's future. It runs as its own process or as none.
    // What every poll reads comes first, in the cache lines that tokio has just read.
    #[repr(C)]
    pub(crate) struct Body<F> {
        is_complete: bool,
        is_in_table: bool,
        owner: Probe,
        context: Context,
        state: Arc<TaskState>,
        #[pin]
        future: Option<F>,
        finish_guard: Option<FinishGuard>,
    }

    impl<F> PinnedDrop for Body<F> {
        // Tokio drops the future before it completes the join, however the task ends.
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            this.state.root.close();
            this.state.end_after(std::mem::take(this.owner), this.context, || {
                if !*this.is_complete {
                    this.state.aborts.acquire();
                }
                this.future.set(None);
            });
        }
    }
}

/// All of a task's body but its future, which may have to be made on another thread.
pub(crate) struct Launch {
    owner: Probe,
    context: Context,
    state: Arc<TaskState>,
    finish_guard: Option<FinishGuard>,
}

impl Launch {
    /// For the process that `owner` owns. Without one, the task comes after all that the current
    /// thread did.
    #[inline]
    pub fn new(owner: Probe, finish_guard: Option<FinishGuard>) -> (Self, Arc<TaskState>) {
        let process = owner.handle().cloned();
        let spawner = process
            .as_ref()
            .map_or_else(context::release, |_| Cause::NONE);
        let state = Arc::new(TaskState {
            process,
            ..TaskState::default()
        });
        let launch = Self {
            owner,
            context: Context::after(spawner),
            state: Arc::clone(&state),
            finish_guard,
        };
        (launch, state)
    }

    /// For a task that is no process.
    #[inline]
    pub fn plain() -> (Self, Arc<TaskState>) {
        Self::new(Probe::new(), None)
    }

    #[inline]
    pub fn body<F>(self, future: F) -> Body<F> {
        Body {
            future: Some(future),
            is_complete: false,
            is_in_table: false,
            state: self.state,
            context: self.context,
            owner: self.owner,
            finish_guard: self.finish_guard,
        }
    }
}

impl<F: Future> Future for Body<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let Some(future) = this.future.as_pin_mut() else {
            return Poll::Pending;
        };
        let poll = || this.state.root.poll(this.is_in_table, future, cx);
        let is_outside = || context::current_id() == context::OUTSIDE;
        // The process may have been ended, as by a restart under its name.
        let poll = || match is_outside() {
            true => this.context.during(poll),
            false => poll(),
        };
        if !is_outside() {
            context::with_recorder(Recorder::settle);
        }
        let result = match this.owner.handle() {
            Some(process) => context::alone(process, poll),
            None if is_outside() => poll(),
            None => context::apart(poll),
        };
        *this.is_complete = result.is_ready();
        result
    }
}
