//! The checks that need no predicate: deadlock, lost messages and backlog.
//!
//! They run on the application's threads, and tell the monitor what they find in a [`Sighting`].
//! While no check is on in the whole program, a message costs them a few loads.

mod backlog;
mod deadlock;
mod unjudged;
mod wait;

pub(crate) use backlog::Backlog;
pub(crate) use deadlock::search_from;
#[cfg(feature = "tokio")]
pub(crate) use unjudged::Unjudged;
pub(crate) use wait::{Patience, Wait};

use crate::model::{Check, EventId, Gap, Sighting};
use crate::record::{Notice, Run};

/// Tells `run` what a check has found. Hold no lock of a mailbox or a check while calling this.
pub(crate) fn report(run: &Run, check: Check, events: Vec<EventId>, detail: String) {
    run.notify(Notice::Sighting(Sighting {
        check,
        events,
        detail,
    }));
}

/// Reports what can only be judged at the end. Returns what keeps the deadlock check from holding.
pub(crate) fn finish(run: &Run) -> Option<Gap> {
    for mailbox in run.checks.mailboxes.live() {
        mailbox.report_unread();
    }
    deadlock::finish(&run.checks.waits).or_else(|| unjudged::gap(run))
}
