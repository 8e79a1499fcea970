//! Happened-before, as one vector clock per event.

use std::collections::HashMap;

use super::facts::{Fact, Facts, Point};
use crate::program::{Agent, Mark, Pace, Program};

/// How many events of each agent lie in the past.
pub type Clock = Vec<u32>;

/// The manual leaves the monitor some freedom, around threads that are no processes and around
/// atomic handlers. The bounds are the same wherever it leaves none.
#[derive(Clone, Copy, PartialEq)]
pub enum Bound {
    /// The orderings that the monitor must see. A cut that breaks one is a false alarm.
    Least,
    /// The orderings that it may see. A cut that keeps them all must be found.
    Most,
    /// Those of `Most` that do not come from the chain of plain threads and tasks. If a cut that
    /// keeps them is not found, the verdict must say that orderings were added.
    Unchained,
}

pub struct Event {
    pub clock: Clock,
    pub step: usize,
    pub mark: Mark,
    /// It lies inside an atomic handler, so no cut ends here.
    pub is_hidden: bool,
    pub is_exit: bool,
    pub sent: usize,
    pub received: usize,
}

/// A message from a process. Its events are given by their counts in a cut.
pub struct Message {
    pub from: Agent,
    pub sent: u32,
    /// The process that it counts for.
    pub to: Option<Agent>,
    pub received: Option<u32>,
}

pub struct Order {
    pub bound: Bound,
    pub founders: usize,
    /// By agent. One that is no process has none.
    pub events: Vec<Vec<Event>>,
    pub messages: Vec<Message>,
    pub quiet_steps: Vec<usize>,
}

struct Builder {
    order: Order,
    step: usize,
    is_chained: bool,
    /// The past of each agent's next action.
    pasts: Vec<Clock>,
    /// For a plain thread or task, the past of its calls' returns.
    called: Vec<Clock>,
    /// All that plain threads and tasks have come after.
    chain: Clock,
    points: HashMap<Point, Clock>,
    is_in_turn: Vec<bool>,
    /// Whether the agent may come after the chain at any time, as one of unknown past does.
    is_unseen: Vec<bool>,
    /// Places in `order.messages`.
    messages: HashMap<usize, usize>,
}

pub fn join(clock: &mut [u32], other: &[u32]) {
    for (count, other) in clock.iter_mut().zip(other) {
        *count = (*count).max(*other);
    }
}

impl Order {
    pub fn new(program: &Program, facts: &Facts, bound: Bound) -> Self {
        let (agents, settings) = (program.agents, program.settings);
        let mut builder = Builder {
            order: Self {
                bound,
                founders: program.founders,
                events: (0..agents).map(|_| Vec::new()).collect(),
                messages: Vec::new(),
                quiet_steps: facts.quiet_steps.clone(),
            },
            step: 0,
            is_chained: !settings.separates_tasks
                && settings.pace != Pace::Free
                && bound != Bound::Unchained,
            pasts: vec![vec![0; agents]; agents],
            called: vec![vec![0; agents]; agents],
            chain: vec![0; agents],
            points: HashMap::new(),
            is_in_turn: vec![false; agents],
            is_unseen: vec![false; agents],
            messages: HashMap::new(),
        };
        for &(step, agent, fact) in &facts.list {
            builder.step = step;
            builder.apply(agent, fact);
        }
        builder.order
    }

    pub fn processes(&self) -> Vec<Agent> {
        let agents = 0..self.events.len();
        agents.filter(|&a| !self.events[a].is_empty()).collect()
    }
}

