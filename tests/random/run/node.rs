//! The one actor that every agent runs. A thread or task that is no process runs a detached one.

use std::any::Any;
use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;

use slicing_runtime::tokio::sync::mpsc;
use slicing_runtime::{Probe, channel, monitored, thread, tokio};

use super::baton::{Baton, block_on};
use super::ends::{self, Receiver, Sender};
use super::world::{JoinHandle, World};
use crate::oracle::Answer;
use crate::program::{Agent, Host, Mark, Op, name, own_channels};

#[monitored]
pub struct Node {
    probe: Probe,
    #[watch]
    pub mark: Mark,
    inbox: channel::Receiver<usize>,
    mailbox: mpsc::Receiver<usize>,
    holdings: Holdings,
    /// Dropped last, so that the next step waits for the drops of the other fields.
    baton: Option<Baton>,
}

#[derive(Default)]
struct Holdings {
    agent: Agent,
    senders: BTreeMap<usize, Sender>,
    receivers: BTreeMap<usize, Receiver>,
    guards: BTreeMap<usize, Box<dyn Any + Send + Sync>>,
}

#[monitored]
impl Node {
    fn serve(&mut self, runner: &mut Runner) {
        let world = Arc::clone(&runner.world);
        loop {
            let op = block_on(runner.baton.next());
            let guard = match op {
                Op::Lock(lock) => world.locks[lock].scoped(false),
                Op::Read(lock) => world.locks[lock].scoped(true),
                _ => None,
            };
            match op {
                _ if guard.is_some() => self.serve(runner),
                Op::Leave => return,
                Op::Set(mark) | Op::Begin(mark) => self.mark = mark,
                Op::Call(callee) => {
                    let mut node = world.actors[callee].take();
                    node.serve(runner);
                    world.actors[callee].put(node);
                }
                _ => {
                    block_on(runner.perform(op, &self.inbox, &mut self.mailbox, &mut self.holdings))
                }
            }
            if let Op::Begin(_) | Op::Handle(_) = op {
                self.turn(runner);
            }
        }
    }

    #[monitored(atomic)]
    fn turn(&mut self, runner: &mut Runner) {
        self.serve(runner);
    }

    async fn serve_async(&mut self, runner: &mut Runner) {
        loop {
            let op = runner.baton.next().await;
            if op == Op::Leave {
                return;
            }
            self.step_async(op, runner).await;
            if let Op::Begin(_) | Op::Handle(_) = op {
                self.turn_async(runner).await;
            }
        }
    }

    #[monitored(atomic)]
    async fn turn_async(&mut self, runner: &mut Runner) {
        loop {
            match runner.baton.next().await {
                Op::Leave => return,
                op => self.step_async(op, runner).await,
            }
        }
    }

    async fn step_async(&mut self, op: Op, runner: &mut Runner) {
        match op {
            Op::Set(mark) | Op::Begin(mark) => self.mark = mark,
            Op::Call(callee) => runner.call_async(callee).await,
            _ => {
                runner
                    .perform(op, &self.inbox, &mut self.mailbox, &mut self.holdings)
                    .await
            }
        }
    }

    fn set(&mut self, mark: Mark) {
        self.mark = mark;
    }
}

fn new_node(world: &World, agent: Agent) -> Box<Node> {
    let fields = own_channels(agent).map(|channel| world.receivers[channel].take());
    let [Receiver::Crossbeam(inbox), Receiver::Bounded(mailbox)] = fields else {
        unreachable!("an agent's own channels have these flavors");
    };
    Box::new(Node {
        probe: Probe::new(),
        mark: agent,
        inbox,
        mailbox,
        holdings: Holdings {
            agent,
            ..Holdings::default()
        },
        baton: None,
    })
}

fn attach(world: &World, agent: Agent) {
    let mut node = new_node(world, agent);
    world.monitor.attach(name(agent), &mut *node).unwrap();
    world.actors[agent].put(node);
}

/// Attaches the founders and performs the main thread's steps. Returns what that thread holds.
pub fn run_main(world: &Arc<World>, founders: usize) -> Box<Node> {
    (1..=founders).for_each(|founder| attach(world, founder));
    let mut node = new_node(world, 0);
    Runner::new(world, 0).run(&mut node);
    node
}

/// A thread or a task.
struct Runner {
    world: Arc<World>,
    baton: Baton,
}

type BoxFuture<'a> = Pin<Box<dyn Future<Output = ()> + Send + 'a>>;

impl Runner {
    fn new(world: &Arc<World>, agent: Agent) -> Self {
        Self {
            world: Arc::clone(world),
            baton: Baton::new(&world.schedule, agent),
        }
    }

    fn run(mut self, node: &mut Node) {
        let _runtime = super::RUNTIME.enter();
        node.serve(&mut self);
        node.baton = Some(self.baton);
    }

