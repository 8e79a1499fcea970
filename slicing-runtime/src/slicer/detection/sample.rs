//! Working out how a witness's events are ordered, from a sample of the edges around them.

use std::ops::RangeInclusive;

use crate::model::{Edge, EventId, History, Lane, Witness};

/// The most edges that one shard adds, and the most counts that are worked out from them.
const MAX_EDGES: usize = 1 << 15;
const MAX_COUNTS: usize = 1 << 20;

#[derive(Debug)]
struct LaneSample {
    lane: Lane,
    linked: u64,
    /// Edges up to this Lamport time may be missing.
    horizon: u64,
    /// The event of each edge that has been applied, and the row with its past.
    rows: Vec<(u64, usize)>,
}

/// The edges whose Lamport times lie among those of a witness's events. A path between two of
/// those has no others, whatever lanes it leads through.
#[derive(Debug)]
pub(super) struct Sample {
    /// The lanes whose events are shown, in order.
    columns: Vec<Lane>,
    times: RangeInclusive<u64>,
    lanes: Vec<LaneSample>,
    edges: Vec<(Lane, Edge)>,
    /// Pasts, each a count for every column and then its horizon.
    rows: Vec<u64>,
}

impl Sample {
    /// `None` if the witness, whose excerpts must be in order, shows no event.
    pub fn new(witness: &Witness) -> Option<Self> {
        let shown = witness.excerpts.iter().filter(|e| !e.events.is_empty());
        let times = (shown.clone().flat_map(|excerpt| &excerpt.events)).map(|s| s.event.time);
        Some(Self {
            times: times.clone().min()?..=times.max()?,
            columns: shown.map(|excerpt| excerpt.local.id.lane).collect(),
            lanes: Vec::new(),
            edges: Vec::new(),
            rows: Vec::new(),
        })
    }

    /// Adds the edges of one of `shards` shards. Of too many, it takes the latest.
    pub fn add<'a>(&mut self, histories: impl Iterator<Item = &'a History> + Clone, shards: usize) {
        let (earliest, latest) = self.times.clone().into_inner();
        let positions = |history: &History, after| {
            let end = history.edges().count_until(latest);
            history.edges().count_until(after).min(end)..end
        };
        let most = MAX_EDGES.min(MAX_COUNTS / self.columns.len() / shards);
        let count = |after| -> usize { histories.clone().map(|h| positions(h, after).len()).sum() };
        let mut after = earliest.saturating_sub(1);
        while count(after) > most {
            after += (latest - after).div_ceil(2);
        }
        for history in histories {
            let (lane, edges, taken) = (history.lane(), history.edges(), positions(history, after));
            let left_out = edges.at(0..taken.start).next_back().map_or(0, |e| e.time);
            let horizon = left_out.max(history.unknown_until());
            self.edges.extend(edges.at(taken).map(|&edge| (lane, edge)));
            self.lanes.push(LaneSample {
                lane,
                linked: history.linked(),
                horizon: if horizon > earliest { horizon } else { 0 },
                rows: Vec::new(),
            });
        }
    }

    /// Gives each of the witness's events its past and its horizon.
    pub fn order(mut self, witness: &mut Witness) {
        self.lanes.sort_unstable_by_key(|sample| sample.lane);
        let mut edges = std::mem::take(&mut self.edges);
        edges.sort_by_key(|(_, edge)| edge.time);
        let mut past = vec![0; self.columns.len() + 1];
        for (
            lane,
            Edge {
                index,
                time,
                source,
            },
        ) in edges
        {
            past.fill(0);
            self.join_past(EventId { lane, index }, time, &mut past);
            self.join_past(source, time, &mut past);
            if let Some(at) = self.position(lane) {
                self.lanes[at].rows.push((index, self.rows.len()));
                self.rows.extend_from_slice(&past);
            }
        }
        for shown in witness.excerpts.iter_mut().flat_map(|e| &mut e.events) {
            past.fill(0);
            self.join_past(shown.event.id, shown.event.time, &mut past);
            let counts = self.columns.iter().zip(&past);
            let latest = counts.map(|(&lane, &index)| EventId { lane, index });
            shown.past = latest.filter(|event| event.index > 0).collect();
            shown.horizon = past[self.columns.len()].min(shown.event.time);
        }
    }

    /// Joins `event` and what is known of its past into `past`. It is not later than `time`.
    fn join_past(&self, event: EventId, time: u64, past: &mut [u64]) {
        let sample = self.position(event.lane).map(|at| &self.lanes[at]);
        if let Some(LaneSample { rows, .. }) = sample {
            let applied = &rows[..rows.partition_point(|&(index, _)| index <= event.index)];
            let row = applied.last().map_or(&[][..], |&(_, at)| &self.rows[at..]);
            for (count, &known) in past.iter_mut().zip(row) {
                *count = known.max(*count);
            }
        }
        if let Ok(column) = self.columns.binary_search(&event.lane) {
            past[column] = past[column].max(event.index);
        }
        let linked = sample.filter(|sample| event.index <= sample.linked);
        let horizon = &mut past[self.columns.len()];
        *horizon = linked.map_or(time, |sample| sample.horizon).max(*horizon);
    }

    fn position(&self, lane: Lane) -> Option<usize> {
        (self.lanes.binary_search_by_key(&lane, |sample| sample.lane)).ok()
    }
}
