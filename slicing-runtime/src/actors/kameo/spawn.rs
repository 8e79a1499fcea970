//! Starting a monitored actor.

use std::any::Any;

use ::kameo::Actor;
use ::kameo::actor::{self, PreparedActor, Spawn as Plain};
use ::kameo::mailbox::{MailboxReceiver, MailboxSender};
use ::kameo::supervision::SupervisedActorBuilder;

use super::ActorRef;
use crate::actors::turn;
use crate::record::{Monitored, context};

/// [`kameo::actor::Spawn`](Plain), for a `#[monitored]` actor. It starts after its spawner.
///
/// Attach the actor before the spawn, or in a `#[monitored]` `on_start`.
pub trait Spawn: Actor<Args: 'static> + Monitored {
    /// Starts an actor with kameo's default mailbox.
    fn spawn(args: Self::Args) -> ActorRef<Self> {
        launch(<Self as Plain>::prepare(), args)
    }

    /// Starts an actor with this mailbox.
    fn spawn_with_mailbox(
        args: Self::Args,
        mailbox: (MailboxSender<Self>, MailboxReceiver<Self>),
    ) -> ActorRef<Self> {
        launch(PreparedActor::new(mailbox), args)
    }

    /// Starts an actor that is linked to `sibling`.
    fn spawn_link<L: Actor>(
        sibling: &actor::ActorRef<L>,
        args: Self::Args,
    ) -> impl Future<Output = ActorRef<Self>> + Send {
        async move {
            let prepared = <Self as Plain>::prepare();
            prepared.actor_ref().link(sibling).await;
            launch(prepared, args)
        }
    }

    /// Starts an actor on a thread of its own.
    fn spawn_in_thread(args: Self::Args) -> ActorRef<Self> {
        let prepared = <Self as Plain>::prepare();
        let address = introduce(&prepared, &args);
        prepared.spawn_in_thread(args);
        address
    }

    /// Prepares a child of `supervisor`. Convert the address that it spawns with `into`.
    fn supervise<S: Actor>(
        supervisor: &actor::ActorRef<S>,
        args: Self::Args,
    ) -> SupervisedActorBuilder<'_, S, Self>
    where
        Self::Args: Clone + Sync,
    {
        <Self as Plain>::supervise(supervisor, args)
    }

    /// The same, with new arguments for each start.
    fn supervise_with<S: Actor>(
        supervisor: &actor::ActorRef<S>,
        args: impl Fn() -> Self::Args + Send + Sync + 'static,
    ) -> SupervisedActorBuilder<'_, S, Self> {
        <Self as Plain>::supervise_with(supervisor, args)
    }
}

impl<A: Actor<Args: 'static> + Monitored> Spawn for A {}

fn launch<A: Spawn>(prepared: PreparedActor<A>, args: A::Args) -> ActorRef<A> {
    let address = introduce(&prepared, &args);
    prepared.spawn(args);
    address
}

fn introduce<A: Spawn>(prepared: &PreparedActor<A>, args: &A::Args) -> ActorRef<A> {
    let address = ActorRef::from(prepared.actor_ref().clone());
    let spawner = context::release();
    // A derived `Actor` is its own arguments, and has no `on_start` to annotate.
    if let Some(actor) = (args as &dyn Any).downcast_ref::<A>() {
        turn::give_mailbox(&address.mailbox, actor, spawner);
    }
    *address.mailbox.spawner.lock() = Some(spawner);
    address
}
