//! Each way of waiting for a reply or a stop orders the waiter after it.

use std::time::Duration;

use slicing_runtime::{Monitor, Verdict, backlog_above, deadlock};
use tokio::task::block_in_place;

use crate::node::Step::*;
use crate::node::{Address, Early, Script, Step, run, spawn, two_inside};
use crate::support::{alarm, assert_verdict, never, pause, verdict_if};

type Wait = fn(Address, Script) -> Step;

/// "a" enters once `wait` has had "b" run `script`.
async fn take_over(wait: Wait, script: fn(&Address) -> Script, expected: Verdict) {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    a.ask(vec![wait(b.clone(), script(&b)), Enter])
        .await
        .unwrap();
    _ = b.ask(Script::new()).await;
    assert_verdict(&monitor, expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn every_reply_is_stamped() {
    let waits: [Wait; 3] = [
        |to, script| run(async move { to.ask(script).enqueue().await.unwrap().await }),
        |to, script| run(async move { block_in_place(|| to.ask(script).blocking_send()) }),
        |to, script| {
            run(async move { block_in_place(|| to.ask(script).blocking_enqueue().unwrap().recv()) })
        },
    ];
    for wait in waits {
        take_over(wait, |_| vec![Enter, Leave], Verdict::Holds).await;
        let later = |b: &Address| vec![Tell(b.clone(), vec![Enter, Leave])];
        take_over(wait, later, Verdict::Violated).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reply_through_kameos_own_address_raises_no_false_alarm() {
    let waits: [Wait; 3] = [
        |to, script| run(async move { kameo::actor::ActorRef::ask(&to, script).await }),
        |to, script| run(async move { to.reply_recipient().ask(script).await }),
        // The asker's handler is never suspended.
        |to, script| {
            run(async move {
                block_in_place(|| kameo::actor::ActorRef::ask(&to, script).blocking_send())
            })
        },
    ];
    for wait in waits.repeat(10) {
        take_over(wait, |_| vec![Enter, Leave], Verdict::Holds).await;
        take_over(wait, |_| vec![Enter], Verdict::Violated).await;
    }
}

#[tokio::test]
async fn a_delegated_reply_through_kameos_own_address_raises_no_false_alarm() {
    let wait: Wait =
        |to, script| run(async move { kameo::actor::ActorRef::ask(&to, Early(script)).await });
    take_over(wait, |_| vec![Enter, Leave], Verdict::Holds).await;
}

#[tokio::test(start_paused = true)]
async fn a_plain_message_does_not_order_an_actor_that_was_idle() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let (done, finished) = tokio::sync::oneshot::channel();
    // Made before "b" acts, so that its stamp does not come after that.
    let later = a
        .tell(vec![Enter, Signal(done)])
        .send_after(Duration::from_secs(1));
    kameo::actor::ActorRef::ask(&b, vec![Enter, Leave])
        .await
        .unwrap();
    later.await.unwrap().unwrap();
    finished.await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shutdown_result_comes_after_the_exit() {
    let waits: [Wait; 2] = [
        |to, script| {
            run(async move {
                to.tell(script).await.unwrap();
                to.wait_for_shutdown_with_result(|_| ()).await;
            })
        },
        |to, script| {
            run(async move {
                to.tell(script).await.unwrap();
                while to.get_shutdown_result().is_none() {
                    tokio::task::yield_now().await;
                }
            })
        },
    ];
    for wait in waits.repeat(10) {
        take_over(wait, |_| vec![Enter, Fail], Verdict::Holds).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wait_through_a_weak_address_comes_after_on_stop() {
    let wait: Wait = |to, script| {
        run(async move {
            to.tell(script).await.unwrap();
            to.downgrade().wait_for_shutdown().await;
        })
    };
    for _ in 0..10 {
        take_over(wait, |_| vec![Enter, Leave, Fail], Verdict::Holds).await;
    }
}

#[tokio::test]
async fn a_pending_reply_can_be_part_of_a_deadlock() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let back = vec![Ask(a.clone(), vec![])];
    let wait = run(async move { b.ask(back).enqueue().await.unwrap().await });
    a.tell(vec![wait]).await.unwrap();
    let text = violation.await;
    assert!(text.contains(r#""a" waits for a reply from "b""#), "{text}");
}

#[tokio::test(start_paused = true)]
async fn timers_messages_pile_up_only_behind_a_slow_handler() {
    for is_slow in [true, false] {
        let monitor = never(backlog_above(3));
        let [a] = spawn(&monitor, ["a"]).await;
        let (held, _, go) = pause();
        if is_slow {
            a.tell(vec![Pause(held)]).await.unwrap();
        }
        let delays = [1, 2, 3, 4, 5].map(Duration::from_secs);
        for timer in delays.map(|delay| a.tell(Script::new()).send_after(delay)) {
            timer.await.unwrap().unwrap();
        }
        drop(go);
        a.ask(Script::new()).await.unwrap();
        assert_verdict(&monitor, verdict_if(is_slow));
    }
}
