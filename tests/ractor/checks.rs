//! Deadlock, lost messages and backlog.

use std::time::Duration;

use slicing_runtime::{Monitor, Verdict, backlog_above, deadlock, lost_messages};

use crate::node::Step::*;
use crate::node::{call, cast, spawn};
use crate::support::{alarm, assert_verdict, never, pause, verdict_if};

#[tokio::test(flavor = "multi_thread")]
async fn a_ring_of_calls_is_reported_while_it_hangs() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let [a, b, c] = spawn(&monitor, ["a", "b", "c"]).await;
    cast(
        &a,
        vec![Call(b, vec![Call(c, vec![Call(a.clone(), vec![])])])],
    );
    let text = violation.await;
    assert!(text.contains(r#""c" waits for a reply from "a""#), "{text}");
}

#[tokio::test]
async fn a_call_with_a_timeout_is_no_deadlock() {
    let monitor = never(deadlock());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let back = CallWithin(a.clone(), Duration::from_millis(5));
    call(&a, vec![Call(b, vec![back])]).await;
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn a_call_in_a_select_is_no_deadlock() {
    let monitor = never(deadlock());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let (held, reached, _go) = pause();
    cast(&a, vec![Call(b, vec![CallUnless(a.clone(), held)])]);
    reached.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn a_call_back_is_no_deadlock_once_the_port_is_with_another() {
    let monitor = never(deadlock());
    let [a, b, c] = spawn(&monitor, ["a", "b", "c"]).await;
    let (held, reached, go) = pause();
    let steps = vec![Forward(c, vec![Pause(held)]), Call(a.clone(), vec![])];
    cast(&a, vec![Call(b.clone(), steps)]);
    reached.await.unwrap();
    go.send(()).unwrap();
    call(&b, vec![]).await;
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn stop_loses_the_messages_that_drain_handles() {
    for stops in [true, false] {
        let monitor = never(lost_messages());
        let [a] = spawn(&monitor, ["a"]).await;
        cast(&a, vec![]);
        match stops {
            true => a.stop_and_wait(None, None).await.unwrap(),
            false => a.drain_and_wait(None).await.unwrap(),
        }
        assert_verdict(&monitor, verdict_if(stops));
    }
}

#[tokio::test]
async fn casts_pile_up_and_calls_do_not() {
    for casts in [true, false] {
        let monitor = never(backlog_above(3));
        let [a, b] = spawn(&monitor, ["a", "b"]).await;
        let send = if casts { Cast } else { Call };
        call(&a, (0..4).map(|_| send(b.clone(), vec![])).collect()).await;
        assert_verdict(&monitor, verdict_if(casts));
    }
}
