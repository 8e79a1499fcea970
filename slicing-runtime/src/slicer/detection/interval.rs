//! A lane's side of the quantifiers: the intervals in which it could fill a role.

use std::ops::Range;

use crate::model::{History, Lane, StateLog};
use crate::predicate::{Key, Keyer, Plan, RoleId, Test, Who};
use crate::slicer::protocol::{Lanes, PropertyId};

/// The end of an interval that has not ended.
pub(super) const OPEN: u64 = u64::MAX;

/// Consecutive events of a lane that pass a role's test, with one key.
///
/// Intervals between which the lane has no edge overlap, taken together, exactly what their span
/// overlaps. So they are reported as one.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Interval {
    pub lane: Lane,
    /// 0 if the role has no keys.
    pub key: Key,
    /// Its first event. 0 if this is only the end of one that was reported as open.
    pub start: u64,
    /// The first event after it.
    pub end: u64,
}

/// The intervals of one role that a shard's lanes have started or ended since its last report.
#[derive(Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Intervals {
    pub property: PropertyId,
    pub role: RoleId,
    pub list: Vec<Interval>,
}

/// How far one role has been followed along one lane.
#[derive(Clone, Copy, Default)]
struct Cursor {
    scanned: u64,
    /// The key of the interval that is still open.
    open: Key,
    is_open: bool,
}

/// Follows the quantified roles of one property along the lanes of one shard.
pub(crate) struct Scanners {
    property: PropertyId,
    /// With a cursor for each lane.
    roles: Vec<(RoleId, Vec<Cursor>)>,
}

impl Scanners {
    pub fn new(property: PropertyId, plan: &Plan) -> Self {
        let quantified = plan.roles().filter(|(_, role)| role.is_quantified());
        Self {
            property,
            roles: quantified.map(|(id, _)| (id, Vec::new())).collect(),
        }
    }

    /// Adds what the lanes in `fed` have done to `reports`. Says whether any of their events was
    /// forgotten before it could be scanned.
    pub fn scan(
        &mut self,
        plan: &Plan,
        lanes: &Lanes,
        fed: &[Lane],
        reports: &mut Vec<Intervals>,
    ) -> bool {
        let mut is_too_late = false;
        for (id, cursors) in &mut self.roles {
            let role = plan.role(*id);
            let Who::Quorum { key, .. } = &role.who else {
                continue;
            };
            let mut list = Vec::new();
            let histories = fed.iter().filter_map(|&lane| lanes.history(lane));
            for history in histories.filter(|history| !history.is_relay()) {
                let slot = history.lane() as usize;
                if cursors.len() <= slot {
                    cursors.resize(slot + 1, Cursor::default());
                }
                is_too_late |= cursors[slot].scanned + 1 < history.first();
                let mut scan = Scan {
                    history,
                    cursor: &mut cursors[slot],
                    own_from: list.len(),
                    list: &mut list,
                };
                scan.run(&role.tests[0], key.as_ref());
            }
            if !list.is_empty() {
                let (property, role) = (self.property, *id);
                reports.push(Intervals {
                    property,
                    role,
                    list,
                });
            }
        }
        is_too_late
    }
}

/// One role's pass over one lane's new events.
struct Scan<'a> {
    history: &'a History,
    cursor: &'a mut Cursor,
    list: &'a mut Vec<Interval>,
    /// Where this scan's own intervals begin.
    own_from: usize,
}

impl Scan<'_> {
    fn run(&mut self, test: &Test, keyer: Option<&Keyer>) {
        let history = self.history;
        let mut from = (self.cursor.scanned + 1).max(history.first());
        while from <= history.last() {
            let Some((life, end)) = history.life_at(from) else {
                break;
            };
            let states = &*life.states;
            let live_end = life.exit.map_or(end, |exit| end.min(exit - 1));
            // An earlier scan has seen the state in force before `from`.
            let first = match self.cursor.scanned + 1 == from {
                true => states.count_through(from - 1),
                false => life.position(from),
            };
            let positions = first..states.count_through(live_end);
            if from <= live_end && !positions.is_empty() {
                match keyer {
                    Some(keyer) => keyer.scan(states, positions, &mut |index, key| {
                        self.enter(key, index.max(from));
                    }),
                    None if test.applies(&*states.state(first)) => {
                        self.scan_flips(test, states, positions, from);
                    }
                    None => {}
                }
            }
            if live_end < end {
                self.enter(None, live_end + 1);
            }
            from = end + 1;
        }
        self.cursor.scanned = history.last();
    }

    fn scan_flips(
        &mut self,
        test: &Test,
        states: &dyn StateLog,
        mut left: Range<usize>,
        from: u64,
    ) {
        while let Some(at) = test.find(states, left.clone(), !self.cursor.is_open) {
            let index = states.index(at).max(from);
            self.enter((!self.cursor.is_open).then_some(0), index);
            left.start = at + 1;
            if self.cursor.is_open && left.contains(&(at + 2)) {
                // Of the flips up to the next edge, only the last matters.
                let next_edge = self.history.edges().next_after(index).unwrap_or(OPEN);
                if states.index(at + 2) < next_edge {
                    let end = left.end.min(states.count_through(next_edge - 1));
                    let last = test.find_last(states, left.start..end);
                    left.start = last.map_or(left.start, |last| last + 1);
                }
            }
        }
    }

    /// From event `index` on, the lane is in an interval with this key, or in none.
    #[inline(always)]
    fn enter(&mut self, next: Option<Key>, index: u64) {
        let (lane, cursor) = (self.history.lane(), &mut *self.cursor);
        if cursor.is_open.then_some(cursor.open) == next {
            return;
        }
        let interval = |key, start, end| Interval {
            lane,
            key,
            start,
            end,
        };
        if std::mem::replace(&mut cursor.is_open, next.is_some()) {
            match self.list[self.own_from..].last_mut() {
                Some(open) => open.end = index,
                None => self.list.push(interval(cursor.open, 0, index)),
            }
        }
        let Some(key) = next else { return };
        cursor.open = key;
        let has_no_edge_since =
            |start| (self.history.edges().next_after(start)).is_none_or(|edge| edge > index);
        match self.list[self.own_from..].last_mut() {
            Some(last) if last.key == key && last.start > 0 && has_no_edge_since(last.start) => {
                last.end = OPEN;
            }
            _ => self.list.push(interval(key, index, OPEN)),
        }
    }
}
