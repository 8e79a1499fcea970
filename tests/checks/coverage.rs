//! A property of which the monitor saw nothing does not hold.

use slicing_runtime::{
    Gap, Monitor, Predicate, Probe, Verdict, backlog_above, channel, deadlock, in_transit_at_least,
    lost_messages, monitored, sync,
};

#[monitored]
#[derive(Default)]
struct Relay {
    probe: Probe,
    _plain: Option<std::sync::mpsc::Sender<()>>,
}

/// The one gap of `forbidden` over two relays, of which the first does `work`.
fn gap(forbidden: impl Into<Predicate>, work: fn(&mut Relay)) -> Option<String> {
    let monitor = Monitor::new();
    monitor.never("forbidden", forbidden);
    monitor.spawn("a", Relay::default(), work);
    monitor.spawn("b", Relay::default(), |_| ());
    let report = monitor.finish();
    match (report.verdict(), report.outcomes()[0].gaps()) {
        (Verdict::Holds, []) => None,
        (Verdict::Inconclusive, [Gap::Unseen(cause)]) => Some(cause.clone()),
        _ => panic!("{report}"),
    }
}

fn plain_message(_: &mut Relay) {
    let (tx, rx) = std::sync::mpsc::channel();
    tx.send(()).unwrap();
    rx.recv().unwrap();
}

fn monitored_message(_: &mut Relay) {
    let (tx, rx) = channel::unbounded();
    tx.send(()).unwrap();
    rx.recv().unwrap();
}

#[test]
fn a_check_needs_a_monitored_mailbox() {
    for check in [deadlock, lost_messages, || backlog_above(9)] {
        assert!(
            gap(check(), plain_message)
                .unwrap()
                .contains("no process had a monitored mailbox")
        );
        assert_eq!(gap(check(), monitored_message), None);
    }
}

#[test]
fn a_lock_is_enough_for_the_deadlock_check() {
    let lock = |_: &mut Relay| drop(sync::Mutex::new(()).lock());
    assert_eq!(gap(deadlock(), lock), None);
    assert!(gap(lost_messages(), lock).is_some());
}

#[test]
fn a_count_of_messages_names_the_channel_that_it_cannot_see() {
    let count = || in_transit_at_least("a", "b", 1);
    let cause = gap(count(), plain_message).unwrap();
    assert!(
        cause.ends_with("`Relay::_plain`; import it from `slicing_runtime::mpsc`"),
        "{cause}"
    );
    assert_eq!(gap(count(), monitored_message), None);
}
