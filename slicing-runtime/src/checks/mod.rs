//! The checks that need no predicate: deadlock, lost messages and backlog.

mod wait;

use parking_lot::Mutex;
pub(crate) use wait::{Patience, Wait};

use crate::model::Check;

/// The checks that are on in one run.
#[derive(Default)]
pub(crate) struct Checks {
    /// Once for each property that uses it.
    enabled: Mutex<Vec<Check>>,
}

impl Checks {
    pub fn enable(&self, check: Check) {
        self.enabled.lock().push(check);
    }

    /// Undoes one [`enable`](Self::enable).
    pub fn disable(&self, check: Check) {
        let mut enabled = self.enabled.lock();
        if let Some(position) = enabled.iter().position(|&other| other == check) {
            enabled.swap_remove(position);
        }
    }
}
