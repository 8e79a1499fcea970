//! Fields that record their own writes, in code without the attribute.

use slicing_runtime::channel::Sender;
use slicing_runtime::{Probe, Watched, monitored};

use crate::support::trace_of;

#[monitored]
struct Worker {
    probe: Probe,
    #[watch]
    busy: Watched<bool>,
    #[watch(queued: usize = self.jobs.len())]
    jobs: Watched<Vec<u32>>,
    out: Sender<u32>,
}

fn worker(out: Sender<u32>) -> Worker {
    let (probe, busy, jobs) = Default::default();
    Worker {
        probe,
        busy,
        jobs,
        out,
    }
}

#[monitored]
impl Worker {
    fn take_jobs(&mut self) -> Watched<Vec<u32>> {
        self.busy.set(true);
        std::mem::take(&mut self.jobs)
    }
}

#[test]
fn a_write_anywhere_is_an_event() {
    let run = |mut worker: Worker| {
        worker.busy.set(true);
        worker.jobs.write().extend([1, 2]);
        worker.busy.set(false);
        assert!(!*worker.busy);
    };
    assert_eq!(trace_of(worker, run), "busy=true; queued=2; busy=false");
}

#[test]
fn only_the_value_that_is_in_the_actor_records() {
    let run = |mut worker: Worker| {
        worker.jobs.set(vec![1]);
        worker.jobs.clone().write().push(2);
        worker.take_jobs().write().extend([2, 3]);
        worker.jobs.set(vec![4, 5]);
    };
    assert_eq!(
        trace_of(worker, run),
        "queued=1; busy=true; queued=0; queued=2"
    );
}

#[test]
fn a_value_that_outlives_its_actor_is_detached() {
    let run = |worker: Worker| {
        let Worker {
            probe, mut busy, ..
        } = worker;
        drop(probe);
        busy.set(true);
    };
    assert_eq!(trace_of(worker, run), "");
}

#[test]
fn a_send_while_it_is_being_written_is_not_silent() {
    let run = |mut worker: Worker| {
        let mut busy = worker.busy.write();
        *busy = true;
        worker.out.send(0).unwrap();
    };
    assert_eq!(trace_of(worker, run), "busy=true; inconclusive");
}
