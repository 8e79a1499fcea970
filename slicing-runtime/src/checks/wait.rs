//! A process's wait for another.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use crossbeam_channel::SendTimeoutError;

use super::deadlock;
use crate::model::Caller;
use crate::record::{Awaited, Blocked, Handle, Keeper, Place, Recorder, Ticket, Trail, context};

/// How often a thread that waits inside an atomic handler looks whether it is deadlocked.
const RECHECK: Duration = Duration::from_millis(25);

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

/// A wait, which lasts until this is dropped. It may be held across an `await`.
///
/// Recording a wait ends the open event. So inside an atomic handler that is put off until the wait
/// proves to be deadlocked, which the waiter learns in [`block`](Self::block) or
/// [`poll`](Self::poll).
#[must_use]
pub(crate) struct Wait(Option<Watched>);

struct Watched {
    process: Arc<Handle>,
    ticket: Ticket,
    /// Where the wait began, until it is recorded.
    unrecorded: Option<Caller>,
}

impl Wait {
    /// A wait for a message that no check looks at. A receive ends the open event anyway.
    pub fn for_input() -> Self {
        context::with_recorder(Recorder::close_if_open);
        Self(None)
    }

    /// Any other wait that no check looks at.
    pub fn unwatched() -> Self {
        context::with_recorder(Recorder::settle);
        Self(None)
    }

    /// The current process, if the deadlock check would look at a wait of this patience.
    #[inline]
    pub fn waiter(patience: Patience) -> Option<Arc<Handle>> {
        (patience == Patience::Forever).then(|| Trail::with(|_| ()))??;
        context::current()
    }

    /// Begins a wait of [`waiter`](Self::waiter), and reports the deadlock if it completes one.
    /// It is recorded at once if `ends_event`, or outside an atomic handler.
    pub fn begin(
        process: Arc<Handle>,
        awaited: impl Awaited + 'static,
        ends_event: bool,
        caller: Caller,
    ) -> Self {
        let Some((event, trail)) = context::with_recorder(|recorder| {
            let event = (ends_event || !recorder.is_in_turn()).then(|| recorder.wait(caller));
            (event, recorder.trail.clone())
        }) else {
            return Self(None);
        };
        let blocked = Blocked {
            process: Arc::clone(&process),
            awaited: Box::new(awaited),
            trail,
            event,
            is_deadlocked: false,
            is_reported: false,
            waker: None,
        };
        let mut waits = process.run.checks.waits.lock();
        waits.begun += 1;
        let ticket = (process.lane, waits.begun);
        waits.blocked.insert(ticket, blocked);
        drop(waits);
        deadlock::search_from(&process);
        Self(Some(Watched {
            process,
            ticket,
            unrecorded: event.is_none().then_some(caller),
        }))
    }

    /// Begins an untimed wait for a thread to end, which runs `process` if any.
    pub fn for_exit(process: Option<Arc<Handle>>, caller: Caller) -> Self {
        match Self::waiter(Patience::Forever).zip(process) {
            Some((waiter, process)) => Self::begin(waiter, Exit(process), false, caller),
            None => Self::unwatched(),
        }
    }

    /// Blocks the thread in `attempt`, which gets `item` again if it is interrupted.
    pub fn block<I, R>(
        mut self,
        patience: Patience,
        mut item: I,
        mut attempt: impl FnMut(I, Patience) -> Result<R, SendTimeoutError<I>>,
    ) -> Result<R, SendTimeoutError<I>> {
        while self.poll(None) {
            match attempt(item, Patience::of(RECHECK)) {
                Err(SendTimeoutError::Timeout(returned)) => item = returned,
                result => return result,
            }
        }
        attempt(item, patience)
    }

    /// Records a wait that was put off, if it is deadlocked. Returns whether it is still put off.
    /// A future calls this whenever it is pending, and `waker` is woken when it should again.
    pub fn poll(&mut self, waker: Option<&Waker>) -> bool {
        let Some(watched) = &mut self.0 else {
            return false;
        };
        let Some(caller) = watched.unrecorded else {
            return false;
        };
        let is_deadlocked = watched.edit(|blocked| {
            blocked.waker = waker.cloned();
            blocked.is_deadlocked
        });
        if is_deadlocked != Some(true) {
            return true;
        }
        watched.unrecorded = None;
        let event = context::with_recorder(|recorder| recorder.wait(caller));
        watched.edit(|blocked| blocked.event = event);
        deadlock::search_from(&watched.process);
        false
    }
}

impl Watched {
    fn edit<R>(&self, edit: impl FnOnce(&mut Blocked) -> R) -> Option<R> {
        let mut waits = self.process.run.checks.waits.lock();
        waits.blocked.get_mut(&self.ticket).map(edit)
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        let waits = &self.process.run.checks.waits;
        let blocked = waits.lock().blocked.remove(&self.ticket);
        drop(blocked);
    }
}

struct Exit(Arc<Handle>);

impl Awaited for Exit {
    fn keepers(&self) -> Vec<Keeper> {
        vec![Keeper::At(Place::certain(&self.0))]
    }

    fn phrase(&self) -> &'static str {
        "for the exit of"
    }
}
