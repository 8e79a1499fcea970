//! A token: a lower bound on a satisfying cut, and what it has read of the lanes there.

use std::sync::Arc;

use super::task::Task;
use crate::model::{Clock, Cut, EventId, Gap, History, Lane, Local, Traffic};
use crate::predicate::{Clause, Gauge, Who};

/// An event's place in a total order that extends happened-before.
pub(super) type Rank = (u64, Lane);

/// Which satisfying cut a token is after.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Errand {
    Least,
    /// The least one in which `lane` has entered its condition anew. It must leave it first.
    Again {
        lane: Lane,
        has_left: bool,
    },
    /// J(`event`). The rank is known once the event has happened.
    Slice {
        event: EventId,
        rank: Option<Rank>,
        is_duplicate: bool,
        is_found: bool,
    },
    /// The least cut with a sighting's events.
    Explain(String),
}

/// A gauge's value, which unclaimed messages may yet raise by `slack`.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Reading {
    value: Option<i128>,
    slack: u64,
}

impl Reading {
    /// By how much this right side, plus `offset`, exceeds `left`.
    fn room(self, left: Self, offset: i128) -> i128 {
        let right = self.value.unwrap_or(0).saturating_add(offset);
        right.saturating_sub(left.value.unwrap_or(0))
    }
}

/// What the clause needs to know of a lane beyond its local conditions and gauges.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Fact {
    traffic: Option<Traffic>,
    #[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))]
    local: Option<Local>,
}

/// A cut, and what was read at it. Local conditions leave no trace here: a token only ever reads
/// a lane at an event where they hold.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct View {
    pub cut: Clock,
    /// The left and right side of each bound.
    pub(super) readings: Vec<Reading>,
    /// By lane.
    pub(super) facts: Vec<Option<Arc<Fact>>>,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Token {
    pub task: Arc<Task>,
    pub errand: Errand,
    /// The lane that it is at, or bound for.
    pub at: Lane,
    /// Its arrival there has not been counted yet.
    pub has_moved: bool,
    pub view: View,
    /// Where each lane was last read. A lane whose cut has moved on needs another visit.
    pub read: Clock,
    /// It waits for a receipt while its lane has this many unclaimed messages.
    pub awaits_claim: Option<u64>,
    /// History may have been collected without regard to this token.
    pub is_late: bool,
    /// It works on the start of a process that is in every cut, so it will find the least.
    pub is_founding: bool,
}

/// What a token does after a visit.
pub(crate) enum Step {
    Visit(Lane),
    Holds,
    /// No cut from here on satisfies the task.
    Never,
}

impl View {
    fn fact(&self, lane: Lane) -> Option<&Arc<Fact>> {
        self.facts.get(lane as usize)?.as_ref()
    }

    fn set_fact(&mut self, lane: Lane, fact: Arc<Fact>) {
        let slot = lane as usize;
        if self.facts.len() <= slot {
            self.facts.resize(slot + 1, None);
        }
        self.facts[slot] = Some(fact);
    }

    fn traffic(&self) -> impl Iterator<Item = (Lane, &Traffic)> {
        let facts = (0..).zip(&self.facts);
        facts.filter_map(|(lane, fact)| Some((lane, fact.as_ref()?.traffic.as_ref()?)))
    }

    /// The readings and facts alone, if there are any.
    pub fn without_cut(&self) -> Option<Self> {
        (!self.readings.is_empty() || !self.facts.is_empty()).then(|| Self {
            cut: Clock::default(),
            readings: self.readings.clone(),
            facts: self.facts.clone(),
        })
    }

    pub fn assign_readings(&mut self, other: &Self) {
        self.readings.clone_from(&other.readings);
        self.facts.clone_from(&other.facts);
    }

    /// Leaves out the facts, which tokens and cuts share.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(self.cut.counts())
            + size_of_val(&*self.readings)
            + size_of_val(&*self.facts)
    }
}

impl Token {
    /// A token that looks for a cut above `floor`.
    pub fn new(task: Arc<Task>, clause: &Clause, errand: Errand, floor: &Clock) -> Box<Self> {
        let mut cut = floor.clone();
        // A message can be on its way to a process that has not started.
        let roles = clause.roles.iter().zip(&task.casts);
        for (_, cast) in roles.filter(|(role, _)| !matches!(role.who, Who::Anyone)) {
            cast.lanes.iter().for_each(|&lane| cut.raise(lane, 1));
        }
        let at = task
            .lanes()
            .chain(cut.latest().map(|event| event.lane))
            .next();
        Box::new(Self {
            task,
            errand,
            at: at.unwrap_or(0),
            has_moved: true,
            view: View {
                cut,
                readings: vec![Reading::default(); 2 * clause.bounds.len()],
                facts: Vec::new(),
            },
            read: Clock::default(),
            awaits_claim: None,
            is_late: false,
            is_founding: false,
        })
    }

