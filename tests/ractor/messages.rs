//! Each way of sending orders the receiver after the sender, and after no more than that.

use std::time::Duration;

use slicing_runtime::ractor::{ActorRef, MessagingErr, OutputPort, concurrency, rpc, time};
use slicing_runtime::{Verdict, all, at, channels_empty};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{
    Address, Outcome, Script, Seat, SeatState, Step, attached, call, cast, run, spawn, two_inside,
};
use crate::support::{assert_verdict, never, pause, verdict_if};

/// "a" hands over to "b", which is held back until "a" has left in any case.
async fn hand_over(send: fn(Address, Vec<Step>) -> Step, leaves_late: bool) {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let ((held, _, go), (done, finished)) = (pause(), oneshot::channel());
    let send = send(b, vec![Pause(held), Enter, Signal(done)]);
    let steps = match leaves_late {
        true => vec![Enter, send, Leave, Signal(go)],
        false => vec![Enter, Leave, send, Signal(go)],
    };
    cast(&a, steps);
    finished.await.unwrap();
    assert_verdict(&monitor, verdict_if(leaves_late));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cast_is_stamped() {
    hand_over(Cast, false).await;
    hand_over(Cast, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_timers_message_is_stamped_when_the_timer_is_set() {
    hand_over(CastLater, false).await;
    hand_over(CastLater, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_free_functions_deliver_and_stamp() {
    let by_cast = |to: Address, steps| run(async move |_| rpc::cast(&to, Script(steps, None)));
    let by_timer = |to: Address, steps| {
        let message = || Script(steps, None);
        run(async move |_| drop(time::send_after(Duration::ZERO, to.get_cell(), message)))
    };
    for leaves_late in [false, true] {
        hand_over(by_cast, leaves_late).await;
        hand_over(by_timer, leaves_late).await;
    }
}

#[tokio::test]
async fn a_task_comes_after_its_spawner() {
    let send = |to, steps| run(async |_| drop(concurrency::spawn(async move { cast(&to, steps) })));
    hand_over(send, false).await;
    hand_over(send, true).await;
}

struct Steps(Vec<Step>);

impl From<Steps> for Script {
    fn from(Steps(steps): Steps) -> Self {
        Self(steps, None)
    }
}

impl From<Script> for Steps {
    fn from(Script(steps, _): Script) -> Self {
        Self(steps)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_derived_address_stamps() {
    let send = |to: Address, steps| run(async move |_| to.get_derived().cast(Steps(steps)));
    hand_over(send, false).await;
    hand_over(send, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_output_port_delivers_and_stamps() {
    let publish = |to: Address, steps| {
        let (port, steps) = (OutputPort::default(), std::sync::Mutex::new(Some(steps)));
        port.subscribe(to, move |()| Some(Script(steps.lock().ok()?.take()?, None)));
        run(async move |_| port.send(()))
    };
    hand_over(publish, false).await;
    hand_over(publish, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_output_port_also_takes_ractors_own_address_for_the_envelope() {
    let publish = |to: Address, steps| {
        let (port, steps) = (OutputPort::default(), std::sync::Mutex::new(Some(steps)));
        let to = ractor::ActorRef::<slicing_runtime::ractor::Stamped<Script>>::from(to.get_cell());
        port.subscribe(to, move |()| {
            Some(Script(steps.lock().ok()?.take()?, None).into())
        });
        run(async move |_| port.send(()))
    };
    hand_over(publish, false).await;
}

#[tokio::test]
async fn an_address_knows_the_users_message_type() {
    let [a] = spawn(&never(two_inside()), ["a"]).await;
    assert_eq!(a.is_message_type_of::<Script>(), Some(true));
    assert_eq!(a.is_message_type_of::<u8>(), Some(false));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plain_message_raises_no_false_alarm() {
    for _ in 0..50 {
        hand_over(CastPlain, false).await;
    }
}

#[tokio::test]
async fn a_reply_is_stamped() {
    for leaves_late in [false, true] {
        let monitor = never(two_inside());
        let [a, b] = spawn(&monitor, ["a", "b"]).await;
        let steps = match leaves_late {
            true => vec![Enter, Reply, Leave],
            false => vec![Enter, Leave, Reply],
        };
        call(&a, vec![Call(b, steps), Enter]).await;
        assert_verdict(&monitor, verdict_if(leaves_late));
    }
}

#[tokio::test]
async fn a_port_that_is_passed_on_carries_the_stamp_of_whoever_replies() {
    let monitor = never(two_inside());
    let [a, b, c] = spawn(&monitor, ["a", "b", "c"]).await;
    call(
        &a,
        vec![Call(b, vec![Forward(c, vec![Enter, Leave])]), Enter],
    )
    .await;
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn a_dropped_port_orders_the_caller_too() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    call(&a, vec![Call(b, vec![Enter, Leave, Fail]), Enter]).await;
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn calls_and_replies_leave_the_channels_empty() {
    let after_the_call = at("a", |seat: &SeatState| seat.inside);
    let monitor = never(all([after_the_call, channels_empty()]));
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    call(&a, vec![Call(b, vec![]), Enter]).await;
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test]
async fn a_failed_cast_hands_the_message_back() {
    let monitor = never(slicing_runtime::lost_messages());
    let [a] = spawn(&monitor, ["a"]).await;
    a.stop_and_wait(None, None).await.unwrap();
    let refused = a.cast(Script(vec![Enter], None));
    assert!(matches!(refused, Err(MessagingErr::SendErr(s)) if matches!(s.0[..], [Enter])));
    assert_verdict(&monitor, Verdict::Holds);
}

struct Relay;

impl ractor::Actor for Relay {
    type Msg = Script;
    type State = Address;
    type Arguments = Address;

    async fn pre_start(&self, _: ractor::ActorRef<Script>, to: Address) -> Outcome<Address> {
        Ok(to)
    }

    async fn handle(
        &self,
        _: ractor::ActorRef<Script>,
        script: Script,
        to: &mut Address,
    ) -> Outcome {
        to.cast(script).unwrap();
        Ok(())
    }
}

#[tokio::test]
async fn an_actor_that_is_not_monitored_passes_causality_on() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let (relay, _) = ractor::Actor::spawn(None, Relay, b).await.unwrap();
    let (done, finished) = oneshot::channel();
    let relayed = Cast(ActorRef::from(relay.get_cell()), vec![Enter, Signal(done)]);
    cast(&a, vec![Enter, Leave, relayed]);
    finished.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

struct Visitor;

#[slicing_runtime::monitored(atomic)]
impl slicing_runtime::ractor::Actor for Visitor {
    type Msg = (Address, Script);
    type State = Seat;
    type Arguments = Seat;

    async fn pre_start(&self, _: ActorRef<Self::Msg>, seat: Seat) -> Outcome<Seat> {
        Ok(seat)
    }

    async fn handle(&self, _: ActorRef<Self::Msg>, visit: Self::Msg, seat: &mut Seat) -> Outcome {
        seat.inside = true;
        visit.0.cast(visit.1).unwrap();
        tokio::task::yield_now().await;
        seat.inside = false;
        Ok(())
    }
}

#[tokio::test]
async fn an_atomic_handler_is_one_event() {
    let monitor = never(at("a", |seat: &SeatState| seat.inside));
    monitor.sometimes("handed over", at("b", |seat: &SeatState| seat.inside));
    let [b] = spawn(&monitor, ["b"]).await;
    let spawned = slicing_runtime::ractor::Actor::spawn(None, Visitor, attached(&monitor, "a"));
    let (a, _) = spawned.await.unwrap();
    a.cast((b.clone(), Script(vec![Enter], None))).unwrap();
    a.drain_and_wait(None).await.unwrap();
    call(&b, vec![]).await;
    assert_verdict(&monitor, Verdict::Holds);
}
