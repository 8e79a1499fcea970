//! A search backwards along the edges, from one event for a path from another.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use crate::model::{Clock, EventId, Lane};
use crate::slicer::protocol::Lanes;

/// A search that has read more edges than this leaves its conclusions for later ones.
const COSTLY_EDGES: usize = 64;
/// The most conclusions that are kept.
const MAX_CONCLUSIONS: usize = 1 << 16;
/// How many more edges are read for a certain path, once forgotten edges offer a possible one.
const EDGES_BEYOND_WINDOW: usize = 256;

/// An event in the searched past, on the target's lane and at or after the target.
#[derive(Clone, Copy)]
pub(super) enum Found {
    Event(u64),
    /// It is there if the forgotten edges led wherever they may have.
    Perhaps(u64),
    Nothing,
}

/// An event of one lane, and one of the target's lane.
#[derive(Clone, Copy)]
struct Pair {
    index: u64,
    target: u64,
}

/// What costly searches have shown of two lanes. Without it, processes that never meet would
/// search their whole windows again for each interval.
#[derive(Clone, Copy, Default)]
struct Conclusion {
    ordered: Option<Pair>,
    unordered: Option<Pair>,
}

#[derive(Default)]
pub(super) struct PastSearch {
    /// By lane: the event up to which this search has no more to learn.
    seen: Vec<u64>,
    touched: Vec<Lane>,
    /// Edges that do not come from the target's lane, and whose sources are yet to be visited.
    deeper: VecDeque<(Lane, Range<usize>)>,
    edges_read: usize,
    /// How many edges had been read when the search first passed forgotten ones that matter.
    passed_at: Option<usize>,
    /// By the target's lane, then the other.
    conclusions: HashMap<(Lane, Lane), Conclusion>,
}

/// The event from which a path is sought.
#[derive(Clone, Copy)]
struct Target {
    event: EventId,
    /// Only an edge of a later Lamport time than this can be on the path.
    time: u64,
}

impl PastSearch {
    /// Looks in the past of `from` for `target`, or a later event of its lane.
    pub fn find(&mut self, lanes: &Lanes, target: EventId, from: EventId) -> Found {
        let target = Target {
            time: lanes.time_of(target),
            event: target,
        };
        (self.edges_read, self.passed_at) = (0, None);
        let found = match self.search(lanes, target, [from]) {
            Some(index) => Found::Event(index),
            None if self.passed_at.is_none() => Found::Nothing,
            None => self.search_forgotten(lanes, target),
        };
        if self.edges_read > COSTLY_EDGES {
            self.conclude(target.event, from, found);
        }
        self.deeper.clear();
        for lane in self.touched.drain(..) {
            self.seen[lane as usize] = 0;
        }
        found
    }

    /// How many edges the last search read.
    pub fn cost(&self) -> usize {
        self.edges_read
    }

    fn search_forgotten(&mut self, lanes: &Lanes, target: Target) -> Found {
        let sources = &lanes.forgotten.sources;
        let found = match sources.contains(target.event) {
            true => Some(sources.get(target.event.lane)),
            false => self.search(lanes, target, sources.latest()),
        };
        found.map_or(Found::Nothing, Found::Perhaps)
    }

    /// Goes breadth first, so a short path is found before a busy lane's other senders are read.
    fn search(
        &mut self,
        lanes: &Lanes,
        target: Target,
        starts: impl IntoIterator<Item = EventId>,
    ) -> Option<u64> {
        let mut starts = starts.into_iter();
        let mut found = starts.find_map(|start| self.visit(lanes, target, start));
        while found.is_none() {
            let (lane, positions) = self.deeper.pop_front()?;
            for edge in lanes.history(lane)?.edges().at(positions).rev() {
                found = self.visit(lanes, target, edge.source);
                if found.is_some() || self.should_give_up(lanes, target) {
                    return found;
                }
            }
        }
        found
    }

