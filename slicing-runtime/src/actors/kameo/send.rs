//! `tell` and `ask`.

use std::fmt;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use ::kameo::actor::ActorRef;
use ::kameo::error::SendError;
use ::kameo::message::Message;
use ::kameo::{Actor, Reply};

use crate::actors::mailbox::ActorMailbox;
use crate::actors::request::Request;
use crate::actors::stamped::{SharedMessage, Stamped};
use crate::actors::wait;
use crate::model::Caller;

type ReplyOf<A, M> = <A as Message<Stamped<M>>>::Reply;
type Answer<R, M> = Result<<R as Reply>::Ok, SendError<M, <R as Reply>::Error>>;
type Boxed<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// A message on its way into a mailbox.
struct Outgoing<'a, M> {
    mailbox: &'a Arc<ActorMailbox>,
    shared: Arc<SharedMessage<M>>,
    caller: Caller,
}

impl<M> Outgoing<'_, M> {
    /// Records the send in the poll that makes it, so that a cancelled one is no message.
    async fn enqueue<E>(&self, enqueue: impl Future<Output = Result<(), E>>) -> Result<(), E> {
        let (mut enqueue, mut has_waited) = (pin!(enqueue), false);
        let offer = poll_fn(|cx| {
            let attempt = || match enqueue.as_mut().poll(cx) {
                Poll::Ready(result) => result.map_err(Some),
                Poll::Pending => Err(None),
            };
            match self.shared.offer(self.caller, attempt) {
                Ok(()) => Poll::Ready(Ok(())),
                Err(Some(error)) => Poll::Ready(Err(error)),
                Err(None) => {
                    has_waited = true;
                    Poll::Pending
                }
            }
        });
        let sent = wait::during(offer, self.caller, || self.mailbox.send_end.room()).await;
        // Signals and plain messages take room too, so the count of stamped ones may not show this.
        if has_waited {
            self.mailbox.follow(self.caller);
        }
        sent
    }

    fn hand_back(&self, error: SendError<Stamped<M>>) -> SendError<M> {
        if !matches!(error, SendError::MailboxFull(_) | SendError::Timeout(_)) {
            self.mailbox.follow_all(self.caller);
        }
        error.map_msg(Stamped::into_message)
    }
}

/// A message that expects no reply. Await it to send it.
#[must_use = "a request does nothing until it is awaited or sent"]
pub struct TellRequest<'a, A: Actor, M> {
    actor: &'a ActorRef<A>,
    outgoing: Outgoing<'a, M>,
    mailbox_timeout: Option<Duration>,
}

impl<A: Actor, M> fmt::Debug for TellRequest<'_, A, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TellRequest").finish_non_exhaustive()
    }
}

impl<'a, A: Message<Stamped<M>>, M: Send + 'static> TellRequest<'a, A, M> {
    pub(super) fn new(
        actor: &'a ActorRef<A>,
        mailbox: &'a Arc<ActorMailbox>,
        message: M,
        caller: Caller,
    ) -> Self {
        Self {
            actor,
            outgoing: Outgoing {
                mailbox,
                shared: SharedMessage::new(mailbox, message, None),
                caller,
            },
            mailbox_timeout: None,
        }
    }

    /// Limits the wait for room in the mailbox.
    pub fn mailbox_timeout(mut self, timeout: Duration) -> Self {
        self.mailbox_timeout = Some(timeout);
        self
    }

    /// Sends the message, once there is room.
    ///
    /// # Errors
    /// If the actor has stopped, or the time is up.
    pub async fn send(self) -> Result<(), SendError<M>> {
        let Self {
            actor, outgoing, ..
        } = &self;
        let tell = actor.tell(outgoing.shared.stamped());
        let sent = match self.mailbox_timeout {
            Some(timeout) => outgoing.enqueue(tell.mailbox_timeout(timeout).send()).await,
            None => outgoing.enqueue(tell.send()).await,
        };
        sent.map_err(|error| outgoing.hand_back(error))
    }

    /// Sends the message, if there is room now.
    ///
    /// # Errors
    /// If the actor has stopped, or its mailbox is full.
    pub fn try_send(self) -> Result<(), SendError<M>> {
        let Self {
            actor, outgoing, ..
        } = self;
        let tell = actor.tell(outgoing.shared.stamped());
        let sent = outgoing.shared.offer(outgoing.caller, || tell.try_send());
        sent.map_err(|error| outgoing.hand_back(error))
    }
}

impl<'a, A: Message<Stamped<M>>, M: Send + 'static> IntoFuture for TellRequest<'a, A, M> {
    type Output = Result<(), SendError<M>>;
    type IntoFuture = Boxed<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send())
    }
}

