//! The checks that need no predicate: deadlock, lost messages and backlog.
//!
//! They run on the application's threads, and notify the monitor of what they find. While no check
//! is on in the whole program, a message costs them a few loads.
//!
//! | Check | Is told by | Decides in |
//! | --- | --- | --- |
//! | Deadlock | [`Wait`], [`Ends`], [`SendLog`](send_log::SendLog) | [`graph`] |
//! | Lost messages | [`CheckedMailbox`] | The same |
//! | Backlog | [`CheckedMailbox`] | The monitor, from the run's mailbox log |

// Some of this serves only the async channels.
#![cfg_attr(not(feature = "tokio"), allow(dead_code, unused_imports))]

mod deadlock;
mod enabled;
mod ends;
mod graph;
mod mailbox;
mod owner;
mod pending;
mod resource;
mod send_log;
mod state;
mod table;
mod wait;
mod waiters;
mod weak_list;

pub(crate) use deadlock::{flush, tick};
pub(crate) use enabled::any_is_on;
pub(crate) use ends::{EndLocation, Ends};
pub(crate) use mailbox::CheckedMailbox;
pub(crate) use owner::{Owner, Receivers};
pub(crate) use pending::PendingWait;
pub(crate) use resource::{Need, Provider, Providers, Resource, Visit};
#[cfg(any(feature = "actix", feature = "kameo", feature = "ractor"))]
pub(crate) use send_log::Position;
pub(crate) use send_log::{Destination, MessageId, SERIAL_BITS};
pub(crate) use state::{send_log_of, with_send_log};
pub(crate) use wait::{Inspection, Patience, TICK, Wait};
pub(crate) use waiters::Waiters;

use self::state::RunChecks;
use crate::causality::Run;
use crate::model::{Check, Gap};

pub(crate) fn enable(run: &Run, check: Check) {
    let checks = RunChecks::of(run);
    checks.enabled.change(|enabled| enabled.push(check));
    checks.budget.refill();
}

/// Undoes one [`enable`].
pub(crate) fn disable(run: &Run, check: Check) {
    RunChecks::of(run).enabled.change(|enabled| {
        if let Some(position) = enabled.iter().position(|&other| other == check) {
            enabled.swap_remove(position);
        }
    });
}

/// Turns every check off.
pub(crate) fn close(run: &Run) {
    let checks = RunChecks::of(run);
    checks.enabled.change(Vec::clear);
    checks.stale_waiters.lock().clear();
    checks.deferring.lock().clear();
}

/// Reports what can only be judged at the end. Returns what keeps the deadlock check from holding.
pub(crate) fn finish(run: &Run) -> Option<Gap> {
    for mailbox in RunChecks::of(run).mailboxes.live() {
        mailbox.report_unread();
    }
    deadlock::finish(run)
}
