//! An `ask` of one of many kameo actors.

use super::{ROUNDS, Scheduler, asks};
use crate::measure::ratio;

const ASKS: u64 = 200_000;

macro_rules! desks {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        use std::convert::Infallible;
        use std::sync::Arc;

        use kameo::prelude::*;

        use super::{ASKS, asks};

        pub struct Visit(u64);

        $(#[$monitored])?
        #[derive(Default)]
        pub struct Desk {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub serving: Option<u64>,
            visits: u64,
        }

        $(#[$monitored])?
        impl Actor for Desk {
            type Args = Self;
            type Error = Infallible;

            async fn on_start(desk: Self, _: ActorRef<Self>) -> Result<Self, Infallible> {
                Ok(desk)
            }
        }

        $(#[$monitored])?
        impl Message<Visit> for Desk {
            type Reply = u64;

            async fn handle(&mut self, Visit(caller): Visit, _: &mut Context<Self, u64>) -> u64 {
                self.serving = Some(caller);
                self.visits += 1;
                self.serving = None;
                self.visits
            }
        }

        pub async fn run(attach: impl Fn(usize, &mut Desk)) {
            let start = |number| {
                let mut desk = Desk::default();
                attach(number, &mut desk);
                Desk::spawn(desk)
            };
            let desks: Arc<[_]> = (0..asks::ACTORS).map(start).collect();
            asks::from_callers(ASKS, |caller, route| {
                let desks = Arc::clone(&desks);
                tokio::spawn(async move {
                    for desk in route {
                        assert!(desks[desk].ask(Visit(caller)).await.is_ok());
                    }
                })
            })
            .await;
            for desk in desks.iter() {
                desk.stop_gracefully().await.unwrap();
                desk.wait_for_shutdown().await;
            }
        }
    };
}

plain_and_watched!(desks, kameo);

async fn monitored() {
    let monitor = asks::monitor(|desk: &watched::DeskState| desk.serving);
    watched::run(|number, desk| monitor.attach(format!("desk {number}"), desk).unwrap()).await;
    monitor.finish_async().await.assert_ok();
}

pub fn ask_vs_plain(scheduler: Scheduler) -> f64 {
    let plain = || scheduler.time(plain::run(|_, _| {}));
    ratio(ROUNDS, ASKS, || scheduler.time(monitored()), plain)
}
