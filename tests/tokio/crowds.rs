//! The deadlock check, among more waits than it inspects at once.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::Duration;

use slicing_runtime::tokio::sync::{mpsc, oneshot};
use slicing_runtime::tokio::{self, task::JoinHandle, task::yield_now, time};
use slicing_runtime::{Monitor, Probe, Verdict, deadlock, monitored};

use crate::support::tests;

const CLIENTS: usize = 2000;
const PATIENCE: Duration = Duration::from_secs(60);

type Request = oneshot::Sender<()>;

#[monitored]
struct Peer {
    probe: Probe,
    inbox: mpsc::Receiver<Request>,
}

#[monitored]
impl Peer {
    async fn serve(mut self) {
        while let Some(request) = self.inbox.recv().await {
            request.send(()).ok();
        }
    }

    async fn ask(&self, other: &mpsc::Sender<Request>) {
        ask(other).await;
    }
}

async fn ask(server: &mpsc::Sender<Request>) {
    let (request, reply) = oneshot::channel();
    server.send(request).await.ok();
    reply.await.ok();
}

fn peer(monitor: &Monitor, name: &str) -> (Peer, mpsc::Sender<Request>) {
    let ((address, inbox), probe) = (mpsc::channel(8), Probe::new());
    let mut peer = Peer { probe, inbox };
    monitor.attach(name, &mut peer).unwrap();
    (peer, address)
}

/// Two actors that ask each other, in tasks that the finish does not wait for.
fn deadlocked_pair(monitor: &Monitor) -> [JoinHandle<()>; 2] {
    let ((a, to_a), (b, to_b)) = (peer(monitor, "a"), peer(monitor, "b"));
    [(a, to_b), (b, to_a)].map(|(me, other)| tokio::spawn(async move { me.ask(&other).await }))
}

/// Actors that wait at their inboxes, in such tasks, until their addresses are dropped.
fn idle_crowd(monitor: &Monitor) -> Vec<mpsc::Sender<Request>> {
    let start = |number| {
        let (peer, address) = peer(monitor, &format!("idle {number}"));
        tokio::spawn(peer.serve());
        address
    };
    (0..CLIENTS).map(start).collect()
}

fn checked() -> Monitor {
    let monitor = Monitor::new();
    monitor.never("deadlock", deadlock());
    monitor
}

/// Starts clients that ask a server until the flag is set. Returns once each has had a reply.
async fn busy_crowd(monitor: &Monitor) -> Arc<AtomicBool> {
    let (server, address) = peer(monitor, "server");
    monitor.spawn_task("server", server, Peer::serve);
    let (stop, served) = (Arc::<AtomicBool>::default(), Arc::<AtomicUsize>::default());
    for _ in 0..CLIENTS {
        let (address, stop, served) = (address.clone(), Arc::clone(&stop), Arc::clone(&served));
        monitor.spawn_task("client", Probe::new(), async move |_| {
            ask(&address).await;
            served.fetch_add(1, SeqCst);
            while !stop.load(SeqCst) {
                ask(&address).await;
            }
        });
    }
    while served.load(SeqCst) < CLIENTS {
        yield_now().await;
    }
    stop
}

tests! {
    async fn a_deadlock_among_busy_tasks_is_reported_while_they_run() {
        let monitor = Monitor::new();
        let mut violations = monitor.never("deadlock", deadlock()).violations();
        let stop = busy_crowd(&monitor).await;
        let _pair = deadlocked_pair(&monitor);
        let found = time::timeout(PATIENCE, violations.recv()).await.unwrap().unwrap();
        assert!(found.to_string().contains(r#""a" waits for a reply from "b""#), "{found}");
        stop.store(true, SeqCst);
        assert_eq!(monitor.finish_async().await.outcomes()[0].reported(), 1);
    }

    async fn busy_tasks_alone_raise_no_alarm() {
        let monitor = checked();
        busy_crowd(&monitor).await.store(true, SeqCst);
        monitor.finish_async().await.assert_ok();
    }

    async fn a_future_that_keeps_its_first_waker_is_still_woken() {
        let monitor = checked();
        let (waker, is_done) = (Arc::new(Mutex::new(None::<Waker>)), Arc::<AtomicBool>::default());
        let (stored, done) = (Arc::clone(&waker), Arc::clone(&is_done));
        let signal = std::future::poll_fn(move |cx| {
            stored.lock().unwrap().get_or_insert_with(|| cx.waker().clone());
            if done.load(SeqCst) { Poll::Ready(()) } else { Poll::Pending }
        });
        let (_silent, silence) = oneshot::channel::<()>();
        let task = monitor.spawn_task("a", Probe::new(), async |_| {
            tokio::select! { _ = silence => {}, () = signal => {} }
        });
        while waker.lock().unwrap().is_none() {
            yield_now().await;
        }
        is_done.store(true, SeqCst);
        waker.lock().unwrap().iter().for_each(Waker::wake_by_ref);
        time::timeout(PATIENCE, task).await.unwrap().unwrap();
        monitor.finish_async().await.assert_ok();
    }
}

/// On one thread, lets every task that was spawned so far run until it waits.
async fn let_all_wait() {
    tokio::spawn(async {}).await.unwrap();
}

#[tokio::test]
async fn the_finish_inspects_a_deadlock_that_has_just_formed() {
    let monitor = checked();
    let _tasks = (idle_crowd(&monitor), deadlocked_pair(&monitor));
    let_all_wait().await;
    assert_eq!(monitor.finish_async().await.verdict(), Verdict::Violated);
}

#[tokio::test]
async fn a_finish_that_blocks_the_executor_does_not_pass_a_deadlock() {
    let monitor = checked();
    let _tasks = (idle_crowd(&monitor), deadlocked_pair(&monitor));
    let_all_wait().await;
    let report = monitor.finish();
    assert_ne!(report.verdict(), Verdict::Holds);
    let cycle = r#""a" waits for a reply from "b""#;
    assert!(report.to_string().contains(cycle), "{report}");
}

#[tokio::test]
async fn but_it_passes_actors_that_are_idle() {
    let monitor = checked();
    let _addresses = idle_crowd(&monitor);
    let_all_wait().await;
    monitor.finish().assert_ok();
}
