//! A process's wait for another.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use crossbeam_channel::SendTimeoutError;

use super::deadlock;
use super::enabled::any_is_on;
use super::pending::PendingWait;
use super::resource::Resource;
use super::state::{Budget, RunChecks, pending_waits_of, send_log_of};
use super::table::{Blocked, WaitId};
use crate::model::Caller;
use crate::record::{Handle, Recorder, context};

/// How often the deadlock check catches up on what it has put off.
pub(crate) const TICK: Duration = Duration::from_millis(25);

/// How long an operation waits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    None,
    Until(Instant),
    /// Only such a wait can be part of a deadlock.
    Forever,
}

impl Patience {
    pub fn of(timeout: Duration) -> Self {
        (Instant::now().checked_add(timeout)).map_or(Self::Forever, Self::Until)
    }
}

/// When the deadlock check looks at a wait without a timeout.
pub(crate) enum Inspection {
    Never,
    /// The waiter should go on to [`Wait::begin`].
    Now,
    /// The waiter should do that once this is due.
    Later(PendingWait),
}

impl Inspection {
    /// Decides on a wait of the current process. `waker` is woken if it becomes due.
    #[inline]
    pub fn plan(resource: impl FnOnce() -> Option<Resource>, waker: Option<&Waker>) -> Self {
        let plan = |recorder: &mut Recorder| {
            let checks = RunChecks::of(recorder.run());
            checks.enabled.deadlock_epoch()?;
            if checks.budget.try_spend(Budget::INSPECTION) {
                return Some(Self::Now);
            }
            let (resource, waits) = (resource()?, pending_waits_of(recorder));
            let list = |waits| {
                RunChecks::of(recorder.run())
                    .deferring
                    .lock()
                    .push_back(waits)
            };
            Some(Self::Later(waits.defer(resource, waker.cloned(), list)))
        };
        (context::with_recorder(plan).flatten()).unwrap_or(Self::Never)
    }

    /// Notes a wait of the current process that the check cannot follow, if that is on.
    pub fn impossible() -> Option<PendingWait> {
        Wait::is_checked().then_some(())?;
        context::with_recorder(|recorder| pending_waits_of(recorder).add_unjudged())
    }
}

/// A wait, which lasts until this is dropped. It may be held across an `await`.
///
/// Recording a wait ends the open event. So inside an atomic handler that is put off until the wait
/// proves to be deadlocked, which the waiter learns in [`block`](Self::block) or
/// [`poll`](Self::poll).
#[must_use]
pub(crate) struct Wait(Option<InTable>);

struct InTable {
    process: Arc<Handle>,
    id: WaitId,
    /// Where the wait began, until it is recorded.
    unrecorded: Option<Caller>,
}

impl Wait {
    /// A wait for a message that no check looks at. A receive ends the open event anyway.
    #[inline]
    pub fn for_input() -> Self {
        context::with_recorder(Recorder::close_if_open);
        Self(None)
    }

    /// Any other wait that no check looks at.
    #[inline]
    pub fn unwatched() -> Self {
        context::with_recorder(Recorder::settle);
        Self(None)
    }

    /// Whether a process is current, and its deadlock check is on.
    #[inline]
    pub fn is_checked() -> bool {
        let epoch = |r: &mut Recorder| RunChecks::of(r.run()).enabled.deadlock_epoch();
        any_is_on() && context::with_recorder(epoch).flatten().is_some()
    }

    /// Begins an untimed wait of the current process, and reports the deadlock if it completes one.
    pub fn begin(resource: Resource, caller: Caller) -> Self {
        Self::resume(resource, caller, false)
    }

    /// The same, for a wait that may have been reported before it was interrupted.
    pub fn resume(resource: Resource, caller: Caller, was_reported: bool) -> Self {
        let describe = |recorder: &mut Recorder| {
            let log = send_log_of(recorder)?.clone();
            let ends_event = resource.is_input() || !recorder.is_in_turn();
            let mut blocked = Blocked::new(Arc::clone(recorder.handle()), resource, log);
            blocked.event = ends_event.then(|| recorder.wait(caller));
            blocked.is_reported = was_reported;
            Some(blocked)
        };
        let Some(blocked) = context::with_recorder(describe).flatten() else {
            return Self::unwatched();
        };
        let process = Arc::clone(&blocked.process);
        let unrecorded = blocked.event.is_none().then_some(caller);
        if let Some(waiters) = blocked.resource.waiters() {
            waiters.add(&process);
        }
        let id = RunChecks::of(&process.run).waits.lock().insert(blocked);
        deadlock::search_from(&process);
        Self(Some(InTable {
            process,
            id,
            unrecorded,
        }))
    }

