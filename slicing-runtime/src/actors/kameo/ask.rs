//! `ask`.

use std::fmt;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use ::kameo::actor::ActorRef;
use ::kameo::error::SendError;
use ::kameo::message::Message;
use ::kameo::reply::ReplySender;
use ::kameo::{Actor, Reply, request};

use super::envelope::{Envelope, Form};
use super::outgoing::{Boxed, Draft, Outgoing};
use crate::actors::request::Request;
use crate::actors::wait;

type Answer<R, M> = Result<<R as Reply>::Ok, SendError<M, <R as Reply>::Error>>;
type Sender<R> = ReplySender<<R as Reply>::Value>;
type Forwarded<R, M> = Result<(), SendError<(M, Sender<R>), <R as Reply>::Error>>;

/// Evaluates `$then` with a timeout set on kameo's request, if there is one. That changes its type.
macro_rules! with_timeout {
    ($ask:ident.$set:ident($timeout:expr), $then:expr) => {
        match $timeout {
            Some(timeout) => {
                let $ask = $ask.$set(timeout);
                $then
            }
            None => $then,
        }
    };
}

/// A message that expects a reply. Await it to send it and get the reply.
#[must_use = "a request does nothing until it is awaited or sent"]
pub struct AskRequest<'a, A: Actor, M, F = Envelope<M>> {
    draft: Draft<'a, A, M, F>,
    mailbox_timeout: Option<Duration>,
    reply_timeout: Option<Duration>,
}

impl<A: Actor, M, F> fmt::Debug for AskRequest<'_, A, M, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AskRequest").finish_non_exhaustive()
    }
}

