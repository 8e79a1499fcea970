//! One violation of a property.

use std::fmt;
use std::sync::Arc;

use crate::model::{Cut, Local, Witness};

/// A consistent cut at which a property fails, with the run around it. Cheap to clone.
///
/// It displays as a diagnostic: the involved states with the lines that set them, the two lines
/// that nothing orders, the messages in flight, and an order of events that reaches the cut.
#[derive(Clone)]
pub struct Violation(Arc<Evidence>);

struct Evidence {
    property: Arc<str>,
    cut: Cut,
    witness: Witness,
}

impl Violation {
    pub(crate) fn new(property: Arc<str>, witness: Witness) -> Self {
        let locals = witness.excerpts.iter().map(|excerpt| excerpt.local.clone());
        let cut = Cut {
            locals: locals.collect(),
        };
        Self(Arc::new(Evidence {
            property,
            cut,
            witness,
        }))
    }

    /// The name that the property was declared with.
    pub fn property(&self) -> &str {
        &self.0.property
    }

    /// The least cut that satisfies the predicate. If the predicate has alternatives, the least
    /// for the one that was found first. Empty for a `sometimes` that was never reached.
    pub fn cut(&self) -> &Cut {
        &self.0.cut
    }

    /// The processes of the cut that the predicate speaks of.
    pub fn involved(&self) -> impl Iterator<Item = &Local> {
        let excerpts = self.witness().excerpts.iter();
        excerpts
            .filter(|excerpt| excerpt.involved)
            .map(|excerpt| &excerpt.local)
    }

    pub(crate) fn witness(&self) -> &Witness {
        &self.0.witness
    }
}

impl fmt::Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Violation");
        out.field("property", &self.property());
        out.field("cut", self.cut()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Event, EventId, Excerpt, ShownEvent, Snapshot};

    /// As it comes from other machines, or from slicers that have forgotten its events.
    fn without_events(states: [Option<Snapshot>; 2]) -> Violation {
        let excerpt = |(lane, state)| Excerpt {
            local: Local {
                id: EventId { lane, index: 8 },
                name: format!("p{lane}").into(),
                events: 7,
                exited: false,
                state,
                site: None,
            },
            involved: true,
            counts: None,
            events: Vec::new(),
        };
        let witness = Witness {
            cut: vec![8, 8].into(),
            excerpts: (0..).zip(states).map(excerpt).collect(),
            ..Witness::default()
        };
        Violation::new("far".into(), witness)
    }

    /// Two processes that enter their states at the times 10 and 20, with no known path between.
    fn with_horizon(horizon: u64) -> String {
        let mut witness = without_events([None, None]).witness().clone();
        for (excerpt, entered_at) in witness.excerpts.iter_mut().zip([10, 20]) {
            let lane = excerpt.local.id.lane;
            let show = |(index, time, holds): (u64, u64, bool)| ShownEvent {
                event: Event {
                    id: EventId { lane, index },
                    process: Arc::clone(&excerpt.local.name),
                    number: index - 1,
                    time,
                    causes: Vec::new(),
                    update: Some((Arc::new(holds), None)),
                    actions: Vec::new(),
                },
                holds,
                past: vec![EventId { lane, index }],
                horizon: horizon.min(time),
            };
            let events = [(7, entered_at - 1, false), (8, entered_at, true)];
            excerpt.events = events.map(show).into();
        }
        Violation::new("both".into(), witness).to_string()
    }

    #[test]
    fn no_order_is_stated_or_denied_that_missing_edges_could_change() {
        let text = with_horizon(10);
        assert!(text.contains("nothing orders these two lines"), "{text}");
        let text = with_horizon(11);
        assert!(
            !text.contains("two lines") && !text.contains("both lines"),
            "{text}"
        );
    }

    #[test]
    fn a_witness_without_events_shows_what_it_has() {
        let violation = without_events([Some(Arc::new(5_u8)), None]);
        let expected = [
            "error: violation of \"far\"",
            "  |",
            "  | p0  value = 5",
            "  | p1  (its state is no longer retained)",
            "  |",
            "note: the events that led here are on other machines, or no longer retained",
        ];
        assert_eq!(violation.to_string(), expected.join("\n"));
        let svg = violation.to_svg();
        for shown in [">value = 5<", ">state no longer retained<", "class=\"cut\""] {
            assert!(svg.contains(shown), "{shown} is not in {svg}");
        }
    }
}
