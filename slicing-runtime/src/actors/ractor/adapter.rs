//! The trait that users implement, and the ractor actor that runs it.

use std::panic::Location;
use std::sync::{Arc, OnceLock};

use ::ractor::concurrency::JoinHandle;
use ::ractor::{
    ActorCell, ActorName, ActorProcessingErr, Message, SpawnErr, State, SupervisionEvent,
};

use super::address::{ActorRef, MAILBOXES};
use crate::actors::mailbox::ActorMailbox;
use crate::actors::stamped::Stamped;
use crate::actors::{turn, wait};
use crate::model::Caller;
use crate::record::{Fields, Loan, Monitored, context, read_back};

type Handled = Result<(), ActorProcessingErr>;
type Spawned<M> = Result<(ActorRef<M>, JoinHandle<()>), SpawnErr>;

/// [`ractor::Actor`](::ractor::Actor), for an actor whose state is a `#[monitored]` struct.
///
/// Attach the state before the spawn, or in [`pre_start`](Self::pre_start).
#[allow(unused_variables)]
pub trait Actor: Sized + Send + Sync + 'static {
    /// What the actor is sent.
    type Msg: Message;
    /// What its handlers change.
    type State: State + Monitored;
    /// What it is spawned with.
    type Arguments: State;

    /// Makes the state, in the spawner's task.
    fn pre_start(
        &self,
        myself: ActorRef<Self::Msg>,
        args: Self::Arguments,
    ) -> impl Future<Output = Result<Self::State, ActorProcessingErr>> + Send;

    /// Runs before the first message.
    fn post_start(
        &self,
        myself: ActorRef<Self::Msg>,
        state: &mut Self::State,
    ) -> impl Future<Output = Handled> + Send {
        async { Ok(()) }
    }

    /// Runs after the last message, unless the actor failed or was killed.
    fn post_stop(
        &self,
        myself: ActorRef<Self::Msg>,
        state: &mut Self::State,
    ) -> impl Future<Output = Handled> + Send {
        async { Ok(()) }
    }

    /// Handles one message.
    fn handle(
        &self,
        myself: ActorRef<Self::Msg>,
        message: Self::Msg,
        state: &mut Self::State,
    ) -> impl Future<Output = Handled> + Send {
        async { Ok(()) }
    }

    /// Handles news of a child. By default, the end of a child stops its supervisor.
    fn handle_supervisor_evt(
        &self,
        myself: ActorRef<Self::Msg>,
        message: SupervisionEvent,
        state: &mut Self::State,
    ) -> impl Future<Output = Handled> + Send {
        async move {
            if stopped_child(&message).is_some() {
                myself.stop(None);
            }
            Ok(())
        }
    }

    /// Starts an actor that has no supervisor.
    #[track_caller]
    fn spawn(
        name: Option<ActorName>,
        handler: Self,
        startup_args: Self::Arguments,
    ) -> impl Future<Output = Spawned<Self::Msg>> + Send {
        let adapter = Adapter::new(handler);
        async {
            let spawn = ::ractor::Actor::spawn(name, adapter, startup_args);
            let (actor, task) = spawn.await?;
            Ok((actor.get_cell().into(), task))
        }
    }

    /// Starts an actor under `supervisor`.
    #[track_caller]
    fn spawn_linked(
        name: Option<ActorName>,
        handler: Self,
        startup_args: Self::Arguments,
        supervisor: ActorCell,
    ) -> impl Future<Output = Spawned<Self::Msg>> + Send {
        let adapter = Adapter::new(handler);
        async {
            let spawn = ::ractor::Actor::spawn_linked(name, adapter, startup_args, supervisor);
            let (actor, task) = spawn.await?;
            Ok((actor.get_cell().into(), task))
        }
    }
}

fn stopped_child(event: &SupervisionEvent) -> Option<&ActorCell> {
    match event {
        SupervisionEvent::ActorTerminated(child, ..) | SupervisionEvent::ActorFailed(child, _) => {
            Some(child)
        }
        _ => None,
    }
}

