//! A thread that is no process, but calls an actor's methods between its own receives and sends.
//!
//! A call comes after what the thread has received, and what it sends comes after its last call.
//! Calls alone are not ordered, so one thread can play several independent actors.

use std::cell::Cell;
use std::sync::Arc;

use super::{Handle, Stamp};

thread_local! {
    /// The epoch of the shared clock that this thread has come after.
    static HEARD: Cell<u64> = const { Cell::new(0) };
    /// The latest event of the process in `LAST_CALLED`, or 0 if the shared clock has it.
    static LAST_EVENT: Cell<u64> = const { Cell::new(0) };
    static LAST_CALLED: Cell<Option<Arc<Handle>>> = const { Cell::new(None) };
}

/// Notes that this thread has come after `stamp`.
#[inline]
pub(super) fn hear(stamp: &Stamp) {
    let epoch = match stamp.origin {
        None => stamp.index,
        Some(_) => {
            stamp.pass_outside();
            Stamp::outside().index
        }
    };
    hear_epoch(epoch);
}

#[inline]
pub(crate) fn hear_epoch(epoch: u64) {
    HEARD.set(HEARD.get().max(epoch));
}

/// All that this thread has come after, if anything.
#[inline]
pub(super) fn heard() -> Option<Stamp> {
    let index = HEARD.get();
    (index > 0).then(|| Stamp {
        index,
        ..Stamp::outside()
    })
}

/// Notes that a call into `process` has returned after its event `index`.
#[inline]
pub(super) fn called(process: Arc<Handle>, index: u64) {
    LAST_EVENT.set(index);
    let _ = LAST_CALLED.try_with(|last| last.set(Some(process)));
}

/// The stamp for what this thread sends or releases.
#[inline]
pub(crate) fn stamp() -> Stamp {
    if LAST_EVENT.get() != 0 {
        share_last_call();
    }
    Stamp::outside()
}

#[cold]
fn share_last_call() {
    let index = LAST_EVENT.take();
    let process = LAST_CALLED.try_with(Cell::take).ok().flatten();
    let latest = process.and_then(|process| process.latest_stamp());
    // The call may have ended it. Any more events are another thread's doing.
    if let Some(stamp) = latest.filter(|stamp| stamp.index <= index + 1) {
        stamp.pass_outside();
    }
}
