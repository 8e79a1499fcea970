//! The address of an actor.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::Location;
use std::sync::Arc;

use ::kameo::actor::{self, Actor, ActorId, Recipient, ReplyRecipient};
use ::kameo::error::{ActorStopReason, HookError, Infallible, SendError};
use ::kameo::message::Message;
use ::kameo::reply::{Reply, ReplyError};

use super::ask::AskRequest;
use super::envelope::Handles;
use super::outgoing::Draft;
use super::tell::TellRequest;
use crate::actors::mailbox::{ActorMailbox, Directory};
use crate::actors::signal;
use crate::causality::publish;
use crate::model::Caller;
use crate::record::{Monitored, context};

pub(super) static MAILBOXES: Directory<ActorId> = Directory::new();

pub(super) fn mailbox_of<A: Actor>(actor: &actor::ActorRef<A>) -> Arc<ActorMailbox> {
    MAILBOXES.get_or_open(actor.id(), || {
        let mailbox = ActorMailbox::new(actor.mailbox_sender().max_capacity());
        mailbox.receive_end.allow_recall();
        mailbox
    })
}

type RecipientOf<R, M> = ReplyRecipient<M, <R as Reply>::Ok, <R as Reply>::Error>;
type Started<E> = Result<(), HookError<E>>;
type Stopped<Reason, E> = Result<Reason, HookError<E>>;

/// [`kameo::actor::ActorRef`](actor::ActorRef), which stamps what it sends.
///
/// It dereferences to kameo's, and converts to and from it.
pub struct ActorRef<A: Actor> {
    plain: actor::ActorRef<A>,
    pub(super) mailbox: Arc<ActorMailbox>,
}

// With the bound on the `impl`, method lookup goes on to `UnmonitoredRef` for any other actor.
impl<A: Actor + Monitored> ActorRef<A> {
    /// Prepares a message that expects no reply. Its handler must be `#[monitored]`.
    #[track_caller]
    pub fn tell<M>(&self, message: M) -> TellRequest<'_, A, M, A::Form>
    where
        A: Handles<M>,
        M: Send + 'static,
    {
        TellRequest::new(self.draft(message))
    }

    /// Prepares a message that expects a reply. Its handler must be `#[monitored]`.
    #[track_caller]
    pub fn ask<M>(&self, message: M) -> AskRequest<'_, A, M, A::Form>
    where
        A: Handles<M>,
        M: Send + 'static,
    {
        AskRequest::new(self.draft(message))
    }

    /// kameo's address for one type of message, whose handler must be `#[monitored]`. What it sends
    /// has no stamp.
    pub fn recipient<M: Send + 'static>(self) -> Recipient<M>
    where
        A: Handles<M>,
    {
        self.plain.recipient()
    }

    /// The same, for `ask` too.
    pub fn reply_recipient<M: Send + 'static>(self) -> RecipientOf<<A as Message<M>>::Reply, M>
    where
        A: Handles<M>,
    {
        self.plain.reply_recipient()
    }
}

/// The sends of an [`ActorRef`] whose actor is not `#[monitored]`. They carry no stamp, but the
/// actor comes after their sender, and an asker after the actor.
pub trait UnmonitoredRef<A: Actor> {
    /// As [`ActorRef::tell`].
    #[track_caller]
    fn tell<M: Send + 'static>(&self, message: M) -> TellRequest<'_, A, M, M>
    where
        A: Message<M>;

    /// As [`ActorRef::ask`].
    #[track_caller]
    fn ask<M: Send + 'static>(&self, message: M) -> AskRequest<'_, A, M, M>
    where
        A: Message<M>;

    /// As [`ActorRef::recipient`].
    fn recipient<M: Send + 'static>(self) -> Recipient<M>
    where
        A: Message<M>;

    /// As [`ActorRef::reply_recipient`].
    fn reply_recipient<M: Send + 'static>(self) -> RecipientOf<A::Reply, M>
    where
        A: Message<M>;
}

impl<A: Actor> UnmonitoredRef<A> for ActorRef<A> {
    fn tell<M: Send + 'static>(&self, message: M) -> TellRequest<'_, A, M, M>
    where
        A: Message<M>,
    {
        TellRequest::new(self.draft(message))
    }

    fn ask<M: Send + 'static>(&self, message: M) -> AskRequest<'_, A, M, M>
    where
        A: Message<M>,
    {
        AskRequest::new(self.draft(message))
    }

    fn recipient<M: Send + 'static>(self) -> Recipient<M>
    where
        A: Message<M>,
    {
        self.plain.recipient()
    }

    fn reply_recipient<M: Send + 'static>(self) -> RecipientOf<A::Reply, M>
    where
        A: Message<M>,
    {
        self.plain.reply_recipient()
    }
}

