//! Drives real shards through a computation. One seed decides every delay.

use std::collections::VecDeque;
use std::sync::Arc;

use fastrand::Rng;

use super::computation::{Computation, Kind, Point, RELAYS};
use super::queue::{Queue, happen};
use crate::model::{Address, Clock, EventId, Lane, Receipt};
use crate::predicate::{Plan, Predicate};
use crate::slicer::{
    Command, Finding, Frame, Intake, Limits, Output, Query, Shard, Spec, Topology,
};

/// A run that takes more steps than this will never go idle.
const MAX_STEPS: usize = 2_000_000;

/// What the monitor tells a shard.
enum Order {
    Command(Command),
    Attach(Point),
}

struct Network<'a> {
    computation: &'a Computation,
    random: &'a mut Rng,
    topology: Topology,
    shards: Vec<Shard>,
    orders: Vec<VecDeque<Order>>,
    /// By sender, then receiver.
    links: Vec<Vec<VecDeque<Frame>>>,
    queues: Vec<Queue>,
    /// Messages that a thread outside has yet to take.
    receipts: Vec<Receipt>,
    /// A shard that does nothing for a while, as if its thread were preempted.
    sleeper: Option<usize>,
    findings: Vec<Finding>,
    flushes: u64,
    settled: u64,
    concluded: usize,
    steps: usize,
}

/// All that the shards find out about `predicate`, while each lane retains `retained` events, or
/// all of them. Also how often tokens moved.
pub fn simulate(
    computation: &Computation,
    predicate: &Predicate,
    query: Query,
    retained: Option<u64>,
    random: &mut Rng,
) -> (Vec<Finding>, u64) {
    let plan = Arc::new(Plan::of(predicate).expect("a valid predicate"));
    let id = random.u64(..4);
    // A property that comes late sees only what is retained.
    let installed_at = match retained.is_none() && random.bool() {
        true => random.usize(..computation.order.len()),
        false => 0,
    };
    let steps_per_event = 1 << random.u8(..7);
    let flush_odds = random.f32().powi(3);

    let mut network = Network::new(computation, retained, random);
    for (time, &lane) in computation.order.iter().enumerate() {
        if time == installed_at {
            let plan = Arc::clone(&plan);
            network.tell_all(&Command::Install(Spec { id, plan, query }));
        }
        network.happen(lane);
        if time + 1 == computation.founders {
            network.tell_all(&Command::Seal(Clock::from(vec![1; time + 1])));
        }
        if time + 1 >= computation.founders && network.random.f32() < flush_odds {
            network.flush(false);
        }
        if network.random.u8(..8) == 0 {
            network.sleeper = Some(network.random.usize(..=network.shards.len()));
        }
        for _ in 0..network.random.usize(..steps_per_event) {
            network.step();
        }
    }
    network.sleeper = None;
    network.go_idle();
    let unprompted = network.findings.len();
    network.flush(true);
    network.go_idle();

    assert_eq!(network.settled, network.flushes, "a flush was not answered");
    assert_eq!(network.concluded, network.shards.len());
    for finding in &network.findings[unprompted..] {
        let is_cut = matches!(finding, Finding::Satisfied(_) | Finding::JoinIrreducible(_));
        assert!(!is_cut, "a cut had to wait for the finish: {finding:?}");
    }
    let moves = network.shards.iter().map(|shard| shard.usage().token_moves);
    (network.findings, moves.sum())
}

impl<'a> Network<'a> {
    fn new(computation: &'a Computation, retained: Option<u64>, random: &'a mut Rng) -> Self {
        let lanes = computation.lanes.len();
        let count = random.usize(1..=lanes + RELAYS);
        let topology = Topology {
            index: 0,
            count,
            coordinators: random.usize(1..=count),
            stride: count,
            distributed: false,
        };
        let limits = Limits {
            events: retained.unwrap_or(u64::MAX),
            bytes: match retained.is_some() && random.u8(..4) == 0 {
                true => random.usize(..4000),
                false => usize::MAX,
            },
            search_budget: u64::MAX,
        };
        let shard = |index| Shard::new(Topology { index, ..topology }, limits);
        Self {
            computation,
            random,
            topology,
            shards: (0..count).map(shard).collect(),
            orders: several(count),
            links: (0..count).map(|_| several(count)).collect(),
            queues: several(lanes + RELAYS),
            receipts: Vec::new(),
            sleeper: None,
            findings: Vec::new(),
            flushes: 0,
            settled: 0,
            concluded: 0,
            steps: 0,
        }
    }

