//! Timeouts and cancellation as methods of a future.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use ::tokio::time::{self, Instant, Timeout};

use super::sync::{CancellationToken, WaitForCancellationFuture, WaitForCancellationFutureOwned};

/// As [`tokio_util::future::FutureExt`], for the monitored token.
pub trait FutureExt: Future {
    /// Gives up after `timeout`.
    #[track_caller]
    fn timeout(self, timeout: Duration) -> Timeout<Self>
    where
        Self: Sized,
    {
        time::timeout(timeout, self)
    }

    /// Gives up at `deadline`.
    fn timeout_at(self, deadline: Instant) -> Timeout<Self>
    where
        Self: Sized,
    {
        time::timeout_at(deadline, self)
    }

    /// Gives `None` if `token` is cancelled first.
    #[track_caller]
    fn with_cancellation_token(
        self,
        token: &CancellationToken,
    ) -> Cancellable<Self, WaitForCancellationFuture<'_>>
    where
        Self: Sized,
    {
        Cancellable {
            future: (!token.is_cancelled()).then_some(self),
            cancellation: token.cancelled(),
        }
    }

    /// The same, and borrows nothing.
    #[track_caller]
    fn with_cancellation_token_owned(
        self,
        token: CancellationToken,
    ) -> Cancellable<Self, WaitForCancellationFutureOwned>
    where
        Self: Sized,
    {
        Cancellable {
            future: (!token.is_cancelled()).then_some(self),
            cancellation: token.cancelled_owned(),
        }
    }
}

impl<F: Future + ?Sized> FutureExt for F {}

pin_project_lite::pin_project! {
    /// The future of [`FutureExt::with_cancellation_token`].
    #[must_use = "futures do nothing unless polled"]
    pub struct Cancellable<F, C> {
        #[pin]
        cancellation: C,
        // `None` if the token was cancelled from the start.
        #[pin]
        future: Option<F>,
    }
}

impl<F: Future, C: Future<Output = ()>> Future for Cancellable<F, C> {
    type Output = Option<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        match this.future.as_pin_mut().map(|future| future.poll(cx)) {
            None => Poll::Ready(None),
            Some(Poll::Ready(output)) => Poll::Ready(Some(output)),
            Some(Poll::Pending) => this.cancellation.poll(cx).map(|()| None),
        }
    }
}
