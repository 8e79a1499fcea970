//! The addresses that actix gives out, what an actor sends itself, and actors that are not monitored.

use std::time::Duration;

use slicing_runtime::actix::prelude::*;
use slicing_runtime::{Verdict, backlog_above, monitored};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{Address, After, Node, Run, Step, pausing, start, task, two_inside};
use crate::support::{assert_verdict, never, pause, verdict_if};

/// Has the actor send itself these steps, in each of the ways.
#[derive(Message)]
#[rtype("()")]
enum Remind {
    Send(Vec<Step>),
    TrySend(Vec<Step>),
    Notify(Vec<Step>),
    NotifyLater(Vec<Step>),
    Flood(usize),
    Unannotated(oneshot::Sender<()>),
}

#[monitored]
impl Handler<Remind> for Node {
    type Result = ();

    fn handle(&mut self, remind: Remind, ctx: &mut Self::Context) {
        match remind {
            Remind::Send(steps) => ctx.address().do_send(Run(steps)),
            Remind::TrySend(steps) => ctx.address().try_send(Run(steps)).unwrap(),
            Remind::Notify(steps) => ctx.notify(Run(steps)),
            Remind::NotifyLater(steps) => _ = ctx.notify_later(Run(steps), Duration::ZERO),
            Remind::Flood(count) => (0..count).for_each(|_| ctx.address().do_send(Run(vec![]))),
            Remind::Unannotated(done) => ctx.address().do_send(Unannotated(done)),
        }
    }
}

#[derive(Message)]
#[rtype("()")]
struct Unannotated(oneshot::Sender<()>);

impl Handler<Unannotated> for Node {
    type Result = ();

    fn handle(&mut self, Unannotated(done): Unannotated, _: &mut Context<Self>) {
        done.send(()).unwrap();
    }
}

#[actix::test]
async fn a_message_to_oneself_orders_nothing_else() {
    for remind in [
        Remind::Send,
        Remind::TrySend,
        Remind::Notify,
        Remind::NotifyLater,
    ] {
        let monitor = never(two_inside());
        let [a, b] = start(&monitor, ["a", "b"]);
        let (done, finished) = oneshot::channel();
        a.do_send(Run(vec![Enter, Leave]));
        b.do_send(remind(vec![Enter, Signal(done)]));
        finished.await.unwrap();
        assert_verdict(&monitor, Verdict::Violated);
    }
}

#[actix::test]
async fn a_message_to_oneself_counts_in_the_backlog() {
    for count in [2, 4] {
        let monitor = never(backlog_above(3));
        let [a] = start(&monitor, ["a"]);
        a.send(Remind::Flood(count)).await.unwrap();
        assert_verdict(&monitor, verdict_if(count > 3));
    }
}

#[actix::test]
async fn a_message_to_oneself_reaches_a_handler_without_the_attribute() {
    let [a] = start(&never(two_inside()), ["a"]);
    let (done, finished) = oneshot::channel();
    a.do_send(Remind::Unannotated(done));
    assert_eq!(finished.await, Ok(()));
}

#[actix::test]
async fn a_reply_through_actixs_own_address_raises_no_false_alarm() {
    for stays in [false, true] {
        let monitor = never(two_inside());
        let [a, b] = start(&monitor, ["a", "b"]);
        let visit = Run(if stays {
            vec![Enter]
        } else {
            vec![Enter, Leave]
        });
        let plain = actix::Recipient::from(b.clone());
        let ask = task(async move { plain.send(visit).await });
        a.send(After(ask, vec![Enter])).await.unwrap();
        assert_verdict(&monitor, verdict_if(stays));
    }
}

#[actix::test]
async fn a_late_reply_through_actixs_own_address_raises_no_false_alarm() {
    let monitor = never(two_inside());
    let [a, b] = start(&monitor, ["a", "b"]);
    let (held, reached, go) = pause();
    let (plain, visit) = (
        actix::Addr::from(b.clone()),
        After(pausing(held), vec![Enter, Leave]),
    );
    let reply = a.send(After(
        task(async move { plain.send(visit).await }),
        vec![Enter],
    ));
    reached.await.unwrap();
    a.send(Run(vec![Leave])).await.unwrap();
    go.send(()).unwrap();
    reply.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[actix::test]
async fn a_converted_or_upgraded_recipient_stamps() {
    let converts: [fn(Address) -> Recipient<Run>; 3] = [
        |address| address.into(),
        |address| actix::Addr::from(address).into(),
        |address| address.recipient().downgrade().upgrade().unwrap(),
    ];
    for convert in converts {
        let monitor = never(backlog_above(1));
        let [a] = start(&monitor, ["a"]);
        let recipient = convert(a.clone());
        recipient.do_send(Run(vec![]));
        recipient.send(Run(vec![])).await.unwrap();
        assert_verdict(&monitor, Verdict::Violated);
    }
}

/// As a library's broker is.
struct Relay(Address);

impl Actor for Relay {
    type Context = Context<Self>;
}

impl Handler<Run> for Relay {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, run: Run, _: &mut Context<Self>) -> Self::Result {
        let reply = self.0.send(run);
        Box::pin(async { reply.await.unwrap() })
    }
}

#[actix::test]
async fn an_actor_that_is_not_monitored_passes_causality_on() {
    let monitor = never(two_inside());
    let [a, b] = start(&monitor, ["a", "b"]);
    let relay = Addr::from(Relay(b).start());
    a.do_send(Run(vec![Enter, Leave]));
    let ask = task(async move { relay.send(Run(vec![Enter, Leave])).await });
    a.send(After(ask, vec![Enter])).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}