    fn tell_all(&mut self, command: &Command) {
        for orders in &mut self.orders {
            orders.push_back(Order::Command(command.clone()));
        }
    }

    fn happen(&mut self, lane: usize) {
        let point = happen(&mut self.queues, self.computation, lane, self.random);
        if self.computation.event(point).kind == Kind::Start {
            self.orders[self.topology.shard_of(lane as Lane)].push_back(Order::Attach(point));
        }
        let messages = self.computation.messages.iter();
        let for_outside = messages.filter(|m| m.sent == point && m.to.is_none() && !m.is_addressed);
        self.receipts.extend(for_outside.map(|_| Receipt {
            sent: EventId {
                lane: lane as Lane,
                index: point.1 as u64,
            },
            taker: Address::Outside,
        }));
    }

    fn flush(&mut self, is_last: bool) {
        self.flushes += 1;
        let shard = self.random.usize(..self.shards.len());
        self.shards[shard].settle(self.flushes, is_last);
        self.run(shard);
    }

    fn go_idle(&mut self) {
        while !(self.receipts.is_empty()
            && self.orders.iter().all(VecDeque::is_empty)
            && self.links.iter().flatten().all(VecDeque::is_empty)
            && self.queues.iter().all(Queue::is_read)
            && self
                .shards
                .iter()
                .all(|shard| shard.intake() == Intake::Open))
        {
            self.step();
        }
    }

    /// Gives one shard some of what waits for it.
    fn step(&mut self) {
        self.steps += 1;
        assert!(self.steps < MAX_STEPS, "the run never goes idle");
        if !self.receipts.is_empty() && self.random.u8(..8) == 0 {
            let receipt = (self.receipts).swap_remove(self.random.usize(..self.receipts.len()));
            let order = Order::Command(Command::Receipt(receipt));
            self.orders[self.topology.shard_of(receipt.sent.lane)].push_back(order);
        }
        let shard = self.random.usize(..self.shards.len());
        if self.sleeper == Some(shard) {
            return;
        }
        for links in &mut self.links {
            let count = self.random.usize(..=links[shard].len());
            for frame in links[shard].drain(..count) {
                self.shards[shard].receive(frame);
            }
        }
        let lanes = (shard..self.queues.len()).step_by(self.topology.stride);
        match self.shards[shard].intake() {
            Intake::Open => {
                let count = self.random.usize(..=self.orders[shard].len());
                self.obey(shard, count);
                for lane in lanes {
                    let shard = &mut self.shards[shard];
                    if self.random.bool() && !shard.is_overfull() {
                        self.queues[lane].read(self.computation, lane, shard, Some(self.random));
                    }
                }
                self.shards[shard].commit(|_, _| {});
            }
            Intake::Drain { .. } => {
                self.obey(shard, self.orders[shard].len());
                for lane in lanes {
                    self.queues[lane].read(self.computation, lane, &mut self.shards[shard], None);
                }
                self.shards[shard].commit(|_, _| {});
                self.shards[shard].drained();
            }
            Intake::Paused => {}
        }
        self.run(shard);
    }

    fn obey(&mut self, shard: usize, count: usize) {
        for order in self.orders[shard].drain(..count) {
            let shard = &mut self.shards[shard];
            match order {
                Order::Command(command) => shard.command(command),
                Order::Attach(start) => self.queues[start.0].attach(self.computation, start, shard),
            }
        }
    }

    fn run(&mut self, shard: usize) {
        for output in self.shards[shard].run() {
            match output {
                Output::Send(to, frame) => self.links[shard][to].push_back(frame),
                Output::Finding(_, finding) => self.findings.push(finding),
                Output::CheckFinding(_) => {}
                Output::Settled(_) => self.settled += 1,
                Output::Concluded => self.concluded += 1,
            }
        }
    }
}

fn several<T: Default>(count: usize) -> Vec<T> {
    (0..count).map(|_| T::default()).collect()
}
