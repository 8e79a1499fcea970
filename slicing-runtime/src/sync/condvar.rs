//! A condition variable. A wait may end for no reason, so only its mutex orders anything.

use std::fmt;
use std::panic::Location;
use std::sync::{self as plain, LockResult, WaitTimeoutResult};
use std::time::Duration;

use super::MutexGuard;
use super::lock::{LockState, map};
use crate::checks::Wait;

/// A [`std::sync::Condvar`] for this module's [`Mutex`](super::Mutex).
#[derive(Default)]
pub struct Condvar(plain::Condvar);

impl Condvar {
    /// A condition variable that nobody waits on.
    pub const fn new() -> Self {
        Self(plain::Condvar::new())
    }

    /// LockState the mutex, waits for a notification, and locks it again. It may return without one.
    ///
    /// # Errors
    /// If the mutex is poisoned. The error holds the guard.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (caller, (state, inner)) = (Location::caller(), unwrap(guard));
        map(self.0.wait(inner), |inner| {
            MutexGuard::new(state, inner, caller)
        })
    }

    /// Waits for as long as `condition` holds.
    ///
    /// # Errors
    /// As for [`wait`](Self::wait).
    #[track_caller]
    pub fn wait_while<'a, T, F: FnMut(&mut T) -> bool>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Like [`wait`](Self::wait), for at most `timeout`.
    ///
    /// # Errors
    /// As for [`wait`](Self::wait).
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (caller, (state, inner)) = (Location::caller(), unwrap(guard));
        map(self.0.wait_timeout(inner, timeout), |(inner, result)| {
            (MutexGuard::new(state, inner, caller), result)
        })
    }

    /// Like [`wait_while`](Self::wait_while), for at most `timeout`.
    ///
    /// # Errors
    /// As for [`wait`](Self::wait).
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F: FnMut(&mut T) -> bool>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (caller, (state, inner)) = (Location::caller(), unwrap(guard));
        let waited = self.0.wait_timeout_while(inner, timeout, |value| {
            let _hold = state.own(caller);
            condition(value)
        });
        map(waited, |(inner, result)| {
            (MutexGuard::new(state, inner, caller), result)
        })
    }

    /// Wakes one waiter.
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes every waiter.
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// Records the unlock that waiting is about to do.
fn unwrap<T>(guard: MutexGuard<'_, T>) -> (&LockState, plain::MutexGuard<'_, T>) {
    let MutexGuard { hold, inner } = guard;
    let _wait = Wait::unwatched();
    (hold.state, inner)
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
