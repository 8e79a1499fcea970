//! A correct program that relies on a channel's orderings gets no alarm.

use slicing_runtime::channel::{Sender, bounded, unbounded};
use slicing_runtime::{Probe, Stamp, Verdict, any_two, monitored};

use crate::support::{Worker, exclusive, script, start, twins, verdict};

/// One worker works and then signals. Another awaits the signal and then works.
pub fn in_turn<A, B>(
    signal: impl FnOnce() -> A + Send + 'static,
    wait: impl FnOnce() -> B + Send + 'static,
) -> Verdict {
    let first = script(|worker| {
        worker.work();
        signal();
    });
    let second = script(|worker| {
        wait();
        worker.work();
    });
    verdict([first, second])
}

twins! {
    fn a_message() -> Verdict {
        let (tx, rx) = channel::unbounded();
        in_turn(move || tx.send(()), move || rx.recv())
    }

    fn a_message_of_std() -> Verdict {
        let (tx, rx) = mpsc::channel();
        in_turn(move || tx.send(()), move || rx.into_iter().next())
    }

    fn a_selected_message() -> Verdict {
        let (tx, rx) = channel::bounded(1);
        in_turn(
            move || channel::select!(send(tx, ()) -> sent => sent),
            move || channel::select!(recv(rx) -> got => got),
        )
    }

    fn a_relay_through_a_thread_that_is_no_process() -> Verdict {
        let ((to_relay, inbox), (onward, rx)) = (channel::unbounded(), channel::unbounded());
        std::thread::spawn(move || onward.send(inbox.recv()));
        in_turn(move || to_relay.send(()), move || rx.recv())
    }

    fn a_receive_that_makes_room() -> Verdict {
        let (tx, rx) = channel::bounded(2);
        (0..2).for_each(|_| tx.send(()).unwrap());
        let _open = rx.clone();
        in_turn(move || rx.recv(), move || tx.send(()))
    }

    fn a_receive_that_makes_room_for_a_selected_send() -> Verdict {
        let (tx, rx) = channel::bounded(1);
        tx.send(()).unwrap();
        let _open = rx.clone();
        in_turn(move || rx.recv(), move || channel::select!(send(tx, ()) -> sent => sent))
    }

    fn a_semaphore() -> Verdict {
        let (tx, rx) = channel::bounded(1);
        verdict((0..3).map(|_| {
            let (enter, leave) = (tx.clone(), rx.clone());
            script(move |worker| {
                for _ in 0..20 {
                    enter.send(()).unwrap();
                    worker.work();
                    leave.recv().unwrap();
                }
            })
        }))
    }

    fn a_rendezvous_from_sender_to_receiver() -> Verdict {
        let (tx, rx) = channel::bounded(0);
        in_turn(move || tx.send(()), move || rx.recv())
    }

    fn a_rendezvous_from_receiver_to_sender() -> Verdict {
        let (tx, rx) = mpsc::sync_channel(0);
        in_turn(move || rx.recv(), move || tx.send(()))
    }

    fn a_selected_rendezvous_from_receiver_to_sender() -> Verdict {
        let (tx, rx) = channel::bounded(0);
        in_turn(
            move || channel::select!(recv(rx) -> got => got),
            move || channel::select!(send(tx, ()) -> sent => sent),
        )
    }

    fn the_drop_of_a_sender_that_is_not_the_last() -> Verdict {
        let (tx, rx) = channel::unbounded::<()>();
        let (last, (dropped, was_dropped)) = (tx.clone(), std::sync::mpsc::channel());
        std::thread::spawn(move || (was_dropped.recv(), drop(last)));
        in_turn(move || (drop(tx), dropped.send(())), move || rx.recv())
    }

    fn the_drop_of_the_receiver() -> Verdict {
        let (tx, rx) = channel::bounded(1);
        in_turn(move || drop(rx), move || while tx.send(()).is_ok() {})
    }

    fn a_reply_over_a_one_shot_channel() -> Verdict {
        let (requests, inbox) = channel::unbounded::<channel::Sender<()>>();
        let client = script(move |worker| {
            for _ in 0..10 {
                let (reply_to, reply) = channel::bounded(1);
                requests.send(reply_to).unwrap();
                reply.recv().unwrap();
                worker.work();
            }
        });
        let server = script(move |worker| {
            for reply_to in inbox {
                worker.work();
                reply_to.send(()).unwrap();
            }
        });
        verdict([client, server])
    }

    fn a_token_among_several_receivers() -> Verdict {
        let (tx, rx) = channel::unbounded();
        tx.send(()).unwrap();
        verdict((0..3).map(|_| {
            let (give, take) = (tx.clone(), rx.clone());
            script(move |worker| {
                for token in take.iter().take(20) {
                    worker.work();
                    give.send(token).unwrap();
                }
            })
        }))
    }
}

#[test]
fn a_send_follows_only_the_receive_whose_room_it_takes() {
    let (tx, rx) = bounded(2);
    tx.send(()).unwrap();
    let (_open, (done, is_done)) = (rx.clone(), std::sync::mpsc::channel());
    let signal = move || (rx.recv(), done.send(()));
    let wait = move || (is_done.recv(), tx.send(()));
    assert_eq!(in_turn(signal, wait), Verdict::Violated);
}

