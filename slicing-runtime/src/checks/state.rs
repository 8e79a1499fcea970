//! What the checks keep for each run, and for each process.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use super::enabled::{Enabled, any_is_on};
use super::pending::PendingWaits;
use super::send_log::SendLog;
use super::table::WaitTable;
use super::waiters::Stale;
use super::weak_list::WeakList;
use crate::causality::{Notice, Run};
use crate::model::{Check, CheckFinding, EventId};
use crate::record::{Recorder, context};

/// A mailbox, as the finish sees it.
pub(super) trait Unread: Send + Sync {
    /// Reports the messages that wait for a process that has exited.
    fn report_unread(&self);
}

#[derive(Default)]
pub(super) struct RunChecks {
    pub enabled: Enabled,
    pub budget: Budget,
    pub waits: CachePadded<Mutex<WaitTable>>,
    /// Those whose searches are left to the next tick.
    pub stale_waiters: Mutex<Vec<Stale>>,
    /// Those of every process that has had a wait outside the table.
    pub pending: WeakList<PendingWaits>,
    /// The ones that may have a deferred wait which is not due yet, in the order of their turns.
    pub deferring: Mutex<VecDeque<Arc<PendingWaits>>>,
    /// The mailboxes of this run's processes that can lose a message.
    pub mailboxes: WeakList<dyn Unread>,
}

impl RunChecks {
    #[inline]
    pub fn of(run: &Run) -> &Self {
        run.extension()
    }
}

/// How much more work the deadlock check may do at once, until the next tick. The unit is one step
/// of a search.
#[derive(Default)]
pub(super) struct Budget(AtomicIsize);

impl Budget {
    const PER_TICK: isize = 2048;
    /// What it costs to enter one wait in the table.
    pub const INSPECTION: usize = 16;

    pub fn refill(&self) {
        self.0.store(Self::PER_TICK, Ordering::Relaxed);
    }

    /// Spends `cost` if that much is left. Once too little is, callers only read the budget.
    #[inline]
    pub fn try_spend(&self, cost: usize) -> bool {
        let can_afford = self.0.load(Ordering::Relaxed) >= cost as isize;
        if can_afford {
            self.spend(cost);
        }
        can_afford
    }

    pub fn spend(&self, cost: usize) {
        self.0.fetch_sub(cost as isize, Ordering::Relaxed);
    }
}

#[derive(Default)]
struct ProcessChecks {
    log: SendLog,
    pending: Option<Arc<PendingWaits>>,
}

/// The log of the recorder's process, if its deadlock check is on.
#[inline(always)]
pub(crate) fn send_log_of(recorder: &mut Recorder) -> Option<&mut SendLog> {
    let epoch = RunChecks::of(recorder.run()).enabled.deadlock_epoch()?;
    let releases = recorder.releases();
    let log = &mut recorder.extension::<ProcessChecks>().log;
    log.catch_up(epoch, releases);
    Some(log)
}

/// Calls `act` with the current process's log, if its deadlock check is on.
#[inline]
pub(crate) fn with_send_log<R>(act: impl FnOnce(&mut SendLog) -> R) -> Option<R> {
    if !any_is_on() {
        return None;
    }
    context::with_recorder(|recorder| send_log_of(recorder).map(act))?
}

#[inline]
pub(super) fn pending_waits_of(recorder: &mut Recorder) -> Arc<PendingWaits> {
    if let Some(waits) = &recorder.extension::<ProcessChecks>().pending {
        return Arc::clone(waits);
    }
    let waits = Arc::new(PendingWaits::new(recorder.handle()));
    (RunChecks::of(recorder.run()).pending).push(Arc::downgrade(&waits));
    recorder.extension::<ProcessChecks>().pending = Some(Arc::clone(&waits));
    waits
}

/// Tells `run` what a check has found. Hold no lock of a mailbox or a check while calling this.
pub(super) fn report(run: &Run, check: Check, events: Vec<EventId>, detail: String) {
    run.notify(Notice::CheckFinding(CheckFinding {
        check,
        events,
        detail,
    }));
}
