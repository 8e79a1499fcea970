//! An actor's waits, for the deadlock check. One under a timeout or in a `select!` is none.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use crate::checks::Resource;
use crate::model::Caller;
use crate::tokio::waiting::{Root, Waiting, poll_through};

/// Runs a handler, during which its actor does nothing else.
#[inline]
pub(super) fn watch<F: Future>(handler: F) -> impl Future<Output = F::Output> {
    let (root, mut is_in_table) = (Root::default(), false);
    poll_through(handler, move |handler, cx| {
        root.poll(&mut is_in_table, handler, cx)
    })
}

/// Awaits one of the framework's operations, which waits for `resource`.
#[inline]
pub(super) fn during<F: Future>(
    operation: F,
    caller: Caller,
    resource: impl Fn() -> Resource,
) -> impl Future<Output = F::Output> {
    let mut waiting = Waiting::default();
    poll_through(operation, move |operation, cx| {
        poll(&mut waiting, operation, cx, caller, &resource)
    })
}

/// One poll of [`during`].
pub(super) fn poll<F: Future>(
    waiting: &mut Waiting,
    operation: Pin<&mut F>,
    cx: &mut Context<'_>,
    caller: Caller,
    resource: impl FnOnce() -> Resource,
) -> Poll<F::Output> {
    // A framework may have put a timer inside the operation, which then keeps a second waker.
    let is_timed = Cell::new(false);
    let attempt = |cx: &mut Context<'_>| {
        if !Waiting::is_inspected() {
            return operation.poll(cx);
        }
        let counted = Arc::new(Counted(cx.waker().clone()));
        let result = operation.poll(&mut Context::from_waker(&Arc::clone(&counted).into()));
        is_timed.set(Arc::strong_count(&counted) > 2);
        result
    };
    waiting.poll(cx, caller, attempt, || (!is_timed.get()).then(resource))
}

struct Counted(Waker);

impl Wake for Counted {
    fn wake(self: Arc<Self>) {
        self.0.wake_by_ref();
    }
}
