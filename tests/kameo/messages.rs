//! Each way of sending orders the receiver after the sender, and after no more than that.

use std::time::Duration;

use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{Verdict, all, at, channels_empty, lost_messages};
use tokio::sync::oneshot;
use tokio::task::block_in_place;

use crate::node::Step::*;
use crate::node::{Address, NodeState, Script, Step, run, spawn, spawn_bounded, two_inside};
use crate::support::{assert_verdict, never, pause, verdict_if};

/// "a" hands over to "b", which is held back until "a" has left in any case.
async fn hand_over(send: fn(Address, Script) -> Step, leaves_late: bool) {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let ((held, _, go), (done, finished)) = (pause(), oneshot::channel());
    let send = send(b.clone(), vec![Pause(held), Enter, Signal(done)]);
    let script = match leaves_late {
        true => vec![Enter, send, Leave, Signal(go)],
        false => vec![Enter, Leave, send, Signal(go)],
    };
    a.tell(script).await.unwrap();
    finished.await.unwrap();
    assert_verdict(&monitor, verdict_if(leaves_late));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tell_is_stamped() {
    hand_over(Tell, false).await;
    hand_over(Tell, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn every_other_send_is_stamped() {
    let sends: [fn(Address, Script) -> Step; 4] = [
        |to, script| run(async move { drop(to.tell(script).send_after(Duration::ZERO)) }),
        |to, script| run(async move { block_in_place(|| to.tell(script).blocking_send()) }),
        |to, script| run(async move { to.ask(script).enqueue().await }),
        |to, script| run(async move { to.ask(script).try_enqueue() }),
    ];
    for send in sends {
        hand_over(send, false).await;
        hand_over(send, true).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plain_message_raises_no_false_alarm() {
    for _ in 0..50 {
        hand_over(TellPlain, false).await;
    }
}

#[tokio::test]
async fn a_report_counts_the_messages_with_no_stamp() {
    let monitor = never(two_inside());
    let [a] = spawn(&monitor, ["a"]).await;
    a.ask(vec![TellPlain(a.clone(), vec![])]).await.unwrap();
    a.stop_gracefully().await.unwrap();
    a.wait_for_shutdown_result().await.unwrap();
    assert_eq!(monitor.finish().coverage().messages_unstamped(), 1);
}

#[tokio::test]
async fn a_reply_is_stamped_and_so_is_an_error() {
    for script in [vec![Enter, Leave], vec![Enter, Leave, Fail]] {
        let monitor = never(two_inside());
        let [a, b] = spawn(&monitor, ["a", "b"]).await;
        a.ask(vec![Ask(b.clone(), script), Enter]).await.unwrap();
        assert_verdict(&monitor, Verdict::Holds);
    }
}

#[tokio::test]
async fn a_reply_says_nothing_of_the_next_message() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let next = Tell(b.clone(), vec![Enter, Leave]);
    a.ask(vec![Ask(b.clone(), vec![next]), Enter])
        .await
        .unwrap();
    b.ask(Script::new()).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test]
async fn a_forwarded_reply_comes_after_whoever_made_it() {
    let monitor = never(two_inside());
    let [a, b, c] = spawn(&monitor, ["a", "b", "c"]).await;
    let forwarded = AskThrough(b.clone(), c.clone(), vec![Enter, Leave]);
    a.ask(vec![forwarded, Enter]).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn a_delegated_reply_arrives_before_its_handler_ends() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let (held, _, go) = pause();
    let early = crate::node::Early(vec![Enter, Pause(held), Leave]);
    b.ask(early).await.unwrap();
    a.ask(vec![Enter, Signal(go)]).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test]
async fn an_error_stops_an_actor_that_was_told_and_not_one_that_was_asked() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let asked = a.ask(vec![Enter, Fail]).await;
    assert!(matches!(asked, Err(SendError::HandlerError(7))));
    a.tell(vec![Fail]).await.unwrap();
    let reason = a.wait_for_shutdown_result().await;
    assert!(
        matches!(reason, Ok(ActorStopReason::Panicked(_))),
        "{reason:?}"
    );
    b.ask(vec![Enter]).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn a_send_that_fails_or_is_cancelled_is_no_message() {
    let monitor = never(lost_messages());
    let [a] = spawn_bounded(&monitor, ["a"], 1).await;
    let (held, reached, go) = pause();
    a.tell(vec![Pause(held)]).await.unwrap();
    reached.await.unwrap();
    a.tell(Script::new()).await.unwrap();

    let is_back = |script: Option<Script>| matches!(script.as_deref(), Some([Enter]));
    assert!(is_back(a.tell(vec![Enter]).try_send().unwrap_err().msg()));
    assert!(is_back(
        a.ask(vec![Enter]).try_send().await.unwrap_err().msg()
    ));
    let brief = Duration::from_millis(1);
    assert!(is_back(
        a.ask(vec![Enter])
            .mailbox_timeout(brief)
            .await
            .unwrap_err()
            .msg()
    ));
    assert!(
        tokio::time::timeout(brief, a.tell(vec![Enter]).send())
            .await
            .is_err()
    );

    let cancelled = tokio::time::timeout(brief, a.ask(vec![Enter]).send());
    assert!(cancelled.await.is_err());

    go.send(()).unwrap();
    a.stop_gracefully().await.unwrap();
    a.wait_for_shutdown_result().await.unwrap();
    assert!(is_back(a.ask(vec![Enter]).await.unwrap_err().msg()));
    assert!(is_back(a.tell(vec![Enter]).await.unwrap_err().msg()));
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn room_in_a_mailbox_orders_the_sender_after_the_receiver() {
    for capacity in [1, 64] {
        let monitor = never(two_inside());
        let [a, b] = spawn_bounded(&monitor, ["a", "b"], capacity).await;
        let scripts = [vec![Enter, Leave], vec![], vec![]];
        let tells = scripts.map(|script| Tell(b.clone(), script));
        a.ask(Script::from_iter(tells.into_iter().chain([Enter])))
            .await
            .unwrap();
        b.ask(Script::new()).await.unwrap();
        assert_verdict(&monitor, verdict_if(capacity > 1));
    }
}

#[tokio::test]
async fn asks_and_replies_leave_the_channels_empty() {
    let after_the_ask = at("a", |node: &NodeState| node.inside);
    let monitor = never(all([after_the_ask, channels_empty()]));
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    a.ask(vec![Ask(b.clone(), vec![]), Enter]).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

struct Name;

#[slicing_runtime::monitored]
impl Message<Name> for crate::node::Node {
    type Reply = Result<(), &'static str>;

    async fn handle(&mut self, _: Name, _ctx: &mut Context<Self, Self::Reply>) -> Self::Reply {
        Err("nameless")
    }
}

#[tokio::test]
async fn a_reply_may_have_a_lifetime_in_it() {
    let [a] = spawn(&never(two_inside()), ["a"]).await;
    assert_eq!(a.ask(Name).await.unwrap_err().err(), Some("nameless"));
}

struct Visit(Address);

#[slicing_runtime::monitored(atomic)]
impl Message<Visit> for crate::node::Node {
    type Reply = ();

    async fn handle(&mut self, Visit(next): Visit, _: &mut Context<Self, ()>) {
        self.inside = true;
        next.tell(vec![Enter]).await.unwrap();
        tokio::task::yield_now().await;
        self.inside = false;
    }
}

#[tokio::test]
async fn an_atomic_handler_is_one_event() {
    let monitor = never(at("a", |node: &NodeState| node.inside));
    monitor.sometimes("handed over", at("b", |node: &NodeState| node.inside));
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    a.ask(Visit(b.clone())).await.unwrap();
    b.ask(Script::new()).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}
