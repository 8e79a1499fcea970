//! Each way of calling orders the caller after the reply.

use std::time::Duration;

use slicing_runtime::ractor::rpc::{self, CallResult};
use slicing_runtime::ractor::{RpcReplyPort, concurrency, forward};
use slicing_runtime::{Monitor, Verdict, deadlock};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{Address, Outcome, Script, Step, call, cast, run, spawn, two_inside};
use crate::support::{alarm, assert_verdict, never, pause, verdict_if};

fn visit(leaves_late: bool) -> impl Fn(RpcReplyPort<()>) -> Script {
    move |port| match leaves_late {
        true => Script(vec![Enter, Reply, Leave], Some(port)),
        false => Script(vec![Enter, Leave, Reply], Some(port)),
    }
}

/// "a" enters once `ask` has had "b" visit.
async fn take_over(ask: fn(Address, bool) -> Step, leaves_late: bool) {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    call(&a, vec![ask(b, leaves_late), Enter]).await;
    assert_verdict(&monitor, verdict_if(leaves_late));
}

#[tokio::test]
async fn the_free_functions_stamp_their_replies() {
    let one = |to: Address, late| run(async move |_| rpc::call(&to, visit(late), None).await);
    let many = |to, late| run(async move |_| rpc::multi_call(&[to], visit(late), None).await);
    for leaves_late in [false, true] {
        take_over(one, leaves_late).await;
        take_over(many, leaves_late).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_calls_of_multi_call_share_one_timeout() {
    let nodes = spawn(&never(two_inside()), ["a", "b", "c"]).await;
    let _held = [&nodes[0], &nodes[1]].map(|node| {
        let (held, _, go) = pause();
        cast(node, vec![Pause(held)]);
        go
    });
    let (start, limit) = (tokio::time::Instant::now(), Duration::from_secs(5));
    let replies = rpc::multi_call(&nodes, visit(false), Some(limit)).await;
    let expected = [
        CallResult::Timeout,
        CallResult::Timeout,
        CallResult::Success(()),
    ];
    assert_eq!(replies.unwrap(), expected);
    assert!(start.elapsed() < 2 * limit);
}

#[tokio::test]
async fn a_multi_call_can_be_part_of_a_deadlock() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let back = run(async |a| {
        let call_back = |port| Script(vec![Call(a.clone(), vec![])], Some(port));
        rpc::multi_call(&[b], call_back, None).await
    });
    cast(&a, vec![back]);
    let text = violation.await;
    assert!(text.contains(r#""a" waits for a reply from "b""#), "{text}");
}

#[tokio::test]
async fn a_forwarded_reply_comes_after_the_reply() {
    for leaves_late in [false, true] {
        let monitor = never(two_inside());
        let [a, b] = spawn(&monitor, ["a", "b"]).await;
        let (done, finished) = oneshot::channel();
        let enter = |()| Script(vec![Enter, Signal(done)], None);
        a.call_and_forward(visit(leaves_late), &b, enter, None)
            .unwrap();
        finished.await.unwrap();
        assert_verdict(&monitor, verdict_if(leaves_late));
    }
}

#[tokio::test]
async fn an_actor_that_awaits_a_forward_comes_after_the_reply() {
    let monitor = never(two_inside());
    let [a, b, c] = spawn(&monitor, ["a", "b", "c"]).await;
    let through = run(async move |_| forward!(b, visit(false), c, |()| Script(vec![], None)));
    call(&a, vec![through, Enter]).await;
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn an_actor_that_awaits_a_task_comes_after_what_that_has_heard() {
    let ask = |to: Address, _| {
        run(async |_| concurrency::spawn(async move { to.call(visit(false), None).await }).await)
    };
    take_over(ask, false).await;
}

struct Echo;

impl ractor::Actor for Echo {
    type Msg = ractor::RpcReplyPort<u8>;
    type State = ();
    type Arguments = ();

    async fn pre_start(&self, _: ractor::ActorRef<Self::Msg>, (): ()) -> Outcome {
        Ok(())
    }

    async fn handle(
        &self,
        _: ractor::ActorRef<Self::Msg>,
        port: Self::Msg,
        (): &mut (),
    ) -> Outcome {
        Ok(port.send(7)?)
    }
}

#[tokio::test]
async fn the_free_functions_still_serve_ractors_own_actors_and_ports() {
    let (echo, _) = ractor::Actor::spawn(None, Echo, ()).await.unwrap();
    let message = |port: ractor::RpcReplyPort<u8>| port;
    assert_eq!(rpc::call(&echo, message, None).await.unwrap().unwrap(), 7);
    let replies = rpc::multi_call(&[echo], message, None).await.unwrap();
    assert_eq!(replies, [CallResult::Success(7)]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reply_through_a_plain_channel_raises_no_false_alarm() {
    for _ in 0..50 {
        let ask = |to: Address, _| {
            let (sender, reply) = oneshot::channel();
            run(async move |_| {
                to.cast(visit(false)(sender.into())).unwrap();
                reply.await
            })
        };
        take_over(ask, false).await;
    }
}
