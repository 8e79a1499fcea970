//! Waiting for a reply.

use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use ::actix::dev::{self, ToEnvelope};
use ::actix::{Handler, MailboxError, Message};

use crate::actors::stamped::Stamped;
use crate::actors::{request, wait};
use crate::model::Caller;
use crate::tokio::waiting::Waiting;

/// The reply to [`Addr::send`](super::Addr::send).
pub type Request<A, M> = Pending<dev::Request<A, Stamped<M>>>;

/// The reply to [`Recipient::send`](super::Recipient::send).
pub type RecipientRequest<M> = Pending<dev::RecipientRequest<Stamped<M>>>;

pin_project_lite::pin_project! {
    /// A reply that has not come yet.
    #[must_use = "the handler may be skipped unless this is awaited"]
    pub struct Pending<F> {
        // First, so that the message is recalled before actix can skip it.
        asker: Asker,
        #[pin]
        reply: F,
    }
}

struct Asker {
    request: Arc<request::Request>,
    waiting: Waiting,
    caller: Caller,
}

impl<F> Pending<F> {
    #[track_caller]
    pub(super) fn new(request: Arc<request::Request>, reply: F) -> Self {
        let asker = Asker {
            request,
            waiting: Waiting::default(),
            caller: Location::caller(),
        };
        Self { asker, reply }
    }
}

impl Drop for Asker {
    fn drop(&mut self) {
        self.request.recall();
    }
}

impl<A, M> Pending<dev::Request<A, M>>
where
    M: Message<Result: Send> + Send + 'static,
    A: Handler<M, Context: ToEnvelope<A, M>>,
{
    /// Limits the wait for the reply.
    pub fn timeout(self, timeout: Duration) -> Self {
        let (asker, reply) = (self.asker, self.reply.timeout(timeout));
        Self { asker, reply }
    }
}

impl<M: Message<Result: Send> + Send + 'static> RecipientRequest<M> {
    /// Limits the wait for the reply.
    pub fn timeout(self, timeout: Duration) -> Self {
        let (asker, reply) = (self.asker, self.reply.timeout(timeout));
        Self { asker, reply }
    }
}

impl<T, F: Future<Output = Result<T, MailboxError>>> Future for Pending<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let Asker {
            request,
            waiting,
            caller,
        } = this.asker;
        let reply = ready!(wait::poll(waiting, this.reply, cx, caller, || request.reply()));
        if !matches!(reply, Err(MailboxError::Timeout)) {
            request.conclude(caller);
        }
        Poll::Ready(reply)
    }
}