    /// Begins an untimed wait for a thread to end, which runs `process` if any.
    pub fn for_exit(process: Option<Arc<Handle>>, caller: Caller) -> Self {
        match process {
            Some(process) => Self::begin(Resource::exit_of(process), caller),
            None => Self::unwatched(),
        }
    }

    /// Runs a blocking operation. `attempt` gets its wait, and must drop that before it records
    /// anything. If the inspection is deferred, a first attempt lasts only one tick.
    pub fn around<I, R>(
        patience: Patience,
        resource: impl Fn() -> Option<Resource>,
        caller: Caller,
        mut item: I,
        mut attempt: impl FnMut(I, Patience, Self) -> Result<R, SendTimeoutError<I>>,
    ) -> Result<R, SendTimeoutError<I>> {
        let inspection = match patience == Patience::Forever && any_is_on() {
            true => Inspection::plan(&resource, None),
            false => Inspection::Never,
        };
        match inspection {
            Inspection::Never => return attempt(item, patience, Self::unwatched()),
            Inspection::Now => {}
            Inspection::Later(_) => match attempt(item, Patience::of(TICK), Self::unwatched()) {
                Err(SendTimeoutError::Timeout(returned)) => item = returned,
                result => return result,
            },
        }
        let wait = resource().map_or_else(Self::unwatched, |r| Self::begin(r, caller));
        // Only now, so that the finish finds the wait in one place or the other.
        drop(inspection);
        attempt(item, patience, wait)
    }

    /// Blocks the thread in `attempt`, which gets `item` again if it is interrupted.
    pub fn block<I, R>(
        mut self,
        patience: Patience,
        mut item: I,
        mut attempt: impl FnMut(I, Patience) -> Result<R, SendTimeoutError<I>>,
    ) -> Result<R, SendTimeoutError<I>> {
        while self.poll(None) {
            match attempt(item, Patience::of(TICK)) {
                Err(SendTimeoutError::Timeout(returned)) => item = returned,
                result => return result,
            }
        }
        attempt(item, patience)
    }

    /// Records a wait that has no event yet, if it is deadlocked. Says if it still has none.
    /// A future calls this whenever it is pending, and `waker` is woken when it should again.
    pub fn poll(&mut self, waker: Option<&Waker>) -> bool {
        let Some(wait) = &mut self.0 else {
            return false;
        };
        let Some(caller) = wait.unrecorded else {
            return false;
        };
        let is_deadlocked = wait.edit(|blocked| {
            blocked.waker = waker.cloned();
            blocked.is_deadlocked
        });
        if is_deadlocked != Some(true) {
            return true;
        }
        wait.unrecorded = None;
        let event = context::with_recorder(|recorder| recorder.wait(caller));
        wait.edit(|blocked| blocked.event = event);
        deadlock::search_from(&wait.process);
        false
    }

    /// Whether the waker of [`poll`](Self::poll) has been woken since this was last asked.
    pub fn take_wake(&self) -> bool {
        let take = |blocked: &mut Blocked| std::mem::take(&mut blocked.is_woken);
        self.0.as_ref().and_then(|wait| wait.edit(take)) == Some(true)
    }

    pub fn is_reported(&self) -> bool {
        self.0
            .as_ref()
            .and_then(|wait| wait.edit(|blocked| blocked.is_reported))
            == Some(true)
    }
}

impl InTable {
    fn edit<R>(&self, edit: impl FnOnce(&mut Blocked) -> R) -> Option<R> {
        let mut table = RunChecks::of(&self.process.run).waits.lock();
        table.blocked.get_mut(&self.id).map(edit)
    }
}

impl Drop for InTable {
    fn drop(&mut self) {
        let blocked = (RunChecks::of(&self.process.run).waits.lock()).remove(self.id);
        if let Some(waiters) = blocked.as_ref().and_then(|b| b.resource.waiters()) {
            waiters.remove(&self.process);
        }
    }
}
