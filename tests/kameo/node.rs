//! An actor that does what its messages say.

use std::ops::ControlFlow;
use std::time::Duration;

use kameo::error::Infallible;
use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{Monitor, Predicate, Probe, any_two, monitored};
use tokio::sync::oneshot;

use crate::support::Pause;
use crate::task::Task;

pub type Address = ActorRef<Node>;
pub type Script = Vec<Step>;

/// Replies early, and then runs the script.
pub struct Early(pub Script);

/// Has another actor run the script and reply.
pub struct Forward(pub Address, pub Script);

#[derive(Debug)]
pub enum Step {
    Enter,
    Leave,
    Tell(Address, Script),
    TellPlain(Address, Script),
    Ask(Address, Script),
    AskThrough(Address, Address, Script),
    AskWithin(Address, Duration),
    AskUnless(Address, Pause),
    Do(Task<()>),
    Pause(Pause),
    Signal(oneshot::Sender<()>),
    /// Enters once a linked actor has died, and then signals.
    TakeOver(oneshot::Sender<()>),
    /// Pauses in `on_stop`.
    Linger(Pause),
    Fail,
}

#[monitored]
#[derive(Default)]
pub struct Node {
    probe: Probe,
    #[watch]
    pub inside: bool,
    #[watch]
    generation: u32,
    heir: Option<oneshot::Sender<()>>,
    linger: Option<Pause>,
}

#[derive(Clone)]
pub struct Birth {
    pub monitor: Monitor,
    pub name: &'static str,
    pub generation: u32,
}

#[monitored]
impl Actor for Node {
    type Args = Birth;
    type Error = Infallible;

    async fn on_start(birth: Birth, _: ActorRef<Self>) -> Result<Self, Infallible> {
        let mut node = Self::default();
        birth.monitor.restart(birth.name, &mut node).unwrap();
        node.generation = birth.generation;
        Ok(node)
    }

    async fn on_link_died(
        &mut self,
        _: WeakActorRef<Self>,
        _: ActorId,
        _: ActorStopReason,
    ) -> Result<ControlFlow<ActorStopReason>, Infallible> {
        self.inside = true;
        _ = self.heir.take().map(|done| done.send(()));
        Ok(ControlFlow::Continue(()))
    }

    async fn on_stop(
        &mut self,
        _: WeakActorRef<Self>,
        _: ActorStopReason,
    ) -> Result<(), Infallible> {
        if let Some(pause) = self.linger.take() {
            pause.wait().await;
        }
        Ok(())
    }
}

#[monitored]
impl Message<Script> for Node {
    type Reply = Result<(), u8>;

    async fn handle(&mut self, script: Script, _: &mut Context<Self, Self::Reply>) -> Self::Reply {
        self.run(script).await
    }
}

#[monitored]
impl Message<Early> for Node {
    type Reply = DelegatedReply<()>;

    async fn handle(&mut self, early: Early, ctx: &mut Context<Self, Self::Reply>) -> Self::Reply {
        let replied = ctx.reply(());
        self.run(early.0).await.unwrap();
        replied
    }
}

#[monitored]
impl Message<Forward> for Node {
    type Reply = ForwardedReply<Script, Result<(), u8>>;

    async fn handle(&mut self, to: Forward, ctx: &mut Context<Self, Self::Reply>) -> Self::Reply {
        ctx.forward(&to.0, to.1).await
    }
}

#[monitored]
impl Node {
    async fn run(&mut self, script: Script) -> Result<(), u8> {
        for step in script {
            match step {
                Step::Enter => self.inside = true,
                Step::Leave => self.inside = false,
                Step::Tell(to, script) => to.tell(script).await.unwrap(),
                Step::TellPlain(to, script) => to.recipient().tell(script).await.unwrap(),
                Step::Ask(to, script) => drop(to.ask(script).await),
                Step::AskThrough(via, to, script) => drop(via.ask(Forward(to, script)).await),
                Step::AskWithin(to, time) => drop(to.ask(Script::new()).reply_timeout(time).await),
                Step::AskUnless(to, pause) => tokio::select! {
                    biased;
                    _ = to.ask(Script::new()) => {}
                    () = pause.wait() => {}
                },
                Step::Do(task) => task.run(()).await,
                Step::Pause(pause) => pause.wait().await,
                Step::Signal(done) => _ = done.send(()),
                Step::TakeOver(done) => self.heir = Some(done),
                Step::Linger(pause) => self.linger = Some(pause),
                Step::Fail => return Err(7),
            }
        }
        Ok(())
    }
}

pub fn run(work: impl Future + Send + 'static) -> Step {
    Step::Do(Task::new(|()| work))
}

pub fn two_inside() -> Predicate {
    any_two(|node: &NodeState| node.inside)
}

pub fn birth(monitor: &Monitor, name: &'static str) -> Birth {
    Birth {
        monitor: monitor.clone(),
        name,
        generation: 0,
    }
}

pub async fn spawn_bounded<const N: usize>(
    monitor: &Monitor,
    names: [&'static str; N],
    capacity: usize,
) -> [Address; N] {
    let mailbox = || mailbox::bounded(capacity);
    let nodes = names.map(|name| Node::spawn_with_mailbox(birth(monitor, name), mailbox()));
    for node in &nodes {
        node.wait_for_startup().await;
    }
    nodes
}

pub async fn spawn<const N: usize>(monitor: &Monitor, names: [&'static str; N]) -> [Address; N] {
    spawn_bounded(monitor, names, 64).await
}
