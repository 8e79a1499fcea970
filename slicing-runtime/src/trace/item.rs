//! A recorded run as a sequence of items, whatever file it came from.

use std::sync::Arc;

use crate::model::{Action, Check, CheckFinding, Clock, Event, EventId, Receipt, Site, Snapshot};

pub(crate) enum Item {
    /// The starts that are in every cut.
    Founders(Clock),
    Step(Step),
    Relay(RelayStep),
    /// From a thread that is no process. The events imply the other receipts.
    Receipt(Receipt),
    /// What a built-in check found.
    Finding(CheckFinding),
    /// A process was ordered after another only to share its lane.
    Crowded,
    End(Ending),
}

/// An event of a process.
pub(crate) struct Step {
    pub id: EventId,
    pub process: Arc<str>,
    /// How many events the process had run before this one. Its start is number 0.
    pub number: u64,
    /// The events of other lanes that this one directly follows.
    pub sources: Vec<EventId>,
    /// The new state, if the event set one.
    pub update: Option<(Snapshot, Option<Site>)>,
    pub actions: Vec<(Action, Option<Site>)>,
    pub visibility: Visibility,
}

impl Step {
    pub fn new(event: Event, visibility: Visibility) -> Self {
        let mut sources = event.causes;
        sources.retain(|source| source.lane != event.id.lane);
        Self {
            id: event.id,
            process: event.process,
            number: event.number,
            sources,
            update: event.update,
            actions: event.actions,
            visibility,
        }
    }

    /// The event, given its Lamport time.
    pub fn into_event(self, time: u64) -> Event {
        Event {
            id: self.id,
            process: self.process,
            number: self.number,
            time,
            causes: self.sources,
            update: self.update,
            actions: self.actions,
        }
    }
}

/// Whether a cut may end at an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Visibility {
    Visible,
    /// The event lies inside an atomic handler, or was not whole at the finish.
    Hidden,
    /// The event was not recorded. Its edges are on the next visible event, if there is one.
    Lost,
}

/// An event of a relay lane. The indices of such a lane rise in steps of any size.
pub(crate) struct RelayStep {
    pub id: EventId,
    pub sources: Vec<EventId>,
    /// Events were lost since the lane's previous one, and this one has their edges.
    pub ends_loss: bool,
}

/// What the live monitor knew at its finish.
#[derive(Default)]
pub(crate) struct Ending {
    /// False if the file is cut short, so that nothing is known of what followed the last event.
    pub is_whole: bool,
    /// Sentences that keep every property from holding.
    pub gaps: Vec<String>,
    /// Sentences that keep a property from holding if it counts messages by receiver.
    pub traffic_gaps: Vec<String>,
    /// The built-in checks that were on, each with what kept it from holding.
    pub checks: Vec<(Check, Vec<String>)>,
    pub notes: Vec<String>,
    /// Sentences about orderings that the live monitor added to the program's own.
    pub added_orderings: Vec<String>,
    /// The names that several processes were started under. The later ones have a number.
    pub repeated_names: Vec<String>,
    /// Events past the end of their lanes, whose own past is known to everything that follows
    /// them. Only a version 1 trace has them, since it lists an event's whole past.
    pub needing_no_edges: Vec<EventId>,
}

/// The event that `action` names as its direct predecessor.
pub(super) fn source_of(action: Action) -> Option<EventId> {
    match action {
        Action::Receive {
            from: lane,
            sent: index,
            ..
        }
        | Action::Follow { from: lane, index } => Some(EventId { lane, index }),
        _ => None,
    }
}
