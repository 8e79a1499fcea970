//! Telling a task that can only wait from one that has another way to go on.
//!
//! A future cannot see whether it sits under a timeout or in a `select!`. The root of its task can.
//! When one of our operations is pending and the deadlock check wants to inspect it, the root polls
//! the task once more, with a waker made for that poll, and counts the clones that are kept. Our
//! own operations register another waker, and say what they wait for. One such wait and no clone
//! means that nothing else can wake the task, and only then does the wait enter the check's table.
//!
//! It takes a second poll since the first also meets the losing branches of every `select!` on its
//! way. There is none if the task has yielded, or if the operation was such a branch.

mod operation;
mod phase;
mod root;
mod sleep;

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use ::tokio::task::coop;
use crossbeam_utils::sync::{Parker, Unparker};
pub(crate) use operation::{Waiting, settle_if_pending};
pub(super) use phase::note_yield;
pub(crate) use root::Root;

use crate::checks::Inspection;

pin_project_lite::pin_project! {
    /// Not an `async` block, which would hold the future twice.
    pub(crate) struct PollThrough<F, P> {
        poll: P,
        #[pin]
        future: F,
    }
}

/// Awaits `future`, with `poll` in place of each of its polls.
#[inline(always)]
pub(crate) fn poll_through<F, P, R>(future: F, poll: P) -> PollThrough<F, P>
where
    P: FnMut(Pin<&mut F>, &mut Context<'_>) -> Poll<R>,
{
    PollThrough { poll, future }
}

impl<F, P, R> Future for PollThrough<F, P>
where
    P: FnMut(Pin<&mut F>, &mut Context<'_>) -> Poll<R>,
{
    type Output = R;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let this = self.project();
        (this.poll)(this.future, cx)
    }
}

/// Awaits an operation whose wait the deadlock check cannot follow.
pub(super) fn unjudged<F: Future>(operation: F) -> impl Future<Output = F::Output> {
    let mut pending = None;
    poll_through(operation, move |operation, cx| {
        let result = operation.poll(cx);
        if result.is_pending() && pending.is_none() {
            pending = Inspection::impossible();
        }
        settle_if_pending(result)
    })
}

/// Awaits a signal, or an operation with a timeout. Neither is part of a deadlock.
pub(super) fn unchecked<F: Future>(operation: F) -> impl Future<Output = F::Output> {
    poll_through(operation, |operation, cx| {
        settle_if_pending(operation.poll(cx))
    })
}

struct Unpark(Unparker);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// The blocking form of an operation.
#[track_caller]
pub(super) fn block_on<F: Future>(operation: F) -> F::Output {
    // Tokio's blocking calls panic in async code, and so must ours.
    drop(::tokio::sync::Mutex::const_new(()).blocking_lock());
    let parker = Parker::new();
    let waker = Waker::from(Arc::new(Unpark(parker.unparker().clone())));
    let (root, mut operation) = (Root::default(), pin!(coop::unconstrained(operation)));
    let mut is_in_table = false;
    loop {
        match root.poll(
            &mut is_in_table,
            operation.as_mut(),
            &mut Context::from_waker(&waker),
        ) {
            Poll::Ready(output) => return output,
            Poll::Pending => parker.park(),
        }
    }
}
