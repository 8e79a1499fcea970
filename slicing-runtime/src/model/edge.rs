//! Direct dependencies, from which happened-before and Lamport times follow.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Range;

use super::clock::{Clock, EventId};
use super::search::count_through;

/// Event `index` of some lane comes directly after `source`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Edge {
    pub index: u64,
    /// The Lamport time of event `index`, which is greater than that of `source`.
    pub time: u64,
    pub source: EventId,
}

/// The retained edges into one lane, in the order of their events.
#[derive(Default)]
#[repr(C)]
pub(crate) struct EdgeLog {
    edges: VecDeque<Edge>,
    /// The index and the time of the latest forgotten edge, or zeros.
    forgotten: (u64, u64),
    forgotten_count: u64,
    /// Where the last search ended. Tokens and scans move on in small steps.
    finger: Cell<usize>,
    /// The event and the position at which [`for_each_source`](Self::for_each_source) last stopped.
    bookmark: Cell<(u64, usize)>,
}

impl EdgeLog {
    #[inline]
    pub fn push(&mut self, edge: Edge) {
        self.edges.push_back(edge);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.edges.len()
    }

    /// How many edges the lane has ever had.
    pub fn total(&self) -> u64 {
        self.forgotten_count + self.edges.len() as u64
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<&Edge> {
        self.edges.get(position)
    }

    #[inline]
    pub fn at(&self, positions: Range<usize>) -> impl DoubleEndedIterator<Item = &Edge> {
        self.edges.range(positions)
    }

    /// The event of the latest forgotten edge, or 0.
    #[inline]
    pub fn forgotten_through(&self) -> u64 {
        self.forgotten.0
    }

    /// No forgotten edge has a later time than this.
    pub fn forgotten_time(&self) -> u64 {
        self.forgotten.1
    }

    /// How many retained edges belong to the events up to `index`.
    #[inline]
    pub fn count_through(&self, index: u64) -> usize {
        let finger = self.finger.get();
        let has_come = |at: usize| self.edges.get(at).is_some_and(|edge| edge.index <= index);
        if finger == 0 || has_come(finger - 1) {
            if !has_come(finger) {
                return finger;
            }
            if !has_come(finger + 1) {
                self.finger.set(finger + 1);
                return finger + 1;
            }
        }
        self.search(index)
    }

    #[inline(never)]
    fn search(&self, index: u64) -> usize {
        let count = count_through(&self.edges, index, |edge| edge.index);
        self.finger.set(count);
        count
    }

    /// How many retained edges have a time of at most `time`.
    pub fn count_until(&self, time: u64) -> usize {
        count_through(&self.edges, time, |edge| edge.time)
    }

    /// The latest event with an edge whose time is before `time`, or 0.
    pub fn last_before(&self, time: u64) -> u64 {
        let count = time.checked_sub(1).map_or(0, |time| self.count_until(time));
        count.checked_sub(1).map_or(0, |at| self.edges[at].index)
    }

    /// The retained edges of the events after `after`, up to and including `through`.
    pub fn between(&self, after: u64, through: u64) -> impl Iterator<Item = &Edge> {
        let edges = self.edges.range(self.count_through(after)..);
        edges.take_while(move |edge| edge.index <= through)
    }

    /// Calls `visit` with the source of each edge that [`between`](Self::between) would yield.
    /// It may also visit earlier ones that were added late.
    #[inline(always)]
    pub fn for_each_source(&self, after: u64, through: u64, mut visit: impl FnMut(EventId)) {
        let (resumes_after, mut position) = self.bookmark.get();
        if resumes_after != after {
            position = self.search(after);
        }
        while let Some(edge) = self.edges.get(position).filter(|e| e.index <= through) {
            visit(edge.source);
            position += 1;
        }
        self.bookmark.set((through, position));
    }

    /// The first event after `index` that has an edge.
    pub fn next_after(&self, index: u64) -> Option<u64> {
        self.get(self.count_through(index)).map(|edge| edge.index)
    }

    /// The Lamport time of event `index`. Only a lower bound if later edges are forgotten.
    #[inline]
    pub fn time_at(&self, index: u64) -> u64 {
        let (since, time) = match self.count_through(index).checked_sub(1) {
            Some(at) => (self.edges[at].index, self.edges[at].time),
            None if index >= self.forgotten.0 => self.forgotten,
            None => (0, 0),
        };
        time.saturating_add(index.saturating_sub(since))
    }

    /// Drops the edges of the events before `index`, and adds their sources to `sources`.
    pub fn forget_before(&mut self, index: u64, sources: &mut Clock) {
        let count = self.count_through(index.saturating_sub(1));
        let Some(latest) = count.checked_sub(1).map(|at| self.edges[at]) else {
            return;
        };
        self.mark_forgotten(latest.index, latest.time);
        self.forgotten_count += count as u64;
        self.finger.set(0);
        self.bookmark.set((0, 0));
        (self.edges.range(..count)).for_each(|e| sources.raise(e.source.lane, e.source.index));
        self.edges.drain(..count);
    }

    /// Notes that an edge of this event and time is missing, and perhaps earlier ones.
    pub fn mark_forgotten(&mut self, index: u64, time: u64) {
        self.forgotten = self.forgotten.max((index, time));
    }

    pub fn bytes(&self) -> usize {
        self.edges.len() * size_of::<Edge>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_times_and_edges_of_retained_events_and_the_sources_of_the_rest() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut log, mut sources) = (EdgeLog::default(), Clock::default());
            let (mut edges, mut times, mut first) = (Vec::new(), vec![0], 1);
            for index in 1..100 {
                let mut time = times[index as usize - 1] + 1;
                while random.bool() {
                    time += random.u64(..5);
                    let source = EventId {
                        lane: random.u32(..4),
                        index: random.u64(1..50),
                    };
                    edges.push(Edge {
                        index,
                        time,
                        source,
                    });
                    log.push(edges[edges.len() - 1]);
                }
                times.push(time);
                if random.u8(..10) == 0 {
                    first = random.u64(first..=index);
                    log.forget_before(first, &mut sources);
                }
                let (from, to) = (random.u64(first..=index), random.u64(..=index));
                let expected = edges.iter().filter(|e| (from..=to).contains(&e.index));
                assert!(log.between(from - 1, to).eq(expected), "seed {seed}");
                assert_eq!(log.time_at(from), times[from as usize], "seed {seed}");
                assert!(log.time_at(to) <= times[to as usize], "seed {seed}");
                let forgotten = edges.iter().filter(|edge| edge.index < first);
                let expected: Clock = forgotten.map(|edge| edge.source).collect();
                assert_eq!(sources, expected, "seed {seed}");
            }
        }
    }
}
