//! A `call` to one of many ractor actors.

use super::{ROUNDS, Scheduler, asks};
use crate::measure::ratio;

const ASKS: u64 = 200_000;

macro_rules! desks {
    ($(#[$monitored:meta])?; $($probe:ident: $Probe:ty)?; $(#[$watch:meta])?) => {
        use std::sync::Arc;

        use ractor::{Actor, ActorProcessingErr, ActorRef, RpcReplyPort, call};

        use super::{ASKS, asks};

        type Outcome<T> = Result<T, ActorProcessingErr>;

        pub enum Request {
            Visit(u64, RpcReplyPort<u64>),
        }

        $(#[$monitored])?
        #[derive(Default)]
        pub struct Desk {
            $($probe: $Probe,)?
            $(#[$watch])?
            pub serving: Option<u64>,
            visits: u64,
        }

        struct Clerk;

        $(#[$monitored])?
        impl Actor for Clerk {
            type Msg = Request;
            type State = Desk;
            type Arguments = Desk;

            async fn pre_start(&self, _: ActorRef<Request>, desk: Desk) -> Outcome<Desk> {
                Ok(desk)
            }

            async fn handle(&self, _: ActorRef<Request>, request: Request, desk: &mut Desk) -> Outcome<()> {
                let Request::Visit(caller, reply) = request;
                desk.serving = Some(caller);
                desk.visits += 1;
                desk.serving = None;
                Ok(reply.send(desk.visits)?)
            }
        }

        pub async fn run(attach: impl Fn(usize, &mut Desk)) {
            let (mut clerks, mut tasks) = (Vec::new(), Vec::new());
            for number in 0..asks::ACTORS {
                let mut desk = Desk::default();
                attach(number, &mut desk);
                let (clerk, task) = Actor::spawn(None, Clerk, desk).await.unwrap();
                clerks.push(clerk);
                tasks.push(task);
            }
            let clerks = Arc::new(clerks);
            asks::from_callers(ASKS, |caller, route| {
                let clerks = Arc::clone(&clerks);
                tokio::spawn(async move {
                    for clerk in route {
                        assert!(call!(clerks[clerk], Request::Visit, caller).is_ok());
                    }
                })
            })
            .await;
            for (clerk, task) in clerks.iter().zip(tasks) {
                clerk.stop(None);
                task.await.unwrap();
            }
        }
    };
}

plain_and_watched!(desks, ractor);

async fn monitored() {
    let monitor = asks::monitor(|desk: &watched::DeskState| desk.serving);
    watched::run(|number, desk| monitor.attach(format!("desk {number}"), desk).unwrap()).await;
    monitor.finish_async().await.assert_ok();
}

pub fn ask_vs_plain(scheduler: Scheduler) -> f64 {
    let plain = || scheduler.time(plain::run(|_, _| {}));
    ratio(ROUNDS, ASKS, || scheduler.time(monitored()), plain)
}
