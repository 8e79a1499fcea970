//! The orderings that the monitor assumes, which a verdict of `holds` names.

use std::fmt;

/// A way in which the monitor orders events that the program may have left unordered. They did
/// happen in that order, so it can only cost predictions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AddedOrdering {
    /// The chain of plain threads and tasks, in a run that chains them.
    Chain = 1,
    /// The same chain, for one whose past is not known, in a run that keeps them apart.
    UnknownPast = 2,
    /// Following every actor, for something that came without a cause.
    Actors = 4,
    /// Giving a lane to a newcomer that did not come after its end.
    LaneReuse = 8,
}

impl AddedOrdering {
    pub const ALL: [Self; 4] = [
        Self::Chain,
        Self::UnknownPast,
        Self::Actors,
        Self::LaneReuse,
    ];
}

impl fmt::Display for AddedOrdering {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Chain => {
                "threads and tasks that are no processes were chained, which can hide a race \
                 between two of them; `Builder::separate_tasks` keeps them apart"
            }
            Self::UnknownPast => {
                "a thread or task whose spawn was not seen, or another monitor's process, was \
                 ordered after the threads and tasks that had run before it"
            }
            Self::Actors => {
                "what reached an actor by its framework's own ways was ordered after all that \
                 every actor had done"
            }
            Self::LaneReuse => "what started late was ordered after what had ended long before",
        })
    }
}
