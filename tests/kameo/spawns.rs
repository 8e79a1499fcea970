//! Actors that are not monitored, and attached ones that kameo clones.

use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{Monitor, Probe, Verdict, any_two, at, monitored};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{Address, Script, run, spawn, two_inside};
use crate::support::{assert_verdict, never};

/// As a library's broker or pool is.
#[derive(Actor, Default)]
struct Relay;

impl Message<(Address, Script)> for Relay {
    type Reply = ();

    async fn handle(&mut self, (to, script): (Address, Script), _: &mut Context<Self, ()>) {
        to.ask(script).await.unwrap();
    }
}

#[tokio::test]
async fn an_actor_that_is_not_monitored_starts_and_passes_causality_on() {
    let monitor = never(two_inside());
    let ([a, b], relay) = (spawn(&monitor, ["a", "b"]).await, Relay::spawn_default());
    let through = run(async move { relay.ask((b, vec![Enter, Leave])).await.unwrap() });
    a.ask(vec![Enter, Leave, through, Enter]).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn an_actor_that_is_not_monitored_hands_a_refused_message_back() {
    let ([a], relay) = (spawn(&Monitor::new(), ["a"]).await, Relay::spawn(Relay));
    relay.kill();
    relay.wait_for_shutdown().await;
    let refused = relay.tell((a.clone(), vec![])).await.unwrap_err().msg();
    assert_eq!(refused.map(|(to, _)| to), Some(a));
}

#[monitored]
#[derive(Actor, Clone, Default)]
struct Account {
    probe: Probe,
    #[watch]
    balance: i64,
}

enum Order {
    Add(i64),
    Fail,
    Signal(oneshot::Sender<()>),
}

#[monitored]
impl Message<Order> for Account {
    type Reply = Result<i64, ()>;

    async fn handle(&mut self, order: Order, _: &mut Context<Self, Self::Reply>) -> Self::Reply {
        match order {
            Order::Add(amount) => self.balance += amount,
            Order::Fail => return Err(()),
            Order::Signal(done) => _ = done.send(()),
        }
        Ok(self.balance)
    }
}

#[tokio::test]
async fn a_recipient_infers_an_actors_only_message() {
    fn name_of<M: Send>(_: Recipient<M>) -> &'static str {
        std::any::type_name::<M>()
    }
    assert!(name_of(Account::spawn_default().recipient()).ends_with("::Order"));
    assert!(name_of(Relay::spawn_default().recipient()).starts_with('('));
}

/// The supervisor, and its child.
async fn supervised(monitor: &Monitor) -> (ActorRef<Relay>, ActorRef<Account>) {
    let (parent, mut child) = (Relay::spawn(Relay), Account::default());
    monitor.attach("child", &mut child).unwrap();
    let child = Account::supervise(&parent, child).spawn().await;
    (parent, child.into())
}

#[tokio::test]
async fn a_supervised_clone_is_the_attached_process() {
    let monitor = never(at("child", |account: &AccountState| account.balance < 0));
    let (_parent, child) = supervised(&monitor).await;
    assert_eq!(child.ask(Order::Add(-5)).await.unwrap(), -5);
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_later_clone_is_a_new_process_of_the_same_name() {
    for _ in 0..10 {
        let monitor = never(any_two(|_: &AccountState| true));
        monitor.sometimes(
            "third",
            at("child", |account: &AccountState| account.balance == 3),
        );
        let (_parent, child) = supervised(&monitor).await;
        for run in 1..=3 {
            assert_eq!(child.ask(Order::Add(run)).await.unwrap(), run);
            let (done, restarted) = oneshot::channel();
            child.tell(Order::Fail).await.unwrap();
            child.tell(Order::Signal(done)).await.unwrap();
            restarted.await.unwrap();
        }
        assert_verdict(&monitor, Verdict::Holds);
    }
}
