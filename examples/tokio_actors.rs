//! A registry of leases, and three tasks that each take the lease, write, and give it back.
//!
//! A writer gives the lease back before its write has ended. The next writer is nearly always too
//! slow to overlap with it, but nothing says that it must be. With `--fixed`, the write ends first.

mod support;

use std::collections::VecDeque;

use slicing_runtime::tokio::sync::{mpsc, oneshot};
use slicing_runtime::{Probe, any_two, deadlock, lost_messages, monitored, tokio};

enum Request {
    Take(oneshot::Sender<()>),
    GiveBack,
}

#[monitored]
struct Registry {
    probe: Probe,
    #[watch]
    is_lent: bool,
    waiting: VecDeque<oneshot::Sender<()>>,
    inbox: mpsc::Receiver<Request>,
}

#[monitored]
impl Registry {
    async fn run(mut self) {
        while let Some(request) = self.inbox.recv().await {
            match request {
                Request::Take(grant) => self.waiting.push_back(grant),
                Request::GiveBack => self.is_lent = false,
            }
            while !self.is_lent {
                let Some(grant) = self.waiting.pop_front() else {
                    break;
                };
                self.is_lent = grant.send(()).is_ok();
            }
        }
    }
}

#[monitored]
struct Writer {
    probe: Probe,
    #[watch]
    is_writing: bool,
    registry: mpsc::Sender<Request>,
}

#[monitored]
impl Writer {
    async fn run(mut self, fixed: bool) {
        let (grant, granted) = oneshot::channel();
        self.registry.send(Request::Take(grant)).await.ok();
        granted.await.expect("the registry is running");
        self.is_writing = true;
        if fixed {
            self.is_writing = false;
        }
        self.registry.send(Request::GiveBack).await.ok(); // the bug: still writing
        self.is_writing = false;
    }
}

#[tokio::main]
async fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    monitor.never("deadlock", deadlock());
    monitor.never("lost messages", lost_messages());
    let two_writers = monitor.never("two writers", any_two(|w: &WriterState| w.is_writing));
    let mut violations = two_writers.violations();
    let printer = tokio::spawn(async move {
        while let Some(violation) = violations.recv().await {
            println!("{violation}");
        }
    });

    let (requests, inbox) = mpsc::channel(8);
    let registry = Registry {
        probe: Probe::new(),
        is_lent: false,
        waiting: VecDeque::new(),
        inbox,
    };
    monitor.spawn_task("registry", registry, Registry::run);
    for name in ["writer-0", "writer-1", "writer-2"] {
        let writer = Writer {
            probe: Probe::new(),
            is_writing: false,
            registry: requests.clone(),
        };
        monitor.spawn_task(name, writer, move |writer| writer.run(options.fixed));
    }
    drop(requests);

    let report = monitor.finish_async().await;
    printer.await.expect("printing does not panic");
    options.conclude(&report);
}
