//! A `send` to one of many actix actors, which all run on their system's one thread.

use std::time::Duration;

use slicing_runtime::actix::Start;

use super::{ROUNDS, asks};
use crate::measure::{cpu_time, ratio};

const ASKS: u64 = 200_000;

macro_rules! desks {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        use std::sync::Arc;

        use actix::prelude::*;

        use super::{ASKS, asks};

        pub struct Visit(u64);

        impl Message for Visit {
            type Result = u64;
        }

        $(#[$monitored])?
        #[derive(Default)]
        pub struct Desk {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub serving: Option<u64>,
            visits: u64,
        }

        impl Actor for Desk {
            type Context = Context<Self>;
        }

        $(#[$monitored])?
        impl Handler<Visit> for Desk {
            type Result = u64;

            fn handle(&mut self, Visit(caller): Visit, _: &mut Context<Self>) -> u64 {
                self.serving = Some(caller);
                self.visits += 1;
                self.serving = None;
                self.visits
            }
        }

        pub async fn run(start: impl Fn(usize, Desk) -> Addr<Desk>) {
            let start = |number| start(number, Desk::default());
            let desks: Arc<[_]> = (0..asks::ACTORS).map(start).collect();
            asks::from_callers(ASKS, |caller, route| {
                let desks = Arc::clone(&desks);
                tokio::spawn(async move {
                    for desk in route {
                        assert!(desks[desk].send(Visit(caller)).await.is_ok());
                    }
                })
            })
            .await;
        }
    };
}

plain_and_watched!(desks, actix);

async fn monitored() {
    let monitor = asks::monitor(|desk: &watched::DeskState| desk.serving);
    watched::run(|number, desk| monitor.start(format!("desk {number}"), desk)).await;
    monitor.finish_async().await.assert_ok();
}

/// Includes the drop of the system, which ends the actors that are left.
fn time(program: impl Future<Output = ()>) -> Duration {
    cpu_time(|| actix::System::new().block_on(program))
}

pub fn ask_vs_plain() -> f64 {
    let plain = || time(plain::run(|_, desk| actix::Actor::start(desk)));
    ratio(ROUNDS, ASKS, || time(monitored()), plain)
}
