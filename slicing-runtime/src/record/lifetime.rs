//! Keeping a process alive, and running a thread's body or a future as one.

use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::context;
use super::recorder::Handle;
use super::scope::Scope;
use crate::causality::{Cause, plain};

/// One owner of a process.
pub(super) struct Share {
    pub handle: Arc<Handle>,
    pub incarnation: usize,
}

impl Share {
    #[inline]
    pub fn new(handle: &Arc<Handle>, incarnation: usize) -> Self {
        handle.add_owner();
        Self {
            handle: Arc::clone(handle),
            incarnation,
        }
    }
}

impl Drop for Share {
    #[inline]
    fn drop(&mut self) {
        // Whoever drops an actor has come after all that it did.
        if let Some(exit) = self.handle.remove_owner() {
            context::acquire(exit, Location::caller());
        }
    }
}

#[inline]
fn handle(owner: &Option<Share>) -> Option<&Arc<Handle>> {
    owner.as_ref().map(|share| &share.handle)
}

/// Ends a process, on a return and on a panic alike.
struct Ending<F: FnOnce(Cause)> {
    owner: Option<Share>,
    scope: Option<Scope>,
    ended: Option<F>,
}

impl<F: FnOnce(Cause)> Drop for Ending<F> {
    fn drop(&mut self) {
        let process = handle(&self.owner).cloned();
        let last = context::release();
        // Given up inside the scope: outside it, the plain thread would come after the exit.
        self.owner = None;
        self.scope = None;
        let exit = process.and_then(|process| process.exit());
        if let Some(ended) = self.ended.take() {
            ended(exit.unwrap_or(last));
        }
    }
}

pub(super) fn run_to_end<R>(
    owner: Option<Share>,
    body: impl FnOnce() -> R,
    ended: impl FnOnce(Cause),
) -> R {
    let _ending = Ending {
        scope: Some(Scope::enter(handle(&owner))),
        owner,
        ended: Some(ended),
    };
    body()
}

pin_project_lite::pin_project! {
    /// A future that runs as a process, and keeps it alive.
    #[must_use = "futures do nothing unless polled"]
    pub struct InProcess<F> {
        #[pin]
        future: Option<F>,
        owner: Option<Share>,
    }

    impl<F> PinnedDrop for InProcess<F> {
        fn drop(this: Pin<&mut Self>) {
            let mut this = this.project();
            let _scope = Scope::enter(handle(this.owner));
            this.future.set(None);
            *this.owner = None;
        }
    }
}

impl<F> InProcess<F> {
    #[inline]
    pub(super) fn new(owner: Option<Share>, future: F) -> Self {
        let future = Some(future);
        Self { future, owner }
    }
}

impl<F: Future> Future for InProcess<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let other = handle(this.owner).filter(|handle| !context::is_current(handle));
        let _scope = other.map(|handle| match plain::is_task() {
            true => Scope::call(handle),
            false => Scope::enter(Some(handle)),
        });
        let future = this.future.as_pin_mut();
        future.map_or(Poll::Pending, |future| future.poll(cx))
    }
}
