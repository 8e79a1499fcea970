//! What an actor sends itself through its context.

#![allow(missing_docs, reason = "only the attribute calls these methods")]

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::Location;

use ::kameo::Actor;
use ::kameo::actor::ActorRef;
use ::kameo::message::Message;
use ::kameo::request::{self, WithoutRequestTimeout as Untimed};

use super::address::mailbox_of;
use super::ask::AskRequest;
use super::envelope::Handles;
use super::outgoing::Draft;
use super::tell::TellRequest;

/// A message of an actor to itself. Method lookup stamps it if its handler takes stamps, and
/// otherwise reaches `Unstamped` through `Deref`.
pub struct Own<'a, A: Actor, M>(Unstamped<'a, A, M>);

pub struct Unstamped<'a, A: Actor, M> {
    actor: &'a ActorRef<A>,
    message: Cell<Option<M>>,
}

impl<'a, A: Actor, M> Own<'a, A, M> {
    pub fn new(actor: &'a ActorRef<A>, message: M) -> Self {
        let message = Cell::new(Some(message));
        Self(Unstamped { actor, message })
    }
}

impl<'a, A: Actor, M> Deref for Own<'a, A, M> {
    type Target = Unstamped<'a, A, M>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'a, A: Handles<M>, M: Send + 'static> Own<'a, A, M> {
    #[track_caller]
    pub fn tell(&self) -> TellRequest<'a, A, M, A::Form> {
        TellRequest::new(self.draft())
    }

    #[track_caller]
    pub fn ask(&self) -> AskRequest<'a, A, M, A::Form> {
        AskRequest::new(self.draft())
    }

    #[track_caller]
    fn draft(&self) -> Draft<'a, A, M, A::Form> {
        Draft {
            actor: self.actor,
            mailbox: mailbox_of(self.actor),
            message: self.take(),
            caller: Location::caller(),
            form: PhantomData,
        }
    }
}

impl<'a, A: Message<M>, M: Send + 'static> Unstamped<'a, A, M> {
    #[track_caller]
    pub fn tell(&self) -> request::TellRequest<'a, A, M, Untimed> {
        self.actor.tell(self.take())
    }

    #[track_caller]
    pub fn ask(&self) -> request::AskRequest<'a, A, M, Untimed, Untimed> {
        self.actor.ask(self.take())
    }

    fn take(&self) -> M {
        self.message.take().expect("the attribute calls one method")
    }
}