impl<'a, A: Message<F>, M: Send + 'static, F: Form<A, M>> AskRequest<'a, A, M, F> {
    pub(super) fn new(draft: Draft<'a, A, M, F>) -> Self {
        Self {
            draft,
            mailbox_timeout: None,
            reply_timeout: None,
        }
    }

    /// Limits the wait for room in the mailbox.
    pub fn mailbox_timeout(mut self, timeout: Duration) -> Self {
        self.mailbox_timeout = Some(timeout);
        self
    }

    /// Limits the wait for the reply.
    pub fn reply_timeout(mut self, timeout: Duration) -> Self {
        self.reply_timeout = Some(timeout);
        self
    }

    /// Sends the message once there is room, and waits for the reply.
    ///
    /// # Errors
    /// If the actor has stopped, the time is up, or the handler failed.
    pub async fn send(self) -> Answer<A::Reply, M> {
        let (actor, asking) = Asking::begin(self.draft);
        let (room, reply) = (self.mailbox_timeout, self.reply_timeout);
        let ask = actor.ask(asking.outgoing.wrap());
        let exchange = asking.exchange(async move {
            with_timeout!(
                ask.mailbox_timeout(room),
                with_timeout!(ask.reply_timeout(reply), ask.send().await)
            )
        });
        exchange.await
    }

    /// Sends the message if there is room now, and waits for the reply.
    ///
    /// # Errors
    /// If the actor has stopped, its mailbox is full, the time is up, or the handler failed.
    pub async fn try_send(self) -> Answer<A::Reply, M> {
        let ((actor, asking), reply) = (Asking::begin(self.draft), self.reply_timeout);
        let ask = actor.ask(asking.outgoing.wrap());
        let ask = async move { with_timeout!(ask.reply_timeout(reply), ask.try_send().await) };
        asking.exchange(ask).await
    }

    /// Sends the message, and blocks the thread until the reply comes.
    ///
    /// # Errors
    /// If the actor has stopped, or the handler failed.
    pub fn blocking_send(self) -> Answer<A::Reply, M> {
        let (actor, asking) = Asking::begin(self.draft);
        let ask = || match actor.ask(asking.outgoing.wrap()).blocking_send() {
            Err(error) if has_message(&error) => Err(error),
            answer => Ok(answer),
        };
        asking.conclude(
            asking
                .outgoing
                .offer_blocking(actor, ask)
                .unwrap_or_else(Err),
        )
    }

    /// Sends the message once there is room, and returns the future of its reply.
    ///
    /// # Errors
    /// If the actor has stopped, or the time is up.
    pub async fn enqueue(self) -> Result<PendingReply<M, A::Reply>, SendError> {
        let (actor, asking) = Asking::begin(self.draft);
        let (room, reply) = (self.mailbox_timeout, self.reply_timeout);
        let ask = actor.ask(asking.outgoing.wrap());
        let sent = asking.outgoing.enqueue(async move {
            with_timeout!(
                ask.mailbox_timeout(room),
                with_timeout!(ask.reply_timeout(reply), ask.enqueue().await)
            )
        });
        let sent = sent.await;
        asking.pending(sent)
    }

    /// The same, if there is room now.
    ///
    /// # Errors
    /// If the actor has stopped, or its mailbox is full.
    pub fn try_enqueue(self) -> Result<PendingReply<M, A::Reply>, SendError> {
        let ((actor, asking), reply) = (Asking::begin(self.draft), self.reply_timeout);
        let ask = actor.ask(asking.outgoing.wrap());
        let enqueue = || with_timeout!(ask.reply_timeout(reply), ask.try_enqueue());
        let sent = asking.outgoing.offer(enqueue);
        asking.pending(sent)
    }

    /// The same, blocking the thread until there is room.
    ///
    /// # Errors
    /// If the actor has stopped.
    pub fn blocking_enqueue(self) -> Result<BlockingPendingReply<'a, M, A::Reply>, SendError> {
        let (actor, asking) = Asking::begin(self.draft);
        let enqueue = || actor.ask(asking.outgoing.wrap()).blocking_enqueue();
        let sent = asking.outgoing.offer_blocking(actor, enqueue);
        let reply = sent.map_err(|error| asking.outgoing.note(error))?;
        let receive = move || asking.conclude(reply.recv());
        Ok(BlockingPendingReply(Box::new(receive)))
    }

    /// Sends the message once there is room. Its reply goes to `sender`.
    ///
    /// # Errors
    /// If the actor has stopped, or the time is up.
    pub async fn forward(self, sender: Sender<A::Reply>) -> Forwarded<A::Reply, M> {
        let ((actor, outgoing), room) = (self.draft.begin(None), self.mailbox_timeout);
        let ask = actor.ask(outgoing.wrap());
        let send =
            async move { with_timeout!(ask.mailbox_timeout(room), ask.forward(sender).await) };
        Self::forwarded(&outgoing, outgoing.enqueue(send).await)
    }

    /// The same, if there is room now.
    ///
    /// # Errors
    /// If the actor has stopped, or its mailbox is full.
    pub fn try_forward(self, sender: Sender<A::Reply>) -> Forwarded<A::Reply, M> {
        let (actor, outgoing) = self.draft.begin(None);
        let send = || actor.ask(outgoing.wrap()).try_forward(sender);
        Self::forwarded(&outgoing, outgoing.offer(send))
    }

    /// The same, blocking the thread until there is room.
    ///
    /// # Errors
    /// If the actor has stopped.
    pub fn blocking_forward(self, sender: Sender<A::Reply>) -> Forwarded<A::Reply, M> {
        let (actor, outgoing) = self.draft.begin(None);
        let send = || actor.ask(outgoing.wrap()).blocking_forward(sender);
        Self::forwarded(&outgoing, outgoing.offer_blocking(actor, send))
    }

    fn forwarded(
        outgoing: &Outgoing<A, M, F>,
        sent: Forwarded<A::Reply, F>,
    ) -> Forwarded<A::Reply, M> {
        let unwrap = |(message, sender): (F, _)| (message.into_message(), sender);
        sent.map_err(|error| outgoing.note(error).map_msg(unwrap))
    }
}

impl<'a, A: Message<F>, M: Send + 'static, F: Form<A, M>> IntoFuture for AskRequest<'a, A, M, F> {
    type Output = Answer<A::Reply, M>;
    type IntoFuture = Boxed<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send())
    }
}

/// An ask that has begun.
struct Asking<A, M, F> {
    outgoing: Outgoing<A, M, F>,
    request: Arc<Request>,
}

