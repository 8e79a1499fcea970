//! A task per request. Each locks one of a few hundred rows, and yields while it holds the lock.

use std::collections::VecDeque;

use slicing_runtime::{Monitor, any_two_by_key};

use super::{ROUNDS, Scheduler};
use crate::measure::ratio;

const REQUESTS: u64 = 100_000;
const IN_FLIGHT: usize = 4000;
const ROWS: usize = 400;

macro_rules! requests {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        use std::sync::Arc;

        use super::{IN_FLIGHT, REQUESTS, ROWS, VecDeque};

        $(#[$monitored])?
        pub struct Request {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub editing: Option<usize>,
            row: usize,
            table: Arc<[tokio::sync::Mutex<u64>]>,
        }

        $(#[$monitored])?
        impl Request {
            pub async fn handle(mut self) {
                let mut value = self.table[self.row].lock().await;
                self.editing = Some(self.row);
                tokio::task::yield_now().await;
                *value += 1;
                self.editing = None;
            }
        }

        pub async fn accept(spawn: impl Fn(Request) -> tokio::task::JoinHandle<()>) {
            let table: Arc<[_]> = (0..ROWS).map(|_| tokio::sync::Mutex::new(0)).collect();
            let (mut random, mut tasks) = (fastrand::Rng::with_seed(0), VecDeque::new());
            for _ in 0..REQUESTS {
                tasks.push_back(spawn(Request {
                    $($probe: <$Probe>::new(),)?
                    editing: None,
                    row: random.usize(..ROWS),
                    table: Arc::clone(&table),
                }));
                if tasks.len() == IN_FLIGHT {
                    tasks.pop_front().unwrap().await.unwrap();
                }
            }
            for task in tasks {
                task.await.unwrap();
            }
            let mut edits = 0;
            for row in table.iter() {
                edits += *row.lock().await;
            }
            assert_eq!(edits, REQUESTS);
        }
    };
}

plain_and_watched!(requests);

async fn monitored() {
    let monitor = Monitor::new();
    let row = |request: &watched::RequestState| request.editing;
    let clash = any_two_by_key(move |request| row(request).is_some(), row);
    monitor.never("two requests edit one row", clash);
    watched::accept(|request| monitor.spawn_task("request", request, watched::Request::handle))
        .await;
    monitor.finish_async().await.assert_ok();
}

pub fn task_per_request(scheduler: Scheduler) -> f64 {
    let plain = || scheduler.time(plain::accept(|request| tokio::spawn(request.handle())));
    ratio(ROUNDS, REQUESTS, || scheduler.time(monitored()), plain)
}
