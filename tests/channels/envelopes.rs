//! Messages over transports that have no drop-in.

use slicing_runtime::sync::Envelope;
use slicing_runtime::{Monitor, Verdict, at, in_transit_at_least};

use crate::orderings::in_turn;
use crate::support::{WorkerState, exclusive, script, start, verdict};

#[test]
fn flume_carries_causality_only_in_an_envelope() {
    let (tx, rx) = flume::unbounded();
    let open = move || Envelope::open(rx.recv().unwrap());
    assert_eq!(
        in_turn(move || tx.send(Envelope::seal(())), open),
        Verdict::Holds
    );
    let (tx, rx) = flume::unbounded();
    assert_eq!(
        in_turn(move || tx.send(()), move || rx.recv()),
        Verdict::Violated
    );
}

#[test]
fn async_channel_carries_it_through_a_thread_that_is_no_process() {
    let ((to_relay, inbox), (onward, rx)) =
        (async_channel::unbounded(), async_channel::unbounded());
    let relay = std::thread::spawn(move || {
        let job: u8 = Envelope::open(inbox.recv_blocking().unwrap());
        onward.send_blocking(Envelope::seal(job + 1)).unwrap();
    });
    let send = move || to_relay.send_blocking(Envelope::seal(1));
    let receive = move || assert_eq!(rx.recv_blocking().unwrap().open(), 2);
    assert_eq!(in_turn(send, receive), Verdict::Holds);
    relay.join().unwrap();
}

#[test]
fn a_clone_orders_its_taker_too() {
    let (tx, rx) = flume::unbounded();
    let first = script(move |worker| {
        worker.work();
        let sealed = Envelope::seal(());
        tx.send(sealed.clone()).unwrap();
    });
    let second = script(move |worker| {
        rx.recv().unwrap().open();
        worker.work();
    });
    assert_eq!(verdict([first, second]), Verdict::Holds);
}

/// The monitor, after `w0` has sealed three envelopes and `w1` has opened `opened` of them.
fn after_sending(monitor: Monitor, opened: usize) -> slicing_runtime::Report {
    let (tx, rx) = flume::unbounded();
    let sender = script(move |worker| {
        worker.work();
        let sealed = [1, 2, 3].map(Envelope::seal).into_iter().enumerate();
        for (number, envelope) in sealed {
            match number < opened {
                true => tx.send(envelope).unwrap(),
                false => assert_eq!(envelope.take_back(), number + 1),
            }
        }
    });
    let receiver = script(move |_| rx.iter().for_each(|envelope| _ = envelope.open()));
    start(&monitor, [sender, receiver]);
    monitor.finish()
}

#[test]
fn it_is_a_message_to_whoever_opens_it() {
    for (opened, expected) in [(2, Verdict::Violated), (1, Verdict::Holds)] {
        let monitor = Monitor::new();
        let is_there = at("w1", |_: &WorkerState| true);
        monitor.never(
            "two on their way",
            in_transit_at_least("w0", "w1", 2) & is_there,
        );
        let report = after_sending(monitor, opened);
        assert_eq!(report.verdict(), expected, "{report}");
    }
}

#[test]
fn the_coverage_counts_it() {
    let coverage = after_sending(exclusive(), 3).coverage();
    assert_eq!(
        coverage.to_string(),
        "2 processes sent 3 messages and received 3"
    );
    let counts = [coverage.messages_sent(), coverage.messages_received()];
    assert_eq!(
        (coverage.processes(), counts, coverage.messages_unstamped()),
        (2, [3, 3], 0)
    );
}
