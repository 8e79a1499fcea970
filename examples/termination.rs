//! A detector announces that all work is done, while workers are still passing jobs on.
//!
//! It counts one report for each job that it handed out. The mended one hands out credit with the
//! jobs, which workers split when they make a new job, and waits until it has all of it back.

mod support;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Probe, any_one, at, channels_empty, monitored};

const WORKERS: usize = 3;
/// Enough to be halved by every worker.
const CREDIT_PER_JOB: usize = 1 << WORKERS;

struct Job {
    credit: usize,
}

#[monitored]
struct Worker {
    probe: Probe,
    #[watch]
    is_active: bool,
    jobs: Receiver<Job>,
    next: Option<Sender<Job>>,
    report: Sender<usize>,
}

#[monitored]
impl Worker {
    fn run(&mut self) {
        while let Ok(Job { mut credit }) = self.jobs.recv() {
            self.is_active = true;
            if let Some(next) = &self.next {
                credit /= 2;
                next.send(Job { credit }).ok();
            }
            self.is_active = false;
            self.report.send(credit).ok();
        }
    }
}

#[monitored]
struct Detector {
    probe: Probe,
    #[watch]
    has_announced: bool,
    workers: Vec<Sender<Job>>,
    reports: Receiver<usize>,
    fixed: bool,
}

#[monitored]
impl Detector {
    fn run(&mut self) {
        let credit = CREDIT_PER_JOB;
        for worker in &self.workers {
            worker.send(Job { credit }).ok();
        }
        let mut owed = credit * self.workers.len();
        while owed > 0 {
            let Ok(returned) = self.reports.recv() else {
                return;
            };
            // The bug: each report is taken to settle a whole job.
            owed -= if self.fixed { returned } else { credit };
        }
        self.has_announced = true;
    }
}

fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    let announced = at("detector", |node: &DetectorState| node.has_announced);
    let work_remains = any_one(|node: &WorkerState| node.is_active) | !channels_empty();
    monitor
        .never("announced too early", announced.clone() & work_remains)
        .on_violation(|violation| println!("{violation}"));
    monitor.sometimes("announced", announced);

    let (report, reports) = unbounded();
    let mut workers: Vec<Sender<Job>> = Vec::new();
    for number in 0..WORKERS {
        let (to_worker, jobs) = unbounded();
        let worker = Worker {
            probe: Probe::new(),
            is_active: false,
            jobs,
            next: workers.last().cloned(),
            report: report.clone(),
        };
        workers.push(to_worker);
        monitor.spawn(format!("worker-{number}"), worker, Worker::run);
    }
    let detector = Detector {
        probe: Probe::new(),
        has_announced: false,
        workers,
        reports,
        fixed: options.fixed,
    };
    monitor.spawn("detector", detector, Detector::run);

    options.conclude(&monitor.finish());
}
