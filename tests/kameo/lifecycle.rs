//! Actors that start, stop and start again.

use std::sync::atomic::{AtomicU32, Ordering};

use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{Probe, Verdict, all, at, lost_messages, monitored};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{Address, Birth, Node, NodeState, Script, birth, spawn, two_inside};
use crate::support::{assert_verdict, never, pause};

#[tokio::test(flavor = "multi_thread")]
async fn a_restarted_actor_comes_after_the_old_one_and_inherits_its_mailbox() {
    for _ in 0..20 {
        let is_new = || at("child", |node: &NodeState| node.generation == 1);
        let monitor = never(all([is_new(), at("peer", |node: &NodeState| node.inside)]));
        monitor.never("lost", lost_messages());
        monitor.sometimes("restarted", is_new());
        let [parent, peer] = spawn(&monitor, ["parent", "peer"]).await;
        let (first, starts) = (birth(&monitor, "child"), AtomicU32::new(0));
        let child = Node::supervise_with(&parent, move || Birth {
            generation: starts.fetch_add(1, Ordering::Relaxed),
            ..first.clone()
        });
        let child: Address = child.spawn().await.into();
        child.wait_for_startup().await;

        // The old actor is still in `on_stop` when the new one starts.
        let ((linger, _, _go), (held, _, go)) = (pause(), pause());
        let visit = Ask(peer.clone(), vec![Enter, Leave]);
        child
            .tell(vec![Linger(linger), visit, Pause(held), Fail])
            .await
            .unwrap();
        let (done, finished) = oneshot::channel();
        child.tell(vec![Signal(done)]).await.unwrap();
        go.send(()).unwrap();
        finished.await.unwrap();
        assert_verdict(&monitor, Verdict::Holds);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn on_link_died_comes_after_the_exit_of_the_dead() {
    let monitor = never(two_inside());
    monitor.sometimes("took over", at("heir", |node: &NodeState| node.inside));
    let [heir] = spawn(&monitor, ["heir"]).await;
    let ((done, finished), (linger, _, _go)) = (oneshot::channel(), pause());
    heir.ask(vec![TakeOver(done)]).await.unwrap();
    let doomed = Node::spawn_link(&heir, birth(&monitor, "doomed")).await;
    doomed
        .tell(vec![Linger(linger), Enter, Fail])
        .await
        .unwrap();
    finished.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[monitored]
#[derive(Actor, Default)]
struct Parent {
    probe: Probe,
    #[watch]
    is_busy: bool,
}

#[monitored]
impl Message<Birth> for Parent {
    type Reply = Address;

    async fn handle(&mut self, birth: Birth, _: &mut Context<Self, Address>) -> Address {
        self.is_busy = true;
        self.is_busy = false;
        let child = Node::spawn(birth);
        child.wait_for_startup().await;
        child
    }
}

#[tokio::test]
async fn an_actor_starts_after_its_spawner() {
    let has_started = || at("child", |node: &NodeState| node.generation == 7);
    let monitor = never(all([
        has_started(),
        at("parent", |p: &ParentState| p.is_busy),
    ]));
    monitor.sometimes("changed in on_start", has_started());
    let mut parent = Parent::default();
    monitor.attach("parent", &mut parent).unwrap();
    let birth = Birth {
        generation: 7,
        ..birth(&monitor, "child")
    };
    let child = Parent::spawn(parent).ask(birth).await.unwrap();
    child.ask(Script::new()).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}
