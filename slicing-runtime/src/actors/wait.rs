//! An actor's waits, for the deadlock check. One under a timeout or in a `select!` is none.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use crate::checks::Wait;
use crate::record::Checks;
use crate::tokio::waiting::{Root, Waiting};

/// Runs a handler, during which its actor does nothing else.
pub(super) async fn watch<F: Future>(handler: F) -> F::Output {
    struct Closing(Option<Arc<Root>>);

    impl Drop for Closing {
        fn drop(&mut self) {
            self.0.iter().for_each(|root| root.close());
        }
    }

    let (mut handler, mut root) = (pin!(handler), Closing(None));
    poll_fn(|cx| match root.0.is_some() || Checks::any_is_on() {
        true => root.0.get_or_insert_default().poll(handler.as_mut(), cx),
        false => handler.as_mut().poll(cx),
    })
    .await
}

/// Awaits one of the framework's operations. `begin` makes its wait, should the check want it.
pub(super) async fn during<F: Future, B: FnOnce() -> Wait + 'static>(
    operation: F,
    begin: impl Fn() -> B,
) -> F::Output {
    let (mut operation, mut waiting) = (pin!(operation), Waiting::default());
    poll_fn(move |cx| poll(&mut waiting, operation.as_mut(), cx, &begin)).await
}

/// One poll of [`during`].
pub(super) fn poll<F: Future, B: FnOnce() -> Wait + 'static>(
    waiting: &mut Waiting,
    operation: Pin<&mut F>,
    cx: &mut Context<'_>,
    begin: impl FnOnce() -> B,
) -> Poll<F::Output> {
    // A framework may have put a timer inside the operation, which then keeps a second waker.
    let is_timed = Cell::new(false);
    let attempt = |cx: &mut Context<'_>| {
        if !Checks::any_is_on() {
            return operation.poll(cx);
        }
        let counted = Arc::new(Counted(cx.waker().clone()));
        let result = operation.poll(&mut Context::from_waker(&Arc::clone(&counted).into()));
        is_timed.set(Arc::strong_count(&counted) > 2);
        result
    };
    waiting.poll(cx, attempt, || {
        let begin = (!is_timed.get()).then(begin);
        |_| begin.map_or_else(Wait::unwatched, |begin| begin())
    })
}

struct Counted(Waker);

impl Wake for Counted {
    fn wake(self: Arc<Self>) {
        self.0.wake_by_ref();
    }
}