    /// Looks for a direct edge from the target's lane to `event` or an earlier one of its lane.
    fn visit(&mut self, lanes: &Lanes, target: Target, event: EventId) -> Option<u64> {
        let EventId { lane, index } = target.event;
        if event.lane == lane {
            return (event.index >= index).then_some(event.index);
        }
        if self.seen.len() <= event.lane as usize {
            self.seen.resize(event.lane as usize + 1, 0);
        }
        let mut seen = self.seen[event.lane as usize];
        if event.index <= seen {
            return None;
        }
        if seen == 0 {
            self.touched.push(event.lane);
        }
        if let Some(known) = self.conclusions.get(&(lane, event.lane)) {
            let ordered = known.ordered.filter(|pair| pair.index <= event.index);
            if let Some(pair) = ordered.filter(|pair| pair.target >= index) {
                return Some(pair.target);
            }
            let unordered = known.unordered.filter(|pair| pair.target <= index);
            seen = seen.max(unordered.map_or(0, |pair| pair.index));
        }
        self.seen[event.lane as usize] = seen.max(event.index);
        let edges = lanes
            .history(event.lane)
            .filter(|_| seen < event.index)?
            .edges();
        if seen < edges.forgotten_through() && edges.forgotten_time() > target.time {
            self.passed_at.get_or_insert(self.edges_read);
        }
        let end = edges.count_through(event.index);
        let latest = edges.get(end.checked_sub(1)?)?;
        if latest.time <= target.time || latest.index <= seen {
            return None;
        }
        // A hand-over is the latest edge. A server hears of the target soon after its time.
        if latest.source.lane == lane && latest.source.index >= index {
            return Some(latest.source.index);
        }
        let mut start = edges.count_until(target.time).min(end);
        if edges.get(start).is_some_and(|edge| edge.index <= seen) {
            start = edges.count_through(seen).min(end);
        }
        for edge in edges.at(start..end) {
            self.edges_read += 1;
            if edge.source.lane == lane && edge.source.index >= index {
                return Some(edge.source.index);
            }
            if self.should_give_up(lanes, target) {
                return None;
            }
        }
        self.deeper.push_back((event.lane, start..end));
        None
    }

    #[inline]
    fn should_give_up(&self, lanes: &Lanes, target: Target) -> bool {
        (self.passed_at).is_some_and(|read| self.edges_read > read + EDGES_BEYOND_WINDOW)
            && lanes.forgotten.sources.contains(target.event)
    }

    fn conclude(&mut self, target: EventId, from: EventId, found: Found) {
        if self.conclusions.len() >= MAX_CONCLUSIONS.max(2 * self.seen.len()) {
            self.conclusions.clear();
        }
        match found {
            Found::Event(found) => {
                let known = self.conclusions.entry((target.lane, from.lane));
                known.or_default().ordered = Some(Pair {
                    index: from.index,
                    target: found,
                });
            }
            Found::Nothing => {
                for &lane in &self.touched {
                    let known = self.conclusions.entry((target.lane, lane));
                    known.or_default().unordered = Some(Pair {
                        index: self.seen[lane as usize],
                        target: target.index,
                    });
                }
            }
            Found::Perhaps(_) => {}
        }
    }
}

/// Adds `starts` and their pasts to `past`, as far as those have a later Lamport time than `time`.
/// Says whether forgotten edges could have added more.
pub(super) fn extend_past(
    lanes: &Lanes,
    past: &mut Clock,
    starts: impl IntoIterator<Item = EventId>,
    time: u64,
) -> bool {
    let (mut unvisited, mut has_passed) = (Vec::from_iter(starts), false);
    while let Some(EventId { lane, index }) = unvisited.pop() {
        let seen = past.get(lane);
        past.raise(lane, index);
        if let Some(history) = lanes.history(lane).filter(|_| seen < index) {
            let edges = history.edges();
            has_passed |= seen < edges.forgotten_through() && edges.forgotten_time() > time;
            let new = edges.at(edges.count_through(seen)..edges.count_through(index));
            let recent = new.rev().take_while(|edge| edge.time > time);
            let sources = recent.map(|edge| edge.source);
            unvisited.extend(sources.filter(|&source| !past.contains(source)));
        }
    }
    has_passed
}
