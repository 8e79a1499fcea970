//! Each message counts once, for the process that takes it.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use slicing_runtime::channel::{bounded, select, unbounded};
use slicing_runtime::{
    Monitor, Verdict, channels_empty, in_transit_at_least, received_at_least, sent_at_least,
};

use crate::support::{script, start};

#[test]
fn a_send_that_fails_is_no_message() {
    let monitor = Monitor::new();
    monitor.sometimes("the one that fits", sent_at_least("w0", 1));
    monitor.never("any other", sent_at_least("w0", 2));
    let sender = script(|_| {
        for (tx, rx) in [bounded(0), bounded(1)] {
            assert_eq!(tx.try_send(1).is_ok(), tx.capacity() == Some(1));
            assert_eq!(tx.try_send(2).unwrap_err().into_inner(), 2);
            let timed_out = tx.send_timeout(3, Duration::from_millis(1));
            assert_eq!(timed_out.unwrap_err().into_inner(), 3);
            assert!(select!(send(tx, 4) -> _ => false, default => true));
            drop(rx);
            assert_eq!(tx.send(5).unwrap_err().into_inner(), 5);
        }
    });
    start(&monitor, [sender]);
    monitor.finish().assert_ok();
}

#[test]
fn a_bounded_channel_never_has_more_in_transit_than_it_holds() {
    let monitor = Monitor::new();
    monitor.sometimes("full", in_transit_at_least("w0", "w1", 3));
    monitor.never("overfull", in_transit_at_least("w0", "w1", 4));
    let (tx, rx) = bounded(3);
    let producer = script(move |_| (0..100).for_each(|n| tx.send(n).unwrap()));
    let consumer = script(move |_| rx.iter().for_each(drop));
    start(&monitor, [producer, consumer]);
    monitor.finish().assert_ok();
}

/// `w0` sends four messages, of which `w1` takes the first two and `w2` the rest. Each message is
/// sent once the one before has been taken.
fn assert_counted_by_taker(
    take: impl Fn() + Clone + Send + 'static,
    send: impl Fn() + Send + 'static,
) {
    let monitor = Monitor::new();
    let drained = channels_empty() & received_at_least("w1", 2) & received_at_least("w2", 2);
    monitor.sometimes("drained", drained);
    monitor.sometimes("two for w2", in_transit_at_least("w0", "w2", 2));
    monitor.never("three for w1", in_transit_at_least("w0", "w1", 3));
    let ((taken, was_taken), (next, is_next)) = (mpsc::channel(), mpsc::channel::<()>());
    let take_two = move || {
        (0..2).for_each(|_| {
            take();
            taken.send(()).unwrap();
        })
    };
    let (first, second) = (take_two.clone(), take_two);
    let scripts = [
        script(move |_| (0..4).for_each(|_| (send(), was_taken.recv().unwrap()).1)),
        script(move |_| drop((first(), next))),
        script(move |_| (is_next.recv(), second()).1),
    ];
    start(&monitor, scripts);
    monitor.finish().assert_ok();
}

#[test]
fn a_cloned_receiver_counts_by_taker() {
    let (tx, rx) = unbounded();
    assert_counted_by_taker(move || rx.recv().unwrap(), move || tx.send(()).unwrap());
}

#[test]
fn a_receiver_behind_a_mutex_counts_by_taker() {
    let (tx, rx) = slicing_runtime::mpsc::channel();
    let rx = Arc::new(Mutex::new(rx));
    let take = move || rx.lock().unwrap().recv().unwrap();
    assert_counted_by_taker(take, move || tx.send(()).unwrap());
}

#[test]
fn a_channel_serves_one_monitor_after_another() {
    let (tx, rx) = unbounded();
    let rx = Arc::new(rx);
    for _ in 0..2 {
        let (tx, rx) = (tx.clone(), Arc::clone(&rx));
        assert_counted_by_taker(move || rx.recv().unwrap(), move || tx.send(()).unwrap());
    }
}

#[test]
fn a_message_that_no_process_takes_is_not_in_transit() {
    let monitor = Monitor::new();
    monitor.never("empty", channels_empty() & sent_at_least("w0", 2));
    let ((read, results), (unread, discarded)) = (unbounded(), unbounded());
    let sender = script(move |_| read.send(unread.send(())).unwrap());
    start(&monitor, [sender]);
    assert_eq!(results.recv(), Ok(Ok(())));
    drop(discarded);
    assert_eq!(monitor.finish().verdict(), Verdict::Violated);
}
