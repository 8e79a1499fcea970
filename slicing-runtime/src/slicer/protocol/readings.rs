//! What a token has read of the lanes at its cut, and which lane that forbids.

use std::sync::Arc;

use super::instance::Instance;
use crate::model::{Clock, Cut, Gap, History, Lane, Local, MessageCounts};
use crate::predicate::{Clause, Gauge};

/// A gauge's value, which unclaimed messages may yet raise by `slack`.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
struct Reading {
    value: Option<i128>,
    slack: u64,
}

impl Reading {
    /// By how much this right side, plus `offset`, exceeds `left`.
    fn room(self, left: Self, offset: i128) -> i128 {
        let right = self.value.unwrap_or(0).saturating_add(offset);
        right.saturating_sub(left.value.unwrap_or(0))
    }

    /// Whether this right side is too low for `left`, whoever takes the unclaimed messages.
    fn falls_short(self, left: Self, offset: i128) -> bool {
        self.room(left, offset) < -i128::from(self.slack)
    }
}

/// What the clause needs to know of a lane beyond its local conditions and gauges.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
struct Fact {
    counts: Option<MessageCounts>,
    #[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))]
    local: Option<Local>,
}

/// The value of a clause at a consistent cut where its local conditions hold.
pub(super) enum Evaluation {
    Holds,
    /// It is false until this lane moves.
    Forbidden(Lane),
    /// It depends on who takes the unclaimed messages of this lane, which are this many.
    Undecided(Lane, u64),
    /// It is false at every cut from here on.
    Never,
}

/// Local conditions leave no trace here: a token only reads a lane at an event where they hold.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Readings {
    /// The left and right side of each bound.
    gauges: Vec<Reading>,
    /// By lane.
    facts: Vec<Option<Arc<Fact>>>,
}

impl Readings {
    pub fn new(clause: &Clause) -> Self {
        Self {
            gauges: vec![Reading::default(); 2 * clause.bounds.len()],
            facts: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.gauges.is_empty() && self.facts.is_empty()
    }

    /// Leaves out the facts, which tokens and cuts share.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.gauges) + size_of_val(&*self.facts)
    }

    /// Whether they could be the readings of `clause`, if they come from another machine.
    #[cfg(feature = "nats")]
    pub fn fit(&self, clause: &Clause) -> bool {
        self.gauges.len() == 2 * clause.bounds.len() && self.facts.len() <= crate::model::MAX_LANES
    }

    /// The first event from `index` on at which the lane's gauges are high enough for the bounds
    /// that they can mend, or else the last. The other sides can only have grown since.
    pub fn first_within_bounds(
        &self,
        clause: &Clause,
        instance: &Instance,
        history: &mut History,
        mut index: u64,
    ) -> u64 {
        let lane = history.lane();
        for (bound, sides) in clause.bounds.iter().zip(self.gauges.chunks_exact(2)) {
            let is_here = |&role: &usize| instance.lane(role) == lane;
            if bound.right.subject().is_some_and(is_here)
                && (sides[0].value.is_some() || bound.left.subject().is_none())
            {
                // It stops on both sides of a decrease, and at the end, so that `read` sees that.
                let mut here = read(&bound.right, instance, history, index)
                    .filter(|here| here.value >= sides[1].value);
                while let Some(short) = here.filter(|here| {
                    index < history.last() && here.falls_short(sides[0], bound.offset)
                }) {
                    here = read(&bound.right, instance, history, index + 1)
                        .filter(|next| next.value >= short.value);
                    index += u64::from(here.is_some());
                }
            }
        }
        index
    }

    /// Reads a lane at event `index`.
    pub fn read(
        &mut self,
        clause: &Clause,
        instance: &Instance,
        history: &mut History,
        index: u64,
    ) -> Result<(), Gap> {
        let lane = history.lane();
        let lost = |history: &History| {
            let name = history.local_at(index).map(|local| local.name.to_string());
            Gap::EventsLost(name.unwrap_or_default())
        };
        for (bound, sides) in clause.bounds.iter().zip(self.gauges.chunks_exact_mut(2)) {
            for (gauge, reading) in [&bound.left, &bound.right].into_iter().zip(sides) {
                if (gauge.subject()).is_some_and(|&role| instance.lane(role) == lane) {
                    let next =
                        read(gauge, instance, history, index).ok_or_else(|| lost(history))?;
                    if next.value < reading.value {
                        return Err(Gap::Misuse("a `counter` decreased".to_owned()));
                    }
                    *reading = next;
                }
            }
        }
        let wants_local = !clause.customs.is_empty() && instance.has_role(lane);
        if clause.channels_empty || wants_local {
            let counts = (clause.channels_empty).then(|| history.counts_at(index).cloned());
            let counts = counts.map(|counts| counts.ok_or_else(|| lost(history)));
            let fact = Fact {
                counts: counts.transpose()?,
                local: wants_local.then(|| history.local_at(index)).flatten(),
            };
            self.set_fact(lane, Arc::new(fact));
        }
        Ok(())
    }

