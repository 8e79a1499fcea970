//! The handle of a declared property.

use std::fmt;
use std::sync::{Arc, Weak};

use super::engine::Engine;
use super::ledger::{Claim, Ledger};
use crate::report::Violation;
use crate::slicer::Query;

/// A property that a monitor is checking. Dropping this handle changes nothing.
#[derive(Clone)]
pub struct Property {
    pub(super) engine: Weak<Engine>,
    pub(super) ledger: Arc<Ledger>,
}

impl Property {
    /// Calls `callback` with each violation, those already found included.
    ///
    /// It runs on a thread of its own, so it may block, panic, send on a monitored channel or
    /// finish the monitor.
    pub fn on_violation(self, callback: impl FnMut(&Violation) + Send + 'static) -> Self {
        self.ledger.add_callback(callback);
        self
    }

    /// Reports every occurrence and not only the first, up to `per_second` of them each second.
    /// The rest are [counted](crate::Outcome::held_back).
    ///
    /// Each time a process enters its condition anew, the least satisfying cut that holds that
    /// event is an occurrence. Equal cuts are one occurrence. An alternative that has no condition
    /// on a process's state, or has a [`global`](crate::global) closure, occurs only once.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, at};
    /// let monitor = Monitor::new();
    /// monitor.never("hot", at("core", |degrees: &u32| *degrees > 90)).every_occurrence(100);
    /// let mut core = monitor.process("core", 40_u32)?;
    /// for degrees in [95, 96, 40, 91] {
    ///     core.update(degrees);
    /// }
    /// assert_eq!(monitor.finish().violations().count(), 2);
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn every_occurrence(self, per_second: u32) -> Self {
        if let (Some(engine), Claim::Never) = (self.engine.upgrade(), &self.ledger.claim) {
            engine.change_goal(&self.ledger, Query::Occurrences(per_second.max(1)));
        }
        self
    }

    /// Decides the property for all that has been recorded so far, then stops checking it. It
    /// stays in the report, and its name is free again.
    pub fn remove(self) {
        if let Some(engine) = self.engine.upgrade() {
            engine.remove(&self.ledger);
        }
    }
}

impl fmt::Debug for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Property").field(&self.ledger.name).finish()
    }
}
