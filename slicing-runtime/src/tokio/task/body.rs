//! What runs inside a task.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use crate::model::Caller;
use crate::monitor::Awaited;
use crate::record::driver::Memory;
use crate::record::{Handle, Probe, Recorder, Stamp, context};
use crate::sync::Edge;
use crate::tokio::waiting::Root;

/// What a task shares with its handles.
#[derive(Default)]
pub(super) struct Life {
    pub process: Option<Arc<Handle>>,
    root: Arc<Root>,
    aborts: Edge,
    end: OnceLock<Stamp>,
}

impl Life {
    /// For a task that is no process, and comes after all that the current one did.
    pub fn outside() -> Arc<Self> {
        context::release().pass_outside();
        Arc::default()
    }

    pub fn of(owner: &Probe) -> Arc<Self> {
        let Some(process) = owner.handle() else {
            return Self::outside();
        };
        Arc::new(Self {
            process: Some(Arc::clone(process)),
            ..Self::default()
        })
    }

    /// The body of a blocking task.
    pub fn around<R, F: FnOnce() -> R>(
        self: &Arc<Self>,
        work: F,
    ) -> impl FnOnce() -> R + use<R, F> {
        let (life, mut memory) = (Arc::clone(self), Memory::of_new_task());
        move || life.end_after(Probe::new(), &mut memory, work)
    }

    fn end_after<R>(&self, owner: Probe, memory: &mut Memory, work: impl FnOnce() -> R) -> R {
        as_task(memory, || {
            owner.run_to_end(work, |end| drop(self.end.set(end)))
        })
    }

    /// Call this before tokio hears of the abort.
    pub fn note_abort(&self) {
        if self.end.get().is_none() {
            self.aborts.release();
            self.root.doom();
        }
    }

    /// Orders the current process after the task, if that has ended.
    pub fn follow_end(&self, caller: Caller) {
        if let Some(end) = self.end.get() {
            context::acquire(end, caller);
        }
    }
}

/// Runs `act` apart from whatever runs the executor, which may itself be a process.
fn as_task<R>(memory: &mut Memory, act: impl FnOnce() -> R) -> R {
    context::with_recorder(Recorder::settle);
    context::apart(|| memory.during(act))
}

pin_project_lite::pin_project! {
    /// A task's future. It runs as its own process or as none.
    pub(super) struct Body<F> {
        #[pin]
        future: Option<F>,
        is_complete: bool,
        life: Arc<Life>,
        memory: Memory,
        owner: Probe,
        awaited: Option<Awaited>,
    }

    impl<F> PinnedDrop for Body<F> {
        // Tokio drops the future before it completes the join, however the task ends.
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            this.life.root.close();
            this.life.end_after(std::mem::take(this.owner), this.memory, || {
                if !*this.is_complete {
                    this.life.aborts.acquire();
                }
                this.future.set(None);
            });
        }
    }
}

impl<F> Body<F> {
    pub fn new(life: &Arc<Life>, owner: Probe, awaited: Option<Awaited>, future: F) -> Self {
        Self {
            future: Some(future),
            is_complete: false,
            life: Arc::clone(life),
            memory: Memory::of_new_task(),
            owner,
            awaited,
        }
    }

    pub fn outside(life: &Arc<Life>, future: F) -> Self {
        Self::new(life, Probe::new(), None, future)
    }
}

impl<F: Future> Future for Body<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let Some(future) = this.future.as_pin_mut() else {
            return Poll::Pending;
        };
        let result = as_task(this.memory, || {
            let _scope = this.owner.enter();
            this.life.root.poll(future, cx)
        });
        *this.is_complete = result.is_ready();
        result
    }
}
