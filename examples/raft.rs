//! Five nodes of the `raft` crate hold elections across partitions. No term may have two leaders.
//!
//! The bug is the application's: a node that restarts reads back its term but not its vote, and so
//! votes twice in one term. With `--fixed` it refuses, and the second leader needs a later term.

mod support;

use raft::prelude::{Config, Message, RawNode};
use raft::storage::MemStorage;
use raft::{INVALID_ID, StateRole};
use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Probe, any_two, any_two_by_key, monitored};

const NODES: [u64; 5] = [1, 2, 3, 4, 5];

enum Input {
    Message(Box<Message>, Network),
    ElectionTimeout(Network),
    Heartbeat(Network),
    Stop,
}

/// The network as it is for one input, and for all the messages that follow from it.
#[derive(Clone)]
struct Network {
    /// The nodes on this side of the partition.
    side: Vec<(u64, Sender<Input>)>,
    /// Whoever wins an election is cut off before it can tell anyone.
    isolates_winner: bool,
    /// The last clone is dropped when no message is left.
    _traffic: Sender<()>,
}

#[monitored]
struct Node {
    probe: Probe,
    #[watch(term: u64 = self.raft.raft.term)]
    #[watch(is_leader: bool = self.raft.raft.state == StateRole::Leader)]
    raft: RawNode<MemStorage>,
    inbox: Receiver<Input>,
}

impl Node {
    fn boot(id: u64, disk: &MemStorage, inbox: &Receiver<Input>, fixed: bool) -> Self {
        if !fixed {
            disk.wl().mut_hard_state().vote = INVALID_ID; // the bug
        }
        let logger = slog::Logger::root(slog::Discard, slog::o!());
        let raft = RawNode::new(&Config::new(id), disk.clone(), &logger).expect("a valid config");
        Self {
            probe: Probe::new(),
            raft,
            inbox: inbox.clone(),
        }
    }
}

#[monitored]
impl Node {
    fn run(&mut self) {
        loop {
            let (stepped, network) = match self.inbox.recv() {
                Ok(Input::Message(message, network)) => (self.raft.step(*message), network),
                Ok(Input::ElectionTimeout(network)) => (self.raft.campaign(), network),
                Ok(Input::Heartbeat(network)) => {
                    self.raft.ping();
                    (Ok(()), network)
                }
                Ok(Input::Stop) | Err(_) => return,
            };
            stepped.expect("raft takes every input");
            self.act(&network);
        }
    }

    /// Saves what raft has decided, and then sends it.
    fn act(&mut self, network: &Network) {
        while self.raft.has_ready() {
            let mut ready = self.raft.ready();
            let mut disk = self.raft.store().wl();
            disk.append(ready.entries()).expect("the log has no gap");
            if let Some(hard_state) = ready.hs() {
                disk.set_hardstate(hard_state.clone());
            }
            drop(disk);
            let mut messages = [ready.take_messages(), ready.take_persisted_messages()].concat();
            messages.extend(self.raft.advance(ready).take_messages());
            if !(self.raft.raft.state == StateRole::Leader && network.isolates_winner) {
                messages
                    .into_iter()
                    .for_each(|message| network.carry(message));
            }
        }
    }
}

impl Network {
    fn carry(&self, message: Message) {
        if let Some((_, node)) = self.side.iter().find(|(id, _)| *id == message.to) {
            let input = Input::Message(Box::new(message), self.clone());
            node.send(input).expect("the inbox outlives the node");
        }
    }
}

fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    let leads = |node: &NodeState| node.is_leader;
    monitor
        .never(
            "two leaders in one term",
            any_two_by_key(leads, |node| node.term),
        )
        .on_violation(|violation| println!("{violation}"));
    // That is legal in different terms, and shows that the partitions did their work.
    monitor.sometimes("two leaders", any_two(leads));

    let inboxes = NODES.map(|_| unbounded());
    let disks = NODES.map(|_| MemStorage::new_with_conf_state((NODES, [])));
    let slot = |id: u64| id as usize - 1;
    let to = |id| &inboxes[slot(id)].0;
    let start = |id: u64| {
        let (name, inbox) = (format!("node-{id}"), &inboxes[slot(id)].1);
        let mut node = Node::boot(id, &disks[slot(id)], inbox, options.fixed);
        monitor.restart(&name, &mut node).expect("the name is free");
        monitor.spawn(name, node, Node::run)
    };
    // Gives one node an input, and waits until its side of the partition is quiet.
    let play = |id, input: fn(Network) -> Input, side: &[u64], isolates_winner| {
        let (_traffic, quiet) = unbounded();
        let network = Network {
            side: side.iter().map(|&id| (id, to(id).clone())).collect(),
            isolates_winner,
            _traffic,
        };
        to(id).send(input(network)).expect("the inbox is open");
        quiet.recv().expect_err("nothing is sent on it");
    };
    let stop = |id| to(id).send(Input::Stop).expect("the inbox is open");

    let [_, _, third, _, _] = NODES.map(start);
    play(1, Input::ElectionTimeout, &[1, 2, 3], true);
    stop(3);
    third.join().expect("a node does not panic");
    start(3);
    play(5, Input::ElectionTimeout, &[3, 4, 5], false);
    play(5, Input::ElectionTimeout, &[3, 4, 5], false);
    play(5, Input::Heartbeat, &NODES, false);
    NODES.into_iter().for_each(stop);

    options.conclude(&monitor.finish());
}
