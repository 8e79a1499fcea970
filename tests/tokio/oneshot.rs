//! The oneshot does not wrap tokio's, so it is held against it call by call.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Wake, Waker};

use slicing_runtime::tokio::sync::oneshot;
use slicing_runtime::{Monitor, Probe, Verdict, backlog_above, lost_messages, tokio};

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// What random calls return, and after each, whether the message is alive and who has been woken.
macro_rules! transcript {
    ($channel:expr, $seed:expr) => {{
        let (sender, receiver) = $channel;
        let (mut sender, mut receiver) = (Some(sender), Some(receiver));
        let (mut rng, alive) = (fastrand::Rng::with_seed($seed), Arc::new(()));
        let wakes = [(); 3].map(|()| Arc::<Wakes>::default());
        let mut lines = Vec::new();
        for _ in 0..12 {
            let waker = Waker::from(Arc::clone(&wakes[rng.usize(..3)]));
            let cx = &mut Context::from_waker(&waker);
            let line = match (rng.u8(..12), &mut sender, &mut receiver) {
                (0..2, ..) => format!("{:?}", sender.take().map(|tx| tx.send(alive.clone()))),
                (2..4, Some(tx), _) => format!("{:?} {}", tx.poll_closed(cx), tx.is_closed()),
                (4..7, _, Some(rx)) if !rx.is_terminated() => {
                    format!("{:?}", Pin::new(rx).poll(cx))
                }
                (7, _, Some(rx)) => format!("{:?}", rx.try_recv()),
                (8, _, Some(rx)) => format!("{:?}", rx.close()),
                (9, ..) => format!("{}", sender.take().is_some()),
                (10, ..) => format!("{}", receiver.take().is_some()),
                (_, _, Some(rx)) => format!("{} {}", rx.is_empty(), rx.is_terminated()),
                _ => continue,
            };
            let is_woken = wakes.each_ref().map(|wakes| wakes.0.load(SeqCst) > 0);
            lines.push((line, Arc::strong_count(&alive), is_woken));
        }
        lines
    }};
}

#[test]
fn it_answers_and_wakes_as_tokios_does() {
    for seed in 0..3000 {
        assert_eq!(
            transcript!(oneshot::channel(), seed),
            transcript!(::tokio::sync::oneshot::channel(), seed),
            "seed {seed}"
        );
    }
}

#[tokio::test]
async fn a_task_that_never_waits_for_one_still_yields() {
    let other = tokio::spawn(async {});
    for _ in 0..1000 {
        let (tx, rx) = oneshot::channel();
        tx.send(()).unwrap();
        rx.await.unwrap();
    }
    assert!(other.is_finished());
}

#[tokio::test]
async fn only_its_maker_may_leave_it_unread() {
    for (is_maker, verdict) in [(true, Verdict::Holds), (false, Verdict::Violated)] {
        let (monitor, made_outside) = (Monitor::new(), oneshot::channel());
        monitor.never("lost", lost_messages());
        monitor.spawn_task("a", Probe::new(), async move |_| {
            let (tx, _rx) = if is_maker {
                oneshot::channel()
            } else {
                made_outside
            };
            tx.send(()).unwrap();
        });
        assert_eq!(monitor.finish_async().await.verdict(), verdict);
    }
}

#[tokio::test]
async fn its_message_is_a_backlog_of_one() {
    for (limit, verdict) in [(1, Verdict::Holds), (0, Verdict::Violated)] {
        let monitor = Monitor::new();
        monitor.never("backlog", backlog_above(limit));
        monitor.spawn_task("a", Probe::new(), async |_| {
            let (tx, rx) = oneshot::channel();
            tx.send(()).unwrap();
            rx.await
        });
        assert_eq!(monitor.finish_async().await.verdict(), verdict);
    }
}
