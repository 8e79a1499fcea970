//! A lane's side of the quantifiers: the stretches in which it could fill a role.

use super::task::PropertyId;
use crate::model::{Clock, EventId, History, Lane};
use crate::predicate::{Key, Keyer, Test};

/// A clause, and a role in it.
pub(super) type RoleId = (usize, usize);

/// The end of a stretch that has not ended.
pub(super) const OPEN: u64 = u64::MAX;

/// Consecutive events of a lane that pass a role's test, with one key.
///
/// Stretches between which the lane's clock learnt nothing overlap, taken together, exactly what
/// their span overlaps. So they are reported as one.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Stretch {
    pub role: RoleId,
    pub lane: Lane,
    pub key: Option<Key>,
    /// The clock of its first event. `None` if this is only the end of one reported as open.
    pub start: Option<Clock>,
    /// The first event after it.
    pub end: u64,
}

/// What one shard's lanes have done since it last told a property's home.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Stretches {
    pub property: PropertyId,
    /// How far each lane has now been reported.
    pub through: Vec<EventId>,
    pub stretches: Vec<Stretch>,
}

/// Follows one role along one lane.
#[derive(Default)]
pub(super) struct Scanner {
    scanned: u64,
    /// The key of the stretch that is still open.
    open: Option<Option<Key>>,
}

struct Scan<'a> {
    history: &'a History,
    role: RoleId,
    stretches: &'a mut Vec<Stretch>,
    /// Where this scan's own stretches begin.
    mine: usize,
    /// The last of them can absorb one that starts before this event.
    absorbs_before: u64,
}

impl Scanner {
    /// Appends the stretches that the events since the last scan start or end.
    pub fn scan(
        &mut self,
        history: &History,
        role: RoleId,
        test: &Test,
        key_of: Option<&Keyer>,
        stretches: &mut Vec<Stretch>,
    ) {
        let mut scan = Scan {
            history,
            role,
            mine: stretches.len(),
            stretches,
            absorbs_before: 0,
        };
        let mut from = (self.scanned + 1).max(history.first());
        while let Some((life, end)) = history.life_at(from).filter(|&(_, end)| from <= end) {
            let states = &*life.states;
            let live_end = life.exit.map_or(end, |exit| end.min(exit - 1));
            let mut positions = life.position(from)..states.count_through(live_end);
            if from > live_end || !test.applies(states.state(positions.start)) {
                positions.end = positions.start;
            }
            match key_of {
                Some(key_of) => positions.for_each(|at| {
                    let state = states.state(at);
                    let key = test.passes(state).then(|| Some(key_of(state)));
                    self.enter(key, states.index(at).max(from), &mut scan);
                }),
                None => {
                    while let Some(at) = test.find(states, positions.clone(), self.open.is_none()) {
                        let key = self.open.is_none().then_some(None);
                        self.enter(key, states.index(at).max(from), &mut scan);
                        positions.start = at + 1;
                        let is_absorbed =
                            |at| positions.contains(&at) && states.index(at) < scan.absorbs_before;
                        if key.is_some() && is_absorbed(at + 2) {
                            // Of the flips up to the next change of clock, only the last matters.
                            let end = states.count_through(live_end.min(scan.absorbs_before - 1));
                            let last = test.find_last(states, positions.start..end);
                            positions.start = last.map_or(positions.start, |last| last + 1);
                        }
                    }
                }
            }
            if live_end < end {
                self.enter(None, live_end + 1, &mut scan);
            }
            from = end + 1;
        }
        self.scanned = history.last();
    }

    /// From event `index` on, the lane is in a stretch with this key, or in none.
    fn enter(&mut self, next: Option<Option<Key>>, index: u64, scan: &mut Scan<'_>) {
        if self.open == next {
            return;
        }
        let (role, lane) = (scan.role, scan.history.lane());
        let report = |key, start, end| Stretch {
            role,
            lane,
            key,
            start,
            end,
        };
        if let Some(key) = std::mem::replace(&mut self.open, next) {
            match scan.stretches[scan.mine..].last_mut() {
                Some(stretch) => stretch.end = index,
                None => scan.stretches.push(report(key, None, index)),
            }
        }
        let Some(key) = next else { return };
        match scan.stretches.last_mut() {
            Some(stretch) if index < scan.absorbs_before && stretch.key == key => {
                stretch.end = OPEN
            }
            _ => {
                let start = scan.history.clock_at(index);
                scan.stretches.push(report(key, Some(start), OPEN));
                scan.absorbs_before = scan.history.clocks().next_change(index).unwrap_or(OPEN);
            }
        }
    }
}
