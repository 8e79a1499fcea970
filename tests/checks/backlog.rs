//! The backlog is judged over every consistent cut, not by this run's timing.

use std::sync::mpsc;

use slicing_runtime::channel::unbounded;
use slicing_runtime::{Verdict, backlog_above};

use crate::support::{Run, answer, request};

/// Three clients that each keep `window` requests open.
fn clients(limit: usize, window: usize) -> Run {
    let run = Run::new(backlog_above(limit));
    let (server, address) = run.actor("server", None);
    let clients = ["a", "b", "c"].map(|name| (name, run.actor(name, None).0));
    for (name, client) in clients {
        let address = address.clone();
        run.monitor.spawn(name, client, move |_| {
            for _ in 0..50 {
                let replies: Vec<_> = (0..window).map(|_| request(&address)).collect();
                replies.iter().for_each(|reply| reply.recv().unwrap());
            }
        });
    }
    (run.monitor).spawn("server", server, |me| me.inbox.iter().for_each(answer));
    run
}

#[test]
fn the_windows_of_several_senders_add_up() {
    for window in [1, 2] {
        clients(3 * window, window).assert_finishes(Verdict::Holds);
        clients(3 * window - 1, window).assert_finishes(Verdict::Violated);
    }
}

#[test]
fn a_backlog_that_never_showed_is_predicted() {
    let run = Run::new(backlog_above(4));
    let ((producer, _), (consumer, address)) = (run.actor("a", None), run.actor("b", None));
    // The consumer keeps up only by luck, which this plain channel stands for.
    let (taken, was_taken) = mpsc::channel();
    run.monitor.spawn("a", producer, move |_| {
        for _ in 0..10 {
            address.send(None).unwrap();
            was_taken.recv().unwrap();
        }
    });
    run.monitor.spawn("b", consumer, move |me| {
        me.inbox.iter().for_each(|_| taken.send(()).unwrap());
    });
    let violation =
        run.assert_reports(r#"5 messages can be waiting for "b", above the limit of 4"#);
    assert_eq!(violation.cut().process("a").unwrap().events(), 5);
}

#[test]
fn a_sender_that_is_no_process_counts() {
    for (awaits_replies, verdict) in [(true, Verdict::Holds), (false, Verdict::Violated)] {
        let run = Run::new(backlog_above(1));
        let (server, address) = run.actor("server", None);
        (run.monitor).spawn("server", server, |me| me.inbox.iter().for_each(answer));
        for _ in 0..20 {
            let reply = request(&address);
            match awaits_replies {
                true => reply.recv().unwrap(),
                false => drop(reply),
            }
        }
        drop(address);
        run.assert_finishes(verdict);
    }
}

#[test]
fn a_bounded_mailbox_reaches_its_capacity_and_no_more() {
    for (limit, verdict) in [(3, Verdict::Holds), (2, Verdict::Violated)] {
        let run = Run::new(backlog_above(limit));
        let ((producer, _), (consumer, address)) = (run.actor("a", None), run.actor("b", Some(3)));
        (run.monitor).spawn("a", producer, move |_| {
            (0..200).try_for_each(|_| address.send(None))
        });
        run.monitor
            .spawn("b", consumer, |me| me.inbox.iter().count());
        run.assert_finishes(verdict);
    }
}

#[test]
fn each_limit_has_its_own_verdict() {
    let run = Run::new(backlog_above(2));
    run.monitor.never("four", backlog_above(4));
    run.monitor.never("five", backlog_above(5));
    let (_actor, address) = run.actor("a", None);
    (0..5).for_each(|_| address.send(None).unwrap());
    let report = run.monitor.finish();
    let verdicts: Vec<_> = report.outcomes().iter().map(|o| o.verdict()).collect();
    assert_eq!(
        verdicts,
        [Verdict::Violated, Verdict::Violated, Verdict::Holds]
    );
}

#[test]
fn a_pool_is_judged_by_what_really_waited() {
    for (limit, verdict) in [(4, Verdict::Holds), (3, Verdict::Violated)] {
        let run = Run::new(backlog_above(limit));
        let (tx, rx) = unbounded();
        for name in ["a", "b", "c"] {
            (0..4).for_each(|n| tx.send(n).unwrap());
            let (rx, (actor, _)) = (rx.clone(), run.actor(name, None));
            let worker = (run.monitor).spawn(name, actor, move |_| rx.iter().take(4).count());
            worker.join().unwrap();
        }
        run.assert_finishes(verdict);
    }
}

#[test]
fn messages_sent_before_the_mailbox_had_an_owner_count() {
    for (limit, verdict) in [(100, Verdict::Holds), (99, Verdict::Violated)] {
        let run = Run::new(backlog_above(limit));
        let ((actor, _), (tx, rx)) = (run.actor("a", None), unbounded());
        (0..100).for_each(|n| tx.send(n).unwrap());
        run.monitor
            .spawn("a", actor, move |_| rx.try_iter().count());
        run.assert_finishes(verdict);
    }
}
