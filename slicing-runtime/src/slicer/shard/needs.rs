//! What the tokens of all shards still need, as it is gathered in a round.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::model::{Clock, Lane};
use crate::slicer::protocol::{Instance, Lanes};

/// No token of `instance` will read a state below `cut`.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Pin {
    pub instance: Arc<Instance>,
    pub cut: Clock,
    /// A token has waited for a receipt since before the last round, so it may be holding up
    /// states that really occurred.
    pub is_overdue: bool,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "nats", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Needs {
    pub pins: Vec<Pin>,
    /// If there are tokens: the events whose edges they have all followed.
    pub followed: Option<Clock>,
    /// Tokens may yet be launched, which could need any event from this Lamport time on.
    pub holds_since: Option<u64>,
    /// A process that starts would set a token going. It may have started during this round.
    pub holds_recent: bool,
    /// A built-in check could need any edge.
    pub holds_edges: bool,
}

impl Needs {
    /// The needs of the tokens that stay at `lanes`. `settled` gives a lane's last event at the end
    /// of the previous round.
    pub(super) fn of_tokens(lanes: &mut Lanes, mut settled: impl FnMut(Lane) -> u64) -> Self {
        let (mut needs, mut pins) = (Self::default(), BTreeMap::new());
        lanes.for_each_hosting(|slicer| {
            let (lane, last) = (slicer.history.lane(), slicer.history.last());
            let (has_exited, settled) = (slicer.history.has_exited(), settled(lane));
            for token in slicer.tokens_mut() {
                // Only a restart could wake this token, so it pins nothing.
                if has_exited && token.cut().get(lane) > last {
                    (token.is_late, needs.holds_recent) = (true, true);
                    continue;
                }
                let pin = pins.entry(token.instance.id).or_insert_with(|| Pin {
                    instance: Arc::clone(&token.instance),
                    cut: token.cut().clone(),
                    is_overdue: false,
                });
                pin.cut.meet(token.cut());
                pin.is_overdue |= token.awaits_claim.is_some() && token.cut().get(lane) <= settled;
                needs.hold_edges_after(token.frontier.followed());
            }
        });
        needs.pins = pins.into_values().collect();
        needs
    }

    pub(super) fn add(&mut self, other: Self) {
        self.pins.extend(other.pins);
        self.holds_since = self.holds_since.into_iter().chain(other.holds_since).min();
        self.holds_recent |= other.holds_recent;
        self.holds_edges |= other.holds_edges;
        if let Some(followed) = other.followed {
            self.hold_edges_after(followed);
        }
    }

    fn hold_edges_after(&mut self, followed: Clock) {
        match &mut self.followed {
            Some(least) => least.meet(&followed),
            None => self.followed = Some(followed),
        }
    }
}
