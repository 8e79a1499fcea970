//! A message on its way into a mailbox, told or asked.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;

use ::kameo::Actor;
use ::kameo::actor::ActorRef;
use ::kameo::error::SendError;

use super::envelope::{Form, Shared};
use crate::actors::mailbox::ActorMailbox;
use crate::actors::request::Request;
use crate::actors::stamped::{Origin, SharedMessage};
use crate::actors::wait;
use crate::model::Caller;

pub(super) type Boxed<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// A message that is to travel as an `F`, and has not been sent.
pub(super) struct Draft<'a, A: Actor, M, F> {
    pub actor: &'a ActorRef<A>,
    pub mailbox: Arc<ActorMailbox>,
    pub message: M,
    pub caller: Caller,
    pub form: PhantomData<fn() -> F>,
}

impl<'a, A: Actor, M, F: Form<A, M>> Draft<'a, A, M, F> {
    /// Begins the send. `request` is there if the sender waits for the handler's result.
    pub fn begin(self, request: Option<&Arc<Request>>) -> (&'a ActorRef<A>, Outgoing<A, M, F>) {
        let outgoing = Outgoing {
            shared: SharedMessage::new(self.mailbox, self.message, request),
            origin: self.caller.into(),
            form: PhantomData,
        };
        (self.actor, outgoing)
    }
}

pub(super) struct Outgoing<A, M, F> {
    pub shared: Arc<SharedMessage<M>>,
    pub origin: Origin,
    form: PhantomData<fn(A) -> F>,
}

impl<A: Actor, M, F: Form<A, M>> Outgoing<A, M, F> {
    /// What to give to kameo. Call this once.
    pub fn wrap(&self) -> F {
        F::wrap(Shared(&self.shared))
    }

    /// Records the send, if `enqueue` succeeds.
    pub fn offer<R, E>(&self, enqueue: impl FnOnce() -> Result<R, E>) -> Result<R, E> {
        Shared(&self.shared).offer::<A, F, R, E>(self.origin, false, enqueue)
    }

    /// The same, for one that blocks until `actor` has room.
    pub fn offer_blocking<R, E>(
        &self,
        actor: &ActorRef<A>,
        enqueue: impl FnOnce() -> Result<R, E>,
    ) -> Result<R, E> {
        let is_full = actor.mailbox_sender().capacity() == Some(0);
        let sent = Shared(&self.shared).offer::<A, F, R, E>(self.origin, true, enqueue);
        self.after_wait(is_full);
        sent
    }

    /// Records the send in the poll that makes it, so that a cancelled one is no message.
    pub async fn enqueue<R, E>(&self, enqueue: impl Future<Output = Result<R, E>>) -> Result<R, E> {
        let (mut enqueue, mut has_waited) = (pin!(enqueue), false);
        let offer = poll_fn(|cx| {
            let attempt = || match enqueue.as_mut().poll(cx) {
                Poll::Ready(result) => result.map_err(Some),
                Poll::Pending => Err(None),
            };
            match self.offer(attempt) {
                Ok(sent) => Poll::Ready(Ok(sent)),
                Err(Some(error)) => Poll::Ready(Err(error)),
                Err(None) => {
                    has_waited = true;
                    Poll::Pending
                }
            }
        });
        let room = || self.shared.mailbox.send_end.room();
        let sent = wait::during(offer, self.origin.caller, room).await;
        self.after_wait(has_waited);
        sent
    }

    /// Signals and plain messages take room too, so the count of stamped ones may not show a wait.
    fn after_wait(&self, has_waited: bool) {
        if has_waited && self.origin.relayed.is_none() {
            self.shared.mailbox.follow(self.origin.caller);
        }
    }

    /// Orders the sender after the actor, if `error` says that it has stopped.
    pub fn note<T, E>(&self, error: SendError<T, E>) -> SendError<T, E> {
        let is_busy = matches!(error, SendError::MailboxFull(_) | SendError::Timeout(_));
        if !is_busy && self.origin.relayed.is_none() {
            self.shared.mailbox.follow_all(self.origin.caller);
        }
        error
    }

    pub fn hand_back(&self, error: SendError<F>) -> SendError<M> {
        self.note(error).map_msg(F::into_message)
    }
}
