//! Programs that name only the plain crates, and whose orderings are seen all the same.

#![cfg(test)]

use std::time::Duration;

use slicing_runtime::{Monitor, Probe, Verdict, any_two, monitored};
use tokio::runtime::{Builder, Handle, LocalRuntime, Runtime};
use tokio::task::{JoinHandle, LocalSet};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;

#[monitored]
#[derive(Default)]
struct Worker {
    probe: Probe,
    #[watch]
    busy: bool,
}

#[monitored]
impl Worker {
    fn work(mut self) {
        self.busy = true;
        self.busy = false;
    }
}

fn workers<const COUNT: usize>() -> (Monitor, [Worker; COUNT]) {
    let monitor = Monitor::builder().separate_tasks().build();
    monitor.never("two busy", any_two(|worker: &WorkerState| worker.busy));
    let workers = std::array::from_fn(|number| {
        let mut worker = Worker::default();
        monitor.attach(number.to_string(), &mut worker).unwrap();
        worker
    });
    (monitor, workers)
}

#[track_caller]
fn expect(monitor: &Monitor, verdict: Verdict) {
    let report = monitor.finish();
    let verdict = if cfg!(slicing_off) {
        Verdict::Inconclusive
    } else {
        verdict
    };
    assert_eq!(report.verdict(), verdict, "{report}");
}

#[test]
fn every_way_to_spawn_gives_one_handle_and_is_seen() {
    let (monitor, [a, b, c, d, e]) = workers();
    let (runtime, local) = (Runtime::new().unwrap(), LocalSet::new());
    let join = |task: JoinHandle<()>| local.block_on(&runtime, task).unwrap();
    join(runtime.spawn(async { a.work() }));
    join(runtime.handle().spawn_blocking(|| b.work()));
    join(local.spawn_local(async { c.work() }));
    join(runtime.spawn(async { Handle::current().spawn(async { d.work() }).await.unwrap() }));
    let on_this_thread = LocalRuntime::new().unwrap();
    let task: JoinHandle<()> = on_this_thread.spawn_local(async { e.work() });
    on_this_thread.block_on(task).unwrap();
    expect(&monitor, Verdict::Holds);
}

#[test]
fn tasks_that_nothing_orders_still_race() {
    let (monitor, workers) = workers::<2>();
    let mut builder = Builder::new_current_thread();
    let runtime = builder.thread_name("one").enable_all().build().unwrap();
    for task in workers.map(|worker| runtime.spawn(async { worker.work() })) {
        runtime.block_on(task).unwrap();
    }
    expect(&monitor, Verdict::Violated);
}

#[test]
fn the_end_of_a_set_or_a_runtime_comes_after_its_tasks() {
    let (monitor, [a, b, c]) = workers();
    let (runtime, local) = (Runtime::new().unwrap(), LocalSet::new());
    local.spawn_local(async { a.work() });
    runtime.block_on(local);
    // The drop waits only for work that has begun.
    let (begun, has_begun) = std::sync::mpsc::channel();
    runtime.spawn_blocking(move || begun.send(()).map(|()| b.work()));
    has_begun.recv().unwrap();
    drop(runtime);
    c.work();
    expect(&monitor, Verdict::Holds);
}

#[tokio::test(start_paused = true)]
async fn the_macros_streams_and_tokens_work_together() {
    let (monitor, [a, b, c]) = workers();
    let ((turn, turns), stop) = (tokio::sync::mpsc::channel(1), CancellationToken::new());
    let guard = stop.clone().drop_guard();
    let tasks = [
        tokio::spawn(async move {
            tokio::select! {
                () = stop.cancelled() => c.work(),
                () = tokio::time::sleep(Duration::from_secs(60)) => unreachable!(),
            }
        }),
        tokio::spawn(async move {
            ReceiverStream::new(turns).next().await.unwrap();
            b.work();
            drop(guard);
        }),
        tokio::spawn(async move {
            a.work();
            turn.send("go").await.unwrap();
        }),
    ];
    for task in tasks {
        task.await.unwrap();
    }
    expect(&monitor, Verdict::Holds);
}

#[test]
fn crossbeams_channels_and_select_are_seen() {
    let (monitor, [a, b]) = workers();
    let (turn, turns) = crossbeam_channel::bounded(0);
    let second = std::thread::spawn(move || {
        crossbeam_channel::select!(recv(turns) -> _ => b.work());
    });
    a.work();
    turn.send(()).unwrap();
    second.join().unwrap();
    expect(&monitor, Verdict::Holds);
}
