//! Cycles of waits are reported while the program hangs, and nothing else is.

use std::sync::{Arc, Barrier, mpsc};
use std::time::Duration;

use slicing_runtime::channel::{Receiver, Sender, bounded, unbounded};
use slicing_runtime::sync::Mutex;
use slicing_runtime::{Gap, Probe, Verdict, any_one, deadlock, monitored, thread};

use crate::support::{Actor, ActorState, Message, Run, answer, request};

const MUTUAL_REPLIES: &str =
    r#""a" waits for a reply from "b", and "b" waits for a reply from "a""#;

/// Starts `a` and `b`, each with the other's address.
fn start_pair(
    run: &Run,
    capacity: Option<usize>,
    a: impl FnOnce(&mut Actor, &Sender<Message>) + Send + 'static,
    b: impl FnOnce(&mut Actor, &Sender<Message>) + Send + 'static,
) {
    let ((first, to_a), (second, to_b)) = (run.actor("a", capacity), run.actor("b", capacity));
    run.monitor.spawn("a", first, move |me| a(me, &to_b));
    run.monitor.spawn("b", second, move |me| b(me, &to_a));
}

fn ask(_: &mut Actor, peer: &Sender<Message>) {
    let _ = request(peer).recv();
}

fn possible_deadlocks(run: &Run) -> Vec<String> {
    let report = run.monitor.finish();
    assert_eq!(report.verdict(), Verdict::Inconclusive, "{report}");
    let cycles = report.outcomes()[0]
        .gaps()
        .iter()
        .filter_map(|gap| match gap {
            Gap::PossibleDeadlock(cycle) => Some(cycle.clone()),
            _ => None,
        });
    cycles.collect()
}

#[test]
fn two_actors_that_ask_each_other() {
    let run = Run::hanging(deadlock());
    start_pair(&run, None, ask, ask);
    let violation = run.assert_reports(MUTUAL_REPLIES);
    assert_eq!(violation.cut().to_string(), "[a: 2, b: 2]");
    run.assert_finishes(Verdict::Violated);
}

#[test]
fn a_server_that_asks_its_client_back() {
    let run = Run::hanging(deadlock());
    start_pair(&run, None, ask, |me, client| {
        let message = me.inbox.recv().unwrap();
        ask(me, client);
        answer(message);
    });
    run.assert_reports(MUTUAL_REPLIES);
}

#[test]
fn a_cycle_after_a_long_exchange() {
    let run = Run::hanging(deadlock());
    let client = |me: &mut Actor, server: &Sender<Message>| {
        for _ in 0..200 {
            ask(me, server);
        }
    };
    start_pair(&run, None, client, |me, client| {
        me.inbox.iter().take(199).for_each(answer);
        ask(me, client);
    });
    run.assert_reports(MUTUAL_REPLIES);
}

