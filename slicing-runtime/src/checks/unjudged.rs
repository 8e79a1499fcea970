//! Waits that the deadlock check cannot follow. One that stands at the finish keeps it from holding.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::model::Gap;

/// The names of the waiting processes.
#[derive(Default)]
pub(super) struct UnjudgedWaits(Mutex<Vec<Weak<Arc<str>>>>);

impl UnjudgedWaits {
    pub fn gap(&self) -> Option<Gap> {
        let name = self.0.lock().iter().find_map(Weak::upgrade)?;
        Some(Gap::PossibleDeadlock(format!(
            "{name:?} waits for an async lock, or in a task that `slicing_runtime` did not spawn"
        )))
    }
}

/// Such a wait, until this is dropped.
#[cfg(feature = "tokio")]
pub(crate) struct Unjudged {
    _name: Arc<Arc<str>>,
}

#[cfg(feature = "tokio")]
impl Unjudged {
    /// `None` unless the current process's deadlock check is on.
    pub fn begin() -> Option<Self> {
        let process = super::Wait::waiter(super::Patience::Forever)?;
        let name = Arc::new(Arc::clone(&process.name));
        let mut waits = process.run.checks.unjudged.0.lock();
        if waits.len() == waits.capacity() {
            waits.retain(|wait| wait.strong_count() > 0);
            let standing = waits.len();
            waits.reserve(standing);
        }
        waits.push(Arc::downgrade(&name));
        Some(Self { _name: name })
    }
}
