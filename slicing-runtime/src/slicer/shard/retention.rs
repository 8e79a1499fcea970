//! Forgetting events: those that no token can need, and at the limits the oldest of the rest.

use super::needs::{Needs, Pin};
use super::outbox::Outbox;
use crate::model::{Clock, Gap, History, Lane};
use crate::slicer::detection::Finding;
use crate::slicer::protocol::{Lanes, Slicer};

/// Events kept even when no token needs them, for reports and for properties added later.
/// They take at most a quarter of the window. Among many lanes each has fewer, down to what one
/// report shows.
const SPARE_EVENTS: u64 = 1024;
const FEWEST_SPARE_EVENTS: u64 = 128;
const SHARD_SPARE_EVENTS: u64 = 1 << 16;
/// Events kept however large they are.
const MIN_EVENTS: u64 = 32;
/// The lanes' shares of the byte limit are worked out anew whenever this part of it has come in.
const SHARING_DIVISOR: usize = 8;

/// What is known of one lane's growth. A relay lane's *volume* is its edges, and another's its
/// events.
#[derive(Clone, Copy, Default)]
struct Window {
    last: u64,
    volume: u64,
    bytes: usize,
    /// How many rounds had ended when the next three were brought up to date.
    round: u64,
    /// The last event, and the volume, at the end of the previous round.
    settled: u64,
    settled_volume: u64,
    /// The last event at the end of the round before that.
    settled_before: u64,
    /// The lane is collected once it retains a greater volume than this.
    allowance: u64,
    is_long: bool,
}

/// A round costs only the lanes that are long enough to forget anything. All of them are passed
/// over only when the shard is over its byte limit, and then seldom.
pub(super) struct Retention {
    /// Events retained per lane.
    events: u64,
    /// Bytes retained by all lanes.
    byte_limit: usize,
    /// The most that one lane may keep, so that together they stay within that.
    byte_share: usize,
    /// By lane.
    windows: Vec<Window>,
    /// The lanes that retain more than their allowance.
    long: Vec<Lane>,
    round: u64,
    /// Since the last round: the most that one lane's volume has grown, and the growth of all.
    longest_growth: u64,
    volume_growth: u64,
    byte_growth: usize,
    bytes_since_sharing: usize,
    pub bytes: usize,
    /// The most bytes that one slicer has held.
    pub busiest_bytes: usize,
}

impl Retention {
    pub fn new(events: u64, byte_limit: usize) -> Self {
        Self {
            events,
            byte_limit,
            byte_share: byte_limit,
            windows: Vec::new(),
            long: Vec::new(),
            round: 0,
            longest_growth: 0,
            volume_growth: 0,
            byte_growth: 0,
            bytes_since_sharing: 0,
            bytes: 0,
            busiest_bytes: 0,
        }
    }

    /// Takes note of a slicer's size, which may have changed.
    #[inline]
    pub fn measure(&mut self, slicer: &Slicer) {
        let (history, bytes) = (&slicer.history, slicer.bytes());
        let volume = match history.is_relay() {
            true => history.edges().total(),
            false => history.last(),
        };
        let window = self.window(history.lane());
        let before = *window;
        let is_long = retained(history).max(history.edges().len() as u64) > before.allowance;
        (window.last, window.volume, window.bytes) = (history.last(), volume, bytes);
        window.is_long |= is_long;
        if is_long && !before.is_long {
            self.long.push(history.lane());
        }
        self.longest_growth =
            (self.longest_growth).max(volume.saturating_sub(before.settled_volume));
        self.volume_growth += volume.saturating_sub(before.volume);
        self.byte_growth += bytes.saturating_sub(before.bytes);
        self.bytes = self.bytes + bytes - before.bytes;
        self.busiest_bytes = self.busiest_bytes.max(bytes);
    }

    /// The growth since the last round, in halves of what a lane or the shard may retain.
    pub fn growth(&self) -> u64 {
        let by_bytes = (2 * self.byte_growth / self.byte_limit.max(1)) as u64;
        // Each lane keeps a few events whatever the limit, so fewer are not worth a round.
        let worthwhile = (MIN_EVENTS / 2).max(self.windows.len() as u64 / 4);
        (2 * self.longest_growth / self.events).max(by_bytes.min(self.volume_growth / worthwhile))
    }

    /// The last event of `lane` at the end of the previous round.
    pub fn settled(&mut self, lane: Lane) -> u64 {
        self.window(lane).settled
    }

    /// The lanes that may have to forget something at the end of this round, in order.
    pub fn candidates(&mut self) -> Vec<Lane> {
        let mut lanes = std::mem::take(&mut self.long);
        self.bytes_since_sharing = self.bytes_since_sharing.saturating_add(self.byte_growth);
        if self.bytes <= self.byte_limit / 2 {
            self.byte_share = self.byte_limit;
        } else if self.bytes_since_sharing >= self.byte_limit / SHARING_DIVISOR {
            self.bytes_since_sharing = 0;
            self.byte_share = self.fair_share();
            let windows = (0..).zip(&self.windows);
            let large = windows.filter(|(_, w)| w.bytes > self.byte_share && !w.is_long);
            lanes.extend(large.map(|(lane, _)| lane));
        }
        lanes.sort_unstable();
        lanes
    }

    /// The greatest share that keeps the total within the limit. Small lanes leave theirs to others.
    fn fair_share(&self) -> usize {
        let mut sizes: Vec<usize> = self.windows.iter().map(|window| window.bytes).collect();
        sizes.sort_unstable();
        let mut left = self.byte_limit;
        for (position, &size) in sizes.iter().enumerate() {
            let share = left / (sizes.len() - position);
            if size > share {
                return share;
            }
            left -= size;
        }
        self.byte_limit
    }

