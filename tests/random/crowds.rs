//! Very many processes, and processes that share a name.

use std::collections::HashSet;
use std::sync::Arc;

use slicing_runtime::tokio::sync::{Barrier, Mutex};
use slicing_runtime::{Monitor, Probe, Report, Verdict, any_two, any_two_by_key, monitored, tokio};

const CROWD: usize = 100_000;

/// Passes one token through a crowd of live processes. That at `careless` lets it go too early.
fn pass_token_through_crowd(careless: Option<usize>) -> Report {
    let monitor = Monitor::new();
    monitor.never("two hold it", any_two(|holds: &bool| *holds));
    let start = |number: usize| monitor.process(number.to_string(), false).unwrap();
    let mut crowd: Vec<_> = (0..CROWD).map(start).collect();
    let mut token = crowd[CROWD - 1].send("0");
    for (number, process) in crowd.iter_mut().enumerate() {
        process.receive(token).unwrap();
        process.update(true);
        process.update(careless == Some(number));
        token = process.send(((number + 1) % CROWD).to_string());
        process.update(false);
    }
    monitor.finish()
}

#[test]
fn a_token_orders_a_hundred_thousand_live_processes() {
    let report = pass_token_through_crowd(None);
    report.assert_ok();
    assert_eq!(report.outcomes()[0].windows_reached(), 0);
}

#[test]
fn one_slip_among_a_hundred_thousand_live_processes_is_found() {
    let report = pass_token_through_crowd(Some(77_777));
    assert_eq!(report.verdict(), Verdict::Violated, "{report}");
    let violation = report.violations().next().unwrap();
    let involved: Vec<_> = violation.involved().collect();
    assert_eq!(involved.len(), 2);
    assert!(involved.iter().any(|local| local.name() == "77777"));
    assert!(involved.iter().all(|local| local.state() == Some(&true)));
}

#[monitored]
#[derive(Default)]
struct Connection {
    probe: Probe,
    #[watch]
    editing: Option<usize>,
}

#[monitored]
impl Connection {
    async fn edit(mut self, row: usize, lock: Arc<Mutex<()>>, all_started: Arc<Barrier>) {
        all_started.wait().await;
        let _guard = lock.lock().await;
        self.editing = Some(row);
        tokio::task::yield_now().await;
        self.editing = None;
    }
}

/// Runs waves of tasks of one name over ten rows. The task at `careless` takes the wrong lock.
async fn edit_rows(careless: Option<usize>) -> Report {
    const WAVE: usize = 500;
    let monitor = Monitor::new();
    let row = |connection: &ConnectionState| connection.editing;
    monitor.never("one row", any_two_by_key(move |c| row(c).is_some(), row));
    let locks: [Arc<Mutex<()>>; 10] = Default::default();
    for wave in 0..4 {
        let all_started = Arc::new(Barrier::new(WAVE));
        let spawn = |number: usize| {
            let (row, all_started) = (number % locks.len(), Arc::clone(&all_started));
            let lock = match careless == Some(number) {
                true => Arc::default(),
                false => Arc::clone(&locks[row]),
            };
            let edit = move |connection: Connection| connection.edit(row, lock, all_started);
            monitor.spawn_task("connection", Connection::default(), edit)
        };
        for task in Vec::from_iter((wave * WAVE..(wave + 1) * WAVE).map(spawn)) {
            task.await.unwrap();
        }
    }
    monitor.finish_async().await
}

#[::tokio::test(flavor = "multi_thread")]
async fn tasks_may_share_a_name() {
    edit_rows(None).await.assert_ok();
}

#[::tokio::test(flavor = "multi_thread")]
async fn a_report_tells_tasks_of_one_name_apart() {
    let report = edit_rows(Some(1703)).await;
    assert_eq!(report.verdict(), Verdict::Violated, "{report}");
    let violation = report.violations().next().unwrap();
    let names: HashSet<&str> = violation.involved().map(|local| local.name()).collect();
    assert_eq!(names.len(), 2, "{violation}");
    for local in violation.involved() {
        assert!(local.name().starts_with("connection"), "{violation}");
        assert_eq!(local.state::<ConnectionState>().unwrap().editing, Some(3));
    }
}
