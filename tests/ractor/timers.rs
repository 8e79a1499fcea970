//! Timers' messages, and the checks. The clock is tokio's paused one.

use std::time::Duration;

use slicing_runtime::ractor::time;
use slicing_runtime::{Verdict, backlog_above, lost_messages};
use tokio::time::sleep;

use crate::node::Step::*;
use crate::node::{Script, call, cast, spawn};
use crate::support::{assert_verdict, never, pause, verdict_if};

const PERIOD: Duration = Duration::from_secs(1);

#[tokio::test(start_paused = true)]
async fn ticks_pile_up_only_behind_a_slow_handler() {
    for is_slow in [true, false] {
        let monitor = never(backlog_above(3));
        let [a] = spawn(&monitor, ["a"]).await;
        let (held, _, go) = pause();
        if is_slow {
            cast(&a, vec![Pause(held)]);
        }
        let timer = time::send_interval(PERIOD, a.get_cell(), || Script(vec![], None));
        sleep(10 * PERIOD).await;
        timer.abort();
        drop(go);
        call(&a, vec![]).await;
        assert_verdict(&monitor, verdict_if(is_slow));
    }
}

#[tokio::test(start_paused = true)]
async fn a_tick_that_is_left_in_the_mailbox_is_lost() {
    let monitor = never(lost_messages());
    let [a] = spawn(&monitor, ["a"]).await;
    let (held, _, _go) = pause();
    cast(&a, vec![Pause(held)]);
    let timer = a.send_after(PERIOD, || Script(vec![], None));
    timer.await.unwrap().unwrap();
    a.kill_and_wait(None).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test(start_paused = true)]
async fn a_timer_ends_with_its_actor_and_loses_nothing() {
    let monitor = never(lost_messages());
    let [a] = spawn(&monitor, ["a"]).await;
    let ticks = a.send_interval(2 * PERIOD, || Script(vec![], None));
    let late = a.send_after(9 * PERIOD, || Script(vec![], None));
    a.exit_after(5 * PERIOD);
    ticks.await.unwrap();
    assert!(late.await.unwrap().is_err());
    assert_verdict(&monitor, Verdict::Holds);
}
