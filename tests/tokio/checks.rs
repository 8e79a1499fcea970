//! The built-in checks, on tasks.

use std::sync::Arc;
use std::time::Duration;

use slicing_runtime::tokio::sync::{Mutex, mpsc, oneshot};
use slicing_runtime::tokio::{self, Violations, task::JoinHandle, time};
use slicing_runtime::{
    Gap, Monitor, Probe, Verdict, backlog_above, deadlock, lost_messages, monitored,
};

use crate::support::tests;

const MOMENT: Duration = Duration::from_millis(5);

type Request = oneshot::Sender<u32>;

#[monitored]
struct Peer {
    probe: Probe,
    #[watch]
    asking: bool,
    inbox: mpsc::Receiver<Request>,
    other: mpsc::Sender<Request>,
}

#[monitored]
impl Peer {
    async fn request(&self) -> oneshot::Receiver<u32> {
        let (request, reply) = oneshot::channel();
        self.other.send(request).await.ok();
        reply
    }

    async fn ask(&self) -> Option<u32> {
        self.request().await.await.ok()
    }

    async fn answer(&mut self) {
        self.inbox.recv().await.unwrap().send(7).ok();
    }

    async fn pass(&self, lock: &Mutex<()>) {
        drop(lock.lock().await);
    }

    async fn flood(&self) {
        while self.other.send(oneshot::channel().0).await.is_ok() {}
    }

    #[monitored(atomic)]
    async fn flood_in_one_event(&mut self) {
        self.asking = true;
        self.flood().await;
    }
}

/// Peers named `p0`, `p1` and so on, each of which sends to the next.
fn ring<const N: usize>(monitor: &Monitor) -> [(String, Peer); N] {
    let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..N).map(|_| mpsc::channel(1)).unzip();
    senders.rotate_left(1);
    let mut ends = inboxes.into_iter().zip(senders);
    std::array::from_fn(|number| {
        let (name, (inbox, other)) = (format!("p{number}"), ends.next().unwrap());
        let mut peer = Peer {
            probe: Probe::new(),
            asking: false,
            inbox,
            other,
        };
        monitor.attach(&name, &mut peer).unwrap();
        (name, peer)
    })
}

fn watch_for_deadlock() -> (Monitor, Violations) {
    let monitor = Monitor::new();
    let violations = monitor.never("deadlock", deadlock()).violations();
    (monitor, violations)
}

/// The first violation, which comes while the tasks hang.
async fn cycle<T>(mut violations: Violations, tasks: &[JoinHandle<T>]) -> String {
    let found = time::timeout(Duration::from_secs(60), violations.recv()).await;
    tasks.iter().for_each(JoinHandle::abort);
    found.expect("a deadlock").unwrap().to_string()
}

