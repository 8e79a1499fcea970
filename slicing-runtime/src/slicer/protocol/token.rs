//! A token: a lower bound on a satisfying cut, and what it has read of the lanes there.

use std::sync::Arc;

use super::frontier::Frontier;
use super::instance::Instance;
use super::readings::Readings;
use crate::model::{Clock, EventId, Lane};
use crate::predicate::{Clause, Who};

/// An event's Lamport time and lane: its place in a total order that extends happened-before.
pub(super) type Rank = (u64, Lane);

/// Which satisfying cut a token seeks.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Goal {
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
        /// The event is the start of a founder, so its J is the least cut of all.
        is_least: bool,
    },
    /// The least cut with the events of a check's finding, which this text describes.
    Explain(String),
}

/// A waiting token's trip to follow the edges into its bound, before they are forgotten.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct CatchUp {
    /// Where the token was waiting.
    pub origin: Lane,
    /// The lanes that need another visit afterwards.
    pub postponed: Vec<Lane>,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Token {
    pub instance: Arc<Instance>,
    pub goal: Goal,
    /// The lane that it is at, or bound for.
    pub at: Lane,
    /// Its arrival there has not been counted yet.
    pub has_moved: bool,
    pub frontier: Frontier,
    pub readings: Readings,
    /// It waits for a receipt while its lane has this many unclaimed messages.
    pub awaits_claim: Option<u64>,
    /// History may have been collected without regard to this token.
    pub is_late: bool,
    /// The lanes that are due were moved only for the sake of forgotten edges.
    pub is_overestimating: bool,
    pub catch_up: Option<CatchUp>,
}

impl Token {
    /// A token that seeks a cut with the starts in `founders`. It leaves out those that it does
    /// not read, since they come after nothing.
    pub fn new(
        instance: Arc<Instance>,
        clause: &Clause,
        goal: Goal,
        founders: &Clock,
    ) -> Box<Self> {
        let mut frontier = Frontier::default();
        if instance.reads_everyone {
            founders.latest().for_each(|start| frontier.require(start));
        }
        // Lanes are visited last in, first out.
        for (role, binding) in clause.roles.iter().zip(&instance.bindings).rev() {
            // A message can be on its way to a process that has not started.
            let must_start = !matches!(role.who, Who::Anyone);
            for &lane in binding.lanes.iter().rev() {
                let index = founders.get(lane).max(must_start.into());
                frontier.require(EventId { lane, index });
            }
        }
        let first_founder = || founders.latest().next().map(|start| start.lane);
        let at = instance.lanes().next().or_else(first_founder);
        if let Some(lane) = at {
            frontier.require(EventId { lane, index: 1 });
        }
        Box::new(Self {
            instance,
            goal,
            at: at.unwrap_or(0),
            has_moved: true,
            frontier,
            readings: Readings::new(clause),
            awaits_claim: None,
            is_late: false,
            is_overestimating: false,
            catch_up: None,
        })
    }

    #[inline]
    pub fn cut(&self) -> &Clock {
        self.frontier.cut()
    }

    /// Sets the token, at the event's own lane, to seek J(`event`).
    pub fn aim_at(&mut self, event: EventId, is_least: bool) {
        self.at = event.lane;
        self.frontier.advance_to(event.lane, event.index);
        self.goal = Goal::Slice {
            event,
            rank: None,
            is_duplicate: false,
            is_found: false,
            is_least,
        };
    }

    /// Sets the token, at `lane`, to seek the next cut in which that lane enters its condition.
    pub fn aim_at_reentry(&mut self, lane: Lane) {
        self.at = lane;
        self.goal = Goal::Again {
            lane,
            has_left: false,
        };
    }

    /// Sets a token that is waiting or stalled on a [`CatchUp`].
    pub fn begin_catch_up(&mut self) {
        self.catch_up = Some(CatchUp {
            origin: self.at,
            postponed: Vec::new(),
        });
    }

    /// The lane whose part of a slice this token works out.
    #[inline]
    pub fn own_lane(&self) -> Option<Lane> {
        match self.goal {
            Goal::Slice { event, .. } => Some(event.lane),
            _ => None,
        }
    }

    /// Joins in a satisfying cut. The lanes where that is not behind need no visit.
    pub fn adopt(&mut self, clause: &Clause, found: (&Clock, &Readings)) {
        (self.readings).adopt(clause, &self.instance, self.frontier.cut(), found);
        for event in found.0.latest() {
            if event.index >= self.cut().get(event.lane) {
                self.frontier.settle(event);
            }
        }
    }
}
