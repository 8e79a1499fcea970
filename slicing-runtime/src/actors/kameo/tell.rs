//! `tell`.

use std::fmt;
use std::time::Duration;

use ::kameo::Actor;
use ::kameo::actor::ActorRef;
use ::kameo::error::SendError;
use ::kameo::message::Message;
use ::tokio::task::JoinHandle;

use super::envelope::{Envelope, Form};
use super::outgoing::{Boxed, Draft, Outgoing};
use crate::actors::stamped::Origin;

/// A message that expects no reply. Await it to send it.
#[must_use = "a request does nothing until it is awaited or sent"]
pub struct TellRequest<'a, A: Actor, M, F = Envelope<M>> {
    draft: Draft<'a, A, M, F>,
    mailbox_timeout: Option<Duration>,
}

impl<A: Actor, M, F> fmt::Debug for TellRequest<'_, A, M, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TellRequest").finish_non_exhaustive()
    }
}

impl<'a, A: Message<F>, M: Send + 'static, F: Form<A, M>> TellRequest<'a, A, M, F> {
    pub(super) fn new(draft: Draft<'a, A, M, F>) -> Self {
        Self {
            draft,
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
        let (actor, outgoing) = self.draft.begin(None);
        Self::deliver(actor, outgoing, self.mailbox_timeout).await
    }

    /// Has a new task send the message, once `delay` has passed.
    pub fn send_after(self, delay: Duration) -> JoinHandle<Result<(), SendError<M>>> {
        let ((actor, mut outgoing), timeout) = (self.draft.begin(None), self.mailbox_timeout);
        outgoing.origin = Origin::later(outgoing.origin.caller);
        let actor = actor.clone();
        ::tokio::spawn(async move {
            ::tokio::time::sleep(delay).await;
            TellRequest::deliver(&actor, outgoing, timeout).await
        })
    }

    async fn deliver(
        actor: &ActorRef<A>,
        outgoing: Outgoing<A, M, F>,
        timeout: Option<Duration>,
    ) -> Result<(), SendError<M>> {
        let tell = actor.tell(outgoing.wrap());
        let sent = match timeout {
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
        let (actor, outgoing) = self.draft.begin(None);
        let sent = outgoing.offer(|| actor.tell(outgoing.wrap()).try_send());
        sent.map_err(|error| outgoing.hand_back(error))
    }

    /// Sends the message, and blocks the thread until there is room.
    ///
    /// # Errors
    /// If the actor has stopped.
    pub fn blocking_send(self) -> Result<(), SendError<M>> {
        let (actor, outgoing) = self.draft.begin(None);
        let sent = outgoing.offer_blocking(actor, || actor.tell(outgoing.wrap()).blocking_send());
        sent.map_err(|error| outgoing.hand_back(error))
    }
}

impl<'a, A: Message<F>, M: Send + 'static, F: Form<A, M>> IntoFuture for TellRequest<'a, A, M, F> {
    type Output = Result<(), SendError<M>>;
    type IntoFuture = Boxed<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send())
    }
}
