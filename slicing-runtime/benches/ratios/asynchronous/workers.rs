//! Tokio actors that work for 10 µs on each request.

use super::{ROUNDS, Scheduler, asks};
use crate::actors::turns_in_10_us;
use crate::measure::ratio;

const ASKS: u64 = 50_000;

macro_rules! workers {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        use std::sync::Arc;

        use tokio::sync::{mpsc, oneshot};

        use super::{ASKS, asks};

        $(#[$monitored])?
        pub struct Worker {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub serving: Option<u64>,
            jobs: mpsc::Receiver<(u64, oneshot::Sender<u64>)>,
            turns: u64,
        }

        $(#[$monitored])?
        impl Worker {
            pub async fn serve(mut self) {
                while let Some((caller, reply)) = self.jobs.recv().await {
                    self.serving = Some(caller);
                    let result = crate::actors::work(self.turns, caller);
                    self.serving = None;
                    reply.send(result).unwrap();
                }
            }
        }

        pub async fn run(turns: u64, spawn: impl Fn(Worker) -> tokio::task::JoinHandle<()>) {
            let start = |_| {
                let (mailbox, jobs) = mpsc::channel(16);
                let worker = Worker { $($probe: <$Probe>::new(),)? serving: None, jobs, turns };
                (mailbox, spawn(worker))
            };
            let (mailboxes, workers): (Vec<_>, Vec<_>) = (0..asks::ACTORS).map(start).unzip();
            let mailboxes = Arc::new(mailboxes);
            asks::from_callers(ASKS, move |caller, route| {
                let mailboxes = Arc::clone(&mailboxes);
                tokio::spawn(async move {
                    for worker in route {
                        let (reply, result) = oneshot::channel();
                        mailboxes[worker].send((caller, reply)).await.unwrap();
                        result.await.unwrap();
                    }
                })
            })
            .await;
            for worker in workers {
                worker.await.unwrap();
            }
        }
    };
}

plain_and_watched!(workers);

async fn monitored(turns: u64) {
    let monitor = asks::monitor(|worker: &watched::WorkerState| worker.serving);
    let spawn = |worker| monitor.spawn_task("worker", worker, watched::Worker::serve);
    watched::run(turns, spawn).await;
    monitor.finish_async().await.assert_ok();
}

pub fn work_vs_plain(scheduler: Scheduler) -> f64 {
    let turns = turns_in_10_us();
    let plain = || scheduler.time(plain::run(turns, |worker| tokio::spawn(worker.serve())));
    ratio(ROUNDS, ASKS, || scheduler.time(monitored(turns)), plain)
}
