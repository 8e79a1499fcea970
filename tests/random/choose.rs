//! Random properties that lie on the edge between holding and being violated, so that one ordering
//! too few or too many changes the verdict.

use fastrand::Rng;

use crate::oracle::{Condition, Message, Order};
use crate::program::{Agent, Mark};
use crate::property::{Claim, Marked, Property};

const PROPERTIES: usize = 12;
/// The most processes in a program that is also sliced.
const MOST_SLICED: usize = 12;
/// States that are tried for one quantifier.
const CANDIDATES: usize = 12;

/// Some count messages, if they `may_count`.
pub fn properties(order: &Order, may_count: bool, random: &mut Rng) -> Vec<Property> {
    let kinds = if may_count { 9 } else { 6 };
    let mut chooser = Chooser {
        order,
        processes: order.processes(),
        random,
    };
    let property = |_| {
        let claim = match chooser.random.u8(..kinds) {
            0..3 => chooser.conjunction(),
            3 => chooser.quantifier(1, Claim::AnyTwo),
            4 => chooser.quantifier(3, Claim::AnyTwoByKey),
            5 => {
                let size = chooser.random.usize(3..5);
                chooser.quantifier(1, |marked| Claim::AtLeast(size, marked))
            }
            _ => chooser.count(),
        };
        let is_late = !claim.counts_messages() && chooser.random.u8(..6) == 0;
        Property { claim, is_late }
    };
    let mut properties: Vec<_> = (0..PROPERTIES).map(property).collect();
    if chooser.processes.len() <= MOST_SLICED && chooser.random.u8(..4) == 0 {
        let claim = chooser.slice(may_count);
        properties.push(Property {
            claim,
            is_late: false,
        });
    }
    properties
}

struct Chooser<'a> {
    order: &'a Order,
    processes: Vec<Agent>,
    random: &'a mut Rng,
}