/// A message that expects a reply. Await it to send it and get the reply.
#[must_use = "a request does nothing until it is awaited or sent"]
pub struct AskRequest<'a, A: Actor, M> {
    actor: &'a ActorRef<A>,
    outgoing: Outgoing<'a, M>,
    request: Arc<Request>,
    mailbox_timeout: Option<Duration>,
    reply_timeout: Option<Duration>,
}

impl<A: Actor, M> fmt::Debug for AskRequest<'_, A, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AskRequest").finish_non_exhaustive()
    }
}

impl<'a, A: Message<Stamped<M>>, M: Send + 'static> AskRequest<'a, A, M> {
    pub(super) fn new(
        actor: &'a ActorRef<A>,
        mailbox: &'a Arc<ActorMailbox>,
        message: M,
        caller: Caller,
    ) -> Self {
        let request = Request::to_handler(mailbox);
        Self {
            actor,
            outgoing: Outgoing {
                mailbox,
                shared: SharedMessage::new(mailbox, message, Some(&request)),
                caller,
            },
            request,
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
    pub async fn send(self) -> Answer<ReplyOf<A, M>, M> {
        let ask = self.actor.ask(self.outgoing.shared.stamped());
        let timeouts = (self.mailbox_timeout, self.reply_timeout);
        self.exchange(async move {
            match timeouts {
                (None, None) => ask.send().await,
                (None, Some(reply)) => ask.reply_timeout(reply).send().await,
                (Some(room), None) => ask.mailbox_timeout(room).send().await,
                (Some(room), Some(reply)) => {
                    (ask.mailbox_timeout(room).reply_timeout(reply).send()).await
                }
            }
        })
        .await
    }

    /// Sends the message if there is room now, and waits for the reply.
    ///
    /// # Errors
    /// If the actor has stopped, its mailbox is full, the time is up, or the handler failed.
    pub async fn try_send(self) -> Answer<ReplyOf<A, M>, M> {
        let ask = self.actor.ask(self.outgoing.shared.stamped());
        let timeout = self.reply_timeout;
        self.exchange(async move {
            match timeout {
                Some(timeout) => ask.reply_timeout(timeout).try_send().await,
                None => ask.try_send().await,
            }
        })
        .await
    }

    /// kameo's future does not say when its wait for room ends. So the send is recorded at the
    /// first poll, and recalled if the message comes back or never leaves.
    async fn exchange(
        self,
        ask: impl Future<Output = Answer<ReplyOf<A, M>, Stamped<M>>>,
    ) -> Answer<ReplyOf<A, M>, M> {
        let (Outgoing { shared, caller, .. }, request) = (&self.outgoing, &self.request);
        let mut unsent = RecallIfUnsent(Some((shared, request)));
        let (mut ask, mut is_recorded) = (pin!(ask), false);
        let exchange = poll_fn(|cx| {
            if std::mem::replace(&mut is_recorded, true) {
                return ask.as_mut().poll(cx);
            }
            let offered = shared.offer(*caller, || match ask.as_mut().poll(cx) {
                Poll::Ready(Err(error)) if has_message(&error) => Err(error),
                polled => Ok(polled),
            });
            offered.unwrap_or_else(|error| Poll::Ready(Err(error)))
        });
        let answer = wait::during(exchange, caller, || request.reply()).await;
        unsent.0 = None;
        if !matches!(
            answer,
            Err(SendError::Timeout(_) | SendError::MailboxFull(_))
        ) {
            request.conclude(caller);
        }
        if answer.as_ref().is_err_and(has_message) {
            request.recall();
        }
        answer.map_err(|error| error.map_msg(Stamped::into_message))
    }
}

fn has_message<M, E>(error: &SendError<M, E>) -> bool {
    use SendError::{ActorStopped, HandlerError, Timeout};
    !matches!(error, ActorStopped | HandlerError(_) | Timeout(None))
}

/// Dropped after kameo's future, which has the message until there is room for it.
struct RecallIfUnsent<'a, M>(Option<(&'a Arc<SharedMessage<M>>, &'a Arc<Request>)>);

impl<M> Drop for RecallIfUnsent<'_, M> {
    fn drop(&mut self) {
        if let Some((_, request)) = self.0.filter(|(shared, _)| shared.is_refused()) {
            request.recall();
        }
    }
}

impl<'a, A: Message<Stamped<M>>, M: Send + 'static> IntoFuture for AskRequest<'a, A, M> {
    type Output = Answer<ReplyOf<A, M>, M>;
    type IntoFuture = Boxed<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send())
    }
}