    fn run_async(mut self, mut node: Node) -> BoxFuture<'static> {
        Box::pin(async move {
            node.serve_async(&mut self).await;
            node.baton = Some(self.baton);
            drop(node);
        })
    }

    fn call_async(&mut self, callee: Agent) -> BoxFuture<'_> {
        Box::pin(async move {
            let mut node = self.world.actors[callee].take();
            node.serve_async(self).await;
            self.world.actors[callee].put(node);
        })
    }

    /// Performs an operation that neither updates the current actor nor enters a method.
    async fn perform(
        &self,
        op: Op,
        inbox: &channel::Receiver<usize>,
        mailbox: &mut mpsc::Receiver<usize>,
        held: &mut Holdings,
    ) {
        let (world, action) = (&self.world, self.baton.action());
        match op {
            Op::Send(channel) | Op::TrySend(channel) => {
                let obtain = || world.senders[channel].clone_or_take(Sender::try_clone);
                let sender = held.senders.entry(channel).or_insert_with(obtain);
                self.baton
                    .confirm(sender.send(action.step, op == Op::Send(channel)).await);
            }
            Op::Receive(channel) | Op::TryReceive(channel) | Op::Handle(channel) => {
                let waits = op != Op::TryReceive(channel);
                let obtain = || world.receivers[channel].clone_or_take(Receiver::try_clone);
                let answer = match own_channels(held.agent)
                    .iter()
                    .position(|&own| own == channel)
                {
                    Some(0) => ends::receive_crossbeam(inbox, waits),
                    Some(_) => ends::receive_bounded(mailbox, waits).await,
                    None => {
                        held.receivers
                            .entry(channel)
                            .or_insert_with(obtain)
                            .receive(waits)
                            .await
                    }
                };
                self.baton.confirm(answer);
            }
            Op::DropSender(channel) => {
                drop(
                    (held.senders.remove(&channel))
                        .unwrap_or_else(|| world.senders[channel].take()),
                );
            }
            Op::DropReceiver(channel) => {
                drop(
                    (held.receivers.remove(&channel))
                        .unwrap_or_else(|| world.receivers[channel].take()),
                );
            }
            Op::Meet(receiver) if receiver == action.runner => {
                let message = world.meetings[&action.step].1.recv().unwrap();
                self.baton.confirm(Answer::Message(message));
            }
            Op::Meet(_) => world.meetings[&action.step].0.send(action.step).unwrap(),
            Op::Poke(callee, mark) => {
                let mut node = world.actors[callee].take();
                node.set(mark);
                world.actors[callee].put(node);
            }
            Op::Lock(lock) | Op::Read(lock) => {
                let guard = world.locks[lock].owned(op == Op::Read(lock)).await;
                held.guards.insert(lock, guard);
            }
            Op::Unlock(lock) => drop(held.guards.remove(&lock)),
            Op::Release(edge) => world.edges[edge].release(),
            Op::Acquire(edge) => world.edges[edge].acquire(),
            Op::Attach(agent) => attach(world, agent),
            Op::Exit(agent) => drop(world.actors[agent].take()),
            Op::Spawn(agent, host) => world.join_handles[agent].put(self.spawn(agent, host)),
            Op::SpawnPlain(agent, host) => {
                world.join_handles[agent].put(self.spawn_plain(agent, host))
            }
            Op::SpawnUnseen(agent, host) => self.spawn_unseen(agent, host),
            Op::Join(agent) => match world.join_handles[agent].take() {
                JoinHandle::Thread(thread) => thread.join().unwrap(),
                JoinHandle::Task(task) => task.await.unwrap(),
            },
            Op::Declare => _ = world.declare_next(),
            Op::Flush => world.monitor.flush(),
            Op::Set(_) | Op::Begin(_) | Op::Call(_) | Op::Leave => {
                unreachable!("the actor does these")
            }
        }
    }

    fn spawn(&self, agent: Agent, host: Host) -> JoinHandle {
        let (world, runner) = (&self.world, Self::new(&self.world, agent));
        let (name, node) = match world.actors[agent].try_take() {
            Some(attached) => (name(agent), *attached),
            None => (world.spawn_name(agent), *new_node(world, agent)),
        };
        match host {
            Host::Thread => {
                JoinHandle::Thread(world.monitor.spawn(name, node, |node| runner.run(node)))
            }
            Host::Task => JoinHandle::Task(
                world
                    .monitor
                    .spawn_task(name, node, |node| runner.run_async(node)),
            ),
        }
    }

    fn spawn_unseen(&self, agent: Agent, host: Host) {
        let (runner, node) = (Self::new(&self.world, agent), new_node(&self.world, agent));
        match host {
            Host::Thread => drop(std::thread::spawn(|| runner.run(&mut { *node }))),
            Host::Task => drop(::tokio::spawn(runner.run_async(*node))),
        }
    }

    fn spawn_plain(&self, agent: Agent, host: Host) -> JoinHandle {
        let (runner, node) = (Self::new(&self.world, agent), new_node(&self.world, agent));
        match host {
            Host::Thread => JoinHandle::Thread(thread::spawn(|| runner.run(&mut { *node }))),
            Host::Task => JoinHandle::Task(tokio::spawn(runner.run_async(*node))),
        }
    }
}