    /// Sets the token, at the event's own lane, to look for J(`event`).
    pub fn aim_at(&mut self, event: EventId) {
        self.at = event.lane;
        self.view.cut.raise(event.lane, event.index);
        self.errand = Errand::Slice {
            event,
            rank: None,
            is_duplicate: false,
            is_found: false,
        };
    }

    /// The first event from `index` on at which the lane's gauges are high enough for the bounds
    /// that they can mend, or else the last. The other sides can only have grown since.
    pub fn first_within_bounds(
        &self,
        clause: &Clause,
        history: &mut History,
        mut index: u64,
    ) -> u64 {
        let (lane, task) = (history.lane(), &self.task);
        for (bound, sides) in clause.bounds.iter().zip(self.view.readings.chunks(2)) {
            let is_here = |&role: &usize| task.lane(role) == lane;
            if bound.right.subject().is_some_and(is_here)
                && (sides[0].value.is_some() || bound.left.subject().is_none())
            {
                let is_short = |right: Reading| {
                    right
                        .room(sides[0], bound.offset)
                        .saturating_add(right.slack.into())
                        < 0
                };
                // It stops on both sides of a decrease, and at the end, so that `take` sees that.
                let mut here = read(&bound.right, task, history, index)
                    .filter(|here| here.value >= sides[1].value);
                while let Some(short) =
                    here.filter(|&here| index < history.last() && is_short(here))
                {
                    here = read(&bound.right, task, history, index + 1)
                        .filter(|next| next.value >= short.value);
                    index += u64::from(here.is_some());
                }
            }
        }
        index
    }

    /// Takes event `index` into the cut, with all that came before it.
    pub fn take(&mut self, clause: &Clause, history: &mut History, index: u64) -> Result<(), Gap> {
        let (lane, task) = (history.lane(), &self.task);
        let lost = |history: &History| {
            let name = history.local_at(index).map(|local| local.name.to_string());
            Gap::EventsLost(name.unwrap_or_default())
        };
        history.join_into(index, &mut self.view.cut);
        self.read.set(lane, index);
        for (gauge, reading) in clause.gauges().zip(&mut self.view.readings) {
            if gauge.subject().is_some_and(|&role| task.lane(role) == lane) {
                let next = read(gauge, task, history, index).ok_or_else(|| lost(history))?;
                if next.value < reading.value {
                    return Err(Gap::Misuse("a `counter` decreased".to_owned()));
                }
                *reading = next;
            }
        }
        let wants_local = !clause.customs.is_empty() && task.has_role(lane);
        if clause.channels_empty || wants_local {
            let traffic = match clause.channels_empty {
                true => Some(
                    history
                        .traffic_at(index)
                        .cloned()
                        .ok_or_else(|| lost(history))?,
                ),
                false => None,
            };
            let local = wants_local.then(|| history.local_at(index)).flatten();
            self.view.set_fact(lane, Arc::new(Fact { traffic, local }));
        }
        Ok(())
    }

    /// Joins in a satisfying cut. The lanes where it is not behind need no visit.
    pub fn adopt(&mut self, clause: &Clause, found: &View) {
        let leads = |cut: &Clock, lane| found.cut.get(lane) >= cut.get(lane);
        let readings = self.view.readings.iter_mut().zip(&found.readings);
        for (gauge, (mine, theirs)) in clause.gauges().zip(readings) {
            if (gauge.subject()).is_some_and(|&role| leads(&self.view.cut, self.task.lane(role))) {
                *mine = *theirs;
            }
        }
        for EventId { lane, index } in found.cut.latest() {
            if leads(&self.view.cut, lane) {
                self.view.cut.set(lane, index);
                self.read.set(lane, index);
                if let Some(fact) = found.fact(lane) {
                    self.view.set_fact(lane, Arc::clone(fact));
                }
            }
        }
    }

