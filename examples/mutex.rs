//! Mutual exclusion by a token ring, where a node passes the token on too early.
//!
//! The two nodes are hardly ever inside at the same instant. The monitor finds the overlap all the
//! same, because nothing orders one node's leaving before the next one's entering.

mod support;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Probe, any_two, monitored};

const NODES: usize = 4;
const LAPS: usize = 3;

struct Token {
    entries_left: usize,
}

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    inside: bool,
    inbox: Receiver<Token>,
    next: Sender<Token>,
    fixed: bool,
}

#[monitored]
impl Node {
    fn run(&mut self) {
        while let Ok(mut token) = self.inbox.recv() {
            if token.entries_left == 0 {
                return;
            }
            self.inside = true;
            token.entries_left -= 1;
            if self.fixed {
                self.inside = false;
                self.next.send(token).ok();
            } else {
                // The bug: the token leaves while this node is still inside.
                self.next.send(token).ok();
                self.inside = false;
            }
        }
    }
}

fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    monitor
        .never("two nodes inside", any_two(|node: &NodeState| node.inside))
        .on_violation(|violation| println!("{violation}"));

    let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..NODES).map(|_| unbounded()).unzip();
    let entries_left = NODES * LAPS;
    senders[0].send(Token { entries_left }).ok();
    senders.rotate_left(1);
    for (number, (inbox, next)) in inboxes.into_iter().zip(senders).enumerate() {
        let node = Node {
            probe: Probe::new(),
            inside: false,
            inbox,
            next,
            fixed: options.fixed,
        };
        monitor.spawn(format!("node-{number}"), node, Node::run);
    }

    options.conclude(&monitor.finish());
}