impl<A: Actor> ActorRef<A> {
    #[track_caller]
    fn draft<M, F>(&self, message: M) -> Draft<'_, A, M, F> {
        Draft {
            actor: &self.plain,
            mailbox: Arc::clone(&self.mailbox),
            message,
            caller: Location::caller(),
            form: PhantomData,
        }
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

    /// Stops the actor after the messages in its mailbox.
    ///
    /// # Errors
    /// If it had stopped already.
    pub async fn stop_gracefully(&self) -> Result<(), SendError> {
        self.before_stop();
        let sent = self.plain.stop_gracefully().await;
        sent.inspect_err(|_| self.mailbox.follow_all(Location::caller()))
    }

    /// Stops the actor at its next await.
    pub fn kill(&self) {
        self.before_stop();
        self.plain.kill();
    }

    /// Waits until `on_start` has returned.
    pub async fn wait_for_startup(&self) {
        self.plain.wait_for_startup().await;
        self.mailbox.follow(Location::caller());
    }

    /// The same, with its result.
    ///
    /// # Errors
    /// If `on_start` failed.
    pub async fn wait_for_startup_result(&self) -> Started<A::Error>
    where
        A::Error: Clone,
    {
        let result = self.plain.wait_for_startup_result().await;
        self.after_start(result, Location::caller())
    }

    /// The same, showing the result to `look`.
    pub async fn wait_for_startup_with_result<F, R>(&self, look: F) -> R
    where
        F: FnOnce(Started<&A::Error>) -> R,
    {
        let caller = Location::caller();
        (self.plain)
            .wait_for_startup_with_result(|result| look(self.after_start(result, caller)))
            .await
    }

    /// The result of `on_start`, if it has returned.
    #[track_caller]
    pub fn get_startup_result(&self) -> Option<Started<A::Error>>
    where
        A::Error: Clone,
    {
        Some(self.after_start(self.plain.get_startup_result()?, Location::caller()))
    }

    /// The same, showing the result to `look`.
    #[track_caller]
    pub fn with_startup_result<F, R>(&self, look: F) -> Option<R>
    where
        F: FnOnce(Started<&A::Error>) -> R,
    {
        let caller = Location::caller();
        (self.plain).with_startup_result(|result| look(self.after_start(result, caller)))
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
    pub async fn wait_for_shutdown_result(&self) -> Stopped<ActorStopReason, A::Error>
    where
        A::Error: Clone,
    {
        let result = self.plain.wait_for_shutdown_result().await;
        self.after_stop(result, Location::caller())
    }

    /// The same, showing the result to `look`.
    pub async fn wait_for_shutdown_with_result<F, R>(&self, look: F) -> R
    where
        F: FnOnce(Stopped<&ActorStopReason, &A::Error>) -> R,
    {
        let caller = Location::caller();
        (self.plain)
            .wait_for_shutdown_with_result(|result| look(self.after_stop(result, caller)))
            .await
    }

    /// Why the actor stopped, if `on_stop` has returned.
    #[track_caller]
    pub fn get_shutdown_result(&self) -> Option<Stopped<ActorStopReason, A::Error>>
    where
        A::Error: Clone,
    {
        Some(self.after_stop(self.plain.get_shutdown_result()?, Location::caller()))
    }

    /// The same, showing the result to `look`.
    #[track_caller]
    pub fn with_shutdown_result<F, R>(&self, look: F) -> Option<R>
    where
        F: FnOnce(Stopped<&ActorStopReason, &A::Error>) -> R,
    {
        let caller = Location::caller();
        (self.plain).with_shutdown_result(|result| look(self.after_stop(result, caller)))
    }

    fn before_stop(&self) {
        match self.mailbox.owner() {
            Some(_) => signal::before_stop(),
            None => publish(context::release()),
        }
    }

    fn after_start<E>(&self, result: Started<E>, caller: Caller) -> Started<E> {
        match result {
            Ok(()) => self.mailbox.follow(caller),
            Err(_) => self.mailbox.follow_all(caller),
        }
        result
    }

    fn after_stop<T>(&self, result: T, caller: Caller) -> T {
        // A supervised actor's address has the result of its first run, and the mailbox its latest.
        if self.plain.mailbox_sender().is_closed() {
            self.mailbox.end();
        }
        self.mailbox.follow_all(caller);
        result
    }
}

impl<A: Actor> From<actor::ActorRef<A>> for ActorRef<A> {
    fn from(plain: actor::ActorRef<A>) -> Self {
        let mailbox = mailbox_of(&plain);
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

impl<A: Actor> PartialOrd for ActorRef<A> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<A: Actor> Ord for ActorRef<A> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.plain.cmp(&other.plain)
    }
}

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
