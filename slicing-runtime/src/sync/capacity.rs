//! The edge from whatever frees a permit to whoever takes it next.
//!
//! A permit is a semaphore's, or room for one message in a bounded mailbox. Permits are taken in
//! the order in which they were freed, so receive *k* comes before send *k + c*. Ordering a taker
//! after *every* release would hide that several can hold a permit at once.

#![cfg_attr(not(feature = "kameo"), allow(dead_code))]

use std::collections::VecDeque;
use std::sync::atomic::{AtomicIsize, Ordering};
use std::time::{Duration, Instant};

use crossbeam_utils::Backoff;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::holder::Holder;
use crate::causality::{Cause, Run, SyncPoint};
use crate::model::Caller;
use crate::record::context;

/// The releases that are told apart by default. A permit from an older one comes after all those.
pub(crate) const KEPT_RELEASES: usize = 4096;

/// How long a taker waits for the receive of an uncounted message, which may not exist.
const UNCOUNTED_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    Full,
    Closed,
}

/// Set in [`Capacity::balance`] once releases are tracked.
const TRACKING: isize = 1;

/// Mirrors the permits that a queue or a semaphore counts. Until its first use under a monitor, it
/// only keeps their number.
pub(crate) struct Capacity {
    /// Twice the free permits, until [`TRACKING`] is set.
    balance: AtomicIsize,
    permits: Mutex<Permits>,
    freed: Condvar,
}

struct Permits {
    /// Free ones that follow nothing: they are new, or were freed while no monitor was open.
    unordered: usize,
    /// Free ones whose releases are no longer told apart.
    merged: usize,
    merged_releases: SyncPoint,
    /// The other free ones, with each release, the oldest first.
    recent: VecDeque<(Cause, usize)>,
    kept_releases: usize,
    /// Taken before their release was recorded.
    owed: usize,
    /// Taken for messages that are not sent yet.
    reserved: usize,
    /// Held by the messages that were in the queue when the tracking started.
    uncounted: usize,
    is_closed: bool,
}

impl Capacity {
    pub const fn new(free: usize, kept_releases: usize) -> Self {
        let permits = Permits {
            unordered: 0,
            merged: 0,
            merged_releases: SyncPoint::new(),
            recent: VecDeque::new(),
            kept_releases,
            owed: 0,
            reserved: 0,
            uncounted: 0,
            is_closed: false,
        };
        Self {
            balance: AtomicIsize::new((free as isize).wrapping_mul(2)),
            permits: Mutex::new(permits),
            freed: Condvar::new(),
        }
    }

    #[inline(always)]
    pub fn is_tracking(&self) -> bool {
        self.balance.load(Ordering::SeqCst) & TRACKING != 0
    }

    /// Tracks releases from now on. A queue may bypass this type until then, if `queued` says how
    /// many messages it holds.
    #[inline(always)]
    pub fn start_tracking(&self, queued: impl FnOnce() -> usize) {
        #[cold]
        fn start(capacity: &Capacity, queued: impl FnOnce() -> usize) {
            let mut permits = capacity.permits.lock();
            // Set first, so that whoever receives one of the queued messages sees it.
            let balance = capacity.balance.fetch_or(TRACKING, Ordering::SeqCst);
            if balance & TRACKING == 0 {
                let free = (balance / 2).max(0).unsigned_abs();
                permits.owed = (balance / 2).min(0).unsigned_abs();
                permits.uncounted = queued().min(free);
                permits.unordered = free - permits.uncounted;
            }
        }

        if !self.is_tracking() {
            start(self, queued);
        }
    }

    /// Adds to the free permits, and says so, if that is all there is to do.
    #[inline(always)]
    fn only_count(&self, change: isize) -> bool {
        !Run::any_is_open()
            && self
                .balance
                .fetch_add(change.wrapping_mul(2), Ordering::SeqCst)
                & TRACKING
                == 0
    }