impl Chooser<'_> {
    fn process(&mut self) -> Agent {
        self.processes[self.random.usize(..self.processes.len())]
    }

    fn marks(&self, agent: Agent) -> Vec<Mark> {
        let mut marks: Vec<Mark> = self.order.events[agent].iter().map(|e| e.mark).collect();
        marks.dedup();
        marks
    }

    fn state_of(&mut self, agent: Agent) -> (Agent, Mark) {
        let events = &self.order.events[agent];
        (agent, events[self.random.usize(..events.len())].mark)
    }

    /// Of the busier of two processes.
    fn state(&mut self) -> (Agent, Mark) {
        let two = [self.process(), self.process()].into_iter();
        let busier = two.max_by_key(|&agent| self.order.events[agent].len());
        self.state_of(busier.unwrap())
    }

    /// A state of another process, close to the latest that `agent` has heard of as it enters `mark`.
    fn neighbour(&mut self, (agent, mark): (Agent, Mark)) -> (Agent, Mark) {
        let entry = self.order.events[agent].iter().find(|e| e.mark == mark);
        let clock = &entry.unwrap().clock;
        let others = self
            .processes
            .iter()
            .copied()
            .filter(|&other| other != agent);
        let heard: Vec<Agent> = others.clone().filter(|&other| clock[other] > 1).collect();
        let Some(other) = self
            .random
            .choice(heard)
            .filter(|_| self.random.u8(..5) > 0)
        else {
            let other = self.random.choice(others.collect::<Vec<_>>());
            return self.state_of(other.unwrap());
        };
        let (marks, latest) = (
            self.marks(other),
            self.order.latest(clock, other).unwrap().mark,
        );
        let place = marks.partition_point(|&mark| mark < latest);
        (other, marks[place.saturating_sub(self.random.usize(..2))])
    }

    /// `given` and one of `lasts`, beside which is another that gives the other verdict.
    fn on_the_edge(&mut self, given: &[Condition], lasts: Vec<Condition>) -> Claim {
        let with = |last: &Condition| [given, std::slice::from_ref(last)].concat();
        let verdicts: Vec<bool> =
            (lasts.iter().map(|last| self.order.is_possible(&with(last)))).collect();
        let edges: Vec<usize> = (1..lasts.len())
            .filter(|&n| verdicts[n - 1] != verdicts[n])
            .collect();
        let chosen = match self.random.choice(edges) {
            Some(edge) => edge - self.random.usize(..2),
            None => self.random.usize(..lasts.len()),
        };
        Claim::All(with(&lasts[chosen]))
    }

    fn each_state(&self, agent: Agent) -> Vec<Condition> {
        let marks = self.marks(agent).into_iter();
        marks
            .map(|mark| Condition::At(agent, mark..=mark))
            .collect()
    }

    fn conjunction(&mut self) -> Claim {
        let first = self.state();
        let mut given = vec![first];
        while given.len() < 4 && self.random.u8(..4) == 0 {
            given.push(self.neighbour(first));
        }
        let last = self.neighbour(first).0;
        let mut at = |(agent, mark)| {
            let slack = if self.random.u8(..4) == 0 {
                self.random.usize(..60)
            } else {
                0
            };
            Condition::At(agent, mark..=mark + slack)
        };
        let given: Vec<_> = given.into_iter().map(&mut at).collect();
        self.on_the_edge(&given, self.each_state(last))
    }

    /// A loose conjunction, so that many cuts satisfy it.
    fn slice(&mut self, may_count: bool) -> Claim {
        let (agent, mark) = self.state();
        let first = if self.random.bool() { 0 } else { mark };
        let mut conditions = vec![Condition::At(
            agent,
            first..=mark + self.random.usize(..1000),
        )];
        let (from, to) = (self.process(), self.process());
        match self.random.u8(..3) {
            0 if may_count => conditions.push(Condition::ChannelsEmpty),
            1 if may_count && from != to => {
                conditions.push(Condition::InTransitAtMost(from, to, 0))
            }
            _ => {}
        }
        Claim::Slice(conditions)
    }

    fn count(&mut self) -> Claim {
        let between = |m: &Message| Some((m.from, m.to.filter(|&to| to != m.from)?));
        let pairs: Vec<_> = self.order.messages.iter().filter_map(between).collect();
        let Some((from, to)) = self.random.choice(pairs) else {
            return self.conjunction();
        };
        let (agent, mark) = match self.random.u8(..3) {
            0 => self.state_of(from),
            1 => self.state_of(to),
            _ => self.state(),
        };
        let at = Condition::At(agent, mark..=mark);
        let counts = |make: &dyn Fn(usize) -> Condition| (0..8).map(make).collect();
        match self.random.u8(..6) {
            0 => self.on_the_edge(
                &[],
                counts(&|n| Condition::InTransitAtLeast(from, to, n + 1)),
            ),
            1 => self.on_the_edge(
                &[at],
                counts(&|n| Condition::InTransitAtLeast(from, to, n + 1)),
            ),
            2 => self.on_the_edge(&[at], counts(&|n| Condition::InTransitAtMost(from, to, n))),
            3 => self.on_the_edge(&[at], counts(&|n| Condition::SentAtLeast(from, n + 1))),
            4 => self.on_the_edge(&[at], counts(&|n| Condition::ReceivedAtLeast(to, n + 1))),
            _ => self.on_the_edge(&[Condition::ChannelsEmpty], self.each_state(agent)),
        }
    }

    /// Marks states for as long as the claim holds, and then perhaps one that violates it.
    fn quantifier(&mut self, keys: u8, claim: impl Fn(Marked) -> Claim) -> Claim {
        let (mut marked, mut violating) = (Marked::new(), None);
        let mut state = self.state();
        for _ in 0..CANDIDATES {
            let (agent, mark) = match self.random.u8(..4) {
                0 => self.state(),
                _ => self.neighbour(state),
            };
            if marked.contains_key(&mark) {
                continue;
            }
            let key = self.random.u8(..keys);
            marked.insert(mark, (agent, key));
            let is_new =
                |condition: &Condition| matches!(*condition, Condition::LiveAt(_, m) if m == mark);
            let alternatives = claim(marked.clone()).alternatives();
            let mut new = alternatives.iter().filter(|set| set.iter().any(is_new));
            if new.any(|set| self.order.is_possible(set)) {
                violating = marked.remove_entry(&mark);
            } else {
                state = (agent, mark);
            }
        }
        marked.extend(violating.filter(|_| self.random.bool()));
        claim(marked)
    }
}
