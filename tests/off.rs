//! A build with `--cfg slicing_off`. Run by `.ci/off`.

#![cfg(slicing_off)]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use slicing_runtime::{
    Gap, Monitor, Probe, Report, State, Verdict, any_one, any_two, at, deadlock, every, monitored,
};

/// Recording a state would clone it.
#[derive(Debug, Default, State)]
struct Unrecorded;

impl Clone for Unrecorded {
    fn clone(&self) -> Self {
        panic!("a state was recorded")
    }
}

#[monitored]
#[derive(Default)]
struct Worker {
    probe: Probe,
    #[watch]
    busy: bool,
    #[watch]
    _canary: Unrecorded,
}

#[monitored]
impl Worker {
    fn work(&mut self) -> bool {
        self.busy = true;
        self.busy
    }
}

/// One property of each kind. With monitoring on, some would hold and some be violated.
fn monitor() -> Monitor {
    let monitor = Monitor::builder().thread_per_process().build();
    monitor.never("two busy", any_two(|w: &WorkerState| w.busy));
    monitor.never("deadlock", deadlock());
    monitor.sometimes("impossible", any_one(|_: &WorkerState| false));
    monitor
        .never("removed", at("a", |w: &WorkerState| w.busy))
        .remove();
    let slice = monitor.slice("idle", every(|w: &WorkerState| !w.busy));
    assert!(slice.least().is_none());
    monitor
}

fn assert_off(report: &Report) {
    assert_eq!(report.verdict(), Verdict::Inconclusive);
    assert!(report.to_string().contains("monitoring was off"));
    for outcome in report.outcomes() {
        assert_eq!(outcome.verdict(), Verdict::Inconclusive, "{report}");
        assert_eq!(outcome.gaps(), [Gap::MonitoringOff], "{report}");
    }
}

#[test]
fn actors_run_and_nothing_is_recorded() {
    let (monitor, mut attached) = (monitor(), Worker::default());
    monitor.attach("a", &mut attached).unwrap();
    assert!(attached.work());
    assert!(
        monitor
            .spawn("b", Worker::default(), Worker::work)
            .join()
            .unwrap()
    );

    let mut manual = monitor.process("c", Unrecorded).unwrap();
    manual.update(Unrecorded);
    let stamp = manual.send("c");
    assert_eq!(
        manual.step([stamp], Unrecorded, &["a", "b"]).unwrap().len(),
        2
    );
    assert_eq!(manual.name(), "c");

    monitor.flush();
    assert_eq!(monitor.counters().events(), 0);
    assert_off(&monitor.finish());
}

#[test]
fn a_report_with_no_property_does_not_hold() {
    assert_off(&Monitor::new().finish());
}

#[cfg(target_os = "linux")]
#[test]
fn no_slicer_thread_is_started() {
    let monitor = monitor();
    monitor.attach("a", &mut Worker::default()).unwrap();
    // A slicer would have had to answer this, and so to have taken its name.
    monitor.flush();
    let names = std::fs::read_dir("/proc/self/task").unwrap().flatten();
    let names = names.filter_map(|thread| std::fs::read_to_string(thread.path().join("comm")).ok());
    assert_eq!(names.filter(|name| name.trim() == "slicing-0").count(), 0);
}

#[tokio::test]
async fn finish_still_waits_for_what_was_spawned() {
    let (monitor, is_done) = (monitor(), Arc::new(AtomicBool::new(false)));
    let done = Arc::clone(&is_done);
    let _: tokio::task::JoinHandle<()> =
        monitor.spawn_task("a", Worker::default(), async move |mut worker| {
            for _ in 0..1000 {
                tokio::task::yield_now().await;
            }
            done.store(worker.work(), SeqCst);
        });
    let mut violations = monitor
        .never("busy", any_one(|w: &WorkerState| w.busy))
        .violations();
    monitor.flush_async().await;
    assert_off(&monitor.finish_async().await);
    assert!(is_done.load(SeqCst));
    assert!(violations.recv().await.is_none());
}

#[test]
fn the_types_are_the_plain_ones() {
    use slicing_runtime as ours;
    use std::any::TypeId;

    fn same<A: 'static, B: 'static>() -> bool {
        TypeId::of::<A>() == TypeId::of::<B>()
    }
    assert!(same::<
        ours::channel::Sender<()>,
        crossbeam_channel::Sender<()>,
    >());
    assert!(same::<ours::mpsc::Sender<()>, std::sync::mpsc::Sender<()>>());
    assert!(same::<ours::sync::Mutex<()>, std::sync::Mutex<()>>());
    assert!(same::<
        ours::tokio::sync::mpsc::Sender<()>,
        tokio::sync::mpsc::Sender<()>,
    >());
    assert!(same::<
        ours::tokio::task::JoinSet<()>,
        tokio::task::JoinSet<()>,
    >());
}
