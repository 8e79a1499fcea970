//! Telling coordinators what a shard's lanes have done.

use super::frame::{Frame, Report};
use super::outbox::Outbox;
use super::properties::Properties;
use crate::model::Lane;
use crate::slicer::detection::{EdgeReport, EdgeReporter};
use crate::slicer::protocol::Lanes;

#[derive(Default)]
pub(super) struct Reporter {
    /// The shard's own lanes that have news.
    fed: Vec<Lane>,
    edges: EdgeReporter,
    /// The shards that got the last report.
    receivers: Vec<usize>,
}

impl Reporter {
    pub fn add(&mut self, lane: Lane) {
        self.fed.push(lane);
    }

    /// Sends the news to each shard that needs the order of events: the intervals for its own
    /// properties and, unless it is this shard, the edges.
    pub fn report(&mut self, properties: &mut Properties, lanes: &mut Lanes, out: &mut Outbox) {
        if self.fed.is_empty() {
            return;
        }
        let topology = out.topology;
        let mut intervals = properties.scan(&self.fed, lanes, out);
        let receivers = properties.shards_needing_order(&topology);
        if receivers
            .iter()
            .any(|shard| !self.receivers.contains(shard))
        {
            self.edges.restart();
        }
        let is_remote = |&shard: &usize| shard != topology.index;
        let edges = (receivers.iter().any(is_remote)).then(|| self.edges.report(lanes, &self.fed));
        for &shard in &receivers {
            let (own, others) = (intervals.into_iter())
                .partition(|intervals| topology.coordinator_of(intervals.property) == shard);
            intervals = others;
            let edges = edges.as_ref().filter(|_| is_remote(&shard));
            let report = Report {
                newest: properties.newest(),
                edges: edges.map_or_else(EdgeReport::default, EdgeReport::clone),
                intervals: own,
            };
            out.send(shard, Frame::Report(Box::new(report)));
        }
        self.receivers = receivers;
        self.fed.clear();
    }
}
