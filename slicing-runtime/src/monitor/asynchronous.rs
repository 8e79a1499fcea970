//! What only the async forms need of a monitor.

use super::ledger::Listener;
use super::{Monitor, Property};
use crate::record::context;

impl Monitor {
    /// Keeps a `finish` on another thread from waiting for the process that asked for it.
    pub(crate) fn stop_awaiting_current(&self) {
        if let Some(process) = context::current() {
            self.engine().stop_awaiting(&process.name);
        }
    }
}

impl Property {
    /// Shows `listener` each violation, and drops it when no more can come.
    pub(crate) fn listen(&self, listener: Listener) {
        self.ledger.add_listener(listener);
    }
}
