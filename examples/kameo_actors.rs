//! Two accounts that pay each other at once, on kameo. Each waits for the other's receipt.
//!
//! The fix sends the deposit with `tell`, so that neither handler waits.

mod support;

use std::sync::Arc;

use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{Probe, deadlock, monitored};
use tokio::sync::Notify;

#[monitored]
#[derive(Actor)]
struct Account {
    probe: Probe,
    #[watch]
    balance: u64,
    awaits_receipt: bool,
}

struct Transfer {
    amount: u64,
    to: ActorRef<Account>,
}

struct Deposit(u64);

#[monitored]
impl Message<Transfer> for Account {
    type Reply = Result<(), SendError<Deposit>>;

    async fn handle(&mut self, order: Transfer, _: &mut Context<Self, Self::Reply>) -> Self::Reply {
        self.balance -= order.amount;
        if self.awaits_receipt {
            order.to.ask(Deposit(order.amount)).await
        } else {
            order.to.tell(Deposit(order.amount)).await
        }
    }
}

#[monitored]
impl Message<Deposit> for Account {
    type Reply = ();

    async fn handle(&mut self, Deposit(amount): Deposit, _: &mut Context<Self, ()>) {
        self.balance += amount;
    }
}

// On one thread, both orders are in the mailboxes before either account runs.
#[tokio::main(flavor = "current_thread")]
async fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    let is_stuck = Arc::new(Notify::new());
    let alarm = Arc::clone(&is_stuck);
    monitor
        .never("deadlock", deadlock())
        .on_violation(move |violation| {
            println!("{violation}");
            alarm.notify_one();
        });

    let [savings, checking] = ["savings", "checking"].map(|name| {
        let mut account = Account {
            probe: Probe::new(),
            balance: 100,
            awaits_receipt: !options.fixed,
        };
        monitor.attach(name, &mut account).unwrap();
        Account::spawn(account)
    });
    let pay = async |from: &ActorRef<Account>, amount, to: &ActorRef<Account>| {
        let to = to.clone();
        from.ask(Transfer { amount, to }).await.unwrap();
    };
    let both = async { tokio::join!(pay(&savings, 30, &checking), pay(&checking, 5, &savings)) };
    tokio::select! {
        _ = both => println!("both transfers went through"),
        () = is_stuck.notified() => {}
    }

    options.conclude(&monitor.finish());
}
