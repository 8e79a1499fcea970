//! An actor's waits, for the deadlock check. One under a timeout or in a `select!` is none.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use crate::checks::Resource;
use crate::model::Caller;
use crate::tokio::waiting::{Root, Waiting};

/// Runs a handler, during which its actor does nothing else.
pub(super) async fn watch<F: Future>(handler: F) -> F::Output {
    let (mut handler, root, mut is_in_table) = (pin!(handler), Root::default(), false);
    poll_fn(|cx| root.poll(&mut is_in_table, handler.as_mut(), cx)).await
}

/// Awaits one of the framework's operations, which waits for `resource`.
pub(super) async fn during<F: Future>(
    operation: F,
    caller: Caller,
    resource: impl Fn() -> Resource,
) -> F::Output {
    let (mut operation, mut waiting) = (pin!(operation), Waiting::default());
    poll_fn(move |cx| poll(&mut waiting, operation.as_mut(), cx, caller, &resource)).await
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
