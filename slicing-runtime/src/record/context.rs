//! The process that the current thread is running, and the calls that channels make on it.
//!
//! Every call also works on a thread that runs no process. Such threads pass causality on through
//! their shared clock.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use super::{Handle, Notice, Recorder, Stamp, driver};
use crate::model::{Address, Caller, Gap, Receipt};

struct Running {
    handle: Arc<Handle>,
    recorder: Box<Recorder>,
}

thread_local! {
    static CURRENT: RefCell<Option<Running>> = const { RefCell::new(None) };
}

/// `None` while the thread is being torn down, or from user code that a recorder is calling.
#[inline(always)]
fn with_slot<R>(act: impl FnOnce(&mut Option<Running>) -> Option<R>) -> Option<R> {
    let result = CURRENT.try_with(|slot| act(&mut *slot.try_borrow_mut().ok()?));
    result.ok().flatten()
}

/// Calls `act` with the current process's recorder, if there is one.
#[inline(always)]
pub(crate) fn with_recorder<R>(act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    with_slot(|slot| Some(act(&mut slot.as_mut()?.recorder)))
}

/// The current process.
pub(crate) fn current() -> Option<Arc<Handle>> {
    with_slot(|slot| Some(Arc::clone(&slot.as_ref()?.handle)))
}

/// The [`current_id`] of a thread that runs no process.
pub(crate) const OUTSIDE: usize = 0;

/// The address of the current process's handle, which costs less than the handle.
#[inline]
pub(crate) fn current_id() -> usize {
    with_slot(|slot| Some(Arc::as_ptr(&slot.as_ref()?.handle).addr())).unwrap_or(OUTSIDE)
}

/// Whether this thread is running `process`.
pub(crate) fn is_current(process: &Arc<Handle>) -> bool {
    current_id() == Arc::as_ptr(process).addr()
}

/// Calls `act` with the recorder of `handle`, if this thread is running that process.
#[inline(always)]
pub(crate) fn if_current<R>(
    handle: &Arc<Handle>,
    act: impl FnOnce(&mut Recorder) -> R,
) -> Option<R> {
    with_slot(|slot| {
        let running = slot.as_mut().filter(|r| Arc::ptr_eq(&r.handle, handle))?;
        Some(act(&mut running.recorder))
    })
}

/// Calls `act` with the recorder of `handle`, entering that process for the call if need be.
/// If another thread is running it, says so in the verdict.
#[inline(always)]
pub(crate) fn with_process<R>(
    handle: &Arc<Handle>,
    act: impl FnOnce(&mut Recorder) -> R,
) -> Option<R> {
    let mut act = Some(act);
    let result = if_current(handle, |recorder| Some(act.take()?(recorder))).flatten();
    result.or_else(|| with_entered(handle, act?))
}

#[inline(never)]
fn with_entered<R>(handle: &Arc<Handle>, act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    let _scope = Scope::enter(Some(handle));
    let result = if_current(handle, act);
    if result.is_none() {
        note_contention(handle);
    }
    result
}

/// Runs `act` as the process `handle`, without ordering that against the current one.
pub(crate) fn alone<R>(handle: &Arc<Handle>, act: impl FnOnce() -> R) -> R {
    apart(|| {
        let _scope = Scope::enter(Some(handle));
        act()
    })
}

/// Runs `act` as no process, without ordering that against the current one.
pub(crate) fn apart<R>(act: impl FnOnce() -> R) -> R {
    let _outer = Suspended(with_slot(Option::take));
    act()
}

/// Makes a process current again when it is dropped.
struct Suspended(Option<Running>);

impl Drop for Suspended {
    fn drop(&mut self) {
        with_slot(|slot| std::mem::replace(slot, self.0.take()));
    }
}

#[cold]
fn note_contention(handle: &Handle) {
    handle.run.notify(Notice::Gap(Gap::Misuse(format!(
        "{:?} acted on one thread while another thread was running it",
        handle.name
    ))));
}

/// Runs a process on this thread until it is dropped.
#[must_use]
pub struct Scope {
    /// The process that made the call. Boxed, so that a scope fits in registers.
    outer: Option<Box<Running>>,
    entry: Entry,
    not_send: PhantomData<*const ()>,
}

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    Unchanged,
    Entered,
    /// Entered by a plain call from a thread that runs no process, which is its [`driver`].
    Driven,
}

