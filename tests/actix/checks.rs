//! Deadlock, lost messages and backlog.

use slicing_runtime::{Monitor, Verdict, backlog_above, deadlock, lost_messages};

use crate::node::Step::*;
use crate::node::{After, BRIEF, Block, Run, asking, start, task};
use crate::support::{alarm, assert_verdict, never, verdict_if};

#[actix::test]
async fn a_ring_of_atomic_responses_is_reported_while_it_hangs() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let [a, b] = start(&monitor, ["a", "b"]);
    a.do_send(Block(asking!(b, Block(asking!(a, Run(vec![]))))));
    let text = violation.await;
    assert!(text.contains(r#""b" waits for a reply from "a""#), "{text}");
}

#[actix::test]
async fn a_wait_that_lets_messages_in_is_no_deadlock() {
    let monitor = never(deadlock());
    let [a, b] = start(&monitor, ["a", "b"]);
    let back = Block(asking!(a, Run(vec![])));
    a.send(After(asking!(b, back), vec![])).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[actix::test]
async fn a_send_with_a_timeout_is_no_deadlock() {
    for is_own_timeout in [true, false] {
        let monitor = never(deadlock());
        let [a, b] = start(&monitor, ["a", "b"]);
        let to = a.clone();
        let back = Block(task(async move {
            match is_own_timeout {
                true => drop(to.send(Run(vec![])).timeout(BRIEF).await),
                false => drop(tokio::time::timeout(BRIEF, to.send(Run(vec![]))).await),
            }
        }));
        a.send(Block(asking!(b, back))).await.unwrap();
        assert_verdict(&monitor, Verdict::Holds);
    }
}

#[actix::test]
async fn a_message_behind_the_stop_is_lost() {
    for is_behind in [true, false] {
        let monitor = never(lost_messages());
        let [a] = start(&monitor, ["a"]);
        let mut scripts = [vec![], vec![Stop]];
        scripts.rotate_left(is_behind.into());
        let [first, last] = scripts;
        a.do_send(Run(first));
        assert_eq!(a.send(Run(last)).await.is_err(), is_behind);
        assert_verdict(&monitor, verdict_if(is_behind));
    }
}

#[actix::test]
async fn do_send_piles_up() {
    for count in [3, 4] {
        let monitor = never(backlog_above(3));
        let [a, b] = start(&monitor, ["a", "b"]);
        let burst = (0..count).map(|_| Tell(b.clone(), vec![]));
        a.send(Run(burst.collect())).await.unwrap();
        assert_verdict(&monitor, verdict_if(count > 3));
    }
}
