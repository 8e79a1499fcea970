//! Entering a process on this thread, and leaving it.

use std::cell::Cell;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use super::activity::{Activity, Told};
use super::process::{OUTSIDE, current_id};
use super::recorder::{Handle, Recorder};
use super::slot;
use crate::causality::{Notice, plain};

/// The process that looked, or none, the process that it looked at, and the latest event of that.
type Observation = Option<(usize, usize, u64)>;

thread_local! {
    static OBSERVED: Cell<Observation> = const { Cell::new(None) };
}

/// `None` in a task, since the next to run on this thread may be another.
#[inline(always)]
fn observation(handle: &Handle) -> Observation {
    let observer = Some(current_id()).filter(|&id| id != OUTSIDE || !plain::is_task())?;
    Some((observer, handle.id(), handle.parked_at()?))
}

/// Runs a process on this thread until it is dropped.
#[must_use]
pub struct Scope {
    /// `None` if the scope changed nothing.
    entered: Option<Entered>,
    not_send: PhantomData<*const ()>,
}

enum Entered {
    /// With the process that made the call, if one did.
    From(Option<Box<Recorder>>),
    /// By a call from a thread that runs no process, which is ordered against it.
    Called,
}

impl Scope {
    #[inline]
    fn new(entered: Option<Entered>) -> Self {
        Self {
            entered,
            not_send: PhantomData,
        }
    }

    /// Changes nothing if there is no process, if it is current, or if another thread runs it.
    #[inline]
    pub(crate) fn enter(handle: Option<&Arc<Handle>>) -> Self {
        let other = handle.filter(|handle| current_id() != handle.id());
        Self::new(other.and_then(|handle| switch_to(handle)))
    }

    /// Enters for a call by the program.
    pub(crate) fn call(handle: &Arc<Handle>) -> Self {
        match Self::begin_call(handle, |_| ()) {
            Some(()) => Self::of_call(),
            None => Self::enter(Some(handle)),
        }
    }

    /// Orders this thread after the process, unless it has done so since the latest event.
    #[inline]
    pub(super) fn observe(handle: &Arc<Handle>) {
        #[inline(never)]
        fn call(handle: &Arc<Handle>) {
            drop(Scope::call(handle));
            OBSERVED.set(observation(handle));
        }

        let now = observation(handle);
        if now.is_none() || now != OBSERVED.get() {
            call(handle);
        }
    }

    /// Enters for a call if this thread runs no process, and shows the recorder to `look`. If it
    /// does enter, [`of_call`](Self::of_call) or [`end_call`](Self::end_call) must follow.
    #[inline(always)]
    pub(crate) fn begin_call<R>(
        handle: &Handle,
        look: impl FnOnce(&mut Recorder) -> R,
    ) -> Option<R> {
        if current_id() != OUTSIDE {
            return None;
        }
        let mut recorder = handle.unpark()?;
        recorder.enter(Activity::of_thread());
        let mut hint = recorder.call_hint;
        plain::before_call(&handle.run, &mut hint, |cause| {
            recorder.acquire(cause, Location::caller());
        });
        recorder.call_hint = hint;
        let seen = look(&mut recorder);
        slot::put(recorder);
        Some(seen)
    }

    /// The scope that ends such a call.
    #[inline]
    pub(crate) fn of_call() -> Self {
        Self::new(Some(Entered::Called))
    }

    /// Ends such a call into `handle` now, with a `last` act of the recorder.
    #[inline(always)]
    pub(crate) fn end_call(handle: &Handle, last: impl FnOnce(&mut Recorder)) {
        let Some(mut recorder) = slot::take() else {
            return;
        };
        last(&mut recorder);
        park_expected(handle, recorder, true);
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        if let Some(entered) = self.entered.take() {
            leave(entered);
        }
    }
}

