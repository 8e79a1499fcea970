//! The calls that channels, locks and spawns make on whatever the current thread is running.
//!
//! That is a process, or else the thread's or task's own [plain context](plain).

use std::panic::Location;
use std::sync::Arc;

use super::activity::{Activity, Told};
pub(crate) use super::process::{OUTSIDE, current_id};
use super::recorder::{Handle, Recorder};
use super::scope::Scope;
pub(crate) use super::scope::alone;
pub(crate) use super::slot::with_recorder;
use crate::causality::{AddedOrdering, Cause, Joined, Notice, Run, SyncPoint, plain};
use crate::model::{Address, Caller, Gap, Receipt};

/// The process that this thread is running, unless its recorder is borrowed.
#[inline]
pub(crate) fn current() -> Option<Arc<Handle>> {
    with_recorder(|recorder| Arc::clone(recorder.handle()))
}

/// Whether this thread is running `process`.
#[inline(always)]
pub(crate) fn is_current(process: &Arc<Handle>) -> bool {
    current_id() == process.id()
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
    let _scope = Scope::call(handle);
    if_current(handle, act)
}

/// Shows `look` the recorder of `handle`, unless another thread is running it. It orders nothing.
#[inline]
pub(crate) fn peek<R>(handle: &Arc<Handle>, look: impl FnOnce(&Recorder) -> R) -> Option<R> {
    match is_current(handle) {
        true => with_recorder(|recorder| look(recorder)),
        false => handle.peek(look),
    }
}

/// Runs `act` as no process, without ordering that against the current one.
#[cfg(feature = "tokio")]
#[inline]
pub(crate) fn apart<R>(act: impl FnOnce() -> R) -> R {
    let _outer = super::scope::Suspended::current();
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

/// Sends one message. `to` names its receiver. `deliver` hands it over with its cause, and must
/// not record anything itself. It counts as a message only if that succeeds.
#[inline(always)]
pub(crate) fn send<R, E>(
    caller: Caller,
    may_block: bool,
    to: impl FnOnce(&Recorder) -> Address,
    deliver: impl FnOnce(Cause, Address) -> Result<R, E>,
) -> Result<R, E> {
    let prepared = with_recorder(
        #[inline(always)]
        |recorder| {
            recorder.follow_signals(caller);
            (recorder.prepare_send(may_block), to(recorder))
        },
    );
    let (cause, to) = prepared.unwrap_or_else(|| (release_plain(Told::Sent), Address::Outside));
    let result = deliver(cause, to);
    if prepared.is_some() && result.is_ok() {
        confirm_send(to, caller);
    } else if prepared.is_some() {
        with_recorder(Recorder::cancel_send);
    }
    result
}

#[inline(never)]
fn confirm_send(to: Address, caller: Caller) {
    with_recorder(
        #[inline(always)]
        |recorder| recorder.confirm_send(to, caller),
    );
}

/// Records that a message was taken, which its sender had addressed `to`.
#[inline(always)]
pub(crate) fn receive(cause: Cause, to: Address, caller: Caller) {
    let (head, index, time) = cause.into_words();
    receive_words(head, index, time, to, caller);
}

#[inline(never)]
fn receive_words(head: u64, index: u64, time: u64, to: Address, caller: Caller) {
    let cause = Cause::from_words(head, index, time);
    let is_counted = with_recorder(
        #[inline(always)]
        |recorder| recorder.receive(cause, to, caller),
    );
    if is_counted.is_none() {
        plain::acquire(cause);
    }
    if is_counted != Some(true) {
        withdraw(cause, to);
    }
}

/// Takes a sent message out of the counts between processes: no process will receive it.
#[inline]
pub(crate) fn withdraw(cause: Cause, to: Address) {
    if to != Address::Outside {
        withdraw_counted(cause, to);
    }
}

#[inline(never)]
fn withdraw_counted(cause: Cause, to: Address) {
    Run::with_owner(cause, |run, source| {
        let (sent, taker) = (source.event, Address::Outside);
        run.notify(match to {
            Address::Unknown => Notice::Receipt(Receipt { sent, taker }),
            _ => Notice::TrafficGap(Gap::EdgeLost(
                "a message for a process was taken by a thread that is none".to_owned(),
            )),
        });
    });
}

/// The source of an edge that is no message, such as an unlock or a spawn.
#[inline(always)]
pub(crate) fn release() -> Cause {
    let released = with_recorder(
        #[inline(always)]
        |recorder| {
            recorder.follow_signals(Location::caller());
            recorder.release()
        },
    );
    released.unwrap_or_else(|| release_plain(Told::Released))
}

/// The same for a thread that runs no process.
#[inline(always)]
pub(super) fn release_plain(told: Told) -> Cause {
    Activity::note(told);
    plain::release()
}

/// The target of such an edge.
#[inline(always)]
pub(crate) fn acquire(cause: Cause, caller: Caller) {
    if !cause.is_none() {
        let (head, index, time) = cause.into_words();
        acquire_words(head, index, time, caller);
    }
}

#[inline(never)]
fn acquire_words(head: u64, index: u64, time: u64, caller: Caller) {
    let cause = Cause::from_words(head, index, time);
    let is_recorded = with_recorder(
        #[inline(always)]
        |recorder| recorder.acquire(cause, caller),
    );
    if is_recorded.is_none() {
        plain::acquire(cause);
    }
}

/// Orders the current thread after every release at `point`.
#[inline]
pub(crate) fn acquire_all(point: &SyncPoint, caller: Caller) {
    point.causes().for_each(|cause| acquire(cause, caller));
}

/// Orders the current thread after whoever in `run` can have reached it without a cause.
pub(crate) fn follow_actors(run: &Run, caller: Caller) {
    run.note_added(AddedOrdering::Actors);
    (run.unseen_causes().into_iter()).for_each(|cause| acquire(cause, caller));
}

/// Calls `act` with the exits that the current thread has come after.
pub(crate) fn with_joined<R>(mut act: impl FnMut(&mut Joined) -> R) -> Option<R> {
    with_recorder(|recorder| act(&mut recorder.joined)).or_else(|| plain::with_joined(act))
}
