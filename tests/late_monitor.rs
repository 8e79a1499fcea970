//! Channels that were made, and used, while the program had no monitor.

#[allow(dead_code, unused_imports, unused_macros)]
#[path = "channels/support.rs"]
mod support;

use std::sync::{Mutex, MutexGuard, PoisonError, mpsc as unseen};
use std::time::Duration;

use slicing_runtime::channel::{Receiver, Sender, bounded, select};
use slicing_runtime::{Monitor, Probe, Verdict, deadlock, monitored, mpsc};
use support::{exclusive, script, start, verdict};

/// Keeps the other tests from opening a monitor.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One worker works and receives. Another then sends `sends` messages, and works.
fn send_after_one_receive(
    sends: usize,
    send: impl Fn() + Send + 'static,
    mut receive: impl FnMut() + Send + 'static,
) -> Verdict {
    let ((received, has_received), (sent, has_sent)) = (unseen::channel(), unseen::channel::<()>());
    verdict([
        script(move |worker| {
            worker.work();
            receive();
            received.send(()).unwrap();
            has_sent.recv().unwrap_err();
        }),
        script(move |worker| {
            has_received.recv().unwrap();
            (0..sends).for_each(|_| send());
            worker.work();
            drop(sent);
        }),
    ])
}

/// Asserts that of a channel's later sends, exactly those beyond its free room follow a receive.
fn assert_room_is_remembered<S, R>(open: impl Fn(usize) -> (S, R))
where
    S: Fn() + Send + 'static,
    R: FnMut() + Send + 'static,
{
    let _alone = alone();
    for (capacity, waiting) in [(1, 1), (3, 1), (3, 2), (3, 3)] {
        let free = capacity - waiting;
        for (sends, expected) in [(free, Verdict::Violated), (free + 1, Verdict::Holds)] {
            let (send, mut receive) = open(capacity);
            (0..5).for_each(|_| (send(), receive()).1);
            (0..waiting).for_each(|_| send());
            let verdict = send_after_one_receive(sends, send, receive);
            assert_eq!(verdict, expected, "{waiting} of {capacity}, {sends} sends");
        }
    }
}

#[test]
fn a_bounded_channel_remembers_its_room() {
    assert_room_is_remembered(|capacity| {
        let (tx, rx) = bounded(capacity);
        (move || tx.send(()).unwrap(), move || rx.recv().unwrap())
    });
}

#[test]
fn so_it_does_in_a_select() {
    assert_room_is_remembered(|capacity| {
        let (tx, rx) = bounded(capacity);
        (
            move || select!(send(tx, ()) -> sent => sent.unwrap()),
            move || select!(recv(rx) -> received => received.unwrap()),
        )
    });
}

#[test]
fn so_does_a_sync_channel() {
    assert_room_is_remembered(|capacity| {
        let (tx, rx) = mpsc::sync_channel(capacity);
        (move || tx.send(()).unwrap(), move || rx.recv().unwrap())
    });
}

#[test]
fn a_send_that_was_blocked_follows_the_receive_that_lets_it_in() {
    let _alone = alone();
    for _ in 0..20 {
        let ((tx, rx), (signal, signalled)) = (bounded(1), bounded(1));
        let (filled, is_filled) = unseen::channel();
        let sender = std::thread::spawn(move || {
            filled.send(tx.send(())).unwrap();
            signal.send(tx.send(()))
        });
        is_filled.recv().unwrap().unwrap();
        let _open = rx.clone();
        let first = script(move |worker| (worker.work(), rx.recv()).0);
        let second = script(move |worker| (signalled.recv(), worker.work()).1);
        assert_eq!(verdict([first, second]), Verdict::Holds);
        sender.join().unwrap().unwrap();
    }
}

