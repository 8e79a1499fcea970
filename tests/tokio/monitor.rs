//! The monitor's async methods, its counts of async messages, and its cost for many actors.

use std::time::Duration;

use futures_util::StreamExt;
use slicing_runtime::tokio::sync::{mpsc, oneshot};
use slicing_runtime::tokio::{self, task};
use slicing_runtime::{Gap, Monitor, Probe, Verdict, any_two, received_at_least, sent_at_least};

use crate::support::{Worker, WorkerState, exclusive, script, tests, verdict_of};

fn two_busy() -> slicing_runtime::Predicate {
    any_two(|w: &WorkerState| w.busy)
}

#[tokio::test(start_paused = true)]
async fn finish_lets_the_tasks_run_and_waits_for_them() {
    let monitor = exclusive();
    for name in ["a", "b"] {
        monitor.spawn_task(name, Worker::default(), async |mut worker| {
            tokio::time::sleep(Duration::from_secs(3600)).await;
            worker.work();
        });
    }
    let report = monitor.finish_async().await;
    assert_eq!(report.verdict(), Verdict::Violated);
    assert_eq!(report.outcomes()[0].gaps(), []);
}

tests! {
    async fn a_task_that_never_ends_is_named() {
        let monitor = Monitor::builder().finish_timeout(Duration::ZERO).build();
        monitor.never("two busy", two_busy());
        monitor.spawn_task("stuck", Worker::default(), |_| std::future::pending::<()>());
        let report = monitor.finish_async().await;
        assert_eq!(report.outcomes()[0].gaps(), [Gap::StillRunning("stuck".into())]);
    }

    async fn a_process_can_finish_its_own_monitor() {
        let monitor = exclusive();
        let own = monitor.clone();
        let task = monitor.spawn_task("a", Worker::default(), async move |mut worker| {
            worker.work();
            own.finish_async().await
        });
        task.await.unwrap().assert_ok();
    }

    async fn the_stream_has_each_violation_and_ends_at_the_finish() {
        let monitor = Monitor::new();
        let property = monitor.never("two busy", two_busy());
        let mut early = property.violations();
        let (stop, stopped) = tokio::sync::watch::channel(());
        for name in ["a", "b"] {
            let mut stopped = stopped.clone();
            monitor.spawn_task(name, Worker::default(), async move |mut worker| {
                worker.work();
                stopped.changed().await.ok();
            });
        }
        assert_eq!(early.recv().await.unwrap().property(), "two busy");
        let late = property.violations();
        drop(stop);
        assert_eq!(monitor.finish_async().await.verdict(), Verdict::Violated);
        assert_eq!((early.missed(), early.count().await), (0, 0));
        assert_eq!(late.count().await, 1);
        assert_eq!(property.violations().count().await, 1);
    }

    async fn a_flush_decides_what_was_recorded() {
        let monitor = Monitor::new();
        let property = monitor.never("two busy", two_busy());
        let work = async |mut worker: Worker| worker.work();
        for task in ["a", "b"].map(|name| monitor.spawn_task(name, Worker::default(), work)) {
            task.await.unwrap();
        }
        monitor.flush_async().await;
        let mut found = task::coop::unconstrained(property.violations().into_future());
        assert!(futures_util::FutureExt::now_or_never(&mut found).is_some());
    }

    async fn the_stream_of_a_removed_property_ends() {
        let monitor = Monitor::new();
        let property = monitor.never("two busy", two_busy());
        let violations = property.violations();
        property.remove();
        assert_eq!(violations.count().await, 0);
    }

    async fn a_send_that_fails_or_is_cancelled_is_no_message() {
        let monitor = Monitor::new();
        monitor.sometimes("one sent", sent_at_least("w0", 1));
        monitor.never("two sent", sent_at_least("w0", 2));
        let (tx, mut rx) = mpsc::channel(1);
        let sender = script!(|w| {
            tx.send(1).await.unwrap();
            assert_eq!(tx.try_send(2).unwrap_err().into_inner(), 2);
            assert_eq!(tx.send_timeout(3, Duration::ZERO).await.unwrap_err().into_inner(), 3);
            tokio::select! { biased; _ = tx.send(4) => unreachable!(), () = async {} => {} }
            rx.close();
            assert_eq!(tx.send(5).await.unwrap_err().0, 5);
            let (unheard, _) = oneshot::channel();
            assert_eq!(unheard.send(6), Err(6));
            assert_eq!((rx.recv().await, rx.recv().await), (Some(1), None));
            w.work();
        });
        assert_eq!(verdict_of(monitor, [sender]).await, Verdict::Holds);
    }

    async fn cancelled_receives_lose_and_repeat_nothing() {
        const COUNT: u64 = 500;
        let monitor = Monitor::new();
        monitor.never("deadlock", slicing_runtime::deadlock());
        monitor.sometimes("all received", received_at_least("consumer", COUNT));
        monitor.never("more received", received_at_least("consumer", COUNT + 1));
        let (tx, mut rx) = mpsc::channel(2);
        monitor.spawn_task("producer", Probe::new(), async move |_| {
            for number in 0..COUNT {
                tx.send(number).await.unwrap();
            }
        });
        let consumer = monitor.spawn_task("consumer", Probe::new(), async move |_| {
            let mut received = Vec::new();
            loop {
                tokio::select! {
                    number = rx.recv() => match number {
                        Some(number) => received.push(number),
                        None => return received,
                    },
                    () = task::yield_now() => {}
                }
            }
        });
        assert!(consumer.await.unwrap().into_iter().eq(0..COUNT));
        monitor.finish_async().await.assert_ok();
    }
}

