//! Starting an actor.

use std::panic::Location;
use std::sync::Arc;

use ::kameo::Actor;
use ::kameo::actor::{self, PreparedActor, Spawn as Plain};
use ::kameo::mailbox::{MailboxReceiver, MailboxSender};
use ::kameo::supervision::SupervisedActorBuilder;
use parking_lot::Mutex;

use super::address::ActorRef;
use super::enlisted::{self, Enlisted};
use crate::record::{Handle, Probe, Recorder, context};

type Mailbox<A> = (MailboxSender<A>, MailboxReceiver<A>);

/// [`kameo::actor::Spawn`](Plain), for any actor. A `#[monitored]` one starts after its spawner.
///
/// Attach the actor before the spawn, or in a `#[monitored]` `on_start`.
pub trait Spawn: Actor<Args: 'static> {
    /// Starts an actor with kameo's default mailbox.
    fn spawn(args: Self::Args) -> ActorRef<Self> {
        launch(<Self as Plain>::prepare(), args, PreparedActor::spawn)
    }

    /// The same, with the default arguments.
    #[must_use]
    fn spawn_default() -> ActorRef<Self>
    where
        Self::Args: Default,
    {
        <Self as Spawn>::spawn(Self::Args::default())
    }

    /// Starts an actor with this mailbox.
    fn spawn_with_mailbox(args: Self::Args, mailbox: Mailbox<Self>) -> ActorRef<Self> {
        launch(PreparedActor::new(mailbox), args, PreparedActor::spawn)
    }

    /// Starts an actor that is linked to `sibling`.
    fn spawn_link<L: Actor>(
        sibling: &actor::ActorRef<L>,
        args: Self::Args,
    ) -> impl Future<Output = ActorRef<Self>> + Send {
        launch_linked(<Self as Plain>::prepare(), sibling, args)
    }

    /// The same, with this mailbox.
    fn spawn_link_with_mailbox<L: Actor>(
        sibling: &actor::ActorRef<L>,
        args: Self::Args,
        mailbox: Mailbox<Self>,
    ) -> impl Future<Output = ActorRef<Self>> + Send {
        launch_linked(PreparedActor::new(mailbox), sibling, args)
    }

    /// Starts an actor on a thread of its own.
    fn spawn_in_thread(args: Self::Args) -> ActorRef<Self> {
        let prepared = <Self as Plain>::prepare();
        launch(prepared, args, PreparedActor::spawn_in_thread)
    }

    /// The same, with this mailbox.
    fn spawn_in_thread_with_mailbox(args: Self::Args, mailbox: Mailbox<Self>) -> ActorRef<Self> {
        let prepared = PreparedActor::new(mailbox);
        launch(prepared, args, PreparedActor::spawn_in_thread)
    }

    /// Makes an actor's address before the actor. Convert that address with `into`.
    fn prepare() -> PreparedActor<Self> {
        <Self as Plain>::prepare()
    }

    /// The same, with this mailbox.
    fn prepare_with_mailbox(mailbox: Mailbox<Self>) -> PreparedActor<Self> {
        PreparedActor::new(mailbox)
    }

    /// Prepares a child of `supervisor`. Convert the address that it spawns with `into`.
    ///
    /// kameo runs clones of `args`. If that is an attached actor, the first clone is its process,
    /// and each later one a new process of the same name.
    fn supervise<S: Actor>(
        supervisor: &actor::ActorRef<S>,
        mut args: Self::Args,
    ) -> SupervisedActorBuilder<'_, S, Self>
    where
        Self::Args: Clone + Sync,
    {
        let lineage = enlisted::find::<Self>(&mut args).and_then(Lineage::take_from);
        <Self as Plain>::supervise_with(supervisor, move || {
            let mut clone = args.clone();
            if let Some((lineage, actor)) = lineage.as_ref().zip(enlisted::find::<Self>(&mut clone))
            {
                lineage.pass_to(actor);
            }
            clone
        })
    }

    /// The same, with new arguments for each start.
    fn supervise_with<S: Actor>(
        supervisor: &actor::ActorRef<S>,
        args: impl Fn() -> Self::Args + Send + Sync + 'static,
    ) -> SupervisedActorBuilder<'_, S, Self> {
        <Self as Plain>::supervise_with(supervisor, args)
    }
}

impl<A: Actor<Args: 'static>> Spawn for A {}

fn launch<A: Spawn, Task>(
    prepared: PreparedActor<A>,
    mut args: A::Args,
    spawn: fn(PreparedActor<A>, A::Args) -> Task,
) -> ActorRef<A> {
    let address = ActorRef::from(prepared.actor_ref().clone());
    let spawner = context::release();
    if let Some(actor) = enlisted::find::<A>(&mut args) {
        actor.take_mailbox(&address.mailbox, spawner);
    }
    *address.mailbox.spawner.lock() = Some(spawner);
    spawn(prepared, args);
    address
}

async fn launch_linked<A: Spawn, L: Actor>(
    prepared: PreparedActor<A>,
    sibling: &actor::ActorRef<L>,
    args: A::Args,
) -> ActorRef<A> {
    prepared.actor_ref().link(sibling).await;
    launch(prepared, args, PreparedActor::spawn)
}

/// The processes of a supervised actor that was attached.
struct Lineage {
    first: Arc<Handle>,
    /// Keeps that process until the first start.
    unstarted: Mutex<Option<Probe>>,
}

impl Lineage {
    fn take_from(actor: &mut dyn Enlisted) -> Option<Self> {
        let first = Arc::clone(actor.probe().holder()?);
        let unstarted = Mutex::new(Some(std::mem::take(actor.probe())));
        Some(Self { first, unstarted })
    }

    fn pass_to(&self, actor: &mut dyn Enlisted) {
        let unstarted = self.unstarted.lock().take();
        match unstarted {
            Some(probe) => *actor.probe() = probe,
            None => actor.succeed(&self.first),
        }
        let spawner = context::release();
        if let Some(process) = actor.probe().holder() {
            context::alone(process, || {
                context::acquire(spawner, Location::caller());
                // A restart ends only a process that is known to be a framework's.
                context::with_recorder(Recorder::announce);
            });
        }
    }
}
