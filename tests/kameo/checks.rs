//! Deadlock, lost messages and backlog.

use std::time::Duration;

use slicing_runtime::{Monitor, Verdict, backlog_above, deadlock, lost_messages};

use crate::node::Step::*;
use crate::node::{Script, spawn, spawn_bounded};
use crate::support::{alarm, assert_verdict, never, pause, verdict_if};

#[tokio::test(flavor = "multi_thread")]
async fn a_ring_of_asks_is_reported_while_it_hangs() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let [a, b, c] = spawn(&monitor, ["a", "b", "c"]).await;
    let ring = Ask(b, vec![Ask(c, vec![Ask(a.clone(), vec![])])]);
    a.tell(vec![ring]).await.unwrap();
    let text = violation.await;
    assert!(text.contains(r#""c" waits for a reply from "a""#), "{text}");
}

#[tokio::test]
async fn a_ring_of_full_mailboxes_is_a_deadlock() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let [a, b] = spawn_bounded(&monitor, ["a", "b"], 1).await;
    for (from, to) in [(&a, &b), (&b, &a)] {
        let flood: Script = (0..3).map(|_| Tell(to.clone(), vec![])).collect();
        from.tell(flood).try_send().unwrap();
    }
    let text = violation.await;
    assert!(
        text.contains(r#""a" waits for room in the mailbox of "b""#),
        "{text}"
    );
}

#[tokio::test]
async fn an_ask_with_a_timeout_is_no_deadlock() {
    let monitor = never(deadlock());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let back = AskWithin(a.clone(), Duration::from_millis(5));
    a.ask(vec![Ask(b.clone(), vec![back])]).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn an_ask_in_a_select_is_no_deadlock() {
    let monitor = never(deadlock());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let (held, reached, _go) = pause();
    a.tell(vec![Ask(b, vec![AskUnless(a.clone(), held)])])
        .await
        .unwrap();
    reached.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn kill_loses_the_messages_that_a_graceful_stop_handles() {
    for kills in [true, false] {
        let monitor = never(lost_messages());
        let [a] = spawn(&monitor, ["a"]).await;
        a.tell(Script::new()).try_send().unwrap();
        match kills {
            true => a.kill(),
            false => a.stop_gracefully().await.unwrap(),
        }
        a.wait_for_shutdown_result().await.unwrap();
        assert_verdict(&monitor, verdict_if(kills));
    }
}

#[tokio::test]
async fn tells_pile_up_and_asks_do_not() {
    for tells in [true, false] {
        let monitor = never(backlog_above(3));
        let [a, b] = spawn(&monitor, ["a", "b"]).await;
        let send = if tells { Tell } else { Ask };
        let script: Script = (0..4).map(|_| send(b.clone(), vec![])).collect();
        a.ask(script).await.unwrap();
        assert_verdict(&monitor, verdict_if(tells));
    }
}
