//! Two branches of a bank each ask the other for its balance, and wait for the reply.
//!
//! Each would answer once it has its own reply, so neither ever does. The monitor names the cycle
//! while they hang. With `--fixed`, a branch goes on answering while it waits.

mod support;

use std::time::Duration;

use slicing_runtime::channel::{Receiver, Sender, bounded, select, unbounded};
use slicing_runtime::{Probe, deadlock, monitored};

/// Asks for the balance, and says where to send it.
struct Query(Sender<u32>);

#[monitored]
struct Branch {
    probe: Probe,
    #[watch]
    balance: u32,
    #[watch]
    total: Option<u32>,
    inbox: Receiver<Query>,
}

#[monitored]
impl Branch {
    fn run(&mut self, peer: Sender<Query>, fixed: bool) {
        let (reply_to, reply) = bounded(1);
        peer.send(Query(reply_to)).expect("the peer is running");
        let theirs = if fixed {
            self.answer_until(&reply)
        } else {
            reply.recv().ok() // the bug: nobody reads the inbox meanwhile
        };
        self.total = theirs.map(|theirs| self.balance + theirs);
        drop(peer);
        for query in &self.inbox {
            self.answer(query);
        }
    }

    fn answer_until(&self, reply: &Receiver<u32>) -> Option<u32> {
        loop {
            select! {
                recv(reply) -> balance => return balance.ok(),
                recv(self.inbox) -> query => match query {
                    Ok(query) => self.answer(query),
                    Err(_) => return reply.recv().ok(),
                },
            }
        }
    }

    fn answer(&self, Query(reply_to): Query) {
        reply_to.send(self.balance).expect("the peer is waiting");
    }
}

fn main() {
    let options = support::Options::from_args();
    // A deadlocked thread never ends, so `finish` should not wait long for it.
    let monitor = options
        .builder()
        .finish_timeout(Duration::from_secs(1))
        .build();
    let (over, is_over) = unbounded();
    let hung = over.clone();
    monitor
        .never("deadlock", deadlock())
        .on_violation(move |violation| {
            println!("{violation}");
            hung.send(Err("hung")).ok();
        });

    let ((to_north, north), (to_south, south)) = (unbounded(), unbounded());
    for (name, balance, inbox, peer) in [
        ("north", 70, north, to_south),
        ("south", 30, south, to_north),
    ] {
        let branch = Branch {
            probe: Probe::new(),
            balance,
            total: None,
            inbox,
        };
        let over = over.clone();
        monitor.spawn(name, branch, move |branch| {
            branch.run(peer, options.fixed);
            over.send(Ok(branch.total)).ok();
        });
    }

    for total in is_over.iter().take(2).map_while(Result::ok).flatten() {
        println!("a branch counts {total} in all");
    }
    options.conclude(&monitor.finish());
}
