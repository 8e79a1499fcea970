//! Which release each permit of a semaphore or a bounded channel comes from.
//!
//! Permits are taken in the order in which they were freed. Ordering a taker after *every* release
//! would hide that several can hold a permit at once.

use std::collections::VecDeque;

use parking_lot::{Condvar, Mutex};

use crate::model::Caller;
use crate::record::{Past, Stamp, context};

/// Releases that are told apart. A permit from an older one comes after all the older ones.
const KEPT_RELEASES: usize = 4096;

/// Mirrors the permits that tokio counts.
pub(super) struct Slots {
    free: Mutex<Free>,
    refilled: Condvar,
}

struct Free {
    /// Permits that nobody has had yet.
    fresh: usize,
    old: usize,
    old_releases: Past,
    /// Each release with its permits, the oldest first.
    recent: VecDeque<(Stamp, usize)>,
    is_closed: bool,
}

impl Slots {
    pub const fn new(permits: usize) -> Self {
        let free = Free {
            fresh: permits,
            old: 0,
            old_releases: Past::new(),
            recent: VecDeque::new(),
            is_closed: false,
        };
        Self {
            free: Mutex::new(free),
            refilled: Condvar::new(),
        }
    }

    /// Frees `permits`. With none, the next permit to be freed comes after `release` too.
    pub fn put(&self, release: Stamp, permits: usize) {
        let mut free = self.free.lock();
        free.recent.push_back((release, permits));
        if free.recent.len() > KEPT_RELEASES {
            if let Some((release, permits)) = free.recent.pop_front() {
                free.old_releases.add(release);
                free.old += permits;
            }
        }
        drop(free);
        self.refilled.notify_all();
    }

    /// Orders the current process after the releases of `permits` that tokio has just handed out.
    pub fn take(&self, permits: usize, caller: Caller) {
        self.remove(permits, |release| context::acquire(release, caller));
    }

    /// Removes permits that tokio has just handed out, and shows their releases to `follow`.
    pub fn remove(&self, mut permits: usize, mut follow: impl FnMut(&Stamp)) {
        let mut free = self.free.lock();
        draw(&mut free.fresh, &mut permits);
        while permits > 0 {
            if free.old > 0 {
                draw(&mut free.old, &mut permits);
                free.old_releases.stamps().for_each(&mut follow);
            } else if let Some((release, left)) = free.recent.front_mut() {
                draw(left, &mut permits);
                follow(release);
                if *left == 0 {
                    free.recent.pop_front();
                }
            } else if free.is_closed {
                return;
            } else {
                // Tokio frees a message's room before its receive can be recorded. The receiver is
                // between the two, on another thread and with no `await` to come.
                self.refilled.wait(&mut free);
            }
        }
    }

    /// Notes that no receive is left to free a permit.
    pub fn close(&self) {
        self.free.lock().is_closed = true;
        self.refilled.notify_all();
    }
}

fn draw(available: &mut usize, wanted: &mut usize) {
    let drawn = (*available).min(*wanted);
    *available -= drawn;
    *wanted -= drawn;
}
