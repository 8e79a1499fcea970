//! A thread that is no process, but calls an actor's methods between its own receives and sends.
//!
//! A call comes after what the thread has received, and what it sends comes after its last call.
//! Calls alone are not ordered, so one thread can play several independent actors.

use std::cell::Cell;
use std::panic::Location;
use std::sync::Arc;

use super::{Handle, Stamp, context};

thread_local! {
    /// The epoch of the shared clock that this thread has come after.
    static HEARD: Cell<u64> = const { Cell::new(0) };
    /// The latest event of the process in `LAST_CALLED`, or 0 if the shared clock has it.
    static LAST_EVENT: Cell<u64> = const { Cell::new(0) };
    static LAST_CALLED: Cell<Option<Arc<Handle>>> = const { Cell::new(None) };
    /// The above belong to the task that is being polled.
    static IS_TASK: Cell<bool> = const { Cell::new(false) };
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

#[inline]
pub(super) fn heard_epoch() -> u64 {
    HEARD.get()
}

/// Orders the current process after all that this thread has come after.
#[cold]
pub(super) fn pass_on_what_was_heard() {
    let heard = Stamp {
        index: heard_epoch(),
        ..Stamp::outside()
    };
    context::acquire(&heard, Location::caller());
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

/// Whether a task drives, so that what has been heard also comes before an `async` method.
#[inline]
pub(super) fn is_task() -> bool {
    IS_TASK.get()
}

/// A task's own share of all this, which follows it from thread to thread.
#[cfg(all(feature = "tokio", not(slicing_off)))]
pub(crate) struct Memory {
    heard: u64,
    last_event: u64,
    last_called: Option<Arc<Handle>>,
    is_task: bool,
}

#[cfg(all(feature = "tokio", not(slicing_off)))]
impl Memory {
    /// For a task that comes after all that the shared clock holds now.
    pub fn of_new_task() -> Self {
        Self {
            heard: Stamp::outside().index,
            last_event: 0,
            last_called: None,
            is_task: true,
        }
    }

    /// Runs `act` with this memory in place of the thread's.
    pub fn during<R>(&mut self, act: impl FnOnce() -> R) -> R {
        struct Swapped<'a>(&'a mut Memory);

        impl Drop for Swapped<'_> {
            fn drop(&mut self) {
                self.0.swap();
            }
        }

        self.swap();
        let _swapped = Swapped(self);
        act()
    }

    fn swap(&mut self) {
        self.heard = HEARD.replace(self.heard);
        self.last_event = LAST_EVENT.replace(self.last_event);
        self.is_task = IS_TASK.replace(self.is_task);
        let _ =
            LAST_CALLED.try_with(|last| self.last_called = last.replace(self.last_called.take()));
    }
}