    /// Copies what was read at the cut `found`, for the lanes on which that is not behind `own`.
    pub fn adopt(
        &mut self,
        clause: &Clause,
        instance: &Instance,
        own: &Clock,
        (found, readings): (&Clock, &Self),
    ) {
        let leads = |lane| found.get(lane) >= own.get(lane);
        let pairs = self.gauges.iter_mut().zip(&readings.gauges);
        for (gauge, (mine, theirs)) in clause.gauges().zip(pairs) {
            if (gauge.subject()).is_some_and(|&role| leads(instance.lane(role))) {
                *mine = *theirs;
            }
        }
        for (lane, fact) in (0..).zip(&readings.facts) {
            if let Some(fact) = fact.as_ref().filter(|_| leads(lane)) {
                self.set_fact(lane, Arc::clone(fact));
            }
        }
    }

    /// Every lane that the instance reads must have been read at the cut.
    pub(super) fn evaluate(&self, clause: &Clause, instance: &Instance) -> Result<Evaluation, Gap> {
        Ok(match self.evaluate_counts(clause, instance) {
            decided @ (Evaluation::Forbidden(_) | Evaluation::Never) => decided,
            open => (self.forbidden_by_customs(clause)?).map_or(open, Evaluation::Forbidden),
        })
    }

    fn evaluate_counts(&self, clause: &Clause, instance: &Instance) -> Evaluation {
        let mut evaluation = Evaluation::Holds;
        let lane_of = |gauge: &Gauge<usize>| gauge.subject().map(|&role| instance.lane(role));
        for (bound, sides) in clause.bounds.iter().zip(self.gauges.chunks_exact(2)) {
            let [left, right] = [sides[0], sides[1]];
            if right.falls_short(left, bound.offset) {
                return lane_of(&bound.right).map_or(Evaluation::Never, Evaluation::Forbidden);
            }
            if right.room(left, bound.offset) < left.slack.into() {
                let sender = match left.slack {
                    0 => &bound.right,
                    _ => &bound.left,
                };
                if let Some(sender) = lane_of(sender) {
                    evaluation = Evaluation::Undecided(sender, left.slack.max(right.slack));
                }
            }
        }
        for from in 0..self.facts.len() as Lane {
            let Some(counts) = self.counts(from) else {
                continue;
            };
            for to in counts.peers.iter().filter(|peer| peer.sent > 0) {
                let receiver = self.counts(to.lane);
                if receiver.is_none_or(|receiver| receiver.peers.get(from).received < to.sent) {
                    return Evaluation::Forbidden(to.lane);
                }
            }
            if counts.unclaimed > 0 {
                evaluation = Evaluation::Undecided(from, counts.unclaimed);
            }
        }
        evaluation
    }

    fn forbidden_by_customs(&self, clause: &Clause) -> Result<Option<Lane>, Gap> {
        if clause.customs.is_empty() {
            return Ok(None);
        }
        let facts = self.facts.iter().flatten();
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

    fn counts(&self, lane: Lane) -> Option<&MessageCounts> {
        self.facts.get(lane as usize)?.as_ref()?.counts.as_ref()
    }

    fn set_fact(&mut self, lane: Lane, fact: Arc<Fact>) {
        let slot = lane as usize;
        if self.facts.len() <= slot {
            self.facts.resize(slot + 1, None);
        }
        self.facts[slot] = Some(fact);
    }
}

/// `None` if the lane has lost count of its messages.
#[inline(always)]
fn read(
    gauge: &Gauge<usize>,
    instance: &Instance,
    history: &mut History,
    index: u64,
) -> Option<Reading> {
    let mut slack = 0;
    let value = match gauge {
        Gauge::Zero => 0,
        Gauge::Counter(_, read) => {
            let (life, _) = history.life_at(index)?;
            read(&*life.states.state(life.position(index)))
        }
        Gauge::Sent(_) => history.counts_at(index)?.sent.into(),
        Gauge::Received(_) => history.counts_at(index)?.received.into(),
        Gauge::SentTo(_, to) => {
            let counts = history.counts_at(index)?;
            slack = counts.unclaimed;
            counts.peers.get(instance.lane(*to)).sent.into()
        }
        Gauge::ReceivedFrom(_, from) => {
            let counts = history.counts_at(index)?;
            counts.peers.get(instance.lane(*from)).received.into()
        }
    };
    let value = Some(value);
    Some(Reading { value, slack })
}