impl Scope {
    /// Changes nothing if there is no process, if it is current, or if another thread runs it.
    #[inline]
    pub(crate) fn enter(handle: Option<&Arc<Handle>>) -> Self {
        let mut outer = None;
        let entered = handle.and_then(|handle| {
            with_slot(|slot| {
                if (slot.as_ref()).is_some_and(|running| Arc::ptr_eq(&running.handle, handle)) {
                    return None;
                }
                let mut recorder = handle.take()?;
                if let Some(mut caller) = slot.take() {
                    hand_over(&mut caller.recorder, &mut recorder);
                    outer = Some(Box::new(caller));
                }
                let handle = Arc::clone(handle);
                *slot = Some(Running { handle, recorder });
                Some(Entry::Entered)
            })
        });
        Self {
            outer,
            entry: entered.unwrap_or(Entry::Unchanged),
            not_send: PhantomData,
        }
    }

    /// Enters for a plain call.
    #[inline]
    pub(crate) fn call(handle: Option<&Arc<Handle>>) -> Self {
        let mut scope = Self::enter(handle);
        if scope.entry == Entry::Entered && scope.outer.is_none() {
            scope.entry = Entry::Driven;
            if let Some(heard) = driver::heard() {
                acquire(&heard, Location::caller());
            }
        }
        scope
    }

    fn leave(&mut self) {
        let inner = with_slot(|slot| {
            let mut inner = slot.take()?;
            if let Some(mut outer) = self.outer.take() {
                hand_over(&mut inner.recorder, &mut outer.recorder);
                *slot = Some(*outer);
            }
            Some(inner)
        });
        if let Some(Running { handle, recorder }) = inner {
            if std::thread::panicking() {
                handle.run.notify(Notice::Panicked(handle.lane));
            }
            let latest = recorder.event().index;
            handle.shelve(recorder);
            if self.entry == Entry::Driven {
                driver::called(handle, latest);
            }
        }
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        if self.entry != Entry::Unchanged {
            self.leave();
        }
    }
}

/// A direct call from one process into another orders them, and so does its return.
#[cold]
fn hand_over(from: &mut Recorder, to: &mut Recorder) {
    from.settle();
    to.acquire(&from.release(), Location::caller());
}

/// Sends one message. `to` names its receiver, and `deliver` hands it over with its stamp. It
/// counts as a message only if that succeeds. `deliver` must not record anything itself.
#[inline]
pub(crate) fn send<R, E>(
    caller: Caller,
    may_block: bool,
    to: impl FnOnce(&Recorder) -> Address,
    deliver: impl FnOnce(Stamp) -> Result<R, E>,
) -> Result<R, E> {
    let prepared = with_recorder(|recorder| recorder.prepare_send(to(recorder), may_block));
    let Some(stamp) = prepared else {
        return deliver(driver::stamp());
    };
    let to = stamp.to;
    let result = deliver(stamp);
    with_recorder(|recorder| match result {
        Ok(_) => recorder.confirm_send(to, caller),
        Err(_) => recorder.cancel_send(),
    });
    result
}

/// Records that the message with this stamp was taken.
#[inline]
pub(crate) fn receive(stamp: &Stamp, caller: Caller) {
    let taken_by_its_run = with_recorder(|recorder| {
        recorder.receive(stamp, caller);
        (stamp.source()).is_none_or(|(run, _)| Arc::ptr_eq(run, recorder.run()))
    });
    if taken_by_its_run.is_none() {
        driver::hear(stamp);
    }
    if stamp.origin.is_some() && taken_by_its_run != Some(true) {
        withdraw(stamp);
    }
}

/// Takes a sent message out of the counts between processes: no process will receive it.
pub(crate) fn withdraw(stamp: &Stamp) {
    let Some((run, sent)) = stamp.source() else {
        return;
    };
    let taker = Address::Outside;
    match stamp.to {
        Address::Outside => {}
        Address::Unknown => run.notify(Notice::Receipt(Receipt { sent, taker })),
        Address::Lane(_) => run.notify(Notice::TrafficGap(Gap::EdgeLost(
            "a message for a process was taken by a thread that is none".to_owned(),
        ))),
    }
}

/// The source of an edge that is no message, such as an unlock or a spawn.
#[inline]
pub(crate) fn release() -> Stamp {
    with_recorder(Recorder::release).unwrap_or_else(driver::stamp)
}

/// The target of such an edge.
#[inline]
pub(crate) fn acquire(stamp: &Stamp, caller: Caller) {
    if with_recorder(|recorder| recorder.acquire(stamp, caller)).is_none() {
        driver::hear(stamp);
    }
}