type Myself<A> = ::ractor::ActorRef<Stamped<<A as Actor>::Msg>>;

struct Adapter<A> {
    actor: A,
    mailbox: OnceLock<Arc<ActorMailbox>>,
    /// Stands for the place of each receive, which has no line in the user's code.
    spawned_at: Caller,
}

impl<A: Actor> Adapter<A> {
    #[track_caller]
    fn new(actor: A) -> Self {
        Self {
            actor,
            mailbox: OnceLock::new(),
            spawned_at: Location::caller(),
        }
    }

    fn mailbox(&self, myself: &ActorCell) -> &Arc<ActorMailbox> {
        (self.mailbox)
            .get_or_init(|| MAILBOXES.get_or_open(myself.get_id(), || ActorMailbox::new(None)))
    }

    /// An `impl` without the attribute may change the state before it sends. If the send counted
    /// with the old state, that could raise a false alarm.
    fn lend_unless_annotated(&self) {
        let is_unannotated = || context::current().is_some_and(|process| !process.is_recorded());
        if size_of::<<A::State as Monitored>::State>() > 0 && is_unannotated() {
            let loan = Loan {
                fields: Fields::ALL,
                caller: self.spawned_at,
                is_awaited: false,
            };
            context::with_recorder(|recorder| recorder.lend(loan));
        }
    }

    fn address(&self, myself: Myself<A>) -> ActorRef<A::Msg> {
        let mailbox = Arc::clone(self.mailbox(&myself));
        ActorRef::new(myself.into(), Some(mailbox))
    }
}

impl<A> Drop for Adapter<A> {
    /// The state may live on, in the event that tells the supervisor.
    fn drop(&mut self) {
        if let Some(mailbox) = self.mailbox.get() {
            mailbox.end();
        }
    }
}

/// Runs a handler as the process of `state`, and records what it changed if it did not itself.
macro_rules! as_process {
    ($adapter:ident, $state:ident, $handler:expr) => {
        turn::process_of($state).run(wait::watch(async move {
            let handler = $handler;
            $adapter.lend_unless_annotated();
            let handled = handler.await;
            read_back($state, $adapter.spawned_at);
            handled
        }))
    };
}

impl<A: Actor> ::ractor::Actor for Adapter<A> {
    type Msg = Stamped<A::Msg>;
    type State = A::State;
    type Arguments = A::Arguments;

    async fn pre_start(
        &self,
        myself: Myself<A>,
        args: A::Arguments,
    ) -> Result<A::State, ActorProcessingErr> {
        let mailbox = self.mailbox(&myself);
        turn::start(mailbox, self.actor.pre_start(self.address(myself), args)).await
    }

    async fn post_start(&self, myself: Myself<A>, state: &mut A::State) -> Handled {
        as_process!(
            self,
            state,
            self.actor.post_start(self.address(myself), state)
        )
        .await
    }

    async fn post_stop(&self, myself: Myself<A>, state: &mut A::State) -> Handled {
        as_process!(self, state, {
            turn::follow_unknown_sender(self.spawned_at);
            self.actor.post_stop(self.address(myself), state)
        })
        .await
    }

    async fn handle(&self, myself: Myself<A>, message: Self::Msg, state: &mut A::State) -> Handled {
        as_process!(self, state, {
            let (message, _) = message.open(self.spawned_at);
            self.actor.handle(self.address(myself), message, state)
        })
        .await
    }

    async fn handle_supervisor_evt(
        &self,
        myself: Myself<A>,
        event: SupervisionEvent,
        state: &mut A::State,
    ) -> Handled {
        if let Some(child) = stopped_child(&event).and_then(|child| MAILBOXES.get(child.get_id())) {
            child.end();
        }
        as_process!(self, state, {
            turn::follow_unknown_sender(self.spawned_at);
            (self.actor).handle_supervisor_evt(self.address(myself), event, state)
        })
        .await
    }
}