    #[inline(always)]
    fn lock(&self) -> MutexGuard<'_, Permits> {
        self.start_tracking(|| 0);
        self.permits.lock()
    }

    /// Orders the current thread after the releases of `count` permits that it has just been given.
    #[inline(always)]
    pub fn take(&self, count: usize, caller: Caller) {
        if !self.only_count(-(count as isize)) {
            self.remove(count, Some(caller));
        }
    }

    /// The same, for permits that [`unreserve`](Self::unreserve) will account for.
    pub fn reserve(&self, count: usize, caller: Caller) {
        self.permits.lock().reserved += count;
        self.take(count, caller);
    }

    pub fn unreserve(&self, count: usize) {
        self.permits.lock().reserved -= count;
    }

    /// Removes permits that have ceased to exist.
    pub fn forget(&self, count: usize) {
        self.remove(count, None);
    }

    fn remove(&self, count: usize, caller: Option<Caller>) {
        let mut permits = self.lock();
        let missing = permits.remove(count, caller);
        if missing > 0 {
            self.take_late(&mut permits, missing, caller);
        }
    }

    /// A queue frees a message's room before its receive can be recorded. The receiver is between
    /// the two, on another thread and with nothing to wait for.
    #[cold]
    fn take_late(
        &self,
        permits: &mut MutexGuard<'_, Permits>,
        mut count: usize,
        at: Option<Caller>,
    ) {
        while count > 0 && Run::any_is_open() && !permits.is_closed {
            if permits.uncounted == 0 {
                self.freed.wait(permits);
            } else if self.freed.wait_for(permits, UNCOUNTED_TIMEOUT).timed_out() {
                // A send that raced with the start was in the queue's length, and is counted too.
                permits.unordered += draw(&mut permits.uncounted, &mut 1);
            }
            count = permits.remove(count, at);
        }
        permits.owed += count;
    }

    /// As [`take`](Self::take) for one permit, but does not wait. Says if its release is known.
    pub fn take_or_owe(&self, caller: Caller) -> bool {
        if self.only_count(-1) {
            return true;
        }
        let mut permits = self.lock();
        let missing = permits.remove(1, Some(caller));
        permits.owed += missing;
        missing == 0
    }

    /// Takes a permit if one is free, and orders the current thread after its release.
    #[inline]
    pub fn try_take(&self, caller: Caller) -> Result<(), Refusal> {
        let mut permits = self.lock();
        if permits.is_closed {
            return Err(Refusal::Closed);
        }
        (permits.remove(1, Some(caller)) == 0)
            .then_some(())
            .ok_or(Refusal::Full)
    }

    /// Waits until [`try_take`](Self::try_take) is worth another call. Says whether it is.
    pub fn await_free(&self, deadline: Option<Instant>) -> bool {
        let backoff = Backoff::new();
        let mut permits = self.lock();
        while permits.is_empty() && !permits.is_closed {
            if !backoff.is_completed() {
                MutexGuard::unlocked(&mut permits, || backoff.snooze());
            } else if let Some(deadline) = deadline {
                if self.freed.wait_until(&mut permits, deadline).timed_out() {
                    return false;
                }
            } else {
                self.freed.wait(&mut permits);
            }
        }
        true
    }

    /// Frees one permit, whose taker will come after `release`.
    #[inline(always)]
    pub fn put(&self, release: impl FnOnce() -> Cause) {
        #[inline(never)]
        fn track(capacity: &Capacity, release: impl FnOnce() -> Cause) {
            let release = release();
            capacity.lock().add(release, 1);
            capacity.notify(1);
        }

        if !self.only_count(1) {
            track(self, release);
        }
    }

    /// Frees `count` permits that `holder` had.
    pub fn put_back(&self, holder: &Holder, count: usize) {
        if count > 0 && !self.only_count(count as isize) {
            let [absent, current] = holder.release();
            let mut permits = self.lock();
            if !absent.is_none() {
                permits.add(absent, 0);
            }
            permits.add(current, count);
            drop(permits);
            self.notify(count);
        }
    }

    /// Frees the room of a message that was sent before the tracking started.
    #[cold]
    pub fn put_uncounted(&self, release: Cause) {
        let mut permits = self.permits.lock();
        // A send that raced with the start took no permit. Its room is the oldest that seems free.
        if draw(&mut permits.uncounted, &mut 1) == 0 {
            permits.owed += permits.remove(1, None);
        }
        permits.add(release, 1);
        drop(permits);
        self.notify(1);
    }

    /// Whether every permit is held by a message.
    pub fn is_exhausted(&self) -> bool {
        let permits = self.lock();
        permits.is_empty() && permits.reserved == 0
    }

    /// Notes that no receiver is left to free a permit.
    pub fn close(&self) {
        self.permits.lock().is_closed = true;
        self.freed.notify_all();
    }

    #[inline]
    fn notify(&self, permits: usize) {
        if permits == 1 {
            self.freed.notify_one();
        } else {
            self.freed.notify_all();
        }
    }
}

impl Permits {
    fn is_empty(&self) -> bool {
        self.unordered == 0 && self.merged == 0 && self.recent.iter().all(|&(_, left)| left == 0)
    }

    /// With a `count` of 0, the next permit to be freed comes after `release` too.
    #[inline]
    fn add(&mut self, release: Cause, mut count: usize) {
        if draw(&mut self.owed, &mut count) > 0 && count == 0 {
            return;
        }
        if !Run::any_is_open() {
            self.unordered += count;
            return;
        }
        if self.recent.len() >= self.kept_releases {
            self.merge_oldest();
        }
        self.recent.push_back((release, count));
    }

    #[cold]
    fn merge_oldest(&mut self) {
        if let Some((release, count)) = self.recent.pop_front() {
            self.merged_releases.add(release);
            self.merged += count;
        }
    }

    /// Removes up to `count` free permits, and follows their releases if there is a `caller`.
    /// Returns how many are missing.
    #[inline(always)]
    fn remove(&mut self, mut count: usize, caller: Option<Caller>) -> usize {
        draw(&mut self.unordered, &mut count);
        if count > 0 && (self.merged > 0 || !self.merged_releases.is_empty()) {
            self.remove_merged(&mut count, caller);
        }
        while let Some((release, left)) = self.recent.front_mut().filter(|_| count > 0) {
            draw(left, &mut count);
            if let Some(caller) = caller {
                context::acquire(*release, caller);
            }
            if *left == 0 {
                self.recent.pop_front();
            }
        }
        count
    }

    #[cold]
    fn remove_merged(&mut self, count: &mut usize, caller: Option<Caller>) {
        let drawn = draw(&mut self.merged, count);
        if let Some(caller) = caller {
            context::acquire_all(&self.merged_releases, caller);
        }
        // The latest of them may have had no permit of its own, and belong to the next.
        if drawn == 0 && caller.is_some() {
            self.merged_releases = SyncPoint::new();
        }
    }
}

/// Takes as much as it can from both, and returns that.
#[inline(always)]
fn draw(available: &mut usize, wanted: &mut usize) -> usize {
    let drawn = (*available).min(*wanted);
    *available -= drawn;
    *wanted -= drawn;
    drawn
}
