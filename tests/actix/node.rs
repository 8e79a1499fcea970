//! An actor that does what its messages say.

use std::time::Duration;

use slicing_runtime::actix::prelude::*;
use slicing_runtime::{Monitor, Predicate, Probe, any_two, monitored};
use tokio::sync::oneshot;

use crate::support::Pause;

pub type Address = Addr<Node>;

#[derive(Debug)]
pub enum Step {
    Enter,
    Leave,
    Tell(Address, Vec<Step>),
    TellRecipient(Address, Vec<Step>),
    TellPlain(Address, Vec<Step>),
    /// Sends, and drops the future of the reply.
    Abandon(Address, Vec<Step>),
    Signal(oneshot::Sender<()>),
    Stop,
}

#[derive(Message)]
#[rtype("()")]
pub struct Run(pub Vec<Step>);

pub type Task = ResponseFuture<()>;

/// Awaits a task in a `ResponseActFuture`, and then runs the steps.
#[derive(Message)]
#[rtype("()")]
pub struct After(pub Box<dyn FnOnce() -> Task + Send>, pub Vec<Step>);

/// Awaits a task in an `AtomicResponse`, which holds up the mailbox.
#[derive(Message)]
#[rtype("()")]
pub struct Block(pub Box<dyn FnOnce() -> Task + Send>);

/// Runs the steps, and then a task in a `ResponseFuture`.
#[derive(Message)]
#[rtype("()")]
pub struct Detach(pub Vec<Step>, pub Box<dyn FnOnce() -> Task + Send>);

/// Can only come from the actor itself, and still takes the attribute.
#[derive(Message)]
#[rtype("std::rc::Rc<()>")]
pub struct Local;

#[monitored]
#[derive(Default)]
pub struct Node {
    probe: Probe,
    #[watch]
    pub inside: bool,
    #[watch]
    restarts: u32,
}

impl Actor for Node {
    type Context = Context<Self>;
}

#[monitored]
impl Supervised for Node {
    fn restarting(&mut self, _: &mut Context<Self>) {
        self.inside = false;
        self.restarts += 1;
    }
}

#[monitored]
impl Node {
    fn run(&mut self, steps: Vec<Step>, ctx: &mut Context<Self>) {
        for step in steps {
            match step {
                Step::Enter => self.inside = true,
                Step::Leave => self.inside = false,
                Step::Tell(to, steps) => to.do_send(Run(steps)),
                Step::TellRecipient(to, steps) => to.recipient().do_send(Run(steps)),
                Step::TellPlain(to, steps) => actix::Addr::from(to).do_send(Run(steps)),
                Step::Abandon(to, steps) => drop(to.send(Run(steps))),
                Step::Signal(done) => _ = done.send(()),
                Step::Stop => ctx.stop(),
            }
        }
    }
}

#[monitored]
impl Handler<Run> for Node {
    type Result = ();

    fn handle(&mut self, Run(steps): Run, ctx: &mut Context<Self>) {
        self.run(steps, ctx);
    }
}

#[monitored]
impl Handler<After> for Node {
    type Result = ResponseActFuture<Self, ()>;

    fn handle(&mut self, After(task, steps): After, _: &mut Context<Self>) -> Self::Result {
        Box::pin(fut::wrap_future::<_, Self>(task()).map(|(), node, ctx| node.run(steps, ctx)))
    }
}

#[monitored]
impl Handler<Block> for Node {
    type Result = AtomicResponse<Self, ()>;

    fn handle(&mut self, Block(task): Block, _: &mut Context<Self>) -> Self::Result {
        AtomicResponse::new(Box::pin(fut::wrap_future(task())))
    }
}

#[monitored]
impl Handler<Detach> for Node {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, Detach(steps, task): Detach, ctx: &mut Context<Self>) -> Self::Result {
        self.run(steps, ctx);
        task()
    }
}

#[monitored]
impl Handler<Local> for Node {
    type Result = MessageResult<Local>;

    fn handle(&mut self, _: Local, _: &mut Context<Self>) -> Self::Result {
        MessageResult(std::rc::Rc::new(()))
    }
}

pub fn task(future: impl Future + Send + 'static) -> Box<dyn FnOnce() -> Task + Send> {
    Box::new(|| Box::pin(async { drop(future.await) }))
}

/// A task that sends `$message` when it is first polled, and awaits the reply.
macro_rules! asking {
    ($to:ident, $message:expr) => {{
        let (to, message) = ($to.clone(), $message);
        $crate::node::task(async move { to.send(message).await })
    }};
}
pub(crate) use asking;

pub fn pausing(pause: Pause) -> Box<dyn FnOnce() -> Task + Send> {
    task(pause.wait())
}

pub const BRIEF: Duration = Duration::from_millis(5);

pub fn two_inside() -> Predicate {
    any_two(|node: &NodeState| node.inside)
}

pub fn start<const N: usize>(monitor: &Monitor, names: [&str; N]) -> [Address; N] {
    names.map(|name| monitor.start(name, Node::default()))
}
