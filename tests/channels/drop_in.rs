//! With no monitor, each channel does what the one it replaces does.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use slicing_runtime::channel::{Receiver, Sender, bounded, unbounded};

const CAPACITIES: [Option<usize>; 4] = [None, Some(0), Some(1), Some(3)];

fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    capacity.map_or_else(unbounded, bounded)
}

/// What random calls on a channel of `$module` return, and how many messages are alive after each.
macro_rules! crossbeam_transcript {
    ($($module:ident)::+, $capacity:expr, $seed:expr) => {{
        use $($module)::+ as api;
        let (sender, receiver) = $capacity.map_or_else(api::unbounded, api::bounded);
        let (mut senders, mut receivers) = (vec![sender], vec![receiver]);
        let (mut rng, alive) = (fastrand::Rng::with_seed($seed), Arc::new(()));
        let mut lines = Vec::new();
        for step in 0..60 {
            let (tx, rx, message) = (senders.last(), receivers.last(), (step, alive.clone()));
            let line = match (rng.u8(..20), tx, rx) {
                (0..5, Some(tx), _) => format!("{:?}", tx.try_send(message)),
                (5..7, Some(tx), _) => {
                    let result = tx.send_timeout(message, Duration::ZERO);
                    format!("{:?}", result.map_err(|e| (e.is_timeout(), e.into_inner())))
                }
                (7..10, _, Some(rx)) => format!("{:?}", rx.try_recv()),
                (10, _, Some(rx)) => format!("{:?}", rx.recv_timeout(Duration::ZERO)),
                (11, _, Some(rx)) => format!("{:?}", rx.try_iter().collect::<Vec<_>>()),
                (12..15, Some(tx), Some(rx)) => api::select_biased! {
                    send(tx, message) -> result => format!("sent {result:?}"),
                    recv(rx) -> result => format!("received {result:?}"),
                    default => "neither".to_owned(),
                },
                (15, Some(tx), _) => format!("{:?}", senders.push(tx.clone())),
                (16, _, Some(rx)) => format!("{:?}", receivers.push(rx.clone())),
                (17, ..) => format!("{:?}", senders.pop()),
                (18, ..) => format!("{:?}", receivers.pop()),
                _ => format!(
                    "{:?} {:?}",
                    tx.map(|tx| (tx.len(), tx.is_empty(), tx.is_full(), tx.capacity())),
                    rx.map(|rx| (rx.len(), rx.is_empty(), rx.is_full(), rx.capacity())),
                ),
            };
            lines.push((line, Arc::strong_count(&alive)));
        }
        lines
    }};
}

#[test]
fn every_flavour_answers_as_crossbeam_does() {
    for (capacity, seed) in CAPACITIES
        .iter()
        .flat_map(|&c| (0..100).map(move |s| (c, s)))
    {
        assert_eq!(
            crossbeam_transcript!(slicing_runtime::channel, capacity, seed),
            crossbeam_transcript!(crossbeam_channel, capacity, seed),
            "capacity {capacity:?}, seed {seed}"
        );
    }
}

macro_rules! std_transcript {
    ($($module:ident)::+, $bound:expr, $seed:expr) => {{
        let (sender, receiver) = $($module)::+::sync_channel($bound);
        let (mut sender, mut receiver) = (Some(sender), Some(receiver));
        let (mut rng, alive) = (fastrand::Rng::with_seed($seed), Arc::new(()));
        let mut lines = Vec::new();
        for step in 0..40 {
            let line = match (rng.u8(..20), &sender, &receiver) {
                (0..10, Some(tx), _) => format!("{:?}", tx.try_send((step, alive.clone()))),
                (10..15, _, Some(rx)) => format!("{:?}", rx.try_recv()),
                (15..18, _, Some(rx)) => format!("{:?}", rx.recv_timeout(Duration::ZERO)),
                (18, ..) => format!("{:?}", sender.take()),
                (19, ..) => format!("{:?}", receiver.take()),
                _ => continue,
            };
            lines.push((line, Arc::strong_count(&alive)));
        }
        lines
    }};
}

#[test]
fn sync_channel_answers_as_std_does() {
    for (bound, seed) in (0..4).flat_map(|bound| (0..100).map(move |seed| (bound, seed))) {
        assert_eq!(
            std_transcript!(slicing_runtime::mpsc, bound, seed),
            std_transcript!(std::sync::mpsc, bound, seed),
            "bound {bound}, seed {seed}"
        );
    }
}

#[test]
fn many_threads_get_every_message_once_and_in_order() {
    const EACH: usize = 500;
    for capacity in CAPACITIES {
        let (sender, receiver) = channel(capacity);
        for from in 0..3 {
            let sender = sender.clone();
            thread::spawn(move || (0..EACH).try_for_each(|n| sender.send((from, n))));
        }
        drop(sender);
        let takers = [receiver.clone(), receiver]
            .map(|receiver| thread::spawn(move || receiver.into_iter().collect::<Vec<_>>()));
        let mut all = Vec::new();
        for taken in takers.map(|taker| taker.join().unwrap()) {
            assert!((0..3).all(|from| taken.iter().filter(|m| m.0 == from).is_sorted()));
            all.extend(taken);
        }
        all.sort_unstable();
        let sent = (0..3).flat_map(|from| (0..EACH).map(move |n| (from, n)));
        assert_eq!(all, sent.collect::<Vec<_>>(), "capacity {capacity:?}");
    }
}

#[test]
fn room_that_was_seen_can_be_used() {
    let (sender, receiver) = bounded(1);
    let taker = thread::spawn(move || receiver.iter().count());
    for n in 0..2000 {
        while sender.is_full() {
            thread::yield_now();
        }
        assert_eq!(sender.try_send(n), Ok(()));
    }
    drop(sender);
    assert_eq!(taker.join().unwrap(), 2000);
}

#[test]
fn a_waiting_send_gets_its_message_back_when_the_receiver_goes() {
    for capacity in [0, 2] {
        let (sender, receiver) = bounded(capacity);
        (0..capacity).for_each(|n| sender.send(n).unwrap());
        let waiting = thread::spawn(move || sender.send(9));
        drop(receiver);
        assert_eq!(waiting.join().unwrap().unwrap_err().into_inner(), 9);
    }
}

#[test]
fn a_large_message_needs_no_larger_stack_than_a_thread_has() {
    let monitor = slicing_runtime::Monitor::new();
    monitor.never("lost", slicing_runtime::lost_messages());
    let body = |_: &mut slicing_runtime::Probe| {
        for (tx, rx) in [
            slicing_runtime::channel::unbounded(),
            slicing_runtime::channel::bounded(1),
        ] {
            assert!(tx.send([7_u8; 32 << 10]).is_ok());
            assert_eq!(rx.try_iter().map(|block| block[9]).sum::<u8>(), 7);
        }
    };
    monitor
        .spawn("copier", slicing_runtime::Probe::new(), body)
        .join()
        .unwrap();
    monitor.finish().assert_ok();
}