impl Builder {
    fn apply(&mut self, agent: Agent, fact: Fact) {
        let is_most = self.order.bound != Bound::Least;
        if self.is_unseen[agent] {
            join(&mut self.pasts[agent], &self.chain);
        }
        match fact {
            Fact::Start => {
                if let Some(parent) = self.points.get(&Point::Spawn(agent)) {
                    join(&mut self.pasts[agent], parent);
                }
                self.event(agent);
                self.leave_at(Point::Start(agent), &self.pasts[agent].clone());
            }
            Fact::Set(mark) => self.event(agent).mark = mark,
            Fact::Send(message, to) => {
                self.apply(agent, Fact::Release(Point::Message(message)));
                if let Some(send) = self.order.events[agent].last_mut() {
                    send.sent += 1;
                    let (from, sent, received) = (agent, send.clock[agent], None);
                    self.messages.insert(message, self.order.messages.len());
                    self.order.messages.push(Message {
                        from,
                        sent,
                        to,
                        received,
                    });
                }
            }
            Fact::Receive(message) => {
                self.end_turn_event(agent);
                self.apply(agent, Fact::Acquire(Point::Message(message)));
                if let Some(receive) = self.order.events[agent].last_mut() {
                    receive.received += 1;
                    if let Some(&place) = self.messages.get(&message) {
                        let message = &mut self.order.messages[place];
                        (message.to, message.received) = (Some(agent), Some(receive.clock[agent]));
                    }
                }
            }
            Fact::Release(point) | Fact::Abandon(point) => {
                let past = self.release(agent, is_most || matches!(fact, Fact::Release(_)));
                self.leave_at(point, &past);
            }
            Fact::Attempt => drop(self.release(agent, is_most)),
            Fact::Acquire(point) => {
                let held = self.points.get(&point).cloned();
                let mut past = held.unwrap_or_else(|| vec![0; self.chain.len()]);
                // A plain thread's end reads the chain at some time before its join.
                let is_plain_end = matches!(point, Point::End(other) if !self.is_process(other));
                if is_plain_end && is_most && self.is_chained {
                    join(&mut past, &self.chain);
                }
                self.acquire(agent, &past);
            }
            Fact::SpawnPlain(child) => {
                let past = self.release(agent, true);
                self.acquire(child, &past);
            }
            Fact::SpawnUnseen(child) => self.is_unseen[child] = self.order.bound == Bound::Most,
            Fact::Call(callee) => {
                let past = match self.is_process(agent) {
                    true => self.release(agent, true),
                    false => self.pasts[agent].clone(),
                };
                self.acquire(callee, &past);
            }
            Fact::ReturnFrom(callee) if self.is_process(agent) => {
                self.acquire(agent, &self.pasts[callee].clone());
            }
            Fact::ReturnFrom(callee) => {
                join(&mut self.called[agent], &self.pasts[callee]);
                if self.is_unseen[agent] {
                    join(&mut self.chain, &self.called[agent]);
                }
            }
            Fact::BeginTurn => self.is_in_turn[agent] = true,
            Fact::EndTurn => {
                self.end_turn_event(agent);
                self.is_in_turn[agent] = false;
            }
            Fact::Exit => {
                self.event(agent).is_exit = true;
                self.leave_at(Point::End(agent), &self.pasts[agent].clone());
            }
        }
    }

    fn is_process(&self, agent: Agent) -> bool {
        !self.order.events[agent].is_empty()
    }

    /// Every action is an event here. Those that the monitor leaves out change no state.
    fn event(&mut self, agent: Agent) -> &mut Event {
        self.pasts[agent][agent] += 1;
        let events = &mut self.order.events[agent];
        let (mark, sent, received) =
            (events.last()).map_or((agent, 0, 0), |last| (last.mark, last.sent, last.received));
        events.push(Event {
            clock: self.pasts[agent].clone(),
            step: self.step,
            mark,
            is_hidden: self.is_in_turn[agent],
            is_exit: false,
            sent,
            received,
        });
        events.last_mut().unwrap()
    }

    /// Shows what an atomic handler has done so far.
    fn end_turn_event(&mut self, agent: Agent) {
        if self.is_in_turn[agent] {
            self.event(agent).is_hidden = false;
        }
    }

    fn leave_at(&mut self, point: Point, past: &[u32]) {
        let held = self.points.entry(point);
        join(held.or_insert_with(|| vec![0; past.len()]), past);
    }

    /// What an acquirer of this release comes after. If `shares`, so does the chain.
    fn release(&mut self, agent: Agent, shares: bool) -> Clock {
        if self.is_process(agent) {
            return self.event(agent).clock.clone();
        }
        let mut past = self.pasts[agent].clone();
        join(&mut past, &self.called[agent]);
        if self.is_chained {
            join(&mut past, &self.chain);
        }
        if shares {
            join(&mut self.chain, &past);
        }
        if self.order.bound != Bound::Least {
            self.pasts[agent].clone_from(&past);
        }
        past
    }

    fn acquire(&mut self, agent: Agent, past: &[u32]) {
        join(&mut self.pasts[agent], past);
        if self.is_process(agent) {
            self.event(agent);
        } else {
            join(&mut self.chain, past);
            if self.is_chained && self.order.bound == Bound::Most {
                join(&mut self.pasts[agent], &self.chain);
            }
        }
    }
}
