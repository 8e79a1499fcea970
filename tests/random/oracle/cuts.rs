//! The least consistent cut that satisfies a conjunction.

use std::ops::RangeInclusive;

use super::order::{Bound, Clock, Event, Message, Order, join};
use crate::program::{Agent, Mark};

/// How many events of each agent a cut holds.
pub type Frontier = Clock;

#[derive(Clone, Debug)]
pub enum Condition {
    At(Agent, RangeInclusive<Mark>),
    /// It is in this state, and has not exited.
    LiveAt(Agent, Mark),
    InTransitAtMost(Agent, Agent, usize),
    InTransitAtLeast(Agent, Agent, usize),
    SentAtLeast(Agent, usize),
    ReceivedAtLeast(Agent, usize),
    ChannelsEmpty,
}

impl Condition {
    /// The processes that it speaks of.
    pub fn agents(&self) -> Vec<Agent> {
        match *self {
            Self::At(agent, _)
            | Self::LiveAt(agent, _)
            | Self::SentAtLeast(agent, _)
            | Self::ReceivedAtLeast(agent, _) => vec![agent],
            Self::InTransitAtMost(from, to, _) | Self::InTransitAtLeast(from, to, _) => {
                vec![from, to]
            }
            Self::ChannelsEmpty => Vec::new(),
        }
    }
}

impl Order {
    pub fn latest(&self, cut: &[u32], agent: Agent) -> Option<&Event> {
        (cut[agent].checked_sub(1)).map(|place| &self.events[agent][place as usize])
    }

    /// The state that a report shows for `agent`, which is never one from inside a turn.
    pub fn shown(&self, cut: &[u32], agent: Agent) -> Option<&Event> {
        let held = &self.events[agent][..cut[agent] as usize];
        held.iter().rfind(|event| !event.is_hidden)
    }

    /// The cut in which only the founders have started.
    pub fn bottom(&self) -> Frontier {
        let is_founder = |agent| (1..=self.founders).contains(&agent).into();
        (0..self.events.len()).map(is_founder).collect()
    }

    pub fn is_possible(&self, conditions: &[Condition]) -> bool {
        self.least_cut(conditions, self.bottom()).is_some()
    }

    /// Whether the conditions held at some moment of a run in lockstep.
    pub fn occurred(&self, conditions: &[Condition]) -> bool {
        self.quiet_steps.iter().any(|&step| {
            let count = |events: &Vec<Event>| events.partition_point(|e| e.step <= step) as u32;
            let cut: Frontier = self.events.iter().map(count).collect();
            conditions.iter().all(|c| self.forbidden(c, &cut).is_none())
        })
    }

    /// The least cut at or above `cut`. Each move is forced, so none is passed over.
    pub fn least_cut(&self, conditions: &[Condition], mut cut: Frontier) -> Option<Frontier> {
        let everyone = 0..self.events.len();
        for agent in everyone.clone() {
            if let Some(event) = self.latest(&cut, agent) {
                join(&mut cut, &event.clock);
            }
        }
        // The monitor need not look into the turns of a process that the predicate leaves out.
        let whole_turns: Vec<Agent> = match self.bound {
            Bound::Least => conditions.iter().flat_map(Condition::agents).collect(),
            Bound::Most | Bound::Unchained => everyone.collect(),
        };
        loop {
            let is_in_turn = |&agent: &Agent| self.latest(&cut, agent).is_some_and(|e| e.is_hidden);
            let unmet = conditions.iter().find_map(|c| self.forbidden(c, &cut));
            let Some(agent) = unmet.or_else(|| whole_turns.iter().copied().find(is_in_turn)) else {
                return Some(cut);
            };
            let next = self.events[agent].get(cut[agent] as usize)?;
            join(&mut cut, &next.clock);
        }
    }

    /// If `condition` is false at `cut`, a process that must move before it can be true.
    fn forbidden(&self, condition: &Condition, cut: &[u32]) -> Option<Agent> {
        let unless = |agent: Agent, holds: &dyn Fn(&Event) -> bool| {
            (!self.latest(cut, agent).is_some_and(holds)).then_some(agent)
        };
        let is_in_transit = |message: &&Message| {
            let is_received = |to: Agent| message.received.is_some_and(|count| count <= cut[to]);
            message.sent <= cut[message.from] && message.to.is_some_and(|to| !is_received(to))
        };
        let mut in_transit = self.messages.iter().filter(is_in_transit);
        match *condition {
            Condition::At(agent, ref marks) => unless(agent, &|e| marks.contains(&e.mark)),
            Condition::LiveAt(agent, mark) => unless(agent, &|e| e.mark == mark && !e.is_exit),
            Condition::SentAtLeast(agent, count) => unless(agent, &|e| e.sent >= count),
            Condition::ReceivedAtLeast(agent, count) => unless(agent, &|e| e.received >= count),
            Condition::ChannelsEmpty => in_transit.next()?.to,
            Condition::InTransitAtMost(from, to, limit)
            | Condition::InTransitAtLeast(from, to, limit) => {
                let count = (in_transit.filter(|m| m.from == from && m.to == Some(to))).count();
                let absent = [from, to].into_iter().find(|&agent| cut[agent] == 0);
                absent.or(match condition {
                    Condition::InTransitAtMost(..) => (count > limit).then_some(to),
                    _ => (count < limit).then_some(from),
                })
            }
        }
    }
}
