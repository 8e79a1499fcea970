//! Where a node's processes have received stamps that could not be used.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use crate::model::{Clock, EventId, Lane};

/// A cut that holds the target of a lost edge may not be consistent, and must not be reported.
#[derive(Default)]
pub(super) struct LostEdges {
    /// Each lane's first event that lacks an edge.
    targets: Mutex<BTreeMap<Lane, u64>>,
    /// An edge was lost whose target may be any event of the node.
    has_unknown_target: AtomicBool,
}

impl LostEdges {
    pub fn add(&self, target: EventId) {
        (self.targets.lock().entry(target.lane)).or_insert(target.index);
    }

    pub fn add_unknown(&self) {
        self.has_unknown_target.store(true, Ordering::SeqCst);
    }

    /// True if `cut` may hold the target of a lost edge. `is_own` tells the node's lanes.
    pub fn affect(&self, cut: &Clock, is_own: impl Fn(Lane) -> bool) -> bool {
        if self.has_unknown_target.load(Ordering::SeqCst) {
            return cut.latest().any(|event| is_own(event.lane));
        }
        let targets = self.targets.lock();
        (targets.iter()).any(|(&lane, &index)| cut.contains(EventId { lane, index }))
    }
}
