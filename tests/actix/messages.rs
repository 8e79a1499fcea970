//! Each way of sending orders the receiver after the sender, and after no more than that.

use slicing_runtime::actix::prelude::*;
use slicing_runtime::{Verdict, all, at, channels_empty, lost_messages, monitored};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{
    Address, After, Detach, Node, NodeState, Run, Step, asking, pausing, start, two_inside,
};
use crate::support::{assert_verdict, never, pause, verdict_if};

/// "a" hands over to "b". On one thread, "a" has left before "b" enters in any case.
async fn hand_over(send: fn(Address, Vec<Step>) -> Step, leaves_late: bool) {
    let monitor = never(two_inside());
    let [a, b] = start(&monitor, ["a", "b"]);
    let (done, finished) = oneshot::channel();
    let send = send(b.clone(), vec![Enter, Signal(done)]);
    a.do_send(Run(match leaves_late {
        true => vec![Enter, send, Leave],
        false => vec![Enter, Leave, send],
    }));
    finished.await.unwrap();
    assert_verdict(&monitor, verdict_if(leaves_late));
}

#[actix::test]
async fn addresses_and_recipients_stamp() {
    for send in [Tell, TellRecipient] {
        hand_over(send, false).await;
        hand_over(send, true).await;
    }
}

#[actix::test]
async fn a_plain_message_raises_no_false_alarm() {
    hand_over(TellPlain, false).await;
}

#[actix::test]
async fn a_reply_is_stamped_when_it_is_sent() {
    for enters_later in [false, true] {
        let monitor = never(two_inside());
        let [a, b] = start(&monitor, ["a", "b"]);
        let visit = match enters_later {
            true => vec![Tell(b.clone(), vec![Enter, Leave])],
            false => vec![Enter, Leave],
        };
        a.send(After(asking!(b, Run(visit)), vec![Enter]))
            .await
            .unwrap();
        assert_verdict(&monitor, verdict_if(enters_later));
    }
}

#[actix::test]
async fn the_reply_of_a_response_act_future_comes_after_its_changes() {
    let monitor = never(two_inside());
    monitor.sometimes("entered", at("b", |node: &NodeState| node.inside));
    let [a, b] = start(&monitor, ["a", "b"]);
    let (held, reached, go) = pause();
    let visit = After(pausing(held), vec![Enter, Leave]);
    let reply = a.send(After(asking!(b, visit), vec![Enter]));
    reached.await.unwrap();
    go.send(()).unwrap();
    reply.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[derive(Message)]
#[rtype("()")]
struct Flicker;

#[monitored]
impl Handler<Flicker> for Node {
    type Result = ResponseActFuture<Self, ()>;

    fn handle(&mut self, _: Flicker, _: &mut Context<Self>) -> Self::Result {
        Box::pin(
            tokio::task::yield_now()
                .into_actor(self)
                .map(|(), node, _| {
                    node.inside = true;
                    node.inside = false;
                }),
        )
    }
}

#[actix::test]
async fn each_change_in_a_response_act_future_is_recorded() {
    let monitor = never(at("a", |node: &NodeState| node.inside));
    let [a] = start(&monitor, ["a"]);
    a.send(Flicker).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[actix::test]
async fn a_response_future_comes_after_its_handler() {
    let monitor = never(two_inside());
    let [a, b] = start(&monitor, ["a", "b"]);
    let detached = Detach(vec![Enter, Leave], asking!(b, Run(vec![Enter])));
    a.send(detached).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[actix::test]
async fn a_dropped_send_skips_the_handler_and_is_no_message() {
    let monitor = never(at("b", |node: &NodeState| node.inside));
    monitor.never("lost", lost_messages());
    let has_sent = at("a", |node: &NodeState| node.inside);
    monitor.sometimes("nothing in transit", all([has_sent, channels_empty()]));
    let [a, b] = start(&monitor, ["a", "b"]);
    a.send(Run(vec![Abandon(b.clone(), vec![Enter]), Enter]))
        .await
        .unwrap();
    b.send(Run(vec![Stop])).await.unwrap();
    assert!(!b.connected());
    assert_verdict(&monitor, Verdict::Holds);
}

#[actix::test]
async fn a_send_to_a_stopped_actor_is_no_message_and_comes_after_its_exit() {
    let monitor = never(two_inside());
    monitor.never("lost", lost_messages());
    let [a, b] = start(&monitor, ["a", "b"]);
    let (done, stopped) = oneshot::channel();
    b.do_send(Run(vec![Enter, Stop, Signal(done)]));
    stopped.await.unwrap();
    a.send(After(asking!(b, Run(vec![])), vec![Enter]))
        .await
        .unwrap();
    b.do_send(Run(vec![]));
    let refused = b.try_send(Run(vec![Leave]));
    assert!(matches!(refused, Err(SendError::Closed(Run(steps))) if steps.len() == 1));
    assert_verdict(&monitor, Verdict::Holds);
}

#[derive(Message)]
#[rtype("()")]
struct Visit(Address);

#[monitored(atomic)]
impl Handler<Visit> for Node {
    type Result = ();

    fn handle(&mut self, Visit(next): Visit, _: &mut Context<Self>) {
        self.inside = true;
        next.do_send(Run(vec![Enter]));
        self.inside = false;
    }
}

#[actix::test]
async fn an_atomic_handler_is_one_event() {
    let monitor = never(at("a", |node: &NodeState| node.inside));
    monitor.sometimes("handed over", at("b", |node: &NodeState| node.inside));
    let [a, b] = start(&monitor, ["a", "b"]);
    a.send(Visit(b.clone())).await.unwrap();
    b.send(Run(vec![])).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}
