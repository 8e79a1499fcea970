//! Channels and locks on paper. Each method returns `None`, having changed nothing, if the
//! operation cannot happen now.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::facts::{Fact, Point};
use super::plan::Answer;
use crate::program::{Agent, Flavor, LockKind};

/// The senders or the receivers of a channel.
pub struct Ends {
    /// The end that was made with the channel. An agent clones or takes it at its first use.
    has_original: bool,
    is_cloneable: bool,
    holders: BTreeSet<Agent>,
}

impl Ends {
    fn new(is_cloneable: bool) -> Self {
        Self {
            has_original: true,
            is_cloneable,
            holders: BTreeSet::new(),
        }
    }

    pub fn obtain(&mut self, agent: Agent) -> Option<()> {
        if !self.holders.contains(&agent) {
            self.has_original.then_some(())?;
            self.has_original = self.is_cloneable;
            self.holders.insert(agent);
        }
        Some(())
    }

    pub fn drop_own(&mut self, agent: Agent) -> bool {
        self.holders.remove(&agent)
    }

    pub fn drop_one(&mut self, agent: Agent) -> Option<()> {
        (self.drop_own(agent) || std::mem::take(&mut self.has_original)).then_some(())
    }

    fn are_gone(&self) -> bool {
        !self.has_original && self.holders.is_empty()
    }
}

pub struct Channel {
    number: usize,
    pub flavor: Flavor,
    /// The agent that has the receiver as a field.
    pub owner: Option<Agent>,
    pub senders: Ends,
    pub receivers: Ends,
    queue: VecDeque<usize>,
    received: usize,
}

impl Channel {
    pub fn new(number: usize, flavor: Flavor, owner: Option<Agent>) -> Self {
        Self {
            number,
            flavor,
            owner,
            senders: Ends::new(flavor != Flavor::Oneshot),
            receivers: Ends::new(matches!(flavor, Flavor::Crossbeam(_)) && owner.is_none()),
            queue: VecDeque::new(),
            received: 0,
        }
    }

    pub fn has_message(&self) -> bool {
        !self.queue.is_empty()
    }

    pub fn send(
        &mut self,
        agent: Agent,
        (message, addressee): (usize, Option<Agent>),
        may_fail: bool,
    ) -> Option<(Answer, Vec<Fact>)> {
        let is_gone = self.receivers.are_gone();
        let is_full = !is_gone && self.flavor.capacity() == Some(self.queue.len());
        (may_fail || !is_full).then_some(())?;
        self.senders.obtain(agent)?;
        if self.flavor == Flavor::Oneshot {
            self.senders.drop_own(agent);
        }
        if is_gone {
            let learns = Fact::Acquire(Point::ReceiversGone(self.number));
            return Some((Answer::Disconnected, vec![Fact::Attempt, learns]));
        } else if is_full {
            return Some((Answer::WouldBlock, vec![Fact::Attempt]));
        }
        let sent = self.received + self.queue.len();
        let reused = (self.flavor.capacity()).and_then(|capacity| sent.checked_sub(capacity));
        let room = reused.map(|receive| Fact::Acquire(Point::Room(self.number, receive)));
        self.queue.push_back(message);
        let facts = room.into_iter().chain([Fact::Send(message, addressee)]);
        Some((Answer::Done, facts.collect()))
    }

    pub fn receive(&mut self, agent: Agent, may_fail: bool) -> Option<(Answer, Vec<Fact>)> {
        let is_gone = self.senders.are_gone();
        let is_used_up = self.flavor == Flavor::Oneshot && self.received > 0;
        (!is_used_up && (may_fail || is_gone || self.has_message())).then_some(())?;
        self.receivers.obtain(agent)?;
        let Some(message) = self.queue.pop_front() else {
            if !is_gone {
                return Some((Answer::WouldBlock, Vec::new()));
            }
            self.received += usize::from(self.flavor == Flavor::Oneshot);
            let learns = Fact::Acquire(Point::SendersGone(self.number));
            return Some((Answer::Disconnected, vec![learns]));
        };
        let mut facts = vec![Fact::Receive(message)];
        if self.flavor.capacity().is_some() {
            facts.push(Fact::Release(Point::Room(self.number, self.received)));
        }
        self.received += 1;
        Some((Answer::Message(message), facts))
    }
}

pub struct Lock {
    number: usize,
    pub kind: LockKind,
    /// With whether each only reads.
    holders: BTreeMap<Agent, bool>,
    freed: usize,
}

impl Lock {
    pub fn new(number: usize, kind: LockKind) -> Self {
        Self {
            number,
            kind,
            holders: BTreeMap::new(),
            freed: 0,
        }
    }

    pub fn lock(&mut self, agent: Agent, is_reader: bool) -> Option<Vec<Fact>> {
        let is_free = match self.kind {
            LockKind::RwLock | LockKind::TokioRwLock if is_reader => {
                self.holders.values().all(|&is_reader| is_reader)
            }
            _ if is_reader => false,
            LockKind::Semaphore(permits) => self.holders.len() < permits,
            _ => self.holders.is_empty(),
        };
        (is_free && !self.holders.contains_key(&agent)).then_some(())?;
        let sources = match self.kind {
            LockKind::Semaphore(permits) => {
                let reused = (self.freed + self.holders.len()).checked_sub(permits);
                Vec::from_iter(reused.map(|release| Point::Permit(self.number, release)))
            }
            _ if is_reader => vec![Point::Writers(self.number)],
            _ => vec![Point::Writers(self.number), Point::Readers(self.number)],
        };
        self.holders.insert(agent, is_reader);
        Some(sources.into_iter().map(Fact::Acquire).collect())
    }

    pub fn unlock(&mut self, agent: Agent) -> Option<Point> {
        let was_reader = self.holders.remove(&agent)?;
        self.freed += 1;
        Some(match self.kind {
            LockKind::Semaphore(_) => Point::Permit(self.number, self.freed - 1),
            _ if was_reader => Point::Readers(self.number),
            _ => Point::Writers(self.number),
        })
    }
}
