//! Branches of a bank pay each other. Whenever no payment is on its way, the money adds up.
//!
//! A sum is no regular predicate, so it is a `global` closure. Joined to `channels_empty`, it is
//! tried only on the few cuts where the channels are empty.

mod support;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Cut, Error, Probe, channels_empty, global, monitored};

const BRANCHES: usize = 3;
const OPENING_BALANCE: u64 = 100;
const PAYMENTS: [u64; 3] = [30, 45, 60];

#[monitored]
struct Branch {
    probe: Probe,
    #[watch]
    balance: u64,
    inbox: Receiver<u64>,
    payee: Sender<u64>,
    fixed: bool,
}

/// The handlers are atomic: money is never seen to have left an account but not yet the branch.
#[monitored]
impl Branch {
    fn run(&mut self) {
        for amount in PAYMENTS {
            self.pay(amount);
        }
        for _ in PAYMENTS {
            if let Ok(amount) = self.inbox.recv() {
                self.deposit(amount);
            }
        }
    }

    #[monitored(atomic)]
    fn pay(&mut self, amount: u64) {
        let withdrawn = amount.min(self.balance);
        self.balance -= withdrawn;
        // The bug: the whole amount is paid, even if the balance did not cover it.
        let paid = if self.fixed { withdrawn } else { amount };
        self.payee.send(paid).ok();
    }

    #[monitored(atomic)]
    fn deposit(&mut self, amount: u64) {
        self.balance += amount;
    }
}

fn is_off_balance(cut: &Cut) -> bool {
    let total: u64 = cut
        .states()
        .map(|branch: &BranchState| branch.balance)
        .sum();
    total != OPENING_BALANCE * BRANCHES as u64
}

fn main() -> Result<(), Error> {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    monitor
        .never(
            "money is made or lost",
            channels_empty() & global(is_off_balance),
        )
        .on_violation(|violation| println!("{violation}"));

    // All are attached before any starts, so that no cut lacks a branch and its money.
    let (mut payees, inboxes): (Vec<_>, Vec<_>) = (0..BRANCHES).map(|_| unbounded()).unzip();
    payees.rotate_left(1);
    let mut branches = Vec::new();
    for (number, (inbox, payee)) in inboxes.into_iter().zip(payees).enumerate() {
        let name = format!("branch-{number}");
        let mut branch = Branch {
            probe: Probe::new(),
            balance: OPENING_BALANCE,
            inbox,
            payee,
            fixed: options.fixed,
        };
        monitor.attach(&name, &mut branch)?;
        branches.push((name, branch));
    }
    for (name, branch) in branches {
        monitor.spawn(name, branch, Branch::run);
    }

    options.conclude(&monitor.finish());
    Ok(())
}
