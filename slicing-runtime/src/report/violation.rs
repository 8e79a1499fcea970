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
