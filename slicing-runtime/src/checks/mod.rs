//! The checks that need no predicate: deadlock, lost messages and backlog.
//!
//! They run on the application's threads, and tell the monitor what they find in a [`Sighting`].
//! While no check is on in the whole program, a message costs them a few loads.

mod backlog;
mod deadlock;
mod trail;
mod unjudged;
mod wait;

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

pub(crate) use backlog::Backlog;
use deadlock::Waits;
pub(crate) use deadlock::{Awaited, Keeper, Place};
use parking_lot::Mutex;
pub(crate) use trail::{Letter, Mark, SERIAL_BITS, Trail};
#[cfg(feature = "tokio")]
pub(crate) use unjudged::Unjudged;
use unjudged::UnjudgedWaits;
pub(crate) use wait::{Patience, Wait};

use crate::model::{Check, EventId, Gap, Sighting};
use crate::record::{Handle, Notice, Run};

/// How many checks are on, in all runs. A thread that is no process has no run to ask.
static ENABLED: AtomicUsize = AtomicUsize::new(0);

/// Whether any run has a check on.
#[inline]
pub(crate) fn any() -> bool {
    ENABLED.load(Ordering::SeqCst) > 0
}

/// A mailbox, as the checks see it.
pub(crate) trait Inspect: Send + Sync {
    /// Where the receivers are. Certain only if nobody else can have taken a message.
    fn takers(&self) -> Vec<Place>;

    /// Reports the messages that wait for a process that has exited.
    fn report_unread(&self);
}

/// The checks that are on in one run.
#[derive(Default)]
pub(crate) struct Checks {
    /// Once for each property that uses it.
    enabled: Mutex<Vec<Check>>,
    /// Odd while the deadlock check is on.
    deadlock_epoch: AtomicU64,
    /// The limits of the backlog checks: the least, and one more than the greatest or else 0.
    backlog_limits: [AtomicUsize; 2],
    waits: Mutex<Waits>,
    unjudged: UnjudgedWaits,
    /// Those of this run's processes that have had a message.
    mailboxes: Mutex<Vec<Weak<dyn Inspect>>>,
}

impl Checks {
    pub fn enable(&self, check: Check) {
        self.change(|enabled| enabled.push(check));
    }

    /// Undoes one [`enable`](Self::enable).
    pub fn disable(&self, check: Check) {
        self.change(|enabled| {
            if let Some(position) = enabled.iter().position(|&other| other == check) {
                enabled.swap_remove(position);
            }
        });
    }

    /// Reports what can only be judged at the end. Returns what keeps a check from holding.
    pub fn finish(&self) -> Vec<(Check, Gap)> {
        let mailboxes = self.mailboxes.lock().clone();
        for mailbox in mailboxes.iter().filter_map(Weak::upgrade) {
            mailbox.report_unread();
        }
        let doubt = deadlock::finish(&self.waits).or_else(|| self.unjudged.gap());
        doubt
            .map(|gap| (Check::Deadlock, gap))
            .into_iter()
            .collect()
    }

    /// Turns every check off.
    pub fn close(&self) {
        self.change(Vec::clear);
    }

    /// Has [`finish`](Self::finish) look into `mailbox`.
    pub fn list(&self, mailbox: Weak<dyn Inspect>) {
        let mut mailboxes = self.mailboxes.lock();
        if mailboxes.len() == mailboxes.capacity() {
            mailboxes.retain(|mailbox| mailbox.strong_count() > 0);
            let live = mailboxes.len();
            mailboxes.reserve(live);
        }
        mailboxes.push(mailbox);
    }

    pub fn is_on(&self, check: Check) -> bool {
        self.enabled.lock().contains(&check)
    }

    /// The greatest limit of any backlog check.
    pub fn greatest_backlog(&self) -> Option<usize> {
        let [_, greatest] = &self.backlog_limits;
        greatest.load(Ordering::Relaxed).checked_sub(1)
    }

    /// The limits of the backlog checks that `backlog` exceeds.
    pub fn backlogs_below(&self, backlog: usize) -> Vec<usize> {
        let [least, _] = &self.backlog_limits;
        if backlog <= least.load(Ordering::Relaxed) {
            return Vec::new();
        }
        let enabled = self.enabled.lock();
        backlog_limits(&enabled).filter(|&k| k < backlog).collect()
    }

    /// Tells one stretch with the deadlock check on from another.
    #[inline]
    fn deadlock_epoch(&self) -> Option<u64> {
        Some(self.deadlock_epoch.load(Ordering::SeqCst)).filter(|epoch| epoch % 2 == 1)
    }

    fn change(&self, edit: impl FnOnce(&mut Vec<Check>)) {
        let mut enabled = self.enabled.lock();
        let before = enabled.len();
        edit(&mut enabled);
        ENABLED.fetch_add(enabled.len(), Ordering::SeqCst);
        ENABLED.fetch_sub(before, Ordering::SeqCst);
        if enabled.contains(&Check::Deadlock) != self.deadlock_epoch().is_some() {
            self.deadlock_epoch.fetch_add(1, Ordering::SeqCst);
        }
        let [least, greatest] = &self.backlog_limits;
        let limits = || backlog_limits(&enabled);
        least.store(limits().min().unwrap_or(usize::MAX), Ordering::Relaxed);
        let above = limits().max().map_or(0, |k| k.saturating_add(1));
        greatest.store(above, Ordering::Relaxed);
    }
}

fn backlog_limits(checks: &[Check]) -> impl Iterator<Item = usize> {
    checks.iter().filter_map(|check| match check {
        Check::BacklogAbove(limit) => Some(*limit),
        _ => None,
    })
}

/// Tells `run` what a check has found. Hold no lock of a mailbox or a check while calling this.
pub(crate) fn report(run: &Run, check: Check, events: Vec<EventId>, detail: String) {
    run.notify(Notice::Sighting(Sighting {
        check,
        events,
        detail,
    }));
}

/// Looks again at the wait of `process`, after a change to what it waits for.
pub(crate) fn reconsider(process: &Arc<Handle>) {
    deadlock::search_from(process);
}
