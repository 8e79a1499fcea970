//! Which checks are on.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::model::Check;

/// How many checks are on, in all runs. A thread that is no process has no run to ask.
static IN_ALL_RUNS: AtomicUsize = AtomicUsize::new(0);

/// Whether any run has a check on.
#[inline(always)]
pub(crate) fn any_is_on() -> bool {
    IN_ALL_RUNS.load(Ordering::SeqCst) > 0
}

/// The checks that are on in one run.
#[derive(Default)]
pub(super) struct Enabled {
    /// Once for each property that uses it.
    checks: Mutex<Vec<Check>>,
    /// Odd while the deadlock check is on.
    deadlock_epoch: AtomicU64,
    /// The least backlog that violates a check, or 0 if none does.
    least_excess: AtomicUsize,
}

impl Enabled {
    pub fn contains(&self, check: Check) -> bool {
        self.checks.lock().contains(&check)
    }

    /// Whether a mailbox of this capacity can violate a backlog check.
    #[inline]
    pub fn limits_backlog_of(&self, capacity: Option<usize>) -> bool {
        (1..=capacity.unwrap_or(usize::MAX)).contains(&self.least_excess.load(Ordering::Relaxed))
    }

    /// `None` while the deadlock check is off. It differs each time that the check comes on.
    #[inline]
    pub fn deadlock_epoch(&self) -> Option<u64> {
        Some(self.deadlock_epoch.load(Ordering::SeqCst)).filter(|epoch| epoch % 2 == 1)
    }

    pub fn change(&self, edit: impl FnOnce(&mut Vec<Check>)) {
        let mut checks = self.checks.lock();
        let before = checks.len();
        edit(&mut checks);
        IN_ALL_RUNS.fetch_add(checks.len(), Ordering::SeqCst);
        IN_ALL_RUNS.fetch_sub(before, Ordering::SeqCst);
        if checks.contains(&Check::Deadlock) != self.deadlock_epoch().is_some() {
            self.deadlock_epoch.fetch_add(1, Ordering::SeqCst);
        }
        let excesses = checks.iter().filter_map(|check| match check {
            Check::BacklogAbove(limit) => limit.checked_add(1),
            _ => None,
        });
        (self.least_excess).store(excesses.min().unwrap_or(0), Ordering::Relaxed);
    }
}
