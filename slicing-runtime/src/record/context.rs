//! The process that the current thread is running, and the calls that channels make on it.
//!
//! Every call also works on a thread that runs no process. Such threads pass causality on through
//! their shared clock.

use std::sync::Arc;

use super::scope::Suspended;
pub(crate) use super::slot::{OUTSIDE, handle as current, id as current_id, with_recorder};
use super::{Handle, Notice, Recorder, Scope, Stamp, driver};
use crate::model::{Address, Caller, Gap, Receipt};

/// Whether this thread is running `process`.
#[inline(always)]
pub(crate) fn is_current(process: &Arc<Handle>) -> bool {
    current_id() == Arc::as_ptr(process).addr()
}

/// Calls `act` with the recorder of `handle`, if this thread is running that process.
#[inline(always)]
pub(crate) fn if_current<R>(
    handle: &Arc<Handle>,
    act: impl FnOnce(&mut Recorder) -> R,
) -> Option<R> {
    if is_current(handle) {
        with_recorder(act)
    } else {
        None
    }
}

/// Calls `act` with the recorder of `handle`, entering that process for the call if need be.
/// If another thread is running it, says so in the verdict.
#[inline(always)]
pub(crate) fn with_process<R>(
    handle: &Arc<Handle>,
    act: impl FnOnce(&mut Recorder) -> R,
) -> Option<R> {
    let result = match is_current(handle) {
        true => with_recorder(act),
        false => with_entered(handle, act),
    };
    if result.is_none() {
        note_contention(handle);
    }
    result
}

#[inline(never)]
fn with_entered<R>(handle: &Arc<Handle>, act: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    let _scope = Scope::enter(Some(handle));
    if_current(handle, act)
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
    let _outer = Suspended::current();
    act()
}

#[cold]
#[inline(never)]
fn note_contention(handle: &Handle) {
    handle.run.notify(Notice::Gap(Gap::Misuse(format!(
        "{:?} acted on one thread while another thread was running it",
        handle.name
    ))));
}

/// Sends one message. `to` names its receiver. `deliver` hands it over with its stamp, and must
/// not record anything itself. It counts as a message only if that succeeds.
#[inline(always)]
pub(crate) fn send<R, E>(
    caller: Caller,
    may_block: bool,
    to: impl FnOnce(&Recorder) -> Address,
    deliver: impl FnOnce(Stamp) -> Result<R, E>,
) -> Result<R, E> {
    let stamp = with_recorder(|recorder| recorder.prepare_send(to(recorder), may_block));
    let stamp = stamp.unwrap_or_else(driver::stamp);
    let (to, is_recorded) = (stamp.to, stamp.origin.is_some());
    let result = deliver(stamp);
    if is_recorded && result.is_ok() {
        confirm_send(to, caller);
    } else if is_recorded {
        with_recorder(Recorder::cancel_send);
    }
    result
}

#[inline(always)]
fn confirm_send(to: Address, caller: Caller) {
    with_recorder(
        #[inline(always)]
        |recorder| recorder.confirm_send(to, caller),
    );
}

/// Records that the message with this stamp was taken.
#[inline(always)]
pub(crate) fn receive(stamp: &Stamp, caller: Caller) {
    let is_recorded = with_recorder(
        #[inline(always)]
        |recorder| recorder.receive_plainly(stamp, caller),
    );
    if is_recorded != Some(true) {
        receive_by_the_rules(stamp, caller);
    }
}

#[inline(never)]
fn receive_by_the_rules(stamp: &Stamp, caller: Caller) {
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
