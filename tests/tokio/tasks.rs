//! Spawning, joining and aborting, and whose events a task's are.

use slicing_runtime::{Probe, Verdict, monitored};

use crate::support::{Worker, exclusive, script, tests, twins, verdict};

twins! {
    async fn spawn_of_a_plain_task() -> Verdict {
        let (tx, rx) = slicing_runtime::tokio::sync::oneshot::channel();
        verdict([
            script!(|w| (w.work(), tokio::spawn(async { tx.send(()) }))),
            script!(|w| (rx.await.unwrap(), w.work())),
        ])
        .await
    }

    async fn spawn_of_blocking_work() -> Verdict {
        let (tx, mut rx) = slicing_runtime::tokio::sync::mpsc::channel(1);
        verdict([
            script!(|w| (w.work(), tokio::task::spawn_blocking(move || tx.blocking_send(())))),
            script!(|w| (rx.recv().await.unwrap(), w.work())),
        ])
        .await
    }

    async fn join_of_a_plain_task() -> Verdict {
        let (tx, rx) = slicing_runtime::tokio::sync::oneshot::channel();
        let task = tokio::spawn(rx);
        verdict([
            script!(|w| (w.work(), tx.send(()))),
            script!(|w| (task.await.unwrap(), w.work())),
        ])
        .await
    }

    async fn join_in_a_set() -> Verdict {
        let (tx, rx) = slicing_runtime::tokio::sync::oneshot::channel();
        let set: tokio::task::JoinSet<_> = [rx].into_iter().collect();
        verdict([
            script!(|w| (w.work(), tx.send(()))),
            script!(|w| (set.join_all().await, w.work())),
        ])
        .await
    }

    async fn abort_of_a_plain_task() -> Verdict {
        let (tx, rx) = slicing_runtime::tokio::sync::oneshot::channel::<()>();
        let task = tokio::spawn(async { (tx, std::future::pending::<()>().await) });
        verdict([
            script!(|w| (w.work(), task.abort())),
            script!(|w| (rx.await.unwrap_err(), w.work())),
        ])
        .await
    }
}

#[monitored]
impl Worker {
    async fn work_slowly(&mut self) {
        tokio::task::yield_now().await;
        self.work();
    }
}

struct WorksWhenDropped(Worker);

impl Drop for WorksWhenDropped {
    fn drop(&mut self) {
        self.0.work();
    }
}

mod monitored_tasks {
    use slicing_runtime::tokio::{self, sync::mpsc, sync::oneshot};

    use super::*;

    tests! {
        async fn a_child_lies_between_its_spawn_and_its_join() {
            for joins_first in [true, false] {
                let monitor = exclusive();
                let spawner = monitor.clone();
                monitor.spawn_task("parent", Worker::default(), move |mut parent| async move {
                    parent.work();
                    let work = async |mut child: Worker| child.work();
                    let child = spawner.spawn_task("child", Worker::default(), work);
                    if joins_first {
                        child.await.unwrap();
                    }
                    parent.work();
                });
                let holds = monitor.finish_async().await.verdict() == Verdict::Holds;
                assert_eq!(holds, joins_first);
            }
        }

        async fn a_cancellation_lies_between_the_abort_and_the_join() {
            let monitor = exclusive();
            let (started, has_started) = ::tokio::sync::oneshot::channel();
            let victim = monitor.spawn_task("victim", Worker::default(), async |worker| {
                let _worker = WorksWhenDropped(worker);
                started.send(()).unwrap();
                std::future::pending::<()>().await;
            });
            monitor.spawn_task("killer", Worker::default(), async |mut killer| {
                has_started.await.unwrap();
                killer.work();
                victim.abort();
                assert!(victim.await.unwrap_err().is_cancelled());
                killer.work();
            });
            let report = monitor.finish_async().await;
            report.assert_ok();
            assert!(report.notes().is_empty(), "{report}");
        }

        async fn a_panic_reaches_the_join_and_the_notes() {
            let monitor = exclusive();
            let task = monitor.spawn_task("fragile", Worker::default(), async |_| {
                std::panic::resume_unwind(Box::new("broken"))
            });
            let panic = task.await.unwrap_err().into_panic();
            assert_eq!(panic.downcast_ref(), Some(&"broken"));
            let report = monitor.finish_async().await;
            assert_eq!(report.notes(), [r#"the process "fragile" panicked"#]);
        }

        async fn identity_follows_the_task() {
            const WORKERS: usize = 8;
            let (first, mut turn) = mpsc::channel(1);
            first.send(()).await.unwrap();
            let mut scripts = Vec::new();
            for number in 1..=WORKERS {
                let (next, later) = mpsc::channel(1);
                let next = if number == WORKERS { first.clone() } else { next };
                let mut turn = std::mem::replace(&mut turn, later);
                scripts.push(script!(|w| for _ in 0..50 {
                    turn.recv().await.unwrap();
                    w.work_slowly().await;
                    next.send(()).await.ok();
                }));
            }
            assert_eq!(verdict(scripts).await, Verdict::Holds);
        }

        async fn a_plain_task_passes_what_it_receives_on_to_its_actor() {
            let monitor = exclusive();
            let [mut first, mut second] = [(); 2].map(|()| Worker::default());
            monitor.attach("first", &mut first).unwrap();
            monitor.attach("second", &mut second).unwrap();
            let (tx, rx) = oneshot::channel();
            let later = tokio::spawn(async move {
                rx.await.unwrap();
                second.work_slowly().await;
                second
            });
            let earlier = tokio::spawn(async move {
                first.work_slowly().await;
                tokio::task::yield_now().await;
                tx.send(()).unwrap();
                first
            });
            let _workers = (earlier.await.unwrap(), later.await.unwrap());
            monitor.finish_async().await.assert_ok();
        }
    }

    #[test]
    fn tasks_are_not_the_process_that_runs_their_executor() {
        let monitor = exclusive();
        let inner = monitor.clone();
        let host = monitor.spawn("host", Probe::new(), move |_| {
            let runtime = tokio::runtime::Builder::new_current_thread().build();
            runtime.unwrap().block_on(async {
                let work = async |mut worker: Worker| worker.work();
                let tasks = ["a", "b"].map(|name| inner.spawn_task(name, Worker::default(), work));
                for task in tasks {
                    task.await.unwrap();
                }
            });
        });
        host.join().unwrap();
        assert_eq!(monitor.finish().verdict(), Verdict::Violated);
    }
}