    /// Decides where to go next. `sender` is the lane that the event just taken last heard from.
    pub fn step(&mut self, clause: &Clause, sender: Option<Lane>) -> Result<Step, Gap> {
        if let Some(lane) = self.unread_lane(sender) {
            return Ok(Step::Visit(lane));
        }
        let mut undecided = None;
        let forbidden = match self.forbidden_by_counts(clause, &mut undecided) {
            Some(None) => return Ok(Step::Never),
            Some(lane) => lane,
            None => self.forbidden_by_customs(clause)?,
        };
        Ok(match (forbidden, undecided) {
            (Some(lane), _) => {
                self.view.cut.set(lane, self.view.cut.get(lane) + 1);
                Step::Visit(lane)
            }
            (None, Some((lane, unclaimed))) => {
                self.awaits_claim = Some(unclaimed);
                Step::Visit(lane)
            }
            (None, None) => Step::Holds,
        })
    }

    /// The sender's cut may cover all the others, so it comes first. Home comes last, since the
    /// token has to end there anyway.
    fn unread_lane(&self, sender: Option<Lane>) -> Option<Lane> {
        let is_unread = |&lane: &Lane| self.view.cut.get(lane) != self.read.get(lane);
        if !self.task.reads_everyone {
            return self.task.lanes().find(is_unread);
        }
        let home = match self.errand {
            Errand::Slice { event, .. } => Some(event.lane),
            _ => None,
        };
        let lanes = sender
            .into_iter()
            .chain(0..self.view.cut.counts().len() as Lane);
        (lanes.filter(|&lane| Some(lane) != home).chain(home)).find(is_unread)
    }

    /// `Some(None)` if a count is wrong and no lane can mend it. A count that hangs on unclaimed
    /// messages goes into `undecided`, with their sender and number.
    fn forbidden_by_counts(
        &self,
        clause: &Clause,
        undecided: &mut Option<(Lane, u64)>,
    ) -> Option<Option<Lane>> {
        let lane_of = |gauge: &Gauge<usize>| gauge.subject().map(|&role| self.task.lane(role));
        for (bound, sides) in clause.bounds.iter().zip(self.view.readings.chunks(2)) {
            let [left, right] = [sides[0], sides[1]];
            let room = right.room(left, bound.offset);
            if room.saturating_add(right.slack.into()) < 0 {
                return Some(lane_of(&bound.right));
            }
            if room < left.slack.into() {
                let sender = if left.slack > 0 {
                    &bound.left
                } else {
                    &bound.right
                };
                *undecided = lane_of(sender).zip(Some(left.slack.max(right.slack)));
            }
        }
        for (from, traffic) in self.view.traffic() {
            for EventId {
                lane: to,
                index: sent,
            } in traffic.sent_to.latest()
            {
                let receiver = self.view.fact(to).and_then(|fact| fact.traffic.as_ref());
                if receiver.is_none_or(|receiver| receiver.received_from.get(from) < sent) {
                    return Some(Some(to));
                }
            }
            if traffic.unclaimed > 0 {
                *undecided = Some((from, traffic.unclaimed));
            }
        }
        None
    }

    fn forbidden_by_customs(&self, clause: &Clause) -> Result<Option<Lane>, Gap> {
        if clause.customs.is_empty() {
            return Ok(None);
        }
        let facts = self.view.facts.iter().flatten();
        let cut = Cut {
            locals: facts.filter_map(|fact| fact.local.clone()).collect(),
        };
        let name = clause
            .customs
            .iter()
            .find_map(|custom| custom.forbidden(&cut));
        name.map(|name| match cut.process(name) {
            Some(local) => Ok(local.id.lane),
            None => Err(Gap::Misuse(format!(
                "a custom predicate forbids {name:?}, which is not among its processes"
            ))),
        })
        .transpose()
    }
}

/// `None` if the lane has lost count of its messages.
fn read(gauge: &Gauge<usize>, task: &Task, history: &mut History, index: u64) -> Option<Reading> {
    let mut slack = 0;
    let value = match gauge {
        Gauge::Zero => 0,
        Gauge::Counter(_, read) => {
            let (life, _) = history.life_at(index)?;
            read(life.states.state(life.position(index)))
        }
        Gauge::Sent(_) => history.traffic_at(index)?.sent.into(),
        Gauge::Received(_) => history.traffic_at(index)?.received.into(),
        Gauge::SentTo(_, to) => {
            let traffic = history.traffic_at(index)?;
            slack = traffic.unclaimed;
            traffic.sent_to.get(task.lane(*to)).into()
        }
        Gauge::ReceivedFrom(_, from) => {
            let traffic = history.traffic_at(index)?;
            traffic.received_from.get(task.lane(*from)).into()
        }
    };
    let value = Some(value);
    Some(Reading { value, slack })
}