#[test]
fn monitors_come_and_go_amid_traffic() {
    const EACH: usize = 2000;
    let _alone = alone();
    for capacity in [1, 2, 7].repeat(3) {
        let (tx, rx) = bounded(capacity);
        for _ in 0..2 {
            let tx = tx.clone();
            std::thread::spawn(move || (0..EACH).try_for_each(|number| tx.send(number)));
        }
        let received = std::thread::scope(|scope| {
            let receiver = scope.spawn(|| rx.iter().take(2 * EACH).count());
            while !receiver.is_finished() {
                drop(Monitor::new());
            }
            receiver.join().unwrap()
        });
        assert_eq!(received, 2 * EACH);

        // Whatever raced with those monitors, the room is counted right once the queue is empty.
        (0..capacity).for_each(|number| tx.try_send(number).unwrap());
        let (send, receive) = (move || tx.send(0).unwrap(), move || _ = rx.recv());
        assert_eq!(send_after_one_receive(1, send, receive), Verdict::Holds);
    }
}

#[monitored]
struct Flooder {
    probe: Probe,
    _inbox: Receiver<()>,
    next: Sender<()>,
}

#[test]
fn mailboxes_that_were_full_already_can_deadlock() {
    let _alone = alone();
    let ((to_a, for_a), (to_b, for_b)) = (bounded(2), bounded(2));
    for to in [&to_a, &to_a, &to_b, &to_b] {
        to.send(()).unwrap();
    }
    let monitor = Monitor::builder().finish_timeout(Duration::ZERO).build();
    let (found, violations) = unseen::channel();
    (monitor.never("deadlock", deadlock())).on_violation(move |v| _ = found.send(v.to_string()));
    for (name, _inbox, next) in [("a", for_a, to_b), ("b", for_b, to_a)] {
        let probe = Probe::new();
        monitor.spawn(
            name,
            Flooder {
                probe,
                _inbox,
                next,
            },
            |me| me.next.send(()),
        );
    }
    let cycle = violations.recv_timeout(Duration::from_secs(60)).unwrap();
    assert!(cycle.contains(r#""a" waits for room in the mailbox of "b""#));
    assert_eq!(monitor.finish().verdict(), Verdict::Violated);
}

#[test]
fn a_sender_that_is_older_than_the_monitor_orders_its_drop() {
    let _alone = alone();
    let (tx, rx) = bounded::<()>(1);
    drop(tx.clone());
    let monitor = exclusive();
    let first = script(move |worker| (worker.work(), drop(tx)).0);
    let second = script(move |worker| (rx.recv(), worker.work()).1);
    start(&monitor, [first, second]);
    monitor.finish().assert_ok();
}

#[cfg(feature = "tokio")]
mod with_tokio {
    use slicing_runtime::lost_messages;
    use slicing_runtime::tokio::sync::{mpsc, oneshot};

    use super::*;

    #[test]
    fn a_bounded_channel_remembers_its_room() {
        assert_room_is_remembered(|capacity| {
            let (tx, mut rx) = mpsc::channel(capacity);
            let send = move || tx.blocking_send(()).unwrap();
            (send, move || rx.blocking_recv().unwrap())
        });
    }

    #[test]
    fn a_oneshot_orders_its_message_and_its_drops() {
        let _alone = alone();
        for sends in [true, false] {
            let (tx, rx) = oneshot::channel();
            let first = script(move |worker| (worker.work(), sends.then(|| tx.send(()))).0);
            let second = script(move |worker| (rx.blocking_recv(), worker.work()).1);
            assert_eq!(verdict([first, second]), Verdict::Holds);
        }
        let (tx, rx) = oneshot::channel::<()>();
        let first = script(move |worker| (worker.work(), drop(rx)).0);
        let second = script(move |worker| {
            while !tx.is_closed() {
                std::thread::yield_now();
            }
            worker.work();
        });
        assert_eq!(verdict([first, second]), Verdict::Holds);
    }

    #[monitored]
    struct Stoppable {
        probe: Probe,
        stop: oneshot::Receiver<()>,
    }

    #[test]
    fn a_oneshot_that_is_a_field_can_lose_its_message() {
        let _alone = alone();
        for (reads, expected) in [(true, Verdict::Holds), (false, Verdict::Violated)] {
            let ((tx, stop), probe) = (oneshot::channel(), Probe::new());
            let (monitor, mut actor) = (Monitor::new(), Stoppable { probe, stop });
            monitor.never("lost", lost_messages());
            monitor.attach("a", &mut actor).unwrap();
            tx.send(()).unwrap();
            monitor.spawn("a", actor, move |me| reads.then(|| me.stop.try_recv()));
            assert_eq!(monitor.finish().verdict(), expected);
        }
    }
}
