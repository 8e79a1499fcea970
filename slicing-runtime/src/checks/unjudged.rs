//! Waits that the deadlock check cannot follow. One that stands at the finish keeps it from holding.

#[cfg(feature = "tokio")]
use std::sync::Arc;

use crate::model::Gap;
use crate::record::Run;

pub(super) fn gap(run: &Run) -> Option<Gap> {
    let name = run.checks.unjudged.live().next()?;
    Some(Gap::PossibleDeadlock(format!(
        "{name:?} waits for an async lock, or in a task that `slicing_runtime` did not spawn"
    )))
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
        process.run.checks.unjudged.push(Arc::downgrade(&name));
        Some(Self { _name: name })
    }
}
