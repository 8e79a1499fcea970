//! The coordinator's side of a quantifier: which lanes were in their intervals together.
//!
//! A token per pair of processes would be too many. So a set of lanes gets a token only once
//! their intervals have been seen to overlap. The matcher may propose too many sets, never too
//! few; the token decides.

use std::cmp::Reverse;

use super::earliest::EarliestStart;
use super::ends::Ends;
use super::interval::{Interval, OPEN};
use super::key_table::KeyTable;
use super::order::{Order, Precedence};
use crate::model::{EventId, Lane};
use crate::predicate::Key;
use crate::slicer::protocol::Lanes;

/// An interval whose past has not been reported by its second round is matched all the same.
const PATIENCE_ROUNDS: u64 = 2;
/// Keys stay for this many rounds at least. By then every state that really occurred within their
/// intervals has been decided.
const GENERATION_ROUNDS: u64 = 2;

/// An interval of `lane`, and the lanes that have one that did not end before it began.
pub(super) struct Overlap {
    pub lane: Lane,
    pub key: Key,
    pub others: Vec<Lane>,
}

/// The intervals of one key.
enum Holders {
    /// There has been only one, so there is nothing to match.
    One { lane: Lane, start: u64, end: u64 },
    /// With how many of them wait to be matched.
    Several(Box<Ends>, usize),
}

/// An interval, or the end of one, that waits to be matched.
struct Unmatched {
    interval: Interval,
    /// The Lamport time of its [event](Self::event).
    time: u64,
    /// How many rounds had begun when it came.
    round: u64,
}

impl Unmatched {
    fn new(interval: Interval, round: u64, lanes: &Lanes) -> Self {
        let mut this = Self {
            interval,
            time: 0,
            round,
        };
        this.time = lanes.time_of(this.event());
        this
    }

    /// Its start, unless it is only an end.
    fn event(&self) -> EventId {
        let Interval {
            lane, start, end, ..
        } = self.interval;
        let index = if start == 0 { end } else { start };
        EventId { lane, index }
    }
}

/// Matches the intervals of one role.
pub(super) struct Matcher {
    /// How many lanes must overlap.
    quorum: usize,
    keys: KeyTable<Holders>,
    /// Of the intervals of those keys, once any key has been forgotten.
    earliest: Option<EarliestStart>,
    /// Those whose past has not all been reported.
    waiting: Vec<Unmatched>,
    /// Those that can be matched, the earliest last.
    ready: Vec<Unmatched>,
    /// Whether `waiting` has been looked through since anything was reported.
    is_sorted_out: bool,
    round: u64,
    aged_in: u64,
    /// Whether forgotten edges have had to stand for an ordering.
    pub has_reached_window: bool,
}

impl Matcher {
    pub fn new(quorum: usize) -> Self {
        Self {
            quorum,
            keys: KeyTable::new(),
            earliest: None,
            waiting: Vec::new(),
            ready: Vec::new(),
            is_sorted_out: true,
            round: 0,
            aged_in: 0,
            has_reached_window: false,
        }
    }

    pub fn quorum(&self) -> usize {
        self.quorum
    }

    /// No overlap that is yet to be found has an interval that starts before this Lamport time,
    /// other than those that are yet to be reported.
    pub fn earliest_time(&self) -> u64 {
        self.earliest.as_ref().map_or(0, EarliestStart::time)
    }

    /// More events have been reported, so an interval that waits may be ready.
    pub fn refresh(&mut self) {
        self.is_sorted_out = false;
    }

    pub fn begin_round(&mut self) {
        self.round += 1;
        self.refresh();
    }

    #[inline]
    pub fn receive(&mut self, interval: Interval, lanes: &Lanes) {
        let Interval {
            lane, start, end, ..
        } = interval;
        let fresh = Holders::One { lane, start, end };
        let Some(holders) = self.keys.get_or_add(interval.key, fresh) else {
            if let Some(earliest) = &mut self.earliest {
                earliest.add(EventId { lane, index: start }, lanes);
            }
            return;
        };
        match holders {
            Holders::One {
                lane: only,
                end: last,
                ..
            } if *only == lane && start == 0 => {
                return *last = end;
            }
            &mut Holders::One { lane, start, end } => {
                let first = Interval {
                    lane,
                    start,
                    end,
                    ..interval
                };
                self.waiting.push(Unmatched::new(first, self.round, lanes));
                self.earliest
                    .iter_mut()
                    .for_each(EarliestStart::add_unknown);
                *holders = Holders::Several(Box::default(), 2);
            }
            Holders::Several(_, unmatched) => *unmatched += 1,
        }
        self.waiting
            .push(Unmatched::new(interval, self.round, lanes));
    }