    /// Runs for each of the [`candidates`](Self::candidates) at the end of a round, when every
    /// token waits for something that has not happened.
    ///
    /// Each pin comes with the first event that it needs here.
    pub fn collect(
        &mut self,
        lane: Lane,
        lanes: &mut Lanes,
        pins: &[(&Pin, u64)],
        needs: &Needs,
        out: &mut Outbox,
    ) {
        let (slicer, forgotten) = lanes.with_forgotten(lane);
        let settled_before = self.window(lane).settled_before;
        let last = slicer.history.last();
        // A state that really occurred before the round before last was read a round ago, and has
        // had a round more for its receipts and overlaps to come in.
        let floor = self.oldest_affordable(slicer).min(settled_before);
        let since = needs.holds_since;
        let unpinned = (since.map_or(last, |time| slicer.history.edges().last_before(time))).min(
            if needs.holds_recent {
                settled_before
            } else {
                last
            },
        );
        let needed = pins.iter().map(|&(_, needed)| needed).min();
        let spare = oldest_of(&slicer.history, self.spare() + 1);
        let first = needed.unwrap_or(last).min(unpinned).min(spare).max(floor);
        overtake(slicer, pins, first, out);
        slicer.forget_before(first);

        let unfollowed = |followed: &Clock| followed.get(lane) + 1;
        let first_edge = match needs.holds_edges {
            true => floor,
            false => (needs.followed.as_ref().map_or(first, unfollowed)).clamp(floor, first),
        };
        (slicer.history).forget_edges_before(first_edge, &mut forgotten.sources);
        forgotten.version.1 += 1;
        // Among many lanes, a round is not worth a look at one that has hardly grown.
        let (spare, kept) = (self.spare(), retained(&slicer.history));
        let allowance = match self.windows.len() as u64 > SHARD_SPARE_EVENTS / SPARE_EVENTS {
            true => (kept.max(spare) * 3 / 2).min(self.events),
            false => spare,
        };
        let window = self.window(lane);
        (window.allowance, window.is_long) = (allowance, false);
        self.measure(slicer);
    }

    pub fn end_round(&mut self) {
        self.round += 1;
        (self.longest_growth, self.volume_growth, self.byte_growth) = (0, 0, 0);
    }

    /// The oldest event that the limits leave room for.
    fn oldest_affordable(&self, slicer: &Slicer) -> u64 {
        let history = &slicer.history;
        // The edges that are older than the events take room too.
        let oldest_edge = history.edges().get(0).filter(|_| !history.is_relay());
        let span = oldest_edge.map_or(0, |edge| (history.last() + 1).saturating_sub(edge.index));
        let span = u128::from(retained(history).max(span));
        let affordable = span * self.byte_share as u128 / slicer.bytes().max(1) as u128;
        let affordable = u64::try_from(affordable).unwrap_or(u64::MAX);
        oldest_of(history, self.events.min(affordable.max(MIN_EVENTS)))
    }

    fn spare(&self) -> u64 {
        let share = SHARD_SPARE_EVENTS / self.windows.len().max(1) as u64;
        (share.clamp(FEWEST_SPARE_EVENTS, SPARE_EVENTS)).min(self.events / 4)
    }

    /// A lane that is not looked at for some rounds has not changed in them.
    #[inline]
    fn window(&mut self, lane: Lane) -> &mut Window {
        if self.windows.len() <= lane as usize {
            let fresh = Window {
                allowance: self.spare(),
                ..Window::default()
            };
            self.windows.resize(lane as usize + 1, fresh);
        }
        let window = &mut self.windows[lane as usize];
        if window.round < self.round {
            let is_one_behind = window.round + 1 == self.round;
            window.settled_before = if is_one_behind {
                window.settled
            } else {
                window.last
            };
            (window.settled, window.settled_volume) = (window.last, window.volume);
            window.round = self.round;
        }
        window
    }
}

/// The volume that a lane retains.
fn retained(history: &History) -> u64 {
    match history.is_relay() {
        true => history.edges().len() as u64,
        false => (history.last() + 1).saturating_sub(history.first()),
    }
}

/// The first event of the latest `volume` that a lane has.
fn oldest_of(history: &History, volume: u64) -> u64 {
    if !history.is_relay() {
        return (history.last() + 1).saturating_sub(volume);
    }
    let position = retained(history).checked_sub(volume);
    let edge = position.and_then(|position| history.edges().get(position as usize));
    edge.map_or(0, |edge| edge.index)
}

/// Tells the properties whose pins are below `first`, and keeps the states at those pins.
fn overtake(slicer: &mut Slicer, pins: &[(&Pin, u64)], first: u64, out: &mut Outbox) {
    let lane = slicer.history.lane();
    let is_pinned = |index| pins.iter().any(|(pin, _)| pin.cut.get(lane) == index);
    (slicer.pinned_states).retain(|local| is_pinned(local.id.index));
    let (mut narrowed, mut overdue) = (Vec::new(), Vec::new());
    for &(pin, needed) in pins.iter().filter(|&&(_, needed)| needed < first) {
        narrowed.push(pin.instance.id.property);
        overdue.extend(pin.is_overdue.then_some(pin.instance.id.property));
        let is_kept = (slicer.pinned_states.iter()).any(|local| local.id.index == needed);
        if needed == pin.cut.get(lane) && !is_kept {
            slicer.pinned_states.extend(slicer.history.local_at(needed));
        }
    }
    narrowed.dedup();
    for property in narrowed {
        out.announce(property, Finding::WindowReached);
    }
    overdue.dedup();
    for property in overdue {
        let cause = "a message's receiver was not known until after the window had passed";
        out.announce(property, Finding::Gap(Gap::EdgeLost(cause.to_owned())));
    }
}
