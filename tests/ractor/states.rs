//! Actors whose state is no `#[monitored]` struct, and handlers with large locals.

use std::sync::Arc;

use slicing_runtime::ractor::{Actor, ActorRef, RpcReplyPort, call, with_probe};
use slicing_runtime::{Monitor, Probe, Verdict, deadlock, monitored};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{Address, Outcome, Script, cast, spawn, two_inside};
use crate::support::{alarm, assert_verdict, never};

struct Counter;

enum Count {
    Next(RpcReplyPort<u8>),
    AskItself,
}

#[monitored]
impl Actor for Counter {
    type Msg = Count;
    type State = u8;
    type Arguments = u8;

    async fn pre_start(&self, _: ActorRef<Count>, first: u8) -> Outcome<u8> {
        Ok(first)
    }

    async fn handle(&self, myself: ActorRef<Count>, message: Count, count: &mut u8) -> Outcome {
        *count += 1;
        match message {
            Count::Next(port) => port.send(*count)?,
            Count::AskItself => *count = myself.call(Count::Next, None).await?.unwrap(),
        }
        Ok(())
    }
}

#[tokio::test]
async fn the_state_may_be_a_number() {
    let (counter, _) = Actor::spawn(None, Counter, 4).await.unwrap();
    assert_eq!(call!(counter, Count::Next).unwrap(), 5);
}

#[tokio::test]
async fn with_a_probe_such_an_actor_is_checked() {
    let (monitor, mut probe) = (Monitor::new(), Probe::new());
    let violation = alarm(&monitor, deadlock());
    monitor.attach("counter", &mut probe).unwrap();
    let spawned = Actor::spawn(None, with_probe(Counter, probe), 0).await;
    spawned.unwrap().0.cast(Count::AskItself).unwrap();
    let text = violation.await;
    assert!(text.contains(r#""counter" waits for a reply"#), "{text}");
}

struct Relay;

impl Actor for Relay {
    type Msg = Script;
    type State = Arc<Address>;
    type Arguments = Address;

    async fn pre_start(&self, _: Address, to: Address) -> Outcome<Arc<Address>> {
        Ok(Arc::new(to))
    }

    async fn handle(&self, _: Address, script: Script, to: &mut Arc<Address>) -> Outcome {
        Ok(to.cast(script)?)
    }
}

#[tokio::test]
async fn without_a_probe_it_passes_causality_on() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    let (relay, _) = Actor::spawn(None, Relay, b).await.unwrap();
    let (done, finished) = oneshot::channel();
    cast(
        &a,
        vec![Enter, Leave, Cast(relay, vec![Enter, Signal(done)])],
    );
    finished.await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

struct Copier;

#[monitored]
impl Actor for Copier {
    type Msg = RpcReplyPort<u8>;
    type State = Probe;
    type Arguments = ();

    async fn pre_start(&self, _: ActorRef<Self::Msg>, (): ()) -> Outcome<Probe> {
        Ok(Probe::new())
    }

    async fn handle(&self, _: ActorRef<Self::Msg>, port: Self::Msg, _: &mut Probe) -> Outcome {
        let mut block = [7u8; 64 * 1024];
        tokio::task::yield_now().await;
        Ok(port.send(std::hint::black_box(&mut block)[0])?)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_local_fits_on_a_workers_stack() {
    let (copier, _) = Actor::spawn(None, Copier, ()).await.unwrap();
    assert_eq!(copier.call(|port| port, None).await.unwrap().unwrap(), 7);
}