/// The cycle in which `N` peers hang, if each runs `body`.
async fn hang<const N: usize, F>(body: impl Fn(Peer) -> F + Copy + Send + 'static) -> String
where
    F: Future<Output: Send + 'static> + Send + 'static,
{
    let (monitor, violations) = watch_for_deadlock();
    let tasks = ring::<N>(&monitor).map(|(name, peer)| monitor.spawn_task(name, peer, body));
    let cycle = cycle(violations, &tasks).await;
    let report = monitor.finish_async().await;
    assert_eq!(report.outcomes()[0].reported(), 1, "{report}");
    cycle
}

/// Runs two peers to their end, and asserts that no alarm was raised.
async fn ends<A, B>(
    first: impl FnOnce(Peer) -> A + Send + 'static,
    second: impl FnOnce(Peer) -> B + Send + 'static,
) where
    A: Future<Output: Send + 'static> + Send + 'static,
    B: Future<Output: Send + 'static> + Send + 'static,
{
    let (monitor, _) = watch_for_deadlock();
    let [(a, p0), (b, p1)] = ring(&monitor);
    let (a, b) = (
        monitor.spawn_task(a, p0, first),
        monitor.spawn_task(b, p1, second),
    );
    a.await.and(b.await).unwrap();
    monitor.finish_async().await.assert_ok();
}

async fn ask(peer: Peer) {
    assert_eq!(peer.ask().await, Some(7));
}

const MUTUAL: &str = r#""p0" waits for a reply from "p1", and "p1" waits for a reply from "p0""#;

tests! {
    async fn awaiting_each_others_reply_is_a_deadlock() {
        let cycle = hang::<2, _>(async |peer: Peer| peer.ask().await).await;
        assert!(cycle.contains(MUTUAL), "{cycle}");
    }

    async fn so_it_is_inside_the_winning_branch_of_a_select() {
        let cycle = hang::<2, _>(async |peer: Peer| {
            let mut timer = std::pin::pin!(time::sleep(Duration::from_secs(3600)));
            let (_stop, mut stopped) = oneshot::channel::<()>();
            tokio::select! {
                biased;
                () = &mut timer => {}
                _ = &mut stopped => {}
                () = async {} => { peer.ask().await; }
            }
        });
        assert!(cycle.await.contains(MUTUAL));
    }

    async fn so_it_is_for_attached_actors_in_plain_tasks() {
        let (monitor, violations) = watch_for_deadlock();
        let run = |(_, peer): (_, Peer)| tokio::spawn(async move { peer.ask().await });
        assert!(cycle(violations, &ring::<2>(&monitor).map(run)).await.contains(MUTUAL));
    }

    async fn a_ring_of_full_mailboxes_is_a_deadlock() {
        let cycle = hang::<3, _>(async |peer: Peer| peer.flood().await).await;
        assert_eq!(cycle.matches("for room in the mailbox of").count(), 3, "{cycle}");
    }

    async fn so_it_is_inside_atomic_handlers() {
        let cycle = hang::<3, _>(async |mut peer: Peer| peer.flood_in_one_event().await).await;
        assert_eq!(cycle.matches("for room in the mailbox of").count(), 3, "{cycle}");
    }

    async fn joining_a_task_that_awaits_a_reply_is_a_deadlock() {
        let (monitor, violations) = watch_for_deadlock();
        let [(a, p0), (b, p1)] = ring(&monitor);
        let asker = monitor.spawn_task(a, p0, async |peer: Peer| peer.ask().await);
        let joiner = monitor.spawn_task(b, p1, async |_peer: Peer| asker.await);
        let cycle = cycle(violations, &[joiner]).await;
        assert!(cycle.contains(r#""p1" waits for the exit of "p0""#), "{cycle}");
    }

    async fn a_slow_reply_is_none() {
        ends(ask, async |mut peer: Peer| {
            let request = peer.inbox.recv().await.unwrap();
            time::sleep(MOMENT).await;
            request.send(7).unwrap();
        })
        .await;
    }

    async fn a_wait_under_a_timeout_is_none() {
        ends(ask, async |mut peer: Peer| {
            time::timeout(MOMENT, peer.ask()).await.unwrap_err();
            peer.answer().await;
        })
        .await;
    }

    async fn a_wait_in_a_select_with_a_timer_is_none() {
        ends(ask, async |mut peer: Peer| {
            let reply = peer.request().await;
            tokio::select! {
                _ = reply => unreachable!(),
                () = time::sleep(MOMENT) => peer.answer().await,
            }
        })
        .await;
    }

    async fn a_wait_in_a_select_with_the_inbox_is_none() {
        async fn ask_and_answer(mut peer: Peer) {
            let mut reply = peer.request().await;
            tokio::select! {
                _ = &mut reply => peer.answer().await,
                Some(request) = peer.inbox.recv() => {
                    request.send(7).unwrap();
                    reply.await.unwrap();
                }
            }
        }
        ends(ask_and_answer, ask_and_answer).await;
    }

    async fn a_wait_among_unordered_futures_is_none() {
        ends(ask, async |mut peer: Peer| {
            use futures_util::{StreamExt, stream::FuturesUnordered};
            let mut replies: FuturesUnordered<_> = [peer.request().await].into_iter().collect();
            time::timeout(MOMENT, replies.next()).await.unwrap_err();
            peer.answer().await;
        })
        .await;
    }

    async fn a_reply_on_its_way_is_none() {
        ends(
            async |mut peer: Peer| for _ in 0..300 {
                peer.ask().await.unwrap();
                peer.answer().await;
            },
            async |mut peer: Peer| for _ in 0..300 {
                peer.answer().await;
                peer.ask().await.unwrap();
            },
        )
        .await;
    }

    async fn a_reply_left_to_a_helper_task_is_none() {
        ends(
            async |mut peer: Peer| {
                peer.ask().await.unwrap();
                peer.answer().await;
            },
            async |mut peer: Peer| {
                let request = peer.inbox.recv().await.unwrap();
                tokio::spawn(async {
                    time::sleep(MOMENT).await;
                    request.send(7)
                });
                peer.ask().await.unwrap();
            },
        )
        .await;
    }

    async fn a_wait_for_a_mailbox_that_was_closed_is_none() {
        ends(
            async |mut peer: Peer| {
                peer.flood().await;
                peer.answer().await;
            },
            async |mut peer: Peer| {
                while peer.inbox.is_empty() {
                    tokio::task::yield_now().await;
                }
                peer.inbox.close();
                peer.ask().await.unwrap();
            },
        )
        .await;
    }

    async fn joining_an_aborted_task_is_none() {
        let (monitor, _) = watch_for_deadlock();
        let [(a, p0), (b, p1)] = ring(&monitor);
        let asker = monitor.spawn_task(a, p0, ask);
        monitor.spawn_task(b, p1, async |mut peer: Peer| {
            let _request = peer.inbox.recv().await;
            asker.abort();
            asker.await.unwrap_err();
        });
        monitor.finish_async().await.assert_ok();
    }

    async fn a_wait_that_cannot_be_followed_keeps_the_check_from_holding() {
        let (monitor, _) = watch_for_deadlock();
        let lock = Arc::new(Mutex::new(()));
        let _held = lock.lock().await;
        let [(_, peer)] = ring(&monitor);
        let mut waiter = std::pin::pin!(peer.pass(&lock));
        assert!(futures_util::FutureExt::now_or_never(&mut waiter).is_none());
        let report = monitor.finish_async().await;
        assert!(matches!(report.outcomes()[0].gaps(), [Gap::PossibleDeadlock(_)]), "{report}");
    }

    async fn messages_left_in_a_stopped_actors_mailbox_are_lost() {
        for reads in [true, false] {
            let monitor = Monitor::new();
            monitor.never("lost", lost_messages());
            let [(a, p0), (b, p1)] = ring(&monitor);
            let request = async |peer: Peer| drop(peer.request().await);
            monitor.spawn_task(a, p0, request).await.unwrap();
            monitor.spawn_task(b, p1, async move |mut peer| {
                if reads {
                    peer.answer().await;
                }
            });
            let report = monitor.finish_async().await;
            assert_eq!(report.verdict() == Verdict::Holds, reads, "{report}");
            assert_eq!(report.to_string().contains(r#""p1" left 1 message unread"#), !reads);
        }
    }

    async fn a_backlog_is_bounded_by_the_capacity() {
        for (capacity, verdict) in [(4, Verdict::Holds), (5, Verdict::Violated)] {
            let monitor = Monitor::new();
            monitor.never("backlog", backlog_above(4));
            let (tx, mut rx) = mpsc::channel(capacity);
            monitor.spawn_task("consumer", Probe::new(), async move |_| {
                while rx.recv().await.is_some() {}
            });
            monitor.spawn_task("producer", Probe::new(), async move |_| {
                for job in 0..20 {
                    tx.send(job).await.unwrap();
                    tokio::task::yield_now().await;
                }
            });
            assert_eq!(monitor.finish_async().await.verdict(), verdict);
        }
    }
}

#[test]
fn blocking_forms_are_checked_too() {
    let (monitor, mut violations) = watch_for_deadlock();
    for (name, peer) in ring::<2>(&monitor) {
        monitor.spawn(name, peer, |peer| {
            let (request, reply) = oneshot::channel();
            peer.other.blocking_send(request).unwrap();
            reply.blocking_recv()
        });
    }
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build();
    let found = async { time::timeout(Duration::from_secs(60), violations.recv()).await };
    let violation = runtime.unwrap().block_on(found).unwrap().unwrap();
    assert!(violation.to_string().contains(MUTUAL));
}

#[test]
fn an_inspection_does_not_swallow_a_yield() {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    async fn yields_to_a_helper(yielding: impl Future<Output = ()>) -> bool {
        let has_run = std::sync::Arc::new(AtomicBool::new(false));
        let flag = std::sync::Arc::clone(&has_run);
        tokio::spawn(async move { flag.store(true, SeqCst) });
        yielding.await;
        has_run.load(SeqCst)
    }

    let runtime = ::tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let monitor = Monitor::new();
    monitor.never("deadlock", deadlock());
    let _entered = runtime.enter();
    let task = monitor.spawn_task("yielder", Probe::new(), async |_| {
        let (_open, mut silent) = tokio::sync::mpsc::channel::<()>(1);
        tokio::select! { biased; _ = silent.recv() => unreachable!(), () = async {} => {} }
        let after_a_losing_branch = yields_to_a_helper(::tokio::task::yield_now()).await;
        let beside_a_wait = tokio::select! {
            biased;
            _ = silent.recv() => unreachable!(),
            has_run = yields_to_a_helper(tokio::task::yield_now()) => has_run,
        };
        [after_a_losing_branch, beside_a_wait]
    });
    assert_eq!(runtime.block_on(task).unwrap(), [true, true]);
}
