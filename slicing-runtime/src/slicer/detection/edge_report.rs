//! Copying a shard's edges to the coordinators on other shards.

use crate::model::{Clock, Edge, EventId, History, Lane, Progress};
use crate::slicer::protocol::{Lanes, Slicer};

/// An edge as it differs from the one before it on its lane, so that it takes few bytes on the
/// wire: in its index, its time and its source's index. The third number is its source's lane.
type EdgeStep = (u64, u64, Lane, i64);

/// One lane's edges since its last report.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
struct LaneReport {
    /// The last whole event, up to which all edges have been reported.
    through: EventId,
    /// The index and time of the latest edge that was forgotten before it could be reported.
    missing: Option<(u64, u64)>,
    edges: Vec<EdgeStep>,
}

/// What one shard's lanes have done since its last report.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct EdgeReport {
    lanes: Vec<LaneReport>,
    /// Covers the sources of the missing edges.
    forgotten: Clock,
}

const ORIGIN: Edge = Edge {
    index: 0,
    time: 0,
    source: EventId { lane: 0, index: 0 },
};

impl LaneReport {
    fn new(history: &History, after: u64) -> Self {
        let (edges, mut previous) = (history.edges(), ORIGIN);
        let step = |edge: &Edge| {
            let previous = std::mem::replace(&mut previous, *edge);
            (
                edge.index.wrapping_sub(previous.index),
                edge.time.wrapping_sub(previous.time),
                edge.source.lane,
                edge.source.index.wrapping_sub(previous.source.index) as i64,
            )
        };
        let latest_forgotten = (edges.forgotten_through(), edges.forgotten_time());
        Self {
            through: EventId {
                lane: history.lane(),
                index: history.last(),
            },
            missing: (after < latest_forgotten.0).then_some(latest_forgotten),
            edges: edges.between(after, history.last()).map(step).collect(),
        }
    }

    fn edges(&self) -> impl Iterator<Item = Edge> + '_ {
        (self.edges.iter()).scan(ORIGIN, |edge, &(index, time, lane, source)| {
            edge.index = edge.index.wrapping_add(index);
            edge.time = edge.time.wrapping_add(time);
            let index = edge.source.index.wrapping_add_signed(source);
            edge.source = EventId { lane, index };
            Some(*edge)
        })
    }
}

impl EdgeReport {
    /// Adds the edges to the receiver's copies of their lanes, unless it has them, and shows each
    /// copy to `grown`.
    pub fn copy_into(&self, lanes: &mut Lanes, mut grown: impl FnMut(&Slicer)) {
        if !self.forgotten.counts().is_empty() {
            lanes.forgotten.sources.join(&self.forgotten);
            lanes.forgotten.version.1 += 1;
        }
        for report in &self.lanes {
            let slicer = lanes.slicer(report.through.lane);
            let (known, copy) = (slicer.history.last(), &mut slicer.history);
            if let Some((index, time)) = report.missing.filter(|&(index, _)| index > known) {
                copy.edges_mut().mark_forgotten(index, time);
            }
            for edge in report.edges().filter(|edge| edge.index > known) {
                copy.depend(edge.index, edge.time, edge.source);
            }
            copy.advance(Progress {
                whole: report.through.index,
                ..Progress::default()
            });
            grown(slicer);
        }
    }

    /// Whether its edges are in order and in range, and its lanes all pass `is_senders`.
    #[cfg(feature = "nats")]
    pub fn is_well_formed(&self, is_senders: impl Fn(Lane) -> bool) -> bool {
        use crate::model::{MAX_LANES, wire::MAX_EVENTS};
        self.lanes.iter().all(|report| {
            let is_in_range = |edge: Edge| {
                (1..=report.through.index).contains(&edge.index)
                    && (edge.source.lane as usize) < MAX_LANES
                    && edge.source.index < MAX_EVENTS
            };
            is_senders(report.through.lane)
                && report.edges().all(is_in_range)
                && report.edges().is_sorted_by_key(|edge| edge.index)
        })
    }
}

/// The sender's side.
#[derive(Default)]
pub(crate) struct EdgeReporter {
    reported: Clock,
}

impl EdgeReporter {
    /// From here on each lane's first report has all that it retains, for a new receiver.
    pub fn restart(&mut self) {
        self.reported.clear();
    }

    pub fn report(&mut self, lanes: &Lanes, fed: &[Lane]) -> EdgeReport {
        let mut report = EdgeReport::default();
        for history in fed.iter().filter_map(|&lane| lanes.history(lane)) {
            let after = self.reported.get(history.lane());
            if after < history.last() {
                self.reported.set(history.lane(), history.last());
                report.lanes.push(LaneReport::new(history, after));
            }
        }
        if report.lanes.iter().any(|lane| lane.missing.is_some()) {
            report.forgotten.assign(&lanes.forgotten.sources);
        }
        report
    }
}