#[test]
fn an_actor_that_asks_itself() {
    let run = Run::hanging(deadlock());
    let (actor, address) = run.actor("a", None);
    run.monitor.spawn("a", actor, move |me| ask(me, &address));
    run.assert_reports(r#""a" waits for a reply from "a""#);
}

#[test]
fn a_ring_of_full_mailboxes() {
    for capacity in [0, 1, 3] {
        let run = Run::hanging(deadlock());
        let names = ["a", "b", "c"];
        let (actors, mut next): (Vec<_>, Vec<_>) =
            names.iter().map(|n| run.actor(n, Some(capacity))).unzip();
        next.rotate_left(1);
        for ((name, actor), next) in names.iter().zip(actors).zip(next) {
            (run.monitor).spawn(name, actor, move |_| while next.send(None).is_ok() {});
        }
        run.assert_reports(r#"of "c", and "c" waits for room in the mailbox of "a""#);
    }
}

#[test]
fn full_mailboxes_inside_atomic_handlers() {
    let run = Run::hanging(deadlock());
    let flood = Actor::send_two_atomically;
    start_pair(&run, Some(1), flood, flood);
    run.assert_reports(r#""a" waits for room in the mailbox of "b""#);
}

#[test]
fn a_wait_that_ends_does_not_split_an_atomic_handler() {
    let run = Run::new(deadlock() | any_one(|actor: &ActorState| actor.is_half_done));
    let flood = |me: &mut Actor, peer: &_| (0..200).for_each(|_| me.send_two_atomically(peer));
    start_pair(&run, Some(1), flood, |me, _| me.inbox.iter().for_each(drop));
    run.assert_finishes(Verdict::Holds);
}

#[monitored]
struct Peer {
    probe: Probe,
    inbox: Receiver<()>,
    _peer: Sender<()>,
}

#[test]
fn two_actors_that_hold_each_others_only_senders() {
    let run = Run::hanging(deadlock());
    let ((to_a, for_a), (to_b, for_b)) = (unbounded(), unbounded());
    let spare = to_a.clone();
    for (name, inbox, peer) in [("a", for_a, to_b), ("b", for_b, to_a)] {
        let probe = Probe::new();
        let peer = Peer {
            probe,
            inbox,
            _peer: peer,
        };
        run.monitor.spawn(name, peer, |me| me.inbox.recv());
    }
    run.await_events(4);
    run.monitor.flush();
    assert!(!run.has_reported());
    drop(spare);
    run.assert_reports(r#""a" waits for a message from "b""#);
}

#[test]
fn two_locks_taken_in_opposite_orders() {
    let run = Run::hanging(deadlock());
    let shared = Arc::new(([Mutex::new(()), Mutex::new(())], Barrier::new(2)));
    let take_both = |first: usize| {
        let shared = Arc::clone(&shared);
        move |_: &mut Actor, _: &Sender<Message>| {
            let (locks, both_hold_one) = &*shared;
            let _first = locks[first].lock();
            both_hold_one.wait();
            let _second = locks[1 - first].lock();
        }
    };
    start_pair(&run, None, take_both(0), take_both(1));
    run.assert_reports(r#""a" waits for a lock held by "b""#);
}

#[test]
fn a_parent_that_joins_a_child_which_asks_it() {
    let run = Run::hanging(deadlock());
    let ((parent, to_parent), (child, _)) = (run.actor("a", None), run.actor("b", None));
    let monitor = run.monitor.clone();
    run.monitor.spawn("a", parent, move |_| {
        let child = monitor.spawn("b", child, move |me| ask(me, &to_parent));
        child.join().is_ok()
    });
    run.assert_reports(r#""a" waits for the exit of "b", and "b" waits for a reply from "a""#);
}

#[test]
fn a_wait_with_a_timeout_is_none() {
    let run = Run::new(deadlock());
    let impatient = |me: &mut Actor, peer: &Sender<Message>| {
        let reply = request(peer);
        assert!(reply.recv_timeout(Duration::from_millis(50)).is_err());
        answer(me.inbox.recv().unwrap());
    };
    start_pair(&run, None, impatient, ask);
    run.assert_finishes(Verdict::Holds);
}

#[test]
fn a_reply_on_its_way_is_none() {
    for capacity in [None, Some(0), Some(1)] {
        let run = Run::new(deadlock());
        let take_turns = |starts: usize| {
            move |me: &mut Actor, peer: &Sender<Message>| {
                for turn in starts..starts + 1000 {
                    match turn % 2 {
                        0 => ask(me, peer),
                        _ => answer(me.inbox.recv().unwrap()),
                    }
                }
            }
        };
        start_pair(&run, capacity, take_turns(0), take_turns(1));
        run.assert_finishes(Verdict::Holds);
    }
}

#[test]
fn room_on_its_way_is_none() {
    for capacity in [0, 1, 2] {
        let run = Run::new(deadlock());
        let take_turns = |starts: usize| {
            move |me: &mut Actor, peer: &Sender<Message>| {
                for turn in starts..starts + 400 {
                    (0..=capacity).for_each(|_| match turn % 2 {
                        0 => peer.send(None).unwrap(),
                        _ => drop(me.inbox.recv().unwrap()),
                    });
                }
            }
        };
        start_pair(&run, Some(capacity), take_turns(0), take_turns(1));
        run.assert_finishes(Verdict::Holds);
    }
}

/// `a` asks `b`, which hands the request to a slow helper by `forward` and then asks `a`. Returns
/// once both wait, with what lets the helper answer.
fn forwarded(run: &Run, forward: fn(Message, mpsc::Receiver<()>), events: u64) -> mpsc::Sender<()> {
    let (go, may_go) = mpsc::channel();
    let client = |me: &mut Actor, server: &Sender<Message>| {
        ask(me, server);
        answer(me.inbox.recv().unwrap());
    };
    start_pair(run, None, client, move |me, client| {
        while me.inbox.is_empty() {
            std::thread::yield_now();
        }
        forward(me.inbox.recv().unwrap(), may_go);
        ask(me, client);
    });
    run.await_events(events);
    go
}

fn by_channel(message: Message, may_go: mpsc::Receiver<()>) {
    let (to_helper, inbox) = bounded(1);
    std::thread::spawn(move || answer((may_go.recv(), inbox.recv().unwrap()).1));
    to_helper.send(message).unwrap();
}

fn by_spawn(message: Message, may_go: mpsc::Receiver<()>) {
    thread::spawn(move || answer((may_go.recv(), message).1));
}

#[test]
fn a_request_that_was_forwarded_is_none() {
    for (forward, events) in [(by_channel as fn(_, _), 8), (by_spawn, 7)] {
        let run = Run::new(deadlock());
        drop(forwarded(&run, forward, events));
        run.assert_finishes(Verdict::Holds);
    }
}

#[test]
fn a_doubtful_cycle_at_the_finish_is_named() {
    let run = Run::hanging(deadlock());
    let _helper_waits = forwarded(&run, by_channel, 8);
    assert_eq!(possible_deadlocks(&run), [MUTUAL_REPLIES]);
}

#[test]
fn a_slow_reply_is_no_cycle_at_the_finish() {
    let run = Run::hanging(deadlock());
    let (_go, may_go) = mpsc::channel::<()>();
    start_pair(&run, None, ask, move |_, _| while may_go.recv().is_ok() {});
    run.await_events(4);
    assert_eq!(possible_deadlocks(&run), [""; 0]);
}

#[test]
fn waiting_for_a_plain_thread_is_none() {
    let run = Run::new(deadlock());
    let (go, may_go) = mpsc::channel::<()>();
    let (actor, _) = run.actor("a", None);
    run.monitor.spawn("a", actor, |_| {
        let (done, is_done) = bounded(1);
        std::thread::spawn(move || done.send(may_go.recv()));
        is_done.recv()
    });
    run.await_events(2);
    drop(go);
    run.assert_finishes(Verdict::Holds);
}

#[test]
fn a_cycle_after_more_waits_than_are_inspected_at_once() {
    for capacity in [None, Some(0), Some(1)] {
        let run = Run::hanging(deadlock());
        let take_turns_then_ask = |starts: usize| {
            move |me: &mut Actor, peer: &Sender<Message>| {
                for turn in starts..starts + 2000 {
                    match turn % 2 {
                        0 => ask(me, peer),
                        _ => answer(me.inbox.recv().unwrap()),
                    }
                }
                ask(me, peer);
            }
        };
        let (a, b) = (take_turns_then_ask(0), take_turns_then_ask(1));
        start_pair(&run, capacity, a, b);
        run.assert_reports(match capacity {
            Some(0) => r#""a" waits for room in the mailbox of "b""#,
            _ => MUTUAL_REPLIES,
        });
    }
}
