//! A slice put together from its lanes' parts, and a walk over all the cuts that it stands for.

use std::collections::VecDeque;

use crate::model::{Clock, Cut, EventId, Lane, Local};

/// J of the events of `lane` since its previous join-irreducible, up to the cut's own entry for it.
///
/// A satisfying cut always ends, on each lane, at the last event of one of these. So their states
/// are all the states that any satisfying cut has.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct JoinIrreducible {
    pub lane: Lane,
    pub cut: Clock,
    #[cfg_attr(feature = "nats", serde(with = "crate::model::wire::mirrored"))]
    pub local: Option<Local>,
    /// No other lane has emitted this cut.
    pub is_fresh: bool,
    pub is_least: bool,
}

impl JoinIrreducible {
    fn end(&self) -> u64 {
        self.cut.get(self.lane)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Lattice {
    lanes: Vec<VecDeque<JoinIrreducible>>,
    /// The least cut that is still known.
    bottom: Option<Clock>,
    /// The last event of each lane whose join-irreducible has been dropped.
    forgotten: Clock,
}

impl Lattice {
    pub fn insert(&mut self, irreducible: JoinIrreducible) {
        let slot = irreducible.lane as usize;
        if self.lanes.len() <= slot {
            self.lanes.resize_with(slot + 1, VecDeque::new);
        }
        if irreducible.is_least && self.bottom.is_none() {
            self.bottom = Some(irreducible.cut.clone());
        }
        self.lanes[slot].push_back(irreducible);
    }

    pub fn bottom(&self) -> Option<&Clock> {
        self.bottom.as_ref()
    }

    pub fn width(&self) -> Lane {
        self.lanes.len() as Lane
    }

    pub fn irreducibles(&self, lane: Lane) -> impl DoubleEndedIterator<Item = &JoinIrreducible> {
        self.lanes.get(lane as usize).into_iter().flatten()
    }

    /// The first retained join-irreducible that holds `event`.
    pub fn irreducible(&self, event: EventId) -> Option<&JoinIrreducible> {
        let irreducibles = self.lanes.get(event.lane as usize)?;
        irreducibles
            .get(irreducibles.partition_point(|irreducible| irreducible.end() < event.index))
    }

    /// The first join-irreducible of `lane` that `cut` lacks.
    pub fn successor(&self, cut: &Clock, lane: Lane) -> Option<&JoinIrreducible> {
        let index = cut.get(lane) + 1;
        self.irreducible(EventId { lane, index })
    }

    pub fn is_retained(&self, event: EventId) -> bool {
        !self.forgotten.contains(event)
    }

    /// Whether every lane's join-irreducibles have arrived as far as `cut`.
    pub fn has_reached(&self, cut: &Clock) -> bool {
        cut.latest().all(|event| {
            let last = self.irreducibles(event.lane).next_back();
            last.is_some_and(|last| last.end() >= event.index)
        })
    }

    /// The states at a satisfying cut, unless some have not arrived or are forgotten.
    pub fn states_at(&self, cut: &Clock) -> Option<Cut> {
        let locals = cut.latest().map(|event| {
            let local = self.irreducible(event)?.local.as_ref()?;
            (local.id == event && local.state.is_some()).then(|| local.clone())
        });
        Some(Cut {
            locals: locals.collect::<Option<_>>()?,
        })
    }

    /// The last event of each lane's last join-irreducible.
    pub fn ends(&self) -> impl Iterator<Item = EventId> + '_ {
        let lasts = self.lanes.iter().filter_map(VecDeque::back);
        lasts.map(|last| EventId {
            lane: last.lane,
            index: last.end(),
        })
    }

    /// Keeps the latest `limit` join-irreducibles of each lane, all that reach `kept`, and the cuts above
    /// them. Says whether a cut that is yet to come could have needed one of the others.
    pub fn trim(&mut self, limit: usize, kept: Option<&Clock>) -> bool {
        let mut has_narrowed = false;
        for slot in 0..self.lanes.len() {
            let excess = self.lanes[slot].len().saturating_sub(limit.max(1));
            let is_old = |irreducible: &JoinIrreducible| {
                kept.is_none_or(|kept| irreducible.end() < kept.get(irreducible.lane))
            };
            let excess = excess.min(self.lanes[slot].partition_point(is_old));
            let Some(dropped) = self.lanes[slot].drain(..excess).next_back() else {
                continue;
            };
            self.forgotten.set(dropped.lane, dropped.end());
            let mut latest = self.lanes.iter().filter_map(VecDeque::back);
            has_narrowed |= latest.any(|last| last.cut.get(dropped.lane) <= dropped.end());
            if let Some(bottom) = &mut self.bottom {
                bottom.join(&self.lanes[slot][0].cut);
            }
        }
        has_narrowed
    }
}

/// Visits each satisfying cut between two bounds once, in lexical order, with no memory of those
/// it has visited.
pub(crate) struct Walk {
    top: Clock,
    /// The lanes that have been moved from the lower bound, each with the cut after that move.
    /// The lower bound itself lies first, under lane 0.
    moves: Vec<(Lane, Clock)>,
    has_started: bool,
}

impl Walk {
    /// `bottom` must satisfy the predicate. `top` need not.
    pub fn new(bottom: Clock, top: Clock) -> Self {
        let moves = if top.covers(&bottom) {
            vec![(0, bottom)]
        } else {
            Vec::new()
        };
        Self {
            top,
            moves,
            has_started: false,
        }
    }

    pub fn next(&mut self, lattice: &Lattice) -> Option<&Clock> {
        if std::mem::replace(&mut self.has_started, true) && self.advance(lattice).is_none() {
            self.moves.clear();
        }
        self.moves.last().map(|(_, cut)| cut)
    }

    /// Moves the last lane that can move without moving an earlier one.
    fn advance(&mut self, lattice: &Lattice) -> Option<()> {
        for lane in (0..lattice.width()).rev() {
            while self.moves.last()?.0 > lane {
                self.moves.pop();
            }
            let (moved, cut) = self.moves.last_mut()?;
            let Some(next) = lattice.successor(cut, lane) else {
                continue;
            };
            let keeps_earlier = (0..lane).all(|earlier| next.cut.get(earlier) <= cut.get(earlier));
            if keeps_earlier && self.top.covers(&next.cut) {
                if *moved == lane {
                    cut.join(&next.cut);
                } else {
                    let mut cut = cut.clone();
                    cut.join(&next.cut);
                    self.moves.push((lane, cut));
                }
                return Some(());
            }
        }
        None
    }
}