/// Runs `act` as the process `handle`, without ordering that against the current one.
#[inline(always)]
pub(crate) fn alone<R>(handle: &Arc<Handle>, act: impl FnOnce() -> R) -> R {
    struct Leaving<'a>(Option<&'a Handle>);

    impl Drop for Leaving<'_> {
        #[inline(always)]
        fn drop(&mut self) {
            self.0.into_iter().for_each(leave_alone);
        }
    }

    let _outer = Suspended::current();
    let _leaving = Leaving(enter_alone(handle).then_some(handle));
    act()
}

#[inline(never)]
fn enter_alone(handle: &Handle) -> bool {
    // User code that a recorder is calling enters nothing.
    let Some(mut recorder) = (current_id() == OUTSIDE).then(|| handle.unpark()).flatten() else {
        return false;
    };
    recorder.enter(Activity::of_thread());
    slot::put(recorder);
    true
}

#[inline(never)]
fn leave_alone(handle: &Handle) {
    if let Some(recorder) = slot::take() {
        park_expected(handle, recorder, false);
    }
}

/// A direct call from one process into another orders them, and so does its return.
fn switch_to(handle: &Handle) -> Option<Entered> {
    if current_id() != OUTSIDE {
        // User code that a recorder is calling enters nothing.
        slot::with_recorder(|_| ())?;
    }
    let mut recorder = handle.unpark()?;
    let mut outer = slot::take();
    recorder.enter(
        outer
            .as_ref()
            .map_or_else(Activity::of_thread, |outer| outer.activity()),
    );
    if let Some(outer) = &mut outer {
        outer.settle();
        let call = outer.hand_over();
        outer.exposure.add(Told::Sent);
        // A caller that has done nothing since the last return has nothing new to tell.
        if recorder.returned_to != Some(outer.event()) {
            recorder.acquire(call, Location::caller());
        }
    }
    slot::put(recorder);
    Some(Entered::From(outer))
}

fn leave(entered: Entered) {
    let Some(mut inner) = slot::take() else {
        return;
    };
    let was_called = matches!(entered, Entered::Called);
    let mut caller = Activity::of_thread();
    if let Entered::From(Some(mut outer)) = entered {
        inner.settle();
        outer.acquire(inner.hand_over(), Location::caller());
        // In a turn, the caller may yet add to that event.
        inner.returned_to = (!outer.is_in_turn()).then(|| outer.event());
        caller = outer.activity();
        slot::put(outer);
    }
    park_any(inner, was_called, caller);
}

/// Parks the recorder of `handle`, or whichever a scope that was forgotten has left in its place.
#[inline(always)]
fn park_expected(handle: &Handle, recorder: Box<Recorder>, was_called: bool) {
    match recorder.handle().id() == handle.id() {
        true => park(handle, recorder, was_called, Activity::of_thread()),
        false => park_any(recorder, was_called, Activity::of_thread()),
    }
}

#[inline(never)]
fn park_any(recorder: Box<Recorder>, was_called: bool, caller: Activity) {
    park(&Arc::clone(recorder.handle()), recorder, was_called, caller);
}

#[inline(always)]
fn park(handle: &Handle, mut recorder: Box<Recorder>, was_called: bool, caller: Activity) {
    if std::thread::panicking() {
        handle.run.notify(Notice::Panicked(handle.lane));
    }
    let latest = recorder.leave(caller);
    if was_called {
        let last = handle.run.cause(latest);
        plain::after_call(&handle.run, &mut recorder.call_hint, last);
    }
    handle.park(recorder, latest);
    if let Some(exit) = was_called.then(|| handle.exit()).flatten() {
        plain::after_call(&handle.run, &mut Default::default(), exit);
    }
}

/// Makes a process current again when it is dropped.
pub(super) struct Suspended(Option<Box<Recorder>>);

impl Suspended {
    #[inline]
    pub fn current() -> Self {
        Self(slot::take())
    }
}

impl Drop for Suspended {
    #[inline]
    fn drop(&mut self) {
        if let Some(recorder) = self.0.take() {
            // A scope that was forgotten meanwhile may have left its process there.
            drop(slot::take());
            slot::put(recorder);
        }
    }
}
