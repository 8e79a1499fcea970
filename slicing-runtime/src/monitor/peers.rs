//! What a monitor asks of the other machines of its run.

use std::fmt;
use std::sync::Arc;

use crate::model::Clock;
use crate::slicer::{Finding, Frame, Topology};

/// The other nodes, each of which runs one shard under a monitor of its own.
pub(crate) trait Peers: Send + Sync {
    /// Never blocks. The frames arrive once and in order, or the run fails.
    fn send(&self, node: usize, frames: Vec<Frame>);
    /// Turns a violation that may rest on a lost edge into a gap.
    fn withhold_if_unsure(&self, finding: Finding) -> Finding;
    /// Whether the nodes have agreed on the run, so that rounds can end.
    fn has_joined(&self) -> bool;
    /// The last round has ended here. `recorded` has the latest event of each of this node's lanes.
    fn last_round_ended(&self, recorded: Clock);
    /// Waits for the others to finish, for the last round, and for their gaps. Returns true if
    /// all of that came.
    fn finish(&self) -> bool;
    /// Gives the run up, and tells the others.
    fn leave(&self);
}

/// A monitor's place among the nodes of a run.
#[derive(Clone)]
pub(crate) struct Seat {
    pub index: usize,
    pub count: usize,
    pub peers: Arc<dyn Peers>,
}

impl Seat {
    pub fn topology(&self) -> Topology {
        Topology {
            index: self.index,
            count: self.count,
            coordinators: self.count,
            stride: self.count,
            distributed: true,
        }
    }
}

impl fmt::Debug for Seat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "node {} of {}", self.index, self.count)
    }
}
