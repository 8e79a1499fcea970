//! The trait that users implement, and the ractor actor that runs it.

use std::panic::Location;
use std::pin::pin;
use std::sync::{Arc, OnceLock};

use ::ractor::concurrency::JoinHandle;
use ::ractor::{
    ActorCell, ActorName, ActorProcessingErr, Message, SpawnErr, State, SupervisionEvent,
};

use super::address::ActorRef;
use super::state::ActorState;
use super::target::{MAILBOXES, Target};
use crate::actors::mailbox::ActorMailbox;
use crate::actors::stamped::Stamped;
use crate::actors::turn;
use crate::model::Caller;
use crate::model::Fields;
use crate::record::{Borrower, Monitored, Probe, context, read_back};

pub(super) type Handled = Result<(), ActorProcessingErr>;
type Spawned<M> = Result<(ActorRef<M>, JoinHandle<()>), SpawnErr>;

/// [`ractor::Actor`](::ractor::Actor), for an actor that takes stamped messages.
///
/// If its state is a `#[monitored]` struct, attach that before the spawn, or in
/// [`pre_start`](Self::pre_start). The state may also be a number, an `Arc` or another standard
/// type. The actor is then a process only [with a probe](super::with_probe).
#[allow(unused_variables)]
pub trait Actor: Sized + Send + Sync + 'static {
    /// What the actor is sent.
    type Msg: Message;
    /// What its handlers change.
    type State: State + ActorState;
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

    /// The process of an actor whose state is none.
    #[doc(hidden)]
    fn slicing_probe(&self) -> Option<&Probe> {
        None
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

    fn process(&self, state: &A::State) -> Probe {
        match self.actor.slicing_probe() {
            Some(probe) if state.actor().probe().handle().is_none() => turn::process_of(probe),
            _ => turn::process_of(state.actor()),
        }
    }

    /// An `impl` without the attribute may change the state before it sends. If the send counted
    /// with the old state, that could raise a false alarm.
    fn lend_unless_annotated(&self) {
        let is_unannotated = || context::current().is_some_and(|process| !process.is_recorded());
        let watched = size_of::<<<A::State as ActorState>::Actor as Monitored>::State>();
        if watched > 0 && is_unannotated() {
            context::with_recorder(|r| r.lend(Fields::ALL, Borrower::Keeper, self.spawned_at));
        }
    }

    fn address(&self, myself: Myself<A>) -> ActorRef<A::Msg> {
        let mailbox = Some(Arc::clone(self.mailbox(&myself)));
        let cell = myself.into();
        ActorRef::new(Target { cell, mailbox })
    }
}

impl<A> Adapter<A> {
    /// Ends the process once no hook can run any more. ractor tells those who wait on the cell or
    /// the task before it drops anything, and the state may live on in the supervisor's event.
    fn end(&self) {
        if let Some(mailbox) = self.mailbox.get() {
            mailbox.end_with_signal();
        }
    }
}

impl<A> Drop for Adapter<A> {
    fn drop(&mut self) {
        self.end();
    }
}

/// Runs a handler as the process of `state`, and records what it changed if it did not itself.
macro_rules! as_process {
    ($adapter:ident, $state:ident, $before:stmt, $handler:expr) => {{
        let process = $adapter.process($state);
        let handler = pin!(Some(async move {
            $before
            $adapter.lend_unless_annotated();
            let handled = $handler.await;
            read_back($state.actor(), $adapter.spawned_at);
            handled
        }));
        let handled = turn::run(process, handler, $adapter.spawned_at).await;
        handled.inspect_err(|_| $adapter.end())
    }};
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
        let hook = pin!(self.actor.pre_start(self.address(myself), args));
        let (state, has_sent) = turn::start(hook).await;
        let state = state?;
        if let Some(probe) = self.actor.slicing_probe() {
            turn::started(mailbox, probe, has_sent);
        }
        turn::started(mailbox, state.actor(), has_sent);
        Ok(state)
    }

    async fn post_start(&self, myself: Myself<A>, state: &mut A::State) -> Handled {
        as_process!(
            self,
            state,
            let myself = self.address(myself),
            self.actor.post_start(myself, state)
        )
    }

    async fn post_stop(&self, myself: Myself<A>, state: &mut A::State) -> Handled {
        let handled = as_process!(
            self,
            state,
            let () = turn::follow_unknown_sender(self.spawned_at),
            self.actor.post_stop(self.address(myself), state)
        );
        self.end();
        handled
    }

    async fn handle(&self, myself: Myself<A>, message: Self::Msg, state: &mut A::State) -> Handled {
        as_process!(
            self,
            state,
            let (message, _) = message.open(self.spawned_at),
            self.actor.handle(self.address(myself), message, state)
        )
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
        as_process!(
            self,
            state,
            let () = turn::follow_unknown_sender(self.spawned_at),
            (self.actor).handle_supervisor_evt(self.address(myself), event, state)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Copier;

    impl Actor for Copier {
        type Msg = ();
        type State = Probe;
        type Arguments = ();

        async fn pre_start(&self, _: ActorRef<()>, (): ()) -> Result<Probe, ActorProcessingErr> {
            copy_a_block().await;
            Ok(Probe::new())
        }

        async fn handle(&self, _: ActorRef<()>, (): (), _: &mut Probe) -> Handled {
            copy_a_block().await;
            Ok(())
        }
    }

    const BLOCK: usize = 16 * 1024;

    async fn copy_a_block() {
        let mut block = [0u8; BLOCK];
        tokio::task::yield_now().await;
        std::hint::black_box(&mut block);
    }

    #[test]
    fn a_hooks_future_grows_by_a_few_hundred_bytes() {
        fn size_of_result<T, R>(_: impl FnOnce(T) -> R) -> usize {
            size_of::<R>()
        }
        use ::ractor::Actor;
        let handle = size_of_result(|(a, me, m, state)| Adapter::<Copier>::handle(a, me, m, state));
        let start = size_of_result(|(a, me)| Adapter::<Copier>::pre_start(a, me, ()));
        assert!(
            handle.max(start) < BLOCK + 512,
            "{handle} and {start} bytes"
        );
    }
}