    /// Matches intervals until one overlaps enough others.
    ///
    /// In causal order, a new interval overlaps one of a lane's exactly if it does not come after
    /// the end of that lane's latest. In any other order, that test only errs towards overlap.
    pub fn next_overlap(&mut self, lanes: &Lanes, order: &mut Order) -> Option<Overlap> {
        loop {
            if self.ready.is_empty() && !std::mem::replace(&mut self.is_sorted_out, true) {
                self.sort_out(lanes, order);
            }
            let next = self.ready.pop()?;
            let (start, interval) = (next.event(), next.interval);
            let Interval { lane, key, end, .. } = interval;
            let fresh = Holders::One {
                lane,
                start: 0,
                end,
            };
            let Some(Holders::Several(ends, unmatched)) = self.keys.get_or_add(key, fresh) else {
                continue;
            };
            *unmatched -= 1;
            let end = EventId { lane, index: end };
            if interval.start == 0 {
                ends.close(end);
                continue;
            }
            let others = ends.add(end, |candidates, unordered| {
                order.precedences(
                    lanes,
                    candidates,
                    start,
                    |other, precedence| match precedence {
                        Precedence::Before => {}
                        Precedence::BeyondWindow => self.has_reached_window = true,
                        Precedence::NotBefore => unordered.push(other.lane),
                    },
                );
            });
            if others.len() + 1 >= self.quorum {
                return Some(Overlap { lane, key, others });
            }
        }
    }

    fn sort_out(&mut self, lanes: &Lanes, order: &mut Order) {
        self.waiting.retain(|unmatched| {
            let is_overdue = self.round >= unmatched.round + PATIENCE_ROUNDS;
            let is_ready = is_overdue || order.is_complete(lanes, unmatched.event());
            self.ready
                .extend(is_ready.then_some(Unmatched { ..*unmatched }));
            !is_ready
        });
        // Of one lane's items, only an end and the next interval's start can have the same time.
        self.ready
            .sort_by_key(|u| Reverse((u.time, u.interval.start)));
    }

    /// Forgets the keys that have not been used for a generation, and gives them to `forget`. A
    /// generation ends when it has `limit` keys, or else if `is_urgent`.
    pub fn end_round(
        &mut self,
        limit: usize,
        is_urgent: bool,
        lanes: &Lanes,
        mut forget: impl FnMut(Key),
    ) {
        let is_ripe = is_urgent || self.keys.is_ripe(limit);
        if !is_ripe || self.round < self.aged_in + GENERATION_ROUNDS {
            return;
        }
        self.aged_in = self.round;
        let mut has_forgotten = self.earliest.is_some();
        self.keys.age(|key, holders| {
            let is_in_use = match holders {
                Holders::One { end, .. } => *end == OPEN,
                Holders::Several(ends, unmatched) => *unmatched > 0 || ends.has_open(),
            };
            if !is_in_use {
                has_forgotten = true;
                forget(key);
            }
            is_in_use
        });
        self.earliest = has_forgotten.then(|| {
            let mut earliest = EarliestStart::new();
            self.keys.values().for_each(|holders| match *holders {
                Holders::One { lane, start, .. } => {
                    earliest.add(EventId { lane, index: start }, lanes)
                }
                Holders::Several(..) => earliest.add_unknown(),
            });
            earliest
        });
    }
}

impl Overlap {
    /// Every set of `count` lanes that has this one and otherwise only those it overlaps.
    pub fn sets(&self, count: usize) -> impl Iterator<Item = Vec<Lane>> + '_ {
        let first: Vec<usize> = (0..count - 1).collect();
        let picks = std::iter::successors(Some(first), |pick| {
            let spare = self.others.len() - pick.len();
            let moved = (0..pick.len()).rfind(|&at| pick[at] < at + spare)?;
            let tail = (pick[moved] + 1..).take(pick.len() - moved);
            Some(pick[..moved].iter().copied().chain(tail).collect())
        });
        picks.map(|pick| {
            let others = pick.iter().map(|&at| self.others[at]);
            let mut lanes: Vec<Lane> = others.chain([self.lane]).collect();
            lanes.sort_unstable();
            lanes
        })
    }
}
