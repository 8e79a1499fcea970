//! What a run keeps for the built-in checks: which are on, and the waits and mailboxes to judge.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Place, Waits};
use crate::model::Check;

/// How many checks are on, in all runs. A thread that is no process has no run to ask.
static ENABLED: AtomicUsize = AtomicUsize::new(0);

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
    pub waits: Mutex<Waits>,
    /// The names of the processes whose waits the deadlock check cannot follow.
    pub unjudged: WeakList<Arc<str>>,
    /// Those of this run's processes that have had a message.
    pub mailboxes: WeakList<dyn Inspect>,
}

impl Checks {
    /// Whether any run has a check on.
    #[inline]
    pub fn any_is_on() -> bool {
        ENABLED.load(Ordering::SeqCst) > 0
    }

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

    /// Turns every check off.
    pub fn close(&self) {
        self.change(Vec::clear);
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
    pub(super) fn deadlock_epoch(&self) -> Option<u64> {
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

/// A list that sheds its dead entries before it grows.
pub(crate) struct WeakList<T: ?Sized>(Mutex<Vec<Weak<T>>>);

impl<T: ?Sized> Default for WeakList<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: ?Sized> WeakList<T> {
    pub fn push(&self, entry: Weak<T>) {
        let mut entries = self.0.lock();
        if entries.len() == entries.capacity() {
            entries.retain(|entry| entry.strong_count() > 0);
            let live = entries.len();
            entries.reserve(live);
        }
        entries.push(entry);
    }

    /// Holds no lock while the caller looks at them.
    pub fn live(&self) -> impl Iterator<Item = Arc<T>> + use<T> {
        let entries = self.0.lock().clone();
        entries.into_iter().filter_map(|entry| entry.upgrade())
    }
}
