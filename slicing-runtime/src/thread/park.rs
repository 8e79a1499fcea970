//! Parking, and the unparks that it comes after.

use std::collections::HashMap;
use std::panic::Location;
use std::sync::{Arc, LazyLock};
use std::thread::{self as plain, Thread, ThreadId};
use std::time::Duration;

use parking_lot::Mutex;

use crate::causality::{Notice, Run};
use crate::checks::Wait;
use crate::model::{Caller, Gap};
use crate::record::context;
use crate::sync::Edge;

static UNPARKS: LazyLock<Mutex<HashMap<ThreadId, Arc<Edge>>>> = LazyLock::new(Mutex::default);

/// Takes a thread out of [`UNPARKS`] when it is dropped.
struct Entry(ThreadId);

impl Drop for Entry {
    fn drop(&mut self) {
        let unparks = UNPARKS.lock().remove(&self.0);
        drop(unparks);
    }
}

thread_local! {
    static ENTRY: Entry = Entry(plain::current().id());
}

pub(super) fn forget_unparks_at_exit() {
    let _ = ENTRY.try_with(|_| ());
}

/// Records that the current thread may be about to unpark `thread`.
pub(super) fn note_unpark(thread: &Thread) {
    if Run::any_is_open() {
        let unparks = Arc::clone(UNPARKS.lock().entry(thread.id()).or_default());
        unparks.release();
    }
}

/// As [`Thread::unpark`], which the monitor cannot see. It comes before the thread's later returns
/// from [`park`].
pub fn unpark(thread: &Thread) {
    note_unpark(thread);
    thread.unpark();
}

/// As [`std::thread::park`]. Its return comes after every [`unpark`] of this thread so far.
///
/// If a process is woken and there has been none, no property holds.
#[track_caller]
pub fn park() {
    if !wait(plain::park, Location::caller()) {
        if let Some(process) = context::current() {
            process.run.notify(Notice::Gap(Gap::EdgeLost(format!(
                "{:?} was unparked unseen; call `slicing_runtime::thread::unpark(&thread)`",
                process.name
            ))));
        }
    }
}

/// As [`std::thread::park_timeout`]. Its return comes after every [`unpark`] of this thread so far.
#[track_caller]
pub fn park_timeout(timeout: Duration) {
    wait(|| plain::park_timeout(timeout), Location::caller());
}

/// Says whether any unpark has been seen.
fn wait(park: impl FnOnce(), caller: Caller) -> bool {
    drop(Wait::unwatched());
    park();
    if !Run::any_is_open() {
        return false;
    }
    let unparks = ENTRY.try_with(|entry| UNPARKS.lock().get(&entry.0).cloned());
    let unparks = unparks.ok().flatten();
    unparks
        .inspect(|unparks| unparks.acquire_at(caller))
        .is_some()
}
