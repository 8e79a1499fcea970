//! Messages that an actor never reads.

use slicing_runtime::channel::{bounded, unbounded};
use slicing_runtime::{Verdict, lost_messages};

use crate::support::{Run, answer, request};

#[test]
fn an_actor_that_stops_early_loses_the_rest() {
    for capacity in [None, Some(3)] {
        let run = Run::new(lost_messages());
        let (actor, address) = run.actor("a", capacity);
        (0..3).for_each(|_| address.send(None).unwrap());
        run.monitor.spawn("a", actor, |me| me.inbox.recv().is_ok());
        run.assert_reports(r#""a" left 2 messages unread"#);
        run.assert_finishes(Verdict::Violated);
    }
}

#[test]
fn an_actor_that_drains_its_mailbox_loses_nothing() {
    let run = Run::new(lost_messages());
    let ((client, _), (server, address)) = (run.actor("a", None), run.actor("b", None));
    (run.monitor).spawn("a", client, move |_| {
        (0..100).try_for_each(|_| address.send(None))
    });
    run.monitor.spawn("b", server, |me| me.inbox.iter().count());
    run.assert_finishes(Verdict::Holds);
}

#[test]
fn a_race_with_the_drop_is_a_loss_exactly_if_the_send_succeeded() {
    for _ in 0..50 {
        let run = Run::new(lost_messages());
        let (actor, address) = run.actor("a", None);
        run.monitor.spawn("a", actor, |_| ());
        run.assert_finishes(match address.send(None) {
            Ok(()) => Verdict::Violated,
            Err(_) => Verdict::Holds,
        });
    }
}

#[test]
fn a_receiver_that_outlives_its_process_is_judged_at_the_finish() {
    for is_drained in [false, true] {
        let run = Run::new(lost_messages());
        let ((actor, _), (tx, rx)) = (run.actor("a", None), unbounded());
        (0..2).for_each(|n| tx.send(n).unwrap());
        let thread = run.monitor.spawn("a", actor, |_| (rx.recv(), rx).1);
        let rx = thread.join().unwrap();
        if is_drained {
            assert_eq!(rx.recv(), Ok(1));
            run.assert_finishes(Verdict::Holds);
        } else {
            run.assert_finishes(Verdict::Violated);
            run.assert_reports(r#""a" left 1 message unread"#);
        }
    }
}

#[test]
fn a_receiver_that_is_no_field_and_was_never_used_counts() {
    let run = Run::new(lost_messages());
    let ((actor, _), (tx, rx)) = (run.actor("a", None), bounded(1));
    tx.send(()).unwrap();
    run.monitor.spawn("a", actor, |_| drop(rx));
    run.assert_reports(r#""a" left 1 message unread"#);
}

#[test]
fn an_abandoned_reply_is_no_loss() {
    let run = Run::new(lost_messages());
    let ((client, _), (server, address)) = (run.actor("a", None), run.actor("b", None));
    run.monitor.spawn("a", client, move |_| {
        let abandoned = request(&address);
        request(&address).recv().unwrap();
        assert_eq!(abandoned.len(), 1);
    });
    (run.monitor).spawn("b", server, |me| me.inbox.iter().for_each(answer));
    run.assert_finishes(Verdict::Holds);
}

#[test]
fn what_one_of_a_pool_leaves_to_another_is_no_loss() {
    let run = Run::new(lost_messages());
    let (tx, rx) = unbounded();
    (0..4).for_each(|n| tx.send(n).unwrap());
    for name in ["a", "b"] {
        let (rx, (actor, _)) = (rx.clone(), run.actor(name, None));
        (run.monitor).spawn(name, actor, move |_| rx.iter().take(2).count());
    }
    run.assert_finishes(Verdict::Holds);
}

#[test]
fn what_a_thread_that_is_no_process_ignores_is_no_loss() {
    let run = Run::new(lost_messages());
    let ((actor, _), (tx, rx)) = (run.actor("a", None), unbounded());
    let thread = run.monitor.spawn("a", actor, move |_| tx.send(()));
    assert!(thread.join().unwrap().is_ok());
    drop(rx);
    run.assert_finishes(Verdict::Holds);
}