/// Passes a token down a line of actors. Each hands it on after its work, except `hasty`.
async fn line_of_actors(monitor: &Monitor, count: usize, hasty: Option<usize>) -> Verdict {
    monitor.never("two busy", two_busy());
    let (start, mut turn) = oneshot::channel();
    for number in 0..count {
        let (next, later) = oneshot::channel();
        let turn = std::mem::replace(&mut turn, later);
        monitor.spawn_task(
            number.to_string(),
            Worker::default(),
            async move |mut worker| {
                turn.await.unwrap();
                worker.work();
                next.send(()).unwrap();
                if hasty == Some(number) {
                    worker.work();
                }
            },
        );
    }
    start.send(()).unwrap();
    turn.await.unwrap();
    monitor.finish_async().await.verdict()
}

#[tokio::test]
async fn a_thousand_actors_need_few_threads_and_few_token_moves() {
    const ACTORS: usize = 1000;
    for (hasty, verdict) in [(None, Verdict::Holds), (Some(700), Verdict::Violated)] {
        let patience = Duration::from_secs(300);
        let builder = Monitor::builder().finish_timeout(patience);
        let monitor = builder.slicer_timeout(patience).build();
        let threads = std::sync::Arc::new(std::sync::Mutex::new(std::collections::HashSet::new()));
        let seen = std::sync::Arc::clone(&threads);
        // A condition runs on the slicer thread of the process that it looks at.
        let notes_its_thread = slicing_runtime::any_one(move |_: &WorkerState| {
            seen.lock().unwrap().insert(std::thread::current().id());
            false
        });
        monitor.never("spy", notes_its_thread);
        assert_eq!(line_of_actors(&monitor, ACTORS, hasty).await, verdict);

        let (threads, moves) = (
            threads.lock().unwrap().len(),
            monitor.counters().token_moves(),
        );
        println!("{ACTORS} actors, {verdict}: {threads} slicer threads, {moves} token moves");
        assert!((1..=4).contains(&threads), "{threads} threads");
        let pairs = (ACTORS * (ACTORS - 1) / 2) as u64;
        assert!(moves < pairs / 20, "{moves} moves for {pairs} pairs");
    }
}