#[test]
fn a_message_to_oneself_orders_nobody_else() {
    let talker = || {
        script(|worker| {
            let (tx, rx) = unbounded();
            tx.send(()).unwrap();
            rx.recv().unwrap();
            worker.work();
        })
    };
    assert_eq!(verdict([talker()]), Verdict::Holds);
    assert_eq!(verdict([talker(), talker()]), Verdict::Violated);
}

#[test]
fn spawning_and_joining_order_parent_and_child() {
    let run = |joins_first: bool| {
        let monitor = exclusive();
        let inner = monitor.clone();
        let parent = script(move |parent| {
            parent.work();
            let child = inner.spawn("child", Worker::default(), Worker::work);
            if joins_first {
                child.join().unwrap();
            }
            parent.work();
        });
        start(&monitor, [parent]);
        monitor.finish().verdict()
    };
    assert_eq!((run(true), run(false)), (Verdict::Holds, Verdict::Violated));
}

#[test]
fn a_join_orders_a_process_that_is_spawned_afterwards() {
    let monitor = exclusive();
    for name in ["first", "second"] {
        let thread = monitor.spawn(name, Worker::default(), Worker::work);
        thread.join().unwrap();
    }
    monitor.finish().assert_ok();
}

/// Its sender is dropped outside its methods, and before its probe.
#[monitored]
struct Signaller {
    _done: Option<Sender<()>>,
    _nested: (Option<Sender<()>>,),
    probe: Probe,
    #[watch]
    busy: bool,
}

#[monitored]
impl Signaller {
    fn work(&mut self) {
        self.busy = true;
        self.busy = false;
    }
}

#[test]
fn a_sender_that_is_dropped_with_its_actor_comes_after_it() {
    for is_nested in [false, true] {
        let monitor = slicing_runtime::Monitor::new();
        monitor.never("two busy", any_two(|s: &SignallerState| s.busy));
        let (tx, rx) = unbounded();
        let ends = [(None, Some(tx)), (None, None)].map(|(a, b)| match is_nested {
            true => (a, b),
            false => (b, a),
        });
        let [mut first, mut second] = ends.map(|(done, nested)| Signaller {
            _done: done,
            _nested: (nested,),
            probe: Probe::new(),
            busy: false,
        });
        monitor.attach("first", &mut first).unwrap();
        monitor.attach("second", &mut second).unwrap();
        let (hold_probe, probe_is_held) = std::sync::mpsc::channel::<()>();
        let first = std::thread::spawn(move || {
            first.work();
            drop((first._done.take(), first._nested.0.take()));
            probe_is_held.recv()
        });
        let second = monitor.spawn("second", second, move |second| {
            rx.recv().unwrap_err();
            second.work();
            drop(hold_probe);
        });
        let _ = (first.join(), second.join());
        assert_eq!(monitor.finish().verdict(), Verdict::Holds, "{is_nested}");
    }
}

#[test]
fn a_plain_loop_may_receive_and_send_around_an_actors_methods() {
    let monitor = exclusive();
    let ((to_a, for_a), (to_b, for_b)) = (unbounded(), unbounded());
    to_a.send(()).unwrap();
    let threads = [("a", for_a, to_b), ("b", for_b, to_a)].map(|(name, inbox, next)| {
        let mut worker = Worker::default();
        monitor.attach(name, &mut worker).unwrap();
        std::thread::spawn(move || {
            for token in inbox.iter().take(20) {
                worker.work();
                let _ = next.send(token);
            }
        })
    });
    assert!(threads.into_iter().all(|thread| thread.join().is_ok()));
    monitor.finish().assert_ok();
}

#[test]
fn a_plain_threads_own_stamp_comes_after_the_actor_that_it_called() {
    let monitor = exclusive();
    let [mut a, mut b] = [Worker::default(), Worker::default()];
    monitor.attach("a", &mut a).unwrap();
    monitor.attach("b", &mut b).unwrap();
    a.work();
    Stamp::send("b").receive().unwrap();
    b.work();
    monitor.finish().assert_ok();
}

#[test]
fn calls_from_one_thread_are_not_ordered() {
    let monitor = exclusive();
    let mut workers = [Worker::default(), Worker::default()];
    for (name, worker) in ["a", "b"].iter().zip(&mut workers) {
        monitor.attach(name, worker).unwrap();
    }
    workers.iter_mut().for_each(Worker::work);
    assert_eq!(monitor.finish().verdict(), Verdict::Violated);
}

#[test]
fn two_monitors_never_mix() {
    let (correct, faulty) = (exclusive(), exclusive());
    let ((out, relayed), (back, rx)) = (unbounded(), unbounded());
    let first = script(move |worker| {
        worker.work();
        out.send(()).unwrap();
    });
    let second = script(move |worker| {
        rx.recv().unwrap();
        worker.work();
    });
    let relay = script(move |worker| {
        worker.work();
        back.send(relayed.recv().is_ok()).unwrap();
    });
    // First, since once the relay has sent, the chain of plain threads would order a spawn after its work.
    start(&faulty, [relay, script(Worker::work)]);
    start(&correct, [first, second]);
    let verdicts = [correct, faulty].map(|monitor| monitor.finish().verdict());
    assert_eq!(verdicts, [Verdict::Holds, Verdict::Violated]);
}