impl<A: Message<F>, M: Send + 'static, F: Form<A, M>> Asking<A, M, F> {
    fn begin(draft: Draft<'_, A, M, F>) -> (&ActorRef<A>, Self) {
        let request = match F::IS_STAMPED {
            true => Request::to_handler(&draft.mailbox),
            false => Request::with_unknown_replier(&draft.mailbox),
        };
        let (actor, outgoing) = draft.begin(Some(&request));
        (actor, Self { outgoing, request })
    }

    /// kameo's future does not say when its wait for room ends. So the send is recorded at the
    /// first poll, and recalled if the message comes back or never leaves.
    async fn exchange(self, ask: impl Future<Output = Answer<A::Reply, F>>) -> Answer<A::Reply, M> {
        let mut unsent = RecallIfUnsent(Some(&self));
        let (mut ask, mut is_recorded) = (pin!(ask), false);
        let exchange = poll_fn(|cx| {
            if std::mem::replace(&mut is_recorded, true) {
                return ask.as_mut().poll(cx);
            }
            let offered = self.outgoing.offer(|| match ask.as_mut().poll(cx) {
                Poll::Ready(Err(error)) if has_message(&error) => Err(error),
                polled => Ok(polled),
            });
            offered.unwrap_or_else(|error| Poll::Ready(Err(error)))
        });
        let caller = self.outgoing.origin.caller;
        let answer = wait::during(exchange, caller, || self.request.reply()).await;
        unsent.0 = None;
        self.conclude(answer)
    }

    fn pending(
        self,
        sent: Result<request::PendingReply<F, A::Reply>, SendError>,
    ) -> Result<PendingReply<M, A::Reply>, SendError> {
        let reply = sent.map_err(|error| self.outgoing.note(error))?;
        Ok(PendingReply(Box::pin(async move {
            let caller = self.outgoing.origin.caller;
            self.conclude(wait::during(reply, caller, || self.request.reply()).await)
        })))
    }

    fn conclude(&self, answer: Answer<A::Reply, F>) -> Answer<A::Reply, M> {
        use SendError::{MailboxFull, Timeout};
        if !matches!(answer, Err(Timeout(_) | MailboxFull(_))) {
            self.request.conclude(self.outgoing.origin.caller);
        }
        if answer.as_ref().is_err_and(has_message) {
            self.request.recall();
        }
        answer.map_err(|error| error.map_msg(F::into_message))
    }
}

fn has_message<M, E>(error: &SendError<M, E>) -> bool {
    use SendError::{ActorStopped, HandlerError, Timeout};
    !matches!(error, ActorStopped | HandlerError(_) | Timeout(None))
}

/// Dropped after kameo's future, which has the message until there is room for it.
struct RecallIfUnsent<'a, A, M, F>(Option<&'a Asking<A, M, F>>);

impl<A, M, F> Drop for RecallIfUnsent<'_, A, M, F> {
    fn drop(&mut self) {
        if let Some(asking) = self.0.filter(|asking| asking.outgoing.shared.is_refused()) {
            asking.request.recall();
        }
    }
}

/// The reply to [`AskRequest::enqueue`].
#[must_use = "the reply is lost unless this is awaited"]
pub struct PendingReply<M, R: Reply>(Boxed<'static, Answer<R, M>>);

impl<M, R: Reply> Future for PendingReply<M, R> {
    type Output = Answer<R, M>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(cx)
    }
}

impl<M, R: Reply> fmt::Debug for PendingReply<M, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PendingReply").finish_non_exhaustive()
    }
}

/// The reply to [`AskRequest::blocking_enqueue`].
#[must_use = "the reply is lost unless this is received"]
pub struct BlockingPendingReply<'a, M, R: Reply>(Box<dyn FnOnce() -> Answer<R, M> + 'a>);

impl<M, R: Reply> BlockingPendingReply<'_, M, R> {
    /// Blocks the thread until the reply comes.
    ///
    /// # Errors
    /// If the actor has stopped, or the handler failed.
    pub fn recv(self) -> Answer<R, M> {
        self.0()
    }
}

impl<M, R: Reply> fmt::Debug for BlockingPendingReply<'_, M, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockingPendingReply")
            .finish_non_exhaustive()
    }
}
