//! The address of a monitored actor.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::panic::Location;
use std::sync::Arc;

use ::kameo::actor::{self, Actor, ActorId, Recipient};
use ::kameo::error::{ActorStopReason, HookError, Infallible};
use ::kameo::message::Message;
use ::kameo::reply::{Reply, ReplyError};

use super::send::{AskRequest, TellRequest};
use crate::actors::mailbox::{ActorMailbox, Directory};
use crate::actors::stamped::Stamped;

pub(super) static MAILBOXES: Directory<ActorId> = Directory::new();

/// [`kameo::actor::ActorRef`](actor::ActorRef), which stamps what it sends.
///
/// It dereferences to kameo's, and converts to and from it.
pub struct ActorRef<A: Actor> {
    pub(super) plain: actor::ActorRef<A>,
    pub(super) mailbox: Arc<ActorMailbox>,
}

impl<A: Actor> ActorRef<A> {
    /// Prepares a message that expects no reply. Its `impl Message` must be `#[monitored]`.
    #[track_caller]
    pub fn tell<M>(&self, message: M) -> TellRequest<'_, A, M>
    where
        A: Message<Stamped<M>>,
        M: Send + 'static,
    {
        TellRequest::new(&self.plain, &self.mailbox, message, Location::caller())
    }

    /// Prepares a message that expects a reply. Its `impl Message` must be `#[monitored]`.
    #[track_caller]
    pub fn ask<M>(&self, message: M) -> AskRequest<'_, A, M>
    where
        A: Message<Stamped<M>>,
        M: Send + 'static,
    {
        AskRequest::new(&self.plain, &self.mailbox, message, Location::caller())
    }

    /// kameo's address for one type of message. What it sends has no stamp.
    pub fn recipient<M: Send + 'static>(self) -> Recipient<M>
    where
        A: Message<M>,
    {
        self.plain.recipient()
    }

    /// Whether the actor still takes messages.
    #[track_caller]
    pub fn is_alive(&self) -> bool {
        let is_alive = self.plain.is_alive();
        if !is_alive {
            self.mailbox.follow_all(Location::caller());
        }
        is_alive
    }

    /// Waits until `on_start` has returned.
    pub async fn wait_for_startup(&self) {
        self.plain.wait_for_startup().await;
        self.mailbox.follow(Location::caller());
    }

    /// Waits until the mailbox is closed, which may be before `on_stop`.
    pub async fn wait_for_shutdown(&self) {
        self.plain.wait_for_shutdown().await;
        self.mailbox.follow_all(Location::caller());
    }

    /// Waits until `on_stop` has returned.
    ///
    /// # Errors
    /// If `on_start` or `on_stop` failed.
    pub async fn wait_for_shutdown_result(&self) -> Result<ActorStopReason, HookError<A::Error>>
    where
        A::Error: Clone,
    {
        let result = self.plain.wait_for_shutdown_result().await;
        self.mailbox.end();
        self.mailbox.follow_all(Location::caller());
        result
    }
}

impl<A: Actor> From<actor::ActorRef<A>> for ActorRef<A> {
    fn from(plain: actor::ActorRef<A>) -> Self {
        let mailbox = MAILBOXES.get_or_open(plain.id(), || {
            let mailbox = ActorMailbox::new(plain.mailbox_sender().max_capacity());
            mailbox.receive_end.allow_recall();
            mailbox
        });
        Self { plain, mailbox }
    }
}

impl<A: Actor> From<ActorRef<A>> for actor::ActorRef<A> {
    fn from(actor: ActorRef<A>) -> Self {
        actor.plain
    }
}

impl<A: Actor> Deref for ActorRef<A> {
    type Target = actor::ActorRef<A>;

    fn deref(&self) -> &Self::Target {
        &self.plain
    }
}

impl<A: Actor> Clone for ActorRef<A> {
    fn clone(&self) -> Self {
        Self {
            plain: self.plain.clone(),
            mailbox: Arc::clone(&self.mailbox),
        }
    }
}

impl<A: Actor> fmt::Debug for ActorRef<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.plain.fmt(f)
    }
}

impl<A: Actor> PartialEq for ActorRef<A> {
    fn eq(&self, other: &Self) -> bool {
        self.plain == other.plain
    }
}

impl<A: Actor> Eq for ActorRef<A> {}

impl<A: Actor> Hash for ActorRef<A> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.plain.hash(state);
    }
}

impl<A: Actor> Reply for ActorRef<A> {
    type Ok = Self;
    type Error = Infallible;
    type Value = Self;

    fn to_result(self) -> Result<Self, Infallible> {
        Ok(self)
    }

    fn into_any_err(self) -> Option<Box<dyn ReplyError>> {
        None
    }

    fn into_value(self) -> Self {
        self
    }
}
