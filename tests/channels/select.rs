//! `select!` takes what crossbeam's takes.

use std::thread;
use std::time::Duration;

use slicing_runtime::channel::{
    Receiver, Select, after, bounded, never, select, select_biased, tick, unbounded,
};

#[test]
fn an_arm_may_change_what_it_waited_on() {
    struct Actor {
        inbox: Receiver<u32>,
        sum: u32,
    }
    impl Actor {
        fn add(&mut self, n: u32) {
            self.sum += n;
        }
    }
    let (sender, inbox) = unbounded();
    let mut actor = Actor { inbox, sum: 0 };
    (1..=3).for_each(|n| sender.send(n).unwrap());
    drop(sender);
    loop {
        select! {
            recv(actor.inbox) -> message => match message {
                Ok(n) => actor.add(n),
                Err(_) => actor.inbox = never(),
            },
            default => {
                actor.add(10);
                break;
            }
        }
    }
    assert_eq!(actor.sum, 16);
}

#[test]
fn a_message_that_was_not_sent_is_still_there() {
    let (sender, _receiver) = bounded(0);
    let message = String::from("kept");
    let kept = select! {
        send(sender, message) -> _ => { None }
        default(Duration::from_millis(1)) => Some(message)
    };
    assert_eq!(kept.as_deref(), Some("kept"));
}

#[test]
fn timers_and_temporaries_are_receivers() {
    let absent: Option<&Receiver<()>> = std::hint::black_box(None);
    let fired = select_biased! {
        recv(absent.unwrap_or(&never())) -> _ => "absent",
        recv(tick(Duration::from_secs(3600)),) -> _ => { "tick" },
        recv(after(Duration::ZERO)) -> _ => "after",
    };
    assert_eq!(fired, "after");
}

#[test]
fn two_selects_meet_on_every_flavour() {
    for (sender, receiver) in [unbounded(), bounded(0), bounded(1)] {
        thread::spawn(move || {
            for n in 0..100 {
                select!(send(sender, n) -> result => result.unwrap());
            }
        });
        let idle = never::<u32>();
        let mut select = Select::new();
        let (_, wanted) = (select.recv(&idle), select.recv(&receiver));
        let taken = std::iter::from_fn(|| {
            let chosen = select.select();
            assert_eq!(chosen.index(), wanted);
            chosen.recv(&receiver).ok()
        });
        assert!(taken.eq(0..100));
    }
}

#[test]
fn a_send_is_ready_when_there_is_room_or_no_receiver() {
    let (sender, receiver) = bounded(1);
    let mut select = Select::new();
    select.send(&sender);
    assert_eq!(select.try_ready(), Ok(0));
    sender.send(1).unwrap();
    assert!(select.try_ready().is_err());
    drop(receiver);
    assert_eq!(select.select().send(&sender, 2).unwrap_err().0, 2);
}

#[test]
fn selected_and_plain_sends_share_little_room() {
    const EACH: usize = 1000;
    let _open = slicing_runtime::Monitor::new();
    for capacity in [1, 2] {
        let (sender, receiver) = bounded(capacity);
        let selecting = sender.clone();
        thread::spawn(move || (0..2 * EACH).try_for_each(|n| sender.send(n)));
        assert_eq!(receiver.iter().take(EACH).count(), EACH);
        thread::spawn(move || (0..EACH).try_for_each(|n| select!(send(selecting, n) -> r => r)));
        assert_eq!(receiver.iter().count(), 2 * EACH);
    }
}

#[test]
fn a_send_does_not_wait_for_a_select_that_holds_the_last_slot() {
    let _open = slicing_runtime::Monitor::new();
    let (sender, receiver) = bounded(2);
    sender.send(0).unwrap();
    let build = || u8::from(sender.try_send(2).unwrap_err().is_full());
    select!(send(sender, build()) -> sent => sent.unwrap());
    assert!(receiver.try_iter().eq([0, 1]));
}

#[test]
fn a_send_that_must_not_block_returns_while_a_select_holds_the_last_slot() {
    use slicing_runtime::channel::{bounded, select};

    let _monitor = slicing_runtime::Monitor::new();
    let (jobs, _inbox) = bounded(2);
    jobs.send(0).unwrap();
    let refused = || {
        let timed = jobs.send_timeout(3, std::time::Duration::from_millis(1));
        assert!(jobs.try_send(2).unwrap_err().is_full() && timed.unwrap_err().is_timeout());
        1
    };
    select!(send(jobs, std::thread::scope(|s| s.spawn(refused).join().unwrap())) -> sent => sent.unwrap());
    assert_eq!(jobs.len(), 2);
}
