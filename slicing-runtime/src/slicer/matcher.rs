//! The home's side of the quantifiers: which lanes were in their stretches together.
//!
//! A token per pair of processes would be too many. So a set of lanes gets a token only once
//! their stretches have been seen to overlap. The matcher may propose too many sets, never too
//! few; the token decides.

use std::collections::{BTreeMap, HashMap};

use super::stretch::{OPEN, RoleId, Stretch, Stretches};
use super::task::Cast;
use crate::model::{Clock, EventId, Lane};
use crate::predicate::Key;

/// Where each lane's latest stretch of one role and key ends.
#[derive(Default)]
struct Ends {
    lanes: Vec<(Lane, u64)>,
    touched: u64,
}

impl Ends {
    fn record(&mut self, stretch: &Stretch, now: u64) {
        self.touched = now;
        match (self.lanes).binary_search_by_key(&stretch.lane, |&(lane, _)| lane) {
            Ok(at) => self.lanes[at].1 = stretch.end,
            Err(at) => self.lanes.insert(at, (stretch.lane, stretch.end)),
        }
    }
}

/// One role's [`Ends`]. A role without keys is spared the hashing.
#[derive(Default)]
struct Keys {
    keyless: Ends,
    keyed: HashMap<Key, Ends>,
}

/// A stretch that waits until all that came before it has been reported.
struct Pending {
    stretch: Stretch,
    rank: u64,
    /// It was already here at the previous round.
    is_overdue: bool,
}

/// A stretch of `lane`, and the lanes that have a stretch that did not end before it began.
pub(super) struct Overlap {
    pub role: RoleId,
    lane: Lane,
    key: Option<Key>,
    others: Vec<Lane>,
}

#[derive(Default)]
pub(super) struct Matcher {
    through: Clock,
    pending: Vec<Pending>,
    ends: BTreeMap<RoleId, Keys>,
    matched: u64,
}

impl Matcher {
    pub fn receive(&mut self, report: Stretches) {
        for EventId { lane, index } in report.through {
            self.through.raise(lane, index);
        }
        self.pending.reserve(report.stretches.len());
        for stretch in report.stretches {
            match &stretch.start {
                Some(start) => self.pending.push(Pending {
                    rank: start.sum(),
                    stretch,
                    is_overdue: false,
                }),
                None => self.close(&stretch),
            }
        }
    }

    fn close(&mut self, end: &Stretch) {
        let mut pending = self.pending.iter_mut().rev().map(|p| &mut p.stretch);
        match pending.find(|open| (open.role, open.lane) == (end.role, end.lane)) {
            Some(open) => open.end = end.end,
            None => {
                let (ends, now) = self.ends_of(end);
                ends.record(end, now);
            }
        }
    }

    /// The ends that `stretch` belongs among, and the time for recording it there.
    fn ends_of(&mut self, stretch: &Stretch) -> (&mut Ends, u64) {
        self.matched += 1;
        let keys = self.ends.entry(stretch.role).or_default();
        let ends = match stretch.key {
            Some(key) => keys.keyed.entry(key).or_default(),
            None => &mut keys.keyless,
        };
        (ends, self.matched)
    }

    /// Matches the stretches whose past has been reported, and if `at_round` those that have
    /// waited too long for it. Returns those that overlap at least `quorum(role) - 1` others.
    ///
    /// In causal order, a new stretch overlaps one of a lane's exactly if it does not come after
    /// the end of that lane's latest. In any other order, that test only errs towards overlap.
    pub fn overlaps(&mut self, at_round: bool, quorum: impl Fn(RoleId) -> usize) -> Vec<Overlap> {
        let mut pending = std::mem::take(&mut self.pending);
        let mut overlaps = Vec::new();
        pending.sort_by_cached_key(|pending| pending.rank);
        pending.retain_mut(|pending| {
            let Stretch {
                role, lane, key, ..
            } = pending.stretch;
            let Some(start) = &pending.stretch.start else {
                return false;
            };
            if !(at_round && pending.is_overdue || self.through.covers(start)) {
                pending.is_overdue |= at_round;
                return true;
            }
            let (ends, now) = self.ends_of(&pending.stretch);
            let mut others = Vec::new();
            for &(other, end) in &ends.lanes {
                if end > start.get(other) && other != lane {
                    others.push(other);
                }
            }
            if others.len() + 1 >= quorum(role) {
                overlaps.push(Overlap {
                    role,
                    lane,
                    key,
                    others,
                });
            }
            ends.record(&pending.stretch, now);
            false
        });
        self.pending = pending;
        overlaps
    }

    /// Forgets keys, other than the `limit` most recent. Says whether there were any.
    pub fn trim(&mut self, limit: usize) -> bool {
        let mut has_forgotten = false;
        let keyed = self.ends.values_mut().map(|keys| &mut keys.keyed);
        for keys in keyed.filter(|keys| keys.len() / 2 > limit) {
            let mut ages: Vec<u64> = keys.values().map(|ends| ends.touched).collect();
            let oldest_kept = *ages.select_nth_unstable(keys.len() - limit).1;
            keys.retain(|_, ends| {
                ends.touched >= oldest_kept || ends.lanes.iter().any(|&(_, end)| end == OPEN)
            });
            has_forgotten = true;
        }
        has_forgotten
    }
}

impl Overlap {
    /// Every set of `count` lanes that has this one and otherwise only those it overlaps.
    pub fn casts(&self, count: usize) -> impl Iterator<Item = Cast> + '_ {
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
            Cast {
                lanes,
                key: self.key,
            }
        })
    }
}
