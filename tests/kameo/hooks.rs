//! Hooks that are given messages get the user's own.

use std::any::Any;

use kameo::error::Infallible;
use kameo::reply::BoxReplySender;
use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{Monitor, Probe, Verdict, all, at, lost_messages, monitored};
use tokio::sync::mpsc;

use crate::node::Step::*;
use crate::node::{NodeState, run, spawn};
use crate::support::{assert_verdict, never, verdict_if};

type Kept = Box<dyn Any + Send>;

/// While it is shut, it keeps its messages in place of handling them.
#[monitored]
struct Gate {
    probe: Probe,
    #[watch]
    is_busy: bool,
    is_shut: bool,
    kept: mpsc::UnboundedSender<Kept>,
}

#[monitored]
impl Actor for Gate {
    type Args = Self;
    type Error = Infallible;

    async fn on_start(gate: Self, _: ActorRef<Self>) -> Result<Self, Infallible> {
        Ok(gate)
    }

    async fn on_message(
        &mut self,
        message: BoxMessage<Self>,
        myself: ActorRef<Self>,
        asker: Option<BoxReplySender>,
        stop: &mut bool,
    ) -> Result<(), Box<dyn ReplyError>> {
        if self.is_shut {
            self.is_busy = true;
            self.kept.send(message.as_any()).unwrap();
            return Ok(());
        }
        tokio::task::yield_now().await;
        message.handle_dyn(self, myself, asker, stop).await?;
        self.is_busy = false;
        Ok(())
    }

    async fn on_undelivered(
        &mut self,
        _: ActorStopReason,
        messages: Vec<BoxMessage<Self>>,
    ) -> Result<(), Infallible> {
        for message in messages {
            self.kept.send(message.as_any()).unwrap();
        }
        Ok(())
    }
}

#[derive(Debug, PartialEq)]
struct Knock {
    leaves_busy: bool,
}

const KNOCK: Knock = Knock { leaves_busy: false };

#[monitored]
impl Message<Knock> for Gate {
    type Reply = u8;

    async fn handle(&mut self, knock: Knock, _: &mut Context<Self, u8>) -> u8 {
        self.is_busy = true;
        self.is_busy = knock.leaves_busy;
        7
    }
}

fn gate(monitor: &Monitor, is_shut: bool) -> (ActorRef<Gate>, mpsc::UnboundedReceiver<Kept>) {
    let (kept, messages) = mpsc::unbounded_channel();
    let mut gate = Gate {
        probe: Probe::new(),
        is_busy: false,
        is_shut,
        kept,
    };
    monitor.attach("gate", &mut gate).unwrap();
    (Gate::spawn(gate), messages)
}

fn both_busy() -> Monitor {
    let is_busy = at("gate", |gate: &GateState| gate.is_busy);
    never(all([is_busy, at("a", |node: &NodeState| node.inside)]))
}

#[tokio::test]
async fn on_message_gets_the_users_message_from_either_address() {
    let monitor = never(lost_messages());
    let (gate, mut kept) = gate(&monitor, true);
    gate.tell(KNOCK).await.unwrap();
    kameo::actor::ActorRef::tell(&gate, KNOCK).await.unwrap();
    for _ in 0..2 {
        assert_eq!(kept.recv().await.unwrap().downcast_ref(), Some(&KNOCK));
    }
    gate.stop_gracefully().await.unwrap();
    gate.wait_for_shutdown_result().await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn on_message_comes_after_the_send() {
    for leaves_late in [false, true] {
        let monitor = both_busy();
        let ([a], (gate, mut kept)) = (spawn(&monitor, ["a"]).await, gate(&monitor, true));
        let knock = run(async move { gate.tell(KNOCK).await });
        let script = match leaves_late {
            true => vec![Enter, knock, Leave],
            false => vec![Enter, Leave, knock],
        };
        a.ask(script).await.unwrap();
        kept.recv().await.unwrap();
        assert_verdict(&monitor, verdict_if(leaves_late));
    }
}

#[tokio::test]
async fn a_reply_from_within_on_message_is_stamped_when_it_is_sent() {
    for leaves_busy in [false, true] {
        let monitor = both_busy();
        let ([a], (gate, _kept)) = (spawn(&monitor, ["a"]).await, gate(&monitor, false));
        let to = gate.clone();
        let knock = run(async move { assert_eq!(to.ask(Knock { leaves_busy }).await.unwrap(), 7) });
        a.ask(vec![knock, Enter]).await.unwrap();
        assert_verdict(&monitor, verdict_if(leaves_busy));
    }
}

#[tokio::test]
async fn on_undelivered_gets_the_users_messages_and_they_count_as_lost() {
    let monitor = never(lost_messages());
    let (gate, mut kept) = gate(&monitor, false);
    gate.tell(KNOCK).try_send().unwrap();
    gate.kill();
    assert_eq!(kept.recv().await.unwrap().downcast_ref(), Some(&KNOCK));
    gate.wait_for_shutdown_result().await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}
